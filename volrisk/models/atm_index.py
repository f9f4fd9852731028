"""The arithmetic of Whaley's (1993) at-the-money volatility index, which Cboe published as VIX and later as VXO."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from volrisk.models.arrays import Floats, Ints, floats
from volrisk.models.black import implied_variance

LEAST_DAYS = 8  # Calendar days that an expiry must have left


@dataclass(frozen=True)
class SpotVol:
    """One expiry's four options, and the `vol` that they give at spot. Vols are decimals, ACT/365."""

    lower_strike: float
    upper_strike: float
    lower_call_vol: float
    lower_put_vol: float
    upper_call_vol: float
    upper_put_vol: float
    vol: float


def vol_at_spot(
    strike: Floats, call: Floats, put: Floats, spot: float, forward: float, discount: float, days: int
) -> SpotVol:
    """The mean of the call's and the put's vol at the strikes either side of spot, interpolated to it.

    Strikes rise, and one with a price of NaN is passed over. `days` are the calendar days to expiry.
    """
    priced = np.flatnonzero(np.isfinite(call + put))
    above = int(np.searchsorted(strike[priced], spot, side="right"))
    if not 0 < above < len(priced):
        raise ValueError(f"no strike {'above' if above else 'below'} {spot:g} has a bid for both its call and its put")
    pair = priced[above - 1 : above + 1]
    strikes = strike[pair]
    intrinsic = np.maximum([forward - strikes, strikes - forward], 0.0)
    time_values = np.array([call[pair], put[pair]]) / discount - intrinsic
    vols = np.sqrt(implied_variance(np.log(strikes / forward), time_values / forward) * 365 / days)
    for side, place in np.argwhere(np.isnan(vols)):
        raise ValueError(f"the {strikes[place]:g} {('call', 'put')[side]} has no vol at a forward of {forward:g}")
    at_spot = np.interp(spot, strikes, vols.mean(axis=0))
    return SpotVol(*map(float, (*strikes, *vols.T.ravel(), at_spot)))


def trading_days(days: ArrayLike) -> Ints:
    """Whaley's count of the trading days in so many calendar days. It takes two from each whole week."""
    calendar_days = np.asarray(days, dtype=np.int64)
    return calendar_days - 2 * (calendar_days // 7)


def weights_and_scales(days: ArrayLike, tenor: int = 30, *, in_trading_days: bool = True) -> tuple[Floats, Floats]:
    """For two expiries, along the first axis of `days`: the index is the sum of weight times scale times vol.

    `days` and `tenor` are calendar days. The scales restate vols for trading days, and the weights interpolate in
    those. If not `in_trading_days`, vols stay ACT/365.
    """
    counted, target = (trading_days(days), trading_days(tenor)) if in_trading_days else (np.asarray(days), tenor)
    near_weight = (counted[1] - target) / (counted[1] - counted[0])
    return floats([near_weight, 1 - near_weight]), floats(np.sqrt(floats(days) / counted))


def index_level(days: ArrayLike, vols: ArrayLike, tenor: int = 30, *, in_trading_days: bool = True) -> float:
    """The index, in the unit of `vols`, from two expiries' calendar days and ACT/365 vols at spot."""
    weights, scales = weights_and_scales(days, tenor, in_trading_days=in_trading_days)
    return float(np.sum(weights * scales * floats(vols)))

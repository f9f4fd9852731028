"""What trades are worth, and the prices at which they could fairly have been dealt."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from volrisk.books.price_source import PriceSource
from volrisk.market.snapshot import Market
from volrisk.market.tenors import BUCKET_YEARS
from volrisk.models.arrays import Flags, Floats
from volrisk.pricing.holding import Holding
from volrisk.pricing.legs import CashLegs, Faults
from volrisk.pricing.portfolio import Portfolio
from volrisk.pricing.scenarios import Scenarios, Shock, View, bucket_days
from volrisk.pricing.units import POINT
from volrisk.products.swaps import Swap
from volrisk.risk.greeks import VOL_BUMP
from volrisk.risk.model_range import price_sources

SPREAD = 0.01  # A vol point, either side of the mid
DAYS_VOL_MOVE = 0.2  # Of the one-month vol: about three standard deviations of VIX's daily change
DAYS_SPOT_MOVE = 3.0  # In standard deviations, at the one-month vol
_MONTH = 1 / 12
_BY_TENOR = np.minimum((_MONTH / BUCKET_YEARS) ** 0.4, 1.5)  # Short vols move more than long ones.
_MOST_OF_VOL = 0.7  # However old the market, a vol keeps some of its level.
_CORNERS = slice(3, None)
_FIGURES = ("value", "premium", "low", "high", "vega", "fair_level")


@dataclass(frozen=True, eq=False)
class Appraisal:
    """By trade, NaN where it has a fault. `value` leaves out the `premium`, which is positive if we pay it.

    `low` and `high` are its least and greatest values once the market has moved by a spread and a large day.
    `fair_level` is the strike, spread or price that makes it worth nothing; an option has none.
    """

    value: Floats
    premium: Floats
    low: Floats
    high: Floats
    vega: Floats
    fair_level: Floats
    by_model: Flags
    faults: Faults

    @classmethod
    def unknown(cls, count: int) -> "Appraisal":
        """For trades that have yet to be priced."""
        figures = {name: np.full(count, np.nan) for name in _FIGURES}
        return cls(**figures, by_model=np.zeros(count, dtype=bool), faults={})

    def fill(self, rows: list[int], part: "Appraisal") -> None:
        """Takes the figures of the trades at these places."""
        for name in (*_FIGURES, "by_model"):
            getattr(self, name)[rows] = getattr(part, name)
        self.faults.update({rows[place]: why for place, why in part.faults.items()})


def appraise(portfolio: Portfolio, market: Market, after: int, days: int, *, new: bool) -> Appraisal:
    """Prices the payments later than the day `after`. The market may have moved for so many trading `days`.

    A `new` swap has yet to count a return, so only barriers make it feel a move in spot.
    """
    found = Appraisal.unknown(len(portfolio))
    with_spot = Scenarios(market, partial(_shocks, market, days, DAYS_SPOT_MOVE))
    vols_only = Scenarios(market, partial(_shocks, market, days, 0.0))
    with np.errstate(all="ignore"):
        for holding in portfolio.holdings_by_underlying(market):
            first = holding.batch.first
            feels_spot = not (new and isinstance(first, Swap)) or first.barrier_kind is not None
            scenarios = with_spot if feels_spot else vols_only
            found.fill(holding.batch.rows.tolist(), _of_holding(holding, scenarios, after))
    return found


def _shocks(market: Market, days: int, deviations: float, symbol: str) -> list[Shock]:
    """No move; the bumps for vega; and the four corners of a move in spot and vols."""
    view = View(market, symbol)
    ends = bucket_days(market.today, view.surface.days)
    vols = np.nan_to_num(np.sqrt(view.total_variance(ends)[0] / view.surface.years(ends)))
    vol_moves = np.minimum(SPREAD + DAYS_VOL_MOVE * np.sqrt(days) * _BY_TENOR * vols, _MOST_OF_VOL * vols)
    spot_move = float(deviations * np.interp(_MONTH, BUCKET_YEARS, vols) * np.sqrt(days / 252))
    corners = (
        Shock(spot=spot_side * spot_move, vol=tuple(vol_side * vol_moves), sticky_strike=False)
        for spot_side in (1, -1)
        for vol_side in (1, -1)
    )
    return [Shock(), Shock(vol=VOL_BUMP), Shock(vol=-VOL_BUMP), *corners]


def _of_holding(holding: Holding, scenarios: Scenarios, after: int) -> Appraisal:
    legs = holding.price(scenarios)
    payoffs = [priced for priced in legs if not isinstance(priced.legs, CashLegs)]
    premium = np.zeros(len(holding.batch))
    for priced in legs:
        if isinstance(priced.legs, CashLegs):
            premium -= holding.by_trade(priced.legs, priced.value(0)[0])
    values, faults = holding.total(payoffs, after)
    if len(faults) == len(holding.batch):
        nothing = Appraisal.unknown(len(faults))
        nothing.faults.update(faults)
        return nothing
    explained = [(priced, priced.projection.workings()) for priced in payoffs]
    # A basis swap's legs offset in every corner, but one of them may move without the other.
    by_leg = (holding.by_trade(priced.legs, priced.value(after)) for priced in payoffs)
    moves = [own[_CORNERS] - own[0] for own in (values, *by_leg)]
    moved = values[0] + np.vstack([np.zeros_like(values[0]), *moves])
    return Appraisal(
        value=values[0],
        premium=premium,
        low=moved.min(axis=0),
        high=moved.max(axis=0),
        vega=(values[1] - values[2]) / (2 * VOL_BUMP) * POINT,
        fair_level=np.where(np.isnan(values[0]), np.nan, holding.fair_strikes(explained)),
        by_model=price_sources(holding, explained) == PriceSource.MODEL,
        faults=faults,
    )

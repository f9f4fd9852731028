"""A surface's local vols, at round strikes."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from volrisk.common.phrases import some
from volrisk.market.calendar import as_date
from volrisk.market.surface import Surface
from volrisk.models.arrays import Floats, floats
from volrisk.models.local_variance import local_variance
from volrisk.models.smile import Smile
from volrisk.notices import Notice
from volrisk.pricing.units import POINT

PERCENTS_OF_FORWARD = (70, 80, 90, 95, 100, 105, 110, 120)

_REACH = floats([-8.0, 5.0])  # In at-the-money deviations. Further out, butterflies are lost in the ticks.
_STRIKES_A_DEVIATION = 5
_WIDEST_DEVIATION = 0.25  # Wider smiles keep this one's spacing, or their low strikes would be lost.
_MOST_STRIKES = 400
_ROUND_STEPS = floats([1, 2, 2.5, 5, 10])
_ROUNDING = 1e-9


class LocalVols(NamedTuple):
    """One expiry's, in vol points, ACT/365. A vol is NaN where the smiles admit arbitrage.

    `by_percent` are at `PERCENTS_OF_FORWARD`, and NaN beyond the strikes too.
    """

    strikes: Floats
    vols: Floats
    by_percent: Floats


def local_vols(surface: Surface, place: int, forward: float) -> LocalVols:
    """For the expiry in this place, as far as it is quoted."""
    smile = surface.smiles[place]
    low, high = np.clip(_REACH * np.sqrt(smile.variance(0.0)), *smile.quoted)

    def at(k: Floats) -> Floats:
        inside = (k >= low - _ROUNDING) & (k <= high + _ROUNDING)
        variance = local_variance(surface.smiles, surface.quoted_years, place, np.clip(k, low, high))
        return np.where(inside, np.sqrt(variance) / POINT, np.nan)

    strikes = _round_strikes(smile, forward, low, high)
    return LocalVols(strikes, at(np.log(strikes / forward)), at(np.log(floats(PERCENTS_OF_FORWARD) / 100)))


def _round_strikes(smile: Smile, forward: float, low: float, high: float) -> Floats:
    """Evenly spaced between two log moneynesses; or the two themselves, if no round strike is between them."""
    first, last = forward * np.exp([low, high])
    deviation = min(float(np.sqrt(smile.variance(0.0))), _WIDEST_DEVIATION)
    wanted = max(forward * deviation / _STRIKES_A_DEVIATION, (last - first) / _MOST_STRIKES)
    steps = 10 ** np.floor(np.log10(wanted) - _ROUNDING) * _ROUND_STEPS
    step = steps[steps <= wanted * (1 + _ROUNDING)][-1]
    multiples = np.arange(np.ceil(first * (1 - _ROUNDING / 2) / step), np.floor(last * (1 + _ROUNDING / 2) / step) + 1)
    return floats(np.round(step * multiples, 12) if len(multiples) else np.unique([first, last]))


def local_doubts(symbol: str, surface: Surface, by_expiry: Sequence[LocalVols]) -> Iterator[Notice]:
    """Where there is no local vol, and what it leaves out."""
    gaps = [
        (as_date(day), own.strikes[np.isnan(own.vols)]) for day, own in zip(surface.expiries, by_expiry, strict=True)
    ]
    if places := [f"{expiry} from {strikes[0]:g} to {strikes[-1]:g}" for expiry, strikes in gaps if len(strikes)]:
        yield Notice(
            "no_local_vol",
            "{symbol} has no local vol at some strikes of {places}. There a butterfly, or a calendar spread with an "
            "earlier or a later expiry, is worth less than nothing. Correct the smiles with {option.restate}.",
            symbol=symbol,
            places=some(places),
        )
    if len(surface.pin_days):
        template = (
            "Local vols are the smiles' own: they are not scaled to the brokers' quotes on {symbol}, as marks are."
        )
        yield Notice("local_vol_unpinned", template, symbol=symbol)

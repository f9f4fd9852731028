"""Moves in variance strikes on days that have no smile, from volatility indices and their futures."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntFlag, auto
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from volrisk.market.tenors import in_root_time, tenor_years
from volrisk.models.arrays import Floats, floats
from volrisk.pricing.scenarios import FORWARD_DAYS
from volrisk.pricing.units import INDEX_DAYS, POINT

INDEX_RULE = f"sqrt({INDEX_DAYS} days / tenor), with 1W moving as 2W"

_INDEX_YEARS = INDEX_DAYS / 365
_SHORTEST = tenor_years("2W")  # The root of time overstates the moves of anything shorter.


class Source(IntFlag):
    """What a day's vol moves were measured on. With none of these, it was the 30-day index alone."""

    SMILES = auto()
    TERM_INDICES = auto()
    FUTURES = auto()


class StandIn(NamedTuple):
    """One day's moves by tenor, in decimals, and their source."""

    vols: Floats
    source: Source


@dataclass(frozen=True, eq=False)
class IndexQuotes:
    """An underlying's volatility indices, in vol points and by day.

    `closes` are the 30-day index's and `futures` its settlements by expiry. `term_closes` has the other indices, by
    tenor in years.
    """

    closes: Mapping[int, float]
    term_closes: Mapping[float, Mapping[int, float]]
    futures: Mapping[int, Mapping[int, float]]

    def move(self, before: int, after: int, years: Floats) -> StandIn:
        """At the tenors `years`, from whatever both days have. It is NaN unless both have the 30-day index."""
        if before not in self.closes or after not in self.closes:
            return StandIn(np.full(len(years), np.nan), Source(0))
        indices = {_INDEX_YEARS: self.closes, **self.term_closes}
        quoted = sorted(tenor for tenor, closes in indices.items() if before in closes and after in closes)
        starts = np.arange(0.0, min(self._reach(before), self._reach(after)) + 1, INDEX_DAYS)
        source = Source.TERM_INDICES if len(quoted) > 1 else Source(0)
        tenors = floats(quoted)
        old = floats([indices[tenor][before] for tenor in quoted])
        new = floats([indices[tenor][after] for tenor in quoted])
        if len(starts) > 1:
            source |= Source.FUTURES
            _, old = self._with_futures(before, starts, tenors, old)
            tenors, new = self._with_futures(after, starts, tenors, new)
        return StandIn((new - old) * POINT @ _extension(tuple(tenors.tolist()), tuple(years.tolist())), source)

    def forward_moves(self, before: int, after: int) -> Floats:
        """The moves in futures at constant `FORWARD_DAYS`, in decimals; NaN where either day has none so far out."""
        return (self._forwards(after, FORWARD_DAYS) - self._forwards(before, FORWARD_DAYS)) * POINT

    def _forwards(self, day: int, days_ahead: Floats) -> Floats:
        """Linear between the index's close and its futures, and NaN beyond them."""
        if day not in self.futures or day not in self.closes:
            return np.full(len(days_ahead), np.nan)
        expiries = sorted(self.futures[day])
        prices = [self.futures[day][expiry] for expiry in expiries]
        return floats(np.interp(day + days_ahead, [day, *expiries], [self.closes[day], *prices], right=np.nan))

    def _reach(self, day: int) -> int:
        """The days to the last future that has a price."""
        return max(self.futures.get(day, ()), default=day) - day

    def _with_futures(self, day: int, starts: Floats, tenors: Floats, levels: Floats) -> tuple[Floats, Floats]:
        """Tenors and strikes: the indices' own, and between and beyond them the shape that futures give.

        Futures for dates 30 days apart cover time end to end, so their variances add up to a swap's. Convexity is
        left out: it moves the level of a strike, and hardly its daily change.
        """
        ends = (starts + INDEX_DAYS) / 365
        variances = np.cumsum(self._forwards(day, starts) ** 2) * _INDEX_YEARS / ends
        strikes = np.sqrt(variances)
        every_tenor = np.union1d(tenors, ends)
        to_indices = np.interp(every_tenor, tenors, levels / np.interp(tenors, ends, strikes))
        return every_tenor, floats(np.interp(every_tenor, ends, strikes) * to_indices)


@lru_cache(maxsize=256)  # Most days measure the same tenors.
def _extension(measured: tuple[float, ...], wanted: tuple[float, ...]) -> Floats:
    """By measured and wanted tenor, the share of a move. Outside those measured it scales with one over root time."""
    tenors = floats(measured)
    years = np.maximum(wanted, min(tenors[0], _SHORTEST))
    nearest = np.clip(years, tenors[0], tenors[-1])
    return floats(in_root_time(years, tenors, np.eye(len(tenors))) * np.sqrt(nearest / years))

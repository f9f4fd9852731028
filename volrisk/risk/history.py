"""An underlying's past daily moves: its return, and the change in its variance strikes by tenor."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from volrisk.market.surface import Surface
from volrisk.market.tenors import BUCKET_YEARS, in_root_time
from volrisk.models.arrays import Flags, Floats, Ints, floats
from volrisk.pricing.scenarios import FORWARD_DAYS
from volrisk.risk.stand_ins import IndexQuotes, Source


@dataclass(frozen=True, eq=False)
class Moves:
    """Returns and vol moves, a row for each of the `days` that it traded, in decimals; NaN if unknown.

    `vols` are moves in variance strikes at the tenors `years`, and `sources` has each day's `Source`.
    `futures` are the moves in its volatility index's futures at `FORWARD_DAYS`, which a day may do without.
    """

    days: Ints
    returns: Floats
    vols: Floats
    sources: Ints
    years: Floats
    futures: Floats

    @classmethod
    def of_spot(cls, days: Ints, returns: Floats, years: Floats) -> "Moves":
        """Returns with no move in vols."""
        vols = np.zeros((len(days), len(years)))
        futures = np.full((len(days), len(FORWARD_DAYS)), np.nan)
        return cls(days, returns, vols, np.zeros(len(days), dtype=np.int64), years, futures)

    @property
    def known(self) -> Flags:
        """The days on which every move could be measured."""
        return np.asarray(np.isfinite(self.returns + self.vols.sum(axis=1)))

    @cached_property
    def has_futures(self) -> Flags:
        """The days on which futures' moves could be measured."""
        return np.asarray(np.isfinite(self.futures[:, 0]))

    def since(self, first: int) -> "Moves":
        """The moves from one day on."""
        kept = self.days >= first
        return Moves(
            self.days[kept], self.returns[kept], self.vols[kept], self.sources[kept], self.years, self.futures[kept]
        )

    def so_far(self, years: Floats) -> Floats:
        """The vol moves added up, at these tenors: a row of zeros, and then a row for each day."""
        return np.cumsum(np.vstack([np.zeros(len(years)), in_root_time(years, self.years, self.vols)]), axis=0)


class VarianceStrikes(NamedTuple):
    """One day's variance strikes, as total variance by expiry. `pins` scale them to any brokers' quotes."""

    years: Floats
    totals: Floats
    pins: Floats | None

    @classmethod
    def of(cls, surface: Surface) -> "VarianceStrikes":
        """Those of an unshocked surface."""
        pins = floats(surface.pin(surface.expiries)) if len(surface.pin_days) else None
        return cls(surface.quoted_years, surface.log_contracts, pins)

    def at(self, years: Floats, pinned: bool) -> Floats:
        """The strikes at these tenors, flat outside the expiries. In calendar time, a flat smile gives its own vol."""
        totals = self.totals * self.pins if pinned and self.pins is not None else self.totals
        inside = np.clip(years, self.years[0], self.years[-1])
        return floats(np.sqrt(np.interp(inside, self.years, totals) / inside))


def _change(before: VarianceStrikes, after: VarianceStrikes, tenors: Floats) -> Floats:
    """Like for like: a tenor that either day does not quote moves as the nearest that both do."""
    first = max(before.years[0], after.years[0])
    last = min(before.years[-1], after.years[-1])
    # If both quote inside a week, each keeps its own short end: a clip that varied by day would not add up over days.
    years = np.clip(tenors, first if first > BUCKET_YEARS[0] else 0.0, last)
    pinned = before.pins is not None and after.pins is not None
    return after.at(years, pinned) - before.at(years, pinned)


def daily_moves(
    sessions: Ints,
    returns: Floats,
    smile_days: set[int],
    strikes: Callable[[int], VarianceStrikes],
    indices: IndexQuotes,
    years: Floats,
) -> Moves:
    """Vol moves from smiles where two days running have them, and otherwise from volatility indices.

    `returns` are into each session after the first, and `years` are the tenors to measure.
    """
    vols = np.full((len(returns), len(years)), np.nan)
    sources = np.full(len(returns), Source.SMILES.value)
    futures = np.full((len(returns), len(FORWARD_DAYS)), np.nan)
    for row, (before, after) in enumerate(pairwise(sessions.tolist())):
        has_smiles = before in smile_days and after in smile_days
        if has_smiles:
            vols[row] = _change(strikes(before), strikes(after), years)
        if not has_smiles or np.isnan(vols[row]).any():
            vols[row], sources[row] = indices.move(before, after, years)
        if after in indices.futures:
            futures[row] = indices.forward_moves(before, after)
    return Moves(sessions[1:], returns, vols, sources, years, futures)

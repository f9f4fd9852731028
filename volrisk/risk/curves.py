"""What scenarios do to an underlying's term structure, and where they make it impossible."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from volrisk.market.surface import Surface
from volrisk.market.tenors import BUCKET_YEARS, BUCKETS, in_root_time
from volrisk.models.arrays import Floats
from volrisk.pricing.scenarios import bucket_days
from volrisk.risk.strike_moves import StrikeMover

_ROUNDING = 1e-12  # In total variance


@dataclass(frozen=True, eq=False)
class Curves:
    """Today's `surface` in each scenario: its `totals` of variance by expiry, and its `vol_shifts` by bucket."""

    surface: Surface
    totals: Floats
    vol_shifts: Floats

    @classmethod
    def of_strike_moves(cls, mover: StrikeMover, moves: Floats) -> Self:
        """From moves in variance strikes, by scenario and bucket."""
        surface = mover.surface
        strikes = mover.moved(moves)
        totals = strikes**2 * surface.quoted_years / surface.pin(surface.expiries)
        return cls(surface, totals, in_root_time(BUCKET_YEARS, surface.quoted_years, mover.vol_shifts(strikes)))

    def count_floored(self) -> int:
        """How many scenarios would take an at-the-money vol below zero."""
        surface = self.surface
        at_the_money = surface.stack.variance(np.arange(len(surface.smiles)), 0.0)
        vols = np.sqrt(surface.locate_by_clock(BUCKET_YEARS).of(at_the_money) / BUCKET_YEARS)
        return int((self.vol_shifts + vols < 0).any(axis=1).sum())

    def negative_forwards(self) -> dict[tuple[str, str], list[int]]:
        """For each stretch between two tenors over which total variance falls, the scenarios in which it does.

        A fall that is in today's market is no scenario's doing, and is left out.
        """
        days = bucket_days(self.surface.today, self.surface.days)
        totals = np.vstack([self.surface.log_contracts, self.totals])
        falls = np.diff(self.surface.locate(days).of(totals) * self.surface.pin(days)) < -_ROUNDING
        edges = np.diff((falls[1:] & ~falls[0]).astype(int), prepend=0, append=0)
        found: dict[tuple[str, str], list[int]] = {}
        for (scenario, first), (_, last) in zip(np.argwhere(edges > 0), np.argwhere(edges < 0), strict=True):
            found.setdefault((BUCKETS[first], BUCKETS[last]), []).append(int(scenario))
        return found

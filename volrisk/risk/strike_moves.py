"""Moves in variance strikes, as the shifts of a smile that bring them about.

On a skewed smile a point on every vol lifts the variance strike by more than a point: about 1.2 on an equity index.
"""

from functools import cached_property

import numpy as np

from volrisk.market.surface import Surface
from volrisk.market.tenors import BUCKET_YEARS, in_root_time
from volrisk.models.arrays import Floats, floats
from volrisk.models.replication import OptionNodes, strike_nodes

# The shifts that are tried, as multiples of an expiry's strike. They are fixed, so no scenario depends on the others.
_FALLS = -floats([3.0, 1.5, 0.99, 0.9, 0.8, 0.7, 0.6, 0.5, 0.4, 0.3, 0.2, 0.1, 0.03])
_RISES = np.geomspace(0.03, 30.0, 22)
_TRIALS = np.append(_FALLS, _RISES)
_LEAST_STRIKE = 0.01  # As a share of today's: a smile stops just above zero.


class StrikeMover:
    """Shifts each smile of a surface in parallel, so that its variance strike reaches a given level.

    Strikes are those that swaps are marked at, after any brokers' quotes. Arrays have the expiry as their last axis.
    """

    def __init__(self, surface: Surface) -> None:
        self.surface = surface
        self._root_years = np.sqrt(surface.quoted_years)
        self._to_strike = np.sqrt(surface.pin(surface.expiries)) / self._root_years
        self.strikes = floats(np.sqrt(surface.log_contracts) * self._to_strike)

    def moved(self, bucket_moves: Floats) -> Floats:
        """The strikes after moves that are given by bucket."""
        return self.floored(self.strikes + in_root_time(self.surface.quoted_years, BUCKET_YEARS, bucket_moves))

    def floored(self, strikes: Floats) -> Floats:
        """The strikes, kept above zero."""
        return np.maximum(strikes, _LEAST_STRIKE * self.strikes)

    def vol_shifts(self, strikes: Floats) -> Floats:
        """What to add to all of each expiry's vols to give these strikes. A missing smile is not moved."""
        moves = strikes - self.strikes
        if np.isnan(self.strikes).any():
            return np.zeros_like(moves)
        shifts = np.empty_like(moves)
        for expiry, (tried, caused) in enumerate(zip(*self._trials, strict=True)):
            # Once every vol is at its floor, a deeper fall changes nothing.
            usable = np.append(np.diff(caused) > 0, True)
            # The ratio is all but constant, so it interpolates far better than the shift.
            ratio = np.interp(moves[..., expiry], caused[usable], tried[usable] / caused[usable])
            shifts[..., expiry] = ratio * moves[..., expiry]
        return shifts

    @cached_property
    def _trials(self) -> tuple[Floats, Floats]:
        """By expiry and trial: a shift in vols, and the move in the strike that it causes."""
        stack = self.surface.stack
        expiries = np.arange(len(self.strikes))
        root_shifts = _TRIALS[:, None] * np.sqrt(self.surface.log_contracts)
        k, widths = strike_nodes(stack.node_scales)
        variances = stack.variance(expiries[:, None], k, root_shifts[..., None])
        totals = OptionNodes(k, widths, variances, stack.variance(expiries, 0.0, root_shifts)).log_contract()
        return (root_shifts / self._root_years).T, (np.sqrt(totals) * self._to_strike - self.strikes).T

"""Pairs of a scenario and a leg, in blocks that are small enough to stay in the processor's cache."""

from collections.abc import Iterator
from math import prod

import numpy as np
from numpy.typing import ArrayLike

from volrisk.models.arrays import Flags, Floats, Ints, floats

_AT_ONCE = 2000


class Cells:
    """The figures of arrays of one `size`, numbered in a row. Legs are on the last axis.

    Only the legs that have variance to come, by its `mean`, are in any block.
    """

    def __init__(self, size: tuple[int, ...], mean: Floats, accrued: Floats) -> None:
        self.size = size
        self._scenarios = prod(size[:-1])
        to_come = self._in_any_scenario(mean)
        has_accrued = self._in_any_scenario(accrued)
        # Legs with nothing accrued are quicker to price, if they are on their own.
        kinds = np.flatnonzero(to_come & has_accrued), np.flatnonzero(to_come & ~has_accrued)
        self._groups = [legs[first : first + _AT_ONCE] for legs in kinds for first in range(0, len(legs), _AT_ONCE)]

    def flat(self, values: ArrayLike) -> Floats:
        """The values by cell. They may not be a copy."""
        if np.shape(values) == self.size:
            return floats(values).ravel()
        by_cell = np.empty(self.size)
        by_cell[...] = values
        return by_cell.ravel()

    def groups(self) -> Iterator[tuple[Ints, list[Ints]]]:
        """Blocks of cells that run through the same legs, after the leg of each cell in the longest of them."""
        for legs in self._groups:
            cells = (np.arange(self._scenarios)[:, None] * self.size[-1] + legs).ravel()
            scenarios_at_once = min(_AT_ONCE // len(legs), self._scenarios)
            length = scenarios_at_once * len(legs)
            blocks = [cells[first : first + length] for first in range(0, len(cells), length)]
            yield blocks[0] % self.size[-1], blocks

    def _in_any_scenario(self, values: Floats) -> Flags:
        """Which legs have other than zero, as they do if it is NaN."""
        by_leg = np.zeros(self.size[-1], dtype=bool)
        by_leg |= np.any(values != 0, axis=tuple(range(np.ndim(values) - 1)))
        return by_leg

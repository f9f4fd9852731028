"""A law of variance with any shape, as a mixture of a few lognormals."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from volrisk.models.arrays import Floats, Ints, floats
from volrisk.models.lognormal_mixtures import Mixtures
from volrisk.models.variance_law import VarianceLaw

LOGNORMALS = 13
# Each lognormal stands for the outcomes about one of these quantiles, given as normal scores.
_SCORES = np.linspace(-2.0, 3.6, LOGNORMALS)
_SCORE_WIDTH = 0.55 * (_SCORES[1] - _SCORES[0])
_AT_ONCE = 2000  # Mixtures: so many keep their arrays in the processor's cache.
_TINY = 1e-300


def memberships(weights: Floats) -> Floats:
    """By lognormal, on a new first axis: the share of each outcome that it stands for.

    `weights` are those of rising outcomes, on the last axis.
    """
    scores = ndtri(np.clip(np.cumsum(weights, axis=-1) - weights / 2, 1e-12, 1 - 1e-12))
    nearness = np.exp(-((np.subtract.outer(_SCORES, scores) / _SCORE_WIDTH) ** 2) / 2)
    return floats(nearness / nearness.sum(axis=0))


class Shape(NamedTuple):
    """The law of variance over its mean. Each array has a first axis of lognormals."""

    weights: Floats
    log_means: Floats
    log_variances: Floats

    @classmethod
    def of(cls, values: Floats, weights: Floats) -> Self:
        """From discrete laws with rising values on the last axis. It keeps the mean, and the expected root."""
        parts = weights * memberships(weights) + _TINY
        totals = parts.sum(axis=-1)
        log_means = np.log(np.sum(parts * values, axis=-1) / totals)
        log_roots = np.log(np.sum(parts * np.sqrt(values), axis=-1) / totals)
        return cls(totals, log_means, np.maximum(4 * log_means - 8 * log_roots, 0.0))

    @property
    def spread(self) -> Floats:
        """The log-variance of the lognormal that has the same mean and the same expected root."""
        roots = np.exp(self.log_means / 2 - self.log_variances / 8)
        return floats(-8 * np.log(np.sum(self.weights * roots, axis=0)))

    def at(self, places: Ints) -> "Shape":
        """The shapes at these places on the last axis."""
        return Shape(*(part.take(places, axis=-1) for part in self))

    def raised(self, power: ArrayLike) -> "Shape":
        """The shape of variance to a power. Below 1 it is narrower, and at 0 it is certain."""
        power = floats(power)
        log_means = power * (self.log_means + (power - 1) * self.log_variances / 2)
        mean = np.sum(self.weights * np.exp(log_means), axis=0)
        return Shape(self.weights, log_means - np.log(mean), power**2 * self.log_variances)

    def stretching_power(self, factor: Floats) -> Floats:
        """The power to raise it to, for a spread about `factor` times as great."""
        # For a lognormal the spread goes as the square of the power. Heavier tails make it steeper.
        nudge = 1.1
        ratio = np.maximum(self.raised(nudge).spread, _TINY) / np.maximum(self.raised(1 / nudge).spread, _TINY)
        steepness = np.clip(np.log(ratio) / np.log(nudge**2), 1.0, 4.0)
        return floats(factor ** (1 / steepness))


class Cells:
    """Every pair of a scenario and a leg, numbered in a row. Those with variance to come are in `blocks`."""

    def __init__(self, size: tuple[int, ...], mean: Floats, accrued: Floats) -> None:
        self.size = size
        to_come = self.flat(mean) != 0
        has_accrued = self.flat(accrued) != 0
        # Those with nothing accrued are quicker to price, if they are on their own.
        kinds = np.flatnonzero(to_come & has_accrued), np.flatnonzero(to_come & ~has_accrued)
        self.blocks = [cells[first : first + _AT_ONCE] for cells in kinds for first in range(0, len(cells), _AT_ONCE)]

    def flat(self, values: ArrayLike) -> Floats:
        """A new array of values by cell."""
        by_cell = np.empty(self.size)
        by_cell[...] = values
        return by_cell.ravel()


class _Rises(NamedTuple):
    """What variance is expected to add to the root of `accrued`: for each block of the cells, by lognormal and cell."""

    accrued: Floats
    cells: Cells
    by_block: list[Floats]
    means: Floats  # By cell


@dataclass(frozen=True, kw_only=True)
class ShapedLaw(VarianceLaw):
    """`mean` times a shape that is raised to a `power`, times the lognormal of `log_variance`.

    The shape's arrays are by lognormal and window, and `window` gives each leg's. `power` is by scenario and leg.
    """

    shape: Shape
    window: Ints
    power: Floats
    _last_rises: list[_Rises] = field(default_factory=list, init=False, repr=False, compare=False)

    @property
    def raised_shape(self) -> Shape:
        """By lognormal, scenario and leg."""
        return Shape(*(part[:, None] for part in self.shape.at(self.window))).raised(self.power)

    @property
    def spread(self) -> Floats:
        """The log-variance of the lognormal that has the same mean and the same expected root."""
        return floats(self.raised_shape.spread + self.log_variance)

    def first_scenario(self) -> Self:
        """The law in the first scenario alone."""
        return replace(super().first_scenario(), power=self.power[:1])

    def narrowed(self, power: Floats) -> Self:
        """As `VarianceLaw.narrowed`."""
        return replace(super().narrowed(power), power=self.power * power)

    def call(self, accrued: Floats, strike: ArrayLike) -> Floats:
        """The undiscounted call on variance, E[(accrued + V - strike)+], in the units of `mean`."""
        cells = Cells(self._size(accrued, strike), self.mean, floats(0.0))
        left = cells.flat(floats(strike) - accrued)
        calls = np.maximum(-left, 0.0)
        for block, variance in zip(cells.blocks, self._mixtures(cells), strict=True):
            calls[block] = variance.call(left[block])
        return calls.reshape(cells.size)

    def root(self, accrued: Floats) -> Floats:
        """The expected volatility, E[sqrt(accrued + V)]."""
        rises = self._rises(accrued, self._size(accrued))
        return floats(np.sqrt(accrued) + rises.means.reshape(rises.cells.size))

    def root_call(self, accrued: Floats, strike: ArrayLike) -> Floats:
        """The undiscounted call on volatility, E[(sqrt(accrued + V) - strike)+]."""
        _, cells, by_block, _ = self._rises(accrued, self._size(accrued, strike))
        known = cells.flat(accrued)
        left = cells.flat(floats(strike) - np.sqrt(accrued))
        calls = np.maximum(-left, 0.0)
        for block, variance, rises in zip(cells.blocks, self._mixtures(cells), by_block, strict=True):
            calls[block] = variance.of_rises(known[block], rises).call(left[block])
        return calls.reshape(cells.size)

    def _size(self, *given: ArrayLike) -> tuple[int, ...]:
        return np.broadcast(self.mean, self.log_variance, self.power, *given).shape

    def _rises(self, accrued: Floats, size: tuple[int, ...]) -> _Rises:
        """They are kept, for a leg's mean, its cap and each trial of its fair strike all need the same."""
        for last in self._last_rises:
            if last.cells.size == size and np.array_equal(last.accrued, accrued):
                return last
        cells = Cells(size, self.mean, accrued)
        known = cells.flat(accrued)
        rises = _Rises(np.array(accrued), cells, [], np.zeros(len(known)))
        for block, variance in zip(cells.blocks, self._mixtures(cells), strict=True):
            rises.by_block.append(variance.rises(known[block]))
            rises.means[block] = variance.average(rises.by_block[-1])
        self._last_rises[:] = [rises]
        return rises

    def _mixtures(self, cells: Cells) -> Iterator[Mixtures]:
        """The law in each block of the cells. The shape is raised here, so that no array is as large as them all."""
        mean, log_variance, power = map(cells.flat, (self.mean, self.log_variance, self.power))
        windows = cells.flat(self.window).astype(np.int64)
        log_medians = self.shape.log_means - self.shape.log_variances / 2
        for block in cells.blocks:
            window = windows[block]
            weights = self.shape.weights.take(window, axis=1)
            log_variances = self.shape.log_variances.take(window, axis=1)
            log_variances *= power[block] ** 2
            means = np.exp(power[block] * log_medians.take(window, axis=1) + log_variances / 2)
            means *= mean[block] / np.einsum("ij,ij->j", weights, means)
            log_variances += log_variance[block]
            yield Mixtures(weights, means, log_variances)

"""A law of variance with any shape, as a mixture of a few lognormals."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from volrisk.models.arrays import Floats, Ints, floats
from volrisk.models.cells import Cells
from volrisk.models.lognormal_mixtures import Mixtures
from volrisk.models.variance_law import VarianceLaw

LOGNORMALS = 13
# Each lognormal stands for the outcomes about one of these quantiles, given as normal scores.
_SCORES = np.linspace(-2.0, 3.6, LOGNORMALS)
_SCORE_WIDTH = 0.55 * (_SCORES[1] - _SCORES[0])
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


@dataclass(frozen=True, kw_only=True)
class ShapedLaw(VarianceLaw):
    """`mean` times a shape that is raised to a `power`, times the lognormal of `log_variance`.

    The shape's arrays are by lognormal and window, and `window` gives each leg's. `power` is by scenario and leg.
    """

    shape: Shape
    window: Ints
    power: Floats
    # The last `accrued` that `root_call` was given, with the `root` that it found on the way
    _roots: list[tuple[Floats, Floats]] = field(default_factory=list, init=False, repr=False, compare=False)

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
        for block, variance in self._mixtures(cells):
            calls[block] = variance.call(left[block])
        return calls.reshape(cells.size)

    def root(self, accrued: Floats) -> Floats:
        """The expected volatility, E[sqrt(accrued + V)]."""
        cells = Cells(self._size(accrued), self.mean, accrued)
        for given, found in self._roots:
            if found.shape == cells.size and np.array_equal(given, accrued):
                return found.copy()
        known = cells.flat(accrued)
        roots = np.sqrt(known)
        for block, variance in self._mixtures(cells):
            roots[block] += variance.average(variance.rises(known[block]))
        return roots.reshape(cells.size)

    def root_call(self, accrued: Floats, strike: ArrayLike) -> Floats:
        """The undiscounted call on volatility, E[(sqrt(accrued + V) - strike)+]."""
        cells = Cells(self._size(accrued, strike), self.mean, accrued)
        known = cells.flat(accrued)
        roots = np.sqrt(known)
        left = cells.flat(strike) - roots
        calls = np.maximum(-left, 0.0)
        for block, variance in self._mixtures(cells):
            rise = variance.of_rises(known[block])
            roots[block] += rise.average(rise.means)
            calls[block] = rise.call(left[block])
        self._roots[:] = [(np.array(accrued), roots.reshape(cells.size))]
        return calls.reshape(cells.size)

    def _size(self, *given: ArrayLike) -> tuple[int, ...]:
        return np.broadcast(self.mean, self.log_variance, self.power, *given).shape

    def _mixtures(self, cells: Cells) -> Iterator[tuple[Ints, Mixtures]]:
        """Each block of the cells, and its laws. The shape is raised here, so that no array is as large as them all."""
        mean, log_variance, powers = map(cells.flat, (self.mean, self.log_variance, self.power))
        for legs, blocks in cells.groups():
            shape = self.shape.at(self.window[legs])
            half_variances = shape.log_variances / 2
            log_medians = shape.log_means - half_variances
            for block in blocks:
                own = np.s_[:, : len(block)]
                power = powers[block]
                means = half_variances[own] * power
                means += log_medians[own]
                means *= power
                np.exp(means, out=means)
                means *= mean[block] / np.einsum("ij,ij->j", shape.weights[own], means)
                log_variances = shape.log_variances[own] * power**2
                log_variances += log_variance[block]
                yield block, Mixtures(shape.weights[own], means, log_variances)

"""The law of variance whose returns are weighted by the price, as a corridor's and a gamma swap's are."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from volrisk.models.arrays import Floats, Ints, floats
from volrisk.models.black import black
from volrisk.models.cells import Cells
from volrisk.models.lognormal_mixtures import Mixtures
from volrisk.models.variance_shape import ShapedLaw

_TINY = 1e-300
_MOST_LEVERAGE = 3.0


class Counting(NamedTuple):
    """What counts of plain variance, given each of its lognormals. Arrays are by lognormal, scenario and leg.

    With some `chance` a lognormal share counts, and otherwise none. The rest describe the first case. `variance` is
    the expected share, in any unit, and `log_variance` is what it adds to that of plain variance: less than nothing
    if it falls as variance rises. `returns` is the expected share of the returns, also in any unit, and `mismatch` is
    the deviation of the log of one share over the other. `sampling` is what counting fewer returns adds to the
    log-variance of their squares.
    """

    chance: Floats
    variance: Floats
    log_variance: Floats
    returns: Floats
    mismatch: Floats
    sampling: Floats


@dataclass(frozen=True, kw_only=True)
class WeightedLaw(ShapedLaw):
    """`mean` is that of the variance that counts. `shape`, `power` and `log_variance` are those of plain variance.

    A conditional swap's strike grows with the returns that count. `open_share` is then the part of its expected
    value that has yet to be earned, by scenario and leg.
    """

    counting: Counting
    open_share: Floats | None = None

    def first_scenario(self) -> Self:
        """The law in the first scenario alone."""
        counting = Counting(*(part[:, :1] for part in self.counting))
        open_share = None if self.open_share is None else self.open_share[:1]
        return replace(super().first_scenario(), counting=counting, open_share=open_share)

    @cached_property
    def _weights(self) -> Floats:
        """By lognormal, the chance of it and that anything counts."""
        return floats(self.shape.weights.take(self.window, axis=-1)[:, None] * self.counting.chance)

    @cached_property
    def _means_and_log_variances(self) -> tuple[Floats, Floats]:
        """By lognormal, where anything counts. The log-variances are apart from that of the share that counts."""
        plain = self.raised_shape
        means = self._scaled(np.exp(plain.log_means) * self.counting.variance, self.mean)
        return means, plain.log_variances + self.log_variance + self.counting.sampling

    def _scaled(self, values: Floats, mean: Floats) -> Floats:
        """Values by lognormal, in the unit that gives them this mean."""
        return floats(values * (mean / np.einsum("i...,i...", self._weights, values)))

    def _size(self, *given: ArrayLike) -> tuple[int, ...]:
        return super()._size(*(part[0] for part in self.counting), *given)

    def _mixtures(self, cells: Cells) -> Iterator[tuple[Ints, Mixtures]]:
        """With one more lognormal, which is zero, for the chance that nothing counts."""
        means, log_variances = self._means_and_log_variances
        table = np.zeros((3, len(means) + 1, *cells.size))
        table[0, :-1] = self._weights
        table[0, -1] = 1 - self._weights.sum(axis=0)
        table[1, :-1] = means
        table[2, :-1] = np.maximum(log_variances + self.counting.log_variance, 0.0)
        by_cell = table.reshape(3, len(means) + 1, -1)
        return ((block, Mixtures(*by_cell.take(block, axis=-1))) for _, blocks in cells.groups() for block in blocks)

    def call(self, accrued: Floats, strike: ArrayLike) -> Floats:
        """As `ShapedLaw.call`. A conditional swap's `strike` is the expected one."""
        if self.open_share is None:
            return super().call(accrued, strike)
        counting = self.counting
        to_earn = floats(strike) * self.open_share
        slack = floats(strike) - to_earn - accrued
        value = (1 - self._weights.sum(axis=0)) * np.maximum(-slack, 0.0)
        parts = (self._weights, *self._means_and_log_variances, counting.log_variance, counting.mismatch)
        for earned, weight, mean, spread, share_spread, mismatch in zip(
            self._scaled(counting.returns, to_earn), *parts, strict=True
        ):
            # Kirk's rule for a spread option: the strike is lognormal, and moves with the share that counts.
            leverage = earned / np.maximum(earned + slack, earned / _MOST_LEVERAGE + _TINY)
            log_variance = spread + (1 - leverage) ** 2 * share_spread + leverage * mismatch**2
            value = value + weight * black(mean, earned + slack, log_variance)
        return floats(value)

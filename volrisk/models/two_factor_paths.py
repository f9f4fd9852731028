"""Paths of the two-factor model over a window, each as likely as its share of the window's expected variance.

A factor's variance over a step is inverse Gaussian, with a mean that is linear in that of the step before. The
steps' expected variances are exact, and it copes with factors that spend most of their time near zero.

Caps pay on rare paths of great variance, so paths are drawn in proportion to their variance. That is exact here.
Variance enters a factor at one step and breeds through the next, so a unit of it has a line of descent. To weight
paths by variance is to draw one line, and to add a chi-squared term at each step along it.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from volrisk.models.arrays import Floats, Ints, floats
from volrisk.models.heston_options import Parameters
from volrisk.models.two_factor import TwoFactor

PATHS = 4096
STEPS = 32
_STEPS_BEFORE = 16  # To a later start
_SEED = 1
_LATTICE = floats([1 / PATHS, np.sqrt(2), np.sqrt(3)])


class Paths(NamedTuple):
    """By step and path: the `variances` of equal steps in the model's time, and the `moves` of the log price.

    `origins` is the log of the price over its forward at the window's start.
    """

    origins: Floats
    moves: Floats
    variances: Floats


class _Draws(NamedTuple):
    """By step and path. The first two are by factor as well."""

    squares: Floats
    uniforms: Floats
    line_squares: Floats
    normals: Floats


@cache
def _draws() -> _Draws:
    """The same for every model and window, so that marks move with the market alone."""
    generator = np.random.RandomState(_SEED)  # Its stream is frozen across releases of numpy.
    shape = (_STEPS_BEFORE + STEPS, PATHS)
    squares = generator.standard_normal((3, *shape)) ** 2
    normals = generator.standard_normal(shape)
    return _Draws(squares[:2], generator.random_sample((2, *shape)), squares[2], normals)


class FactorSteps(NamedTuple):
    """One factor, by step. What it accrues has the mean `inflow + carry * what the step before accrued`.

    The variance of that amount is its mean times `scale` squared.
    """

    inflow: Floats
    carry: Floats
    scale: Floats

    @classmethod
    def of(cls, factor: Parameters, lengths: Floats) -> "FactorSteps":
        """For steps of these `lengths` in years, from today."""
        v0, kappa, theta, sigma, _ = factor
        decay = np.exp(-kappa * lengths)
        remembered = -np.expm1(-kappa * lengths) / kappa
        least_level = theta * (1 - decay * lengths / remembered)  # After a step with no variance
        inflow = theta * (lengths - remembered) + remembered * np.append(v0, least_level[:-1])
        return cls(inflow, remembered * np.append(0.0, (decay / remembered)[:-1]), sigma * remembered)

    def descent(self) -> Floats:
        """Expected variance, with a row for the step at which it accrues and a column for that at which it entered."""
        expected = np.diag(self.inflow)
        for step in range(1, len(expected)):
            expected[step] += self.carry[step] * expected[step - 1]
        return floats(expected)


def weighted_paths(model: TwoFactor, start: float, end: float) -> Paths:
    """Between two of the model's times. A plain expectation weights each path by one over its variance."""
    # Steps shorten towards a later start, where the factors' levels matter most.
    before = start * (1 - np.linspace(1, 0, _STEPS_BEFORE, endpoint=False) ** 2) if start else np.zeros(0)
    lengths = np.diff(model.years(np.append(before, np.linspace(start, end, STEPS + 1))))
    factors = [FactorSteps.of(part, lengths) for part in model.hestons]

    lines = floats([factor.descent() for factor in factors])
    lines[:, : len(before)] = 0.0
    owner, first, last = _draw_lines(lines)

    draws = _draws()
    variances = np.zeros((len(lengths), PATHS))
    shocks = np.zeros(variances.shape)  # The integral of volatility against the factors' own Brownian motions
    for number, factor in enumerate(factors):
        variance = np.zeros(PATHS)
        own_last = np.where(owner == number, last, -1)
        for step, (inflow, carry, scale) in enumerate(zip(*factor, strict=True)):
            row = step - len(lengths)
            mean = inflow + carry * variance
            variance = _inverse_gaussian(mean, scale**2 * draws.squares[number, row], draws.uniforms[number, row])
            on_line = np.flatnonzero((first <= step) & (step <= own_last))
            variance[on_line] += scale**2 * draws.line_squares[row, on_line]
            variances[step] += variance
            shocks[step] += (variance - mean) / scale

    moves = np.sqrt((1 - model.correlation**2) * variances) * draws.normals[-len(lengths) :]
    moves += model.correlation * shocks
    moves -= variances / 2
    return Paths(moves[: len(before)].sum(axis=0), moves[len(before) :], variances[len(before) :])


def _draw_lines(expected: Floats) -> tuple[Ints, Ints, Ints]:
    """Each path's factor, and the first and last steps of its line. `expected` is by factor, last step and first.

    Each of the three has a lattice of its own, so that a small change in the model moves few paths.
    """
    for_owner, for_last, for_first = (np.arange(PATHS) + 0.5) * _LATTICE[:, None] % 1
    owner = _drawn(expected.sum(axis=(1, 2))[None], for_owner)
    last = _drawn(expected.sum(axis=2)[owner], for_last)
    return owner, _drawn(expected[owner, last], for_first), last


def _drawn(weights: Floats, uniforms: Floats) -> Ints:
    """For each uniform, a column of its row of weights."""
    running = np.cumsum(weights, axis=1)
    return np.asarray(np.sum(running < uniforms[:, None] * running[:, -1:], axis=1))


def _inverse_gaussian(mean: Floats, square: Floats, uniform: Floats) -> Floats:
    """By the two roots of `(x - mean) ** 2 = square * x`, one of which is chosen at random."""
    larger = mean + square / 2 + np.sqrt(square * (mean + square / 4))
    return np.where(uniform * (mean + larger) < mean, larger, mean**2 / larger)

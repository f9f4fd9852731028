"""Variance replicated by strips of options (Carr and Lee, 2009, section 4)."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, ndtr

from volrisk.models.arrays import Floats, Ints, floats
from volrisk.models.black import normal_density
from volrisk.models.normal_table import chance_below

_STEP = 1 / 16
_GRID = np.arange(-7.5, 5.0 + _STEP / 2, _STEP)
_LEGENDRE, _LEGENDRE_WEIGHTS = np.polynomial.legendre.leggauss(40)
_NEGLIGIBLE = 8.5  # Deviations out of the money
_FURTHEST = 200.0  # In log strike: keeps exponentials finite.
_DEEPEST = 22.0  # In deviations: a chance further out is nothing, even over a strike that is `_FURTHEST` down.


def strike_nodes(atm_variance: ArrayLike) -> tuple[Floats, Floats]:
    """Log strikes and their widths, on a new last axis: dense at the money and reaching far into the wings."""
    deviation = np.sqrt(floats(atm_variance))[..., None]
    k = deviation * np.sinh(_GRID)
    widths = np.where(np.abs(k) < _FURTHEST, deviation * np.cosh(_GRID) * _STEP, 0.0)
    return np.clip(k, -_FURTHEST, _FURTHEST), widths


def scale_through(atm_variance: Floats, k: Floats) -> Floats:
    """The nearest variance for which `strike_nodes` puts a node on `k`, so that a kink there adds no noise."""
    steps = np.rint(np.arcsinh(k / np.sqrt(atm_variance)) / _STEP)
    usable = np.abs(steps) > 1
    return floats(np.where(usable, (k / np.sinh(np.where(usable, steps, 1) * _STEP)) ** 2, atm_variance))


class OptionNodes:
    """Out-of-the-money options on the nodes of `strike_nodes`, which are the last axis, weighted by 1/K^2.

    Only the excess over a flat smile is summed. That has no kink at the forward, and is zero when flat.
    """

    def __init__(self, k: Floats, widths: Floats, variance: Floats, atm_variance: ArrayLike) -> None:
        self._k = k
        self._distance = np.abs(k)
        self._growth = np.exp(k)
        # A put over its strike is the mirror image of a call over the forward.
        self._upper_weights = 2 * widths / np.maximum(self._growth, 1.0)
        self._lower_weights = 2 * widths / np.minimum(self._growth, 1.0)
        self._flat = floats(atm_variance)
        self._options = self._weighted(variance)
        self._excess = self._options - self._weighted(self._flat[..., None])

    def _weighted(self, variance: Floats) -> Floats:
        deviation = np.sqrt(variance)
        d1 = deviation / 2 - self._distance / deviation
        options = np.zeros(d1.shape)
        # Most nodes are worth nothing.
        matters = np.flatnonzero(~(d1.reshape(-1, d1.shape[-1]).max(axis=0) < -_NEGLIGIBLE))
        if len(matters):
            nodes = np.s_[..., matters[0] : matters[-1] + 1]
            upper = chance_below(d1[nodes], _DEEPEST)
            lower = chance_below(d1[nodes] - np.broadcast_to(deviation, d1.shape)[nodes], _DEEPEST)
            options[nodes] = upper * self._upper_weights[nodes] - lower * self._lower_weights[nodes]
        return options

    def log_contract(self) -> Floats:
        """The total variance that the options replicate: a variance swap's."""
        return floats(self._flat + self._excess.sum(axis=-1))

    def excess_below(self, k: float, blur: float) -> Floats:
        """What the puts below a log strike add to the log contract, beyond a flat smile's. `blur` softens the edge."""
        return floats(np.vecdot(self._excess, expit((k - self._k) / blur)))

    def entropy_contract(self) -> Floats:
        """Total variance weighted by price over forward, from the strip weighted by 1/K: a gamma swap's."""
        return floats(self._flat + np.vecdot(self._excess, self._growth))

    def skew_by_node(self) -> Floats:
        """What each node adds to the log contract beyond a flat smile's of the same variance, as a share of it."""
        total = self.log_contract()[..., None]
        return floats((self._options - self._weighted(total)) / total)


def wing_nodes(atm_variance: Floats, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """Log strikes below `low` and above `high`, and their widths, on a new last axis."""
    deviation = np.sqrt(atm_variance)[..., None]
    u = -_GRID[0] / 2 * (1 + _LEGENDRE)
    reach = np.minimum(deviation * np.sinh(u), _FURTHEST)
    widths = np.where(reach < _FURTHEST, deviation * np.cosh(u) * -_GRID[0] / 2 * _LEGENDRE_WEIGHTS, 0.0)
    return np.concatenate([low[..., None] - reach, high[..., None] + reach], -1), np.concatenate([widths, widths], -1)


def flat_variance_below(k: ArrayLike, variance: ArrayLike) -> Floats:
    """The total variance that accrues below the log strike `k`, when the smile is flat."""
    k = np.clip(k, -30.0, 30.0)
    deviation = np.sqrt(np.maximum(variance, 1e-20))
    a = k / deviation + deviation / 2
    puts = deviation * (a * ndtr(a) + normal_density(a)) - ndtr(a) + np.exp(-k) * ndtr(a - deviation)
    above = np.maximum(k, 0.0)
    return floats(2 * (puts - above - np.expm1(-above)))


class SkewBelow:
    """How much more of a smile's variance accrues below each strike than a flat smile's would, as a share.

    `by_node` is what each node adds, shaped (scenarios, expiries, nodes).
    """

    def __init__(self, by_node: Floats) -> None:
        self._slopes = by_node.ravel()
        self._sums = np.cumsum(by_node, axis=-1).ravel()
        self._starts = np.arange(len(by_node))[:, None] * by_node[0].size

    def at(self, expiry: Ints, deviations: Floats) -> Floats:
        """The share at log strikes, given in the at-the-money deviations that placed the nodes: (scenarios, n)."""
        position = np.clip((np.arcsinh(np.nan_to_num(deviations)) - _GRID[0]) / _STEP, 0, len(_GRID) - 1.001)
        node = position.astype(np.int64)
        x = position - node
        place = self._starts + expiry * len(_GRID) + node
        s0, s1 = self._slopes.take(place), self._slopes.take(place + 1)
        # The trapezoid rule, with its first correction. At either end of the grid that is one-sided.
        before = np.where(node > 0, self._slopes.take(place - 1), 2 * s0 - s1)
        after = np.where(node < len(_GRID) - 2, self._slopes.take(place + 2, mode="clip"), 2 * s1 - s0)
        to_node = self._sums.take(place)
        y0 = to_node - s0 / 2 - (s1 - before) / 24
        y1 = to_node + s1 / 2 - (after - s0) / 24
        return floats(y0 + x * (s0 + x * (3 * (y1 - y0) - 2 * s0 - s1 + x * (s0 + s1 - 2 * (y1 - y0)))))

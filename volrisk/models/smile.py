"""The one smile type: total implied variance against log forward moneyness."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from volrisk.models.arrays import Floats, floats
from volrisk.models.black import out_of_the_money
from volrisk.models.replication import OptionNodes, scale_through, strike_nodes, wing_nodes

# Half of Lee's bound. At the bound itself the log contract is infinite.
MAX_WING_SLOPE = 1.0
_MIN_VARIANCE = 1e-14
_DEEPEST_FALL = 0.99  # No shift takes away more than this share of a vol.


@dataclass(frozen=True, eq=False)
class Smile:
    """Total variance at one expiry: cubic between the knots `k`, through `w` with slopes `dw`, and linear outside.

    The wings continue the end slopes, kept between flat and `MAX_WING_SLOPE` going outward. `quoted` is the
    range of `k` that the market gave; knots may reach further.
    """

    k: Floats
    w: Floats
    dw: Floats
    quoted: tuple[float, float]
    root_slopes: Floats | None = None  # Of the spline through sqrt(w), where that is not just dw / (2 sqrt(w))

    @classmethod
    def through(cls, k: ArrayLike, w: ArrayLike) -> Self:
        """The natural cubic spline through the points, whose `k` must rise. One point makes a flat smile."""
        from scipy.interpolate import CubicSpline  # Slow to import, and marking never needs it.

        k = np.atleast_1d(floats(k))
        w = np.atleast_1d(floats(w))
        both = np.column_stack([w, np.sqrt(w)])
        slopes = CubicSpline(k, both, bc_type="natural")(k, 1) if len(k) > 1 else 0 * both
        dw, root_slopes = slopes.T
        return cls(k, w, dw, (float(k[0]), float(k[-1])), root_slopes)

    def moved(self, shift: float) -> Self:
        """The same variances at `k + shift`."""
        return replace(self, k=self.k + shift, quoted=(self.quoted[0] + shift, self.quoted[1] + shift))

    def scaled(self, factor: float) -> Self:
        """The smile with every variance multiplied by `factor`."""
        root_slopes = None if self.root_slopes is None else self.root_slopes * np.sqrt(factor)
        return replace(self, w=self.w * factor, dw=self.dw * factor, root_slopes=root_slopes)

    def raised(self, shift: float) -> Self:
        """The smile with `shift` added to the root of every variance. A vol stops just above zero."""
        root = np.sqrt(self.w)
        shifted = root + np.maximum(shift, -_DEEPEST_FALL * root)
        root_slopes = _root_slopes(self)
        return replace(self, w=shifted**2, dw=self.dw + 2 * (shifted - root) * root_slopes, root_slopes=root_slopes)

    @cached_property
    def _stack(self) -> "SmileStack":
        return SmileStack([self])

    def variance(self, k: ArrayLike) -> Floats:
        """The total implied variance at log forward moneyness `k`."""
        return self._stack.variance(0, k)

    def log_contract(self) -> float:
        """The total variance that the strip of all options replicates."""
        return float(self._stack.log_contracts()[0])

    def wing_share(self) -> float:
        """The share of the log contract, from 0 to 1, that comes from strikes outside the quoted range."""
        return float(self._stack.wing_variances()[0]) / self.log_contract()


class SmileStack:
    """Several smiles laid end to end, so that one search reads any mix of them."""

    _SPAN = 256.0  # Wider than any smile, in log strike.

    def __init__(self, smiles: Sequence[Smile]) -> None:
        self._k = np.concatenate([smile.k for smile in smiles])
        sizes = np.array([len(smile.k) for smile in smiles])
        self._last = np.cumsum(sizes) - 1
        self._low, self._high = self._k[self._last - sizes + 1], self._k[self._last]
        self._keys = self._k + self._SPAN * np.repeat(np.arange(len(smiles)), sizes)
        w = np.concatenate([smile.w for smile in smiles])
        self._variance = self._cubics(w, np.concatenate([smile.dw for smile in smiles]))
        self._root = self._cubics(np.sqrt(w), np.concatenate([_root_slopes(smile) for smile in smiles]))
        self._numbers = np.arange(len(smiles))
        self._quoted = np.array([smile.quoted for smile in smiles]).T
        self._at_the_money = self.variance(self._numbers, 0.0)
        # For `strike_nodes`. A smile that still falls at its last knot has a kink where its wing starts.
        self.node_scales = scale_through(self._at_the_money, self._high)

    def log_contracts(self) -> Floats:
        """The total variance that the strip of all options replicates, for each smile."""
        k, widths = strike_nodes(self.node_scales)
        return OptionNodes(k, widths, self.variance(self._numbers[:, None], k), self._at_the_money).log_contract()

    def wing_variances(self) -> Floats:
        """The part of each log contract that comes from strikes outside the quoted range."""
        k, widths = wing_nodes(self._at_the_money, *self._quoted)
        prices = out_of_the_money(k, self.variance(self._numbers[:, None], k))
        return floats(2 * np.sum(prices * np.exp(-k) * widths, axis=-1))

    def _cubics(self, values: Floats, slopes: Floats) -> Floats:
        """The coefficients of the piece that starts at each knot."""
        width = np.append(np.diff(self._k), 1.0)
        width[self._last] = 1.0
        chord = (np.roll(values, -1) - values) / width
        following = np.roll(slopes, -1)
        square = (3 * chord - 2 * slopes - following) / width
        cube = (slopes + following - 2 * chord) / width**2
        return np.array([values, slopes, square, cube])

    def variance(self, which: ArrayLike, k: ArrayLike, shift: ArrayLike | None = None) -> Floats:
        """The total variance of smile number `which` at `k`, with `shift` added to its root at the knots.

        The result is what `Smile.through` would give for the shifted knots, wings included.
        """
        which = np.asarray(which)
        k = floats(k)
        inside = np.minimum(np.maximum(k, self._low[which]), self._high[which])
        knot = np.searchsorted(self._keys, inside + self._SPAN * which, side="right") - 1
        x = inside - self._k[knot]
        w, slope, square, cube = self._variance.take(knot, axis=1)
        w = np.maximum(w + x * (slope + x * (square + x * cube)), _MIN_VARIANCE)
        if shift is not None:
            root, root_slope, square, cube = self._root.take(knot, axis=1)
            root = root + x * (root_slope + x * (square + x * cube))
            shift = np.maximum(shift, -_DEEPEST_FALL * root)
            slope = slope + 2 * shift * root_slope
            w = np.maximum(w + shift * (2 * root + shift), (1 - _DEEPEST_FALL) ** 2 * w)
        beyond = k - inside
        return floats(w + np.minimum(np.maximum(slope * beyond, 0.0), MAX_WING_SLOPE * np.abs(beyond)))


def _root_slopes(smile: Smile) -> Floats:
    return smile.dw / (2 * np.sqrt(smile.w)) if smile.root_slopes is None else smile.root_slopes

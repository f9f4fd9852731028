"""Payoffs on many mixtures of lognormals at once."""

from typing import NamedTuple

import numpy as np

from volrisk.models.arrays import Floats, floats
from volrisk.models.normal_table import chance_below

# Five of Gauss and Hermite's nodes: zero, and a near and a far one on each side of it.
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(5)
_NEAR, _FAR = _NODES[3:]
_MIDDLE_WEIGHT, _NEAR_WEIGHT, _FAR_WEIGHT = _WEIGHTS[2:] / _WEIGHTS.sum()
_TINY = 1e-300


class Mixtures(NamedTuple):
    """Each array is by lognormal and mixture. The methods take a figure for each mixture."""

    weights: Floats
    means: Floats
    log_variances: Floats

    def average(self, values: Floats) -> Floats:
        """By mixture, the mean of a value that each lognormal has."""
        return floats(np.einsum("ij,ij->j", self.weights, values))

    def call(self, strike: Floats) -> Floats:
        """By mixture, the expected excess over a strike, from Black's formula."""
        deviations = np.sqrt(np.maximum(self.log_variances, _TINY))
        log_strike = np.where(strike > 0, np.log(np.maximum(strike, _TINY)), -np.inf)
        d1 = np.log(np.maximum(self.means, _TINY))
        d1 += self.log_variances / 2 - log_strike
        d1 /= deviations
        return self.average(self.means * chance_below(d1)) - strike * self.average(chance_below(d1 - deviations))

    def rises(self, accrued: Floats) -> Floats:
        """What each lognormal variance is expected to add to the root of `accrued`."""
        deviations = np.sqrt(self.log_variances)
        if not accrued.any():
            return self._roots(deviations)
        near = np.exp(_NEAR * deviations)
        far = np.exp(_FAR * deviations)
        median = self.means / _over_nodes(1.0, near + 1 / near, far + 1 / far)

        def either_side(multiple: Floats) -> Floats:
            return floats(np.sqrt(accrued + median * multiple) + np.sqrt(accrued + median / multiple))

        return floats(_over_nodes(np.sqrt(accrued + median), either_side(near), either_side(far)) - np.sqrt(accrued))

    def _roots(self, deviations: Floats) -> Floats:
        """With nothing accrued, the median comes out from under every node's root."""
        near = np.exp(_NEAR / 2 * deviations)
        far = np.exp(_FAR / 2 * deviations)
        near += 1 / near
        far += 1 / far
        root = _over_nodes(1.0, near, far)
        # Each pair's squares add up to the square of its sum, less 2.
        near *= near
        far *= far
        median = self.means / _over_nodes(1 - 2 * (_NEAR_WEIGHT + _FAR_WEIGHT) / _MIDDLE_WEIGHT, near, far)
        root *= np.sqrt(median, out=median)
        return root

    def of_rises(self, accrued: Floats) -> "Mixtures":
        """The law of what variance adds to the root of `accrued`.

        That is lognormal if nothing or nearly all has accrued, and very close to it between.
        """
        rises = self.rises(accrued)
        mean_squares = np.maximum(self.means - 2 * np.sqrt(accrued) * rises, _TINY)
        log_variances = np.log(mean_squares / np.maximum(rises * rises, _TINY))
        within_bounds = np.minimum(np.maximum(log_variances, self.log_variances / 4), self.log_variances)
        return Mixtures(self.weights, rises, within_bounds)


def _over_nodes(middle: Floats | float, near: Floats, far: Floats) -> Floats:
    """An expectation, from the value at the middle node and the sum at each pair of the others."""
    total: Floats = _NEAR_WEIGHT * near
    total += _FAR_WEIGHT * far
    total += _MIDDLE_WEIGHT * middle
    return total

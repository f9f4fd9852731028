"""The one correlation between every pair of an index's members that gives the index its variance."""

import math
from typing import NamedTuple

import numpy as np

from volrisk.models.arrays import Floats


class Basket(NamedTuple):
    """A basket's variance if its members were `uncorrelated`, and what a correlation of one adds to that."""

    uncorrelated: float
    cross: float

    @classmethod
    def of(cls, weights: Floats, variances: Floats) -> "Basket":
        """The weights are scaled to sum to one. The variances may be in any one unit."""
        weighted_vols = weights / weights.sum() * np.sqrt(variances)
        uncorrelated = float(weighted_vols @ weighted_vols)
        return cls(uncorrelated, float(weighted_vols.sum()) ** 2 - uncorrelated)

    def correlation(self, index_variance: float) -> float:
        """NaN unless at least two members have any variance."""
        return (index_variance - self.uncorrelated) / self.cross if self.cross > 1e-12 * self.uncorrelated else math.nan

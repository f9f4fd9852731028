"""The normal distribution from a table, for inner loops. It takes half the time of scipy's."""

from functools import cache

import numpy as np
from scipy.special import ndtr

from volrisk.models.arrays import Floats
from volrisk.models.black import normal_density

_REACH = 8.5  # Beyond this the chance is 0 or 1, to within rounding.
_PER_UNIT = 1024


def chance_below(x: Floats, depth: float = _REACH) -> Floats:
    """That a standard normal is below each `x`, to within 2e-15.

    It is zero from `depth` deviations down. Above that, for a depth up to 22, it is right to a part in a billion.
    """
    chances, densities = _table(depth)
    step = np.clip(x, -depth, _REACH)
    node = np.rint(step * _PER_UNIT)
    with np.errstate(invalid="ignore"):  # NaN takes any place, and comes out as NaN.
        place = node.astype(np.int64)
    place += int(depth * _PER_UNIT)
    node /= _PER_UNIT
    step -= node
    # From the nearest node, the density adds step * (1 - node * step / 2 + (node^2 - 1) * step^2 / 6) times itself.
    node *= step
    chance: Floats = node - 3
    chance *= node
    spare = node  # Few arrays stay in the processor's cache, so this one is used again.
    chance -= np.square(step, out=spare)
    chance += 6
    chance *= step
    chance *= densities.take(place, mode="clip", out=spare)
    chance += chances.take(place, mode="clip", out=spare)
    return chance


@cache
def _table(depth: float) -> tuple[Floats, Floats]:
    """At each node, the chance and a sixth of the density. The ends are exactly 0 and 1."""
    nodes = np.arange(-int(depth * _PER_UNIT), int(_REACH * _PER_UNIT) + 1) / _PER_UNIT
    return np.where(nodes > -depth, ndtr(nodes), 0.0), normal_density(nodes) / 6

"""The chance that a price has not closed through a barrier, when its returns are normal.

A distance is in logs, and is positive on the side where the contract lives. The last axis is of rising dates.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import erf, log_ndtr, ndtr

from volrisk.models.arrays import Floats, Ints, floats

OVERSHOOT = 0.5826  # Closes miss a barrier as if it were so many deviations of a return further off.

# From next to the barrier they miss it by more. It is 1 / sqrt(2) there, by Sparre Andersen's theorem.
_OVERSHOOT_AT_BARRIER = 0.5**0.5
_OVERSHOOT_FADE = 3.3  # For each deviation of distance
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(16)
_REACH = 5.0  # In deviations of the first close
_FURTHEST = 8.0
_LEAST_VARIANCE = 1e-14


class Chances(NamedTuple):
    """Of being alive: as paths come, and with each weighted by the variance of its next return."""

    returns: Floats
    variance: Floats


def survival(distances: Floats, variances: Floats, closes: Ints) -> Floats:
    """The chance of passing every close through each date.

    The log price has a mean of `distances` from the barrier, and these total `variances`. `closes` counts those
    tested so far, and is 1 at the first date. That close is integrated over, and the others are a Brownian motion
    against a barrier that is moved away.
    """
    deviation = np.sqrt(np.maximum(variances[..., :1], _LEAST_VARIANCE))
    first = distances[..., :1] / deviation
    later = np.maximum(variances - variances[..., :1], _LEAST_VARIANCE)
    drift = distances - distances[..., :1]
    a_return = np.sqrt(later / np.maximum(closes - 1, 1))

    # Nodes over the first close's distance, given that it passes, in its own deviations.
    centre = np.maximum(first, -_FURTHEST)
    top = centre + np.hypot(np.minimum(centre, 0.0), _REACH)
    bottom = np.logaddexp(0.0, 8 * (centre - _REACH)) / 8
    nodes = bottom + (top - bottom) * (1 + _NODES) / 2
    weights = _WEIGHTS * np.exp(-((nodes - centre) ** 2) / 2)
    weights /= weights.sum(axis=-1, keepdims=True)

    typical = deviation * np.sum(weights * nodes, axis=-1, keepdims=True) + OVERSHOOT * a_return
    bulge = _bulge(typical, drift, later)
    passes = np.zeros(later.shape)
    for node in range(len(_NODES)):
        start = deviation * nodes[..., node, None]
        extra = (_OVERSHOOT_AT_BARRIER - OVERSHOOT) * np.exp(-_OVERSHOOT_FADE * start / a_return)
        start = start + (OVERSHOOT + extra) * a_return
        passes += weights[..., node, None] * _never_touches(_moved(start, bulge), drift, later)
    return floats(ndtr(first) * np.where(closes > 1, passes, 1.0))


def _bulge(start: Floats, drift: Floats, variances: Floats) -> Floats:
    """To each date: how much further off a straight path must start, to stand for one that dividends and carry bend.

    To first order, each step off the straight path counts by the chance that a path which only just fails touches
    the barrier after that step.
    """
    whole = variances[..., None]
    middles = (variances[..., None, 1:] + variances[..., None, :-1]) / 2
    after = erf(start[..., None] * np.sqrt(np.maximum(1 / middles - 1 / whole, 0.0) / 2))
    after *= np.tri(after.shape[-2], after.shape[-1], -1)
    steps = np.einsum("...ij,...j->...i", after, np.diff(drift))
    straight_steps = np.einsum("...ij,...j->...i", after, np.diff(variances)) * drift / variances
    return floats(steps - straight_steps)


def _moved(start: Floats, bulge: Floats) -> Floats:
    """About `start + bulge`, but always above zero."""
    reach = bulge / start
    return floats(start * np.where(reach < 0, np.exp(np.minimum(reach, 0.0)), 1 + reach))


def _never_touches(start: Floats, drift: Floats, variance: Floats) -> Floats:
    """For a Brownian motion, by reflection."""
    deviation = np.sqrt(variance)
    reflected = np.exp(np.minimum(log_ndtr((drift - start) / deviation) - 2 * drift * start / variance, 0.0))
    return floats(np.maximum(ndtr((drift + start) / deviation) - reflected, 0.0))

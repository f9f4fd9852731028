"""Discrete laws of Heston's integrated variance, for many windows at once."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from volrisk.common.grouping import gathered
from volrisk.models.arrays import Flags, Floats, floats
from volrisk.models.heston_laws import LOG_TAIL, RATES, VARIANCE_NODES, inversion_path, variance_grid
from volrisk.models.heston_options import Parameters
from volrisk.models.heston_transform import Complexes, explosion_time, exponential, log_one_plus, riccati

_NARROW = 0.1  # A lowest node, as a share of the mean
_FINE_STEP, _COARSE_STEP = 0.04, 0.09


class _Grid(NamedTuple):
    """Nodes for variance over its mean, and what turns its transform at the points `z` into their weights.

    `weights` has those found so far, by start and length.
    """

    values: Floats
    z: Complexes
    inversion: Complexes
    weights: dict[tuple[float, float], Floats]


def mean_variance(model: Parameters, start: Floats, length: Floats) -> Floats:
    """The expected variance integrated over `length` years from `start`."""
    v0, kappa, theta, _, _ = model
    fading = np.exp(-kappa * start) * -np.expm1(-kappa * length) / kappa
    return floats(theta * length + (v0 - theta) * fading)


def variance_laws(model: Parameters, start: Floats, length: Floats) -> tuple[Floats, Floats]:
    """By window and node: the values, over their mean, and the weights of variance over `length` years from `start`.

    It is the trapezoid rule on the density, which comes from inverting the Laplace transform. Windows whose starts
    and lengths are in the same octaves share their nodes, so that one product of matrices inverts them all.
    """
    values = np.empty((len(start), VARIANCE_NODES))
    weights = np.empty_like(values)
    windows = list(zip(start.tolist(), length.tolist(), strict=True))
    octaves = zip(_octave(start).tolist(), _octave(length).tolist(), strict=True)
    for octave, rows in gathered((octave, row) for row, octave in enumerate(octaves)).items():
        grid = _grid(model, *octave)
        if new := [row for row in rows if windows[row] not in grid.weights]:
            found = _weights(model, grid, start[new, None], length[new, None])
            grid.weights.update(zip((windows[row] for row in new), found, strict=True))
        weights[rows] = [grid.weights[windows[row]] for row in rows]
        values[rows] = grid.values / (weights[rows] @ grid.values)[:, None]
    return values, weights


def _weights(model: Parameters, grid: _Grid, start: Floats, length: Floats) -> Floats:
    transform, _ = _log_moment(model, grid.z, start, length)
    # The lowest node's factor goes here and not in the grid, so that neither overflows.
    weights = (exponential(transform - grid.values[0] * grid.z) @ grid.inversion).real
    weights[:, 0] = 1 - weights[:, 1:].sum(axis=1)
    weights = np.maximum(weights, 0.0)
    return floats(weights / weights.sum(axis=1, keepdims=True))


def _octave(years: Floats) -> Floats:
    """The power of two at or below each time, and zero for zero."""
    return np.where(years > 0, np.ldexp(0.5, np.frexp(years)[1]), 0.0)


def _log_moment(model: Parameters, z: Complexes, start: Floats, length: Floats) -> tuple[Complexes, Flags]:
    """The logarithm of E[exp(z * variance / mean)], and whether the wait for `start` leaves a real one finite."""
    v0, kappa, theta, sigma, _ = model
    area, slope = riccati(z / mean_variance(model, start, length), kappa, sigma, length)
    if not start.any():
        return kappa * theta * area + v0 * slope, np.ones(slope.shape, dtype=bool)
    widening = sigma**2 * -np.expm1(-kappa * start) / (2 * kappa) * slope
    level = kappa * theta * (area - 2 / sigma**2 * log_one_plus(-widening))
    return level + v0 * np.exp(-kappa * start) * slope / (1 - widening), widening.real < 1


@lru_cache(maxsize=128)  # A book's products come in separate batches, with many of the same windows.
def _grid(model: Parameters, least_start: float, least_length: float) -> _Grid:
    """For windows from this start and length up to twice each."""
    start = least_start * floats([[1], [1], [2], [2]])
    length = least_length * floats([[1], [2], [1], [2]])

    # At each corner, Chernoff's bound at the best of the finite moments says where each tail ends.
    with np.errstate(all="ignore"):
        moments, finite = _log_moment(model, RATES + 0j, start, length)
    finite &= explosion_time(RATES / mean_variance(model, start, length), model.kappa, model.sigma) > length
    bounds = (moments.real - LOG_TAIL) / RATES
    above = np.where(finite & (RATES > 0), bounds, np.inf)
    if np.isinf(above.min(axis=1)).any():
        raise ValueError("vol_of_variance is too large beside this variance to compute its distribution.")
    values, widths = variance_grid(bounds[:, RATES < 0].max(axis=1).min(), above.min(axis=1).max())
    # Where laws are narrow, their terms cancel most, and the path is short.
    step = _FINE_STEP if values[0] > _NARROW else _COARSE_STEP
    z, dz = inversion_path(RATES[above.argmin(axis=1)].min(), values[0], step)
    decay = exponential(np.outer(z, values[0] - values))
    return _Grid(values, z, dz[:, None] * decay * widths, {})

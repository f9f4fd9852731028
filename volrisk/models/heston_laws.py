"""Discrete laws of Heston's integrated variance and of its squared volatility index, for given dates."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy.special import chndtr

from volrisk.models.arrays import Floats, floats
from volrisk.models.heston_options import Parameters
from volrisk.models.heston_transform import Complexes, explosion_time, hyperbola, log_one_plus, riccati

VARIANCE_NODES = 72
INDEX_NODES = 192
INDEX_YEARS = 30 / 365

LOG_TAIL = np.log(1e-7)  # The most probability that may lie beyond the nodes on each side
_NEGLIGIBLE = 1e-7  # As a share of the mean; the first node takes all the probability below it.
RATES = np.append(-(2.0 ** np.arange(30)), 2.0 ** np.arange(-24, 20, 0.5))
_TILT = 0.35
_STEP = 0.07
_ROOT_STEP = 0.5
_ROOT_RATES = np.exp(np.arange(-14, 18, _ROOT_STEP))


def certain(nodes: int) -> tuple[Floats, Floats]:
    """The values and weights of a law that is always 1."""
    return np.ones(nodes), np.full(nodes, 1 / nodes)


def window_log_moment(model: Parameters, rate: Complexes, start: Floats | float, end: Floats | float) -> Complexes:
    """The logarithm of E[exp(rate * V)], for the variance V integrated from `start` to `end` years."""
    area, slope = riccati(rate, model.kappa, model.sigma, end - start)
    return model.kappa * model.theta * area + level_log_moment(model, slope, start)


def level_log_moment(model: Parameters, rate: Complexes, years: Floats | float) -> Complexes:
    """The logarithm of E[exp(rate * v)], for the instantaneous variance v in `years`."""
    v0, kappa, theta, sigma, _ = model
    scaled = _spread(model, years) * rate
    remembered = v0 * np.exp(-kappa * years) * rate / (1 - scaled)
    level: Complexes = remembered - 2 * kappa * theta / sigma**2 * log_one_plus(-scaled)
    return level


def _spread(model: Parameters, years: Floats | float) -> Floats:
    """The scale of the instantaneous variance's exponential tail."""
    return floats(model.sigma**2 * -np.expm1(-model.kappa * years) / (2 * model.kappa))


def summed_variance_laws(
    factors: Sequence[Parameters], start: Floats, end: Floats, mean: Floats
) -> tuple[Floats, Floats]:
    """By window and node: the values, over their `mean`, and the weights of independent variances, integrated.

    It is the trapezoid rule on the density, which comes from inverting the Laplace transform.
    """
    bounds = _tail_bounds(factors, start[:, None], end[:, None], mean[:, None])
    above = np.where(RATES > 0, bounds, np.inf)
    if np.isinf(above.min(axis=1)).any():
        raise ValueError("vol_of_variance is too large beside this variance to compute its distribution.")
    values, widths = variance_grid(bounds[:, RATES < 0].max(axis=1), above.min(axis=1))

    # Each window has a path of its own length, and they are laid end to end.
    paths = list(map(inversion_path, RATES[above.argmin(axis=1)], values[:, 0]))
    points = [len(z) for z, _ in paths]
    rates = np.concatenate([z for z, _ in paths]) / mean.repeat(points)
    log_moments = [window_log_moment(factor, rates, start.repeat(points), end.repeat(points)) for factor in factors]
    by_window = np.split(np.sum(log_moments, axis=0), np.cumsum(points)[:-1])
    weights = widths * list(map(_density, values, by_window, paths))
    weights[:, 0] = 1 - weights[:, 1:].sum(axis=1)
    return _normalised(values, weights)


def _tail_bounds(factors: Sequence[Parameters], start: Floats, end: Floats, mean: Floats) -> Floats:
    """By window and each of `RATES`, where Chernoff's bound ends a tail. It is infinite if the moment is."""
    rates = RATES / mean
    log_moment = np.zeros(rates.shape)
    for factor in factors:
        with np.errstate(all="ignore"):
            area, slope = riccati(rates + 0j, factor.kappa, factor.sigma, end - start)
            own = factor.kappa * factor.theta * area + level_log_moment(factor, slope, start)
        is_finite = explosion_time(rates, factor.kappa, factor.sigma) > end - start
        is_finite &= _spread(factor, start) * slope.real < 1
        log_moment += np.where(is_finite, own.real, np.inf)
    return floats((log_moment - LOG_TAIL) / RATES)


def _density(values: Floats, log_moments: Complexes, path: tuple[Complexes, Complexes]) -> Floats:
    """At each value, from the transform along an `inversion_path`."""
    z, dz = path
    # By value and point, a term's logarithm is linear in the value.
    ones_and_values = np.array([np.ones(len(values)), values]).T
    size = ones_and_values @ np.array([log_moments.real, -z.real])
    half_phase = ones_and_values @ (np.array([log_moments.imag + np.angle(dz), -z.imag]) / 2)
    alive = size > -30
    cosines = 2 / (1 + np.tan(half_phase[alive]) ** 2) - 1  # This takes far less time than the cosine itself.
    cosines *= np.exp(size[alive])
    terms = np.zeros(size.shape)
    terms[alive] = cosines
    return floats(terms @ np.abs(dz))


def variance_grid(lowest: Floats | float, highest: Floats | float) -> tuple[Floats, Floats]:
    """Nodes for variance over its mean, and the width that each stands for, on a new last axis.

    They are evenly spaced in a smooth function of log variance, so smooth payoffs converge exponentially.
    """
    low = np.log(np.maximum(lowest, _NEGLIGIBLE))[..., None]
    high = np.log(highest)[..., None]
    # Nodes are closest somewhat above the mean, where calls and caps are struck.
    centre = high / 4
    scale = (high - low) / 8
    first = np.arcsinh((low - centre) / scale)
    step = (np.arcsinh((high - centre) / scale) - first) / (VARIANCE_NODES - 1)
    t = first + step * np.arange(VARIANCE_NODES)
    values = np.exp(centre + scale * np.sinh(t))
    return values, values * scale * np.cosh(t) * step


def inversion_path(finite_rate: float, lowest: float, step: float = _STEP) -> tuple[Complexes, Complexes]:
    """Points and weights that invert a transform which is finite at a rate, for values from `lowest` up."""
    width = finite_rate / 3
    reach = max(20 / (lowest * np.sin(_TILT)), 10 * width)
    z, dz = _unit_path(step, int(np.arcsinh(reach / width) / step) + 1)
    return width * z, width * dz


@lru_cache(maxsize=1024)
def _unit_path(step: float, points: int) -> tuple[Complexes, Complexes]:
    return hyperbola(1.0, _TILT, step, points)


def index_convexity(model: Parameters, years: Floats) -> Floats:
    """The mean of the volatility index at each time, over its root mean square.

    A root is an integral of exponentials, so this integrates the Laplace transform of the squared index.
    """
    v0, kappa, theta, sigma, _ = model
    share = -np.expm1(-kappa * INDEX_YEARS) / (kappa * INDEX_YEARS)
    faded = -np.expm1(-kappa * years[:, None])
    remembered = v0 * (1 - faded)
    floor = theta * (1 - share)
    rates = _ROOT_RATES / (floor + share * (remembered + theta * faded))
    widening = sigma**2 * faded / (2 * kappa) * share * rates
    exponent = rates * (floor + share * remembered / (1 + widening)) + 2 * kappa * theta / sigma**2 * np.log1p(widening)
    shortfall = (np.exp(-exponent) - np.exp(-_ROOT_RATES)) @ _ROOT_RATES**-0.5
    return floats(1 - shortfall * _ROOT_STEP / (2 * np.sqrt(np.pi)))


def index_law(model: Parameters, years: float) -> tuple[Floats, Floats]:
    """The values, over their mean, and the weights of the squared volatility index in `years`.

    It is linear in a non-central chi-squared variable, and each node is the mean of one cell.
    Cells, unlike a density, cope with the mass that piles up at zero when Feller's condition fails.
    """
    v0, kappa, theta, sigma, _ = model
    unit = sigma**2 * -np.expm1(-kappa * years) / (4 * kappa)
    freedom = 4 * kappa * theta / sigma**2
    remembered = v0 * np.exp(-kappa * years)
    if 1e8 * unit <= remembered + freedom * unit:  # The index is known to a part in 10,000.
        return certain(INDEX_NODES)
    shift = remembered / unit
    share = -np.expm1(-kappa * INDEX_YEARS) / (kappa * INDEX_YEARS)
    floor = theta * (1 - share)
    slope = unit * share

    # The root of a chi-squared variable has tails no wider than a standard normal's.
    ends = np.maximum(np.sqrt(freedom + shift) + np.array([-6.0, 5.5]), 0) ** 2
    low, high = np.log(floor + slope * ends) / 4
    edges = (np.linspace(np.exp(low), np.exp(high), INDEX_NODES + 1) ** 4 - floor) / slope
    below = chndtr(edges[1:-1], freedom + np.array([[0.0], [2.0], [4.0]]), shift)
    mass = np.diff(below[0], prepend=0, append=1)
    moment = np.diff(freedom * below[1] + shift * below[2], prepend=0, append=freedom + shift)
    means = np.clip(moment / np.maximum(mass, 1e-300), edges[:-1], edges[1:])
    return _normalised(floor + slope * means, mass)


def _normalised(values: Floats, weights: Floats) -> tuple[Floats, Floats]:
    weights = np.maximum(weights, 0)
    weights /= weights.sum(axis=-1, keepdims=True)
    return values / np.sum(weights * values, axis=-1, keepdims=True), weights

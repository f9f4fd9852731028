"""The joint law of a square-root variance and the price that it drives, on one later date, as weighted nodes."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import expit, exprel, gammaln, ive

from volrisk.models.arrays import Floats, floats
from volrisk.models.heston_options import Parameters
from volrisk.models.straddle_option import three_point_rule

_LEVELS = 16
_REACH = 3.4  # Of the levels' roots, in roots of the scale of their exponential tail
_LEAST_ROOT = 0.03  # As a share of the root of the mean; the first node takes all the probability below it.
_TILT = 0.5  # The rule's weight, times the deviation of integrated variance
_NARROW = 0.03  # A law whose deviation is a smaller share of its mean is taken as normal.
_NORMAL_NODES = np.sqrt(3) * floats([[-1], [0], [1]])
_NORMAL_CHANCES = floats([[1], [4], [1]]) / 6
_LARGE_ORDER = 40
_SMALL_ARGUMENT = 1e-4


class JointNodes(NamedTuple):
    """`levels` of the instantaneous variance. The rest are by level, and by value of the variance integrated so far.

    At each node the price over its forward is lognormal.
    """

    levels: Floats
    weights: Floats
    log_means: Floats
    log_variances: Floats


def joint_nodes(model: Parameters, years: float) -> JointNodes:
    """The trapezoid rule on the level's density, and a Gaussian rule on the integrated variance given each level."""
    v0, kappa, theta, sigma, rho = model
    levels, widths = _levels(model, years)
    log_density = _log_transform(model, years, levels, floats(0.0))

    def given_level(rates: Floats) -> Floats:
        return _log_transform(model, years, levels, rates) - log_density

    integrals, chances = _integral_rule(given_level, years * (v0 + theta + levels) / 3)

    # Given the variance's path, the price's log mean is linear in the last level and in the integral.
    slope = rho * kappa / sigma - rho**2 / 2
    by_level = rho / sigma * (levels - v0 - kappa * theta * years) + given_level(floats(-slope))
    tilts = slope * (integrals - integrals[1])
    log_means = by_level + tilts - np.log(np.sum(chances * np.exp(tilts), axis=0))

    masses = np.exp(log_density) * widths
    masses[0] = max(1 - masses[1:].sum(), 0.0)
    return JointNodes(levels, (masses * chances).T, log_means.T, (1 - rho**2) * integrals.T)


def level_law(model: Parameters, years: float) -> tuple[Floats, Floats]:
    """The levels of the instantaneous variance and their chances, without the price."""
    levels, widths = _levels(model._replace(rho=0.0), years)
    masses = np.exp(_log_transform(model, years, levels, floats(0.0))) * widths
    masses[0] = max(1 - masses[1:].sum(), 0.0)
    return levels, masses / masses.sum()


def _integral_rule(log_transform: Callable[[Floats], Floats], rough_mean: Floats) -> tuple[Floats, Floats]:
    """Three values of each integrated variance and their chances, from the logarithm of its Laplace transform."""
    mean, deviation = _mean_and_deviation(log_transform, 0.1 / rough_mean)
    # The rule is Gaussian in exp(-rate * variance). A rate near one over the deviation keeps it well conditioned.
    rate = _TILT / np.maximum(deviation, _NARROW * mean)
    powers = np.arange(1.0, 6.0)[:, None, None]
    logs = log_transform(powers * rate)
    with np.errstate(all="ignore"):  # Only where the law is narrow, and so replaced.
        gaps, chances = three_point_rule(*np.expm1(logs - powers * logs[0])[1:])
        values = -(logs[0] + np.log1p(gaps[:, 0])) / rate
    narrow = deviation < _NARROW * mean
    # A narrow law's deviation is lost in rounding at the first, lower rate.
    mean, deviation = _mean_and_deviation(log_transform, rate / 4)
    return np.where(narrow, mean + deviation * _NORMAL_NODES, values), np.where(narrow, _NORMAL_CHANCES, chances[:, 0])


def _mean_and_deviation(log_transform: Callable[[Floats], Floats], rate: Floats) -> tuple[Floats, Floats]:
    """Those of the normal law that has the same transform at `rate` and at twice it."""
    once = log_transform(rate)
    bend = np.maximum(log_transform(2 * rate) - 2 * once, 0.0)
    return (bend / 2 - once) / rate, np.sqrt(bend) / rate


def _levels(model: Parameters, years: float) -> tuple[Floats, Floats]:
    """Nodes and their widths: even in the root, but in the logarithm near zero, where the density may be infinite."""
    v0, kappa, theta, sigma, rho = model
    # Weighted by the price, the level reverts at another speed. The nodes must span both laws.
    speeds = floats([kappa, kappa - rho * sigma])
    spans = years * exprel(-speeds * years)
    centres = np.sqrt(v0 * np.exp(-speeds * years) + kappa * theta * spans)
    units = sigma * np.sqrt(spans / 2)
    unit = units.max()
    low = np.maximum(centres - _REACH * units, _LEAST_ROOT * centres).min() / unit
    high = (centres + _REACH * units).max() / unit
    first, last = (root + np.log(-np.expm1(-root)) for root in (low, high))
    t, step = np.linspace(first, last, _LEVELS, retstep=True)
    roots = unit * np.logaddexp(0.0, t)
    return roots**2, 2 * roots * unit * expit(t) * step


def _log_transform(model: Parameters, years: float, levels: Floats, rates: Floats) -> Floats:
    """The logarithm of each level's density times E[exp(-rate * integrated variance)] given that level."""
    v0, kappa, theta, sigma, _ = model
    order = 2 * kappa * theta / sigma**2 - 1
    speed = np.sqrt(np.maximum(kappa**2 + 2 * sigma**2 * rates, 1e-12))
    faded = -np.expm1(-speed * years)
    log_scale = np.log(2 * speed / (sigma**2 * faded)) - speed * years / 2
    decay = (kappa * (v0 - levels + kappa * theta * years) - (v0 + levels) * speed * (2 / faded - 1)) / sigma**2
    bessel = _log_bessel(order, log_scale + np.log(4 * v0 * levels) / 2)
    return floats(log_scale + order / 2 * np.log(levels / v0) + decay + bessel)


def _log_bessel(order: float, log_x: Floats) -> Floats:
    """The logarithm of the modified Bessel function I, which itself underflows at a large order or a small x."""
    x = np.exp(log_x)
    if order > _LARGE_ORDER:  # Debye's expansion
        root = np.hypot(order, x)
        correction = (3 - 5 * (order / root) ** 2) / (24 * root)
        return floats(root + order * (log_x - np.log(order + root)) - np.log(2 * np.pi * root) / 2 + correction)
    series = order * (log_x - np.log(2)) - gammaln(order + 1) + np.log1p(x**2 / (4 * (order + 1)))
    return floats(np.where(x < _SMALL_ARGUMENT, series, np.log(ive(order, np.maximum(x, _SMALL_ARGUMENT))) + x))

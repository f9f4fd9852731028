"""The exponential moments of a square-root variance, and the contour along which they are inverted."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from volrisk.models.arrays import Floats, floats

Complexes = NDArray[np.complexfloating[Any, Any]]


def log_one_plus(z: Complexes) -> Complexes:
    """ln(1 + z), accurate near zero. Real functions make it several times as fast as the complex one."""
    x, y = _parts(z)
    real = 1 + x
    with np.errstate(divide="ignore", invalid="ignore"):
        log_square = np.log1p(x * (2 + x) + y * y)
        if (is_far := x <= -0.5).any():
            log_square = np.where(is_far, np.log(real**2 + y * y), log_square)
    return _complex(log_square / 2, np.arctan2(y, real))


def exponential(z: Complexes) -> Complexes:
    """exp(z), from the tangent of half the angle, for speed. It stops short of underflow, which is slow."""
    tangent = np.tan(z.imag / 2)
    scale = np.exp(np.maximum(z.real, -200.0)) / (1 + tangent * tangent)
    return _complex(scale * (1 - tangent * tangent), 2 * scale * tangent)


def _exp_less_one(z: Complexes) -> Complexes:
    """exp(z) - 1, accurate near zero, from the tangent of half the angle."""
    grown = np.expm1(z.real)
    tangent = np.tan(z.imag / 2)
    scaled_sine = (1 + grown) * 2 * tangent / (1 + tangent * tangent)
    return _complex(grown - scaled_sine * tangent, scaled_sine)


def _parts(z: Complexes) -> tuple[Floats, Floats]:
    """The real and imaginary parts, copied: arithmetic is slower on interleaved figures."""
    return np.array(z.real), np.array(z.imag)


def _complex(real: Floats, imaginary: Floats) -> Complexes:
    z = np.empty(np.shape(real), dtype=complex)
    z.real = real
    z.imag = imaginary
    return z


def riccati(
    source: Complexes, reversion: Complexes | float, sigma: float, years: Floats | float
) -> tuple[Complexes, Complexes]:
    """The integral of B, and B, where `B' = source - reversion * B + (sigma * B) ** 2 / 2` and B(0) = 0.

    This form stays on one branch of the logarithm, and keeps its digits as `sigma` tends to zero.
    """
    root: Complexes = np.sqrt(reversion**2 - 2 * sigma**2 * source + 1e-30j)
    limit = 2 * source / (reversion + root)
    span = -_exp_less_one(-root * years) / root
    bend = sigma**2 / 2 * limit * span
    return limit * years - 2 / sigma**2 * log_one_plus(bend), source * span / (1 + bend)


def explosion_time(source: Floats, reversion: Floats | float, sigma: float) -> Floats:
    """The years until the B of `riccati` becomes infinite, for real coefficients."""
    square = reversion**2 - 2 * sigma**2 * source
    root = np.sqrt(np.abs(square)) + 1e-150
    with np.errstate(divide="ignore", invalid="ignore"):
        runaway = np.where((reversion < 0) & (source > 0), np.arctanh(-root / reversion), np.inf)
    return floats(2 * np.where(square < 0, np.arctan2(root, -reversion), runaway) / root)


def hyperbola(width: ArrayLike, tilt: ArrayLike, step: ArrayLike, points: int) -> tuple[Complexes, Complexes]:
    """Points z and weights w: `sum(w * f(z)).real` is the integral of f / (2 pi i) up the imaginary axis.

    The path leans right by the angle `tilt`, which turns oscillation into decay, and its points spread out
    geometrically. The error falls exponentially with 1 / `step` if f is regular within `width` of zero.
    """
    y = floats(step) * (np.arange(points) + 0.5)
    sinh, cosh = np.sinh(y), np.cosh(y)
    up = floats(width) * np.cos(tilt)
    across = floats(width) * np.sin(tilt)
    return across * (cosh - 1) + 1j * up * sinh, (up * cosh - 1j * across * sinh) * floats(step) / np.pi

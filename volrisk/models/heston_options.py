"""Heston option prices by Fourier inversion.

Each option is integrated through its saddle point, so far wings keep their relative accuracy and have an
implied vol. Options of one expiry with nearly the same saddle point share a path and its transform.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from volrisk.models.arrays import Floats, floats
from volrisk.models.heston_transform import Complexes, explosion_time, hyperbola, riccati

_POINTS = 80
_TILT = 0.35
_SHARES = expit(np.arange(-13.0, 5.0, 0.4))  # Of the way from a pole to the last finite moment
_RESOLUTION = 1e-6  # A sum that cancels to less than this share of its terms is noise.
_BUMP = 1e-7  # Relative, for a derivative


class Parameters(NamedTuple):
    """Heston's parameters, unchecked: `sigma` is the vol of variance and `rho` the correlation."""

    v0: float
    kappa: float
    theta: float
    sigma: float
    rho: float

    def log_moment(self, z: Complexes, years: Floats) -> Complexes:
        """The logarithm of E[(price / forward) ** z]."""
        by_theta, by_v0 = self.loadings(z, years)
        return self.theta * by_theta + self.v0 * by_v0

    def loadings(self, z: Complexes, years: Floats) -> tuple[Complexes, Complexes]:
        """What multiplies `theta`, and what `v0`, in `log_moment`, which is linear in both."""
        area, slope = riccati(z * (z - 1) / 2, self.kappa - self.rho * self.sigma * z, self.sigma, years)
        return self.kappa * area, slope

    def slopes(self, z: Complexes, years: Floats) -> Complexes:
        """On a new first axis: the derivatives of `log_moment` in each parameter, and last in `years`."""
        v0, kappa, theta, sigma, rho = self
        source = z * (z - 1) / 2
        reversion: Complexes = kappa - rho * sigma * z
        area, slope = riccati(source, reversion, sigma, years)

        def change(other_area: Complexes, other_slope: Complexes) -> Complexes:
            return kappa * theta * (other_area - area) + v0 * (other_slope - slope)

        step = _BUMP * (np.abs(reversion) + 1 / years)
        faster: Complexes = reversion + step
        by_reversion = change(*riccati(source, faster, sigma, years)) / step
        by_sigma_alone = change(*riccati(source, reversion, sigma * (1 + _BUMP), years)) / (sigma * _BUMP)
        return np.array(
            [
                slope,
                theta * area + by_reversion,
                kappa * area,
                by_sigma_alone - rho * z * by_reversion,
                -sigma * z * by_reversion,
                kappa * theta * slope + v0 * (source - reversion * slope + (sigma * slope) ** 2 / 2),
            ]
        )


class Inversion:
    """Out-of-the-money `prices` for flat arrays of log strikes and positive years; zero where too small."""

    def __init__(self, model: Parameters, k: Floats, years: Floats) -> None:
        expiries, expiry = np.unique(years, return_inverse=True)
        powers, room = _crossings(model, expiries)
        height = model.log_moment(powers + 0j, expiries[:, None]).real - np.log(np.abs(powers * (powers - 1)))
        choice = np.argmin(height[expiry] - k[:, None] * powers[expiry], axis=1)

        # Far from the real axis, the log moment is -scale * (rho * Re z + sqrt(1 - rho ** 2) * Im z).
        scale = (model.v0 + model.kappa * model.theta * expiries) / model.sigma
        leans_right = k + model.rho * scale[expiry] > 0
        keys = (expiry * powers.shape[1] + choice) * 2 + leans_right
        _, first, self._path = np.unique(keys, return_index=True, return_inverse=True)
        row = expiry[first, None]
        column = choice[first, None]
        deviation = np.sqrt(-8 * model.log_moment(np.array(0.5 + 0j), expiries).real)[row]
        width = np.minimum(room[row, column], 2 / deviation)
        reach = np.maximum(12 / deviation, 30 / (scale[row] * np.sqrt(1 - model.rho**2)))
        tilt = np.where(leans_right[first, None], _TILT, -_TILT)
        offsets, weights = hyperbola(width, tilt, np.arcsinh(reach / width) / _POINTS, _POINTS)

        z = powers[row, column] + offsets
        self._z = z
        self._model = model
        self._years = expiries[row]
        by_theta, by_v0 = model.loadings(z, self._years)
        self._exact_slopes = {"theta": by_theta, "v0": by_v0}
        self._log_moment = model.theta * by_theta + model.v0 * by_v0
        exponent = self._log_moment[self._path] + k[:, None] * (1 - z)[self._path]
        self._terms = np.exp(exponent) * (weights / (z * (z - 1)))[self._path]

        # The integral is a call right of both poles and a put left of both. Otherwise residues are due.
        power = powers[expiry, choice]
        put = np.where(k < 0, 1.0, 0.0)
        residues = ((power < 1) - put) - np.exp(k) * ((power < 0) - put)
        prices = self._terms.real.sum(axis=1) + residues
        self.prices = floats(np.where(prices > _RESOLUTION * np.abs(self._terms.real).sum(axis=1), prices, 0))

    def gradient(self) -> Floats:
        """The prices' derivatives, with a column for each parameter."""
        slopes = map(self._slope, Parameters._fields)
        return np.column_stack([np.einsum("ij,ij->i", self._terms, slope[self._path]).real for slope in slopes])

    def _slope(self, name: str) -> Complexes:
        """The log moment's derivative in one parameter, along each path."""
        if name in self._exact_slopes:
            return self._exact_slopes[name]
        value: float = getattr(self._model, name)
        step = _BUMP * (1 if name == "rho" else value)
        bumped = self._model._replace(**{name: value + step})
        return (bumped.log_moment(self._z, self._years) - self._log_moment) / step


def _crossings(model: Parameters, expiries: Floats) -> tuple[Floats, Floats]:
    """Where a path may cross the real axis, by expiry, and how far each such point is from a singularity."""
    poles = np.array([[0.0], [1.0]])
    outward = np.array([[-1.0], [1.0]])
    reach = np.full((len(expiries), 2, 1), 1e-6)
    for span in 28.0 / 32.0 ** np.arange(3):
        # Three ever finer searches for the last finite moment on each side.
        z = poles + outward * reach * np.exp(span * np.arange(1, 32) / 32)
        life = explosion_time(z * (z - 1) / 2, model.kappa - model.rho * model.sigma * z, model.sigma)
        reach = reach * np.exp(span * np.sum(life > expiries[:, None, None], axis=2, keepdims=True) / 32)
    powers = (poles + outward * reach * _SHARES).reshape(len(expiries), -1)
    room = (reach * np.minimum(_SHARES, 1 - _SHARES)).reshape(len(expiries), -1)
    half = np.full((len(expiries), 1), 0.5)
    return np.hstack([powers, half]), np.hstack([room, half])

"""Fits the two-factor forward-variance model to smiles. Nothing in it is random."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import least_squares
from scipy.special import expit, logit

from volrisk.models.arrays import Floats, floats
from volrisk.models.black import implied_variance, normal_density
from volrisk.models.heston_transform import Complexes
from volrisk.models.two_factor import Factor, Options, TwoFactor


def _unknowns(share: float, fast: ArrayLike, slow: ArrayLike, correlation: float) -> Floats:
    """What the search runs on. Each factor is its speed, vol and start."""
    return floats([logit(share), *np.log(fast), *np.log(slow), np.arctanh(correlation)])


PRIOR = _unknowns(0.5, (10, 12, 1), (1, 4, 1), -0.75)
_LOWEST = _unknowns(0.02, (0.05, 0.05, 0.02), (0.05, 0.05, 0.02), -0.95)
_HIGHEST = _unknowns(0.98, (100, 200, 10), (20, 30, 10), 0.95)
# Smiles leave some unknowns loose. A pull to the prior, in vol points for a unit of each, holds those still.
# It need only outweigh the noise, so it is eased where the model fits closely.
_MOST_PULL = 0.3
_LEAST_PULL = 0.02
_PULL_PER_ERROR = 1.5
_EASINGS = 2
# The share and the starts can stand in for each other, which would swing forward starts from day to day.
_STIFFNESS = floats([5, 2, 2, 3, 2, 2, 3, 1])
_STEP = 1e-6
_LEAST_PRICE = 1e-9
_TYPICAL_VARIANCE = 0.04
_TYPICAL_CORRELATION = 0.75
_SKEW_PER_CORRELATION = 0.05  # A slope of root total variance that is far slighter than any index's


class Smiles(NamedTuple):
    """By expiry: the replicated `totals` of variance and the `years`; and rows of log strikes `k` with their `vols`."""

    totals: Floats
    years: Floats
    k: Floats
    vols: Floats


class TwoFactorFit(NamedTuple):
    """The model, and its root mean square error in vols, as a decimal."""

    model: TwoFactor
    rms_error: float


def calibrate_two_factor(smiles: Smiles, variance: float, start: Floats = PRIOR) -> TwoFactorFit:
    """The least squares in vol. `variance` is the total variance of a year, which scales the model's clock."""
    misses = _Misses(smiles, variance)
    pull = _MOST_PULL
    unknowns, error = _search(misses, start, pull)
    for _ in range(_EASINGS):
        if (eased := max(_PULL_PER_ERROR * error, _LEAST_PULL)) < pull:
            pull = eased
            unknowns, error = _search(misses, unknowns, pull)
    return TwoFactorFit(_model(unknowns, variance), error / 100)


def typical_two_factor(skew: float) -> TwoFactor:
    """The prior, for smiles that cannot be fitted. Its correlation follows their `skew`, as `SmileReading` has it."""
    correlation = np.clip(skew / _SKEW_PER_CORRELATION, -_TYPICAL_CORRELATION, _TYPICAL_CORRELATION)
    return replace(_model(PRIOR, _TYPICAL_VARIANCE), correlation=float(correlation))


def _search(misses: "_Misses", start: Floats, pull: float) -> tuple[Floats, float]:
    """The best unknowns, and their root mean square error in vol points."""
    found = least_squares(
        lambda unknowns: np.append(misses.at(unknowns), pull * _STIFFNESS * (unknowns - PRIOR)),
        start,
        lambda unknowns: np.vstack([misses.slopes(unknowns), pull * np.diag(_STIFFNESS)]),
        bounds=(_LOWEST, _HIGHEST),
        ftol=1e-6,
        xtol=1e-7,
        max_nfev=100,
    )
    return found.x, float(np.sqrt(np.mean(found.fun[: -len(PRIOR)] ** 2)))


def _model(unknowns: Floats, variance: float) -> TwoFactor:
    share = float(expit(unknowns[0]))
    fast = Factor(share, *np.exp(unknowns[1:4]).tolist())
    slow = Factor(1 - share, *np.exp(unknowns[4:7]).tolist())
    return TwoFactor(fast, slow, float(np.tanh(unknowns[7])), variance)


class _Priced(NamedTuple):
    """A model's options, with the roots of their implied total variances."""

    model: TwoFactor
    log_moments: Complexes
    prices: Floats
    deviations: Floats


class _Misses:
    """The model's vols less the smiles', in vol points."""

    def __init__(self, smiles: Smiles, variance: float) -> None:
        self._smiles = smiles
        self._variance = variance
        self._options = Options(smiles.k, smiles.totals)
        self._root_years = np.sqrt(smiles.years)[:, None]
        self._found: dict[bytes, _Priced] = {}

    def _priced(self, unknowns: Floats) -> _Priced:
        """It is kept, for the search asks for slopes where it has just asked for misses."""
        key = unknowns.tobytes()
        if key not in self._found:
            model = _model(unknowns, self._variance)
            log_moments = self._options.log_moments(model)
            prices = np.maximum(self._options.prices_from(log_moments), _LEAST_PRICE)
            self._found[key] = _Priced(model, log_moments, prices, np.sqrt(implied_variance(self._smiles.k, prices)))
        return self._found[key]

    def at(self, unknowns: Floats) -> Floats:
        vols = self._priced(unknowns).deviations / self._root_years
        return floats(100 * (vols - self._smiles.vols)).ravel()

    def slopes(self, unknowns: Floats) -> Floats:
        """A column an unknown."""
        model, log_moments, prices, deviations = self._priced(unknowns)
        vegas = normal_density(deviations / 2 - self._smiles.k / deviations) * self._root_years / 100
        nearby = [_model(unknowns + step, self._variance) for step in _STEP * np.eye(len(unknowns))]
        per_change = (prices > _LEAST_PRICE) / (_STEP * vegas)
        return (self._options.changes(model, log_moments, nearby) * per_change[..., None]).reshape(-1, len(unknowns))

"""A forward-variance model: two square-root factors that run on the clock of expected variance.

Each factor reverts to 1, `dU = mean_reversion * (1 - U) dt + vol * sqrt(U) dB`, and the price's variance is
`variance * sum(share * U)`. The factors are independent, and each moves the price with the same `correlation`.

A date is given as its *time*: the replicated total variance to it, over `variance`. The factors run for as long as
they take to expect that much, so any rising curve of total variance is matched exactly.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from volrisk.models import black
from volrisk.models.arrays import Floats, floats
from volrisk.models.heston_laws import INDEX_YEARS, level_log_moment, summed_variance_laws, window_log_moment
from volrisk.models.heston_options import Parameters
from volrisk.models.heston_transform import Complexes, exponential


def panels(edges: Floats) -> tuple[Floats, Floats]:
    """Gauss and Legendre's nodes and weights between each pair of edges."""
    nodes, weights = np.polynomial.legendre.leggauss(12)
    half = np.diff(edges)[:, None] / 2
    return floats(edges[:-1, None] + half * (1 + nodes)).ravel(), floats(half * weights).ravel()


# Frequencies, in units of one over a standard deviation. A heavy tail puts a singularity near zero.
_FREQUENCIES, _FREQUENCY_WEIGHTS = panels(np.append([0.0, 0.05, 0.3, 1.5], np.arange(5.0, 86.0, 4.0)))
_YEARS = np.append(0.0, np.geomspace(1e-4, 100, 60))
_LOG_RATE_STEP = 0.5
_RATES = np.exp(np.arange(-36.0, 36.0, _LOG_RATE_STEP))


class Factor(NamedTuple):
    """Its `share` of variance in the long run, its speed a year, and its `vol` and `start` as multiples of its mean."""

    share: float
    mean_reversion: float
    vol: float
    start: float


@dataclass(frozen=True)
class TwoFactor:
    """`variance` is the total variance of a year, which makes times about equal to years."""

    fast: Factor
    slow: Factor
    correlation: float
    variance: float

    @cached_property
    def hestons(self) -> tuple[Parameters, ...]:
        """Each factor's part of the price's variance, as Heston's parameters."""
        parts = []
        for share, speed, vol, start in (self.fast, self.slow):
            level = share * self.variance
            parts.append(Parameters(start * level, speed, level, vol * level**0.5, self.correlation))
        return tuple(parts)

    def years(self, times: ArrayLike) -> Floats:
        """How long the factors run to reach each time."""
        times = floats(times)
        years = floats(np.interp(times, self._time_and_pace(_YEARS)[0], _YEARS))
        for _ in range(3):  # Newton's method
            reached, pace = self._time_and_pace(years)
            years = years + (times - reached) / pace
        return years

    def on_clock(self, pace: float) -> "TwoFactor":
        """The same process, on a clock whose year is `pace` of this one's."""
        fast, slow = (
            factor._replace(mean_reversion=factor.mean_reversion * pace, vol=factor.vol * pace**0.5)
            for factor in (self.fast, self.slow)
        )
        return TwoFactor(fast, slow, self.correlation, self.variance * pace)

    def times(self, years: Floats) -> Floats:
        """The time that the factors reach after so many years."""
        return self._time_and_pace(years)[0]

    def _time_and_pace(self, years: Floats) -> tuple[Floats, Floats]:
        """The time reached after so many years, and its derivative."""
        time = years
        pace = np.ones(years.shape)
        for share, speed, _, start in (self.fast, self.slow):
            faded = -np.expm1(-speed * years)
            time = time + share * (start - 1) * faded / speed
            pace = pace + share * (start - 1) * (1 - faded)
        return time, pace

    def log_moment(self, z: Complexes, times: Floats) -> Complexes:
        """The logarithm of E[(price / forward) ** z]."""
        fast, slow = self.hestons
        years = self.years(times)
        return fast.log_moment(z, years) + slow.log_moment(z, years)

    def log_moment_changes(self, z: Complexes, times: Floats, nearby: Sequence["TwoFactor"]) -> Complexes:
        """On a new last axis: each nearby model's `log_moment` less its own, to first order."""
        years = self.years(times)
        reached, pace = self._time_and_pace(years)
        delays = np.stack([(reached - other.times(years)) / pace for other in nearby], axis=-1)
        moves = floats([other.hestons for other in nearby]) - floats(self.hestons)
        changes = np.zeros((*z.shape, len(nearby)), dtype=complex)
        for part, own_moves in zip(self.hestons, moves.swapaxes(0, 1), strict=True):
            slopes = np.moveaxis(part.slopes(z, years), 0, -1)
            changes += slopes[..., :-1] @ own_moves.T + slopes[..., -1:] * delays
        return changes

    def variance_nodes(self, start: ArrayLike, end: ArrayLike) -> tuple[Floats, Floats]:
        """The values, over their mean, and the weights of the variance integrated over windows, on a new last axis."""
        window = floats(np.broadcast_arrays(start, end))
        times = window.reshape(2, -1)
        first, last = self.years(times)
        values, weights = summed_variance_laws(self.hestons, first, last, self.variance * (times[1] - times[0]))
        return values.reshape(*window.shape[1:], -1), weights.reshape(*window.shape[1:], -1)

    def index_convexity(self, times: ArrayLike) -> Floats:
        """A 30-day volatility index's expected level at each time, over its root mean square."""
        first, last = self.years([floats(times), floats(times) + INDEX_YEARS])[..., None]
        rates = _RATES / (self.variance * INDEX_YEARS)
        log_transform = floats(0.0)
        for part in self.hestons:
            remembered = -np.expm1(-part.kappa * (last - first)) / part.kappa
            log_transform = log_transform + level_log_moment(part, -remembered * rates + 0j, first).real
            log_transform -= (last - first - remembered) * part.theta * rates
        return _expected_root(log_transform)

    def spread(self, times: Floats) -> Floats:
        """To each time: the log-variance of the lognormal that has the same expected variance and volatility."""
        rates = -_RATES / (self.variance * times[:, None]) + 0j
        years = self.years(times)[:, None]
        log_transform = np.sum([window_log_moment(part, rates, 0.0, years).real for part in self.hestons], axis=0)
        return floats(-8 * np.log(_expected_root(log_transform)))

    def smiles(self, times: Floats) -> Callable[[Floats], Floats]:
        """Implied total variance, as a function of one log strike for each time."""
        totals = self.variance * times
        log_moments = Options(np.zeros((len(times), 1)), totals).log_moments(self)

        def variance(k: Floats) -> Floats:
            return black.implied_variance(k, Options(k[:, None], totals).prices_from(log_moments)[:, 0])

        return variance


def _expected_root(log_transform: Floats) -> Floats:
    """E[sqrt(X)], from the logarithm of E[exp(-rate * X)] at each of `_RATES`."""
    return floats(_LOG_RATE_STEP * np.sum(-np.expm1(log_transform) / np.sqrt(4 * np.pi * _RATES), axis=-1))


class Options:
    """Out-of-the-money options on a forward of 1, ready to be priced under many models by Lewis's formula.

    The log strikes `k` have a row an expiry, and are within five standard deviations of the forward. `totals` is
    the expected total variance to each expiry.
    """

    def __init__(self, k: ArrayLike, totals: ArrayLike) -> None:
        self.k = floats(k)
        self._totals = floats(totals)[:, None]
        deviations = np.sqrt(self._totals)
        u = _FREQUENCIES / deviations
        self._powers = 0.5 + 1j * u
        # Black's model at the same variance takes out the poles, so that only a small difference is integrated.
        self._blacks = np.exp(-self._totals * (u**2 + 0.25) / 2)
        self._black_prices = black.out_of_the_money(self.k, self._totals)
        weights = _FREQUENCY_WEIGHTS / (np.pi * deviations * (u**2 + 0.25))
        exponents = (0.5 - 1j * u[:, None, :]) * self.k[..., None]
        self._kernel = weights[:, None, :] * exponential(np.asarray(exponents, complex))

    def log_moments(self, model: TwoFactor) -> Complexes:
        """What the prices need of a model. They do not depend on the strikes."""
        return model.log_moment(self._powers, self._totals / model.variance)

    def prices_from(self, log_moments: Complexes) -> Floats:
        """The prices, in the shape of `k`."""
        difference = self._blacks - exponential(log_moments)
        return floats(self._black_prices + (self._kernel @ difference[..., None])[..., 0].real)

    def prices(self, model: TwoFactor) -> Floats:
        """The prices under a model, in the shape of `k`."""
        return self.prices_from(self.log_moments(model))

    def changes(self, model: TwoFactor, log_moments: Complexes, nearby: Sequence[TwoFactor]) -> Floats:
        """On a new last axis: the prices under nearby models less those under one, to first order."""
        changes = model.log_moment_changes(self._powers, self._totals / model.variance, nearby)
        return floats(-(self._kernel @ (exponential(log_moments)[..., None] * changes)).real)

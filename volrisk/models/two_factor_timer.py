"""Timer options with a last date in the two-factor model, and the spreads of `time_value_at_spread` that match it."""

import numpy as np
from numpy.polynomial.chebyshev import chebpts2, chebvander

from volrisk.models.arrays import Floats, floats
from volrisk.models.black import implied_variance, out_of_the_money
from volrisk.models.heston_laws import window_log_moment
from volrisk.models.heston_transform import Complexes, exponential, hyperbola, riccati
from volrisk.models.pillars import chebyshev_coefficients, pillar_weights
from volrisk.models.two_factor import Options, TwoFactor, panels

_TIMES = np.geomspace(1 / 256, 16, 13)  # Of last dates, in the model's time
# A last date's spreads are a polynomial in strike and budget, which level off far from the forward and the mean.
_DEGREE = 8
_NODES = chebpts2(_DEGREE + 1)
_MIDDLE_STRIKE = -0.75  # In deviations
_STRIKE_REACH = 2.25
_BUDGET_REACH = 2.25  # In deviations of the logarithm of variance
_SHARPNESS = 8  # Of the levelling off
_LEAST_SHORTFALL = 1e-4  # As a share of the implied deviation. A smaller one is lost in the inversion's error.

# In units of one over a standard deviation
_FREQUENCIES, _FREQUENCY_WEIGHTS = panels(floats([0.0, 0.3, 1.5, 5.0, 10.0, 16.0, 23.0, 31.0, 40.0]))
_MOST_TILT = 0.4


def model_time_values(model: TwoFactor, time: float, k: Floats, budgets: Floats) -> Floats:
    """For a forward of 1 and a budget that is watched continuously. `k` has a row for each of the rising `budgets`.

    Take X as the log price and V as the variance to the last date, and g = (z^2 - z) / 2. Over budgets, the
    timer's E[exp(z X)] less Black's has the Laplace transform E[exp(z X - s V)] g / (s (g - s)). That is inverted,
    and Lewis's formula does the rest.
    """
    total = model.variance * time
    u = _FREQUENCIES / np.sqrt(total)
    z = 0.5 + 1j * u
    growth = -(u**2 + 0.25) / 2
    s, ds = _contour(model, time, budgets)
    years = float(model.years(time))
    log_transform = np.zeros((len(s), len(u)), dtype=complex)
    for v0, kappa, theta, sigma, rho in model.hestons:
        area, slope = riccati(growth - s, kappa - rho * sigma * z, sigma, years)
        log_transform += kappa * theta * area + v0 * slope
    # The mean is moved from one exponent to the other, so that neither overflows.
    shift = s * min(total, budgets[0])
    inverse = np.exp(s * budgets - shift).T @ (exponential(log_transform + shift) * ds / (2 * s * (s - growth)))
    terms = exponential(k[..., None] * (1 - z)) * inverse[:, None]
    shortfall = terms.real @ _FREQUENCY_WEIGHTS / (np.pi * np.sqrt(total))
    return floats(out_of_the_money(k, budgets[:, None]) - shortfall)


def _contour(model: TwoFactor, time: float, budgets: Floats) -> tuple[Complexes, Complexes]:
    """Columns of points and weights, for the inverse Laplace transform of a function that is not real."""
    total = model.variance * time
    crossing = 2 / (max(budgets[-1] - total, 0.0) + total * np.sqrt(_rough_spread(model, time)))
    # The singularities are at least twice this angle to the left of the imaginary axis.
    tilt = min(np.arccos(abs(model.correlation)) / 2, _MOST_TILT)
    step = tilt / 2
    reach = max(12 / (tilt * budgets[0]), 30 * crossing)
    offsets, weights = hyperbola(crossing, -tilt, step, int(np.arcsinh(reach / crossing) / step) + 1)
    points = crossing + np.append(offsets, offsets.conj())
    return points[:, None], np.append(weights, weights.conj())[:, None] / 2


def _rough_spread(model: TwoFactor, time: float) -> float:
    """About the variance of log variance: -2 ln(-ln E[exp(-variance / its mean)])."""
    rate = np.array(-1 / (model.variance * time) + 0j)
    years = float(model.years(time))
    return float(-2 * np.log(-sum(window_log_moment(part, rate, 0.0, years).real for part in model.hestons)))


class TimerSpreads:
    """The model's spreads for any options, between those of a few last dates that are computed when first needed."""

    def __init__(self, model: TwoFactor) -> None:
        self._model = model
        self._tables: dict[int, tuple[float, Floats]] = {}

    def at(self, times: Floats, k: Floats, budget: Floats, total: Floats) -> Floats:
        """By scenario and option. `times` are the last dates, and `total` is the variance expected by then."""
        strikes = chebvander(_levelled((k / _deviation(budget, total) - _MIDDLE_STRIKE) / _STRIKE_REACH), _DEGREE)
        log_ratio = np.log(budget / total)
        log_spread = np.zeros(k.shape)
        for pillar, weights in enumerate(pillar_weights(np.log(_TIMES), np.log(times))):
            options = np.flatnonzero(weights)
            if not len(options):
                continue
            reach, coefficients = self._table(pillar)
            budgets = chebvander(_levelled(log_ratio[:, options] / reach), _DEGREE)
            log_spread[:, options] += weights[options] * np.sum(budgets @ coefficients * strikes[:, options], axis=-1)
        return floats(np.exp(log_spread))

    def _table(self, pillar: int) -> tuple[float, Floats]:
        if pillar not in self._tables:
            self._tables[pillar] = _tabulate(self._model, _TIMES[pillar])
        return self._tables[pillar]


def _tabulate(model: TwoFactor, time: float) -> tuple[float, Floats]:
    """How far the budgets reach in logarithm, and the coefficients of the log spread by budget and strike."""
    total = model.variance * time
    rough_spread = _rough_spread(model, time)
    reach = float(_BUDGET_REACH * np.sqrt(rough_spread))
    budgets = total * np.exp(reach * _NODES)
    k = _deviation(budgets[:, None], total) * (_MIDDLE_STRIKE + _STRIKE_REACH * _NODES)

    plain = Options(k.reshape(1, -1), [total]).prices(model).reshape(k.shape)
    timer, plain = np.sqrt(implied_variance(k, [model_time_values(model, time, k, budgets), plain]))
    moneyness = np.log(np.sqrt(budgets[:, None]) / plain)
    shortfall = np.minimum(np.exp(moneyness), 1.0) - timer / plain
    spreads = 4 * implied_variance(moneyness, np.where(shortfall > _LEAST_SHORTFALL, shortfall, np.nan))
    log_spreads = _filled(_filled(np.log(spreads).T).T)
    return reach, chebyshev_coefficients(np.nan_to_num(log_spreads, nan=np.log(rough_spread)))


def _deviation(budget: Floats, total: Floats | float) -> Floats:
    """About that of the log price at expiry: a smooth stand-in for the root of the lesser variance."""
    return floats(1.25 * np.sqrt(budget * total / (budget + total)))


def _levelled(x: Floats) -> Floats:
    """Nearly `x` between -1 and 1, and never outside them."""
    return floats(x / (1 + x**_SHARPNESS) ** (1 / _SHARPNESS))


def _filled(table: Floats) -> Floats:
    """With each row's gaps filled from its known values, if it has any."""
    places = np.arange(table.shape[1])
    rows = zip(table, np.isfinite(table), strict=True)
    return floats([np.interp(places, places[known], row[known]) if known.any() else row for row, known in rows])

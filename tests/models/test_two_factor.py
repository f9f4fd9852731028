"""The two-factor model against a simulation, and its fit against real chains."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from pytest import approx

from scripts.benchmarks.model_quality import errors, fit, start_dependence, surface_on
from tests.desks import D
from volrisk import Desk
from volrisk.models.two_factor import Factor, Options, TwoFactor
from volrisk.models.two_factor_shapes import TwoFactorShapes
from volrisk.models.variance_shape import Shape, ShapedLaw

MODEL = TwoFactor(Factor(0.4, 8, 7, 1.5), Factor(0.6, 1, 2, 0.6), correlation=-0.7, variance=0.05)
PATHS, STEPS, YEARS = 100_000, 50, 0.5


@cache
def simulated():
    """The log price at the end, and by step the total variance. Each factor takes exact steps."""
    random, step = np.random.default_rng(1), YEARS / STEPS
    log_price, totals = np.zeros(PATHS), np.zeros((STEPS + 1, PATHS))
    for share, speed, vol, start in (MODEL.fast, MODEL.slow):
        scale = vol**2 * -np.expm1(-speed * step) / (4 * speed)
        levels = [np.full(PATHS, start)]
        for _ in range(STEPS):
            levels.append(
                scale * random.noncentral_chisquare(4 * speed / vol**2, levels[-1] * np.exp(-speed * step) / scale)
            )
        levels = np.array(levels)
        areas = np.cumsum(levels[1:] + levels[:-1], axis=0) * step / 2
        along = (levels[-1] - start - speed * (YEARS - areas[-1])) / vol
        across = np.sqrt(areas[-1]) * random.standard_normal(PATHS)
        size = share * MODEL.variance
        log_price += np.sqrt(size) * (-0.7 * along + np.sqrt(0.51) * across) - size * areas[-1] / 2
        totals[1:] += size * areas
    return log_price, totals


def expected_total(years):
    return MODEL.variance * sum(
        share * (years + (start - 1) * -np.expm1(-speed * years) / speed)
        for share, speed, _, start in (MODEL.fast, MODEL.slow)
    )


def agrees(value, payoffs):
    assert value == approx(payoffs.mean(), abs=4 * payoffs.std() / np.sqrt(PATHS))


def test_options_against_simulation():
    log_price, _ = simulated()
    k = np.array([-0.4, -0.15, 0.0, 0.12])
    prices = Options([k], [expected_total(YEARS)]).prices(MODEL)[0]
    for strike, price in zip(k, prices, strict=True):
        agrees(price, np.maximum((1 if strike >= 0 else -1) * (np.exp(log_price) - np.exp(strike)), 0))


@pytest.mark.parametrize("first", [0, 30])
@pytest.mark.parametrize("accrued", [0.0, 0.01])
def test_the_law_of_variance_against_simulation(first, accrued):
    _, totals = simulated()
    variance = accrued + totals[-1] - totals[first]
    start, end = expected_total(np.array([first / STEPS * YEARS, YEARS]))
    shape = TwoFactorShapes(MODEL).of_windows(np.array([start]) / 0.05, np.array([end - start]) / 0.05)
    law = ShapedLaw(np.array([end - start]), np.zeros(1), shape=shape, window=np.zeros(1, int), power=np.ones(1))
    known = np.array([accrued])
    agrees(law.root(known)[0], np.sqrt(variance))
    for strike in accrued + (end - start) * np.array([0.5, 1, 3]):
        agrees(law.call(known, strike)[0], np.maximum(variance - strike, 0))
        agrees(law.root_call(known, np.sqrt(strike))[0], np.maximum(np.sqrt(variance) - np.sqrt(strike), 0))


def test_a_windows_law_does_not_depend_on_those_computed_with_it():
    starts = np.array([0.0, 0.3, 1.0, 0.0])
    lengths = np.array([0.01, 0.1, 0.25, 2.0])
    together = TwoFactorShapes(MODEL).of_windows(starts, lengths)
    one_by_one = TwoFactorShapes(MODEL)
    for window in range(len(starts)):
        one_by_one.of_windows(starts[[window]], lengths[[window]])
    assert np.array_equal(one_by_one.of_windows(starts, lengths), together)


def test_a_lognormal_shape_stretches_exactly():
    shape = Shape(np.ones(1), np.zeros(1), np.full(1, 0.4))
    assert np.ravel(shape.raised(shape.stretching_power(np.array(2.5)))) == approx([1, 0, 1.0])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "date"),
    [
        ("spx_2019/SPX_20190509.csv", "2019-05-09"),
        ("cboe_spx_2020-09-04_quotedata.dat", "2020-09-04"),
        ("cboe_spx_2023-02-07_quotedata.csv", "2023-02-07"),
    ],
)
def test_a_real_chain_is_fitted_better_than_by_heston_from_any_start(real_data, tmp_path, name, date):
    with Desk.create(tmp_path / "desk.db") as desk:
        desk.import_prices(real_data / "market/closes/wsj_spx_HistoricalPrices.csv", symbol="SPX")
        desk.import_rates(real_data / "market/rates/treasury_1990-2024.csv", currency="USD")
        desk.import_chain(real_data / "market/chains" / name)
    surface = surface_on(tmp_path / "desk.db", D(date))
    own, hestons = errors(surface, fit(surface))
    assert own < min(0.6, hestons)
    assert start_dependence(surface) < 0.05


@pytest.mark.parametrize("field", [*Factor._fields, "correlation"])
def test_first_order_changes_in_prices_match_central_differences(field):
    model = TwoFactor(Factor(0.4, 9.0, 11.0, 0.6), Factor(0.6, 0.8, 3.0, 1.3), -0.8, 0.04)

    def moved(step):
        if field == "correlation":
            return replace(model, correlation=model.correlation + step)
        fast, slow = (own._replace(**{field: getattr(own, field) * (1 + step)}) for own in (model.fast, model.slow))
        return replace(model, fast=fast, slow=slow)

    totals = np.array([0.002, 0.01, 0.05])
    options = Options(np.outer(np.sqrt(totals), [-3.0, -1.0, 0.0, 1.0]), totals)
    expected = (options.prices(moved(1e-4)) - options.prices(moved(-1e-4))) / 2e-4
    found = options.changes(model, options.log_moments(model), [moved(1e-7)])[..., 0] / 1e-7
    assert found == approx(expected, abs=1e-5 * np.abs(expected).max())

from dataclasses import replace

import numpy as np
from pytest import approx
from scipy.special import ndtr

from volrisk.models.black import black
from volrisk.models.normal_table import chance_below
from volrisk.models.variance_shape import Shape, ShapedLaw

SCENARIOS, LEGS, WINDOWS = 90, 70, 9  # Several blocks of cells, of which the last is short
_RANDOM = np.random.default_rng(3)
SHAPE = Shape(
    weights=_RANDOM.dirichlet(np.ones(4), WINDOWS).T,
    log_means=_RANDOM.normal(0, 0.5, (4, WINDOWS)),
    log_variances=_RANDOM.uniform(0, 0.1, (4, WINDOWS)),
)
# Of every seven legs, one has fixed and three have yet to start.
LAW = ShapedLaw(
    mean=_RANDOM.uniform(100, 600, (SCENARIOS, LEGS)) * (np.arange(LEGS) % 7 > 0),
    log_variance=_RANDOM.uniform(0, 0.1, LEGS),
    shape=SHAPE,
    window=_RANDOM.integers(WINDOWS, size=LEGS),
    power=_RANDOM.uniform(0.5, 1.3, (SCENARIOS, LEGS)),
)
ACCRUED = _RANDOM.uniform(0, 300, (SCENARIOS, LEGS)) * (np.arange(LEGS) % 7 < 4)


def lognormals():
    """By lognormal, scenario and leg. A lognormal to a power is another, with its log scaled."""
    weights, log_means, log_variances = (part[:, None, LAW.window] for part in SHAPE)
    variances = LAW.power**2 * log_variances
    means = np.exp(LAW.power * (log_means - log_variances / 2) + variances / 2)
    return weights, LAW.mean * means / np.sum(weights * means, axis=0), variances + LAW.log_variance


def test_the_table_is_the_normal_distribution():
    x = np.linspace(-10, 10, 200_003)
    assert np.abs(chance_below(x) - ndtr(x)).max() < 2e-15
    assert np.array_equal(chance_below(np.array([-np.inf, np.inf, np.nan])), [0, 1, np.nan], equal_nan=True)


def test_the_table_keeps_its_digits_far_into_the_tail():
    x = np.linspace(-21.99, 0, 50_003)
    assert np.abs(chance_below(x, 22.0) / ndtr(x) - 1).max() < 1e-9
    assert np.array_equal(chance_below(np.array([-22.0, -40.0, np.nan]), 22.0), [0, 0, np.nan], equal_nan=True)


def test_a_call_on_variance_is_blacks_on_each_lognormal():
    weights, means, variances = lognormals()
    strike = np.linspace(0, 2500, LEGS)
    expected = np.sum(weights * black(means, strike - ACCRUED, variances), axis=0)
    assert np.abs(LAW.call(ACCRUED, strike) - expected).max() < 1e-10


def test_expected_volatility_against_a_fine_quadrature():
    weights, means, variances = lognormals()
    nodes, chances = np.polynomial.hermite_e.hermegauss(30)
    outcomes = means * np.exp(nodes[:, None, None, None] * np.sqrt(variances) - variances / 2)
    expected = np.sum(weights * np.average(np.sqrt(ACCRUED + outcomes), axis=0, weights=chances), axis=0)
    assert np.abs(LAW.root(ACCRUED) / expected - 1).max() < 1e-6


def test_with_nothing_accrued_volatility_is_lognormal_too():
    weights, means, variances = lognormals()
    expected = np.sum(weights * black(np.sqrt(means) * np.exp(-variances / 8), 20.0, variances / 4), axis=0)
    assert np.abs(LAW.root_call(np.zeros(LEGS), 20.0) - expected).max() < 1e-4


def test_a_call_leaves_the_expected_volatility_of_its_own_accrued_variance_alone():
    asked = replace(LAW)
    for accrued in (ACCRUED, ACCRUED + 50):
        asked.root_call(ACCRUED, 20.0)
        assert np.array_equal(asked.root(accrued), replace(LAW).root(accrued))


def test_what_is_unknown_stays_so_and_spoils_nothing_else():
    mean = LAW.mean.copy()
    mean[5, 0] = np.nan
    law = replace(LAW, mean=mean)
    for found in (law.call(ACCRUED, 400.0), law.root(ACCRUED), law.root_call(ACCRUED, 20.0)):
        assert np.argwhere(np.isnan(found)).tolist() == [[5, 0]]
    assert law.root(ACCRUED)[0, 0] == approx(np.sqrt(ACCRUED[0, 0]))

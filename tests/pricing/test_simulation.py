"""Each pricer against seeded paths, settled by the contract's terms. Nothing here uses volrisk's models."""

import math
from functools import cache

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import brentq
from scipy.special import ndtr

from tests.desks import TODAY, sessions

DAYS = sessions(TODAY, "2026-06-30")
N, PATHS = 120, 60_000
END, MIDDLE = DAYS[N], DAYS[40]
YEARS = np.array([(day - TODAY).days / 365 for day in DAYS])
SWAP = {"end_date": END, "payment_date": END, "strike": 25}
HESTON = {"vol": 20, "long_run_vol": 100 * 0.05**0.5, "mean_reversion": 2, "vol_of_variance": 60, "correlation": 0}


def normals(seed, *shape):
    half = np.random.default_rng(seed).standard_normal((shape[0] // 2, *shape[1:]))
    return np.concatenate([half, -half])


def agrees(value, payoffs, slack=0.0):
    """Within four standard errors, plus the stated share for the model's own approximation."""
    pairs = payoffs.reshape(2, -1).mean(axis=0)
    assert value == approx(pairs.mean(), abs=4 * pairs.std() / math.sqrt(len(pairs)) + slack * abs(pairs.mean()))


@cache
def lognormal_paths(vol=0.25, rate=0.06):
    """Variance accrues evenly by trading day, and the forward by calendar day."""
    daily = vol**2 * YEARS[N] / N
    returns = rate * np.diff(YEARS[: N + 1]) - daily / 2 + math.sqrt(daily) * normals(1, PATHS, N)
    return 100 * np.exp(np.column_stack([np.zeros(PATHS), returns.cumsum(axis=1)]))


def variance(prices, weights=1.0, a_year=252):
    squares = np.diff(np.log(prices), axis=1) ** 2
    return 1e4 * a_year * (weights * squares).mean(axis=1)


def above(prices, level=98):
    return prices[:, :-1] >= level


def between(prices):
    inside = (prices >= 90) & (prices <= 115)
    return inside[:, 1:]


def weekly(prices):
    dates = [next(i for i, day in enumerate(DAYS) if (day - TODAY).days >= 7 * week) for week in range(26)]
    return prices[:, [*(i for i in dates if i < N), N]]


VARIANCE = SWAP | {"variance_notional": 1}
VOL = SWAP | {"vega_notional": 1}
OPTION = {"expiry": END, "quantity": 1}
# Product, terms, payoff, the strike leg to add back so that errors are relative to the floating leg, and slack.
CONTRACTS = {
    "variance": ("variance_swap", VARIANCE, variance, 625, 0.001),
    "simple": (
        "variance_swap",
        VARIANCE | {"returns": "simple"},
        lambda p: 252e4 * ((p[:, 1:] / p[:, :-1] - 1) ** 2).mean(axis=1),
        625,
        0.002,
    ),
    "weekly": (
        "variance_swap",
        VARIANCE | {"sampling": "weekly"},
        lambda p: variance(weekly(p), a_year=52),
        625,
        0.001,
    ),
    "capped": ("variance_swap", VARIANCE | {"cap": 1.05}, lambda p: np.minimum(variance(p), 26.25**2), 625, 0.002),
    "volatility": ("volatility_swap", VOL, lambda p: np.sqrt(variance(p)), 25, 0.0003),
    "gamma": ("gamma_swap", VARIANCE, lambda p: variance(p, p[:, 1:] / 100), 625, 0.002),
    "up": ("corridor_variance_swap", VARIANCE | {"lower": 98}, lambda p: variance(p, above(p)), 625, 0.002),
    "corridor": (
        "corridor_variance_swap",
        VARIANCE | {"lower": 90, "upper": 115, "corridor_test": "last"},
        lambda p: variance(p, between(p)),
        625,
        0.01,
    ),
    "conditional": (
        "corridor_variance_swap",
        VARIANCE | {"lower": 98, "conditional": True, "strike": 10},
        lambda p: variance(p, above(p)) - 100 * above(p).mean(axis=1),
        0,
        0.002,
    ),
    "variance call": (
        "variance_option",
        VARIANCE | {"option_type": "call"},
        lambda p: np.maximum(variance(p) - 625, 0),
        0,
        0.005,
    ),
    "volatility put": (
        "volatility_option",
        VOL | {"option_type": "put"},
        lambda p: np.maximum(25 - np.sqrt(variance(p)), 0),
        0,
        0.005,
    ),
    "put": ("option", OPTION | {"option_type": "put", "strike": 97}, lambda p: np.maximum(97 - p[:, -1], 0), 0, 0),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", CONTRACTS)
def test_constant_volatility(load, name):
    product, terms, payoff, strike_leg, slack = CONTRACTS[name]
    load.market(vol=25, rate=6, expiries=[END])
    value = load.quote(product, **terms)["pv"] * math.exp(0.06 * YEARS[N])
    agrees(value + strike_leg, payoff(lognormal_paths()), slack)


def test_future(load):
    load.market(vol=25, rate=6, expiries=[END])
    agrees(load.quote("future", price=100, **OPTION)["pv"], lognormal_paths()[:, -1] - 100)


@pytest.mark.parametrize(("budget_years", "last"), [(0.2, None), (0.45, END)])
def test_timer_option(load, budget_years, last):
    load.market(vol=25, rate=6, expiries=[END])
    load.parameters(model_timer_option="daily")
    prices = lognormal_paths()
    spent = (np.diff(np.log(prices), axis=1) ** 2).cumsum(axis=1) >= 0.0625 * budget_years
    spent[:, -1] = True
    day = spent.argmax(axis=1) + 1
    payoffs = np.exp(-0.06 * YEARS[day]) * np.maximum(prices[np.arange(PATHS), day] - 100, 0)
    terms = {"budget_vol": 25, "budget_years": budget_years, "max_expiry": last, "quantity": 1}
    agrees(load.quote("timer_option", option_type="call", strike=100, **terms)["pv"], payoffs, 0.003)


def black_call(strike, total):
    deviation = np.sqrt(total)
    d1 = np.log(100 / strike) / deviation + deviation / 2
    return 100 * ndtr(d1) - strike * ndtr(d1 - deviation)


def load_mixture(load, totals):
    """Stores the smiles of a price that is lognormal given its total variance, sampled for each expiry."""
    rows = []
    for expiry, total in totals.items():
        levels = np.quantile(total, (np.arange(2000) + 0.5) / 2000)
        levels *= total.mean() / levels.mean()
        for strike in 100 * np.exp(np.linspace(-5, 5, 21) * math.sqrt(total.mean())):
            price = black_call(strike, levels).mean()
            implied = brentq(lambda w, strike=strike, price=price: black_call(strike, w) - price, 1e-6, 5, xtol=1e-14)
            rows.append((TODAY, "SPX", expiry, strike, 100 * math.sqrt(implied * 365 / (expiry - TODAY).days), 100))
    load.closes({TODAY: 100})
    load.closes({TODAY: 20}, "VIX")
    load.rates([TODAY])
    load.desk.import_smiles(load.file("date,symbol,expiry,strike,vol,forward", rows))


@cache
def heston_paths():
    """Exact variance steps, with no correlation: prices, total variance by day, and the index by day."""
    random, step, days = np.random.default_rng(2), YEARS[N] / N, N + 25
    scale, levels = 0.36 * -math.expm1(-2 * step) / 8, [np.full(PATHS, 0.04)]
    for _ in range(days):
        levels.append(scale * random.noncentral_chisquare(0.4 / 0.36, levels[-1] * math.exp(-2 * step) / scale))
    levels = np.column_stack(levels)
    daily = (levels[:, 1:] + levels[:, :-1]) / 2 * step
    returns = np.sqrt(daily[:, :N]) * random.standard_normal((PATHS, N)) - daily[:, :N] / 2
    prices = 100 * np.exp(np.column_stack([np.zeros(PATHS), returns.cumsum(axis=1)]))
    share = -math.expm1(-2 * 30 / 365) / (2 * 30 / 365)
    return prices, daily.cumsum(axis=1), 100 * np.sqrt(0.05 + (levels - 0.05) * share)


LISTED = {"expiry": END, "quantity": 1, "multiplier": 1}
UNDER_HESTON = {
    "volatility": ("volatility_swap", VOL, lambda p, index: np.sqrt(variance(p)), 25, 0.001),
    "variance call": (
        "variance_option",
        VARIANCE | {"option_type": "call"},
        lambda p, _: np.maximum(variance(p) - 625, 0),
        0,
        0.005,
    ),
    "implied": ("implied_vol_swap", VOL, lambda p, index: index[:, N], 25, 0),
    "basis": (
        "basis_swap",
        {"receive_leg": "realized:SPX", "pay_leg": "implied:VIX", "end_date": END, "vega_notional": 1},
        lambda p, index: np.sqrt(variance(p)) - index[:, N],
        0,
        0,
    ),
    "future": ("vix_future", LISTED | {"price": 25}, lambda p, index: index[:, N], 25, 0),
    "put": (
        "vix_option",
        LISTED | {"option_type": "put", "strike": 18},
        lambda p, index: np.maximum(18 - index[:, N], 0),
        0,
        0,
    ),
}


@pytest.mark.slow
def test_heston(load):
    prices, totals, index = heston_paths()
    load_mixture(load, {END: totals[:, N - 1], DAYS[N + 25]: totals[:, -1] * YEARS[N + 25] / (YEARS[N] * (N + 25) / N)})
    models = {f"model_{product}": "heston" for product, *_ in UNDER_HESTON.values()}
    load.parameters(**models, **{f"heston_{name}": value for name, value in HESTON.items()})
    for product, terms, payoff, strike_leg, slack in UNDER_HESTON.values():
        agrees(load.quote(product, **terms)["pv"] + strike_leg, payoff(prices, index), slack)
    up = load.quote("corridor_variance_swap", lower=90, **VARIANCE)["pv"]
    agrees(up + 625, variance(prices, above(prices, 90)), 0.002)


def test_a_lognormal_index(load):
    """Its log reverts to a mean, at the level that makes its expected square the smile's forward variance."""
    load.market(vol=25)
    load.parameters(model_vix_option="lognormal")
    steps = np.diff(YEARS[: N + 1])
    logs = np.zeros(PATHS)
    for step, shock in zip(steps, normals(3, PATHS, N).T, strict=True):
        logs += -4 * logs * step + math.sqrt(step) * shock
    index = 25 * np.exp(logs) / math.sqrt(np.exp(2 * logs).mean())
    agrees(load.quote("vix_future", price=25, **LISTED)["pv"] + 25, index)
    agrees(load.quote("vix_option", option_type="call", strike=28, **LISTED)["pv"], np.maximum(index - 28, 0), 0.01)


def test_straddle_option(load):
    """Stein and Stein's paths. The holder exercises on the straddle's value, from a grid of inner simulations."""
    first, rest, steps = YEARS[40], YEARS[N] - YEARS[40], 40

    def integrate(vols, years, shocks):
        decay, total = math.exp(-4 * years / steps), 0.0
        for shock in shocks:
            following = 0.2 + (vols - 0.2) * decay + 0.2 * math.sqrt((1 - decay**2) / 8) * shock
            total, vols = total + (vols**2 + following**2) / 2 * years / steps, following
        return vols, total

    vols, near = integrate(np.full(PATHS, 0.2), first, normals(4, PATHS, steps).T)
    far = near + integrate(vols, rest, normals(5, PATHS, steps).T)[1]
    grid = np.linspace(-0.1, 0.5, 31)
    inner = integrate(grid[:, None], rest, normals(6, 8000, steps).T)[1]
    straddle = np.interp(vols, grid, 2 * black_call(100, inner).mean(axis=1))
    growth = np.exp(np.sqrt(near) * normals(7, PATHS) - near / 2)
    load_mixture(load, {MIDDLE: near, END: far})
    load.parameters(model_straddle_option="exact")
    value = load.quote("straddle_option", expiry=MIDDLE, straddle_expiry=END, strike=10, quantity=1)["pv"]
    agrees(value, np.maximum(straddle * growth - 10, 0), 0.005)

"""What a cap takes from corridors and gamma swaps. With a vega notional of 1, values are in vol points."""

import math

import numpy as np
import pytest
from pytest import approx

from tests.desks import TODAY, sessions, trade
from tests.pricing.heston_paths import PATHS, STEEP, steep_closes
from tests.pricing.heston_world import DAYS, load_heston_world

BELOW_97 = {"upper": 97, "end_date": DAYS[21], "strike": 10, "cap": 2.5}


def swap(product="corridor_variance_swap", **terms):
    return trade(product, vega_notional=1, **terms)


def taken(desk, swaps):
    """By each swap's cap."""
    uncapped = [{name: value for name, value in terms.items() if name != "cap"} for terms in swaps]
    rows = desk.quote([terms | {"trade_id": f"T{number}"} for number, terms in enumerate(uncapped + swaps)], TODAY)
    without, with_cap = np.reshape([row["pv"] for row in rows], (2, -1))
    return without - with_cap


def simulated(closes, terms):
    """The mean and the standard error of what the cap takes. `closes` are by day and path, over the swap's life."""
    inside = (closes[:-1] >= terms.get("lower", 0)) & (closes[:-1] <= terms.get("upper", np.inf))
    weights = closes[1:] / closes[0] if terms["product"] == "gamma_swap" else inside
    variance = 252e4 * np.mean(weights * np.diff(np.log(closes), axis=0) ** 2, axis=0)
    limit = (terms["cap"] * terms["strike"]) ** 2 * (inside.mean(axis=0) if terms.get("conditional") else 1)
    excess = np.maximum(variance - limit, 0) / (2 * terms["strike"])
    return excess.mean(), excess.std() / math.sqrt(len(excess))


def assert_agree(values, simulations):
    """To three standard errors, and a tenth or 0.05 for the model."""
    for value, (mean, error) in zip(values, simulations, strict=True):
        assert value == approx(mean, abs=3 * error + max(0.1 * mean, 0.05))


def test_the_simulated_table(desk, load):
    """The table's standard error is 0.03, and that of the model's own paths 0.04."""
    load_heston_world(load)
    assert taken(desk, [swap(**BELOW_97)]) == approx([1.07], abs=0.15)
    load.parameters(model_corridor_variance_swap="lognormal")
    assert taken(desk, [swap(**BELOW_97)]) == approx([0.11], abs=0.01)


@pytest.mark.slow
def test_a_steep_world_against_its_paths(desk, load):
    load_heston_world(load, STEEP)
    windows = [
        (0, 126, swap(upper=90, strike=12, cap=2.5)),
        (0, 126, swap(lower=80, strike=17, cap=2.5)),
        (0, 126, swap(lower=80, upper=95, strike=11, cap=1.5)),
        (42, 84, swap(upper=97, strike=15, cap=2.5)),
        (0, 126, swap(upper=95, conditional=True, strike=25, cap=1.5)),
        (0, 63, swap(lower=95, upper=105, conditional=True, strike=15, cap=1.5)),
        (0, 126, swap("gamma_swap", strike=18, cap=2)),
        (63, 126, swap("gamma_swap", strike=18, cap=2.5)),
    ]
    values = taken(desk, [terms | {"start_date": DAYS[start], "end_date": DAYS[end]} for start, end, terms in windows])
    assert_agree(values, [simulated(steep_closes()[start : end + 1], terms) for start, end, terms in windows])


def test_the_known_limit_for_a_corridor_above_spot(desk, load):
    """Its cap binds on a few large returns as the price falls out, and the model is low by up to a third."""
    load_heston_world(load, STEEP)
    terms = swap(lower=103, end_date=DAYS[63], strike=6, cap=2)
    mean, error = simulated(steep_closes()[:64], terms)
    assert 2 / 3 * mean < taken(desk, [terms])[0] < mean + 3 * error


def test_seasoned_swaps_against_the_paths(desk, load):
    """The first conditional swap has room under its cap, and the second is already over it."""
    past = sessions("2024-12-02", TODAY)
    closes = np.append(np.resize([94.0, 96.0], len(past) - 2), [98.0, 100.0])
    load.closes(dict(zip(past[:-1], closes[:-1], strict=True)))
    load_heston_world(load, STEEP)
    life = {"trade_date": past[0], "end_date": DAYS[63], "expected_n": len(past) - 1 + 63}
    swaps = [
        swap(upper=97, strike=15, cap=2, **life),
        swap(upper=97, conditional=True, strike=24, cap=1.5, **life),
        swap(upper=102, conditional=True, strike=15, cap=1.5, **life),
    ]
    paths = np.vstack([np.repeat(closes[:-1, None], PATHS, axis=1), steep_closes()[:64]])
    assert_agree(taken(desk, swaps), [simulated(paths, terms) for terms in swaps])


@pytest.mark.parametrize("has_smiles", [True, False])
def test_a_swap_that_has_fixed_pays_by_its_terms_beside_one_that_runs(desk, load, has_smiles):
    past = sessions("2024-12-26", TODAY)
    closes = np.array([100.0, 96.0, 99.0, 97.0, 100.0])
    load.closes(dict(zip(past, closes, strict=True)))
    load.rates([TODAY])
    if has_smiles:
        load_heston_world(load)
    fixed = swap(upper=100, conditional=True, strike=30, cap=1.5, trade_date=past[0], end_date=TODAY)
    desk.book([fixed, fixed | {"trade_id": "T2", "end_date": DAYS[21]}])
    desk.eod(TODAY)
    assert 252e4 * np.mean(np.diff(np.log(closes)) ** 2) > 45**2
    assert desk.marks(TODAY)[0]["pv"] == approx((45**2 - 30**2) / 60)


def test_a_corridor_that_always_counts_is_a_variance_swap(desk, load):
    load_heston_world(load)
    terms = {"end_date": DAYS[126], "strike": 18, "cap": 2}
    swaps = [swap("variance_swap", **terms), swap(lower=1, **terms), swap(upper=1e4, conditional=True, **terms)]
    plain, *corridors = taken(desk, swaps)
    assert corridors == approx([plain, plain], rel=0.002)


def test_a_flat_smile_against_its_paths_and_a_slight_skew_beside_it(desk, load):
    """The lognormal law has these caps take nothing."""
    load.market(expiries=[DAYS[21], DAYS[63]])
    swaps = [
        swap(upper=95, end_date=DAYS[63], strike=6, cap=2.5),
        swap(lower=104, end_date=DAYS[63], strike=8, cap=1.5),
    ]
    daily = 0.04 * (DAYS[63] - TODAY).days / 365 / 63
    returns = math.sqrt(daily) * np.random.default_rng(3).standard_normal((63, PATHS)) - daily / 2
    closes = 100 * np.exp(np.vstack([np.zeros(PATHS), returns.cumsum(axis=0)]))
    flat = taken(desk, swaps)
    assert_agree(flat, [simulated(closes, terms) for terms in swaps])

    load.smiles({TODAY: 100}, lambda k, _: 20 - 0.001 * math.tanh(k), expiries=[DAYS[21], DAYS[63]], restate=True)
    assert taken(desk, swaps) == approx(flat, abs=0.005)


def test_the_fair_strike_is_worth_nothing_and_a_mark_says_where_none_is(desk, load):
    load_heston_world(load)
    (row,) = desk.quote(swap(**BELOW_97), TODAY)
    (fair,) = desk.quote(swap(**BELOW_97 | {"strike": round(row["fair_strike"], 6)}), TODAY)
    assert fair["pv"] == approx(0, abs=1e-5)
    assert "no strike" not in (row["remarks"] or "")
    # It is paid at most 6.25 times its strike, on fewer than one path in 6.25.
    (remote,) = desk.quote(swap(**BELOW_97 | {"upper": 85}), TODAY)
    assert remote["fair_strike"] == approx(0, abs=0.001)
    assert "no strike above zero is fair" in remote["remarks"]


def test_vega_is_near_that_of_a_market_fitted_again(desk, load):
    load_heston_world(load)
    (before,) = desk.quote(swap(**BELOW_97), TODAY)
    load_heston_world(load, shift=0.5)
    (after,) = desk.quote(swap(**BELOW_97), TODAY)
    assert before["vega"] == approx((after["pv"] - before["pv"]) / 0.5, rel=0.1)

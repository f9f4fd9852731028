"""The default model of convexity, against exact values, real chains and reloaded markets."""

import csv
import math

import numpy as np
import pytest
from pytest import approx

from tests.desks import EXPIRIES, TODAY, D, skewed, trade
from tests.pricing.heston_world import DAYS, WORLD, load_heston_world
from tests.pricing.test_reference_values import booked_scale, without_sampling
from volrisk.pricing import smile_fit
from volrisk.risk.model_range import UNCHECKED

NEAR, FAR = EXPIRIES[1], EXPIRIES[4]
SWAP = {"end_date": FAR, "strike": 20, "vega_notional": 100_000}
CONVEX = [
    ("volatility_swap", {}),
    ("variance_swap", {"cap": 2.5}),
    ("volatility_swap", {"cap": 1.5, "start_date": NEAR}),
    ("variance_option", {"option_type": "call"}),
    ("volatility_option", {"option_type": "put"}),
]
FIGURES = ("pv", "fair_strike", "delta", "gamma", "vega", "volga", "skew", "theta")


def reference_rows(real_data, name):
    if name == "skewed":
        with (real_data / "reference/heston_values.csv").open() as file:
            return [row for row in csv.DictReader(file) if row["rho"] != "0"]
    with (real_data / "reference/convex_values.csv").open() as file:
        return [row for row in csv.DictReader(file) if row["smiles"] == name]


@pytest.mark.parametrize("name", ["skewed", "steep", "two_factor"])
def test_the_reference_s_exact_strikes(load, real_data, name):
    symbol = "TEST" if name == "skewed" else "SPX"
    load.desk.add_underlying("TEST", calendar="XNYS", currency="USD")
    load.closes({TODAY: 100}, symbol)
    load.rates([TODAY])
    load.desk.import_smiles(real_data / f"reference/heston_smiles_{name}.csv")
    for row in reference_rows(real_data, name):
        end = D(row["expiry"])
        scale = booked_scale(end)
        terms = {"underlying": symbol, "end_date": end}
        strike = load.quote("volatility_swap", strike=20, vega_notional=1, **terms)["fair_strike"] / scale
        assert without_sampling(strike, end) == approx(float(row["volatility_strike"]), abs=0.1)
        if call := row.get("variance_call_at_6.25_times_fair"):
            fair = float(row["variance_strike"])
            capped = load.quote("variance_swap", strike=fair * scale, variance_notional=1, cap=2.5, **terms)
            assert math.sqrt(fair**2 + capped["pv"] / scale**2) == approx(math.sqrt(fair**2 - float(call)), abs=0.1)


def test_forward_starts_against_the_simulated_contracts(load):
    """The reference's table: 15.93 and -1.43, where the lognormal law gives 17.49 and -2.74."""
    load_heston_world(load)
    forward = load.quote("volatility_swap", start_date=DAYS[21], end_date=DAYS[42], strike=20, vega_notional=1)
    assert forward["fair_strike"] == approx(15.93, abs=0.15)
    legs = {"receive_leg": "realized:SPX", "pay_leg": "implied:VIX", "period": "1M", "reset": "advance"}
    basis = load.quote("basis_swap", start_date=DAYS[21], end_date=DAYS[252], vega_notional=1, **legs)
    assert basis["fair_strike"] == approx(-1.43, abs=(2.74 - 1.43) / 3)


def test_a_basis_swap_of_whole_months_against_the_world_s_own_laws(load):
    load_heston_world(load)
    starts = np.arange(1, 12) / 12
    values, weights = WORLD.variance_nodes(starts, starts + 1 / 12)
    realized = (weights * np.sqrt(values)).sum(axis=1) * 19.7634 / 20  # The chi distribution's mean, for 21 returns
    values, weights = WORLD.index_nodes(starts)
    index = (weights * np.sqrt(values)).sum(axis=1)
    spread = np.mean(100 * np.sqrt(12 * WORLD.expected_variance(starts, starts + 1 / 12)) * (realized - index))
    legs = {"receive_leg": "realized:SPX", "pay_leg": "implied:VIX", "period": "1M", "reset": "advance"}
    basis = load.quote("basis_swap", start_date=DAYS[21], end_date=DAYS[251], vega_notional=1, **legs)
    assert basis["fair_strike"] == approx(spread, abs=0.1)
    assert "points below a future's mark" in basis["remarks"]
    assert basis["model_low"] < basis["pv"] - 5


@pytest.mark.parametrize(("first", "last"), [(0, 63), (0, 252), (63, 126), (126, 252)])
def test_options_against_the_world_s_own_law(load, first, last):
    """Heston's nodes, times the chi-squared of daily sampling."""
    load_heston_world(load)
    values, weights = WORLD.variance_nodes(first / 252, last / 252)
    mean = 1e4 * WORLD.expected_variance(first / 252, last / 252) * 252 / (last - first)
    sampled = np.random.default_rng(1).chisquare(last - first, 4000) / (last - first)
    variance = mean * values[0, :, None] * sampled / sampled.mean()
    terms = {"start_date": DAYS[first], "end_date": DAYS[last], "option_type": "call", "vega_notional": 1}
    for strike in (12, 20, 35):
        on_variance = weights[0] @ np.maximum(variance - strike**2, 0).mean(axis=1) / (2 * strike)
        on_volatility = weights[0] @ np.maximum(np.sqrt(variance) - strike, 0).mean(axis=1)
        assert load.quote("variance_option", strike=strike, **terms)["pv"] == approx(on_variance, abs=0.12)
        assert load.quote("volatility_option", strike=strike, **terms)["pv"] == approx(on_volatility, abs=0.12)


@pytest.mark.slow
@pytest.mark.parametrize(("product", "terms"), CONVEX)
def test_vega_is_near_that_of_a_market_reloaded_and_fitted_again(load, product, terms):
    """A shock stretches the law and does not fit it again, which the manual says can cost 7% of the notional."""

    def quoted(shift):
        load_heston_world(load, shift=shift)
        return load.quote(product, **SWAP, **terms)

    assert quoted(0)["vega"] == approx(quoted(0.5)["pv"] - quoted(-0.5)["pv"], abs=0.07 * SWAP["vega_notional"])


def test_a_flat_smile_gives_the_lognormal_law_s_figures(load):
    load.market(vol=25, rate=3)
    default = [load.quote(product, **SWAP, **terms) for product, terms in CONVEX]
    load.parameters(**{f"model_{product}": "lognormal" for product, _ in CONVEX})
    for row, (product, terms) in zip(default, CONVEX, strict=True):
        lognormal = load.quote(product, **SWAP, **terms)
        assert [row[name] for name in FIGURES] == [lognormal[name] for name in FIGURES]
        assert row["remarks"] == UNCHECKED


def test_marks_do_not_jump_as_a_smile_flattens(load):
    load.market(vol=20)
    flat = [load.quote(product, **SWAP, **terms)["pv"] for product, terms in CONVEX]
    load.smiles({TODAY: 100}, lambda k, years: 20 - 0.01 * k, restate=True)
    assert [load.quote(product, **SWAP, **terms)["pv"] for product, terms in CONVEX] == approx(flat, abs=1000)


@pytest.mark.parametrize("thin", [{"expiries": [FAR]}, {"strikes": (0.9, 1.0, 1.1)}])
def test_a_thin_smile_is_lognormal_and_says_so(load, thin):
    load.market(vol=skewed, **thin)
    row = load.quote("volatility_swap", **SWAP)
    assert "too thin to fit" in row["remarks"]
    load.parameters(model_volatility_swap="lognormal")
    assert load.quote("volatility_swap", **SWAP)["pv"] == row["pv"]


def test_a_smile_that_the_model_cannot_follow_is_remarked(load):
    load.market(vol=lambda k, years: 25 - 8 * math.tanh(8 * k) * (1 if years < 0.4 else -0.5))
    assert "The model misses the SPX smiles" in load.quote("volatility_swap", **SWAP)["remarks"]


def test_a_stored_vol_of_variance_holds_until_the_model_is_chosen_by_name(load):
    load.market(vol=skewed)
    fitted = load.quote("volatility_swap", **SWAP)["fair_strike"]
    variance = load.quote("variance_swap", **SWAP)["fair_strike"]
    load.parameters(vol_of_variance=50)
    row = load.quote("volatility_swap", **SWAP)
    assert without_sampling(row["fair_strike"], FAR) == approx(variance * math.exp(-0.25 / 8))
    assert "stored vol_of_variance" in row["remarks"]
    load.parameters(model_volatility_swap="forward_variance")
    assert load.quote("volatility_swap", **SWAP)["fair_strike"] == fitted


def test_naming_the_model_for_one_product_leaves_the_others_their_vol_of_variance(load):
    load.market(vol=skewed)
    variance = load.quote("variance_swap", **SWAP)["fair_strike"]
    load.parameters(vol_of_variance=50, model_timer_option="forward_variance")
    row = load.quote("volatility_swap", **SWAP)
    assert without_sampling(row["fair_strike"], FAR) == approx(variance * math.exp(-0.25 / 8))


def test_a_fit_is_stored_when_a_trade_first_needs_it_and_is_not_made_again(desk, load, monkeypatch):
    def stored_fits():
        with desk._database.read() as connection:
            return connection.exec_driver_sql(
                "SELECT count(*) FROM model_fit WHERE model = 'forward_variance'"
            ).scalar()

    load.market(vol=skewed)
    desk.book(trade("variance_swap", **SWAP))
    desk.eod(TODAY)
    assert stored_fits() == 0
    desk.book(trade("volatility_swap", trade_id="T2", **SWAP))
    desk.eod(TODAY)
    marked = desk.marks(TODAY)[1]["pv"]

    monkeypatch.setattr(smile_fit, "_fit", lambda surface: pytest.fail("It was fitted again"))
    desk.book(trade("volatility_swap", trade_id="T3", **SWAP))
    desk.eod(TODAY)
    assert (stored_fits(), desk.marks(TODAY)[2]["pv"], load.quote("volatility_swap", **SWAP)["pv"]) == (
        1,
        marked,
        marked,
    )

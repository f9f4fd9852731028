"""Brokers' quotes win over every model. The expected strikes are the quotes themselves."""

import math

import pytest
from pytest import approx

from tests.desks import EXPIRIES, TODAY, D, skewed, trade
from volrisk.errors import InputError

NEAR, MIDDLE, FAR = EXPIRIES[1], EXPIRIES[3], EXPIRIES[4]
VAR, VOL = "variance_swap", "volatility_swap"
HESTON = {"vol": 20, "long_run_vol": 22, "mean_reversion": 2, "vol_of_variance": 60, "correlation": -0.7}

# Each quote is an end date, a product, a cap and its distance from the unquoted strike of that swap with no cap.
SHEETS = {
    "lower volatility": [(FAR, VOL, None, -1.0)],
    "higher volatility": [(FAR, VOL, None, 0.01)],
    "capped variance alone": [(NEAR, VAR, 2.5, 0.8), (FAR, VAR, 2.5, -0.6)],
    "capped volatility alone": [(FAR, VOL, 2.5, -0.5)],
    "a dear cap": [(FAR, VAR, None, 1.0), (FAR, VAR, 2.5, -0.5)],
    "a free cap": [(FAR, VAR, None, 1.0), (FAR, VAR, 2.5, 1.0)],
    "everything": [
        (NEAR, VAR, 2.5, -0.2),
        (NEAR, VOL, 2.5, -0.9),
        (MIDDLE, VOL, None, -0.7),
        (FAR, VAR, None, 0.5),
        (FAR, VAR, 2.5, 0.3),
        (FAR, VAR, 1.5, -1.5),
        (FAR, VOL, None, -0.4),
        (FAR, VOL, 2.0, -0.6),
    ],
}


def fair(load, product, end=FAR, cap=None, **terms):
    return load.quote(product, end_date=end, cap=cap, **({"strike": 20, "vega_notional": 1} | terms))["fair_strike"]


def store(load, quotes, date=TODAY, **how):
    rows = [(date, "SPX", end, product, cap or "", strike) for end, product, cap, strike in quotes]
    return load.desk.import_variance_quotes(load.file("date,symbol,expiry,product,cap,strike", rows), **how)


@pytest.mark.slow
@pytest.mark.parametrize("sheet", SHEETS)
@pytest.mark.parametrize(("vol", "model"), [(20, None), (skewed, None), (skewed, "lognormal"), (skewed, "heston")])
def test_a_new_swap_has_exactly_the_quoted_strike(load, sheet, vol, model):
    load.market(vol=vol, rate=3)
    if model:
        heston = {f"heston_{name}": value for name, value in HESTON.items()}
        load.parameters(model_variance_swap=model, model_volatility_swap=model, **heston)
    quotes = [(end, kind, cap, round(fair(load, kind, end) + gap, 2)) for end, kind, cap, gap in SHEETS[sheet]]
    store(load, quotes)
    for end, product, cap, strike in quotes:
        row = load.quote(product, end_date=end, cap=cap, strike=strike, vega_notional=100_000)
        assert (row["fair_strike"], row["pv"]) == (approx(strike, abs=1e-6), approx(0, abs=0.1))
        assert "brokers' " in row["remarks"]
        assert "too far" not in row["remarks"]


def test_an_index_s_quotes_hold_its_dividends(load):
    load.market(vol=skewed)
    load.desk.import_dividends(load.file("symbol,announced,ex_date,amount", [("SPX", TODAY, D("2025-03-03"), 3)]))
    store(load, [(FAR, VAR, 2.5, 23), (FAR, VOL, None, 21)])
    assert (fair(load, VAR, cap=2.5), fair(load, VOL)) == approx((23, 21), abs=1e-6)


@pytest.mark.parametrize("model", ["forward_variance", "lognormal"])
def test_a_higher_variance_quote_lifts_volatility_in_proportion_and_cheapens_puts(load, model):
    load.market(vol=skewed)
    load.parameters(model_volatility_swap=model, model_variance_option=model)
    put = {"end_date": FAR, "strike": 20, "vega_notional": 1, "option_type": "put"}
    variance, volatility, value = fair(load, VAR), fair(load, VOL), load.quote("variance_option", **put)["pv"]
    store(load, [(FAR, VAR, None, variance + 1)])
    assert fair(load, VOL) == approx(volatility * (variance + 1) / variance)
    assert load.quote("variance_option", **put)["pv"] < value - 0.2


def test_a_volatility_quote_sets_the_spread_and_leaves_variance(load):
    """On a flat smile the law is lognormal, so the two strikes give the put by Black's formula."""
    load.market()
    variance = fair(load, VAR)
    store(load, [(FAR, VOL, None, 18.5)])
    assert fair(load, VAR) == variance
    deviation = math.sqrt(8 * math.log(variance / 18.5))
    put = load.quote("variance_option", end_date=FAR, strike=variance, variance_notional=1, option_type="put")
    assert put["pv"] == approx(variance**2 * math.erf(deviation / math.sqrt(8)), rel=1e-6)
    assert 18.5 < fair(load, VOL, NEAR) < fair(load, VAR, NEAR)


def test_a_dear_cap_takes_ever_less_from_higher_ones(load):
    load.market()
    store(load, [(FAR, VAR, None, 21), (FAR, VAR, 2.5, 20)])
    assert 20 < fair(load, VAR, cap=4) < fair(load, VAR, cap=10) == approx(21, abs=0.1)


def test_a_capped_quote_alone_moves_uncapped_variance_too(load):
    load.market(vol=skewed)
    ratio = fair(load, VAR) / fair(load, VAR, cap=2.5)
    store(load, [(FAR, VAR, 2.5, 25)])
    assert fair(load, VAR) == approx(25 * ratio)


def test_volatility_quoted_above_variance_is_matched_with_a_remark(load):
    load.market()
    store(load, [(FAR, VOL, None, 22)])
    row = load.quote(VOL, end_date=FAR, strike=20, vega_notional=1)
    assert row["fair_strike"] == approx(22)
    assert "volatility above variance" in row["remarks"]


def test_a_quote_out_of_all_reach_is_named(load):
    load.market()
    store(load, [(FAR, VOL, None, 2)])
    assert f"{FAR} volatility_swap are too far" in load.quote(VOL, end_date=FAR, strike=20, vega_notional=1)["remarks"]


def test_capped_quotes_that_make_forward_variance_negative_fail_a_forward_start(load):
    load.market()
    store(load, [(MIDDLE, VAR, 2.5, 40), (FAR, VAR, 2.5, 20)])
    row = load.quote(VAR, start_date=MIDDLE, end_date=FAR, strike=20, vega_notional=1)
    assert "Negative forward variance" in row["error"]


def test_a_quote_that_moves_is_basis_in_the_explain(desk, load):
    tomorrow = D("2025-01-03")
    load.market({TODAY: 100, tomorrow: 100}, vol=skewed)
    store(load, [(FAR, VOL, None, 19)])
    store(load, [(FAR, VOL, None, 20)], tomorrow)
    desk.book(trade(VOL, end_date=FAR, strike=19, vega_notional=1000))
    desk.eod(TODAY, through=tomorrow)
    row = desk.pnl(tomorrow)[0]
    assert row["basis"] == approx(1000, rel=0.03)
    assert abs(row["unexplained"]) < 1


def test_a_new_model_under_the_same_quotes_is_parameters_in_the_explain(desk, load):
    """A swap that is quoted keeps its strike. Whatever the others gain is the model's doing, and not the brokers'."""
    tomorrow = D("2025-01-03")
    load.market({TODAY: 100, tomorrow: 100}, vol=skewed)
    for date in (TODAY, tomorrow):
        store(load, [(FAR, VOL, None, 17), (FAR, VAR, 1.5, 20)], date)
    terms = {"end_date": FAR, "strike": 17, "vega_notional": 1000}
    swaps = [trade(VOL, trade_id="quoted", **terms), trade(VAR, trade_id="capped", cap=1.5, **terms)]
    desk.book(swaps)
    unchanged = desk.quote(swaps, tomorrow)[1]["pv"]
    load.parameters(tomorrow, vol_of_variance=200)
    desk.eod(TODAY, through=tomorrow)
    rows = {row["trade_id"]: row for row in desk.pnl(tomorrow)}
    assert rows["quoted"]["parameters"] == approx(0, abs=1)
    assert rows["capped"]["parameters"] == approx(desk.get_marks(tomorrow)["capped"].pv - unchanged, abs=0.02)
    assert [row["unexplained"] for row in rows.values()] == approx([0, 0], abs=0.02)


@pytest.mark.parametrize(
    ("quote", "words"),
    [
        ((FAR, "gamma_swap", None, 20), "cannot be quoted"),
        ((FAR, VAR, 50, 20), "multiple of the strike"),
        ((FAR, VAR, 2.5, 21.5), "A cap can only lower a strike"),
        ((D("2025-12-25"), VOL, None, 20), "2025-12-25 is not a trading day"),
    ],
)
def test_a_bad_quote_is_refused(load, quote, words):
    store(load, [(FAR, VAR, None, 21)])
    with pytest.raises(InputError, match=words):
        store(load, [quote])


def test_the_last_session_s_quotes_stand_while_the_exchange_is_shut(load):
    friday, holiday = D("2025-01-17"), D("2025-01-20")
    load.market({friday: 100}, vol=skewed)
    quotes = [(FAR, VAR, None, 25), (FAR, VAR, 2.5, 24.5), (FAR, VOL, None, 22)]
    store(load, quotes, friday)
    for end, product, cap, strike in quotes:
        row = load.quote(product, holiday, trade_date=friday, end_date=end, cap=cap, strike=strike, vega_notional=1)
        assert (row["fair_strike"], row["price_source"]) == (approx(strike, abs=1e-6), "broker")


@pytest.mark.parametrize("model", ["hull", "atm"])
def test_a_rule_of_thumb_matches_a_volatility_quote_beside_a_capped_one(load, model):
    load.market(vol=skewed)
    load.parameters(model_volatility_swap=model)
    store(load, [(FAR, VAR, 2.5, 24), (FAR, VOL, None, 21)])
    row = load.quote(VOL, end_date=FAR, strike=21, vega_notional=1)
    assert row["fair_strike"] == approx(21, abs=1e-6)
    assert "too far" not in row["remarks"]

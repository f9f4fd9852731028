"""Identities that any correct mark obeys, and faults that users of other tools have met."""

import datetime as dt
import math

import pytest
from pytest import approx

from tests.desks import EXPIRIES, TODAY, D, every_product, sessions, skewed, trade
from tests.pricing.test_reference_values import booked_scale, returns_to

SWAP = {"strike": 20, "vega_notional": 100_000}
MONTH, QUARTER, HALF, YEAR = EXPIRIES[0], EXPIRIES[1], EXPIRIES[3], EXPIRIES[4]


@pytest.mark.parametrize(("rate", "dividend_yield"), [(0, 0), (5, 2), (-0.6, 4)])
@pytest.mark.parametrize("start", [TODAY, QUARTER])
def test_flat_smile_at_any_rate_and_yield(load, rate, dividend_yield, start):
    load.market(rate=rate, dividend_yield=dividend_yield)
    row = load.quote("variance_swap", start_date=start, end_date=YEAR, **SWAP)
    strike = 20 * math.sqrt(252 * (YEAR - start).days / 365 / returns_to(YEAR, start))
    assert row["fair_strike"] == approx(strike, rel=1e-12)
    paid_in = (D("2026-01-06") - TODAY).days / 365
    assert row["pv"] == approx(2500 * (strike**2 - 400) * math.exp(-rate / 100 * paid_in), rel=1e-9)


def test_forwards_come_from_rates_and_dividends_when_the_smile_has_none(load):
    load.smiles({TODAY: 100}, carry=None)
    load.closes({TODAY: 100})
    load.rates([TODAY], 5)
    future = {"expiry": YEAR, "price": 100, "quantity": 1}
    assert "assume none" in load.quote("future", **future)["remarks"]
    load.desk.import_dividends(load.file("date,symbol,yield", [(TODAY, "SPX", 2)]))
    assert load.quote("future", **future)["pv"] == approx(100 * math.exp(0.03) - 100)


def test_between_expiries_variance_runs_in_trading_time(load):
    load.market(vol=lambda k, years: 20 if years < 0.3 else 30, expiries=[QUARTER, HALF])
    end = D("2025-05-27")
    near, far = 0.04 * 91 / 365, 0.09 * 182 / 365
    total = near + (far - near) * returns_to(end, QUARTER) / returns_to(HALF, QUARTER)
    assert load.quote("variance_swap", end_date=end, **SWAP)["implied_variance"] == approx(
        1e4 * 252 * total / returns_to(end)
    )


@pytest.mark.slow
def test_the_mark_stays_flat_while_returns_match_implied(load):
    days = sessions(TODAY, MONTH)
    daily = 0.2 / math.sqrt(252)
    spots = {day: 100 * math.exp(daily * (i % 2)) for i, day in enumerate(days)}
    load.closes(spots)
    load.rates(days)
    for i, day in enumerate(days[:-1]):
        vol = 100 * daily * math.sqrt((len(days) - 1 - i) * 365 / (MONTH - day).days)
        load.smiles({day: spots[day]}, vol, expiries=[MONTH], strikes=[0.9, 1.1])
    load.desk.book(trade("variance_swap", end_date=MONTH, **SWAP))
    load.desk.eod(TODAY, MONTH)
    for day in days:
        (row,) = load.desk.marks(day)
        assert row["returns_counted"] + row["returns_left"] == len(days) - 1
        assert row["pv"] == approx(0, abs=1e-3)


def test_a_steady_trend_is_volatility(load):
    days = sessions(TODAY, MONTH)
    load.closes({day: 100 * math.exp(0.01 * i) for i, day in enumerate(days)})
    load.rates([MONTH])
    assert load.quote("variance_swap", MONTH, end_date=MONTH, **SWAP)["realized_vol"] == approx(15.8745, abs=1e-4)


@pytest.mark.parametrize("start", [TODAY, QUARTER])
def test_up_plus_down_is_plain_variance(load, start):
    load.market(vol=skewed, rate=4, dividend_yield=1)
    terms = {"start_date": start, "end_date": D("2025-10-15"), **SWAP}
    up, down = (load.quote("corridor_variance_swap", **terms, **{side: 97}) for side in ("lower", "upper"))
    plain = load.quote("variance_swap", **terms)
    assert up["implied_variance"] + down["implied_variance"] == approx(plain["implied_variance"], rel=1e-10)
    assert down["implied_variance"] > 0.3 * plain["implied_variance"]


@pytest.mark.parametrize("barriers", [{"lower": 95}, {"upper": 95}, {"lower": 90, "upper": 104}])
def test_conditional_strike_on_a_flat_smile(load, barriers):
    load.market(rate=5, expiries=[YEAR])
    row = load.quote("corridor_variance_swap", end_date=YEAR, conditional=True, **barriers, **SWAP)
    assert row["fair_strike"] == approx(20 * booked_scale(YEAR), abs=1e-6)


@pytest.mark.parametrize(
    ("swap", "option"), [("variance_swap", "variance_option"), ("volatility_swap", "volatility_option")]
)
@pytest.mark.parametrize("model", ["lognormal", "heston"])
def test_parity_and_caps(load, swap, option, model):
    past = sessions("2024-11-01", TODAY)
    load.closes({day: 100 + (len(past) - 1 - i) % 2 for i, day in enumerate(past)})
    load.market(vol=skewed, rate=3)
    heston = {"vol": 20, "long_run_vol": 22, "mean_reversion": 2, "vol_of_variance": 80, "correlation": -0.7}
    load.parameters(
        **{f"model_{name}": model for name in (swap, option)}, **{f"heston_{k}": v for k, v in heston.items()}
    )
    terms = {"trade_date": past[0], "end_date": HALF}
    terms |= {"variance_notional": 2500} if swap == "variance_swap" else {"vega_notional": 100_000}
    call, put = (load.quote(option, option_type=kind, strike=20, **terms)["pv"] for kind in ("call", "put"))
    plain = load.quote(swap, strike=20, **terms)["pv"]
    assert call - put == approx(plain, abs=1e-6)
    above_cap = load.quote(option, option_type="call", strike=30, **terms)["pv"]
    assert above_cap > 1000
    assert load.quote(swap, strike=20, cap=1.5, **terms)["pv"] == approx(plain - above_cap, abs=1e-6)


SWAPS = {
    "capped variance": ("variance_swap", {"cap": 1.3}),
    "weekly": ("variance_swap", {"sampling": "weekly"}),
    "capped strip": ("volatility_swap", {"cap": 1.3, "period": "3M"}),
    "capped conditional": ("corridor_variance_swap", {"upper": 99, "conditional": True, "cap": 1.5}),
    "gamma": ("gamma_swap", {"start_date": QUARTER}),
    "implied strip": ("implied_vol_swap", {"period": "1M", "reset": "advance"}),
}


@pytest.mark.parametrize("name", SWAPS)
def test_a_swap_struck_at_its_fair_strike_is_worth_nothing(load, name):
    load.market(vol=skewed, rate=4)
    product, terms = SWAPS[name]
    strike = load.quote(product, end_date=YEAR, **terms, **SWAP)["fair_strike"]
    assert load.quote(product, end_date=YEAR, strike=strike, vega_notional=100_000, **terms)["pv"] == approx(
        0, abs=0.05
    )


@pytest.mark.parametrize("has_futures", [False, True])
def test_a_basis_swap_is_one_swap_less_the_other(load, has_futures):
    """With no futures the default takes both legs from its fit, so the identity is then the lognormal model's."""
    load.market(vol=skewed, rate=4)
    if has_futures:
        load.desk.import_futures(load.file("date,symbol,expiry,price", [(TODAY, "VIX", "2025-03-18", 21)]))
    else:
        load.unfitted_models()
    terms = {"end_date": YEAR, "period": "3M", "vega_notional": 100_000}
    realized, implied = (load.quote(product, strike=20, **terms) for product in ("volatility_swap", "implied_vol_swap"))
    basis = load.quote("basis_swap", receive_leg="realized:SPX", pay_leg="implied:VIX", **terms)
    for name in ("pv", "vega", "fair_strike"):
        assert basis[name] == approx(realized[name] - implied[name], rel=1e-8)
    at_market = load.quote(
        "basis_swap", receive_leg="implied:VIX", pay_leg="realized:SPX", spread=-basis["fair_strike"], **terms
    )
    assert at_market["pv"] == approx(0, abs=1e-4)


def test_index_forward_is_the_root_of_forward_variance_less_convexity(load):
    load.market()
    load.parameters(mean_reversion=3, vol_of_vol=90)
    log_variance = 0.81 * (1 - math.exp(-6 * 91 / 365)) / 6
    row = load.quote("implied_vol_swap", end_date=QUARTER, **SWAP)
    assert row["fair_strike"] == approx(20 * math.exp(-log_variance / 2))
    assert row["parameters"] == "model=lognormal, mean_reversion=3, vol_of_vol=90"


def test_an_index_forward_reads_fridays_expiries_and_not_those_between(load):
    friday, monday, next_friday = D("2025-01-31"), D("2025-02-03"), D("2025-02-07")
    load.market(vol=lambda k, years: 19.3 if round(365 * years) == 32 else 20, expiries=[friday, monday, next_friday])
    load.parameters(vol_of_vol=0)
    assert load.quote("implied_vol_swap", end_date=D("2025-01-03"), **SWAP)["fair_strike"] == approx(20)


def test_stored_futures_are_matched_and_drive_swaps(load):
    load.market(vol=skewed)
    future = {"expiry": D("2025-03-18"), "price": 20, "quantity": 1}
    before = load.quote("vix_future", **future)
    load.desk.import_futures(load.file("date,symbol,expiry,price", [(TODAY, "VIX", future["expiry"], 23.45)]))
    after = load.quote("vix_future", **future)
    assert (after["pv"], after["vega"]) == (approx(3450), approx(before["vega"]))
    assert load.quote("implied_vol_swap", end_date=future["expiry"], **SWAP)["fair_strike"] == approx(23.45)
    call, put = (
        load.quote("vix_option", expiry=future["expiry"], option_type=kind, strike=20, quantity=1)["pv"]
        for kind in ("call", "put")
    )
    assert call - put == approx(345)


def test_kim_kim_kim_is_a_choice_for_implied_vol_swaps(load):
    load.market(index=15)
    given = {"long_run_vol": 15, "mean_reversion": 4, "vol_of_vol": 100 * 0.4 / 0.15, "rate_vol": 2}
    load.parameters(model_implied_vol_swap="kim", rate_correlation=-1, rate_mean_reversion=0.2, **given)
    # Their figure 7, on a flat curve and with real dates.
    assert load.quote("implied_vol_swap", end_date=YEAR, period="3M", payment_lag=0, **SWAP)["fair_strike"] == approx(
        15.0309, abs=6e-4
    )


def test_brokers_quotes_pin_the_curve(load):
    load.market(vol=skewed, rate=3)
    quotes = {D("2025-06-20"): 23.5, D("2027-12-17"): 26.25}
    load.desk.import_variance_quotes(
        load.file("date,symbol,expiry,strike", [(TODAY, "SPX", *q) for q in quotes.items()])
    )
    for end, strike in quotes.items():
        assert load.quote("variance_swap", end_date=end, **SWAP)["fair_strike"] == approx(strike, rel=1e-12)


def test_negative_forward_variance_names_its_expiries(load):
    load.market(vol=lambda k, years: 40 if years < 0.3 else 15, expiries=[QUARTER, HALF])
    for product, terms in {
        "variance_swap": {"start_date": QUARTER, "end_date": HALF, **SWAP},
        "implied_vol_swap": {"end_date": QUARTER, **SWAP},
        "straddle_option": {"expiry": QUARTER, "straddle_expiry": HALF, "strike": 5, "quantity": 1},
    }.items():
        row = load.quote(product, **terms)
        assert (row["status"], row["pv"]) == ("failed", None)
        assert "Negative forward variance" in row["error"] and f"{QUARTER} and {HALF}" in row["error"]
    assert load.quote("variance_swap", end_date=QUARTER, **SWAP)["status"] == "ok"


def test_a_five_year_swap_counts_its_days_and_says_that_it_is_extrapolated(load):
    load.market()
    end = D("2030-01-02")
    row = load.quote("variance_swap", end_date=end, **SWAP)
    assert row["returns_left"] == returns_to(end)
    assert row["fair_strike"] == approx(20 * booked_scale(end))
    assert "Extrapolated" in row["remarks"]


def test_a_halving_with_no_split_is_flagged(load):
    before = D("2024-12-31")
    assert "no stored split" in load.closes({before: 200, TODAY: 100}).warnings[0]
    load.market()
    assert "looks like a split" in load.quote("variance_swap", trade_date=before, end_date=YEAR, **SWAP)["remarks"]


def test_a_chain_keeps_its_moneyness_when_its_spot_is_not_the_close(load):
    from scipy.stats import norm

    def price(strike, sign):
        deviation = 0.2 * math.sqrt(91 / 365)
        d1 = math.log(100 / strike) / deviation + deviation / 2
        return sign * (100 * norm.cdf(sign * d1) - strike * norm.cdf(sign * (d1 - deviation)))

    rows = [
        (
            TODAY,
            "SPX",
            100,
            QUARTER,
            strike,
            kind,
            round(price(strike, sign) - 0.005, 4),
            round(price(strike, sign) + 0.005, 4),
        )
        for strike in range(78, 130, 2)
        for kind, sign in (("call", 1), ("put", -1))
    ]
    load.desk.import_chain(load.file("date,symbol,spot,expiry,strike,type,bid,ask", rows))
    load.closes({TODAY: 102})
    load.rates([TODAY])
    row = load.quote("option", option_type="call", strike=102, expiry=QUARTER, quantity=1)
    assert (row["forward"], row["vol"]) == (approx(102, abs=0.01), approx(20, abs=0.03))
    assert "scaled to the close" in row["remarks"]


MISSING = {"close": "SPX close", "rates": "USD rate curve", "smile": "SPX smile", "history": "SPX close for 2024-12-20"}


@pytest.mark.slow
@pytest.mark.parametrize("missing", MISSING)
def test_missing_data_fails_a_trade_or_leaves_its_mark_as_it_was(load, missing):
    """No gap is ever filled in silently."""
    past = sessions("2024-12-16", TODAY)
    closes = {day: 100 + (len(past) - 1 - i) % 2 for i, day in enumerate(past)}
    gap = {"close": TODAY, "history": D("2024-12-20")}.get(missing)
    load.closes({day: close for day, close in closes.items() if day != gap})
    if missing != "rates":
        load.rates([TODAY], 3)
    if missing != "smile":
        load.smiles({TODAY: 100}, skewed, carry=0.02)
    lacking = load.desk.quote(every_product(past[0]), TODAY)
    load.closes(closes)
    load.rates([TODAY], 3)
    load.smiles({TODAY: 100}, skewed, carry=0.02)
    for row, whole in zip(lacking, load.desk.quote(every_product(past[0]), TODAY), strict=True):
        assert whole["status"] == "ok"
        if row["status"] == "failed":
            assert MISSING[missing] in row["error"] and row["pv"] is row["vega"] is None
        else:
            assert (row["pv"], row["vega"], row["theta"]) == approx((whole["pv"], whole["vega"], whole["theta"]))
    assert lacking.failed >= 8


def test_a_curve_is_carried_for_five_days_at_most(load):
    load.closes({TODAY: 100})
    load.smiles({TODAY: 100})
    load.rates([TODAY - dt.timedelta(6)])
    assert load.quote("variance_swap", end_date=YEAR, **SWAP)["status"] == "failed"
    load.rates([TODAY - dt.timedelta(5)])
    assert load.quote("variance_swap", end_date=YEAR, **SWAP)["status"] == "ok"


def test_a_stale_smile_is_used_only_when_allowed(load):
    load.market()
    monday = D("2025-01-06")
    load.closes({D("2025-01-03"): 100, monday: 110})
    terms = trade("option", option_type="call", strike=110, expiry=YEAR, quantity=1)
    assert load.desk.quote(terms, monday, allow_stale=1)[0]["status"] == "failed"
    (row,) = load.desk.quote(terms, monday, allow_stale=2)
    assert (row["status"], row["vol"], row["forward"]) == ("stale", approx(20), approx(110))
    load.desk.book(terms)
    assert load.desk.eod(monday, allow_stale=2).warnings == ("2025-01-06: some marks use a stale smile.",)

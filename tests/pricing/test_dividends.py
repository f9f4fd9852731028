"""Announced dividends in the variance to come of contracts that do not adjust for them."""

import math

import pytest
from pytest import approx
from scipy.special import ndtr

from tests.desks import EXPIRIES, TODAY, D, sessions

EVE, EX_DATE, AFTER, END = map(D, ("2025-02-11", "2025-02-12", "2025-02-13", "2025-04-03"))
RETURNS = len(sessions(TODAY, END)) - 1
JUMP = math.log(0.95) ** 2
SWAP = {"underlying": "ACME", "end_date": END, "strike": 20, "vega_notional": 100_000}


def announce(load, dividends, symbol="ACME"):
    rows = [(day, symbol, cash, TODAY) for day, cash in dividends.items()]
    load.desk.import_dividends(load.file("date,symbol,amount,announced", rows))


def stock(load, spots, dividends, symbol="ACME"):
    """A flat smile of 20 on the first and the last two days of `spots`, and no rates."""
    if symbol == "ACME":
        load.desk.add_underlying(symbol, calendar="XNYS", currency="USD", stock=True)
    marked = {day: spots[day] for day in [TODAY, *list(spots)[-2:]]}
    load.closes(spots, symbol)
    load.rates(marked)
    announce(load, dividends, symbol)
    load.smiles(marked, carry=None, symbol=symbol)


def falling_by_the_dividend():
    return {day: 95.0 if day == EX_DATE else 100.0 for day in sessions(TODAY, EX_DATE)}


def added_squares(load, product="variance_swap", date=TODAY, **terms):
    """What not adjusting adds to the expected sum of squared returns."""
    terms = SWAP | {"expected_n": 1, "annualization": 1} | terms
    strikes = [load.quote(product, date, **terms, dividend_adjusted=flag)["fair_strike"] for flag in (False, True)]
    return (strikes[0] ** 2 - strikes[1] ** 2) / 1e4


def test_a_dividend_of_five_percent_in_a_year(load):
    stock(load, {TODAY: 100}, {EX_DATE: 5})
    terms = SWAP | {"end_date": EXPIRIES[4], "expected_n": 252}
    assert load.quote("variance_swap", **terms)["fair_strike"] == approx(20)
    row = load.quote("variance_swap", dividend_adjusted=False, **terms)
    assert row["fair_strike"] == approx(20.65, abs=0.005)
    assert (row["accrued_variance"], row["implied_variance"]) == approx((0, 400 + 1e4 * JUMP))
    # The dividend is fixed in cash, so its jump is ln(1 - 5 / spot).
    assert row["delta"] == approx(2500 * 1e4 * 2 * math.log(0.95) * 5 / 95, rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("terms", "expected"),
    [
        ({}, JUMP + math.log(93 / 95) ** 2),
        ({"returns": "simple"}, 0.05**2 + (2 / 95) ** 2),
        ({"sampling": "weekly"}, math.log(0.93) ** 2),
        ({"sampling": "weekly", "start_date": D("2025-01-08")}, JUMP + math.log(93 / 95) ** 2),
        ({"end_date": EVE}, 0),
        ({"end_date": EX_DATE}, JUMP),
        ({"end_date": EX_DATE, "final_fixing": "soq"}, JUMP),
        ({"start_date": EX_DATE}, math.log(93 / 95) ** 2),
        ({"start_date": EX_DATE, "initial_fixing": "soq"}, math.log(93 / 95) ** 2),
        ({"start_date": AFTER}, 0),
    ],
)
def test_each_ex_date_counts_in_the_return_that_holds_it(load, terms, expected):
    stock(load, {TODAY: 100}, {EX_DATE: 5, AFTER: 2})
    assert added_squares(load, **terms) == approx(expected, abs=1e-12)


def test_a_gamma_swap_weights_the_jump_by_the_price_after_it(load):
    stock(load, {TODAY: 100}, {EX_DATE: 5})
    assert added_squares(load, "gamma_swap") == approx(0.95 * JUMP)
    before, after = len(sessions(TODAY, EVE)) - 1, len(sessions(EX_DATE, END))
    to_month = len(sessions(TODAY, EXPIRIES[0])) - 1
    to_eve = 0.04 * (32 + 59 * (before - to_month) / (before + after - to_month)) / 365
    weighted = to_eve + 0.95 * (0.04 * 91 / 365 - to_eve)
    assert load.quote("gamma_swap", **SWAP)["implied_variance"] == approx(252e4 / RETURNS * weighted)


def test_a_dividend_adds_to_the_move_of_a_running_week(load):
    stock(load, {day: 103.0 if day == EVE else 100.0 for day in sessions(TODAY, EVE)}, {EX_DATE: 5})
    expected = math.log(98 / 100) ** 2 - math.log(103 / 100) ** 2
    assert added_squares(load, date=EVE, sampling="weekly") == approx(expected)


CONTRACTS = [
    ("variance_swap", {}),
    ("variance_swap", {"cap": 1.05, "returns": "simple"}),
    ("variance_swap", {"sampling": "weekly"}),
    ("volatility_swap", {"cap": 1.1}),
    ("gamma_swap", {}),
    ("corridor_variance_swap", {"lower": 70, "corridor_test": "both", "conditional": True}),
    ("variance_option", {"option_type": "call"}),
    ("volatility_option", {"option_type": "put"}),
]


def test_no_value_jumps_when_the_price_falls_by_the_dividend(load):
    """Each is worth what it would be had the same fall come a week before: on the eve, and on the ex-date."""
    stock(load, falling_by_the_dividend(), {EX_DATE: 5})
    fallen = {day: 95.0 if day >= D("2025-02-04") else 100.0 for day in sessions(TODAY, EX_DATE)}
    stock(load, fallen, {D("2025-02-04"): 5}, "SPX")
    for product, own in CONTRACTS:
        for date in (EVE, EX_DATE):
            terms = SWAP | own | {"dividend_adjusted": False}
            announced = load.quote(product, date, **terms)
            known = load.quote(product, date, **terms | {"underlying": "SPX"})
            for name in ("pv", "theta"):
                assert announced[name] == approx(known[name], abs=1), (product, own, date, name)


def test_an_index_counts_its_cash_dividends_in_a_basis_swap(load):
    stock(load, {TODAY: 100}, {EX_DATE: 5}, "SPX")
    load.closes({TODAY: 20}, "VIX")
    legs = {"receive_leg": "realized:SPX", "pay_leg": "implied:VIX"}
    row = load.quote("basis_swap", end_date=END, vega_notional=1, **legs)
    assert row["receive_implied_variance"] == approx(252e4 / RETURNS * (0.04 * 91 / 365 + JUMP))


def test_a_brokers_quote_on_an_index_already_holds_its_dividends(load):
    stock(load, {TODAY: 100}, {EX_DATE: 2}, "SPX")
    load.desk.import_variance_quotes(load.file("date,symbol,expiry,strike", [(TODAY, "SPX", END, 23)]))
    assert load.quote("variance_swap", **SWAP | {"underlying": "SPX"})["fair_strike"] == approx(23)


@pytest.mark.parametrize(
    ("symbol", "budget", "variance", "forward"),
    [("SPX", 0.01, 0.01 - JUMP, 95), ("ACME", 0.01, 0.01, 95), ("SPX", 0.003, 0.003, 100)],
)
def test_a_dividend_spends_the_budget_of_a_timer_on_an_index_if_it_lasts(load, symbol, budget, variance, forward):
    stock(load, {TODAY: 100}, {EX_DATE: 5}, symbol)
    terms = {"option_type": "call", "strike": forward, "quantity": 1, "budget_vol": 10, "budget_years": budget / 0.01}
    at_the_money = forward * (2 * ndtr(math.sqrt(variance) / 2) - 1)
    assert load.quote("timer_option", underlying=symbol, **terms)["pv"] == approx(at_the_money)


def test_a_dividend_that_goes_ex_on_a_disrupted_day_is_still_to_come(desk, load):
    stock(load, dict.fromkeys(sessions(TODAY, EVE), 100.0), {EX_DATE: 5})
    desk.add_disruption("ACME", EX_DATE)
    terms = {"underlying": "ACME", "trade_date": TODAY, "expiry": END, "price": 100, "quantity": 1}
    assert load.quote("future", EX_DATE, **terms)["fair_strike"] == approx(95)
    assert added_squares(load, date=EX_DATE) == approx(JUMP)

"""Theta over a weekend and an ex-date."""

import math

import pytest
from pytest import approx

from tests.desks import D, every_product, sessions, trade

THURSDAY, FRIDAY, MONDAY = sessions("2025-02-06", "2025-02-10")
BEFORE_A_HOLIDAY = D("2025-02-14")
END = D("2025-07-03")


@pytest.mark.parametrize(("day", "days_to_next"), [(THURSDAY, 1), (FRIDAY, 3), (BEFORE_A_HOLIDAY, 4)])
def test_theta_trading_is_one_days_variance_whatever_the_day(load, day, days_to_next):
    load.market({day: 100})
    terms = {"trade_date": day, "end_date": END, "strike": 20, "variance_notional": 1000, "expected_n": 252}
    swap = load.quote("variance_swap", day, **terms)
    assert (swap["theta"], swap["theta_trading"]) == approx((-1000 * 400 * days_to_next / 365, -1000 * 400 / 365))


def test_theta_trading_is_one_days_carry(load):
    load.market({FRIDAY: 100}, rate=4)
    future = load.quote("future", FRIDAY, trade_date=FRIDAY, expiry=END, price=100, quantity=1000)
    days = (END - MONDAY).days
    assert future["theta_trading"] == approx(1e5 * (math.exp(0.04 * days / 365) - math.exp(0.04 * (days + 1) / 365)))


def test_an_option_that_expires_on_monday_loses_its_whole_time_value(load):
    load.market({FRIDAY: 100})
    call = load.quote("option", FRIDAY, trade_date=FRIDAY, expiry=MONDAY, option_type="call", strike=100, quantity=1)
    assert call["theta_trading"] == approx(-call["pv"])


def test_friday_is_like_thursday_for_every_product_and_in_totals(desk, load):
    load.market({THURSDAY: 100, FRIDAY: 100}, rate=4)
    desk.book(every_product(THURSDAY))
    desk.eod(THURSDAY, FRIDAY)
    for thursday, friday in zip(desk.marks(THURSDAY), desk.marks(FRIDAY), strict=True):
        assert thursday["theta_trading"] == thursday["theta"]
        assert friday["theta_trading"] == approx(thursday["theta"], rel=0.1, abs=1), friday["trade_id"]
    total = approx(sum(row["theta_trading"] for row in desk.marks(FRIDAY)))
    assert desk.greeks(FRIDAY, by=())[0]["theta_trading"] == total
    assert desk.daily(FRIDAY)[0]["theta_trading"] == total


@pytest.fixture
def going_ex(desk, load):
    """A stock at 100 pays 5 on Monday, and closes at 95. Its vols hold by strike."""

    def mark(rate, *trades):
        desk.add_underlying("ACME", calendar="XNYS", currency="USD", stock=True)
        load.closes({THURSDAY: 100, FRIDAY: 100, MONDAY: 95}, "ACME")
        load.rates([FRIDAY], rate)
        desk.import_dividends(load.file("date,symbol,amount,announced", [(MONDAY, "ACME", 5, THURSDAY)]))
        load.smiles({FRIDAY: 100, MONDAY: 100}, symbol="ACME", carry=None)
        desk.book([terms | {"underlying": "ACME", "trade_date": THURSDAY} for terms in trades])
        desk.eod(FRIDAY, MONDAY)

    return mark


def test_a_dividend_is_no_profit_on_a_future(desk, going_ex):
    going_ex(0, trade("future", expiry=END, price=95, quantity=10_000))
    (mark,) = desk.marks(FRIDAY)
    (pnl,) = desk.pnl(MONDAY)
    assert (mark["theta"], mark["theta_trading"], pnl["time"], pnl["spot"]) == approx((0, 0, 0, 0), abs=1e-6)


def test_theta_is_the_next_days_mark_once_the_price_has_gone_ex(desk, going_ex):
    on_the_stock = [terms for terms in every_product(FRIDAY) if terms.get("underlying") == "SPX"]
    unadjusted = on_the_stock[0] | {"trade_id": "unadjusted", "dividend_adjusted": False}
    going_ex(4, *on_the_stock, unadjusted)
    for mark, pnl in zip(desk.marks(FRIDAY), desk.pnl(MONDAY), strict=True):
        assert mark["theta"] == approx(pnl["pnl"] - pnl["cash"], abs=0.02), mark["trade_id"]
        assert (pnl["spot"], pnl["unpredicted"]) == approx((0, 0), abs=0.02), mark["trade_id"]

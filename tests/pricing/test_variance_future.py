"""Variance futures: marks by hand, settlements, and hedges."""

import math

import pytest

from tests.desks import EXPIRIES, TODAY, D, sessions, skewed, trade
from volrisk.errors import InputError

LISTED, NEXT, AFTER = D("2024-12-27"), D("2025-01-03"), D("2025-01-06")
YEAR = EXPIRIES[4]
CLOSES = {LISTED: 100.0, D("2024-12-30"): 102.0, D("2024-12-31"): 99.0}
RETURNS = 254  # The closure of 9 January 2025 was announced after the listing day.
SCALE = 10_000 * 252 / RETURNS
ACCRUED = SCALE * sum(math.log(ratio) ** 2 for ratio in (102 / 100, 99 / 102, 100 / 99))
IMPLIED = SCALE * 0.04
HEADER = "date,symbol,expiry,price"


def future(**terms):
    usual = {"start_date": LISTED, "expiry": YEAR, "price": 400, "quantity": 1000, "final_fixing": "close"}
    return trade("variance_future", **usual | terms)


def codes(desk, date, trade_id="T1"):
    return {remark.code for remark in desk.get_marks(date)[trade_id].remarks}


@pytest.fixture
def market(load):
    load.closes(CLOSES)
    load.market(dict.fromkeys((TODAY, NEXT, AFTER), 100.0), rate=5.0)
    return load


def settle(load, *rows, header=HEADER, **how):
    return load.desk.import_futures(load.file(header, rows), **how)


def test_it_is_its_expected_variance_undiscounted(desk, market):
    (row,) = desk.quote(future(side="short"), TODAY)
    assert row["pv"] == pytest.approx(-1000 * (ACCRUED + IMPLIED - 400), abs=1)
    assert row["price_vol"] == pytest.approx(math.sqrt(ACCRUED + IMPLIED), abs=1e-4)
    assert (row["discount_factor"], row["price_source"]) == (1, "replication")


def test_a_settlement_is_matched_then_given_back_and_never_marks_an_index_future(desk, market):
    settle(market, (TODAY, "VA", YEAR, 450), (TODAY, "ES", YEAR, 104), (NEXT, "VAF6", YEAR, 440))
    desk.book([future(), trade("future", trade_id="T2", expiry=YEAR, price=100, quantity=1)])
    desk.eod(TODAY, AFTER)
    variance, index = desk.marks(TODAY)
    assert (variance["pv"], index["pv"]) == pytest.approx((50_000, 4))
    assert (variance["price_source"], variance["smile_price"]) == ("listed", pytest.approx(ACCRUED + IMPLIED, abs=1e-3))
    # What is to come goes as the square of a vol of 20, and what has accrued does not move.
    to_come = 1000 * (450 - ACCRUED)
    assert variance["vega"] == pytest.approx(to_come * 2 / 20, rel=1e-4)
    (stressed,) = desk.stress(TODAY, spot=[-10], vol=[10], product="variance_future")
    assert stressed["pnl"] == pytest.approx(to_come * (1.5**2 - 1) + 1000 * SCALE * math.log(0.9) ** 2, rel=1e-4)

    (matched,) = desk.pnl(NEXT, product="variance_future")
    assert (matched["pnl"], matched["unexplained"]) == pytest.approx((-10_000, 0), abs=1)
    # One of the first expiry's 20 trading days accrues, and one calendar day is lost: both at the matched level.
    assert matched["time"] == pytest.approx(to_come * (32 / 20 - 1) / 365, abs=1)
    (lapsed,) = desk.pnl(AFTER, product="variance_future")
    gap = 1 - (440 - ACCRUED) / (SCALE * 0.04 * 364 / 365)
    assert lapsed["basis"] == pytest.approx(1000 * gap * SCALE * 0.04 * 361 / 365, rel=1e-4)
    assert lapsed["unexplained"] == pytest.approx(0, abs=1)
    assert "settlement_lapsed" in codes(desk, AFTER)


def test_a_settlement_that_cannot_be_its_own_is_not_taken(desk, market):
    near = EXPIRIES[1]
    rows = [(TODAY, "VA", YEAR, 420, "2024-12-30"), (TODAY, "VA", near, 20.5, ""), (TODAY, "VA", EXPIRIES[3], 700, "")]
    settle(market, *rows, header=f"{HEADER},start_date")
    others = [future(trade_id="T2", expiry=near), future(trade_id="T3", expiry=EXPIRIES[3])]
    desk.book([future(), *others, future(trade_id="T4", start_date="2024-12-30")])
    desk.eod(TODAY)
    marks = desk.get_marks(TODAY)
    assert marks["T1"].fair_strike == pytest.approx(ACCRUED + IMPLIED, abs=1e-3)
    assert "another_listing_day" in codes(desk, TODAY)
    assert marks["T2"].failure.code == "impossible_settlement"
    assert "settlement_off_smile" in codes(desk, TODAY, "T3")
    assert marks["T4"].fair_strike == pytest.approx(420)
    assert "listing_days_differ" in {row["code"] for row in desk.check(TODAY)}


CBOE = [("VX", "VX/G5", "2025-02-19", 18), ("VXM", "VXM/G5", "2025-02-19", 18), ("VA", "VA/F6", YEAR, 430)]
OF_CBOE = "Product,Symbol,Expiration Date,Price"


@pytest.mark.parametrize(
    ("header", "rows", "symbol", "stored"),
    [
        (OF_CBOE, CBOE, None, 2),
        (OF_CBOE, CBOE, "VA", 1),
        (OF_CBOE, CBOE, "SPX", 1),
        ("symbol,expiry,price", [("VA", YEAR, 430)], "SPX", 1),
        ("symbol,expiry,price", [("SPX", YEAR, 430)], "VA", 1),
        ("symbol,expiry,price", [("SPX", YEAR, 104), ("VA", YEAR, 430)], "VA", 1),
        ("expiry,price", [(YEAR, 430)], "va", 1),
        ("symbol,product,expiry,price", [("SPX", "Variance Future", YEAR, 430), ("SPX", "future", YEAR, 104)], None, 2),
    ],
)
def test_each_way_of_naming_a_variance_future(desk, load, header, rows, symbol, stored):
    load.closes(CLOSES)
    load.market()
    assert settle(load, *rows, header=header, symbol=symbol, date=TODAY)[0]["stored"] == stored
    variance, index = desk.quote([future(), trade("future", trade_id="T2", expiry=YEAR, price=100, quantity=1)], TODAY)
    assert variance["fair_strike"] == pytest.approx(430)
    assert index["fair_strike"] < 105


def test_no_price_of_the_earlier_va_keeps_vx_from_loading(load):
    rows = [("VA", "VA/Z2", "2022-12-16", -12), ("VX", "VX/Z2", "2022-12-21", 24)]
    (tally,) = settle(load, *rows, header=OF_CBOE, date=D("2022-11-10"))
    assert (tally["stored"], tally["left_out"]) == (1, 1)


def test_a_price_under_the_wrong_name_is_refused(load):
    load.closes({TODAY: 5900.0})
    with pytest.raises(InputError) as caught:
        settle(load, (TODAY, "SPX", YEAR, 430))
    assert "cannot be its future's price" in caught.value.problems[0].message
    for row, symbol in (("ES", "VA"), ("VA", "ES")):
        with pytest.raises(InputError, match="has no rows"):
            settle(load, (TODAY, row, YEAR, 5950), symbol=symbol)


def test_it_is_dealt_in_words_checked_unwound_and_settled_on_the_open(desk, market):
    expiry = D("2025-01-17")
    words = {"trade_id": "T1", "book": "b", "Cpty": "CFE", "trade_date": TODAY, "Ticker": "VAF5", "Side": "Buy"}
    booked = desk.book(market.trades([words | {"Qty": 100, "Price": 20, "Listing date": LISTED}]))
    assert any("squared, it is 400.00" in warning for warning in booked.warnings)
    desk.amend("T1", {"price": 400}, reason="It was a vol")
    assert desk.get_trade("T1").product.expected_n == 14

    squares = ACCRUED / SCALE
    desk.terminate("T1", TODAY, at=25, fraction=0.5, reason="Sold")
    fee = 50 * ((10_000 * 252 * squares + 10 * 25**2) / 14 - 400)
    assert float(desk.get_trade("T1").events.terminations[0].fee) == pytest.approx(fee, abs=0.01)

    market.closes(dict.fromkeys(sessions("2025-01-07", expiry), 100.0))
    desk.import_prices(market.file("date,symbol,close", [(expiry, "SPX", 103)]), kind="soq")
    desk.eod(expiry)
    paid = desk.cashflows(expiry, since=expiry)[-1]
    final = 10_000 * 252 / 14 * (squares + math.log(1.03) ** 2)
    assert (paid["payment_date"], paid["amount"]) == (expiry, pytest.approx(50 * (final - 400), abs=0.01))


def test_a_hedge_in_whole_contracts_takes_the_swing_out_of_the_days_that_follow(desk, load):
    expiry = D("2025-06-20")
    load.closes(CLOSES)
    for day, spot, rise in ((TODAY, 100.0, 0), (NEXT, 95.0, 4), (AFTER, 97.0, 1)):
        load.market({day: spot}, lambda k, years, rise=rise: skewed(k, years) + rise)
    desk.book(trade("variance_swap", side="short", end_date=expiry, strike=22, vega_notional=100_000))
    desk.eod(TODAY)
    asked = {"instruments": "variance_future", "maturities": str(expiry), "tolerance": 1000, "stress": False}
    assumed = desk.hedge(TODAY, **asked)
    assert [warning.code for warning in assumed.warnings] == ["listing_day_assumed"]

    (quoted,) = desk.quote(future(expiry=expiry, final_fixing=None), TODAY)
    row = (TODAY, "VA", expiry, round(quoted["fair_strike"], 2))
    settle(load, row)
    desk.eod(TODAY)
    assert "no_listing_day" in {warning.code for warning in desk.hedge(TODAY, **asked).warnings}
    settle(load, (*row, LISTED), header=f"{HEADER},start_date")
    desk.eod(TODAY)
    tested = desk.hedge(TODAY, test_through=AFTER, **asked)
    (terms,) = tested.trades
    assert (terms["start_date"], terms["contract"], terms["price"], type(terms["quantity"])) == (
        LISTED,
        "VA",
        row[3],
        int,
    )
    # The same variance a return as the swap has, over four more returns.
    left = len(sessions(NEXT, expiry))
    assert terms["quantity"] == pytest.approx(100_000 / 44 * (left + 4) / left, rel=0.02)
    assert all(abs(day["hedged_pnl"]) < 0.02 * abs(day["unhedged_pnl"]) for day in tested)
    desk.book(tested.trades)
    desk.eod(TODAY)
    assert desk.get_marks(TODAY)[terms["trade_id"]].pv == pytest.approx(0, abs=1e-6)

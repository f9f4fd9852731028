"""Measured vol moves come back as they were measured, in VaR and in replays."""

import csv
import datetime as dt
import math

import pytest
from pytest import approx

from tests.desks import EXPIRIES, TODAY, D, sessions, skewed, trade
from volrisk.errors import InputError
from volrisk.market.underlyings import Underlying

YEAR = EXPIRIES[4]
PAST = sessions("2024-12-26", TODAY)  # Four returns
SWAP = trade("variance_swap", end_date=YEAR, strike=20, variance_notional=1, expected_n=252)


def add_index(desk, load, symbol, closes):
    desk.add_underlying(symbol, vol_index_of="SPX")
    load.closes(closes, symbol)


def add_futures(desk, load, prices):
    """`prices` has, for each day, the price by days to expiry."""
    rows = [(day, "VIX", day + dt.timedelta(ahead), price) for day in prices for ahead, price in prices[day].items()]
    desk.import_futures(load.file("date,symbol,expiry,price", rows))


@pytest.fixture
def marked(desk, load):
    """Spot never moves, and VIX has these closes."""

    def mark(index, *trades, vol=20.0):
        load.closes(dict.fromkeys(PAST, 100))
        load.closes(dict(zip(PAST, index, strict=True)), "VIX")
        load.rates([TODAY])
        load.smiles({TODAY: 100}, vol)
        desk.book(load.trades(trades))
        desk.eod(TODAY)

    return mark


def test_a_move_in_the_strike_comes_back_on_a_skewed_smile(desk, marked):
    marked([20, 21, 85, 60, 59.9], SWAP, vol=skewed)
    strike = math.sqrt(desk.marks()[0]["pv"] + 400)
    assert strike > 21.5
    moves = [math.sqrt(row["pnl"] + strike**2) - strike for row in desk.var_scenarios(days=4)]
    assert moves == approx([change * math.sqrt(30 / 365) for change in (1, 64, -25, -0.1)], rel=1e-3)


def test_it_comes_back_on_a_strike_that_brokers_quote(desk, load, marked):
    desk.import_variance_quotes(load.file("date,symbol,expiry,strike", [(TODAY, "SPX", YEAR, 25)]))
    marked([20, 20, 20, 20, 30], SWAP)
    strike = math.sqrt(desk.marks()[0]["pv"] + 400)
    assert desk.var_scenarios(days=1)[0]["pnl"] == approx((strike + 10 * math.sqrt(30 / 365)) ** 2 - strike**2)


def test_term_indices_come_before_the_stand_in(desk, load, marked):
    add_index(desk, load, "VIX3M", dict(zip(PAST[2:], (22, 25, 24), strict=True)))
    marked([20, 21, 20, 24, 22], SWAP)
    report = desk.var_scenarios(days=4)
    # A year is four times VIX3M's tenor.
    moves = [math.sqrt(30 / 365), -math.sqrt(30 / 365), 3 / 2, -1 / 2]
    assert [row["pnl"] for row in report] == approx([(20 + move) ** 2 - 400 for move in moves])
    assert "On 2 days they come from VIX and term indices (VIX3M). On 2 days VIX's move" in report.notes[1]


def test_futures_add_up_to_a_strike_and_move_futures(desk, load, marked):
    add_futures(desk, load, {PAST[2]: {30: 20, 60: 20}, PAST[3]: {30: 26, 60: 23}})
    future = trade("vix_future", trade_id="T2", expiry=TODAY + dt.timedelta(48), price=20, quantity=1)
    marked([20, 20, 20, 30, 30], SWAP, future, vol=skewed)
    strike = math.sqrt(desk.marks()[0]["pv"] + 400)
    report = desk.var_scenarios(days=2, by="trade")
    move = (math.sqrt((30**2 + 26**2 + 23**2) / 3) - 20) * math.sqrt(90 / 365)
    assert report[0]["pnl"] == approx((strike + move) ** 2 - strike**2, rel=1e-3)
    assert report[1]["pnl"] == approx(1000 * (6 - 3 * 18 / 30))
    assert "On 1 day they come from VIX and its futures." in report.notes[1]
    assert [(warning.code, warning.fields["days"]) for warning in report.warnings] == [("rough_stand_in", "1 day")]


def test_negative_forward_variance_is_named_and_fails_no_trade(desk, load, marked):
    add_index(desk, load, "VIX3M", dict.fromkeys(PAST, 20))
    forward = SWAP | {"start_date": EXPIRIES[0], "end_date": EXPIRIES[1]}
    marked([20, 20, 50, 20, 20], forward)
    replay = desk.replay(PAST[0], PAST[2])
    for report in (replay, desk.var_scenarios(days=4)):
        (warning,) = (warning for warning in report.warnings if warning.code == "negative_forward_scenario")
        assert (report.failed, f"from 1M to 3M in '{PAST[2]}'" in warning) == (0, True)
    assert replay[-1]["pnl"] == approx(-400 - desk.marks()[0]["pv"])


def test_a_replay_says_when_expiries_are_too_sparse_to_follow_it(desk, load):
    load.market(expiries=[YEAR])
    load.closes({PAST[0]: 100, PAST[1]: 100})
    load.closes({PAST[0]: 20, PAST[1]: 30}, "VIX")
    desk.book(SWAP)
    desk.eod(TODAY)
    (warning,) = desk.replay(PAST[0], PAST[1]).warnings
    assert (warning.code, warning.fields["miss"]) == ("strike_not_followed", approx(10 - 10 * math.sqrt(30 / 364)))


@pytest.mark.parametrize(
    ("symbol", "term"), [("VIX3M", "3M"), ("VIX9D", "9D"), ("V18M", "18M"), ("VIX1M", None), ("V2X", None)]
)
def test_a_symbol_gives_an_index_its_tenor(symbol, term):
    assert Underlying(symbol, "XNYS", "USD", vol_index_of="SPX").term == term


def test_a_term_index_is_never_taken_for_the_thirty_day_one(desk, load):
    for symbol, closes in (("RVX3M", (20, 20)), ("RVX", (20, 24))):
        desk.add_underlying(symbol, vol_index_of="RUT")
        load.closes(dict(zip(PAST[-2:], closes, strict=True)), symbol)
    load.closes(dict.fromkeys(PAST, 100), "RUT")
    load.rates([TODAY])
    load.smiles({TODAY: 100}, symbol="RUT")
    desk.book(SWAP | {"underlying": "RUT"})
    desk.eod(TODAY)
    assert "from RVX and term indices (RVX3M)" in desk.var(days=1).notes[1]
    desk.book(trade("vix_future", trade_id="T2", underlying="RVX3M", expiry=YEAR, price=20, quantity=1))
    desk.eod(TODAY)
    assert "RVX3M is named as a 3M index, but is priced as one for 30 days" in desk.marks()[1]["remarks"]
    with pytest.raises(InputError, match="RVX3M is a 3M index"):
        desk.vix("RUT", TODAY, store_as="RVX3M")


def test_an_unknown_term_index_is_told_how_to_add_it(load):
    with pytest.raises(InputError, match="underlying add VIX6M --vol-index-of SPX"):
        load.closes({TODAY: 20}, "VIX6M")


def test_only_a_vix_future_may_settle_at_zero_to_say_it_has_no_price(desk, load):
    def settlements(symbol):
        rows = [(TODAY, symbol, "2025-02-19", 0), (TODAY, symbol, "2025-03-18", 19.5)]
        return desk.import_futures(load.file("date,symbol,expiry,price", rows))

    assert [(row["stored"], row["left_out"]) for row in settlements("VIX")] == [(1, 1)]
    with pytest.raises(InputError, match="0 is not above zero"):
        settlements("SPX")


@pytest.mark.slow
def test_real_replays_match_what_happened(real_data, desk, load):
    market = real_data / "market"
    desk.import_prices(market / "closes/wsj_spx_HistoricalPrices.csv", symbol="SPX")
    desk.import_prices(market / "closes/cboe_VIX_History.csv", symbol="VIX")
    days = sessions("2019-05-03", "2019-05-07")
    load.rates(days, 2.4)
    desk.import_chain(*(market / f"chains/spx_2019/SPX_{day:%Y%m%d}.csv" for day in days))
    swap = {"trade_date": days[0], "strike": 13, "vega_notional": 100_000}
    ends = ("2019-05-17", "2019-06-03", "2019-08-02", "2020-05-01")
    desk.book([trade("variance_swap", trade_id=end, end_date=end, **swap) for end in ends])
    future = {"trade_date": days[0], "book": "vix", "price": 16, "quantity": 1}
    desk.book(trade("vix_future", contract_month="2019-08", **future))
    desk.eod(days[0], days[-1])

    made = [row["pnl"] for row in desk.pnl(days[-1], since=days[0], book="flow")]
    replayed = desk.replay(days[0], days[-1], days[0], book="flow", by="trade")
    assert [row["pnl"] for row in replayed.rows[-4:]] == approx(made, rel=0.01)

    # VIX rose from 17.08 to 82.69, and the smile's own 30-day strike follows it within a point.
    crash = desk.replay("2020-02-21", "2020-03-16", days[0], book="flow")
    assert "strike_not_followed" not in [warning.code for warning in crash.warnings]

    with (real_data / "vix/vx_settlements.csv").open() as file:
        rows = [row for row in csv.reader(file) if "2019-05-03" <= row[0] <= "2019-05-07"]
    desk.import_futures(load.file("date,symbol,expiry,price", rows))
    desk.eod(days[0])
    august = {D(day): float(price) for day, _, expiry, price in rows if expiry == "2019-08-21"}
    replayed = desk.replay(days[0], days[-1], days[0], book="vix")
    assert replayed[-1]["pnl"] / 1000 == approx(august[days[-1]] - august[days[0]], abs=0.05)

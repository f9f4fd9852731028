"""P&L by cause: one thing moves at a time, on a flat smile, where each value has a closed form."""

import math
from statistics import NormalDist

import pytest
from pytest import approx

from tests.desks import D, every_product, sessions, skewed, trade
from volrisk.books.moves import CAUSES
from volrisk.errors import InputError

DAYS = sessions("2025-02-03", "2025-02-14")
MONDAY, TUESDAY, WEDNESDAY = DAYS[:3]
END = D("2025-07-03")  # A quoted expiry, 150 days after MONDAY
N = len(sessions(TUESDAY, END))
SCALE = 2500 * 10_000 * 252 / N  # What the swap pays for a unit of total variance
SWAP = trade("variance_swap", trade_date=MONDAY, end_date=END, payment_lag=0, strike=20, vega_notional=100_000)
CALL = trade("option", trade_date=MONDAY, expiry=END, option_type="call", strike=100, quantity=1000)
FUTURE = trade("future", trade_date=MONDAY, expiry=END, price=100, quantity=1000)
# The first expiry is 59 days and 43 trading days away, and variance runs in trading time until then.
IMPLIED_DAY = 0.04 * 59 / 365 / len(sessions(TUESDAY, "2025-04-03"))
# Tuesday's smile has a calendar day's variance less, and its realised return is taken to be IMPLIED_DAY.
DECAY = SCALE * (IMPLIED_DAY - 0.04 / 365)
UNMOVED = {"time": DECAY, "realized_vs_implied": -SCALE * IMPLIED_DAY}


def swap_value(vol=0.2, days=149, squares=0.0):
    return SCALE * (squares + vol**2 * days / 365) - 2500 * 400


def call_value(spot=100, vol=0.2, days=149, rate=0.0, dividend_yield=0.0):
    years, cdf = days / 365, NormalDist().cdf
    forward, deviation = spot * math.exp((rate - dividend_yield) * years), vol * math.sqrt(years)
    d1 = math.log(forward / 100) / deviation + deviation / 2
    return 1000 * math.exp(-rate * years) * (forward * cdf(d1) - 100 * cdf(d1 - deviation))


CALL_DECAY = call_value() - call_value(days=150)


def explained(row, **expected):
    """Every other column is zero, and the P&L is their sum."""
    columns = dict.fromkeys((*CAUSES, "unexplained"), 0.0) | expected | {"pnl": sum(expected.values())}
    assert {name: row[name] for name in columns} == approx(columns, abs=0.02)


@pytest.fixture
def overnight(desk, load):
    """Marks the trades on Monday, then on a Tuesday that differs as given."""

    def run(*trades, spot=100, between=lambda: None, **tuesday):
        load.market({MONDAY: 100})
        desk.book([each | {"trade_id": f"T{number}"} for number, each in enumerate(trades, 1)])
        desk.eod(MONDAY)
        load.market({TUESDAY: spot}, **tuesday)
        between()
        desk.eod(TUESDAY)
        return desk.pnl().rows

    return run


def test_a_day_on_which_nothing_moves(desk, overnight):
    swap, call = overnight(SWAP, CALL)
    explained(swap, **UNMOVED)
    explained(call, time=CALL_DECAY)
    assert [row["theta"] for row in desk.marks(MONDAY)] == approx([swap["pnl"], call["pnl"]], abs=0.02)


def test_a_return_is_realised_variance_for_a_swap_and_spot_for_an_option(overnight):
    swap, call, future = overnight(SWAP, CALL, FUTURE, spot=103)
    explained(swap, time=DECAY, realized_vs_implied=SCALE * (math.log(1.03) ** 2 - IMPLIED_DAY))
    explained(call, time=CALL_DECAY, spot=call_value(103) - call_value())
    explained(future, spot=3000)


def test_vol_level(overnight):
    swap, call = overnight(SWAP, CALL, vol=23)
    explained(swap, **UNMOVED, vol_level=swap_value(0.23) - swap_value())
    explained(call, time=CALL_DECAY, vol_level=call_value(vol=0.23) - call_value())


def test_skew_is_the_smile_moving_while_the_forward_vol_holds(overnight):
    at_the_money, away = overnight(CALL, CALL | {"strike": 90}, vol=skewed)
    explained(at_the_money, time=CALL_DECAY)
    vol = skewed(math.log(0.9), 149 / 365) / 100
    flat, steep, before = (0.9 * call_value(100 / 0.9, *each) for each in ((0.2,), (vol,), (0.2, 150)))
    explained(away, time=flat - before, skew=steep - flat)


def test_rates(overnight):
    swap, call = overnight(SWAP, CALL, rate=4)
    explained(swap, **UNMOVED, rates=swap_value() * math.expm1(-0.04 * 149 / 365))
    explained(call, time=CALL_DECAY, rates=call_value(rate=0.04) - call_value())


def test_carry(overnight):
    call, future = overnight(CALL, FUTURE, dividend_yield=3)
    explained(call, time=CALL_DECAY, carry=call_value(dividend_yield=0.03) - call_value())
    explained(future, carry=100_000 * math.expm1(-0.03 * 149 / 365))


def test_basis_is_the_gap_to_quoted_futures_and_variance(desk, load, overnight):
    def quotes():
        desk.import_futures(load.file("date,symbol,expiry,price", [(TUESDAY, "SPX", END, 100.4)]))
        desk.import_variance_quotes(load.file("date,symbol,expiry,strike", [(TUESDAY, "SPX", END, 22)]))

    swap, future = overnight(SWAP, FUTURE, between=quotes)
    explained(swap, **UNMOVED, basis=SCALE * (0.22**2 * (N - 1) / 252 - 0.04 * 149 / 365))
    explained(future, basis=400)


def test_parameters(desk, load, overnight):
    vol_swap = SWAP | {"product": "volatility_swap"}

    def change_model():
        nonlocal convex
        convex = desk.quote(vol_swap, TUESDAY)[0]["pv"]
        load.parameters(TUESDAY, model_volatility_swap="atm")

    convex = None
    (row,) = overnight(vol_swap, between=change_model)
    plain = 100_000 * (100 * math.sqrt(0.04 * 149 / 365 * 252 / N) - 20)
    assert (row["parameters"], row["unexplained"]) == approx((plain - convex, 0), abs=0.02)
    assert row["parameters"] > 1000


def test_what_two_causes_do_together_is_left_unexplained(overnight):
    (call,) = overnight(CALL, vol=30, rate=5)
    base, vol, rate, both = (call_value(vol=v, rate=r) for v, r in ((0.2, 0), (0.3, 0), (0.2, 0.05), (0.3, 0.05)))
    explained(call, time=CALL_DECAY, vol_level=vol - base, rates=rate - base, unexplained=both - vol - rate + base)
    assert abs(call["unexplained"]) > 10


def test_new_trades_amendments_and_their_cash(desk, overnight):
    def work():
        desk.amend("T1", {"quantity": 1500}, reason="typo")
        desk.terminate("T2", TUESDAY, fee=2100, fraction=0.4, reason="unwind")
        desk.cancel("T3", reason="duplicate")
        desk.book(CALL | {"trade_id": "T4", "trade_date": TUESDAY, "premium": 5000})

    amended, reduced, cancelled, new = overnight(CALL, CALL, CALL | {"premium": 5000}, between=work)
    explained(amended, time=CALL_DECAY, amendments=0.5 * call_value())
    explained(reduced, time=CALL_DECAY, amendments=-0.4 * call_value(), cash=2100)
    explained(cancelled, time=CALL_DECAY, amendments=-call_value(), cash=5000)
    explained(new, new_trades=call_value(), cash=-5000)
    first = desk.pnl(MONDAY)
    explained(first[2], new_trades=call_value(days=150), cash=-5000)
    assert "first day" in first.notes[0]


def test_a_payment_is_no_profit_and_a_paid_trade_leaves_the_report(desk, load, overnight):
    (future,) = overnight(FUTURE | {"expiry": TUESDAY, "price": 90}, spot=101)
    explained(future, spot=1000)
    load.market({WEDNESDAY: 102})
    desk.eod(WEDNESDAY)
    assert not desk.pnl().rows


def test_a_corrected_close_is_a_restatement_until_its_day_is_marked_again(desk, load, overnight):
    overnight(SWAP, spot=102)
    load.closes({MONDAY: 98}, restate=True)
    load.market({WEDNESDAY: 102})
    desk.eod(WEDNESDAY)
    report = desk.pnl()
    assert report[0]["restatements"] == approx(SCALE * (math.log(102 / 98) ** 2 - math.log(102 / 100) ** 2))
    assert report[0]["unexplained"] == approx(0, abs=0.02)
    assert "outdated" in report.warnings[0]
    desk.eod(MONDAY, WEDNESDAY)
    assert desk.pnl()[0]["restatements"] == approx(0, abs=1e-6)


def test_correcting_a_fixing_long_after_its_payment_is_a_restatement(desk, load, overnight):
    overnight(FUTURE | {"expiry": TUESDAY}, spot=101)
    desk.eod("2025-06-02")
    load.closes({TUESDAY: 101.25}, restate=True)
    desk.eod("2025-06-03")
    (row,) = desk.pnl()
    explained(row, restatements=250)


def test_a_disrupted_day_realises_nothing(desk, overnight):
    (swap,) = overnight(SWAP, spot=103, between=lambda: desk.add_disruption("SPX", TUESDAY))
    explained(swap, **UNMOVED)


def test_a_trade_moved_to_another_book_takes_its_pnl_with_it(desk, overnight):
    overnight(FUTURE | {"price": 99}, spot=102, between=lambda: desk.amend("T1", {"book": "delta"}, reason="moved"))
    assert [desk.pnl(**where)[0]["pnl"] for where in ({}, {"book": "flow"}, {"book": "delta"})] == approx(
        [2000, -1000, 3000]
    )


def test_an_amendment_to_another_currency_never_subtracts_one_from_the_other(desk, load, overnight):
    def amend():
        load.closes({TUESDAY: 105}, "SX5E")
        load.rates([TUESDAY], currency="EUR")
        load.smiles({TUESDAY: 105}, symbol="SX5E")
        desk.amend("T1", {"underlying": "SX5E"}, reason="wrong index")

    rows = overnight(FUTURE | {"price": 99}, between=amend)
    assert {row["currency"]: row["pnl"] for row in rows} == approx({"EUR": 6000, "USD": -1000})
    moved = desk.diff_runs(MONDAY, TUESDAY)
    assert {row["currency"]: row["pv_change"] for row in moved} == approx({"EUR": 6000, "USD": -1000})


def test_a_failed_mark_has_no_pnl_until_the_next_mark_and_a_stale_one_is_named(desk, load, cli):
    load.market({MONDAY: 100, WEDNESDAY: 100})
    load.closes({TUESDAY: 100})
    desk.book(CALL)
    desk.eod(MONDAY, WEDNESDAY)
    done = cli("report", "pnl", "--date", TUESDAY, "--format", "json")
    assert (done.status, done.rows[0]["pnl"], done.rows[0]["error"]) == (1, None, f"It has no mark for {TUESDAY}.")
    done = cli("report", "pnl", "--date", WEDNESDAY, "--format", "json")
    assert done.status == 0
    explained(done.rows[0], time=call_value(days=148) - call_value(days=150))
    desk.eod(TUESDAY, allow_stale=1)
    assert "stale" in desk.pnl(WEDNESDAY).warnings[0]


@pytest.mark.slow
def test_a_period_is_the_sum_of_its_days_and_little_is_unexplained(desk, load, cli):
    path = [(100, 1.0, 4.0), (98, 1.1, 4.02), (99, 1.05, 3.99), (102, 0.95, 4.01)]
    for day, (spot, scale, rate) in zip(DAYS, path, strict=False):
        load.market({day: spot}, lambda k, years, scale=scale: scale * skewed(k, years), rate, index=21 * scale)
    desk.book(every_product(MONDAY))
    desk.eod(MONDAY, DAYS[3])
    days = [desk.pnl(day) for day in DAYS[1:4]]
    period = cli("report", "pnl", "--from", MONDAY, "--format", "json").rows
    for row, first, last, *daily in zip(period, desk.marks(MONDAY), desk.marks(), *days, strict=True):
        assert row["pnl"] == approx(last["pv"] - first["pv"])
        for name in (*CAUSES, "unexplained"):
            assert row[name] == approx(sum(each[name] for each in daily), abs=1e-6)
        for each in daily:
            assert abs(each["unexplained"]) < 0.01 * sum(abs(each[name]) for name in CAUSES)
    for since in (DAYS[3], "2025-01-31"):
        with pytest.raises(InputError, match="earlier day that has marks"):
            desk.pnl(since=since)

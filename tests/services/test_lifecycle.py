"""Amendments, cancellations, terminations and exercise. Rates are zero, so a value is its payment."""

import json
import math
from itertools import pairwise
from statistics import NormalDist

import pytest
from pytest import approx
from python_calamine import CalamineWorkbook

from tests.desks import EXPIRIES, TODAY, D, every_product, sessions, trade
from volrisk.errors import ConflictError, InputError

# The exchange shut on 2025-01-09 at short notice, so these tests keep to the weeks after.
DAYS = sessions("2025-02-03", "2025-02-14")
CLOSES = dict(zip(DAYS, [100, 101, 99, 102, 104, 103, 105, 108, 107, 106], strict=True))
SWAP = trade("variance_swap", trade_date=DAYS[0], end_date=DAYS[4], strike=20, vega_notional=100_000)
SQUARES = sum(math.log(b / a) ** 2 for a, b in pairwise([100, 101, 99, 102, 104]))
VARIANCE = 10_000 * 252 / 4 * SQUARES
PAYMENT = 2500 * (VARIANCE - 400)
CALL = trade("option", trade_date=DAYS[0], expiry=DAYS[4], option_type="call", strike=101, quantity=10)
STRADDLE = trade("straddle_option", trade_date=DAYS[0], expiry=DAYS[2], straddle_expiry=DAYS[7], quantity=100)


@pytest.fixture
def market(load):
    load.market(CLOSES, expiries=EXPIRIES[1:2], strikes=(0.8, 1.0, 1.2))


def flows(desk, date=DAYS[-1]):
    return [(row["payment_date"], row["amount"]) for row in desk.cashflows(date)]


def terms(desk):
    return {row["term"]: row["value"] for row in desk.trade("T1")["terms"]}


def test_the_same_file_books_nothing_twice(desk, load, cli):
    file = load.trades(every_product())
    assert cli("book", file, "--format", "json").rows == [{"booked": len(every_product()), "already_booked": 0}]
    changes = len(desk.log())
    assert cli("book", file, "--format", "json").rows == [{"booked": 0, "already_booked": len(every_product())}]
    assert len(desk.log()) == changes
    listed = cli("trade", "list", "--format", "json").rows
    assert sorted(row["trade_id"] for row in listed) == sorted(each["product"] for each in every_product())


def test_the_same_id_with_other_terms_refuses_the_whole_file(desk, load, cli):
    desk.book(SWAP)
    done = cli("book", load.trades([SWAP | {"trade_id": "T2"}, SWAP | {"strike": 21}]))
    assert done.status == 2
    assert "already booked with strike 20" in done.err
    assert [row["trade_id"] for row in desk.trades()] == ["T1"]


def test_booking_again_undoes_no_amendment_or_cancellation(desk):
    desk.book([SWAP, SWAP | {"trade_id": "T2"}])
    desk.amend("T1", {"strike": 21}, reason="typo")
    desk.cancel("T2", reason="duplicate")
    again = desk.book([SWAP, SWAP | {"trade_id": "T2"}])
    assert again[0]["booked"] == 0
    assert "since been amended" in again.warnings[0] and "since been cancelled" in again.warnings[1]
    assert [(row["trade_id"], row["strike"]) for row in desk.trades()] == [("T1", 21)]


def test_a_strike_far_from_the_market_is_booked_with_a_warning(desk, load, cli, market):
    assert not desk.book(SWAP).warnings
    done = cli("book", load.trades([SWAP | {"trade_id": "T2", "strike": 40}]))
    assert done.status == 0
    assert "T2: strike 40 is far from the market" in done.err
    assert "far from the market" in desk.amend("T1", {"strike": 2}, reason="typo").warnings[0]


def test_each_step_adds_a_version_with_user_time_and_reason(desk, cli):
    desk.book(CALL, reason="new")
    steps = {
        "ann": ["amend", "--set", "strike=102"],
        "bob": ["terminate", "--date", DAYS[1], "--fee", "-5", "--fraction", "0.5"],
        "cy": ["exercise", "--lapse"],
        "di": ["cancel"],
        "ed": ["revert", "--to", "2"],
    }
    for version, (user, step) in enumerate(steps.items(), 1):
        assert cli("--user", user, "trade", *step, "T1", "--version", version, "--reason", f"{user}'s").status == 0
    history = desk.trade("T1")["history"]
    assert [(row["version"], row["action"], row["user"], row["reason"]) for row in history] == [
        (1, "book", "tester", "new"),
        *((version, step[0], user, f"{user}'s") for version, (user, step) in enumerate(steps.items(), 2)),
    ]
    times = [row["time_utc"] for row in history]
    assert times == sorted(set(times))
    assert history[1]["summary"] == "strike 101 to 102"
    assert [float(json.loads(row["terms"])["strike"]) for row in history] == [101, *[102] * 5]
    assert terms(desk)["status"] == "active"


@pytest.mark.parametrize(
    "step",
    [
        ["amend", "--set", "strike=103"],
        ["cancel"],
        ["terminate", "--date", DAYS[1], "--fee", "0"],
        ["exercise"],
        ["revert", "--to", "1"],
    ],
    ids=lambda step: step[0],
)
def test_a_stale_version_a_blank_reason_and_an_unknown_id_are_refused(desk, cli, step):
    desk.book(CALL)
    desk.amend("T1", {"strike": 102}, reason="typo")
    refusals = {
        "is at version 2, not 1": ["T1", "--version", "1", "--reason", "why"],
        "Say why": ["T1", "--reason", " "],
        "No trade has the id": ["T9", "--reason", "why"],
    }
    for message, arguments in refusals.items():
        done = cli("trade", *step, *arguments)
        assert (done.status, message in done.err) == (2, True)
    with pytest.raises(ConflictError):
        desk.cancel("T1", reason="why", version=3)
    assert desk.trades()[0]["version"] == 2


def test_an_amendment_changes_the_payment(desk, cli, market):
    desk.book(SWAP)
    changes = ["--set", "strike=25", "--set", "vega_notional=", "--set", "variance_notional=1000"]
    assert cli("trade", "amend", "T1", *changes, "--reason", "confirmation").status == 0
    assert flows(desk) == [(DAYS[6], round(1000 * (VARIANCE - 625), 2))]


def test_a_new_end_date_moves_defaults_but_not_agreed_terms(desk):
    desk.book([SWAP, SWAP | {"trade_id": "T2", "expected_n": 3, "payment_date": D("2025-02-28")}])
    for trade_id in ("T1", "T2"):
        desk.amend(trade_id, {"end_date": D("2025-02-13")}, reason="extended")
    # Presidents' Day is the 17th.
    assert [(row["expected_n"], row["payment_date"]) for row in desk.trades()] == [
        (8, D("2025-02-18")),
        (3, D("2025-02-28")),
    ]


def test_an_unrelated_amendment_keeps_the_defaults_that_booking_fixed(desk):
    desk.book(SWAP)
    desk.add_closure("XNYS", DAYS[2], announced="2025-01-31")
    assert desk.amend("T1", {"book": "exotics"}, reason="moved")[0]["summary"] == "book flow to exotics"
    assert desk.trades()[0]["expected_n"] == 4


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"strike": 20}, "nothing to amend"),
        ({"strike": 0.2}, "vol points"),
        ({"strik": 21}, "no such term"),
        ({"strik": None}, "no term 'strik'"),
        ({"strike": None}, "missing"),
        ({"trade_id": "T2"}, "keeps its id"),
        ({"end_date": D("2025-02-08")}, "not a trading day"),
        ({"end_date": DAYS[1]}, "outside the life"),
    ],
)
def test_bad_amendments_are_refused(desk, change, message):
    desk.book(SWAP)
    desk.terminate("T1", DAYS[3], fee=0, fraction=0.5, reason="unwind")
    with pytest.raises(InputError, match=message):
        desk.amend("T1", change, reason="why")
    assert desk.trades()[0]["version"] == 2


def test_a_cancelled_trade_is_as_if_it_had_never_been_until_reverted(desk, market):
    desk.book(CALL | {"premium": 12})
    desk.cancel("T1", reason="booked in error")
    assert desk.eod(DAYS[1])[0]["trades"] == 0
    assert (flows(desk), desk.trades().rows) == ([], [])
    assert desk.trades(cancelled=True)[0]["status"] == terms(desk)["status"] == "cancelled"
    with pytest.raises(InputError, match="is cancelled"):
        desk.amend("T1", {"strike": 1}, reason="why")
    desk.revert("T1", 1, reason="it was real")
    assert flows(desk) == [(DAYS[0], -12), (DAYS[4], 30)]
    assert desk.eod(DAYS[1])[0]["trades"] == 1
    for version in (0, 2, 3, 4):
        with pytest.raises(InputError, match="earlier version"):
            desk.revert("T1", version, reason="why")


def test_a_whole_termination_leaves_the_fee_until_it_is_paid(desk, cli, market):
    desk.book(SWAP)
    unwind = ["--date", DAYS[1], "--fee", "-1234.56", "--fee-date", DAYS[8], "--reason", "unwind"]
    assert cli("trade", "terminate", "T1", *unwind).status == 0
    desk.eod(DAYS[0], DAYS[8])
    assert desk.marks(DAYS[0])[0]["vega"] > 0
    for day in (DAYS[1], DAYS[7]):
        assert (desk.marks(day)[0]["pv"], desk.marks(day)[0]["vega"] or 0) == (-1234.56, 0)
    assert desk.marks(DAYS[8])[0]["pv"] == 0
    assert flows(desk) == [(DAYS[8], -1234.56)]
    assert desk.trades()[0]["status"] == "terminated"
    with pytest.raises(InputError, match="terminated in full"):
        desk.terminate("T1", DAYS[2], fee=0, reason="again")
    desk.revert("T1", 1, reason="wrong trade")
    assert flows(desk) == [(DAYS[6], round(PAYMENT, 2))]


def test_a_second_termination_takes_its_share_of_what_is_left(desk, market):
    desk.book([SWAP, SWAP | {"trade_id": "whole"}])
    desk.terminate("T1", DAYS[1], fee=100, fraction="0.4", reason="unwind")
    desk.terminate("T1", DAYS[2], fee=-50, fraction="0.5", reason="unwind")
    desk.eod(DAYS[0], DAYS[2])
    for day, share in zip(DAYS, (1, 0.6, 0.3), strict=False):
        part, whole = desk.marks(day)
        assert (part["pv"], part["vega"]) == approx((share * whole["pv"], share * whole["vega"]))
    assert flows(desk)[:3] == [(DAYS[1], 100), (DAYS[2], -50), (DAYS[6], round(0.3 * PAYMENT, 2))]
    assert desk.trades()[0]["status"] == "reduced"


def test_cash_flows_say_when_they_leave_out_a_later_termination(desk, market):
    desk.book(SWAP)
    desk.terminate("T1", DAYS[2], fee=100, reason="unwind")
    for net in (False, True):
        assert "left out (T1)" in desk.cashflows(DAYS[1], net=net).warnings[0]
    assert not desk.cashflows(DAYS[2]).warnings


def test_terminating_a_strip_spares_the_periods_already_paid(desk, load):
    load.closes(dict.fromkeys(sessions("2025-02-03", "2025-05-07"), 26), "VIX")
    strip = {"end_date": D("2025-05-05"), "strike": 20, "vega_notional": 1000, "period": "1M"}
    desk.book(trade("implied_vol_swap", trade_date=DAYS[0], **strip))
    # The first period pays on the very day of the termination; the third, from 04-03, ends on 05-05.
    desk.terminate("T1", "2025-03-05", fee=7, fraction=0.25, reason="unwind")
    desk.terminate("T1", "2025-04-15", fee=11, fee_date="2025-04-17", reason="unwind")
    assert flows(desk, "2025-05-07") == [(D("2025-03-05"), 6007), (D("2025-04-07"), 4500), (D("2025-04-17"), 11)]


def test_a_deferred_premium_survives_termination(desk, market):
    desk.book(CALL | {"premium": 12, "premium_date": DAYS[3]})
    desk.terminate("T1", DAYS[1], fee=15, reason="sold back")
    assert flows(desk) == [(DAYS[1], 15), (DAYS[3], -12)]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"fraction": 0}, "above 0"),
        ({"fraction": 40}, "0.4 for 40%"),
        ({"fee": "1,000"}, "plain number"),
        ({"fee": "nan"}, "plain number"),
        ({"fee": "1e9999999"}, "plain number"),
        ({"fee": "1e-9999"}, "plain number"),
        ({"fee_date": DAYS[1]}, "before the termination"),
        ({"date": DAYS[0]}, "later termination"),
        ({"date": DAYS[6]}, "last pays on 2025-02-11"),
        ({"date": "soon"}, "not a date"),
    ],
)
def test_bad_terminations_are_refused(desk, given, message):
    desk.book(SWAP)
    desk.terminate("T1", DAYS[1], fee=1, fraction=0.1, fee_date=DAYS[9], reason="unwind")
    with pytest.raises(InputError, match=message):
        desk.terminate("T1", **{"date": DAYS[2], "fee": 0} | given, reason="why")


@pytest.mark.parametrize(
    ("option", "automatic", "decision", "decided"),
    [
        (CALL, 30, ["--lapse"], 0),
        (CALL | {"strike": 105}, 0, [], -10),
        (CALL | {"side": "short"}, -30, ["--lapse"], 0),
        (SWAP | {"product": "variance_option", "option_type": "call"}, PAYMENT, ["--lapse"], 0),
        (SWAP | {"product": "variance_option", "option_type": "put"}, 0, [], -PAYMENT),
    ],
)
def test_a_decision_overrides_the_automatic_rule(desk, cli, market, option, automatic, decision, decided):
    desk.book(option)
    desk.eod(DAYS[1])
    assert flows(desk)[0][1] == round(automatic, 2)
    assert cli("trade", "exercise", "T1", *decision, "--reason", "notice").status == 0
    assert flows(desk)[0][1] == round(decided, 2)
    assert desk.eod(DAYS[1])[0]["outcome"] == "unchanged"


def test_a_straddle_option_lapses_or_becomes_the_straddle(desk, market):
    # At expiry the spot is 99, and five of the 40 trading days to the smile's 2025-04-03 expiry are left.
    deviation = math.sqrt(0.04 * 57 / 365 * 5 / 40)
    worth = 2 * 99 * (2 * NormalDist().cdf(deviation / 2) - 1)
    cheap, dear = round(worth - 0.01, 4), round(worth + 0.01, 4)
    desk.book([STRADDLE | {"trade_id": "cheap", "strike": cheap}, STRADDLE | {"trade_id": "dear", "strike": dear}])
    desk.eod(DAYS[2])
    assert {row["trade_id"]: row["pv"] for row in desk.marks()}["cheap"] == approx(100 * worth)

    def paid(trade_id):
        return [(row["payment_date"], row["amount"]) for row in desk.trade(trade_id, DAYS[-1])["cashflows"]]

    assert paid("cheap") == [(DAYS[2], round(-100 * cheap, 2)), (DAYS[7], 100 * (108 - 99))]
    assert paid("dear") == [(DAYS[2], 0)]
    desk.exercise("cheap", lapse=True, reason="no notice came")
    desk.exercise("dear", straddle_strike="100.5", reason="notice")
    assert paid("cheap") == [(DAYS[2], 0)]
    assert paid("dear") == [(DAYS[2], round(-100 * dear, 2)), (DAYS[7], 100 * (108 - 100.5))]


def test_decisions_that_make_no_sense_are_refused(desk):
    desk.book([SWAP, CALL | {"trade_id": "call"}, STRADDLE | {"trade_id": "straddle", "strike": 2}])
    with pytest.raises(InputError, match="no single exercise date"):
        desk.exercise("T1", reason="why")
    for trade_id, lapse, strike in (("call", False, 100), ("straddle", True, 100), ("straddle", False, 0)):
        with pytest.raises(InputError, match="--straddle-strike"):
            desk.exercise(trade_id, lapse=lapse, straddle_strike=strike, reason="why")
    desk.terminate("call", DAYS[1], fee=0, reason="unwind")
    with pytest.raises(InputError, match="before its expiry"):
        desk.exercise("call", reason="why")


def test_show_has_enough_to_settle_a_dispute(desk, cli, market):
    desk.book(SWAP)
    desk.add_disruption("SPX", DAYS[1])
    desk.eod(DAYS[3])

    def section(name):
        return cli("trade", "show", "T1", "--section", name, "--format", "json").rows

    first, second = math.log(99 / 100), math.log(102 / 99)
    assert [(r["date"], r["level"], r["return"], r["sum_of_squares"], r["note"]) for r in section("fixings")] == [
        ("2025-02-03", 100, None, None, None),
        ("2025-02-05", 99, approx(first), approx(first**2), "after 1 shut or disrupted"),
        ("2025-02-06", 102, approx(second), approx(first**2 + second**2), None),
    ]
    assert {"term": "expected_n", "value": "4"} in section("terms")
    mark = {row["figure"]: row["value"] for row in section("mark")}
    assert (mark["returns_counted"], mark["returns_left"]) == (2, 1)
    assert mark["accrued_variance"] == approx(10_000 * 252 / 4 * (first**2 + second**2))
    variance = mark["accrued_variance"] + mark["implied_variance"]
    assert mark["pv"] == approx(2500 * (variance - 400) * mark["discount_factor"])
    assert cli("trade", "show", "T1", "--section", "fixing").status == 2


@pytest.mark.slow
def test_show_works_for_every_product_and_format(desk, load, cli, tmp_path):
    desk.book(every_product())
    assert "has no mark yet" in desk.trade("option")["mark"].notes[0]
    load.market({TODAY: 100, D("2025-01-03"): 101})
    desk.eod("2025-01-03")
    for each in every_product():
        done = cli("trade", "show", each["trade_id"])
        assert done.status == 0
        assert all(title in done.out for title in ("Terms of", "History", "Cash flows", "Mark on 2025-01-03"))
    sections = {row["section"] for row in cli("trade", "show", "gamma_swap", "--format", "json").rows}
    assert sections == {"terms", "history", "fixings", "cashflows", "mark"}
    for name in ("shown.csv", "shown.html", "shown.xlsx"):
        assert cli("trade", "show", "gamma_swap", "--output", tmp_path / name).status == 0
    cells = CalamineWorkbook.from_path(tmp_path / "shown.xlsx").get_sheet_by_index(0).to_python()
    assert any("counterparty" in row and "Bank" in row for row in cells)

"""P&L by group, to date and across gaps. With no rates, a future makes its quantity for each point of the close."""

import os
import random
import shutil
from collections import defaultdict

import pytest
from pytest import approx

from tests.desks import D, Loader, sessions, trade
from volrisk import Desk, InputError
from volrisk.cli.main import run
from volrisk.services.valuation import pnl_step
from volrisk.services.valuation.pnl import PARTS

SEED = int(os.environ.get("VOLRISK_TEST_SEED", "1"))
END = D("2025-07-03")
SMILE = {"expiries": [END], "strikes": (0.8, 1, 1.2)}
DECEMBER, JANUARY, MONDAY, TUESDAY, WEDNESDAY = map(
    D, ("2024-12-31", "2025-01-31", "2025-02-03", "2025-02-04", "2025-02-05")
)
CLOSES = {DECEMBER: 100, JANUARY: 104, MONDAY: 103, TUESDAY: 108, WEDNESDAY: 110}


def future(trade_id, quantity, **terms):
    own = {"trade_date": DECEMBER, "expiry": END, "price": 99}
    return trade("future", trade_id=trade_id, quantity=quantity, **own | terms)


def mark(desk, load, days, failing=()):
    """A failing day has its close and no smile, so nothing that is still to fix can be valued."""
    load.market({day: CLOSES[day] for day in days if day not in failing}, **SMILE)
    if failing:
        load.closes({day: CLOSES[day] for day in failing})
    for day in days:
        desk.eod(day)


def by(report, *names):
    return {tuple(row[name] for name in names) if names[1:] else row[names[0]]: row["pnl"] for row in report}


def codes(report):
    return [warning.code for warning in report.warnings]


def to_date(desk, *date, **where):
    (row,) = desk.daily(*date, **where)
    return row["pnl_mtd"], row["pnl_ytd"]


@pytest.fixture(scope="module")
def location_of_book(new_database, tmp_path_factory):
    folder = tmp_path_factory.mktemp("periods")
    shutil.copyfile(new_database, folder / "desk.db")
    with Desk(folder / "desk.db") as desk:
        desk.book(
            [
                future("A", 1, strategy="carry", trader="ann"),
                future("B", 10, strategy="carry", trader="bob", book="index", counterparty="Fund"),
                future("C", 100, expiry=MONDAY),
            ]
        )
        mark(desk, Loader(desk, folder), CLOSES)
    return folder / "desk.db"


@pytest.fixture(scope="module")
def book(location_of_book):
    with Desk(location_of_book) as desk:
        yield desk


@pytest.mark.parametrize(
    ("way", "expected"),
    [
        ("book", {"flow": 6 - 100, "index": 60}),
        ("strategy", {None: -100, "carry": 66}),
        ("trader", {None: -100, "ann": 6, "bob": 60}),
        ("counterparty", {"Bank": 6 - 100, "Fund": 60}),
        ("underlying", {"SPX": -34}),
        ("product", {"future": -34}),
        ("date", {MONDAY: -111, TUESDAY: 55, WEDNESDAY: 22}),
    ],
)
def test_the_month_by_group(book, way, expected):
    report = book.pnl(since="month", by=way)
    assert by(report, way) == approx(expected)
    assert [row["spot"] for row in report] == approx([row["pnl"] for row in report])
    assert (report.title, report.warnings) == (f"P&L from {JANUARY} to {WEDNESDAY}", ())


def test_several_groups_from_the_command_line(location_of_book, capsys):
    command = f"report pnl --from month --date {TUESDAY} --by date,book --by trader --strategy carry --format csv"
    assert run(["--db", str(location_of_book), *command.split()]) == 0
    header, *rows = (line.split(",")[:6] for line in capsys.readouterr().out.splitlines())
    assert header == ["date", "book", "trader", "currency", "trades", "pnl"]
    assert [(*row[:3], round(float(row[5]), 6)) for row in rows] == [
        ("2025-02-03", "flow", "ann", -1),
        ("2025-02-03", "index", "bob", -10),
        ("2025-02-04", "flow", "ann", 5),
        ("2025-02-04", "index", "bob", 50),
    ]


def test_the_daily_report_has_the_month_and_the_year_and_explains_no_day_again(book, monkeypatch):
    explained = []
    explain = pnl_step.explain
    monkeypatch.setattr(pnl_step, "explain", lambda *given: explained.append(given[2].date) or explain(*given))
    daily = book.daily()
    assert explained == []
    assert (daily[0]["pnl"], daily[0]["pnl_mtd"], daily[0]["pnl_ytd"]) == approx((22, -34, 410))
    assert {row["book"]: row["pnl_ytd"] for row in daily.sections["books"]} == approx({"flow": 310, "index": 100})
    assert by(book.pnl(since="year"), "trade_id") == approx({"A": 10, "B": 100, "C": 300})
    assert to_date(book, trader="bob") == approx((60, 100))


@pytest.mark.parametrize(("given", "words"), [({"since": "week"}, "month, year"), ({"by": "desk"}, "way to group")])
def test_an_unknown_period_or_group_is_refused(book, given, words):
    with pytest.raises(InputError, match=words):
        book.pnl(**given)


def test_when_marks_start_late_an_older_trade_counts_from_its_first_mark(desk, load):
    desk.book([future("old", 1, trade_date=JANUARY), future("new", 10, trade_date=MONDAY)])
    mark(desk, load, [TUESDAY, WEDNESDAY])
    month = desk.pnl(since="month")
    assert by(month, "trade_id") == approx({"old": 110 - 108, "new": 10 * (110 - 99)})
    assert codes(month) == ["marks_start_late"]
    assert to_date(desk) == approx((2 + 110, 11 + 110))
    assert month.warnings[0] in desk.daily().notes
    assert f"agreed from {TUESDAY.replace(day=1)} on" in month.warnings[0]


def test_a_month_whose_eve_has_no_marks_says_where_it_starts(desk, load):
    desk.book(future("A", 1))
    mark(desk, load, [DECEMBER, TUESDAY])
    month = desk.pnl(since="month")
    assert (month[0]["pnl"], codes(month)) == (approx(8), ["opens_early"])
    assert str(JANUARY) in month.warnings[0]
    assert codes(desk.pnl(since="year")) == []


def test_failed_marks_between_two_marked_days_do_not_blank_their_pnl(desk, load):
    desk.book([future("A", 1), future("late", 10, trade_date=MONDAY)])
    mark(desk, load, [JANUARY, MONDAY, TUESDAY, WEDNESDAY], failing=[MONDAY, TUESDAY])
    assert by(desk.pnl(TUESDAY), "trade_id") == {"A": None, "late": None}
    expected = {"A": 110 - 104, "late": 10 * (110 - 99)}

    period = desk.pnl(since=JANUARY)
    assert (by(period, "trade_id"), period.failed, period.warnings) == (approx(expected), 0, ())
    assert (period[0]["spot"], period[1]["new_trades"]) == approx(tuple(expected.values()))
    day = desk.pnl()
    assert (by(day, "trade_id"), day.failed, day[0]["since"]) == (approx(expected), 0, JANUARY)
    assert codes(day) == ["pnl_from_earlier_mark"]

    days = desk.pnl(since="month", by="date")
    assert [(row["pnl"], row["incomplete"]) for row in days] == [(None, True), (None, True), (approx(116), False)]
    assert to_date(desk)[0] == approx(116)
    assert to_date(desk, TUESDAY) == (None, None)


def test_a_trade_that_never_had_a_mark_still_earns_its_cash(desk, load):
    desk.book(future("A", 1, trade_date=JANUARY, expiry=MONDAY))
    load.closes({MONDAY: 103})
    mark(desk, load, [JANUARY, TUESDAY], failing=[JANUARY])
    assert by(desk.pnl(), "trade_id") == approx({"A": 103 - 99})


def test_amending_a_label_makes_no_pnl_in_any_view(desk, load):
    desk.book([future("A", 1, strategy="carry"), future("paid", 10, expiry=JANUARY, strategy="carry")])
    mark(desk, load, [DECEMBER, JANUARY, MONDAY])
    for trade_id in ("A", "paid"):
        desk.amend(trade_id, {"strategy": "skew", "comment": "Misfiled"}, reason="Misfiled")
    mark(desk, load, [TUESDAY])
    for where in ({}, {"strategy": "skew"}, {"comment": "filed"}):
        (row,) = desk.pnl(**where)
        assert {name: row[name] for name in ("pnl", *PARTS) if abs(row[name]) > 1e-9} == approx({"pnl": 5, "spot": 5})
    assert not desk.pnl(strategy="carry").rows
    assert by(desk.pnl(since="year", by="strategy"), "strategy") == approx({"skew": 8 + 40})
    assert set(by(desk.pnl(since="year", by="strategy,date"), "strategy")) == {"skew"}
    assert to_date(desk, strategy="skew") == approx((4, 48))


@pytest.mark.slow
def test_the_quick_totals_are_the_sums_of_the_days_whatever_happens(desk, load):
    chance = random.Random(SEED)
    days = sessions("2025-01-28", "2025-02-07")
    closes = {day: round(chance.uniform(95, 105), 2) for day in days}
    failing = chance.sample(days[:-1], 2)
    load.closes(closes)
    load.rates(days)
    load.smiles({day: close for day, close in closes.items() if day not in failing}, **SMILE)
    desk.import_fx(load.file("date,pair,rate", [(day, "EURUSD", round(chance.uniform(1, 1.3), 4)) for day in days]))

    diary = defaultdict(list)
    for number in range(12):
        first, last = sorted(chance.sample(range(len(days) - 1), 2))
        terms = {"trade_id": f"T{number}", "trade_date": days[first], "expiry": days[last], "payment_lag": 0}
        option = trade("option", option_type="call", strike=90, quantity=100, premium=900, **terms)
        booked = chance.choice([first, chance.randrange(first, len(days))])
        steps = [
            lambda terms=terms: desk.amend(terms["trade_id"], {"premium": 700, "book": "index"}, reason="Typo"),
            lambda terms=terms: desk.cancel(terms["trade_id"], reason="Duplicate"),
            lambda terms=terms: desk.terminate(
                terms["trade_id"], terms["trade_date"], fee=5, fraction=0.5, reason="Cut"
            ),
            lambda: None,
        ]
        diary[booked].append(lambda option=option: desk.book(option))
        diary[chance.randrange(booked, len(days))].append(steps[number % len(steps)])
    corrected = {day: closes[day] + 1 for day in days[2:6]}
    diary[chance.randrange(6, len(days))].append(lambda: load.closes(corrected, restate=True))
    earned = 0.0
    for number, day in enumerate(days):
        for step in diary[number]:
            step()
        desk.eod(day)
        earned += sum(row["pnl"] or 0 for row in desk.pnl(day))

    assert earned == approx(sum(row["amount"] for row in desk.cashflows()))
    assert to_date(desk)[1] == approx(earned)
    for where in ({"currency": "EUR"}, {"currency": "EUR", "book": "flow"}):
        summed = [sum(row["pnl"] for row in desk.pnl(since=span, **where)) for span in ("month", "year")]
        assert to_date(desk, **where) == approx(summed, abs=1e-6)

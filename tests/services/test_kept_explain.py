"""The explain that `eod` keeps, against one worked out afresh from the same database."""

import shutil
import sqlite3
from contextlib import closing
from itertools import pairwise

import numpy as np
import pytest
from pytest import approx

from tests.desks import D, Loader, sessions, skewed, trade
from tests.storage.test_seals import edit
from volrisk import Desk, StorageError
from volrisk.errors import MarketDataError
from volrisk.services.valuation import explained_day, pnl_kept, pnl_step
from volrisk.storage.explain_store import ExplainStore

DAYS = sessions("2025-01-30", "2025-02-06")
END = D("2025-07-03")
SMILE = {"expiries": [END], "strikes": (0.6, 0.8, 1, 1.2)}
CLOSES = dict(zip(DAYS, (100, 102, 99, 101, 104, 103), strict=True))
NO_EURO_SMILE = DAYS[2]


def swap(trade_id, **terms):
    own = {"trade_date": DAYS[0], "end_date": END, "strike": 20, "vega_notional": 1000}
    return trade("variance_swap", trade_id=trade_id, **own | terms)


def fill(desk, load):
    """Trades arrive, pay, fail, and are amended across books, labels and currencies."""
    load.market(CLOSES, skewed, **SMILE)
    load.closes(CLOSES, "SX5E")
    load.rates(DAYS, 2.0, currency="EUR")
    load.smiles({day: close for day, close in CLOSES.items() if day != NO_EURO_SMILE}, symbol="SX5E", **SMILE)
    desk.import_fx(load.file("date,pair,rate", [(day, "EURUSD", 1 + close / 1000) for day, close in CLOSES.items()]))
    paid = swap("paid", end_date=DAYS[2], payment_lag=1)
    desk.book([*map(swap, ("moved", "labelled", "cancelled", "crossed", "reduced")), paid])
    desk.book([swap("euro", underlying="SX5E", book="index")])
    desk.eod(DAYS[0], DAYS[1])
    desk.book([swap("new", trade_date=DAYS[2], trader="bob")])
    desk.amend("moved", {"book": "index"}, reason="Transferred")
    desk.eod(DAYS[2])
    desk.amend("labelled", {"trader": "bob"}, reason="Handed over")
    desk.cancel("cancelled", reason="Booked twice")
    desk.terminate("reduced", DAYS[3], fraction=0.5, fee=300, reason="Unwound")
    desk.eod(DAYS[3])
    desk.amend("crossed", {"underlying": "SX5E"}, reason="Wrong index")
    load.closes({DAYS[1]: 102.5}, restate=True)
    desk.eod(DAYS[4], DAYS[5])


@pytest.fixture(scope="module")
def marked(new_database, tmp_path_factory):
    folder = tmp_path_factory.mktemp("kept")
    with Desk(shutil.copyfile(new_database, folder / "desk.db")) as desk:
        fill(desk, Loader(desk, folder))
    return folder / "desk.db"


@pytest.fixture
def file(marked, tmp_path):
    return shutil.copyfile(marked, tmp_path / "copy.db")


@pytest.fixture
def book(file):
    with Desk(file) as desk:
        yield desk


@pytest.fixture
def worked_out(monkeypatch):
    """Gains the two days of each step that is not read from what was kept."""
    steps = []
    step = pnl_step.Step

    def noted(before, after, *trade_ids):
        steps.append((before.date, after.date))
        return step(before, after, *trade_ids)

    monkeypatch.setattr(pnl_step, "Step", noted)
    return steps


@pytest.fixture
def compare(monkeypatch, worked_out):
    """Holds a report to what it is with nothing kept, and returns the steps that it worked out all the same."""

    def told(report):
        return report.notes, [(warning.code, str(warning)) for warning in report.warnings], report.failed

    def same(make):
        worked_out.clear()
        report = make()
        steps = list(worked_out)
        with monkeypatch.context() as nothing_kept:
            nothing_kept.setattr(ExplainStore, "between", lambda *_: None)
            afresh = make()
        assert len(report) > 0
        assert list(report) == [approx(row, abs=1e-7) for row in afresh]
        assert told(report) == told(afresh)
        return steps

    return same


CATCHING_UP = (DAYS[1], DAYS[3])  # The euro swap has no mark in between.


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "steps"),
    [
        ({}, [CATCHING_UP]),
        ({"by": "date,book", "currency": "USD"}, [CATCHING_UP]),
        ({"trader": "bob", "currency": "EUR"}, []),
        ({"book": "index"}, [(DAYS[1], DAYS[2]), CATCHING_UP]),  # On that day a trade came into the book.
        ({"underlying": "SPX", "by": "trade,date"}, []),
    ],
)
def test_each_option_gives_what_it_would_with_nothing_kept(book, compare, options, steps):
    assert compare(lambda: book.pnl(since=DAYS[0], **options)) == steps


def test_a_failure_is_kept_with_its_reason(book, compare):
    assert compare(lambda: book.pnl(NO_EURO_SMILE)) == []
    assert [(row["trade_id"], row["error"].code) for row in book.pnl(NO_EURO_SMILE) if row["error"]] == [
        ("euro", "not_marked")
    ]


def test_the_daily_report_explains_nothing_again(book, compare, monkeypatch):
    assert compare(lambda: book.daily(DAYS[1], currency="USD", brief=True)) == []
    monkeypatch.delattr(pnl_step, "explain")
    assert book.daily()[0]["pnl_mtd"] is not None


def test_it_is_not_used_once_the_earlier_run_is_restated(book, compare):
    before = {row["trade_id"]: row["pnl"] for row in book.pnl()}
    book.amend("new", {"strike": 25}, reason="Confirmed at 25")
    book.eod(DAYS[4])
    assert compare(book.pnl) == [(DAYS[4], DAYS[5])]
    assert {row["trade_id"] for row in book.pnl() if row["pnl"] != approx(before[row["trade_id"]])} == {"new"}
    book.eod(DAYS[5])
    assert compare(book.pnl) == []


@pytest.mark.slow
@pytest.mark.parametrize("change", ["amendment", "event", "close"])
def test_a_change_reaches_it_when_it_reaches_the_marks(book, compare, tmp_path, change):
    before = list(book.pnl())
    if change == "amendment":
        book.amend("new", {"vega_notional": 3000}, reason="Confirmed")
    elif change == "event":
        book.terminate("new", DAYS[5], fee=1234, reason="Unwound")
    else:
        Loader(book, tmp_path).closes({DAYS[4]: 104.5}, restate=True)
    assert compare(book.pnl) == []
    assert [row["pnl"] for row in book.pnl()] == [row["pnl"] for row in before]
    assert "run_outdated" in [warning.code for warning in book.pnl().warnings]
    book.eod(DAYS[5])
    assert compare(book.pnl) == []
    assert [row["pnl"] for row in book.pnl()] != [row["pnl"] for row in before]


def test_a_day_marked_in_between_becomes_the_start(desk, load, compare):
    load.market(CLOSES, **SMILE)
    desk.book([swap("A")])
    desk.eod(DAYS[0])
    desk.eod(DAYS[2])
    assert compare(desk.pnl) == []
    desk.eod(DAYS[1])
    assert compare(lambda: desk.pnl(since=DAYS[0])) == [(DAYS[1], DAYS[2])]


def test_a_signed_day_keeps_the_one_that_it_was_signed_with(book, compare):
    book.sign_off(DAYS[5])
    signed = list(book.pnl())
    book.amend("new", {"strike": 25}, reason="Confirmed at 25")
    book.eod(DAYS[4])
    assert compare(book.pnl) == []
    assert list(book.pnl()) == signed
    book.eod(DAYS[5], reason="The strike")
    assert compare(book.pnl) == []
    assert list(book.pnl()) != signed


def test_another_release_works_it_out_by_its_own_method(book, compare, monkeypatch):
    monkeypatch.setattr(pnl_kept, "__version__", "9.0.0")
    assert compare(book.pnl) == [(DAYS[4], DAYS[5])]


def test_none_is_kept_if_none_is_wanted(desk, load, cli, compare):
    load.market(CLOSES, **SMILE)
    desk.book([swap("A")])
    assert cli("eod", DAYS[0], "--through", DAYS[2], "--no-explain").status == 0
    assert compare(lambda: desk.pnl(since=DAYS[0])) == list(pairwise(DAYS[:3]))


@pytest.mark.parametrize(("flags", "worked_out_days", "is_noted"), [((), DAYS[2:3], True), (("--explain",), [], False)])
def test_a_large_day_keeps_one_only_if_asked(desk, load, cli, compare, monkeypatch, flags, worked_out_days, is_noted):
    monkeypatch.setattr(explained_day, "MOST_EXPLAINED", 1)
    load.market(CLOSES, **SMILE)
    desk.book([swap("A"), swap("B", trade_date=DAYS[2])])
    done = cli("eod", DAYS[0], "--through", DAYS[2], *flags)
    assert (done.status, "No P&L explain is kept" in done.out + done.err) == (0, is_noted)
    assert [day for _, day in compare(lambda: desk.pnl(since=DAYS[0]))] == worked_out_days


def test_it_says_that_an_unchanged_day_gains_none(book):
    assert list(book.eod(DAYS[5], explain=True).notes) == []
    book.amend("new", {"strike": 25}, reason="Confirmed at 25")
    book.eod(DAYS[5], explain=False)
    assert [note.code for note in book.eod(DAYS[5], explain=True).notes] == ["unchanged_not_explained"]


def refuse(*_):
    raise MarketDataError.of("no_market", "No market.")


@pytest.mark.parametrize(
    ("fault", "words"),
    [(refuse, "No market."), (lambda *_: {}["leg"], "KeyError: 'leg'"), (lambda *_: np.log(0), "RuntimeWarning")],
)
def test_marks_are_stored_though_they_cannot_be_explained(book, compare, monkeypatch, fault, words):
    book.amend("new", {"strike": 25}, reason="Confirmed at 25")
    with monkeypatch.context() as failing:
        failing.setattr(pnl_step, "explain", fault)
        report = book.eod(DAYS[5])
    assert (report[0]["outcome"], report.failed) == ("restated", 0)
    assert [(warning.code, words in warning) for warning in report.warnings] == [("not_explained", True)]
    assert compare(book.pnl) == [(DAYS[4], DAYS[5])]


def test_a_report_writes_nothing_and_waits_for_no_writer(file, book):
    stored = file.read_bytes()
    with closing(sqlite3.connect(file, isolation_level=None)) as writer:
        writer.execute("BEGIN IMMEDIATE")
        assert len(book.pnl(since=DAYS[0])) > 0
    assert file.read_bytes() == stored


@pytest.mark.parametrize(
    "assignment",
    ["figures = substr(figures, 1, length(figures) - 8) || zeroblob(8)", "since_run_id = 1", "errors = '[ ]'"],
)
def test_an_edit_is_found_by_both_verifications(file, assignment):
    edit(file, f"UPDATE pnl_explain SET {assignment} WHERE run_id = 6")
    with Desk(file) as desk:
        assert [warning.code for warning in desk.verify_database().warnings] == ["records_altered"]
        assert [row["status"] for row in desk.verify_runs(DAYS[5])] == ["altered"]


@pytest.mark.slow
def test_one_that_was_sealed_wrong_is_found_by_working_it_out_again(book, monkeypatch):
    explain = pnl_step.Step.explain

    def a_cent_out(step):
        found = explain(step)
        found.amounts[0, 0] += 0.01
        return found

    book.amend("new", {"strike": 25}, reason="Confirmed at 25")
    with monkeypatch.context() as faulty:
        faulty.setattr(pnl_step.Step, "explain", a_cent_out)
        book.eod(DAYS[5])
    report = book.verify_runs()
    assert [row["status"] for row in report] == ["confirmed"] * 6 + ["differs"]
    assert ["P&L explain pnl" in warning for warning in report.warnings] == [True]


def test_one_that_cannot_be_read_is_named(file):
    edit(file, "UPDATE pnl_explain SET figures = x'ff' WHERE run_id = 6")
    with Desk(file) as desk, pytest.raises(StorageError, match="Cannot read the P&L explain of run 6"):
        desk.pnl()

"""Stored runs never change: a correction outdates them, and `eod` adds another."""

import hashlib
import math
from pathlib import Path

import pytest
from pytest import approx

from tests.desks import EXPIRIES, Loader, every_product, sessions, skewed, trade
from volrisk import Desk
from volrisk.errors import InputError
from volrisk.services.valuation import explained_day
from volrisk.storage import tables
from volrisk.storage.database import Database

DAYS = sessions("2025-02-03", "2025-02-14")
CLOSES = dict(zip(DAYS, [100, 101, 99], strict=False))
SMILE = {"expiries": EXPIRIES[1:3], "strikes": (0.8, 1.0, 1.2)}
SWAP = trade("variance_swap", trade_date=DAYS[0], end_date=DAYS[4], strike=20, variance_notional=2500)
FUTURE = trade("future", trade_id="T2", trade_date=DAYS[0], expiry=DAYS[4], price=98, quantity=10)


@pytest.fixture
def marked(desk, load):
    """Runs 1 to 3."""
    load.market(CLOSES, **SMILE)
    desk.book([SWAP, FUTURE])
    desk.eod(DAYS[0], DAYS[2])


def statuses(desk):
    return [row["status"] for row in desk.runs()]


def contents(location):
    database = Database(location)
    with database.read() as connection:
        rows = {name: connection.execute(table.select()).all() for name, table in tables.change.metadata.tables.items()}
    database.close()
    return rows, "://" in location or Path(location).read_bytes()


def tamper(location, table, statement):
    """As the database's owner could."""
    database = Database(location)
    with database.write() as connection:
        if connection.dialect.name == "sqlite":
            connection.exec_driver_sql(f"DROP TRIGGER IF EXISTS {table}_no_{statement.split()[0]}")
        else:
            connection.exec_driver_sql(f"DROP TRIGGER IF EXISTS {table}_no_rewrite ON {table}")
        assert connection.exec_driver_sql(statement).rowcount
    database.close()


def test_eod_twice_and_every_query_change_nothing(desk, cli, location, marked):
    before = contents(location)
    again = cli("eod", DAYS[0], "--through", DAYS[2], "--format", "json")
    assert [(row["run"], row["outcome"]) for row in again.rows] == [(run, "unchanged") for run in (1, 2, 3)]
    for query in (
        "report pnl",
        "report cashflows",
        "runs verify",
        "runs diff 1 2",
        "runs list",
        "trade show T1",
        "log",
    ):
        assert cli(*query.split()).status == 0
    assert contents(location) == before


def test_a_corrected_close_outdates_runs_and_eod_adds_new_ones(desk, load, cli, marked):
    old = desk.marks(DAYS[2]).rows
    correction = load.file("date,symbol,close", [(DAYS[1], "SPX", 102)])
    assert cli("import", "prices", correction).status == 2
    assert cli("--user", "ann", "import", "prices", correction, "--restate", "--reason", "vendor's notice").status == 0
    change = desk.log()[-1]["change"]
    assert desk.marks(DAYS[2]).rows == old
    assert statuses(desk) == ["current", "outdated", "outdated"]
    for report in ("marks", "vega", "greeks", "limits", "pnl"):
        assert f"outdated by later changes: {change} (import prices)" in cli("report", report).err
    assert "outdated" in cli("trade", "show", "T1").err
    assert not desk.marks(DAYS[0]).warnings

    assert [row["outcome"] for row in desk.eod(DAYS[0], DAYS[2])] == ["unchanged", "restated", "restated"]
    assert statuses(desk) == ["current", "superseded", "current", "superseded", "current"]
    assert not desk.marks().warnings
    squares = [math.log(close / 100) ** 2 + math.log(99 / close) ** 2 for close in (101, 102)]
    (moved,) = cli("runs", "diff", DAYS[2], "--format", "json").rows
    assert (moved["trade_id"], moved["pv_before"], moved["changes_between"]) == ("T1", old[0]["pv"], str(change))
    assert moved["pv_change"] == approx(2500 * 10_000 * 252 / 4 * (squares[1] - squares[0]))
    shown = cli("runs", "diff", "3", "5")
    assert all(text in shown.out + shown.err for text in ("by ann", correction.name, "vendor's notice"))
    assert [row["status"] for row in desk.verify_runs()] == ["confirmed"] * 5


def test_a_late_trade_or_termination_outdates_only_the_days_from_its_date(desk, marked):
    desk.book(FUTURE | {"trade_id": "late", "trade_date": DAYS[1], "price": 100})
    assert statuses(desk) == ["current", "outdated", "outdated"]
    desk.eod(DAYS[0], DAYS[2])
    (row,) = desk.diff_runs(DAYS[1])
    assert (row["trade_id"], row["status_before"], row["pv_change"]) == ("late", "absent", approx(10))
    desk.terminate("T2", DAYS[2], fee=10, reason="unwind")
    assert [row["outcome"] for row in desk.eod(DAYS[0], DAYS[2])] == ["unchanged", "unchanged", "restated"]
    assert [row["status"] for row in desk.verify_runs()] == ["confirmed"] * 6


def test_eod_uses_nothing_dated_after_its_day(desk, load, tmp_path):
    def first_days(desk, load):
        load.market({day: CLOSES[day] for day in DAYS[:2]}, skewed, 4, expiries=EXPIRIES[1::3])
        desk.book(every_product(DAYS[0]))

    first_days(desk, load)
    desk.eod(DAYS[1])
    with Desk.create(tmp_path / "hindsight.db") as other:
        later = Loader(other, tmp_path)
        first_days(other, later)
        for each, loader in ((desk, load), (other, later)):
            loader.market({DAYS[2]: 80}, 50, 1, index=55, **SMILE)
            loader.parameters(DAYS[2], mean_reversion=1, model_volatility_swap="atm")
            each.import_dividends(loader.file("date,symbol,yield,amount,split", [(DAYS[2], "SPX", 3, 1, 2)]))
            each.import_futures(loader.file("date,symbol,expiry,price", [(DAYS[2], "VIX", EXPIRIES[1], 40)]))
            each.add_disruption("SPX", DAYS[3])
            each.add_closure("XNYS", DAYS[5], announced=DAYS[2])
            each.terminate("gamma_swap", DAYS[2], fee=1, reason="unwind")
            each.book(SWAP | {"trade_date": DAYS[2]})
        other.eod(DAYS[1])
        assert [row | {"version": 1} for row in other.marks()] == desk.marks().rows
    assert desk.eod(DAYS[1])[0]["outcome"] == "unchanged"


def test_a_trade_booked_while_a_day_is_priced_outdates_its_run_at_once(desk, load, monkeypatch):
    load.market(CLOSES, **SMILE)
    desk.book(SWAP)
    price = explained_day.price_day
    monkeypatch.setattr(
        explained_day, "price_day", lambda *given, **named: desk.book(FUTURE) and price(*given, **named)
    )
    report = desk.eod(DAYS[0])
    assert (report[0]["trades"], "outdated" in report.warnings[0]) == (1, True)


def test_a_day_that_was_marked_before_its_closure_was_entered_can_be_mended(desk, load):
    load.market({DAYS[0]: 100, DAYS[2]: 99}, **SMILE)
    desk.book(FUTURE)
    assert desk.eod(DAYS[0], DAYS[2]).failed == 1
    desk.add_closure("XNYS", DAYS[1])
    assert not desk.eod(DAYS[0], DAYS[2]).failed
    assert "outdated" not in statuses(desk)
    assert desk.pnl()[0]["pnl"] == approx(-10)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("table", "statement", "message"),
    [
        ("mark", "update mark set pv = pv + 0.01 where run_id = 2", "T1 has pv"),
        ("exposure", "update exposure set vega_1w = vega_1w + 1 where run_id = 2", "T1 has SPX vega_1w"),
        ("exposure", "delete from exposure where run_id = 2", "T1 has SPX delta None stored"),
        ("run", "update run set trades = 3 where id = 2", "count of 3 trades"),
        ("observation", "update observation set value = 99.01 where value = 99", "T1 has pv"),
    ],
    ids=["value", "vega", "missing risk", "count", "close"],
)
def test_verify_catches_tampering(cli, location, marked, table, statement, message):
    tamper(location, table, statement)
    done = cli("runs", "verify", "--format", "json")
    assert (done.status, message in done.err) == (1, True)
    assert [row["run"] for row in done.rows if row["status"] == "differs"] == [3 if table == "observation" else 2]


def test_restating_a_signed_day_needs_a_reason(desk, load, cli, location, marked):
    assert cli("--user", "head", "runs", "sign-off", DAYS[1]).status == 0
    assert "already signed off" in desk.sign_off(DAYS[1])
    assert desk.eod(DAYS[1])[0]["outcome"] == "unchanged"
    for close in (100.5, 100.25):  # The second time, the latest run is not the signed one.
        load.closes({DAYS[0]: close}, restate=True)
        with pytest.raises(InputError, match="outdated"):
            desk.sign_off(DAYS[1])
        before = contents(location)
        for reason in ([], ["--reason", " "]):
            done = cli("eod", DAYS[0], "--through", DAYS[2], *reason)
            assert (done.status, "2025-02-04 is signed off" in done.err) == (2, True)
        assert contents(location) == before
        assert cli("eod", DAYS[1], "--reason", "bad close").status == 0
    listed = [(row["signed_off_by"], row["reason"]) for row in desk.runs(DAYS[1])]
    assert listed == [("head", None), (None, "bad close"), (None, "bad close")]


def test_signing_a_day_with_failures_needs_a_reason(desk):
    desk.book(SWAP)
    desk.eod(DAYS[0])
    for reason in (None, " "):
        with pytest.raises(InputError, match="1 trade failed"):
            desk.sign_off(DAYS[0], reason=reason)
    assert "Signed off" in desk.sign_off(DAYS[0], reason="no market that day")


def test_requests_for_runs_that_cannot_be_met(cli, marked):
    refusals = {
        ("runs", "sign-off", ""): "not a date",
        ("runs", "sign-off", DAYS[3]): "no marks",
        ("runs", "diff", "1"): "Name two runs",
        ("runs", "verify", "9"): "no run 9",
        ("runs", "verify", "yesterday"): "not a date",
        ("eod", "2025-02-08"): "The last one before is 2025-02-07",
        ("eod", DAYS[1], "--through", DAYS[0]): "earlier date first",
        ("eod", "2199-01-02"): "outside the XNYS calendar",
    }
    for arguments, message in refusals.items():
        done = cli(*arguments)
        assert (done.status, message in done.err) == (2, True), arguments


def test_the_log_has_who_what_why_and_the_file(desk, load, cli):
    file = load.trades([SWAP])
    cli("--user", "ann", "book", file, "--reason", "morning blotter")
    cli("--user", "bob", "book", load.trades([SWAP | {"strike": 0.2}]))
    cli("--user", "bob", "trade", "cancel", "T1", "--reason", "duplicate")
    rows = cli("log", "--format", "json").rows
    assert [(row["change"], row["user"], row["command"], row["reason"]) for row in rows] == [
        (1, "tester", "init", None),
        (2, "ann", "book", "morning blotter"),
        (3, "bob", "trade cancel", "duplicate"),
    ]
    assert (rows[1]["source_name"], rows[1]["source_hash"]) == (
        file.name,
        hashlib.sha256(file.read_bytes()).hexdigest(),
    )
    assert cli("log", "--last", "2", "--format", "json").rows == rows[1:]
    with pytest.raises(InputError, match="--last"):
        desk.log(last=0)

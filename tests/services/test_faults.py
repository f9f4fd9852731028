"""Commands in real processes that are killed, that race, or that meet a bad disk or file."""

import datetime as dt
import itertools
import multiprocessing
import random
import signal
import sqlite3
import sys
import tempfile
import time
from contextlib import closing, contextmanager
from pathlib import Path
from urllib.parse import urlsplit

import pytest

from tests.desks import EXPIRIES, sessions, trade
from tests.storage.test_faults import files_limited_to, unprivileged
from volrisk import Desk
from volrisk.cli.main import run
from volrisk.storage.database import Database

# A fork starts with everything imported, so a process spends its life in the command.
PROCESSES = multiprocessing.get_context("fork")
DAYS = sessions("2025-02-03", "2025-02-04")
SWAP = trade("variance_swap", trade_date=DAYS[0], end_date=EXPIRIES[1], strike=20, vega_notional=100_000)
SIZE = 200
KILLS = 17  # Inside a transaction, for each of three commands


def swaps(prefix, count=SIZE):
    return [SWAP | {"trade_id": f"{prefix}-{number}"} for number in range(count)]


def market(load):
    load.market(dict.fromkeys(DAYS, 100), expiries=EXPIRIES[1:2], strikes=(0.8, 1.0, 1.2))


def query(location, text):
    with closing(Database(location)) as database, database.read() as connection:
        return [tuple(row) for row in connection.exec_driver_sql(text)]


def start(target, *arguments):
    process = PROCESSES.Process(target=lambda: sys.exit(target(*arguments)), daemon=True)
    process.start()
    return process


def finish(process):
    process.join(300)
    return process.exitcode


def command(location, *arguments):
    return run(["--db", location, *map(str, arguments)])


def watched(pipe, location, arguments):
    """Runs a command, and sends the time as each write transaction begins and ends."""
    write = Database.write

    @contextmanager
    def announced(self, **how):
        with write(self, **how) as connection:
            pipe.send(time.monotonic())
            yield connection
        pipe.send(time.monotonic())

    Database.write = announced
    return command(location, *arguments)


def attempt(location, arguments, transaction=None, delay=0.0):
    """Kills the command so long after that transaction begins. Gives the times that it sent."""
    ours, theirs = PROCESSES.Pipe(duplex=False)
    process, times = start(watched, theirs, location, arguments), []
    theirs.close()
    with closing(ours):
        while True:
            try:
                times.append(ours.recv())
            except EOFError:
                break
            if transaction is not None and len(times) == 2 * transaction + 1:
                time.sleep(delay)
                process.kill()
    assert finish(process) in (0, -signal.SIGKILL)
    return times


def kill_repeatedly(location, next_command, check):
    """At seeded moments from a transaction's start to just past its end, until enough have landed inside one."""
    chance, inside = random.Random(4), 0
    assert command(location, *next_command()) == 0
    times = attempt(location, next_command())
    length = times[1] - times[0]
    for _ in range(20 * KILLS):
        sent = attempt(location, next_command(), chance.randrange(len(times) // 2), chance.uniform(0, 1.1) * length)
        check(committed=len(sent) // 2)
        if len(sent) % 2 == 0:
            length = min(length, 2 * (sent[-1] - sent[-2]))  # The measured run may have been held up.
        if (inside := inside + len(sent) % 2) == KILLS:
            break
    assert inside == KILLS
    assert command(location, *next_command()) == 0
    changes = [number for (number,) in query(location, "SELECT id FROM change ORDER BY id")]
    assert changes == list(range(1, len(changes) + 1))
    if "://" not in location:
        assert query(location, "PRAGMA integrity_check") == [("ok",)]
        assert query(location, "PRAGMA foreign_key_check") == []


def whole_files(location, table, name, files):
    """A check that each logged command has all its rows, and that the last is there if it said so."""
    counts = (
        f"SELECT c.source_name, count(t.id) FROM change c LEFT JOIN {table} t ON t.change_id = c.id "
        f"WHERE c.command = '{name}' GROUP BY c.id, c.source_name"
    )

    def check(committed):
        stored = dict(query(location, counts))
        assert set(stored.values()) == {SIZE}
        assert files[-1].name in stored or not committed

    return check


@pytest.mark.slow
def test_a_killed_booking_is_whole_or_absent(desk, load, location):
    files = []

    def book():
        files.append(load.trades(swaps(len(files))))
        return "book", files[-1]

    kill_repeatedly(location, book, whole_files(location, "trade_version", "book", files))
    desk.book([each for number in range(len(files)) for each in swaps(number)])
    assert query(location, "SELECT count(*), count(DISTINCT trade_id) FROM trade_version") == [(SIZE * len(files),) * 2]


@pytest.mark.slow
def test_a_killed_import_is_whole_or_absent(load, location):
    files, days = [], (dt.date(1990, 1, 1) + dt.timedelta(number) for number in itertools.count())

    def import_rates():
        rows = [(day, "USD", f"{years}Y", 4) for day in itertools.islice(days, SIZE // 10) for years in range(1, 11)]
        files.append(load.file("date,currency,tenor,rate", rows))
        return "import", "rates", files[-1]

    kill_repeatedly(location, import_rates, whole_files(location, "observation", "import rates", files))


@pytest.mark.slow
def test_each_day_of_a_killed_eod_is_whole_or_absent(desk, load, location):
    market(load)
    desk.book(swaps("T"))
    rates = itertools.count(1)
    counts = """
        SELECT r.trades, (SELECT count(pv) FROM mark WHERE run_id = r.id),
            (SELECT count(*) FROM exposure WHERE run_id = r.id)
        FROM change c LEFT JOIN run r ON r.change_id = c.id WHERE c.command = 'eod'"""

    def eod():
        load.rates(DAYS, 1 + next(rates) / 100, restate=True)
        return "eod", DAYS[0], "--through", DAYS[1]

    def check(committed):
        assert set(query(location, counts)) == {(SIZE, SIZE, SIZE)}
        current = [row["date"] for row in desk.runs() if row["status"] == "current"]
        assert current in (DAYS[:committed], DAYS[: committed + 1])

    kill_repeatedly(location, eod, check)
    assert [row["status"] for row in desk.verify_runs(*DAYS)] == ["confirmed"] * 2


@pytest.mark.slow
def test_eight_processes_book_during_an_eod_and_a_backup(desk, load, location, tmp_path):
    market(load)
    desk.book([SWAP, *swaps("first", 9)])
    shared, own = load.trades(swaps("shared", 10)), [load.trades(swaps(user, 10)) for user in range(8)]
    ready, copies = PROCESSES.Barrier(10), [tmp_path / f"copy_{number}.db" for number in range(3)]

    def book(user):
        ready.wait()
        assert [command(location, "book", file) for file in (own[user], shared)] == [0, 0]
        return command(location, "trade", "amend", "T1", "--set", f"book={user}", "--version", 1, "--reason", "race")

    def when_booked(count):
        while query(location, "SELECT count(*) FROM trade_version")[0][0] < count:
            time.sleep(0.01)

    def mark():
        ready.wait()
        return max(when_booked(count) or command(location, "eod", DAYS[0], "--through", DAYS[1]) for count in (0, 30))

    def back_up():
        ready.wait()
        return max(when_booked(20 * n) or command(location, "db", "backup", copy) for n, copy in enumerate(copies, 1))

    processes = [*(start(book, user) for user in range(8)), start(mark), start(back_up)]
    statuses = list(map(finish, processes))
    assert (sorted(statuses[:8]), statuses[8:]) == ([0, *[2] * 7], [0, 0])
    expected = ["T1", *(each["trade_id"] for name in (*range(8), "shared") for each in swaps(name, 10))]
    assert sorted(row["trade_id"] for row in desk.trades()) == sorted(expected + [f"first-{n}" for n in range(9)])
    assert query(location, "SELECT book FROM trade_version WHERE version > 1") == [(str(statuses.index(0)),)]
    log = desk.log().rows
    for row in desk.runs():
        assert row["trades"] == 10 * sum(each["command"] == "book" for each in log[: row["seen_change"]])
    assert {row["status"] for row in desk.verify_runs()} == {"confirmed"}
    for copy in copies:
        with Desk(copy) as backup:
            copied = backup.log().rows
            assert copied == log[: len(copied)]
            assert len(backup.trades()) == 10 * sum(each["command"] == "book" for each in copied)
            assert all(
                row["trades"] == len(backup.marks(row["date"]))
                for row in backup.runs()
                if row["status"] != "superseded"
            )


@pytest.fixture
def folder():
    """One that any user can reach, which pytest's own are not."""
    with tempfile.TemporaryDirectory(dir="/tmp") as name:
        Path(name).chmod(0o777)
        yield Path(name)


@contextmanager
def full_disk(path):
    with files_limited_to(4096):
        yield


@contextmanager
def read_only(path):
    path.chmod(0o444)
    with unprivileged():
        yield
    path.chmod(0o644)


@pytest.mark.parametrize(("fault", "message"), [(full_disk, "full"), (read_only, "read-only")])
def test_a_database_that_cannot_be_written_is_left_whole(folder, capsys, fault, message):
    path, prices = folder / "desk.db", folder / "prices.csv"
    prices.write_text(f"date,symbol,close\n{DAYS[0]},SPX,100\n")
    with Desk.create(path) as desk:
        desk.book(SWAP)
    terms = [f"--set={name}={value}" for name, value in (SWAP | {"trade_id": "T2"}).items()]
    commands = (["book", *terms], ["import", "prices", prices], ["trade", "cancel", "T1", "--reason", "why"])
    for arguments in (*commands, ["eod", DAYS[0]]):
        before = path.read_bytes()
        with fault(path):
            assert command(str(path), *arguments) == 2
            assert message in capsys.readouterr().err
            assert command(str(path), "trade", "list") == 0
        assert path.read_bytes() == before
        assert command(str(path), *arguments) < 2


@pytest.mark.parametrize("kind", ["text", "another program's", "newer"])
def test_a_database_that_is_not_for_this_release_is_left_alone(tmp_path, capsys, kind):
    path = tmp_path / "desk.db"
    if kind == "text":
        path.write_text("date,symbol,close\n" * 100)
    else:
        if kind == "newer":
            Desk.create(path).close()
        with closing(sqlite3.connect(path, isolation_level=None)) as raw:
            raw.execute("UPDATE alembic_version SET version_num = '9999'" if kind == "newer" else "CREATE TABLE t (x)")
    before = path.read_bytes()
    for arguments in (["eod", DAYS[0]], ["trade", "list"], ["log"], ["db", "upgrade"], ["init"]):
        assert command(str(path), *arguments) == 2
        message = "exists" if arguments == ["init"] else "newer release" if kind == "newer" else "not a volrisk"
        assert message in capsys.readouterr().err
    assert [each.read_bytes() for each in tmp_path.iterdir()] == [before]


def test_no_password_is_shown_or_stored(location, cli, load, tmp_path):
    if not (password := urlsplit(location).password):
        pytest.skip("only a PostgreSQL URL has a password")
    copy = tmp_path / "copy.db"
    commands = (["init"], ["book", load.trades([SWAP])], ["eod", DAYS[0]], ["log", "--format", "csv"], ["eod", "x"])
    commands += (["db", "upgrade"], ["db", "backup", copy], ["db", "restore", copy], ["nonsense"], ["--help"])
    outcomes = [cli(*arguments) for arguments in commands]
    assert [each.status for each in outcomes] == [2, 0, 1, 0, 2, 0, 0, 2, 2, 0]
    assert not any(password in each.out + each.err for each in outcomes)
    assert password.encode() not in copy.read_bytes()

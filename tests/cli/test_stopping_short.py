"""Whatever stops a command, its status and its message say truly whether anything was stored."""

import errno
import io
import os
import shlex
import signal
import subprocess
import sys
import threading
import time
from contextlib import closing, contextmanager

import pytest
import sqlalchemy as sa

from tests.databases import on_server
from tests.desks import TODAY, one_of, sessions
from volrisk import StorageError
from volrisk.reports import files
from volrisk.storage import commits
from volrisk.storage.database import Database
from volrisk.storage.engines import open_engine
from volrisk.storage.location import locate
from volrisk.storage.run_store import RunStore
from volrisk.storage.trade_store import TradeStore

SWAP = one_of("variance_swap", trade_id="V")
TERMINATE = "trade terminate V --date 2025-01-03 --fee 1 --fraction 0.1 --reason unwound"


class Full(io.TextIOWrapper):
    def __init__(self):
        super().__init__(open(os.devnull, "wb"))  # noqa: SIM115

    def write(self, text):
        raise OSError(errno.ENOSPC, "No space left on device")


def program(location, command, redirection="", before="pass"):
    """The command in a process of its own, after some lines of Python."""
    script = f"{before}\nfrom volrisk.cli.start import main\nmain()"
    words = shlex.join([sys.executable, "-c", script, "--db", location, *shlex.split(command)])
    return subprocess.run(f"exec {words} {redirection}", shell=True, capture_output=True, text=True, check=False)


def test_no_command_exits_2_after_its_commit(load, cli, monkeypatch):
    load.market()
    commands = [
        f"book {load.trades([SWAP, one_of('option', trade_id='O')])}",
        f"import prices {load.file('date,symbol,close', [('2024-12-31', 'SPX', 100)])}",
        f"import limits {load.file('date,book,underlying,limit', [(TODAY, 'flow', 'SPX', 5)])}",
        f"eod {TODAY}",
        TERMINATE,
        "trade amend V --set strike=21 --reason slip",
        "trade revert V --to 1 --reason slip",
        "trade exercise O --lapse --reason told",
        "trade cancel O --reason slip",
    ]
    for command in commands:
        changes = len(load.desk.log())
        with monkeypatch.context() as patch, Full() as full:
            patch.setattr(sys, "stdout", full)
            outcome = cli(*shlex.split(command))
        assert (command, outcome.status, len(load.desk.log())) == (command, 1, changes + 1)
        assert "do not repeat" in outcome.err


def test_a_token_that_was_never_shown_must_be_asked_for_again(desk, cli, monkeypatch):
    desk.add_user("ada", role="trader")
    with Full() as full:
        monkeypatch.setattr(sys, "stdout", full)
        outcome = cli("user", "token", "ada")
    assert (outcome.status, len(desk.tokens())) == (3, 1)
    assert "never shown: repeat the command" in outcome.err
    assert "volrisk user revoke ada --token NUMBER" in outcome.err
    assert "do not repeat" not in outcome.err


@pytest.mark.parametrize("command", ["trade list", "book {file}", "book {file} --dry-run"])
def test_a_command_that_stored_nothing_still_exits_2(load, cli, monkeypatch, command):
    load.desk.book(SWAP)
    with Full() as full:
        monkeypatch.setattr(sys, "stdout", full)
        assert cli(*command.format(file=load.trades([SWAP])).split()).status == 2


@pytest.mark.parametrize("name", ["out.csv", "out.xlsx", "out.html"])
def test_an_output_file_that_fails_after_the_commit(desk, cli, tmp_path, monkeypatch, name):
    desk.book(SWAP)

    def fail(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(files.Path, "replace", fail)
    outcome = cli(*shlex.split(TERMINATE), "--output", tmp_path / name)
    assert (outcome.status, desk.get_trade("V").version) == (1, 2)
    assert "No space left" in outcome.err


@pytest.mark.slow
@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
@pytest.mark.parametrize("redirection", [">/dev/full 2>/dev/full", "<&- >&- 2>&-"])
def test_streams_that_are_full_or_closed(desk, location, redirection):
    desk.book(SWAP)
    assert program(location, TERMINATE, redirection).returncode == 1
    assert desk.get_trade("V").version == 2


def test_what_native_code_prints_is_not_among_the_rows(desk, location):
    noisy = "import atexit, ctypes; c = ctypes.CDLL(None); atexit.register(lambda: [c.puts(b'C'), c.fflush(None)])"
    done = program(location, "trade list --format json", before=noisy)
    assert (done.stdout, done.stderr) == ("[\n]\n", "C\n")


@pytest.mark.parametrize(
    ("fault", "status"), [(StorageError.of("disk_full", "The disk is full."), 3), (KeyboardInterrupt(), 130)]
)
def test_a_span_of_days_that_stops_part_way(load, cli, monkeypatch, fault, status):
    days = sessions(TODAY, "2025-01-06")
    add = RunStore.add

    def fail_on_the_last(self, change_id, run, *marks):
        if run.date == days[-1]:
            raise fault
        return add(self, change_id, run, *marks)

    monkeypatch.setattr(RunStore, "add", fail_on_the_last)
    outcome = cli("eod", TODAY, "--through", days[-1])
    assert outcome.status == status
    assert [run.date for run in load.desk.get_runs()] == days[:2]
    assert "2 changes were stored" in outcome.err
    assert ("through 2025-01-03" in outcome.err) == (status == 3)
    assert cli("eod", TODAY, "--through", days[-1]).status == (2 if status == 3 else 130)


def test_ctrl_c_in_a_transaction(desk, cli, monkeypatch):
    desk.book(SWAP)
    add = TradeStore.add

    def add_and_press(*arguments):
        add(*arguments)
        signal.default_int_handler(signal.SIGINT, None)

    monkeypatch.setattr(TradeStore, "add", add_and_press)
    assert cli(*shlex.split(TERMINATE)) == (130, "", "Interrupted. Nothing was stored.\n")
    assert desk.get_trade("V").version == 1


PRESS_ON_IMPORT = """
import signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)
class Press:
    def find_spec(self, name, *_):
        if name == {module!r}:
            try:
                signal.raise_signal(signal.SIGINT)
            except KeyboardInterrupt:
                pass  # As some libraries do
sys.meta_path.insert(0, Press())
"""
PRESS_IN_COMMIT = """
import signal
from volrisk.storage.sqlite_waits import PatientConnection, sqlite3
signal.signal(signal.SIGINT, signal.default_int_handler)
def commit(self):
    sqlite3.Connection.commit(self)
    signal.raise_signal(signal.SIGINT)
PatientConnection.commit = commit
"""


@pytest.mark.slow
@pytest.mark.parametrize("module", ["typer", "numpy"])
def test_ctrl_c_at_start_up(desk, location, module):
    desk.book(SWAP)
    done = program(location, TERMINATE, before=PRESS_ON_IMPORT.format(module=module))
    assert (done.returncode, done.stderr) == (130, "Interrupted. Nothing was stored.\n")
    assert desk.get_trade("V").version == 1


def test_ctrl_c_during_the_commit_says_that_it_is_stored(desk, location):
    if "://" in location:
        pytest.skip("it hooks SQLite's commit")
    desk.book(SWAP)
    done = program(location, TERMINATE, before=PRESS_IN_COMMIT)
    assert done.returncode == 130 and done.stderr.startswith("Interrupted. 1 change was stored")
    assert desk.get_trade("V").version == 2


def test_ctrl_c_as_the_program_exits_is_too_late():
    late = (
        "import os, signal\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "class Late:\n"
        "    def __del__(self, kill=os.kill, pid=os.getpid(), number=signal.SIGINT): kill(pid, number)\n"
        "late = Late()"
    )
    done = program("unused.db", "--version", before=late)
    assert (done.returncode, done.stderr) == (0, "")


@contextmanager
def pressed_after(seconds):
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    timer = threading.Timer(seconds, signal.pthread_kill, [threading.main_thread().ident, signal.SIGINT])
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, usual)


# SQLite waits on opening, on beginning and on committing.
@pytest.mark.parametrize("lock", ["BEGIN EXCLUSIVE", "BEGIN IMMEDIATE", "BEGIN"])
def test_ctrl_c_while_waiting_for_a_lock(desk, cli, location, lock):
    desk.book(SWAP)
    engine = open_engine(locate(location))
    with engine.connect() as holder:
        holder.exec_driver_sql("LOCK TABLE change IN EXCLUSIVE MODE" if "://" in location else lock)
        holder.exec_driver_sql("SELECT count(*) FROM change").scalar()
        started = time.monotonic()
        with pressed_after(0.4):
            outcome = cli(*shlex.split(TERMINATE))
        assert time.monotonic() - started < 10  # The wait is five minutes.
    engine.dispose()
    assert outcome.status == 130
    assert desk.get_trade("V").version == 1


def test_a_commit_waits_for_a_reader_longer_than_one_spell(desk, location):
    desk.book(SWAP)
    engine = open_engine(locate(location))
    writer = threading.Thread(target=lambda: desk.cancel("V", reason="slip"))
    with engine.connect() as reader:
        reader.exec_driver_sql("SELECT 1" if "://" in location else "BEGIN")
        reader.exec_driver_sql("SELECT count(*) FROM change").scalar()
        writer.start()
        time.sleep(0.4)
    writer.join()
    engine.dispose()
    assert desk.get_trade("V").status == "cancelled"


def test_a_commit_whose_answer_is_lost_is_in_doubt(desk, location, monkeypatch):
    if "://" not in location:
        pytest.skip("needs PostgreSQL: run under scripts/with_postgres")
    import psycopg

    commit = psycopg.Connection.commit

    def cut_off(driver):
        monkeypatch.undo()
        on_server(f"SELECT pg_terminate_backend({driver.info.backend_pid}, 5000)")
        commit(driver)

    counted = commits.Commits()
    with (
        closing(Database(location)) as database,
        commits.watched(counted),
        pytest.raises(StorageError, match="was lost"),
        database.write() as connection,
    ):
        connection.execute(sa.text("CREATE TABLE scratch (n integer)"))
        monkeypatch.setattr(psycopg.Connection, "commit", cut_off)
    assert (counted.made, counted.in_doubt) == (0, True)

"""What the writer makes of workers' outcomes. These workers are this process, so that the tests are quick."""

import pickle
import sqlite3
from contextlib import closing
from functools import cached_property

import pytest

from tests.desks import Loader, every_product, one_of
from tests.jobs.back_fill import DAYS, NO_SMILE, SPOTS, back_fill, copied, records, told
from volrisk import ConflictError, InputError, JobsError, MarketDataError, Notice, Problem, StorageError
from volrisk.services.jobs import days
from volrisk.services.jobs.request import Jobs
from volrisk.services.jobs.workers import Workers, perform
from volrisk.services.valuation import explained_day, pnl_step, priced_day
from volrisk.storage import extract
from volrisk.storage.market_store import MarketStore

TASKS = 2 * len(DAYS)  # Each day is priced, and then explained.


class Elsewhere(Workers):
    """Sent what a cluster's workers are sent."""

    are_local = False
    count = 1

    def __init__(self):
        self.sent = []
        self.jobs = []

    def _starter(self, shared):
        self.sent.append(shared)
        return lambda task: self.jobs.append(Job(shared, task)) or self.jobs[-1]

    def close(self):
        pass


class Job:
    def __init__(self, shared, task):
        self.shared = shared
        self.task = task
        self.is_forgotten = False

    @cached_property
    def outcome(self):
        return perform(self.shared, self.task)

    def result(self):
        return self.outcome

    def forget(self):
        self.is_forgotten = True


@pytest.fixture
def workers(monkeypatch):
    """They take the place of two jobs."""
    elsewhere = Elsewhere()
    monkeypatch.setattr(Jobs, "_started", lambda jobs: elsewhere if jobs.processes else None)
    return elsewhere


@pytest.fixture
def by_the_writer(monkeypatch):
    """Gains an entry for each task that is not left to the workers."""
    done = []
    on_database = days._on_database
    monkeypatch.setattr(days, "_on_database", lambda *given: done.append(given) or on_database(*given))
    return done


@pytest.fixture
def both(tmp_path, location, workers):
    """Does the same to two copies of a database, serially and with jobs, and returns what each gave and stored."""

    def compare(path, work):
        with copied(path, tmp_path / "serial.db") as serial, copied(path, location) as spread:
            return [(work(desk, jobs), records(desk)) for desk, jobs in ((serial, None), (spread, 2))]

    return compare


def test_a_back_fill_stores_the_same_rows(week, location, workers, by_the_writer):
    with copied(week.unmarked, location) as desk:
        assert told(back_fill(desk, jobs=2)) == week.told
        assert records(desk) == week.records
        assert {code for code, _ in week.told[2]} >= {"stale_marks", "no_close"}
        assert (len(workers.jobs), by_the_writer) == (TASKS, [])
        assert {row["outcome"] for row in back_fill(desk, jobs=2)} == {"unchanged"}
        assert len(workers.jobs) == TASKS


@pytest.mark.slow
def test_a_back_fill_that_explains_nothing_has_a_task_a_day(week, tmp_path, workers):
    with copied(week.unmarked, tmp_path / "copy.db") as desk:
        back_fill(desk, jobs=2, explain=False)
        assert records(desk) == week.records | {"pnl_explain": []}
    assert len(workers.jobs) == len(DAYS) == len(week.records["pnl_explain"]) + 1


@pytest.mark.slow
def test_the_same_days_are_too_large_to_explain(week, both, workers, monkeypatch):
    monkeypatch.setattr(explained_day, "MOST_EXPLAINED", 3)

    def work(desk, jobs):
        desk.book([one_of("option", trade_id="brief", trade_date=DAYS[2], expiry=DAYS[4])])
        return told(back_fill(desk, jobs=jobs))

    serial, spread = both(week.unmarked, work)
    assert spread == serial
    small = [row["run"] for row in spread[0][0] if row["trades"] <= 3]
    assert 2 < len(small) < len(DAYS)
    assert [kept[:2] for kept in spread[1]["pnl_explain"]] == [(run, run - 1) for run in small[1:]]
    assert len(workers.jobs) == len(DAYS) + len(small)


@pytest.mark.slow
def test_a_fault_in_the_explain_costs_no_marks(week, both, monkeypatch):
    monkeypatch.setattr(pnl_step, "explain", lambda *_: 1 / 0)
    serial, spread = both(week.unmarked, lambda desk, jobs: told(back_fill(desk, jobs=jobs)))
    assert spread == serial
    assert spread[1] == week.records | {"pnl_explain": []}
    assert [code for code, _ in spread[0][2]].count("not_explained") == len(DAYS) - 1


def test_a_cluster_has_no_table_but_those_that_it_is_sent(week, tmp_path):
    with copied(week.marked, tmp_path / "copy.db") as desk, desk._database.read() as connection:
        sent, _ = extract.extract_records(connection, len(week.records["change"]))
    with closing(sqlite3.connect(":memory:")) as copy:
        copy.deserialize(sent.image)
        names = {name for (name,) in copy.execute("SELECT name FROM sqlite_master WHERE type = 'table'")}
        counts = {name: copy.execute(f"SELECT count(*) FROM {name}").fetchone()[0] for name in names - {"smile_list"}}
    assert counts == {name: len(week.records[name]) for name in counts}


@pytest.mark.slow
@pytest.mark.parametrize("left_out", ["observation", "model_fit", "trade_version"])
def test_a_table_that_is_not_sent_does_not_read_as_empty(fitted_week, tmp_path, workers, monkeypatch, left_out):
    monkeypatch.setattr(
        extract, "_FOR_EVERY_DAY", [table for table in extract._FOR_EVERY_DAY if table.name != left_out]
    )
    with copied(fitted_week.unmarked, tmp_path / "copy.db") as desk:
        with pytest.raises(StorageError, match=f"no such table: {left_out}"):
            back_fill(desk, jobs=2)
        assert len(desk.runs()) == 0


@pytest.mark.slow
def test_marks_that_are_not_sent_do_not_read_as_none(week, tmp_path, workers, monkeypatch):
    monkeypatch.setattr(days, "extract_day", lambda *given: extract.extract_day(*given[:-1], ()))
    with copied(week.marked, tmp_path / "copy.db") as desk, pytest.raises(StorageError, match="no such table: mark"):
        desk.verify_runs(jobs=2)


@pytest.mark.slow
def test_only_a_few_days_are_in_flight(week, tmp_path, workers):
    in_flight = []
    with copied(week.unmarked, tmp_path / "copy.db") as desk:
        back_fill(desk, jobs=2, progress=lambda *_: in_flight.append(sum(not job.is_forgotten for job in workers.jobs)))
    assert (max(in_flight), in_flight[-1]) == (6, 0)


@pytest.mark.slow
def test_a_day_that_needs_a_smile_which_was_not_sent_is_priced_by_the_writer(
    week, tmp_path, workers, by_the_writer, monkeypatch
):
    monkeypatch.setattr(days, "_smile_fixings", lambda store: {})
    monkeypatch.setattr(days, "CARRY_SESSIONS", 0)
    with copied(week.unmarked, tmp_path / "copy.db") as desk:
        back_fill(desk, jobs=2)
        assert records(desk) == week.records
    assert len(by_the_writer) == 3  # Those that were in flight when the first of them came back


def test_a_desk_too_large_to_send_is_refused(week, tmp_path, workers, monkeypatch):
    monkeypatch.setattr(extract, "MOST_BYTES", 10_000)
    with copied(week.unmarked, tmp_path / "copy.db") as desk, pytest.raises(JobsError) as raised:
        back_fill(desk, jobs=2)
    assert (raised.value.code, workers.sent) == ("too_much_to_send", [])


def test_a_cluster_is_sent_no_account_and_no_address(week, location, workers):
    with copied(week.unmarked, location) as desk:
        desk.add_user("ada", role="admin", password="a long enough password")
        desk.issue_token("ada")
        desk.eod(*DAYS[:2], jobs=2)
        stored = records(desk)
    sent = b"".join([*workers.sent, *(job.task for job in workers.jobs)])
    secrets = [stored["account"][0][3], stored["api_token"][0][2], location.rpartition("/")[2]]
    assert b"variance_swap" in sent
    assert [secret for secret in secrets if secret.encode() in sent] == []


@pytest.mark.slow
def test_a_correction_in_the_middle_reaches_the_later_days(week, both, tmp_path):
    def work(desk, jobs):
        def correct(done, _):
            if done == 2:
                Loader(desk, tmp_path).closes({DAYS[3]: 97.0}, restate=True)
                desk.book([one_of("option", trade_id="late", trade_date=DAYS[2])])
            if done == 6:  # It moves no later mark, but is in the last day's P&L.
                desk.book([one_of("option", trade_id="brief", expiry=DAYS[1])])

        return told(back_fill(desk, jobs=jobs, progress=correct))

    serial, spread = both(week.unmarked, work)
    for _, stored in (serial, spread):
        stored["change"] = [change[:5] for change in stored["change"]]
    assert spread == serial
    assert [row["trades"] for row in spread[0][0]] == [3, 3, 4, 4, 4, 4, 5]


@pytest.mark.slow
def test_a_change_makes_a_day_due_that_was_not(week, both):
    def work(desk, jobs):
        desk.book([one_of("option", trade_id="brief", expiry=DAYS[1])])

        def book(done, _):
            if done == 1:
                desk.book([one_of("option", trade_id="late", trade_date=DAYS[5])])

        return told(back_fill(desk, jobs=jobs, progress=book))

    serial, spread = both(week.marked, work)
    assert spread[0] == serial[0]
    assert [row["outcome"] for row in spread[0][0]][-2:] == ["restated"] * 2
    assert spread[1]["mark"] == serial[1]["mark"]


@pytest.mark.slow
def test_a_change_that_moves_no_mark_costs_no_work(week, tmp_path, workers):
    with copied(week.unmarked, tmp_path / "copy.db") as desk:
        later = one_of("option", trade_id="later", trade_date="2025-02-03")
        back_fill(desk, jobs=2, progress=lambda done, _: done == 2 and desk.book([later]))
        assert len(workers.jobs) == TASKS
        assert records(desk)["mark"] == week.records["mark"]
        assert {row["status"] for row in desk.runs()} == {"current"}
        assert desk.verify_runs().passed


@pytest.mark.slow
def test_a_day_that_someone_marks_meanwhile_is_not_repeated(week, both):
    def work(desk, jobs):
        def mark(done, _):
            if done == 2:
                desk.as_user("other").eod(DAYS[3], DAYS[4])  # The second lacks its smile.

        return told(back_fill(desk, jobs=jobs, progress=mark))

    serial, spread = both(week.unmarked, work)
    assert spread == serial
    assert [row["outcome"] for row in spread[0][0]][2:6] == ["new", "unchanged", "restated", "new"]


@pytest.mark.slow
def test_signed_days_are_restated_in_turn(week, both, workers):
    def work(desk, jobs):
        for day in DAYS[:4]:
            desk.sign_off(day)
        desk.book([one_of("option", trade_id="brief", expiry=DAYS[1])])
        with pytest.raises(InputError, match="is signed off"):
            back_fill(desk, jobs=jobs)
        return told(back_fill(desk, jobs=jobs, reason="a missed trade"))

    serial, spread = both(week.marked, work)
    assert spread == serial
    assert len(workers.sent) == 1


@pytest.mark.slow
def test_a_failure_keeps_the_days_before_it(week, both, tmp_path):
    damaged = tmp_path / "damaged.db"
    copied(week.unmarked, damaged).close()
    edit(damaged, "smile", f"UPDATE smile SET shape = '{{' WHERE date = '{DAYS[3]}'")

    def work(desk, jobs):
        with pytest.raises(StorageError) as raised:
            back_fill(desk, jobs=jobs)
        return raised.value.code, str(raised.value)

    serial, spread = both(damaged, work)
    assert spread == serial
    assert spread[0][1].startswith("Marked and stored 3 days")


def test_a_fault_of_our_own_keeps_the_days_before_it(week, tmp_path, workers, monkeypatch):
    value_day = priced_day.value_day
    monkeypatch.setattr(
        priced_day, "value_day", lambda known, at: 1 / 0 if at.date == DAYS[2] else value_day(known, at)
    )
    with copied(week.unmarked, tmp_path / "copy.db") as desk:
        with pytest.raises(ZeroDivisionError):
            back_fill(desk, jobs=2)
        assert records(desk)["run"] == week.records["run"][:2]


def edit(path, table, statement):
    """As another program would, putting the triggers back."""
    with closing(sqlite3.connect(path, isolation_level=None)) as connection:
        query = "SELECT name, sql FROM sqlite_master WHERE type = 'trigger' AND tbl_name = ?"
        triggers = connection.execute(query, (table,)).fetchall()
        for sql in (*(f"DROP TRIGGER {name}" for name, _ in triggers), statement, *(sql for _, sql in triggers)):
            connection.execute(sql)


@pytest.mark.slow
def test_no_day_reads_the_fit_of_another(fitted_week, tmp_path, monkeypatch):
    """If one did, a worker would not have waited for that fit to be stored."""
    asked = []
    monkeypatch.setattr(MarketStore, "fit", lambda _, key: asked.append(key.date))
    with copied(fitted_week.unmarked, tmp_path / "copy.db") as desk:
        fixed = one_of("forward_vol_agreement", trade_id="fixed", expiry=DAYS[3], payment_lag=3)
        desk.book([fixed, *(terms | {"trade_id": f"2 {terms['product']}"} for terms in every_product())])
        asked.clear()
        desk.eod(NO_SMILE, allow_stale=1)
    assert set(asked) == {NO_SMILE}


@pytest.mark.slow
def test_each_run_is_verified_on_what_it_saw(week, both, tmp_path):
    def work(desk, jobs):
        Loader(desk, tmp_path).smiles({DAYS[5]: SPOTS[DAYS[5]]}, 25.0, carry=0.03, restate=True)
        desk.amend("option", {"premium": 2100}, reason="a slip")
        desk.eod(DAYS[5])
        return told(desk.verify_runs(jobs=jobs))

    (serial, _), (spread, _) = both(week.marked, work)
    assert spread == serial
    assert [row["status"] for row in spread[0]] == ["confirmed"] * 8


@pytest.mark.slow
def test_an_altered_mark_is_found(week, tmp_path, workers):
    copied(week.marked, tmp_path / "altered.db").close()
    edit(tmp_path / "altered.db", "mark", "UPDATE mark SET pv = pv + 1 WHERE run_id = 3")
    with copied(tmp_path / "altered.db", tmp_path / "copy.db") as desk:
        report = desk.verify_runs(jobs=2)
        assert told(report) == told(desk.verify_runs())
    assert report[2]["status"] == "differs"


@pytest.mark.slow
def test_chains_are_stored_alike_and_a_bad_day_is_left_out(week, both, chains, workers):
    serial, spread = both(
        week.unmarked, lambda desk, jobs: told(desk.import_chain(*chains, symbol="SPX", restate=True, jobs=jobs))
    )
    assert spread == serial
    assert (spread[0][0][0]["stored"], spread[0][2][0][0]) == (4, "days_left_out")
    assert len(workers.jobs) == len(chains) + 4


@pytest.mark.parametrize(("order", "code"), [((0, 1), "missing_column"), ((1, 0), "file_not_found")])
def test_the_first_bad_file_is_the_one_named(week, both, chains, tmp_path, order, code):
    bad = [tmp_path / "bad.csv", tmp_path / "missing.csv"]
    bad[0].write_text("date,expiry,bid,ask\n2025-01-02,2025-02-21,1,2\n")

    def work(desk, jobs):
        with pytest.raises(InputError) as raised:
            desk.import_chain(chains[0], *(bad[place] for place in order), symbol="SPX", jobs=jobs)
        return raised.value.code, str(raised.value)

    serial, spread = both(week.unmarked, work)
    assert spread == serial
    assert spread[0][0] == code


def test_errors_survive_the_journey():
    problems = [Problem(Notice("bad_cell", "Cell {n} is bad.", n=line), line, "bid") for line in range(2, 500)]
    errors = [
        ConflictError(Notice("differs_from_stored", "{file} differs.", file="a.csv"), problems),
        MarketDataError.of("no_smile", "No smile for {date}. See {option.allow_stale}.", date=DAYS[0]),
    ]
    for error in errors:
        copy = pickle.loads(pickle.dumps(error))
        assert (type(copy), copy.code, str(copy)) == (type(error), error.code, str(error))
        assert copy.notice.fields == error.notice.fields
    assert [(problem.code, problem) for problem in pickle.loads(pickle.dumps(errors[0])).problems] == [
        ("bad_cell", problem) for problem in problems
    ]

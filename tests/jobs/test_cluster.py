"""Workers on a Dask cluster, which listens on 127.0.0.1 only."""

import os
import signal
import socket

import psutil
import pytest
from distributed import Client, LocalCluster, get_worker

from tests.jobs.back_fill import DAYS, back_fill, copied, records, told
from volrisk import JobsError
from volrisk.services.jobs import cluster as jobs_cluster

pytestmark = pytest.mark.slow


def loopback(workers):
    return LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},  # Its other pages are served there.
        silence_logs=100,
    )


@pytest.fixture(scope="module")
def cluster():
    with loopback(2) as started, Client(started, set_as_default=False) as client:
        yield client


@pytest.fixture
def address(cluster):
    return cluster.scheduler.address


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(jobs_cluster, "CONNECT_SECONDS", 1.0)
    monkeypatch.setattr(jobs_cluster, "PATIENCE_SECONDS", 2.0)


def test_the_cluster_listens_on_this_machine_only(cluster):
    processes = [psutil.Process(), *map(psutil.Process, cluster.run(os.getpid).values())]
    sockets = [each for process in processes for each in process.net_connections() if each.status == "LISTEN"]
    assert {each.laddr.ip for each in sockets} == {"127.0.0.1"}


def test_a_back_fill_and_its_verification_equal_a_serial_run(fitted_week, location, address):
    assert len(fitted_week.records["model_fit"]) >= len(DAYS)
    with copied(fitted_week.unmarked, location) as desk:
        assert told(back_fill(desk, scheduler=address)) == fitted_week.told
        assert records(desk) == fitted_week.records
        verified = desk.verify_runs(2, 5, scheduler=address)
        assert told(verified) == told(desk.verify_runs(2, 5))
        assert [row["status"] for row in verified] == ["confirmed"] * 2


def test_an_import_of_chains_equals_a_serial_run(week, chains, tmp_path, address):
    with copied(week.unmarked, tmp_path / "a.db") as serial, copied(week.unmarked, tmp_path / "b.db") as spread:
        expected = serial.import_chain(*chains, symbol="SPX", restate=True)
        assert told(spread.import_chain(*chains, symbol="SPX", restate=True, scheduler=address)) == told(expected)
        assert records(spread) == records(serial)


def test_a_worker_with_another_release_is_refused(week, tmp_path, cluster, address):
    def pretend(release):
        import volrisk

        volrisk.__version__ = release

    def refusal(desk, **how):
        try:
            with pytest.raises(JobsError, match=r"has volrisk 1\.0\.0") as raised:
                back_fill(desk, scheduler=address, **how)
        finally:
            cluster.run(pretend, jobs_cluster.__version__)
        return raised.value.code, len(desk.runs())

    with copied(week.unmarked, tmp_path / "copy.db") as desk:
        cluster.run(pretend, "1.0.0", workers=list(cluster.nthreads())[:1])
        assert refusal(desk) == ("worker_release", 0)
        # As if it had joined after the start
        assert refusal(desk, progress=lambda *_: cluster.run(pretend, "1.0.0")) == ("worker_release", 0)


def test_a_worker_that_is_killed_loses_and_repeats_nothing(week, tmp_path, cluster, address):
    obituary = tmp_path / "killed"

    def die_once_on(day):
        from volrisk.services.valuation import priced_day

        value_day = priced_day.value_day

        def dying(known, market):
            if market.date == day and not obituary.exists():
                obituary.write_text(get_worker().address)
                os.kill(os.getpid(), signal.SIGKILL)
            return value_day(known, market)

        priced_day.value_day = dying

    cluster.run(die_once_on, DAYS[4])
    with copied(week.unmarked, tmp_path / "copy.db") as desk:
        assert told(back_fill(desk, scheduler=address)) == week.told
        assert records(desk) == week.records
    assert obituary.read_text() not in cluster.nthreads()


def test_a_scheduler_that_is_not_there_is_named_soon(week, location, cli, impatient):
    copied(week.unmarked, location).close()
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        nowhere = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        outcome = cli("eod", DAYS[0], "--scheduler", nowhere)
    assert outcome.status == 2
    assert outcome.err.startswith(f"Error: Cannot reach a Dask scheduler at {nowhere}")


def test_a_scheduler_with_no_workers_is_refused(desk, impatient):
    with loopback(0) as empty, pytest.raises(JobsError) as raised:
        desk.verify_runs(scheduler=empty.scheduler_address)
    assert raised.value.code == "no_workers"


def test_a_scheduler_that_stops_leaves_the_days_before(week, tmp_path, cluster, address, impatient):
    """It ends the module's cluster, so it comes last."""

    def stop(done, _):
        if done == 1:
            cluster.cluster.close()

    with copied(week.unmarked, tmp_path / "copy.db") as desk:
        with pytest.raises(JobsError, match=r"^Marked and stored 1 day") as raised:
            back_fill(desk, scheduler=address, progress=stop)
        assert raised.value.code in ("scheduler_lost", "no_workers")
        assert records(desk)["run"] == week.records["run"][:1]

"""Workers on this machine."""

import os
import signal
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import psutil
import pytest

from tests.jobs.back_fill import DAYS, back_fill, copied, records, told
from volrisk import JobsError
from volrisk.services.jobs.processes import Processes

pytestmark = pytest.mark.slow


def workers_of(process):
    return [child for child in process.children() if "popen_loky" in " ".join(child.cmdline())]


def test_a_worker_that_is_killed_loses_and_repeats_nothing(week, location):
    killed = []

    def kill(done, _):
        if done == 1:
            killed.append(workers_of(psutil.Process())[0])
            killed[0].kill()

    with copied(week.unmarked, location) as desk:
        assert told(back_fill(desk, jobs=2, progress=kill)) == week.told
        assert records(desk) == week.records
    assert (len(killed), workers_of(psutil.Process())) == (1, [])


def test_a_task_that_kills_every_worker_is_given_up():
    with closing(Processes(1)) as workers, pytest.raises(JobsError) as raised:
        for outcome in workers.in_order(os._exit, [(1,)]):
            outcome()
    assert raised.value.code == "worker_died"


def test_workers_have_one_thread_for_arithmetic(monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "8")
    with closing(Processes(1)) as workers:
        assert [outcome() for outcome in workers.in_order(os.getenv, [("OPENBLAS_NUM_THREADS",)])] == ["1"]


def started(folder, *arguments):
    """In a session of its own, as a terminal's command is."""
    return subprocess.Popen(
        [sys.executable, *map(str, arguments)],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    )


def test_a_script_needs_no_main_guard_and_no_dask(week, chains, tmp_path):
    copied(week.marked, tmp_path / "spread.db").close()
    (tmp_path / "script.py").write_text(f"""
import os, sys
sys.modules["dask"] = sys.modules["distributed"] = None
from volrisk import Desk
desk = Desk("spread.db", user="tester")
os.chdir("..")
print(desk.verify_runs(2, 3, jobs=2).passed)
desk.import_chain(*{list(map(str, chains))}, symbol="SPX", restate=True, jobs=2)
""")
    assert started(tmp_path, "script.py").communicate() == ("True\n", "")
    with (
        copied(week.marked, tmp_path / "serial.db") as serial,
        copied(tmp_path / "spread.db", tmp_path / "c") as spread,
    ):
        serial.import_chain(*chains, symbol="SPX", restate=True)
        assert records(spread) == records(serial)


def test_ctrl_c_keeps_whole_days_and_leaves_no_worker(fitted_week, tmp_path):
    copied(fitted_week.unmarked, tmp_path / "volrisk.db").close()
    command = ("eod", DAYS[0], "--through", DAYS[-1], "--allow-stale", 1, "--no-explain", "--jobs", 2)
    with started(tmp_path, "-m", "volrisk", "--user", "tester", *command) as writer:
        assert writer.stderr.readline() == "Marked 1 of 7 days\n"
        workers = workers_of(psutil.Process(writer.pid))
        os.killpg(writer.pid, signal.SIGINT)
        _, said = writer.communicate(timeout=30)
    assert writer.returncode == 130
    assert [line.split()[0] for line in said.splitlines() if not line.startswith("Marked")] == ["Interrupted."]
    assert {worker.is_running() for worker in workers} == {False}
    with copied(tmp_path / "volrisk.db", tmp_path / "copy.db") as desk:
        runs = records(desk)["run"]
        assert runs == fitted_week.records["run"][: len(runs)]
        assert 0 < len(runs) < len(DAYS)
        assert desk.verify_database().intact


def test_workers_end_with_a_writer_that_is_killed(tmp_path):
    script = """
import time
from volrisk.services.jobs.processes import Processes
for outcome in Processes(1).in_order(time.sleep, [(0,), (120,)]):
    print(outcome(), flush=True)
"""
    with started(tmp_path, "-c", script) as writer:
        assert writer.stdout.readline() == "None\n"
        writer.kill()
        assert writer.communicate(timeout=30)[0] == ""  # A worker that lived on would hold the pipe open.

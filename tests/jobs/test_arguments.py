"""What `jobs` and `scheduler` refuse, and who may give them."""

import os
import subprocess
import sys

import pytest

from tests.jobs.back_fill import DAYS, copied
from volrisk import InputError, JobsError
from volrisk.services.jobs import request


@pytest.mark.parametrize(
    "given",
    [
        *({"jobs": count} for count in (0, -1, 1.5, "2", True)),
        *({"scheduler": address} for address in ("", "grid", "grid:0", "grid:99999", "http://grid:8787", 8786)),
        {"scheduler": "tcp://ada:secret@grid:8786"},
        {"jobs": 2, "scheduler": "tcp://grid:8786"},
    ],
)
def test_what_cannot_be_meant_is_refused(given):
    with pytest.raises(InputError) as raised:
        request.Jobs(given.get("jobs"), given.get("scheduler"))
    assert raised.value.code == "bad_argument"
    assert "secret" not in str(raised.value)


@pytest.mark.parametrize("command", [("eod", "2025-01-02"), ("runs", "verify"), ("import", "chain", "spx.csv")])
def test_each_command_takes_one_of_the_flags(desk, cli, command, monkeypatch):
    monkeypatch.setattr(request.Jobs, "_started", lambda _: pytest.fail("It is to be refused first."))
    both = cli(*command, "--jobs", 2, "--scheduler", "tcp://grid:8786")
    assert (both.status, "Give one" in both.err) == (2, True)
    assert cli(*command, "--jobs", 0).status == 2


def test_a_scheduler_needs_the_extra(desk, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(JobsError, match=r"extra `cluster`.*pip install") as raised:
        desk.verify_runs(scheduler="tcp://grid:8786")
    assert raised.value.code == "no_dask"


@pytest.mark.slow
def test_a_serial_run_loads_none_of_it(week, chains, tmp_path):
    copied(week.unmarked, tmp_path / "copy.db").close()
    script = f"""
import sys
from volrisk import Desk
desk = Desk({str(tmp_path / "copy.db")!r})
desk.import_chain(*{list(map(str, chains[:2]))}, symbol="SPX", restate=True)
desk.eod("{DAYS[0]}", "{DAYS[1]}", jobs=1)
desk.verify_runs()
print(*sys.modules)
"""
    environment = os.environ | {"PYTHONPATH": os.getcwd()}
    loaded = set(subprocess.check_output([sys.executable, "-c", script], env=environment, text=True).split())
    assert loaded & {"loky", "dask", "distributed", "volrisk.storage.extract"} == set()
    assert {name for name in loaded if name.startswith("volrisk.services.jobs.")} == {"volrisk.services.jobs.request"}

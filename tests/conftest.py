import json
import os
import shutil
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import settings

from tests.databases import copy_on_server, fresh_location, location  # noqa: F401
from tests.desks import Loader
from volrisk import Desk
from volrisk.cli.main import run

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_data():
    """The folder that holds market/, trades/ and reference/."""
    folder = os.environ.get("VOLRISK_REAL_DATA")
    if not folder:
        pytest.skip("VOLRISK_REAL_DATA is not set, so tests on real files are skipped")
    return Path(folder)


@pytest.fixture(scope="session")
def new_database(tmp_path_factory):
    path = tmp_path_factory.mktemp("template") / "new.db"
    Desk.create(path, user="tester").close()
    return path


@pytest.fixture(scope="session")
def new_database_on_server():
    with fresh_location("postgresql", None) as template:
        Desk.create(template, user="tester").close()
        yield template


@pytest.fixture
def desk(request, location, new_database):  # noqa: F811
    # A copy is many times quicker than running the migrations.
    if "://" in location:
        copy_on_server(request.getfixturevalue("new_database_on_server"), location)
    else:
        shutil.copyfile(new_database, location)
    with Desk(location, user="tester") as opened:
        yield opened


@pytest.fixture
def load(desk, tmp_path):
    return Loader(desk, tmp_path)


@pytest.fixture
def cli(capsys, location):  # noqa: F811
    """Runs a command in this process, on the test's database."""

    def command(*arguments):
        capsys.readouterr()
        status = run(["--db", location, *map(str, arguments)])
        return Outcome(status, *capsys.readouterr())

    return command


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def rows(self):
        return json.loads(self.out)

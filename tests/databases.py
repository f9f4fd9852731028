"""Places for a test's database: SQLite always, and PostgreSQL when `scripts/with_postgres` provides it."""

import os
import sqlite3
import uuid
from contextlib import closing, contextmanager
from pathlib import Path
from urllib.parse import urlsplit

import pytest

from volrisk.storage.maintenance import restore, upgrade

SERVER = os.environ.get("VOLRISK_TEST_POSTGRES")
KINDS = ["sqlite", "postgresql"] if SERVER else ["sqlite"]


def on_server(statement):
    import psycopg

    with psycopg.connect(SERVER, autocommit=True) as connection:
        connection.execute(statement)


@contextmanager
def fresh_location(kind, folder):
    """A location, as text, that holds no volrisk database yet."""
    name = f"volrisk_test_{uuid.uuid4().hex}"
    if kind == "sqlite":
        yield str(folder / f"{name}.db")
        return
    on_server(f"CREATE DATABASE {name}")
    try:
        yield urlsplit(SERVER)._replace(path=f"/{name}").geturl()
    finally:
        on_server(f"DROP DATABASE {name} WITH (FORCE)")
        for backup in Path.cwd().glob(f"{name}-backup-*.db"):  # Where an upgrade of a server's database puts it
            backup.unlink()


def copy_on_server(template, location):
    """Puts a copy of one of the server's databases in place of another."""
    source, target = (urlsplit(url).path[1:] for url in (template, location))
    on_server(f"DROP DATABASE {target} WITH (FORCE)")
    on_server(f"CREATE DATABASE {target} TEMPLATE {source}")


@pytest.fixture(params=KINDS)
def location(request, tmp_path):
    with fresh_location(request.param, tmp_path) as place:
        yield place


def upgrade_release_one(folder, location):
    """Puts release 1.0's kept database at `location`, and upgrades it."""
    with closing(sqlite3.connect(folder / "kept.db")) as connection:
        connection.executescript(Path("fixtures/databases/0001.sql").read_text())
    restore(folder / "kept.db", location)
    upgrade(location)

import os
import resource
import socket
import sqlite3
import tempfile
import traceback
from contextlib import closing, contextmanager
from pathlib import Path
from urllib.parse import urlsplit

import pytest

from tests.databases import SERVER, fresh_location, on_server
from tests.storage.rows import add, contents, count, seed
from volrisk.errors import StorageError
from volrisk.storage import engines, tables
from volrisk.storage.database import Database
from volrisk.storage.inserts import insert_rows
from volrisk.storage.maintenance import backup, upgrade

NOBODY = 65534


@pytest.fixture
def path():
    """A SQLite database in a folder that any user can reach, which pytest's own are not."""
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        file = Path(folder, "desk.db")
        with Database.create(file) as connection:
            seed(connection)
        yield file


@pytest.fixture
def url(tmp_path):
    if not SERVER:
        pytest.skip("needs PostgreSQL: run under scripts/with_postgres")
    with fresh_location("postgresql", tmp_path) as place:
        with Database.create(place) as connection:
            seed(connection)
        yield place


@contextmanager
def unprivileged():
    """Root ignores a file's permissions."""
    user = os.geteuid()
    os.seteuid(user or NOBODY)
    try:
        yield
    finally:
        os.seteuid(user)


@contextmanager
def files_limited_to(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.mark.parametrize(
    ("file_mode", "folder_mode", "message"), [(0o444, 0o777, "db is read-only"), (0o666, 0o555, "The folder")]
)
def test_read_only_can_be_read_but_not_written(path, file_mode, folder_mode, message):
    before = path.read_bytes()
    path.chmod(file_mode)
    path.parent.chmod(folder_mode)
    with unprivileged():
        db = Database(path)
        assert count(db) == 1
        assert upgrade(path).backup is None
        with pytest.raises(StorageError, match=message), db.write() as connection:
            add(connection, tables.change)
    assert path.read_bytes() == before


def test_unreadable_file(path):
    path.chmod(0)
    path.parent.chmod(0o755)
    with unprivileged(), pytest.raises(StorageError, match="permissions"):
        Database(path)


def test_full_disk_during_a_statement(path):
    before = path.read_bytes()
    with pytest.raises(StorageError, match="is full"), Database(path).write() as connection:
        connection.exec_driver_sql("PRAGMA max_page_count = 1")
        add(connection, tables.change, summary="x" * 100_000)
    assert path.read_bytes() == before


def test_full_disk_during_the_commit(path):
    before = contents(path)
    with (
        files_limited_to(path.stat().st_size + 8192),
        pytest.raises(StorageError, match="full"),
        Database(path).write() as connection,
    ):
        add(connection, tables.change, summary="x" * 100_000)
    assert contents(path) == before


def test_full_disk_leaves_no_partial_backup_or_database(path):
    with files_limited_to(20_000):
        with pytest.raises(StorageError, match=r"copy\.db.*full"):
            backup(path, path.with_name("copy.db"))
        with pytest.raises(StorageError, match=r"new\.db.*full"), Database.create(path.with_name("new.db")):
            pass
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize("content", [b"", b"date,symbol,close\n" * 50, None])
def test_foreign_file_is_left_alone(tmp_path, content):
    file = tmp_path / "other.db"
    if content is None:
        with closing(sqlite3.connect(file)) as other:
            other.executescript("CREATE TABLE alembic_version AS SELECT '0001' AS version_num")
    else:
        file.write_bytes(content)
    before = file.read_bytes()
    for action in (Database, upgrade, backup):
        with pytest.raises(StorageError, match="not a volrisk database"):
            action(file)
    with pytest.raises(StorageError, match="already exists"), Database.create(file):
        pass
    assert [found.read_bytes() for found in tmp_path.iterdir()] == [before]


def test_folder_is_not_a_database(tmp_path):
    with pytest.raises(StorageError, match="not a file"):
        Database(tmp_path)


def test_damaged_file_is_reported_and_not_backed_up(path):
    with closing(sqlite3.connect(path)) as raw:
        query = "SELECT rootpage, page_size FROM sqlite_master, pragma_page_size WHERE name = 'change'"
        page, size = raw.execute(query).fetchone()
    with path.open("r+b") as file:
        file.seek((page - 1) * size)
        file.write(b"\xff" * size)
    with pytest.raises(StorageError, match="damaged"):
        count(Database(path))
    with pytest.raises(StorageError, match="damaged"):
        backup(path)
    assert list(path.parent.iterdir()) == [path]


def test_newer_release_is_refused_even_when_already_open(db, location):
    with db.write() as connection:
        connection.exec_driver_sql("UPDATE alembic_version SET version_num = '9999'")
    for action in (Database, upgrade):
        with pytest.raises(StorageError, match="newer release"):
            action(location)
    with pytest.raises(StorageError, match="newer release"), db.write():
        pass


def test_wait_for_a_lock_ends(db, location, monkeypatch):
    with db.write():
        monkeypatch.setattr(engines, "LOCK_WAIT_SECONDS", 0.05)
        other = Database(location)
        with pytest.raises(StorageError, match="locked by another"), other.write():
            pass
        other.close()


@pytest.mark.parametrize(
    ("values", "message"),
    [({"release": "\udcff"}, "Unicode"), ({"trades": 10**30}, "too large|range"), ({"change_id": 7}, "rejected")],
)
def test_values_that_cannot_be_stored(db, values, message):
    with pytest.raises(StorageError, match=message), db.write() as connection:
        add(connection, tables.run, **values)


def test_nul_in_text(url):
    with closing(Database(url)) as db:
        with pytest.raises(StorageError, match="NUL"), db.write() as connection:
            add(connection, tables.change, summary="a\0b")
        with pytest.raises(StorageError, match="NUL"), db.write() as connection:
            insert_rows(connection, tables.change, ["summary"], [("a\0b",)])
        assert count(db) == 1


def test_lost_connection_stores_nothing_and_the_next_call_reconnects(url):
    with closing(Database(url)) as db:
        with pytest.raises(StorageError, match="was lost"), db.write() as connection:
            add(connection, tables.change)
            backend = connection.exec_driver_sql("SELECT pg_backend_pid()").scalar()
            on_server(f"SELECT pg_terminate_backend({backend}, 5000)")
            insert_rows(connection, tables.sign_off, ["run_id", "change_id"], [(1, 1)])
        assert count(db) == 1


def test_failures_to_connect_show_no_password(url):
    parts = urlsplit(url)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        cases = {
            f"postgresql://ann:s3cret@127.0.0.1:{deaf.getsockname()[1]}/desk": "Cannot connect",
            parts._replace(netloc=f"ann:s3cret@{parts.netloc.rpartition('@')[2]}").geturl(): "Cannot connect",
            parts._replace(path=f"{parts.path}_absent").geturl(): "createdb.*volrisk init",
        }
        for wrong, message in cases.items():
            with pytest.raises(StorageError, match=message) as caught:
                Database(wrong)
            assert (urlsplit(wrong).password or "s3cret") not in str(caught.value)


@pytest.mark.parametrize(
    "options",
    [
        "sslmode=require;password:s3cret",
        "sslmode=require%26password%3Ds3cret",
        "connect_timeout=5;s3cret",
        "options=-c%20search_path%3Dpublic%20s3cret",
        "user=desk:s3cret",
        "dbname=desk;password%3Ds3cret",
        "user=s3cret&password=s3cret",
    ],
)
def test_the_driver_does_not_quote_a_password_that_slipped_into_an_option(url, options):
    mistyped = f"{url}?{options}"
    with pytest.raises(StorageError) as caught:
        Database(mistyped)
    assert "s3cret" not in "".join(traceback.format_exception(caught.value))

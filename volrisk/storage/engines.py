"""Connections and locks: all that differs between SQLite and PostgreSQL in a transaction."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from volrisk.errors import StorageError
from volrisk.storage.commits import committing
from volrisk.storage.faults import failed_connection
from volrisk.storage.location import Location, secrets_of, unreadable_url
from volrisk.storage.sqlite_waits import SPELL_SECONDS, PatientConnection

LOCK_WAIT_SECONDS = 300.0
WRITER_LOCK = int.from_bytes(b"volrisk")  # PostgreSQL keeps advisory locks apart for each database.
OLDEST_SQLITE = (3, 35)  # The first with RETURNING
_SQLITE_SETTINGS = (
    "foreign_keys = ON",
    "synchronous = FULL",
    "recursive_triggers = ON",  # Or REPLACE would delete rows without firing the triggers.
    "temp_store = MEMORY",
    "cache_size = -262144",  # Up to 256 MB: a writer that spills its cache shuts readers out.
)


def open_engine(location: Location) -> sa.Engine:
    """An engine for either kind of database. It never creates a file."""
    if location.path is None:
        return _postgres_engine(location)
    _require_recent_sqlite()
    path = location.path
    # No pool: opening is cheap, and a kept handle would outlive a replaced file or cross a fork.
    return sa.create_engine("sqlite://", creator=lambda: connect_sqlite(path), poolclass=sa.NullPool)


def connect_sqlite(path: Path) -> sqlite3.Connection:
    """A connection to an existing SQLite file, with foreign keys on and every commit synced."""
    # With no isolation level the driver begins nothing itself, so our BEGIN covers DDL as well.
    connection = sqlite3.connect(
        f"{path.as_uri()}?mode=rw", uri=True, timeout=SPELL_SECONDS, isolation_level=None, factory=PatientConnection
    )
    connection.patience = LOCK_WAIT_SECONDS
    try:
        for setting in _SQLITE_SETTINGS:
            connection.cursor().execute(f"PRAGMA {setting}")
    except BaseException:
        connection.close()
        raise
    return connection


def _require_recent_sqlite() -> None:
    if sqlite3.sqlite_version_info < OLDEST_SQLITE:
        raise StorageError.of(
            "old_sqlite",
            "This Python has SQLite {found}, and volrisk needs {needed} or later. Install a Python with a newer "
            "SQLite, or keep the books in PostgreSQL.",
            found=".".join(map(str, sqlite3.sqlite_version_info)),
            needed=".".join(map(str, OLDEST_SQLITE)),
        )


def _postgres_engine(location: Location) -> sa.Engine:
    try:
        import psycopg
    except ImportError:
        raise StorageError.of(
            "no_postgres_driver", "PostgreSQL needs the psycopg driver. Install it with: pip install 'psycopg[binary]'"
        ) from None
    try:
        given = psycopg.conninfo.conninfo_to_dict(location.url)
    except (psycopg.Error, UnicodeError):
        raise unreadable_url() from None  # The driver's message quotes the URL.
    defaults = {"connect_timeout": os.environ.get("PGCONNECT_TIMEOUT", "10"), "application_name": "volrisk"}
    settings: dict[str, Any] = {**defaults, **given, "client_encoding": "utf8"}

    def connect() -> Any:
        try:
            connection = psycopg.connect(**settings)
        except (psycopg.Error, UnicodeError) as error:
            raise failed_connection(error, location.label, secrets_of(given)) from None
        # A server may be set to round the floats that it sends, or to commit before the disk has the rows.
        connection.execute(
            "SET extra_float_digits = 3; SET synchronous_commit = on; "
            f"SET lock_timeout = {round(LOCK_WAIT_SECONDS * 1000)}"
        )
        connection.commit()
        return connection

    # At a stricter level, a writer's snapshot would date from before its wait for the lock.
    return sa.create_engine(
        "postgresql+psycopg://",
        creator=connect,
        isolation_level="READ COMMITTED",
        pool_pre_ping=True,
        max_overflow=-1,
        use_native_hstore=False,
    )


def is_sqlite(connection: sa.Connection) -> bool:
    """Whether the connection is to SQLite, and not to PostgreSQL."""
    return connection.dialect.name == "sqlite"


@contextmanager
def reading(engine: sa.Engine, *, snapshot: bool = False) -> Iterator[sa.Connection]:
    """Yields a connection that cannot write.

    Each statement sees the latest commit, unless `snapshot` holds one state throughout.
    """
    with engine.connect() as connection:
        if is_sqlite(connection):
            connection.exec_driver_sql("PRAGMA query_only = ON")
            if snapshot:
                connection.exec_driver_sql("BEGIN")
        else:
            level = "REPEATABLE READ" if snapshot else "READ COMMITTED"
            connection.exec_driver_sql(f"SET TRANSACTION ISOLATION LEVEL {level}, READ ONLY")
        yield connection


@contextmanager
def writing(engine: sa.Engine, *, foreign_keys: bool = True) -> Iterator[sa.Connection]:
    """Yields one transaction, begun when no other writer is at work. Only SQLite can suspend `foreign_keys`."""
    with engine.begin() as connection:
        if is_sqlite(connection):
            if not foreign_keys:
                connection.exec_driver_sql("PRAGMA foreign_keys = OFF")  # Ignored once a transaction begins.
            connection.exec_driver_sql("BEGIN IMMEDIATE")
        else:
            connection.exec_driver_sql(f"SELECT pg_advisory_xact_lock({WRITER_LOCK})")
        yield connection
        _commit(connection)


def _commit(connection: sa.Connection) -> None:
    """Commits the transaction, which is counted if it has written anything."""
    driver: Any = connection.connection.driver_connection

    def attempt() -> None:
        with committing(is_cut_off=lambda: getattr(driver, "broken", False)):
            driver.commit()

    if is_sqlite(connection):
        # It waits for readers to finish. Each transaction has a connection, and so a count, of its own.
        driver.patiently(attempt if driver.total_changes else driver.commit)
    elif connection.exec_driver_sql("SELECT pg_current_xact_id_if_assigned()").scalar():
        attempt()

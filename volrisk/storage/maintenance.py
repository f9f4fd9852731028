"""Backup, restore and upgrade. A backup of either kind of database is a SQLite file that volrisk opens."""

import os
import sqlite3
import stat
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import chain, count
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from volrisk.common.phrases import some
from volrisk.errors import StorageError, VolriskError
from volrisk.notices import Notice
from volrisk.storage import tables
from volrisk.storage.append_only import protect, trigger_faults
from volrisk.storage.commits import watched
from volrisk.storage.database import creating, open_existing
from volrisk.storage.engines import connect_sqlite, is_sqlite, reading, writing
from volrisk.storage.faults import damaged, explained
from volrisk.storage.inserts import insert_rows
from volrisk.storage.location import Location, locate
from volrisk.storage.migrate import migrate
from volrisk.storage.new_file import new_file
from volrisk.storage.schema_version import VERSION_TABLE, known_revisions, stored_revision, table_names


@dataclass(frozen=True)
class Upgrade:
    """What an upgrade did.

    `backup` is None when the database was already current, and so was left alone.
    """

    label: str
    from_revision: str
    to_revision: str
    backup: Path | None
    warnings: tuple[Notice, ...] = ()

    def __str__(self) -> str:
        if self.backup is None:
            return f"{self.label} is already current, at revision {self.to_revision}."
        return (
            f"Upgraded {self.label} from revision {self.from_revision} to {self.to_revision}. "
            f"The backup is {self.backup}."
        )


def backup(location: str | Path, target: Path | None = None) -> Path:
    """Copies one committed state to a new file, and returns its path.

    Without a `target`, or in a folder, the time names it.
    """
    place = locate(location)
    if target is None or os.path.isdir(target):
        target = _dated_name(place, target)
    copy = locate(target)
    if copy.path is None:
        raise StorageError.of(
            "backup_not_a_file", "A backup is a file. To fill a PostgreSQL database from one, restore it."
        )
    if place.path is None:
        _copy_rows(place, copy, mode=0o600)  # No wider open than the server's password kept it.
    else:
        _copy_pages(place, place.path, copy.path)
    return copy.path


def restore(backup_file: str | Path, location: str | Path) -> None:
    """Fills a new SQLite file or an empty PostgreSQL database. It keeps the backup's revision."""
    source = locate(backup_file)
    if source.path is not None and not os.path.exists(source.path):
        raise StorageError.of("no_backup", "There is no backup at {label}. Check the path.", label=source.label)
    _copy_rows(source, locate(location), mode=0o666)


def upgrade(location: str | Path) -> Upgrade:
    """Backs up and then migrates, in one transaction, while other writers wait."""
    place = locate(location)
    latest = known_revisions()[-1]
    with _opened(place) as engine:
        with reading(engine) as connection:
            revision = stored_revision(connection, place.label)
        if revision == latest:
            return Upgrade(place.label, revision, latest, None)
        # SQLite alters a table by rebuilding it. With foreign keys on, that fails or deletes its children.
        with writing(engine, foreign_keys=False) as connection:
            revision = stored_revision(connection, place.label)
            if revision == latest:  # Someone else upgraded it during our wait.
                return Upgrade(place.label, revision, latest, None)
            with watched():  # The backup changes nothing.
                saved = backup(location)
            warnings = _unguarded(connection)
            try:
                _migrate_and_check(connection, place.label)
            except Exception as error:
                raise StorageError.of(
                    "upgrade_failed",
                    "The upgrade failed, and {label} is unchanged, at revision {revision}. "
                    "The backup is {backup}. Cause: {cause}",
                    label=place.label,
                    revision=revision,
                    backup=str(saved),
                    cause=error.notice if isinstance(error, VolriskError) else repr(error),
                ) from error
    return Upgrade(place.label, revision, latest, saved, warnings)


def _unguarded(connection: sa.Connection) -> tuple[Notice, ...]:
    """The upgrade puts missing triggers back, so this is the last chance to say that there were any."""
    faults = trigger_faults(connection, table_names(connection) & tables.metadata.tables.keys())
    # Release 1.0 had none against REPLACE.
    names = [name for fault in faults if not (name := fault.notice.fields["trigger"]).endswith("_no_replace")]
    template = "Before the upgrade, triggers were missing, altered or added ({names}), so rows may have been edited."
    return (Notice("triggers_altered", template, names=some(names)),) if names else ()


def _migrate_and_check(connection: sa.Connection, label: str) -> None:
    with explained(label):
        migrate(connection)
        # A rebuilt table has lost its triggers, and a new one has none yet.
        protect(connection, sorted(table_names(connection) & tables.metadata.tables.keys()))
        if is_sqlite(connection) and (orphan := connection.exec_driver_sql("PRAGMA foreign_key_check").first()):
            raise StorageError.of(
                "orphaned_rows",
                "rows of {table} would point to missing rows of {parent}.",
                table=orphan.table,
                parent=orphan.parent,
            )


@contextmanager
def _opened(place: Location) -> Iterator[sa.Engine]:
    engine = open_existing(place)
    try:
        with explained(place.label):
            yield engine
    finally:
        engine.dispose()


def _dated_name(place: Location, folder: Path | None) -> Path:
    """A free name for a backup: beside a SQLite file, or here for a server's, unless a folder is given."""
    database_name = place.label.partition("://")[2].partition("/")[2]
    beside = place.path or Path.cwd() / (database_name or "volrisk")
    name = f"{beside.stem}-backup-{datetime.now(UTC):%Y%m%dT%H%M%SZ}"
    endings = chain([""], (f"-{number}" for number in count(2)))
    paths = ((folder or beside.parent) / f"{name}{ending}.db" for ending in endings)
    return next(path for path in paths if not os.path.lexists(path))


def _copy_pages(source: Location, source_path: Path, target: Path) -> None:
    with _opened(source) as engine, reading(engine, snapshot=True) as connection:
        stored_revision(connection, source.label)  # Also takes the read lock, which holds commits back.
        original = connection.connection.driver_connection
        assert isinstance(original, sqlite3.Connection)
        mode = stat.S_IMODE(source_path.stat().st_mode) | stat.S_IRUSR | stat.S_IWUSR
        with new_file(target, str(target), mode) as draft, closing(connect_sqlite(draft)) as copy:
            with explained(str(target)):
                original.backup(copy)
            connection.rollback()  # Writers need not wait for the check.
            (verdict,) = copy.execute("PRAGMA quick_check(1)").fetchone()
            if verdict != "ok":
                raise damaged(source.label, verdict.splitlines()[-1])


def _copy_rows(source: Location, target: Location, mode: int) -> None:
    with (
        _opened(source) as engine,
        reading(engine, snapshot=True) as old,
        creating(target, stored_revision(old, source.label), mode) as new,
    ):
        for table in _reflected_tables(new):
            with closing(_rows(old, table, source.label)) as rows:
                insert_rows(new, table, table.columns.keys(), rows)
            if not is_sqlite(new) and (key := table.autoincrement_column) is not None:
                sequence = sa.func.pg_get_serial_sequence(table.name, key.name)
                new.execute(sa.select(sa.func.setval(sequence, sa.func.max(key))))


def _reflected_tables(connection: sa.Connection) -> list[sa.Table]:
    """Parents first. The models would not do: the database may be at an older revision."""
    metadata = sa.MetaData()

    @sa.event.listens_for(metadata, "column_reflect")
    def fit_either_dialect(inspector: Any, table: Any, column: dict[str, Any]) -> None:
        column["type"] = column["type"].as_generic()

    metadata.reflect(connection)
    return [table for table in metadata.sorted_tables if table.name != VERSION_TABLE]


def _rows(connection: sa.Connection, table: sa.Table, label: str) -> Generator[tuple[Any, ...], None, None]:
    query = sa.select(table).order_by(*table.primary_key).execution_options(yield_per=5_000)
    with explained(label), connection.execute(query) as result:
        yield from map(tuple, result)

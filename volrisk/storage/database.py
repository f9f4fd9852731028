"""Opening and creating a database, and the transactions that read and write it."""

import stat
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path

import sqlalchemy as sa

from volrisk.errors import StorageError
from volrisk.notices import Action
from volrisk.storage.engines import open_engine, reading, writing
from volrisk.storage.faults import explained
from volrisk.storage.location import Location, locate
from volrisk.storage.migrate import migrate
from volrisk.storage.new_file import new_file
from volrisk.storage.schema_version import holds_volrisk, require_current, table_names
from volrisk.storage.sealing import sealing


class Database:
    """An existing database at this release's revision. `label` names it without any password."""

    def __init__(self, location: str | Path | Location) -> None:
        self.place = location if isinstance(location, Location) else locate(location)
        self.label = self.place.label
        self._engine = open_existing(self.place)
        try:
            with self.read() as connection:
                require_current(connection, self.label)
        except BaseException:
            self.close()
            raise

    @staticmethod
    def create(location: str | Path) -> AbstractContextManager[sa.Connection]:
        """Yields the transaction that made the tables. The database exists only if the block succeeds."""
        return creating(locate(location))

    @contextmanager
    def read(self) -> Iterator[sa.Connection]:
        """Yields a connection that cannot write.

        Not a snapshot: rows are only added, so bound a query by a change's id to see one state.
        """
        with explained(self.label), reading(self._engine) as connection:
            yield connection

    @contextmanager
    def write(self, *, foreign_keys: bool = True) -> Iterator[sa.Connection]:
        """Yields a transaction, once no other writer is at work. It is sealed and committed if the block succeeds."""
        with explained(self.label), writing(self._engine, foreign_keys=foreign_keys) as connection:
            require_current(connection, self.label)  # It may have been upgraded since it was opened.
            with sealing(connection):
                yield connection

    def close(self) -> None:
        """Releases the connections."""
        self._engine.dispose()


def open_existing(place: Location) -> sa.Engine:
    """An engine for a database that must already exist."""
    if place.path is not None:
        try:
            is_file = stat.S_ISREG(place.path.stat().st_mode)
        except FileNotFoundError:
            raise StorageError.of(
                "no_database",
                "There is no database at {label}. Run {action} to create one, "
                "or name yours with {option.location} or VOLRISK_DB.",
                label=place.label,
                action=Action("init"),
            ) from None
        except OSError as error:
            raise StorageError.of(
                "cannot_open_database", "{label} cannot be opened: {reason}.", label=place.label, reason=error.strerror
            ) from error
        if not is_file:
            raise StorageError.of(
                "database_not_a_file",
                "{label} is not a file. Give the path of the database's own file.",
                label=place.label,
            )
    return open_engine(place)


@contextmanager
def creating(place: Location, revision: str = "head", mode: int = 0o666) -> Iterator[sa.Connection]:
    """Yields the transaction that makes a new database's tables. `mode` is a new file's permissions."""
    with explained(place.label), ExitStack() as stack:
        if place.path is not None:
            place = Location(place.label, stack.enter_context(new_file(place.path, place.label, mode)))
        engine = open_engine(place)
        stack.callback(engine.dispose)
        connection = stack.enter_context(writing(engine))
        if table_names(connection):
            raise StorageError.of(
                "database_not_empty",
                "{label} already exists and holds {held}. Choose an empty database.",
                label=place.label,
                held="a volrisk database" if holds_volrisk(connection) else "another program's tables",
            )
        migrate(connection, revision)
        with sealing(connection):
            yield connection

"""Waiting for SQLite's locks in short spells. SQLite's own wait is in C, where Ctrl-C is not heard."""

import sqlite3
import time
from collections.abc import Callable
from functools import partial
from typing import Any, Self, TypeVar

T = TypeVar("T")

SPELL_SECONDS = 0.1


class PatientConnection(sqlite3.Connection):
    """Tries a statement that finds the file locked again, for up to `patience` seconds."""

    patience = 0.0

    def patiently(self, attempt: Callable[[], T]) -> T:
        """The result of the first attempt that finds no lock in its way. One that does has changed nothing."""
        deadline = time.monotonic() + self.patience
        while True:
            try:
                return attempt()
            except sqlite3.OperationalError as error:
                is_locked = getattr(error, "sqlite_errorname", "").startswith("SQLITE_BUSY")
                if not is_locked or time.monotonic() >= deadline:
                    raise

    def cursor(self, factory: Any = None) -> Any:
        """A cursor whose statements wait."""
        return super().cursor(factory or _PatientCursor)


class _PatientCursor(sqlite3.Cursor):
    def execute(self, sql: str, parameters: Any = (), /) -> Self:
        assert isinstance(self.connection, PatientConnection)
        return self.connection.patiently(partial(super().execute, sql, parameters))

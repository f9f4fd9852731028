"""The log of changes."""

import datetime as dt
from collections.abc import Collection

import sqlalchemy as sa

from volrisk.books.change import Change
from volrisk.errors import InputError
from volrisk.storage import tables
from volrisk.storage.bulk import fetch_rows
from volrisk.storage.sealing import begin_change

_change = tables.change.c
_LONGEST_REASON = 10_000


class LogStore:
    """The changes up to `seen`. Those that it records are `user`'s."""

    def __init__(self, connection: sa.Connection, seen: int, user: str) -> None:
        self._connection = connection
        self._seen = seen
        self._last = seen
        self._user = user
        self.recorded: list[int] = []  # The numbers of the changes that it has added

    def record(self, change: Change) -> int:
        """Adds a change, and returns the number that its other rows are to point to."""
        _check_text(change)
        self._last = begin_change(self._connection, self._last)
        now = dt.datetime.now(dt.UTC).replace(tzinfo=None)
        stamped = change._replace(id=self._last, user_name=self._user, time_utc=now)
        self._connection.execute(tables.change.insert().values(stamped._asdict()))
        self.recorded.append(self._last)
        return self._last

    def changes(self, after: int = 0, through: int | None = None, affecting: dt.date | None = None) -> list[Change]:
        """The changes between two numbers, in order; with `affecting`, only those that can move that day's marks."""
        query = sa.select(*(_change[name] for name in Change._fields))
        query = query.where(_change.id > after, _change.id <= (through or self._seen))
        if affecting:
            reaches_it = sa.or_(_change.affects_through.is_(None), _change.affects_through >= affecting)
            query = query.where(_change.affects_from <= affecting, reaches_it)
        return [Change(*row) for row in fetch_rows(self._connection, query.order_by(_change.id))]

    def numbered(self, numbers: Collection[int]) -> dict[int, Change]:
        """The changes that have these numbers."""
        if not numbers:
            return {}
        return {change.id: change for change in self.changes(min(numbers) - 1, max(numbers)) if change.id in numbers}


def _check_text(change: Change) -> None:
    """SQLite would take a NUL, and the database could then never move to PostgreSQL."""
    if len(change.reason or "") > _LONGEST_REASON:
        raise InputError.of("bad_argument", "{option.reason} may have {most:,} characters.", most=_LONGEST_REASON)
    for text in (change.reason, change.source_name):
        if text and "\0" in text:
            raise InputError.of("control_character", "{text!r} has a NUL character. Remove it.", text=text)

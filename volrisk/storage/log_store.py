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
# Built once: a period asks for each of its runs, and building a statement costs more than running it.
_BETWEEN = (
    sa.select(*(_change[name] for name in Change._fields))
    .where(_change.id > sa.bindparam("after"), _change.id <= sa.bindparam("through"))
    .order_by(_change.id)
)
_AFFECTING = _BETWEEN.where(
    _change.affects_from <= sa.bindparam("day"),
    sa.or_(_change.affects_through.is_(None), _change.affects_through >= sa.bindparam("day")),
)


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
        values = {"after": after, "through": through or self._seen, "day": affecting}
        return [Change(*row) for row in fetch_rows(self._connection, _AFFECTING if affecting else _BETWEEN, values)]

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

"""Dated facts as they are stored, and whole series of them that several states of the database share."""

import datetime as dt
from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import dataclass, field

import sqlalchemy as sa

from volrisk.market.records import Kind, Observation
from volrisk.storage import tables
from volrisk.storage.bulk import fetch_rows

# Built once: a market asks for a dozen series, and building a statement costs more than running it.
_c = tables.observation.c
_OF_KIND = (
    sa.select(_c.name, _c.date, _c.key, _c.value, _c.text, _c.change_id)
    .where(_c.kind == sa.bindparam("kind"), _c.change_id <= sa.bindparam("seen"))
    .where(_c.date.between(sa.bindparam("since"), sa.bindparam("through")))
    .order_by(_c.date, _c.id)
)
_OF_NAME = _OF_KIND.where(_c.name == sa.bindparam("name"))

Stored = tuple[Observation, int]  # A fact, and the number of the change that stored it


def stored_facts(
    connection: sa.Connection, seen: int, kind: Kind, name: str | None, since: dt.date, through: dt.date
) -> list[Stored]:
    """One name's facts or every name's, corrected ones too, by date and then age."""
    values = {"kind": kind.value, "name": name, "since": since, "through": through, "seen": seen}
    rows = fetch_rows(connection, _OF_KIND if name is None else _OF_NAME, values)
    return [(Observation(kind, *row[:-1]), row[-1]) for row in rows]


def standing(stored: Iterable[Stored], seen: int) -> list[Observation]:
    """Those that had been stored, and neither corrected nor withdrawn, after a change."""
    latest = {fact[1:4]: fact for fact, change_id in stored if change_id <= seen}
    return [fact for fact in latest.values() if fact.value is not None or fact.text is not None]


@dataclass
class _History:
    """A series' facts, the `changes` that stored any, and what stood after so many of those."""

    stored: list[Stored]
    changes: list[int]
    stood: dict[int, list[Observation]] = field(default_factory=dict)


class WholeSeries:
    """Reads each series once for every state up to the change `seen`. A period's runs each saw another state."""

    def __init__(self, connection: sa.Connection, seen: int) -> None:
        self._connection = connection
        self.seen = seen
        self._histories: dict[tuple[Kind, str | None], _History] = {}

    def as_of(self, seen: int, kind: Kind, name: str | None) -> list[Observation]:
        """All of a series as it stood after a change. The list is shared, and is not to be altered."""
        if (kind, name) not in self._histories:
            stored = stored_facts(self._connection, self.seen, kind, name, dt.date.min, dt.date.max)
            self._histories[kind, name] = _History(stored, sorted({change_id for _, change_id in stored}))
        history = self._histories[kind, name]
        known = bisect_right(history.changes, seen)
        if known not in history.stood:
            history.stood[known] = standing(history.stored, seen)
        return history.stood[known]

"""Which change each row belongs to, and the digests of a change's rows as the database has them."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from functools import cache
from operator import itemgetter
from typing import Any, NamedTuple

import sqlalchemy as sa

from volrisk.models.arrays import Ints
from volrisk.storage import tables
from volrisk.storage.bulk import fetch_integers
from volrisk.storage.digests import digest

# A table with no `change_id` holds parts of another's rows. It has these columns, for those of the whole.
_WHOLES = {
    tables.run: {"run_id": "id"},
    tables.trade_version: {"trade_id": "trade_id", "version": "version"},
}


class Span(NamedTuple):
    """The lowest and highest ids of one change's rows in a table. They spare it an index on `change_id`."""

    change_id: int
    first: int
    last: int


def sealed_tables() -> list[sa.Table]:
    """Every table but that of the seals."""
    return [table for table in tables.metadata.tables.values() if table is not tables.seal]


def whole_of(table: sa.Table) -> sa.Table:
    """The table that says which change a row is from: its own, or the one that it holds parts of."""
    if table is tables.change or {"id", "change_id"} <= set(table.c.keys()):
        return table
    for whole, link in _WHOLES.items():
        if link.keys() <= set(table.c.keys()):
            return whole
    raise LookupError(f"no seal can cover {table.name}: make it with _recorded")


def spans(connection: sa.Connection, whole: sa.Table, above: int | None = None) -> list[Span]:
    """One for each change that has rows in the table; with `above`, rows with a higher id."""
    query = sa.select(_change_id(whole), sa.func.min(whole.c.id), sa.func.max(whole.c.id)).group_by(_change_id(whole))
    if above is not None:
        query = query.where(whole.c.id > above)
    return [Span(*row) for row in connection.execute(query)]


def new_ids(connection: sa.Connection, whole: sa.Table, change_id: int, above: int | None) -> Ints:
    """The ids that the database gave to a change's rows, in the order of their insertion."""
    query = sa.select(whole.c.id).where(whole.c.change_id == change_id)
    return fetch_integers(connection, query if above is None else query.where(whole.c.id > above))


def stored_digest(connection: sa.Connection, table: sa.Table, span: Span) -> str | None:
    """The digest of one change's rows in a table, or None if it has none. The span is in the table's whole."""
    with connection.execute(_rows_in_span(table), span._asdict()) as result:
        names = list(result.keys())
        rows = result.cursor.fetchall()
    if not rows:
        return None
    columns = {name: list(map(itemgetter(place), rows)) for place, name in enumerate(names)}
    return digest(columns, table.primary_key.columns.keys())


def stored_digests(
    connection: sa.Connection, covered: Collection[sa.Table], through: int, without_marks: Collection[int] = ()
) -> dict[int, dict[str, str]]:
    """By change and then table, up to a change. The marks of the changes in `without_marks` are not read."""
    found: dict[int, dict[str, str]] = defaultdict(dict)
    spans_of = {whole: spans(connection, whole) for whole in set(map(whole_of, covered))}
    for table in covered:
        for span in spans_of[whole_of(table)]:
            is_wanted = isinstance(span.change_id, int) and span.change_id <= through
            if not is_wanted or (holds_marks(table) and span.change_id in without_marks):
                continue
            if rows_digest := stored_digest(connection, table, span):
                found[span.change_id][table.name] = rows_digest
    return found


def holds_marks(table: sa.Table) -> bool:
    """Whether its rows are parts of a run."""
    return table is not tables.run and whole_of(table) is tables.run


def orphans(connection: sa.Connection, covered: Collection[sa.Table]) -> Iterator[tuple[str, int]]:
    """Each table that has rows which belong to no change, and how many."""
    for table in covered:
        if table is tables.change:
            continue
        whole = whole_of(table)
        link = tables.change.c.id == table.c.change_id if whole is table else _link(table)
        query = sa.select(sa.func.count()).select_from(table).where(~sa.exists().where(link).correlate(table))
        if count := connection.scalar(query):
            yield table.name, count


def _change_id(whole: sa.Table) -> sa.ColumnElement[int]:
    return whole.c.id if whole is tables.change else whole.c.change_id


def _link(part: sa.Table) -> sa.ColumnElement[bool]:
    whole = whole_of(part)
    return sa.and_(*(part.c[own] == whole.c[other] for own, other in _WHOLES[whole].items()))


@cache
def _rows_in_span(table: sa.Table) -> sa.Select[Any]:
    """Every column that the database has: a migration sees fewer than a later release's models."""
    whole = whole_of(table)
    source = table if whole is table else table.join(whole, _link(table))
    in_span = whole.c.id.between(sa.bindparam("first"), sa.bindparam("last"))
    query = sa.select(sa.text(f'"{table.name}".*')).select_from(source)
    return query.where(in_span, _change_id(whole) == sa.bindparam("change_id"))

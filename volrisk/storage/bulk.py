"""Reading many rows. SQLAlchemy writes the statement, and the rows come straight from the driver."""

from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from itertools import islice
from operator import itemgetter
from typing import Any

import numpy as np
import sqlalchemy as sa

from volrisk.models.arrays import Ints
from volrisk.storage.engines import is_sqlite
from volrisk.storage.unreadable import parsing

Values = tuple[Any, ...]

IDS_A_QUERY = 5000
_ROWS_AT_A_TIME = 500
# SQLite has no such types, so SQLAlchemy converts them. PostgreSQL's driver does that itself.
EMULATED = (sa.Date, sa.DateTime, sa.Boolean)


def fetch_rows(
    connection: sa.Connection, select: sa.Select[Any], values: Mapping[str, Any] | None = None
) -> list[Values]:
    """A query's rows as plain tuples, with the same Python types from either database."""
    with connection.execute(select, values) as result:
        rows = list(result.cursor.fetchall())
    if not rows or not is_sqlite(connection):
        return rows
    dialect = connection.dialect
    columns = select.selected_columns
    converters = {
        index: cache(convert)  # Many rows share a date.
        for index, column in enumerate(columns)
        if isinstance(column.type, EMULATED)
        and (convert := column.type.dialect_impl(dialect).result_processor(dialect, None))
    }
    if not converters:
        return rows
    by_column = [map(itemgetter(index), rows) for index in range(len(columns))]
    for index, converter in converters.items():
        by_column[index] = map(converter, by_column[index])
    with parsing("a date or time"):
        return list(zip(*by_column, strict=True))


def fetch_among(
    connection: sa.Connection, select: sa.Select[Any], column: sa.ColumnElement[Any], wanted: Iterable[Any]
) -> Iterator[Values]:
    """The query's rows whose `column` is among any number of `wanted` values. They are asked for some at a time."""
    remaining = iter(wanted)
    while some := list(islice(remaining, IDS_A_QUERY)):
        yield from fetch_rows(connection, select.where(column.in_(some)))


def fetch_columns(connection: sa.Connection, select: sa.Select[Any]) -> list[Any]:
    """A query's columns, which must not be of dates or flags. One of doubles is an array, with NaN for null.

    The others are lists. Few rows are held at a time, which on a large book is quicker as well as smaller.
    """
    are_doubles = [isinstance(column.type, sa.Double) for column in select.selected_columns]
    columns: list[list[Any]] = [[] for _ in are_doubles]
    with connection.execute(select) as result:
        while rows := result.cursor.fetchmany(_ROWS_AT_A_TIME):
            for column, is_double, cells in zip(columns, are_doubles, zip(*rows, strict=True), strict=True):
                column += [np.array(cells, dtype=float)] if is_double else cells
    return [
        np.concatenate([[], *column]) if is_double else column
        for column, is_double in zip(columns, are_doubles, strict=True)
    ]


def fetch_integers(connection: sa.Connection, select: sa.Select[Any]) -> Ints:
    """A query's one column of whole numbers, rising. They come as one text, which spares making a row of each."""
    (column,) = select.subquery().c
    joined = (
        sa.func.group_concat(column) if is_sqlite(connection) else sa.func.string_agg(sa.cast(column, sa.Text), ",")
    )
    return np.sort(np.fromstring(connection.scalar(sa.select(joined)) or "", np.int64, sep=","))

"""Many rows at a time. SQLAlchemy writes the statement, and the rows go straight to or from the driver."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from functools import cache
from itertools import chain, islice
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
_ROWS_A_STATEMENT = 200  # A quarter faster than executemany, and far below SQLite's limit on parameters.
_FEWEST_TO_REINDEX = 10_000
# SQLite has no such types, so SQLAlchemy converts them. PostgreSQL's driver does that itself.
_EMULATED = (sa.Date, sa.DateTime, sa.Boolean)


def insert_rows(
    connection: sa.Connection, table: sa.Table, column_names: Sequence[str], rows: Iterable[Values]
) -> None:
    """Inserts rows whose values are in the order of `column_names`.

    Values are plain Python ones (`array.tolist()`, not numpy scalars), with None for NULL, never NaN.
    """
    columns = [table.c[name] for name in column_names]
    if is_sqlite(connection):
        _insert_batches(connection, table, columns, iter(rows))
    else:
        _copy(connection, table, columns, rows)


@contextmanager
def indexed_afterwards(connection: sa.Connection, table: sa.Table, count: int) -> Iterator[None]:
    """For inserting `count` rows. If they will be most of a table, SQLite is quicker to build its indexes afresh.

    They are put back as they were found, within the transaction. Those that enforce a constraint stay.
    """
    indexes: Sequence[Any] = ()
    if is_sqlite(connection) and count > _FEWEST_TO_REINDEX + 2 * (connection.scalar(sa.func.max(table.c.id)) or 0):
        query = "SELECT name, sql FROM sqlite_master WHERE tbl_name = ? AND sql LIKE 'CREATE INDEX %'"
        indexes = connection.exec_driver_sql(query, (table.name,)).all()
    for name, _ in indexes:
        connection.exec_driver_sql(f"DROP INDEX {connection.dialect.identifier_preparer.quote(name)}")
    yield  # A failure rolls the transaction back, and the indexes with it.
    for _, statement in indexes:
        connection.exec_driver_sql(statement)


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
        if isinstance(column.type, _EMULATED)
        and (convert := column.type.dialect_impl(dialect).result_processor(dialect, None))
    }
    if not converters:
        return rows
    by_column = [map(itemgetter(index), rows) for index in range(len(columns))]
    for index, converter in converters.items():
        by_column[index] = map(converter, by_column[index])
    with parsing("a date or time"):
        return list(zip(*by_column, strict=True))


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


def fetch_lines(connection: sa.Connection, select: sa.Select[Any]) -> list[bytes]:
    """Each of a query's columns of text, in UTF-8 with a line a row.

    SQLite gives the rows in the order in which it finds them, so the caller must be able to tell if that is another.
    """
    columns = select.selected_columns
    if not is_sqlite(connection):
        rows = fetch_rows(connection, select)
        return ["\n".join(map(itemgetter(place), rows)).encode() for place in range(len(columns))]
    joined = (sa.cast(sa.func.group_concat(column, "\n"), sa.LargeBinary) for column in columns)
    texts = connection.execute(select.with_only_columns(*joined).order_by(None)).one()
    connection.exec_driver_sql("PRAGMA shrink_memory")  # The next query is quicker in this memory than in new.
    return [text or b"" for text in texts]


def sqlite_converter(connection: sa.Connection, column: sa.Column[Any]) -> Callable[[Any], Any] | None:
    """What turns the column's values into those that SQLite stores, if they are not the same."""
    dialect = connection.dialect
    convert = column.type.dialect_impl(dialect).bind_processor(dialect) if isinstance(column.type, _EMULATED) else None
    return convert and cache(convert)  # Many rows share a date.


def _insert_batches(
    connection: sa.Connection, table: sa.Table, columns: list[sa.Column[Any]], rows: Iterator[Values]
) -> None:
    dialect = connection.dialect
    width = len(columns)
    # A Table would put the parameters in its own order, not the caller's.
    target = sa.table(table.name, *(sa.column(column.name) for column in columns))
    head, _, placeholders = str(target.insert().compile(dialect=dialect)).partition(" VALUES ")
    converters = {
        index: convert for index, column in enumerate(columns) if (convert := sqlite_converter(connection, column))
    }
    with closing(connection.connection.cursor()) as cursor:
        while batch := list(islice(rows, _ROWS_A_STATEMENT)):
            if set(map(len, batch)) != {width}:  # Flattening would shift values into the wrong columns.
                raise ValueError(f"each row for {table.name} needs {width} values")
            values = list(chain.from_iterable(batch))
            for index, converter in converters.items():
                values[index::width] = map(converter, values[index::width])
            cursor.execute(f"{head} VALUES {', '.join([placeholders] * len(batch))}", values)


def _copy(connection: sa.Connection, table: sa.Table, columns: list[sa.Column[Any]], rows: Iterable[Values]) -> None:
    quote = connection.dialect.identifier_preparer.quote
    names = ", ".join(quote(column.name) for column in columns)
    with (
        closing(connection.connection.cursor()) as cursor,
        cursor.copy(f"COPY {quote(table.name)} ({names}) FROM STDIN") as copy,
    ):
        for row in rows:
            copy.write_row(row)

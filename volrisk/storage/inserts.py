"""Writing many rows, which go straight to the driver. After a failure, the transaction must be rolled back."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from functools import cache
from itertools import chain, islice
from typing import Any

import numpy as np
import sqlalchemy as sa

from volrisk.common.coded import Coded
from volrisk.storage.bulk import EMULATED, Values
from volrisk.storage.digests import Cells
from volrisk.storage.engines import is_sqlite

_ROWS_A_STATEMENT = 100  # Quicker than executemany, and far below SQLite's limit on parameters.
_ROWS_AT_ONCE = 20 * _ROWS_A_STATEMENT  # Keeps what is being worked on in the processor's cache.
_FEWEST_TO_REINDEX = 10_000


def insert_rows(
    connection: sa.Connection, table: sa.Table, column_names: Sequence[str], rows: Iterable[Values]
) -> None:
    """Inserts rows whose values are in the order of `column_names`.

    Values are plain Python ones (`array.tolist()`, not numpy scalars), with None for NULL, never NaN.
    """
    if not is_sqlite(connection):
        _copy_into_postgres(connection, table, column_names, rows)
        return
    remaining = iter(rows)
    while some := list(islice(remaining, _ROWS_AT_ONCE)):
        columns = dict(zip(column_names, zip(*some, strict=True), strict=True))
        _insert_into_sqlite(connection, table, columns)


def insert_by_column(connection: sa.Connection, table: sa.Table, columns: Mapping[str, Cells | Coded]) -> None:
    """Inserts one or more rows that are held as columns. On SQLite, it makes no tuple of each."""
    if is_sqlite(connection):
        binary = [column.name for column in table.c if isinstance(column.type, sa.LargeBinary) and not column.nullable]
        _insert_into_sqlite(connection, table, columns, binary)
        return
    whole = [cells.cells() if isinstance(cells, Coded) else cells for cells in columns.values()]
    slices = (slice(start, start + _ROWS_AT_ONCE) for start in range(0, row_count(columns), _ROWS_AT_ONCE))
    rows = (zip(*(plain(cells[some]) for cells in whole), strict=True) for some in slices)
    _copy_into_postgres(connection, table, list(columns), chain.from_iterable(rows))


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


def row_count(columns: Mapping[str, Cells | Coded]) -> int:
    """The length that they must all have."""
    (count,) = {len(cells.codes if isinstance(cells, Coded) else cells) for cells in columns.values()}
    return count


def plain(cells: Cells | Coded) -> Sequence[Any]:
    """As Python's own values, with None for a null."""
    if isinstance(cells, Coded):
        return cells.cells()
    if not isinstance(cells, np.ndarray):
        return cells
    if cells.dtype.kind == "f" and (is_null := np.isnan(cells)).any():
        cells = cells.astype(object)
        cells[is_null] = None
    return cells.tolist()  # type: ignore[no-any-return]


def _copy_into_postgres(
    connection: sa.Connection, table: sa.Table, column_names: Sequence[str], rows: Iterable[Values]
) -> None:
    quote = connection.dialect.identifier_preparer.quote
    with (
        closing(connection.connection.cursor()) as cursor,
        cursor.copy(f"COPY {quote(table.name)} ({', '.join(map(quote, column_names))}) FROM STDIN") as copy,
    ):
        for row in rows:
            copy.write_row(row)


def _insert_into_sqlite(
    connection: sa.Connection, table: sa.Table, columns: Mapping[str, Cells | Coded], binary: Collection[str] = ()
) -> None:
    """A value that every row has is bound once a statement. The `binary` columns have bytes in every row.

    Arrays of numbers are bound as doubles: SQLite stores a NaN as null, and a whole number as its column's type.
    """
    constant = {}
    varying: dict[str, Cells] = {}  # It has the first column in any case, to give the rows.
    for name, cells in columns.items():
        if convert := _sqlite_converter(connection, table.c[name]):
            cells = (cells if isinstance(cells, Coded) else Coded.of(plain(cells))).map(convert)
        values = cells.values if isinstance(cells, Coded) else cells
        if varying and _is_constant(values):
            (constant[name],) = plain(values[:1])
        else:
            varying[name] = cells.cells() if isinstance(cells, Coded) else cells
    quote = connection.dialect.identifier_preparer.quote
    width = len(varying)
    # The driver binds a bytearray at once, but searches for an adapter each time that it is given bytes.
    binary_places = [place for place, name in enumerate(varying) if name in binary]

    @cache
    def statement(rows: int) -> str:
        names = ", ".join(map(quote, [*constant, *varying]))
        values = ", ".join([f"({', '.join('?' * width)})"] * rows)
        source = f"SELECT {'?, ' * len(constant)}* FROM (VALUES {values})"
        # OR FAIL spares each statement a journal of its own to undo it with.
        return f"INSERT OR FAIL INTO {quote(table.name)} ({names}) {source}"

    with closing(connection.connection.cursor()) as cursor:
        for start in range(0, row_count(columns), _ROWS_AT_ONCE):
            for values in _row_by_row([cells[start : start + _ROWS_AT_ONCE] for cells in varying.values()]):
                rows = len(values) // width
                for place in binary_places:
                    values[place::width] = map(bytearray, values[place::width])
                values[:0] = constant.values()
                cursor.execute(statement(rows), values)


def _sqlite_converter(connection: sa.Connection, column: sa.Column[Any]) -> Callable[[Any], Any] | None:
    """What turns the column's values into those that SQLite stores, if they are not the same."""
    dialect = connection.dialect
    return column.type.dialect_impl(dialect).bind_processor(dialect) if isinstance(column.type, EMULATED) else None


def _is_constant(cells: Cells) -> bool:
    if not isinstance(cells, np.ndarray):
        return bool(cells[-1] == cells[0]) and cells.count(cells[0]) == len(cells)
    if np.isnan(cells[0]):
        return bool(np.isnan(cells).all())
    return bool(cells[-1] == cells[0] and (cells == cells[0]).all())


def _row_by_row(columns: Sequence[Cells]) -> Iterator[list[Any]]:
    """For each statement: the first row's values, then the second's, and so on."""
    width = len(columns)
    others = {place: cells for place, cells in enumerate(columns) if not isinstance(cells, np.ndarray)}
    numbers = np.zeros((len(columns[0]), width), float if len(others) < width else object)
    for place in set(range(width)) - others.keys():
        numbers[:, place] = columns[place]
    for start in range(0, len(numbers), _ROWS_A_STATEMENT):
        some = slice(start, start + _ROWS_A_STATEMENT)
        values = numbers[some].ravel().tolist()
        for place, cells in others.items():
            values[place::width] = cells[some]
        yield values

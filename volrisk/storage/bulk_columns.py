"""Inserting many rows that are held as columns, without making a tuple of each."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from functools import cache
from itertools import chain
from typing import Any

import numpy as np
import sqlalchemy as sa

from volrisk.common.coded import Coded
from volrisk.storage.bulk import insert_rows, sqlite_converter
from volrisk.storage.digests import Cells
from volrisk.storage.engines import is_sqlite

_ROWS_A_STATEMENT = 100
_ROWS_AT_ONCE = 20 * _ROWS_A_STATEMENT  # Keeps what is being worked on in the processor's cache.


def insert_by_column(connection: sa.Connection, table: sa.Table, columns: Mapping[str, Cells | Coded]) -> None:
    """Inserts one or more rows. If it fails, some may be in, so the transaction must be rolled back."""
    count = row_count(columns)
    if is_sqlite(connection):
        _insert_into_sqlite(connection, table, columns, count)
        return
    whole = [cells.cells() if isinstance(cells, Coded) else cells for cells in columns.values()]
    slices = (slice(start, start + _ROWS_AT_ONCE) for start in range(0, count, _ROWS_AT_ONCE))
    rows = (zip(*(plain(cells[some]) for cells in whole), strict=True) for some in slices)
    insert_rows(connection, table, list(columns), chain.from_iterable(rows))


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


def _insert_into_sqlite(
    connection: sa.Connection, table: sa.Table, columns: Mapping[str, Cells | Coded], count: int
) -> None:
    """A value that every row has is bound once a statement.

    Arrays of numbers are bound as doubles: SQLite stores a NaN as null, and a whole number as its column's type.
    """
    constant = {}
    varying: dict[str, Cells] = {}  # It has the first column in any case, to give the rows.
    for name, cells in columns.items():
        if convert := sqlite_converter(connection, table.c[name]):
            cells = (cells if isinstance(cells, Coded) else Coded.of(plain(cells))).map(convert)
        values = cells.values if isinstance(cells, Coded) else cells
        if varying and _is_constant(values):
            (constant[name],) = plain(values[:1])
        else:
            varying[name] = cells.cells() if isinstance(cells, Coded) else cells
    quote = connection.dialect.identifier_preparer.quote
    width = len(varying)
    # The driver binds a bytearray at once, but searches for an adapter each time that it is given bytes.
    binary = [place for place, name in enumerate(varying) if _is_always_bytes(table.c[name])]

    @cache
    def statement(rows: int) -> str:
        names = ", ".join(map(quote, [*constant, *varying]))
        values = ", ".join([f"({', '.join('?' * width)})"] * rows)
        source = f"SELECT {'?, ' * len(constant)}* FROM (VALUES {values})"
        # OR FAIL spares each statement a journal of its own to undo it with.
        return f"INSERT OR FAIL INTO {quote(table.name)} ({names}) {source}"

    with closing(connection.connection.cursor()) as cursor:
        for start in range(0, count, _ROWS_AT_ONCE):
            for values in _row_by_row([cells[start : start + _ROWS_AT_ONCE] for cells in varying.values()]):
                rows = len(values) // width
                for place in binary:
                    values[place::width] = map(bytearray, values[place::width])
                values[:0] = constant.values()
                cursor.execute(statement(rows), values)


def _is_always_bytes(column: sa.Column[Any]) -> bool:
    return isinstance(column.type, sa.LargeBinary) and not column.nullable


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

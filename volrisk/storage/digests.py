"""The one encoding of rows that seals are made from. Users keep seals, so it must never change.

It is the same from either database and from arrays in memory. Rows go by primary key, with text in the order of its
code points, and columns by name. A column that is null throughout is left out, so adding one moves no digest.
"""

import datetime as dt
import hashlib
from collections.abc import Iterator, Mapping, Sequence
from types import NoneType
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from volrisk.common.coded import Coded

Cells = Sequence[Any] | NDArray[Any]  # One column. A null is None, or NaN in an array.

_Kind = Literal["integer", "double", "text", "bytes", "mixed"]
_KINDS: dict[type, _Kind] = {int: "integer", bool: "integer", float: "double", str: "text", bytes: "bytes"}
_IN_PLACE_OF_NULL = {"integer": 0, "double": 0.0, "text": "", "bytes": b"", "mixed": ""}


class _Column(NamedTuple):
    kind: _Kind
    is_null: NDArray[np.bool_]
    values: NDArray[Any] | Coded  # Numbers are in an array.


def digest(columns: Mapping[str, Cells | Coded], key: Sequence[str]) -> str:
    """The SHA-256, in hex, of one or more rows, in whatever order they are given. `key` names the primary key."""
    typed = {name: column for name, cells in columns.items() if (column := _typed(cells))}
    ranks = [_ranks(typed[name].values) for name in reversed(key) if name in typed]
    order = np.lexsort(ranks) if ranks else np.arange(0)
    is_in_order = (np.diff(order) > 0).all()
    hashed = hashlib.sha256()
    for name, column in sorted(typed.items()):
        kind, is_null, values = column if is_in_order else _reordered(column, order)
        for part in (_utf8(name), _utf8(kind), is_null.tobytes(), *_encoded(kind, values)):
            hashed.update(len(part).to_bytes(8, "little"))
            hashed.update(part)
    return hashed.hexdigest()


def _typed(cells: Cells | Coded) -> _Column | None:
    """None if every cell is null. The kind is that of the values, for SQLite lets a column hold any."""
    if isinstance(cells, Coded):  # Each of its values must be in some row.
        distinct = _typed(cells.values)
        return distinct and _reordered(distinct, cells.codes)
    if isinstance(cells, np.ndarray):
        if cells.dtype.kind != "f":
            return _Column("integer", np.zeros(len(cells), dtype=bool), cells)
        is_null = np.isnan(cells)
        if is_null.all():
            return None
        return _Column("double", is_null, np.where(is_null, 0.0, cells) if is_null.any() else cells)
    types = set(map(_plain_type, set(map(type, cells))))
    has_null = NoneType in types
    types.discard(NoneType)
    if not types:
        return None
    is_null = np.array([cell is None for cell in cells]) if has_null else np.zeros(len(cells), dtype=bool)
    if types <= {dt.date, dt.datetime}:
        # As SQLite holds them. Its own text is never parsed, for another spelling would sort and match otherwise.
        spelt = {cell: _spelt(cell) for cell in set(cells) - {None}}
        cells = list(map(spelt.get, cells))
        types = {str}
    kind = _KINDS.get(types.pop(), "mixed") if len(types) == 1 else "mixed"
    if kind == "mixed":
        cells = list(map(repr, cells))
    elif has_null:
        filler = _IN_PLACE_OF_NULL[kind]
        cells = [filler if cell is None else cell for cell in cells]
    if kind in ("integer", "double"):
        return _Column(kind, is_null, np.array(cells, dtype=np.int64 if kind == "integer" else np.float64))
    return _Column(kind, is_null, Coded.each(cells))


def _reordered(column: _Column, order: NDArray[Any]) -> _Column:
    kind, is_null, values = column
    moved = values[order] if isinstance(values, np.ndarray) else Coded(values.values, values.codes[order])
    return _Column(kind, is_null[order], moved)


def _plain_type(given: type) -> type:
    """A notice, or a member of an enumeration, is stored as plain text."""
    return str if issubclass(given, str) else given


def _spelt(moment: dt.date) -> str:
    return moment.isoformat(" ", "microseconds") if isinstance(moment, dt.datetime) else moment.isoformat()


def _ranks(cells: NDArray[Any] | Coded) -> NDArray[Any]:
    """Numbers that sort as the values do, whatever the database's collation."""
    if isinstance(cells, np.ndarray):
        return cells
    places = {cell: place for place, cell in enumerate(sorted(set(cells.values)))}
    return np.fromiter(map(places.__getitem__, cells.values), np.int64, len(cells.values))[cells.codes]


def _encoded(kind: _Kind, values: NDArray[Any] | Coded) -> Iterator[bytes | memoryview]:
    if not isinstance(values, np.ndarray):
        yield np.fromiter(map(len, values.values), "<i8", len(values.values))[values.codes].tobytes()
        yield b"".join(values.cells()) if kind == "bytes" else _utf8("".join(values.cells()))
    elif kind == "integer":
        yield np.ascontiguousarray(values, "<i8").data.cast("B")
    else:
        doubles = (values + 0.0).astype("<f8", copy=False)  # This drops the sign of a zero, as SQLite does.
        doubles[np.isnan(doubles)] = np.nan  # It has many patterns of bits.
        yield doubles.data.cast("B")


def _utf8(text: str) -> bytes:
    return text.encode(errors="surrogatepass")

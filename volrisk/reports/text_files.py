"""CSV and JSON, for programs: every column, at full precision, with no totals."""

from __future__ import annotations

import datetime as dt
import json
import re
from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal
from itertools import chain
from types import NoneType
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic_core import to_json

from volrisk.common.coded import Coded
from volrisk.common.figures import Figures
from volrisk.common.text import in_full
from volrisk.readers.tables.cells import needs_guard
from volrisk.reports.formats import cleaned

if TYPE_CHECKING:
    from volrisk.models.arrays import Floats
    from volrisk.results import Packed, Report

# Not left to the csv module: with \n for line ends, Python 3.11 does not quote a bare \r.
_NEEDS_QUOTES = re.compile(r'[",\r\n]')
_ROWS_AT_A_TIME = 2000  # The text of every figure in a large book would take more memory than the book.


def csv_lines(report: Report) -> Iterator[str]:
    """The header, and then a line a row. Text that a spreadsheet would run gets a leading apostrophe."""
    yield ",".join(_csv_text(column.name) for column in report.columns)
    for cells in _encoded_rows(report, "", _csv_text, _csv_other):
        yield ",".join(cells) or '""'  # Readers skip a blank line.


def json_lines(report: Report) -> Iterator[str]:
    """The lines of one JSON list, with a row on each. A Decimal becomes a number with all of its digits."""
    keys = (json.dumps(column.name).replace("%", "%%") for column in report.columns)
    template = "{" + ", ".join(f"{key}: %s" for key in keys) + "}"
    last = len(report)
    yield "["
    for number, cells in enumerate(_encoded_rows(report, "null", json.dumps, _json_other), 1):
        yield template % cells + ("," if number < last else "")
    yield "]"


def _encoded_rows(
    report: Report, null: str, text: Callable[[str], str], other: Callable[[Any], str]
) -> Iterator[tuple[str, ...]]:
    encoders: dict[type, Callable[[Any], str]] = {
        float: repr,
        int: repr,
        Decimal: in_full,
        bool: {True: "true", False: "false"}.__getitem__,
        NoneType: lambda _: null,
        str: text,
    }

    def encoded(values: Sequence[Any]) -> list[str]:
        types = set(map(type, values))
        if types == {str}:
            return list(map(text, values))
        if types - {NoneType} == {float}:
            return _figures(np.array(values, dtype=float), null)
        return [encoders.get(type(value), other)(value) for value in cleaned(list(values))]

    def in_parts(held: list[Any] | Packed) -> Iterator[list[str]]:
        if isinstance(held, Figures):
            return (_figures(held.array[part], null) for part in parts)
        coded = _coded(held)
        texts = np.array(encoded(coded.values), dtype=object)
        return (texts[coded.codes[part]].tolist() for part in parts)

    parts = [slice(first, first + _ROWS_AT_A_TIME) for first in range(0, len(report), _ROWS_AT_A_TIME)]
    by_part = zip(*(in_parts(report.as_held(column.name)) for column in report.columns), strict=True)
    return chain.from_iterable(zip(*columns, strict=True) for columns in by_part)


def _coded(held: list[Any] | Packed) -> Coded:
    if isinstance(held, Coded):
        return held
    values = held if isinstance(held, list) else held.cells()
    types = set(map(type, values)) - {NoneType}
    is_simple = len(types) <= 1 and types <= {str, int, bool, dt.date}  # Not mixed, for True is equal to 1.
    first = values[:_ROWS_AT_A_TIME]
    return Coded.of(values) if is_simple and 2 * len(set(first)) < len(first) else Coded.each(values)


def _figures(figures: Floats, null: str) -> list[str]:
    """Each as `repr` gives it, but in a fifth of the time. Zero has no sign, and NaN and infinity are `null`."""
    cells = np.array([null, "0.0"], dtype=object)[(figures == 0).astype(int)]
    sizes = np.abs(figures)
    # pydantic writes the same digits, but differs in when and how it writes an exponent.
    is_plain = (sizes >= 1e-4) & (sizes < 1e15)
    if is_plain.any():
        cells[is_plain] = to_json(figures[is_plain].tolist()).decode()[1:-1].split(",")
    is_extreme = ~is_plain & (sizes > 0) & (sizes < np.inf)
    cells[is_extreme] = list(map(repr, figures[is_extreme].tolist()))
    return cells.tolist()  # type: ignore[no-any-return]


def _csv_text(text: str) -> str:
    if needs_guard(text) or text.startswith(("\t", "\r")):
        text = f"'{text}"
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def _csv_other(value: Any) -> str:
    return str(value) if isinstance(value, float) else _csv_text(_as_text(value))


def _json_other(value: Any) -> str:
    return json.dumps(value, default=_as_text, allow_nan=False)


def _as_text(value: Any) -> str:
    return value.isoformat() if isinstance(value, dt.date) else str(value)

"""CSV and JSON, for programs: every column, at full precision, with no totals."""

from __future__ import annotations

import datetime as dt
import json
import re
from collections.abc import Callable, Iterator
from decimal import Decimal
from types import NoneType
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic_core import to_json

from volrisk.common.text import in_full
from volrisk.readers.tables.cells import needs_guard
from volrisk.reports.formats import cleaned

if TYPE_CHECKING:
    from volrisk.results import Report

# Not left to the csv module: with \n for line ends, Python 3.11 does not quote a bare \r.
_NEEDS_QUOTES = re.compile(r'[",\r\n]')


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

    def encoded(values: list[Any]) -> list[str]:
        types = set(map(type, values)) - {NoneType}
        if not types:
            return [null] * len(values)
        if types == {float}:
            return _figures(values, null)
        if len(types) == 1 and (kind := types.pop()) in (str, int, bool, dt.date):  # These mostly repeat.
            encode = encoders.get(kind, other)
            known = {value: null if value is None else encode(value) for value in set(values)}
            return list(map(known.__getitem__, values))
        return [encoders.get(type(value), other)(value) for value in cleaned(values)]

    return zip(*(encoded(report.values(column.name)) for column in report.columns), strict=True)


def _figures(values: list[float | None], null: str) -> list[str]:
    """Each as `repr` gives it, but in a fifth of the time. Zero has no sign, and NaN and infinity are `null`."""
    figures = np.array(values, dtype=float) + 0.0
    is_known = np.isfinite(figures)
    known = figures[is_known]
    texts = np.array(to_json(known.tolist()).decode()[1:-1].split(","), dtype=object)
    # The two write the same digits, but differ in when and how they write an exponent.
    has_exponent = (known != 0) & ((np.abs(known) < 1e-4) | (np.abs(known) >= 1e15))
    texts[: len(known)][has_exponent] = list(map(repr, known[has_exponent].tolist()))
    cells = np.full(len(values), null, dtype=object)
    cells[is_known] = texts[: len(known)]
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

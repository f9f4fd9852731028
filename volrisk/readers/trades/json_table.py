"""A JSON list of trades, laid out as a table with a row for each."""

import json
import re
from collections import Counter
from collections.abc import Mapping
from typing import Any

from volrisk.errors import InputError, Problem
from volrisk.notices import Notice
from volrisk.readers.bounds import MOST_COLUMNS, MOST_JSON_VALUES, require_at_most, require_filled
from volrisk.readers.options import ReadOptions
from volrisk.readers.source import Source, Stored
from volrisk.readers.tables.cells import guarded_if_misread
from volrisk.readers.tables.grid import Grid
from volrisk.readers.tables.header import Layout, squeeze
from volrisk.readers.tables.table import Table

_WORDS = {None: "", True: "true", False: "false"}


def is_json(source: Source) -> bool:
    """Whether the file is named as JSON, or starts as JSON does."""
    start = source.data[:200].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    return source.name.lower().endswith(".json") or bool(re.match(rb"\{|\[\s*[{\]]", start))


def json_table(source: Source, options: ReadOptions, layout: Layout) -> Table:
    """The table of the file's trades. A row's line is the trade's position, from 1."""
    found, spelling = _decode(source, options.encoding)
    trades = _flat_trades(source.name, found, spelling)
    require_filled(len(trades), len(spelling), sum(map(len, trades)), source.name)
    if spelling:
        header = list(spelling.values())
        rows = [[_cell(trade.get(name)) for name in spelling] for trade in trades]
    else:
        header = [next(iter(layout.roles))]
        rows = [[""] for _ in trades]
    return Table(source, Grid([header, *rows], list(range(len(rows) + 1)), ",", exact=True), layout, options)


def _cell(value: str | bool | None) -> str:
    """JSON's text is exact, so it is guarded against what is done to a spreadsheet's."""
    return guarded_if_misread(value) if isinstance(value, str) else _WORDS[value]


def _decode(source: Source, encoding: str | None) -> tuple[object, dict[str, str]]:
    """The document with its keys squeezed, and how each key was first spelled."""
    spelling: dict[str, str] = {}

    def unique(pairs: list[tuple[str, object]]) -> dict[str, object]:
        require_at_most(MOST_COLUMNS, max(len(pairs), len(spelling)), "columns", source.name)
        trade = {squeeze(name): value for name, value in pairs}
        if len(trade) < len(pairs):
            [(twice, _)] = Counter(squeeze(name) for name, _ in pairs).most_common(1)
            raise InputError.of(
                "repeated_term",
                "A trade in {file} gives {term} twice: keep one.",
                file=source.name,
                term=spelling.get(twice, twice),
            )
        if not trade.keys() <= spelling.keys():
            spelling.update({squeeze(name): name for name, _ in pairs if squeeze(name) not in spelling})
        return trade

    require_at_most(MOST_JSON_VALUES, source.data.count(b",") + source.data.count(b"["), "values", source.name)
    text = source.text(encoding)
    try:
        found = json.loads(text, object_pairs_hook=unique, parse_float=Stored, parse_int=Stored, parse_constant=str)
    except json.JSONDecodeError as error:
        fault = Notice(
            "malformed_json",
            "{reason} at character {character}: mend it",
            reason=error.msg.lower(),
            character=error.colno,
        )
        summary = Notice("malformed_json", "{file} is not valid JSON.", file=source.name)
        raise InputError(summary, [Problem(fault, error.lineno)]) from None
    except RecursionError:
        found = None
    return found, spelling


def _flat_trades(file: str, found: object, spelling: Mapping[str, str]) -> list[dict[str, Any]]:
    trades = [found] if isinstance(found, dict) else found
    if not isinstance(trades, list) or not all(isinstance(trade, dict) for trade in trades):
        raise InputError.of(
            "not_trades", "{file} must hold a list of trades, each an object, or one such object.", file=file
        )
    fault = Notice("nested_term", "a term cannot be a list or an object: give text or a number")
    nested = [
        Problem(fault, position, spelling[name])
        for position, trade in enumerate(trades, 1)
        for name, value in trade.items()
        if isinstance(value, list | dict)
    ]
    if nested:
        raise InputError(
            Notice("not_trades", "{file} must hold a list of trades, each a flat object.", file=file), nested
        )
    return trades

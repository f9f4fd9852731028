"""A user's stress scenarios."""

import unicodedata
from collections.abc import Callable, Mapping
from typing import NamedTuple

from volrisk.errors import Problem, nearest_first
from volrisk.market.records import EVERY
from volrisk.market.tenors import BUCKETS
from volrisk.market.underlyings import Underlying
from volrisk.notices import Notice
from volrisk.readers.market.scope import SYMBOL, symbol_or_every
from volrisk.readers.options import ReadOptions
from volrisk.readers.reading import Reading
from volrisk.readers.source import File
from volrisk.readers.tables.cells import BLANK, CellError, parse_name
from volrisk.readers.tables.header import Layout, Role
from volrisk.readers.tables.names import parse_tenor
from volrisk.readers.tables.table import Table, read_table

# The least and most that each may move, and its unit.
_RANGES = {
    "spot": (-99.0, 1000.0, "percent, such as -20"),
    "vol": (-200.0, 500.0, "vol points, such as 10"),
    "skew": (-100.0, 100.0, "vol points, such as 2"),
    "rate": (-20.0, 20.0, "percentage points, such as 0.5"),
}
_LAYOUT = Layout(
    {
        "name": Role("text", "name scenario scenarioname", required=True),
        "underlying": SYMBOL,
        "spot": Role("number", "spot spotshock spotmove"),
        "vol": Role("number", "vol volshock volmove volatility"),
        "tenor": Role("text", "tenor bucket"),
        "skew": Role("number", "skew"),
        "rate": Role("number", "rate rates"),
        "comment": Role("text", "comment comments note notes remark remarks description"),
    },
    banners=False,  # A name alone is a scenario that lacks its shocks.
)


class Move(NamedTuple):
    """One cell, in the user's units. `underlying` may be EVERY, and only a vol can have a `tenor`."""

    scenario: str
    underlying: str
    what: str
    tenor: str | None
    size: float


# By scenario, underlying and what moves; then by tenor, each move with its line.
_Moves = dict[tuple[str, str, str], dict[str | None, tuple[Move, int]]]


def size_check(what: str) -> Callable[[float], float]:
    """A function that returns a move of this kind, or raises ValueError with a notice if it is out of range."""
    low, high, unit = _RANGES[what]

    def check(size: float) -> float:
        if not low <= size <= high:
            raise CellError.of(
                "out_of_range",
                "{value:g} is outside {low:g} to {high:g}: write {unit}",
                value=size,
                low=low,
                high=high,
                unit=unit,
            )
        return size

    return check


def _bucket(text: str) -> str:
    if (tenor := parse_tenor(text)) not in BUCKETS:
        raise CellError.of(
            "bad_bucket", "{cell!r} is not a bucket: use one of {buckets}", cell=text, buckets=", ".join(BUCKETS)
        )
    return tenor


def _symbol(text: str, known: Mapping[str, Underlying]) -> str:
    symbol = symbol_or_every(text)
    if symbol == EVERY:
        return symbol
    if symbol not in known:
        raise CellError.of(
            "unknown_underlying",
            "{cell!r} is not a known underlying: use one of {known}",
            cell=text,
            known=nearest_first(symbol, known),
        )
    if parent := known[symbol].vol_index_of:
        raise CellError.of(
            "volatility_index",
            "{symbol} follows the smile of {parent}: move the vol of {parent} instead",
            symbol=symbol,
            parent=parent,
        )
    return symbol


def _names(table: Table) -> list[str | None]:
    """As first written: a slip of case or spacing must not split a scenario in two."""
    first: dict[str, str] = {}

    def name(text: str) -> str:
        plain = " ".join(unicodedata.normalize("NFKC", text).casefold().rstrip(".").split())
        return first.setdefault(plain, parse_name(text))

    return table.parse("name", name, required=True)


def _refuse_other_columns(table: Table) -> None:
    """A misspelt header would otherwise be a move that is silently left out."""
    for column in table.unassigned():
        if any(cell.strip() for cell in table.cells(column)):
            valid = nearest_first(table.header[column], _LAYOUT.roles)
            fault = Notice(
                "unexpected_column", "no such column: remove it, or rename it to one of {valid}", valid=valid
            )
            table.problems.append(Problem(fault, table.header_line, table.label(column)))


def read_scenarios(file: File, options: ReadOptions, underlyings: Mapping[str, Underlying]) -> Reading[Move]:
    """Every move of every scenario in the file."""
    table = read_table(file, options, _LAYOUT)
    _refuse_other_columns(table)
    names = _names(table)
    tenors = table.parse("tenor", _bucket)
    symbols = table.parse("underlying", lambda text: _symbol(text, underlyings))
    # 10% of vol could be ten points or a tenth, so only spot and rates may have the sign.
    sizes = {
        what: table.numbers(what, size_check(what), percent=what in ("spot", "rate"), absent=BLANK) for what in _RANGES
    }
    table.parse("comment", str)
    moves: _Moves = {}
    for row, (name, symbol, tenor, line) in enumerate(zip(names, symbols, tenors, table.lines, strict=True)):
        if not name or line in table.faulty:
            continue
        given = {what: size for what, column in sizes.items() if (size := column[row]) is not None}
        if not given:
            fault = Notice("no_move", "the row moves nothing: give one of {kinds}", kinds=", ".join(_RANGES))
            table.refuse(row, None, fault)
        elif tenor and "vol" not in given:
            fault = Notice("tenor_without_vol", "a tenor applies to a vol only: give one, or remove the tenor")
            table.refuse(row, "tenor", fault)
        for what, size in given.items():
            move = Move(name, symbol or EVERY, what, tenor if what == "vol" else None, size)
            if clash := _add(moves, move, line):
                table.refuse(row, what, clash)
    table.check()
    records = [move for by_tenor in moves.values() for move, _ in by_tenor.values()]
    if 0 < max(abs(move.size) if move.what in ("spot", "vol") else 0 for move in records) < 1:
        table.warn(
            "looks_like_decimals",
            "every spot and vol move is below 1; if the file holds decimals, multiply them by 100",
        )
    if any(len(by_tenor) == 1 and None not in by_tenor for by_tenor in moves.values()):
        table.warn("single_tenor", "a vol given for one tenor only moves all tenors alike; give 0 where it should end")
    return table.reading(records)


def _add(moves: _Moves, move: Move, line: int) -> Notice | None:
    """Add the move, and return how it clashes with an earlier one, if it does."""
    by_tenor = moves.setdefault(move[:3], {})
    old, old_line = by_tenor.setdefault(move.tenor, (move, line))
    if old.size != move.size:
        return Notice(
            "conflicting_rows",
            "{scenario!r} has {here:g} here and {there:g} on line {line}: keep one",
            scenario=move.scenario,
            here=move.size,
            there=old.size,
            line=old_line,
        )
    if None in by_tenor and len(by_tenor) > 1:
        return Notice(
            "mixed_tenors",
            "{scenario!r} has vols both with and without a tenor: give each one a tenor",
            scenario=move.scenario,
        )
    return None

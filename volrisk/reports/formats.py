"""A report as people read it: rounded figures, harmless text and totals. For terminals and pages."""

from __future__ import annotations

import datetime as dt
import math
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from itertools import repeat
from typing import TYPE_CHECKING, Any

import numpy as np

from volrisk.common.coded import Coded, Rows, rows_of
from volrisk.common.figures import Figures
from volrisk.common.text import in_full
from volrisk.notices import Notice
from volrisk.reports.widths import widest

if TYPE_CHECKING:
    from volrisk.results import Column, Kind, Packed, Report


def _six_digits(value: float) -> str:
    return f"{value:z,.0f}" if abs(value) >= 100_000 else f"{float(value):z,.6g}"


# The z drops the sign of a figure that rounds to zero.
_FIGURES: dict[Kind, Callable[[Any], str]] = {
    "count": "{:z.0f}".format,
    "money": lambda value: f"{round(value):,}",
    "cash": "{:z,.2f}".format,
    "vol": "{:z,.2f}".format,
    "percent": "{:z,.2f}%".format,
    "number": _six_digits,
}


@dataclass(frozen=True)
class ShownColumn:
    """One column, as text.

    `totals` has an entry for each of the table's `total_labels`, or none if the column has no total.
    """

    name: str
    cells: Sequence[str]
    totals: list[str]
    width: int  # That of its widest cell
    is_figure: bool = False
    is_prose: bool = False  # Free text, which may wrap. An id or a figure never does.
    is_text: bool = False
    notices: Sequence[object] = ()  # The values behind the cells, if any is a notice

    @property
    def is_id(self) -> bool:
        """Whether its cells are ids, which people copy and search for."""
        return _is_id(self.name)


@dataclass(frozen=True)
class Table:
    """A report as text. The first column never has a total, which leaves room for the labels."""

    columns: list[ShownColumn]
    total_labels: list[str]


def tabulate(report: Report) -> Table:
    """The report as text with its totals, without detail columns or columns that are empty in every row.

    The first columns of its glance keep their places, even if they are empty.
    """
    first = report.glance.first if report.glance else ()
    groups = _rows_by_total(report)
    shown: list[ShownColumn] = []
    incomplete = report.failed > 0
    for column in report.columns:
        if column.detail:
            continue
        held = report.as_held(column.name)
        cells, width = _cells(held, column.kind)
        totals: list[Any] = []
        if column.total:
            totals, is_whole = _totals(held, groups.values())
            incomplete |= not is_whole
        if width or (cells and column.name in first):
            is_prose = bool(shown) and _is_prose(column, cells)
            name = printable(column.name)
            is_figure = column.kind in _FIGURES
            is_text = column.kind == "text"
            raw = report.values(column.name) if is_text else []
            notices = raw if Notice in set(map(type, raw)) else ()
            sums = show_all(totals, column.kind)
            shown.append(ShownColumn(name, cells, sums, width, is_figure, is_prose, is_text, notices))

    # Prose goes last, so that it pushes no figure out of sight.
    shown.sort(key=lambda column: column.is_prose and column.name not in (*first, "description"))
    if not any(column.totals for column in shown):
        return Table(shown, [])
    if shown[0].totals:
        shown.insert(0, ShownColumn("", [""] * len(report), [], 0))
    ending = ["(incomplete)"] if incomplete else []
    return Table(shown, [" ".join(["Total", *filter(None, map(_show, key)), *ending]) for key in groups])


def warnings_of(report: Report) -> list[str]:
    """The report's own warnings, and one for failed trades, so that no format can hide them."""
    if not report.failed:
        return list(report.warnings)
    trades = "1 trade failed and is" if report.failed == 1 else "{failed:,} trades failed and are"
    template = trades + " missing from the figures, so any total is incomplete."
    return [*report.warnings, Notice("trades_missing", template, failed=report.failed)]


def cleaned(values: list[Any]) -> list[Any]:
    """A column's values for any format: text is a plain str, NaN and infinity are None, and zero has no sign."""
    types = set(map(type, values))
    if types == {float} and math.isfinite(sum(values)):  # The usual column of figures, found quickly
        return [value + 0.0 for value in values]  # Zero loses its sign.
    # The writers choose by exact type, for speed, so a notice must reach them as a plain str.
    if any(issubclass(kind, str) for kind in types - {str}):
        values = [str(value) if isinstance(value, str) else value for value in values]
    inexact = {kind for kind in types if issubclass(kind, (float, Decimal))}
    if not inexact:
        return values
    # In one expression: a call for each cell would slow a large book. `abs` takes the sign off a zero.
    return [
        ((value or abs(value)) if math.isfinite(value) else None) if type(value) in inexact else value
        for value in values
    ]


def column_values(report: Report, column: Column) -> list[Any]:
    """A column's values, `cleaned`."""
    return cleaned(report.values(column.name))


def show_all(values: list[Any], kind: Kind) -> list[str]:
    """Each value as people read it, rounded as its `kind` asks. None is blank."""
    types = set(map(type, values)) - {type(None)}
    if types <= {str} and "".join(filter(None, values)).isprintable():
        return [value or "" for value in values]
    if types <= {str, dt.date}:  # These mostly repeat.
        shown = {value: _show(value) for value in set(values)}
        return list(map(shown.__getitem__, values))
    figure = _FIGURES.get(kind, _show)
    if types <= {float, int}:
        return ["" if value is None else figure(value) for value in values]
    return [figure(value) if isinstance(value, (float, int, Decimal)) else _show(value) for value in values]


def printable(text: str) -> str:
    """The text with anything that could move a cursor, or hide or reorder text, spelled out, such as \\x1b."""
    if text.isprintable():
        return text
    return "".join(
        char if char.isprintable() or unicodedata.category(char) == "Zs" else ascii(char)[1:-1] for char in text
    )


def _rows_by_total(report: Report) -> dict[tuple[Any, ...], Rows]:
    """The positions of the rows that each total adds, by their values of `total_by`."""
    if not any(column.total for column in report.columns):
        return {}
    keys = zip(*map(report.values, report.total_by), strict=True) if report.total_by else repeat((), len(report))
    groups = Coded.of(list(keys))
    return dict(zip(groups.values, rows_of(groups.codes), strict=True))


class _RoundedFigures(Sequence[str]):
    """Figures to a fixed number of places. They are written when first read, for their column may give way."""

    def __init__(self, figures: Figures, kind: Kind) -> None:
        self._is_known = np.isfinite(figures.array)
        self._known = figures.array[self._is_known]
        self._show = _FIGURES[kind]

    @property
    def width(self) -> int:
        """The widest is the least or the greatest."""
        ends = (self._known.min(), self._known.max()) if len(self._known) else ()
        return widest([self._show(float(end)) for end in ends])

    @cached_property
    def _texts(self) -> list[str]:
        texts = np.full(len(self), "", dtype=object)
        texts[self._is_known] = list(map(self._show, self._known.tolist()))
        return texts.tolist()  # type: ignore[no-any-return]

    def __len__(self) -> int:
        return len(self._is_known)

    def __iter__(self) -> Iterator[str]:
        return iter(self._texts)

    def __getitem__(self, row: Any) -> Any:
        return self._texts[row]


def _cells(held: list[Any] | Packed, kind: Kind) -> tuple[Sequence[str], int]:
    """A column's cells, and the width of the widest."""
    if isinstance(held, Figures) and kind in ("money", "vol"):
        figures = _RoundedFigures(held, kind)
        return figures, figures.width
    if isinstance(held, Coded):
        cells = Coded(show_all(cleaned(list(held.values)), kind), held.codes).cells()
    else:
        cells = show_all(cleaned(held if isinstance(held, list) else held.cells()), kind)
    return cells, widest(cells)


def _totals(held: list[Any] | Packed, groups: Iterable[Rows]) -> tuple[list[Any], bool]:
    """Each group's sum, and whether all are whole. A NaN or an infinity is left out, as a failed trade is."""
    if isinstance(held, Figures):  # Its NaN stands for None.
        parts = (held.array[rows] for rows in groups)
        return [_sum(own[np.isfinite(own)].tolist()) for own in parts], not np.isinf(held.array).any()
    raw = held if isinstance(held, list) else held.cells()
    values = cleaned(raw)
    members = (map(values.__getitem__, rows.tolist()) for rows in groups)
    return [_sum([value for value in own if value is not None]) for own in members], values == raw


def _show(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, dt.datetime):
        return value.isoformat(" ", "seconds")
    return printable(in_full(value) if isinstance(value, Decimal) else str(value))


def _sum(figures: list[Any]) -> Any:
    """None, not zero, when there is no figure to add."""
    if not figures:
        return None
    return sum(figures) if set(map(type, figures)) <= {int, Decimal} else math.fsum(figures)


def _is_id(name: str) -> bool:
    return name.rpartition("_")[2] in ("id", "ref")


def _is_prose(column: Column, cells: Sequence[str]) -> bool:
    if column.kind != "text" or _is_id(column.name):
        return False
    longest = max(cells, key=len)
    return len(longest) > 40 and " " in longest

"""What a query returns: rows, their columns, and what a reader must know about them."""

import copy
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, fields, replace
from itertools import repeat
from typing import Any, Literal, Protocol, Self

from volrisk.notices import Notice

Row = dict[str, Any]
Kind = Literal["text", "date", "time", "flag", "count", "money", "cash", "vol", "percent", "number"]


class Packed(Protocol):
    """A column's values in some shorter form than a list."""

    def cells(self) -> list[Any]:
        """The value in each row."""


Cells = dict[str, list[Any] | Packed]  # A report's values by column. The first is a list.


@dataclass(frozen=True)
class Column:
    """`kind` sets how people see a value; files always get full precision.

    `money` shows whole units, `cash` cents, `vol` two decimals, `percent` a value that is already in
    percent, and `number` six significant digits.
    """

    name: str
    kind: Kind = "text"
    total: bool = False
    detail: bool = False  # Left out of terminal tables and pages, unless asked for; every other format has it.


INDICATIVE = Column("indicative", detail=True)  # The moves that a row's figures are on, if they are not a close's


@dataclass(frozen=True)
class Glance:
    """How people first see a report: its columns that are not `detail`, arranged so. Files are not affected.

    A column that is not named here always shows, so one that is added to a report is never lost.
    """

    first: tuple[str, ...] = ()  # The columns that lead, in order
    optional: tuple[tuple[str, ...], ...] = ()  # Groups that give way if room is short, with the most wanted first
    idle: tuple[str, ...] = ()  # Columns that have nothing to say this time
    parts: tuple[str, ...] = ()  # Parts of one figure. Those that give way are shown as their sum.
    beneath: str | None = None  # A column of sentences, which can go under its row
    instead: "Report | None" = None  # The same figures in another shape, such as a grid


class _Rows:
    """A report's `rows`. If it was given `Cells`, they become rows when those are first asked for.

    Writers read columns, so printing a large book makes no dict for each trade.
    """

    def __set__(self, report: "Report", rows: list[Row] | Cells) -> None:
        vars(report)["rows"] = rows

    def __get__(self, report: "Report | None", _: type) -> list[Row]:
        if report is None:
            raise AttributeError("rows")  # It tells `dataclass` that there is no default.
        rows: list[Row] | Cells = vars(report)["rows"]
        if isinstance(rows, dict):
            names = list(rows)
            rows = [dict(zip(names, row, strict=True)) for row in zip(*map(report.values, names), strict=True)]
            vars(report)["rows"] = rows
        return rows


@dataclass(frozen=True)
class Report:
    """Rows are dicts of plain Python values, with None where there is no figure.

    Totals are given for each value of the `total_by` columns, so currencies never mix. `failed` counts
    trades that are missing from the figures: any total is then incomplete. Each warning has a `code`.
    """

    title: str
    columns: tuple[Column, ...]
    rows: _Rows = _Rows()
    notes: tuple[str, ...] = ()
    warnings: tuple[Notice, ...] = ()
    failed: int = 0
    total_by: tuple[str, ...] = ()
    glance: Glance | None = field(default=None, kw_only=True, repr=False)

    @classmethod
    def extending(cls, report: "Report", **more: Any) -> Self:
        """The report as one of this class, whose further fields are in `more`."""
        return cls(**{own.name: getattr(report, own.name) for own in fields(Report)}, **more)

    def values(self, name: str) -> list[Any]:
        """One column's value in each row. The list may be the report's own, so do not change it."""
        held = self.as_held(name)
        return held if isinstance(held, list) else held.cells()

    def as_held(self, name: str) -> list[Any] | Packed:
        """The same, for a writer that is quicker on a packed column."""
        rows: list[Row] | Cells = vars(self)["rows"]
        if isinstance(rows, dict):
            return rows.get(name) or [None] * len(self)
        return list(map(dict.get, rows, repeat(name)))

    def laid_out(self, columns: Sequence[Column], glance: Glance | None) -> Self:
        """The same rows under other columns. Unlike `replace`, it leaves any `Cells` as they are."""
        other = copy.copy(self)
        vars(other).update(columns=tuple(columns), glance=glance)
        return other

    def __iter__(self) -> Iterator[Row]:
        return iter(self.rows)

    def __len__(self) -> int:
        held = vars(self)["rows"]
        return len(next(iter(held.values()), ()) if isinstance(held, dict) else held)

    def __getitem__(self, index: int) -> Row:
        return self.rows[index]


def with_warnings(result: object, warnings: Sequence[Notice]) -> object:
    """A report with these warnings first, or a sentence with them after it. Any other result is left as it is."""
    if isinstance(result, Report):
        return replace(result, warnings=(*warnings, *result.warnings))
    if isinstance(result, str):
        return Notice.joined([Notice.of(result, "stored"), *warnings])
    return result

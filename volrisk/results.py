"""What a query returns: rows, their columns, and what a reader must know about them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, Literal, Self

from volrisk.notices import Notice

Row = dict[str, Any]
Kind = Literal["text", "date", "time", "flag", "count", "money", "cash", "vol", "percent", "number"]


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


@dataclass(frozen=True)
class Report:
    """Rows are dicts of plain Python values, with None where there is no figure.

    Totals are given for each value of the `total_by` columns, so currencies never mix. `failed` counts
    trades that are missing from the figures: any total is then incomplete. Each warning has a `code`.
    """

    title: str
    columns: tuple[Column, ...]
    rows: list[Row]
    notes: tuple[str, ...] = ()
    warnings: tuple[Notice, ...] = ()
    failed: int = 0
    total_by: tuple[str, ...] = ()
    glance: Glance | None = field(default=None, kw_only=True, repr=False)

    @classmethod
    def extending(cls, report: "Report", **more: Any) -> Self:
        """The report as one of this class, whose further fields are in `more`."""
        return cls(**{own.name: getattr(report, own.name) for own in fields(Report)}, **more)

    def __iter__(self) -> Iterator[Row]:
        return iter(self.rows)

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, index: int) -> Row:
        return self.rows[index]


def with_warnings(result: object, warnings: Sequence[Notice]) -> object:
    """A report with these warnings first, or a sentence with them after it. Any other result is left as it is."""
    if isinstance(result, Report):
        return replace(result, warnings=(*warnings, *result.warnings))
    if isinstance(result, str):
        return Notice.joined([Notice.of(result, "stored"), *warnings])
    return result

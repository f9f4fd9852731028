"""Fits a table to a terminal's width. Text wraps and optional columns give way, but a figure is never cut."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

from volrisk.common.phrases import some
from volrisk.notices import Notice
from volrisk.reports.formats import ShownColumn, Table, tabulate
from volrisk.reports.glance import SHORT_NAMES, other_parts
from volrisk.reports.widths import Sized, span, widest, with_room_for
from volrisk.results import Glance, Report

# The widths down to which text wraps: to make room for an optional column, and for one that must show
_SENTENCE = (38, 24)
_NAME = (22, 12)
_NARROWEST_ID = 10
_NAMES = ("book", "counterparty", "strategy", "trader", "user", "signed_off_by")


@dataclass(frozen=True)
class Fitted:
    """One table's columns, each with its width. `beneath` is text to go under each row, and `footer` under all."""

    columns: list[Sized]
    beneath: ShownColumn | None = None
    footer: tuple[str, ...] = ()


@dataclass(frozen=True)
class _Measured:
    """A column, and its widths from the most generous to the least. Only the last breaks a word or an id."""

    column: ShownColumn
    whole: int
    comfortable: int
    tight: int
    broken: int


def fitted(report: Report, table: Table, width: int) -> Fitted | None:
    """The report's `table` as one that fits in `width`, or None if it cannot be made to."""
    glance = report.glance or Glance()
    beneath = next((column for column in table.columns if column.name == glance.beneath), None)
    columns = [column for column in table.columns if column is not beneath]
    whole = with_room_for(table.total_labels, [(column, _whole(column, column.name)) for column in columns])
    if span(whole) <= width:
        return Fitted(whole, beneath)

    measured = {column.name: _measured(column, shorten=report.glance is not None) for column in columns}
    fitter = _Fitter(report, table, width, measured)
    groups = [present for group in glance.optional if (present := [name for name in group if name in measured])]
    left_out = fitter.to_leave_out(groups)
    floors = ("comfortable", "tight", "broken") if report.glance else ("comfortable", "tight")
    sized = fitter.without(left_out, floors)
    return Fitted(sized, beneath, fitter.footer(left_out)) if sized else None


class _Fitter:
    """Tries a table's columns, less some, against one width."""

    def __init__(self, report: Report, table: Table, width: int, measured: dict[str, _Measured]) -> None:
        self._report = report
        self._parts = report.glance.parts if report.glance else ()
        self._labels = table.total_labels
        self._width = width
        self._measured = measured
        self._other = cache(self._sum_of)

    def to_leave_out(self, groups: Sequence[Sequence[str]]) -> list[str]:
        """As few of the last groups as make the rest fit in comfort, less any that then fit in the room left over."""
        left_out: list[str] = []
        dropped: list[Sequence[str]] = []
        for group in reversed(groups):
            if self.without(left_out):
                break
            left_out = [*group, *left_out]
            dropped.insert(0, group)
        for group in dropped:
            fewer = [name for name in left_out if name not in group]
            if group[0] not in self._parts and self.without(fewer):  # A small part never shows before a larger one.
                left_out = fewer
        return left_out

    def without(self, left_out: Sequence[str], floors: Sequence[str] = ("comfortable",)) -> list[Sized] | None:
        """The other columns, if they fit. The sum of the parts that are left out follows those that show."""
        shown = {name: own for name, own in self._measured.items() if name not in left_out}
        columns = list(shown.values())
        sized = self._narrowed(columns, floors)
        parts = tuple(name for name in left_out if name in self._parts)
        if not (sized and parts):
            return sized
        places = [place for place, name in enumerate(shown, 1) if name in self._parts]
        columns.insert(max(places, default=len(columns)), self._other(parts))
        return self._narrowed(columns, floors)

    def footer(self, left_out: Sequence[str]) -> tuple[str, ...]:
        """The totals of the parts that were added up, and the names of the other columns that gave way."""
        parts = [name for name in left_out if name in self._parts]
        lines = []
        for place, label in enumerate(self._labels):
            totals = ((name, self._measured[name].column.totals[place]) for name in parts)
            if listed := "; ".join(f"{name} {total}" for name, total in totals if total):
                lines.append(f"Other in {label.removeprefix('Total ')}: {listed}.")
        said = (*parts, *self._report.total_by)
        if rest := [name for name in left_out if name not in said]:
            template = "See {option.wide} or {option.shown_columns} for {columns}."
            lines.append(Notice("columns_left_out", template, columns=some(rest, 4)))
        return tuple(lines)

    def _sum_of(self, parts: Sequence[str]) -> _Measured:
        return _measured(tabulate(other_parts(self._report, parts)).columns[-1], shorten=False)

    def _narrowed(self, columns: Sequence[_Measured], floors: Sequence[str]) -> list[Sized] | None:
        """Takes from whichever column is widest, down to each of the `floors` in turn, until the table fits."""
        sizes = [min(own.whole, max(self._width, own.tight)) for own in columns]
        for floor in floors:
            least = [getattr(own, floor) for own in columns]
            while True:
                sized = with_room_for(self._labels, list(zip([own.column for own in columns], sizes, strict=True)))
                if span(sized) <= self._width:
                    return sized
                can_give = [place for place, size in enumerate(sizes) if size > least[place]]
                if not can_give:
                    break
                sizes[max(can_give, key=sizes.__getitem__)] -= 1
        return None


def _whole(column: ShownColumn, heading: str) -> int:
    return max(column.width, widest([heading, *column.totals]))


def _measured(column: ShownColumn, shorten: bool) -> _Measured:
    heading = SHORT_NAMES.get(column.name, column.name) if shorten else column.name
    whole = _whole(column, heading)
    shown = replace(column, name=heading)
    if not column.is_text:
        return _Measured(shown, whole, whole, whole, whole)
    broken = min(whole, max(_NARROWEST_ID, len(heading)))
    if column.is_id:
        return _Measured(shown, whole, whole, whole, broken)
    longest_word = widest([heading, *set(" ".join(set(column.cells)).split(" "))])
    is_sentence = column.name not in _NAMES
    comfortable, tight = (max(longest_word, min(whole, size)) for size in (_SENTENCE if is_sentence else _NAME))
    return _Measured(shown, whole, comfortable, tight, tight if is_sentence else broken)  # It may hold figures.

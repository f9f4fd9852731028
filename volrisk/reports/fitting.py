"""Fits a table to a terminal's width. Text wraps and optional columns give way, but a figure is never cut."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from volrisk.reports.formats import ShownColumn, Table, tabulate
from volrisk.reports.glance import SHORT_NAMES, other_parts
from volrisk.reports.widths import Sized, span, widest, with_room_for
from volrisk.results import Glance, Report

# The widths down to which text wraps: to make room for an optional column, and for one that must show
_SENTENCE = (38, 24)
_NAME = (22, 12)
_NARROWEST_ID = 10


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
    groups = [present for group in glance.optional if (present := [name for name in group if name in measured])]
    for kept in range(len(groups), -1, -1):
        left_out = [name for group in groups[kept:] for name in group]
        shown = {name: own for name, own in measured.items() if name not in left_out}
        if kept and _spare(list(shown.values()), [own.comfortable for own in shown.values()], table, width) < 0:
            continue  # Spares adding up parts for a table that cannot fit.
        parts = [name for name in left_out if name in glance.parts]
        chosen = _with_other(report, shown, parts)
        floors = ("comfortable",) if kept else ("comfortable", "tight", *(["broken"] if glance.optional else []))
        if sized := _narrowed(chosen, floors, table, width):
            return Fitted(sized, beneath, _footer(table, measured, left_out, parts))
    return None


def _whole(column: ShownColumn, heading: str) -> int:
    return widest([heading, *column.cells, *column.totals])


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
    is_sentence = column.is_prose or column.name == "description"
    comfortable, tight = (max(longest_word, min(whole, size)) for size in (_SENTENCE if is_sentence else _NAME))
    return _Measured(shown, whole, comfortable, tight, tight if is_sentence else broken)  # It may hold figures.


def _with_other(report: Report, shown: dict[str, _Measured], parts: Sequence[str]) -> list[_Measured]:
    """After the last part that shows comes the sum of those that do not, so that each row still adds up."""
    columns = list(shown.values())
    if not (parts and report.glance):
        return columns
    other = tabulate(other_parts(report, parts)).columns[-1]
    places = [place for place, name in enumerate(shown, 1) if name in report.glance.parts]
    columns.insert(max(places, default=len(columns)), _measured(other, shorten=False))
    return columns


def _sized(columns: Sequence[_Measured], sizes: Sequence[int], table: Table) -> list[Sized]:
    return with_room_for(table.total_labels, [(own.column, size) for own, size in zip(columns, sizes, strict=True)])


def _spare(columns: Sequence[_Measured], sizes: Sequence[int], table: Table, width: int) -> int:
    return width - span(_sized(columns, sizes, table))


def _narrowed(columns: Sequence[_Measured], floors: Sequence[str], table: Table, width: int) -> list[Sized] | None:
    """Takes from whichever column is widest, down to each of the `floors` in turn, until the table fits."""
    sizes = [min(own.whole, max(width, own.tight)) for own in columns]
    for floor in floors:
        least = [getattr(own, floor) for own in columns]
        while _spare(columns, sizes, table, width) < 0:
            can_give = [place for place, size in enumerate(sizes) if size > least[place]]
            if not can_give:
                break
            sizes[max(can_give, key=sizes.__getitem__)] -= 1
        else:
            return _sized(columns, sizes, table)
    return None


def _footer(
    table: Table, measured: dict[str, _Measured], left_out: Sequence[str], parts: Sequence[str]
) -> tuple[str, ...]:
    """The totals of the parts that were added up, and the names of the other columns that gave way."""
    lines = []
    for place, label in enumerate(table.total_labels if parts else ()):
        totals = ((name, measured[name].column.totals[place]) for name in parts)
        if listed := "; ".join(f"{name} {total}" for name, total in totals if total):
            lines.append(f"Other in {label.removeprefix('Total ')}: {listed}.")
    if rest := [name for name in measured if name in left_out and name not in parts]:
        lines.append(f"--wide or --columns adds {', '.join(rest)} and more.")
    return tuple(lines)

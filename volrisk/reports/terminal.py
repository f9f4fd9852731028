"""Tables and messages for a terminal. All is plain text: nothing that a user typed is read as markup."""

from __future__ import annotations

import os
import shutil
import sys
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cache
from itertools import islice, zip_longest
from typing import TYPE_CHECKING, TextIO

from volrisk.errors import InputError
from volrisk.reports.fitting import fitted
from volrisk.reports.formats import ShownColumn, printable, tabulate
from volrisk.reports.glance import at_a_glance
from volrisk.reports.widths import (
    GAP,
    Sized,
    before_totals,
    fold,
    pad,
    span,
    widest,
    width_of,
    widths,
    with_room_for,
    wrap,
)

if TYPE_CHECKING:
    from volrisk.results import Report

_DEFAULT_WIDTH = 120
_NARROWEST_PROSE = 36
_MOST_SIDE_BY_SIDE = 4


def say(text: str) -> None:
    """Writes to standard error. A screen has it wrapped at words, but a log keeps each message on one line."""
    lines = list(map(printable, text.split("\n")))
    if sys.stderr.isatty():
        width = shutil.get_terminal_size((_DEFAULT_WIDTH, 0)).columns
        lines = [part for line in lines for part in _hanging(line, width)]
    with suppress(OSError):  # There is nowhere left to report that.
        _send(sys.stderr, lines)


def warn(text: str) -> None:
    """Writes a warning to standard error."""
    say(f"Warning: {text}")


def print_lines(lines: Iterable[str]) -> None:
    """Writes to standard output. A reader that has seen enough, as `head` does, is no error."""
    try:
        _send(sys.stdout, lines)
    except BrokenPipeError:
        pass
    except OSError as error:
        raise InputError.of(
            "cannot_print", "Cannot write to standard output: {reason}.", reason=error.strerror
        ) from error


def screen_width() -> int:
    """The characters that fit on a line: the screen's, or else $COLUMNS, or else 120."""
    if sys.stdout.isatty():
        return shutil.get_terminal_size((_DEFAULT_WIDTH, 0)).columns
    setting = os.environ.get("COLUMNS", "")
    return (int(setting) if setting.isdecimal() else 0) or _DEFAULT_WIDTH


def table_lines(report: Report, width: int) -> Iterator[str]:
    """The lines of one table if it can be fitted to `width`, or else of several that each repeat the first column.

    A few rows that do not fit are listed downwards.
    """
    if report.title:
        yield from textwrap.wrap(printable(report.title), width, break_long_words=False, break_on_hyphens=False)
        yield ""
    report = at_a_glance(report)
    table = tabulate(report)
    if not table.columns:
        yield "No rows."
        return
    if one := fitted(report, table, width):
        yield from _part_lines(one.columns, table.total_labels, beneath=one.beneath)
        yield from (part for line in one.footer for part in _hanging(line, width))
        return
    if len(report) == 1 and not table.total_labels:
        yield from _listed_downwards(table.columns, width)
        return
    if len(report) <= _MOST_SIDE_BY_SIDE and not table.total_labels and span(turned := _turned(table.columns)) <= width:
        yield from _part_lines(turned, [])
        return
    parts = _split(table.columns, table.total_labels, width)
    # Where the first column tells rows apart, a later table can leave out those that it has nothing for.
    keyed = len(set(table.columns[0].cells)) == len(report)
    for number, part in enumerate(parts):
        if number:
            yield ""
        yield from _part_lines(part, table.total_labels, skip_empty=keyed and number > 0)


def _listed_downwards(columns: list[ShownColumn], width: int) -> Iterator[str]:
    """A lone row, with each column's name beside its value."""
    size = widest([column.name for column in columns])
    for column in columns:
        first, *rest = wrap(column.cells[0], width - size - len(GAP))
        yield pad(column.name, size, False) + GAP + first
        yield from (" " * size + GAP + line for line in rest)


def _turned(columns: list[ShownColumn]) -> list[Sized]:
    """A column for each row, headed by its first cell."""
    lines = [[column.name for column in columns], *zip(*(column.cells for column in columns), strict=True)]
    return [
        (ShownColumn(heading, cells, [], widest(cells), is_figure=place > 0), widest([heading, *cells]))
        for place, (heading, *cells) in enumerate(lines)
    ]


def _send(stream: TextIO, lines: Iterable[str]) -> None:
    encoding = stream.encoding or "utf-8"
    remaining = iter(lines)
    try:
        while batch := list(islice(remaining, 1_000)):
            stream.write(("\n".join(batch) + "\n").encode(encoding, "backslashreplace").decode(encoding))
        stream.flush()
    except OSError:
        # Python flushes again as it exits, and would print that failure.
        with open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())
        raise


def _split(columns: list[ShownColumn], labels: list[str], width: int) -> list[list[Sized]]:
    """The columns, shared among as few tables as fit in `width`. Prose wraps to the room that is left."""
    sized = [(column, max(column.width, widest([column.name, *column.totals]))) for column in columns]

    def spare(part: list[Sized]) -> int:
        return width - span(with_room_for(labels, part))

    if spare(sized) >= 0:
        return [with_room_for(labels, sized)]
    first, *rest = sized
    parts = [[first]]
    for column, size in rest:
        least = size
        if column.is_prose:
            words = [word for cell in set(column.cells) for word in cell.split(" ")]
            least = max(_NARROWEST_PROSE, widest([column.name, *words]))
        if len(parts[-1]) > 1 and spare([*parts[-1], (column, least)]) < 0:
            parts.append([first])
        room = spare([*parts[-1], (column, 0)])
        parts[-1].append((column, max(least, min(size, room))))
    return [with_room_for(labels, part) for part in parts]


def _part_lines(
    part: list[Sized], labels: list[str], skip_empty: bool = False, beneath: ShownColumn | None = None
) -> Iterator[str]:
    sizes = [size for _, size in part]
    right = [column.is_figure for column, _ in part]
    template = GAP.join(f"%{size if to_right else -size}s" for size, to_right in zip(sizes, right, strict=True))
    wrapping = [index for index, (column, size) in enumerate(part) if column.is_text and column.width > size]
    too_long = {
        place for index in wrapping for place, size in enumerate(widths(part[index][0].cells)) if size > sizes[index]
    }
    folded = cache(fold)  # Many trades fail for the same reason.
    wrapped = cache(wrap)

    def line(cells: tuple[str, ...]) -> str:
        text = template % cells
        return (text if text.isascii() else GAP.join(map(pad, cells, sizes, right))).rstrip()

    rule = GAP.join("-" * size for size in sizes)
    yield line(tuple(column.name for column, _ in part))
    yield rule
    for place, cells in enumerate(zip(*(column.cells for column, _ in part), strict=True)):
        if skip_empty and not any(cells[1:]):
            continue
        if place in too_long:
            stacks: list[Sequence[str]] = list(zip(cells, strict=True))
            for index in wrapping:
                stacks[index] = folded(cells[index], sizes[index])
            yield from map(line, zip_longest(*stacks, fillvalue=""))
        else:
            yield line(cells)
        if beneath and beneath.cells[place]:
            room = max(len(rule) - len(GAP), _NARROWEST_PROSE)
            yield from (GAP + text for text in wrapped(f"{beneath.name}: {beneath.cells[place]}", room))

    lead = before_totals(part)
    if summed := part[len(lead) :]:
        yield rule
        for index, label in enumerate(labels):
            figures = (pad(column.totals[index] if column.totals else "", size, True) for column, size in summed)
            yield GAP.join([pad(label, span(lead), False), *figures]).rstrip()


def _hanging(line: str, width: int) -> list[str]:
    """The line wrapped to `width`, with all but its first part indented."""
    if width_of(line) <= width:
        return [line]
    text = line.lstrip(" ")
    indent = line[: len(line) - len(text)]
    first, *rest = wrap(text, width - len(indent) - len(GAP))
    return [indent + first, *(indent + GAP + part for part in rest)]

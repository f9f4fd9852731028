"""How much room text and columns take in a terminal."""

from __future__ import annotations

from bisect import bisect_right
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from collections.abc import Iterator, Sequence

    from volrisk.reports.formats import ShownColumn


GAP = "  "

Sized = tuple["ShownColumn", int]  # A column, and the width that it is given


def with_room_for(labels: list[str], part: list[Sized]) -> list[Sized]:
    """A total's label runs across the columns before the first total. The first widens if it must."""
    lead = before_totals(part)
    if len(lead) == len(part):
        return part
    (column, size), *rest = part
    return [(column, size + max(0, widest(labels) - span(lead))), *rest]


def before_totals(part: list[Sized]) -> list[Sized]:
    """The columns before the first that has a total."""
    for index, (column, _) in enumerate(part):
        if column.totals:
            return part[:index]
    return part


def span(part: list[Sized]) -> int:
    """The width of the columns side by side."""
    return sum(size for _, size in part) + len(GAP) * (len(part) - 1)


def wrap(text: str, size: int) -> list[str]:
    """Breaks only at spaces, so a date or a figure within the text stays whole."""
    lines = []
    while len(text) > (room := _fitting(text, size)):
        space = text.rfind(" ", 0, room + 1)
        if space < 0:  # The first word is too long by itself.
            space = text.find(" ")
        if space < 0:
            break
        lines.append(text[:space])
        text = text[space + 1 :]
    lines.append(text)
    return lines


def fold(text: str, size: int) -> list[str]:
    """Wraps at spaces, and carries a word that is still too long over to the next line."""
    lines = []
    for line in wrap(text, size):
        while len(line) > (room := _fitting(line, size) or 1):
            lines.append(line[:room])
            line = line[room:]
        lines.append(line)
    return lines


def _fitting(text: str, size: int) -> int:
    """How many characters, from the text's start, there is room for."""
    if text.isascii():
        return size if size > 0 else 0
    return bisect_right(range(len(text)), size, key=lambda last: width_of(text[: last + 1]))


def pad(text: str, size: int, to_right: bool) -> str:
    """The text with spaces to fill `size`."""
    padding = " " * (size - width_of(text))
    return padding + text if to_right else text + padding


def widest(texts: Sequence[str]) -> int:
    """The width of the widest."""
    return max(widths(texts), default=0)


def widths(texts: Sequence[str]) -> Iterator[int]:
    """The width of each."""
    return map(len if "".join(texts).isascii() else width_of, texts)


def width_of(text: str) -> int:
    """In a terminal's cells, of which a Chinese character takes two."""
    if text.isascii():
        return len(text)
    from rich.cells import cell_len

    return cell_len(text)

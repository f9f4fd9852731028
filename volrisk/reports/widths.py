"""How much room text and columns take in a terminal."""

from __future__ import annotations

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
    measure = len if text.isascii() else width_of
    first, *words = text.split(" ")
    lines = [first]
    for word in words:
        longer = f"{lines[-1]} {word}"
        if measure(longer) <= size:
            lines[-1] = longer
        else:
            lines.append(word)
    return lines


def fold(text: str, size: int) -> list[str]:
    """Wraps at spaces, and carries a word that is still too long over to the next line."""
    if width_of(text) <= size:
        return [text]
    lines = []
    for line in wrap(text, size):
        if width_of(line) <= size:
            lines.append(line)
            continue
        lines.append("")
        for char in line:
            if width_of(lines[-1] + char) > size:
                lines.append("")
            lines[-1] += char
    return lines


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

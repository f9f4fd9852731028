"""How a trade's loose words were read, as data and in brief."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

from volrisk.notices import Notice
from volrisk.services.caveats import Caveats

_MOST_FOR_A_COLUMN = 8


class TermReading(NamedTuple):
    """One term that a loose cell gave. `how` names the rule, where that is not plain."""

    line: int | None
    trade_id: str
    column: str
    written: str
    term: str
    value: str
    how: str


@dataclass(frozen=True)
class Readings:
    """Every loose value of some trades, in the order of their lines."""

    readings: Sequence[TermReading]
    caveats: Caveats


def in_brief(readings: Sequence[TermReading]) -> Iterator[Notice]:
    """A note for each column, with its first few distinct cells."""
    meanings: dict[str, dict[tuple[str, ...], list[TermReading]]] = {}
    for (_, column, written), group in groupby(readings, lambda one: (one.line, one.column, one.written)):
        of_cell = list(group)
        meanings.setdefault(column, {}).setdefault((written, *(one.value for one in of_cell)), of_cell)
    for column, distinct in meanings.items():
        cells = list(distinct.values())
        terms = {one.term for of_cell in cells for one in of_cell}
        with_terms = len(terms) > 1 or "contract" in terms  # A quantity is in a contract, and is not read as one.
        shown = "; ".join(_in_words(of_cell, with_terms) for of_cell in cells[:_MOST_FOR_A_COLUMN])
        heading = column if with_terms or column.lower().replace(" ", "_") in terms else f"{column}, as {terms.pop()}"
        more = max(len(cells) - _MOST_FOR_A_COLUMN, 0)
        template = "{heading}: {shown}" + ("; and {more:,} more, which {option.readings} lists." if more else ".")
        yield Notice("loose_values", template, column=column, heading=heading, shown=shown, more=more)


def _in_words(of_cell: Sequence[TermReading], with_terms: bool) -> str:
    meanings = (
        (f"{one.term} " if with_terms else "") + one.value + (f" ({one.how})" if one.how else "") for one in of_cell
    )
    return f"{of_cell[0].written!r} is {' and '.join(meanings)}"

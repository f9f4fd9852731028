"""What all the tables are built with."""

import math
from collections.abc import Iterable, Sequence

from volrisk.books.limit import LimitUse
from volrisk.products.base import LABELS
from volrisk.results import Cells, Column, Glance, Kind, Report, Row
from volrisk.services.caveats import Caveats

INCOMPLETE = Column("incomplete", "flag", detail=True)
LABEL_COLUMNS = tuple(Column(name, detail=True) for name in LABELS)
DESCRIPTION = Column("description")  # Last in a file, where it moves no column, and second at a glance
DESCRIBED = ("trade_id", "description")
NO_CAVEATS = Caveats()


def columns(kind: Kind, *names: str, total: bool = False, detail: bool = False) -> tuple[Column, ...]:
    """Several columns of one kind."""
    return tuple(Column(name, kind, total, detail) for name in names)


def table(
    title: str,
    layout: Sequence[Column],
    rows: Iterable[Row] | Cells,
    caveats: Caveats = NO_CAVEATS,
    total_by: Sequence[str] = (),
    glance: Glance | None = None,
) -> Report:
    """A report that says all that its result's caveats do."""
    said = (caveats.notes, caveats.warnings, caveats.failed)
    held = {column.name: rows[column.name] for column in layout} if isinstance(rows, dict) else list(rows)
    return Report(title, tuple(layout), held, *said, tuple(total_by), glance=glance)


def singly(*names: str) -> tuple[tuple[str, ...], ...]:
    """Optional columns of a glance that give way one at a time."""
    return tuple((name,) for name in names)


def if_only_one(currencies: Iterable[str]) -> tuple[tuple[str, ...], ...]:
    """The total's label names the currency, so if there is only one its column is the first to give way."""
    return singly("currency") if len(set(currencies)) == 1 else ()


def row_of(item: object, layout: Iterable[Column]) -> Row:
    """A row from an object that has an attribute for each column."""
    return {column.name: getattr(item, column.name) for column in layout}


def group_cells(by: Sequence[str], key: Sequence[object]) -> Row:
    """The cells that name a group. Trades that lack a label have None for it."""
    return {name: value or None for name, value in zip(by, key, strict=True)}


def blank(layout: Iterable[Column]) -> Row:
    """A row with nothing in it."""
    return dict.fromkeys(column.name for column in layout)


def known(figure: float) -> float | None:
    """None in place of NaN or infinity."""
    return figure if math.isfinite(figure) else None


def limit_row(use: LimitUse) -> Row:
    """One row of the limits."""
    return {
        "book": use.limit.book,
        "underlying": use.limit.underlying,
        "currency": use.currency,
        "vega": use.vega,
        "limit": use.limit.vega,
        "use": use.percent,
        "breach": use.is_breach,
        "incomplete": use.incomplete,
    }

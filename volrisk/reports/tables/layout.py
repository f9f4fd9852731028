"""What all the tables are built with."""

import math
from collections.abc import Iterable, Sequence

from volrisk.products.base import LABELS
from volrisk.results import Column, Kind, Report, Row
from volrisk.services.caveats import Caveats

INCOMPLETE = Column("incomplete", "flag", detail=True)
LABEL_COLUMNS = tuple(Column(name, detail=True) for name in LABELS)
NO_CAVEATS = Caveats()


def columns(kind: Kind, *names: str, total: bool = False, detail: bool = False) -> tuple[Column, ...]:
    """Several columns of one kind."""
    return tuple(Column(name, kind, total, detail) for name in names)


def table(
    title: str,
    layout: Sequence[Column],
    rows: Iterable[Row],
    caveats: Caveats = NO_CAVEATS,
    total_by: Sequence[str] = (),
) -> Report:
    """A report that says all that its result's caveats do."""
    return Report(title, tuple(layout), list(rows), caveats.notes, caveats.warnings, caveats.failed, tuple(total_by))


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

"""Marks and quotes."""

from __future__ import annotations

from collections.abc import Iterable
from operator import itemgetter
from typing import TYPE_CHECKING

from volrisk.books.mark import MarkedTrade, Marks, working_kind
from volrisk.books.valuation import FIGURES, LADDER, RANGE, RISKS, Note
from volrisk.common.coded import Coded
from volrisk.common.figures import Figures
from volrisk.common.grouping import by_column
from volrisk.notices import Notice
from volrisk.reports.tables.indicative import labelled
from volrisk.reports.tables.layout import (
    DESCRIBED,
    DESCRIPTION,
    LABEL_COLUMNS,
    columns,
    if_only_one,
    singly,
    table,
)
from volrisk.results import Cells, Column, Glance, Report, Row

if TYPE_CHECKING:
    from volrisk.services.valuation.marks import MarkSheet
    from volrisk.services.valuation.quotes import Quotes

MARK_COLUMNS = (
    Column("trade_id"),
    Column("version", "count", detail=True),
    Column("book"),
    Column("counterparty", detail=True),
    Column("product", detail=True),
    Column("underlying", detail=True),
    Column("currency"),
    Column("status"),
    Column("pv", "money", total=True),
    *columns("vol", "fair_strike", "realized_vol"),
    *columns("money", "delta", "gamma", "vega", "theta", total=True),
    Column("theta_trading", "money", total=True, detail=True),
    *columns("money", "delta_sticky_moneyness", "volga", "skew", "rho", *RISKS[LADDER], total=True, detail=True),
    Column("vix_vega", "money", total=True, detail=True),
    Column("price_source"),
    *columns("money", *RANGE),
    Column("error"),
    *columns("text", "remarks", "parameters", detail=True),
    *LABEL_COLUMNS,
    DESCRIPTION,
)
# Every table of marks has these, so that a script's columns do not depend on the day's book.
USUAL_WORKINGS = (
    "returns_counted",
    "returns_left",
    "accrued_variance",
    "implied_variance",
    "discount_factor",
    "wing_share",
)
_OF_A_MARK = (*singly("fair_strike", "theta", "delta", "gamma", "realized_vol", "book", "price_source"), RANGE)
_OF_A_QUOTE = (RANGE, *singly("delta", "gamma", "theta", "price_source", "realized_vol"))


def marks(sheet: MarkSheet) -> Report:
    """A row a trade, with its workings."""
    return _marks_table(f"Marks for {sheet.marks.date}", sheet, is_quote=False)


def quotes(sheet: Quotes) -> Report:
    """As `marks`, for trades that are not booked."""
    return labelled(_marks_table(f"Quotes for {sheet.marks.date}", sheet, is_quote=True), sheet.indicative)


def _marks_table(title: str, sheet: MarkSheet, is_quote: bool) -> Report:
    workings = dict.fromkeys([*USUAL_WORKINGS, *(name for note in sheet.marks.note_counts() for name in note.workings)])
    layout = (*MARK_COLUMNS, *map(_working_column, workings))
    cells = _mark_cells(sheet, workings)
    return table(title, layout, cells, sheet.caveats, ["currency"], _glance(sheet.marks, is_quote))


def _working_column(name: str) -> Column:
    """A price in variance is shown as a vol too. Other workings are details."""
    return Column(name, "vol") if name == "price_vol" else Column(name, working_kind(name), detail=True)


def _mark_cells(sheet: MarkSheet, workings: Iterable[str]) -> Cells:
    """Straight from the arrays, which is many times as fast as making each `Mark`."""
    marks = sheet.marks
    valuation = marks.valuation
    labels = dict(zip(MarkedTrade._fields, by_column(marks.trades, len(MarkedTrade._fields)), strict=True))
    figures = map(Figures, (*valuation.figures.T, *valuation.risks().T))
    by_note = Coded(list(map(note_cells, valuation.notes)), valuation.note)
    return {
        **{name: marks.working_column(name) for name in workings},
        **{name: by_note.map(itemgetter(name)) for name in note_cells(Note("ok"))},
        **dict(zip((*FIGURES, *RISKS), figures, strict=True)),
        **labels,
        "description": list(map(sheet.descriptions.get, labels["trade_id"])),
    }


def note_cells(note: Note) -> Row:
    """A note as the cells that many marks share."""
    parameters = (
        f"{name}={value}" if isinstance(value, str) else f"{name}={value:g}" for name, value in note.parameters
    )
    return {
        "status": note.status,
        "price_source": note.price_source,
        "error": note.error,
        "remarks": Notice.listed(note.remarks, "; ") if note.remarks else None,
        "parameters": ", ".join(parameters) or None,
    }


def _glance(marks: Marks, is_quote: bool) -> Glance:
    """Value and vega always show, and so does `status` if any mark is stale or failed."""
    idle = ["book"] if is_quote else []
    if all(note.status == "ok" for note in marks.note_counts()):
        idle.append("status")
    optional = (*(_OF_A_QUOTE if is_quote else _OF_A_MARK), *if_only_one(trade.currency for trade in marks.trades))
    return Glance(first=DESCRIBED, optional=optional, idle=tuple(idle), beneath="error")

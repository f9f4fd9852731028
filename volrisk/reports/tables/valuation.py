"""Marks, quotes, end of day and P&L."""

from collections.abc import Iterator, Mapping

import numpy as np

from volrisk.books.description import Describer
from volrisk.books.mark import MarkedTrade, Marks, working_kind
from volrisk.books.valuation import FIGURES, LADDER, RANGE, RISKS, Note
from volrisk.notices import Notice
from volrisk.reports.tables.glances import marks_glance, pnl_glance
from volrisk.reports.tables.indicative import labelled
from volrisk.reports.tables.layout import DESCRIPTION, LABEL_COLUMNS, blank, columns, group_cells, table
from volrisk.results import Column, Report, Row
from volrisk.services.valuation.end_of_day import EndOfDay
from volrisk.services.valuation.marks import MarkSheet
from volrisk.services.valuation.pnl import PARTS, GroupedPnl, Pnl, TradePnl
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

_END_OF_DAY = (Column("date", "date"), *columns("count", "run", "trades", "failed"), Column("outcome"))
_PNL = (
    Column("trade_id"),
    *columns("text", "book", "counterparty", "product", detail=True),
    Column("currency"),
    Column("status", detail=True),
    *columns("money", "pnl", *PARTS, "predicted", "unpredicted", total=True),
    Column("large_miss", "flag", detail=True),
    Column("error"),
    *LABEL_COLUMNS,
    DESCRIPTION,
    Column("since", "date", detail=True),
)


def marks(sheet: MarkSheet) -> Report:
    """A row a trade, with its workings."""
    return _marks_table(f"Marks for {sheet.marks.date}", sheet, is_quote=False)


def quotes(sheet: Quotes) -> Report:
    """As `marks`, for trades that are not booked."""
    return labelled(_marks_table(f"Quotes for {sheet.marks.date}", sheet, is_quote=True), sheet.indicative)


def _marks_table(title: str, sheet: MarkSheet, is_quote: bool) -> Report:
    workings = dict.fromkeys([*USUAL_WORKINGS, *(name for note in sheet.marks.note_counts() for name in note.workings)])
    layout = (*MARK_COLUMNS, *map(_working_column, workings))
    rows = _mark_rows(sheet.marks, sheet.descriptions, blank(layout))
    return table(title, layout, rows, sheet.caveats, ["currency"], marks_glance(sheet.marks, is_quote))


def _working_column(name: str) -> Column:
    """A price in variance is shown as a vol too. Other workings are details."""
    return Column(name, "vol") if name == "price_vol" else Column(name, working_kind(name), detail=True)


def _mark_rows(all_marks: Marks, descriptions: Mapping[str, str], empty: Row) -> Iterator[Row]:
    """Straight from the arrays, which is several times as fast as making each `Mark`."""
    valuation = all_marks.valuation
    by_note = [empty | note_cells(note) for note in valuation.notes]
    figures = np.hstack([valuation.figures, valuation.risks()])
    cells = figures.astype(object)
    cells[np.isnan(figures)] = None
    names = (*MarkedTrade._fields, *FIGURES, *RISKS)
    for place, (trade, note, values) in enumerate(
        zip(all_marks.trades, valuation.note.tolist(), cells.tolist(), strict=True)
    ):
        row = by_note[note] | all_marks.workings(place)
        row.update(zip(names, (*trade, *values), strict=True))
        row["description"] = descriptions.get(trade.trade_id)
        yield row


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


def end_of_day(result: EndOfDay) -> Report:
    """A row a day."""
    rows = (
        {"date": run.date, "run": run.id, "trades": run.trades, "failed": run.failed, "outcome": outcome}
        for run, outcome in result.days
    )
    return table("End of day", _END_OF_DAY, rows, result.caveats)


def pnl(result: Pnl) -> Report:
    """A row a trade, with a column for each cause."""
    rows = [pnl_row(trade, result.describe) for trade in result.trades]
    return table(pnl_title(result), _PNL, rows, result.caveats, ["currency"], pnl_glance(rows))


def grouped_pnl(result: GroupedPnl) -> Report:
    """A row for each group and currency, with a column for each cause."""
    layout = (
        *(Column(name, "date" if name == "date" else "text") for name in (*result.by, "currency")),
        Column("trades", "count"),
        *columns("money", "pnl", *PARTS, "predicted", "unpredicted", total=True),
        Column("incomplete", "flag", detail=not any(group.incomplete for group in result.groups)),
    )
    rows = [
        {
            **group_cells(result.by, group.group),
            "currency": group.currency,
            "trades": group.trades,
            "pnl": group.pnl,
            **{part: group.parts.get(part) for part in PARTS},
            "predicted": group.predicted,
            "unpredicted": group.unpredicted,
            "incomplete": group.incomplete,
        }
        for group in result.groups
    ]
    return table(pnl_title(result), layout, rows, result.caveats, ["currency"], pnl_glance(rows))


def pnl_title(result: Pnl | GroupedPnl) -> str:
    """Names the period."""
    return f"P&L from {result.since} to {result.date}" if result.since else f"P&L to {result.date}"


def pnl_row(trade: TradePnl, describe: Describer) -> Row:
    """One trade's row of the P&L."""
    product = trade.product
    return {
        "trade_id": product.trade_id,
        "book": product.book,
        "counterparty": product.counterparty,
        "product": product.product,
        "currency": trade.currency,
        "status": "failed" if trade.error else "ok",
        "pnl": trade.pnl,
        **{part: trade.parts.get(part) for part in PARTS},
        "predicted": trade.predicted,
        "unpredicted": trade.unpredicted,
        "large_miss": trade.is_large_miss,
        "error": trade.error,
        **product.labels,
        "description": describe(product),
        "since": trade.since,
    }

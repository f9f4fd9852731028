"""P&L."""

from __future__ import annotations

from typing import TYPE_CHECKING

from volrisk.reports.tables.glances import pnl_glance
from volrisk.reports.tables.layout import DESCRIPTION, LABEL_COLUMNS, columns, group_cells, table
from volrisk.results import Column, Report, Row
from volrisk.services.valuation.pnl import PARTS, GroupedPnl, Pnl, TradePnl

if TYPE_CHECKING:
    from volrisk.books.description import Describer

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

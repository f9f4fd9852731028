"""The list of trades."""

from __future__ import annotations

from decimal import Decimal
from typing import TYPE_CHECKING

from volrisk.common.coded import Coded
from volrisk.products.base import LABELS
from volrisk.products.catalog import term_kinds
from volrisk.reports.tables.layout import DESCRIBED, DESCRIPTION, singly, table
from volrisk.results import Cells, Column, Glance, Report
from volrisk.services.caveats import Caveats

if TYPE_CHECKING:
    from volrisk.services.trades.trade_list import TradeList

_LEADING = ("trade_id", "version", "status", "book", "counterparty", "product", "trade_date", "underlying", "side")
_SHOWN = ("trade_id", "book", "counterparty", "trade_date", "strategy", "trader")
_STANDING = (
    DESCRIPTION,
    Column("state"),
    Column("size_left", "number", detail=True),
    Column("settled", "flag", detail=True),
)
_TRADES_GLANCE = Glance(
    first=(*DESCRIBED, "state"), optional=singly("counterparty", "book", "trade_date", "strategy", "trader")
)


def trades(listed: TradeList) -> Report:
    """A row a trade, with a column for each term that any of them gives or had fixed at booking."""
    kinds = term_kinds()
    latest = listed.latest
    used = latest.terms.given.union(*(terms for _, terms in listed.unlike_today)) - {*_LEADING, *LABELS}
    layout = [
        Column(name, "count" if name == "version" else kinds.get(name, "text"), detail=name not in _SHOWN)
        for name in (*_LEADING, *(name for name in kinds if name in used), *LABELS)
    ]
    cells: Cells = {column.name: _term_cells(listed, column) for column in layout}
    cells |= {
        "trade_id": latest.trade_id,
        "version": latest.version,
        "product": latest.product,
        "underlying": latest.underlying,
        "status": listed.status,
        "description": listed.description,
        "state": listed.state,
        "size_left": listed.size_left.map(_float),
        "settled": listed.is_settled,
    }
    any_settled = listed.date and any(listed.is_settled.values)
    notes = (f"A settled trade was paid in full by {listed.date}, the last day that has marks.",) if any_settled else ()
    return table("Trades", (*layout, *_STANDING), cells, Caveats(notes), glance=_TRADES_GLANCE)


def _term_cells(listed: TradeList, column: Column) -> Coded:
    cells = listed.latest.terms.stated(column.name)
    # A blank would read as today's default, which release 1.0 may not have given it.
    for rows, terms in listed.unlike_today:
        if column.name in terms:
            cells.codes[rows] = len(cells.values)
            cells = Coded([*cells.values, terms[column.name]], cells.codes)
    return cells.map(_float) if column.kind == "number" else cells


def _float(number: Decimal | int | None) -> float | None:
    return None if number is None else float(number)

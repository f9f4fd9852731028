"""The list of trades."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from volrisk.books.trade import Trade, terms_unlike_today
from volrisk.products.base import LABELS
from volrisk.products.catalog import term_kinds
from volrisk.reports.tables.layout import (
    DESCRIBED,
    DESCRIPTION,
    singly,
    table,
)
from volrisk.results import Cells, Column, Glance, Report
from volrisk.services.caveats import Caveats

if TYPE_CHECKING:
    from volrisk.services.trades.standing import TradeList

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
    booked = [trade for trade, _ in listed.trades]
    cells = _term_cells(booked)
    for name in cells:
        if kinds.get(name) == "number":
            cells[name] = _floats(cells[name])
    others = (name for name in kinds if name in cells and name not in (*_LEADING, *LABELS))
    layout = [
        Column(name, "count" if name == "version" else kinds.get(name, "text"), detail=name not in _SHOWN)
        for name in (*_LEADING, *others, *LABELS)
    ]
    products = [trade.product for trade in booked]
    cells["product"] = [product.product for product in products]
    cells["underlying"] = [product.symbols[0] for product in products]
    cells["version"] = [trade.version for trade in booked]
    cells["status"] = [trade.status for trade in booked]
    cells["description"] = [trade.description for trade in booked]
    cells["state"] = [trade.state for trade in listed.trades]
    cells["size_left"] = _floats([trade.size_left for trade in booked])
    cells["settled"] = [trade.is_settled for trade in listed.trades]
    any_settled = listed.date and any(cells["settled"])
    notes = (f"A settled trade was paid in full by {listed.date}, the last day that has marks.",) if any_settled else ()
    return table("Trades", (*layout, *_STANDING), cells, Caveats(notes), glance=_TRADES_GLANCE)


def _term_cells(booked: Sequence[Trade]) -> Cells:
    """Any other term's column is made, empty, when it is asked for."""
    cells: Cells = defaultdict(lambda: [None] * len(booked))
    for row, trade in enumerate(booked):
        product = trade.product
        terms = product.__dict__
        for name in product.__pydantic_fields_set__:
            cells[name][row] = terms[name]
    # A blank would read as today's default, which release 1.0 may not have given it.
    for row, unlike in terms_unlike_today(booked):
        for name, value in unlike.items():
            cells[name][row] = value
    return cells


def _floats(numbers: list[Any]) -> list[float | None]:
    return [None if number is None else float(number) for number in numbers]

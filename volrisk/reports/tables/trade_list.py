"""The list of trades."""

from __future__ import annotations

from collections.abc import Set
from typing import TYPE_CHECKING

from volrisk.products.base import LABELS
from volrisk.products.catalog import term_kinds
from volrisk.reports.tables.layout import (
    DESCRIBED,
    DESCRIPTION,
    blank,
    singly,
    table,
)
from volrisk.results import Column, Glance, Report, Row
from volrisk.services.caveats import Caveats

if TYPE_CHECKING:
    from volrisk.services.trades.standing import ListedTrade, TradeList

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
    numbers = {name for name, kind in kinds.items() if kind == "number"}
    rows = [_trade_row(trade, numbers) for trade in listed.trades]
    used = set().union(*rows) - set(LABELS)
    names = [*_LEADING, *(name for name in kinds if name in used and name not in _LEADING), *LABELS]
    layout = [
        Column(name, "count" if name == "version" else kinds.get(name, "text"), detail=name not in _SHOWN)
        for name in names
    ]
    empty = blank(layout)
    any_settled = listed.date and any(trade.is_settled for trade in listed.trades)
    notes = (f"A settled trade was paid in full by {listed.date}, the last day that has marks.",) if any_settled else ()
    return table("Trades", (*layout, *_STANDING), (empty | row for row in rows), Caveats(notes), glance=_TRADES_GLANCE)


def _trade_row(listed: ListedTrade, numbers: Set[str]) -> Row:
    trade = listed.trade
    product = trade.product
    terms = vars(product)
    row: Row = {name: terms[name] for name in product.model_fields_set}
    row |= trade.terms_unlike_today  # A blank would read as today's default, which release 1.0 may not have given it.
    for name in numbers & row.keys():
        if row[name] is not None:
            row[name] = float(row[name])
    row.update(product=product.product, underlying=product.symbols[0], version=trade.version, status=trade.status)
    size_left = trade.size_left
    row["description"] = trade.description
    row["state"] = listed.state
    row["size_left"] = None if size_left is None else float(size_left)
    row["settled"] = listed.is_settled
    return row

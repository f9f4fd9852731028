"""From a total to its detail: a page of the blotter, the trades behind a bar, and one trade's life."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from volrisk.reports.tables.layout import DESCRIBED, columns, table
from volrisk.results import Column, Glance, Report, Row

if TYPE_CHECKING:
    from volrisk.services.risk.vega_by_trade import VegaByTrade
    from volrisk.services.trades.life import Life
    from volrisk.services.trades.search import BlotterLine, BlotterPage

_BLOTTER = (
    *columns("text", *DESCRIBED, "state", "book", "counterparty", "strategy"),
    *columns("text", "product", "underlying", "trader", "counterparty_ref", "comment", detail=True),
    Column("version", "count", detail=True),
    Column("trade_date", "date"),
    Column("last_payment_date", "date", detail=True),
    Column("currency"),
    Column("fair_strike", "vol"),
    *columns("money", "pv", "vega"),
)
_BEHIND_A_BAR = (*columns("text", *DESCRIBED, "book", "counterparty", "currency"), Column("vega", "money", total=True))
_LIFE = (
    Column("date", "date"),
    *columns("count", "run", "version"),
    Column("currency"),
    *columns("vol", "fair_strike", "realized_vol", "implied_vol"),
    *columns("money", "pv", "cash", "pnl"),
)


@dataclass(frozen=True, kw_only=True)
class SearchReport(Report):
    """`matches` counts the trades on all of its pages."""

    matches: int


def blotter_page(page: BlotterPage) -> SearchReport:
    """A row a trade. A page has no totals, which would be mistaken for the book's."""
    report = table("Blotter", _BLOTTER, map(_blotter_row, page.lines), page.caveats, glance=Glance(first=DESCRIBED))
    return SearchReport.extending(report, matches=page.matches)


def _blotter_row(line: BlotterLine) -> Row:
    trade, state, found = line
    product = trade.product
    cells = {
        **product.labels,
        **found._asdict(),
        "description": trade.description,
        "state": "failed" if found.is_marked and found.pv is None else state,
        "book": product.book,
        "counterparty": product.counterparty,
        "product": product.product,
        "underlying": product.symbols[0],
        "version": trade.version,
        "trade_date": product.trade_date,
        "last_payment_date": trade.latest.last_payment_date,
        "currency": trade.latest.ticket.currency,
    }
    return {column.name: cells[column.name] for column in _BLOTTER}


def vega_by_trade(result: VegaByTrade) -> Report:
    """A row a trade, largest first; then one for the rest, and one for each book of imported vega."""

    def row(description: str, vega: float, **cells: str) -> Row:
        blank = dict.fromkeys(column.name for column in _BEHIND_A_BAR)
        return blank | {"description": description, "currency": result.currency, "vega": vega, **cells}

    rows = [
        row(description, vega, trade_id=product.trade_id, book=product.book, counterparty=product.counterparty)
        for product, description, vega in result.trades
    ]
    if result.others:
        rows.append(row(f"{result.others:,} smaller", result.others_vega))
    rows += [row("imported from another system", vega, book=book) for book, vega in result.imported.items()]
    bar = " ".join(filter(None, (result.underlying, result.bucket, result.strike and f"{result.strike} strike")))
    title = f"{bar} vega on {result.date}, by trade"
    return table(title, _BEHIND_A_BAR, rows, result.caveats, total_by=["currency"], glance=Glance(first=DESCRIBED))


def trade_life(life: Life) -> Report:
    """A row a marked day. Cash and P&L are since the trade was made."""
    return table(f"{life.trade.trade_id} over its life", _LIFE, (day._asdict() for day in life.days), life.caveats)

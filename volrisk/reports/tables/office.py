"""A statement to a counterparty, and the reconciliation of theirs."""

from __future__ import annotations

import datetime as dt
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from volrisk.common.phrases import counted
from volrisk.products.catalog import term_kinds
from volrisk.reports.tables.layout import blank, columns, row_of, table
from volrisk.results import Column, Glance, Report, Row
from volrisk.services.office.statement import StatedTotal, StatedTrade, Statement

if TYPE_CHECKING:
    from volrisk.services.office.reconciliation import Reconciliation

_REFERENCES = columns("text", "trade_id", "counterparty_ref")
_SIGNS_FROM = Column("signs_from", detail=True)  # So that a file of bare rows says it too
_LEADING = (
    *_REFERENCES,
    Column("description"),
    *columns("text", "product", "underlying", "side", detail=True),
    Column("currency"),
    Column("value", "cash", total=True),
    Column("status"),
    Column("realized_vol", "vol"),
    Column("returns_counted", "count", detail=True),
    Column("percent_left", "percent", detail=True),
)
_OWN = tuple(column for column in _LEADING if column.name in StatedTrade._fields)
_PAYMENTS = (
    *_REFERENCES,
    Column("payment_date", "date"),
    Column("currency"),
    Column("amount", "cash"),
    Column("status"),
    _SIGNS_FROM,
)
_RECONCILED = (*_REFERENCES, *columns("money", "ours", "theirs", "difference"), *columns("text", "status", "cause"))


@dataclass(frozen=True, kw_only=True)
class StatementReport(Report):
    """A row for each open trade. Its `notes` are for the counterparty, and its `warnings` for the desk alone."""

    counterparty: str
    sender: str | None
    date: dt.date
    since: dt.date
    trades: list[StatedTrade]
    totals: list[StatedTotal]
    payments: Report


def statement(result: Statement) -> StatementReport:
    """The trades, with a column for each term that any of them has."""
    name = result.counterparty
    used = {term for trade in result.trades for term in trade.terms} - {column.name for column in _LEADING}
    terms = [Column(term, kind, detail=True) for term, kind in term_kinds().items() if term in used]
    layout = (*_LEADING, *terms, _SIGNS_FROM)
    rows = (blank(layout) | _trade_row(trade) | {"signs_from": name} for trade in result.trades)
    signs = f"Signs are from the side of {name}: a positive amount is in its favour, and long means that it is long."
    caveats = replace(result.caveats, notes=(signs, *(_total_in_words(total, name) for total in result.totals)))
    payments = [payment._asdict() | {"signs_from": name} for payment in result.payments]
    trades = table(f"Statement for {name} at the close of {result.date}", layout, rows, caveats, total_by=["currency"])
    return StatementReport.extending(
        replace(trades, glance=Glance(optional=(("realized_vol",), ("counterparty_ref",)))),
        counterparty=name,
        sender=result.sender,
        date=result.date,
        since=result.since,
        trades=result.trades,
        totals=result.totals,
        payments=table(f"Payments of {name}, as known at the close of {result.date}", _PAYMENTS, payments),
    )


def _trade_row(trade: StatedTrade) -> Row:
    return trade.terms | row_of(trade, _OWN) | {"percent_left": 100 * trade.share_left}


def _total_in_words(total: StatedTotal, name: str) -> str:
    if total.value is None:
        return f"There is no total in {total.currency}: {counted(total.not_valued, 'trade')} could not be valued."
    words = f"The total value to {name} is {total.currency} {total.value:z,.2f}"
    if total.not_valued:
        return f"{words}, without {counted(total.not_valued, 'trade')} that could not be valued."
    return f"{words}."


def reconciliation(result: Reconciliation) -> Report:
    """A row for each trade that either side has, those that need attention first."""
    title = f"Reconciliation with {result.counterparty} at the close of {result.date}"
    report = table(title, _RECONCILED, (row_of(item, _RECONCILED) for item in result.items), result.caveats)
    return replace(report, glance=Glance(beneath="cause"))

"""Bookings, one trade in full, and payments."""

from __future__ import annotations

from collections.abc import Iterator
from decimal import Decimal
from typing import TYPE_CHECKING

from volrisk.books.valuation import FIGURES, RISKS
from volrisk.common.text import in_full
from volrisk.reports.tables.layout import (
    DESCRIBED,
    DESCRIPTION,
    INCOMPLETE,
    LABEL_COLUMNS,
    blank,
    columns,
    row_of,
    table,
)
from volrisk.reports.tables.mark_sheet import MARK_COLUMNS, USUAL_WORKINGS, note_cells
from volrisk.reports.tables.review import Reviewed
from volrisk.results import Column, Glance, Report, Row
from volrisk.services.caveats import Caveats

if TYPE_CHECKING:
    from volrisk.books.trade import Trade, Version
    from volrisk.products.base import Product
    from volrisk.services.trades.blotter import LastMark, TradeDetail
    from volrisk.services.trades.booking import Booking
    from volrisk.services.trades.fixings import Fixing
    from volrisk.services.trades.lifecycle import Revision
    from volrisk.services.trades.payments import NetPayments, Payments

_REVISION = (Column("trade_id"), Column("version", "count"), Column("action"), Column("summary"))
_HISTORY = (
    Column("version", "count"),
    Column("action"),
    Column("time_utc", "time"),
    *columns("text", "user", "summary", "reason"),
    Column("change", "count"),
    Column("terms", detail=True),
)
_FIXINGS = (
    Column("date", "date"),
    Column("symbol"),
    Column("level", "cash"),
    *columns("number", "dividend", "return", "weight", "sum_of_squares"),
    Column("note"),
)
_MARK = (Column("figure"), Column("value", "number"), Column("text"))
_WHOSE = (Column("trade_id"), Column("book", detail=True), Column("counterparty"), Column("product", detail=True))
_PAYMENT = (Column("payment_date", "date"), Column("currency"), Column("amount", "cash", total=True), Column("status"))
_PAYMENTS_GLANCE = Glance(first=DESCRIBED, beneath="error")
NET_PAYMENT_COLUMNS = (Column("counterparty"), *_PAYMENT, Column("trades", "count"), INCOMPLETE)


def booking(result: Booking) -> Reviewed:
    """One row of counts."""
    layout = columns("count", "booked", "already_booked")
    counts = table("Would book" if result.dry_run else "Booked", layout, [row_of(result, layout)], result.caveats)
    return Reviewed.extending(counts, review=result.review)


def revision(result: Revision) -> Reviewed:
    """A row for each version that was added."""
    rows = (
        {"trade_id": result.trade_id, "version": version.number, "action": version.action, "summary": version.summary}
        for version in result.versions
    )
    versions = table("Would add" if result.dry_run else "New version", _REVISION, rows, result.caveats)
    return Reviewed.extending(versions, review=result.review)


def trade_detail(detail: TradeDetail) -> dict[str, Report]:
    """Its terms, history, fixings, cash flows and mark, by those names."""
    trade = detail.trade
    return {
        "terms": table(f"Terms of {trade.trade_id}", columns("text", "term", "value"), _term_rows(trade)),
        "history": table("History", _HISTORY, map(_history_row, trade.versions)),
        "fixings": table(f"Fixings to {detail.date}", _FIXINGS, map(_fixing_row, detail.fixings)),
        "cashflows": payments(detail.payments),
        "mark": _mark(trade.trade_id, detail.last_mark),
    }


def _term_rows(trade: Trade) -> Iterator[Row]:
    for name, value in (*trade.product, ("status", trade.status), ("description", trade.description)):
        if value is not None:
            yield {"term": name, "value": in_full(value) if isinstance(value, Decimal) else str(value)}


def _history_row(version: Version) -> Row:
    change = version.change
    assert change is not None
    return {
        "version": version.number,
        "action": version.action,
        "time_utc": change.time_utc,
        "user": change.user_name,
        "summary": change.source_name
        if version.number == 1
        else change.summary.removeprefix(f"{version.product.trade_id}: "),
        "reason": change.reason,
        "change": change.id,
        "terms": version.product.as_json(),
    }


def _fixing_row(fixing: Fixing) -> Row:
    note = None
    if fixing.level is None:
        note = "missing"
    elif fixing.days_skipped:
        note = f"after {fixing.days_skipped} shut or disrupted"
    return {
        "date": fixing.date,
        "symbol": fixing.symbol,
        "level": fixing.level,
        "dividend": fixing.dividend,
        "return": fixing.value,
        "weight": fixing.weight,
        "sum_of_squares": fixing.sum_of_squares,
        "note": note,
    }


def _mark(trade_id: str, last: LastMark | None) -> Report:
    """A figure a row, in the order of the marks' columns, without empty buckets."""
    if last is None:
        return table("Mark", _MARK, [], Caveats(notes=(f"{trade_id} has no mark yet.",)))
    mark = last.mark
    cells = blank(MARK_COLUMNS) | dict.fromkeys(USUAL_WORKINGS) | note_cells(mark.note) | dict(mark.workings)
    cells |= {"version": mark.trade.version, "currency": mark.trade.currency}
    cells |= {name: getattr(mark, name) for name in FIGURES} | {name: mark.risk(name) for name in RISKS}
    rows = (
        {"figure": name, "value": value, "text": None}
        if isinstance(value, int | float)
        else {"figure": name, "value": None, "text": value if isinstance(value, str) else str(value)}
        for name, value in cells.items()
        if value is not None and (value or not name.startswith("vega_"))
    )
    return table(f"Mark on {last.run.date} (run {last.run.id})", _MARK, rows, Caveats(warnings=last.warnings))


def payments(result: Payments) -> Report:
    """A row a payment, and then one for each trade whose payments are not known."""

    def row(product: Product, currency: str, **cells: object) -> Row:
        known = {"currency": currency, "error": None, **product.labels, "description": result.describe(product)}
        return row_of(product, _WHOSE) | blank(_PAYMENT) | known | cells

    rows = [
        row(product, currency, payment_date=date, amount=amount, status="fixed" if fixed else "projected")
        for product, currency, date, amount, fixed in result.payments
    ]
    rows += [row(product, currency, status="failed", error=error) for product, currency, error in result.unknown]
    layout = (*_WHOSE, *_PAYMENT, Column("error"), *LABEL_COLUMNS, DESCRIPTION)
    return table(f"Cash flows as of {result.date}", layout, rows, result.caveats, ["currency"], _PAYMENTS_GLANCE)


def net_payments(result: NetPayments) -> Report:
    """A row for each counterparty, currency and date."""
    rows = (payment._asdict() for payment in result.payments)
    return table(
        f"Net cash flows as of {result.date}", NET_PAYMENT_COLUMNS, rows, result.caveats, total_by=["currency"]
    )

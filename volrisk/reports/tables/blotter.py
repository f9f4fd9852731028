"""Bookings, the blotter, one trade in full, and payments."""

from collections.abc import Iterator, Set
from decimal import Decimal

from volrisk.books.trade import Trade, Version
from volrisk.books.valuation import FIGURES, RISKS
from volrisk.common.text import in_full
from volrisk.products.base import LABELS, Product
from volrisk.products.catalog import term_kinds
from volrisk.reports.tables.layout import (
    DESCRIBED,
    DESCRIPTION,
    INCOMPLETE,
    LABEL_COLUMNS,
    blank,
    columns,
    row_of,
    singly,
    table,
)
from volrisk.reports.tables.review import Reviewed
from volrisk.reports.tables.valuation import MARK_COLUMNS, USUAL_WORKINGS, note_cells
from volrisk.results import Column, Glance, Report, Row
from volrisk.services.caveats import Caveats
from volrisk.services.trades.blotter import LastMark, TradeDetail
from volrisk.services.trades.booking import Booking
from volrisk.services.trades.fixings import Fixing
from volrisk.services.trades.lifecycle import Revision
from volrisk.services.trades.payments import NetPayments, Payments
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

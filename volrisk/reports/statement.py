"""A statement as the page or workbook that is sent. Nothing here reads the desk's warnings."""

from __future__ import annotations

from dataclasses import replace
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Any

from volrisk.reports.files import write_lines
from volrisk.reports.page import render
from volrisk.reports.workbook import write_workbook

if TYPE_CHECKING:
    from volrisk.reports.tables import StatementReport
    from volrisk.results import Report
    from volrisk.services.office.statement import StatedTrade

_VALUES = "Values are mid-market estimates of the payments still to come, and not offers to deal."
_PAYMENTS = "A projected payment still depends on the market. A fixed one does not."
_SIZES = {"vega_notional": "vega notional", "variance_notional": "variance notional", "quantity": "units"}
_LABELS = {"expected_n": "expected N", "initial_fixing": "first fixing"}
_WORDS = {"soq": "opening quotation", "previous_close": "previous close"}


def save_statement(report: StatementReport, path: Path) -> None:
    """Writes the statement to a `path` that ends in .html or .xlsx."""
    if path.suffix.lower() == ".html":
        write_lines(path, [statement_page(report)])
    else:
        write_workbook(path, statement_sheets(report), headed=True)


def statement_sheets(report: StatementReport) -> dict[str, Report]:
    """The statement as the sheets of a `headed` workbook."""
    sender = (f"From {report.sender}.",) if report.sender else ()
    signs = report.notes[0]
    return {
        "Trades": replace(report, notes=(*sender, *report.notes, _VALUES), warnings=(), failed=0),
        "Payments": replace(report.payments, notes=(signs, _payments_shown(report), _PAYMENTS)),
    }


def statement_page(report: StatementReport) -> str:
    """The statement as HTML."""
    return render(
        "statement.html",
        title=f"Valuation statement for {report.counterparty}",
        counterparty=report.counterparty,
        sender=report.sender,
        date=report.date,
        trades=report.trades,
        contracts=list(map(_contract, report.trades)),
        totals=report.totals,
        payments=report.payments.rows,
        has_references=any(row["counterparty_ref"] for row in (*report, *report.payments)),
        about_values=_VALUES,
        about_payments=f"{_payments_shown(report)} {_PAYMENTS}",
    )


def _payments_shown(report: StatementReport) -> str:
    return f"These are all the payments of open trades, and those of ended trades from {report.since}."


def _contract(trade: StatedTrade) -> dict[str, str]:
    """The page's cells for a trade's terms. Any without a column of its own is among the `others`."""
    terms = dict(trade.terms)

    def take(*names: str) -> str:
        return next((_in_words(terms.pop(name)) for name in names if name in terms), "")

    kind = take("product").replace("_", " ").replace("vix ", "VIX ")
    size_term = next((name for name in _SIZES if name in terms), "")
    cells = {
        "contract": " ".join(filter(None, (take("underlying"), take("option_type"), kind))),
        "side": take("side"),
        "traded": take("trade_date"),
        "start": take("start_date"),
        "end": take("end_date", "expiry", "max_expiry"),
        "strike": take("strike", "price"),
        "size": take(size_term),
        "unit": _SIZES.get(size_term, ""),
    }
    take("payment_date")  # It is among the payments.
    others = [
        f"{_LABELS.get(name, name.replace('_', ' '))} {_in_words(value)}" + (" times strike" if name == "cap" else "")
        for name, value in terms.items()
        if name in trade.agreed or name == "multiplier"
    ]
    if trade.share_left < 1:
        others.insert(0, f"{100 * trade.share_left:.6g}% of the size remains" if trade.share_left else "terminated")
    return cells | {"others": "; ".join(others)}


def _in_words(term: Any) -> str:
    if isinstance(term, bool):
        return "yes" if term else "no"
    return f"{term.normalize():,f}" if isinstance(term, Decimal) else _WORDS.get(term, str(term))

"""`report daily`."""

import typer

from volrisk.cli.options import Currency, Date, Filters, Printer, command, desk, group, say

reports = group("")


@command(reports)
def daily(filters: Filters, out: Printer, date: Date = None, currency: Currency = None) -> None:
    """Value, P&L, exceptions and risk: a page as .html, sheets as .xlsx, or else a summary."""
    from volrisk.cli import output
    from volrisk.reports.daily import save_daily

    report = desk().daily(date, currency=currency, **filters.where)
    if out.output and out.extension in ("html", "xlsx"):
        out.refuse_columns()
        save_daily(report, out.output)
        say(f"Wrote the daily report to {out.output}.")
        output.remark(report)
        raise typer.Exit(1 if report.failed else 0)
    out(report)

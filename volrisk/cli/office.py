"""`statement` and `reconcile`."""

from dataclasses import replace
from typing import Annotated

import typer
from typer import Argument, Option

from volrisk.cli.options import Date, File, Printer, Spelling, command, desk, group, say

top = group("")


@command(top)
def statement(
    counterparty: Annotated[str, Argument(metavar="COUNTERPARTY", help="Whom the statement is for.")],
    out: Printer,
    date: Date = None,
    since: Annotated[
        str | None,
        Option("--from", metavar="DATE", help="Ended trades' payments from this day, not the month's first."),
    ] = None,
    sender: Annotated[str | None, Option(metavar="NAME", help="Our name, for the heading.")] = None,
    payments: Annotated[bool, Option("--payments", help="In CSV or JSON, the payments and not the trades.")] = False,
) -> None:
    """A counterparty's trades, values and payments, from its side: fit to send as .html or .xlsx."""
    from volrisk.cli import output
    from volrisk.reports.statement import save_statement

    report = desk().statement(counterparty, date, since=since, sender=sender)
    if out.output and out.extension in ("html", "xlsx"):
        out.refuse_columns()
        save_statement(report, out.output)
        say(f"Wrote the statement to {out.output}.")
        output.remark(report)
        raise typer.Exit(1 if report.failed else 0)
    with_payments = replace(report.payments, notes=report.notes, warnings=report.warnings, failed=report.failed)
    if out.is_table:
        out(replace(report, notes=(), warnings=()), with_payments)
    else:
        out(with_payments if payments else report)


@command(top)
def reconcile(
    file: File,
    counterparty: Annotated[str, Option(help="Whose statement it is.")],
    spelling: Spelling,
    out: Printer,
    date: Date = None,
    signs: Annotated[
        str | None,
        Option(metavar="theirs|ours", help="Whose side the file is from. By default, as its evidence shows."),
    ] = None,
    tolerance: Annotated[str | None, Option(metavar="MONEY", help="The difference to allow on a trade.")] = None,
    vol_tolerance: Annotated[
        str | None, Option(metavar="POINTS", help="The same, in vol points. With neither given, 0.01.")
    ] = None,
) -> None:
    """Set a counterparty's statement against our marks, with the likeliest cause of each break."""
    out(
        desk().reconcile(
            file,
            counterparty,
            date,
            signs=signs,
            tolerance=tolerance,
            vol_tolerance=vol_tolerance,
            options=spelling.options,
        )
    )

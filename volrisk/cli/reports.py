"""`report`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from volrisk.cli import daily, hedge, stress
from volrisk.cli.options import Currency, Date, Filters, Moves, Printer, Spelling, command, desk, group
from volrisk.errors import InputError

app = group("Marks, risk, hedges, P&L and payments.")
app.add_typer(daily.reports)
app.add_typer(hedge.reports)
app.add_typer(stress.app)


@command(app)
def marks(filters: Filters, out: Printer, date: Date = None, currency: Currency = None) -> None:
    """Each trade's value, greeks and workings."""
    out(desk().marks(date, currency=currency, **filters.where))


@command(app)
def vega(
    filters: Filters,
    out: Printer,
    date: Date = None,
    by: Annotated[
        list[str] | None, Option(help="Also group by book, strategy, trader, counterparty or product; or by strike.")
    ] = None,
    currency: Currency = None,
) -> None:
    """Vega by underlying and tenor."""
    out(desk().vega(date, by=by or (), currency=currency, **filters.where))


@command(app)
def greeks(
    filters: Filters,
    out: Printer,
    moves: Moves,
    date: Date = None,
    by: Annotated[
        list[str] | None, Option(help="Group by any of book, strategy, trader, counterparty, underlying and product.")
    ] = None,
    currency: Currency = None,
) -> None:
    """Value and every greek, in total."""
    out(desk().greeks(date, by=by or "underlying", currency=currency, **vars(moves), **filters.where))


@command(app)
def limits(
    out: Printer,
    date: Date = None,
    book: Annotated[str | None, Option(help="Only this book's limits.")] = None,
    currency: Annotated[str | None, Option(help="The currency of limits that span underlyings.")] = None,
) -> None:
    """Use of each vega limit, and breaches."""
    out(desk().limits(date, book=book, currency=currency))


@command(app)
def models(filters: Filters, out: Printer, date: Date = None) -> None:
    """Each trade under every model that applies to it, and the range."""
    out(desk().models(date, **filters.where))


@command(app)
def dispersion(
    out: Printer,
    spelling: Spelling,
    file: Annotated[Path | None, Argument(metavar="WEIGHTS", help="A file with the columns symbol and weight.")] = None,
    weights: Annotated[Path | None, Option(metavar="FILE", help="The same file, given as an option.")] = None,
    date: Date = None,
    index: Annotated[str | None, Option(help="Whose weights they are, or which of the file's indices.")] = None,
    book: Annotated[str | None, Option(help="Only this book's trades.")] = None,
    strategy: Annotated[str | None, Option(help="Only this strategy.")] = None,
) -> None:
    """Each strategy's implied, realised and dealt correlation, and its P&L for a point."""
    given = file or weights
    if given is None or (file and weights):
        raise InputError("Give one file of index weights, with the columns symbol and weight.")
    out(desk().dispersion(given, date, index=index, book=book, strategy=strategy, options=spelling.options))


@command(app)
def pnl(
    filters: Filters,
    out: Printer,
    date: Date = None,
    since: Annotated[
        str | None, Option("--from", metavar="DATE|month|year", help="From this close, or to date; else from the last.")
    ] = None,
    by: Annotated[
        list[str] | None,
        Option(help="Group by any of book, strategy, trader, counterparty, underlying, product and date."),
    ] = None,
    currency: Currency = None,
) -> None:
    """Each trade's P&L, by cause, and what the greeks of the day before predicted."""
    out(desk().pnl(date, since=since, by=by or (), currency=currency, **filters.where))


@command(app)
def cashflows(
    filters: Filters,
    out: Printer,
    date: Date = None,
    since: Annotated[str | None, Option("--from", metavar="DATE", help="Leave out earlier payments.")] = None,
    net: Annotated[bool, Option("--net", help="Add them by counterparty, currency and date.")] = False,
) -> None:
    """Projected and fixed payments."""
    out(desk().cashflows(date, since=since, net=net, **filters.where))

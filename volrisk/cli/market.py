"""Looking at the stored market, and the facts about it that users type in."""

from dataclasses import replace
from typing import Annotated

from typer import Argument, Option

from volrisk.cli.options import Date, DryRun, Printer, Reason, command, desk, group, say
from volrisk.cli.runs import Day

top = group("")
underlying = group("Add and list underlyings.")
disruption = group("Record a day on which an underlying had no good close.")
closure = group("Record a day on which an exchange did not open as scheduled.")
Symbol = Annotated[str, Argument(metavar="SYMBOL", help="The underlying, such as SPX.")]
Method = Annotated[
    str | None,
    Option(metavar="cboe|atm|atm-calendar", help="Cboe's formula, or at-the-money vol in trading or calendar days."),
]
Tenor = Annotated[str | None, Option(help="An at-the-money index's tenor, such as 3M. By default, 30 days.")]


@command(top)
def smile(
    symbol: Symbol,
    out: Printer,
    date: Date = None,
    local: Annotated[
        bool, Option("--local", help="Local vol, by expiry and strike. --wide lists each strike.")
    ] = False,
) -> None:
    """Each expiry's forward, vol, variance strike and fit. --output FILE.html draws them."""
    report = desk().smile(symbol, date, local=local)
    if out.output and out.extension == "html":
        from volrisk.cli import output
        from volrisk.reports import files
        from volrisk.reports.smile import smile_page

        out.refuse_columns()
        drawn = replace(desk().smile(symbol, date), warnings=report.warnings) if local else report
        files.write_lines(out.output, [smile_page(drawn)])
        say(f"Drew the smile in {out.output}.")
        output.remark(report)
    else:
        out(report)


@command(top)
def vix(
    symbol: Symbol,
    out: Printer,
    date: Date = None,
    through: Annotated[str | None, Option(metavar="DATE", help="Each day with a smile, to this one.")] = None,
    time: Annotated[str, Option(metavar="HH:MM", help="When the quotes were taken, in New York.")] = "16:00",
    store: Annotated[str | None, Option(metavar="INDEX", help="Save the result as this index's close.")] = None,
    restate: Annotated[bool, Option("--restate", help="Replace a stored close that differs.")] = False,
    method: Method = None,
    tenor: Tenor = None,
) -> None:
    """Cboe's or the at-the-money volatility index from the stored quotes, with its workings."""
    from volrisk.reports.views import index_and_workings

    report = desk().vix(
        symbol, date, through=through, time=time, store_as=store, restate=restate, method=method, tenor=tenor
    )
    out(*index_and_workings(report) if out.is_glance else [report])


@command(top)
def calibrate(
    symbol: Symbol,
    out: Printer,
    date: Date = None,
    model: Annotated[str, Option(metavar="mean-reversion|heston", help="What to fit.")] = "mean-reversion",
    years: Annotated[float, Option(min=1, max=90, help="Years of the volatility index's history to fit.")] = 10,
    lag: Annotated[int, Option(min=1, help="Trading days between the closes compared.")] = 21,
    restate: Annotated[bool, Option("--restate", help="Replace that day's stored parameters.")] = False,
    dry_run: DryRun = False,
) -> None:
    """Fit model parameters, show the fit and store them."""
    out(desk().calibrate(symbol, date, model=model, years=years, lag=lag, restate=restate, dry_run=dry_run))


@command(top)
def withdraw(
    kind: Annotated[str, Argument(help="Such as close, rate, disruption, closure, parameter or limit.")],
    name: Annotated[str, Argument(help="The symbol, currency or calendar.")],
    date: Day,
    reason: Annotated[str, Option(help="Kept in the log of changes.")],
    key: Annotated[str | None, Option(help="One tenor, expiry or parameter; else all of that day.")] = None,
) -> None:
    """Take back market data that was entered in error."""
    say(desk().withdraw(kind, name, date, key=key, reason=reason))


@command(underlying, "add")
def add_underlying(
    symbol: Symbol,
    calendar: Annotated[str | None, Option(help="The exchange's MIC, such as XNYS.")] = None,
    currency: Annotated[str | None, Option(help="Such as USD.")] = None,
    stock: Annotated[bool, Option("--stock", help="Its returns are adjusted for dividends.")] = False,
    vol_index_of: Annotated[str | None, Option(metavar="SYMBOL", help="It is the volatility index of this.")] = None,
    method: Method = None,
    tenor: Tenor = None,
) -> None:
    """Add an index, a stock or a volatility index."""
    say(
        desk().add_underlying(
            symbol,
            calendar=calendar,
            currency=currency,
            stock=stock,
            vol_index_of=vol_index_of,
            method=method,
            tenor=tenor,
        )
    )


@command(underlying, "list")
def list_underlyings(out: Printer) -> None:
    """The known underlyings."""
    out(desk().underlyings())


@command(disruption, "add")
def add_disruption(
    symbol: Symbol,
    date: Day,
    level: Annotated[float | None, Option(help="The final fixing, if postponement runs out that day.")] = None,
    reason: Reason = None,
) -> None:
    """Record a disrupted day. It adds no return, and a fixing due on it is postponed."""
    say(desk().add_disruption(symbol, date, level=level, reason=reason))


@command(closure, "add")
def add_closure(
    calendar: Annotated[str, Argument(metavar="CALENDAR", help="Such as XNYS.")],
    date: Day,
    announced: Annotated[str | None, Option(metavar="DATE", help="By default, the day itself.")] = None,
    reason: Reason = None,
) -> None:
    """Record a closure. The day adds no return for any underlying on the calendar."""
    say(desk().add_closure(calendar, date, announced=announced, reason=reason))

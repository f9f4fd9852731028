"""`report hedge`, `report strip` and `backtest`."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Context, Option

from volrisk.cli.options import Date, Filters, Printer, command, desk, group, pairs
from volrisk.errors import InputError

if TYPE_CHECKING:
    from volrisk.reports.tables import Proposal

reports = group("")
top = group("")


@dataclass
class Dealing:
    """The options that say whose the hedges are, and where they go."""

    trades: Annotated[Path | None, Option(metavar="FILE", help="Write the trades as .csv, .json or .xlsx.")] = None
    hedge_book: Annotated[str | None, Option(help="The hedges' book. By default --book, or hedge.")] = None
    dealer: Annotated[str, Option(help="The hedges' counterparty.")] = "dealer"
    summary: Annotated[bool, Option("--summary", help="Print only the summary.")] = False

    def __post_init__(self) -> None:
        from volrisk.cli import output

        if self.trades and self.trades.suffix.lower() not in (".csv", ".json", ".xlsx"):
            raise InputError(f"Trades cannot be booked from {self.trades}. End its name with .csv, .json or .xlsx.")
        output.check(None, self.trades)

    def show(self, proposal: "Proposal", out: Printer) -> None:
        """A file or a program gets one table. A terminal gets them all, and then whatever must be said."""
        from volrisk.cli import output
        from volrisk.reports import views

        if self.trades:
            if out.output and out.output.resolve() == self.trades.resolve():
                raise InputError(f"--trades and --output both name {self.trades}. Give each its own file.")
            output.write(proposal.trade_file, None, self.trades)
        if self.summary:
            out(views.summary_of(proposal))
        elif out.is_table:
            out(*views.in_full(proposal))
        else:
            out(proposal)


@dataclass
class Practice:
    """The options that make a hedge one that can be dealt, and check it."""

    listed: Annotated[bool, Option("--listed", help="End on listed expiries, and drop small deals.")] = False
    min_size: Annotated[float | None, Option(metavar="VEGA", help="The least swap. With --listed, 5,000.")] = None
    delta: Annotated[bool, Option("--delta", help="Add the futures that flatten delta, in contracts.")] = False
    future_multiplier: Annotated[list[str] | None, Option(metavar="SYMBOL=N", help="Money a point.")] = None
    no_stress: Annotated[bool, Option("--no-stress", help="Skip the worst stress, to save time.")] = False
    test_through: Annotated[
        str | None, Option(metavar="DATE", help="Show daily P&L to this day, without the hedge and with it.")
    ] = None


@command(reports)
def hedge(
    filters: Filters,
    practice: Practice,
    dealing: Dealing,
    out: Printer,
    date: Date = None,
    instrument: Annotated[
        list[str] | None,
        Option(help="Any of variance_swap, volatility_swap, straddle, vix_future, implied_vol_swap, variance_future."),
    ] = None,
    maturity: Annotated[list[str] | None, Option(help="Tenors or dates. By default, the buckets.")] = None,
    tolerance: Annotated[str | None, Option(help="Vega to allow: money, or a share of gross. Default 1%.")] = None,
    weighted: Annotated[bool, Option("--weighted", help="Hedge net weighted vega, not each bucket.")] = False,
    max_trades: Annotated[int | None, Option(metavar="N", help="The most trades for each underlying.")] = None,
    lot: Annotated[
        list[str] | None, Option(metavar="INSTRUMENT[:TENOR]=SIZE", help="A lot, in vega or contracts.")
    ] = None,
    spread: Annotated[list[str] | None, Option(metavar="INSTRUMENT[:TENOR]=VOL", help="The bid-offer.")] = None,
    time_limit: Annotated[float, Option(metavar="SECONDS", help="Time for each underlying's search.")] = 10,
    scenario: Annotated[str | None, Option(metavar="[FROM:]TO", help="Size one variance swap for this vol.")] = None,
) -> None:
    """Trades that hedge vega, and their cost.

    With no options, variance swaps that flatten each bucket. With any from --instrument to --lot, the cheapest
    whole lots that bring vega inside the tolerance.
    """
    if scenario is None:
        found = desk().hedge(
            date,
            instruments=instrument or (),
            maturities=maturity or (),
            tolerance=tolerance,
            weighted=weighted,
            max_trades=max_trades,
            lots=pairs("--lot", lot),
            spreads=pairs("--spread", spread),
            time_limit=time_limit,
            listed=practice.listed,
            min_size=practice.min_size,
            delta=practice.delta,
            future_multipliers=pairs("--future-multiplier", practice.future_multiplier),
            stress=not practice.no_stress,
            test_through=practice.test_through,
            hedge_book=dealing.hedge_book,
            dealer=dealing.dealer,
            **filters.where,
        )
    elif any((instrument, weighted, lot, maturity and maturity[1:], practice != Practice())) or (
        (tolerance, max_trades) != (None, None)
    ):
        raise InputError("--scenario sizes one variance swap. Of the choices, give only one --maturity and --spread.")
    else:
        start, colon, end = scenario.rpartition(":")
        found = desk().scenario_hedge(
            date,
            to_vol=end,
            from_vol=start if colon else None,
            maturity=maturity[0] if maturity else None,
            spreads=pairs("--spread", spread),
            hedge_book=dealing.hedge_book,
            dealer=dealing.dealer,
            **filters.where,
        )
    dealing.show(found, out)


@command(reports)
def strip(
    context: Context,
    filters: Filters,
    dealing: Dealing,
    out: Printer,
    date: Date = None,
    trade: Annotated[str | None, Option(metavar="ID", help="One variance swap. By default, all.")] = None,
    multiplier: Annotated[float, Option(help="Units in one option, in place of the listed contract's.")] = 100,
    lowest: Annotated[float, Option(metavar="PERCENT", help="The lowest strike, against the forward.")] = 0,
    highest: Annotated[float, Option(metavar="PERCENT", help="The highest strike, against the forward.")] = 1000,
) -> None:
    """The strip of listed options, and the futures, that offset variance swaps."""
    from volrisk.services.defaults import AS_LISTED

    source = context.get_parameter_source("multiplier")
    found = desk().strip(
        date,
        trade=trade,
        multiplier=AS_LISTED if source and source.name == "DEFAULT" else multiplier,
        lowest=lowest,
        highest=highest,
        hedge_book=dealing.hedge_book,
        dealer=dealing.dealer,
        **filters.where,
    )
    dealing.show(found, out)


@command(top)
def backtest(
    symbol: Annotated[str, Argument(metavar="SYMBOL", help="The underlying, such as SPX.")],
    since: Annotated[str, Option("--from", metavar="DATE", help="The first close.")],
    through: Annotated[str, Option("--to", metavar="DATE", help="The last close.")],
    out: Printer,
    lowest: Annotated[float, Option(metavar="PERCENT", help="The lowest strike, against the first close.")] = 50,
    highest: Annotated[float, Option(metavar="PERCENT", help="The highest strike, against the first close.")] = 150,
    step: Annotated[float, Option(metavar="PERCENT", help="The gap between strikes.")] = 1,
) -> None:
    """How well a strip of options would have replicated a variance swap."""
    out(desk().backtest(symbol, since, through, lowest=lowest, highest=highest, step=step))

"""`report stress` and `report var`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from volrisk.cli.options import Currency, Date, Filters, Printer, Spelling, command, desk, group
from volrisk.errors import InputError

app = group("Stress and value at risk.")

By = Annotated[
    list[str] | None,
    Option(help="Group by any of book, strategy, trader, counterparty, product, underlying, trade and currency."),
]


def _moves(option: str, text: str) -> list[float]:
    try:
        return [float(move.strip().removesuffix("%" if option == "spot" else "")) for move in text.split(",")]
    except ValueError:
        raise InputError(f"--{option} takes numbers with commas between, such as -10,0,10: not {text!r}.") from None


def _refuse(options: dict[str, Any], beside: str) -> None:
    for name, value in options.items():
        if value is not None:
            raise InputError(f"--{name.replace('_', '-')} does not apply to {beside}. Leave it out.")


@command(app)
def stress(
    filters: Filters,
    out: Printer,
    spelling: Spelling,
    date: Date = None,
    spot: Annotated[str | None, Option(metavar="LIST", help="Percent. By default -20,-10,-5,0,5,10,20.")] = None,
    vol: Annotated[str | None, Option(metavar="LIST", help="Vol points. By default -10,-5,0,5,10,20.")] = None,
    sticky: Annotated[
        str | None, Option(metavar="strike|moneyness", help="What the smile is fixed in. By default, strike.")
    ] = None,
    scenarios: Annotated[Path | None, Option(metavar="FILE", help="Your own scenarios, in place of the grid.")] = None,
    replay: Annotated[
        tuple[str, str] | None, Option(metavar="FROM TO", help="Replay the stored days between these two closes.")
    ] = None,
    by: By = None,
    currency: Currency = None,
) -> None:
    """P&L on a grid of spot and vol moves, in your own scenarios, or in a past period."""
    common: dict[str, Any] = {"by": by or (), "currency": currency, **filters.where}
    axes = {"spot": spot, "vol": vol}
    chosen = "strike" if sticky is None else sticky.lower()
    if replay:
        _refuse({**axes, "sticky": sticky, "scenarios": scenarios, **vars(spelling)}, "--replay")
        out(desk().replay(*replay, date, **common))
    elif scenarios:
        _refuse(axes, "--scenarios")
        out(desk().stress_scenarios(scenarios, date, options=spelling.options, sticky=chosen, **common))
    else:
        _refuse(vars(spelling), "the grid")
        common |= {name: _moves(name, text) for name, text in axes.items() if text is not None}
        from volrisk.reports.views import stress_grid

        grid = desk().stress(date, sticky=chosen, **common)
        out(stress_grid(grid) if out.is_glance and not by else grid)


@command(app)
def var(
    filters: Filters,
    out: Printer,
    date: Date = None,
    confidence: Annotated[float, Option(metavar="PERCENT", help="Such as 99 or 97.5.")] = 99,
    days: Annotated[int, Option(help="Trading days of history, ending on the date.")] = 500,
    by: By = None,
    list_scenarios: Annotated[bool, Option("--list-scenarios", help="Show each past day's P&L instead.")] = False,
    backtest: Annotated[bool, Option("--backtest", help="Set each day's VaR against the P&L that followed.")] = False,
    since: Annotated[str | None, Option("--from", metavar="DATE", help="The backtest's first close.")] = None,
    currency: Currency = None,
) -> None:
    """One-day historical VaR and expected shortfall, with each trade's contribution."""
    if backtest:
        _refuse({"by": by or None, "list_scenarios": list_scenarios or None}, "--backtest")
        if since is None:
            raise InputError("--backtest needs --from DATE, the first close whose VaR is tested.")
        out(desk().var_backtest(since, date, confidence=confidence, days=days, currency=currency, **filters.where))
    elif since is not None:
        raise InputError("--from applies only to --backtest. Add that, or leave it out.")
    elif list_scenarios:
        out(desk().var_scenarios(date, days=days, by=by or (), currency=currency, **filters.where))
    else:
        out(desk().var(date, confidence=confidence, days=days, by=by or "trade", currency=currency, **filters.where))

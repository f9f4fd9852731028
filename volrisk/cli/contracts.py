"""Listed contracts."""

from typing import Annotated

from typer import Argument, Option

from volrisk.cli.options import Printer, command, desk, group, say

app = group("Add and list the contracts that exchanges define.")


@command(app, "add")
def add_contract(
    root: Annotated[str, Argument(metavar="ROOT", help="Such as MES.")],
    underlying: Annotated[str, Option(metavar="SYMBOL", help="What it settles on.")],
    product: Annotated[str, Option(help="option, future, variance_future, vix_option or vix_future.")],
    multiplier: Annotated[str, Option(metavar="N", help="Money a point.")],
    final_fixing: Annotated[str | None, Option(metavar="close|soq", help="soq is the exchange's own price.")] = None,
    settlement_time: Annotated[
        str | None, Option(metavar="HH:MM", help="The local time of settlement; it implies soq.")
    ] = None,
    payment_lag: Annotated[int, Option(help="Trading days from the fixing to the payment.")] = 1,
    on_closure: Annotated[
        str | None, Option(metavar="postpone|previous_close", help="If the exchange is shut on the expiry.")
    ] = None,
    exchange: Annotated[str | None, Option(help="Trades with this counterparty are taken as listed.")] = None,
    clearing_house: Annotated[str | None, Option(help="Trades with this clearing house are taken as listed.")] = None,
    index_scale: Annotated[str, Option(metavar="N", help="0.1 for an option on a tenth of the index.")] = "1",
    source: Annotated[str | None, Option(help="Where its terms are published.")] = None,
    restate: Annotated[bool, Option("--restate", help="Replace a known contract. Trades keep their terms.")] = False,
) -> None:
    """Add a listed option or future."""
    said = desk().add_contract(
        root,
        underlying=underlying,
        product=product,
        multiplier=multiplier,
        final_fixing=final_fixing,
        settlement_time=settlement_time,
        payment_lag=payment_lag,
        on_closure=on_closure,
        exchange=exchange,
        clearing_house=clearing_house,
        index_scale=index_scale,
        source=source,
        restate=restate,
    )
    say(said)


@command(app, "list")
def list_contracts(out: Printer) -> None:
    """The known contracts."""
    out(desk().contracts())

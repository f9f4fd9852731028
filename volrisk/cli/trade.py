"""`trade`."""

from dataclasses import dataclass
from typing import Annotated

from typer import Argument, Option

from volrisk.cli.booking import Terms, typed_terms
from volrisk.cli.options import Date, DryRun, Filters, Printer, command, desk, group
from volrisk.cli.review import ReviewPrinter
from volrisk.errors import InputError

app = group("List, show and change booked trades.")
TradeId = Annotated[str, Argument(metavar="TRADE_ID", help="Our id for the trade.")]
Version = Annotated[int | None, Option(help="Refuse unless this is still the latest version.")]


@dataclass
class Edit:
    """What every change to a trade needs."""

    trade_id: TradeId
    reason: Annotated[str, Option(help="Kept with the trade's history.", show_default=False)]
    version: Version = None


@command(app, "list")
def list_trades(
    filters: Filters,
    out: Printer,
    cancelled: Annotated[bool, Option("--cancelled", help="Include cancelled trades.")] = False,
) -> None:
    """Each trade's latest terms."""
    out(desk().trades(cancelled=cancelled, **filters.where))


@command(app)
def search(
    filters: Filters,
    out: Printer,
    text: Annotated[str, Option(help="Words that an id, name, label or product must contain.")] = "",
    date: Date = None,
    sort: Annotated[str, Option(metavar="[-]COLUMN", help="Such as -vega, for the largest first.")] = "trade_id",
    page: Annotated[int, Option(help="Which page, from 1.")] = 1,
    page_size: Annotated[int | None, Option(help="Rows a page. By default, all.")] = None,
    live: Annotated[bool, Option("--live", help="Leave out trades that had ended.")] = False,
    cancelled: Annotated[bool, Option("--cancelled", help="Include cancelled trades.")] = False,
) -> None:
    """Trades with their marks, as the web desk's blotter has them."""
    found = desk().search_trades(
        text, date, sort=sort, page=page, page_size=page_size, live=live, cancelled=cancelled, **filters.where
    )
    out(found)


@command(app)
def show(
    trade_id: TradeId,
    out: Printer,
    date: Date = None,
    section: Annotated[
        str | None, Option(metavar="terms|history|fixings|cashflows|mark", help="Only this section.")
    ] = None,
) -> None:
    """Terms, history, fixings, payments and the latest mark's workings."""
    from volrisk.arguments import choose
    from volrisk.reports.views import stacked

    sections = desk().trade(trade_id, date)
    if section:
        out(sections[choose("section", section, list(sections))])
    elif out.is_table:
        out(*sections.values())
    else:
        out(stacked(trade_id, sections))


@command(app)
def amend(edit: Edit, out: ReviewPrinter, terms: Terms = None) -> None:
    """Correct terms. An empty value removes one."""
    if not terms:
        raise InputError("Say what to change with --set TERM=VALUE.")
    out.show(desk().amend(edit.trade_id, typed_terms(terms), reason=edit.reason, version=edit.version))


@command(app)
def cancel(edit: Edit, out: Printer) -> None:
    """Remove a trade that was booked in error."""
    out(desk().cancel(edit.trade_id, reason=edit.reason, version=edit.version))


@command(app)
def terminate(
    trade_id: TradeId,
    out: ReviewPrinter,
    date: Annotated[str, Option("--date", metavar="DATE", help="Payments due after this day end.")],
    fee: Annotated[str | None, Option(metavar="AMOUNT", help="What we receive; negative if we pay.")] = None,
    at: Annotated[str | None, Option(metavar="VOL", help="Work out the fee, with this vol for the rest.")] = None,
    fraction: Annotated[str, Option(metavar="SHARE", help="How much of what is left to end: 0.5 or 50%.")] = "1",
    fee_date: Annotated[str | None, Option(metavar="DATE", help="By default, --date.")] = None,
    reason: Annotated[
        str, Option(help="Kept with the trade's history. A dry run needs none.", show_default=False)
    ] = "",
    version: Version = None,
    dry_run: DryRun = False,
) -> None:
    """End a trade early, whole or in part, for a fee or at a vol."""
    out.show(
        desk().terminate(
            trade_id,
            date,
            fee=fee,
            at=at,
            fraction=fraction,
            fee_date=fee_date,
            reason=reason,
            version=version,
            dry_run=dry_run,
        )
    )


@command(app)
def exercise(
    edit: Edit,
    out: Printer,
    lapse: Annotated[bool, Option("--lapse", help="The holder lets it lapse instead.")] = False,
    straddle_strike: Annotated[
        str | None, Option(metavar="PRICE", help="The strike of the straddle that is delivered.")
    ] = None,
) -> None:
    """Record the holder's decision, in place of the automatic rule."""
    out(desk().exercise(lapse=lapse, straddle_strike=straddle_strike, **vars(edit)))


@command(app)
def revert(
    edit: Edit, out: Printer, to: Annotated[int, Option(metavar="VERSION", help="The version to copy.")]
) -> None:
    """Undo later changes, by a new version that copies an earlier one."""
    out(desk().revert(to_version=to, **vars(edit)))

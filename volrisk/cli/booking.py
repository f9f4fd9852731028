"""`book`, `quote` and `price`."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from volrisk.cli.options import AllowStale, Date, DryRun, Moves, Printer, Reason, Spelling, command, desk, group, pairs
from volrisk.cli.review import ReviewPrinter
from volrisk.errors import InputError

if TYPE_CHECKING:
    from volrisk.services.trades.intake import TradeFileOptions

top = group("")
Terms = Annotated[list[str] | None, Option("--set", metavar="TERM=VALUE", help="One term of the trade.")]


def typed_terms(given: list[str] | None) -> dict[str, Any]:
    """The terms that `--set` gives, read as a file's would be. An empty value is None."""
    from volrisk.products.catalog import term_kinds
    from volrisk.readers.trades import parse_term

    kinds = term_kinds()
    spelt_alike = [f"{name.lower().replace('-', '_')}={text}" for name, text in pairs("--set", given).items()]
    named = pairs("--set", spelt_alike)
    return {name: parse_term(name, text, kinds.get(name, "text")) for name, text in named.items()}


@dataclass
class TradeSource:
    """The options that say which trades to take, and how to read them."""

    file: Annotated[Path | None, Argument(metavar="[FILE]", help="CSV, Excel, JSON, FpML or ORE XML.")] = None
    terms: Terms = None
    party: Annotated[str | None, Option(help="Which party of an FpML document we are.")] = None
    book: Annotated[str | None, Option(help="The book for trades that name none.")] = None
    symbol: Annotated[list[str] | None, Option(metavar="OLD=NEW", help="Our symbol for an XML file's.")] = None
    default: Annotated[list[str] | None, Option(metavar="TERM=VALUE", help="A term for rows that lack it.")] = None
    ignore: Annotated[list[str] | None, Option(metavar="COLUMN", help="Pass over this header or position.")] = None
    profile: Annotated[str | None, Option(metavar="NAME", help="Read the sheet as this saved profile says.")] = None
    decimal_strikes: Annotated[
        str | None, Option(metavar="vol|variance", help="What an FpML strike of 0.30 is a decimal of.")
    ] = None

    @property
    def trades(self) -> Path | dict[str, Any]:
        """The file, or else one trade's terms."""
        if (self.file is None) == (not self.terms):
            raise InputError("Give either a file of trades, or one trade's terms with --set TERM=VALUE.")
        return self.file or {name: value for name, value in typed_terms(self.terms).items() if value is not None}

    def how(self, spelling: Spelling) -> "TradeFileOptions":
        """The options as keywords of `Desk`."""
        symbols = pairs("--symbol", self.symbol)
        return {
            "options": spelling.options,
            "party": self.party,
            "book": self.book,
            "symbols": symbols,
            "defaults": pairs("--default", self.default),
            "ignore": self.ignore or (),
            "profile": self.profile,
            "decimal_strikes": self.decimal_strikes,
        }


@command(top)
def book(
    source: TradeSource,
    spelling: Spelling,
    out: ReviewPrinter,
    dry_run: DryRun = False,
    reason: Reason = None,
    save_profile: Annotated[str | None, Option(metavar="NAME", help="Remember how this sheet was read.")] = None,
    readings: Annotated[bool, Option("--readings", help="List how each loose value is read; book nothing.")] = False,
) -> None:
    """Book a file of trades, all or none, or one trade."""
    how = source.how(spelling)
    if readings and save_profile is not None:
        raise InputError("--readings stores nothing, so leave out --save-profile.")
    if readings:
        out(desk().readings(source.trades, **how))
    else:
        out.show(desk().book(source.trades, dry_run=dry_run, reason=reason, save_profile=save_profile, **how))


@command(top)
def profiles(out: Printer) -> None:
    """What each saved profile says of a sheet of trades."""
    out(desk().profiles())


@command(top)
def quote(
    source: TradeSource,
    spelling: Spelling,
    moves: Moves,
    out: Printer,
    date: Date = None,
    allow_stale: AllowStale = 0,
    what_if: Annotated[bool, Option("--what-if", help="Show ladder, limits and stress with them added.")] = False,
) -> None:
    """Price trades without booking them. A side, size or strike that is left out is assumed."""
    from volrisk.reports.views import stacked

    options: dict[str, Any] = {"allow_stale": allow_stale, **vars(moves), **source.how(spelling)}
    if not what_if:
        out(desk().quote(source.trades, date, **options))
        return
    sections = desk().what_if(source.trades, date, **options)
    if out.is_table:
        out(*sections.values())
    else:
        out(stacked(f"What if: {sections['quote'].title}", sections))


@command(top)
def price(
    symbol: Annotated[str, Argument(metavar="SYMBOL", help="The underlying, such as SPX.")],
    moves: Moves,
    out: Printer,
    tenor: Annotated[list[str] | None, Option(help="Such as 1M,3M,Dec19; a forward start is Dec19/Dec20.")] = None,
    product: Annotated[str | None, Option(help="Any swap. By default, variance_swap.")] = None,
    cap: Annotated[str | None, Option(metavar="MULTIPLE", help="A multiple of the strike, such as 2.5.")] = None,
    terms: Terms = None,
    spread: Annotated[
        list[str] | None, Option(metavar="[TENOR=]VOL", help="The bid-offer, if not the hedge's.")
    ] = None,
    date: Date = None,
    allow_stale: AllowStale = 0,
) -> None:
    """Two-way strikes for a run of new swaps."""
    spreads = pairs("--spread", [text if "=" in text else f"*={text}" for text in spread or ()])
    swap: dict[str, Any] = {"tenors": tenor or (), "product": product, "cap": cap, "terms": typed_terms(terms)}
    out(desk().price(symbol, date, **swap, spreads=spreads, allow_stale=allow_stale, **vars(moves)))

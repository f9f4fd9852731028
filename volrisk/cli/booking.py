"""`book` and `quote`."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from volrisk.cli.options import AllowStale, DryRun, Printer, Reason, Spelling, command, desk, group, pairs
from volrisk.errors import InputError

if TYPE_CHECKING:
    from volrisk.services.trades.intake import TradeFileOptions

top = group("")
Terms = Annotated[list[str] | None, Option("--set", metavar="TERM=VALUE", help="One term; give it for each.")]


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
    default: Annotated[list[str] | None, Option(metavar="TERM=VALUE", help="For rows that give none.")] = None
    ignore: Annotated[list[str] | None, Option(metavar="COLUMN", help="Pass over this header or position.")] = None
    profile: Annotated[str | None, Option(metavar="NAME", help="Read the sheet as this saved profile says.")] = None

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
        }


@command(top)
def book(
    source: TradeSource,
    spelling: Spelling,
    out: Printer,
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
        out(desk().book(source.trades, dry_run=dry_run, reason=reason, save_profile=save_profile, **how))


@command(top)
def profiles(out: Printer) -> None:
    """What each saved profile says of a sheet of trades."""
    out(desk().profiles())


@command(top)
def quote(
    source: TradeSource,
    spelling: Spelling,
    out: Printer,
    date: Annotated[str, Option("--date", metavar="DATE", help="The close to price at.")],
    allow_stale: AllowStale = 0,
) -> None:
    """Price trades without booking them."""
    out(desk().quote(source.trades, date, allow_stale=allow_stale, **source.how(spelling)))

"""`book` and `quote`."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from volrisk.cli.options import AllowStale, DryRun, Printer, Reason, Spelling, command, desk, group, pairs
from volrisk.cli.review import ReviewPrinter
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
    book: Annotated[str | None, Option(help="The book for trades from FpML or ORE.")] = None
    symbol: Annotated[list[str] | None, Option(metavar="OLD=NEW", help="Our symbol for an XML file's.")] = None

    @property
    def trades(self) -> Path | dict[str, Any]:
        """The file, or else one trade's terms."""
        if (self.file is None) == (not self.terms):
            raise InputError("Give either a file of trades, or one trade's terms with --set TERM=VALUE.")
        return self.file or {name: value for name, value in typed_terms(self.terms).items() if value is not None}

    def how(self, spelling: Spelling) -> "TradeFileOptions":
        """The options as keywords of `Desk`."""
        symbols = pairs("--symbol", self.symbol)
        return {"options": spelling.options, "party": self.party, "book": self.book, "symbols": symbols}


@command(top)
def book(
    source: TradeSource, spelling: Spelling, out: ReviewPrinter, dry_run: DryRun = False, reason: Reason = None
) -> None:
    """Book a file of trades, all or none, or one trade."""
    out.show(desk().book(source.trades, dry_run=dry_run, reason=reason, **source.how(spelling)))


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

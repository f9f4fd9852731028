"""`import`."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from volrisk.cli.options import DryRun, File, Jobs, Printer, Reason, Scheduler, Spelling, command, desk, group
from volrisk.readers.options import ReadOptions

if TYPE_CHECKING:
    from volrisk.services.market.tally import ImportOptions

app = group("Load market data.")
Symbol = Annotated[str | None, Option(help="The symbol, if the file names none or several.")]
FileDate = Annotated[str | None, Option("--date", metavar="DATE", help="The day, if the file has none or several.")]


@dataclass
class Loading(Spelling):
    """The options that every import takes."""

    restate: Annotated[bool, Option("--restate", help="Replace stored values that differ.")] = False
    keep_stored: Annotated[bool, Option("--keep-stored", help="Keep stored values that differ.")] = False
    dry_run: DryRun = False
    reason: Reason = None

    @property
    def how(self) -> "ImportOptions":
        """The options as keywords of `Desk`."""
        return {
            "restate": self.restate,
            "keep_stored": self.keep_stored,
            "dry_run": self.dry_run,
            "reason": self.reason,
            "options": self.options,
        }


@dataclass
class LoadingDays(Loading):
    """Those of an import whose days stand alone."""

    skip_bad_days: Annotated[bool, Option("--skip-bad-days", help="Store the days that have no fault.")] = False

    @property
    def options(self) -> ReadOptions:
        """The options as a reader takes them."""
        return replace(super().options, skip_bad_days=self.skip_bad_days)


@command(app)
def prices(
    file: File,
    load: LoadingDays,
    out: Printer,
    symbol: Symbol = None,
    kind: Annotated[str, Option(metavar="close|soq", help="Closes, or special opening quotations.")] = "close",
    split_adjusted: Annotated[
        bool, Option("--split-adjusted", help="The closes are restated for later splits, as Yahoo's are.")
    ] = False,
    as_traded: Annotated[
        bool, Option("--as-traded", help="Each close is that day's own price, however it looks.")
    ] = False,
) -> None:
    """Closes or opening quotations."""
    out(
        desk().import_prices(
            file, symbol=symbol, kind=kind, split_adjusted=split_adjusted, as_traded=as_traded, **load.how
        )
    )


@command(app)
def smiles(file: File, load: Loading, out: Printer, symbol: Symbol = None, date: FileDate = None) -> None:
    """Your own grids of implied vols."""
    out(desk().import_smiles(file, symbol=symbol, date=date, **load.how))


@command(app)
def chain(
    files: Annotated[list[Path], Argument(metavar="FILE...", help="One file or several.")],
    load: Loading,
    out: Printer,
    symbol: Symbol = None,
    date: FileDate = None,
    expiry: Annotated[str | None, Option(metavar="DATE", help="The expiry, if the file has none.")] = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
) -> None:
    """Option quotes, to which smiles are fitted."""
    out(
        desk().import_chain(*files, symbol=symbol, date=date, expiry=expiry, jobs=jobs, scheduler=scheduler, **load.how)
    )


@command(app)
def rates(
    file: File,
    load: LoadingDays,
    out: Printer,
    currency: Annotated[str | None, Option(help="Such as USD.")] = None,
    tenor: Annotated[str | None, Option(help="Such as 1M, for a file that names none, or several.")] = None,
) -> None:
    """Zero curves, Treasury's par yields, or series from FRED and H.15."""
    out(desk().import_rates(file, currency=currency, tenor=tenor, **load.how))


@command(app)
def dividends(file: File, load: Loading, out: Printer, symbol: Symbol = None) -> None:
    """Dividend yields, cash dividends and splits."""
    out(desk().import_dividends(file, symbol=symbol, **load.how))


@command(app)
def futures(file: File, load: Loading, out: Printer, symbol: Symbol = None, date: FileDate = None) -> None:
    """Settlement prices of futures."""
    out(desk().import_futures(file, symbol=symbol, date=date, **load.how))


@command(app)
def fx(
    file: File,
    load: LoadingDays,
    out: Printer,
    pair: Annotated[str | None, Option(help="Such as EURUSD, for a file that names none, or several.")] = None,
) -> None:
    """Exchange rates."""
    out(desk().import_fx(file, pair=pair, **load.how))


@command(app)
def variance_quotes(file: File, load: Loading, out: Printer, symbol: Symbol = None) -> None:
    """Brokers' strikes for variance and volatility swaps, capped or not. Marks then match them."""
    out(desk().import_variance_quotes(file, symbol=symbol, **load.how))


@command(app)
def parameters(file: File, load: Loading, out: Printer) -> None:
    """Model parameters and choices of model."""
    out(desk().import_parameters(file, **load.how))


@command(app)
def vega(file: File, load: Loading, out: Printer, date: FileDate = None) -> None:
    """Vega that is held in another system."""
    out(desk().import_vega(file, date=date, **load.how))


@command(app)
def limits(file: File, load: Loading, out: Printer) -> None:
    """Vega limits by book and underlying."""
    out(desk().import_limits(file, **load.how))


@command(app)
def disruptions(file: File, load: Loading, out: Printer) -> None:
    """Disrupted days."""
    out(desk().import_disruptions(file, **load.how))

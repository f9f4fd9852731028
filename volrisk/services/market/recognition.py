"""Which kind of market file a file seems to be. It is a suggestion, for a person to confirm."""

from collections.abc import Callable
from dataclasses import dataclass

from volrisk.errors import InputError, VolriskError
from volrisk.readers.options import ReadOptions
from volrisk.readers.source import File
from volrisk.services.market.imports import ImportService
from volrisk.services.market.smile_imports import SmileImportService
from volrisk.services.market.tally import ImportOptions
from volrisk.storage.unit_of_work import UnitOfWork

_READ_BUT_REFUSED = ("bad_market_data", "differs_from_stored", "nothing_to_store")
_LEFT_UNSAID = ("missing_symbol", "missing_pair", "missing_date", "missing_currency", "missing_tenor")


@dataclass(frozen=True)
class RecognitionService:
    """Tries each import, and stores nothing."""

    _work: UnitOfWork

    def kind_of(self, file: File) -> str | None:
        """The first import that reads the file; or else the first that lacks only a symbol, date or the like."""
        nearly = None
        for kind, attempt in self._attempts(file).items():
            try:
                attempt()
            except VolriskError as error:
                if error.code in _LEFT_UNSAID:
                    nearly = nearly or kind
                if not (isinstance(error, InputError) and error.code in _READ_BUT_REFUSED):
                    continue
            return kind
        return nearly

    def _attempts(self, file: File) -> dict[str, Callable[[], object]]:
        """Not disruptions: any file of symbols and dates could be one."""
        imports = ImportService(self._work)
        smiles = SmileImportService(self._work)
        how: ImportOptions = {"dry_run": True}
        return {
            "prices": lambda: imports.prices(file, None, "close", how),
            "rates": lambda: imports.rates(file, None, how),
            "chain": lambda: smiles.read_chains([file], None, None, None, ReadOptions()),  # Fitting takes seconds.
            "futures": lambda: imports.futures(file, None, None, how),
            "fx": lambda: imports.fx(file, how),
            "dividends": lambda: imports.dividends(file, None, how),
            "variance-quotes": lambda: imports.variance_quotes(file, None, how),
            "smiles": lambda: smiles.grids(file, None, None, how),
            "parameters": lambda: imports.parameters(file, how),
            "limits": lambda: imports.limits(file, how),
            "vega": lambda: imports.vega(file, None, how),
        }

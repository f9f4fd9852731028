"""Fitting a model's parameters, and storing them."""

import datetime as dt
import math
from dataclasses import dataclass

from volrisk.arguments import DateLike, as_day_if_given, choose
from volrisk.common.phrases import some
from volrisk.errors import InputError, MarketDataError
from volrisk.market.records import Kind, Observation
from volrisk.market.snapshot import UnderlyingMarket
from volrisk.notices import Action, Notice
from volrisk.pricing import registry
from volrisk.pricing.model import Calibration, Evidence, IndexHistory
from volrisk.services.caveats import DRY_RUN, Caveats
from volrisk.services.market.series import store_series
from volrisk.services.market.stored_surface import stored_surface
from volrisk.services.market.tally import Tally
from volrisk.storage.store import Store
from volrisk.storage.unit_of_work import UnitOfWork

_MOST_YEARS = 300  # Longer than any history


@dataclass(frozen=True)
class Calibrated:
    """A fit, with a note on whether it was stored."""

    calibration: Calibration
    caveats: Caveats


@dataclass(frozen=True)
class CalibrationService:
    """Hands a model what is stored, and stores what the model makes of it."""

    _work: UnitOfWork

    def calibrate(
        self, symbol: str, date: DateLike | None, *, model: str, years: float, lag: int, restate: bool, dry_run: bool
    ) -> Calibrated:
        """Stores parameters for the underlying, dated `date`, using nothing later."""
        models = registry.calibrations()
        chosen = models[choose("model to calibrate", model, list(models))]
        with self._work.reading() as store:
            underlying = store.reference.smile_symbol(symbol.upper())
            fit = chosen.calibrate(_StoredEvidence(store, symbol.upper(), as_day_if_given(date), years, lag))
        records = [Observation(Kind.PARAMETER, underlying, fit.date, name, value) for name, value in fit.values.items()]
        tally = Tally("calibrate", "parameters", (), {"restate": restate, "dry_run": dry_run})
        store_series(self._work, records, tally)
        done = DRY_RUN if dry_run else f"Stored for {underlying} from {fit.date}: {some(list(fit.values))}."
        return Calibrated(fit, Caveats((done,), (*tally.warnings, *fit.warnings)))


@dataclass
class _StoredEvidence(Evidence):
    store: Store
    symbol: str
    date: dt.date | None
    years: float
    lag: int

    def smiles(self) -> UnderlyingMarket:
        symbol = self.store.reference.smile_symbol(self.symbol)
        return stored_surface(self.store, symbol, self.date).market[symbol]

    def index_history(self) -> IndexHistory:
        index = self._index()
        closes = {
            close.date: close.value for close in self.store.market.observations(Kind.CLOSE, index, through=self.date)
        }
        if not closes:
            template = "No {symbol} closes are stored. Load them with {load}."
            raise MarketDataError.of("no_close", template, symbol=index, load=Action("import prices"))
        last = self.date or max(closes)
        first = max(last - dt.timedelta(round(365.25 * min(self.years, _MOST_YEARS))), min(closes))
        days = self.store.reference.calendar_of(index).known_on().between(first, last)
        return IndexHistory(index, first, last, [closes.get(day) or math.nan for day in days], max(closes))

    def _index(self) -> str:
        if self.store.reference.underlying(self.symbol).vol_index_of:
            return self.symbol
        indices = self.store.reference.thirty_day_indices_of(self.symbol)
        if len(indices) == 1:
            return indices[0]
        if indices:
            remedy = Notice("ambiguous_index", "Name one of {indices}.", indices=some(indices))
        else:
            remedy = Notice("no_index", "Add one with {add}.", add=Action("underlying add", vol_index_of=None))
        template = "Mean reversion is fitted to one volatility index of {symbol}. {remedy}"
        raise InputError.of(remedy.code, template, symbol=self.symbol, remedy=remedy)

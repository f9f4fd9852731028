"""A day's P&L explain, worked out at end of day so that it is stored and sealed with the run."""

import datetime as dt
from typing import NamedTuple

import numpy as np

from volrisk.books.moves import Explain
from volrisk.books.run import Run
from volrisk.books.valuation import MarkedRisks
from volrisk.errors import InputError, MarketDataError
from volrisk.models.arrays import Floats, Ints
from volrisk.services.marked_day import MarkedDay
from volrisk.services.valuation.priced_day import PricedDay, price_day
from volrisk.storage.store import Store
from volrisk.storage.trade_store import Selection


class ExplainedDay(NamedTuple):
    """A day that is yet to be stored, and perhaps its `explain` from the close of the run `since`."""

    priced: PricedDay
    since: Run | None = None
    explain: Explain | None = None


def price_and_explain(known: Store, day: dt.date, allow_stale: int) -> ExplainedDay:
    """Marks a day, and explains it from the run that stands before it."""
    return explain_day(known, run_before(known, day), price_day(known, day, allow_stale))


def run_before(store: Store, day: dt.date) -> Run | None:
    """The run that a day's P&L starts from."""
    return store.runs.last_through(day - dt.timedelta(1))


def explain_day(known: Store, before: Run | PricedDay | None, priced: PricedDay) -> ExplainedDay:
    """From a stored run, or from a day that is to be stored first. The first day of all has nothing to explain."""
    if before is None:
        return ExplainedDay(priced)
    from volrisk.services.valuation.pnl_step import Step

    opening = _Unstored(known, before) if isinstance(before, PricedDay) else MarkedDay(known, before)
    try:
        return ExplainedDay(priced, opening.run, Step(opening, _Unstored(known, priced)).explain())
    except (InputError, MarketDataError):  # The marks must not wait on it. `report pnl` says what is wrong.
        return ExplainedDay(priced, opening.run)


class _Unstored(MarkedDay):
    """A whole run, as P&L will see it once it is stored."""

    def __init__(self, store: Store, priced: PricedDay) -> None:
        super().__init__(store, priced.run)
        store.market.expect_fits(priced.fits)
        self._valuation = priced.valuation.only_live()
        self._version_ids = np.array(priced.version_ids, dtype=np.int64)[priced.valuation.live]

    def values(self, selection: Selection) -> tuple[Ints, Floats]:
        return self._version_ids, self._valuation.figure("pv")

    def risks(self, selection: Selection) -> MarkedRisks:
        return MarkedRisks(self._version_ids, self._valuation.figures, self._valuation.exposures)

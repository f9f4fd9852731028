"""A day's P&L explain, worked out at end of day so that it is stored and sealed with the run."""

import datetime as dt
from typing import NamedTuple

import numpy as np

from volrisk.books.moves import Explain
from volrisk.books.run import Run
from volrisk.books.valuation import Exposures, MarkedRisks
from volrisk.errors import InputError, MarketDataError
from volrisk.models.arrays import Floats, Ints
from volrisk.services.marked_day import MarkedDay
from volrisk.services.valuation.priced_day import PricedDay, price_day
from volrisk.storage.store import Store
from volrisk.storage.trade_selection import Selection


class Explaining(NamedTuple):
    """A day's `explain`, and the run that it starts from."""

    since: Run
    explain: Explain


class ExplainedDay(NamedTuple):
    """A day that is yet to be stored, and the explain to be kept with it, if there is one."""

    priced: PricedDay
    explaining: Explaining | None


def price_and_explain(known: Store, day: dt.date, allow_stale: int, explain: bool) -> ExplainedDay:
    """Marks a day; and if it is to `explain`, does so from the run that stands before it."""
    priced = price_day(known, day, allow_stale)
    return ExplainedDay(priced, explain_day(known, run_before(known, day), priced) if explain else None)


def run_before(store: Store, day: dt.date) -> Run | None:
    """The run that a day's P&L starts from."""
    return store.runs.last_through(day - dt.timedelta(1))


def explain_day(known: Store, before: Run | PricedDay | None, priced: PricedDay) -> Explaining | None:
    """From a stored run, or from a day that is to be stored first. The first day of all has nothing to explain."""
    if before is None:
        return None
    from volrisk.services.valuation.pnl_step import Step

    opening = _Unstored(known, before) if isinstance(before, PricedDay) else MarkedDay(known, before)
    try:
        return Explaining(opening.run, Step(opening, _Unstored(known, priced)).explain())
    except (InputError, MarketDataError):  # The marks must not wait on it. `report pnl` says what is wrong.
        return None


class _Unstored(MarkedDay):
    """A whole run, as P&L will see it once it is stored."""

    def __init__(self, store: Store, priced: PricedDay) -> None:
        super().__init__(store, priced.run)
        store.market.expect_fits(priced.fits)
        live = np.flatnonzero(priced.valuation.live)
        exposures = priced.valuation.exposures
        order = np.argsort(exposures.trade, kind="stable")  # As they are stored, so that sums round alike
        self._risks = MarkedRisks(
            version_ids=np.array(priced.version_ids, dtype=np.int64)[live],
            figures=priced.valuation.figures[live],
            exposures=Exposures(
                trade=np.searchsorted(live, exposures.trade[order]),
                symbol=list(map(exposures.symbol.__getitem__, order.tolist())),
                values=exposures.values[order],
            ),
        )

    def values(self, selection: Selection) -> tuple[Ints, Floats]:
        return self._risks.version_ids, self._risks.figure("pv")

    def risks(self, selection: Selection) -> MarkedRisks:
        return self._risks

"""A day's P&L explain, worked out at end of day so that it is stored and sealed with the run."""

import datetime as dt
from typing import NamedTuple

import numpy as np

from volrisk.books.moves import Explain
from volrisk.books.run import Run
from volrisk.books.valuation import Exposures, MarkedRisks
from volrisk.errors import VolriskError
from volrisk.models.arrays import Floats, Ints
from volrisk.notices import Notice
from volrisk.services.marked_day import MarkedDay
from volrisk.services.valuation.priced_day import PricedDay, price_day
from volrisk.storage.store import Store
from volrisk.storage.trade_selection import Selection

MOST_EXPLAINED = 20_000  # Live trades. A larger book's marks do not wait for an explain that nobody asked for.


class Explaining(NamedTuple):
    """A day's `explain`, or why it could not be made; and the run that it starts from."""

    since: Run
    explain: Explain | Notice


class ExplainedDay(NamedTuple):
    """A day that is yet to be stored, and the explain to be kept with it, if there is one."""

    priced: PricedDay
    explaining: Explaining | None


def price_and_explain(known: Store, day: dt.date, allow_stale: int, explain: bool | None) -> ExplainedDay:
    """Marks a day; and if it is to be explained, does so from the run that stands before it."""
    priced = price_day(known, day, allow_stale)
    if not is_to_be_explained(priced.run, explain):
        return ExplainedDay(priced, None)
    return ExplainedDay(priced, explain_day(known, run_before(known, day), priced))


def is_to_be_explained(run: Run, explain: bool | None) -> bool:
    """As the user says, or else by the size of the day's book."""
    return run.trades <= MOST_EXPLAINED if explain is None else explain


def run_before(store: Store, day: dt.date) -> Run | None:
    """The run that a day's P&L starts from."""
    return store.runs.last_through(day - dt.timedelta(1))


def explain_day(known: Store, before: Run | PricedDay | None, priced: PricedDay) -> Explaining | None:
    """From a stored run, or from a day that is to be stored first. The first day of all has nothing to explain."""
    if before is None:
        return None
    from volrisk.services.valuation.pnl_step import Step

    since = before.run if isinstance(before, PricedDay) else before
    try:
        opening = _Unstored(known, before) if isinstance(before, PricedDay) else MarkedDay(known, before)
        return Explaining(since, Step(opening, _Unstored(known, priced)).explain())
    except Exception as error:  # Not even a fault of our own is to cost the desk its marks.
        return Explaining(since, _not_explained(priced.run.date, error))


def _not_explained(day: dt.date, error: Exception) -> Notice:
    why = error.notice if isinstance(error, VolriskError) else f"{type(error).__name__}: {error}"
    template = "{date}: the marks are stored, but their P&L could not be explained. Each report will try again. {why}"
    return Notice("not_explained", template, date=day, why=why)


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

"""A stored run, as the reports on it see it."""

from __future__ import annotations

import datetime as dt
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from volrisk.arguments import DateLike, as_day
from volrisk.books.run import Run
from volrisk.books.valuation import MarkedRisks, Note
from volrisk.common.phrases import counted, some
from volrisk.errors import MarketDataError, NotFoundError
from volrisk.market.reference import ReferenceData
from volrisk.models.arrays import Floats, Ints
from volrisk.notices import Action, Notice
from volrisk.products.base import Product
from volrisk.services.caveats import Caveats
from volrisk.services.selection import Where, select
from volrisk.services.signed_days import as_signed, left_out_since_signing
from volrisk.storage.run_store import Key, MarkTotal
from volrisk.storage.store import Store
from volrisk.storage.trade_selection import EVERYTHING, Selection
from volrisk.storage.unit_of_work import UnitOfWork
from volrisk.version import __version__

if TYPE_CHECKING:
    from volrisk.books.description import Describer
    from volrisk.market.snapshot import Market
    from volrisk.storage.stored_portfolio import StoredPortfolio


@dataclass
class MarkedDay:
    """A run, seen through a filter. `known` is the database as the run saw it.

    `store` is the database as the report sees it: as it is now, or as it was when the report's day was signed off.
    `same_run` is another view of the run, whose market this one shares, so that it is assembled once.
    """

    store: Store
    run: Run
    selection: Selection = EVERYTHING
    same_run: MarkedDay | None = None

    @property
    def date(self) -> dt.date:
        """The day that was marked."""
        return self.run.date

    @property
    def reference(self) -> ReferenceData:
        """The underlyings and their calendars, as they are now."""
        return self.store.present.reference

    @cached_property
    def known(self) -> Store:
        """The database as the run saw it."""
        return self.store.as_of(self.run.seen_change_id)

    @cached_property
    def market(self) -> Market:
        """The market that the run priced on."""
        from volrisk.market.assembly import market_on

        if self.same_run:
            return self.same_run.market
        return market_on(self.known.market, self.date, self.run.allow_stale)

    @cached_property
    def portfolio(self) -> StoredPortfolio:
        """The selected trades that it valued."""
        loaded = self.known.trades.portfolio(self.date, self.date, self.selection)
        values = self.store.runs.values(self.run, self.selection)
        return loaded.take([row for row, version_id in enumerate(loaded.ids) if values.get(version_id) is not None])

    @cached_property
    def describe(self) -> Describer:
        """Describes a trade, with the size that the run took to be left of it."""
        from volrisk.books.description import Describer

        return Describer(self.known.reference, self.known.trades.events(), self.date)

    @cached_property
    def failures(self) -> list[Product]:
        """The selected trades that it could not value."""
        return self.store.runs.failures(self.run, self.selection)

    @cached_property
    def on_flat_smile(self) -> dict[int, str]:
        """By row of the `portfolio`, the underlying of each trade that was marked at its quotes with no smile stored.

        The flat smile that gave such a trade its greeks says nothing of a large move, so no scenario may use it.
        """
        if not any(map(is_on_flat_smile, self.store.runs.notes(self.run).values())):
            return {}
        marks = self.store.runs.marks(self.run, self.selection)
        flat = {trade.trade_id for trade, note in marks.with_notes() if is_on_flat_smile(note)}
        return self._without_smiles(
            row for row, product in enumerate(self.portfolio.products) if product.trade_id in flat
        )

    def _without_smiles(self, rows: Iterable[int]) -> dict[int, str]:
        return {
            row: symbol
            for row in rows
            for symbol in map(self.reference.smile_symbol, self.portfolio.products[row].volatility_indices)
            if "smile" in self.market[symbol].gaps
        }

    def values(self, selection: Selection) -> tuple[Ints, Floats]:
        """The row numbers of the marked versions, and their values; NaN where one failed."""
        values = self.store.runs.values(self.run, selection)
        return np.fromiter(values, np.int64), np.array(list(values.values()), dtype=float)

    def risks(self, selection: Selection) -> MarkedRisks:
        """The marks' figures and exposures."""
        return self.store.runs.risks(self.run, selection)

    def mark_totals(self, by: Sequence[str]) -> dict[Key, MarkTotal]:
        """Keyed by the `by` terms of the trade, and then its first underlying."""
        return self.store.runs.mark_totals(self.run, self.selection, by)

    def risk_totals(self, by: Sequence[str]) -> dict[Key, Floats]:
        """The sums of `RISKS`, keyed by the `by` terms of the trade, and then the underlying at risk."""
        return self.store.runs.risk_totals(self.run, self.selection, by)

    @cached_property
    def outdated(self) -> tuple[Notice, ...]:
        """A warning if a later change can move its marks, and else nothing."""
        changes = self.store.present.log.changes(self.run.seen_change_id, affecting=self.date)
        if not changes:
            return ()
        warning = Notice(
            "run_outdated",
            "The run for {date} is outdated by later changes: {changes}. Run {eod} again.",
            date=self.date,
            changes=some([f"{change.id} ({change.command})" for change in changes]),
            eod=Action("eod", self.date),
        )
        return (warning,)

    @cached_property
    def out_of_date(self) -> tuple[Notice, ...]:
        """As `outdated`; or a warning if the report is as it was signed off, and something else has changed since."""
        present = self.store.present
        is_signed_view = self.store is not present and as_signed(present, self.date).seen == self.store.seen
        return self.outdated or (left_out_since_signing(present, self.date) if is_signed_view else ())

    @property
    def by_earlier_method(self) -> tuple[Notice, ...]:
        """A warning for a report that prices the trades again, if an earlier release made the stored marks."""
        if not self.run.is_by_earlier_release:
            return ()
        template = (
            "Release {release} made the run for {date}. This report prices its trades again, by the methods of "
            "{current}, so it may not agree with the stored marks, or with the report that {release} gave."
        )
        fields = {"release": self.run.release, "date": self.date, "current": __version__}
        return (Notice("priced_by_new_method", template, **fields),)

    @cached_property
    def is_stale(self) -> bool:
        """Whether any of its marks used an earlier day's smile."""
        return self.store.runs.is_stale(self.run)

    @cached_property
    def warnings(self) -> tuple[Notice, ...]:
        """What any report on this run must say."""
        warnings = list(self.out_of_date)
        if self.failures:
            incomplete = Notice(
                "totals_incomplete",
                "Totals are incomplete: {count} failed on {date} ({trades}). {marks} says why.",
                count=counted(len(self.failures), "trade"),
                date=self.date,
                trades=some([product.trade_id for product in self.failures]),
                marks=Action("report marks"),
            )
            warnings.append(incomplete)
        if self.is_stale:
            warnings.append(Notice("stale_marks", "Some marks of {date} use a stale smile.", date=self.date))
        return tuple(warnings)

    def caveats(self, notes: tuple[str, ...] = (), warnings: tuple[Notice, ...] = ()) -> Caveats:
        """A report's own notes and warnings, with the run's."""
        return Caveats(notes, (*self.warnings, *warnings), len(self.failures))

    def shows_risk_to(self, symbol: str) -> bool:
        """Whether the filter lets risk to this smile through. It hides a basis swap's risk to its other underlying."""
        symbols = self.selection.symbols
        return not symbols or symbol == self.reference.smile_symbol(symbols[0])


def is_on_flat_smile(note: Note) -> bool:
    """Whether a mark is at its own quotes, with greeks from a flat smile that stood in for a missing one."""
    return any(remark.code == "flat_smile_greeks" for remark in note.remarks)


@dataclass(frozen=True, kw_only=True)
class WorkOnDay(UnitOfWork):
    """For several reports on one `day` and filter. They share it, so its trades and market are loaded once."""

    day: MarkedDay
    where: Where

    @classmethod
    def of(cls, work: UnitOfWork, day: MarkedDay, where: Where) -> WorkOnDay:
        """Held at the state of the database that the day was read in."""
        return cls(work.database, work.user, day.store.present, day=day, where=where)


@contextmanager
def marked_day(work: UnitOfWork, date: DateLike | None, where: Where) -> Iterator[MarkedDay]:
    """The latest run for a day, or for the last day that has one. A signed day is seen as it was signed."""
    with work.reading() as store:
        if isinstance(work, WorkOnDay) and (work.day.date, work.where) == (date, where):
            marked = work.day
        else:
            run = latest_run(store, date)
            marked = MarkedDay(as_signed(store, run.date), run, select(store, where))
        try:
            yield marked
        except MarketDataError as error:
            if marked.store is store or not marked.out_of_date:
                raise
            # What it asks for may have been loaded since.
            raise MarketDataError(error.notice.followed_by(marked.out_of_date[0])) from error


def latest_run(store: Store, date: DateLike | None) -> Run:
    """The run that stands for a day, or for the last day that has one."""
    day = as_day(date) if date else None
    runs = store.runs.on(day) if day else store.runs.between()
    if not runs:
        template = "There are no marks for {date}. Run {eod} first." if day else "There are no marks. Run {eod} first."
        raise NotFoundError.of("no_marks", template, date=day, eod=Action("eod", day or "DATE"))
    # A mistyped year must not become every report's default.
    tomorrow = dt.date.today() + dt.timedelta(1)
    return next((run for run in reversed(runs) if run.date <= tomorrow), runs[-1])

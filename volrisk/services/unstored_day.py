"""The book as it now stands, marked on any market with nothing stored."""

import datetime as dt
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from volrisk.books.events import Events
from volrisk.books.run import Run
from volrisk.books.valuation import RISKS, Valuation
from volrisk.common.grouping import gathered
from volrisk.common.phrases import counted, some
from volrisk.market.snapshot import Market
from volrisk.models.arrays import Floats
from volrisk.notices import Notice, first_few
from volrisk.products.base import Product
from volrisk.risk.marking import mark
from volrisk.services.marked_day import MarkedDay, is_on_flat_smile
from volrisk.storage.run_store import Key, MarkTotal
from volrisk.storage.store import Store
from volrisk.storage.stored_portfolio import StoredPortfolio
from volrisk.storage.trade_selection import EVERYTHING, Selection
from volrisk.version import __version__


def book_through(store: Store, close: dt.date, through: dt.date, selection: Selection = EVERYTHING) -> StoredPortfolio:
    """The trades to price on a `close`, with what was dealt or terminated from then `through` a later day."""

    def brought_forward(events: Events) -> Events:
        ended = (
            ending.model_copy(update={"date": min(ending.date, close)})
            for ending in events.terminations_through(through)
        )
        return events.model_copy(update={"terminations": tuple(ended)})

    stored = store.trades.portfolio(through, close, selection)
    return replace(stored, events={row: brought_forward(events) for row, events in stored.events.items()})


def dealt_since(book: StoredPortfolio, close: dt.date) -> tuple[Notice, ...]:
    """A note on the trades that the close's own run would not have, if there are any."""
    since = [product.trade_id for product in book.products if product.trade_date > close]
    template = "The book includes {count} dealt since that close: {trades}."
    return (Notice("dealt_since", template, count=counted(len(since), "trade"), trades=some(since)),) if since else ()


class UnstoredDay(MarkedDay):
    """It stands in for a stored run, so that the same reports can be made of it."""

    def __init__(self, store: Store, book: StoredPortfolio, market: Market, selection: Selection = EVERYTHING) -> None:
        self._book = book
        self._market = market
        self._valuation: Valuation = mark(book, market)
        self._valued = self._valuation.live & ~np.isnan(self._valuation.figure("pv"))
        run = Run(market.date, store.seen, 0, __version__, int(self._valuation.live.sum()), self._valuation.failed)
        super().__init__(store, run, selection)

    @cached_property
    def market(self) -> Market:
        """The market that it was priced on."""
        return self._market

    @cached_property
    def portfolio(self) -> StoredPortfolio:
        """The trades that have a value."""
        return self._book.take(np.flatnonzero(self._valued).tolist())

    @cached_property
    def failures(self) -> list[Product]:
        """The live trades that have none."""
        return [self._book.products[row] for row in self._failed_rows]

    @cached_property
    def on_flat_smile(self) -> dict[int, str]:
        """By row of the `portfolio`, the underlying of each trade that is marked at its quotes with no smile."""
        notes = map(self._valuation.note_of, np.flatnonzero(self._valued).tolist())
        return self._without_smiles(row for row, note in enumerate(notes) if is_on_flat_smile(note))

    @cached_property
    def warnings(self) -> tuple[Notice, ...]:
        """Why any trades failed, for no stored mark can say; and whether a smile is stale."""
        errors = ((self._valuation.note_of(row).error, self._book.products[row].trade_id) for row in self._failed_rows)
        warnings = [
            Notice("totals_incomplete", "Totals are incomplete, without {trades}. {why}", trades=some(ids), why=why)
            for why, ids in gathered(errors).items()
        ]
        if any(note.status == "stale" for note in self._valuation.notes):
            warnings.append(Notice("stale_marks", "Some marks of {date} use a stale smile.", date=self.date))
        return first_few(warnings, "warnings")

    def mark_totals(self, by: Sequence[str]) -> dict[Key, MarkTotal]:
        """Keyed by the `by` terms of the trade, and then its first underlying."""
        products = self._book.products
        valued = np.flatnonzero(self._valued).tolist()
        groups = gathered((_key(products[row], by, products[row].symbols[0]), row) for row in valued)
        figures = np.column_stack([self._valuation.figure(name) for name in MarkTotal._fields[1:]])
        return {key: MarkTotal(len(rows), *figures[rows].sum(axis=0).tolist()) for key, rows in groups.items()}

    def risk_totals(self, by: Sequence[str]) -> dict[Key, Floats]:
        """The sums of `RISKS`, keyed by the `by` terms of the trade, and then the underlying at risk."""
        exposures = self._valuation.exposures
        totals: dict[Key, Floats] = defaultdict(lambda: np.zeros(len(RISKS)))
        for row, symbol, risks in zip(exposures.trade.tolist(), exposures.symbol, exposures.values, strict=True):
            totals[_key(self._book.products[row], by, symbol)] += risks
        return dict(totals)

    @property
    def _failed_rows(self) -> list[int]:
        return [int(row) for row in np.flatnonzero(self._valuation.live & ~self._valued)]


def _key(product: Product, by: Sequence[str], symbol: str) -> Key:
    return (*(getattr(product, name) or "" for name in by), symbol)

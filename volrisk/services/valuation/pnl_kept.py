"""The moves of a day whose explain `eod` kept. They take no pricing."""

from functools import cached_property
from itertools import compress
from typing import NamedTuple

import numpy as np

from volrisk.books.moves import NO_VERSION, Explain
from volrisk.models.arrays import Ints
from volrisk.services.marked_day import MarkedDay
from volrisk.services.valuation.pnl_moves import Line, Moves, line_of
from volrisk.storage.store import Store
from volrisk.storage.trade_selection import Selection
from volrisk.version import __version__


class Kept(NamedTuple):
    """A day's `moves`, but for the trades that were amended into or out of the filter.

    Those `crossed` it, so they are new or gone as far as it shows. What was kept has them at both closes.
    """

    moves: Moves
    crossed: set[str]


class KeptMoves:
    """Reads kept explains through a filter."""

    def __init__(self, store: Store, selection: Selection) -> None:
        self._store = store.present
        self._selection = selection
        self._is_filtered = bool(selection.conditions())
        self._lines: dict[int, Line] = {}

    def between(self, before: MarkedDay, after: MarkedDay) -> Kept | None:
        """None unless this release kept the explain from the one run to the other."""
        if after.run.release != __version__:
            return None
        explain = self._store.explains.between(before.run, after.run)
        if explain is None:
            return None
        if not self._is_filtered:
            return Kept(self._moves(before, explain), set())
        is_selected = np.isin(explain.versions, self._selected)
        is_held = explain.versions != NO_VERSION
        is_shown = is_selected.any(axis=1)
        moves = self._moves(before, explain.take(np.flatnonzero(is_shown)))
        has_crossed = (is_selected != is_held).any(axis=1)[is_shown]
        crossed = set(compress(moves.lines, has_crossed))
        return Kept(moves.without(crossed), {line.trade_id for line in crossed})

    @cached_property
    def _selected(self) -> Ints:
        return np.array(self._store.trades.version_ids(self._selection), dtype=np.int64)

    def _moves(self, before: MarkedDay, explain: Explain) -> Moves:
        opening, closing = explain.versions.T
        latest = np.where(closing == NO_VERSION, opening, closing).tolist()
        products = self._store.trades.products(latest)
        if not self._lines.keys() >= set(latest):
            reference = self._store.reference
            arrivals = (pair for pair in zip(latest, products, strict=True) if pair[0] not in self._lines)
            self._lines.update((version_id, line_of(reference, product)) for version_id, product in arrivals)
        lines = list(map(self._lines.__getitem__, latest))
        errors = {lines[row]: why for row, why in explain.errors.items()}
        return Moves(before.date, lines, products, explain.amounts, errors, lambda: explain.explained)

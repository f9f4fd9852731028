"""P&L by book, strategy, date and the like."""

import datetime as dt
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from volrisk.arguments import Names, choose_groups
from volrisk.common.grouping import gathered
from volrisk.models.arrays import Floats, floats
from volrisk.products.base import Product
from volrisk.services.risk.ladders import GROUPS
from volrisk.services.valuation.pnl_moves import Line, Moves
from volrisk.services.valuation.pnl_period import Period
from volrisk.services.valuation.pnl_totals import SUMS, LineTotal, Sums

Key = tuple[str | dt.date, ...]  # A value for each way to group, with "" for a missing label; then the currency


def ways_to_group(by: Names) -> tuple[str, ...]:
    """The columns that `by` names. Groups are always by currency too, so that is not among them."""
    chosen = choose_groups(by, (*GROUPS, "underlying", "date", "trade", "currency"))
    return tuple("trade_id" if name == "trade" else name for name in chosen if name != "currency")


@dataclass(frozen=True)
class GroupPnl:
    """The sums over a group's `trades` that have a figure. It is `incomplete` if others have none.

    If no trade has one, `pnl` is None and `parts` empty. The prediction is None if any of them lacks it.
    """

    group: Key
    currency: str
    trades: int
    pnl: float | None
    parts: Mapping[str, float]
    predicted: float | None
    unpredicted: float | None
    incomplete: bool


@dataclass
class _Tally:
    sums: Floats = field(default_factory=lambda: np.zeros(len(SUMS)))
    trades: int = 0
    incomplete: bool = False

    def count(self, sums: Floats | None) -> None:
        """More trades, each with a row of `SUMS`, or with None if they have no figure."""
        if sums is None:
            self.incomplete = True
        else:
            self.sums += sums.sum(axis=0)
            self.trades += len(sums)

    def result(self, key: Key) -> GroupPnl:
        currency = str(key[-1])
        if not self.trades:
            return GroupPnl(key[:-1], currency, 0, None, {}, None, None, self.incomplete)
        sums = Sums.of(self.sums.tolist())
        return GroupPnl(
            key[:-1], currency, self.trades, sums.pnl, sums.parts, sums.predicted, sums.unpredicted, self.incomplete
        )


class Grouping:
    """Adds a period's lines up `by` some columns. On every day, a line is in the group of its latest terms."""

    def __init__(self, period: Period, by: Sequence[str]) -> None:
        self._period = period
        self._by = by
        self._tallies: dict[Key, _Tally] = defaultdict(_Tally)
        self._unplaced: list[tuple[dt.date, Line, Floats | None]] = []

    @property
    def is_by_date(self) -> bool:
        """Whether it must be given each day's moves."""
        return "date" in self._by

    def add_day(self, date: dt.date, moves: Moves, currencies: Sequence[str], sums: Floats | None) -> None:
        """Some lines' rows of `SUMS` for one day and the currencies that they are in, or None if they have none."""
        placed = []
        for row, line in enumerate(moves.lines):
            if line.trade_id in self._period.amended:  # Its latest terms are yet to come.
                self._unplaced.append((date, line, None if sums is None else sums[[row]]))
            else:
                placed.append((self._key(moves.products[row], currencies[row], date), row))
        for key, rows in gathered(placed).items():
            self._tallies[key].count(None if sums is None else sums[rows])

    def groups(self, totals: Mapping[Line, LineTotal]) -> list[GroupPnl]:
        """In order, once the period's `totals` are complete. Ask only once."""
        for date, line, sums in self._unplaced:
            self._tallies[self._key(totals[line].product, totals[line].currency, date)].count(sums)
        if not self.is_by_date:
            for total in totals.values():
                key = self._key(total.product, total.currency, self._period.last.date)
                self._tallies[key].count(None if total.error else floats([total.sums]))
        return [self._tallies[key].result(key) for key in sorted(self._tallies)]

    def _key(self, product: Product, currency: str, date: dt.date) -> Key:
        return (*[self._value(name, product, date) for name in self._by], currency)

    def _value(self, name: str, product: Product, date: dt.date) -> str | dt.date:
        if name == "date":
            return date
        if name == "underlying":
            return self._period.last.reference.smile_symbol(product.symbols[0])
        return getattr(product, name) or ""

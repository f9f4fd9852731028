"""P&L by book, strategy, date and the like."""

import datetime as dt
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from volrisk.arguments import Names, choose_groups
from volrisk.products.base import Product
from volrisk.services.risk.ladders import GROUPS
from volrisk.services.valuation.pnl_close import Line
from volrisk.services.valuation.pnl_period import Period
from volrisk.services.valuation.pnl_totals import LineTotal, Sums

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
    sums: Sums = field(default_factory=Sums)
    trades: int = 0
    incomplete: bool = False

    def count(self, sums: Sums | None) -> None:
        """One more trade, with None if it has no figure."""
        if sums is None:
            self.incomplete = True
        else:
            self.sums.add(sums)
            self.trades += 1

    def result(self, key: Key) -> GroupPnl:
        currency = str(key[-1])
        if not self.trades:
            return GroupPnl(key[:-1], currency, 0, None, {}, None, None, self.incomplete)
        sums = self.sums
        predicted, unpredicted = sums.prediction
        return GroupPnl(key[:-1], currency, self.trades, sums.pnl, sums.parts, predicted, unpredicted, self.incomplete)


class Grouping:
    """Adds a period's lines up `by` some columns. On every day, a line is in the group of its latest terms."""

    def __init__(self, period: Period, by: Sequence[str]) -> None:
        self._period = period
        self._by = by
        self._tallies: dict[Key, _Tally] = defaultdict(_Tally)
        self._unplaced: list[tuple[dt.date, Line, Sums | None]] = []

    @property
    def is_by_date(self) -> bool:
        """Whether it must be given each day's moves."""
        return "date" in self._by

    def add_day(self, date: dt.date, line: Line, total: LineTotal, sums: Sums | None) -> None:
        """One line's figures for one day, or None if it has none."""
        if line.trade_id in self._period.amended:  # Its latest terms are yet to come.
            self._unplaced.append((date, line, sums))
        else:
            self._tallies[self._key(total.product, total.currency, date)].count(sums)

    def groups(self, totals: Mapping[Line, LineTotal]) -> list[GroupPnl]:
        """In order, once the period's `totals` are complete. Ask only once."""
        for date, line, sums in self._unplaced:
            self._tallies[self._key(totals[line].product, totals[line].currency, date)].count(sums)
        if not self.is_by_date:
            for total in totals.values():
                key = self._key(total.product, total.currency, self._period.last.date)
                self._tallies[key].count(None if total.error else total.sums)
        return [self._tallies[key].result(key) for key in sorted(self._tallies)]

    def _key(self, product: Product, currency: str, date: dt.date) -> Key:
        own: dict[str, str | dt.date] = {
            "date": date,
            "underlying": self._period.last.reference.smile_symbol(product.symbols[0]),
        }
        return (*(own.get(name) or getattr(product, name) or "" for name in self._by), currency)

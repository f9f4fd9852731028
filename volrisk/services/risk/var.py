"""Historical value at risk."""

import datetime as dt
from dataclasses import dataclass

import numpy as np

from volrisk.arguments import DateLike, Names, at_least_one
from volrisk.errors import InputError
from volrisk.market.calendar import as_date
from volrisk.models.arrays import Floats, Ints
from volrisk.risk.var import tail
from volrisk.services.caveats import Caveats
from volrisk.services.marked_day import marked_day
from volrisk.services.risk.stressed_book import Breakdown, Membership, StressedBook, grouping
from volrisk.services.risk.window import Window
from volrisk.services.selection import Where
from volrisk.storage.unit_of_work import UnitOfWork

_MOST_KEPT = 10_000_000  # Days times groups. With more, the worst days are found first and then priced again by group.


@dataclass(frozen=True, eq=False)
class ValueAtRisk:
    """One-day losses, by group. They are contributions, which add up in each currency."""

    date: dt.date
    confidence: float
    breakdown: Breakdown
    var: Floats
    expected_shortfall: Floats
    caveats: Caveats


@dataclass(frozen=True, eq=False)
class HistoricalPnl:
    """The P&L that each past day's moves would bring to the book of `date`, by day and group."""

    date: dt.date
    days: list[dt.date]
    breakdown: Breakdown
    pnl: Floats
    caveats: Caveats


@dataclass(frozen=True)
class VarService:
    """Takes past days' moves as scenarios for a run's book."""

    _work: UnitOfWork

    def var(
        self, date: DateLike | None, where: Where, *, confidence: float, days: int, by: Names, currency: str | None
    ) -> ValueAtRisk:
        """VaR and expected shortfall at a `confidence` in percent, from so many trading days."""
        check_confidence(confidence)
        groups = grouping(by)
        at_least_one("days", days)
        with marked_day(self._work, date, where) as marked:
            book = StressedBook(marked, currency)
            window = Window.of(book, days)
            every_day = window.shocks(window.days)
            currencies = book.membership(["currency"])
            parts = book.membership(groups)
            by_part = book.pnl(every_day, parts) if len(every_day) * len(parts.keys) <= _MOST_KEPT else None
            totals = book.pnl(every_day, currencies) if by_part is None else _by_currency(by_part, parts, currencies)
            var = np.zeros(len(parts.keys))
            shortfall = np.zeros(len(parts.keys))
            notes = list(window.notes)
            for (shown,), pnl in zip(currencies.keys, totals.T, strict=True):
                if not len(pnl):
                    continue
                worst = tail(pnl, confidence)
                worst_days = window.days[worst.scenarios]
                own = parts.in_currency(shown)
                in_tail = book.pnl(window.shocks(worst_days), parts) if by_part is None else by_part[worst.scenarios]
                losses = -in_tail[:, own]
                var[own] = losses[-1]
                shortfall[own] = worst.weights @ losses
                if pnl.any():
                    notes.append(_worst_days_note(shown, worst_days, pnl))
            caveats = book.caveats(every_day, notes, [*window.warnings, *window.too_short_for(confidence)])
            return ValueAtRisk(marked.date, confidence, book.breakdown(parts), var, shortfall, caveats)

    def historical_pnl(
        self, date: DateLike | None, where: Where, *, days: int, by: Names, currency: str | None
    ) -> HistoricalPnl:
        """What `var` ranks."""
        groups = grouping(by)
        at_least_one("days", days)
        with marked_day(self._work, date, where) as marked:
            book = StressedBook(marked, currency)
            window = Window.of(book, days)
            shocks = window.shocks(window.days)
            membership = book.membership(groups, len(shocks))
            pnl = book.pnl(shocks, membership)
            caveats = book.caveats(shocks, window.notes, window.warnings)
            return HistoricalPnl(marked.date, list(map(as_date, window.days)), book.breakdown(membership), pnl, caveats)


def check_confidence(confidence: float) -> None:
    """Refuses one that is not a percentage that VaR can be taken at."""
    if not 50 <= confidence < 100:
        template = "{option.confidence} is in percent, from 50 to below 100, such as 99: not {given:g}."
        raise InputError.of("bad_argument", template, given=confidence)


def _by_currency(pnl: Floats, parts: Membership, currencies: Membership) -> Floats:
    """P&L by day and currency, from that by day and part."""
    totals = np.zeros((len(pnl), len(currencies.keys)))
    for place, (shown,) in enumerate(currencies.keys):
        totals[:, place] = pnl.sum(axis=1, where=np.array(parts.in_currency(shown)))
    return totals


def _worst_days_note(currency: str, worst_days: Ints, pnl: Floats) -> str:
    return (
        f"{currency}: VaR is the loss on the moves of {as_date(worst_days[-1])}, number {len(worst_days)} from the "
        f"worst. The worst, {as_date(worst_days[0])}, has P&L of {pnl.min():,.0f}."
    )

"""Runs the checks. To add one, write a function from a `Scope` to findings, and list it here."""

import datetime as dt
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from volrisk.arguments import DateLike, as_day
from volrisk.common.grouping import grouped
from volrisk.market.records import Kind
from volrisk.notices import Notice
from volrisk.pricing.portfolio import Portfolio
from volrisk.services.checks import book, closes, quotes
from volrisk.services.checks.scope import Check, Finding, Scope
from volrisk.services.marked_day import MarkedDay
from volrisk.services.valuation.end_of_day import check_allow_stale
from volrisk.storage.store import Store
from volrisk.storage.unit_of_work import UnitOfWork

CHECKS: tuple[Check, ...] = (
    closes.splits,
    closes.dividends,
    closes.gaps,
    closes.stale_closes,
    closes.outlying_closes,
    quotes.smiles,
    quotes.forwards,
    quotes.futures,
    quotes.curves,
    book.multipliers,
    book.listing_days,
)
_RECENT = dt.timedelta(14)  # A curve may be carried from this far back.
_MOST_ALIKE = 10  # Of one code and symbol. The rest are counted.


@dataclass(frozen=True)
class Checked:
    """One day's findings, errors first. `trades` counts those that may be live."""

    date: dt.date
    trades: int
    findings: list[Finding]


@dataclass(frozen=True)
class CheckService:
    """Reads one state of the database, and stores nothing."""

    _work: UnitOfWork

    def check(self, date: DateLike | None, allow_stale: int) -> Checked:
        """Everything stored up to a day, and what that day's book lacks."""
        check_allow_stale(allow_stale)
        with self._work.reading() as store:
            day = day_to_check(store, date)
            scope = Scope(store, day, store.trades.portfolio(day, day), list(store.reference.underlyings), allow_stale)
            return Checked(day, len(scope.portfolio), _run((book.book_needs, *CHECKS), scope))


def findings_behind(marked: MarkedDay) -> list[Finding]:
    """Those on the underlyings of a run's trades, but for warnings from before the oldest trade began."""
    products = [*marked.portfolio.products, *marked.failures]
    traded = {symbol for product in products for symbol in product.symbols}
    symbols = sorted({*traded, *map(marked.reference.smile_symbol, traded)})
    began = (min(one.trade_date, getattr(one, "start_date", None) or one.trade_date) for one in products)
    since = min([marked.date - _RECENT, *began])
    scope = Scope(marked.store, marked.date, Portfolio(products), symbols, marked.run.allow_stale)
    return [found for found in _run(CHECKS, scope) if found.severity == "error" or found.date >= since]


def _run(checks: Sequence[Check], scope: Scope) -> list[Finding]:
    found = [finding for check in checks for finding in check(scope)]
    # Where the book's finding repeats another's words, it names the trades too.
    lacks = {finding.message.fields.get("lack") for finding in found}
    found = [finding for finding in found if finding.message not in lacks]
    found.sort(key=lambda finding: (finding.severity, finding.symbol or "", -finding.date.toordinal()))
    alike = grouped(found, lambda finding: (finding.severity, finding.symbol, finding.code))
    return [finding for group in alike.values() for finding in _latest_few(group)]


def _latest_few(alike: Sequence[Finding]) -> Iterable[Finding]:
    yield from alike[:_MOST_ALIKE]
    if rest := alike[_MOST_ALIKE:]:
        template = "And {more:,} more like these, back to {first}."
        yield rest[0]._replace(message=Notice(rest[0].code, template, more=len(rest), first=rest[-1].date))


def day_to_check(store: Store, date: DateLike | None) -> dt.date:
    """The day given; or else the last with a close or a smile of anything traded, or failing that today."""
    if date:
        return as_day(date)
    tomorrow = dt.date.today() + dt.timedelta(1)  # A mistyped year must not become the default.
    days: list[dt.date] = []
    for symbol in store.trades.names("underlying") or store.reference.underlyings:
        days += (close.date for close in store.market.observations(Kind.CLOSE, symbol, through=tomorrow)[-1:])
        days += store.market.smile_dates(symbol, through=tomorrow)[-1:]
    return max(days, default=dt.date.today())

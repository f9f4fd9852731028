"""Vega against its limits."""

import datetime as dt
from collections import defaultdict
from dataclasses import dataclass

from volrisk.arguments import DateLike, as_day
from volrisk.books.limit import Limit, LimitUse
from volrisk.market.records import Kind
from volrisk.market.reference import ReferenceData
from volrisk.notices import Action, Notice
from volrisk.services.caveats import Caveats
from volrisk.services.currency import Converter
from volrisk.services.marked_day import marked_day
from volrisk.services.risk.ladders import Ladders, ladders
from volrisk.storage.store import Store
from volrisk.storage.unit_of_work import UnitOfWork

_NO_LIMITS = Notice("no_limits", "No limits are stored: see {load}.", load=Action("import limits"))


@dataclass(frozen=True)
class LimitUses:
    """The use of each limit on one day."""

    date: dt.date
    uses: list[LimitUse]
    caveats: Caveats


@dataclass(frozen=True)
class LimitService:
    """Reads limits, and sets a run's vega against them."""

    _work: UnitOfWork

    def limits(self, date: DateLike | None) -> list[Limit]:
        """The limits in force on a day, or else the latest stored, by book and underlying."""
        with self._work.reading() as store:
            return in_force(store, as_day(date) if date else dt.date.max)

    def uses(self, date: DateLike | None, book: str | None, currency: str | None) -> LimitUses:
        """Net vega against each limit, or against one book's."""
        with marked_day(self._work, date, {}) as marked:
            by_book = ladders(marked, ["book"])
            converter = Converter(marked.store, marked.date, currency)
            limits = in_force(marked.store, marked.date)
            wanted = [limit for limit in limits if book in (None, limit.book)]
            uses = [use for limit in wanted for use in uses_of(limit, marked.reference, by_book, converter)]
            caveats = Caveats(
                notes=(*by_book.caveats.notes, *converter.notes) if limits else (_NO_LIMITS,),
                warnings=(*by_book.caveats.warnings, *(_breach(use) for use in uses if use.is_breach)),
                failed=by_book.caveats.failed,
            )
            return LimitUses(marked.date, uses, caveats)


def in_force(store: Store, day: dt.date) -> list[Limit]:
    """The limits that stand on a day, by book and underlying."""
    latest = {(fact.key, fact.name): fact for fact in store.market.observations(Kind.LIMIT, through=day)}
    return [Limit(book, symbol, fact.value or 0.0, fact.date) for (book, symbol), fact in sorted(latest.items())]


def uses_of(limit: Limit, reference: ReferenceData, by_book: Ladders, converter: Converter) -> list[LimitUse]:
    """One for each currency that the limit's vega is shown in."""
    covered = {key: ladder for key, ladder in by_book.vega.items() if limit.covers(*key)}
    if not covered:
        return [LimitUse(limit, None, 0.0)]
    by_currency: dict[str, float] = defaultdict(float)
    for (_, symbol), ladder in covered.items():
        currency = reference.currency(symbol)
        if limit.spans_underlyings:
            by_currency[converter.currency(currency)] += float(ladder.sum()) * converter.rate(currency)
        else:
            by_currency[currency] += float(ladder.sum())
    incomplete = not by_book.incomplete.isdisjoint(covered)
    return [LimitUse(limit, currency, vega, incomplete) for currency, vega in by_currency.items()]


def _breach(use: LimitUse) -> Notice:
    return Notice(
        "over_limit",
        "Over limit: {book} on {underlying} has vega {vega:,.0f} against {limit:,.0f}.",
        book=use.limit.book,
        underlying=use.limit.underlying,
        vega=use.vega,
        limit=use.limit.vega,
    )

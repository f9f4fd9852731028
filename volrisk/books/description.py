"""A trade in a trader's words, such as "short 100k SPX Dec19 var 17.25 cap 2.5"."""

import datetime as dt
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import partial
from itertools import repeat

from volrisk.books.events import NO_EVENTS, WHOLE, Events
from volrisk.market.reference import ReferenceData
from volrisk.products import phrase
from volrisk.products.base import Product
from volrisk.products.schedule import THIRD_FRIDAY_CALENDARS, Calendar
from volrisk.products.stored_terms import ProductTerms, StoredTerms


def describe(
    product: Product, reference: ReferenceData, events: Events = NO_EVENTS, date: dt.date = dt.date.max
) -> str:
    """The product's description on its underlying's calendar, with the size that is left at the close of `date`."""
    return describe_share(product, reference, events.share_left(date))


def describe_share(product: Product, reference: ReferenceData, share: Decimal) -> str:
    """The same for a `share` of its agreed size, such as the piece that a termination ends."""
    return product.description(_expiry_calendar(reference, product.symbols, product.trade_date), share)


def describe_all(terms: StoredTerms, reference: ReferenceData, shares: Sequence[Decimal]) -> list[str]:
    """The same for each contract of a book, given its share."""
    return terms.column(lambda part: _descriptions(part, reference, shares))


def _descriptions(part: ProductTerms, reference: ReferenceData, shares: Sequence[Decimal]) -> Iterable[str]:
    blank = part.kind.blank()

    def underlyings(*named: str) -> tuple[tuple[str, ...], bool]:
        product = blank.with_terms(dict(zip(blank.symbol_terms, named, strict=True)))
        return product.symbols, product.is_on_volatility_index

    symbols, of_index = zip(*part.worked_out(underlyings, *map(part.__getitem__, blank.symbol_terms)), strict=True)
    calendars = part.worked_out(partial(_expiry_calendar, reference), symbols, part["trade_date"])
    beside_terms: dict[str, Sequence[object]] = {
        phrase.SYMBOLS: symbols,
        phrase.OF_INDEX: of_index,
        phrase.CALENDAR: list(calendars),
        phrase.SHARE_LEFT: list(part.own(shares)),
    }
    words = (
        part.worked_out(own.say, *(beside_terms.get(term) or part[term] for term in own.terms))
        for own in blank.phrases()
    )
    return map(phrase.sentence, zip(*words, strict=True))


def _expiry_calendar(reference: ReferenceData, symbols: tuple[str, ...], trade_date: dt.date) -> Calendar | None:
    calendar = reference.calendar_of(symbols[0])
    return calendar.known_on(trade_date) if calendar.name in THIRD_FRIDAY_CALENDARS else None


@dataclass(frozen=True)
class Describer:
    """Describes booked trades as they stood at the close of `date`. `events` are by trade id."""

    reference: ReferenceData
    events: Mapping[str, Events]
    date: dt.date

    def __call__(self, product: Product) -> str:
        """The description of the trade that has this product."""
        return describe(product, self.reference, self.events.get(product.trade_id, NO_EVENTS), self.date)

    def all(self, trade_ids: Sequence[str], terms: StoredTerms) -> dict[str, str]:
        """By id, the descriptions of the trades that have these terms."""
        left = {trade_id: events.share_left(self.date) for trade_id, events in self.events.items()}
        shares = list(map(left.get, trade_ids, repeat(WHOLE)))
        return dict(zip(trade_ids, describe_all(terms, self.reference, shares), strict=True))

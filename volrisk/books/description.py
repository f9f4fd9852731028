"""A trade in a trader's words, such as "short 100k SPX Dec19 var 17.25 cap 2.5"."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from itertools import repeat
from operator import attrgetter

from volrisk.books.events import NO_EVENTS, WHOLE, Events
from volrisk.common.coded import Coded
from volrisk.market.calendar import ExchangeCalendar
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
    return product.description(_for_expiries(reference.calendar_of(product.symbols[0]), product.trade_date), share)


def describe_all(terms: StoredTerms, reference: ReferenceData, shares: Coded) -> list[str]:
    """The same for each contract of a book, given its share."""
    return terms.column(lambda part: _descriptions(part, reference, shares.take(part.rows))).cells()


def _descriptions(part: ProductTerms, reference: ReferenceData, shares: Coded) -> Coded:
    blank = part.kind.blank()

    def on_underlyings(*named: str) -> Product:
        return blank.with_terms(dict(zip(blank.symbol_terms, named, strict=True)))

    underlyings = part.worked_out(on_underlyings, *(part[term] for term in blank.symbol_terms))
    symbols = underlyings.map(attrgetter("symbols"))
    calendars = symbols.map(lambda own: reference.calendar_of(own[0])).merged()
    beside_terms = {
        phrase.SYMBOLS: symbols,
        phrase.OF_INDEX: underlyings.map(attrgetter("is_on_volatility_index")).merged(),
        phrase.CALENDAR: part.worked_out(_for_expiries, calendars, part["trade_date"]).merged(),
        phrase.SHARE_LEFT: shares,
    }
    said = (
        part.worked_out(own.say, *(beside_terms.get(term) or part[term] for term in own.terms))
        for own in blank.phrases()
    )
    words = (column.cells() for column in said if any(column.values))
    return Coded.each(list(map(phrase.sentence, zip(*words, strict=True))))


def _for_expiries(calendar: ExchangeCalendar, trade_date: dt.date) -> Calendar | None:
    """The trading days that listed expiries are counted on, if the exchange has third Fridays."""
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
        shares = Coded.of(list(map(left.get, trade_ids, repeat(WHOLE))))
        return dict(zip(trade_ids, describe_all(terms, self.reference, shares), strict=True))

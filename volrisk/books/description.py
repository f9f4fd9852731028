"""A trade in a trader's words, such as "short 100k SPX Dec19 var 17.25 cap 2.5"."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal

from volrisk.books.events import NO_EVENTS, Events
from volrisk.market.reference import ReferenceData
from volrisk.products.base import Product
from volrisk.products.schedule import THIRD_FRIDAY_CALENDARS


def describe(
    product: Product, reference: ReferenceData, events: Events = NO_EVENTS, date: dt.date = dt.date.max
) -> str:
    """The product's description on its underlying's calendar, with the size that is left at the close of `date`."""
    return describe_share(product, reference, events.share_left(date))


def describe_share(product: Product, reference: ReferenceData, share: Decimal) -> str:
    """The same for a `share` of its agreed size, such as the piece that a termination ends."""
    calendar = reference.calendar_of(product.symbols[0])
    days = calendar.known_on(product.trade_date) if calendar.name in THIRD_FRIDAY_CALENDARS else None
    return product.description(days, share)


@dataclass(frozen=True)
class Describer:
    """Describes booked trades as they stood at the close of `date`. `events` are by trade id."""

    reference: ReferenceData
    events: Mapping[str, Events]
    date: dt.date

    def __call__(self, product: Product) -> str:
        """The description of the trade that has this product."""
        return describe(product, self.reference, self.events.get(product.trade_id, NO_EVENTS), self.date)

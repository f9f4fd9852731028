"""A trade in a trader's words, such as "short 100k SPX Dec19 var 17.25 cap 2.5"."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass

from volrisk.books.events import NO_EVENTS, Events
from volrisk.market.reference import ReferenceData
from volrisk.products.base import Product

# Where monthly options expire on the third Friday. Tokyo's, Hong Kong's and Sydney's, among others, do not.
_THIRD_FRIDAY_CALENDARS = frozenset(
    ("XNYS", "XNAS", "XCBF", "CMES", "XTSE", "XEUR", "XETR", "XFRA", "XLON", "XPAR", "XAMS", "XBRU", "XSWX", "XMIL")
)


def describe(
    product: Product, reference: ReferenceData, events: Events = NO_EVENTS, date: dt.date = dt.date.max
) -> str:
    """The product's description on its underlying's calendar, with the size that is left at the close of `date`."""
    calendar = reference.calendar_of(product.symbols[0])
    days = calendar.known_on(product.trade_date) if calendar.name in _THIRD_FRIDAY_CALENDARS else None
    return product.description(days, events.share_left(date))


@dataclass(frozen=True)
class Describer:
    """Describes booked trades as they stood at the close of `date`. `events` are by trade id."""

    reference: ReferenceData
    events: Mapping[str, Events]
    date: dt.date

    def __call__(self, product: Product) -> str:
        """The description of the trade that has this product."""
        return describe(product, self.reference, self.events.get(product.trade_id, NO_EVENTS), self.date)

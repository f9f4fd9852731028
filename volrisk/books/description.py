"""A trade in a trader's words, such as "short 100k SPX Dec19 var 17.25 cap 2.5"."""

import datetime as dt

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

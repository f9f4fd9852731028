"""The exchange rates that count on a day."""

import datetime as dt

from volrisk.market.fx import FX_CARRY_DAYS
from volrisk.market.records import Kind, Observation
from volrisk.storage.store import Store


def standing_quotes(store: Store, date: dt.date) -> list[Observation]:
    """The recent quotes. A currency's stand for longer while one of its exchanges has a long holiday."""
    usual = date - dt.timedelta(FX_CARRY_DAYS)
    oldest: dict[str, dt.date] = {}
    for underlying in store.reference.underlyings.values():
        calendar = store.reference.calendars[underlying.calendar]
        if calendar.covers(date):
            since = calendar.known_on().carried_from(date, FX_CARRY_DAYS)
            oldest[underlying.currency] = min(since, oldest.get(underlying.currency, usual))
    quotes = store.market.observations(Kind.FX, None, min(oldest.values(), default=usual), date)
    return [
        quote
        for quote in quotes
        if quote.date >= min(oldest.get(quote.name[:3], usual), oldest.get(quote.name[3:], usual))
    ]

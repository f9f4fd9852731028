"""What booking fixes so that a trade pays when its banks are open, and on the same days ever after."""

import datetime as dt
from collections.abc import Container, Iterator, Sequence
from functools import lru_cache
from typing import Any

from volrisk.market.banks import banks_are_shut, knows_banks
from volrisk.market.calendar import ExchangeCalendar, TradingDays
from volrisk.notices import Notice
from volrisk.products.base import Product
from volrisk.products.schedule import listed_days
from volrisk.products.swaps import Swap

_DAY = dt.timedelta(1)
_LONGEST_TIMER = dt.timedelta(3653)  # How far to look ahead for a contract with no last date


def with_payment_days(
    product: Product, defaults: dict[str, Any], calendars: Sequence[ExchangeCalendar], currency: str
) -> dict[str, Any]:
    """A product's defaults, with those of `payment_terms` and `edition_terms`."""
    days = calendars[0].known_on(product.trade_date)
    fixed = product.with_terms(defaults)
    return defaults | payment_terms(fixed, defaults, days, currency) | edition_terms(fixed, calendars)


def payment_terms(product: Product, defaulted: Container[str], days: TradingDays, currency: str) -> dict[str, Any]:
    """The terms that keep its payments off the banks' holidays. Most trades need none.

    `product` has its other defaults, which `defaulted` names. A date that was agreed stands.
    """
    own = vars(product)  # On a large book this is much quicker than asking what class it is.
    terms: dict[str, Any] = {}
    if product.banks_shut is None:
        first, last = product.payoff_span(days)
        agreed = None if "payment_date" in defaulted else own.get("payment_date")
        if shut := _banks_shut(days, currency, first, last, product.max_postponement, agreed):
            terms["banks_shut"] = shut
    listed = terms.get("banks_shut") or product.banks_shut
    if listed and "payment_date" in defaulted and own["payment_date"] in listed_days(listed):
        terms["payment_date"] = product.with_terms(terms).payable_on(own["payment_date"])
    pays_at_once = own.get("premium") and not own["premium_date"]
    if pays_at_once and (run := list(_shut_from(currency, product.trade_date))):
        terms["premium_date"] = run[-1] + _DAY
    return terms


def edition_terms(product: Product, calendars: Sequence[ExchangeCalendar]) -> dict[str, Any]:
    """For a swap whose periods are laid out at each marking: the edition of its calendars, if they were revised."""
    revised = [calendar.edition for calendar in calendars if calendar.previous]
    if revised and isinstance(product, Swap) and product.has_schedule and product.calendar_edition is None:
        return {"calendar_edition": max(revised)}
    return {}


def agreed_on_shut_days(product: Product, currency: str) -> Iterator[Notice]:
    """A caution for each date of payment that was given, and on which the banks are shut."""
    own = vars(product)
    for term in ("payment_date", "premium_date"):
        if (day := own.get(term)) and banks_are_shut(currency, day):
            template = "{trade_id}: {currency} banks are shut on its {term}, {date}, which stands as it was given."
            yield Notice("banks_shut", template, trade_id=product.trade_id, currency=currency, term=term, date=day)


def unknown_banks(currency: str) -> Iterator[Notice]:
    """A caution if the currency's holidays are not known."""
    if not knows_banks(currency):
        template = "The holidays of {currency} banks are not known. List any that delay a payment in banks_shut."
        yield Notice("unknown_banks", template, currency=currency)


def terms_to_keep(booked: Product, afresh: Product, amended: Product, days: TradingDays) -> dict[str, Any]:
    """What booking fixed about dates that an amendment leaves alone.

    `afresh` has the terms as they were booked, and `amended` the new ones, both with today's defaults.
    """
    if afresh.symbols != amended.symbols:
        return {}
    kept: dict[str, Any] = {}
    if _paydays(afresh, days) == _paydays(amended, days):
        kept["banks_shut"] = booked.banks_shut
    if isinstance(booked, Swap) and isinstance(afresh, Swap) and isinstance(amended, Swap):
        spans = [[(period.start, period.end) for period in swap.periods(days)] for swap in (afresh, amended)]
        if spans[0] == spans[1]:
            kept["calendar_edition"] = booked.calendar_edition
    return {name: value for name, value in kept.items() if getattr(amended, name) != value}


def _paydays(product: Product, days: TradingDays) -> list[dt.date]:
    if isinstance(product, Swap):
        return [period.payment for period in product.periods(days)]
    return list(product.payoff_span(days))


@lru_cache(maxsize=8192)  # A large book has few spans.
def _banks_shut(
    days: TradingDays, currency: str, first: dt.date, last: dt.date, postponement: int, agreed: dt.date | None
) -> str:
    """Each trading day that could take a payment but for the banks, and the days until they open again."""
    latest = first + _LONGEST_TIMER if last == dt.date.max else days.shift(last, postponement)
    delays = (delay for year in range(first.year, latest.year + 1) for delay in _delays(days, currency, year))
    shut = {day for run in delays if first <= run[0] <= latest for day in run}
    return " ".join(map(dt.date.isoformat, sorted(shut - {agreed} if agreed else shut)))


@lru_cache(maxsize=1024)
def _delays(days: TradingDays, currency: str, year: int) -> list[list[dt.date]]:
    """For each of a year's trading days on which the banks are shut, that day and the rest until they open."""
    sessions = days.between(dt.date(year, 1, 1), dt.date(year, 12, 31))
    return [run for session in sessions if (run := list(_shut_from(currency, session)))]


def _shut_from(currency: str, day: dt.date) -> Iterator[dt.date]:
    while banks_are_shut(currency, day):
        yield day
        day += _DAY

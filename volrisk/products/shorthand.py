"""Sizes, levels and dates as a trader writes them. Whatever is rounded says so, with a leading ~."""

import datetime as dt
from decimal import Decimal
from functools import lru_cache

from volrisk.products.schedule import Calendar, listed_expiry

# Not strftime's, which follow the locale.
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_MULTIPLES = ((10**9, "bn"), (10**6, "m"), (10**3, "k"))


@lru_cache(maxsize=4096)
def level(value: Decimal) -> str:
    """A strike, price or cap, to four decimals at most: 17.25, or ~17.2538."""
    return _figure(value, places=4).replace(",", "")


@lru_cache(maxsize=4096)
def size(value: Decimal) -> str:
    """100k or 1.25m where that is exact, and otherwise in full: 2,500 or 123,456.78."""
    if value >= 10_000:
        for unit, letters in _MULTIPLES:
            if value >= unit and value % (unit // 100) == 0:
                return _figure(value / unit, places=2) + letters
    return _figure(value, places=2)


@lru_cache(maxsize=4096)
def day(date: dt.date, calendar: Calendar | None, of_volatility_index: bool) -> str:
    """Dec19 if the date is that month's listed expiry on `calendar`, and otherwise 18Dec19."""
    month = f"{_MONTHS[date.month - 1]}{date.year % 100:02}"
    is_listed = calendar and date == _listed_expiry(date.replace(day=1), calendar, of_volatility_index)
    return month if is_listed else f"{date.day}{month}"


@lru_cache(maxsize=4096)
def _listed_expiry(month: dt.date, calendar: Calendar, of_volatility_index: bool) -> dt.date:
    return listed_expiry(month, calendar, of_volatility_index=of_volatility_index)


def _figure(value: Decimal, places: int) -> str:
    """A value below 1 keeps four significant digits, so that it never reads as zero."""
    text = f"{float(value):z.4g}" if abs(value) < 1 else f"{value:,.{places}f}".rstrip("0").removesuffix(".")
    return text if Decimal(text.replace(",", "")) == value else f"~{text}"

"""Observation periods and listed expiries."""

import datetime as dt
import re
from collections.abc import Hashable, Iterator
from functools import lru_cache
from itertools import count, pairwise
from typing import NamedTuple, Protocol

from volrisk.common.months import add_months, third_friday

_LONGEST_LIST = 50_000
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d", re.ASCII)
# Exchanges whose monthly options expire on the third Friday. Asia's and Australia's have other rules.
THIRD_FRIDAY_CALENDARS = frozenset({
    "XNYS", "XNAS", "XCBF", "CMES", "XTSE", "XEUR", "XETR", "XFRA", "XSWX", "XLON", "XPAR", "XAMS", "XBRU", "XMIL",
    "XMAD", "XSTO",
})  # fmt: skip


class Calendar(Hashable, Protocol):
    """Trading days, as they were scheduled on a trade date."""

    def is_open(self, day: dt.date) -> bool:
        """Whether it is a trading day."""

    def count(self, after: dt.date, through: dt.date) -> int:
        """The trading days later than `after`, up to and including `through`."""

    def roll(self, day: dt.date) -> dt.date:
        """The day itself if it is a trading day, else the next one."""

    def shift(self, day: dt.date, days: int) -> dt.date:
        """So many trading days after the last one on or before `day`."""


@lru_cache(maxsize=4096)
def listed_days(text: str) -> frozenset[dt.date]:
    """The dates in a term that lists some, such as `banks_shut`."""
    if len(text) > _LONGEST_LIST:
        raise ValueError(f"a list of dates may have {_LONGEST_LIST:,} characters. Give only days near a payment.")
    try:
        return frozenset(map(_day, text.replace(",", " ").split()))
    except ValueError:
        raise ValueError(f"{text!r} is not a list of dates. Write them as in '2025-10-13 2025-11-11'.") from None


@lru_cache(maxsize=4096)
def _day(word: str) -> dt.date:
    if _ISO_DATE.fullmatch(word):  # As it is stored. `strptime` is slow, and slow to load.
        return dt.date.fromisoformat(word)
    return dt.datetime.strptime(word, "%Y-%m-%d").date()


@lru_cache(maxsize=4096)
def in_order(text: str) -> str:
    """A list of dates as it is stored."""
    days = listed_days(text)
    if dt.date.max in days:
        raise ValueError(f"{dt.date.max} has no day after it. Check the year.")
    return " ".join(map(str, sorted(days)))


class Period(NamedTuple):
    """One observation period. `expected_n` counts its scheduled returns."""

    start: dt.date
    end: dt.date
    payment: dt.date
    expected_n: int


def split_periods(start: dt.date, end: dt.date, period: str, calendar: Calendar) -> list[tuple[dt.date, dt.date]]:
    """Whole months counted from `start` and rolled forward to trading days. Any stub comes last."""
    return list(pairwise([start, *period_ends(start, end, period, calendar)]))


def period_ends(start: dt.date, end: dt.date, period: str, calendar: Calendar) -> Iterator[dt.date]:
    """The last day of each of those periods."""
    months = int(period[:-1]) * (12 if period.endswith("Y") else 1)
    for number in count(1):
        due = add_months(start, months * number)
        if due >= end or (rolled := calendar.roll(due)) >= end:
            break
        yield rolled
    yield end


def scheduled_returns(start: dt.date, end: dt.date, sampling: str, calendar: Calendar) -> int:
    """How many daily or weekly returns fall between two closes."""
    if sampling == "daily":
        return calendar.count(start, end)
    whole_weeks = ((end - start).days - 1) // 7
    rolls_into_end = whole_weeks > 0 and calendar.roll(start + dt.timedelta(weeks=whole_weeks)) >= end
    return whole_weeks + 1 - rolls_into_end


def vix_expiry(year: int, month: int, calendar: Calendar) -> dt.date:
    """Thirty days before the next month's third Friday, moved back by a holiday on either day."""
    friday = third_friday(add_months(dt.date(year, month, 1), 1))
    return calendar.shift(calendar.shift(friday, 0) - dt.timedelta(30), 0)


def listed_expiry(month: dt.date, calendar: Calendar, *, of_volatility_index: bool = False) -> dt.date:
    """When the monthly contracts of the month that a day is in expire, on one of `THIRD_FRIDAY_CALENDARS`."""
    if of_volatility_index:
        return vix_expiry(month.year, month.month, calendar)
    return calendar.shift(third_friday(month), 0)

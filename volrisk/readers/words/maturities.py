"""Maturities as a desk says them: a tenor such as `1Y`, a listed month such as `Dec19`, or a pair of those."""

import datetime as dt
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Self

from volrisk.market.calendar import TradingDays
from volrisk.market.reference import ReferenceData
from volrisk.market.tenors import add_tenor
from volrisk.market.underlyings import Underlying
from volrisk.products.schedule import THIRD_FRIDAY_CALENDARS, listed_expiry
from volrisk.readers.tables.cells import CellError
from volrisk.readers.tables.dates import MONTHS, DateReader, is_date
from volrisk.readers.tables.names import is_tenor, parse_tenor

MONTH_CODES = "FGHJKMNQUVXZ"
MONTH_CODE = rf"([{MONTH_CODES}])(\d|\d\d|(?:19|20)\d\d)"

_NAMED_MONTH = re.compile(r"([^\W\d_]{3,10})\.?(\s?['\u2019]|[-/ ]?)(\d\d|(?:19|20)\d\d)")
_DAY_AND_MONTH = re.compile(r"\d\d?(?:st|nd|rd|th)?[-/ ]?([^\W\d_]{3,10})|([^\W\d_]{3,10})[-/ ]?\d")
_TWO_YEARS = re.compile(r"[^\W\d_]{3}\d\d/\d\d")
_NUMBERED_MONTH = re.compile(r"((?:19|20)\d\d)-(0[1-9]|1[0-2])")
_CODED_MONTH = re.compile(MONTH_CODE)
_JOINER = re.compile(r"\s*(?:->|[/x\u00d7\u2013\u2192-]|\bto\b|\binto\b)\s*|(?<=\d[my])(?=\d)", re.IGNORECASE)
_FURTHEST_YEARS = 5  # Of a future whose year is one digit
_LONGEST = 60


def _named_month(text: str) -> re.Match[str] | None:
    found = _NAMED_MONTH.fullmatch(text)
    return found if found and found[1].lower() in MONTHS else None


def is_month(text: str) -> bool:
    """Whether the text names a listed month, as Dec19, Dec-19, Z9 and 2019-12 do."""
    return bool(_named_month(text) or _NUMBERED_MONTH.fullmatch(text) or _CODED_MONTH.fullmatch(text.upper()))


def _is_single(text: str) -> bool:
    return is_month(text) or is_tenor(text) or is_date(text)


@lru_cache(maxsize=4096)
def split_pair(text: str) -> tuple[str, str, str] | None:
    """The start, the joiner and the end of a pair such as Dec19/Dec20."""
    if len(text) > _LONGEST or _is_single(text):
        return None
    # Hyphens come last, or 2019-08-01/Dec19 would be the month 2019-08 and the day 01/Dec19.
    for joiner in sorted(_JOINER.finditer(text), key=lambda found: found[0] == "-"):
        start = text[: joiner.start()]
        end = text[joiner.end() :]
        if _is_single(start) and _is_single(end):
            return start, joiner[0].strip().lower(), end
    return None


def is_maturity_word(text: str, *, or_like_a_date: bool = False) -> bool:
    """Whether the text is a tenor, a listed month or a pair, or a day with no year that could be taken for one.

    With `or_like_a_date`, so is Dec19/20, which is also a way to write a date.
    """
    if or_like_a_date and _TWO_YEARS.fullmatch(text):
        return True
    return is_month(text) or is_tenor(text) or bool(split_pair(text)) or _lacks_year(text)


def _lacks_year(text: str) -> bool:
    found = _DAY_AND_MONTH.fullmatch(text)
    return bool(found and (found[1] or found[2]).lower() in MONTHS)


def lone_date(text: str) -> dt.date:
    """A date that no others stand beside, to show the order of its day and month."""
    return DateReader(None, [text])(text)


@dataclass(frozen=True)
class Maturities:
    """A reader of maturities on one underlying, as seen from `today`, which is the trade date."""

    underlying: Underlying
    days: TradingDays
    today: dt.date
    plain_date: Callable[[str], dt.date] = lone_date

    @classmethod
    def on(cls, symbol: str, today: dt.date, reference: ReferenceData) -> Self:
        """For a known underlying, by its calendar as it stood that day."""
        return cls(reference.underlying(symbol), reference.calendar_of(symbol).known_on(today), today)

    def date(self, text: str) -> dt.date:
        """The day of a tenor from today, of a listed month's expiry, or of a date."""
        text = text.strip()
        if is_tenor(text):
            return self.after(self.today, text)
        if named := _named_month(text):
            self._refuse_if_a_day(named)
            return self.expiry(self._year(named[3]), MONTHS[named[1].lower()])
        if numbered := _NUMBERED_MONTH.fullmatch(text):
            return self.expiry(int(numbered[1]), int(numbered[2]))
        if coded := _CODED_MONTH.fullmatch(text.upper()):
            return self._coded(text, MONTH_CODES.index(coded[1]) + 1, coded[2])
        if _lacks_year(text):
            template = "{cell!r} could be a day with no year, or a listed month: write it as 2019-12-19, or as Dec19"
            raise CellError.of("ambiguous_maturity", template, cell=text)
        if _TWO_YEARS.fullmatch(text):
            template = "{cell!r} could be one day, or two listed months: write it as 2020-12-19, or as Dec19/Dec20"
            raise CellError.of("ambiguous_maturity", template, cell=text)
        if not is_date(text):
            template = "{cell!r} is not a date, a tenor or a listed month: write it as 2024-03-15, 3M or Dec24"
            raise CellError.of("bad_date", template, cell=text)
        return self.plain_date(text)

    def span(self, text: str) -> tuple[dt.date | None, dt.date]:
        """The start and the end of a pair such as Dec19/Dec20 or 3M/6M. A single maturity has no start."""
        pair = split_pair(text.strip())
        if pair is None:
            return None, self.date(text)
        first, joiner, second = pair
        if not joiner and (first[-1] + second[-1]).upper() == "YM":
            template = "{cell!r} could be one tenor, or a start and a length: write it in months, or as {pair}"
            raise CellError.of("ambiguous_maturity", template, cell=text, pair=f"{first} into {second}")
        start = self.date(first)
        if joiner == "into" and is_tenor(second):
            return start, self.after(start, second)
        # 3Mx6M ends in six months to a rates desk, and in nine to an options desk.
        return start, self.end(start, second, from_today=is_tenor(first) and joiner not in ("", "x", "\u00d7"))

    def end(self, start: dt.date, text: str, *, from_today: bool = False) -> dt.date:
        """The end of a period that has its own start. A tenor that could run from either day is refused."""
        if not is_tenor(text):
            return self.date(text)
        by_today = self.after(self.today, text)
        by_start = self.after(start, text)
        if by_today <= start or by_today == by_start:
            return by_start
        if from_today:
            return by_today
        raise CellError.of(
            "ambiguous_maturity",
            "{cell!r} could end on {by_today}, counted from the trade date, or on {by_start}, counted from the "
            "start: write the date",
            cell=text,
            by_today=by_today,
            by_start=by_start,
        )

    def after(self, start: dt.date, tenor: str) -> dt.date:
        """The first trading day that is at least a tenor after `start`."""
        due = add_tenor(start, parse_tenor(tenor))
        return max(due, self.days.roll(due))  # Past the calendar's end, it is for the caller to refuse.

    def expiry(self, year: int, month: int) -> dt.date:
        """The day on which that month's listed contracts on the underlying expire."""
        if self.underlying.calendar not in THIRD_FRIDAY_CALENDARS:
            template = "the day on which listed contracts expire on {calendar} is not known: write the date"
            raise CellError.of("unknown_expiry_rule", template, calendar=self.underlying.calendar)
        first = dt.date(year, month, 1)
        expiry = listed_expiry(first, self.days, of_volatility_index=bool(self.underlying.vol_index_of))
        if (expiry.year, expiry.month) != (year, month):
            template = "{month:%B %Y} is outside the {calendar} calendar: check the year"
            raise CellError.of("outside_calendar", template, month=first, calendar=self.underlying.calendar)
        return expiry

    def _year(self, digits: str) -> int:
        """Two digits are the nearest year that ends in them."""
        if len(digits) == 4:
            return int(digits)
        return self.today.year + (int(digits) - self.today.year + 50) % 100 - 50

    def _coded(self, text: str, month: int, digits: str) -> dt.date:
        """One digit is the first such month that has not expired, unless that is too far off to be listed."""
        if len(digits) > 1:
            return self.expiry(self._year(digits), month)
        year = self.today.year + (int(digits) - self.today.year) % 10
        if self.expiry(year, month) < self.today:
            year += 10
        if year - self.today.year > _FURTHEST_YEARS:
            raise CellError.of(
                "ambiguous_decade",
                "{cell!r} could be {past}, which had expired by {today}, or {year}: check the month and the trade "
                "date, or write two digits of the year",
                cell=text,
                past=year - 10,
                today=self.today,
                year=year,
            )
        return self.expiry(year, month)

    def _refuse_if_a_day(self, named: re.Match[str]) -> None:
        """`Dec 19`, with a space, is also how 19 December is written."""
        name, joiner, digits = named.groups()
        if joiner != " " or len(digits) == 4:
            return
        month = MONTHS[name.lower()]
        is_past = (month, int(digits)) < (self.today.month, self.today.day)
        try:
            day = dt.date(self.today.year + is_past, month, int(digits))
        except ValueError:
            return
        if self.days.is_open(day):
            template = "{cell!r} could be a day, or a listed month: write {day}, or {month}"
            month_word = f"{day:%b}{digits}"
            raise CellError.of("ambiguous_maturity", template, cell=named[0], day=day, month=month_word)

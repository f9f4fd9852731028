"""Arguments as users give them, read and checked."""

import datetime as dt
import math
from collections.abc import Mapping, Sequence
from decimal import Decimal, InvalidOperation

from volrisk.common.text import control_character
from volrisk.errors import InputError, nearest_first
from volrisk.notices import Option

DateLike = dt.date | str
Number = Decimal | float | str
Names = str | Sequence[str]

LAST_YEAR = 2200
MOST_DIGITS = 60
SMALLEST_POWER = -30
LONGEST_NAME = 200
_LARGEST_COUNT = 10**9


def as_day(date: DateLike) -> dt.date:
    """A date, from itself or from ISO text."""
    try:
        day = dt.date.fromisoformat(date) if isinstance(date, str) else dt.date(date.year, date.month, date.day)
    except ValueError:
        day = None
    if day is None or not 1900 <= day.year <= LAST_YEAR:
        template = "{given!r} is not a date. Write it as YYYY-MM-DD, such as 2025-03-21."
        raise InputError.of("bad_date", template, given=str(date))
    return day


def as_day_if_given(date: DateLike | None) -> dt.date | None:
    """As `as_day`, for an argument that may be left out."""
    return as_day(date) if date else None


def as_decimal(option: str, given: Number) -> Decimal:
    """An exact amount."""
    try:
        number = Decimal(str(given))
    except (InvalidOperation, ValueError):
        number = Decimal("NaN")
    if is_plain(number):
        return number
    template = "{argument} must be a plain number, such as 1250.50, not {given!r}."
    raise InputError.of("bad_argument", template, argument=Option(option), given=given)


def is_plain(number: Decimal) -> bool:
    """Whether it is of a size that can be meant. Written out, 1e-999999999 would take a gigabyte."""
    if not (number.is_finite() and SMALLEST_POWER <= number.adjusted() < 15):
        return False
    return len(str(number)) <= MOST_DIGITS or len(number.as_tuple().digits) <= MOST_DIGITS


def as_name(option: str, given: str) -> str:
    """A name to store, without the spaces around it."""
    name = given.strip()
    if not 0 < len(name) <= LONGEST_NAME:
        template = "{argument} needs a name of 1 to {most} characters."
        raise InputError.of("bad_argument", template, argument=Option(option), most=LONGEST_NAME)
    if character := control_character(name):
        template = "{argument} {given!r} has the control character {character}. Remove it."
        raise InputError.of("control_character", template, argument=Option(option), given=name, character=character)
    return name


def as_share(option: str, given: Number) -> Decimal:
    """An exact share of one, from a number such as 0.4 or a percentage such as 40%."""
    text = str(given).strip()
    try:
        return as_decimal(option, text[:-1]) / 100 if text.endswith("%") else as_decimal(option, given)
    except InputError:
        template = "{argument} must be a plain number or a percentage, such as 0.5 or 50%, not {given!r}."
        raise InputError.of("bad_argument", template, argument=Option(option), given=given) from None


def as_number(option: str, given: float | str, least: float, most: float, unit: str = "") -> float:
    """A number from `least` to `most`."""
    try:
        number = float(given)
    except (ValueError, OverflowError):
        number = math.nan
    if least <= number <= most:
        return number
    raise InputError.of(
        "bad_argument",
        "{argument}{unit} takes a plain number from {least:g} to {most:.0f}, not {given!r}.",
        argument=Option(option),
        unit=f", in {unit}," if unit else "",
        least=least,
        most=most,
        given=given,
    )


def at_least_one(option: str, count: int) -> int:
    """A count that is 1 or more, and small enough to be meant."""
    if count > _LARGEST_COUNT:
        template = "{argument} must be at most {most:,}, not {given}."
        raise InputError.of("bad_argument", template, argument=Option(option), most=_LARGEST_COUNT, given=count)
    if count < 1:
        template = "{argument} must be 1 or more, not {given}."
        raise InputError.of("bad_argument", template, argument=Option(option), given=count)
    return count


def split_names(names: Names) -> list[str]:
    """Each name once, from text with commas or from a list of such."""
    texts = [names] if isinstance(names, str) else names
    return list(dict.fromkeys(name.strip() for text in texts for name in str(text).split(",")))


def choose(what: str, given: str, valid: Sequence[str]) -> str:
    """`given`, if it is one of `valid`."""
    if given not in valid:
        template = "{given!r} is not a {what}. Use one of: {valid}."
        raise InputError.of("bad_choice", template, given=given, what=what, valid=nearest_first(given, valid))
    return given


def choose_groups(by: Names, valid: Sequence[str]) -> list[str]:
    """The ways to group a report that `by` names, each once."""
    names = dict.fromkeys(name.lower() for name in split_names(by))
    return [choose("way to group", name, valid) for name in names]


def check_keywords(given: Mapping[str, object], allowed: type) -> None:
    """Refuses a misspelt keyword, for Python does not hold `**keywords` to their TypedDict."""
    if unknown := sorted(given.keys() - allowed.__annotations__.keys()):
        raise TypeError(f"unexpected keyword argument {unknown[0]!r}")

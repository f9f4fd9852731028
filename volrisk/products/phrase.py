"""The parts of a description. Each names the terms that it reads, so it is worded once for all that share them."""

import datetime as dt
from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal
from functools import partial

from volrisk.products import shorthand
from volrisk.products.schedule import Calendar

# Beside a contract's terms, a phrase can read these.
SYMBOLS = "symbols"
OF_INDEX = "of_index"  # Whether the first of them is a volatility index
CALENDAR = "calendar"  # The one whose listed expiries are named by their months, if there is one
SHARE_LEFT = "share_left"


class Phrase:
    """Some words, or none. `say` is given the value of each of the `terms`, or None if the product has no such term."""

    def __init__(self, say: Callable[..., str | None], *terms: str) -> None:
        self.say = say
        self.terms = terms


def fixed(words: str) -> Phrase:
    """The same words for every trade."""
    return Phrase(lambda: words)


def shown(term: str, template: str = "{}", *, unless: object = None) -> Phrase:
    """A term's value in a template, if it has one that is worth saying. A number is written as a level."""

    def say(value: str | Decimal | None) -> str | None:
        if value is None or value == unless:
            return None
        return template.format(value if isinstance(value, str) else shorthand.level(value))

    return Phrase(say, term)


def size(terms: Sequence[str]) -> Phrase:
    """The first of these terms that has a value: "100k", or with less than the whole left, "60k of 100k"."""
    return Phrase(partial(_size_words, terms), SHARE_LEFT, *terms)


def dates(terms: Sequence[str]) -> Phrase:
    """These dates, without a start on the trade date."""
    return Phrase(partial(_date_words, terms), CALENDAR, OF_INDEX, "trade_date", *terms)


def sentence(words: Iterable[str | None]) -> str:
    """What a trade's phrases say, in order."""
    return " ".join(filter(None, words))


def _size_words(terms: Sequence[str], share_left: Decimal, *sizes: Decimal | int | None) -> str | None:
    for term, given in zip(terms, sizes, strict=True):
        if given is not None:
            agreed = Decimal(given)
            words = shorthand.size(agreed)
            if share_left != 1:
                words = f"{shorthand.size(agreed * share_left)} of {words}"
            # A bare size is vega, which is some forty times as much.
            return f"{words} units" if term == "variance_notional" else words
    return None if share_left == 1 else f"{shorthand.level(100 * share_left)}% of"


def _date_words(
    terms: Sequence[str], calendar: Calendar | None, of_index: bool, trade_date: dt.date, *days: dt.date | None
) -> str:
    words = []
    for term, day in zip(terms, days, strict=True):
        if day and (day != trade_date or term != "start_date"):
            words.append(shorthand.day(day, calendar, of_index))
    return "/".join(words)

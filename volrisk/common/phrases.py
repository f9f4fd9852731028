"""Counts and lists, as they stand in a sentence."""

import datetime as dt
from collections.abc import Iterable, Sequence


class Listed(tuple[str, ...]):
    """Names that a sentence shows between commas, and that code can still take one by one."""

    def __str__(self) -> str:
        return ", ".join(self)


def counted(count: int, noun: str) -> str:
    """Such as "1 trade" or "1,200 trades"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def with_article(noun: str) -> str:
    """Such as "a future" or "an option"."""
    return f"{'an' if noun.startswith(tuple('aeiou')) else 'a'} {noun}"


def some(names: Sequence[str], most: int = 5) -> str:
    """The first few names, and how many more there are."""
    listed = ", ".join(names[:most])
    return f"{listed} and {len(names) - most:,} more" if len(names) > most else listed


def listed_days(dates: Iterable[dt.date]) -> str:
    """A count of days, with the latest few."""
    days = [str(date) for date in sorted(set(dates), reverse=True)]
    return f"{counted(len(days), 'day')}: {some(days)}"

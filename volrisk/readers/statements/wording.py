"""What a statement's titles and footnotes say of its side, its day and its units."""

import datetime as dt
import re
from collections.abc import Iterable
from typing import Literal

from volrisk.readers.tables.dates import readings
from volrisk.readers.words.units import CURRENCIES

Signs = Literal["theirs", "ours"]

_VIEW = r"(?:side|perspective|point of view|viewpoint|view|favou?r)"
_OWED = r"positive\b[^.;]{0,60}?\b(?:owed|due|payable|owing) to"
_DATE = re.compile(r"\d{1,4}[-/. ]\w{1,9}[-/. ]\d{1,4}|[^\W\d]{3,9} \d\d?, \d{4}")
_ALL_IN = re.compile(
    r"\b(?:(?:amounts|values|valuations|figures)(?: are)?(?: \w+ed| shown)? in"
    rf"|(?:reporting|valuation) (?:currency|ccy))\W+(?:\w+ of )?({CURRENCIES})\b",
    re.IGNORECASE,
)
_SCALED = re.compile(rf"\bin (?:(?:{CURRENCIES}|[$€£]) ?)?(?:thousands|millions|['\u2019]?000s?)\b", re.IGNORECASE)
_LONGEST = 1000


def claims(texts: Iterable[str], counterparty: str) -> dict[Signs, str]:
    """The words, if any, that give each side. The counterparty is taken as the writer, unless the words name it."""
    text = " | ".join(" ".join(text[:_LONGEST].split()) for text in texts)
    name = re.escape(" ".join(counterparty.split()))
    to_them = rf"\b(?:{_VIEW} of|{_OWED}) {name}(?!\w)|(?<!\w){name}(?:['\u2019]s?)? {_VIEW}\b"
    patterns: list[tuple[Signs, str]] = [
        ("theirs", to_them),
        ("theirs", rf"\bour {_VIEW}\b|{_OWED} us\b|\b(?:value|mtm) to us\b"),
        ("ours", rf"\byour {_VIEW}\b|{_OWED} you\b|\b(?:value|mtm) to you\b"),
    ]
    # What a negative amount means gives the opposite side.
    text = re.sub(r"\b(?:negative|brackets|parenthes)[^.;|]*", "", text, flags=re.IGNORECASE)
    found: dict[Signs, str] = {}
    for side, pattern in patterns:
        if words := re.search(pattern, text, re.IGNORECASE):
            found[side] = words[0]
            if pattern == to_them:
                break
    return found


def days_named(texts: Iterable[str]) -> set[dt.date]:
    """Each day that the texts could name."""
    spelt = (found for text in texts for found in _DATE.findall(text[:_LONGEST]))
    return {day for cell in spelt for day in readings(cell).values()}


def currency_stated(texts: Iterable[str]) -> str | None:
    """The currency of words such as "all values are in EUR", if they name only one."""
    named = {code.upper() for text in texts for code in _ALL_IN.findall(text[:_LONGEST])}
    return named.pop() if len(named) == 1 else None


def scale_stated(texts: Iterable[str]) -> str | None:
    """Any words such as "in USD thousands"."""
    return next((found[0] for text in texts if (found := _SCALED.search(text[:_LONGEST]))), None)

"""What a statement's titles and footnotes say of its side and its day."""

import datetime as dt
import re
from collections.abc import Iterable
from typing import Literal

from volrisk.readers.tables.dates import readings

Signs = Literal["theirs", "ours"]

_VIEW = r"(?:side|perspective|point of view|viewpoint|view|favou?r)"
_OWED = r"positive\b[^.;]{0,60}?\b(?:owed|due|payable|owing) to"
_DATE = re.compile(r"\d{1,4}[-/. ]\w{1,9}[-/. ]\d{1,4}|[^\W\d]{3,9} \d\d?, \d{4}")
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

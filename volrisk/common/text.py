"""Users' text and numbers, made safe to keep as a name or to quote in a sentence."""

import re
from decimal import Decimal

# What moves a cursor, breaks a line, reorders text or cannot be seen. The joiners that some scripts need are allowed.
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u200b\u2028-\u202e\u2060\u2066-\u2069\ud800-\udfff\ufeff\ufffe\uffff]")
_UNSTORABLE = re.compile("[\x00\ud800-\udfff]")
_MOST_ZEROS = 100


def control_character(text: str) -> str | None:
    """The first in the text, spelled as in U+001B, if there is one."""
    found = None if text.isprintable() else _CONTROL.search(text)
    return f"U+{ord(found[0]):04X}" if found else None


def is_storable(text: str) -> bool:
    """Whether both kinds of database can hold it. PostgreSQL takes no NUL, and neither takes half a character."""
    return not _UNSTORABLE.search(text)


def shortened(text: str, most: int) -> str:
    """The text, without its middle if it is longer than `most`. A remedy comes last, so the end is kept."""
    return text if len(text) <= most else f"{text[: most // 2]} ... {text[-(most // 2) :]}"


def in_full(number: Decimal) -> str:
    """The number with no exponent, unless that would take pages of zeros, as one that release 1.0 stored might."""
    return f"{number:f}" if abs(number.adjusted()) <= _MOST_ZEROS else str(number)

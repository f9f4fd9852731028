"""Sizes such as `100k`, vols such as `14.5%`, and caps such as `2.5x`."""

import re
from collections.abc import Callable, Iterable
from decimal import Decimal
from typing import NamedTuple, Self

from volrisk.readers.tables import numbers
from volrisk.readers.tables.cells import CellError

NumberReader = Callable[[str], str]  # From a plain number as it is spelt, to exact decimal text

POWERS = {
    **dict.fromkeys(("k", "thousand"), 3),
    **dict.fromkeys(("m", "mm", "mn", "mio", "mil", "mln", "million"), 6),
    **dict.fromkeys(("bn", "billion"), 9),
}
NO_CAP = ("uncapped", "nocap", "none", "no", "n")
_SCALED = re.compile(rf"(.*\d\.?)\s?({'|'.join(POWERS)})(\s?[$€£¥]?\)?)", re.IGNORECASE)
_TIMES = re.compile(r"(.*\d)\s?[x\u00d7](?:\s?(?:k|strike))?|[x\u00d7]\s?(\d.*)", re.IGNORECASE)
_VOL = re.compile(r"(.*\d)\s?(%|v|vols?|vol ?pts|vol points)", re.IGNORECASE)
_LONGEST = 60
_HIGHEST_PERCENT = 300
_LOWEST_CAP_PERCENT = 200
_LEAST_ROMAN = 10  # Nobody writes 200 as 0.2M, or 1,000 as 1M; but 50M is how a bank writes 50,000.


class Scales(NamedTuple):
    """The suffixes that a sheet uses, which show whether its M is a million, or a banker's thousand."""

    has_k: bool = False
    has_mm: bool = False

    @classmethod
    def of(cls, cells: Iterable[str]) -> Self:
        """From all of a sheet's amounts."""
        suffixes = {found[1].lower() for cell in cells if (found := re.search(r"\d\s?(k|mm)\b", cell, re.IGNORECASE))}
        return cls("k" in suffixes, "mm" in suffixes)

    def may_be_thousands(self, count: Decimal, suffix: str) -> bool:
        """Whether so many M could be thousands: there are many, or MM is the million, and nothing shows otherwise."""
        if suffix.lower() != "m" or count < 1:
            return False
        if count >= _LEAST_ROMAN:
            return self.has_mm or (suffix == "M" and not self.has_k)
        return self.has_mm and not self.has_k


_NO_OTHERS = Scales()


def plain_number(text: str) -> str:
    """A number that stands alone, so that no other shows whether its comma is a decimal mark."""
    point, comma = numbers.readings(text)
    if point and comma and point != comma and "," in text:
        template = "{cell!r} could be {point} or {comma}: write it without the comma"
        raise CellError.of("ambiguous_number", template, cell=text, point=point, comma=comma)
    number = point or comma
    if "%" in text or not number:
        raise CellError.of("bad_number", "{cell!r} is not a plain number: write one such as 1234.5", cell=text)
    return number


def read_amount(text: str, number: NumberReader = plain_number, scales: Scales = _NO_OTHERS) -> Decimal:
    """An amount with its sign, such as 100k, 0.2m, -1.5mm or (50k)."""
    found = _SCALED.fullmatch(text.strip()) if len(text) <= _LONGEST else None
    if not found:
        return Decimal(number(text.strip()))
    digits, suffix, closing = found.groups()
    count = Decimal(number(digits + closing))
    if scales.may_be_thousands(abs(count), suffix):
        raise CellError.of(
            "ambiguous_amount",
            "{cell!r} could be thousands, as where MM is millions, or millions: write {count}k or {count}mm",
            cell=text,
            count=count,
        )
    return exact(count.scaleb(POWERS[suffix.lower()]))


def exact(number: Decimal) -> Decimal:
    """The number with no exponent and no trailing zeros, as it is stored."""
    return Decimal(f"{number.normalize():f}")


def read_vol(text: str, number: NumberReader = plain_number) -> Decimal:
    """Vol points, from 14.5, 14.5% or 14.5v. A bare 0.145 is returned as it is, for the caller to judge."""
    found = _VOL.fullmatch(text.strip()) if len(text) <= _LONGEST else None
    if not found:
        return Decimal(number(text.strip()))
    points = Decimal(number(found[1].strip()))
    if found[2] == "%" and points > _HIGHEST_PERCENT:
        template = "{cell!r} is too high for a vol, and may be {points} in a percent cell: write it without the sign"
        raise CellError.of("ambiguous_vol", template, cell=text, points=exact(points / 100))
    return points


def read_cap(text: str, number: NumberReader = plain_number) -> Decimal:
    """A multiple of the strike's vol, from 2.5, 2.5x or 250%."""
    text = text.strip()
    if text.endswith("%"):
        percent = Decimal(number(text[:-1].strip()))
        if percent < _LOWEST_CAP_PERCENT:
            template = "{cell!r} could be a vol, or a share of the strike: write a multiple of the strike, such as 2.5x"
            raise CellError.of("ambiguous_cap", template, cell=text)
        return exact(percent / 100)
    found = _TIMES.fullmatch(text) if len(text) <= _LONGEST else None
    multiple = Decimal(number(found[1] or found[2] if found else text))
    if found and multiple == Decimal("6.25"):
        template = "{cell!r} may be the cap on variance, which is 2.5x on vol: write 2.5x, or 6.25 if it is on vol"
        raise CellError.of("ambiguous_cap", template, cell=text)
    return multiple

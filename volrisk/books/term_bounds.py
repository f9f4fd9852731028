"""What no new term may be. Products do not check this themselves, for they must still load what release 1.0 stored."""

import datetime as dt
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from volrisk.arguments import LAST_YEAR, MOST_DIGITS, SMALLEST_POWER, is_plain
from volrisk.common.text import control_character
from volrisk.notices import Notice
from volrisk.products.base import Fault, Product, TermsError

_PROSE = ("comment",)  # It may run over several lines.
_EXACT = frozenset({int, Decimal})
_LINE_BREAKS = str.maketrans("\t\r\n", "   ")
_OUT_OF_RANGE = Notice(
    "number_out_of_range",
    "a number is zero or from 1e{least} to 1e15 in size, with at most {digits} digits. Correct it.",
    digits=MOST_DIGITS,
    least=SMALLEST_POWER,
)


def out_of_bounds(product: Product, stored: Product | None = None) -> list[Fault]:
    """The terms with a control character, or a number or date that cannot be meant. Any already `stored` may stay."""
    terms = vars(product)
    kind = type(product)
    faults = [fault for term in product.model_fields_set for fault in bound_faults(kind, term, terms[term])]
    return faults and _new(faults, terms, stored)


def bound_faults(kind: type[Product], term: str, value: object) -> list[Fault]:
    """The same, for one value."""
    if isinstance(value, str):
        return [] if value.isprintable() else _control_faults(term, value)
    if isinstance(value, Decimal):
        return [] if is_plain(value) else [(term, _OUT_OF_RANGE)]
    if isinstance(value, dt.date) and value.year > LAST_YEAR and term not in kind.fixing_terms:
        template = "{date} is after the year {last}. Check its year."
        return [(term, Notice("bad_date", template, date=value, last=LAST_YEAR))]
    return []


def refuse_vast_numbers(terms: Mapping[str, Any], stored: Product | None = None) -> None:
    """Raises a TermsError for numbers too vast to validate: testing whether 1e-999999999 is whole takes gigabytes."""
    if _EXACT.isdisjoint(map(type, terms.values())):
        return
    if faults := _new([(term, _OUT_OF_RANGE) for term, value in terms.items() if _is_vast(value)], terms, stored):
        raise TermsError(faults)


def _is_vast(value: object) -> bool:
    if isinstance(value, Decimal):
        return abs(value.adjusted()) > MOST_DIGITS
    return isinstance(value, int) and abs(value) > 10**MOST_DIGITS


def _new(faults: list[Fault], terms: Mapping[str, Any], stored: Product | None) -> list[Fault]:
    standing = vars(stored) if stored else {}
    return sorted((term, why) for term, why in faults if standing.get(term) != terms[term])


def _control_faults(term: str, text: str) -> list[Fault]:
    character = control_character(text.translate(_LINE_BREAKS) if term in _PROSE else text)
    template = "{text!r} has the control character {character}. Remove it."
    return [(term, Notice("control_character", template, text=text, character=character))] if character else []

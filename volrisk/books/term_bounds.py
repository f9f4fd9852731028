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
    faults: list[Fault] = []
    for term in product.model_fields_set:
        value = terms[term]
        if isinstance(value, str):
            if not value.isprintable():
                faults += _control_faults(term, value)
        elif isinstance(value, Decimal) and not is_plain(value):
            faults.append((term, _OUT_OF_RANGE))
        elif isinstance(value, dt.date) and value.year > LAST_YEAR and term not in product.fixing_terms:
            template = "{date} is after the year {last}. Check its year."
            faults.append((term, Notice("bad_date", template, date=value, last=LAST_YEAR)))
    return faults and _new(faults, terms, stored)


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

"""Booking from a form: a trader sees any warning before the trades are stored, and not after."""

import hashlib
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from volrisk.common.phrases import counted
from volrisk.errors import InputError, Problem
from volrisk.notices import Notice
from volrisk.products.catalog import term_kinds
from volrisk.readers.trades import parse_term
from volrisk.reports.tables import Reviewed
from volrisk.web.access import Visitor
from volrisk.web.forms import Form
from volrisk.web.rendering import tell_caveats


class Doubts(NamedTuple):
    """`digest` stands for these warnings on these terms, so that confirming one booking confirms no other."""

    warnings: Sequence[Notice]
    digest: str


def typed_terms(trades: Sequence[Mapping[str, str]]) -> list[dict[str, Any]]:
    """Each trade's fields, read as the command line reads terms. An empty one is None."""
    kinds = term_kinds()
    problems = []
    typed: list[dict[str, Any]] = [{} for _ in trades]
    for line, (fields, terms) in enumerate(zip(trades, typed, strict=True), 1):
        for name, text in fields.items():
            try:
                terms[name] = parse_term(name, text, kinds.get(name, "text"))
            except InputError as error:
                problems.append(Problem(error.notice, line, name))
    if problems:
        raise InputError(Notice("bad_terms", "Some terms cannot be read; nothing was stored."), problems)
    return typed


def book_once_seen(visitor: Visitor, trades: Sequence[Mapping[str, str]], form: Form) -> Doubts | None:
    """Books the trades, unless they bring warnings that the form does not say were `seen`."""
    terms = [{name: value for name, value in one.items() if value is not None} for one in typed_terms(trades)]
    warnings = visitor.desk.book(terms, dry_run=True).warnings
    digest = hashlib.sha256(repr((trades, warnings)).encode(errors="replace")).hexdigest()
    if warnings and form["seen"] != digest:
        return Doubts(warnings, digest)
    tell_booked(visitor, visitor.desk.book(terms))
    return None


def tell_booked(visitor: Visitor, booking: Reviewed) -> None:
    """Says on the next page what was booked."""
    counts = booking[0]
    already = f" {counts['already_booked']:,} had been booked already." if counts["already_booked"] else ""
    visitor.tell(f"Booked {counted(counts['booked'], 'trade')}.{already}")
    tell_caveats(visitor, booking)

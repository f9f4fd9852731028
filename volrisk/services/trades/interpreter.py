"""Trades in a trader's words as products and amendments, with a record of how the words were read."""

from collections.abc import Collection, Mapping
from typing import Any

from volrisk.books.term_bounds import refuse_vast_numbers
from volrisk.books.ticket import Terms, TicketWriter, faulty_input
from volrisk.books.trade import Trade
from volrisk.errors import InputError, Problem
from volrisk.market.reference import ReferenceData
from volrisk.notices import Notice
from volrisk.products.base import Product, TermsError
from volrisk.readers.trades.blotters import Headings
from volrisk.readers.trades.loose import Draft, as_written, by_role, interpret
from volrisk.readers.trades.loose.amendments import interpret_amendment
from volrisk.services.trades.readings import TermReading

# Each of these is a doubt about a whole column, which one option settles.
_SAID_ONCE = ("ambiguous_size", "ambiguous_premium", "signed_size")
_TERMS = (dict, Mapping)  # On a large book, asking first for a dict is much quicker than asking for a product.


class Interpreter:
    """Gathers `readings` and `warnings` as it goes. The `writer` makes products of the terms."""

    def __init__(self, reference: ReferenceData, writer: TicketWriter | None = None) -> None:
        self._reference = reference
        self._writer = writer or TicketWriter(reference)
        self._draft: Draft | None = None  # Of the last trade, if that needed reading
        self._said: set[tuple[str, str]] = set()
        self.readings: list[TermReading] = []
        self.warnings: list[Notice] = []

    @property
    def currency(self) -> str | None:
        """The currency that the last trade's words say that it is in."""
        return self._draft.currency if self._draft else None

    def product(
        self,
        cells: Product | Terms,
        headings: Headings | None = None,
        fallbacks: Terms | None = None,
        line: int | None = None,
        unreadable: Collection[str] = (),
    ) -> Product:
        """The product that the cells give, or a TermsError. `fallbacks` stand in for terms that they leave out."""
        self._draft = None
        if not isinstance(cells, _TERMS):
            return cells
        if headings is None:
            refuse_vast_numbers(cells)
            cells, headings = by_role(cells)
        filled = {**fallbacks, **cells} if fallbacks else cells
        if not headings.renamed and (product := as_written(filled, self._reference)):
            return product
        draft = self._draft = interpret(cells, headings, self._reference, unreadable, fallbacks)
        if any(role == "product" for role, _ in draft.faults):
            raise TermsError(list(draft.faults))
        try:
            product = self._writer.product(draft.terms)
        except TermsError as error:
            others = [(term, why) for term, why in error.faults if term not in draft.spoilt]
            raise TermsError([*draft.faults, *others]) from None
        if draft.faults:
            raise TermsError(list(draft.faults))
        self._record(draft, line, product.trade_id)
        return product

    def problems(self, error: TermsError, line: int | None, unreadable: Collection[str]) -> list[Problem]:
        """The last trade's faults, each under the column that gave its term."""
        draft = self._draft
        problems = []
        for term, why in error.faults:
            role = draft.source.get(term, term) if draft and term not in draft.written else term
            fault = Notice.of(why, "bad_term")
            # A cell that could not be read has been reported, and is not also missing.
            if role in unreadable or (fault.code, role) in self._said:
                continue
            if fault.code in _SAID_ONCE:
                self._said.add((fault.code, role))
            problems.append(Problem(fault, line, draft.label(role) if draft and draft.headings.renamed else role))
        return problems

    def amendment(self, trade: Trade, cells: Mapping[str, Any]) -> Terms:
        """The terms that an amendment of the trade sets, or with None removes."""
        self._writer.refuse_vast(cells)
        terms, draft = interpret_amendment(trade.latest.ticket.given_terms, cells, self._reference)
        if draft is None:
            return terms
        problems = [Problem(fault, None, draft.label(role)) for role, fault in draft.faults]
        if draft.currency not in (None, trade.currency):
            template = "{trade_id} is in {own}, not {given}; quantos are not supported."
            fault = Notice("quanto", template, trade_id=trade.trade_id, own=trade.currency, given=draft.currency)
            problems.append(Problem(fault))
        if problems:
            raise InputError(faulty_input("The input", len(problems)), problems)
        self._record(draft, None, trade.trade_id)
        return terms

    def _record(self, draft: Draft, line: int | None, trade_id: str) -> None:
        places = {role: place for place, role in enumerate(draft.written)}
        glosses = sorted(draft.glosses, key=lambda gloss: places.get(gloss.role, len(places)))
        self.readings += [TermReading(line, trade_id, draft.label(role), *rest) for role, *rest in glosses]
        self.warnings += draft.warnings

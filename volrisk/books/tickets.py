"""Many tickets, held by column."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import repeat
from operator import attrgetter
from typing import Any

import numpy as np

from volrisk.books.ticket import Ticket
from volrisk.common.coded import Coded, Rows
from volrisk.common.grouping import grouped
from volrisk.products.base import Product
from volrisk.products.contracts import Part, in_columns
from volrisk.products.term_columns import TermColumns
from volrisk.products.term_values import json_values


@dataclass(frozen=True)
class TicketBatch:
    """Each trade's ticket is that of its pattern, with the trade's `own` terms in place of the pattern's.

    A batch with any `own` terms is all of one product.
    """

    patterns: Coded
    own: Mapping[str, Coded] = field(default_factory=dict)

    @staticmethod
    def of(tickets: Sequence[Ticket]) -> "TicketBatch":
        """Tickets that are complete as they are."""
        return TicketBatch(Coded.each(tickets))

    def __len__(self) -> int:
        return len(self.patterns.codes)

    def term(self, name: str) -> Coded:
        """Each trade's value, or None if its product has no such term."""
        if name in self.own:
            return self.own[name]
        return Coded([terms.get(name) for terms in self._pattern_terms], self.patterns.codes)

    def products(self) -> list[Product]:
        """Each trade's contract."""
        patterns = self.patterns.map(lambda ticket: ticket.product).cells()
        if not self.own:
            return patterns
        rows = zip(*(column.cells() for column in self.own.values()), strict=True)
        own_terms = (dict(zip(self.own, row, strict=True)) for row in rows)
        return list(map(Product.with_terms, patterns, own_terms))

    def json(self) -> list[str]:
        """Each trade's `Product.as_json`."""
        if not self.own or len(self) == 0:
            return [product.as_json() for product in self.products()]
        set_by_pattern = [ticket.product.model_fields_set for ticket in self.patterns.values]
        parts: list[list[str]] = []  # For each term, each trade's text
        for name, column in self._given.items():
            lead = f',"{name}":' if parts else f'{{"{name}":'  # The first is the product, which all have.
            texts = [lead + text for text in json_values(column.values)]
            if name not in self.own:  # It has a value for each pattern, and may be a default that only some need.
                texts = [text if name in terms else "" for text, terms in zip(texts, set_by_pattern, strict=True)]
            parts.append(Coded(texts, column.codes).cells())
        return list(map("".join, zip(*parts, repeat("}"))))

    def in_columns(self) -> list[Part]:
        """Each product's trades, with their places."""
        if not self.own or len(self) == 0:
            return in_columns(self.products())
        kind = type(self.patterns.values[0].product)
        return [(np.arange(len(self)), TermColumns.of_coded(kind, len(self), self._given))]

    @cached_property
    def _pattern_terms(self) -> list[dict[str, Any]]:
        return [vars(ticket.product) for ticket in self.patterns.values]

    @cached_property
    def _given(self) -> dict[str, Coded]:
        """The terms that any of the trades sets, in their product's order."""
        products = [ticket.product for ticket in self.patterns.values]
        in_some = set().union(*(product.model_fields_set for product in products))
        return {name: self.term(name) for name in type(products[0]).model_fields if name in in_some}

    def take(self, rows: Rows) -> "TicketBatch":
        """The trades at these places."""
        return TicketBatch(self.patterns.take(rows), {name: column.take(rows) for name, column in self.own.items()})


@dataclass(frozen=True)
class Tickets:
    """Tickets in order. `places` has each one's place among the trades of all the `batches`, laid end to end."""

    batches: Sequence[TicketBatch]
    places: Rows

    @staticmethod
    def of(tickets: Sequence[Ticket]) -> "Tickets":
        """Tickets that are complete as they are."""
        return Tickets([TicketBatch.of(tickets)], np.arange(len(tickets)))

    @staticmethod
    def merged(batches: Sequence[tuple[Rows, TicketBatch]]) -> "Tickets":
        """In the order of the row numbers that come with each batch."""
        return Tickets([batch for _, batch in batches], np.argsort(np.concatenate([rows for rows, _ in batches])))

    def __len__(self) -> int:
        return len(self.places)

    def __iter__(self) -> Iterator[Ticket]:
        shared = (self.defaulted.cells(), self.currencies.cells(), self.last_payment_dates.cells())
        return map(Ticket, self.products(), *shared)

    def term(self, name: str) -> Coded:
        """Each trade's value, or None if its product has no such term."""
        return self._joined([batch.term(name) for batch in self.batches])

    @property
    def symbols(self) -> Coded:
        """Each trade's underlyings."""
        return self._of_patterns("product.symbols")

    @property
    def defaulted(self) -> Coded:
        """The terms that were filled in for each trade."""
        return self._of_patterns("defaulted")

    @property
    def currencies(self) -> Coded:
        """The currency that each trade pays in."""
        return self._of_patterns("currency")

    @property
    def last_payment_dates(self) -> Coded:
        """When each trade's last payment is due."""
        return self._of_patterns("last_payment_date")

    def products(self) -> list[Product]:
        """Each trade's contract. On a large book, `term` is much quicker."""
        return self._in_order([product for batch in self.batches for product in batch.products()])

    def json(self) -> list[str]:
        """Each trade's `Product.as_json`."""
        return self._in_order([text for batch in self.batches for text in batch.json()])

    def in_columns(self) -> list[Part]:
        """Each product's trades, with their rows, which rise."""
        rows_by_place = np.argsort(self.places)
        parts = [
            (rows_by_place[start + places], columns)
            for batch, start in zip(self.batches, self._starts, strict=True)
            for places, columns in batch.in_columns()
        ]
        joined = []
        for alike in grouped(parts, lambda part: part[1].product).values():
            rows = np.concatenate([rows for rows, _ in alike])
            rising = np.argsort(rows)
            joined.append((rows[rising], TermColumns.joined([columns for _, columns in alike]).take(rising)))
        return joined

    def take(self, rows: Sequence[int] | Rows) -> "Tickets":
        """The tickets in these rows, of which none may come twice."""
        places = self.places[np.asarray(rows, np.intp)]
        kept = np.sort(places)
        by_batch = zip(self.batches, self._starts, np.split(kept, np.searchsorted(kept, self._starts[1:])), strict=True)
        batches = [batch.take(own - start) for batch, start, own in by_batch]
        return Tickets(batches, np.searchsorted(kept, places))

    @cached_property
    def _starts(self) -> Rows:
        """The place of each batch's first trade."""
        return np.cumsum([0, *map(len, self.batches[:-1])])

    def _of_patterns(self, attribute: str) -> Coded:
        """Only for what a trade has in common with its pattern, whose terms may be another trade's."""
        return self._joined([batch.patterns.map(attrgetter(attribute)) for batch in self.batches])

    def _joined(self, columns: Sequence[Coded]) -> Coded:
        values: list[Any] = []
        codes = []
        for column in columns:
            codes.append(column.codes + len(values))
            values += column.values
        return Coded(values, np.concatenate(codes)[self.places])

    def _in_order(self, cells: list[Any]) -> list[Any]:
        return Coded(cells, self.places).cells()

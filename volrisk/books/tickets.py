"""Many tickets, held by column."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import repeat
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
        return self.own.get(name) or Coded(list(map(dict.get, self._pattern_terms, repeat(name))), self.patterns.codes)

    def products(self) -> list[Product]:
        """Each trade's contract."""
        patterns = self.patterns.map(lambda ticket: ticket.product).cells()
        if not self.own:
            return patterns
        rows = zip(*(column.cells() for column in self.own.values()), strict=True)
        return list(map(Product.with_terms, patterns, map(dict, map(zip, repeat(self.own), rows))))

    def json(self) -> list[str]:
        """Each trade's `Product.as_json`."""
        if not (self.own and self):
            return [product.as_json() for product in self.products()]
        sets = [ticket.product.model_fields_set for ticket in self.patterns.values]
        parts: list[list[str]] = []
        for name, column in self._given.items():
            lead = f',"{name}":' if parts else f'{{"{name}":'  # The first is the product, which all have.
            texts = [lead + text for text in json_values(column.values)]
            if name not in self.own:
                texts = [text if name in given else "" for text, given in zip(texts, sets, strict=True)]
            parts.append(Coded(texts, column.codes).cells())
        return list(map("".join, zip(*parts, repeat("}"))))

    def in_columns(self) -> list[Part]:
        """Each product's trades, with their places."""
        if not (self.own and self):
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
        patterns = self.shared(lambda ticket: ticket).cells()
        return (Ticket(product, *pattern[1:]) for product, pattern in zip(self.products(), patterns, strict=True))

    def term(self, name: str) -> Coded:
        """Each trade's value, or None if its product has no such term."""
        return self._joined([batch.term(name) for batch in self.batches])

    def shared(self, read: Callable[[Ticket], Any]) -> Coded:
        """What a trade has in common with its pattern: its symbols, and all that a ticket has beside its product."""
        return self._joined([batch.patterns.map(read) for batch in self.batches])

    def products(self) -> list[Product]:
        """Each trade's contract. On a large book, `term` is much quicker."""
        return self._in_order([product for batch in self.batches for product in batch.products()])

    def json(self) -> list[str]:
        """Each trade's `Product.as_json`."""
        return self._in_order([text for batch in self.batches for text in batch.json()])

    def in_columns(self) -> list[Part]:
        """Each product's trades, with their rows, which rise."""
        rows_by_place = np.argsort(self.places)
        starts = np.cumsum([0, *map(len, self.batches)])
        parts = [
            (rows_by_place[start + places], columns)
            for batch, start in zip(self.batches, starts, strict=False)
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
        starts = np.cumsum([0, *map(len, self.batches)])
        by_batch = np.split(kept, np.searchsorted(kept, starts[1:-1]))
        batches = [batch.take(own - start) for batch, own, start in zip(self.batches, by_batch, starts, strict=False)]
        return Tickets(batches, np.searchsorted(kept, places))

    def _joined(self, columns: Sequence[Coded]) -> Coded:
        values: list[Any] = []
        codes = []
        for column in columns:
            codes.append(column.codes + len(values))
            values += column.values
        return Coded(values, np.concatenate(codes)[self.places])

    def _in_order(self, cells: list[Any]) -> list[Any]:
        return Coded(cells, self.places).cells()

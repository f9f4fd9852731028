"""The exact terms of many stored contracts, read from their JSON a term at a time, without making each product."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from functools import partial
from itertools import count, islice, repeat
from typing import Any

import numpy as np
from pydantic_core import from_json

from volrisk.common.coded import Coded, Rows, alike, rows_of
from volrisk.products.base import Product
from volrisk.products.catalog import PRODUCTS, read_product
from volrisk.products.term_values import has_separate_terms, list_validator

_LEFT_OUT = object()  # The cell of a term that a contract does not give
_CONTRACTS_AT_A_TIME = 1000  # So many fit in the processor's cache.
_KNOWN_ALREADY = {"trade_id", "product"}  # They are stored beside the JSON too.


class ProductTerms:
    """The contracts of one product, which are at these `rows` of a book. Each distinct value is validated once.

    Terms were checked against each other at booking, and are not again.
    """

    def __init__(self, kind: type[Product], rows: Rows, texts: Sequence[str], *, described_only: bool) -> None:
        self.kind = kind
        self.rows = rows
        self.given: dict[str, Coded] = {}  # The terms that any of them gives. Code 0 is None, for one left out.
        unread = kind.model_fields.keys() - kind.described_terms() if described_only else _KNOWN_ALREADY
        is_plain = has_separate_terms(kind)  # If not, only the whole product can say what a term's value is.
        records = map(from_json if is_plain else partial(_given, kind), texts)
        for term, cells in _cells_by_term(records, len(texts), unread).items():
            values = list_validator(kind, term)(cells.distinct) if is_plain else cells.distinct
            self.given[term] = Coded([None, *values], cells.codes)
        for term, field in kind.model_fields.items():
            if field.is_required() and term not in unread and not self.given[term].codes.all():
                raise LookupError(f"{term} is missing")

    def __getitem__(self, term: str) -> Coded:
        """Each one's value: the default where it is left out, or None if the product has no such term."""
        field = self.kind.model_fields.get(term)
        column = self.given.get(term)
        if column and column.codes.all():
            return Coded(column.values[1:], column.codes - 1)
        default = field and field.get_default(call_default_factory=True)
        return Coded([default, *column.values[1:]], column.codes) if column else Coded.filled(default, len(self.rows))

    def worked_out(self, function: Callable[..., Any], *columns: Coded) -> Coded:
        """The function of each one's values in the columns. It is called once for all that have the same."""
        varying = [column.codes for column in columns if len(column.values) > 1]
        if not varying:
            return Coded.filled(function(*(column.values[0] for column in columns)), len(self.rows))
        firsts, codes = alike(varying)
        return Coded(list(map(function, *(column.cells(firsts) for column in columns))), codes)


class StoredTerms:
    """A book's contracts, from each one's product and JSON. `parts` has those of each product.

    With `described_only`, a term that no description depends on is passed over, and so seems to be left out.
    """

    def __init__(self, products: Sequence[str], texts: Sequence[str], *, described_only: bool = False) -> None:
        self._count = len(texts)
        names = Coded.of(products)
        self.parts = [
            ProductTerms(PRODUCTS[name], rows, [texts[row] for row in rows.tolist()], described_only=described_only)
            for name, rows in zip(names.values, rows_of(names.codes), strict=True)
        ]

    @property
    def given(self) -> set[str]:
        """The terms that any contract gives."""
        return {term for part in self.parts for term in part.given}

    def stated(self, term: str) -> Coded:
        """Each contract's value, or None where it is left out."""
        return self.column(lambda part: part.given.get(term))

    def column(self, read: Callable[[ProductTerms], Coded | None]) -> Coded:
        """What is read from each part, in the order of the rows. It is None for a part that gives nothing."""
        values: list[Any] = [None]
        codes = np.zeros(self._count, np.intp)
        for part in self.parts:
            if own := read(part):
                codes[part.rows] = own.codes + len(values)
                values += own.values
        return Coded(values, codes)


class _TermCells:
    """One term's cell in each record, as a code. 0 is for one left out, and a new cell takes the next number."""

    def __init__(self, total: int) -> None:
        self.codes = np.zeros(total, np.intp)
        self._code_of: dict[Any, int] = defaultdict(count(1).__next__, {_LEFT_OUT: 0})

    @property
    def distinct(self) -> list[Any]:
        """The cells that have the codes from 1 on."""
        return list(self._code_of)[1:]

    def put(self, rows: slice, cells: Iterable[Any]) -> None:
        """Takes in the cells of these records."""
        self.codes[rows] = np.fromiter(map(self._code_of.__getitem__, cells), np.intp)


def _cells_by_term(records: Iterator[dict[str, Any]], total: int, unread: Collection[str]) -> dict[str, _TermCells]:
    by_term: dict[str, _TermCells] = defaultdict(lambda: _TermCells(total))
    for first in range(0, total, _CONTRACTS_AT_A_TIME):
        some = list(islice(records, _CONTRACTS_AT_A_TIME))
        for term in set().union(*some).difference(unread):
            by_term[term].put(slice(first, first + len(some)), map(dict.get, some, repeat(term), repeat(_LEFT_OUT)))
    return by_term


def _given(kind: type[Product], text: str) -> dict[str, Any]:
    product = read_product(kind.product_name(), text)
    return {term: getattr(product, term) for term in product.model_fields_set}

"""The exact terms of many stored contracts, read from their JSON a term at a time, without making each product."""

from collections.abc import Callable, Collection, Iterable, Sequence
from functools import cache
from itertools import repeat
from typing import Any

import numpy as np
from pydantic_core import from_json

from volrisk.common.grouping import gathered
from volrisk.products.base import Product
from volrisk.products.catalog import PRODUCTS, read_product
from volrisk.products.term_values import has_separate_terms, list_validator

_LEFT_OUT = object()


class ProductTerms:
    """The contracts of one product, which are at these `rows` of a book. Each distinct value is validated once.

    Terms were checked against each other at booking, and are not again. Those that are `unread` are passed over.
    """

    def __init__(self, kind: type[Product], rows: list[int], texts: Iterable[str], unread: Collection[str]) -> None:
        self.kind = kind
        self.rows = rows
        is_plain = has_separate_terms(kind)
        records = [from_json(text) if is_plain else _given(kind, text) for text in texts]
        required = {term for term, field in kind.model_fields.items() if field.is_required()}
        self._cells: dict[str, list[Any]] = {}
        self._values: dict[str, dict[Any, Any]] = {}  # By term, what each of its cells stands for
        for term in required.union(*records).difference(unread):
            self._cells[term] = list(map(dict.get, records, repeat(term), repeat(_LEFT_OUT)))
            distinct = list(set(self._cells[term]) - (set() if term in required else {_LEFT_OUT}))
            values = list_validator(kind, term)(distinct) if is_plain else distinct
            self._values[term] = dict(zip(distinct, values, strict=True))

    @property
    def given(self) -> Collection[str]:
        """The terms that any of them gives."""
        return self._cells.keys()

    def __getitem__(self, term: str) -> Iterable[Any]:
        """Each one's value: the default where it is left out, or None if the product has no such term."""
        if term not in self._cells:
            return repeat(self.default(term), len(self.rows))
        return map(self._values[term].get, self._cells[term], repeat(self.default(term)))

    def default(self, term: str) -> Any:
        """What a contract has that leaves the term out."""
        field = self.kind.model_fields.get(term)
        return None if field is None or field.is_required() else field.get_default(call_default_factory=True)

    def stated(self, term: str, convert: Callable[[Any], Any] | None = None) -> Iterable[Any]:
        """Each one's value, converted, or None where it is left out."""
        if term not in self._cells:
            return repeat(None, len(self.rows))
        values = self._values[term]
        if convert:
            values = {cell: convert(value) for cell, value in values.items() if value is not None}
        return map(values.get, self._cells[term])

    def worked_out(self, function: Callable[..., Any], *columns: Iterable[Any]) -> Iterable[Any]:
        """The function of each one's values in the columns. It is called once for all that have the same."""
        return map(cache(function), *columns) if columns else repeat(function(), len(self.rows))

    def own(self, column: Sequence[Any]) -> Iterable[Any]:
        """Their cells of a column that has one for each row of the book."""
        return map(column.__getitem__, self.rows)


class StoredTerms:
    """A book's contracts, from each one's product and JSON. `parts` has those of each product."""

    def __init__(self, products: Sequence[str], texts: Sequence[str], unread: Collection[str] = ()) -> None:
        self._count = len(texts)
        self.parts = [
            ProductTerms(PRODUCTS[name], rows, map(texts.__getitem__, rows), unread)
            for name, rows in gathered(zip(products, range(len(texts)), strict=True)).items()
        ]
        self._rows = [np.array(part.rows) for part in self.parts]

    @property
    def given(self) -> set[str]:
        """The terms that any contract gives."""
        return {term for part in self.parts for term in part.given}

    def stated(self, term: str, convert: Callable[[Any], Any] | None = None) -> list[Any]:
        """Each contract's value, converted, or None where it is left out."""
        return self.column(lambda part: part.stated(term, convert) if term in part.given else None)

    def column(self, read: Callable[[ProductTerms], Iterable[Any] | None]) -> list[Any]:
        """What is read from each part, in the order of the rows. It is None for a part that gives nothing."""
        column = np.full(self._count, None)
        for part, rows in zip(self.parts, self._rows, strict=True):
            if (cells := read(part)) is not None:
                column[rows] = np.fromiter(cells, object, len(rows))
        return column.tolist()  # type: ignore[no-any-return]


def _given(kind: type[Product], text: str) -> dict[str, Any]:
    product = read_product(kind.product_name(), text)
    return {term: getattr(product, term) for term in product.model_fields_set}

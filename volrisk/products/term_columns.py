"""The terms of many contracts of one product, an array a term."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cache, cached_property
from operator import attrgetter
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from volrisk.common.coded import Coded
from volrisk.products.base import LABELS, Product
from volrisk.products.catalog import term_types

# Numbers, flags and dates' ordinals are doubles, with NaN for None. Anything else is an array of objects.
Column = NDArray[Any]

NAMES = frozenset({"product", "trade_id", "book", "counterparty", *LABELS})  # No price reads them.


@dataclass(frozen=True, eq=False)
class TermColumns:
    """`given` has a column for each term that any of the contracts gives, except the `NAMES`."""

    product: type[Product]
    count: int
    given: Mapping[str, Column]

    @classmethod
    def of(cls, contracts: Sequence[Product]) -> Self:
        """From one or more contracts of the same class."""
        product = type(contracts[0])
        terms: set[str] = set().union(*map(attrgetter("__pydantic_fields_set__"), contracts))
        given = {term: _column(product, term, list(map(attrgetter(term), contracts))) for term in sorted(terms - NAMES)}
        return cls(product, len(contracts), given)

    @classmethod
    def of_coded(cls, product: type[Product], count: int, terms: Mapping[str, Coded]) -> Self:
        """From a column for each term that any of the contracts gives."""
        wanted = sorted(terms.keys() - NAMES)
        return cls(
            product, count, {term: _column(product, term, terms[term].values)[terms[term].codes] for term in wanted}
        )

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """These, end to end."""
        if len(parts) == 1:
            return parts[0]
        terms = sorted({term for part in parts for term in part.given})
        given = {term: np.concatenate([part[term] for part in parts]) for term in terms}
        return cls(parts[0].product, sum(part.count for part in parts), given)

    def __getitem__(self, term: str) -> Column:
        """A term's column, which is its default throughout if no contract gives it. It must not be written to."""
        return self.given[term] if term in self.given else self.default(term).repeat(self.count)

    def default(self, term: str) -> Column:
        """A column of one: what a contract has that leaves the term out."""
        return _default(self.product, term)

    def take(self, places: NDArray[np.int64]) -> Self:
        """The contracts at these places."""
        return type(self)(self.product, len(places), {term: column[places] for term, column in self.given.items()})

    @cached_property
    def families(self) -> NDArray[np.int64]:
        """A number for each contract, which is the same for two just if their `family` is."""
        numbers = np.zeros(self.count, np.int64)
        for term in self.product.symbol_terms:
            symbols, codes = coded(self[term])
            numbers = numbers * len(symbols) + codes
        for term in self.product.family_terms:
            column = self[term]
            numbers = numbers * 2 + (column if column.dtype == object else np.nan_to_num(column)).astype(bool)
        return numbers


def coded(column: Column) -> tuple[list[Any], NDArray[np.int64]]:
    """The distinct values of a column of objects, and each cell's place among them."""
    cells = column.tolist()
    places = {value: place for place, value in enumerate(dict.fromkeys(cells))}
    return list(places), np.fromiter(map(places.__getitem__, cells), np.int64, len(cells))


@cache
def _default(product: type[Product], term: str) -> Column:
    if term not in product.model_fields:
        raise AttributeError(f"{product.product_name()} has no term {term!r}")
    if term in NAMES:
        raise AttributeError(f"{term} only names a trade, so it has no column")
    return _column(product, term, [product.model_fields[term].get_default(call_default_factory=True)])


def _column(product: type[Product], term: str, values: Sequence[Any]) -> Column:
    types = term_types(product, term)
    if dt.date in types:
        return np.array([day and day.toordinal() for day in values], float)
    if any(number in types for number in (Decimal, int, float, bool)):
        return np.array(values, float)
    return np.fromiter(values, object, len(values))

"""The terms of many contracts of one product, an array a term."""

import datetime as dt
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cache, cached_property
from operator import attrgetter
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from volrisk.common.coded import Coded
from volrisk.models.arrays import Flags, Floats, Ints
from volrisk.products.base import LABELS, Product
from volrisk.products.catalog import term_types

NAMES = frozenset({"product", "trade_id", "book", "counterparty", *LABELS})  # No price reads them.


class Column(NamedTuple):
    """One term of many contracts, as doubles: numbers, flags or dates' ordinals, with NaN for None.

    A term that is text has `words`, which may include None, and its numbers are places among them.
    """

    numbers: Floats
    words: Sequence[str | None] | None = None

    @classmethod
    def of(cls, product: type[Product], term: str, values: Sequence[Any]) -> Self:
        """From some values of a product's term."""
        types = term_types(product, term)
        if dt.date in types:
            return cls(np.array([day and day.toordinal() for day in values], float))
        if any(number in types for number in (Decimal, int, float, bool)):
            return cls(np.array(values, float))
        places = _places(values)
        return cls(np.fromiter(map(places.__getitem__, values), float, len(values)), list(places))

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """These, end to end."""
        if parts[0].words is None:
            return cls(np.concatenate([part.numbers for part in parts]))
        places = _places(word for part in parts for word in part.words or ())
        return cls(np.concatenate([part.by_word(places.__getitem__) for part in parts], dtype=float), list(places))

    def take(self, places: Ints) -> Self:
        """The cells at these places."""
        numbers = self.numbers[places]
        if self.words is None or len(self.words) <= len(places):
            return type(self)(numbers, self.words)
        used, renumbered = np.unique(numbers.astype(np.int64), return_inverse=True)
        return type(self)(renumbered.astype(float), [self.words[place] for place in used.tolist()])

    def by_word(self, function: Callable[[Any], float]) -> NDArray[Any]:
        """For text, a function of each cell, which is called once for each word."""
        return np.array([function(word) for word in self.words or ()])[self.numbers.astype(np.int64)]

    def equals(self, value: object) -> Flags:
        """Which cells have this word, number or flag."""
        return np.asarray(self.numbers == value) if self.words is None else self.by_word(lambda word: word == value)

    def is_true(self) -> Flags:
        """Which cells are not None, zero, false or empty."""
        return np.abs(self.numbers) > 0 if self.words is None else self.by_word(bool)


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
        given = {
            term: Column.of(product, term, list(map(attrgetter(term), contracts))) for term in sorted(terms - NAMES)
        }
        return cls(product, len(contracts), given)

    @classmethod
    def of_coded(cls, product: type[Product], count: int, terms: Mapping[str, Coded]) -> Self:
        """From a column for each term that any of the contracts gives."""
        wanted = sorted(terms.keys() - NAMES)
        given = {term: Column.of(product, term, terms[term].values).take(terms[term].codes) for term in wanted}
        return cls(product, count, given)

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """These, end to end."""
        if len(parts) == 1:
            return parts[0]
        terms = sorted({term for part in parts for term in part.given})
        given = {term: Column.joined([part[term] for part in parts]) for term in terms}
        return cls(parts[0].product, sum(part.count for part in parts), given)

    def __getitem__(self, term: str) -> Column:
        """A term's column, which is its default throughout if no contract gives it. It must not be written to."""
        if term in self.given:
            return self.given[term]
        default = _default(self.product, term)
        return Column(default.numbers.repeat(self.count), default.words)

    def gives(self, term: str) -> bool:
        """Whether any of them has other than the term's default."""
        default = _default(self.product, term)
        if term not in self.given:
            return False
        numbers = Column.joined([default, self.given[term]]).numbers
        return not (np.isnan(numbers) if np.isnan(numbers[0]) else numbers == numbers[0]).all()

    def take(self, places: Ints) -> Self:
        """The contracts at these places."""
        given = {term: column.take(places) for term, column in self.given.items()}
        return type(self)(self.product, len(places), given)

    @cached_property
    def families(self) -> Ints:
        """A number for each contract, which is the same for two just if their `family` is."""
        numbers = np.zeros(self.count, np.int64)
        for term in self.product.symbol_terms:
            symbols = self[term]
            numbers = numbers * len(symbols.words or ()) + symbols.numbers.astype(np.int64)
        for term in self.product.family_terms:
            numbers = numbers * 2 + self[term].is_true()
        return numbers


@cache
def _default(product: type[Product], term: str) -> Column:
    """A column of one: what a contract has that leaves the term out."""
    if term not in product.model_fields:
        raise AttributeError(f"{product.product_name()} has no term {term!r}")
    if term in NAMES:
        raise AttributeError(f"{term} only names a trade, so it has no column")
    field = product.model_fields[term]
    return Column.of(product, term, [None if field.is_required() else field.get_default(call_default_factory=True)])


def _places(words: Iterable[str | None]) -> dict[str | None, int]:
    return {word: place for place, word in enumerate(dict.fromkeys(words))}

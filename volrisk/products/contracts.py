"""A book's contracts, held with their terms in columns."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self, overload

import numpy as np
from numpy.typing import ArrayLike

from volrisk.common.coded import alike, rows_of
from volrisk.common.grouping import gathered, grouped
from volrisk.models.arrays import Ints
from volrisk.products.base import Product
from volrisk.products.term_columns import TermColumns

Part = tuple[Ints, TermColumns]  # Some contracts' numbers, and their terms


@dataclass(frozen=True, eq=False)
class Contracts(Sequence[Product]):
    """A sequence of products. Pricing reads the columns, so a stored one need not be made until it is asked for.

    It shows the products of `_source` that have the `_numbers`. By number, `_table` says which of the `_tables` has a
    product's terms, and `_place` where.
    """

    _source: Sequence[Product]
    _numbers: Ints
    _tables: list[TermColumns]
    _table: Ints
    _place: Ints

    @classmethod
    def of(cls, products: Sequence[Product]) -> Self:
        """These products, with their terms read into columns unless they already are."""
        return products if isinstance(products, cls) else cls.from_parts(products, in_columns(products))

    @classmethod
    def from_parts(cls, products: Sequence[Product], parts: Sequence[Part]) -> Self:
        """These products, whose terms the parts have between them."""
        tables: list[TermColumns] = []
        table = np.empty(len(products), np.int64)
        place = np.empty(len(products), np.int64)
        for own in grouped(parts, lambda part: part[1].product).values():
            numbers = np.concatenate([numbers for numbers, _ in own])
            table[numbers] = len(tables)
            place[numbers] = np.arange(len(numbers))
            tables.append(TermColumns.joined([terms for _, terms in own]))
        return cls(products, np.arange(len(products)), tables, table, place)

    def __len__(self) -> int:
        return len(self._numbers)

    @overload
    def __getitem__(self, row: int) -> Product: ...

    @overload
    def __getitem__(self, row: slice) -> Self: ...

    def __getitem__(self, row: int | slice) -> Product | Self:
        if isinstance(row, slice):
            return replace(self, _numbers=self._numbers[row])
        return self._source[self._numbers.item(row)]

    def __iter__(self) -> Iterator[Product]:
        return map(self._source.__getitem__, self._numbers.tolist())

    def take(self, rows: ArrayLike) -> Self:
        """The contracts at these rows."""
        return replace(self, _numbers=self._numbers[np.asarray(rows, np.int64)])

    def columns(self) -> TermColumns:
        """The terms of contracts that are all of one product."""
        table = self._table[self._numbers]
        if (table != table[0]).any():
            raise ValueError("different products have different terms")
        return self._tables[table.item(0)].take(self._place[self._numbers])

    def families(self) -> list[Ints]:
        """The rows of each family, rising. Families come in the order of their first rows."""
        if not len(self):
            return []
        starts = np.cumsum([0, *(terms.count for terms in self._tables)])
        table = self._table[self._numbers]
        within = np.concatenate([terms.families for terms in self._tables])[starts[table] + self._place[self._numbers]]
        _, family = alike([within, table])
        return sorted(rows_of(family), key=lambda rows: rows[0])


def in_columns(products: Sequence[Product]) -> list[Part]:
    """For each class of product among these, their places and their terms."""
    by_class = gathered(zip(map(type, products), range(len(products)), strict=True))
    return [(np.array(rows), TermColumns.of([products[row] for row in rows])) for rows in by_class.values()]

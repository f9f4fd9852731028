"""Loading many versions' contracts, from blocks where it can."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import sqlalchemy as sa

from volrisk.models.arrays import Ints
from volrisk.products.base import Product
from volrisk.products.catalog import read_product
from volrisk.products.contracts import Contracts, Part, in_columns
from volrisk.storage import tables
from volrisk.storage.bulk import IDS_A_QUERY, fetch_rows
from volrisk.storage.term_blocks import Block, blocks_of
from volrisk.storage.unreadable import PARSE_FAULTS, unreadable

_version = tables.trade_version.c


def load_contracts(connection: sa.Connection, ids: Ints) -> Contracts:
    """The contracts of the versions that have these rising ids."""
    blocks = list(blocks_of(connection, ids))
    parts: list[Part] = []
    is_packed = np.zeros(len(ids), dtype=bool)
    products = _OnDemand(len(ids))
    for block in blocks:
        rows = np.searchsorted(ids, block.ids)
        is_packed[rows] = True
        parts += [(rows[places], terms) for places, terms in block.parts]
        products.promise(rows, block)
    rows = np.flatnonzero(~is_packed)
    parsed = _parsed(connection, ids[rows].tolist())
    parts += [(rows[places], terms) for places, terms in in_columns(parsed)]
    products.give(rows, parsed)
    return Contracts.from_parts(products, parts)


def _parsed(connection: sa.Connection, ids: list[int]) -> list[Product]:
    query = sa.select(_version.product, _version.terms).order_by(_version.id)
    products = []
    for first in range(0, len(ids), IDS_A_QUERY):
        rows = fetch_rows(connection, query.where(_version.id.in_(ids[first : first + IDS_A_QUERY])))
        products += [read_product(name, terms) for name, terms in rows]
    return products


class _OnDemand(Sequence[Product]):
    """Products by row. One from a block is made when it is first asked for."""

    def __init__(self, count: int) -> None:
        self._made: list[Product | None] = [None] * count
        self._sources: list[tuple[str, bytes]] = []  # A product's name, and a block's text
        self._spans = np.empty((3, count), np.int64)  # By row: its source, and where its JSON starts and ends

    def give(self, rows: Ints, products: Sequence[Product]) -> None:
        for row, product in zip(rows.tolist(), products, strict=True):
            self._made[row] = product

    def promise(self, rows: Ints, block: Block) -> None:
        self._spans[1:, rows] = block.starts, block.ends
        for places, terms in block.parts:
            self._spans[0, rows[places]] = len(self._sources)
            self._sources.append((terms.product.product_name(), block.text))

    def __len__(self) -> int:
        return len(self._made)

    def __getitem__(self, row: Any) -> Any:
        if self._made[row] is None:
            source, start, end = self._spans[:, row].tolist()
            name, text = self._sources[source]
            try:
                self._made[row] = read_product(name, text[start:end])
            except PARSE_FAULTS as error:
                raise unreadable(f"the terms of a {name}") from error
        return self._made[row]

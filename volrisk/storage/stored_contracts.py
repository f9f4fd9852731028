"""Loading many versions' contracts, from blocks where it can."""

from collections.abc import Iterable, Sequence
from itertools import filterfalse
from typing import Any

import numpy as np
import sqlalchemy as sa

from volrisk.models.arrays import Ints
from volrisk.products.base import Product
from volrisk.products.catalog import read_product
from volrisk.products.contracts import Contracts, Part, in_columns
from volrisk.storage import tables
from volrisk.storage.bulk import fetch_among
from volrisk.storage.term_blocks import Block
from volrisk.storage.unreadable import PARSE_FAULTS, unreadable

_version = tables.trade_version.c


def load_contracts(
    connection: sa.Connection, ids: Ints, blocks: Iterable[Block], made: dict[int, Product]
) -> Contracts:
    """The contracts of the versions that have these rising ids, of which the `blocks` have some.

    None is parsed twice: each joins those `made`.
    """
    parts: list[Part] = []
    is_packed = np.zeros(len(ids), dtype=bool)
    products = _OnDemand(ids.tolist(), made)
    for block in blocks:
        rows = np.searchsorted(ids, block.ids)
        is_packed[rows] = True
        parts += [(rows[places], terms) for places, terms in block.parts]
        products.add(rows, block)
    rows = np.flatnonzero(~is_packed)
    parsed = parsed_once(connection, ids[rows].tolist(), made)
    parts += [(rows[places], terms) for places, terms in in_columns(parsed)]
    return Contracts.from_parts(products, parts)


def parsed_once(connection: sa.Connection, ids: Sequence[int], made: dict[int, Product]) -> list[Product]:
    """The contracts of these versions, from their JSON unless they are among those `made`, which they join."""
    query = sa.select(_version.id, _version.product, _version.terms)
    unread = fetch_among(connection, query, _version.id, list(filterfalse(made.__contains__, ids)))
    made.update((version_id, read_product(name, terms)) for version_id, name, terms in unread)
    return list(map(made.__getitem__, ids))


class _OnDemand(Sequence[Product]):
    """Products by row. One from a block is made when it is first asked for."""

    def __init__(self, ids: list[int], made: dict[int, Product]) -> None:
        self._ids = ids
        self._made = made
        self._sources: list[tuple[str, bytes]] = []  # A product's name, and a block's text
        self._spans = np.empty((3, len(ids)), np.int64)  # By row: its source, and where its JSON starts and ends

    def add(self, rows: Ints, block: Block) -> None:
        """Notes where the JSON of the block's versions is. They are at these rows."""
        self._spans[1:, rows] = block.starts, block.ends
        for places, terms in block.parts:
            self._spans[0, rows[places]] = len(self._sources)
            self._sources.append((terms.product.product_name(), block.text))

    def __len__(self) -> int:
        return len(self._ids)

    def __getitem__(self, row: Any) -> Any:
        version_id = self._ids[row]
        if version_id not in self._made:
            source, start, end = self._spans[:, row].tolist()
            name, text = self._sources[source]
            try:
                self._made[version_id] = read_product(name, text[start:end])
            except PARSE_FAULTS as error:
                raise unreadable(f"the terms of a {name}") from error
        return self._made[version_id]

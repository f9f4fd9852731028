"""Loading many versions' contracts, from blocks where it can."""

from collections.abc import Sequence
from itertools import filterfalse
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


def load_contracts(connection: sa.Connection, ids: Ints, made: dict[int, Product]) -> Contracts:
    """The contracts of the versions that have these rising ids. Each is parsed once, and added to those `made`."""
    blocks = list(blocks_of(connection, ids))
    parts: list[Part] = []
    is_packed = np.zeros(len(ids), dtype=bool)
    products = _OnDemand(ids.tolist(), made)
    for block in blocks:
        rows = np.searchsorted(ids, block.ids)
        is_packed[rows] = True
        parts += [(rows[places], terms) for places, terms in block.parts]
        products.promise(rows, block)
    rows = np.flatnonzero(~is_packed)
    parsed = parsed_once(connection, ids[rows].tolist(), made)
    parts += [(rows[places], terms) for places, terms in in_columns(parsed)]
    return Contracts.from_parts(products, parts)


def parsed_once(connection: sa.Connection, ids: Sequence[int], made: dict[int, Product]) -> list[Product]:
    """The contracts of these versions, from their JSON unless they are among those `made`, which they join."""
    unread = list(filterfalse(made.__contains__, ids))
    for first in range(0, len(unread), IDS_A_QUERY):
        query = sa.select(_version.id, _version.product, _version.terms)
        rows = fetch_rows(connection, query.where(_version.id.in_(unread[first : first + IDS_A_QUERY])))
        made.update((version_id, read_product(name, terms)) for version_id, name, terms in rows)
    return list(map(made.__getitem__, ids))


class _OnDemand(Sequence[Product]):
    """Products by row. One from a block is made when it is first asked for."""

    def __init__(self, ids: list[int], made: dict[int, Product]) -> None:
        self._ids = ids
        self._made = made
        self._sources: list[tuple[str, bytes]] = []  # A product's name, and a block's text
        self._spans = np.empty((3, len(ids)), np.int64)  # By row: its source, and where its JSON starts and ends

    def promise(self, rows: Ints, block: Block) -> None:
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

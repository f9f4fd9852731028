"""Versions' terms, packed in columns so that a large book loads without parsing each trade.

A version's JSON is the record. A block is used only if it was made from the JSON that is stored, and under this
release's encoding and defaults. So whether a version is in one changes nothing but the time that it takes to load.

A block's `cells` are doubles: the versions' ids; the lengths of their JSON; and then, for each product, its versions'
places and a column for each term that any of them gives. Its `layout` is JSON that names those products and terms.
"""

import datetime as dt
import json
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import sqlalchemy as sa

from volrisk.books.tickets import Tickets
from volrisk.models.arrays import Flags, Floats, Ints
from volrisk.products.base import Product
from volrisk.products.catalog import PRODUCTS, read_product, term_types
from volrisk.products.contracts import Part, in_columns
from volrisk.products.term_columns import Column, TermColumns
from volrisk.storage import tables
from volrisk.storage.bulk import fetch_integers, fetch_rows
from volrisk.storage.engines import is_sqlite
from volrisk.storage.inserts import insert_rows
from volrisk.storage.unreadable import PARSE_FAULTS

ENCODING = 1  # Raise it if the same JSON comes to give other cells. Earlier blocks are then passed over.
FEWEST_TO_PACK = 1000  # Until there are so many, the newest versions are in no block.
MOST_IN_A_BLOCK = 10_000
_ROWS_CHECKED_FOR_ONE_PARSED = 10  # They take about as long.

_version = tables.trade_version.c
_block = tables.term_block.c
_WRITTEN = ("first_id", "last_id", "layout", "cells", "checksum", "change_id")
_CELL = np.dtype("<f8")


@dataclass(frozen=True, eq=False)
class Block:
    """Some versions, by rising id. Each one's JSON is in `text`, from `starts` to `ends`."""

    ids: Ints
    parts: list[Part]
    text: bytes
    starts: Ints
    ends: Ints

    def only(self, wanted: Ints) -> "Block":
        """Those of its versions that have these ids."""
        is_kept = np.isin(self.ids, wanted)
        return Block(self.ids[is_kept], _kept(self.parts, is_kept), self.text, self.starts[is_kept], self.ends[is_kept])


def blocks_of(connection: sa.Connection, ids: Ints) -> Iterator[Block]:
    """Blocks that have some of these rising ids, and no others. A version is in one of them at most."""
    if len(ids) * _ROWS_CHECKED_FOR_ONE_PARSED < FEWEST_TO_PACK:
        return
    spans = sa.select(_block.id, _block.first_id, _block.last_id).order_by(_block.first_id)
    for number, first, last in fetch_rows(connection, spans):
        try:
            start, end = np.searchsorted(ids, [first, last + 1])
            is_worth_it = (end - start) * _ROWS_CHECKED_FOR_ONE_PARSED > last - first
            block = _read(connection, number, first, last) if is_worth_it else None
        except PARSE_FAULTS:
            continue  # The versions themselves are read instead, and `db verify` tells of any damage.
        if block:
            yield block.only(ids[start:end])
            ids = ids[end:]


def pack_stored(connection: sa.Connection, change_id: int) -> None:
    """Packs the versions that are newer than the last block, if there are enough."""
    ids = _unpacked(connection)
    if len(ids) >= FEWEST_TO_PACK:
        _pack_from_json(connection, change_id, ids)


def pack_booked(connection: sa.Connection, change_id: int, tickets: Tickets, terms: Sequence[str]) -> None:
    """The same, just after these tickets were stored with these `terms` as JSON. Many need not be read back."""
    if len(tickets) < FEWEST_TO_PACK:
        pack_stored(connection, change_id)
        return
    older, ids = np.split(_unpacked(connection), [-len(tickets)])
    _pack_from_json(connection, change_id, older)
    names = tickets.term("product").cells()
    parts = tickets.in_columns()
    for rows in _block_rows(len(ids)):
        is_kept = np.zeros(len(ids), dtype=bool)
        is_kept[rows] = True
        _write(connection, change_id, ids[rows], names[rows], terms[rows], _kept(parts, is_kept))


def _unpacked(connection: sa.Connection) -> Ints:
    packed = connection.scalar(sa.select(_block.last_id).order_by(_block.id.desc()).limit(1))
    return fetch_integers(connection, sa.select(_version.id).where(_version.id > (packed or 0)))


def _block_rows(count: int) -> list[slice]:
    return [slice(first, first + MOST_IN_A_BLOCK) for first in range(0, count, MOST_IN_A_BLOCK)]


def _kept(parts: list[Part], is_kept: Flags) -> list[Part]:
    """The parts with only some of their versions, whose places are counted again."""
    if is_kept.all():
        return parts
    new_places = np.cumsum(is_kept) - 1
    return [
        (new_places[places[kept]], terms.take(kept))
        for places, terms in parts
        if len(kept := np.flatnonzero(is_kept[places]))
    ]


def _pack_from_json(connection: sa.Connection, change_id: int, ids: Ints) -> None:
    for rows in _block_rows(len(ids)):
        own_ids = ids[rows]
        names, terms = zip(*fetch_rows(connection, _versions(own_ids.item(0), own_ids.item(-1))), strict=True)
        try:
            _write(connection, change_id, own_ids, names, terms, in_columns(list(map(read_product, names, terms))))
        except PARSE_FAULTS:
            continue  # Whatever loads the damaged version will name it.


def _write(
    connection: sa.Connection, change_id: int, ids: Ints, names: Sequence[str], terms: Sequence[str], parts: list[Part]
) -> None:
    """Stores the block of some versions, from their products' `names`, their `terms` as JSON, and their columns."""
    lines = list(map(str.encode, terms))
    columns: list[Ints | Floats] = [ids, np.fromiter(map(len, lines), np.int64, len(lines))]
    for places, own in parts:
        columns += [places, *(column.numbers for column in own.given.values())]
    cells = np.concatenate(columns, dtype=_CELL).tobytes()
    layout = json.dumps({"encoding": ENCODING, "products": [_described(own) for _, own in parts]})
    checksum = _checksum("\n".join(names).encode(), b"\n".join(lines), layout.encode(), cells)
    row = (ids.item(0), ids.item(-1), layout, cells, checksum, change_id)
    insert_rows(connection, tables.term_block, _WRITTEN, [row])


def _described(terms: TermColumns) -> dict[str, Any]:
    """One product's entry in a layout. `words` are what the numbers of a term that is text stand for."""
    return {
        "name": terms.product.product_name(),
        "count": terms.count,
        "words": {term: column.words for term, column in terms.given.items()},
        "meanings": {term: _meaning(terms.product, term) for term in terms.given},
    }


@cache
def _meaning(product: type[Product], term: str) -> str:
    """What a column assumes: the term's type, and the default that it holds for versions which leave the term out."""
    field = product.model_fields[term]
    is_number = Column.of(product, term, []).words is None
    kind = "date" if dt.date in term_types(product, term) else "number" if is_number else "text"
    return kind if field.is_required() else f"{kind} or {field.get_default(call_default_factory=True)}"


def _read(connection: sa.Connection, number: int, first: int, last: int) -> Block | None:
    """None if it or any of its versions is not as it was made, or if this release would have made it otherwise."""
    stored = sa.select(_block.layout, _block.cells, _block.checksum).where(_block.id == number)
    ((layout, cells, checksum),) = fetch_rows(connection, stored)
    described = json.loads(layout)
    if described["encoding"] != ENCODING or not all(map(_means_the_same, described["products"])):
        return None
    names, text = _as_lines(connection, _versions(first, last))
    if _checksum(names, text, layout.encode(), cells) != checksum:
        return None

    total = sum(product["count"] for product in described["products"])
    heads, rest = np.split(np.frombuffer(cells, _CELL), [2 * total])
    ids, lengths = heads.astype(np.int64).reshape(2, total)
    parts = []
    for product in described["products"]:
        count = product["count"]
        words = product["words"]
        own, rest = np.split(rest, [(1 + len(words)) * count])
        places, *columns = own.reshape(-1, count)
        given = {term: Column(numbers, words[term]) for term, numbers in zip(words, columns, strict=True)}
        parts.append((places.astype(np.int64), TermColumns(PRODUCTS[product["name"]], count, given)))
    ends = np.cumsum(lengths + 1) - 1
    return Block(ids, parts, text, ends - lengths, ends)


def _means_the_same(described: dict[str, Any]) -> bool:
    """A term that was added since has no column, and so takes its default, as it does from the JSON."""
    product = PRODUCTS[described["name"]]
    meanings = described["meanings"].items()
    return all(term in product.model_fields and meaning == _meaning(product, term) for term, meaning in meanings)


def _versions(first: int, last: int) -> sa.Select[Any]:
    return sa.select(_version.product, _version.terms).where(_version.id.between(first, last)).order_by(_version.id)


def _as_lines(connection: sa.Connection, select: sa.Select[Any]) -> list[bytes]:
    """Each of a query's columns of text, in UTF-8 with a line a row."""
    if not is_sqlite(connection):
        return ["\n".join(column).encode() for column in zip(*fetch_rows(connection, select), strict=True)]
    # SQLite joins them in the order in which it finds them. Were that another, the checksum would not match.
    joined = (sa.cast(sa.func.group_concat(column, "\n"), sa.LargeBinary) for column in select.selected_columns)
    texts = connection.execute(select.with_only_columns(*joined).order_by(None)).one()
    connection.exec_driver_sql("PRAGMA shrink_memory")  # The next query is quicker in this memory than in new.
    return [text or b"" for text in texts]


def _checksum(*parts: bytes) -> str:
    """Against accidents. It is the seals that show a deliberate edit."""
    return " ".join(f"{zlib.crc32(part):08x}" for part in parts)

"""Versions' terms, packed in columns so that a large book loads without parsing each trade.

A version's JSON is the record. A block is used only while its checksum shows that it was made from the JSON that is
stored, so whether a version is in one changes nothing but the time that it takes to load.
"""

import json
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import sqlalchemy as sa

from volrisk.books.tickets import Tickets
from volrisk.models.arrays import Floats, Ints
from volrisk.products.catalog import PRODUCTS, read_product
from volrisk.products.contracts import Part, in_columns
from volrisk.products.term_columns import Column, TermColumns
from volrisk.storage import tables
from volrisk.storage.bulk import fetch_integers, fetch_lines, fetch_rows, insert_rows
from volrisk.storage.unreadable import PARSE_FAULTS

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
        if is_kept.all():
            return self
        new_places = np.cumsum(is_kept) - 1
        parts = [
            (new_places[places[kept]], terms.take(kept))
            for places, terms in self.parts
            if len(kept := np.flatnonzero(is_kept[places]))
        ]
        return Block(self.ids[is_kept], parts, self.text, self.starts[is_kept], self.ends[is_kept])


def blocks_of(connection: sa.Connection, ids: Ints) -> Iterator[Block]:
    """Blocks that have some of these rising ids, and no others. A version is in one of them at most."""
    if len(ids) < FEWEST_TO_PACK // _ROWS_CHECKED_FOR_ONE_PARSED:
        return
    spans = sa.select(_block.id, _block.first_id, _block.last_id).order_by(_block.first_id)
    for number, first, last in fetch_rows(connection, spans):
        try:
            start, end = np.searchsorted(ids, [first, last + 1])
            is_worth_it = (end - start) * _ROWS_CHECKED_FOR_ONE_PARSED > last - first
            block = _read(connection, number, first, last) if is_worth_it else None
        except PARSE_FAULTS:
            continue  # The versions themselves are read instead, and `db verify` tells of the damage.
        if block:
            yield block.only(ids[start:end])
            ids = ids[end:]


def pack(connection: sa.Connection, change_id: int, newest: Tickets | None = None, terms: Sequence[str] = ()) -> None:
    """Packs the versions that are newer than the last block, if there are enough.

    The tickets of the very `newest`, with their `terms` as JSON, spare reading those back.
    """
    packed = connection.scalar(sa.select(_block.last_id).order_by(_block.id.desc()).limit(1))
    ids = fetch_integers(connection, sa.select(_version.id).where(_version.id > (packed or 0)))
    if len(ids) < FEWEST_TO_PACK:
        return
    unknown = len(ids) - len(terms)
    known_parts = newest.in_columns() if newest else []
    names = newest.term("product").cells() if newest else []
    for places in np.array_split(np.arange(len(ids)), -(-len(ids) // MOST_IN_A_BLOCK)):
        own_ids = ids[places]
        known = slice(max(places[0] - unknown, 0), max(places[-1] + 1 - unknown, 0))
        older = _stored(connection, own_ids[places < unknown])
        try:
            parts = in_columns([read_product(*row) for row in older])
            lines = [text.encode() for _, text in older]
        except PARSE_FAULTS:
            continue  # Whatever loads the damaged version will name it.
        for rows, columns in known_parts:
            if len(within := np.arange(*np.searchsorted(rows, [known.start, known.stop]))):
                parts.append((rows[within] - known.start + len(older), columns.take(within)))
        own_names = "\n".join([*(name for name, _ in older), *names[known]])
        lines += map(str.encode, terms[known])
        layout, cells = _encoded(own_ids, lines, parts)
        checksum = _checksum(own_names.encode(), b"\n".join(lines), layout.encode(), cells)
        row = (int(own_ids[0]), int(own_ids[-1]), layout, cells, checksum, change_id)
        insert_rows(connection, tables.term_block, _WRITTEN, [row])


def _stored(connection: sa.Connection, ids: Ints) -> list[tuple[str, str]]:
    """The product and terms of each of a run of versions."""
    if not len(ids):
        return []
    query = sa.select(_version.product, _version.terms).where(_version.id.between(int(ids[0]), int(ids[-1])))
    return fetch_rows(connection, query.order_by(_version.id))


def _encoded(ids: Ints, lines: Sequence[bytes], parts: Sequence[Part]) -> tuple[str, bytes]:
    """The layout and the cells.

    The cells are doubles: the ids, the lines' lengths, and for each product its versions' places and then its terms.
    The layout has each product's name, count and terms, with the words that a term's numbers stand for if it is text.
    """
    columns: list[Ints | Floats] = [ids, np.fromiter(map(len, lines), np.int64, len(lines))]
    layout = []
    for places, terms in parts:
        columns.append(places)
        columns += [column.numbers for column in terms.given.values()]
        words = {term: column.words for term, column in terms.given.items()}
        layout.append((terms.product.product_name(), terms.count, words))
    return json.dumps(layout), np.concatenate(columns, dtype=_CELL).tobytes()


def _read(connection: sa.Connection, number: int, first: int, last: int) -> Block | None:
    """None if the block or any of its versions is not as it was when it was made."""
    stored = sa.select(_block.layout, _block.cells, _block.checksum).where(_block.id == number)
    ((layout, cells, checksum),) = fetch_rows(connection, stored)
    versions = sa.select(_version.product, _version.terms).where(_version.id.between(first, last))
    names, text = fetch_lines(connection, versions.order_by(_version.id))
    if _checksum(names, text, layout.encode(), cells) != checksum:
        return None

    products = json.loads(layout)
    total = sum(count for _, count, _ in products)
    heads, rest = np.split(np.frombuffer(cells, _CELL), [2 * total])
    ids, lengths = heads.astype(np.int64).reshape(2, total)
    parts = []
    for name, count, words in products:
        own, rest = np.split(rest, [(1 + len(words)) * count])
        places, *columns = own.reshape(-1, count)
        given = dict(zip(words, map(Column, columns, words.values()), strict=True))
        parts.append((places.astype(np.int64), TermColumns(PRODUCTS[name], count, given)))
    ends = np.cumsum(lengths + 1) - 1
    return Block(ids, parts, text, ends - lengths, ends)


def _checksum(*parts: bytes) -> str:
    """Against accidents. It is the seals that show a deliberate edit."""
    return " ".join(f"{zlib.crc32(part):08x}" for part in parts)

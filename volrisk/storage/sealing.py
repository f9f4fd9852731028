"""Seals each change as its transaction ends.

A seal covers only what its own transaction wrote, and is never made again. So no later write can make an edit, or a
row that was planted beforehand, look like ours.
"""

import hashlib
import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field
from operator import itemgetter
from typing import Any

import sqlalchemy as sa

from volrisk.common.coded import Coded
from volrisk.storage import tables
from volrisk.storage.append_only import unchecked_inserts
from volrisk.storage.digests import Cells, digest
from volrisk.storage.inserts import indexed_afterwards, insert_by_column, insert_rows, plain, row_count
from volrisk.storage.schema_version import table_names
from volrisk.storage.sealed_rows import new_ids, sealed_tables, spans, stored_digest, stored_digests, whole_of

BEFORE_THE_FIRST = ""  # What the first seal follows
_JOURNAL = "volrisk_journal"
_MOST_CHECKED = 2000  # For more rows, lifting the trigger against REPLACE is quicker than firing it.
_seal = tables.seal.c


@dataclass
class _Journal:
    """What one transaction has written: by change and table, the columns that were given to `insert_columns`."""

    highest_ids: dict[sa.Table, int | None] = field(default_factory=dict)  # Before it wrote anything
    columns: dict[int, dict[sa.Table, list[Mapping[str, Cells | Coded]]]] = field(default_factory=dict)


@contextmanager
def sealing(connection: sa.Connection) -> Iterator[None]:
    """Seals the changes that the block begins, if it succeeds."""
    journal = _Journal()
    notes = connection.info  # Out of reach once a connection is lost.
    notes[_JOURNAL] = journal
    try:
        yield
        if journal.columns:
            _append(connection, _written(connection, journal), by_upgrade=False)
    finally:
        notes.pop(_JOURNAL, None)


def begin_change(connection: sa.Connection, after: int) -> int:
    """The number for a new change. That of a removed one is not used again while its seal is there."""
    journal: _Journal = connection.info[_JOURNAL]
    if not journal.columns:
        wholes = [table for table in sealed_tables() if whole_of(table) is table]
        highest = sa.select(*(sa.select(sa.func.max(table.c.id)).scalar_subquery() for table in wholes))
        journal.highest_ids = dict(zip(wholes, connection.execute(highest).one(), strict=True))
    number = max(after, connection.scalar(sa.select(sa.func.max(_seal.change_id))) or 0, *journal.columns) + 1
    journal.columns[number] = {}
    return number


def insert_columns(
    connection: sa.Connection, change_id: int, table: sa.Table, columns: Mapping[str, Cells | Coded]
) -> None:
    """Inserts a change's rows, and keeps the columns to seal them from, which is quicker than reading them back.

    A table with no `change_id` must be written in this way. Values have the types that the database will return.
    """
    count = row_count(columns)
    if not count:
        return
    connection.info[_JOURNAL].columns[change_id].setdefault(table, []).append(columns)
    unchecked = unchecked_inserts(connection, table.name) if count > _MOST_CHECKED else nullcontext()
    with unchecked, indexed_afterwards(connection, table, count) if "id" in table.c else nullcontext():
        insert_by_column(connection, table, columns)


def as_columns(names: Sequence[str], rows: Sequence[tuple[Any, ...]]) -> dict[str, Cells]:
    """Rows, as `insert_columns` takes them."""
    return {name: list(map(itemgetter(place), rows)) for place, name in enumerate(names)}


def seal_what_is_there(connection: sa.Connection) -> None:
    """For the one migration that brings seals in."""
    present = table_names(connection)
    numbers = list(connection.scalars(sa.select(tables.change.c.id).order_by(tables.change.c.id)))
    if numbers:
        found = stored_digests(connection, [table for table in sealed_tables() if table.name in present], numbers[-1])
        _append(connection, {number: found[number] for number in numbers}, by_upgrade=True)


def chained(previous: object, change_id: object, by_upgrade: object, digests: object) -> str:
    """The seal that follows `previous`. Like the digests, it must never be worked out in another way."""
    lines = f"volrisk seal 1\n{previous}\n{change_id}\n{'upgrade' if by_upgrade else 'write'}\n{digests}"
    return hashlib.sha256(lines.encode(errors="surrogatepass")).hexdigest()


def _written(connection: sa.Connection, journal: _Journal) -> dict[int, dict[str, str]]:
    """By change and then table, the digests of what the transaction wrote."""
    written: dict[int, dict[str, str]] = {number: {} for number in journal.columns}
    for number, kept in journal.columns.items():
        for table, batches in kept.items():
            columns = _joined(batches)
            if table in journal.highest_ids:
                columns = {**columns, "id": new_ids(connection, table, number, journal.highest_ids[table])}
            written[number][table.name] = digest(columns, table.primary_key.columns.keys())
    for table, highest in journal.highest_ids.items():
        unread = {number for number, digests in written.items() if table.name not in digests}
        for span in spans(connection, table, above=highest) if unread else ():
            if span.change_id in unread and (rows_digest := stored_digest(connection, table, span)):
                written[span.change_id][table.name] = rows_digest
    return written


def _joined(batches: Sequence[Mapping[str, Cells | Coded]]) -> Mapping[str, Cells | Coded]:
    if len(batches) == 1:
        return batches[0]
    return {name: [cell for batch in batches for cell in plain(batch[name])] for name in batches[0]}


def _append(connection: sa.Connection, changes: Mapping[int, Mapping[str, str]], *, by_upgrade: bool) -> None:
    latest = connection.scalar(sa.select(_seal.hash).order_by(_seal.change_id.desc()).limit(1)) or BEFORE_THE_FIRST
    rows = []
    for number, by_table in changes.items():
        digests = json.dumps(by_table, sort_keys=True, separators=(",", ":"))
        latest = chained(latest, number, by_upgrade, digests)
        rows.append((number, by_upgrade, digests, latest))
    insert_rows(connection, tables.seal, ("change_id", "by_upgrade", "digests", "hash"), rows)

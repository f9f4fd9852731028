"""Reads seals, and checks the records against them."""

import sqlite3
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from functools import partial

import sqlalchemy as sa

from volrisk.books.seal import Alteration, Integrity, Seal
from volrisk.common.phrases import counted
from volrisk.notices import Notice
from volrisk.storage import tables
from volrisk.storage.append_only import trigger_faults
from volrisk.storage.engines import is_sqlite
from volrisk.storage.schema_version import table_names
from volrisk.storage.seal_chain import Link, chain_faults
from volrisk.storage.sealed_rows import orphans, sealed_tables, stored_digests, whole_of

_seal = tables.seal.c


class SealStore:
    """The seals up to that of the change `seen`."""

    def __init__(self, connection: sa.Connection, seen: int) -> None:
        self._connection = connection
        self._seen = seen

    def at(self, change_id: int) -> Seal | None:
        """A change's seal. Only one that was added or altered from outside has none."""
        found = self._connection.scalar(sa.select(_seal.hash).where(_seal.change_id == change_id))
        return Seal(change_id, str(found)) if found else None

    def check(self, kept: str | None = None, without_marks: Collection[int] = ()) -> Integrity:
        """Checks the chain, the rows and the triggers, while others go on writing.

        The chain must have a seal that starts with `kept`. The marks of the changes in `without_marks` are not read.
        """
        connection = self._connection
        with _any_text(connection):
            lacking = dict(_lacking(connection))
            covered = [table for table in sealed_tables() if not {table.name, whole_of(table).name} & lacking.keys()]
            links = [] if tables.seal.name in lacking else self._links()
            found = list(lacking.values())
            if not {tables.seal.name, tables.change.name} & lacking.keys():
                stored = stored_digests(connection, covered, self._seen, without_marks)
                found += chain_faults(links, stored, covered, without_marks)
                found += (_orphaned(table, count) for table, count in orphans(connection, covered))
            guards = tuple(trigger_faults(connection, table_names(connection) & tables.metadata.tables.keys()))
        seals = [Seal(link.change_id, str(link.hash)) for link in links]
        matching = next((seal for seal in seals if kept and seal.hash.startswith(kept)), None)
        if kept and not matching:
            found.append(Alteration(_not_in_chain(kept)))
        return Integrity(
            alterations=tuple(sorted(found, key=lambda fault: (fault.change_id is None, fault.change_id))),
            broken_guards=guards,
            latest=seals[-1] if seals else None,
            kept=matching,
            sealed_by_upgrade=max((link.change_id for link in links if link.by_upgrade), default=0),
        )

    def damage(self) -> list[Alteration]:
        """What SQLite finds wrong with its file, such as an index that hides a sealed row from reports."""
        if not is_sqlite(self._connection):
            return []
        verdict = self._connection.exec_driver_sql("PRAGMA integrity_check(1)").scalar_one()
        if verdict == "ok":
            return []
        return [Alteration(Notice("file_damaged", "The file is damaged: {detail}.", detail=verdict.splitlines()[-1]))]

    def _links(self) -> list[Link]:
        """A seal above `seen` is a later writer's if its change is there, and else that of a change since removed."""
        has_change = sa.exists().where(tables.change.c.id == _seal.change_id)
        query = sa.select(*(_seal[name] for name in Link._fields)).where((_seal.change_id <= self._seen) | ~has_change)
        return [Link(*row) for row in self._connection.execute(query.order_by(_seal.change_id))]


@contextmanager
def _any_text(connection: sa.Connection) -> Iterator[None]:
    """Reads even text that is not UTF-8, which another program can put in a SQLite file."""
    driver = connection.connection.driver_connection
    if not isinstance(driver, sqlite3.Connection):
        yield
        return
    driver.text_factory = partial(str, encoding="utf-8", errors="surrogateescape")
    try:
        yield
    finally:
        driver.text_factory = str


def _lacking(connection: sa.Connection) -> Iterator[tuple[str, Alteration]]:
    """Each table that is missing, or is missing a column."""
    present = table_names(connection)
    for name, table in tables.metadata.tables.items():
        if name not in present:
            yield name, Alteration(Notice("table_missing", "The table {table} is missing.", table=name), table=name)
            continue
        with connection.exec_driver_sql(f'SELECT * FROM "{name}" LIMIT 0') as result:
            missing = sorted(set(table.c.keys()) - set(result.keys()))
        if missing:
            template = "The table {table} has lost its column {column}."
            yield name, Alteration(Notice("column_missing", template, table=name, column=missing[0]), table=name)


def _orphaned(table: str, count: int) -> Alteration:
    template = "The table {table} has {rows} that no stored change added."
    return Alteration(Notice("orphaned_rows", template, table=table, rows=counted(count, "row")), table=table)


def _not_in_chain(kept: str) -> Notice:
    template = "No change has the seal {seal}. The chain was cut or rebuilt, or the seal is not from this database."
    return Notice("seal_not_found", template, seal=kept)

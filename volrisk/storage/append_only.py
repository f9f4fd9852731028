"""Triggers that refuse to change or remove a row, whichever program asks."""

from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager

import sqlalchemy as sa

from volrisk.books.seal import Alteration
from volrisk.notices import Notice
from volrisk.storage.engines import is_sqlite

_REFUSAL = "volrisk tables are append-only: a correction is a new row"
_POSTGRES_BODY = f" BEGIN RAISE restrict_violation USING MESSAGE = '{_REFUSAL}'; END "
# 58 is the bits for BEFORE, DELETE, UPDATE and TRUNCATE, once a statement. `O` and `A` are enabled.
_POSTGRES_TRIGGERS = """
    SELECT c.relname, t.tgname, CASE
        WHEN t.tgtype = 58 AND t.tgenabled IN ('O', 'A') AND t.tgqual IS NULL AND t.tgattr = '' THEN p.prosrc END
    FROM pg_trigger t JOIN pg_class c ON c.oid = t.tgrelid JOIN pg_proc p ON p.oid = t.tgfoid
    WHERE NOT t.tgisinternal AND c.relnamespace = (SELECT oid FROM pg_namespace WHERE nspname = current_schema())
"""
_SQLITE_TRIGGERS = "SELECT lower(tbl_name), name, sql FROM sqlite_master WHERE type = 'trigger'"


def protect(connection: sa.Connection, tables: Iterable[str]) -> None:
    """Puts the triggers on these tables. It is safe to repeat on a table that already has them."""
    run = connection.exec_driver_sql
    if is_sqlite(connection):
        for table in tables:
            for statement in _expected(connection, table).values():
                run(statement.replace("CREATE TRIGGER", "CREATE TRIGGER IF NOT EXISTS"))
        return
    run(f"CREATE OR REPLACE FUNCTION refuse_rewrite() RETURNS trigger LANGUAGE plpgsql AS $${_POSTGRES_BODY}$$")
    for table in tables:
        run(
            f"CREATE OR REPLACE TRIGGER {table}_no_rewrite BEFORE UPDATE OR DELETE OR TRUNCATE "
            f'ON "{table}" FOR EACH STATEMENT EXECUTE FUNCTION refuse_rewrite()'
        )


@contextmanager
def unchecked_inserts(connection: sa.Connection, table: str) -> Iterator[None]:
    """Lifts a table's trigger against REPLACE, which would double the time of a large insert that needs no check.

    It is put back as it was found, within the transaction, so no other connection is ever without it.
    """
    name = f"{table}_no_replace"
    query = "SELECT sql FROM sqlite_master WHERE type = 'trigger' AND name = ?"
    statement = connection.exec_driver_sql(query, (name,)).scalar() if is_sqlite(connection) else None
    if statement:
        connection.exec_driver_sql(f"DROP TRIGGER {name}")
    yield  # A failure rolls the transaction back, and the trigger with it.
    if statement:
        connection.exec_driver_sql(statement)


def trigger_faults(connection: sa.Connection, tables: Collection[str]) -> Iterator[Alteration]:
    """Each trigger on these tables that is missing, is not as `protect` made it, or is someone else's."""
    listed = connection.exec_driver_sql(_SQLITE_TRIGGERS if is_sqlite(connection) else _POSTGRES_TRIGGERS)
    found = {(table, name): text for table, name, text in listed if table in tables}
    expected = {(table, name): text for table in tables for name, text in _expected(connection, table).items()}
    for place in sorted(found.keys() | expected.keys()):
        table, name = place
        if place not in found:
            yield _fault("trigger_missing", "The trigger {trigger}, on {table}, is missing.", table, name)
        elif place not in expected:
            yield _fault("trigger_added", "The trigger {trigger}, on {table}, is not one of volrisk's.", table, name)
        elif found[place] != expected[place]:
            yield _fault("trigger_altered", "The trigger {trigger}, on {table}, was altered or disabled.", table, name)


def _fault(code: str, template: str, table: str, trigger: str) -> Alteration:
    return Alteration(Notice(code, template, table=table, trigger=trigger), table=table)


def _expected(connection: sa.Connection, table: str) -> dict[str, str]:
    """A table's triggers by name, each with the text that the database keeps of it."""
    if not is_sqlite(connection):
        return {f"{table}_no_rewrite": _POSTGRES_BODY}
    events = {"update": f'UPDATE ON "{table}"', "delete": f'DELETE ON "{table}"'}
    # REPLACE deletes the row in its way, and fires no trigger for that unless the connection asks.
    if in_the_way := " OR ".join(_has_same(table, key) for key in _unique_keys(connection, table)):
        events["replace"] = f'INSERT ON "{table}" WHEN {in_the_way}'
    refusal = f"BEGIN SELECT RAISE(ABORT, '{_REFUSAL}'); END"
    return {
        f"{table}_no_{verb}": f"CREATE TRIGGER {table}_no_{verb} BEFORE {event} {refusal}"
        for verb, event in events.items()
    }


def _unique_keys(connection: sa.Connection, table: str) -> list[list[str]]:
    def names(query: str, argument: str) -> list[str]:
        return list(connection.exec_driver_sql(query, (argument,)).scalars())

    primary = names("SELECT name FROM pragma_table_info(?) WHERE pk ORDER BY pk", table)
    indices = names("SELECT name FROM pragma_index_list(?) WHERE origin = 'u'", table)
    others = sorted(names("SELECT name FROM pragma_index_info(?) ORDER BY seqno", index) for index in indices)
    return [key for key in (primary, *others) if key]


def _has_same(table: str, key: Iterable[str]) -> str:
    same = " AND ".join(f'"{column}" = NEW."{column}"' for column in key)
    return f'EXISTS (SELECT 1 FROM "{table}" WHERE {same})'

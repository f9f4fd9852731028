import datetime as dt
from contextlib import suppress

import numpy as np
import pytest
import sqlalchemy as sa

from tests.storage.rows import DAY, count
from volrisk.common.coded import Coded
from volrisk.errors import StorageError
from volrisk.storage import tables
from volrisk.storage.bulk import fetch_rows
from volrisk.storage.inserts import insert_by_column, insert_rows


def test_rows_round_trip_in_the_callers_column_order(db):
    table = tables.observation
    names = ["value", "date", "text", "change_id", "name", "key", "kind"]
    texts = [None, "", "\\N", "tab\tline\n\\.", "'); --", "é€%s?"]
    values = [None, 0.1 + 0.2, 1e-300, -1.7976931348623157e308, 5.0]
    rows = [(values[n % 5], DAY + dt.timedelta(n % 7), texts[n % 6], 1, "SPX", str(n), "x") for n in range(451)]
    query = sa.select(*(table.c[name] for name in names)).where(table.c.kind == "x").order_by(table.c.id)
    with db.write() as connection:
        insert_rows(connection, table, names, iter(rows))
        insert_rows(connection, table, names, [])
    with db.read() as connection:
        assert fetch_rows(connection, query) == rows
        assert connection.execute(query).all() == rows
        assert fetch_rows(connection, query.where(table.c.date.in_([DAY]))) == rows[::7]
        assert fetch_rows(connection, query.where(sa.false())) == []


def test_every_column_has_the_type_that_sqlalchemy_gives(db):
    with db.read() as connection:
        for table in tables.metadata.sorted_tables:
            expected = tuple(connection.execute(table.select()).one())
            assert repr(fetch_rows(connection, table.select())) == repr([expected])


def test_bad_row_undoes_the_rest(db):
    with pytest.raises(StorageError, match="rejected"), db.write() as connection:
        insert_rows(connection, tables.sign_off, ["run_id", "change_id"], [(1, 1)] * 450 + [(9, 1)])
    assert count(db, tables.sign_off) == 1


def test_ragged_rows_are_refused(db):
    with pytest.raises((ValueError, StorageError)), db.write() as connection:
        insert_rows(connection, tables.sign_off, ["run_id", "change_id"], [(1,), (1, 1, 1)])


def test_columns_round_trip_whether_they_vary_or_not(db):
    table = tables.observation
    rows = 2451
    values = np.where(np.arange(rows) % 5, 0.1 * np.arange(rows), np.nan)
    days = [DAY + dt.timedelta(n % 7) for n in range(rows)]
    keys = ["same", *map(str, range(rows - 2)), "same"]
    columns = {"kind": ["x"] * rows, "value": values, "date": days, "key": keys, "name": Coded.filled("SPX", rows)}
    columns |= {"id": np.arange(rows) + 100, "change_id": np.full(rows, 1), "text": np.full(rows, np.nan)}
    with db.write() as connection:
        insert_by_column(connection, table, columns)
    with db.read() as connection:
        query = sa.select(*(table.c[name] for name in columns)).where(table.c.kind == "x").order_by(table.c.id)
        expected = [("x", 0.1 * n if n % 5 else None, days[n], keys[n], "SPX", n + 100, 1, None) for n in range(rows)]
        assert repr(fetch_rows(connection, query)) == repr(expected)


def test_ragged_columns_are_refused(db):
    with pytest.raises(ValueError, match="too many values"), db.write() as connection:
        insert_by_column(connection, tables.sign_off, {"run_id": [1, 1], "change_id": [1]})


@pytest.mark.parametrize("fails", [False, True])
def test_foreign_keys_are_on_again_after_a_write_without_them(db, fails):
    with suppress(ZeroDivisionError), db.write(foreign_keys=False) as connection:
        insert_rows(connection, tables.sign_off, ["run_id", "change_id"], [(1, 1)])
        if fails:
            raise ZeroDivisionError
    with pytest.raises(StorageError, match="rejected"), db.write() as connection:
        insert_rows(connection, tables.sign_off, ["run_id", "change_id"], [(9, 1)])
    assert count(db, tables.sign_off) == (1 if fails else 2)

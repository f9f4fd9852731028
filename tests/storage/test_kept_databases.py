"""A database written by any release opens whole."""

import hashlib
import json
import re
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
import sqlalchemy as sa

from tests.databases import upgrade_release_one
from tests.desks import TODAY, D, one_of
from volrisk import Desk
from volrisk.storage import tables
from volrisk.storage.database import Database
from volrisk.storage.maintenance import restore, upgrade

KEPT = sorted(Path("fixtures/databases").glob("*.sql"))
FRIDAY = D("2025-01-03")


def test_every_revision_has_one():
    revisions = {path.name[:4] for path in Path("migrations/versions").glob("*.py")}
    assert {path.stem for path in KEPT} == revisions


def test_migrations_use_no_code_that_a_later_release_may_change():
    sources = "".join(path.read_text() for path in Path("migrations/versions").glob("*.py"))
    assert set(re.findall(r"(?:from|import) (volrisk.*)", sources)) == {
        "volrisk.storage.append_only import protect",
        "volrisk.storage.sealing import seal_what_is_there",
    }


def test_the_upgrade_of_release_one_fills_in_and_seals_what_it_always_has(tmp_path, location):
    upgrade_release_one(tmp_path, location)
    with closing(Database(location)) as database, database.read() as connection:
        sealed = list(map(json.loads, connection.scalars(sa.select(tables.seal.c.digests).order_by("change_id"))))
    # The last bits of a sum depend on the database.
    assert sum(digests.pop("exposure_total", None) is not None for digests in sealed) == 2
    assert hashlib.sha256(json.dumps(sealed).encode()).hexdigest()[:16] == "a6b908f2259d0e88"  # As in release 1.1


@pytest.mark.slow
@pytest.mark.parametrize("dump", KEPT, ids=lambda path: path.stem)
def test_it_opens_whole_and_can_be_worked_on(dump, tmp_path, location):
    with closing(sqlite3.connect(tmp_path / "kept.db")) as connection:
        connection.executescript(dump.read_text())
        stored = connection.execute("SELECT trade_id, pv, vega FROM current_marks WHERE date = '2025-01-03'").fetchall()
        (changes,) = connection.execute("SELECT count(*) FROM change").fetchone()
    restore(tmp_path / "kept.db", location)
    upgrade(location)
    with Desk(location) as desk:
        assert len(desk.log()) == changes
        assert [(row["trade_id"], row["pv"], row["vega"]) for row in desk.marks(FRIDAY)] == sorted(stored)
        trades = {row["trade_id"]: row for row in desk.trades(cancelled=True)}
        assert (trades["gamma_swap"]["strike"], trades["in error"]["status"]) == (21, "cancelled")
        assert desk.cashflows(FRIDAY, product="variance_swap")[0]["amount"] == -1250.5
        assert desk.runs(TODAY)[0]["signed_off_by"] == "example"
        assert all(row["quotes"] for row in desk.smile("SPX", "2024-03-15"))
        assert desk.book([one_of("variance_swap"), one_of("volatility_swap")])[0]["booked"] == 0
        desk.book(one_of("variance_swap", trade_id="new"))
        assert (desk.eod(FRIDAY)[0]["trades"], desk.marks(FRIDAY).failed) == (len(stored) + 1, 0)
        assert desk.verify_database().intact

"""The SQL views agree with the reports, and PostgreSQL with SQLite."""

from collections import defaultdict
from contextlib import closing

import pytest
from pytest import approx

from tests.databases import SERVER, fresh_location
from tests.desks import EXPIRIES, Loader, every_product, sessions, skewed, trade
from volrisk import Desk
from volrisk.storage.database import Database

DAYS = sessions("2025-02-03", "2025-02-04")


def fill(desk, load):
    """Every product, a failure, each step of the lifecycle and a restated day."""
    load.market(dict(zip(DAYS, (100, 101.37), strict=True)), skewed, 4.1, expiries=EXPIRIES[1::3])
    unpriced = trade("variance_swap", underlying="NDX", end_date=EXPIRIES[1], strike=20, vega_notional=1)
    desk.book([*every_product(DAYS[0]), unpriced, unpriced | {"trade_id": "T2"}])
    desk.eod(*DAYS)
    desk.amend("variance_swap", {"strike": "21.35", "book": "exotics"}, reason="typo")
    desk.terminate("gamma_swap", DAYS[1], fee=5, fraction=0.3, reason="unwind")
    desk.cancel("T2", reason="duplicate")
    desk.eod(DAYS[1])


def query(location, text):
    with closing(Database(location)) as database, database.read() as connection:
        return [dict(row) for row in connection.exec_driver_sql(text).mappings()]


def agree(viewed, reported):
    """In every column that both have. SQLite gives dates as text."""
    by_id = {row["trade_id"]: row for row in viewed}
    assert len(viewed) == len(reported) > 0
    for row in reported:
        for name in row.keys() & viewed[0].keys():
            found = by_id[row["trade_id"]][name]
            assert found == approx(row[name]) if isinstance(row[name], float) else str(found) == str(row[name]), name


@pytest.mark.slow
def test_views_agree_with_the_reports(desk, load, location):
    fill(desk, load)
    agree(query(location, "SELECT * FROM current_trades"), desk.trades())
    for day in DAYS:
        agree(query(location, f"SELECT * FROM current_marks WHERE date = '{day}'"), desk.marks(day))
        vega = defaultdict(float)
        for row in query(location, f"SELECT * FROM current_vega WHERE date = '{day}'"):
            vega[row["book"], row["underlying"], row["bucket"]] += row["vega"]
        report = desk.vega(day, by="book")
        assert vega == approx({(r["book"], r["underlying"], r["bucket"]): r["vega"] for r in report if r["vega"]})


@pytest.mark.skipif(not SERVER, reason="needs PostgreSQL: run under scripts/with_postgres")
def test_postgresql_gives_the_same_figures_as_sqlite(tmp_path):
    found = []
    for kind in ("sqlite", "postgresql"):
        with fresh_location(kind, tmp_path) as place, Desk.create(place) as desk:
            fill(desk, Loader(desk, tmp_path))
            reports = (desk.trades(), desk.marks(), desk.pnl(), desk.cashflows(), desk.diff_runs(DAYS[1]))
            found.append([report.rows for report in reports])
    assert found[0] == found[1]

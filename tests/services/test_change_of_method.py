"""Runs that release 1.0 made, from its kept database: their verification, and the first P&L after them."""

import shutil
import sqlite3
from contextlib import closing

import pytest
from pytest import approx

from tests.databases import upgrade_release_one
from tests.desks import TODAY, D, Loader, one_of, skewed
from tests.storage.test_seals import edit
from volrisk import Desk
from volrisk.books.run import Run
from volrisk.cli.main import run
from volrisk.notices import Notice
from volrisk.services.audit.verification import VerifiedRun
from volrisk.services.valuation.pnl import PARTS

FRIDAY, MONDAY, TUESDAY = map(D, ("2025-01-03", "2025-01-06", "2025-01-07"))
MOVED, UNMOVED = "corridor_variance_swap", "future"  # The first is now tested at closes.


@pytest.fixture(scope="module")
def upgraded(tmp_path_factory):
    """Later runs mark two of its trades alone, which spares the time of the others' models."""
    folder = tmp_path_factory.mktemp("upgraded")
    upgrade_release_one(folder, folder / "desk.db")
    with Desk(folder / "desk.db") as desk:
        for booked in desk.get_trades():
            if booked.trade_id not in (MOVED, UNMOVED):
                desk.cancel(booked.trade_id, reason="Not needed")
        Loader(desk, folder).market({MONDAY: 102, TUESDAY: 103}, skewed, rate=4, strikes=(0.6, 0.8, 0.9, 1, 1.1, 1.3))
    return folder / "desk.db"


@pytest.fixture
def file(upgraded, tmp_path):
    return shutil.copyfile(upgraded, tmp_path / "copy.db")


def stored_marks(file):
    with closing(sqlite3.connect(file)) as connection:
        return connection.execute("SELECT * FROM mark WHERE run_id <= 2").fetchall()


def value_now(desk, date):
    """The corridor's value by this release, on all that is stored."""
    return desk.quote(one_of(MOVED), date)[0]["pv"]


def pnl_of(desk, product, *date):
    (row,) = desk.pnl(*date, product=product)
    assert sum(row[part] for part in PARTS) == approx(row["pnl"])
    return row


def test_an_intact_run_is_put_down_to_its_method_and_its_differences_are_shown(file, capsys):
    before = stored_marks(file)
    assert run(["--db", str(file), "runs", "verify", "2"]) == 0
    out, err = capsys.readouterr()
    assert "earlier_method" in out
    assert "An earlier method made 1 run (2): that of release 1.0" in err
    assert f"{MOVED} has pv" in err
    with Desk(file) as desk:
        listed = desk.verify_runs(2, differences=True)
        (value,) = (row for row in listed if (row["trade_id"], row["figure"]) == (MOVED, "pv"))
        assert (value["stored"], value["recomputed"]) == approx(
            (desk.get_marks(FRIDAY)[MOVED].pv, value_now(desk, FRIDAY))
        )
    assert listed.passed
    assert stored_marks(file) == before


def test_a_report_that_prices_an_old_run_again_says_so(file):
    def warnings(report):
        return [warning.code for warning in report.warnings].count("priced_by_new_method")

    with Desk(file) as desk:
        assert warnings(desk.stress(FRIDAY, spot=[-5], vol=[0], product=UNMOVED)) == 1
        assert warnings(desk.hedge(FRIDAY, product="variance_swap")) == 1
        assert warnings(desk.models(FRIDAY, product=UNMOVED)) == 1
        assert warnings(desk.greeks(FRIDAY)) == 0


def test_a_broken_seal_is_not_put_down_to_the_method(file, capsys):
    edit(file, "UPDATE mark SET pv = pv + 1 WHERE run_id = 2")
    assert run(["--db", str(file), "runs", "verify", "2"]) == 1
    out, err = capsys.readouterr()
    assert "differs" in out
    assert "earlier method" not in err


@pytest.mark.parametrize(
    ("release", "figure", "status"),
    [
        ("1.0.0", "pv", "earlier_method"),
        ("1.0.0", "version", "differs"),
        ("1.1.0", "pv", "differs"),
        ("1.10.0", "pv", "differs"),
    ],
)
def test_only_an_earlier_release_has_the_excuse_and_only_for_figures(release, figure, status):
    difference = Notice("figure_differs", "{figure} differs.", figure=figure)
    assert VerifiedRun(Run(FRIDAY, 1, 0, release, 1, 0), [difference]).status == status


def test_the_first_pnl_shows_the_change_of_method_once(file):
    with Desk(file) as desk:
        change = value_now(desk, FRIDAY) - desk.get_marks(FRIDAY)[MOVED].pv
        desk.eod(MONDAY, TUESDAY)
        first = pnl_of(desk, MOVED, MONDAY)
        assert abs(change) > 100
        assert (first["method"], first["restatements"]) == approx((change, 0), abs=1e-4)
        assert abs(first["unexplained"]) < 0.01 * abs(change)
        assert pnl_of(desk, UNMOVED, MONDAY)["method"] == approx(0, abs=1e-6)
        assert pnl_of(desk, MOVED, TUESDAY)["method"] == 0

        between_old_runs = pnl_of(desk, MOVED, FRIDAY)
        assert (between_old_runs["method"], between_old_runs["restatements"]) == approx((0, 0), abs=1e-4)


def test_a_restatement_on_the_same_day_is_told_apart(file, tmp_path):
    with Desk(file) as desk:
        uncorrected = value_now(desk, FRIDAY)
        Loader(desk, tmp_path).closes({TODAY: 97}, restate=True)
        corrected = value_now(desk, FRIDAY)
        desk.eod(MONDAY)
        row = pnl_of(desk, MOVED)
        assert abs(corrected - uncorrected) > 1000
        assert row["restatements"] == approx(corrected - uncorrected)
        assert row["method"] == approx(uncorrected - desk.get_marks(FRIDAY)[MOVED].pv)

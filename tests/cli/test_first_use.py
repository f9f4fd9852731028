"""What a new user brings, and what they get wrong."""

import io
import sys

import pytest

from tests.readers.files import FIXTURES, write
from volrisk.market.records import Kind
from volrisk.reports import terminal
from volrisk.storage.unit_of_work import UnitOfWork

HEADER = "trade_id,book,counterparty,product,trade_date,underlying,side,end_date,strike,vega_notional\n"
SWAP = "variance_swap,2024-03-15,SPX,long,2024-12-20,20,1000\n"
VX = "Trade Date,Futures,Open,Close,Settle,Change\n"


def futures(desk):
    with UnitOfWork(desk._database, desk.user).reading() as store:
        return sorted((str(each.date), each.key, each.value) for each in store.market.observations(Kind.FUTURE, "VIX"))


def test_single_precision_is_no_restatement_but_a_cent_is(desk, cli, tmp_path):
    def load(close):
        return cli("import", "prices", write(tmp_path, f"date,symbol,close\n2010-01-05,SPX,{close}"), "--format=json")

    load(1136.52)
    assert load(1136.52002).rows[0]["unchanged"] == 1
    assert load(1136.53).status == 2


@pytest.mark.parametrize(("flag", "stored", "left_out"), [("--restate", 2, 0), ("--keep-stored", 0, 2)])
def test_another_curve_is_counted_by_its_rows(desk, cli, tmp_path, flag, stored, left_out):
    desk.import_rates(write(tmp_path, "date,currency,1M,1Y\n2024-03-15,USD,5,4"))
    file = write(tmp_path, "date,currency,2M,2Y\n2024-03-15,USD,5,4")
    [row] = cli("import", "rates", file, flag, "--format=json").rows
    assert (row["stored"], row["left_out"]) == (stored, left_out)


def test_cboe_vx_files(desk, cli, tmp_path):
    rows = "2007-03-23,K (May 07),1,1,138.7,0\n2024-03-14,M (Jun 2024),0,0,0,0\n2024-03-15,M (Jun 2024),1,1,16.5,0"
    assert desk.import_futures(write(tmp_path, VX + rows), symbol="VIX")[0]["left_out"] == 2
    weekly = write(tmp_path, VX + "2024-03-15,J (Apr 2024),1,1,15.1,0", "VX_2024-04-10.csv")
    assert "weekly" in desk.import_futures(weekly, symbol="VIX").warnings[0]
    daily = write(tmp_path, "Product,Symbol,Expiration Date,Price\nVX,VX/J4,2024-04-17,15.4\nVA,VA/J4,2024-04-19,900")
    assert cli("import", "futures", daily, "--date", "2024-03-15").status == 0
    # The June contract expired on a Tuesday, because of Juneteenth.
    expected = [("2024-04-10", 15.1), ("2024-04-17", 15.4), ("2024-06-18", 16.5)]
    assert futures(desk) == [("2024-03-15", *each) for each in expected]


def test_more_mistakes(desk, cli, tmp_path):
    own = write(tmp_path, (FIXTURES / "prices.csv").read_bytes())
    desk.import_smiles(FIXTURES / "smiles.csv")
    for remedy, command in {
        "would overwrite": ["import", "prices", own, "--output", own],
        "looks like prices": ["import", "disruptions", own],
        "strike twice": ["book", "--set", "strike=20", "--set", "Strike=30"],
        "0 to 250": ["quote", FIXTURES / "trades.csv", "--date", "2024-03-15", "--allow-stale", 10**20],
        "through 2020-01-02": ["vix", "SPX", "--through", "2020-01-02"],
    }.items():
        outcome = cli(*command)
        assert outcome.status == 2
        assert remedy in outcome.err
    assert own.read_bytes() == (FIXTURES / "prices.csv").read_bytes()


def test_one_name_does_not_become_two_unnoticed(desk, tmp_path):
    desk.book(write(tmp_path, f"{HEADER}A,flow,Soci\xe9t\xe9,{SWAP}"))
    warning, repeat = desk.book(write(tmp_path, f"{HEADER}B,FLOW,Socie\u0301te\u0301,{SWAP}")).warnings
    assert "'FLOW' is not the same as 'flow'" in warning
    assert repeat.code == "likely_duplicate"


def test_a_reuters_code_books_on_the_symbol_that_can_be_added(desk, tmp_path):
    text = (FIXTURES / "portfolio.ore.xml").read_text()
    assert ".SPX" in text
    desk.add_underlying("DJI", calendar="XNYS", currency="USD")
    assert desk.book(write(tmp_path, text.replace(".SPX", ".DJI").encode(), "ore.xml"))[0]["booked"]


def test_a_readers_warning_is_a_warning_when_booking(desk, tmp_path):
    report = desk.book(write(tmp_path, f"{HEADER}A,flow,Soci\xe9t\xe9,{SWAP}".encode("cp1252")))
    assert "Windows-1252" in report.warnings[0]


def test_a_narrow_screen(desk, cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "30")
    assert "\nrows_read   8\nstored      8\n" in cli("import", "prices", FIXTURES / "prices.csv").out
    screen = io.StringIO()
    screen.isatty = lambda: True
    monkeypatch.setattr(sys, "stderr", screen)
    terminal.say("No close for these days: 2024-03-14, 2024-03-15.")
    assert screen.getvalue() == "No close for these days:\n  2024-03-14, 2024-03-15.\n"

"""Cboe's files of VX settlements."""

import csv
import datetime as dt

import pytest

from tests.readers.files import PLAIN, day, facts, warned, write
from volrisk.market.reference import ReferenceData
from volrisk.readers.market import read_futures

QUOTED = day("2026-08-19")


@pytest.fixture(scope="module")
def read():
    reference = ReferenceData.built_in()
    known = {"vix_days": reference.calendar_of("VIX").known_on(), "roots": reference.future_roots()}
    return lambda path, **given: read_futures(path, PLAIN, **known, **given)


def prices(reading):
    return {expiry: price for _, _, expiry, price in facts(reading)}


def rows_of(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def test_only_a_weekly_that_copies_a_monthly_is_left_out(read, tmp_path):
    content = """
        Product;Symbol;Expiration Date;Price
        VX;VX33/Q6;2026-08-19;17,6066
        VX;VX34/Q6;2026-08-26;17,6066*
        VX;VX35/U6;2026-09-02;16,5
        VX;VX/U6;2026-09-16;17,6066
        VX;VX/V6;2026-10-21;17,6066 *
        VX;VX/X6;2026-11-18;0,00
        """
    reading = read(write(tmp_path, content), date=QUOTED)
    assert prices(reading) == {"2026-08-19": 17.6066, "2026-09-02": 16.5, "2026-09-16": 17.6066, "2026-10-21": 17.6066}
    assert sum(reading.left_out.values()) == 2


def test_another_layout_keeps_such_a_weekly_with_a_warning(read, tmp_path):
    content = "symbol,expiry,price\nVX,2026-08-26,17.6\nVX,2026-09-16,17.6\nFESX,2026-09-18,5400"
    reading = read(write(tmp_path, content), date=QUOTED)
    assert [fact[0] for fact in facts(reading)] == ["VIX", "VIX", "SX5E"]
    assert warned(reading, "line 2")


def test_a_weeklys_history_counts_on_the_days_that_it_traded(read, tmp_path):
    content = """
        Trade Date,Futures,Settle,Total Volume
        2024-04-08,J (Apr 2024),15.9,0
        2024-04-09,J (Apr 2024),15.2,12
        2024-04-10,J (Apr 2024),15.6,0
        """
    weekly = read(write(tmp_path, content, "VX_2024-04-10.csv"), symbol="VX")
    assert [fact[3] for fact in facts(weekly)] == [15.2, 15.6]
    assert len(read(write(tmp_path, content, "VX_2024-04-17.csv"), symbol="VIX").records) == 3


def test_the_real_daily_settlements(read, real_data):
    path = real_data / "downloads/cfe_daily_settlement.csv"
    rows = rows_of(path)
    reading = read(path, date=day("2026-10-01"))
    monthly = {row["Expiration Date"]: float(row["Price"]) for row in rows if row["Symbol"].startswith("VX/")}
    variance = {row["Expiration Date"]: float(row["Price"]) for row in rows if row["Product"] == "VA"}
    for kind, expected in ((("future", "VIX"), monthly), (("variance_future", "SPX"), variance)):
        assert {fact.key: fact.value for fact in reading.records if fact[:2] == kind} == expected
    assert reading.left_out["a weekly that repeats a monthly's price"] == 5
    assert len(monthly) + len(variance) + sum(reading.left_out.values()) == len(rows)


@pytest.mark.parametrize("symbol", ["VIX", "VX"])
def test_a_real_history(read, real_data, symbol):
    path = real_data / "downloads/CFE_F13_VX.csv"
    settled = [(row["Trade Date"], float(row["Settle"])) for row in rows_of(path) if float(row["Settle"])]
    expected = [
        ("VIX", f"{dt.datetime.strptime(date, '%m/%d/%Y'):%Y-%m-%d}", "2013-01-16", price) for date, price in settled
    ]
    assert facts(read(path, symbol=symbol)) == expected

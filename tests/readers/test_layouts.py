"""Headers under other rows, banners, pairs from a column's name, and the days that a file leaves out."""

import csv
import datetime as dt

import pytest
from python_calamine import CalamineWorkbook

from tests.readers.files import PLAIN, facts, noted, places, refusal, warned, write
from volrisk.products.catalog import term_kinds
from volrisk.readers.market import read_fx, read_prices, read_rates, read_vega
from volrisk.readers.options import ReadOptions
from volrisk.readers.trades import read_trade_rows

SKIP = ReadOptions(skip_bad_days=True)
ECB = "Date,USD,JPY,CZK,DKK,GBP,HUF,PLN,\n2024-03-15,1.09,162.5,25.1,7.45,0.85,393.2,N/A,\n"


def by_date(reading):
    return {fact.date: fact.value for fact in reading.records}


def test_the_header_row_can_be_given(tmp_path):
    path = write(tmp_path, "date,symbol,close,are the columns\n\nTag;Kurs\n15.03.2024;5117,09\n")
    reading = read_prices(path, ReadOptions({"date": "Tag", "close": "Kurs"}, header_row=3), symbol="SPX")
    assert facts(reading) == [("SPX", "2024-03-15", "", 5117.09)]
    for line in (0, 2, 9):
        assert refusal(read_prices, path, ReadOptions(header_row=line)).code == "bad_header_row"


@pytest.mark.parametrize(
    "top",
    [
        "Date;Blue-Chip;Blue-Chip\n;Europe;Euro-Zone\n;SX5P;SX5E",
        "Date;SX5P Index;SX5E Index\n;PX_LAST;PX_LAST",
        "Date;Blue-Chip;Blue-Chip\n;Our own;SX5E",
        "As of:;Mar 16, 2024\nEffective date;SX5P;SX5E",
    ],
)
def test_a_header_under_other_rows(tmp_path, top):
    reading = read_prices(write(tmp_path, f"{top}\n15.03.2024;4374.5;4986.02\n"), PLAIN, symbol="SX5E")
    assert facts(reading) == [("SX5E", "2024-03-15", "", 4986.02)]


def test_banners_are_passed_over_and_named(tmp_path):
    text = "trade_id,book,underlying,strike\nIndex trades\nA,vol,SPX,20\nExotics,,,\nB,vol,SPX,21\n"
    reading = read_trade_rows(write(tmp_path, text), PLAIN, term_kinds())
    assert ([row.line for row in reading.trades()], reading.problems) == ([3, 5], [])
    assert warned(reading, "'Index trades' on line 2, 'Exotics' on line 4")
    months = write(tmp_path, "date,close\nFebruary 2024\n2024-02-29,5096.27\n-- March --\n2024-03-01,5137.08\n")
    assert len(read_prices(months, PLAIN, symbol="SPX").records) == 2


def test_a_banner_that_may_say_whose_rows_follow_is_a_fault(tmp_path):
    closes = write(tmp_path, "date,close\n2024-02-29,5096.27\nNDX\n2024-03-01,18302.91\n")
    assert places(refusal(read_prices, closes, SKIP, symbol="SPX")) == [(3, None)]
    vega = write(tmp_path, "date,underlying,tenor,vega\nExotics\n2024-03-01,SPX,1M,5\n")
    assert places(refusal(read_vega, vega)) == [(2, None)]
    trades = write(tmp_path, "trade_id,book,underlying,strike\nA,vol,SPX,20\nCancelled,,,\nB,vol,SPX,21\n")
    assert [problem.line for problem in read_trade_rows(trades, PLAIN, term_kinds()).problems] == [3]


@pytest.mark.parametrize("row", ["2024-03-01;SPX;5137", "2024-03-01 SPX 5137.08", "2024-03-01"])
def test_a_damaged_row_is_no_banner(tmp_path, row):
    path = write(tmp_path, f"date,symbol,close\n2024-02-29,SPX,5096.27\n{row}\n2024-03-04,SPX,5130.95\n")
    assert {line for line, _ in places(refusal(read_prices, path))} == {3}


@pytest.mark.parametrize(
    ("text", "pair", "expected"),
    [
        ("Date,EUR/USD,USDJPY Curncy,Volume\n2024-03-15,1.09,149.1,7", None, {"EURUSD": 1.09, "USDJPY": 149.1}),
        ("DATE,DEXUSEU,DEXJPUS\n2024-03-15,1.09,149.1", None, {"EURUSD": 1.09, "USDJPY": 149.1}),
        ("Price,Close,High\nTicker,JPY=X,JPY=X\nDate,,\n2024-03-15,149.1,150", None, {"USDJPY": 149.1}),
        ("Security,EURUSD Curncy\nDate,PX_LAST\n2024-03-15,1.09", None, {"EURUSD": 1.09}),
        ("Date,Open,Close\n2024-03-15,1.08,1.09", "eur/usd", {"EURUSD": 1.09}),
        ("Date,JPY,CHF\n2024-03-15,149.1,0.88", "USDCHF", {"USDCHF": 0.88}),
        ("date,pair,rate\n2024-03-15,EURUSD,1.09\n2024-03-15,USDJPY,149.1", "USDJPY", {"USDJPY": 149.1}),
        (ECB, "EURJPY", {"EURJPY": 162.5}),
    ],
)
def test_a_pair_from_a_name_or_from_the_user(tmp_path, text, pair, expected):
    assert {fact.name: fact.value for fact in read_fx(write(tmp_path, text), PLAIN, pair=pair).records} == expected


@pytest.mark.parametrize(
    ("text", "pair", "code"),
    [
        ("Date,Close\n2024-03-15,1.09", None, "missing_pair"),
        ("Date,JPY,CHF\n2024-03-15,149.1,0.88", None, "missing_pair"),
        ("Date,USD,JPY\n2024-03-15,1.09,162.5", "USDJPY", "missing_pair"),
        (ECB, "USDJPY", "wrong_pair"),
        ("Date,EURUSD\n2024-03-15,1.09", "USDEUR", "wrong_pair"),
        ("Date,Close\n2024-03-15,1.09", "USDUSD", "bad_currency_pair"),
    ],
)
def test_a_pair_is_never_guessed_or_turned_over(tmp_path, text, pair, code):
    assert refusal(read_fx, write(tmp_path, text), pair=pair).code == code


def test_a_file_named_for_another_pair(tmp_path):
    path = write(tmp_path, "Date,Close\n2024-03-15,1.09", "EURUSD=X.csv")
    assert warned(read_fx(path, PLAIN, pair="USDEUR"), "name says EURUSD")


def test_bad_days_are_left_out_whole_and_only_when_asked(tmp_path):
    rows = ["2024-03-13,USD,1Y,4.5", "2024-03-14,USD,1Y,4.6", "2024-03-14,USD,2Y,460", "2024-03-15,USD,1Y,"]
    path = write(tmp_path, "\n".join(["date,currency,tenor,rate", *rows]))
    assert "--skip-bad-days" in str(refusal(read_rates, path))
    reading = read_rates(path, SKIP)
    assert facts(reading) == [("USD", "2024-03-13", "1Y", 4.5)]
    assert warned(reading, "Left out 2024-03-14, for line 4")
    assert noted(reading, "No value on 1 day: 2024-03-15")
    assert (reading.rows, sum(reading.left_out.values())) == (4, 3)


def test_doubt_about_the_whole_file_is_never_skipped(tmp_path):
    path = write(tmp_path, "date;close\n2024-03-13;5165.31\n2024-03-14;5150,48\n2024-03-15;5117.09\n")
    assert refusal(read_prices, path, SKIP, symbol="SPX").problems[0].code == "mixed_decimal_marks"


def test_real_exchange_rates(real_data):
    downloads = real_data / "downloads"
    with (downloads / "ecb_eurofxref-hist.csv").open() as file:
        cells = [(code, row["Date"], cell) for row in csv.DictReader(file) for code, cell in row.items()]
    quoted = {(f"EUR{code}", day, "", float(cell)) for code, day, cell in cells if len(code) == 3 and cell != "N/A"}
    assert set(facts(read_fx(downloads / "ecb_eurofxref-hist.csv", PLAIN))) == quoted
    with (downloads / "yahoo_EURUSD.csv").open() as file:
        closes = [("EURUSD", row["Date"], "", float(row["Close"])) for row in csv.DictReader(file)]
    assert facts(read_fx(downloads / "yahoo_EURUSD.csv", PLAIN, pair="EURUSD")) == closes


@pytest.mark.parametrize(
    ("name", "symbol", "separator", "first", "column"),
    [("stoxx_hbrbcpe.txt", "SX5E", ";", 4, 2), ("stoxx_h_vstoxx.txt", "V2X", ",", 3, 1)],
)
def test_real_stoxx_histories(real_data, name, symbol, separator, first, column):
    downloads = real_data / "downloads"
    rows = [line.split(separator) for line in (downloads / name).read_text().splitlines()[first:]]
    closes = {dt.date(*map(int, row[0].split(".")[::-1])): float(row[column]) for row in rows}
    assert by_date(read_prices(downloads / name, PLAIN, symbol=symbol)) == closes


def test_a_real_export_from_sp(real_data):
    downloads = real_data / "downloads"
    rows = CalamineWorkbook.from_path(downloads / "spdji_export.xls").get_sheet_by_index(0).to_python()
    closes = {day: close for day, close in rows if isinstance(day, dt.date)}
    assert by_date(read_prices(downloads / "spdji_export.xls", PLAIN, symbol="SPESG")) == closes


def test_the_flags_on_the_command_line(desk, cli, tmp_path):
    path = write(tmp_path, "date,rate,are the columns\nDate,Rate\n2024-03-14,0\n2024-03-15,1.09\n")
    flags = ("--header-row", 2, "--format", "json")
    assert cli("import", "fx", path, "--pair", "EURUSD", "--skip-bad-days", *flags).rows[0]["stored"] == 1
    assert cli("import", "rates", path, "--tenor", "1M", "--currency", "EUR", *flags).rows[0]["stored"] == 2
    assert "--header-row 9" in cli("book", path, "--header-row", 9).err


def test_a_skipped_day_is_dated_as_the_others_are(tmp_path):
    rows = (f"2025-02-0{day}T23:00:00Z,SX5E,{close}\n" for day, close in [(3, 5000), (4, -1), (5, 5010)])
    text = "date,symbol,close\n" + "".join(rows)
    reading = read_prices(write(tmp_path, text), ReadOptions(skip_bad_days=True, time_zone="Europe/Berlin"))
    assert by_date(reading) == {dt.date(2025, 2, 4): 5000, dt.date(2025, 2, 6): 5010}
    assert warned(reading, "Left out 2025-02-05")

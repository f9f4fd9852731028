"""The table reader, through closes: every re-saving gives the clean result or names its doubt."""

import datetime as dt
import gzip
import hashlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.readers.files import FIXTURES, PLAIN, day, facts, noted, places, refusal, write, write_workbook
from volrisk.errors import InputError
from volrisk.readers import market, source
from volrisk.readers.market import read_prices, read_rates
from volrisk.readers.options import ReadOptions

CLEAN = "date,symbol,close\n2024-03-04,SPX,5010.25\n2024-03-15,SPX,4992.8\n"
EXPECTED = [("SPX", "2024-03-04", "", 5010.25), ("SPX", "2024-03-15", "", 4992.8)]


def closes(folder, *rows, options=PLAIN):
    return read_prices(write(folder, "\n".join(["date;close", *rows])), options, symbol="SPX").records


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        ("Clôtures\n" + CLEAN).encode("cp1252"),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", ",,\n", "\n,,\n \n")),
        *(CLEAN.replace(",", separator) for separator in ("\t", "|", ";", "   ", " , ")),
        CLEAN.replace(",", ";").replace(".", ","),
        "sep=:\n" + CLEAN.replace(",", ":"),
        CLEAN.upper(),
        CLEAN.lower(),
        "Closes, by date\nDate,2024-03-20\n\n" + CLEAN + "\nSource: the desk\nTotal,,10003.05\n",
        CLEAN.replace("\n2024-03-15", "\n# a comment\ndate,symbol,close\n2024-03-15"),
        "".join(f'"{line}"\n' for line in CLEAN.splitlines()),
        ',Close,Ticker,Trade Date\n0,"5,010.25",^GSPC,3/4/24\n1,"$4,992.80",SPX Index,3/15/24\n',
    ],
)
def test_a_resaving_reads_as_the_clean_file(tmp_path, content):
    assert facts(read_prices(write(tmp_path, content), PLAIN)) == EXPECTED


@pytest.mark.parametrize(
    "cell",
    [
        *["2024/3/15", "20240315", "15032024", "15.03.2024", "03/15/24", "15/03/24", "15-Mar-24", "15MAR2024"],
        *["Fri Mar 15 2024", "March 15th, 2024", "15. März 2024", "2024年3月15日", "45366", "45366,75"],
        *["2024-03-15T23:00:00-05:00", "3/15/2024 4:00:00 PM", "Fri Mar 15 16:00:00 EDT 2024"],
    ],
)
def test_date_spellings(tmp_path, cell):
    assert closes(tmp_path, f"{cell};1")[0].date == day("2024-03-15")


@pytest.mark.parametrize("cell", ["2024-02-30", "Mar-24", "2024", "1710460800", "0", "13/13/2024", "soon"])
def test_what_is_not_a_date(tmp_path, cell):
    with pytest.raises(InputError, match=r"line 2, column date: .* is not a date"):
        closes(tmp_path, f"{cell};1")


@given(
    st.lists(st.dates(dt.date(1990, 1, 1), dt.date(2025, 12, 31)), min_size=1, max_size=4, unique=True),
    st.sampled_from(["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y"]),
)
def test_day_and_month_are_never_guessed(tmp_path_factory, dates, pattern):
    folder, rows = tmp_path_factory.mktemp("dates"), [f"{date:{pattern}};1" for date in dates]
    options = PLAIN
    if all(date.day <= 12 for date in dates) and any(date.day != date.month for date in dates):
        with pytest.raises(InputError, match="--date-format dmy or mdy") as caught:
            closes(folder, *rows)
        assert len(caught.value.problems) == 1
        options = ReadOptions(date_format=pattern)
    assert [each.date for each in closes(folder, *rows, options=options)] == dates


@pytest.mark.parametrize("spelling", ["dmy", "DD/MM/YYYY", "d/m/yy", "%d/%m/%Y"])
def test_date_format(tmp_path, spelling):
    options = ReadOptions(date_format=spelling)
    assert closes(tmp_path, "04/03/2024;1", options=options)[0].date == day("2024-03-04")
    with pytest.raises(InputError, match="does not fit --date-format"):
        closes(tmp_path, "03/15/2024;1", options=options)


def test_both_orders_in_one_file(tmp_path):
    with pytest.raises(InputError) as caught:
        closes(tmp_path, "13/03/2024;1", "14/03/2024;1", "03/15/2024;1")
    assert places(caught.value) == [(4, "date")]


def test_a_leading_two_digit_year_is_not_taken_for_a_day(tmp_path):
    rows = "24-03-14;1", "24-03-15;2"
    with pytest.raises(InputError, match="--date-format dmy or ymd"):
        closes(tmp_path, *rows)
    assert closes(tmp_path, *rows, options=ReadOptions(date_format="ymd"))[0].date == day("2024-03-14")


def test_two_digit_years_of_closes_are_past(tmp_path):
    assert [each.date.year for each in closes(tmp_path, "1/13/90;1", "1/13/62;1", "1/13/24;1")] == [1990, 1962, 2024]


@pytest.mark.parametrize(
    "cell", ["1234.5", "1,234.50", "1.234,5", "1 234,5", "1\xa0234,5", "1'234.5", "1234,5 €", "+1.2345E+03"]
)
def test_number_spellings(tmp_path, cell):
    assert closes(tmp_path, f"2024-03-15;{cell}")[0].value == 1234.5


@pytest.mark.parametrize(("cell", "point", "comma"), [("1.234", 1.234, 1234), ("1,234", 1234, 1.234)])
def test_one_mark_before_three_digits_needs_evidence(tmp_path, cell, point, comma):
    row = f"2024-03-15;{cell}"
    with pytest.raises(InputError, match="--decimal"):
        closes(tmp_path, row)
    for mark, value in ((".", point), (",", comma)):
        assert closes(tmp_path, row, options=ReadOptions(decimal=mark))[0].value == value
        assert closes(tmp_path, row, f"2024-03-18;2{mark}5")[0].value == value


def test_commas_between_cells_make_a_point_the_decimal_mark(tmp_path):
    reading = read_prices(write(tmp_path, "date,symbol,close\n2024-03-15,VIX,17.125"), PLAIN)
    assert reading.records[0].value == 17.125
    assert noted(reading, "--decimal")


def test_every_bad_row_is_reported(tmp_path):
    cells = ["NaN", "inf", "1e999", "-5", "0", "(5)", "5%", "1_0", "5,010.25"]
    rows = [f"2024-03-{number + 10},SPX,{cell}" for number, cell in enumerate(cells)]
    error = refusal(read_prices, write(tmp_path, "\n".join(["date,symbol,close", "", *rows, "x,,1"])))
    assert places(error) == [*((line, "close") for line in range(3, 11)), (11, None), (12, "symbol"), (12, "date")]


def test_holiday_marks_and_repeats_are_counted(tmp_path):
    marks = "".join(f"2024-03-1{i},SPX,{mark}\n" for i, mark in enumerate([".", "", "null", "#N/A N/A"]))
    path = write(tmp_path, CLEAN + marks + "2024-03-04,spx,5010.250\n")
    reading = read_prices(path, PLAIN)
    assert facts(reading) == EXPECTED
    assert (reading.rows, sorted(reading.left_out.values())) == (7, [1, 4])
    assert (reading.name, reading.sha256) == ("file.csv", hashlib.sha256(path.read_bytes()).hexdigest())


def test_two_values_for_one_key(tmp_path):
    error = refusal(read_prices, write(tmp_path, CLEAN + "2024-03-04,SPX,5011\n"))
    assert "line 4: SPX close on 2024-03-04 is 5011.0 here and 5010.25 on line 2" in str(error)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "is empty"),
        (b"\n , ,\n", "is empty"),
        (b"date,symbol,close\n", "no rows"),
        (gzip.compress(CLEAN.encode(), mtime=0), "neither text nor a workbook"),
        (b"PK\x03\x04broken", "cannot be opened as a workbook"),
        (b"<!DOCTYPE html><p>Too many requests", "web page"),
        (("Цены закрытия\n" + CLEAN).encode("cp1251"), "--encoding"),
        (CLEAN.replace("SPX", '"SPX', 1).encode(), "quotation mark"),
        (CLEAN.replace("symbol", "Date").encode(), "--column date=1"),
        (CLEAN.replace("close", "clsoe").encode(), "has date, symbol, clsoe"),
    ],
)
def test_a_file_that_cannot_be_read(tmp_path, content, words):
    assert words in str(refusal(read_prices, write(tmp_path, content)))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (ReadOptions({"clos": "close"}), "The roles are close, "),
        (ReadOptions({"close": "closing"}), "Its columns are date, symbol, close"),
        (ReadOptions({"close": "4"}), "columns 1 to 3"),
        (ReadOptions({"close": "0"}), "columns 1 to 3"),
        (ReadOptions(date_format="%d"), "needs a day, a month and a year"),
        (ReadOptions(decimal=";"), "not a decimal mark"),
        (ReadOptions(encoding="klingon"), "not known"),
        (ReadOptions(sheet="1"), "not a workbook"),
    ],
)
def test_a_wrong_option(tmp_path, options, words):
    assert words in str(refusal(read_prices, write(tmp_path, CLEAN), options))


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("Tag,Name,Kurs\n", {"date": "tag", "symbol": "Name", "close": "KURS"}),
        ("Tag,Name,Kurs\n", {"date": "1", "symbol": "2", "close": "3"}),
        ("", {"date": "1", "symbol": "2", "close": "3"}),
    ],
)
def test_columns_by_name_or_position(tmp_path, header, columns):
    assert facts(read_prices(write(tmp_path, header + CLEAN.split("\n", 1)[1]), ReadOptions(columns))) == EXPECTED


def test_missing_files_folders_and_the_size_limit(tmp_path, monkeypatch):
    assert "does not exist" in str(refusal(read_prices, tmp_path / "none.csv"))
    assert "is a folder" in str(refusal(read_prices, tmp_path))
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(source.MAX_BYTES + 1)
    assert "limit of 200 MB" in str(refusal(read_prices, tmp_path / "big.csv"))
    book = write_workbook(tmp_path, one=[["x" * 30_000]])
    monkeypatch.setattr(source, "MAX_BYTES", 20_000)
    assert "once unzipped" in str(refusal(read_prices, book))


def test_workbooks(tmp_path):
    header = ["Date", "Symbol", "Close"]
    rows = [["Closes"], [], header, [day("2024-03-04"), "SPX", 5010.25], [45366, "SPX", "4.992,8"]]
    assert facts(read_prices(write_workbook(tmp_path, empty=[], closes=rows), PLAIN)) == EXPECTED
    path = write_workbook(tmp_path, closes=rows, other=[header, ["2024-03-15", "VIX", 17.125]])
    assert "--sheet" in str(refusal(read_prices, path))
    assert read_prices(path, ReadOptions(sheet="OTHER", decimal=",")).records[0].value == 17.125


def test_a_cell_shown_as_percent_is_percent(tmp_path):
    rows = [["2024-03-15", "USD", tenor, (0.045, style)] for tenor, style in (("1Y", "0.00%"), ("2Y", "0.0%"))]
    path = write_workbook(tmp_path, rates=[["date", "currency", "tenor", "rate"], *rows])
    assert [each.value for each in read_rates(path, PLAIN).records] == [4.5, 4.5]


def test_dates_that_a_spreadsheet_half_converted(tmp_path):
    rows = [["date", "close"], [day("2024-12-03"), 1], ["03/13/2024", 2]]
    assert "swapped day and month" in str(refusal(read_prices, write_workbook(tmp_path, a=rows), symbol="SPX"))


READERS = {"smile_matrix": "smiles", "smile_deltas": "smiles", "chain": "chains", "par_yields": "rates"}
MARKET_FILES = sorted(
    path for path in FIXTURES.glob("*.csv") if hasattr(market, f"read_{READERS.get(path.stem, path.stem)}")
)


@pytest.mark.slow
@pytest.mark.parametrize("path", MARKET_FILES, ids=lambda path: path.stem)
@given(data=st.data())
def test_a_damaged_fixture_is_read_or_refused(tmp_path_factory, path, data):
    reader, text = getattr(market, f"read_{READERS.get(path.stem, path.stem)}"), path.read_text()[:600]
    assert reader(path, PLAIN).records
    for _ in range(3):
        start = data.draw(st.integers(0, len(text)))
        patch = data.draw(st.text(',;\n"-./%0 9eM#', max_size=3))
        text = text[:start] + patch + text[start + data.draw(st.integers(0, 12)) :]
    try:
        assert reader(write(tmp_path_factory.getbasetemp(), text.encode()), PLAIN).records
    except InputError as error:
        assert error.summary

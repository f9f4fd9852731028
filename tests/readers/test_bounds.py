"""Input past a limit is refused in a few lines, before the memory that it stands for is taken."""

import json
import struct
import zipfile

import pytest
import xlsxwriter

from tests.readers.files import PLAIN, refusal, write, write_workbook
from tests.readers.test_workbooks import BOOKS, CLOSES, edited, trades, write_ods, zipped
from volrisk import InputError, Upload, errors
from volrisk.readers import bounds, market
from volrisk.readers.tables import body, grid, table, workbook
from volrisk.readers.tables.sheets import xls
from volrisk.readers.trades import read_xml_trades, xml_document

HEADER = "date,symbol,close"
SHEET = "xl/worksheets/sheet1.xml"
TEXTS = "xl/sharedStrings.xml"
SHORT = 15_000  # Characters


def many_columns(count):
    return ",".join(f"c{number}x" for number in range(count))


def refused(read, name, text):
    with pytest.raises(InputError) as caught:
        read(Upload(name, text.encode()))
    assert len(str(caught.value)) < SHORT
    return caught.value


def prices(file):
    return market.read_prices(file, PLAIN)


def portfolio(file):
    return read_xml_trades(file, party=None, book=None, symbols={})


@pytest.fixture
def never_laid_out(monkeypatch):
    """Calamine may list an .xlsx file's sheets, but any more than that fails the test."""

    class Workbook:
        def __init__(self, book):
            self.sheet_names, self.sheets_metadata = book.sheet_names, book.sheets_metadata

        @classmethod
        def from_filelike(cls, stream):
            assert SHEET in zipfile.ZipFile(stream).namelist()
            stream.seek(0)
            return cls(real.from_filelike(stream))

    real = workbook.CalamineWorkbook
    monkeypatch.setattr(workbook, "CalamineWorkbook", Workbook)


@pytest.mark.parametrize(
    "kind",
    [
        *("prices", "rates", "dividends", "futures", "fx", "variance_quotes", "parameters"),
        *("vega", "limits", "disruptions", "smiles", "chains"),
    ],
)
def test_no_reader_quotes_a_vast_header(kind):
    text = f"{many_columns(4000)},{'y' * 50_000}\n{'1,' * 4000}1\n"
    refused(lambda file: getattr(market, f"read_{kind}")(file, PLAIN), "wide.csv", text)


def test_nor_does_the_reader_of_scenarios():
    text = f"name,spot,{many_columns(1000)}\ncrash,-5{',1' * 1000}\n"
    error = refused(lambda file: market.scenarios.read_scenarios(file, PLAIN, {}), "wide.csv", text)
    assert len(error.problems) == 1000


@pytest.mark.parametrize(
    ("read", "name", "make", "limit"),
    [
        (prices, "a.csv", lambda: HEADER + "\n" * 5_000_001, "5,000,000 lines"),
        (prices, "a.csv", lambda: f"{HEADER}\n{',' * 20_000}", "16,384 columns"),
        (prices, "a.csv", lambda: f"{HEADER}\n{'x' * 3_000_000}", "characters on one line"),
        (prices, "a.csv", lambda: f"{HEADER},{many_columns(999)}\n" + "2024-01-02,SPX,1\n" * 3000, "few of its"),
        (trades, "a.json", lambda: "[" + "{}," * 5_000_000 + "{}]", "5,000,000 values"),
        (trades, "a.json", lambda: json.dumps([{f"k{n}": 1} for n in range(2000)]), "few of its"),
        (portfolio, "a.xml", lambda: "<Portfolio>" + "<a/>" * 2_000_000, "2,000,000 XML elements"),
        (portfolio, "a.xml", lambda: "<Portfolio>" + "<a>" * 200, "100 levels"),
    ],
)
def test_text_past_a_limit(read, name, make, limit):
    assert limit in str(refused(read, name, make()))


def test_cells_are_counted_before_they_are_split(monkeypatch):
    monkeypatch.setattr(grid, "MOST_CELLS", 100)
    assert "100 cells" in str(refused(prices, "a.csv", HEADER + "\n,,,,,,,,,," * 10))


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_lines_are_whole_across_the_blocks_that_they_are_read_in(monkeypatch, ending):
    text = ending.join([HEADER, *(f"2024-01-{day:02},SPX,{day}" for day in range(2, 20))])
    for size in range(1, 25):
        monkeypatch.setattr(grid, "_BLOCK", size)
        assert [close.value for close in prices(Upload("a.csv", text.encode())).records] == list(range(2, 20))


def test_many_faults_are_all_kept_but_not_all_printed():
    error = refused(prices, "a.csv", HEADER + "\n2024-01-02,SPX,1x" * 1000)
    listed = str(error).count("is not a number")
    assert len(error.problems) == 1000 and listed > 100
    assert str(error).endswith(f"And {1000 - listed} more.")


def test_a_long_cell_is_cut_but_its_remedy_is_not():
    assert "write one such as 1234.5" in str(refused(prices, "a.csv", f"{HEADER}\n2024-01-02,SPX,{'x' * 100_000}"))


@pytest.mark.parametrize(
    ("read", "name", "text"),
    [
        (prices, "a.csv", HEADER + "\n2024-01-02,SPX,1x" * 30),
        (prices, "a.csv", HEADER + "\n2024-01-02,SPX,1,2" * 30),
        (portfolio, "a.xml", "<Portfolio>" + "<a/>\n" * 30 + "</Portfolio>"),
    ],
)
def test_checking_stops_at_too_many_faults(monkeypatch, read, name, text):
    for module in (errors, body, table, xml_document):
        monkeypatch.setattr(module, "MOST_FAULTS", 10)
    error = refused(read, name, text)
    assert (error.code, len(error.problems)) == ("too_many_faults", 11)


def test_a_long_run_of_footers_is_counted():
    notes = prices(Upload("a.csv", (f"{HEADER}\n2024-01-02,SPX,1" + "\nno data here" * 500).encode())).notes
    assert len(notes) < 25 and "So were the 480 lines after that." in notes


def packed(path, **changes):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in (parts | changes).items():
            archive.writestr(name, content)
    return path


def test_an_archive_that_unzips_out_of_all_proportion(tmp_path, never_laid_out):
    path = packed(write_workbook(tmp_path, a=CLOSES), **{TEXTS: b" " * 11_000_000})
    assert "200 times its size" in str(refusal(market.read_prices, path))


def test_an_archive_that_understates_its_size(tmp_path, monkeypatch):
    path = packed(write_workbook(tmp_path, a=CLOSES), **{TEXTS: b" " * 1_000_000})
    data = bytearray(path.read_bytes())
    struct.pack_into("<I", data, data.rindex(TEXTS.encode()) - 22, 300)  # The size in the central directory
    opened = []
    monkeypatch.setattr(workbook.xlsx, "surveys", opened.append)
    assert refusal(market.read_prices, write(tmp_path, bytes(data), "lie.xlsx")).code == "unreadable_workbook"
    assert not opened


def test_an_archive_of_too_many_parts(tmp_path):
    path = zipped(tmp_path / "parts.xlsx", dict.fromkeys(map(str, range(10_001)), ""))
    assert "10,000 parts" in str(refusal(market.read_prices, path))


def test_one_long_text_shared_by_many_cells(tmp_path, never_laid_out):
    path = write_workbook(tmp_path, a=[["x" * 32_000] * 100] * 70)
    assert path.stat().st_size < 50_000
    assert "200,000,000 characters" in str(refusal(market.read_prices, path))


@pytest.mark.parametrize(
    "cell",
    [
        '<table:table-cell><text:p><text:s text:c="2000000000"/></text:p></table:table-cell>',
        f'<table:table-cell table:number-columns-repeated="9000" office:string-value="{"x" * 30_000}"/>',
    ],
    ids=["spaces", "repeats"],
)
def test_text_that_an_ods_only_describes(tmp_path, never_laid_out, cell):
    assert "200,000,000 characters" in str(refusal(market.read_rates, write_ods(tmp_path, cell)))


def test_the_lengths_of_an_xls_files_shared_texts():
    narrow_then_wide = struct.pack("<HB", 5, 0) + b"abc", b"\x01" + "de".encode("utf-16-le")
    with_two_runs = struct.pack("<HBH", 1, 8, 2) + b"f" + bytes(4), bytes(4)
    records = [
        (0xFC, bytes(8) + narrow_then_wide[0]),
        (0x3C, narrow_then_wide[1] + with_two_runs[0]),
        (0x3C, with_two_runs[1] + struct.pack("<HB", 2, 0) + b"gh"),
        (0x0A, b""),
    ]
    assert list(xls._shared_lengths(records)) == [5, 1, 2]
    data = (BOOKS / "error.xls").read_bytes()
    (sheet,) = workbook.CalamineWorkbook.from_path(BOOKS / "error.xls").sheet_names
    cells = workbook.CalamineWorkbook.from_path(BOOKS / "error.xls").get_sheet_by_name(sheet).to_python()
    assert xls.surveys(data)[0].characters == sum(len(cell) for row in cells for cell in row if isinstance(cell, str))


def test_merged_ranges_that_overlap_without_end(tmp_path, never_laid_out):
    merges = b'<row r="9000"><c r="A9000"><v>1</v></c></row></sheetData>' + b'<mergeCell ref="A1:A9000"/>' * 300
    path = edited(write_workbook(tmp_path, a=CLOSES), SHEET, b"</sheetData>", merges)
    assert "merged cells" in str(refusal(market.read_prices, path))


def test_sheets_are_counted_together(tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "MOST_SHEET_CELLS", 1000)
    with xlsxwriter.Workbook(tmp_path / "sheets.xlsx") as book:
        for _ in range(3):
            book.add_worksheet().write(19, 19, 1)
    assert "1,000 cells in its sheets" in str(refusal(market.read_prices, tmp_path / "sheets.xlsx"))


def test_the_limits_are_those_in_the_manual():
    manual = (BOOKS.parents[1] / "docs" / "files.md").read_text()
    limits = [value for name, value in vars(bounds).items() if name.startswith("MOST_")]
    assert [limit for limit in [*limits, errors.MOST_FAULTS] if f"{limit:,}" not in manual] == []

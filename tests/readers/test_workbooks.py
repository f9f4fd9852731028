"""A cell that cannot be read is never an empty cell, whatever the workbook's format."""

import struct
import zipfile

import pytest
import xlsxwriter

from tests.readers.files import FIXTURES, PLAIN, facts, noted, places, refusal, write, write_workbook
from volrisk.products.catalog import term_kinds
from volrisk.readers import market
from volrisk.readers.market import read_prices, read_rates
from volrisk.readers.options import ReadOptions
from volrisk.readers.tables import workbook
from volrisk.readers.trades import read_trade_rows

BOOKS = FIXTURES / "workbooks"
RATES = ["date", "currency", "tenor", "rate"]
CLOSES = [["date", "symbol", "close"], ["2024-03-15", "SPX", 5117.09]]


def trades(path):
    return read_trade_rows(path, PLAIN, term_kinds())


def faults(result):
    return [(problem.line, problem.column, problem.code) for problem in result.problems]


def rates(path, sheet=None):
    return {rate.key: rate.value for rate in read_rates(path, ReadOptions(sheet=sheet)).records}


def zipped(path, parts):
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return path


def edited(path, part, old, new):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    assert old in parts[part]
    return zipped(path, parts | {part: parts[part].replace(old, new)})


@pytest.mark.parametrize(
    ("name", "code"),
    [
        ("uncalculated.xlsx", "uncalculated_formula"),
        ("error.xls", "spreadsheet_error"),
        ("error.ods", "spreadsheet_error"),
        ("error-prefixed.xlsx", "spreadsheet_error"),
    ],
)
def test_a_cap_that_cannot_be_read_is_a_fault(name, code):
    assert faults(trades(BOOKS / name)) == [(2, "cap", code)]


def test_a_merged_cap_fills_its_range():
    assert [row.terms["cap"] for row in trades(BOOKS / "merged.xlsx").trades()] == ["2.5", "2.5"]


def test_percent_in_a_sheet_with_prefixes():
    assert rates(BOOKS / "rates-prefixed.xlsx") == {"1Y": 4.5}


def test_xls():
    assert rates(BOOKS / "rates.xls", "rates") == {"1Y": 4.5, "2Y": 4.625, "3Y": 4.75}
    assert rates(BOOKS / "rates.xls", "wide") == {"1Y": 4, "2Y": 5, "3Y": 6}
    error = refusal(read_rates, BOOKS / "rates.xls", ReadOptions(sheet="formula"))
    assert faults(error) == [(2, "rate", "uncalculated_formula")]


def write_xlsb(folder, last_cell):
    def record(kind, body=b""):
        return (bytes([kind]) if kind < 128 else bytes([kind & 127 | 128, kind >> 7])) + bytes([len(body)]) + body

    def text(value):
        return struct.pack("<I", len(value)) + value.encode("utf-16-le")

    def row(number, *cells):
        parts = [(6, 0, text(cell)) if isinstance(cell, str) else cell for cell in cells]
        written = (record(kind, struct.pack("<2I", i, style) + body) for i, (kind, style, body) in enumerate(parts))
        return record(0, struct.pack("<I", number) + bytes(13)) + b"".join(written)

    def style(number_format):
        return record(47, struct.pack("<2H", 0, number_format) + bytes(12))

    sheet = [record(129), record(148, struct.pack("<4I", 0, 2, 0, 3)), record(145), row(0, *RATES)]
    sheet += [row(1, "2025-01-02", "USD", "1Y", (5, 1, struct.pack("<d", 0.045)))]
    sheet += [row(2, "2025-01-02", (1, 0, b""), "2Y", last_cell), record(146)]
    sheet += [record(176, struct.pack("<4I", 1, 2, 1, 1)), record(130)]
    styles = [record(615, struct.pack("<I", 1)), record(44, struct.pack("<H", 164) + text("0.0%")), record(616)]
    styles += [style(0), record(617, struct.pack("<I", 2)), style(0), style(164), record(618)]
    book = [record(131), record(156, bytes(8) + text("rId1") + text("rates")), record(144), record(157), record(132)]
    links = '<Relationships><Relationship Id="rId1" Target="worksheets/sheet1.bin"/></Relationships>'
    package = (
        '<Relationships><Relationship Id="rId1" Target="xl/workbook.bin" Type="http://schemas.openxmlformats.org/'
        'officeDocument/2006/relationships/officeDocument"/></Relationships>'
    )
    parts = {"workbook": book, "styles": styles, "worksheets/sheet1": sheet}
    binary = {f"xl/{name}.bin": b"".join(records) for name, records in parts.items()}
    return zipped(folder / "file.xlsb", binary | {"xl/_rels/workbook.bin.rels": links, "_rels/.rels": package})


def test_xlsb(tmp_path):
    assert rates(write_xlsb(tmp_path, (5, 0, struct.pack("<d", 4.75)))) == {"1Y": 4.5, "2Y": 4.75}
    for broken in ((3, 0, b"\x17"), (11, 0, b"\x17" + bytes(10))):
        error = refusal(read_rates, write_xlsb(tmp_path, broken))
        assert places(error) == [(3, "rate")]
        assert "#REF!" in str(error)


def write_ods(folder, last_cell):
    def row(*cells):
        text = '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'
        written = "".join(cell if cell[0] == "<" else text.format(cell) for cell in cells)
        return f"<table:table-row>{written}</table:table-row>"

    dollars = '<table:table-cell table:number-rows-spanned="2" office:value-type="string" office:string-value="USD"/>'
    percent = '<table:table-cell office:value-type="percentage" office:value="0.045"/>'
    rows = row(*RATES) + row("2025-01-02", dollars, "1Y", percent)
    rows += row("2025-01-02", "<table:covered-table-cell/>", "2Y", last_cell)
    rows += '<table:table-row table:number-rows-repeated="1048573">'
    rows += '<table:table-cell table:number-columns-repeated="1024"/></table:table-row>'
    with zipfile.ZipFile(BOOKS / "repeat.ods") as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    head, _, rest = parts["content.xml"].decode().partition("<table:table-row")
    return zipped(folder / "file.ods", parts | {"content.xml": head + rows + rest.partition("</table:table-row>")[2]})


def test_ods(tmp_path):
    plain = '<table:table-cell office:value-type="float" office:value="4.75"/>'
    assert rates(write_ods(tmp_path, plain)) == {"1Y": 4.5, "2Y": 4.75}
    formula = '<table:table-cell table:formula="of:=9/2"/>'
    assert faults(refusal(read_rates, write_ods(tmp_path, formula))) == [(3, "rate", "uncalculated_formula")]
    zero = '<table:table-cell office:value-type="float" office:value="0"><text:p>Err:502</text:p></table:table-cell>'
    assert faults(refusal(read_rates, write_ods(tmp_path, zero))) == [(3, "rate", "spreadsheet_error")]


def test_a_result_of_zero_counts_only_once_a_spreadsheet_has_worked_it_out(tmp_path):
    path = write_workbook(tmp_path, rates=[RATES, ["2025-01-02", "USD", "1Y", "=9/2"]])
    assert faults(refusal(read_rates, path)) == [(2, "rate", "uncalculated_formula")]
    assert rates(edited(path, "xl/workbook.xml", b' fullCalcOnLoad="1"', b"")) == {"1Y": 0}


def test_a_formula_that_gives_empty_text_is_an_empty_cell(tmp_path):
    path = write_workbook(tmp_path, trades=[["trade_id", "cap"], ["A", '=""']])
    edited(path, "xl/workbook.xml", b' fullCalcOnLoad="1"', b"")
    reading = trades(edited(path, "xl/worksheets/sheet1.xml", b'><f>""</f><v>0</v>', b' t="str"><f>""</f><v></v>'))
    assert (reading.trades()[0].terms, reading.problems) == ({"trade_id": "A"}, [])


def test_merges_fill_data_but_not_titles_banners_or_empty_rows(tmp_path):
    path = tmp_path / "file.xlsx"
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        sheet.merge_range("A1:D1", "Our trades")
        sheet.write_row("A2", ["trade_id", "book", "lower", "upper"])
        sheet.merge_range("A3:D3", "Index desk")
        for column, value in zip("AB", ("T1", "vol"), strict=True):
            sheet.merge_range(f"{column}4:{column}5", value)
        sheet.merge_range("C4:D5", 90)
    assert [row.terms for row in trades(path).trades()] == [
        {"trade_id": "T1", "book": "vol", "lower": "90", "upper": "90"}
    ]


@pytest.mark.parametrize("name", ["stray.xlsx", "stray.xls", "repeat.ods"])
def test_a_small_file_of_vast_extent_is_refused_before_it_is_laid_out(name, monkeypatch):
    if name != "stray.xlsx":  # These are laid out as soon as they are opened.
        monkeypatch.delattr(workbook, "CalamineWorkbook")
    assert refusal(read_prices, BOOKS / name).code == "sheet_too_large"


def test_the_extent_is_that_of_the_cells_and_not_what_the_sheet_claims(tmp_path):
    path = edited(write_workbook(tmp_path, a=CLOSES), "xl/worksheets/sheet1.xml", b"A1:C2", b"A1:XFD1048576")
    assert len(read_prices(path, PLAIN).records) == 1
    edited(
        path,
        "xl/worksheets/sheet1.xml",
        b"</sheetData>",
        b'<row r="99999"><c r="AU99999"><v>1</v></c></row></sheetData>',
    )
    assert "row 99,999 and column AU" in str(refusal(read_prices, path))


@pytest.mark.parametrize(
    ("reader", "header", "row"),
    [
        ("variance_quotes", "date,symbol,expiry,strike,cap", "2024-03-15,SPX,2024-06-21,18,"),
        ("disruptions", "date,symbol,level", "2024-03-15,SPX,"),
        ("dividends", "date,symbol,amount,announced", "2024-03-15,ACME,1,"),
        ("dividends", "date,symbol,amount,split", "2024-03-15,ACME,1,"),
        ("limits", "date,underlying,limit,book", "2024-03-15,SPX,1000,"),
    ],
)
@pytest.mark.parametrize("error", ["#N/A", "#REF!", "#BEZUG!", "#N/A Invalid Security"])
def test_an_error_in_an_optional_column_of_a_market_file(tmp_path, reader, header, row, error):
    refused = refusal(getattr(market, f"read_{reader}"), write(tmp_path, f"{header}\n{row}{error}\n"))
    assert faults(refused) == [(2, header.rpartition(",")[2], "spreadsheet_error")]


def test_a_row_of_errors_is_neither_a_comment_nor_a_footer(tmp_path):
    reading = trades(write(tmp_path, "trade_id,cap\n#REF!,#REF!\nA,2.5\n#N/A,#N/A\n"))
    assert {problem.line for problem in reading.problems} == {2, 4}


def test_sheets_of_notes_are_passed_over_and_sheets_of_data_are_not(tmp_path):
    notes = {"README": [["Source", "Our vendor"], ["Created", "2024-03-16"]], "Sheet3": [["Not for distribution"]]}
    reading = read_prices(write_workbook(tmp_path, **notes, daily=CLOSES), PLAIN)
    assert facts(reading) == [("SPX", "2024-03-15", "", 5117.09)]
    assert noted(reading, "as notes: sheet 'README', 'Sheet3'")
    path = write_workbook(tmp_path, daily=CLOSES, notes=[["2024-03-18", "SPX", 5149.42]])
    assert refusal(read_prices, path).code == "several_sheets"

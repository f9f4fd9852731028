import json

import pytest

from tests.readers.files import FIXTURES, PLAIN, day, places, write, write_workbook
from volrisk.errors import InputError
from volrisk.readers.options import ReadOptions
from volrisk.readers.trades import parse_term, read_trade_rows

TERMS = (
    dict.fromkeys(["trade_id", "book", "counterparty", "product", "underlying", "side", "option_type"], "text")
    | dict.fromkeys(["trade_date", "start_date", "end_date", "expiry"], "date")
    | dict.fromkeys(["strike", "vega_notional", "cap", "quantity"], "number")
)


def read(path, options=PLAIN):
    return read_trade_rows(path, options, TERMS)


def terms(path, options=PLAIN):
    reading = read(path, options)
    assert not reading.problems
    return [row.terms for row in reading.trades()]


def test_fixtures():
    assert terms(FIXTURES / "trades.csv")[1]["counterparty"] == "Société Ouest"
    assert terms(FIXTURES / "trades.json")[0]["strike"] == "20.25"


def test_terms_are_exact_and_text_is_untouched(tmp_path):
    content = """
        Trade ID;BOOK;trade-date;End Date;Vega Notional;cap;counterparty
         007 ;'=1+1;04/03/24;21/06/35;12.345.678.901.234.567,89;;'t Hooft
        """
    assert terms(write(tmp_path, content)) == [
        {
            "trade_id": "007",
            "book": "=1+1",
            "trade_date": day("2024-03-04"),
            "end_date": day("2035-06-21"),
            "vega_notional": "12345678901234567.89",
            "counterparty": "'t Hooft",
        }
    ]


def test_faults_in_cells_are_returned(tmp_path):
    reading = read(write(tmp_path, "trade_id,end_date,cap\nA,soon,high\n\nB,2024-06-21,N/A\nC,,2.5\nD,,2,5"))
    assert places(reading) == [(2, "end_date"), (2, "cap"), (4, "cap"), (6, None)]
    assert [(row.line, row.faulty) for row in reading.trades()] == [(2, {"end_date", "cap"}), (4, {"cap"}), (5, set())]


def test_an_ambiguous_amount_is_not_guessed(tmp_path):
    path = write(tmp_path, 'trade_id,vega_notional\n1.1,"100,000"')
    assert "--decimal" in read(path).problems[0].message
    assert terms(path, ReadOptions(decimal="."))[0]["vega_notional"] == "100000"


def test_a_workbook(tmp_path):
    rows = [["trade_id", "strike", "end_date", "cap"], [12, 20.125, day("2024-06-03"), "#REF!"]]
    [row] = read(write_workbook(tmp_path, trades=rows)).trades()
    assert row == (2, {"trade_id": "12", "strike": "20.125", "end_date": day("2024-06-03")}, {"cap"})


def test_json(tmp_path):
    trade = {"Trade ID": 7, "strike": 20.125, "cap": None, "book": "'=x"}
    expected = {"trade_id": "7", "strike": "20.125", "book": "'=x"}
    assert terms(write(tmp_path, json.dumps(trade), "one.json")) == [expected]
    reading = read(write(tmp_path, json.dumps([trade, {}, {"trade_id": "B", "strike": float("nan")}]), "list.txt"))
    assert [row.line for row in reading.trades()] == [1, 2, 3]
    assert places(reading) == [(3, "strike")]


@pytest.mark.parametrize(("content", "name"), [("trade_id,book\n", "a.csv"), ("[]", "a.json")])
def test_no_trades_is_valid(tmp_path, content, name):
    assert terms(write(tmp_path, content, name)) == []


@pytest.mark.parametrize(
    ("content", "name", "words"),
    [
        ("trade_id,strke\nA,", "a.csv", "line 1, column strke: no such term. The terms are strike, "),
        (",trade_id\n0,A", "a.csv", "values but no name"),
        ("A,2024-03-15,20", "a.csv", "no header"),
        ("strike,Strike\n1,2", "a.csv", "repeats a column"),
        ('[{"strke": 1}]', "a.json", "The terms are strike, "),
        ('{"strike": 1, "strike": 2}', "a.json", "strike twice"),
        ('{"strike": [1]}', "a.json", "flat object"),
        ("[1]", "a.json", "list of trades"),
        ('[{"strike": }]', "a.json", "not valid JSON"),
    ],
)
def test_faults_in_the_file_are_raised(tmp_path, content, name, words):
    with pytest.raises(InputError) as caught:
        read(write(tmp_path, content, name))
    assert words in str(caught.value)


def test_parse_term():
    assert parse_term("end_date", "21/06/2035", "date") == day("2035-06-21")
    assert [parse_term("strike", text, "number") for text in ("20.125", "1e5", "1,000,000", "")] == [
        "20.125",
        "100000",
        "1000000",
        None,
    ]
    assert parse_term("trade_id", " 007 ", "text") == "007"
    for text, kind in (("04/03/2024", "date"), ("soon", "date"), ("100,000", "number"), ("nan", "number")):
        with pytest.raises(InputError, match=f"^term: '{text}'"):
            parse_term("term", text, kind)

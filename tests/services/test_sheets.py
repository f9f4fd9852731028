"""Desks' own sheets, each booked beside the same trades in the terms' own names. Every stored term must agree."""

import datetime as dt
import json
import time

import pytest

from tests.desks import every_product
from tests.readers.files import FIXTURES, write_workbook
from volrisk import Desk, InputError, ReadOptions, Upload
from volrisk.books.trade import Trade

day = dt.date.fromisoformat
USUAL = {"book": "main", "counterparty": "Elm", "trade_date": "2019-04-29", "underlying": "SPX"}
HEADER = "Ref,Trade Date,Cpty,B/S,Type,Ticker,Maturity,Strike,Vega,Cap,Qty,Price,C/P"


def sheet(text, name="sheet.csv"):
    return Upload(name, "\n".join(line.strip() for line in text.strip().splitlines()).encode())


def swap(side, end, strike, vega=None, product="variance_swap", **more):
    size = {"vega_notional": vega} if vega else {}
    return {"product": product, "side": side, "end_date": end, "strike": strike, **size, **more}


def listed(product, side, expiry, quantity, **more):
    return {"product": product, "side": side, "expiry": expiry, "quantity": quantity, **more}


def assert_booked(desk, usual=USUAL, **expected):
    """The stored trades are those, and only those, that plain terms give, defaults included."""
    stored = {row["trade_id"]: desk.get_trade(row["trade_id"]) for row in desk.trades()}
    assert stored.keys() == expected.keys()
    for name, terms in expected.items():
        plain = Trade.agreed({"trade_id": name, **usual, **terms}, stored[name].reference)
        assert dict(stored[name].product) == dict(plain.product)


def faults(desk, trades, **how):
    with pytest.raises(InputError) as caught:
        desk.book(trades, **how)
    return caught.value.problems


@pytest.fixture(scope="module")
def empty(tmp_path_factory):
    """For tests that store nothing."""
    with Desk.create(tmp_path_factory.mktemp("sheets") / "empty.db", user="tester") as desk:
        yield desk


def test_a_flow_desks_blotter(desk):
    report = desk.book(FIXTURES / "blotter.csv")
    flow = {"strategy": "Flow", "trader": "flow-1"}
    rv = {"strategy": "RV", "trader": "rv-1"}
    put = {"option_type": "put", "strike": 2700, "unit_premium": "62.5", "contract": "SPX", "comment": "tail"}
    assert_booked(
        desk,
        T001=swap("short", "2019-12-20", "17.25", 100_000, cap="2.5", counterparty="Alder Fund", comment="client rfq")
        | flow,
        T002=swap("long", "2020-04-29", "17.4", 250_000, counterparty="Birch Capital", **flow),
        T003=swap("short", "2019-09-20", "14.5", 50_000, "volatility_swap", cap="2.5", counterparty="Cedar Bank")
        | flow,
        T004=swap("short", "2019-06-21", "14.1", 200_000, counterparty="Dogwood Bank", **rv),
        T005=listed("vix_future", "long", "2019-06-19", 100, price="15.85", underlying="VIX", counterparty="CBOE") | rv,
        T006=listed("option", "long", "2019-12-20", 200, counterparty="CBOE", **put, **rv),
        T007=listed("future", "short", "2019-06-21", 20, price="2943.25", contract="ES", counterparty="CME")
        | {"comment": "delta", **rv},
        T008=swap("long", "2020-12-18", "19.5", 75_000, start_date="2019-12-20", counterparty="Elm Bank", **rv),
    )
    assert desk.get_trade("T006").product.premium == 200 * 100 * 62.5
    assert "book_assumed" in [warning.code for warning in report.warnings]
    assert "Vega, as vega_notional: '100k' is 100000; '250k' is 250000" in " ".join(report.notes)
    assert desk.book(FIXTURES / "blotter.csv").rows == [{"booked": 0, "already_booked": 8}]


def test_a_workbook_with_percent_and_date_cells(desk, tmp_path):
    dealt = day("2019-04-29")
    rows = [
        ["Equity vol blotter"],
        [],
        ["Deal No", "Dealt", "Portfolio", "Client", "Direction", "Structure", "Underlier", "Expiry", "K", "Vega ($k)"],
        ["A", dealt, "main", "Elm", "Bought", "variance swap", ".SPX", day("2019-10-01"), (0.17125, "0.000%"), 125],
        ["B", dealt, "main", "Elm", "Sold", "Volswap", "S&P 500", (day("2020-12-01"), "mmm-yy"), (0.16, "0%"), 7.5],
        ["C", dealt, "main", "Elm", "Sold", "Gamma", "SPX", (day("2019-11-14"), "mmm-yy"), 15.125, 1250],
        ["Total", None, None, None, None, None, None, None, None, 1382.5],
    ]
    desk.book(write_workbook(tmp_path, trades=rows))
    assert_booked(
        desk,
        A=swap("long", "2019-10-01", "17.125", 125_000),
        B=swap("short", "2020-12-18", 16, 7500, "volatility_swap"),  # Typed as Dec20, which Excel made a date of
        C=swap("short", "2019-11-14", "15.125", 1_250_000, "gamma_swap"),
    )
    rows[3][7] = (day("2019-12-19"), "d-mmm")  # What an American Excel makes of Dec19
    assert [fault.code for fault in faults(desk, write_workbook(tmp_path, trades=rows))] == ["ambiguous_maturity"]


def test_signed_sizes_with_decimal_commas(desk):
    trades = """
        ID;Date;Book;Counterparty;Instrument;BBG Ticker;Start;End;Level;Var Units;Lots;Ccy
        A;29.04.2019;main;Elm;Var;SX5E Index;-;Z9;16,25;-2.500;-;EUR
        B;29.04.2019;main;Elm;Fwd Var;SX5E Index;Dec19;18.12.2020;18,5%;1,5k;-;EUR
        C;29.04.2019;main;Elm;Fwd Var;SX5E Index;3M;6M;17;(750);n/a;EUR
        D;29.04.2019;main;Elm;Fut;VGM9 Index;29.04.2019;;3.450,5;;-15;EUR
        E;29.04.2019;main;Elm;Fut;FVSM9 Index;;;15,35;0;40;EUR
        """
    desk.book(sheet(trades))
    assert_booked(
        desk,
        USUAL | {"underlying": "SX5E"},
        A=swap("short", "2019-12-20", "16.25", variance_notional=2500),
        B=swap("long", "2020-12-18", "18.5", variance_notional=1500, start_date="2019-12-20"),
        C=swap("short", "2019-10-29", 17, variance_notional=750, start_date="2019-07-29"),
        D=listed("future", "short", "2019-06-21", 15, price="3450.5", contract="FESX"),
        E=listed("vix_future", "long", "2019-06-19", 40, price="15.35", underlying="V2X"),
    )


def test_a_brokers_fills_with_nothing_but_tickers(desk):
    trades = """
        Ticket\tExec Date\tAction\tSecurity\tContracts\tFill Px
        A\t4/29/2019\tBOT\tVIX US 06/19/19 C20 Index\t500\t0.85
        B\t4/29/2019\tSLD\tSPX   191220P02700000\t10\t$62.50
        C\t4/29/2019\tBOT\tSPX 05/31/19 C3000 Index\t5\t9.1
        D\t4/29/2019\tSLD\tXSP 12/20/19 P270\t30\t6.25
        E\t4/29/2019\tBOT\t/ESH0\t2\t2960.75
        F\t4/29/2019\tSLD\tVXMK19\t7\t14.9
        """
    desk.book(sheet(trades), book="main", defaults={"cpty": "Elm"})

    def option(side, expiry, quantity, kind, strike, price, **more):
        return listed("option", side, expiry, quantity, option_type=kind, strike=strike, unit_premium=price) | more

    assert_booked(
        desk,
        A=option("long", "2019-06-19", 500, "call", 20, "0.85", product="vix_option", underlying="VIX"),
        B=option("short", "2019-12-20", 10, "put", 2700, "62.5", contract="SPX"),
        C=option("long", "2019-05-31", 5, "call", 3000, "9.1", contract="SPXW"),
        D=option("short", "2019-12-20", 30, "put", 270, "6.25", contract="XSP"),
        E=listed("future", "long", "2020-03-20", 2, price="2960.75", contract="ES"),
        F=listed("vix_future", "short", "2019-05-22", 7, price="14.9", underlying="VIX", contract="VXM"),
    )
    assert [desk.get_trade(name).product.premium for name in "ABCD"] == [42_500, 62_500, 4550, 18_750]


def test_an_exotics_desks_sheet(desk):
    trades = """
        Our Ref,Their Ref,Traded On,Facing,L/S,Payoff,Und,Maturity,Strike,Size,Range,Low Barrier,Cap,Total Premium,AM/PM
        A,X-1,29 Apr 2019,Elm,L,Corridor Var,SPX,Dec19,15.5v,100K,2500-3200,,250%,,AM
        B,,29 Apr 2019,Elm,S,Cond Up Var,SPX,6m,13,2500 var,,2800,uncapped,,
        C,,29 Apr 2019,Elm,L,Straddle Option,SPX,Sep19/Dec19,150,1k,,,,45k,
        D,,29 Apr 2019,Elm,S,Var Call,SPX,Dec19,20,USD 50k,,,,0.12mm,
        E,,29 Apr 2019,Elm,L,VIX Call,,Jul19,22,250,,,,"21,250.00",
        F,,29 Apr 2019,Elm,L,OTC Put,SPX,3M,2800,5000,,,,190k,
        G,,29 Apr 2019,Elm,S,Implied Vol Swap,VIX Index,Sep19,16%,20k,,,,,
        """
    desk.book(sheet(trades))
    corridor = "corridor_variance_swap"
    assert_booked(
        desk,
        A=swap("long", "2019-12-20", "15.5", 100_000, corridor, lower=2500, upper=3200, cap="2.5", final_fixing="soq")
        | {"counterparty_ref": "X-1"},
        B=swap("short", "2019-10-29", 13, None, corridor, variance_notional=2500, lower=2800, conditional=True),
        C=listed(
            "straddle_option", "long", "2019-09-20", 1000, straddle_expiry="2019-12-20", strike=150, premium=45000
        ),
        D=swap("short", "2019-12-20", 20, 50_000, "variance_option", option_type="call", premium=120_000),
        E=listed("vix_option", "long", "2019-07-17", 250, option_type="call", strike=22, premium=21_250)
        | {"underlying": "VIX"},
        F=listed("option", "long", "2019-07-29", 5000, option_type="put", strike=2800, premium=190_000),
        G=swap("short", "2019-09-18", 16, 20_000, "implied_vol_swap", underlying="VIX"),
    )


def test_a_sheet_of_one_product_with_tenors_and_both_notionals(desk):
    trades = [
        {"Deal": "A", "Way": "Client buys", "Effective": "spot", "Tenor": "3 months", "Px": 16, "Vega": 80000},
        {"Deal": "B", "Way": "We buy", "Effective": "Dec19", "Tenor": "1Y", "Px": 19.5, "Vega": "0.1m"},
        {"Deal": "C", "Way": "Buy", "Tenor": "2M", "End": "Jun19", "Px": 15, "Vega": 1e5, "Var Amount": 3333.33},
    ]
    defaults = {"type": "Var Swap", "ticker": "SPX Index", "trade_date": "29 April 2019", "counterparty": "Elm"}
    desk.book(Upload("sheet.json", json.dumps(trades).encode()), defaults=defaults)
    assert_booked(
        desk,
        A=swap("short", "2019-07-29", 16, 80_000),
        B=swap("long", "2020-12-21", "19.5", 100_000, start_date="2019-12-20"),
        C=swap("long", "2019-06-21", 15, 100_000),
    )
    trades[2] |= {"Var Amount": 6666.67}
    trades[0] |= {"End": "Dec19"}
    found = faults(desk, Upload("sheet.json", json.dumps(trades).encode()), defaults=defaults)
    assert [(fault.column, fault.code) for fault in found] == [
        ("Tenor", "contradiction"),
        ("Var Amount", "contradiction"),
    ]


def test_a_notional_with_its_unit_beside_it(desk):
    trades = """
        Trade,TD,Ctpy,Buy/Sell,Product,Type,Symbol,Month,Strike,Notional,Notional Type,Price,Status
        A,20190429,Elm,B,Variance,,SPX,Dec-19,17,2.5k,Variance,0,Live
        B,20190429,Elm,B,Variance,,SPX,Dec-19,17,85k,Vega,17,Live
        C,20190429,Elm,S,Option,P,VIX,2019-08,14,100,Lots,0.6,Live
        """
    desk.book(sheet(trades))
    assert_booked(
        desk,
        A=swap("long", "2019-12-20", 17, variance_notional=2500),
        B=swap("long", "2019-12-20", 17, 85_000),
        C=listed("vix_option", "short", "2019-08-21", 100, option_type="put", strike=14, unit_premium="0.6")
        | {"underlying": "VIX", "contract_month": "2019-08"},
    )
    [fault] = faults(desk, sheet(trades.replace("Notional,", "Vega,").rsplit("C,", 1)[0]))
    assert (fault.line, fault.code) == (2, "contradiction")


@pytest.mark.parametrize(
    ("row", "column", "code", "remedy"),
    [
        ("Elm,Buy,Var,SPX,Dec 19,17,100k,,,,", "Maturity", "ambiguous_maturity", "write 2019-12-19, or Dec19"),
        ("Elm,Buy,Var,SPX,Dec19/20,17,100k,,,,", "Maturity", "ambiguous_maturity", "Dec19/Dec20"),
        ("Elm,Buy,Var,SPX,1Y6M,17,100k,,,,", "Maturity", "ambiguous_maturity", "in months"),
        ("CME,Buy,Fut,ESH9,,,,,1,2900,", "Ticker", "ambiguous_decade", "two digits"),
        ("CME,Buy,Fut,ESM9,Sep19,,,,1,2900,", "Maturity", "contradiction", "Ticker 'ESM9' gives 2019-06-21"),
        ("CME,Buy,Put,ESM9,,2700,,,1,5,", "Ticker", "contradiction", "is a listed future"),
        ("CME,Buy,Fut,SPX,1m,,,,1,2900,", "Maturity", "tenor_of_listed", "such as Jun19"),
        ("CBOE,Buy,Put,SPX,3M,2700,,,1,5,", "Maturity", "tenor_of_listed", "such as Jun19"),
        ("CFE,Buy,Fut,VIX,Jun19/Jul19,,,,1,1,", "Maturity", "two_maturities", "a row of its own"),
        ("Elm,Buy,Var,SPX,1m,1m,1m,,,,", "Strike", "bad_number", "1234.5"),
        ("Elm,Buy,Var,SPX,Dec19,17,50M,,,,", "Vega", "ambiguous_amount", "50k or 50mm"),
        ("Elm,Buy,Var,SPX,Dec19,0.145,100k,,,,", "Strike", "bad_term", "Write 20 for 20%"),
        ("Elm,Sell,Var,SPX,Dec19,17,-100k,,,,", "Vega", "signed_size", "--ignore 'B/S'"),
        ("Elm,Buy,Var,SPX,Dec19,17,(100k),,,,", "Vega", "signed_size", "without its sign"),
        ("Elm,Buy,Var,SPX,Dec19,17,100k,,,17.5,", "Price", "ambiguous_price", "Leave one of the two empty"),
        ("Elm,Buy,Var Put,SPX,Dec19,17,100k,,,1.5,", "Price", "ambiguous_price", "total as premium"),
        ("Elm,Buy,Var,SPX,Dec19,17,100k,42.5,,,", "Cap", "ambiguous_cap", "2.5x"),
        ("Elm,Buy,Var,SPX,Dec19,17,,,2500,,", "Qty", "ambiguous_size", "variance_notional='Qty'"),
        ("Elm,Buy,Var,SPX,Dec19,17,€100k,,,,", "Ticker", "quanto", "EUR"),
        ("Elm,Buy,Fwd Var,SPX,Dec20,17,100k,,,,", "Type", "name_contradicted", "Dec19/Dec20"),
        ("Elm,Buy,Capped Var,SPX,Dec19,17,100k,,,,", "Type", "name_contradicted", "2.5x"),
        ("Elm,Buy,Up Var,SPX,Dec19,17,100k,,,,", "Type", "ambiguous_product", "Conditional or Corridor"),
        ("Elm,Receive,Var,SPX,Dec19,17,100k,,,,", "B/S", "ambiguous_side", "write Buy"),
        ("Elm,,Var,SPX,Dec19,17,100k,,,,", "B/S", "missing_term", "Fill it in"),
        ("CBOE,Buy,Call,SPX,Dec19,3000,,,1,5,P", "C/P", "contradiction", "Type 'Call'"),
        ("CBOE,Buy,Put,SPX,Dec19,95%,,,1,5,", "Strike", "percent_sign", "write the price"),
        ("Elm,Buy,Var,NKY Index,Dec19,17,100k,,,,", "Ticker", "unknown_underlying", "underlying add"),
    ],
)
def test_two_readings_that_differ_in_money_are_refused(empty, row, column, code, remedy):
    [fault] = faults(empty, sheet(f"{HEADER}\nA,2019-04-29,{row}"))
    assert (fault.line, fault.column, fault.code) == (2, column, code)
    assert remedy in fault.message


def values(desk, trades, term, **how):
    return [row["value"] for row in desk.readings(trades, **how) if row["term"] == term]


@pytest.mark.parametrize(
    ("header", "vega"),
    [
        *((name, "2500") for name in ("Vega ($k)", "VegaK", "vega_k", "Vega (kUSD)", "Vega in '000s", "Risk (k USD)")),
        *((name, "2500000") for name in ("Vega (mm)", "Vega, USD millions", "vegamn")),
        *((name, "2.5") for name in ("Vega (USD)", "$ Vega", "Risk")),
    ],
)
def test_a_header_gives_its_cells_a_scale(empty, header, vega):
    trades = sheet(f"Ref;Date;Cpty;Side;Type;Ticker;Maturity;Strike;{header}\nA;2019-04-29;Elm;B;Var;SPX;1m;17;2.5")
    options = ReadOptions({"vega_notional": header} if "Risk" in header else {})
    assert (values(empty, trades, "vega_notional", options=options) or ["2.5"]) == [vega]


def test_a_header_in_percent_makes_no_price(empty):
    header = "Ref,Date,Cpty,Side,Type,Ticker,Maturity,Strike (%),Size,Lower (%),Initial Spot"
    corridor = "A,2019-04-29,Elm,Buy,Corridor,SPX,Dec19,17,1k,70,2900"
    assert values(empty, sheet(f"{header}\n{corridor}"), "lower") == ["2030"]
    found = faults(empty, sheet(f"{header}\n{corridor[:-4]}\nB,2019-04-29,CBOE,Buy,Put,SPX,Dec19,95,1,,"))
    assert [(fault.column, fault.code) for fault in found] == [
        ("Lower (%)", "percent_sign"),
        ("Strike (%)", "percent_sign"),
    ]


def test_a_stocks_ticker_and_contracts_must_be_known(desk):
    desk.add_underlying("BP", calendar="XNYS", currency="USD")
    rows = [
        "A,2019-04-29,Elm,Buy,Var,BP US Equity,Dec19,25,1k,,,,",
        "B,2019-04-29,Elm,Buy,Var,BP LN Equity,Dec19,25,1k,,,,",
    ]
    found = faults(desk, sheet("\n".join([HEADER, *rows, "C,2019-04-29,CBOE,Buy,Put,BP,Dec19,40,,,10,1.5,"])))
    assert [(fault.line, fault.code) for fault in found] == [(3, "another_listing"), (4, "unknown_contract")]


def test_a_doubt_about_a_whole_column_is_said_once_and_one_option_settles_it(empty):
    trades = sheet(
        """
        Ref,Date,Cpty,Side,Type,Ticker,Maturity,Strike,Notional,Premium
        A,2019-04-29,Elm,Buy,Var,SPX,1m,17,1m,
        B,2019-04-29,Elm,Sell,Var,SPX,1m,17,-2k,
        C,2019-04-29,CBOE,Sell,Put,SPX,Dec19,2700,-200,62.5
        """
    )
    assert [fault.code for fault in faults(empty, trades)] == ["ambiguous_size", "ambiguous_premium"]
    how = {"options": ReadOptions({"size": "Notional", "unit_premium": "Premium"})}
    assert [fault.code for fault in faults(empty, trades, **how)] == ["signed_size"]
    how["ignore"] = "Side"
    assert values(empty, trades, "side", **how) == ["long", "short", "short"]
    assert values(empty, trades, "vega_notional", **how) == ["1000000", "2000"]
    assert values(empty, trades, "end_date", **how) == ["2019-05-29", "2019-05-29"]


def test_a_book_is_assumed_only_for_a_desks_sheet_with_no_such_column(desk):
    row = "2019-04-29,Elm,Buy,Var,SPX,Dec19,17,100k,,,,"
    plain = "trade_id,trade_date,counterparty,side,product,underlying,end_date,strike,vega_notional"
    for trades in (f"Book,{HEADER}\n,A,{row}", f"{plain}\nA,{row.rstrip(',')}"):
        assert [fault.code for fault in faults(desk, sheet(trades))] == ["missing_term"]
    report = desk.book(sheet(f"Book,{HEADER}\n,A,{row}\nown,B,{row.replace('17', '18')}"), book="given")
    assert "book_assumed" not in [warning.code for warning in report.warnings]
    assert [row["book"] for row in desk.trades()] == ["given", "own"]


def test_plain_terms_keep_the_meaning_that_release_1_0_gave_them(desk):
    desk.add_underlying("ESM9", calendar="XNYS", currency="USD")
    trades = """
        Trade ID,Book,Counterparty,Product,Trade Date,Underlying,Side,Expiry,Option Type,Strike,Qty,Premium
        A,main,CBOE,Option,2019-04-29,SPX,Long,2019-12-20,Put,2700,200,62.5
        B,main,CBOE,option,2019-04-29,ESM9,long,Dec19/19,put,2700,200,62.5
        """
    desk.book(sheet(trades), options=ReadOptions({"quantity": "Qty"}))
    desk.book(sheet(trades.replace("Qty", "Quantity").replace("A,main", "C,main").replace("Long", "Buy")))
    terms = [(row["underlying"], str(row["expiry"]), row["multiplier"] or 1, row["premium"]) for row in desk.trades()]
    assert terms == [("SPX", "2019-12-20", 1, 62.5), ("ESM9", "2019-12-19", 1, 62.5), ("SPX", "2019-12-20", 1, 62.5)]


def test_a_quantity_that_faces_no_exchange_is_in_units_and_says_so(empty):
    report = empty.book(sheet(f"{HEADER}\nA,2019-04-29,Elm,Buy,Put,SPX,Dec19,2700,,,200,62.5,"), dry_run=True)
    [warning] = (warning for warning in report.warnings if warning.code == "counted_in_units")
    assert "--set contract=SPX" in warning
    in_units = sheet(f"{HEADER}\nA,2019-04-29,CBOE,Buy,Put,SPX,Dec19,2700,,,20k units,62.5,")
    assert (values(empty, in_units, "quantity"), values(empty, in_units, "contract")) == (["20000"], [])


def test_a_second_column_for_one_term_names_the_first(empty):
    [fault] = faults(empty, sheet(f"{HEADER},Notes,Remarks"))
    assert (fault.column, fault.message.fields["other"]) == ("Remarks", "Notes")


def test_readings_are_data_and_notes_stay_brief(empty):
    rows = (f"T{number},2019-04-29,Elm,Buy,Var,SPX,Dec19,17,{number}k,,,," for number in range(1, 301))
    trades = sheet("\n".join([HEADER, *rows]))
    readings = empty.readings(trades)
    assert len(readings) == 4 * 300
    assert readings[-2] == {
        "line": 301,
        "trade_id": "T300",
        "column": "Maturity",
        "written": "Dec19",
        "term": "end_date",
        "value": "2019-12-20",
        "how": "SPX expiry",
    }
    notes = [note for note in empty.book(trades, dry_run=True).notes if getattr(note, "code", "") == "loose_values"]
    assert [(note.fields["column"], note.fields["more"]) for note in notes] == [
        *(("B/S", 0), ("Type", 0), ("Maturity", 0), ("Vega", 292))
    ]
    assert len(empty.trades()) == 0


def test_the_same_words_in_set_and_in_python(desk, cli):
    words = "ref=A book=main cpty=Elm trade_date=29-Apr-19 side=Sell product=VarSwap ticker=SPX end_date=Dec19"
    settings = [f"--set={word}" for word in f"{words} strike=14.5% vega_notional=100k cap=2.5x".split()]
    booked = cli("book", *settings)
    assert "'Dec19' is 2019-12-20 (SPX expiry)" in booked.err
    assert [row["term"] for row in cli("book", *settings, "--readings", "--format", "json").rows][-1] == "cap"
    future = {"trade_id": "B", "side": "Buy", "underlying": "UXM9 Index", "quantity": "1k", "price": "15.85"}
    desk.book(USUAL | future)
    vix = {"price": "15.85", "underlying": "VIX"}
    assert_booked(
        desk,
        A=swap("short", "2019-12-20", "14.5", 100_000, cap="2.5"),
        B=listed("vix_future", "long", "2019-06-19", 1000, **vix),
    )
    changes = ("maturity=Dec19/Dec20", "size=2.5k var", "price=19%", "cap=uncapped", "side=B")
    amended = cli("trade", "amend", "A", "--reason", "slip", *(f"--set={change}" for change in changes))
    assert "'19%' is 19" in amended.err
    desk.amend("B", {"ticker": "UXN9", "qty": "2k"}, reason="slip")
    assert_booked(
        desk,
        A=swap("long", "2020-12-18", 19, variance_notional=2500, start_date="2019-12-20"),
        B=listed("vix_future", "long", "2019-07-17", 2000, **vix),
    )
    refused = cli("trade", "amend", "A", "--reason", "slip", "--set", "end_date=1Y")
    assert refused.status == 2
    assert "2020-04-29, counted from the trade date, or on 2020-12-21" in refused.err


def test_an_amendment_in_words_does_not_put_a_trade_in_a_contract(desk):
    terms = listed("option", "long", "2019-12-20", 200, option_type="put", strike=2700, counterparty="CBOE")
    desk.book(USUAL | terms | {"trade_id": "A"})
    desk.amend("A", {"maturity": "Mar20", "price": "70"}, reason="slip")
    assert_booked(desk, A=terms | {"expiry": "2020-03-20", "unit_premium": 70})
    assert desk.get_trade("A").product.premium == 200 * 70


def test_quotes_take_the_same_words(desk, load):
    load.market()
    plain = desk.quote(swap("short", "2025-06-20", 18, 100_000, underlying="SPX"), "2025-01-02")
    loose = desk.quote({"type": "Var", "ticker": "SPX Index", "maturity": "Jun25", "vega": "-100k", "px": "18%"})
    assert loose[0]["pv"] == plain[0]["pv"] < 0
    assert "loose_values" in [getattr(note, "code", "") for note in loose.notes]
    assert len(desk.quote(sheet("Type,Ticker,Maturity\nVar Swap,SPX,Jun25\nVar Swap,SPX,3M"))) == 2


def test_an_unknown_column_is_named_once_and_a_profile_remembers_it(desk, cli, tmp_path):
    path = tmp_path / "sheet.csv"
    header = "Ref,Date,Other Party,B/S,Type,Ticker,Maturity,Strike,Vega,Sales Credit,Ceiling"
    path.write_text(f"{header}\nA,03/05/2019,Elm,Buy,Var,SPX,Dec19,17,100k,500,2.5x")
    refused = cli("book", path, "--save-profile", "flow")
    assert (refused.status, refused.err.count("Other Party"), refused.err.count("Sales Credit")) == (2, 1, 1)
    assert "--column counterparty=3, or pass over it with --ignore 3" in " ".join(refused.err.split())
    said = ["--column", "counterparty=3", "--ignore", "10", "--column", "cap=Ceiling", "--date-format", "dmy"]
    assert cli("book", path, *said, "--save-profile", "flow", "--dry-run").status == 0
    assert "There is no profile 'flow'" in cli("book", path, "--profile", "flow").err
    assert cli("book", path, *said, "--book", "flow", "--save-profile", "flow").status == 0
    assert [(row["setting"], row["name"], row["value"]) for row in cli("profiles", "--format", "json").rows] == [
        *(("column", "cap", "Ceiling"), ("column", "counterparty", "Other Party"), ("ignore", None, "Sales Credit")),
        *(("default", "book", "flow"), ("date_format", None, "dmy")),
    ]
    # The next day's columns are in another order, and it has no caps.
    moved = "Sales Credit,Other Party,Ref,Date,B/S,Type,Ticker,Maturity,Strike,Vega"
    path.write_text(f"{moved}\n1,Oak,B,06/05/2019,Sell,Var,SPX,Dec19,18,50k")
    assert cli("book", path, "--profile", "flow").status == 0
    assert_booked(
        desk,
        USUAL | {"book": "flow"},
        A=swap("long", "2019-12-20", 17, 100_000, cap="2.5", trade_date="2019-05-03"),
        B=swap("short", "2019-12-20", 18, 50_000, counterparty="Oak", trade_date="2019-05-06"),
    )
    assert cli("db", "verify").status == 0


def test_a_profile_keeps_no_trade_date(desk):
    trades = sheet("Ref,Cpty,B/S,Type,Ticker,Maturity,Strike,Vega\nA,Elm,Buy,Var,SPX,Dec19,17,100k")
    desk.book(trades, defaults={"trade_date": "2019-04-29"}, save_profile="flow")
    assert [fault.column for fault in faults(desk, trades, profile="flow")] == ["trade_date"]


@pytest.mark.parametrize("name", ["unknown column {}", "Strike"])
def test_a_header_of_4000_columns_gets_a_short_refusal(empty, name):
    header = ",".join(["trade_id", *(name.format(number) for number in range(4000))])
    start = time.process_time()
    with pytest.raises(InputError) as caught:
        empty.book(sheet(f"{header}\n{','.join(['1'] * 4001)}"))
    assert time.process_time() - start < 3
    assert len(str(caught.value)) < 3000


def test_the_list_of_trades_books_as_it_is(desk, cli, tmp_path):
    desk.book(FIXTURES / "blotter.csv")
    desk.book(every_product(knock_out=True))
    path = tmp_path / "list.csv"
    path.write_text(cli("trade", "list", "--format", "csv").out)
    with Desk.create(tmp_path / "other.db") as other:
        other.book(path)
        for row in desk.trades():
            assert dict(other.get_trade(row["trade_id"]).product) == dict(desk.get_trade(row["trade_id"]).product)
        desk.book(USUAL | swap("long", "2019-12-20", 17, 1000, trade_id="HALF"))
        desk.terminate("HALF", "2019-05-01", fee=0, fraction="0.5", reason="unwind")
        path.write_text(cli("trade", "list", "--format", "csv").out)
        assert desk.book(path)[0]["booked"] == 0
        assert [fault.code for fault in faults(other, path)] == ["not_as_agreed"]
        other.book(path, ignore="status")
        assert "status_differs" in [warning.code for warning in other.book(path).warnings]

import math

import pytest

from tests.readers.files import FIXTURES, PLAIN, day, facts, places, refusal, warned, write
from volrisk.errors import InputError
from volrisk.market.records import Kind
from volrisk.readers import market
from volrisk.readers.market import read_prices, read_rates


@pytest.mark.parametrize(
    ("content", "symbol"),
    [
        ('"Date","Price","Open","Vol.","Change %"\n"03/15/2024","5,000.50","4,990.00","","0.6%"', "spx"),
        ('"Datum","Zuletzt","Eröffn.","+/- %"\n"15.03.2024","5.000,50","4.990,00","0,6%"', "SPX"),
        ("Date,Close/Last,Volume,Open\n03/15/2024,$5000.50,--,$4990", "^GSPC"),
        ("Date,Adj Close,Close\n2024-03-15,4000,5000.5", "SPX"),
        ("Security,SPX Index\nStart Date,1/2/2024\nPeriod,D\n\nDate,PX_LAST\n3/15/2024,5000.5", None),
        (",SPX Index,VIX Index\nDates,PX_LAST,PX_LAST\n3/15/2024,5000.5,17", "SPX"),
        ("Price,Close,Close,Open\nTicker,^VIX,^GSPC,^VIX\nDate,,,\n2024-03-15,17,5000.5,16", "SPX"),
        ("observation_date,VIXCLS,SP500\n2024-03-15,17,5000.5", "SPX"),
        ("DATE,SP500\n2024-03-15,5000.5", None),
        ("date,symbol,close\n2024-03-15,VIX,bad\n2024-03-15,$SPX,5000.5", "SPX"),
    ],
)
def test_vendors_closes(tmp_path, content, symbol):
    assert facts(read_prices(write(tmp_path, content), PLAIN, symbol=symbol)) == [("SPX", "2024-03-15", "", 5000.5)]


@pytest.mark.parametrize(
    ("content", "symbol", "words"),
    [
        ("Date,Adj Close\n2024-03-15,1", "SPX", "no column for close"),
        ("DATE,OPEN,HIGH\n2024-03-15,1,2", None, "no column for close"),
        ("Date,Close,Close\n2024-03-15,1,2", "SPX", "--column close="),
        ("Date,Close\n2024-03-15,1", None, "--symbol"),
        ("date,symbol,expiry,price\n2024-03-15,VIX,2024-04-17,18", None, "not closes"),
        ("DATE,VIXCLS\n2024-03-15,17", "SPX", "holds VIX, not SPX"),
        ("date,symbol,close\n2024-03-15,VIX,17\n2024-03-15,NDX,1", "SPX", "no rows for --symbol SPX"),
    ],
)
def test_closes_in_doubt(tmp_path, content, symbol, words):
    assert words in str(refusal(read_prices, write(tmp_path, content), symbol=symbol))


def test_symbol_renames_a_file_with_a_warning(tmp_path):
    reading = read_prices(write(tmp_path, "date,symbol,soq\n2024-03-15,US500,1"), PLAIN, symbol="SPX", kind=Kind.SOQ)
    assert reading.records[0][:2] == (Kind.SOQ, "SPX")
    assert warned(reading, "The file names US500")


def test_tenors_have_one_spelling(tmp_path):
    tenors = {"12M": "1Y", "1.5 years": "18M", "14d": "2W", "730D": "2Y", "O/N": "1D", "3 Mo": "3M"}
    path = write(tmp_path, "date,tenor,rate\n" + "".join(f"2024-03-15,{tenor},-0.6\n" for tenor in tenors))
    assert facts(read_rates(path, PLAIN, currency="eur")) == [("EUR", "2024-03-15", t, -0.6) for t in tenors.values()]
    assert "--currency" in str(refusal(read_rates, path))


def test_only_treasury_columns_are_par_yields(tmp_path):
    par = write(tmp_path, "Date,6 Mo,1 Yr,2 Yr\n03/15/2024,5,,5")
    assert [each.value for each in read_rates(par, PLAIN).records] == pytest.approx([200 * math.log(1.025)] * 2)
    assert "USD par yields" in str(refusal(read_rates, par, currency="EUR"))
    zero = write(tmp_path, "Date,6M,2Y\n03/15/2024,5,5")
    assert [each.value for each in read_rates(zero, PLAIN, currency="EUR").records] == [5, 5]


def test_rates_that_look_like_decimals(tmp_path):
    reading = read_rates(write(tmp_path, "date,days,rate\n20240315,30,0.045"), PLAIN)
    assert facts(reading) == [("USD", "2024-03-15", "30D", 0.045)]
    assert warned(reading, "Rates are read as percent")


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("dividends", (Kind.DIVIDEND_YIELD, "SPX", day("2024-03-15"), "", 1.5, None)),
        ("dividends", (Kind.DIVIDEND, "ACME", day("2024-02-22"), "2024-05-17", 0.75, None)),
        ("dividends", (Kind.SPLIT, "ACME", day("2024-06-24"), "", 2, None)),
        ("futures", (Kind.FUTURE, "VIX", day("2024-03-15"), "2024-04-17", 18.1, None)),
        ("fx", (Kind.FX, "USDJPY", day("2024-03-15"), "", 148.5, None)),
        ("variance_quotes", (Kind.VARIANCE_QUOTE, "SPX", day("2024-03-15"), "2024-12-20", 19.5, None)),
        ("parameters", (Kind.PARAMETER, "SPX", day("2024-03-15"), "vol_of_variance", 90, None)),
        ("parameters", (Kind.MODEL, "SPX", day("2024-03-15"), "volatility_swap", None, "lognormal")),
        ("vega", (Kind.VEGA, "SPX", day("2024-03-15"), "3M structured", -125000, None)),
        ("limits", (Kind.LIMIT, "*", day("2024-03-15"), "structured", 500000, None)),
        ("limits", (Kind.LIMIT, "*", day("2024-03-15"), "*", 1000000, None)),
        ("disruptions", (Kind.DISRUPTION, "SX5E", day("2024-02-13"), "", None, "disrupted")),
        ("disruptions", (Kind.DISRUPTION, "ACME", day("2024-02-20"), "", 101.5, "disrupted")),
    ],
)
def test_fixtures(name, expected):
    records = getattr(market, f"read_{name}")(FIXTURES / f"{name}.csv", PLAIN).records
    assert expected in [each[:6] for each in records]


@pytest.mark.parametrize(
    ("name", "content", "column", "words"),
    [
        ("rates", "date,currency,tenor,rate\n2024-03-15,USD,1Y,450", "rate", "percent a year"),
        ("rates", "date,currency,tenor,rate\n2024-03-15,USD,0M,4", "tenor", "not a tenor"),
        ("dividends", "date,symbol,split\n2024-03-15,A,2:0", "split", "above zero"),
        ("dividends", "date,symbol,amount,announced\n2024-03-15,A,1,2024-03-18", "announced", "after the ex"),
        ("futures", "date,symbol,expiry,price\n2024-03-15,VIX,2024-03-14,17", "expiry", "not after"),
        ("fx", "date,pair,rate\n2024-03-15,EUR,1.1", "pair", "EURUSD"),
        ("variance_quotes", "date,symbol,end_date,strike\n2024-03-15,SPX,2024-06-21,0.2", "strike", "vol points"),
        ("parameters", "date,symbol,name,value\n2024-03-15,SPX,vol_of_vol,high", "value", "not a number"),
        ("vega", "date,underlying,tenor,vega\n2024-03-15,SPX,1M,N/A", "vega", "not a number"),
    ],
)
def test_a_bad_cell(tmp_path, name, content, column, words):
    error = refusal(getattr(market, f"read_{name}"), write(tmp_path, content))
    assert places(error) == [(2, column)]
    assert words in str(error)


def test_fx_by_base_and_quote(tmp_path):
    path = write(tmp_path, "date,base,quote,rate\n2024-03-15,eur,usd,1.09")
    assert facts(market.read_fx(path, PLAIN)) == [("EURUSD", "2024-03-15", "", 1.09)]


def test_a_price_history_holds_dividends_and_splits(tmp_path):
    path = write(tmp_path, "Date,Close,Dividends,Stock Splits\n2024-03-14,9,0.0,0.0\n2024-03-15,9,0.5,1.5")
    assert [each.value for each in market.read_dividends(path, PLAIN, symbol="ACME").records] == [0.5, 1.5]


def test_vega_adds_up_and_leaves_out_the_total(tmp_path):
    rows = "book,underlying,bucket,vega\n,SPX,12M,100\n,SPX,1Y,100\nTotal,SPX,1Y,(30)\nTotal,,,170"
    reading = market.read_vega(write(tmp_path, rows), PLAIN, date=day("2024-03-15"))
    assert facts(reading) == [("SPX", "2024-03-15", "1Y external", 200), ("SPX", "2024-03-15", "1Y Total", -30)]


@pytest.mark.parametrize(
    ("name", "symbol", "rows", "fact"),
    [
        ("cboe_VIX_History.csv", "VIX", 9223, ("VIX", "2011-01-03", "", 17.61)),
        ("cboe_VXN_History.csv", "VXN", 4111, ("VXN", "2009-09-15", "", 24.93)),
        ("fred_new_SP500.csv", None, 1304, ("SPX", "2020-11-27", "", 3638.35)),
        ("fred_old_NASDAQCOM.csv", None, 5172, ("NASDAQCOM", "2001-02-02", "", 2660.5)),
        ("stooq_ndx_d.csv", "NDX", 22809, ("NDX", "1938-01-03", "", 2.24)),
        ("wsj_spx_HistoricalPrices.csv", "SPX", 6599, ("SPX", "2011-01-03", "", 1271.87)),
        ("yahoo_old_GSPC.csv", "SPX", 2517, ("SPX", "2010-01-05", "", 1136.52002)),
        ("yahoo_old_STOXX50E_2010-2020.csv", "SX5E", 2509, ("SX5E", "2010-01-06", "", 3009.659912)),
        ("yfinance_3row_GSPC.csv", None, 502, ("SPX", "2023-01-03", "", 3824.139892578125)),
    ],
)
def test_real_closes(real_data, name, symbol, rows, fact):
    reading = read_prices(real_data / "market/closes" / name, PLAIN, symbol=symbol)
    assert reading.rows == rows == len(reading.records) + sum(reading.left_out.values())
    assert fact in facts(reading)


@pytest.mark.parametrize(
    ("name", "date", "tenor", "rate"),
    [
        ("treasury_1990-2024.csv", "1990-01-02", "3M", 400 * math.log(1 + 0.0783 / 4)),
        ("treasury_2025.csv", "2025-12-31", "1.5M", 800 * math.log(1 + 0.0375 / 8)),
        ("treasury_2026.csv", "2026-01-02", "6M", 200 * math.log(1 + 0.0358 / 2)),
        ("optionmetrics_zero_rates_20201201.csv", "2020-12-01", "13D", 0.114128),
    ],
)
def test_real_rates(real_data, name, date, tenor, rate):
    records = read_rates(real_data / "market/rates" / name, PLAIN).records
    wanted = ("USD", day(date), tenor)
    assert [each.value for each in records if each[1:4] == wanted] == pytest.approx([rate], abs=1e-8)


@pytest.mark.parametrize(
    "name",
    [
        "smile_matrix",
        "smile_deltas",
        "vega",
        "parameters",
        "smiles",
        "dividends",
        "futures",
        "variance_quotes",
        "chain",
    ],
)
def test_other_market_files_are_not_taken_for_disruptions(name):
    with pytest.raises(InputError):
        market.read_disruptions(FIXTURES / f"{name}.csv", PLAIN)


def test_disruptions_may_have_an_id_and_a_reason(tmp_path):
    file = write(tmp_path, "id,date,symbol,reason\n17,2024-02-13,SPX,halted for 2.5 hours")
    assert facts(market.read_disruptions(file, PLAIN)) == [("SPX", "2024-02-13", "", None)]

import numpy as np
import pytest
from dateutil.easter import easter

from tests.readers.files import FIXTURES, PLAIN, day, noted, places, refusal, write
from volrisk.readers.market import read_chains
from volrisk.readers.market.listed import settles_at_open
from volrisk.readers.options import ReadOptions

GIVEN = {"symbol": "SPX", "date": day("2024-03-15")}
EXPECTED = [
    ("2024-04-19", True, 4900, False, 50, 51),
    ("2024-04-19", True, 4900, True, 160, 161.5),
    ("2024-04-19", True, 5000, False, 90, 91),
    ("2024-04-19", True, 5000, True, 101, 102),
]
CBOE = """Standard & Poors 500 Index,Last: 5000.5,Change:  2
"Date: {}",Bid: 4990,Ask: 5010
Expiration Date,Calls,Last Sale,Bid,Ask,Strike,Puts,Last Sale,Bid,Ask
Fri Apr 19 2024,SPX240419C04900000,0,160,161.5,4900.00,SPX240419P04900000,0,50,51
Fri Apr 19 2024,SPX240419C05000000,0,101,102,5000.00,SPX240419P05000000,0,90,91
"""
OLD_CBOE = """SPX (S&P 500 INDEX),5000.5,+2.17,
Mar 15 2024 @ 17:12 ET,
Calls,Last Sale,Net,Bid,Ask,Vol,Open Int,Puts,Last Sale,Net,Bid,Ask,Vol,Open Int,
24 Apr 4900.00 (SPX2419D4900),0,0,160,161.5,0,0,24 Apr 4900.00 (SPX2419P4900),0,0,50,51,0,0,
24 Apr 4900.00 (SPX2419D4900-E),0,0,159,162,0,0,24 Apr 4900.00 (SPX2419P4900-E),0,0,49,52,0,0,
24 Apr 5000.00 (SPX2419D5000-E),0,0,101,102,0,0,24 Apr 5000.00 (SPX2419P5000-E),0,0,90,91,0,0,
"""


def options_of(chain):
    fields = chain.expiry.astype(str), chain.at_open, chain.strike, chain.is_call, chain.bid, chain.ask
    return list(zip(*(field.tolist() for field in fields), strict=True))


def long(header, row):
    lines = [row.format(k=k, t="C" if call else "P", b=b, a=a) for _, _, k, call, b, a in reversed(EXPECTED)]
    return "\n".join([header, *lines])


@pytest.mark.parametrize(
    "content",
    [
        long("expiry,strike,type,ask,bid", "2024-04-19,{k},{t},{a},{b}"),
        long("exdate,strike_price,cp_flag,best_bid,best_offer", "20240419,{k}000,{t},{b},{a}"),
        long("symbol,bid,ask", "SPX   240419{t}0{k}000,{b},{a}"),
        long("Ticker,PX_BID,PX_ASK", "SPX US 4/19/24 {t}{k} Index,{b},{a}"),
        long("contractSymbol,bid_1545,ask_1545,bid_eod,ask_eod", "SPX240419{t}0{k}000,1,2,{b},{a}"),
        "Expiry,Bid,Ask,Strike,Bid,Ask\n19-Apr-24,160,161.5,4900,50,51\n19-Apr-24,101,102,5000,90,91",
        CBOE.format("March 15, 2024 at 5:34 PM EDT"),
        OLD_CBOE,
    ],
)
def test_layouts_of_one_chain(tmp_path, content):
    [chain] = read_chains(write(tmp_path, content), PLAIN, **GIVEN).records
    assert options_of(chain) == EXPECTED


@pytest.mark.parametrize(
    ("content", "date"),
    [
        (OLD_CBOE, "2024-03-15"),
        (CBOE.format("March 16 2024, 8:09 PM EDT"), "2024-03-16"),
        (CBOE.format("March 15, 2024 at 9:29 AM EDT"), "2024-03-14"),
        (CBOE.format("March 15, 2024 at 12:10 AM EDT"), "2024-03-14"),
        (CBOE.format("March 15, 2024 at 7:00 AM PDT"), "2024-03-15"),
        (CBOE.format("15 March 2024 at 11:00 CET"), "2024-03-14"),
        (CBOE.format("16 March 2024, 06:00 GMT+8"), "2024-03-15"),
        (CBOE.format("15 March 2024, 22:48 UTC\u22124"), "2024-03-15"),
    ],
)
def test_titles_give_symbol_spot_and_session(tmp_path, content, date):
    [chain] = read_chains(write(tmp_path, content), PLAIN).records
    assert (chain.symbol, chain.spot, chain.date) == ("SPX", 5000.5, day(date))


def test_date_replaces_a_stamp(tmp_path):
    reading = read_chains(write(tmp_path, CBOE.format("March 16, 2024 at 1:00 PM EDT")), PLAIN, **GIVEN)
    assert reading.records[0].date == day("2024-03-15")
    assert noted(reading, "replaces the title's 2024-03-16")


def test_the_option_symbol_settles_day_and_month(tmp_path):
    content = "date,option,expiry,bid,ask\n04/03/2024,SPXW240405C05000000,05/04/2024,1,2"
    assert read_chains(write(tmp_path, content), PLAIN).records[0].date == day("2024-03-04")


def test_a_chain_for_each_symbol_and_date_with_every_quote(tmp_path):
    rows = ["14,SPX,2024-03-01,0,0", "15,SPX,2024-04-19,3,2", "15,SPXW,2024-04-19,,NaN", "15,NDX,2024-04-19,1,2"]
    path = write(
        tmp_path, "date,symbol,expiry,bid,ask,strike,type\n" + "".join(f"2024-03-{row},10,c\n" for row in rows)
    )
    chains = read_chains(path, PLAIN).records
    assert [(c.symbol, c.date.day, c.bid.tolist()) for c in chains] == [
        ("NDX", 15, [1]),
        ("SPX", 14, [0]),
        ("SPX", 15, [0, 3]),
    ]
    reading = read_chains(path, PLAIN, **GIVEN)
    assert (len(reading.records), reading.left_out) == (1, {"another symbol": 1, "another date": 1})


def test_every_bad_row_is_reported(tmp_path):
    content = """
        option,expiry,strike,type,bid,ask
        SPX240419C05000000,2024-04-19,5000,call,1,2
        SPX240419C05000000,2024-04-19,5000,call,1,3
        SPX240419C05100000,2024-04-19,5100,put,1,2
        SPX240419C05200000,2024-04-19,5200,call,-2,inf
        SPX240419C05300000,2024-04-19,5300,call,1
        """
    error = refusal(read_chains, write(tmp_path, content), **GIVEN)
    assert places(error) == [(3, None), (4, "option"), (5, "bid"), (5, "ask"), (6, None)]


def test_puts_on_the_left_are_not_read_as_calls(tmp_path):
    path = write(tmp_path, "Bid,Ask,Strike,Bid,Ask\n50,51,4900,160,161.5\n90,91,5000,101,102")
    more = GIVEN | {"expiry": day("2024-04-19")}
    assert "swapped" in str(refusal(read_chains, path, **more))
    options = ReadOptions({"put_bid": "1", "put_ask": "2", "call_bid": "4", "call_ask": "5"})
    assert options_of(read_chains(path, options, **more).records[0]) == EXPECTED


@pytest.mark.parametrize(
    ("symbol", "root", "expiry", "at_open"),
    [
        ("SPX", "SPX", "2024-04-19", True),
        ("SPX", "SPXW", "2024-04-19", False),
        ("NDX", "NDXP", "2024-04-19", False),
        ("SPX", "SYG", "2004-01-17", True),
        ("SPX", "SZQ", "2008-03-31", False),
        ("SPX", None, "2011-01-22", True),
        ("SPX", None, "2024-04-18", False),
        ("SPX", None, "2026-06-18", True),
        ("ACME", "ACME", "2024-04-19", False),
    ],
)
def test_settlement(symbol, root, expiry, at_open):
    assert settles_at_open(symbol, root, day(expiry)) is at_open


def test_a_thursday_expiry_is_monthly_only_before_good_friday():
    for year in range(1990, 2070):
        thursdays = [d for d in (day(f"{year}-0{m}-{n}") for m in (3, 4) for n in range(14, 21)) if d.weekday() == 3]
        assert [settles_at_open("SPX", None, d) for d in thursdays] == [(easter(year) - d).days == 3 for d in thursdays]


def test_the_file_may_state_the_settlement(tmp_path):
    path = write(tmp_path, "expiry,strike,type,bid,ask,am_settlement\n2024-04-19,10,C,1,2,1\n2024-04-19,10,C,3,4,0")
    [chain] = read_chains(path, PLAIN, **GIVEN).records
    assert (chain.at_open.tolist(), chain.bid.tolist()) == ([False, True], [3, 1])


def test_the_fixture():
    [chain] = read_chains(FIXTURES / "chain.csv", PLAIN).records
    assert (chain.spot, len(chain.bid), chain.at_open.sum()) == (5000, 44, 22)
    assert np.isnat(chain.last_traded).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "given", "first", "options"),
    [
        ("cboe_rut_2022-12-12_quotedata.csv", {}, ("RUT", "2022-12-12", 1817.4937), 2 * 3667),
        ("cboe_spx_2020-09-04_quotedata.dat", {}, ("SPX", "2020-09-04", 3426.96), 2 * 9369),
        ("cboe_spx_2022-02-04_quotedata.csv", {}, ("SPX", "2022-02-05", 4500.5298), 2 * 10257),
        ("cboe_spx_2023-02-07_quotedata.csv", {}, ("SPX", "2023-02-07", 4164), 2 * 9481),
        ("cboe_spx_2023-04-06_zeroed_quotedata.csv", {}, ("SPX", "2023-04-06", 4105.02), 2 * 9161),
        ("cboe_spx_2025-01-06_feb_only_quotedata.csv", {}, ("SPX", "2025-01-06", 5975.3799), 2 * 2172),
        ("datashop_UnderlyingOptionsEODQuotes_2004-01-02.csv", {}, ("SPX", "2004-01-02", 1108.49), 534),
        ("ivolatility_spx_2011-01.csv", {}, ("SPX", "2011-01-03", 1271.87), 9832),
        ("optionmetrics_SPX_2020-12-01.csv", {"symbol": "SPX"}, ("SPX", "2020-12-01", None), 2072),
        ("optionsdx_derived_spx_2023-01-04.csv", {"symbol": "SPX"}, ("SPX", "2023-01-04", 3853.39), 10048),
        ("spx_2019/SPX_20190502.csv", {}, ("SPX", "2019-05-02", 2915.79), 13362),
        ("yfinance_SPX_all_2026-01-30.csv", {"date": day("2026-01-30")}, ("SPX", "2026-01-30", None), 17107),
    ],
)
def test_real_chains(real_data, name, given, first, options):
    chains = read_chains(real_data / "market/chains" / name, PLAIN, **given).records
    assert (chains[0].symbol, str(chains[0].date), chains[0].spot) == first
    assert sum(len(chain.bid) for chain in chains) == options
    assert np.median(chains[0].ask - chains[0].bid) >= 0


def test_the_white_papers_files_have_no_header(real_data):
    roles = "strike", "call_bid", "call_ask", "put_bid", "put_ask"
    options = ReadOptions({role: str(position) for position, role in enumerate(roles, 1)})
    path = real_data / "market/vix_white_paper/2014_vixnearterm.dat"
    reading = read_chains(path, options, **GIVEN, expiry=day("2024-04-19"))
    assert (reading.rows, len(reading.records[0].bid), reading.records[0].strike[0]) == (185, 370, 800)

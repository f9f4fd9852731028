"""A trader's words, one at a time. Expiries are those of Cboe's, CME's and Eurex's published calendars."""

import datetime as dt
from dataclasses import replace
from decimal import Decimal

import pytest

from volrisk.errors import InputError
from volrisk.market.reference import ReferenceData
from volrisk.readers import words
from volrisk.readers.tables.cells import CellError, fault_of

day = dt.date.fromisoformat


@pytest.fixture(scope="module")
def reference():
    return ReferenceData.built_in()


def refusal(read, *arguments, **keywords):
    with pytest.raises(CellError) as caught:
        read(*arguments, **keywords)
    return fault_of(caught.value).code


def test_amounts():
    texts = ["100k", "0.2m", "1.5MM", "-75K", "(50k)", "$1.25 mio", "1M", "2,500,000", "0,5m", "1bn"]
    assert [str(words.read_amount(text)) for text in texts] == [
        *("100000", "200000", "1500000", "-75000", "-50000", "1250000", "1000000", "2500000", "500000", "1000000000")
    ]
    assert [refusal(words.read_amount, text) for text in ("1,500k", "1y", "k", "5%")] == [
        *("ambiguous_number", "bad_number", "bad_number", "bad_number")
    ]


def test_m_is_refused_where_it_may_be_a_bankers_thousand():
    assert refusal(words.read_amount, "50M") == "ambiguous_amount"
    assert refusal(words.read_amount, "2M", scales=words.Scales.of(["2M", "1.5MM"])) == "ambiguous_amount"
    assert words.read_amount("50M", scales=words.Scales.of(["50M", "100K"])) == 50_000_000


def test_vols_and_caps():
    assert {words.read_vol(text) for text in ("14.5", "14.5%", "14.5 %", "14.5v", "14,5%")} == {Decimal("14.5")}
    assert refusal(words.read_vol, "1450%") == "ambiguous_vol"
    assert {words.read_cap(text) for text in ("2.5", "2.5x", "2.5 X", "x2.5", "250%", "2.5xK")} == {Decimal("2.5")}
    assert {refusal(words.read_cap, text) for text in ("45%", "6.25x")} == {"ambiguous_cap"}


@pytest.mark.parametrize(
    ("symbol", "today", "text", "expected"),
    [
        *(("SPX", "2019-04-29", text, "2019-12-20") for text in ("Dec19", "DEC-19", "Dec'19", "Dec 2019", "Z9", "Z19")),
        ("SPX", "2019-04-29", "2019-12", "2019-12-20"),
        ("SPX", "2019-04-29", "19-Dec-19", "2019-12-19"),
        ("SPX", "2019-04-29", "H0", "2020-03-20"),
        ("SPX", "2019-01-02", "Apr19", "2019-04-18"),  # Good Friday
        ("SX5E", "2019-04-29", "Jun20", "2020-06-19"),
        ("VIX", "2019-04-29", "Jun19", "2019-06-19"),
        ("VIX", "2019-01-02", "H9", "2019-03-19"),  # A Tuesday, thirty days before Maundy Thursday
        ("SPX", "2019-04-29", "1Y", "2020-04-29"),
        ("SPX", "2019-04-29", "1m", "2019-05-29"),
        ("SPX", "2019-04-29", "2 months", "2019-07-01"),  # 29 June is a Saturday.
    ],
)
def test_maturities(reference, symbol, today, text, expected):
    assert words.Maturities.on(symbol, day(today), reference).date(text) == day(expected)


@pytest.mark.parametrize(
    ("text", "start", "end"),
    [
        ("Dec19/Dec20", "2019-12-20", "2020-12-18"),
        ("2019-08-01/Dec19", "2019-08-01", "2019-12-20"),
        ("Dec-19 - Dec-20", "2019-12-20", "2020-12-18"),
        ("20/12/2019 to 18/12/2020", "2019-12-20", "2020-12-18"),
        ("3M/6M", "2019-07-29", "2019-10-29"),
        ("3M into 6M", "2019-07-29", "2020-01-29"),
        ("1y1y", "2020-04-29", "2021-04-29"),
        ("Dec19/3M", "2019-12-20", "2020-03-20"),
    ],
)
def test_pairs(reference, text, start, end):
    assert words.Maturities.on("SPX", day("2019-04-29"), reference).span(text) == (day(start), day(end))


def test_maturities_with_two_readings_are_refused(reference):
    spx = words.Maturities.on("SPX", day("2019-04-29"), reference)
    for text in ("Dec 19", "19Dec", "19-Dec", "Dec9", "3Mx6M", "Dec19/1Y"):
        assert refusal(spx.span, text) == "ambiguous_maturity"
    assert refusal(spx.date, "H9") == "ambiguous_decade"
    assert refusal(spx.date, "soon") == "bad_date"
    tokyo = replace(spx, underlying=replace(spx.underlying, calendar="XTKS"))
    assert refusal(tokyo.date, "Dec19") == "unknown_expiry_rule"
    with pytest.raises(InputError, match=r"^--tenor: 'soon' is not a date"), words.in_argument("tenor"):
        spx.date("soon")


def test_sides_and_products():
    assert [words.read_side(text) for text in ("Buy", "S", "SOLD", "Client buys")] == ["long", *["short"] * 3]
    assert refusal(words.read_side, "Receive") == "ambiguous_side"
    names = {
        "VarSwap": ("variance_swap", set()),
        "Forward-Starting Variance Swap": ("variance_swap", {"fwd"}),
        "capped vol swap": ("volatility_swap", {"capped"}),
        "Cond Up Var": ("corridor_variance_swap", {"cond", "up"}),
        "VIX Call": ("vix_option", {"call"}),
        "Var Put": ("variance_option", {"put"}),
        "P": ("option", {"put"}),
        "VIX Fut": ("vix_future", set()),
    }
    assert {text: words.read_product(text) for text in names} == names
    assert {refusal(words.read_product, text) for text in ("VS", "Straddle")} == {"ambiguous_product"}
    assert {refusal(words.read_product, text) for text in ("Put Spread", "Forward", "American")} == {"unknown_product"}


def test_tickers(reference):
    def read(text):
        ticker = words.read_ticker(text, reference)
        return ticker.underlying, ticker.contract and ticker.contract.root, ticker.month

    assert {read(text) for text in ("SPX Index", "^GSPC", ".spx", "S&P 500")} == {("SPX", None, None)}
    assert [read(text) for text in ("ESM9 Index", "UXM9", "VX/M19", "VXMM9", "VGZ9 Index", "SPXW")] == [
        *(("SPX", "ES", "M9"), ("VIX", "VX", "M9"), ("VIX", "VX", "M19"), ("VIX", "VXM", "M9")),
        *(("SX5E", "FESX", "Z9"), ("SPX", "SPXW", None)),
    ]
    for text in ("SPX US 12/20/19 P2700 Index", "SPX   191220P02700000"):
        assert words.read_ticker(text, reference) == ("SPX", None, None, day("2019-12-20"), "put", 2700)
    assert refusal(words.read_ticker, "ESK9", reference) == "unlisted_month"
    assert refusal(words.read_ticker, "ES1 Index", reference) == "unknown_underlying"

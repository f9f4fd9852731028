"""`report dispersion`, against the formula by hand, and FpML's samples."""

import math

import pytest

from tests.desks import EXPIRIES, TODAY, D, trade
from tests.web.world import Web
from volrisk.errors import InputError
from volrisk.readers.market import read_weights
from volrisk.readers.options import ReadOptions
from volrisk.readers.source import Upload

START = D("2024-12-30")
DAYS = (START, D("2024-12-31"), TODAY)
YEAR = EXPIRIES[4]
WEIGHTS = {"AAA": 0.5, "BBB": 0.3, "CCC": 0.2}
VOLS = {"SPX": 20.0, "AAA": 25.0, "BBB": 30.0, "CCC": 40.0}
STRIKES = {"SPX": 22, "AAA": 26, "BBB": 29, "CCC": 38}
CLOSES = {"SPX": (100, 101, 100), "AAA": (100, 102, 100), "BBB": (100, 99, 100), "CCC": (100, 103, 100)}


def index_vol(rho, vols, weights=WEIGHTS):
    """Pair by pair."""
    pairs = (weights[i] * weights[j] * vols[i] * vols[j] * (1 if i == j else rho) for i in weights for j in weights)
    return math.sqrt(sum(pairs)) / sum(weights.values())


def weights_file(text="symbol,weight\nAAA,50\nBBB,30\nCCC,20\n"):
    return Upload("weights.csv", text.encode())


def deal(load, smiles=VOLS, traded=STRIKES):
    load.rates([TODAY], 4.0)
    for symbol, closes in CLOSES.items():
        if symbol != "SPX":
            load.desk.add_underlying(symbol, calendar="XNYS", currency="USD", stock=True)
        load.closes(dict(zip(DAYS, closes, strict=True)), symbol)
        if symbol in smiles:
            load.smiles({TODAY: 100.0}, smiles[symbol], carry=0.04, symbol=symbol, expiries=EXPIRIES[3:5])
    swap = {"trade_date": START, "end_date": YEAR, "vega_notional": 100_000, "strategy": "D1"}
    sides = dict.fromkeys(traded, "long") | {"SPX": "short"}
    load.desk.book(
        [trade("variance_swap", trade_id=s, underlying=s, side=sides[s], strike=traded[s], **swap) for s in traded]
    )
    load.desk.eod(TODAY)


def test_each_correlation_gives_back_the_index_and_a_point_is_what_a_reloaded_market_makes(desk, load, cli):
    deal(load)
    path = load.file("Ticker,Weight (%)", [(f"{symbol} US Equity", 100 * w) for symbol, w in WEIGHTS.items()])
    (row,) = cli("report", "dispersion", path, "--format", "json").rows
    realized = {symbol: abs(math.log(closes[1] / 100)) for symbol, closes in CLOSES.items()}
    for name, vols in (("implied", VOLS), ("index", VOLS), ("dealt", STRIKES), ("realized", realized)):
        assert index_vol(row[f"{name}_correlation"] / 100, vols) == pytest.approx(vols["SPX"], rel=1e-5)
    assert (row["index"], row["members"], row["coverage"], row["incomplete"]) == ("SPX", 3, 100, False)

    before = sum(mark["pv"] for mark in desk.marks())
    higher = index_vol((row["implied_correlation"] + 1) / 100, VOLS)
    load.smiles({TODAY: 100.0}, higher, carry=0.04, expiries=EXPIRIES[3:5], restate=True)
    desk.eod(TODAY)
    assert row["pnl_per_point"] == pytest.approx(sum(mark["pv"] for mark in desk.marks()) - before, rel=1e-4)
    assert row["pnl_per_point"] < 0
    assert not desk.dispersion(path).warnings


def test_a_traded_member_with_no_smile_leaves_what_needs_it_empty(desk, load):
    deal(load, smiles={symbol: vol for symbol, vol in VOLS.items() if symbol != "CCC"})
    report = desk.dispersion(weights_file())
    (row,) = report
    assert (row["implied_correlation"], row["pnl_per_point"], row["incomplete"], report.failed) == (None, None, True, 1)
    assert index_vol(row["dealt_correlation"] / 100, STRIKES) == pytest.approx(22)
    assert index_vol(row["index_correlation"] / 100, VOLS, {"AAA": 5, "BBB": 3}) == pytest.approx(20, rel=1e-5)
    assert any("No CCC smile" in warning for warning in report.warnings)


def test_weights_that_fall_short_are_said_and_the_web_shows_the_same(desk, load):
    deal(load, traded={symbol: strike for symbol, strike in STRIKES.items() if symbol != "CCC"})
    text = "symbol,weight\nAAA,0.25\nBBB,0.15\nCCC,0.1\nZZZ,0.05\n"
    report = desk.dispersion(weights_file(text))
    (row,) = report
    assert (row["coverage"], row["index_coverage"]) == pytest.approx((40, 50))
    assert index_vol(row["implied_correlation"] / 100, VOLS, {"AAA": 5, "BBB": 3}) == pytest.approx(20, rel=1e-5)
    assert [w.code for w in report.warnings] == ["weights_incomplete", "partial_basket", "members_without_smiles"]
    assert desk.dispersion(weights_file("symbol,weight\nAAA,60\nZZZ,40\n")).failed == 1
    other = desk.dispersion(weights_file("index,symbol,weight\nNDX,AAA,60\nNDX,BBB,40\n"))
    assert (len(other), other.warnings[0].code) == (0, "no_weights")

    desk.add_user("ann", role="viewer", password="a long enough password")
    web = Web(desk, {"viewer": desk.issue_token("ann")})
    files = {"file": ("weights.csv", text)}
    (sent,) = web.api("viewer").post("/reports/dispersion", files=files).json()["rows"]
    assert sent["pnl_per_point"] == pytest.approx(row["pnl_per_point"])
    browser = web.stranger()
    browser.log_in("ann", "a long enough password")
    browser.csrf_token = web.site.logins.find(browser.cookies[web.site.cookie_name]).csrf_token
    page = browser.submit("/risk/dispersion", files=files, follow_redirects=True).text
    assert f"{row['implied_correlation']:.2f}" in page
    assert "ZZZ" in page


@pytest.mark.parametrize(
    ("text", "shares"),
    [
        ("symbol,weight\nA,60\nB,40\nB,40\nC,0", [0.6, 0.4]),
        ("symbol,weight\nA,0.6\nB,0.4", [0.6, 0.4]),
        ("symbol;weight\nA;0,6%\nB;0,4%", [0.006, 0.004]),
        ("symbol,weight\nA,60\nB,-4", None),
        ("symbol,weight\nA,60\nA,40", None),
        ("symbol,weight\nA,600\nB,400", None),
        ("symbol,weight\nA,60\nB,", None),
    ],
)
def test_weights_are_read_as_shares_or_refused(text, shares):
    if shares:
        assert [w.share for w in read_weights(weights_file(text), ReadOptions()).records] == pytest.approx(shares)
    else:
        with pytest.raises(InputError):
            read_weights(weights_file(text), ReadOptions())


@pytest.mark.parametrize(
    ("name", "unit", "strikes"),
    [("eqvs-ex04", "vol", (30, 35, 40)), ("eqvs-ex05", "variance", (3000**0.5, 3500**0.5, 4000**0.5))],
)
def test_fpmls_samples_book_as_one_strategy_once_their_unit_is_given(desk, real_data, name, unit, strikes):
    (path,) = (real_data / "trades" / "fpml").glob(f"{name}*")
    for symbol in ("AH.AS", "RDSA.AS"):
        desk.add_underlying(symbol, calendar="XEUR", currency="EUR", stock=True)
    with pytest.raises(InputError) as caught:
        desk.book(path, party="party1")
    assert "vol for 30.00%, or --decimal-strikes variance for 54.77%" in caught.value.problems[0].message
    booked = desk.book(path, party="party1", decimal_strikes=unit)
    assert {"decimal_strike", "legs_on_one_side"} <= {warning.code for warning in booked.warnings}
    legs = [leg.product for leg in desk.get_trades()]
    assert [float(leg.strike) for leg in legs] == pytest.approx(strikes)
    assert {(leg.strategy, leg.variance_notional) for leg in legs} == {("280234089", 100)}
    desk.amend("280234089-1", {"strategy": None}, reason="As it was booked before legs had one")
    assert desk.book(path, party="party1", decimal_strikes=unit)[0]["already_booked"] == 3

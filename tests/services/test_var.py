import math

import numpy as np
import pytest
from pytest import approx

from tests.desks import EXPIRIES, TODAY, D, sessions, skewed, trade
from volrisk.risk.var import tail

YEAR = EXPIRIES[4]
SWAP = trade("variance_swap", side="short", end_date=YEAR, strike=20, variance_notional=1000, expected_n=252)
FUTURE = trade("future", trade_id="T2", expiry=YEAR, price=100, quantity=1000)
DAYS = sessions("2024-01-01", TODAY)[-201:]
THANKSGIVING = D("2024-11-28")
SHUT_IN_EUROPE = (D("2024-12-24"), D("2024-12-26"), D("2024-12-31"))
_RANDOM = np.random.default_rng(5)
RETURNS, CHANGES = _RANDOM.normal(0, 0.012, 200), _RANDOM.normal(0, 1, 200)
CLOSES = dict(zip(DAYS, 100 * np.exp(np.cumsum([0, *RETURNS]) - RETURNS.sum()), strict=True))
INDEX = dict(zip(DAYS, 50 + np.cumsum([0, *CHANGES]), strict=True))


def swap_pnl(returns, vol_moves):
    return -1000 * (1e4 * returns**2 + (20 + vol_moves) ** 2 - 400)


@pytest.fixture
def marked(desk, load):
    def mark(*trades, closes=CLOSES, index=INDEX, vol=20.0):
        load.closes(closes)
        if index:
            load.closes(index, "VIX")
        load.rates([TODAY])
        load.smiles({TODAY: 100}, vol)
        desk.book(load.trades(trades))
        desk.eod(TODAY)

    return mark


@pytest.mark.parametrize("is_too_large_to_keep", [False, True])
def test_against_a_calculation_by_hand(desk, load, marked, monkeypatch, is_too_large_to_keep):
    if is_too_large_to_keep:
        monkeypatch.setattr("volrisk.services.risk.var._MOST_KEPT", 0)
    marked(SWAP, FUTURE)
    load.closes({"2025-01-03": 80})
    load.closes({"2025-01-03": 90}, "VIX")
    parts = np.array([swap_pnl(RETURNS, CHANGES * math.sqrt(30 / 365)), 100_000 * np.expm1(RETURNS)])
    listed = desk.var_scenarios(days=200)
    assert [row["date"] for row in listed] == DAYS[1:]
    assert [row["pnl"] for row in listed] == approx(parts.sum(axis=0))
    worst = np.argsort(parts.sum(axis=0))[:5]
    report = desk.var(days=200, confidence=97.5)
    assert [row["var"] for row in report] == approx(-parts[:, worst[4]])
    assert [row["expected_shortfall"] for row in report] == approx(-parts[:, worst].mean(axis=1))
    assert (report.failed, report.warnings) == (0, ())
    assert "On 200 days VIX's move stands in" in report.notes[1]
    (whole,) = desk.var(days=200, confidence=97.5, by="currency")
    assert whole["var"] == approx(sum(row["var"] for row in report))
    assert "200 days of the 500 asked for" in desk.var().warnings[0]
    assert "cannot be measured on 50 days" in desk.var(days=50).warnings[0]


@pytest.mark.parametrize(
    ("count", "confidence", "var", "shortfall"),
    [(500, 99, 496, 498), (250, 99, 248, (250 + 249 + 248 / 2) / 2.5), (1000, 99.9, 1000, 1000), (10, 99, 10, 10)],
)
def test_the_tail(count, confidence, var, shortfall):
    losses = np.random.default_rng(1).permutation(count) + 1.0
    worst = tail(-losses, confidence)
    assert (losses[worst.scenarios[-1]], worst.weights @ losses[worst.scenarios]) == approx((var, shortfall))


@pytest.mark.parametrize("carry", [0.0, None])
def test_stored_smiles_come_before_the_index(desk, load, marked, carry):
    load.rates(DAYS[-3:-1])
    for day, vol in zip(DAYS[-3:-1], (23.0, 18.5), strict=True):
        load.smiles({day: CLOSES[day]}, vol, carry=carry)
    marked(SWAP)
    report = desk.var_scenarios(days=3)
    moves = np.array([CHANGES[-3] * math.sqrt(30 / 365), -4.5, 1.5])
    assert [row["pnl"] for row in report] == approx(swap_pnl(RETURNS[-3:], moves))
    assert "stored smiles on 2 days. On 1 day VIX's" in report.notes[1]


def test_a_smile_that_kept_its_moneyness_has_not_moved(desk, load, marked):
    load.smiles({DAYS[-2]: CLOSES[DAYS[-2]]}, skewed, expiries=[DAYS[-2].replace(year=2025)])
    marked(SWAP, vol=skewed)
    assert desk.var_scenarios(days=1)[0]["pnl"] == approx(swap_pnl(RETURNS[-1], 0))


def test_imported_vega_moves_by_its_tenor(desk, load, marked):
    desk.import_vega(load.file("date,underlying,tenor,vega,book", [(TODAY, "SPX", "3M", 1000, "notes")]))
    marked(FUTURE)
    (row,) = desk.var(days=200, book="notes")
    assert row["var"] == approx(-1000 * np.sort(CHANGES)[1] * math.sqrt(30 / 365 / 0.25))


def test_an_underlying_with_no_vol_history_fails_alone(desk, load, marked):
    load.closes(CLOSES, "RUT")
    load.smiles({TODAY: 100}, symbol="RUT")
    marked(SWAP | {"underlying": "RUT"}, FUTURE)
    report = desk.var(days=200)
    assert (report.failed, report[0]["var"], report[0]["incomplete"]) == (1, None, True)
    assert "No RUT vol move" in report[0]["error"]
    assert report[1]["var"] == approx(-100_000 * np.expm1(np.sort(RETURNS)[1]))


def test_histories_may_begin_a_few_days_apart(desk, load, marked):
    load.closes({day: CLOSES[day] for day in DAYS[2:]}, "NDX")
    load.closes(INDEX, "VXN")
    load.smiles({TODAY: 100}, symbol="NDX")
    marked(SWAP, FUTURE | {"underlying": "NDX"})
    report = desk.var()
    assert report.failed == 0
    assert "198 days of the 500" in report.warnings[0]


@pytest.mark.parametrize(("series", "message"), [("closes", "No SPX close for"), ("index", "No SPX vol move for")])
def test_a_gap_is_a_named_failure(desk, marked, series, message):
    whole = {"closes": CLOSES, "index": INDEX}[series]
    marked(SWAP, **{series: {day: level for day, level in whole.items() if day != DAYS[50]}})
    (row,) = desk.var(days=200)
    assert row["var"] is None
    assert row["error"].startswith(f"{message} {DAYS[50]}")
    assert row["error"].endswith("--days 149.")
    assert desk.var(days=149).failed == 0


def test_no_history_is_no_figure(desk, marked):
    marked(SWAP, closes={TODAY: 100}, index=None)
    report = desk.var()
    assert (report.failed, report[0]["var"]) == (1, None)


def test_an_empty_selection(desk, marked):
    marked(SWAP)
    for report in (desk.var(product="option"), desk.stress(product="option")):
        assert (report.rows, report.failed) == ([], 0)
    assert desk.replay(DAYS[0], DAYS[5], product="option").rows == []


def test_a_window_may_open_on_one_exchanges_holiday(desk, load, marked):
    in_europe = [day for day in sorted({*DAYS[-40:], THANKSGIVING}) if day not in SHUT_IN_EUROPE]
    load.closes(dict.fromkeys(in_europe, 100), "SX5E")
    load.rates([TODAY], currency="EUR")
    load.smiles({TODAY: 100}, symbol="SX5E")
    desk.add_underlying("V2X", vol_index_of="SX5E")
    load.closes(dict.fromkeys(in_europe, 20), "V2X")
    marked(FUTURE, FUTURE | {"trade_id": "T3", "underlying": "SX5E"})
    days = len(sessions(THANKSGIVING, TODAY)) + 1
    report = desk.var(days=days)
    assert f"{days} days, {THANKSGIVING} to {TODAY}" in report.notes[0]
    assert "short_history" not in [warning.code for warning in report.warnings]

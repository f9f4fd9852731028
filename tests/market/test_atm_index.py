"""The at-the-money index: its calculation, its declaration, and marks on it."""

import datetime as dt
import math
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import norm

from tests.desks import TODAY, D, sessions, skewed, trade
from volrisk import InputError, MarketDataError
from volrisk.models.atm_index import index_level, vol_at_spot

FIXTURES = Path(__file__).parents[2] / "fixtures"
REFERENCE = 21.925  # From the worked example of xKDR's ifrogs
MONTHLIES = tuple(map(D, ("2025-01-17", "2025-02-21", "2025-03-21", "2025-04-17", "2025-05-16", "2025-06-20")))
FIXING = D("2025-03-03")  # 18 and 45 days before the expiries of March and April, which Whaley counts as 14 and 33


def codes(report):
    return [warning.code for warning in report.warnings]


def swap(desk, end=FIXING, underlying="VXO"):
    terms = trade("implied_vol_swap", underlying=underlying, end_date=end, strike=20, vega_notional=1000)
    return desk.quote(terms, TODAY)[0]


def chain(load, expiries, without=()):
    """At a spot of 101, no carry and a vol of 20. The calls that are `without` a bid are at those strikes."""
    rows = []
    for expiry in map(D, expiries):
        deviation = 0.2 * math.sqrt((expiry - TODAY).days / 365)
        for strike in range(92, 112, 2):
            d1 = math.log(101 / strike) / deviation + deviation / 2
            call = 101 * norm.cdf(d1) - strike * norm.cdf(d1 - deviation)
            put = call - 101 + strike
            rows.append((TODAY, "SPX", 101, "SPXW", expiry, strike, call * (strike not in without), call, put, put))
    load.desk.import_chain(load.file("date,symbol,spot,root,expiry,strike,call_bid,call_ask,put_bid,put_ask", rows))


@pytest.fixture
def flat(desk, load):
    load.market(expiries=MONTHLIES)
    desk.add_underlying("VXO", vol_index_of="SPX", method="atm")


def test_the_reference_example():
    spot = 1125.59
    vols = []
    for days, rate, calls, puts in (
        (29, 0.0012, [22.75, 19.35], [24.55, 26.3]),
        (64, 0.0016, [35.05, 32.95], [39.7, 41.55]),
    ):
        discount = math.exp(-rate * days / 365)
        strikes = np.array([1125.0, 1130.0])
        vols.append(vol_at_spot(strikes, np.array(calls), np.array(puts), spot, spot / discount, discount, days).vol)
    assert 100 * index_level([29, 64], vols) == pytest.approx(REFERENCE, abs=5e-4)


def test_the_reference_example_is_stored_from_a_chain_that_lists_saturdays(desk, cli):
    desk.import_chain(FIXTURES / "atm_chain.csv")
    with_no_rates = desk.vix("SPX", method="atm")
    assert codes(with_no_rates) == ["no_rates"]
    assert with_no_rates[0]["vix"] == pytest.approx(REFERENCE, abs=0.02)
    desk.import_rates(FIXTURES / "atm_rates.csv")
    desk.add_underlying("VXO", vol_index_of="SPX")
    status, printed, said = cli("vix", "SPX", "--method", "atm", "--store", "VXO")
    assert status == 0
    assert "21.925" in printed
    assert "Stored 1 of 1" in said
    (row,) = desk.vix("VXO")
    assert (row["near_days"], row["near_trading_days"], row["next_days"], row["next_trading_days"]) == (29, 21, 64, 46)
    assert row["vix"] == pytest.approx(REFERENCE, abs=5e-4)


def test_weekly_expiries_and_those_within_eight_days_are_passed_over(desk, load):
    chain(load, ["2025-01-10", "2025-01-17", "2025-01-31", "2025-02-21"], without=[100])
    report = desk.vix("SPX", method="atm")
    # 15 and 50 days count as 11 and 36.
    assert report[0]["vix"] == pytest.approx(20 * (14 * math.sqrt(15 / 11) + 11 * math.sqrt(50 / 36)) / 25, abs=1e-3)
    assert (report[0]["near_lower_strike"], report[0]["near_upper_strike"]) == (98, 102)
    assert "atm_other_strikes" in codes(report)
    assert desk.vix("SPX", method="atm-calendar")[0]["vix"] == pytest.approx(20, abs=1e-3)


def test_other_expiries_stand_in_only_if_they_reach_the_tenor(desk, load):
    chain(load, ["2025-01-24", "2025-02-07"])
    assert "vix_other_expiries" in codes(desk.vix("SPX", method="atm"))
    with pytest.raises(MarketDataError, match="no two expiries that reach 6M"):
        desk.vix("SPX", method="atm", tenor="6M")


def test_one_index_has_one_method(desk, load, flat):
    desk.add_underlying("MINE", vol_index_of="SPX")
    load.closes({TODAY: 20}, "MINE")
    mixed = [("VXO", {}), ("VXO", {"method": "atm", "tenor": "3M"}), ("VXO", {"method": "atm-calendar"})]
    for index, how in [*mixed, ("VIX", {"method": "atm"}), ("MINE", {"method": "atm"})]:
        with pytest.raises(InputError, match="cannot mix"):
            desk.vix("SPX", store_as=index, restate=True, **how)
    assert desk.add_underlying("VXO", vol_index_of="SPX", method="atm", tenor="1M").code == "unchanged"
    for index, how in [("VXO", {}), ("MINE", {"method": "atm"})]:
        with pytest.raises(InputError, match="is already"):
            desk.add_underlying(index, vol_index_of="SPX", **how)
    with pytest.raises(InputError, match="not a kind"):
        desk.withdraw("index_method", "VXO", "1970-01-01", reason="A test")
    for how in ({"tenor": "3M"}, {"method": "atm", "tenor": "1W"}, {"method": "vxo"}):
        with pytest.raises(InputError):
            desk.add_underlying("NEW", vol_index_of="SPX", **how)
    desk.add_underlying("VXO6M", vol_index_of="SPX", method="atm")
    listed = {row["symbol"]: (row["method"], row["tenor"]) for row in desk.underlyings()}
    assert [listed[name] for name in ("SPX", "MINE", "VXO")] == [(None, None), ("cboe", "30D"), ("atm", "30D")]
    assert listed["VXO6M"] == ("atm", "6M")


def test_a_mark_has_the_annualisation_of_its_index(desk, load):
    expiries = (FIXING, *MONTHLIES[2:])
    load.market(expiries=expiries)
    desk.add_underlying("VXO", vol_index_of="SPX", method="atm")
    desk.add_underlying("VOLAX", vol_index_of="SPX", method="atm-calendar", tenor="3M")
    scale = (11 * math.sqrt(18 / 14) + 8 * math.sqrt(45 / 33)) / 19
    convexity = math.exp(math.expm1(-8 * 60 / 365) / 16)
    mark = swap(desk)
    assert mark["fair_strike"] == pytest.approx(20 * scale * convexity)
    assert mark["vega"] == pytest.approx(1000 * scale * convexity, rel=1e-4)
    assert mark["vega_2m"] < 0 < mark["vega_3m"]
    load.parameters(vol_of_vol=0)
    volax = swap(desk, underlying="VOLAX")
    assert volax["fair_strike"] == pytest.approx(20)
    assert volax["vega_2m"] < 0 < volax["vega_6m"]
    assert volax["vega_1m"] == pytest.approx(0, abs=0.01)


def test_on_flat_smiles_its_future_is_vixs(desk, load):
    load.market(expiries=(FIXING, *MONTHLIES[2:]))
    desk.add_underlying("ATM", vol_index_of="SPX", method="atm-calendar")
    vix, own = (
        load.quote("vix_future", underlying=index, expiry=FIXING, price=20, quantity=1, multiplier=1000)
        for index in ("VIX", "ATM")
    )
    assert vix["pv"] < -500
    assert (own["pv"], own["vega"]) == pytest.approx((vix["pv"], vix["vega"]), rel=1e-4)


def test_under_one_model_a_forward_is_that_of_agreements_on_its_two_expiries(desk, load):
    load.market(vol=skewed, expiries=MONTHLIES)
    heston = {"vol": 20, "mean_reversion": 2, "long_run_vol": 20, "vol_of_variance": 60, "correlation": -0.7}
    load.parameters(**{f"heston_{name}": value for name, value in heston.items()})
    load.parameters(model_forward_vol_agreement="heston", model_implied_vol_swap="heston")
    desk.add_underlying("VXO", vol_index_of="SPX", method="atm")
    near, later = (
        load.quote("forward_vol_agreement", expiry=FIXING, straddle_expiry=end, strike=20, vega_notional=1)[
            "fair_strike"
        ]
        for end in MONTHLIES[2:4]
    )
    expected = (11 * math.sqrt(18 / 14) * near + 8 * math.sqrt(45 / 33) * later) / 19
    assert swap(desk)["fair_strike"] == pytest.approx(expected)


def test_the_smile_is_read_at_spot_and_not_at_the_forward(desk, load):
    load.market(vol=lambda k, years: 20 - 30 * k, rate=8.0, expiries=MONTHLIES[:2], strikes=(0.9, 0.95, 1, 1.05, 1.1))
    near, later = (20 + 30 * 0.08 * days / 365 for days in (15, 50))
    expected = (14 * math.sqrt(15 / 11) * near + 11 * math.sqrt(50 / 36) * later) / 25
    assert desk.vix("SPX", method="atm")[0]["smile_vix"] == pytest.approx(expected, abs=1e-6)


def test_stored_futures_are_matched_and_a_close_of_another_kind_is_doubted(desk, load, flat):
    load.closes({TODAY: 20}, "VXO")
    assert "VXO closed at 20.00" in swap(desk)["remarks"]
    desk.import_futures(load.file("date,symbol,expiry,price", [(TODAY, "VXO", FIXING, 25.5)]))
    future = load.quote("vix_future", underlying="VXO", expiry=FIXING, price=25, quantity=1, multiplier=100)
    assert future["pv"] == pytest.approx(50)
    assert future["vega"] > 100
    assert swap(desk)["fair_strike"] == pytest.approx(25.5)


def test_in_a_replay_it_fixes_on_the_smile_and_not_with_vix(desk, load, flat):
    past = sessions("2024-12-16", "2024-12-19")
    load.closes(dict.fromkeys(past, 100.0))
    load.closes(dict(zip(past, (20, 25, 25, 25), strict=True)), "VIX")
    end = TODAY + dt.timedelta(4)
    desk.book(load.trades([trade("implied_vol_swap", underlying="VXO", end_date=end, strike=20, vega_notional=1)]))
    desk.eod(TODAY)
    # Vols rise by 5 times the root of 30 days over the tenor, taken as 14 at least. The expiries have 11 and 46 left.
    near, later = (20 + 5 * math.sqrt(30 / days) for days in (14, 46))
    fixing = (12 * math.sqrt(11 / 9) * near + 13 * math.sqrt(46 / 34) * later) / 25
    replay = desk.replay(past[0], past[-1], TODAY)
    assert replay[-1]["pnl"] == pytest.approx(fixing - swap(desk, end)["fair_strike"], abs=0.02)


def test_on_a_real_chain_the_smile_gives_the_index_of_the_quotes(desk, load, real_data):
    day = D("2020-12-01")
    desk.import_chain(real_data / "market" / "chains" / "optionmetrics_SPX_2020-12-01.csv", symbol="SPX")
    with pytest.raises(MarketDataError, match="No SPX close"):  # The file has no spot.
        desk.vix("SPX", day, method="atm")
    load.closes({day: 3662.45})
    load.rates([day], 0.1)
    (row,) = desk.vix("SPX", day, method="atm")
    assert row["vix"] == pytest.approx(row["smile_vix"], abs=0.1)


def test_on_a_real_chain_its_future_stands_to_vixs_as_the_indices_do(desk, load, real_data):
    """On 21 real days, at-the-money vol was from 0.78 to 0.96 of the variance strike."""
    day = D("2019-04-26")
    load.closes({day: 2939.88})
    load.rates([day], 2.4)
    desk.import_chain(real_data / "market" / "chains" / "spx_2019" / "SPX_20190426.csv", symbol="SPX")
    desk.add_underlying("ATM", vol_index_of="SPX", method="atm-calendar")
    terms = {"trade_date": day, "expiry": D("2019-10-16"), "price": 15, "quantity": 1, "multiplier": 1}
    futures = [trade("vix_future", trade_id=index, underlying=index, **terms) for index in ("ATM", "VIX")]
    levels = {row["trade_id"]: row["fair_strike"] for row in desk.quote(futures, day)}
    assert 0.78 < levels["ATM"] / levels["VIX"] < 0.96

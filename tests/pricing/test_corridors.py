"""Corridors are tested at their fixings, as `corridor_test` says."""

import math

import numpy as np
import pytest
from pytest import approx

from tests.desks import TODAY, D, skewed, trade
from tests.pricing.corridors import DAYS, LAST, NOW, Swap, World

TESTS = ("previous", "last", "both")
COLUMNS = [("previous", False), ("last", False), ("both", False), ("last", True), ("both", True)]
# Fair strikes of contracts simulated day by day, to 0.04, at a vol of 20 in trading time.
SIMULATED = [
    (21, {"lower": 99}, [15.86, 15.22, 14.10, 19.52, 18.80]),
    (21, {"upper": 97}, [8.87, 9.82, 7.74, 21.37, 18.75]),
    (63, {"lower": 95, "upper": 105}, [15.30, 14.91, 14.00, 19.65, 19.04]),
    (252, {"lower": 90, "upper": 110}, [15.26, 15.16, 14.68, 19.91, 19.58]),
]
SIZE = {"strike": 20, "variance_notional": 1}


def flat_in_trading_time(load, spots):
    """Every trading day has a variance of 0.04 / 252."""
    load.closes(spots)
    load.rates(spots)
    for day, spot in spots.items():
        vol = 20 * math.sqrt((LAST - DAYS.index(day)) / 252 * 365 / (DAYS[LAST] - day).days)
        load.smiles({day: spot}, vol, expiries=[DAYS[LAST]], strikes=[0.9, 1.1])


def corridors(load, variants, date=TODAY, **terms):
    tickets = [
        trade("corridor_variance_swap", trade_id=f"T{number}", **SIZE, **terms, **own)
        for number, own in enumerate(variants)
    ]
    return load.desk.quote(tickets, date)


@pytest.mark.parametrize(("returns", "barriers", "strikes"), SIMULATED)
def test_the_simulated_table(load, returns, barriers, strikes):
    flat_in_trading_time(load, {TODAY: 100})
    variants = [{"corridor_test": test, "conditional": conditional} for test, conditional in COLUMNS]
    rows = corridors(load, variants, end_date=DAYS[NOW + returns], **barriers)
    assert [row["fair_strike"] for row in rows] == approx(strikes, abs=0.04)


def test_the_integrals_that_judge_marks_match_simulated_paths():
    random = np.random.default_rng(1)
    for _ in range(60):
        swap = Swap.drawn(random, World.drawn(random, "ACME"), longest=13)
        for paths, expected in zip(swap.simulated(random, 10_000), swap.integrated(), strict=True):
            if np.count_nonzero(paths) > 100:
                assert paths.mean() == approx(expected, abs=4 * paths.std() / 100 + 1e-9), swap


@pytest.mark.slow
def test_any_corridor_matches_its_returns_taken_one_by_one(load):
    """Replication leaves out a return's drift, which shows in weekly returns and on an ex-date."""
    random = np.random.default_rng(2)
    for number in range(8):
        world = World.drawn(random, f"S{number}")
        world.store(load)
        swaps = [Swap.drawn(random, world, longest=130) for _ in range(60)]
        rows = load.desk.quote([swap.ticket(f"T{place}") for place, swap in enumerate(swaps)], TODAY)
        for swap, row in zip(swaps, rows, strict=True):
            assert np.isfinite([row[name] for name in ("pv", "delta", "gamma", "vega", "volga", "theta")]).all()
            squares, returns = swap.integrated(with_drift=swap.terms["sampling"] == "daily" and not world.dividends)
            if returns > 1e-4:
                assert row["fair_strike"] == approx(swap.fair_strike(squares, returns), abs=0.1), swap


@pytest.mark.parametrize("test", ["previous", "last"])
@pytest.mark.parametrize("start", [DAYS[NOW - 2], TODAY, DAYS[NOW + 20]])
def test_up_plus_down_is_plain_variance_with_skew_and_dividends(load, test, start):
    load.closes({DAYS[NOW - 2]: 98, DAYS[NOW - 1]: 96})
    load.market(vol=skewed, rate=4)
    dividends = [(DAYS[NOW + days], "SPX", 2, TODAY) for days in (1, 30)]
    load.desk.import_dividends(load.file("date,symbol,amount,announced", dividends))
    for sampling in ("daily", "weekly"):
        terms = {"trade_date": DAYS[NOW - 2], "start_date": start, "end_date": DAYS[NOW + 60], "sampling": sampling}
        up, down = corridors(load, [{"lower": 97}, {"upper": 97}], corridor_test=test, **terms)
        plain = load.quote("variance_swap", **SIZE, **terms)
        assert up["fair_strike"] ** 2 + down["fair_strike"] ** 2 == approx(plain["fair_strike"] ** 2, rel=1e-10)
        assert up["vega"] + down["vega"] == approx(plain["vega"], rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("test", TESTS)
def test_todays_mark_is_the_mean_of_tomorrows(load, test):
    """So no day's mark jumps, as returns pass from the sum's blocks to the accrued."""
    z = np.linspace(-5, 5, 21)[:-1] + 0.25
    weights = np.exp(-(z**2) / 2) / np.exp(-(z**2) / 2).sum()
    a_day = 0.2 / math.sqrt(252)
    # A barrier half way between two of the moves, where the midpoint rule is not troubled by the step.
    terms = {"lower": 100 * math.exp(-a_day - a_day**2 / 2), "upper": 110, "corridor_test": test}
    terms |= {"end_date": DAYS[NOW + 40]}
    tomorrow = DAYS[NOW + 1]
    flat_in_trading_time(load, {TODAY: 100, tomorrow: 100})
    marks = []
    for move in z * a_day - a_day**2 / 2:
        load.closes({tomorrow: 100 * math.exp(move)}, restate=True)
        marks += corridors(load, [terms], tomorrow)
    (today,) = corridors(load, [terms])
    assert today["fair_strike"] == approx(math.sqrt(weights @ [row["fair_strike"] ** 2 for row in marks]), abs=0.02)


@pytest.mark.parametrize("test", ["last", "both"])
def test_a_running_week_is_smooth_where_spot_meets_the_barrier(load, test):
    """Its move so far counts by the chance that the week ends inside, and not by where the price is today."""
    start = D("2024-12-30")
    load.closes({start: 104})
    load.market(vol=skewed)
    terms = {"trade_date": start, "end_date": DAYS[NOW + 20], "sampling": "weekly", "corridor_test": test}
    under, at, over = corridors(load, [{"lower": lower} for lower in (99.9, 100, 100.1)], **terms)
    for name in ("pv", "delta", "gamma", "vega"):
        assert at[name] == approx((under[name] + over[name]) / 2, rel=0.01), name


def test_a_conditional_swap_far_from_its_corridor_says_so(load):
    load.market()
    near, far, hopeless = corridors(
        load, [{"upper": upper} for upper in (97, 85, 50)], end_date=DAYS[NOW + 21], conditional=True
    )
    assert "rough" not in (near["remarks"] or "")
    assert "Under 1% of its returns are expected to count" in far["remarks"]
    assert (hopeless["fair_strike"], hopeless["pv"]) == (None, approx(0, abs=1e-9))

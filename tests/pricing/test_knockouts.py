"""Knock-out variance swaps, against sums by hand, a lattice and a simulation."""

import math

import numpy as np
import pytest

from scripts.benchmarks.knockout_quality import VEGA, Swap, World, marks, simulated, total_variance
from tests.desks import EXPIRIES, TODAY, D, sessions, skewed, trade
from volrisk.errors import InputError
from volrisk.readers.words import read_product

KNOCK_OUT = "knockout_variance_swap"
DAYS = sessions("2025-02-03", "2025-02-14")
END = D("2025-05-05")
N = len(sessions(DAYS[0], END)) - 1
PATH = [100, 102, 104.9, 105, 90, 91, 92]  # It reaches 105 on the third return.


def swap(**terms):
    usual = {"trade_date": DAYS[0], "end_date": END, "strike": 20, "variance_notional": 1000, "upper": 105}
    return trade(KNOCK_OUT, **usual | terms)


def owed(*ratios):
    return 1000 * (1e4 * 252 / N * sum(math.log(ratio) ** 2 for ratio in ratios) - 400 * len(ratios) / N)


OWED = owed(1.02, 104.9 / 102, 105 / 104.9)


def exits(distance, drift, variance, count):
    """The chance of stopping at each of so many returns, by daily convolution. The drift is away from the barrier."""
    step = variance**0.5 / 8
    room = (np.arange(int((distance + 7 * (count * variance) ** 0.5) / step)) + 0.5) * step

    def chance(moves):
        return np.exp(-((moves - drift) ** 2) / (2 * variance)) * step / (2 * np.pi * variance) ** 0.5

    mass = chance(room - distance)
    alive = [1.0]
    for _ in range(count - 1):
        alive.append(mass.sum())
        mass = np.convolve(mass, chance(np.arange(-48, 49) * step), "same")
    return -np.diff([*alive, 0.0])


def test_on_a_flat_smile_it_agrees_with_a_lattice(desk, load):
    load.market(rate=6.0, dividend_yield=1.0, expiries=EXPIRIES[4:5])
    days = sessions(TODAY, "2026-01-06")
    cases = [("upper", 100.1), ("upper", 103), ("upper", 125), ("lower", 99.5), ("lower", 90), ("lower", 60)]
    terms = {"end_date": EXPIRIES[4], "strike": 30, "vega_notional": 1e5}
    rows = desk.quote([trade(KNOCK_OUT, trade_id=str(level), **terms, **{side: level}) for side, level in cases], TODAY)
    for (side, level), row in zip(cases, rows, strict=True):
        away = (0.05 - 0.02) / 250 * (-1 if side == "upper" else 1)
        stops = exits(abs(math.log(level / 100)), away, 0.04 / 250, 250)
        discounts = np.exp([-0.06 * (day - TODAY).days / 365 for day in days[3:]])
        share = np.sum(stops * discounts * np.arange(1, 251) / 250)
        assert row["pv"] == pytest.approx(1e5 / 60 * (403.2 - 900) * share, abs=3000)  # 0.03 vol points
        assert row["fair_strike"] == pytest.approx(403.2**0.5, abs=1e-6)  # By Wald's identity


def test_a_barrier_out_of_reach_leaves_a_variance_swap(load):
    load.market(rate=3.0)
    terms = {"end_date": EXPIRIES[3], "strike": 15, "vega_notional": 1e5, "expected_n": 120, "final_fixing": "soq"}
    plain = load.quote("variance_swap", **terms)
    found = load.quote(KNOCK_OUT, upper=1000, **terms)
    for figure in ("pv", "vega", "gamma", "theta", "fair_strike"):
        assert found[figure] == pytest.approx(plain[figure], rel=1e-5)


@pytest.mark.parametrize(("when", "paid"), [("early", DAYS[5]), ("scheduled", D("2025-05-07"))])
def test_it_stops_at_the_barrier_and_then_needs_no_smile_or_close(desk, load, when, paid):
    load.closes(dict(zip(DAYS[:4], PATH, strict=False)))
    load.rates(DAYS)
    desk.book([swap(knockout_payment=when)])
    desk.eod(DAYS[4])
    (mark,) = desk.marks(DAYS[4])
    assert mark["pv"] == pytest.approx(OWED)
    assert (mark["vega"], mark["delta"], mark["price_source"]) == (0, 0, "replication")
    (flow,) = desk.cashflows(DAYS[4])
    assert (flow["payment_date"], flow["amount"]) == (paid, round(OWED, 2))


def test_a_missing_close_before_the_knock_out_fails_it(desk, load):
    load.closes({DAYS[0]: 100, DAYS[2]: 110})
    load.rates(DAYS)
    (row,) = desk.quote([swap()], DAYS[2])
    assert row["pv"] is None
    assert str(DAYS[1]) in row["error"]


def test_a_split_moves_the_barrier_and_a_dividend_does_not(desk, load):
    desk.add_underlying("ACME", calendar="XNYS", currency="USD", stock=True)
    load.closes(dict(zip(DAYS, [100, 49, 48, 47.4], strict=False)), "ACME")
    desk.import_dividends(load.file("date,symbol,split", [(DAYS[1], "ACME", 2)]))
    desk.import_dividends(load.file("date,symbol,amount", [(DAYS[3], "ACME", 1)]))
    load.rates(DAYS)
    (row,) = desk.quote([swap(underlying="ACME", upper=None, lower=95)], DAYS[3])
    assert row["pv"] == pytest.approx(owed(0.98, 48 / 49, 47.4 / 47))


def test_a_stress_to_the_barrier_knocks_it_out_and_the_daily_report_warns(desk, load):
    load.market(dict(zip(DAYS[:2], [100, 104], strict=True)), expiries=EXPIRIES[2:3])
    desk.book([swap(), swap(trade_id="OUT", upper=103, book="b"), swap(trade_id="FAR", upper=130, book="b")])
    desk.eod(DAYS[1])
    before = next(mark["pv"] for mark in desk.marks(DAYS[1]) if mark["trade_id"] == "T1")
    (stressed,) = desk.stress(DAYS[1], spot=[1], vol=[0], book="flow")
    # The next return holds the jump and a day's variance.
    a_day = 1000 * 1e4 * 252 / N * 0.04 * (END - DAYS[1]).days / 365 / (N - 1)
    assert before + stressed["pnl"] == pytest.approx(owed(1.04, 1.01) + a_day)
    listed = [row for row in desk.daily(DAYS[1]).sections["exceptions"] if row["trades"]]
    assert [row["exception"] for row in listed] == ["Knocked out", "Near barrier"]
    assert listed[0]["detail"] == f"OUT. Knocked out on {DAYS[1]}."
    assert listed[1]["detail"].startswith("T1. Its barrier is 0.96% above the close")


@pytest.mark.parametrize("barrier", [{"upper": 100.01}, {"lower": 97}])
def test_greeks_agree_with_a_reloaded_market(desk, load, barrier):
    terms = {"end_date": EXPIRIES[2], "strike": 26, "vega_notional": 1e5, "initial_level": 100, **barrier}
    load.market()
    greeks = load.quote(KNOCK_OUT, **terms)

    def value(spot=100.0, vol=20.0):
        load.closes({TODAY: spot}, restate=True)
        load.smiles({TODAY: spot}, vol, restate=True)
        return load.quote(KNOCK_OUT, **terms)["pv"]

    up, down = value(100.05), value(99.95)
    assert greeks["delta"] == pytest.approx((up - down) / 0.001, rel=0.002)
    assert greeks["gamma"] == pytest.approx((up + down - 2 * greeks["pv"]) / 0.0005**2 / 100, rel=0.01)
    assert greeks["vega"] == pytest.approx((value(vol=20.1) - value(vol=19.9)) / 0.2, rel=0.002)


@pytest.mark.slow
def test_on_a_steep_smile_delta_agrees_with_a_market_that_is_fitted_again(desk, load):
    world = World(v0=0.02, kappa=3.0, theta=0.04, sigma=0.9, rho=-0.7, rate=0.0, dividend_yield=0.0, dividends={})
    days = sessions(TODAY, "2026-01-06")
    vols = [
        (days[day], 100 * math.exp(k), 100 * math.sqrt(total_variance(world, day, k) * 252 / day))
        for day in (21, 63)
        for k in np.linspace(-4.5, 1.8, 15) * math.sqrt(0.025 * day / 252)
    ]
    terms = {"end_date": days[15], "strike": 16, "vega_notional": 1, "initial_level": 100}
    swaps = [trade(KNOCK_OUT, trade_id=str(level), upper=level, **terms) for level in (101, 103)]
    load.rates([TODAY])

    def quoted_at_100(close):
        load.closes({TODAY: close}, restate=True)
        rows = [(TODAY, "SPX", *row, close) for row in vols]
        desk.import_smiles(load.file("date,symbol,expiry,strike,vol,forward", rows), restate=True)
        return desk.quote(swaps, TODAY, spot=100)

    # The closes are 1% apart, so a gap in value is that in delta.
    from_below, from_above = quoted_at_100(99.5), quoted_at_100(100.5)
    up, down = (desk.quote(swaps, TODAY, spot=spot) for spot in (100.02, 99.98))
    for row, other, high, low in zip(from_above, from_below, up, down, strict=True):
        assert row["pv"] == pytest.approx(other["pv"], abs=0.03)
        assert row["delta"] / 100 == pytest.approx((high["pv"] - low["pv"]) / 0.04, abs=0.005)
        assert "before SPX's first expiry" in row["remarks"]


def test_a_dividend_in_the_next_days_is_remarked_on_if_the_barrier_is_in_reach(desk, load):
    load.market({DAYS[0]: 100.0}, expiries=EXPIRIES[2:3])
    desk.import_dividends(load.file("date,symbol,amount,announced", [(DAYS[3], "SPX", 1, DAYS[0])]))
    others = {"FAR": {"upper": 200}, "AFTER": {"start_date": DAYS[4]}}
    desk.book([swap(), *(swap(trade_id=name, **terms) for name, terms in others.items())])
    desk.eod(DAYS[0])
    marks = desk.get_marks(DAYS[0])
    codes = {name: [remark.code for remark in marks[name].remarks] for name in ("T1", *others)}
    assert [name for name in codes if "dividend_before_barrier" in codes[name]] == ["T1"]
    assert "extrapolated" not in codes["T1"]  # A flat smile gives the variance before its first expiry.


@pytest.mark.parametrize(
    ("terms", "term"),
    [({"upper": None}, "upper"), ({"lower": 90}, "upper"), ({"cap": 2.5}, "cap"), ({"sampling": "weekly"}, "sampling")],
)
def test_what_cannot_be_priced_is_refused(desk, terms, term):
    with pytest.raises(InputError, match=f"{term}: a knock-out"):
        desk.book([swap(**terms)])


@pytest.mark.parametrize("name", ["KO Var", "Knock-Out Variance Swap", "Up-and-out var", "KOVar", "Var Swap KO"])
def test_its_names(name):
    assert read_product(name).product == KNOCK_OUT


def test_a_barrier_column_needs_a_side(desk):
    terms = swap(upper=None) | {"Barrier": "95"}
    desk.book([terms | {"product": "Down and out var"}])
    assert desk.trades()[0]["description"].endswith("KO var 20 down at 95")
    with pytest.raises(InputError, match="above the price or below"):
        desk.book([terms | {"trade_id": "T2", "product": "KO Var"}])


def test_one_that_is_booked_through_its_barrier_is_a_slip_and_counts_one_return(desk, load):
    load.market({DAYS[0]: 2900.0}, rate=5.0, expiries=EXPIRIES[2:3])
    (deal,) = desk.book([swap()]).review.deals
    assert (deal.status, deal.notice.code) == ("suspect", "through_barrier")
    assert deal.fair_level == pytest.approx(20 * (252 * (END - DAYS[0]).days / 365 / N) ** 0.5)


def test_with_skew_a_likely_barrier_says_that_its_range_is_too_narrow(desk, load):
    terms = {"end_date": EXPIRIES[0], "strike": 20, "vega_notional": 1e5}
    swaps = [trade(KNOCK_OUT, trade_id=str(level), upper=level, **terms) for level in (103, 130)]

    def doubted():
        return ["Local vol" in (row["remarks"] or "") for row in desk.quote(swaps, TODAY)]

    load.market()
    assert doubted() == [False, False]
    load.smiles({TODAY: 100.0}, skewed, strikes=(0.7, 1.0, 1.2), restate=True)
    assert doubted() == [True, False]


@pytest.mark.slow
def test_on_heston_smiles_it_agrees_with_a_simulation(tmp_path):
    world = World(v0=0.05, kappa=3.0, theta=0.04, sigma=0.9, rho=-0.7, rate=0.04, dividend_yield=0.0, dividends={})
    swaps = [
        Swap(start, 21, side, barrier, 20)
        for side, barriers in (("upper", (101, 105)), ("lower", (99, 93)))
        for start, barrier in zip((0, -5), barriers, strict=True)
    ]
    true = simulated(world, swaps, paths=40_000, seed=1)
    assert true[0][0] > true[2][0] + 4  # Falls are wild, and an upper barrier keeps them.
    for (fair, value), (true_fair, true_value, _) in zip(marks(world, swaps, tmp_path), true, strict=True):
        assert fair == pytest.approx(true_fair, abs=0.3)
        assert value == pytest.approx(true_value, abs=0.3 * VEGA)

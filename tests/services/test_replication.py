import csv
import datetime as dt
import math
from itertools import pairwise, product

import pytest
from scipy.integrate import quad
from scipy.stats import norm

from tests.desks import EXPIRIES, TODAY, D, sessions, skewed, trade

A_YEAR = EXPIRIES[4]
DENSE = tuple(percent / 100 for percent in range(10, 251, 2))


def swap(**terms):
    return trade("variance_swap", **{"end_date": A_YEAR, "strike": 20, "variance_notional": 2500} | terms)


def marked(desk, trades):
    desk.book(trades)
    assert not desk.eod(TODAY).failed


def returns_to(end):
    return len(sessions(TODAY, end)) - 1


def test_each_strike_has_twice_its_gap_over_its_square(desk, load):
    load.market(strikes=DENSE)
    marked(desk, swap(side="short"))
    held = {(row["type"], row["strike"]): row["quantity"] for row in desk.strip(trade="T1") if row["side"] == "long"}
    size = 2500 * 1e4 * 252 / returns_to(A_YEAR) / 100
    for kind, strike, share in (("put", 60, 1), ("put", 100, 0.5), ("call", 100, 0.5), ("call", 130, 1)):
        assert held[kind, strike] == pytest.approx(share * size * 2 * 2 / strike**2, abs=1)
    assert all(isinstance(quantity, int) for quantity in held.values())


@pytest.mark.slow
@pytest.mark.parametrize(
    "terms",
    [{}, {"end_date": D("2025-09-15")}, {"start_date": EXPIRIES[3]}, {"sampling": "weekly", "side": "short"}],
    ids=["listed", "between", "forward", "weekly"],
)
def test_booking_the_strip_removes_the_swaps_greeks(desk, load, cli, tmp_path, terms):
    load.market(vol=skewed, rate=4.0, dividend_yield=1.0, strikes=DENSE)
    marked(desk, swap(**terms))
    (before,) = desk.greeks()
    assert cli("report", "strip", "--trades", tmp_path / "strip.csv").status == 0
    marked(desk, tmp_path / "strip.csv")
    (after,) = desk.greeks()
    assert abs(after["vega"]) < 0.02 * abs(before["vega"])
    # A swap's gamma is twice its variance notional, whatever the smile.
    whole_gamma = 0.01 * 2 * 2500 * 1e4
    assert abs(after["gamma"]) < 0.03 * whole_gamma
    assert abs(after["delta"]) < 0.1 * whole_gamma


def test_a_forward_start_is_a_calendar_spread_and_other_dates_are_split(desk, load):
    load.market(strikes=DENSE)
    start, end = EXPIRIES[1], D("2025-09-15")
    marked(desk, swap(start_date=start, end_date=end))
    size = 2500 * 1e4 * 252 / (returns_to(end) - returns_to(start))
    later = (returns_to(end) - returns_to(EXPIRIES[3])) / (returns_to(A_YEAR) - returns_to(EXPIRIES[3]))
    shares = {start: -1, EXPIRIES[3]: 1 - later, A_YEAR: later}
    strip = desk.strip()
    assert {row["expiry"]: row["variance_value"] for row in strip.summary} == pytest.approx(
        {expiry: size * share * 0.04 * (expiry - TODAY).days / 365 for expiry, share in shares.items()}, rel=1e-6
    )
    assert {(row["expiry"] == start, row["side"]) for row in strip} == {(True, "long"), (False, "short")}


def test_the_missed_share_is_the_wings_that_it_lacks(desk, load):
    load.market(strikes=DENSE)
    marked(desk, swap())

    def density(strike):
        sign, d1 = math.copysign(1, strike - 100), math.log(100 / strike) / 0.2 + 0.1
        return 2 * sign * (100 * norm.cdf(sign * d1) - strike * norm.cdf(sign * (d1 - 0.2))) / strike**2

    strip = desk.strip(lowest=79, highest=121, multiplier=1)
    covered = quad(density, 79, 121, points=[100])[0] / 0.04
    assert strip.summary[0]["missed_share"] == pytest.approx(100 * (1 - covered), abs=0.25)
    assert f"is out by {1 - covered:.0%} of the variance" in strip.warnings[0]


def test_a_swap_too_small_for_one_contract_is_wholly_missed(desk, load):
    load.market()
    marked(desk, swap(variance_notional=0.01))
    strip = desk.strip()
    assert (strip.trades, strip.summary[0]["missed_share"]) == ([], 100)


def test_it_says_what_it_leaves_out(desk, load):
    load.market()
    others = [
        swap(trade_id="far", end_date=D("2028-01-03")),
        trade("future", trade_id="F", expiry=A_YEAR, price=100, quantity=1),
    ]
    marked(desk, [swap(cap=2.5), *others])
    strip = desk.strip()
    assert "1 trade in other products" in strip.notes[1]
    assert "Caps are left out, so the strip is larger than the risk of T1." in strip.warnings
    assert "The last expiry is before the end of far." in strip.warnings[1]


def test_a_part_that_is_terminated_needs_no_strip(desk, load):
    load.market()
    marked(desk, swap())
    whole = desk.strip(trade="T1").summary[0]["variance_value"]
    desk.terminate("T1", TODAY, fraction=0.25, fee=0, reason="unwind")
    desk.eod(TODAY)
    assert desk.strip(trade="T1").summary[0]["variance_value"] == pytest.approx(0.75 * whole)


def test_a_failed_swap_makes_the_strip_incomplete(desk, load, cli):
    load.market()
    desk.book([swap(), swap(trade_id="N", underlying="NDX")])
    desk.eod(TODAY)
    assert [cli("report", "strip", *one).status for one in ([], ["--trade", "T1"], ["--trade", "N"])] == [1, 0, 2]


REFUSALS = [
    ("report strip --trade nobody", "No trade 'nobody'"),
    ("report strip --trade F", "F is a future"),
    ("report strip --trade F --book flow", "other filters"),
    ("report strip --product option", "only variance swaps"),
    ("report strip --multiplier 0", "--multiplier takes"),
    ("report strip --lowest 1200", "in percent"),
    ("backtest SPX --from 2025-01-02 --to 2025-01-06", "No SPX close for 2025-01-03, 2025-01-06"),
    ("backtest SPX --from 2025-01-06 --to 2025-01-02", "no return"),
    ("backtest VIX --from 2025-01-02 --to 2025-01-06", "Use SPX"),
    ("backtest SPX --from 2025-01-02 --to 2025-01-06 --step 60", "no strike"),
]


def test_bad_options_are_refused(desk, load, cli):
    load.market()
    marked(desk, trade("future", trade_id="F", expiry=A_YEAR, price=100, quantity=1))
    for arguments, message in REFUSALS:
        outcome = cli(*arguments.split())
        assert outcome.status == 2, arguments
        assert message in outcome.err


def test_a_real_chain_gives_listed_strikes_that_hold_the_variance(desk, load, real_data):
    market, day = real_data / "market", D("2019-04-26")
    load.closes({day: 2939.88})
    load.rates([day], 2.4)
    desk.import_chain(market / "chains/spx_2019/SPX_20190426.csv", symbol="SPX")
    desk.book(swap(trade_date=day, end_date=D("2019-09-20"), final_fixing="soq", variance_notional=25_000))
    desk.eod(day)
    strip, (before,) = desk.strip(), desk.greeks()
    assert all(row["strike"] % 5 == 0 for row in strip if row["type"] != "future")
    assert 0 < strip.summary[0]["missed_share"] < 3
    desk.book(strip.trades)
    desk.eod(day)
    assert abs(desk.greeks()[0]["vega"]) < 0.05 * before["vega"]


def test_one_fall_beyond_the_lowest_strike(desk, load):
    load.closes({TODAY: 100.0, D("2025-01-03"): 80.0})
    (row,) = desk.backtest("spx", TODAY, "2025-01-03", lowest=90, step=0.01)
    scale = 1e4 * 252
    assert row["futures"] == 0
    assert row["realized_variance"] == pytest.approx(scale * math.log(0.8) ** 2)
    assert row["cubed_returns"] == pytest.approx(scale * 0.2**3 / 3)
    assert row["missing_strikes"] == pytest.approx(scale * 2 * (80 / 90 - 1 - math.log(80 / 90)), rel=2e-3)
    assert row["rest"] == pytest.approx(scale * (math.log(0.8) ** 2 + 2 * (0.2 + math.log(0.8)) - 0.2**3 / 3))


def test_february_and_march_2020(desk, cli, real_data):
    path = real_data / "market/closes/wsj_spx_HistoricalPrices.csv"
    desk.import_prices(path, symbol="SPX")
    with path.open() as file:
        lines = list(csv.reader(file))[1:]
    dated = sorted((dt.datetime.strptime(line[0], "%m/%d/%y").date(), float(line[4])) for line in lines)
    for (first, last), lowest in product([("2020-01-31", "2020-03-31"), ("2020-02-21", "2020-03-20")], [50, 80]):
        (row,) = cli("backtest", "SPX", "--from", first, "--to", last, "--lowest", lowest, "--format", "json").rows
        expected = by_hand([close for day, close in dated if D(first) <= day <= D(last)], lowest)
        assert {name: row[name] for name in expected} == pytest.approx(expected, abs=1e-8)
    assert (row["returns"], row["realized_variance"]) == (20, pytest.approx(0.0637232620 * 1e4 * 252 / 20))


def by_hand(closes, lowest):
    """Carr and Lee's equation 9, with strikes 1% apart."""
    start, end, scale = closes[0], closes[-1], 1e4 * 252 / (len(closes) - 1)
    realized = sum(math.log(b / a) ** 2 for a, b in pairwise(closes))
    futures = sum((2 / a - 2 / start) * (b - a) for a, b in pairwise(closes))
    # The market fell, so only puts pay.
    puts = [start * percent / 100 for percent in range(lowest, 100)]
    options = sum(2 * start / 100 / strike**2 * max(strike - end, 0) for strike in puts) + (start - end) / start / 100
    every_strike = quad(lambda strike: 2 * (strike - end) / strike**2, end, start)[0]
    cubed = -sum((b / a - 1) ** 3 for a, b in pairwise(closes)) / 3
    expected = {
        "realized_variance": realized,
        "error": realized - futures - options,
        "cubed_returns": cubed,
        "missing_strikes": every_strike - options,
        "rest": realized - futures - every_strike - cubed,
    }
    return {name: scale * value for name, value in expected.items()}

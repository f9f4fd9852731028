"""Greeks against closed forms, and against marking again on moved files."""

import math

import pytest
from pytest import approx
from scipy.stats import norm

from tests.desks import EXPIRIES, STRIKES, TODAY, D, every_product, sessions, skewed, trade

BUCKETS = ("1w", "2w", "1m", "2m", "3m", "6m", "9m", "1y", "18m", "2y", "3y", "5y")
QUARTER, YEAR = EXPIRIES[1], EXPIRIES[4]
NARROW = (0.85, 0.9, 0.95, 1.0, 1.05, 1.1)


def values(load, trades, name="pv", date=TODAY):
    return {row["trade_id"]: row[name] for row in load.desk.quote(trades, date)}


@pytest.mark.slow
@pytest.mark.parametrize("smile", [{}, {"strikes": NARROW}], ids=["wide", "narrow"])
def test_vega_and_volga_match_a_shifted_smile_file(load, smile):
    past = sessions("2024-12-02", TODAY)
    load.closes({day: 100 + (len(past) - 1 - i) % 2 for i, day in enumerate(past)})
    load.market(vol=skewed, rate=4, dividend_yield=1, **smile)
    load.unfitted_models()
    trades = every_product(past[0])
    trades += [trade(name, trade_id=f"forward {name}", start_date=QUARTER, end_date=YEAR, strike=20, vega_notional=1e5)
               for name in ("variance_swap", "volatility_swap", "gamma_swap")]  # fmt: skip
    rows, moved = load.desk.quote(trades, TODAY), []
    for shift in (0.1, -0.1):
        load.smiles({TODAY: 100}, lambda k, t, shift=shift: skewed(k, t) + shift, carry=0.03, restate=True, **smile)
        moved.append(values(load, trades))
    for row in rows:
        up, down = (each[row["trade_id"]] for each in moved)
        assert row["vega"] == approx((up - down) / 0.2, rel=2e-3, abs=1e-6), row["trade_id"]
        assert row["volga"] == approx((up + down - 2 * row["pv"]) / 0.01, rel=0.05, abs=2e-4 * abs(row["vega"]) + 1e-6)
        assert sum(row[f"vega_{bucket}"] for bucket in BUCKETS) == approx(row["vega"], abs=1e-6)


def test_an_option_has_black_scholes_greeks(load):
    load.market(rate=5, dividend_yield=2)
    row = load.quote("option", option_type="call", strike=105, expiry=YEAR, quantity=10, multiplier=100, side="short")

    def call(years):
        d1 = (math.log(100 / 105) + 0.05 * years) / (0.2 * math.sqrt(years))
        d2 = d1 - 0.2 * math.sqrt(years)
        return 100 * math.exp(-0.02 * years) * norm.cdf(d1) - 105 * math.exp(-0.05 * years) * norm.cdf(d2), d1, d2

    price, d1, d2 = call(1)
    held = 100 * math.exp(-0.02)
    expected = {
        "pv": price,
        "delta": held * norm.cdf(d1),
        "delta_sticky_moneyness": held * norm.cdf(d1),
        "gamma": held * norm.pdf(d1) / 0.2 / 100,
        "vega": held * norm.pdf(d1) / 100,
        "volga": held * norm.pdf(d1) * d1 * d2 / 0.2 / 1e4,
        "rho": 105 * math.exp(-0.05) * norm.cdf(d2) / 100,
        "theta": call(364 / 365)[0] - price,
        "skew": -held * norm.pdf(d1) / 100 * math.tanh((math.log(1.05) - 0.03) / 0.4),
    }
    assert {name: row[name] / -1000 for name in expected} == approx(expected, rel=1e-4)


def test_a_variance_swap_earns_in_gamma_what_it_pays_in_theta(load):
    load.market(expiries=[YEAR])
    row = load.quote("variance_swap", end_date=YEAR, strike=20, variance_notional=1000, expected_n=252)
    assert row["delta"] == approx(0, abs=1)
    assert row["gamma"] == approx(2 * 1000 * 1e4 / 100, rel=1e-6)
    assert row["theta"] == approx(-1000 * 400 / 365)


def test_skew_gives_a_variance_swap_delta_only_when_strikes_stick(load):
    load.market(vol=skewed)
    terms = {"start_date": D("2025-01-03"), "end_date": YEAR, "strike": 20, "vega_notional": 100_000}
    row, moved = load.quote("variance_swap", **terms), []
    for forward in (100.1, 99.9):
        rows = [(TODAY, "SPX", e, k, skewed(math.log(k / 100), (e - TODAY).days / 365), forward)
                for e in EXPIRIES for k in (100 * each for each in STRIKES)]  # fmt: skip
        load.desk.import_smiles(load.file("date,symbol,expiry,strike,vol,forward", rows), restate=True)
        moved.append(load.quote("variance_swap", **terms)["pv"])
    assert row["delta"] == approx((moved[0] - moved[1]) / 0.002, rel=1e-3)
    assert row["delta"] < -1e6
    assert row["delta_sticky_moneyness"] == approx(0, abs=1e-3)


@pytest.mark.parametrize("is_fitted", [False, True])
def test_theta_is_the_next_days_mark_with_nothing_moved(load, is_fitted):
    """A fit is made afresh on Monday, which may move each period of a swap by a hundredth of a vol point.

    Forward vol's convexity rests on how long a move in vol lasts, which smiles fix less well: it may move by a tenth.
    """
    friday, monday = D("2025-01-03"), D("2025-01-06")
    load.closes({TODAY: 99, friday: 100, monday: 100})
    load.rates([friday], 4)
    rows = [(day, "SPX", e, k, skewed(math.log(k / 100), (e - friday).days / 365))
            for day in (friday, monday) for e in EXPIRIES for k in range(40, 200, 5)]  # fmt: skip
    load.desk.import_smiles(load.file("date,symbol,expiry,strike,vol", rows))
    if not is_fitted:
        load.unfitted_models()
    trades = every_product()
    before, after = values(load, trades, date=friday), values(load, trades, date=monday)
    for name, theta in values(load, trades, "theta", friday).items():
        hundredths = {"basis_swap": 12, "forward_vol_agreement": 10}.get(name, 1)
        assert theta == approx(after[name] - before[name], abs=1000 * hundredths if is_fitted else 1e-4), name


def test_a_forward_start_is_short_vega_to_its_start(load):
    load.market(expiries=[D("2025-04-02"), YEAR])
    row = load.quote(
        "variance_swap", start_date=D("2025-04-02"), end_date=YEAR, strike=20, variance_notional=1, expected_n=252
    )
    assert (row["vega_3m"], row["vega_1y"]) == approx((-40 * 90 / 365, 40))


def test_vega_by_strike_sums_to_each_bucket_and_finds_an_options_strike(load):
    load.market(vol=skewed)
    load.desk.book(
        [*every_product(), trade("option", book="wing", option_type="put", strike=90, expiry=YEAR, quantity=1)]
    )
    load.desk.eod(TODAY)
    regions = load.desk.vega(by="strike")
    for row in load.desk.vega():
        assert sum(each["vega"] for each in regions if each["bucket"] == row["bucket"]) == approx(
            row["vega"], rel=1e-4, abs=1
        )
    (row,) = (each for each in load.desk.vega(by="strike", book="wing") if abs(each["vega"]) > 1e-6)
    assert (row["strike"], row["bucket"]) == ("90%", "1Y")

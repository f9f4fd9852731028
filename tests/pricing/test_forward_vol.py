"""Forward volatility agreements, against closed forms and a quadrature over Heston's later smiles."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy.special import erfinv
from scipy.stats import ncx2

from tests.desks import EXPIRIES, TODAY, D, skewed, trade
from tests.pricing.heston_world import DAYS, load_heston_world
from tests.pricing.test_fitted_straddle import column, straddle
from volrisk.errors import InputError
from volrisk.models.heston import Heston
from volrisk.models.heston_at_the_money import AtTheMoney
from volrisk.models.two_factor import Factor, TwoFactor

PRODUCT = "forward_vol_agreement"
FRIDAY = D("2025-01-03")
MONDAY = D("2025-01-06")
TUESDAY = D("2025-01-07")


def fva(**terms):
    usual = {"expiry": EXPIRIES[1], "straddle_expiry": EXPIRIES[4], "strike": 19, "vega_notional": 100_000}
    return trade(PRODUCT, **usual | terms)


def expected_deviation(factors, expiry, tenor, nodes=200):
    """The mean root of at-the-money total variance, over the quantiles of each factor's exact later law."""
    shares, weights = np.polynomial.legendre.leggauss(nodes)
    levels = []
    for v0, kappa, theta, sigma, _ in factors:
        unit = sigma**2 * -math.expm1(-kappa * expiry) / (4 * kappa)
        shift = v0 * math.exp(-kappa * expiry) / unit
        levels.append(unit * ncx2.ppf((shares + 1) / 2, 4 * kappa * theta / sigma**2, shift))
    deviations = math.sqrt(8) * erfinv(straddle(factors, np.meshgrid(*levels, indexing="ij"), tenor) / 2)
    for _ in factors:
        deviations = deviations @ weights / 2
    return deviations


def test_on_flat_smiles_it_is_the_forward_vol_with_vega_at_both_dates(load):
    """18 for 91 days and 22 for 365, with rates of 4%."""
    load.market(vol=lambda k, years: 18 if years < 0.3 else 22, rate=4.0, dividend_yield=1.0)
    near, far = 91 / 365, 1.0
    forward = math.sqrt((22**2 * far - 18**2 * near) / (far - near))
    notional = -100_000 * math.exp(-0.04 * near)
    load.desk.book([fva(side="short")])
    load.desk.eod(TODAY)
    (mark,) = load.desk.marks(TODAY)
    assert mark["fair_strike"] == approx(forward)
    assert mark["pv"] == approx(notional * (forward - 19))
    assert mark["delta"] == approx(0, abs=1e-3)

    vegas = {row["bucket"]: row["vega"] for row in load.desk.vega(TODAY)}
    per_point = notional / (forward * (far - near))
    assert vegas["1Y"] == approx(22 * far * per_point, rel=1e-4)
    # The expiry is a day after the three-month bucket, so a little goes to the next.
    assert vegas["3M"] + vegas["6M"] == approx(-18 * near * per_point, rel=1e-4)
    assert abs(vegas["6M"]) < 0.05 * abs(vegas["3M"])


@pytest.mark.parametrize("world", [(0.035, 2, 0.055, 0.9, -0.75), (0.035, 5.5, 0.036, 1.38, -0.75)])
def test_on_hestons_smiles_it_is_within_a_tenth_of_a_point(load, world):
    load_heston_world(load, Heston(*world))
    periods = [(1, 22), (5, 10), (21, 42), (21, 84), (63, 84), (63, 126), (126, 252), (231, 252), (252, 378)]
    expected = [
        100
        * expected_deviation([world], start / 252, (end - start) / 252)
        / ((DAYS[end] - DAYS[start]).days / 365) ** 0.5
        for start, end in periods
    ]
    trades = [fva(trade_id=f"T{start}-{end}", expiry=DAYS[start], straddle_expiry=DAYS[end]) for start, end in periods]
    rows = list(load.desk.quote(trades, TODAY))
    assert column(rows, "fair_strike") == approx(expected, abs=0.1)
    assert "fit_error" in rows[0]["parameters"]
    # The range has Heston's own fit, and the convexity that VIX's futures have.
    values = [column(rows, "pv")]
    load.desk.calibrate("SPX", TODAY, model="heston")
    for model in ("lognormal", "heston"):
        load.parameters(model_forward_vol_agreement=model, restate=True)
        values.append(column(load.desk.quote(trades, TODAY), "pv"))
    assert 19 + values[-1] / 100_000 == approx(expected, abs=0.15)
    assert column(rows, "model_low") == approx(np.min(values, axis=0), abs=100)
    assert column(rows, "model_high") == approx(np.max(values, axis=0), abs=100)

    load.parameters(model_forward_vol_agreement="deterministic", restate=True)
    assert np.max(column(load.desk.quote(trades, TODAY), "fair_strike") - expected) > 1.5


def test_lognormal_convexity_is_that_of_an_index_of_its_tenor(load):
    load.market()
    load.parameters(model_forward_vol_agreement="lognormal", vol_of_vol=120, mean_reversion=3)
    (row,) = load.desk.quote(fva(), TODAY)
    # It fixes in 91 days, on a vol for 274.
    damping = (1 - math.exp(-3 * 274 / 365)) / 274 / ((1 - math.exp(-3 * 30 / 365)) / 30)
    log_variance = (1.2 * damping) ** 2 * (1 - math.exp(-6 * 91 / 365)) / 6
    assert row["fair_strike"] == approx(20 * math.exp(-log_variance / 2))


@pytest.mark.parametrize(("correlation", "expiry", "tenor"), [(-0.75, 0.1, 0.17), (-0.9, 1.3, 0.08), (0.4, 0.35, 1.0)])
def test_the_table_matches_a_quadrature_of_the_same_two_factors(correlation, expiry, tenor):
    factors = TwoFactor(Factor(0.45, 9.0, 16.0, 0.8), Factor(0.55, 0.9, 3.0, 0.7), correlation, 0.05).hestons
    starts = [factor.v0 for factor in factors]
    near, far = (8 * erfinv(straddle(factors, starts, years) / 2) ** 2 for years in (expiry, expiry + tenor))
    found = math.sqrt(far - near) * math.exp(AtTheMoney(factors).log_vol_ratio(near, far))
    assert found == approx(expected_deviation(factors, expiry, tenor, nodes=60), rel=0.002)


def test_vega_is_near_that_of_a_market_loaded_and_fitted_again(load):
    terms = fva(expiry=DAYS[63], straddle_expiry=DAYS[126])
    load_heston_world(load)
    (before,) = load.desk.quote(terms, TODAY)
    load_heston_world(load, shift=0.2)
    (after,) = load.desk.quote(terms, TODAY)
    assert before["vega"] == approx((after["pv"] - before["pv"]) / 0.2, rel=0.05)


def test_thin_smiles_take_the_exact_models_convexity_and_say_so(load):
    load.market(vol=skewed, strikes=(0.7, 1.0, 1.2))
    (thin,) = load.desk.quote(fva(), TODAY)
    load.parameters(model_forward_vol_agreement="exact")
    (exact,) = load.desk.quote(fva(), TODAY)
    assert exact["fair_strike"] < 19.9 and thin["fair_strike"] == approx(exact["fair_strike"])
    assert "too thin" in thin["remarks"]


def test_falling_variance_fails_it_by_name(load):
    load.market(vol=lambda k, years: 50 if years < 0.3 else 20)
    (row,) = load.desk.quote(fva(), TODAY)
    assert row["pv"] is None and "Negative forward variance" in row["error"]


def test_it_fixes_on_the_smile_of_its_expiry_and_no_later_one_moves_it(load):
    desk = load.desk
    load.market({TODAY: 100.0})
    load.market({FRIDAY: 97.0}, lambda k, years: math.sqrt(24**2 - 500 * k), rate=4.0, strikes=(0.8, 1.0, 1.3))
    load.market({MONDAY: 90.0}, 35.0)
    desk.book([fva(expiry=FRIDAY, payment_lag=2)])
    desk.eod(TODAY, MONDAY)
    (mark,) = desk.marks(MONDAY)
    assert (mark["pv"], mark["vega"]) == (approx(500_000, abs=5), 0)
    (flow,) = desk.cashflows(MONDAY)
    assert (flow["payment_date"], flow["amount"]) == (TUESDAY, approx(500_000, abs=5))
    # The level of vols is read at the forward that the day before's zero rates give. Rates then move the forward.
    at_spot = math.sqrt(24**2 + 500 * 0.04 * 364 / 365)
    assert desk.pnl(FRIDAY)[0]["vol_level"] == approx(100_000 * (at_spot - 20), rel=1e-4)


def test_with_no_smile_on_the_day_it_fails_until_one_is_loaded(load):
    desk = load.desk
    load.market({TODAY: 100.0})
    load.closes({FRIDAY: 100.0})
    load.market({MONDAY: 100.0}, 30.0)
    desk.book([fva(expiry=FRIDAY, payment_lag=2), fva(trade_id="T2", expiry=MONDAY)])
    # An older smile marks a trade that has yet to fix, and fixes none.
    desk.eod(FRIDAY, allow_stale=1)
    assert [row["status"] for row in desk.marks(FRIDAY)] == ["failed", "stale"]
    desk.eod(MONDAY)
    for day in (FRIDAY, MONDAY):
        why = desk.marks(day)[0]["error"]
        assert f"fixes on the SPX smile of {FRIDAY}" in why and "import smiles" in why and "allow-stale" not in why

    load.smiles({FRIDAY: 100.0}, 21.0)
    desk.eod(MONDAY)
    assert desk.marks(MONDAY)[0]["pv"] == approx(200_000)


def test_a_disruption_postpones_the_fixing(load):
    load.market({TODAY: 100.0})
    load.market({MONDAY: 100.0}, 26.0)
    load.desk.book([fva(expiry=FRIDAY)])
    load.desk.add_disruption("SPX", FRIDAY, reason="Outage")
    load.desk.eod(MONDAY)
    (flow,) = load.desk.cashflows(MONDAY)
    assert (flow["payment_date"], flow["amount"]) == (MONDAY, 700_000)


def test_it_is_priced_in_a_run_booked_in_words_and_ended_at_a_vol(load):
    desk = load.desk
    load.market(vol=skewed, strikes=(0.7, 1.0, 1.2))
    (price,) = desk.price("SPX", tenors="3M/6M", product="FVA")
    assert len(desk.price("SPX", product="FVA")) == 6
    with pytest.raises(InputError, match="would fix today"):
        desk.price("SPX", tenors="3M", product="FVA")

    row = ("T1", "flow", "Bank", TODAY, "Fwd Vol Agreement", "SPX", "Buy", "3M/6M", price["mid"], "100k")
    desk.book(load.file("Trade ID,Book,Cpty,Trade Date,Product,Underlying,B/S,Maturity,Strike,Vega", [row]))
    desk.eod(TODAY)
    assert desk.marks(TODAY)[0]["pv"] == approx(0, abs=0.01)
    desk.terminate("T1", TODAY, at=price["mid"] + 1.5, fraction=0.4, reason="Unwound")
    desk.eod(TODAY)
    assert desk.cashflows(TODAY)[0]["amount"] == approx(60_000)

"""Published and independently recomputed figures, through the desk."""

import csv
import datetime as dt
import math

import pytest
from pytest import approx
from scipy.integrate import quad
from scipy.special import ndtr

from tests.desks import EXPIRIES, TODAY, D, sessions, trade

QUARTER, YEAR = EXPIRIES[1], EXPIRIES[4]


def returns_to(end, start=TODAY):
    return len(sessions(start, end)) - 1


def booked_scale(end):
    """What turns an ACT/365 vol into a strike on 252 days a year."""
    return math.sqrt(252 * (end - TODAY).days / 365 / returns_to(end))


def path(days, vol, start=100.0):
    """Closes that go up and down in turn, realising exactly `vol`."""
    return {day: start * math.exp(vol / 100 / math.sqrt(252) * (i % 2)) for i, day in enumerate(days)}


def settled(load, vol, product="variance_swap", **terms):
    days = sessions("2025-02-03", "2025-03-03")
    load.closes(path(days, vol))
    load.desk.book(trade(product, trade_date=days[0], end_date=days[-1], **terms))
    (flow,) = load.desk.cashflows(days[-1])
    assert (flow["status"], flow["payment_date"]) == ("fixed", D("2025-03-05"))
    return flow["amount"]


@pytest.mark.parametrize(("realized", "payment"), [(25, 562_500), (15, -437_500), (0, -1_000_000)])
def test_jpmorgan_2006_payments(load, realized, payment):
    assert settled(load, realized, strike=20, vega_notional=100_000) == payment


@pytest.mark.parametrize(
    ("strike", "notional", "realized", "payment"),
    [(50, 500, 80, 1_950_000), (50, 500, 20, -1_050_000), (25, 650, 60, 1_933_750)],
)
def test_sulima_2001_payments(load, strike, notional, realized, payment):
    assert settled(load, realized, strike=strike, variance_notional=notional) == payment


def test_a_cap_of_two_and_a_half_limits_variance_to_six_and_a_quarter_times(load):
    assert settled(load, 80, strike=20, variance_notional=1000, cap=2.5) == 1000 * (6.25 - 1) * 400


def test_jpmorgan_2006_seasoned_mark(load):
    days = sessions("2024-10-01", "2025-12-31")[-253:]
    today, end = days[63], days[-1]
    load.closes(path(days[:64], 15))
    load.rates([today])
    load.smiles({today: 100}, 25 * math.sqrt(189 / 252 * 365 / (end - today).days), expiries=[end])
    terms = {"trade_date": days[0], "end_date": end, "strike": 20, "vega_notional": 1e5, "expected_n": 252}
    row = load.quote("variance_swap", today, **terms)
    assert row["pv"] == approx(312_500, abs=0.01)
    assert (row["realized_vol"], row["returns_counted"], row["returns_left"]) == (approx(15), 63, 189)


def smile_over(load, years, expiry, spot, rate, dividend_yield, vols):
    """Stores a smile whose totals to `expiry` are those of a paper's round number of years."""
    scale = years * 365 / (expiry - TODAY).days
    forward = spot * math.exp((rate - dividend_yield) * years)
    load.closes({TODAY: spot})
    load.rates([TODAY], 100 * rate * scale)
    rows = [(TODAY, "SPX", expiry, strike, vol * math.sqrt(scale), forward) for strike, vol in vols.items()]
    load.desk.import_smiles(load.file("date,symbol,expiry,strike,vol,forward", rows))
    return scale


def hull_integral():
    """His smile, continued linearly in variance and log strike on the left, and flat on the right."""
    forward = 1020 * math.exp(0.0075)

    def integrand(strike):
        inside = 0.29 - 0.0002 * (min(max(strike, 800), 1200) - 800)
        deviation = 0.5 * math.sqrt(inside**2 + 2 * 0.29 * 0.16 * max(math.log(800 / strike), 0))
        sign, d1 = math.copysign(1, strike - forward), math.log(forward / strike) / deviation + deviation / 2
        return sign * (forward * ndtr(sign * d1) - strike * ndtr(sign * (d1 - deviation))) / strike**2

    return 8 * quad(integrand, 1, 5000, points=[800, forward, 1200], limit=200)[0]


def test_hull_example_26_4_forward(desk, load):
    scale = 0.25 * 365 / (QUARTER - TODAY).days
    load.closes({TODAY: 1020})
    load.rates([TODAY], 4 * scale)
    desk.import_dividends(load.file("date,symbol,yield", [(TODAY, "SPX", scale)]))
    assert load.quote("future", expiry=QUARTER, price=1020, quantity=1)["fair_strike"] == approx(1027.6788, abs=5e-5)


def test_hull_examples_26_4_and_26_5(load):
    smile_over(load, 0.25, QUARTER, 1020, 0.04, 0.01, {800 + 50 * i: 29 - i for i in range(9)})
    terms = {"end_date": QUARTER, "payment_date": QUARTER, "expected_n": 63}
    swap = load.quote("variance_swap", strike=math.sqrt(450), variance_notional=10_000, **terms)
    assert swap["implied_variance"] / 1e4 == approx(hull_integral(), abs=5e-6)
    assert swap["pv"] == approx(1e8 * (swap["implied_variance"] / 1e4 - 0.045) * math.exp(-0.01))
    assert 0.06152 < swap["implied_variance"] / 1e4 < 0.0621008  # Flat wings, and his nine-strike sum
    # Example 26.5 gives the variance a standard deviation of 0.01.
    load.parameters(vol_of_variance=100 * math.sqrt(math.log(1 + 0.0001 / 0.0621008**2) * 365 / 91))
    strike = load.quote("volatility_swap", strike=23, vega_notional=1e6, **terms)["fair_strike"]
    discount = without_sampling(strike, QUARTER) / math.sqrt(swap["implied_variance"])
    assert discount == approx(0.248393 / math.sqrt(0.0621008), abs=5e-5)


def test_demeterfi_1999_continuous_strip(load):
    expiry = TODAY + dt.timedelta(90)
    smile_over(load, 90 / 365, expiry, 100, 0.05, 0, {k: 20 - 0.2 * (k - 100) for k in range(50, 140, 5)})
    # The published 20.051 has variance linear between strikes; the stated smile, linear in vol, gives 20.0467.
    assert load.desk.smile("SPX")[0]["variance_strike"] == approx(20.0467, abs=5e-4)


@pytest.mark.parametrize(
    ("vol", "call", "put"),
    [(13.2, 9.1604, 4.9220), (14.3, 9.7138, 15.1892 - 9.7138), (11.1, 8.1123, None), (15, None, None)],
)
def test_kim_kim_kim_1998_options(load, vol, call, put):
    expiry = D("2025-03-04")
    scale = smile_over(load, 1 / 6, expiry, 320, 0.08, 0, {300: vol, 340: vol})
    calls, puts = (
        load.quote("option", option_type=kind, strike=320, expiry=expiry, quantity=1) for kind in ("call", "put")
    )
    if call:
        assert calls["pv"] == approx(call, abs=5e-5)
    if put:
        assert puts["pv"] == approx(put, abs=1e-4)
    if vol == 13.2:
        assert calls["vega"] * math.sqrt(scale) == approx(0.5019, abs=5e-5)
    if vol == 15:
        assert calls["pv"] + puts["pv"] == approx(15.8958, abs=5e-5)
        assert (calls["vega"] + puts["vega"]) * math.sqrt(scale) == approx(1.0107, abs=5e-5)


@pytest.mark.parametrize(("returns", "strike"), [(21, 19.7634), (63, 19.9208), (252, 19.9802)])
def test_volatility_strike_of_the_chi_distribution(load, returns, strike):
    end = sessions(TODAY, "2026-12-31")[returns]
    load.market(vol=20 / booked_scale(end), expiries=[end])
    assert load.quote("volatility_swap", end_date=end, strike=20, vega_notional=1)["fair_strike"] == approx(
        strike, abs=5e-5
    )


def straddle_market(load, first_vol, second_vol):
    """The paper's half year and year, on days that are not quite those."""
    first, second = D("2025-07-03"), YEAR
    load.market(
        vol=lambda k, years: second_vol if years > 0.9 else first_vol * math.sqrt(0.5 / years), expiries=[first, second]
    )
    return {"expiry": first, "straddle_expiry": second, "quantity": 1}


def test_brenner_ou_zhang_2004_deterministic(load):
    terms = straddle_market(load, 20, 20)
    load.parameters(model_straddle_option="deterministic")
    row = load.quote("straddle_option", strike=11, **terms)
    assert row["pv"] == approx(0.77451, abs=1e-5)
    assert row["vega"] == approx((3.08646 + 33.5837) / 100, rel=3e-3)


@pytest.mark.parametrize(("model", "tolerance"), [("exact", 0.002), ("published", 0.015)])
def test_brenner_ou_zhang_2004_table(load, model, tolerance):
    """At a vol of vol of 0.3. The smile is the model's own, by an independent integration of its transform."""
    from tests.pricing.stein_stein import atm_vol

    terms = straddle_market(load, 100 * atm_vol(0.5, 0.2, 4, 0.3), 100 * atm_vol(1.0, 0.2, 4, 0.3))
    load.parameters(mean_reversion=4, vol_of_vol=150, model_straddle_option=model)
    table = {"exact": (12.0644, 4.1003, 1.7414, 0.5698, 0.0485), "published": (11.841, 4.111, 1.757, 0.531, 0.026)}
    values = [load.quote("straddle_option", strike=strike, **terms)["pv"] for strike in (0, 8, 11, 14, 20)]
    assert values == approx(table[model], abs=tolerance)


def test_timer_option_is_black_on_its_budget(load):
    load.market(vol=31)
    row = load.quote("timer_option", option_type="call", strike=100, budget_vol=20, budget_years=1, quantity=1)
    assert row["pv"] == approx(100 * math.erf(0.1 / math.sqrt(2)))
    assert row["vega"] == approx(0, abs=1e-9)
    assert row["expected_expiry"] == TODAY + dt.timedelta(round(365 * 0.04 / 0.31**2))


@pytest.mark.parametrize(
    ("start", "end", "expected_n", "returns", "squares"),
    [("2020-02-21", "2020-03-20", 20, 20, 0.0637232620), ("2018-11-16", "2018-12-21", 24, 23, 0.0050358295)],
)
def test_real_closes(desk, real_data, start, end, expected_n, returns, squares):
    desk.import_prices(real_data / "market/closes/wsj_spx_HistoricalPrices.csv", symbol="SPX")
    desk.book(trade("variance_swap", trade_date=start, end_date=end, strike=20, variance_notional=1))
    shown = desk.trade("T1", end)
    assert desk.trades()[0]["expected_n"] == expected_n
    assert len(shown["fixings"]) == returns + 1
    assert shown["fixings"][-1]["sum_of_squares"] == approx(squares, abs=5e-11)
    assert shown["cashflows"][0]["amount"] == round(1e4 * 252 / expected_n * squares - 400, 2)


@pytest.fixture(params=["skewed", "symmetric"])
def heston(request, load, real_data):
    """Loads the smiles, and gives the table's rows for them."""
    load.desk.add_underlying("TEST", calendar="XNYS", currency="USD")
    load.desk.add_underlying("TVIX", vol_index_of="TEST")
    load.closes({TODAY: 100}, "TEST")
    load.rates([TODAY])
    load.desk.import_smiles(real_data / f"reference/heston_smiles_{request.param}.csv")
    with (real_data / "reference/heston_values.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if (row["rho"] == "0") == (request.param == "symmetric")]
    return [{name: D(text) if name == "expiry" else float(text) for name, text in row.items()} for row in rows]


def fair(load, product, row, **terms):
    found = load.quote(product, underlying="TEST", end_date=row["expiry"], strike=20, vega_notional=1, **terms)
    return found["fair_strike"] / booked_scale(row["expiry"])


def without_sampling(strike, end):
    n = returns_to(end)
    return strike / (math.sqrt(2 / n) * math.exp(math.lgamma((n + 1) / 2) - math.lgamma(n / 2)))


def test_heston_strikes_by_replication(load, heston):
    for row in heston:
        assert fair(load, "variance_swap", row) == approx(row["variance_strike"], abs=0.0005)
        assert fair(load, "gamma_swap", row) == approx(row["gamma_strike"], abs=0.001)
        # The table's barrier is tested continuously. `previous` tests half a return earlier than that, and `last`
        # two and a half later, so five parts to one cancel the difference.
        previous, last = (
            fair(load, "corridor_variance_swap", row, lower=90, corridor_test=test) for test in ("previous", "last")
        )
        assert math.sqrt((5 * previous**2 + last**2) / 6) == approx(row["up_variance_strike_90"], abs=0.01)


def test_heston_volatility_strikes_under_the_lognormal_law(load, heston):
    load.parameters(symbol="TEST", model_volatility_swap="lognormal")
    for row in heston:
        miss = without_sampling(fair(load, "volatility_swap", row), row["expiry"]) - row["volatility_strike"]
        assert abs(miss) < 0.005 if row["rho"] == 0 else -0.7 <= round(miss, 1) <= -0.1


@pytest.mark.slow
def test_heston_law_once_calibrated(load, heston):
    fitted = {row["name"]: row["value"] for row in load.desk.calibrate("TEST", model="heston")}
    names = ("vol", "mean_reversion", "long_run_vol", "vol_of_variance", "correlation")
    truth = (20, 2, 100 * math.sqrt(0.05), 60, heston[0]["rho"])
    assert [fitted[f"heston_{name}"] for name in names] == approx(truth, abs=0.01)
    products = ("volatility_swap", "variance_option", "vix_future", "vix_option")
    load.parameters(symbol="TEST", **{f"model_{product}": "heston" for product in products})
    for row in heston:
        end, scale = row["expiry"], booked_scale(row["expiry"])
        assert without_sampling(fair(load, "volatility_swap", row), end) == approx(row["volatility_strike"], abs=0.002)
        listed = {"underlying": "TVIX", "expiry": end, "quantity": 1, "multiplier": 1}
        assert load.quote("vix_future", price=20, **listed)["fair_strike"] == approx(row["vix_future"], abs=0.005)
        assert load.quote("vix_option", option_type="call", strike=20, **listed)["pv"] == approx(
            row["vix_call_20"], rel=0.003
        )
        for strike in (20, 30):
            terms = {"underlying": "TEST", "end_date": end, "option_type": "call", "variance_notional": 1}
            daily = load.quote("variance_option", strike=strike * scale, **terms)["pv"] / scale**2
            # Daily sampling can only add value. The simulation tests check how much.
            assert daily > row[f"variance_call_{strike}"]

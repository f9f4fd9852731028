"""What yesterday's greeks predict, and which of their misses are exceptions."""

import math

import pytest
from pytest import approx

from tests.desks import EXPIRIES, D, every_product, sessions, skewed, trade

THURSDAY, FRIDAY, MONDAY, TUESDAY = sessions("2025-02-06", "2025-02-11")
END = D("2025-07-03")  # A quoted expiry, 147 days after THURSDAY
SCALE = 2500 * 10_000 * 252 / len(sessions(FRIDAY, END))  # What the swap pays for a unit of total variance
SWAP = trade("variance_swap", trade_date=THURSDAY, end_date=END, payment_lag=0, strike=20, vega_notional=100_000)
CALL = trade("option", trade_date=THURSDAY, expiry=END, option_type="call", strike=100, quantity=10_000)
FUTURE = trade("future", trade_date=THURSDAY, expiry=END, price=100, quantity=1000)
NOT_THE_MARKET = ("new_trades", "amendments", "restatements", "cash", "fx")


def numbered(*trades):
    return [terms | {"trade_id": f"T{number}"} for number, terms in enumerate(trades, 1)]


def flagged(desk, date=None):
    found = desk.daily(date).sections["exceptions"]
    return [row["detail"].fields["trade_id"] for row in found if row["exception"] == "Unpredicted P&L"]


@pytest.fixture
def overnight(desk, load):
    """Marks the trades on a flat Thursday, then on a Friday that differs as given."""

    def run(*trades, spot=100, between=lambda: None, **friday):
        load.market({THURSDAY: 100})
        desk.book(numbered(*trades))
        desk.eod(THURSDAY)
        load.market({FRIDAY: spot}, **friday)
        between()
        desk.eod(FRIDAY)
        return desk.pnl().rows

    return run


def test_spot_and_vol_on_a_flat_smile_are_predicted(desk, overnight):
    swap, call, future = overnight(SWAP, CALL, FUTURE, spot=98, vol=21)
    earned = SCALE * (math.log(0.98) ** 2 + (0.21**2 * 146 - 0.2**2 * 147) / 365)
    assert swap["predicted"] == approx(earned, abs=25)  # Of about 100,000
    assert call["predicted"] == approx(call["pnl"], rel=0.01)
    assert (future["predicted"], future["unpredicted"]) == approx((-2000, 0), abs=1e-3)
    assert not flagged(desk)


def test_rates_are_predicted_by_rho(overnight):
    (future,) = overnight(FUTURE, rate=0.5)
    assert future["predicted"] == approx(100_000 * 0.005 * 147 / 365)


def test_a_move_in_skew_is_predicted_by_its_greek(overnight):
    def steeper(k, years):
        return 20 - 0.5 * math.tanh(k / (0.4 * math.sqrt(years)))

    (put,) = overnight(CALL | {"strike": 85, "option_type": "put"}, vol=steeper)
    assert put["skew"] > 200
    assert abs(put["unpredicted"]) < 0.03 * put["skew"]


def test_a_bad_wing_is_unpredicted_and_an_exception(desk, overnight):
    (swap,) = overnight(SWAP, vol=lambda k, years: 20 + 50 * max(-k - 0.4 * math.sqrt(years), 0))
    assert swap["predicted"] == approx(-SCALE * 0.04 / 365, abs=3000)
    assert swap["unpredicted"] == approx(swap["skew"], abs=3000)
    assert swap["large_miss"]
    assert flagged(desk) == ["T1"]


@pytest.mark.slow
@pytest.mark.parametrize("bad", EXPIRIES[1:])
def test_one_bad_expiry_is_not_taken_for_the_market(desk, overnight, bad):
    def vols(k, years):
        return 23 if round(365 * years) == (bad - FRIDAY).days else 20

    (call,) = overnight(CALL | {"expiry": bad}, vol=vols)
    assert call["unpredicted"] == approx(call["vol_level"], rel=0.01)
    assert flagged(desk) == ["T1"]


def test_a_move_that_fades_with_expiry_is_the_market(desk, overnight):
    (swap,) = overnight(SWAP, vol=lambda k, years: 20 + 2 / math.sqrt(years))
    assert abs(swap["unpredicted"]) < 10_000  # A tenth of a point, of three
    assert not flagged(desk)


def test_a_bad_futures_price_is_an_exception(desk, load, overnight):
    def quote():
        desk.import_futures(load.file("date,symbol,expiry,price", [(FRIDAY, "SPX", END, 101)]))

    (future,) = overnight(FUTURE, between=quote)
    assert (future["predicted"], future["unpredicted"]) == approx((0, 1000), abs=1e-3)
    assert flagged(desk) == ["T1"]


def test_bookings_corrections_and_cash_are_not_misses(desk, load, overnight):
    def work():
        desk.amend("T1", {"quantity": 30_000}, reason="typo")
        desk.terminate("T2", FRIDAY, fee=90_000, fraction=0.5, reason="unwind")
        desk.cancel("T3", reason="duplicate")
        desk.book(CALL | {"trade_id": "T5", "trade_date": FRIDAY, "premium": 5000})
        load.closes({THURSDAY: 97}, restate=True)
        load.smiles({THURSDAY: 97}, restate=True)

    rows = overnight(CALL, CALL, CALL | {"premium": 5000}, SWAP, spot=97, between=work)
    for row in rows:
        from_the_market = row["pnl"] - sum(row[cause] for cause in NOT_THE_MARKET)
        assert row["predicted"] + row["unpredicted"] == approx(from_the_market, abs=1e-6)
        assert abs(row["unpredicted"]) < 20
    assert (rows[-1]["predicted"], rows[-1]["unpredicted"]) == (0, 0)
    assert not flagged(desk)


def test_an_expiry_or_a_barrier_outruns_gamma_but_is_no_exception(desk, overnight):
    put = CALL | {"option_type": "put", "strike": 96}
    corridor = SWAP | {"product": "corridor_variance_swap", "lower": 99, "corridor_test": "last"}
    expired, expiring, _ = overnight(put | {"expiry": FRIDAY}, put | {"expiry": MONDAY}, corridor, spot=93)
    assert min(expired["unpredicted"], expiring["unpredicted"]) > 10_000
    assert not flagged(desk)


def test_a_weekend_with_a_split_and_then_an_ex_date_miss_nothing(desk, load):
    days = {FRIDAY: 100, MONDAY: 50, TUESDAY: 48}
    desk.add_underlying("ACME", calendar="XNYS", currency="USD", stock=True)
    load.closes({THURSDAY: 100} | days, "ACME")
    load.rates(days)
    header = "date,symbol,amount,announced,split"
    desk.import_dividends(load.file(header, [(MONDAY, "ACME", "", "", 2), (TUESDAY, "ACME", 2, MONDAY, "")]))
    load.smiles(days, symbol="ACME", carry=None)
    desk.book(numbered(*(terms | {"underlying": "ACME"} for terms in (SWAP, CALL, FUTURE))))
    desk.eod(FRIDAY, TUESDAY)
    swap, _, _ = desk.pnl(MONDAY)
    assert swap["predicted"] == approx(-SCALE * 0.04 * 3 / 365, abs=0.02)
    assert [row["unpredicted"] for row in desk.pnl(TUESDAY)] == approx([0, 0, 0], abs=0.02)


@pytest.mark.slow
def test_a_period_adds_up_its_days_and_every_product_is_quiet(desk, load):
    path = {THURSDAY: (100, 1.0), FRIDAY: (99, 1.04), MONDAY: (99.5, 1.01), TUESDAY: (101, 0.97)}
    for day, (spot, scale) in path.items():
        load.market({day: spot}, lambda k, years, scale=scale: scale * skewed(k, years), 4, index=21 * scale)
    desk.book(every_product(THURSDAY))
    desk.eod(THURSDAY, TUESDAY)
    days = [desk.pnl(day) for day in (FRIDAY, MONDAY, TUESDAY)]
    for row, *daily in zip(desk.pnl(since=THURSDAY), *days, strict=True):
        for name in ("predicted", "unpredicted"):
            assert row[name] == approx(sum(day[name] for day in daily))
        assert not row["large_miss"]


def test_a_prediction_across_days_with_no_run_says_that_it_is_rough(desk, load):
    load.market(dict.fromkeys((THURSDAY, FRIDAY, MONDAY), 100))
    desk.book(SWAP)
    desk.eod(THURSDAY)
    desk.eod(MONDAY)
    report = desk.pnl()
    assert report[0]["predicted"] == approx(-SCALE * 0.04 * 4 / 365)
    assert "rough" in report.notes[0]


def test_a_future_with_no_smile_is_predicted(desk, load):
    load.closes({THURSDAY: 100, FRIDAY: 102})
    load.rates([THURSDAY])
    desk.import_dividends(load.file("date,symbol,yield", [(THURSDAY, "SPX", 0)]))
    desk.book(FUTURE)
    desk.eod(THURSDAY, FRIDAY)
    assert desk.pnl()[0]["predicted"] == approx(2000)


@pytest.mark.slow
def test_noise_in_the_far_puts_of_a_real_chain_is_an_exception(desk, real_data):
    first, second = D("2011-01-03"), D("2011-01-04")
    market = real_data / "market"
    desk.import_prices(market / "closes/wsj_spx_HistoricalPrices.csv", symbol="SPX")
    desk.import_rates(market / "rates/treasury_1990-2024.csv", currency="USD")
    desk.import_chain(market / "chains/ivolatility_spx_2011-01.csv")
    swap = SWAP | {"trade_date": first, "end_date": D("2011-09-30"), "strike": 30}
    fortnight = swap | {"start_date": D("2011-09-16")}  # A difference of two strips, each twenty times its size
    quarter = fortnight | {"end_date": D("2011-12-16")}
    desk.book(numbered(fortnight, quarter, swap | {"end_date": D("2011-06-17")}))
    desk.eod(first, second)
    assert desk.pnl()[0]["unpredicted"] < -150_000  # Over a point and a half
    assert flagged(desk) == ["T1"]

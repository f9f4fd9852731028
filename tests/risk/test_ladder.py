"""The ladder, judged by reloading the market and by what its hedge then does in a fall."""

import datetime as dt
import math
import random

import pytest
from pytest import approx

from tests.desks import TODAY, D, Loader, sessions, skewed, trade
from volrisk import Desk

BUCKETS = ["1W", "2W", "1M", "2M", "3M", "6M", "9M", "1Y", "18M", "2Y", "3Y", "5Y"]
# Each tenor from 2025-01-02, rolled to a trading day: the NYSE was shut on 9 January.
DATES = "2025-01-10 2025-01-16 2025-02-03 2025-03-03 2025-04-02 2025-07-02 2025-10-02 2026-01-02 2026-07-02 2027-01-04 2028-01-03 2030-01-02"  # noqa: E501
PILLARS = tuple(map(D, DATES.split()))
FALL = {"spot": [-20], "vol": [0]}
FORWARD = trade("variance_swap", side="short", start_date="2025-06-02", end_date="2025-07-02", vega_notional=1e6)


def book():
    """Each product, spot and forward starting where it can be, with dates between buckets."""
    swap = {"end_date": "2025-11-21", "strike": 20, "vega_notional": 100_000}
    later = swap | {"start_date": "2025-05-16", "end_date": "2025-08-15"}
    listed = {"expiry": "2025-08-20", "quantity": 1000}
    call = {"option_type": "call", "strike": 100}
    timer = call | {"quantity": 1000, "budget_vol": 20, "budget_years": 0.8}
    basis = {"receive_leg": "realized:SPX", "pay_leg": "implied:VIX", "end_date": "2025-11-21", "vega_notional": 1e5}
    exact = [
        ("variance_swap", swap),
        ("variance_swap", later),
        ("variance_swap", swap | {"start_date": "2025-06-02", "end_date": "2025-07-02"}),
        ("variance_swap", swap | {"end_date": "2025-01-07"}),
        ("variance_swap", swap | {"end_date": "2031-06-20"}),
        ("variance_swap", later | {"start_date": "2025-01-14", "end_date": "2025-01-24", "initial_fixing": "soq"}),
        ("variance_swap", swap | {"end_date": "2025-01-14", "final_fixing": "soq"}),
        ("option", listed | call),
        ("option", listed | call | {"expiry": "2025-01-14", "final_fixing": "soq"}),
        ("option", listed | {"expiry": "2029-06-15", "option_type": "put", "strike": 70}),
    ]
    others = [
        *((name, terms) for name in ("volatility_swap", "gamma_swap") for terms in (swap, later)),
        ("variance_swap", later | {"cap": 1.5}),
        ("volatility_swap", swap | {"period": "2M"}),
        ("variance_option", later | {"option_type": "call"}),
        ("volatility_option", swap | {"option_type": "put"}),
        ("corridor_variance_swap", swap | {"lower": 90, "upper": 110}),
        ("corridor_variance_swap", swap | {"lower": 95, "conditional": True}),
        ("corridor_variance_swap", later | {"upper": 100, "corridor_test": "both"}),
        ("implied_vol_swap", swap | {"period": "1M"}),
        ("basis_swap", basis | {"start_date": "2025-01-21", "period": "3M", "reset": "advance"}),
        ("straddle_option", listed | {"straddle_expiry": "2026-03-20", "strike": 12}),
        ("timer_option", timer | {"max_expiry": "2025-11-21"}),
        ("timer_option", timer),
        ("vix_future", listed | {"price": 20}),
        ("vix_future", listed | {"price": 20, "expiry": "2025-01-22"}),
        ("vix_option", listed | call | {"strike": 22}),
    ]
    named = [(0.01, *terms) for terms in exact] + [(0.05, *terms) for terms in others]
    return [(share, trade(name, trade_id=f"{n} {name}", **terms)) for n, (share, name, terms) in enumerate(named)]


@pytest.fixture
def file_desk(tmp_path):
    with Desk.create(tmp_path / "desk.db") as desk:
        yield desk, Loader(desk, tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("models", [{}, {"model_implied_vol_swap": "kim", "model_volatility_swap": "atm"}])
def test_each_bucket_is_what_reloading_that_tenor_gives(file_desk, models):
    desk, load = file_desk
    load.market(rate=3.0, expiries=PILLARS)
    if models:
        load.parameters(**models)
    trades = [terms for _, terms in book()]
    marks = desk.quote(trades, TODAY)

    def reload(expiry, vol):
        load.smiles({TODAY: 100}, vol, carry=0.03, expiries=[expiry], restate=True)
        load.closes({TODAY: desk.vix("SPX")[0]["smile_vix"]}, "VIX", restate=True)  # Kim's model starts from it.

    def values(expiry, vol):
        reload(expiry, vol)
        return [row["pv"] for row in desk.quote(trades, TODAY)]

    reloaded = []
    for expiry in PILLARS:
        up, down = (values(expiry, vol) for vol in (20.01, 19.99))
        reload(expiry, 20)
        reloaded.append([(higher - lower) / 0.02 for higher, lower in zip(up, down, strict=True)])
    for (share, _), mark, expected in zip(book(), marks, zip(*reloaded, strict=True), strict=True):
        ladder = [mark[f"vega_{bucket.lower()}"] for bucket in BUCKETS]
        assert ladder == approx(expected, abs=share * sum(map(abs, expected))), mark["trade_id"]
        assert sum(ladder) == approx(mark["vega"], rel=1e-9, abs=1e-6), mark["trade_id"]


def fall_after_hedging(desk, date, **where):
    desk.eod(date)
    desk.book(desk.hedge(date, **where).trades)
    desk.eod(date)
    return desk.stress(date, **FALL, **where)[0]["pnl"]


def test_a_hedged_forward_start_is_flat_in_a_fall(desk, load):
    load.market(expiries=PILLARS)
    desk.book(FORWARD | {"strike": 20})
    assert abs(fall_after_hedging(desk, TODAY)) < 100_000


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_any_hedged_book_of_variance_swaps_is_flat_in_a_fall_on_any_smile(file_desk, seed):
    """Random expiries, skew and term structure. Each swap's own loss is from the contract: one squared return."""
    desk, load = file_desk
    chance = random.Random(seed)
    days = sessions("2025-01-13", "2029-06-29")
    expiries = sorted({days[int(len(days) * chance.random() ** 2.5)] for _ in range(14)})
    short, long = chance.uniform(0.7, 1.5), chance.uniform(0.9, 1.2)

    def vol(k, years):
        return skewed(k, years) * math.sqrt(long**2 + (short**2 - long**2) * -math.expm1(-3 * years) / (3 * years))

    load.market(vol=vol, rate=chance.uniform(0, 5), expiries=expiries)
    trades = []
    exposure = 0.0
    for number in range(5):
        first = chance.randrange(400)
        start, end = days[first], days[first + chance.randint(15, 300)]
        start = chance.choice([TODAY, start])
        size = chance.randint(1, 10) * 100_000
        terms = {"start_date": start, "end_date": end, "strike": 20, "vega_notional": size}
        trades.append(trade("variance_swap", trade_id=f"T{number}", side=chance.choice(["long", "short"]), **terms))
        exposure += size / 40 * 1e4 * 252 / (len(sessions(start, end)) - 1) * math.log(0.8) ** 2
    desk.book(trades)
    desk.eod(TODAY)
    desk.book(desk.hedge().trades)
    desk.eod(TODAY)
    # The smile keeps its moneyness, so that the fall's realised variance is all that moves.
    assert abs(desk.stress(**FALL, sticky="moneyness")[0]["pnl"]) < 0.005 * exposure


def test_where_variance_falls_with_time_the_buckets_are_still_finite_and_sum_to_vega(desk, load):
    load.market(vol=lambda k, years: 60 if years < 0.3 else 10, expiries=PILLARS)
    mark = load.quote("option", expiry="2025-05-16", option_type="call", strike=100, quantity=1000)
    assert 0 < mark["vega_3m"] < mark["vega"]
    assert mark["vega_3m"] + mark["vega_6m"] == approx(mark["vega"])


def test_imported_vega_between_buckets_falls_as_a_swap_to_that_date_does(desk, load):
    load.market(expiries=PILLARS)
    desk.import_vega(load.file("date,underlying,tenor,vega,book", [(TODAY, "SPX", "4M", 1000, "options")]))
    desk.eod(TODAY)
    ladder = {row["bucket"]: row["vega"] for row in desk.vega()}
    weight = (len(sessions(PILLARS[4], "2025-05-02")) - 1) / (len(sessions(PILLARS[4], PILLARS[5])) - 1)
    earlier, later = (1 - weight) * (PILLARS[4] - TODAY).days, weight * (PILLARS[5] - TODAY).days
    assert (ladder["3M"], ladder["6M"]) == approx(
        (1000 * earlier / (earlier + later), 1000 * later / (earlier + later))
    )


@pytest.fixture(scope="module")
def spring_2019(real_data, tmp_path_factory):
    market = real_data / "market"
    with Desk.create(tmp_path_factory.mktemp("real") / "desk.db") as desk:
        desk.import_prices(market / "closes/wsj_spx_HistoricalPrices.csv", symbol="SPX")
        desk.import_rates(market / "rates/treasury_1990-2024.csv", currency="USD")
        desk.import_chain(*sorted(market.glob("chains/spx_2019/*.csv")))
        yield desk


@pytest.mark.slow
def test_on_a_real_chain_the_hedge_calms_the_days_that_follow_and_is_flat_in_a_fall(spring_2019):
    desk, date = spring_2019, dt.date(2019, 4, 26)
    desk.book(FORWARD | {"trade_date": date, "start_date": "2019-09-26", "end_date": "2019-10-28", "strike": 17})
    desk.eod(date)
    for listed in (False, True):
        days = desk.hedge(date, listed=listed, test_through="2019-05-09")
        assert len(days) == 9
        assert sum(row["hedged_pnl"] ** 2 for row in days) < sum(row["unhedged_pnl"] ** 2 for row in days)
    assert abs(fall_after_hedging(desk, date)) < 1_000_000

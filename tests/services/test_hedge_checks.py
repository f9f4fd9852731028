"""A hedge that can be dealt, and what it does under stress and on later days."""

import datetime as dt
import math

import pytest
from pytest import approx

from tests.desks import EXPIRIES, TODAY, D, one_of, sessions, skewed, trade
from volrisk import InputError, MarketDataError

DAYS = sessions(TODAY, "2025-01-08")


def swap(**terms):
    return trade("variance_swap", **{"end_date": "2025-11-03", "strike": 20, "vega_notional": 100_000} | terms)


def marked(desk, *trades):
    desk.book(trades)
    assert not desk.eod(TODAY).failed


def codes(report):
    return [warning.code for warning in report.warnings]


def test_the_worst_stress_is_the_stress_reports_before_and_after_booking(desk, load):
    load.market(vol=skewed, rate=4.0)
    marked(desk, swap(side="short"), one_of("option"), one_of("vix_future"))
    desk.import_vega(load.file("date,underlying,tenor,vega,book", [(TODAY, "SPX", "3M", -20_000, "flow")]))
    hedge = desk.hedge(listed=True, delta=True)
    before = min(row["pnl"] for row in desk.stress())
    marked(desk, *hedge.trades)
    after = min(row["pnl"] for row in desk.stress())
    assert (hedge.summary[0]["worst_stress_before"], hedge.summary[0]["worst_stress_after"]) == approx((before, after))
    assert "hedge_worsens_stress" not in codes(hedge)
    assert desk.hedge(stress=False).summary[0]["worst_stress_before"] is None


def test_a_hedge_that_makes_the_worst_stress_worse_says_so(desk, load):
    """Selling one-week variance against a long year is flat in weighted vega, and very short of gamma."""
    load.market()
    marked(desk, swap())
    hedge = desk.hedge(weighted=True, maturities="1W")
    assert "hedge_worsens_stress" in codes(hedge)
    assert hedge.summary[0]["worst_stress_after"] < hedge.summary[0]["worst_stress_before"] < 0


def test_listed_hedges_end_on_fridays_and_none_is_too_small_to_quote(desk, load):
    load.market()
    marked(desk, swap(), swap(trade_id="T2", end_date="2025-01-24", vega_notional=900))
    hedge = desk.hedge(listed=True)
    assert all(row["end_date"].weekday() == 4 or row["end_date"] == D("2025-04-17") for row in hedge.deals)
    assert {D("2025-09-19"), D("2025-12-19")} <= {row["end_date"] for row in hedge.deals}
    assert min(row["size"] for row in hedge.deals) >= 5000
    assert any("deals under 5,000 are dropped" in note for note in hedge.notes)
    assert min(row["size"] for row in desk.hedge(listed=True, min_size=0).deals) < 5000
    assert desk.hedge(min_size=1e6).trades == []

    marked(desk, *hedge.trades)
    assert [row["vega"] for row in desk.vega()] == approx([row["vega_after"] for row in hedge], abs=0.01)


def test_the_deals_that_are_kept_offset_the_realised_variance_of_those_dropped(desk, load):
    load.market()
    marked(desk, swap(), swap(trade_id="small", end_date="2025-01-24", vega_notional=900))
    returns = len(sessions(TODAY, "2025-01-24")) - 1
    small_swap_gains = 900 / (2 * 20) * 252 * (100 * math.log(0.8)) ** 2 / returns
    hedge = desk.hedge(listed=True)
    assert min(row["end_date"] for row in hedge.deals) > D("2025-06-01")
    marked(desk, *hedge.trades)
    assert abs(desk.stress(spot=[-20], vol=[0])[0]["pnl"]) < small_swap_gains / 2


def test_listed_hedges_end_on_the_stored_chains_expiries(desk):
    date = "2024-03-15"
    desk.import_prices("fixtures/prices.csv")
    desk.import_rates("fixtures/rates.csv")
    desk.import_chain("fixtures/chain.csv")
    desk.book(swap(trade_date=date, end_date="2024-05-03"))
    desk.eod(date)
    ends = {row["end_date"] for row in desk.hedge(listed=True).deals}
    assert ends
    assert ends <= {row["expiry"] for row in desk.smile("SPX")}


def test_the_delta_hedge_is_in_whole_contracts_and_books_flat(desk, load):
    load.market({TODAY: 5000}, rate=4.0)
    marked(desk, trade("option", expiry=EXPIRIES[3], option_type="put", strike=5000, quantity=200, multiplier=100))
    assert [terms["product"] for terms in desk.hedge().trades].count("future") == 0
    assert desk.hedge(delta=True, future_multipliers={"spx": 5}).trades[-1]["multiplier"] == 5
    hedge = desk.hedge(delta=True)
    future = hedge.trades[-1]
    # Black's put delta, in futures to 21 March, each on 50 units
    years = (EXPIRIES[3] - TODAY).days / 365
    put_delta = (1 + math.erf(-(0.04 + 0.02) * years / (0.2 * math.sqrt(2 * years)))) / 2
    contracts = round(20_000 * put_delta / 50 / math.exp(0.04 * 78 / 365))
    assert (future["side"], future["quantity"], future["multiplier"]) == ("long", contracts, 50)
    marked(desk, *hedge.trades)
    assert desk.greeks()[0]["delta"] == approx(hedge.summary[0]["delta_after"], abs=1)
    assert abs(hedge.summary[0]["delta_after"]) < 50 * 5100 / 2


@pytest.mark.slow
def test_the_days_that_follow_are_the_pnl_of_the_book_with_and_without_its_hedge(desk, load, cli):
    for day, spot, vol in zip(DAYS, (100, 97, 98, 92, 95), (20, 23, 22, 29, 26), strict=True):
        load.market({day: spot}, vol, rate=3.0)
    marked(desk, swap(side="short"), swap(trade_id="paid", end_date=DAYS[2], payment_lag=1))
    options = ("--date", TODAY, "--test-through", DAYS[-1], "--hedge-book", "hedges", "--format", "json")
    rows = cli("report", "hedge", *options).rows
    desk.book(desk.hedge(TODAY, hedge_book="hedges").trades)
    desk.eod(TODAY, DAYS[-1])
    assert [row["date"] for row in rows] == list(map(str, DAYS[1:]))
    for name, where in (("unhedged_pnl", {"book": "flow"}), ("hedged_pnl", {})):
        expected = [sum(row["pnl"] for row in desk.pnl(day, **where)) for day in DAYS[1:]]
        assert [row[name] for row in rows] == approx(expected, abs=0.02)


def test_a_day_with_no_market_is_passed_over_and_none_at_all_is_refused(desk, load):
    load.market()
    marked(desk, swap())
    with pytest.raises(MarketDataError, match="No day after 2025-01-02"):
        desk.hedge(test_through=DAYS[-1])
    with pytest.raises(InputError, match="must be after"):
        desk.hedge(test_through=TODAY)
    load.closes({DAYS[1]: 101})
    load.market({DAYS[2]: 102})
    tested = desk.hedge(TODAY, test_through=TODAY + dt.timedelta(400))
    assert [row["date"] for row in tested] == [DAYS[2]]
    assert any(f"No market is stored for {DAYS[1]}" in note for note in tested.notes)

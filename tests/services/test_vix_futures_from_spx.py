"""VIX futures marked from real SPX chains alone, against Cboe's settlements."""

import numpy as np
import pytest

from scripts.benchmarks.vix_futures import misses, settlements, zigzags
from tests.desks import D
from volrisk import Desk

CHAINS = {
    D("2019-04-26"): "spx_2019/SPX_20190426.csv",
    D("2020-09-04"): "cboe_spx_2020-09-04_quotedata.dat",
    D("2022-02-04"): "cboe_spx_2022-02-04_quotedata.csv",
    D("2023-02-07"): "cboe_spx_2023-02-07_quotedata.csv",
}
DEAR_FAR_PUTS = D("2020-09-04")  # Only its quarterly expiries have bids down to a strike of 100.


@pytest.fixture(scope="module")
def days(real_data, tmp_path_factory):
    market = real_data / "market"
    prices = settlements(real_data / "vix/vx_settlements.csv")
    with Desk.create(tmp_path_factory.mktemp("futures") / "desk.db", user="tester") as desk:
        desk.import_prices(market / "closes/wsj_spx_HistoricalPrices.csv", symbol="SPX")
        desk.import_rates(market / "rates/treasury_1990-2024.csv", currency="USD")
        for name in CHAINS.values():
            desk.import_chain(market / "chains" / name)
        return {date: misses(desk, date, prices[date]) for date in CHAINS}


@pytest.mark.slow
@pytest.mark.parametrize("date", CHAINS, ids=str)
def test_the_futures_curve_has_the_markets_shape(days, date):
    assert len(days[date]) >= 8
    assert zigzags(days[date]).max() < 1.0


@pytest.mark.slow
@pytest.mark.parametrize("date", sorted(CHAINS.keys() - {DEAR_FAR_PUTS}), ids=str)
def test_on_an_ordinary_day_futures_are_within_two_points_with_no_remark(days, date):
    assert np.abs([miss.points for miss in days[date]]).max() < 2
    assert not any(miss.doubts for miss in days[date])


def test_futures_miss_by_under_half_a_point_on_average_and_three_at_worst(days):
    sizes = np.abs([miss.points for day in days.values() for miss in day])
    assert sizes.mean() < 0.5
    assert sizes.max() < 3

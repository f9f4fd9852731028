"""Vega by tenor, and by tenor and strike."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from volrisk.market.snapshot import Market
from volrisk.market.tenors import BUCKETS, STRIKE_REGIONS
from volrisk.models.arrays import Flags, Floats, Ints
from volrisk.pricing.holding import Holding, Priced
from volrisk.pricing.portfolio import Portfolio
from volrisk.pricing.scenarios import Scenarios, Shock
from volrisk.pricing.units import POINT
from volrisk.risk.buckets import BUMP, Buckets, BucketView
from volrisk.risk.greeks import VOL_BUMP

_WHOLE_SMILE = Shock(vol=BUMP)
_REGIONS = np.eye(len(STRIKE_REGIONS))
_REGION_SHOCKS = [
    Shock(regions=tuple(side * VOL_BUMP * region), near_only=near_only)
    for region in _REGIONS
    for near_only in (False, True)
    for side in (1, -1)
]


class Ladders:
    """Puts legs' vega into buckets, on one market."""

    def __init__(self, market: Market) -> None:
        self._buckets = cache(lambda symbol: Buckets(market, symbol))
        self._views = cache(lambda symbol, bump: BucketView(market, symbol, bump, self._buckets(symbol)))

    def of(
        self, holding: Holding, priced: Priced, vega: Floats, near_vega: Floats, bump: Shock = _WHOLE_SMILE
    ) -> Floats:
        """By trade and bucket, from each leg's `vega` to a `bump` and the part of it that is to its earlier date."""
        legs = priced.legs
        dates = priced.projection
        ladder = np.zeros((len(holding.batch), len(BUCKETS)))
        reads: list[tuple[Ints, Flags | bool, Floats]]
        if legs.reads_many_dates:
            values = holding.price_legs(legs, self._views(legs.symbol, bump)).value(priced.view.today)
            by_bucket = (values[1:] - values[0]) / BUMP * POINT
            ladder += holding.by_trade(legs, by_bucket).T
            reads = [(dates.far, False, vega - by_bucket.sum(axis=0))]  # Rounding, so that the buckets sum to vega
        else:
            reads = [(dates.near, dates.near_at_open, near_vega), (dates.far, dates.far_at_open, vega - near_vega)]
        for days, at_open, amounts in reads:
            if amounts.any():
                below, later_share = self._buckets(legs.symbol).by_day(days, at_open)
                cells = legs.trade * len(BUCKETS) + below
                ladder += np.bincount(cells, amounts * (1 - later_share), ladder.size).reshape(ladder.shape)
                ladder += np.bincount(cells + 1, amounts * later_share, ladder.size).reshape(ladder.shape)
        return ladder


def vega_by_strike(portfolio: Portfolio, market: Market) -> dict[str, Floats]:
    """For each underlying, by strike region and bucket. The regions sum to the bucket's vega."""
    by_symbol: dict[str, Floats] = {}
    for _, symbol, ladders in vega_by_trade_and_strike(portfolio, market):
        by_symbol[symbol] = by_symbol.get(symbol, 0.0) + ladders.sum(axis=1)
    return by_symbol


def vega_by_trade_and_strike(portfolio: Portfolio, market: Market) -> Iterator[tuple[Holding, str, Floats]]:
    """For each set of legs: its holding, its underlying, and its vega by strike region, trade and bucket."""
    scenarios = Scenarios(market, lambda _: _REGION_SHOCKS)
    ladders = Ladders(market)
    for holding in portfolio.holdings(market):
        for priced in holding.price(scenarios):
            # By region, whole or near only, up or down, and leg.
            values = priced.value(market.today).reshape(len(STRIKE_REGIONS), 2, 2, -1)
            vegas = (values[:, :, 0] - values[:, :, 1]) / (2 * VOL_BUMP) * POINT
            by_region = [
                ladders.of(holding, priced, whole, near, Shock(regions=tuple(BUMP * region)))
                for region, (whole, near) in zip(_REGIONS, vegas, strict=True)
            ]
            yield holding, priced.legs.symbol, np.stack(by_region)

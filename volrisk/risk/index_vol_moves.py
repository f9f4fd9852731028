"""The move in a volatility index's own implied vols between two closes."""

from dataclasses import replace

import numpy as np

from volrisk.errors import MarketDataError
from volrisk.market.snapshot import Market
from volrisk.models.arrays import Floats, floats
from volrisk.pricing.index_forwards import IndexForwards
from volrisk.pricing.kinds import IndexOptions, IndexView
from volrisk.pricing.registry import pricer_of
from volrisk.pricing.scenarios import View, bucket_days
from volrisk.pricing.units import POINT
from volrisk.products.options import VixOption


def index_vol_moves(held: Market, end: Market, symbol: str) -> Floats:
    """By bucket, in points: how the vol at the forward of `held` differs in `end`. NaN if unknown.

    An option's vega lies around the middle of its index's tenor, so a bucket stands for an expiry half that sooner.
    """
    underlying = held[symbol].underlying.smile_symbol
    pillars = bucket_days(held.today, held[underlying].surface.days)
    choice = pricer_of(VixOption).choice
    was = IndexView(View(held, underlying), symbol)
    days = np.maximum(pillars - was.tenor_days // 2, pillars[0])
    moved = held.changed(lambda own: replace(own, index_market=end[own.symbol].index_market))
    now = IndexView(View(moved, underlying), symbol)
    try:
        model = choice.chosen(was.models)
        forwards = IndexForwards(was, choice).at(days, days)[0]
        options = IndexOptions(days, np.ones(len(days), dtype=bool), forwards, np.ones(len(days)))
        moves = model.implied_vols(now, options, forwards) - model.implied_vols(was, options, forwards)
    except MarketDataError:
        return np.full(len(days), np.nan)
    # A bucket with no forward, such as one in a dip of the underlying's variance, moves as its neighbours do.
    known = np.isfinite(moves)
    return floats(np.interp(days, days[known], moves[known]) / POINT) if known.any() else moves

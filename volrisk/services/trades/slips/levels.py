"""Strikes and prices against the smile alone, which is rough but needs no pricing."""

from __future__ import annotations

import datetime as dt
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from volrisk.products.base import Product, Struck

if TYPE_CHECKING:
    from volrisk.market.snapshot import UnderlyingMarket


class FarLevel(NamedTuple):
    """A term that is further from its `fair` level than its product allows. `row` is the trade's place."""

    row: int
    struck: Struck
    fair: float

    @property
    def distance(self) -> float:
        """In logs, so that a tenth is as far as ten times."""
        return abs(float(np.log(float(self.struck.level) / self.fair)))


def is_seasoned(product: Product) -> bool:
    """Whether it began before it was traded, as a novated swap does. Its strike is then an earlier market's.

    A listed contract is dealt at the day's price, whenever it began.
    """
    return not product.can_be_listed and (vars(product).get("start_date") or product.trade_date) < product.trade_date


def far_levels(levels: Sequence[Struck | None], market: UnderlyingMarket) -> list[FarLevel]:
    """Those of some trades' levels that are far from the vol over their period, or from the forward."""
    rows = [row for row, struck in enumerate(levels) if struck]
    if not rows:
        return []
    strucks = list(filter(None, levels))
    _, given, starts, ends, in_vol_points, tolerances = zip(*strucks, strict=True)
    surface = market.surface
    start = np.maximum(list(map(dt.date.toordinal, starts)), surface.today)
    end = np.maximum(list(map(dt.date.toordinal, ends)), surface.today)
    variances = surface.locate(end).of(surface.log_contracts) - surface.locate(start).of(surface.log_contracts)
    with np.errstate(all="ignore"):
        vols = 100 * np.sqrt(252 * variances / (surface.trading_time(end) - surface.trading_time(start)))
    fair = np.where(in_vol_points, vols, market.forwards.at(surface.years(end)))
    is_far = np.abs(np.array(list(map(float, given))) - fair) > np.array(tolerances) * fair
    places = np.flatnonzero(is_far & (fair > 0)).tolist()
    return [FarLevel(rows[place], strucks[place], float(fair[place])) for place in places]

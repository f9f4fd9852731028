"""A portfolio's vega by book, underlying and bucket, without the other greeks."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from volrisk.market.snapshot import Market
from volrisk.market.tenors import BUCKETS
from volrisk.models.arrays import Floats
from volrisk.pricing.legs import Faults
from volrisk.pricing.portfolio import Portfolio
from volrisk.pricing.scenarios import Scenarios, Shock
from volrisk.pricing.units import POINT
from volrisk.risk.greeks import VOL_BUMP
from volrisk.risk.ladder import Ladders

_SHOCKS = [Shock(), *(Shock(vol=side * VOL_BUMP, near_only=near) for near in (False, True) for side in (1, -1))]


class BookLadders(NamedTuple):
    """Vega by bucket for each book and underlying, as a run would store it. A trade that has a fault adds none."""

    vega: dict[tuple[str, str], Floats]
    faults: Faults


def book_ladders(portfolio: Portfolio, market: Market) -> BookLadders:
    """Prices the portfolio under the vol bumps alone."""
    vega: dict[tuple[str, str], Floats] = defaultdict(lambda: np.zeros(len(BUCKETS)))
    faults: Faults = {}
    scenarios = Scenarios(market, lambda _: _SHOCKS)
    ladders = Ladders(market)
    with np.errstate(all="ignore"):
        for holding in portfolio.holdings_by_underlying(market):
            legs = holding.price(scenarios)
            failed = holding.total(legs, market.today).faults
            faults |= {int(holding.batch.rows[place]): why for place, why in failed.items()}
            books: dict[str, int] = {}
            book_of = np.array([books.setdefault(product.book, len(books)) for product in holding.batch.products])
            for priced in legs:
                values = priced.value(market.today)
                whole, near = (values[1::2] - values[2::2]) / (2 * VOL_BUMP) * POINT
                by_trade = ladders.of(holding, priced, whole, near)
                by_trade[list(failed)] = 0.0
                by_book = np.column_stack([np.bincount(book_of, bucket) for bucket in by_trade.T])
                for book, ladder in zip(books, by_book, strict=True):
                    vega[book, priced.legs.symbol] += ladder
    return BookLadders(dict(vega), faults)

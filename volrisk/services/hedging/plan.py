"""Sized hedges, with the trades that book them and what the hedged book would lose in a stress."""

import datetime as dt
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np

from volrisk.common.phrases import some
from volrisk.market.snapshot import Market
from volrisk.market.tenors import BUCKETS
from volrisk.models.arrays import Floats
from volrisk.notices import Notice
from volrisk.pricing.portfolio import Portfolio
from volrisk.pricing.scenarios import bucket_days
from volrisk.risk.hedge_candidates import Candidate, contract
from volrisk.risk.hedge_instruments import FUTURE, VARIANCE_FUTURE, VARIANCE_SWAP, Terms
from volrisk.services.caveats import Caveats
from volrisk.services.hedging.dealer import Dealing
from volrisk.services.hedging.delta import delta_deal, front_futures
from volrisk.services.hedging.positions import BookToHedge, Deal, Position
from volrisk.services.hedging.variance_futures import assumed_listing
from volrisk.services.hedging.worst_stress import WorstStress, stress_warnings, worst_stresses


class Order(NamedTuple):
    """One thing to deal, and its trades: a straddle is two. `bucket` is the nearest to its end."""

    position: Position
    deal: Deal
    trades: list[Terms]
    bucket: str
    ends_on_bucket: bool

    @property
    def hedges_delta(self) -> bool:
        """Whether it is the future, which has no vega."""
        return self.deal.candidate.instrument is FUTURE


@dataclass(frozen=True)
class HedgePlan:
    """What to deal on a day. The mappings are by underlying.

    `delta_hedges` has the future among the orders, or else the one that would flatten the delta that they leave.
    """

    date: dt.date
    positions: list[Position]
    orders: list[Order]
    delta_hedges: dict[str, Terms]
    worst_stresses: dict[str, WorstStress]
    caveats: Caveats

    @property
    def trades(self) -> list[Terms]:
        """The terms of every order's trades."""
        return [trade for order in self.orders for trade in order.trades]

    @property
    def is_a_swap_a_bucket(self) -> bool:
        """Whether each bucket has at most its own variance swap, so that the ladder says all there is to deal."""
        places = {(order.position.symbol, order.bucket) for order in self.orders}
        return len(places) == len(self.orders) and all(
            order.deal.candidate.instrument is VARIANCE_SWAP and order.ends_on_bucket for order in self.orders
        )


def plan_of(
    book: BookToHedge,
    dealing: Dealing,
    *,
    stress: bool = True,
    has_futures: bool = False,
    on_grid: Mapping[str, Floats] | None = None,
) -> HedgePlan:
    """The plan for a book whose positions have their deals, futures among them if it `has_futures`.

    `on_grid` is as for `worst_stresses`.
    """
    market = book.marked.market
    orders = _orders(book, dealing)
    book.warnings += _extrapolated(book.positions)
    book.warnings += _assumed_listings(book)
    if has_futures:
        futures = {order.position.symbol: order.trades[0] for order in orders if order.hedges_delta}
    else:
        futures = _futures_to_suggest(book.positions, market)
    stresses = {}
    if stress:
        symbols = [position.symbol for position in book.positions]
        stresses = worst_stresses(book.marked, portfolio_of(orders, market), symbols, on_grid)
        book.warnings += stress_warnings(stresses, symbols)
    return HedgePlan(market.date, book.positions, orders, futures, stresses, book.caveats)


def portfolio_of(orders: Sequence[Order], market: Market) -> Portfolio:
    """The orders' trades, as booking would fix them."""
    return Portfolio([contract(market, trade) for order in orders for trade in order.trades])


def _orders(book: BookToHedge, dealing: Dealing) -> list[Order]:
    market = book.marked.market
    deals = [
        (position, deal, deal.candidate.dealt(deal.size)) for position in book.positions for deal in position.deals
    ]
    named = [(_name(deal.candidate, leg), leg) for _, deal, legs in deals for leg in legs]
    trades = iter(dealing.trades(book.marked, named))
    orders = []
    for position, deal, legs in deals:
        days_off = np.abs(
            bucket_days(market.today, market[position.symbol].surface.days) - deal.candidate.end.toordinal()
        )
        own_trades = list(islice(trades, len(legs)))
        orders.append(Order(position, deal, own_trades, BUCKETS[int(days_off.argmin())], not days_off.min()))
    return orders


def _name(candidate: Candidate, leg: Terms) -> str:
    parts = (candidate.symbol, candidate.instrument.code, candidate.label.replace("-", ""), leg.get("option_type"))
    return "-".join(filter(None, parts))


def _futures_to_suggest(positions: Sequence[Position], market: Market) -> dict[str, Terms]:
    """In units of the underlying."""
    futures = front_futures(positions, market)
    deals = (delta_deal(position, futures[position.symbol]) for position in positions if position.symbol in futures)
    return {deal.candidate.symbol: deal.candidate.dealt(deal.size)[0] for deal in deals if deal}


def _assumed_listings(book: BookToHedge) -> Iterator[Notice]:
    for position in book.positions:
        ends = {deal.candidate.end for deal in position.deals if deal.candidate.instrument is VARIANCE_FUTURE}
        if assumed := ends.intersection(book.assumed_listings.get(position.symbol, ())):
            yield assumed_listing(position.symbol, assumed)


def _extrapolated(positions: Sequence[Position]) -> Iterator[Notice]:
    for position in positions:
        hedges = (deal.candidate for deal in position.deals if deal.candidate.instrument is not FUTURE)
        if beyond := [candidate for candidate in hedges if candidate.extrapolated_from]:
            yield Notice(
                "hedge_extrapolated",
                "{symbol} hedges at {maturities} are extrapolated beyond its last expiry, {expiry}. "
                "Get a quote before dealing.",
                symbol=position.symbol,
                maturities=some(list(dict.fromkeys(candidate.label for candidate in beyond)), len(BUCKETS)),
                expiry=beyond[0].extrapolated_from,
            )

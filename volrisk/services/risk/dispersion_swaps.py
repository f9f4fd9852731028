"""The swaps of a dispersion strategy, and the periods that they fall into."""

import datetime as dt
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from volrisk.pricing.portfolio import Portfolio
from volrisk.products.base import Product
from volrisk.products.realized import RealizedContract
from volrisk.risk.dispersion import Span

_SAME_DATES = 5  # Days by which exchanges' holidays can part the swaps of one deal


class PlainSwap(NamedTuple):
    """`units` is what is left of its variance notional, and is negative for a short."""

    symbol: str
    span: Span
    strike: float
    units: float


def plain_swaps(trades: Portfolio, date: dt.date) -> Iterator[PlainSwap]:
    """The plain swaps of one period that have not been ended."""
    for row, swap in enumerate(trades.products):
        share = float(trades.events[row].share_left(date)) if row in trades.events else 1.0
        if isinstance(swap, RealizedContract) and swap.is_plain_swap and not swap.has_schedule and share:
            strike = float(swap.strike)
            units = float(swap.units) / (2 * strike if swap.size_term == "vega_notional" else 1)
            span = Span((swap.start_date or swap.trade_date).toordinal(), swap.end_date.toordinal())
            yield PlainSwap(swap.underlying, span, strike, share * units * (1 if swap.side == "long" else -1))


def net_units(swaps: Sequence[PlainSwap]) -> float:
    """Their variance notional in all."""
    return round(sum(swap.units for swap in swaps), 6)


def dealt_variance(swaps: Sequence[PlainSwap]) -> float:
    """The mean squared strike of those on the side of the net position. The others only reduce it."""
    held = [swap for swap in swaps if swap.units * net_units(swaps) >= 0]
    return sum(swap.units * swap.strike**2 for swap in held) / sum(swap.units for swap in held)


def nearest_span(spans: Sequence[Span], product: Product) -> Span:
    """The period that a trade belongs to."""
    end = max(filter(None, map(vars(product).get, product.described_dates())), default=dt.date.max).toordinal()
    start = (vars(product).get("start_date") or product.trade_date).toordinal()
    return min(spans, key=lambda span: (abs(span.end - end), abs(span.start - start)))


def distinct_spans(spans: set[Span]) -> list[Span]:
    """Without those that are within days of an earlier one."""
    kept: list[Span] = []
    for span in sorted(spans):
        if not any(is_alike(span, other) for other in kept):
            kept.append(span)
    return kept


def is_alike(span: Span, other: Span) -> bool:
    """Whether two periods are one deal's, but for holidays."""
    return max(abs(span.start - other.start), abs(span.end - other.end)) <= _SAME_DATES

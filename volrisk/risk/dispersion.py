"""What correlations are made from: each underlying's variance over a period, and the gain when an index's rises."""

from typing import NamedTuple

import numpy as np

from volrisk.market.snapshot import Market
from volrisk.notices import Notice
from volrisk.pricing.accrual import Windows, accrue
from volrisk.pricing.holding import Values
from volrisk.pricing.portfolio import Portfolio
from volrisk.pricing.scenarios import Scenarios, Shock, View
from volrisk.pricing.units import POINT

_ROUNDS = 4  # Variance is all but linear in a small shift of vol.


class Span(NamedTuple):
    """From one close to another, as ordinals."""

    start: int
    end: int


class Variances(NamedTuple):
    """Total variance that is `realized` so far and `implied` for the rest. `faults` say why either is NaN."""

    realized: float
    implied: float
    faults: tuple[Notice, ...]


def variances(market: Market, symbol: str, span: Span) -> Variances:
    """As a plain variance swap has them, from close to close. Dividends to come are no part of either."""
    own = market[symbol]
    start, end = np.array([span.start]), np.array([span.end])
    windows = Windows.daily(start, end, start, np.zeros(1, np.int64), own.underlying.is_stock)
    with np.errstate(all="ignore"):
        accrual = accrue(windows, own.history)
        implied = _implied(View(market, symbol), span)
    faults = [*accrual.faults.values(), *own.history.doubted(start, end, np.zeros(1, bool)).values()]
    realized = np.nan if faults else float(accrual.squares[0])
    if implied < 0:
        faults.append(own.surface.falling_variance(symbol, span.start, span.end))
    elif np.isnan(implied):
        faults.append(own.what_is_missing)
    return Variances(realized, implied if implied >= 0 else np.nan, tuple(faults))


def gain_on_variance(portfolio: Portfolio, market: Market, index: str, span: Span, rise: float) -> Values:
    """By trade: the gain when the index's smile shifts by what adds `rise` to its variance for the rest of the span."""
    level = _implied(View(market, index), span)
    shift = POINT
    with np.errstate(all="ignore"):
        for _ in range(_ROUNDS):
            shift *= rise / (_implied(View(market, index, [Shock(vol=shift)]), span) - level)
        scenarios = Scenarios(market, lambda symbol: [Shock(), Shock(vol=shift if symbol == index else 0.0)])
        values, faults = portfolio.value(scenarios, 2)
    return Values(values[1] - values[0], faults)


def _implied(view: View, span: Span) -> float:
    if span.end <= view.today:
        return 0.0
    to_start, to_end = view.total_variance(np.array([max(span.start, view.today), span.end]))[0]
    return float(to_end - to_start)

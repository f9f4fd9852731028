"""A hedge judged by full revaluation, and not by the ladder that sized it."""

import itertools
import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from volrisk.market.snapshot import Market
from volrisk.models.arrays import Floats, floats
from volrisk.notices import Notice
from volrisk.pricing.portfolio import Portfolio
from volrisk.pricing.scenarios import Scenarios, Shock
from volrisk.pricing.units import POINT
from volrisk.risk.stress import LegTotals
from volrisk.services.defaults import SPOT_AXIS, VOL_AXIS
from volrisk.services.marked_day import MarkedDay
from volrisk.services.risk.ladders import imported_vega

_CELLS = list(itertools.product(SPOT_AXIS, VOL_AXIS))
_SHOCKS = [Shock(), *(Shock(math.log1p(percent / 100), points * POINT) for percent, points in _CELLS)]
_NOTABLY_WORSE = 0.01


class Worst(NamedTuple):
    """The lowest P&L on the stress grid, and the moves that bring it: in percent of spot, and in vol points."""

    pnl: float
    spot: float
    vol: float

    @classmethod
    def of(cls, by_cell: Floats) -> "Worst":
        """From the P&L in each cell."""
        return cls(float(by_cell.min()) + 0.0, *_CELLS[int(by_cell.argmin())])


class WorstStress(NamedTuple):
    """One underlying's worst cell, without the hedge and with it."""

    before: Worst
    after: Worst


def worst_stresses(
    marked: MarkedDay, hedges: Portfolio, symbols: list[str], on_grid: Mapping[str, Floats] | None = None
) -> dict[str, WorstStress]:
    """By underlying. One that has a trade with no value in some cell is left out.

    The book is revalued unless its P&L `on_grid`, the default one, is given by underlying.
    """
    book = LegTotals(len(_CELLS)).by_underlying
    book.update(_grid_pnl(marked.portfolio, marked.market) if on_grid is None else on_grid)
    for (_, symbol), ladder in imported_vega(marked).ladders.items():
        book[symbol] = book[symbol] + ladder.sum() * floats([points for _, points in _CELLS])
    hedge = _grid_pnl(hedges, marked.market)
    return {
        symbol: WorstStress(Worst.of(book[symbol]), Worst.of(book[symbol] + hedge[symbol]))
        for symbol in symbols
        if np.isfinite(book[symbol] + hedge[symbol]).all() and symbol not in marked.on_flat_smile.values()
    }


def stress_warnings(stresses: Mapping[str, WorstStress], symbols: list[str]) -> Iterator[Notice]:
    """For each underlying whose hedge makes its worst stress worse, or could not be checked."""
    for symbol in symbols:
        if symbol not in stresses:
            template = "The {symbol} hedge could not be checked, for some trade has no value under stress."
            yield Notice("hedge_unchecked", template, symbol=symbol)
            continue
        before, after = stresses[symbol]
        if after.pnl < (1 + _NOTABLY_WORSE) * before.pnl - 1:
            yield Notice(
                "hedge_worsens_stress",
                "The {symbol} hedge makes the worst stress worse: {after:,.0f}, at spot {spot:+g}% and vol {vol:+g}, "
                "against {before:,.0f} without it. Look at the gamma and delta that it leaves before dealing.",
                symbol=symbol,
                before=before.pnl,
                after=after.pnl,
                spot=after.spot,
                vol=after.vol,
            )


def _grid_pnl(portfolio: Portfolio, market: Market) -> dict[str, Floats]:
    """By underlying and cell."""
    legs = LegTotals(len(_CELLS))
    scenarios = Scenarios(market, lambda _: _SHOCKS)
    with np.errstate(all="ignore"):
        for holding in portfolio.holdings_by_underlying(market):
            legs.note(0, holding, holding.price(scenarios))
    return legs.by_underlying

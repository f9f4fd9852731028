"""The market during the day: the last close, with spot and vols moved and no time passed."""

import datetime as dt
import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from volrisk.market.snapshot import Market, UnderlyingMarket
from volrisk.pricing.kinds import IndexView
from volrisk.pricing.scenarios import View


class Move(NamedTuple):
    """One underlying's move since its close: `spot` as a log return, and `vol` in decimals on the whole smile."""

    spot: float = 0.0
    vol: float = 0.0
    sticky_strike: bool = True


class IntradayMarket(Market):
    """A `close` after some `moves`, by symbol. A move in spot is part of the next return that a live trade counts.

    Listed futures and brokers' quotes stay matched at the close, so they keep their gap to the smile as it moves.
    """

    def __init__(self, close: Market, moves: Mapping[str, Move]) -> None:
        super().__init__(close.date, self._moved, close.on, close.anchor)
        self._close = close
        self._moves = moves

    def on(self, date: dt.date) -> Market:
        """The real close, of today too: what was decided then does not move."""
        return self._close.on(date)

    @cached_property
    def for_new_trades(self) -> Market:
        """The same levels as if they were the close, for trades that start from them and so count no move."""
        return self.changed(self._as_close)

    def _moved(self, symbol: str) -> UnderlyingMarket:
        own = self._close[symbol]
        move = self._moves.get(symbol, Move())
        if not (move.spot or move.vol):
            return own
        if "smile" in own.gaps:
            # Futures that are marked at their quotes would otherwise seem not to move.
            own = replace(own, surface=replace(own.surface, level_shifts=math.nan))
        forwards = replace(own.forwards, spot=own.forwards.spot * math.exp(move.spot))
        own = own.with_forwards(forwards) if move.sticky_strike else replace(own, forwards=forwards)
        return replace(own, surface=own.surface.raised(move.vol), move_since_close=move.spot)

    def _as_close(self, own: UnderlyingMarket) -> UnderlyingMarket:
        level = own.forwards.spot
        if price := own.underlying.vol_index_of:
            level += _smile_level(self, price, own.symbol) - _smile_level(self._close, price, own.symbol)
        fixings = replace(own.fixings, closes=np.append(own.fixings.closes[:-1], level))
        return replace(own, fixings=fixings, history=fixings, move_since_close=0.0)


def _smile_level(market: Market, price: str, index: str) -> float:
    return float(IndexView(View(market, price), index).smile_level[0, 0])

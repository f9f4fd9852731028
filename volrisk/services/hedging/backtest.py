"""How well a strip of options would have replicated a variance swap."""

import datetime as dt
import math
from dataclasses import dataclass

import numpy as np

from volrisk.arguments import DateLike, as_day, as_number
from volrisk.errors import InputError, MarketDataError
from volrisk.market.assembly import market_on
from volrisk.market.calendar import as_date
from volrisk.market.fixings import Fixings
from volrisk.market.split_doubts import SUSPECT_RETURN
from volrisk.models.arrays import Floats, floats
from volrisk.products.realized import ANNUALIZATION
from volrisk.risk.replication import OptionStrip, Replication, replicate
from volrisk.services.caveats import Caveats
from volrisk.services.hedging.choices import Reach
from volrisk.storage.unit_of_work import UnitOfWork


@dataclass(frozen=True)
class Backtest:
    """A swap over so many stored `returns`, against its replication."""

    underlying: str
    start_date: dt.date
    end_date: dt.date
    returns: int
    replication: Replication
    caveats: Caveats

    @property
    def realized_vol(self) -> float:
        """In vol points."""
        return math.sqrt(self.replication.realized_variance)


@dataclass(frozen=True)
class BacktestService:
    """Tries a strip on stored closes."""

    _work: UnitOfWork

    def backtest(
        self, symbol: str, since: DateLike, through: DateLike, *, lowest: float, highest: float, step: float
    ) -> Backtest:
        """Realised variance less what a strip hedged at each close would have paid, split by cause."""
        first, last = as_day(since), as_day(through)
        reach = Reach.of(lowest, highest, least=1)
        gap = as_number("step", step, 0.001, 100) / 100
        below, above = _steps(1 - reach.lowest, gap), _steps(reach.highest - 1, gap)
        fixings = self._fixings(symbol, last)
        sessions = np.flatnonzero(fixings.days.sessions[: len(fixings.closes)] >= first.toordinal())
        if len(sessions) < 2:
            template = "There is no return from {first} to {last}. Give {option.since} a trading day or more earlier."
            raise InputError.of("bad_argument", template, first=first, last=last)
        closes = fixings.levels[sessions] / fixings.splits[sessions[0]]
        if np.isnan(closes).any() or fixings.doubted(*fixings.days.sessions[sessions[[0, -1], None]]):
            raise MarketDataError(fixings.missing_closes(sessions))

        strip = OptionStrip.on(closes[0] * (1 - below[::-1]), closes[0] * (1 + above))
        is_suspect = np.abs(np.diff(np.log(closes))).max() > SUSPECT_RETURN
        return Backtest(
            underlying=fixings.symbol,
            start_date=as_date(fixings.days.sessions[sessions[0]]),
            end_date=as_date(fixings.days.sessions[sessions[-1]]),
            returns=len(closes) - 1,
            replication=replicate(strip, closes, ANNUALIZATION["daily"]),
            caveats=Caveats((_note(closes, strip),), (fixings.suspect_split().as_sentence(),) if is_suspect else ()),
        )

    def _fixings(self, symbol: str, through: dt.date) -> Fixings:
        with self._work.reading() as store:
            underlying = store.reference.underlying(symbol.upper())
            if underlying.vol_index_of:
                template = "{symbol} is a volatility index, and a strip needs a price. Use {price}."
                raise InputError.of(
                    "wrong_underlying", template, symbol=underlying.symbol, price=underlying.vol_index_of
                )
            return market_on(store.market, through)[underlying.symbol].fixings


def _steps(width: float, gap: float) -> Floats:
    """Distances from the first close, as shares of it, from zero out to `width`."""
    count = math.floor(width / gap + 1e-9)
    if count < 1:
        template = "{option.step} leaves no strike on one side. It is in percent of the first close: try 1."
        raise InputError.of("bad_argument", template)
    return floats(np.arange(count + 1) * gap)


def _note(closes: Floats, strip: OptionStrip) -> str:
    return (
        f"Closes went from {closes[0]:,.2f} to {closes[-1]:,.2f}, with {strip.strike_count:,} strikes from "
        f"{strip.strikes[0]:,.2f} to {strip.strikes[-1]:,.2f}. Figures are in vol points squared: multiply by a "
        "variance_notional for money. A positive error is a loss to whoever is short the swap and holds the strip."
    )

"""What can be dealt as a hedge, and on what terms."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, ClassVar, NamedTuple

from volrisk.common.months import add_months
from volrisk.market.calendar import TradingDays
from volrisk.market.contracts import OPTION_MULTIPLIER, ListedContract
from volrisk.market.snapshot import Market
from volrisk.products.base import Product
from volrisk.products.options import Future, Option, VixFuture
from volrisk.products.realized import VarianceSwap, VolatilitySwap
from volrisk.products.schedule import vix_expiry
from volrisk.products.swaps import ImpliedVolSwap
from volrisk.products.variance_future import VarianceFuture

Terms = dict[str, Any]

# For an underlying that has no listed contract
VIX_MULTIPLIER = 1000

LISTED_MONTHS = 9

_STRIKE_DECIMALS = 4  # Leaves at most 5 of value on 100,000 of vega.
_ANY_LEVEL = 20  # A swap's or a future's risk does not depend on where it is struck.


def index_expiries(date: dt.date, days: TradingDays) -> list[dt.date]:
    """Those of a volatility index's monthly futures."""
    months = (add_months(date, ahead) for ahead in range(LISTED_MONTHS + 1))
    expiries = (vix_expiry(month.year, month.month, days) for month in months)
    return [expiry for expiry in expiries if expiry > date][:LISTED_MONTHS]


def terms_of(contract: ListedContract) -> Terms:
    """What a hedge in a listed contract is booked with, in plain numbers."""
    return {
        name: _plain(value) if isinstance(value, Decimal) else value for name, value in contract.trade_terms.items()
    }


def option_multiplier(listed: Sequence[ListedContract]) -> float:
    """That of the usual one of an underlying's listed options, in units of the underlying."""
    return _plain(listed[0].multiplier * listed[0].index_scale) if listed else OPTION_MULTIPLIER


def _plain(number: Decimal) -> float:
    return int(number) if number % 1 == 0 else float(number)


class AtMarket(NamedTuple):
    """A leg's terms at market, and its risk as a multiple of its probe's."""

    terms: Terms
    risk_multiple: float = 1.0


@dataclass(frozen=True)
class Instrument:
    """A swap, sized in vega notional, unless a subclass says otherwise. `spread` is the bid-offer, in vol points."""

    product: type[Product]
    code: str  # For trade ids
    lot: float
    spread: float
    on_index: bool = False

    size_term: ClassVar[str] = "vega_notional"
    in_vol_points: ClassVar[bool] = True

    @property
    def name(self) -> str:
        """What users call it."""
        return self.product.product_name()

    def listed_ends(self, date: dt.date, days: TradingDays) -> list[dt.date]:
        """The only days on which it can end. There are none for a contract that can end on any."""
        return []

    def listed_terms(self, listed: Sequence[ListedContract]) -> Terms:
        """What its legs take from the underlying's listed contracts of its product."""
        return {}

    def probes(self, market: Market, symbol: str, end: dt.date) -> list[Terms]:
        """The legs of one unit, in a form that can be priced."""
        start = market[symbol].calendar.known_on(market.date).roll(market.date)
        dates = {"end_date": end} if start == market.date else {"end_date": end, "start_date": start}
        return [self._probe(**dates)]

    def at_market(self, probe: Terms, fair: float, value: float) -> AtMarket:
        """The leg to deal, from its probe's fair level and value."""
        return AtMarket(probe | {self.product.level_term: round(fair, _STRIKE_DECIMALS)})

    def quoted_vega(self, leg: Terms, vega: float) -> float:
        """What a vol point on its own quote is worth, for one unit that has this leg, and this vega to the smile."""
        return 1.0

    def _probe(self, **dates: dt.date) -> Terms:
        return {"product": self.product.product_name(), **dates, self.product.level_term: _ANY_LEVEL, self.size_term: 1}


class _VarianceSwap(Instrument):
    def at_market(self, probe: Terms, fair: float, value: float) -> AtMarket:
        terms = super().at_market(probe, fair, value).terms
        return AtMarket(terms, _ANY_LEVEL / terms["strike"])  # The strike turns vega notional into variance notional.


class _Straddle(Instrument):
    size_term = "quantity"

    @property
    def name(self) -> str:
        return "straddle"

    def listed_terms(self, listed: Sequence[ListedContract]) -> Terms:
        return {"multiplier": option_multiplier(listed)}  # Its strike and expiry need not be listed ones.

    def probes(self, market: Market, symbol: str, end: dt.date) -> list[Terms]:
        own = market[symbol]
        forward = float(own.forwards.at(own.surface.years(end.toordinal())))
        # Without a forward, any strike serves to learn why it cannot be priced.
        strike = float(f"{forward:.5g}") if forward > 0 else _ANY_LEVEL
        terms = self._probe(expiry=end) | {"strike": strike}
        return [terms | {"option_type": kind} for kind in ("call", "put")]

    def at_market(self, probe: Terms, fair: float, value: float) -> AtMarket:
        return AtMarket(probe | {"premium": value})

    def quoted_vega(self, leg: Terms, vega: float) -> float:
        return vega


class _VixFuture(Instrument):
    size_term = "quantity"

    def listed_ends(self, date: dt.date, days: TradingDays) -> list[dt.date]:
        return index_expiries(date, days)

    def listed_terms(self, listed: Sequence[ListedContract]) -> Terms:
        return terms_of(listed[0]) if listed else {"multiplier": VIX_MULTIPLIER}

    def probes(self, market: Market, symbol: str, end: dt.date) -> list[Terms]:
        return [self._probe(expiry=end)]

    def quoted_vega(self, leg: Terms, vega: float) -> float:
        return float(leg["multiplier"])


class _VarianceFuture(Instrument):
    """Its expiries and their listing days are the market's, and come with its terms."""

    size_term = "quantity"

    def listed_terms(self, listed: Sequence[ListedContract]) -> Terms:
        return terms_of(listed[0]) if listed else {}

    def probes(self, market: Market, symbol: str, end: dt.date) -> list[Terms]:
        return [self._probe(expiry=end)]

    def quoted_vega(self, leg: Terms, vega: float) -> float:
        return vega


class _Future(Instrument):
    """On the price, in units of it."""

    size_term = "quantity"
    in_vol_points = False

    def probes(self, market: Market, symbol: str, end: dt.date) -> list[Terms]:
        return [self._probe(expiry=end)]


VARIANCE_SWAP = _VarianceSwap(VarianceSwap, "VAR", lot=1000, spread=0.5)
VARIANCE_FUTURE = _VarianceFuture(VarianceFuture, "VARFUT", lot=1, spread=0.5)
FUTURE = _Future(Future, "DELTA", lot=1, spread=0.0)
INSTRUMENTS = {
    instrument.name: instrument
    for instrument in (
        VARIANCE_SWAP,
        Instrument(VolatilitySwap, "VOL", lot=1000, spread=0.8),
        _Straddle(Option, "STR", lot=1, spread=0.4),
        _VixFuture(VixFuture, "FUT", lot=1, spread=0.1, on_index=True),
        Instrument(ImpliedVolSwap, "IVS", lot=1000, spread=0.6, on_index=True),
        VARIANCE_FUTURE,
    )
}

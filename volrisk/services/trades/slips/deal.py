"""One deal's price beside its value."""

from __future__ import annotations

import datetime as dt
import math
from dataclasses import dataclass
from decimal import Decimal
from typing import TYPE_CHECKING, Literal, NamedTuple

from volrisk.notices import Notice
from volrisk.products.base import Product, WithPremium
from volrisk.products.options import Option, StraddleOption, TimerOption

if TYPE_CHECKING:
    from volrisk.risk.appraisal import Appraisal

_MARGIN = 0.01  # Of a swap's or a future's value, for rounding and for other rates
_OPTION_MARGIN = 0.05
_MODEL_MARGIN = 0.5  # Of the value of an option that only a model prices
_TICK_IN_VOL = 0.1  # Even a worthless option has an offer.
_TICK_OF_STRIKE = 2e-4


@dataclass(frozen=True)
class Deal:
    """A trade or a termination against the close of `date`. Money is from our side, and None where it is unknown.

    For a trade, `value` is that of its payoff and `price` the premium that we pay. For a termination they are the
    value of the piece that ends and the fee that we receive. Either way a fair `price` is from `low` to `high`, and
    `gain` is the P&L that the deal makes at once. `level` is the strike, spread, future's price or unit premium that
    was dealt, or a fee for each unit. `notice` says why it is `suspect` or `unchecked`.
    """

    product: Product
    status: Literal["ok", "suspect", "unchecked"]
    notice: Notice | None = None
    date: dt.date | None = None
    level: float | None = None
    fair_level: float | None = None
    value: float | None = None
    price: float | None = None
    gain: float | None = None
    vega: float | None = None
    low: float | None = None
    high: float | None = None
    share: Decimal = Decimal(1)  # Of the trade's agreed size

    @property
    def trade_id(self) -> str:
        """The id of its trade."""
        return self.product.trade_id


class Worth(NamedTuple):
    """A payoff's value and vega, and the least and most that could fairly be paid for it."""

    value: float
    vega: float
    low: float
    high: float

    @classmethod
    def of(cls, product: Product, found: Appraisal, row: int, share: float = 1.0) -> Worth:
        """That of a `share` of one of the trades that were appraised."""
        value, low, high = (float(figures[row]) for figures in (found.value, found.low, found.high))
        if isinstance(product, WithPremium):
            margin = _MODEL_MARGIN if found.by_model[row] else _OPTION_MARGIN
            ticks = tick(product) * float(product.units)
            low -= margin * abs(low) + ticks
            high += margin * abs(high) + ticks
        else:
            low -= _MARGIN * abs(value)
            high += _MARGIN * abs(value)
        return cls(share * value, share * float(found.vega[row]), share * low, share * high)

    def either_way(self) -> Worth:
        """As wide on both sides: a still day takes from a running swap, as a wild one adds to it."""
        width = max(self.high - self.value, self.value - self.low)
        return self._replace(low=self.value - width, high=self.value + width)

    def allows(self, price: float) -> bool:
        """Whether a spread and a day's move could account for this price. A unit of money is rounding."""
        return self.low - 1 <= price <= self.high + 1


def tick(option: Product) -> float:
    """The least that one unit of an option is offered at."""
    if isinstance(option, Option | StraddleOption | TimerOption):
        return _TICK_OF_STRIKE * float(option.strike)
    return _TICK_IN_VOL


def signed_units(product: Product) -> float:
    """Its units, negative for a short."""
    return float(product.units) * (-1 if vars(product).get("side") == "short" else 1)


def is_near(amount: float, other: float, factor: float) -> bool:
    """Whether two amounts have the same sign, and are within a factor of each other."""
    return amount * other > 0 and abs(math.log(amount / other)) <= math.log(factor)

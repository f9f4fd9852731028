"""What a pricer makes of trades: legs, each one payment that depends on one underlying."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from volrisk.books.price_source import PriceSource
from volrisk.market.calendar import TradingDays, as_date
from volrisk.market.fixings import Fixed, Fixings
from volrisk.models.arrays import Flags, Floats, Ints
from volrisk.notices import Notice
from volrisk.pricing.scenarios import View

Faults = dict[int, Notice]  # Why each of some legs or trades has no value, by place


class Remark(NamedTuple):
    """Something to say of the marks of some `legs`."""

    legs: Flags
    notice: Notice


@dataclass
class Workings:
    """What stands behind each leg's value, in the first scenario.

    A trade's fair strike is `(sum(floating) / sum(annuity)) ** (1 / power)` over its unpaid legs, discounted.
    `vix_vega` is what each leg's amount gains for a vol point on a volatility index's own smile, and a leg is `stale`
    if it reads an old one.
    `source` is the `PriceSource` of all the legs or of each, and counts until a leg has fixed.
    """

    figures: dict[str, Floats] = field(default_factory=dict)
    parameters: Mapping[str, float | str] = field(default_factory=dict)
    remarks: list[Remark] = field(default_factory=list)
    floating: Floats | None = None
    annuity: Floats | float = 1.0
    power: int = 1
    realized_vol: Floats | None = None
    vix_vega: Floats | None = None
    stale: bool = False
    source: Ints | PriceSource = PriceSource.MODEL


@dataclass(kw_only=True)
class Projection:
    """`amount` is each leg's expected payment to us, undiscounted, by scenario and leg.

    Unless its legs read many dates, their vega lands on two, each at the close or the open: `near`, for what they
    read from `View.near`, and `far` for the rest. `faults` says why an amount is NaN; where it is silent, the
    market's gaps do. A leg that is `margined` daily is not discounted.
    """

    amount: Floats
    payment: Ints
    fixed: Flags
    near: Ints
    far: Ints
    near_at_open: Flags | bool = False
    far_at_open: Flags | bool = False
    faults: Faults = field(default_factory=dict)
    workings: Callable[[], Workings] = Workings
    margined: bool = False


class Observed(NamedTuple):
    """A fixing that a leg has taken, in the prices of its own day. `value` is the return that ends on it."""

    symbol: str
    day: int
    level: float
    dividend: float = 0.0
    value: float = np.nan
    weight: float = np.nan


@dataclass(frozen=True, eq=False, kw_only=True)
class Legs(ABC):
    """Payments that one smile prices. `trade` is each leg's place in its batch; a trade's legs are in date order."""

    symbol: str
    trade: Ints
    label: str = ""  # Put before the names of its workings
    terminable: bool = True
    reads_many_dates: bool = False  # Of the smile. Their vega is then bucketed by pricing them again for each bucket.
    paid_on: Callable[[View], Ints] | None = None  # Where other legs' fixings can delay the payments too

    @abstractmethod
    def project(self, view: View) -> Projection:
        """The expected payments in each of the view's scenarios."""

    def project_at_vol(self, view: View, vol: float) -> Projection:
        """The payments if all that is still to fix is `vol`, for a product that `ends_at_a_vol`.

        `unwind.py` works them out for `RealizedLegs` and `IndexLegs`.
        """
        raise NotImplementedError

    def may_pay_by(self, day: int) -> bool:
        """False only if it is plain without projecting them that every payment is later."""
        return True

    def observed(self, view: View) -> list[Observed]:
        """The fixings taken so far."""
        return []

    def doubted(self, view: View, projection: Projection) -> Faults:
        """The legs that depend on a split that the closes contradict."""
        return {}


@dataclass(frozen=True, eq=False, kw_only=True)
class CashLegs(Legs):
    """Premiums and fees."""

    amount: Floats
    payment: Ints
    terminable: bool = False

    def project(self, view: View) -> Projection:
        """The same known amounts in every scenario."""
        count = len(self.amount)
        return Projection(
            amount=np.broadcast_to(self.amount, (view.count, count)),
            payment=self.payment,
            fixed=np.ones(count, bool),
            near=self.payment,
            far=self.payment,
        )


def taken_so_far(fixings: Fixings, taken: Fixed) -> list[Observed]:
    """Those of the fixings whose day has come."""
    levels = taken.level / fixings.split_factor(taken.day)
    pairs = zip(taken.day.tolist(), levels.tolist(), strict=True)
    return [Observed(fixings.symbol, day, level) for day, level in pairs if day <= fixings.today]


def postponed(days: TradingDays, payment: Ints, due: Ints, taken: Ints) -> Ints:
    """The payment dates of fixings that were `due` on some days and `taken` on others. Each keeps its lag."""
    lag = days.index(payment) - days.index(due)
    return np.where(taken > due, days.after(taken, lag), payment)


def option_payment(moneyness: Floats, decisions: Floats) -> Floats:
    """What expired options pay: what they are in the money, unless their holders decided otherwise."""
    decided = np.where(decisions > 0, moneyness, 0.0)
    return np.where(decisions == 0, np.maximum(moneyness, 0.0), decided)


def extrapolated(view: View, days: Ints) -> Remark:
    """The remark for legs that read the smile on days past its last expiry."""
    last = view.surface.expiries[-1]
    template = "Extrapolated beyond {symbol}'s last expiry, {expiry}"
    return Remark(days > last, Notice("extrapolated", template, symbol=view.market.symbol, expiry=as_date(last)))

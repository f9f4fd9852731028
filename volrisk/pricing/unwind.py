"""What ends a swap at an agreed vol: the payments that it would make if the rest realised just that."""

import datetime as dt
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from volrisk.errors import InputError, MarketDataError
from volrisk.market.snapshot import Market
from volrisk.models.arrays import Floats, floats
from volrisk.notices import Notice
from volrisk.pricing.accrual import Accrual, accrue
from volrisk.pricing.holding import rounded
from volrisk.pricing.index_legs import IndexLegs
from volrisk.pricing.kinds import IndexModel
from volrisk.pricing.legs import CashLegs, Faults, Legs, Projection, postponed
from volrisk.pricing.portfolio import Portfolio
from volrisk.pricing.pricers.gamma import PriceWeighting
from volrisk.pricing.realized_legs import RealizedLegs
from volrisk.pricing.returns_left import ReturnsLeft
from volrisk.pricing.scenarios import View
from volrisk.pricing.units import POINTS_SQUARED
from volrisk.products.base import Product
from volrisk.products.realized import CorridorVarianceSwap


class Unwind(NamedTuple):
    """The `fee` that we receive. It is what the piece would pay, `undiscounted`, brought back to the day of the fee.

    The returns are those of the periods still to be paid, and None for a contract on implied vol.
    """

    fee: float
    undiscounted: float
    returns_counted: int | None = None
    returns_left: int | None = None
    realized_vol: float | None = None
    price: float | None = None  # That at which a variance future is closed


def unwind(product: Product, market: Market, vol: float, share: float, fee_date: dt.date) -> Unwind:
    """For a `share` of the payments that are due after the market's day. It reads fixings and rates, and no model."""
    _refuse_without_a_meaning(product)
    (holding,) = Portfolio([product]).holdings(market)
    (legs,) = (legs for legs in holding.legs if not isinstance(legs, CashLegs))
    view = View(market, legs.symbol)
    with np.errstate(all="ignore"):
        priced = holding.price_legs(_at_vol(legs, vol), view)
        value, faults = holding.total([priced], market.today)
        to_fee_date = 1.0 if priced.projection.margined else view.discount(np.array([fee_date.toordinal()])).item()
    if faults:
        raise MarketDataError(faults[0] if priced.projection.faults else _gap(view))
    unpaid = priced.paid_after(market.today)
    found = Unwind(
        fee=rounded(share * value.item() / to_fee_date, holding.currency),
        undiscounted=share * float(priced.amount[0, unpaid].sum()),
    )
    if not isinstance(legs, RealizedLegs):
        return found
    if product.level_unit == "variance":
        dealt = float(getattr(product, product.level_term))
        found = found._replace(price=dealt + (priced.amount / legs.notional).item())
    accrual = _accrual(legs, view)
    counted = int(accrual.counted[unpaid].sum())
    squares = float((legs.annualization * accrual.squares)[unpaid].sum())
    realized_vol = (POINTS_SQUARED * squares / counted) ** 0.5 if counted else None
    return found._replace(
        returns_counted=counted, returns_left=int(accrual.left[unpaid].sum()), realized_vol=realized_vol
    )


def _gap(view: View) -> Notice:
    gaps = view.market.gaps
    return gaps.get("rates") or view.market.what_is_missing


def _refuse_without_a_meaning(product: Product) -> None:
    if isinstance(product, CorridorVarianceSwap) and product.conditional:
        why = "what is left of a conditional swap depends on the days that it will spend inside its corridor"
    elif not product.ends_at_a_vol:
        why = f"no one vol settles what its product, {product.product}, pays"
    else:
        return
    template = "{option.at} cannot end {trade_id}: {why}. Give the agreed {option.fee}."
    raise InputError.of("not_unwound_at_a_vol", template, trade_id=product.trade_id, why=why)


def _at_vol(legs: Legs, vol: float) -> Legs:
    if isinstance(legs, RealizedLegs):
        return _RealizedAtVol(symbol=legs.symbol, trade=legs.trade, agreed=legs, vol=vol)
    if isinstance(legs, IndexLegs):
        return _IndexAtVol(symbol=legs.symbol, trade=legs.trade, agreed=legs, vol=vol)
    return _OwnAtVol(symbol=legs.symbol, trade=legs.trade, agreed=legs, vol=vol)


def _accrual(legs: RealizedLegs, view: View) -> Accrual:
    return accrue(legs.windows, view.market.history, legs.weighting.weigh(view, legs.windows))


@dataclass(frozen=True, eq=False, kw_only=True)
class _RealizedAtVol(Legs):
    """Each return that is left counts as `vol`, which is the strike of the same swap on the rest of the period."""

    agreed: RealizedLegs
    vol: float

    def doubted(self, view: View, projection: Projection) -> Faults:
        """As for the legs that were agreed."""
        return self.agreed.doubted(view, projection)

    def project(self, view: View) -> Projection:
        """Any cap applies to the whole period, as it would at the end."""
        legs = self.agreed
        accrual = _accrual(legs, view)
        left = ReturnsLeft(view, legs.windows, accrual)
        weight_now = self._weight_now(view, accrual)
        squares = accrual.squares + weight_now * left.running_square()[0]
        rest = (weight_now if isinstance(legs.weighting, PriceWeighting) else 1.0) * _returns_to_come(left)
        variance = (POINTS_SQUARED * legs.annualization * squares + rest * self.vol**2) / legs.expected_n
        level = variance ** (legs.power / 2)
        if legs.cap is not None:
            level = np.minimum(level, (legs.cap * legs.strike) ** legs.power)
        return Projection(
            amount=(legs.notional * (level - legs.strike**legs.power))[None],
            payment=postponed(view.market.fixings.scheduled, legs.payment, legs.windows.end, accrual.end),
            fixed=accrual.finished,
            near=accrual.implied_from,
            far=accrual.end,
            faults=accrual.faults,
            margined=legs.margined,
        )

    def _weight_now(self, view: View, accrual: Accrual) -> Floats | float:
        """That of a return which ends at today's close."""
        weigh = self.agreed.weighting.weigh(view, self.agreed.windows)
        if weigh is None:
            return 1.0
        close = np.full(len(self.trade), view.market.history.levels[-1])
        return np.where(accrual.running, weigh(np.arange(len(close)), accrual.base, close, accrual.initial), 1.0)


def _returns_to_come(left: ReturnsLeft) -> Floats:
    """A week that is under way counts for the share of its trading days that is left."""
    accrual = left.accrual
    if not left.windows.weekly.any():
        return floats(accrual.left)
    days = left.view.market.history.days
    since = days.index(left.windows.start + 7 * accrual.counted - 1) + 1
    until = days.index(left.day(left.legs, 1))
    gone = np.clip((days.index(left.view.today) - since) / np.maximum(until - since, 1), 0.0, 1.0)
    return floats(accrual.left - np.where(left.windows.weekly & accrual.running, gone, 0.0))


@dataclass(frozen=True, eq=False, kw_only=True)
class _IndexAtVol(Legs):
    """Each fixing that is still to be taken is `vol`."""

    agreed: IndexLegs[IndexModel]
    vol: float

    def project(self, view: View) -> Projection:
        """A fixing that has been taken stands."""
        legs = self.agreed
        taken = view.world[legs.index].fixings.fix(legs.fixing, legs.at_open, legs.max_postponement)
        fixed = taken.day <= view.today
        return Projection(
            amount=(legs.notional * (np.where(fixed, taken.level, self.vol) - legs.strike))[None],
            payment=postponed(view.market.fixings.scheduled, legs.payment, legs.period_end, taken.day),
            fixed=fixed,
            near=taken.day,
            far=taken.day,
            faults={row: why for row, why in taken.missing.items() if fixed[row]},
            margined=legs.margined,
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class _OwnAtVol(Legs):
    """Legs of another kind, which say for themselves what they pay at `vol`."""

    agreed: Legs
    vol: float

    def project(self, view: View) -> Projection:
        """As their pricer has it."""
        return self.agreed.project_at_vol(view, self.vol)

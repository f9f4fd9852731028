"""One batch's legs, with its premiums, fees and terminations, as present values and cash."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import ROUND_HALF_UP, Decimal
from functools import cached_property
from typing import NamedTuple

import numpy as np

from volrisk.errors import MarketDataError
from volrisk.market.calendar import as_date
from volrisk.market.snapshot import Market
from volrisk.models.arrays import Flags, Floats, floats
from volrisk.pricing.batch import Batch
from volrisk.pricing.legs import CashLegs, Faults, Legs, Projection, Workings
from volrisk.pricing.registry import pricer_of
from volrisk.pricing.scenarios import Scenarios, View
from volrisk.products.base import Product, WithPremium
from volrisk.products.catalog import PRODUCTS

NEVER = dt.date.max.toordinal()

_DECIMALS = {
    **dict.fromkeys(("CLP", "ISK", "JPY", "KRW", "VND"), 0),
    **dict.fromkeys(("BHD", "JOD", "KWD", "OMR", "TND"), 3),
}


class Values(NamedTuple):
    """Present values by scenario and trade. A trade that has a fault is NaN."""

    values: Floats
    faults: Faults


class Cashflow(NamedTuple):
    """A trade's net payment to us on one day. `row` is the trade's place."""

    row: int
    date: dt.date
    amount: float
    fixed: bool


class Cashflows(NamedTuple):
    """Payments by trade and date. A trade that has a fault has none."""

    flows: list[Cashflow]
    faults: Faults


@dataclass(frozen=True, eq=False)
class Priced:
    """Legs in one view. `amount` is after terminations; they leave each leg a `share` of itself."""

    legs: Legs
    view: View
    projection: Projection
    amount: Floats
    share: Floats

    @property
    def due(self) -> Flags:
        """The legs that terminations have not ended."""
        return self.share > 0

    @cached_property
    def discount(self) -> Floats:
        """By scenario and leg. A payment that has been made has a factor of one."""
        payment = self.projection.payment
        return np.ones((1, len(payment))) if self.projection.margined else self.view.discount(payment)

    def paid_after(self, day: int) -> Flags:
        """The legs that pay later than a day."""
        return self.due & (self.projection.payment > day)

    def value(self, after: int) -> Floats:
        """By scenario and leg: the present value, or the cash, of payments later than the day `after`."""
        counts = self.paid_after(after)
        values = self.amount * self.discount
        return values if counts.all() else np.where(counts, values, 0.0)

    def faults(self, legs: Flags, values: Floats) -> Faults:
        """By trade, the fault of the first of these legs to have one. A value that is not finite always is one."""
        failed = ~np.isfinite(values.sum(axis=0))
        failed[list(self.projection.faults)] = True
        rows = np.flatnonzero(failed & legs)
        if not len(rows):
            return {}
        unforeseen = self.view.market.what_is_missing
        return {int(self.legs.trade[row]): self.projection.faults.get(row, unforeseen) for row in rows[::-1].tolist()}


class Holding:
    """A batch's legs, with the terminations dated up to the market's day. Trades are by place in the batch."""

    def __init__(self, batch: Batch[Product], market: Market) -> None:
        underlying = market[batch.first.symbols[0]].underlying
        self.batch = batch
        self.currency = underlying.currency
        self.pricer = pricer_of(PRODUCTS[batch.first.product])
        self._terminations = [
            (place, termination)
            for place, events in batch.events.items()
            for termination in events.terminations_through(market.date)
        ]
        self.legs = list(self.pricer.legs(batch, market))
        if cash := sorted([*self._fees(), *self._premiums()]):
            trade, amount, payment = map(np.array, zip(*cash, strict=True))
            self.legs.append(CashLegs(symbol=underlying.smile_symbol, trade=trade, amount=amount, payment=payment))

    def price(self, scenarios: Scenarios) -> list[Priced]:
        """Each set of legs, in the scenarios of its own underlying."""
        return [self.price_legs(legs, scenarios[legs.symbol]) for legs in self.legs]

    def price_legs(self, legs: Legs, view: View) -> Priced:
        """One of its sets of legs, in a view of their underlying."""
        projection = _project(legs, view)
        projection.faults = projection.faults | legs.doubted(view, projection)
        if legs.paid_on:
            projection.payment = legs.paid_on(view)
        if not isinstance(legs, CashLegs):
            projection.payment = self.batch.payable(legs.trade, projection.payment)
        projection.faults |= _past_the_calendar(projection, view)
        share = self._share_left(legs, projection)
        amount = projection.amount * share if self._terminations else projection.amount
        return Priced(legs, view, projection, amount, share)

    def value(self, scenarios: Scenarios, after: int) -> Values:
        """The value of the payments later than the day `after`."""
        return self.total(self.price(scenarios), after)

    def total(self, legs: Sequence[Priced], after: int) -> Values:
        """As `value`, for legs that are already priced."""
        total = np.zeros((1, len(self.batch)))
        faults: Faults = {}
        for priced in legs:
            values = priced.value(after)
            faults = priced.faults(priced.paid_after(after), values) | faults
            total = total + self.by_trade(priced.legs, values)
        total[:, list(faults)] = np.nan
        return Values(total, faults)

    def by_trade(self, legs: Legs, values: Floats) -> Floats:
        """Sums values over each trade's legs, which are on the last axis."""
        if len(legs.trade) == len(self.batch) and legs.terminable:  # A leg a trade
            return values
        starts = np.flatnonzero(np.diff(legs.trade, prepend=-1))
        sums = np.zeros((*values.shape[:-1], len(self.batch)))
        sums[..., legs.trade[starts]] = np.add.reduceat(values, starts, axis=-1)
        return sums

    def fair_strikes(self, explained: Sequence[tuple[Priced, Workings]]) -> Floats:
        """By trade; NaN for an option, and for a swap with nothing left to pay."""
        floating = np.zeros(len(self.batch))
        annuity = np.zeros(len(self.batch))
        power = 1
        for priced, workings in explained:
            if workings.floating is not None:
                floating += self._unpaid_value(priced, workings.floating)
                annuity += self._unpaid_value(priced, workings.annuity)
                power = workings.power
        return floats((floating / np.where(annuity > 0, annuity, np.nan)) ** (1 / power))

    def cashflows(self, scenarios: Scenarios, after: int = 0, through: int = NEVER) -> Cashflows:
        """The payments later than the day `after`, up to and including the day `through`."""
        paying = (legs for legs in self.legs if legs.may_pay_by(through))
        return self.netted([self.price_legs(legs, scenarios[legs.symbol]) for legs in paying], after, through)

    def netted(self, legs: Sequence[Priced], after: int, through: int = NEVER) -> Cashflows:
        """The first scenario's payments, netted by trade and day, then rounded to the currency's minor unit."""
        netted: dict[tuple[int, int], tuple[float, bool]] = {}
        faults: Faults = {}
        for priced in legs:
            projection = priced.projection
            wanted = priced.paid_after(after) & (projection.payment <= through)
            faults = priced.faults(wanted, priced.amount[:1]) | faults
            columns = (priced.legs.trade, projection.payment, priced.amount[0], projection.fixed)
            for place, day, amount, fixed in zip(*(column[wanted].tolist() for column in columns), strict=True):
                total, all_fixed = netted.get((place, day), (0.0, True))
                netted[place, day] = total + amount, all_fixed and fixed
        flows = [
            Cashflow(place, as_date(day), rounded(amount, self.currency), fixed)
            for (place, day), (amount, fixed) in sorted(netted.items())
            if place not in faults
        ]
        return Cashflows(flows, faults)

    def _fees(self) -> list[tuple[int, float, int]]:
        return [(place, float(ending.fee), ending.fee_date.toordinal()) for place, ending in self._terminations]

    def _premiums(self) -> list[tuple[int, float, int]]:
        batch = self.batch
        if not (isinstance(batch.first, WithPremium) and batch.gives("premium")):
            return []
        amounts = -batch.signs * batch.numbers("premium", 0.0)
        days = np.maximum(batch.days("premium_date"), batch.days("trade_date"))
        return [(place, amounts[place], days[place]) for place in np.flatnonzero(amounts).tolist()]

    def _share_left(self, legs: Legs, projection: Projection) -> Floats:
        """By leg, what the terminations before its payment have left of it."""
        share = np.ones(len(legs.trade))
        if legs.terminable:
            for place, termination in self._terminations:
                own = slice(*np.searchsorted(legs.trade, [place, place + 1]))
                is_later = projection.payment[own] > termination.date.toordinal()
                share[own] *= np.where(is_later, float(1 - termination.fraction), 1)
        return share

    def _unpaid_value(self, priced: Priced, level: Floats | float) -> Floats:
        unpaid = priced.paid_after(priced.view.today)
        return self.by_trade(priced.legs, np.where(unpaid, priced.discount[0] * level, 0.0))


def _project(legs: Legs, view: View) -> Projection:
    with np.errstate(all="ignore"):  # Missing data travels as NaN.
        try:
            return legs.project(view)
        except MarketDataError as error:
            # The chosen model lacks something, but legs that have fixed need no model.
            projection = legs.project(view.with_default_models())
            projection.faults |= dict.fromkeys(np.flatnonzero(~projection.fixed).tolist(), error.notice)
            return projection


def _past_the_calendar(projection: Projection, view: View) -> Faults:
    """Once a calendar has ended, the legs that outlive it."""
    calendar = view.market.calendar
    last_day = calendar.last_day.toordinal()
    if view.market.observed <= last_day:
        return {}
    return dict.fromkeys(np.flatnonzero(projection.payment > last_day).tolist(), calendar.ended)


def rounded(amount: float, currency: str) -> float:
    """To the currency's minor unit. Halves go away from zero, once floating point's noise is gone. Zero has no sign."""
    unit = Decimal(1).scaleb(-_DECIMALS.get(currency, 2))
    return float(Decimal(f"{amount:.7f}").quantize(unit, ROUND_HALF_UP)) + 0.0

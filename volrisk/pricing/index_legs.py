"""Payments on a volatility index."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from volrisk.books.price_source import PriceSource
from volrisk.market.fixings import Fixed
from volrisk.models.arrays import Flags, Floats, Ints, floats
from volrisk.models.black import black_vega
from volrisk.notices import Notice
from volrisk.pricing.index_forwards import IndexForwards
from volrisk.pricing.kinds import IndexModel, IndexOptionModel, IndexOptions, IndexView
from volrisk.pricing.legs import (
    Legs,
    Observed,
    Projection,
    Remark,
    Workings,
    option_payment,
    postponed,
    taken_so_far,
)
from volrisk.pricing.model import ModelChoice
from volrisk.pricing.scenarios import View
from volrisk.pricing.units import POINT

M = TypeVar("M", bound=IndexModel, covariant=True)


class _Outlook(NamedTuple):
    """Each leg's fixing: its `level`, taken or expected, and the forward `variance` behind one that is expected."""

    days: Ints
    fixed: Flags
    level: Floats
    variance: Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class IndexLegs(Legs, Generic[M]):
    """Each pays `notional * (index - strike)`. `symbol` is the index's underlying."""

    choice: ModelChoice[M]
    index: str
    fixing: Ints
    at_open: Flags
    max_postponement: Ints
    period_end: Ints
    payment: Ints
    notional: Floats
    strike: Floats
    margined: bool = False
    reads_many_dates: bool = True  # Which, and on what clock, is up to the model.
    strike_weight: float = 1.0  # As in `RealizedLegs`

    def may_pay_by(self, day: int) -> bool:
        """A payment can be postponed, but never brought forward."""
        return bool((self.payment <= day).any())

    def observed(self, view: View) -> list[Observed]:
        """The index's fixings so far."""
        return taken_so_far(view.world[self.index].fixings, self._taken(view))

    def project(self, view: View) -> Projection:
        """From the fixing once it is taken, and until then from the model's forward."""
        forwards = IndexForwards.of(view, self.index, self.choice)
        index = forwards.index
        taken = self._taken(view)
        payment = postponed(view.market.fixings.scheduled, self.payment, self.period_end, taken.day)
        model = self.choice.chosen(index.models)
        outlook = self._outlook(forwards, taken, payment)

        faults = {row: why for row, why in taken.missing.items() if outlook.fixed[row]}
        reads_to = index.reads_to(taken.day)
        for row in np.flatnonzero(outlook.variance < 0).tolist():
            faults[row] = view.surface.falling_variance(self.symbol, taken.day[row], reads_to[row])
        if model.reads_index_smile and (unusable := index.own.index_market.smile_gap):
            faults |= dict.fromkeys(np.flatnonzero(~outlook.fixed).tolist(), unusable)
        return Projection(
            amount=self.notional * self._payoff(index, outlook),
            payment=payment,
            fixed=outlook.fixed,
            near=taken.day,
            far=reads_to,
            faults=faults,
            workings=partial(self._workings, forwards, model, outlook),
            margined=self.margined,
        )

    def are_listed(self, view: View) -> Flags:
        """Which legs are priced from the day's listed quotes, or between them. The others rest on a model."""
        return IndexForwards.of(view, self.index, self.choice).are_listed(self._taken(view).day)

    def _taken(self, view: View) -> Fixed:
        return view.world[self.index].fixings.fix(self.fixing, self.at_open, self.max_postponement)

    def _outlook(self, forwards: IndexForwards, taken: Fixed, payment: Ints) -> _Outlook:
        index = forwards.index
        days = taken.day
        fixed = days <= index.own.observed
        level = np.broadcast_to(taken.level, (index.view.count, len(days)))
        if fixed.all():
            return _Outlook(days, fixed, level, np.full(len(days), np.nan))
        variance = forwards.squares(days)
        level = np.where(fixed, level, forwards.at(days, payment))
        return _Outlook(days, fixed, level, np.where(fixed | forwards.on_flat_smile, np.nan, variance))

    def _payoff(self, index: IndexView, outlook: _Outlook) -> Floats:
        return outlook.level - self.strike

    def _floating(self, outlook: _Outlook) -> Floats | None:
        """Each leg's part in the fair strike."""
        return floats(self.strike_weight * outlook.level[0])

    def _workings(self, forwards: IndexForwards, model: IndexModel, outlook: _Outlook) -> Workings:
        parameters = forwards.parameters(outlook.days, of_options=isinstance(self, IndexOptionLegs))
        return Workings(
            figures={"index_level": outlook.level[0], "forward_variance": outlook.variance},
            parameters=self.choice.stated(model, parameters),
            remarks=list(self._remarks(forwards, outlook)),
            floating=self._floating(outlook),
            annuity=float(self.strike_weight > 0),
            source=np.where(self.are_listed(forwards.index.view), PriceSource.LISTED, PriceSource.MODEL),
        )

    def _remarks(self, forwards: IndexForwards, outlook: _Outlook) -> Iterator[Remark]:
        def about_index(code: str, template: str, **fields: object) -> Notice:
            return Notice(code, template, symbol=self.index, **fields)

        index = forwards.index
        to_come = ~outlook.fixed
        yield from forwards.remarks(outlook.days, to_come)
        is_cboe = index.own.underlying.is_variance_index
        if is_cboe and to_come.any() and (doubt := self.choice.chosen(index.models).index_doubt(index)):
            yield Remark(to_come, doubt)
        if tenor := index.own.underlying.term:
            template = "{symbol} is named as a {tenor} index, but is priced as one for 30 days"
            yield Remark(to_come, about_index("term_index", template, tenor=tenor))
        yield Remark(outlook.days != self.fixing, about_index("fixing_postponed", "A {symbol} fixing is postponed"))
        for notice in index.own.remarks:
            yield Remark(to_come, notice)


@dataclass(frozen=True, eq=False, kw_only=True)
class IndexOptionLegs(IndexLegs[IndexOptionModel]):
    """Each is an option on `notional * (index - strike)`."""

    option_signs: Floats
    decisions: Floats

    def are_listed(self, view: View) -> Flags:
        """Which options are priced from the day's own smile, among its expiries and its strikes."""
        index = IndexView(view, self.index)
        market = index.own.index_market
        days = self._taken(view).day
        if not market.smiles or market.stale or not self.choice.chosen(index.models).reads_index_smile:
            return np.zeros(len(days), dtype=bool)
        among_expiries = (market.smiles.expiries[0] <= days) & (days <= market.smiles.expiries[-1])
        return np.asarray(among_expiries & market.smiles.among_quotes(days, self.strike))

    def _options(self, outlook: _Outlook) -> IndexOptions:
        return IndexOptions(outlook.days, self.at_open, self.strike, self.option_signs)

    def _payoff(self, index: IndexView, outlook: _Outlook) -> Floats:
        expired = option_payment(self.option_signs * (outlook.level - self.strike), self.decisions)
        if outlook.fixed.all():
            return expired
        model = self.choice.chosen(index.models)
        alive = model.index_option(index, self._options(outlook), outlook.level)
        return np.where(outlook.fixed, expired, alive)

    def _floating(self, outlook: _Outlook) -> None:
        return None

    def _workings(self, forwards: IndexForwards, model: IndexModel, outlook: _Outlook) -> Workings:
        workings = super()._workings(forwards, model, outlook)
        if outlook.fixed.all():
            return workings
        index = forwards.index
        chosen = self.choice.chosen(index.models)
        options = self._options(outlook)
        to_come = ~outlook.fixed
        forward = outlook.level[0]
        # Every model's price has a Black vol, so an option shows its risk to that whichever model marks it.
        vols = np.where(to_come, chosen.implied_vols(index, options, forward), np.nan)
        vegas = black_vega(forward, self.strike, vols, index.years_to_fixing(options))
        workings.vix_vega = self.notional * np.nan_to_num(vegas) * POINT
        workings.remarks += [Remark(legs & to_come, notice) for legs, notice in chosen.option_remarks(index, options)]
        if chosen.reads_index_smile:
            workings.figures["vol"] = vols / POINT
            workings.stale = index.own.index_market.stale
        return workings

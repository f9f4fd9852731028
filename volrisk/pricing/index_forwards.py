"""A volatility index's expected level: the model's forward, plus the gap to whatever is quoted."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from volrisk.market.calendar import as_date
from volrisk.market.index_assembly import CARRY_SESSIONS
from volrisk.market.index_market import QuotedForwards
from volrisk.market.snapshot import Market, UnderlyingMarket
from volrisk.market.surface import Surface
from volrisk.models.arrays import Flags, Floats, Ints, floats
from volrisk.models.smile import Smile
from volrisk.notices import Notice
from volrisk.pricing.atm_forwards import AtmForwards
from volrisk.pricing.forward_remarks import step_remarks
from volrisk.pricing.kinds import IndexModel, IndexView
from volrisk.pricing.legs import Remark, extrapolated
from volrisk.pricing.model import ModelChoice, Values
from volrisk.pricing.scenarios import View, bucket_days
from volrisk.pricing.units import INDEX_DAYS, POINT


@dataclass(frozen=True)
class IndexForwards:
    """One product's forwards on an `index`, under the model that is chosen from its `choice`.

    If `on_flat_smile`, the underlying has no smile and a flat one stands in, so that quoted forwards have a vega.
    """

    index: IndexView
    choice: ModelChoice[IndexModel]
    on_flat_smile: bool = False

    @classmethod
    def of(cls, view: View, symbol: str, choice: ModelChoice[IndexModel]) -> "IndexForwards":
        """For the index `symbol`, in a view of its underlying."""
        anchor = view.world.anchor
        quoted = anchor[symbol].index_market.forwards
        if not quoted or quoted.carried or "smile" not in anchor[view.market.symbol].gaps:
            return cls(IndexView(view, symbol), choice)
        world = _with_flat_smile(view.world, view.market.symbol, float(quoted.levels.mean()) * POINT)
        return cls(IndexView(view.in_world(world), symbol), choice, on_flat_smile=True)

    @property
    def quoted(self) -> QuotedForwards | None:
        """The forwards that are matched."""
        anchor = self.index.anchor
        market = anchor.own.index_market
        return market.option_forwards if self.choice.chosen(anchor.models).reads_index_smile else market.forwards

    def at(self, days: Ints, payment: Ints) -> Floats:
        """In vol points, by scenario, for fixings on `days` that are paid on `payment`."""
        index = self.index
        model = self.choice.chosen(index.models)
        model.check_index(index)
        forwards = self._modelled(index, days, payment) + self._gap(days)
        # The moves are those of futures on Cboe's index. An at-the-money one follows the smile.
        if index.own.underlying.is_variance_index and (moves := index.view.index_moves(days)) is not None:
            # The real market's forwards for fixings that are as far from its own date
            elapsed = index.view.today - index.anchor.view.today
            unmoved = model.index_forward(index.anchor, days - elapsed, payment - elapsed) + self._gap(days - elapsed)
            forwards = np.where(np.isnan(moves), forwards, unmoved + moves / POINT)
        forwards = np.maximum(forwards, 0.0)
        # A flat smile says nothing of the curve outside its quotes.
        return np.where(self.are_listed(days), forwards, np.nan) if self.on_flat_smile else floats(forwards)

    def squares(self, days: Ints) -> Floats:
        """The index's square on each day before convexity, in the first scenario. A negative one is bad data."""
        index = self.index
        if index.own.underlying.at_the_money:
            return floats(index.square(days)[0])
        return floats(self.choice.chosen(index.models).index_variance(index, days)[0])

    def parameters(self, days: Ints, *, of_options: bool) -> Values:
        """Those behind the forwards for these days, and if asked those behind options on them."""
        own = self.choice.chosen(self.index.models).index_parameters(self.index.parameters)
        if (days > self.index.view.today).any() and (at_the_money := AtmForwards.of(self.index, days, self.choice)):
            return {**(own if of_options else {}), **at_the_money.parameters}
        return own

    def are_listed(self, days: Ints) -> Flags:
        """Which days lie among the expiries that are quoted today. The forwards of the others are a model's."""
        quoted = self.quoted
        return quoted.span(days) if quoted and not quoted.carried else np.zeros(len(days), dtype=bool)

    def remarks(self, days: Ints, to_come: Flags) -> Iterator[Remark]:
        """Where the forwards of the fixings `to_come` are from."""
        view = self.index.view
        quoted = self.quoted

        def remark(legs: Flags, code: str, template: str, **fields: object) -> Remark:
            names = {"symbol": self.index.symbol, "underlying": view.market.symbol}
            return Remark(legs, Notice(code, template, **names, **fields))

        if self.on_flat_smile:
            template = "There is no {underlying} smile, so the greeks of {symbol} forwards are those of a flat one"
            yield remark(to_come, "flat_smile_greeks", template)
        else:
            yield extrapolated(view, np.where(to_come, self.index.reads_to(days), 0))
            yield from self._doubts(days, to_come)
        if not quoted:
            template = (
                "{symbol} forwards are from the {underlying} smile alone, with no futures for {days} trading days"
            )
            yield remark(to_come, "modelled_forwards", template, days=CARRY_SESSIONS)
            return
        if quoted.carried:
            template = "{symbol} forwards keep the gap that its futures had to the {underlying} smile on {date}"
            yield remark(to_come, "futures_gap_carried", template, date=quoted.date)
        else:
            smile_share = np.interp(days, quoted.expiries, quoted.from_smile)
            template = "{symbol} forwards are matched to stored futures"
            yield remark(to_come & (smile_share < 1), "matched_to_futures", template)
            template = "{symbol} forwards are those of its own smiles"
            yield remark(to_come & (smile_share > 0), "matched_to_smile_forwards", template)
        last = quoted.expiries[-1]
        yield remark(
            days > last, "beyond_futures", "Beyond the last stored {symbol} future, {expiry}", expiry=as_date(last)
        )
        for notice in self.index.own.index_market.forward_remarks:
            yield Remark(to_come, notice)

    def _doubts(self, days: Ints, to_come: Flags) -> Iterator[Remark]:
        """Today's quotes set the level among their expiries, but a step between two of them still shows."""
        if not self.choice.chosen(self.index.models).follows_forward_variance:
            return
        view = self.index.view
        matched = self.are_listed(days) & np.isin(days, self.quoted.expiries if self.quoted else [])
        if not (at_the_money := AtmForwards.of(self.index, days, self.choice)):
            yield from step_remarks(view, days, days + INDEX_DAYS, to_come & ~matched, "replicated")
        elif to_come.any():
            yield from at_the_money.remarks(to_come, to_come & ~matched)

    def _gap(self, days: Ints) -> Floats | float:
        """Quoted forwards less the model's on their day, unshocked: linear between their expiries and flat outside."""
        quoted = self.quoted
        if not quoted:
            return 0.0
        index = _on_earlier_day(self.index.anchor, quoted) if quoted.carried else self.index.anchor
        if quoted.carried:
            self.choice.chosen(index.models).check_index(index)
        modelled = self._modelled(index, quoted.expiries, quoted.expiries)[0]
        return floats(np.interp(days, quoted.expiries, quoted.levels - modelled))

    def _modelled(self, index: IndexView, days: Ints, payment: Ints) -> Floats:
        """The forwards before any quotes are matched."""
        if at_the_money := AtmForwards.of(index, days, self.choice):
            return at_the_money.levels
        return self.choice.chosen(index.models).index_forward(index, days, payment)


def _on_earlier_day(index: IndexView, quoted: QuotedForwards) -> IndexView:
    """The index on the day of the quotes, with today's model and parameters: a change in those is no market move."""
    today = index.view.world

    def as_modelled_today(own: UnderlyingMarket) -> UnderlyingMarket:
        return replace(own, models=today[own.symbol].models, parameters=today[own.symbol].parameters)

    world = today.on(quoted.date).changed(as_modelled_today).self_anchored()
    return IndexView(View(world, index.view.market.symbol), index.symbol)


def _with_flat_smile(world: Market, symbol: str, vol: float) -> Market:
    """The market, and its anchor, with one vol at every strike and bucket of an underlying."""

    def flattened(own: UnderlyingMarket) -> UnderlyingMarket:
        if own.symbol != symbol:
            return own
        old = own.surface
        expiries = np.unique(bucket_days(old.today, old.days))
        totals = vol**2 * (old.years(expiries) + old.idle_years)
        smiles = tuple(Smile(np.zeros(1), floats([total]), np.zeros(1), (0.0, 0.0)) for total in totals)
        at_close = np.zeros(len(expiries), dtype=bool)
        # Shifts of a missing smile are NaN. They are kept, so that a move that is not known is not taken for none.
        surface = Surface(
            old.today, old.days, expiries, at_close, smiles, level_shifts=old.level_shifts, idle_years=old.idle_years
        )
        return replace(own, surface=replace(surface, morning=old.morning))

    anchor = world.anchor.changed(flattened).self_anchored()
    return Market(world.date, world.changed(flattened).__getitem__, world.on, anchor)

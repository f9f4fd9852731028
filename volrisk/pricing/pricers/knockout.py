"""Knock-out variance swaps."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple, cast

import numpy as np

from volrisk.books.price_source import PriceSource
from volrisk.market.calendar import as_date
from volrisk.market.snapshot import Market
from volrisk.models.arrays import Flags, Floats, Ints, floats
from volrisk.notices import Notice
from volrisk.pricing.accrual import Accrual, accrue
from volrisk.pricing.batch import Batch
from volrisk.pricing.kinds import BarrierModel
from volrisk.pricing.knockout_returns import KnockOutReturns
from volrisk.pricing.legs import Faults, Legs, Observed, Projection, Remark, Workings
from volrisk.pricing.model import ModelChoice
from volrisk.pricing.pricers.realized import RealizedPricer
from volrisk.pricing.realized_legs import RealizedLegs
from volrisk.pricing.returns_left import ReturnsLeft
from volrisk.pricing.scenarios import View
from volrisk.pricing.smile_fit import is_flat
from volrisk.pricing.weightings import Remaining, Weighting
from volrisk.products.realized import KnockOutVarianceSwap

NEAR_SHARE = 0.02  # A barrier is near if it is within this share of the price,
NEAR_CHANCE = 0.25  # or so likely to be reached
NEAR_CLOSES = 5  # in so many closes.

_SOON = 3  # A dividend within so many returns is known to be priced roughly,
_NOTABLE_DIVIDEND = 0.0025  # if it is this share of the price or more.
_IN_REACH = 0.01  # With less chance of a knock-out, a dividend matters no more than to a variance swap.
_ROUNDING = 1e-12  # A close at the barrier stays there, whatever splits multiply them both by.
_NEAR = Notice(
    "near_barrier",
    "Near its barrier: within {share:.0%}, or with a {chance:.0%} chance or more of knocking out in {closes} closes",
    share=NEAR_SHARE,
    chance=NEAR_CHANCE,
    closes=NEAR_CLOSES,
)
_THROUGH = Notice("through_barrier", "The price is through its barrier, so it knocks out unless that changes")
_DIVIDEND_SOON = Notice(
    "dividend_before_barrier",
    "A dividend within its next {returns} returns is priced roughly at the barrier: allow 0.15 vol points",
    returns=_SOON,
)
_LIKELY = 0.2  # With a smaller chance of knocking out, local vol's value was within about 0.1 vol points.
_BEYOND_THE_RANGE = Notice(
    "barrier_model_risk",
    "Its range has only stochastic vol. Local vol fits the same smiles, and can value a likely barrier over a vol "
    "point higher for the long",
)


@dataclass(frozen=True, eq=False)
class _Given(Weighting):
    """Past returns all count, and what is to come has been worked out already."""

    to_come: Remaining

    def remaining(self, left: ReturnsLeft, plain: Floats) -> Remaining:
        """A leg whose `plain` variance is unknown stays so."""
        return self.to_come._replace(variance=np.where(np.isnan(plain), np.nan, self.to_come.variance))


class _SoFar(NamedTuple):
    """Plain `swaps` that end when the knock-outs do, as far as the closes say, and which are `knocked_out`."""

    swaps: RealizedLegs
    knocked_out: Flags


@dataclass(frozen=True, eq=False, kw_only=True)
class KnockOutLegs(Legs):
    """`swaps` that stop at the first close at or through a `barrier`, which is on the trade date's shares.

    `side` is 1 for upper barriers and -1 for lower. A leg that `pays_early` does so `payment_lag` days after it stops.
    """

    swaps: RealizedLegs
    choice: ModelChoice[BarrierModel]
    side: int
    barrier: Floats
    pays_early: Flags
    payment_lag: Ints
    reads_many_dates: bool = True

    def observed(self, view: View) -> list[Observed]:
        """The initial level, and the returns up to any knock-out."""
        return self._so_far(view).swaps.observed(view)

    def doubted(self, view: View, projection: Projection) -> Faults:
        """The barrier is a level, so every split since the trade date counts."""
        windows = self.swaps.windows
        return view.market.history.doubted(np.minimum(windows.start, windows.trade_date), projection.far, True)

    def project(self, view: View) -> Projection:
        """A variance swap whose returns to come, and their share of the strike, count while it is alive."""
        swaps, knocked_out = self._so_far(view)
        history = view.market.history
        accrual = accrue(swaps.windows, history)
        model = self.choice.chosen(view.market.models)
        barrier = self._on_first_shares(view) / history.splits[-1]
        coming = KnockOutReturns(ReturnsLeft(view, swaps.windows, accrual), model, self.side, barrier)
        expected = coming.expected(partial(self._early_gain, view, swaps))

        # One that runs its course pays the whole strike, whatever days were lost on the way.
        unscheduled = swaps.expected_n - accrual.counted - accrual.left
        returns = accrual.counted + expected.returns + np.where(knocked_out, 0.0, unscheduled * expected.to_the_end)
        to_come = Remaining(expected.variance, returns / swaps.expected_n, jump_weights=expected.jump_weights)
        projection = replace(swaps, weighting=_Given(to_come)).project(view)
        standing = _Standing(self, view, accrual, coming, barrier, knocked_out)
        return replace(
            projection,
            amount=projection.amount * expected.gain,
            workings=lambda: standing.added_to(projection.workings(), model),
        )

    def _on_first_shares(self, view: View) -> Floats:
        """The barriers, as `Fixings.levels` are."""
        return self.barrier * view.market.history.split_factor(self.swaps.windows.trade_date)

    def _so_far(self, view: View) -> _SoFar:
        """A missing close knocks nothing out, and then fails the swap as it would any other."""
        swaps = self.swaps
        history = view.market.history
        days = history.days
        accrual = accrue(swaps.windows, history)
        firsts = days.index(accrual.start) + 1
        lasts = np.minimum(days.index(accrual.end - 1), len(history.closes) - 1)  # The final fixing ends it anyway.
        levels = self.side * history.levels
        barriers = self.side * self._on_first_shares(view) * (1 - self.side * _ROUNDING)
        session = np.full(len(firsts), len(levels))
        for first in np.unique(firsts[firsts <= lasts]).tolist():
            rows = np.flatnonzero(firsts == first)
            furthest = np.maximum.accumulate(np.nan_to_num(levels[first:], nan=-np.inf))
            session[rows] = first + np.searchsorted(furthest, barriers[rows])
        knocked_out = session <= lasts
        if not knocked_out.any():
            return _SoFar(swaps, knocked_out)
        end = np.where(knocked_out, days.sessions[session], swaps.windows.end)
        windows = replace(swaps.windows, end=end, final_soq=swaps.windows.final_soq & ~knocked_out)
        payment = np.where(knocked_out, self._paid_on(view, end[:, None])[:, 0], swaps.payment)
        return _SoFar(replace(swaps, windows=windows, payment=payment), knocked_out)

    def _paid_on(self, view: View, knock_outs: Ints) -> Ints:
        """By leg and date: when it pays if it knocks out then."""
        scheduled = self.swaps.payment[:, None]
        early = view.market.fixings.scheduled.after(knock_outs, self.payment_lag[:, None])
        return np.where(self.pays_early[:, None], np.minimum(early, scheduled), scheduled)

    def _early_gain(self, view: View, swaps: RealizedLegs, knock_outs: Ints) -> Floats:
        """By scenario, leg and date: what a payment for a knock-out then is worth, over one as scheduled."""
        paid_on = self._paid_on(view, knock_outs)
        return view.discount(paid_on.ravel()).reshape(-1, *paid_on.shape) / view.discount(swaps.payment)[..., None]


@dataclass(frozen=True, eq=False)
class _Standing:
    """How legs stand against their barriers, which are on today's shares."""

    legs: KnockOutLegs
    view: View
    accrual: Accrual
    coming: KnockOutReturns
    barrier: Floats
    knocked_out: Flags

    @cached_property
    def _alive(self) -> Flags:
        """Those that a close can still knock out."""
        return self.accrual.left > 1

    def added_to(self, workings: Workings, model: BarrierModel) -> Workings:
        """A variance swap's workings, with those of the barrier."""
        distance = self.barrier / self.view.market.forwards.spot - 1
        chance = np.where(self._alive, self.coming.chance_within(self.accrual.left), self.knocked_out)
        workings.figures["barrier_distance"] = np.where(self.accrual.finished, np.nan, distance)
        workings.figures["knockout_chance"] = floats(chance)
        workings.remarks += self._remarks(self.legs.side * distance)
        if self._alive.any():
            workings.remarks += self._known_misses(chance)
            workings.remarks += [Remark(self._alive, doubt) for doubt in model.barrier_doubts(self.view)]
            if not is_flat(self.view.market.fits.surface):
                workings.remarks.append(Remark(self._alive & (chance >= _LIKELY), _BEYOND_THE_RANGE))
            workings.parameters = self.legs.choice.stated(model, model.barrier_parameters(self.view))
            workings.source = np.where(self._alive, PriceSource.MODEL, workings.source)
        return workings

    def _remarks(self, room: Floats) -> list[Remark]:
        """`room` is the share of the price that is left before each barrier."""
        tested = self._alive & self.accrual.running
        through = tested & (room <= _ROUNDING)
        is_likely = self.coming.chance_within(np.full(len(room), NEAR_CLOSES)) >= NEAR_CHANCE
        remarks = [Remark(through, _THROUGH), Remark(tested & ~through & ((room <= NEAR_SHARE) | is_likely), _NEAR)]
        for day in np.unique(self.accrual.end[self.knocked_out]).tolist():
            notice = Notice("knocked_out", "Knocked out on {date}", date=as_date(day))
            remarks.append(Remark(self.knocked_out & (self.accrual.end == day), notice))
        return remarks

    def _known_misses(self, chance: Floats) -> list[Remark]:
        """Where the method is furthest from a simulation. The sizes are those that docs/accuracy.md measures."""
        surface = self.view.surface
        first = surface.expiries[0]
        too_short = Notice(
            "extrapolated",
            "Extrapolated before {symbol}'s first expiry, {expiry}: allow 0.6 vol points, or load a shorter smile",
            symbol=self.view.market.symbol,
            expiry=as_date(first),
        )
        has_dividend = self.coming.has_dividend(_SOON, _NOTABLE_DIVIDEND)
        return [
            Remark(self._alive & has_dividend & (chance >= _IN_REACH), _DIVIDEND_SOON),
            Remark(self._alive & (self.accrual.end < first) & (not is_flat(surface)), too_short),
        ]


class KnockOutPricer(RealizedPricer[KnockOutVarianceSwap]):
    """The smile gives each return's variance, and with the model the chance that it counts."""

    products = (KnockOutVarianceSwap,)
    model_kinds = (BarrierModel,)

    def legs(self, batch: Batch[KnockOutVarianceSwap], market: Market) -> Sequence[Legs]:
        """A leg a swap."""
        swaps = self.variance_legs(batch, market)
        is_upper = batch.first.upper is not None
        knock_outs = KnockOutLegs(
            symbol=swaps.symbol,
            trade=swaps.trade,
            swaps=swaps,
            choice=cast(ModelChoice[BarrierModel], self.choice),
            side=1 if is_upper else -1,
            barrier=batch.numbers("upper" if is_upper else "lower"),
            pays_early=~batch.equals("knockout_payment", "scheduled"),
            payment_lag=batch.counts("payment_lag"),
        )
        return [knock_outs]

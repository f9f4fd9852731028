"""Options on straddles (Brenner, Ou and Zhang, 2004)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from volrisk.books.price_source import PriceSource
from volrisk.market.calendar import as_date
from volrisk.market.snapshot import Market
from volrisk.models.arrays import Flags, Floats, Ints
from volrisk.models.black import atm_straddle, black
from volrisk.notices import Action, Notice
from volrisk.pricing.batch import Batch
from volrisk.pricing.dynamics.forward_variance import ForwardVariance
from volrisk.pricing.forward_remarks import step_remarks
from volrisk.pricing.kinds import StraddleModel, StraddleOptions
from volrisk.pricing.legs import Faults, Legs, Observed, Projection, Remark, Workings, extrapolated, taken_so_far
from volrisk.pricing.model import ModelChoice
from volrisk.pricing.price_legs import PriceLegs, price_terms
from volrisk.pricing.pricer import Pricer
from volrisk.pricing.scenarios import View
from volrisk.products.options import StraddleOption

_EXERCISED = Notice("exercised", "Exercised")
_LAPSED = Notice("lapsed", "Lapsed")


class _Outcome(NamedTuple):
    """Whether each option has become the straddle, and at what strike. `faults` are those that cannot be told."""

    exercised: Flags
    straddle_strike: Floats
    faults: Faults


@dataclass(frozen=True, eq=False, kw_only=True)
class _Exercisable(PriceLegs):
    straddle_expiry: Ints
    decisions: Floats
    agreed_strike: Floats

    def may_pay_by(self, day: int) -> bool:
        """Nothing is paid before the option expires."""
        return bool((self.expiry <= day).any())

    def outcome(self, view: View) -> _Outcome:
        """Whatever the holder has not recorded is decided by the market on the day of expiry."""
        expiry = view.market.fixings.days.following(self.expiry)
        expired = expiry <= view.today
        exercised = self.decisions > 0
        strike = self.agreed_strike.copy()
        faults: Faults = {}
        needs_market = expired & (self.decisions >= 0) & np.isnan(strike)
        for day in np.unique(expiry[needs_market]).tolist():
            rows = np.flatnonzero(needs_market & (expiry == day))
            then = View(view.world.on(as_date(day)), self.symbol)
            ends = self.straddle_expiry[rows]
            strike[rows] = then.forward(ends)[0] * self.shares(then)[rows]
            worth = then.discount(ends)[0] * strike[rows] * atm_straddle(then.variance(ends)[0])
            exercised[rows] |= worth > self.strike[rows]
            faults |= dict.fromkeys(rows[np.isnan(worth)].tolist(), _undecided(then))
        return _Outcome(exercised & expired, strike, faults)


def _undecided(then: View) -> Notice:
    return Notice(
        "exercise_undecided",
        "It expired on {date}, and that day's market decides its exercise. {why} Or record the outcome with {record}.",
        date=as_date(then.today),
        why=then.market.what_is_missing,
        record=Action("trade exercise"),
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class StraddleOptionLegs(_Exercisable):
    """Until expiry, the whole option. From then, the strike that is paid if it was exercised."""

    choice: ModelChoice[StraddleModel]

    def project(self, view: View) -> Projection:
        """From the at-the-money vols to the two expiries, under the chosen model."""
        taken, payment = self.settle(view, self.expiry)
        fixed = taken.day <= view.today
        model = self.choice.chosen(view.market.models)
        exercised, _, faults = self.outcome(view)
        payoff = np.tile(np.where(exercised, -self.strike, 0.0), (view.count, 1))

        expiry = taken.day
        straddle_expiry = np.maximum(self.straddle_expiry, expiry + 1)
        near_variance, far_variance = view.near.variance(expiry), view.variance(straddle_expiry)
        near_years, far_years = view.surface.years(expiry), view.surface.years(straddle_expiry)
        for row in np.flatnonzero(~fixed & (far_variance[0] <= near_variance[0])).tolist():
            faults[row] = view.surface.falling_variance(self.symbol, expiry[row], straddle_expiry[row])
        alive = np.flatnonzero(~fixed)
        if len(alive):
            # The straddle is worth the forward to its own expiry, discounted back to the option's, times alpha.
            forward = view.forward(straddle_expiry) * view.discount(straddle_expiry) / view.discount(expiry)
            forward = forward * self.shares(view)
            # A shock may leave no forward variance; the option is then all but worthless, not unpriceable.
            rising = np.maximum(far_variance, near_variance * 1.0001)
            options = StraddleOptions(
                view=view,
                expiry=expiry[alive],
                straddle_expiry=straddle_expiry[alive],
                forward=forward[:, alive],
                strike=self.strike[alive],
                near_variance=near_variance[:, alive],
                far_variance=rising[:, alive],
            )
            payoff[:, alive] = model.straddle_option(options)

        def workings() -> Workings:
            vol = np.sqrt(near_variance[0] / near_years)
            forward_vol = np.sqrt((far_variance[0] - near_variance[0]) / (far_years - near_years))
            # Options that have all expired need no fit.
            used = model.straddle_parameters(view) if len(alive) else {}
            doubts = model.straddle_doubts(view) if len(alive) else []
            return Workings(
                figures={
                    "vol": np.where(fixed, np.nan, 100 * vol),
                    "forward_vol": np.where(fixed, np.nan, 100 * forward_vol),
                },
                parameters=self.choice.stated(model, used),
                remarks=[
                    extrapolated(view, straddle_expiry),
                    *step_remarks(view, expiry, straddle_expiry, ~fixed, "at_the_money"),
                    Remark(fixed & exercised, _EXERCISED),
                    Remark(fixed & ~exercised, _LAPSED),
                    *(Remark(~fixed, doubt) for doubt in doubts),
                ],
            )

        return Projection(
            amount=self.units * payoff,
            payment=payment,
            fixed=fixed,
            near=expiry,
            far=straddle_expiry,
            faults=faults,
            workings=workings,
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class DeliveredStraddleLegs(_Exercisable):
    """The straddle, once the option is exercised. Until then nothing, on the option's own payment date."""

    def observed(self, view: View) -> list[Observed]:
        """The straddle's final fixing, once it is taken."""
        if not self.outcome(view).exercised.any():
            return []
        fixings = view.market.fixings
        return taken_so_far(fixings, fixings.fix(self.straddle_expiry, self.at_open, self.max_postponement))

    def project(self, view: View) -> Projection:
        """A call and a put at the straddle's strike."""
        exercised, strike, undecided = self.outcome(view)
        taken, straddle_payment = self.settle(view, self.straddle_expiry)
        _, option_payment = self.settle(view, self.expiry)
        days = taken.day
        fixed = days <= view.today
        forward = view.forward(days) * self.shares(view)
        variance = view.variance(days, np.log(strike / forward))
        call_and_put = 2 * black(forward, strike, variance) - (forward - strike)
        straddle = np.where(fixed, np.abs(taken.level - strike), call_and_put)
        may_be_delivered = exercised.copy()
        may_be_delivered[list(undecided)] = True

        def workings() -> Workings:
            vol = 100 * np.sqrt(variance[0] / np.where(fixed, np.nan, view.surface.years(days)))
            figures = {"strike": strike, "forward": forward[0], "vol": vol}
            return Workings(
                figures={name: np.where(exercised, values, np.nan) for name, values in figures.items()},
                remarks=[extrapolated(view, np.where(exercised, days, 0)), Remark(exercised, _EXERCISED)],
                source=PriceSource.LISTED,
            )

        return Projection(
            amount=self.units * np.where(exercised, straddle, 0.0),
            payment=np.where(may_be_delivered, straddle_payment, option_payment),
            fixed=fixed | ~may_be_delivered,
            near=days,
            far=days,
            faults={row: why for row, why in taken.missing.items() if exercised[row]} | undecided,
            workings=workings,
        )


class StraddleOptionPricer(Pricer[StraddleOption, StraddleModel]):
    """One leg for the option, and one for the straddle that it may deliver."""

    products = (StraddleOption,)
    model_kinds = (StraddleModel,)
    default_model = ForwardVariance

    def legs(self, batch: Batch[StraddleOption], market: Market) -> Sequence[Legs]:
        """The options, and then their straddles."""
        agreed_strike = np.full(len(batch), np.nan)
        for place, events in batch.events.items():
            if events.exercise and events.exercise.straddle_strike:
                agreed_strike[place] = events.exercise.straddle_strike
        terms: dict[str, Any] = {
            **price_terms(batch),
            "straddle_expiry": batch.days("straddle_expiry"),
            "decisions": batch.decisions,
            "agreed_strike": agreed_strike,
        }
        return [StraddleOptionLegs(**terms, choice=self.choice), DeliveredStraddleLegs(**terms, label="straddle_")]

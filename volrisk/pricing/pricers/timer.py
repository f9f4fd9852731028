"""Timer options."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from volrisk.market.snapshot import Market
from volrisk.models.arrays import Flags, Floats, Ints, floats
from volrisk.models.black import out_of_the_money
from volrisk.notices import Notice
from volrisk.pricing.accrual import Windows, list_fixings
from volrisk.pricing.batch import Batch
from volrisk.pricing.dividends import ex_dates
from volrisk.pricing.dynamics.forward_variance import ForwardVariance
from volrisk.pricing.kinds import DatedTimers, TimerModel
from volrisk.pricing.legs import Faults, Legs, Observed, Projection, Remark, Workings, extrapolated
from volrisk.pricing.model import ModelChoice
from volrisk.pricing.price_legs import PriceLegs, price_terms
from volrisk.pricing.pricer import Pricer
from volrisk.pricing.scenarios import View
from volrisk.pricing.smile_fit import is_flat
from volrisk.products.options import TimerOption

_LONGEST_YEARS = 40.0
_NOTABLE_CARRY = 0.01  # Of spot
_CARRY = Notice(
    "timer_carry", "Its carry runs to one expected day, which on a skewed smile can misvalue it by 5% or more"
)
_FAR_OFF = -100  # A session near the calendar's end, with room after it for a postponement and a payment lag


class _Spent(NamedTuple):
    """The budget `used` by so many returns, and the day that each option is `due`: far off while that is unknown."""

    used: Floats
    returns: Ints
    due: Ints
    faults: Faults


@dataclass(frozen=True, eq=False, kw_only=True)
class TimerLegs(PriceLegs):
    """Options that expire when `budget`, a total variance, is spent. `expiry` is the last date, or zero for none."""

    choice: ModelChoice[TimerModel]
    start: Ints
    budget: Floats
    option_signs: Floats
    reads_many_dates: bool = True

    def observed(self, view: View) -> list[Observed]:
        """The initial close and the returns that have spent the budget."""
        history = view.market.history
        due = self._spent(view).due
        windows = Windows.daily(self.start, due, self.trade_date, self.max_postponement, history.adjusts_dividends)
        return list_fixings(windows, history)

    def project(self, view: View) -> Projection:
        """From the budget that is left, and the time that it is expected to last."""
        days = view.surface.days
        spent = self._spent(view)
        taken, payment = self.settle(view, spent.due)
        fixed = taken.day <= view.today
        model = self.choice.chosen(view.market.models)
        dated = (self.expiry > 0) & ~fixed

        budget_left = _less_dividends(view, self._budget_left(view, spent), taken.day)
        years = _years_to_spend(view, budget_left)
        # However little is left, it cannot expire before the next close.
        one_day = view.total_variance(days.after([view.today], 1))
        variance = np.maximum(model.variance_to_expiry(budget_left, years), one_day)
        years = np.minimum(years, view.surface.years(taken.day))
        forward = view.forward_years(years) * self.shares(view)
        alive = forward * self._time_value(view, forward, variance, taken.day, dated) + self._intrinsic(forward)

        days_ahead = np.maximum(np.rint(365 * np.nan_to_num(years[0], nan=1.0)).astype(np.int64), 1)
        expected_expiry = np.where(fixed, taken.day, np.minimum(days.following(view.today + days_ahead), taken.day))
        payment = np.where(fixed, payment, days.after(expected_expiry, self.payment_lag))
        # Discounted from the exact time, so that greeks do not jump with the day that it rounds to.
        alive = alive * view.discount_years(years + (payment - expected_expiry) / 365) / view.discount(payment)
        far = np.where(self.expiry > 0, taken.day, expected_expiry)

        def workings() -> Workings:
            doubts = [Remark(dated, doubt) for doubt in model.timer_doubts(view)] if dated.any() else []
            doubts.append(_carry_remark(view, years[0], fixed))
            return Workings(
                figures={
                    "returns_counted": floats(spent.returns),
                    "budget_used": spent.used / self.budget,
                    "expected_expiry": floats(expected_expiry),
                    "forward": np.where(fixed, taken.level, forward[0]),
                },
                parameters=self.choice.stated(model, model.timer_parameters(view, bool(dated.any()))),
                remarks=[extrapolated(view, far), *_suspect_returns(view, spent), *doubts],
                realized_vol=100 * np.sqrt(252 * spent.used / np.where(spent.returns, spent.returns, np.nan)),
            )

        return Projection(
            amount=self.units * np.where(fixed, self._intrinsic(taken.level), alive),
            payment=payment,
            fixed=fixed,
            near=expected_expiry,
            far=far,
            faults=taken.missing | spent.faults,
            workings=workings,
        )

    def _intrinsic(self, level: Floats) -> Floats:
        return np.maximum(self.option_signs * (level - self.strike), 0.0)

    def _spent(self, view: View) -> _Spent:
        history = view.market.history
        days = history.days
        squares = history.running_squares
        now = len(history.closes) - 1
        first = np.minimum(days.index(self.start - 1) + 1, now)
        reached = np.searchsorted(squares, squares[first] + self.budget * (1 - 1e-12))
        last_day = np.where(self.expiry > 0, self.expiry, days.sessions[_FAR_OFF])
        due = np.minimum(np.where(reached <= now, days.sessions[reached], last_day), last_day)
        through = np.minimum(days.index(due), now)
        has_gap = (history.running_gaps[through] > history.running_gaps[first]) | np.isnan(history.closes[first])
        faults = {
            row: history.missing_closes(np.arange(first[row], through[row] + 1))
            for row in np.flatnonzero(has_gap).tolist()
        }
        return _Spent(squares[through] - squares[first], through - first, np.where(has_gap, last_day, due), faults)

    def _budget_left(self, view: View, spent: _Spent) -> Floats:
        """After a shock, and after the variance implied for any day that has only been assumed."""
        left = np.maximum(self.budget - spent.used - view.since_close**2, 0.0)
        if earlier := view.market.implied_by:
            left = np.maximum(left - earlier.locate([view.today]).of(earlier.log_contracts), 0.0)
        return left

    def _time_value(self, view: View, forward: Floats, variance: Floats, last_day: Ints, dated: Flags) -> Floats:
        """As a share of the forward. It is Black's at the budget, unless a last date may come first."""
        k = np.log(self.strike / forward)
        time_value = out_of_the_money(k, variance)
        rows = np.flatnonzero(dated)
        if len(rows):
            days = view.surface.days
            last = last_day[rows]
            last_forward = view.forward(last) * self.shares(view)[rows]
            european = view.variance(last, np.log(self.strike[rows] / last_forward))
            returns = days.index(last) - days.index(view.today)
            timers = DatedTimers(view, last, returns, k[:, rows], variance[:, rows], european)
            time_value[:, rows] = self.choice.chosen(view.market.models).dated_time_value(timers)
        return time_value


def _less_dividends(view: View, budget: Floats, last_day: Ints) -> Floats:
    """What is left for the price's own variance, where returns are not adjusted and ex-dates spend the budget too."""
    if view.market.history.adjusts_dividends:
        return budget
    days, jumps = ex_dates(view)
    if not len(days):
        return budget
    for day, jump, to_ex_date in zip(days, jumps.T, view.total_variance(days).T, strict=True):
        # A jump spends only what has lasted until its day.
        budget = budget - (day <= last_day) * np.clip(budget - to_ex_date[:, None], 0.0, jump[:, None] ** 2)
    return budget


def _years_to_spend(view: View, budget: Floats) -> Floats:
    """By scenario and leg: when implied variance reaches the budget. Past the last expiry, its vol holds."""
    surface = view.surface
    years = np.append(0.0, surface.expiry_years)
    totals = np.maximum.accumulate(view.total_variance(surface.expiries, surface.at_open), axis=1)
    from_zero = np.hstack([np.zeros((len(totals), 1)), totals])
    inside = [np.interp(left, total, years) for left, total in zip(budget, from_zero, strict=True)]
    last = totals[:, -1:]
    found = np.minimum(np.where(budget > last, years[-1] * budget / last, inside), _LONGEST_YEARS)
    return np.where(np.isnan(last), np.nan, found)


def _carry_remark(view: View, years: Floats, fixed: Flags) -> Remark:
    """With skew, paths that rise are calm and so earn carry for longer, which no model here allows for."""
    carry = np.log(view.forward_years(years)[0] / view.market.forwards.spot)
    return Remark(~fixed & (np.abs(carry) > _NOTABLE_CARRY) & (not is_flat(view.surface)), _CARRY)


def _suspect_returns(view: View, spent: _Spent) -> list[Remark]:
    history = view.market.history
    through = np.minimum(view.surface.days.index(spent.due), len(history.closes) - 1)
    suspect = history.running_suspects[through] > history.running_suspects[through - spent.returns]
    return [Remark(suspect, history.suspect_split())] if suspect.any() else []


class TimerOptionPricer(Pricer[TimerOption, TimerModel]):
    """With no last date, Black's formula at the budget."""

    products = (TimerOption,)
    model_kinds = (TimerModel,)
    default_model = ForwardVariance

    def legs(self, batch: Batch[TimerOption], market: Market) -> Sequence[Legs]:
        """A leg an option."""
        timers = TimerLegs(
            **price_terms(batch, expiry="max_expiry"),
            choice=self.choice,
            start=batch.days("start_date"),
            budget=(batch.numbers("budget_vol") / 100) ** 2 * batch.numbers("budget_years"),
            option_signs=batch.option_signs,
        )
        return [timers]

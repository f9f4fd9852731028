"""Payments on realised variance and volatility."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from volrisk.books.price_source import PriceSource
from volrisk.models.arrays import Flags, Floats, Ints, floats
from volrisk.models.fixed_point import highest_fixed_point
from volrisk.models.variance_law import VarianceLaw
from volrisk.notices import Notice
from volrisk.pricing.accrual import Accrual, Windows, accrue, list_fixings
from volrisk.pricing.forward_remarks import forward_start_remarks
from volrisk.pricing.kinds import VarianceModel, VarianceToCome
from volrisk.pricing.legs import (
    Faults,
    Legs,
    Observed,
    Projection,
    Remark,
    Workings,
    extrapolated,
    option_payment,
    postponed,
)
from volrisk.pricing.model import ModelChoice
from volrisk.pricing.outlook import VOLATILITY, Outlook
from volrisk.pricing.quote_matching import QuoteMatch
from volrisk.pricing.returns_left import ReturnsLeft
from volrisk.pricing.scenarios import View
from volrisk.pricing.units import POINTS_SQUARED, TINY
from volrisk.pricing.weightings import Weighting

NOTABLE_WING_SHARE = 0.15

_EVEN = Weighting()
_WINGS = Notice(
    "wide_wings", "Over {share:.0%} of its implied variance comes from unquoted wings", share=NOTABLE_WING_SHARE
)
_SELDOM_SHARE = 0.01
_SELDOM = Notice(
    "seldom_inside",
    "Under {share:.0%} of its returns are expected to count, so its fair strike is rough",
    share=_SELDOM_SHARE,
)
_SWALLOWED_SHARE = 1e-6
_NO_FAIR_STRIKE = Notice(
    "no_fair_strike", "So little is likely to count that, with its cap, no strike above zero is fair"
)
_POSTPONED = Notice("fixing_postponed", "Its final fixing is postponed")


class Optionality(NamedTuple):
    """By leg, as `Batch.option_signs` and `Batch.decisions` give them."""

    signs: Floats
    decisions: Floats


@dataclass(frozen=True, eq=False, kw_only=True)
class RealizedLegs(Legs):
    """Each pays `notional * (volatility ** power - strike ** power)`, or an option on that, in vol points."""

    choice: ModelChoice[VarianceModel]
    windows: Windows
    payment: Ints
    expected_n: Floats
    annualization: Floats
    notional: Floats
    strike: Floats
    power: int
    cap: Floats | None = None
    option: Optionality | None = None
    weighting: Weighting = _EVEN
    strike_weight: float = 1.0  # The floating level's part in the fair strike: a leg that we pay has -1.
    variance_factor: Floats | float = 1.0  # On the variance to come, to match a listed price
    margined: bool = False

    @property
    def is_convex(self) -> bool:
        """Whether the payoff needs a model, for it is not linear in variance."""
        return self.power == VOLATILITY or self.cap is not None or self.option is not None

    def may_pay_by(self, day: int) -> bool:
        """A payment can be postponed, but never brought forward."""
        return bool((self.payment <= day).any())

    def observed(self, view: View) -> list[Observed]:
        """Each period's initial level and its returns so far."""
        return list_fixings(self.windows, view.market.history, self.weighting.weigh(view, self.windows))

    def doubted(self, view: View, projection: Projection) -> Faults:
        """Barriers and agreed levels are on the trade date's shares. Otherwise only the period's own splits count."""
        history = view.market.history
        if not history.doubts:
            return {}
        windows = self.windows
        reads_levels = ~np.isnan(windows.initial_level) | (self.weighting is not _EVEN)
        since = np.where(reads_levels, np.minimum(windows.start, windows.trade_date), windows.start)
        return history.doubted(since, projection.far, reads_levels)

    def project(self, view: View) -> Projection:
        """From the variance that has accrued, and the law of the rest."""
        windows = self.windows
        accrual = accrue(windows, view.market.history, self.weighting.weigh(view, windows))
        match = QuoteMatch.of(view, self.choice, self.is_convex)
        plain, falling = self._plain_variance_to_come(view, accrual)
        level = match.level(accrual, plain) * self.variance_factor
        falling |= self._falling(view, accrual, level * plain[:1])
        left = ReturnsLeft(view, windows, accrual)
        remaining = self.weighting.remaining(left, plain)
        strike_share = remaining.strike_share

        scale = POINTS_SQUARED * self.annualization / self.expected_n
        running = _weighted(left.running_square(), remaining.running_weight)
        assumed = self._assumed_variance(view, accrual) * match.level_today * self.variance_factor
        accrued = scale * (accrual.squares + running + assumed)
        dividends = scale * left.dividend_squares(remaining.jump_weights)
        model = self.choice.chosen(view.market.models)
        coming = VarianceToCome(
            view=view,
            mean=scale * remaining.variance * np.maximum(level, 0.0),
            scale=scale,
            start=accrual.implied_from,
            end=accrual.end,
            from_open=accrual.from_open,
            to_open=windows.final_soq,
            returns=accrual.left,
            weights=remaining.weights() if self.is_convex else None,
        )
        law = model.variance_law(coming) if self.is_convex else VarianceLaw(coming.mean, np.zeros(1))
        # A dividend's jump is known, so it stays outside the law, as accrued variance does.
        outlook = Outlook(accrued + dividends, law, self.power, model)
        if self.is_convex:
            outlook = match.applied(outlook, accrual.end, self.cap)

        payment = self._payment(view, accrual.end)
        return Projection(
            amount=self.notional * self._payoff(outlook, self.strike**self.power * strike_share, accrual.finished),
            payment=payment,
            fixed=accrual.finished,
            near=coming.start,
            far=coming.end,
            near_at_open=coming.from_open,
            far_at_open=coming.to_open,
            faults=falling | accrual.faults,
            workings=partial(self._workings, accrual, match, coming, outlook, dividends[0], strike_share, payment),
            margined=self.margined,
        )

    def _plain_variance_to_come(self, view: View, accrual: Accrual) -> tuple[Floats, Faults]:
        """Unweighted total variance, and the forward starts for which the smile makes it negative."""
        start, end = accrual.implied_from, accrual.end
        to_end = view.total_variance(end, self.windows.final_soq)
        if not (start > view.today).any():
            return to_end, {}
        forward = to_end - view.near.total_variance(start, accrual.from_open)
        return np.maximum(forward, 0.0), self._falling(view, accrual, forward)

    def _falling(self, view: View, accrual: Accrual, forward_variance: Floats) -> Faults:
        return {
            row: view.surface.falling_variance(self.symbol, accrual.implied_from[row], accrual.end[row])
            for row in np.flatnonzero(forward_variance[0] < -1e-12).tolist()
        }

    def _assumed_variance(self, view: View, accrual: Accrual) -> Floats | float:
        """Where a day has only been assumed, the variance that was implied for it."""
        earlier = view.market.implied_by
        if not earlier:
            return 0.0
        start = np.where(np.isnan(self.windows.initial_level), accrual.start, earlier.today)
        assumed = np.clip([start, accrual.end], earlier.today, view.today)
        to_first, to_last = earlier.locate(assumed).of(earlier.log_contracts) * earlier.pin(assumed)
        variance = floats(np.maximum(to_last - to_first, 0.0))
        if weigh := self.weighting.weigh(view, self.windows):
            level = view.market.history.levels[-1] * np.exp(view.move)
            return _weighted(variance, weigh(np.arange(len(self.trade)), accrual.base, level, accrual.initial))
        return variance

    def _payment(self, view: View, final_fixing: Ints) -> Ints:
        if (final_fixing == self.windows.end).all():
            return self.payment
        return postponed(view.market.fixings.scheduled, self.payment, self.windows.end, final_fixing)

    def _above_cap(self, outlook: Outlook, strike: Floats) -> Floats | float:
        """What the cap is expected to take from the floating level."""
        return 0.0 if self.cap is None else outlook.above_cap(self.cap**self.power * strike)

    def _payoff(self, outlook: Outlook, strike: Floats, finished: Flags) -> Floats:
        above_cap = self._above_cap(outlook, strike)
        swap = outlook.expected() - above_cap - strike
        if self.option is None:
            return swap
        call = outlook.call(strike) - above_cap
        put = call - swap
        alive = np.maximum(np.where(self.option.signs > 0, call, put), 0.0)
        return np.where(finished, option_payment(self.option.signs * swap, self.option.decisions), alive)

    def _fair_level(self, outlook: Outlook, annuity: Floats | float, discount: Floats) -> Floats:
        """The floating level when struck at the fair strike, which moves the cap with it."""
        uncapped = outlook.expected()
        level = uncapped[0]
        if self.cap is None:
            return floats(level)
        annuity_value = np.maximum(self._trade_total(discount * annuity), TINY)

        def level_at(strike: Floats) -> Floats:
            return floats(np.maximum(uncapped - self._above_cap(outlook, strike * annuity), 0.0)[0])

        def strike_for(level: Floats) -> Floats:
            return floats(self._trade_total(discount * np.nan_to_num(level)) / annuity_value)

        return level_at(highest_fixed_point(lambda strike: strike_for(level_at(strike)), strike_for(level)))

    def _trade_total(self, by_leg: Floats) -> Floats:
        """For each leg, the sum over all the legs of its trade."""
        return floats(np.bincount(self.trade, by_leg)[self.trade])

    def _source(self, match: QuoteMatch, accrual: Accrual) -> Ints | PriceSource:
        """A convex leg is the brokers' only if they quote its like: a plain swap that has started."""
        if not self.is_convex:
            is_pinned = len(match.view.surface.pin_days) or match.bends.levels
            return PriceSource.BROKER if is_pinned else PriceSource.REPLICATION
        if self.option is not None or self.weighting is not _EVEN:
            return PriceSource.MODEL
        is_quoted = match.covers(accrual.end, self.power, self.cap) & (accrual.implied_from <= match.view.today)
        return np.where(is_quoted, PriceSource.BROKER, PriceSource.MODEL)

    def _workings(
        self,
        accrual: Accrual,
        match: QuoteMatch,
        coming: VarianceToCome,
        outlook: Outlook,
        dividends: Floats,
        strike_share: Floats | float,
        payment: Ints,
    ) -> Workings:
        view = coming.view
        wing_share = view.surface.wing_share(accrual.end)
        returns = np.where(accrual.counted, accrual.counted, np.nan)
        paid_share = np.atleast_2d(strike_share)[0]
        workings = Workings(
            figures={
                "returns_counted": floats(accrual.counted),
                "returns_left": floats(accrual.left),
                "accrued_variance": outlook.accrued[0] - dividends,
                "implied_variance": coming.mean[0] + dividends,
                "wing_share": wing_share,
                **self.weighting.figures(accrual),
            },
            remarks=[
                extrapolated(view, accrual.end),
                Remark(wing_share > NOTABLE_WING_SHARE, _WINGS),
                Remark(accrual.end != self.windows.end, _POSTPONED),
                Remark((paid_share < _SELDOM_SHARE) & ~accrual.finished, _SELDOM),
                *forward_start_remarks(view, coming.start, coming.end),
            ],
            annuity=paid_share * (self.strike_weight > 0),
            power=self.power,
            realized_vol=np.sqrt(POINTS_SQUARED * self.annualization * accrual.squares / returns),
        )
        if accrual.suspect.any():
            workings.remarks.append(Remark(accrual.suspect, view.market.history.suspect_split()))
        workings.remarks += match.remarks(accrual.end, self.is_convex)
        workings.source = self._source(match, accrual)
        unshocked = outlook.unshocked()
        if self.is_convex:
            model = outlook.model
            workings.figures["log_variance"] = np.where(np.isnan(coming.mean[0]), np.nan, unshocked.law.spread[0])
            stored = model.variance_parameters(view.market.parameters)
            workings.parameters = self.choice.stated(model, {**stored, **model.fitted_parameters(coming)})
            workings.remarks += model.variance_remarks(coming, unshocked.law)
        if self.option is None:
            discount = np.where(payment > view.today, view.discount(payment)[0], 0.0)
            level = self._fair_level(unshocked, workings.annuity, discount)
            workings.floating = self.strike_weight * level
            if self.cap is not None:
                is_swallowed = level < _SWALLOWED_SHARE * unshocked.expected()[0]
                workings.remarks.append(Remark(is_swallowed & ~accrual.finished, _NO_FAIR_STRIKE))
        return workings


def _weighted(squares: Floats, weights: Floats | float) -> Floats:
    """Nothing stays nothing where its weight is unknown, as it is for a leg that needs no market."""
    return squares * weights if isinstance(weights, float) else np.where(squares == 0, 0.0, squares * weights)

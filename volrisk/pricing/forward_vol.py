"""The at-the-money-forward vol that a later day's smile is expected to show, for whatever fixes on one."""

from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from volrisk.models.arrays import Flags, Floats, Ints
from volrisk.pricing.forward_remarks import step_remarks
from volrisk.pricing.kinds import ForwardPeriods, ForwardVolModel
from volrisk.pricing.legs import Faults, Remark, extrapolated
from volrisk.pricing.model import Values
from volrisk.pricing.scenarios import View

if TYPE_CHECKING:  # They load parts of scipy that most commands do not need.
    from volrisk.models.heston_at_the_money import AtTheMoney
    from volrisk.models.heston_options import Parameters

_LEAST_VARIANCE = 1e-12
_LEAST_RISE = 1.0001  # A shock may leave no forward variance. The vol is then all but nothing, not unknown.


@dataclass(frozen=True, eq=False)
class ForwardVol:
    """For periods from `start` to `end`. Vols are decimals, annualised ACT/365, by scenario and period.

    `forward` is the root of at-the-money forward variance, and `expected` has the model's convexity too. Both are
    NaN for a period that is not `ahead`, for it has begun, and for one in `faults`.
    """

    view: View
    model: ForwardVolModel
    start: Ints
    end: Ints
    ahead: Flags
    forward: Floats
    expected: Floats
    faults: Faults

    @classmethod
    def of(cls, view: View, model: ForwardVolModel, start: Ints, end: Ints) -> "ForwardVol":
        """It reads `start` through `view.near`, so that a leg's vega lands on both dates."""
        near = view.near.variance(start)
        far = view.variance(end)
        ahead = start > view.today
        falls = ahead & (far[0] <= near[0])
        symbol = view.market.symbol
        faults = {
            row: view.surface.falling_variance(symbol, start[row], end[row]) for row in np.flatnonzero(falls).tolist()
        }
        known = ahead & (far[0] > near[0])
        far = np.maximum(far, near * _LEAST_RISE)
        years = view.surface.years(end) - view.surface.years(start)
        forward = np.sqrt((far - near) / np.where(known, years, np.nan))
        expected = forward.copy()
        if known.any():
            periods = ForwardPeriods(view, start[known], end[known], near[:, known], far[:, known])
            expected[:, known] *= model.forward_vol_ratio(periods)
        return cls(view, model, start, end, ahead, forward, expected, faults)

    @property
    def parameters(self) -> Values:
        """Those that the model used. Periods that have all begun need none."""
        return self.model.forward_vol_parameters(self.view) if self.ahead.any() else {}

    @property
    def remarks(self) -> list[Remark]:
        """Doubts about the smile and the model, for the periods that are ahead."""
        if not self.ahead.any():
            return []
        return [
            extrapolated(self.view, np.where(self.ahead, self.end, 0)),
            *step_remarks(self.view, self.start, self.end, self.ahead, "at_the_money"),
            *(Remark(self.ahead, doubt) for doubt in self.model.forward_vol_doubts(self.view)),
        ]


def log_ratio_under(factors: tuple["Parameters", ...], periods: ForwardPeriods) -> Floats:
    """By period, the log of `forward_vol_ratio` where variance is a sum of square-root factors. No shock moves it."""
    near = unshocked_variance(periods.view, periods.start)
    far = unshocked_variance(periods.view, periods.end)
    return _at_the_money(factors).log_vol_ratio(near, far)


def unshocked_variance(view: View, days: Ints) -> Floats:
    """At-the-money total variance. Unlike replicated variance, its rise between two dates owes nothing to the wings."""
    surface = view.surface
    by_expiry = surface.stack.variance(np.arange(len(surface.smiles)), 0.0)
    return np.maximum(surface.locate(days).of(by_expiry), _LEAST_VARIANCE)


@lru_cache(maxsize=64)
def _at_the_money(factors: tuple["Parameters", ...]) -> "AtTheMoney":
    from volrisk.models.heston_at_the_money import AtTheMoney

    return AtTheMoney(factors)

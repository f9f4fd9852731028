"""An at-the-money index on later days, from its underlying's smiles."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from volrisk.market.atm_index import Expiries, index_expiries, monthly_expiries
from volrisk.market.index_methods import AtTheMoney
from volrisk.models.arrays import Floats, Ints, floats
from volrisk.models.atm_index import weights_and_scales
from volrisk.pricing.scenarios import View
from volrisk.pricing.units import POINT


@dataclass(frozen=True, eq=False)
class AtmFixings:
    """The index's fixings on `days`, none of them past. Each is a weighted sum of two monthly expiries' vols.

    So its forward is the same sum of forward vols, and on its own day that is the fixing.
    """

    view: View
    rule: AtTheMoney
    days: Ints

    @classmethod
    def on(cls, view: View, rule: AtTheMoney, days: Ints) -> "AtmFixings":
        """A day that has passed is taken as today."""
        return cls(view, rule, np.maximum(days, view.today))

    @cached_property
    def expiries(self) -> Expiries:
        """By near and next, and then by fixing."""
        return index_expiries(self.view.market, self.days, self.rule)

    @cached_property
    def forward_variances(self) -> list[Floats]:
        """For near and next: the at-the-money-forward total variance from each fixing. It may be negative."""
        spent = self.view.variance(self.days)
        return [self.view.variance(expiry, 0.0, self._at_open) - spent for expiry in self.expiries.settle]

    def level(self, convexities: tuple[Floats | float, Floats | float] = (1.0, 1.0)) -> Floats:
        """In vol points, by scenario and fixing. `convexities` are each expiry's expected vol over its forward vol."""
        left = self.expiries.listed - self.days
        weights, scales = weights_and_scales(left, self.rule.days, in_trading_days=self.rule.in_trading_days)
        deviations = [
            np.sqrt(np.maximum(variance, 0.0)) * convexity + self._skew_to_spot(expiry)
            for variance, convexity, expiry in zip(
                self.forward_variances, convexities, self.expiries.settle, strict=True
            )
        ]
        near, later = weights * scales / np.sqrt(left / 365)
        return floats((near * deviations[0] + later * deviations[1]) / POINT)

    def square(self) -> Floats:
        """The square of the level before convexity, or a negative number where a forward variance is one."""
        least = np.minimum(*self.forward_variances)
        return np.where(least < 0, least, self.level() ** 2)

    @cached_property
    def _at_open(self) -> bool:
        """Whether monthly options settle only in the morning. The index takes those of the close, if there are any."""
        surface = self.view.surface
        monthly = monthly_expiries(self.view.market, self.view.today, self.view.today + self.rule.days + 62).settle
        at_open = surface.at_open[np.isin(surface.expiries, monthly)]
        return bool(len(at_open) and at_open.all())

    def _skew_to_spot(self, expiry: Ints) -> Floats:
        """What root total variance gains from the forward to spot, where the index reads it.

        The carry is that of the fixing's own period, and the skew that of today's smile of the same length.
        """
        view = self.view
        sessions = view.surface.days
        as_long = sessions.after(view.today, sessions.index(expiry) - sessions.index(self.days))
        k = np.log(view.forward(self.days) / view.forward(expiry, self._at_open))
        return floats(
            np.sqrt(view.variance(as_long, k, self._at_open)) - np.sqrt(view.variance(as_long, 0.0, self._at_open))
        )

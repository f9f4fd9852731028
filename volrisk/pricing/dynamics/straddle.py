"""Brenner, Ou and Zhang's (2004) models of a straddle's price on a later day."""

from typing import TYPE_CHECKING

import numpy as np

from volrisk.models.arrays import Floats, floats
from volrisk.models.black import atm_straddle
from volrisk.pricing.dynamics.lognormal import MEAN_REVERSION, VOL_OF_VOL
from volrisk.pricing.kinds import ForwardPeriods, ForwardVolModel, StraddleModel
from volrisk.pricing.model import Credibility, Values, values_of

if TYPE_CHECKING:
    from volrisk.models.straddle_option import StraddleLaw


def _law(stored: Values, expiry_years: Floats, straddle_years: Floats, as_published: bool = False) -> "StraddleLaw":
    from volrisk.models.straddle_option import StraddleLaw

    given = values_of([MEAN_REVERSION, VOL_OF_VOL], stored)
    vol_of_vol = given[VOL_OF_VOL.name] / 100
    return StraddleLaw(expiry_years, straddle_years, given[MEAN_REVERSION.name], vol_of_vol, as_published=as_published)


class Exact(StraddleModel, ForwardVolModel):
    """Vol reverts to its mean, and the option is priced with no approximation."""

    name = "exact"
    credibility = Credibility.ASSUMED
    parameters = (MEAN_REVERSION, VOL_OF_VOL)

    def straddle_law(self, stored: Values, expiry_years: Floats, straddle_years: Floats) -> "StraddleLaw":
        """With the stored mean reversion and vol of vol."""
        return _law(stored, expiry_years, straddle_years)

    def forward_vol_ratio(self, periods: ForwardPeriods) -> Floats:
        """From the straddle's expected price, which is all but linear in a vol that does not move with the forward."""
        view = periods.view
        law = _law(view.market.parameters, view.surface.years(periods.start), view.surface.years(periods.end))
        expected = law.price(1.0, 0.0, periods.near_variance, periods.far_variance)
        return floats(expected / atm_straddle(periods.far_variance - periods.near_variance))


class Published(StraddleModel):
    """The same process, priced by the paper's own formula."""

    name = "published"
    parameters = (MEAN_REVERSION, VOL_OF_VOL)

    def straddle_law(self, stored: Values, expiry_years: Floats, straddle_years: Floats) -> "StraddleLaw":
        """With the stored parameters, and the paper's approximations."""
        return _law(stored, expiry_years, straddle_years, as_published=True)


class Deterministic(StraddleModel, ForwardVolModel):
    """Forward vol is certain, so only the price moves the straddle."""

    name = "deterministic"

    def straddle_law(self, stored: Values, expiry_years: Floats, straddle_years: Floats) -> "StraddleLaw":
        """With no vol of vol."""
        return _law({**stored, VOL_OF_VOL.name: 0.0}, expiry_years, straddle_years)

    def forward_vol_ratio(self, periods: ForwardPeriods) -> Floats:
        """With no convexity."""
        return np.ones(periods.far_variance.shape)

"""How the fitted forward-variance model marks what pays on a later at-the-money straddle, or on its vol."""

from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from volrisk.models.arrays import Floats, floats
from volrisk.notices import Notice
from volrisk.pricing.dynamics.lognormal import VOL_OF_VOL
from volrisk.pricing.dynamics.straddle import Exact
from volrisk.pricing.forward_vol import log_ratio_under, unshocked_variance
from volrisk.pricing.kinds import ForwardPeriods, ForwardVolModel, StraddleModel, StraddleOptions
from volrisk.pricing.model import Values
from volrisk.pricing.scenarios import View
from volrisk.pricing.smile_fit import SmileFit, skew_weight, too_thin

if TYPE_CHECKING:
    from volrisk.models.straddle_option import StraddleLaw
    from volrisk.models.two_factor import TwoFactor
    from volrisk.models.two_factor_straddle import TwoFactorStraddles

_EXACT = Exact()
_TOO_THIN = "The {symbol} smiles are too thin to fit, so its convexity rests on vol_of_vol"


class FittedStraddle(StraddleModel):
    """The fit gives the vol of forward vol, and its correlation with the price. With no fit, the mark is `exact`'s."""

    def straddle_law(self, stored: Values, expiry_years: Floats, straddle_years: Floats) -> "StraddleLaw":
        """The law where the smiles say nothing of the vol of vol."""
        return _EXACT.straddle_law(stored, expiry_years, straddle_years)

    def straddle_option(self, options: StraddleOptions) -> Floats:
        """Stretched to the smile at the straddle's expiry. It passes to `exact` as the smiles flatten, with no jump."""
        view = options.view
        fit = SmileFit.of(view)
        if fit is None:
            return super().straddle_option(options)
        dates = unshocked_variance(view, options.expiry), unshocked_variance(view, options.straddle_expiry)
        stretch = fit.stretch(options.straddle_expiry)
        fitted = _straddles(fit.model).price(
            dates, options.forward, options.strike, options.near_variance, options.far_variance, stretch
        )
        weight = fit.weight
        if (weight == 1).all():
            return fitted
        return np.where(weight == 1, fitted, weight * fitted + (1 - weight) * super().straddle_option(options))

    def straddle_parameters(self, view: View) -> Values:
        """Those of the day's fit, and the stored ones wherever they count."""
        fit = SmileFit.of(view)
        stored = _EXACT.straddle_parameters(view)
        if fit is None:
            return stored
        return fit.parameters if fit.weight[0, 0] == 1 else {**stored, **fit.parameters}

    def straddle_doubts(self, view: View) -> list[Notice]:
        """Says if the smiles are too thin to fit, are fitted badly or are nearly flat, or a parameter is unused."""
        fit = SmileFit.of(view)
        doubts = [fit.doubt, _nearly_flat(fit) or _unused(view)] if fit else [too_thin(view.market.fits)]
        return [doubt for doubt in doubts if doubt]


class FittedForwardVol(ForwardVolModel):
    """The fit gives the convexity of forward vol. Flat smiles show none, and thin ones take `exact`'s."""

    def forward_vol_ratio(self, periods: ForwardPeriods) -> Floats:
        """Stretched to the smile at each period's end, so that it fades as the smiles flatten."""
        view = periods.view
        if fit := SmileFit.of(view):
            return floats(np.exp(fit.stretch(periods.end) * log_ratio_under(fit.model.hestons, periods)))
        if too_thin(view.market.fits):
            return floats(_EXACT.forward_vol_ratio(periods) ** skew_weight(view))
        return np.ones(periods.far_variance.shape)

    def forward_vol_parameters(self, view: View) -> Values:
        """Those of the day's fit; or the stored ones, where they stand in."""
        if fit := SmileFit.of(view):
            return fit.parameters
        return _EXACT.forward_vol_parameters(view) if too_thin(view.market.fits) else {}

    def forward_vol_doubts(self, view: View) -> list[Notice]:
        """Says if the smiles are too thin to fit or are fitted badly, or a parameter is unused."""
        if fit := SmileFit.of(view):
            return [doubt for doubt in (fit.doubt, _unused(view)) if doubt]
        return [Notice("smile_too_thin", _TOO_THIN, symbol=view.market.symbol)] if too_thin(view.market.fits) else []


def _unused(view: View) -> Notice | None:
    if VOL_OF_VOL.name not in view.market.parameters:
        return None
    template = "The stored {parameter} is not used, for the fit gives it. To use it, choose the model {model}"
    return Notice("parameter_unused", template, parameter=VOL_OF_VOL.name, model=_EXACT.name)


def _nearly_flat(fit: SmileFit) -> Notice | None:
    weight = float(fit.weight[0, 0])
    if weight == 1:
        return None
    template = (
        "The {symbol} smiles are nearly flat, so {percent:.0f}% of the mark rests on vol_of_vol and not on the fit"
    )
    return Notice("smile_nearly_flat", template, symbol=fit.view.market.symbol, percent=100 * (1 - weight))


@lru_cache(maxsize=64)
def _straddles(model: "TwoFactor") -> "TwoFactorStraddles":
    from volrisk.models.two_factor_straddle import TwoFactorStraddles

    return TwoFactorStraddles(model)

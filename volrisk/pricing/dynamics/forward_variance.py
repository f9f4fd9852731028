"""The default for whatever is not linear in realised variance: a forward-variance model, fitted to the smiles."""

from typing import TYPE_CHECKING

import numpy as np

from volrisk.market.snapshot import UnderlyingMarket
from volrisk.models.arrays import Floats, Ints, floats
from volrisk.models.variance_law import VarianceLaw, sampling_log_variance
from volrisk.models.variance_shape import ShapedLaw
from volrisk.notices import Action, Notice
from volrisk.pricing.dynamics.fitted_barrier import FittedBarrier
from volrisk.pricing.dynamics.fitted_straddle import FittedForwardVol, FittedStraddle
from volrisk.pricing.dynamics.fitted_timer import FittedTimer
from volrisk.pricing.dynamics.fitted_weights import weighted_law
from volrisk.pricing.dynamics.lognormal import MEAN_REVERSION, VOL_OF_VARIANCE, VOL_OF_VOL, Lognormal
from volrisk.pricing.kinds import IndexModel, IndexView, VarianceToCome
from volrisk.pricing.legs import Remark
from volrisk.pricing.model import Credibility, Values
from volrisk.pricing.scenarios import View
from volrisk.pricing.smile_fit import MODEL_NAME, SmileFit, can_fit, is_flat, too_thin
from volrisk.pricing.units import INDEX_DAYS
from volrisk.products.options import VixFuture, VixOption
from volrisk.products.swaps import ImpliedVolSwap

if TYPE_CHECKING:
    from volrisk.models.two_factor import TwoFactor

_LOGNORMAL = Lognormal()
_QUARTER = 91  # In days
_OVERRIDDEN = Notice(
    "stored_vol_of_variance",
    "Convexity is lognormal, from the stored {parameter}. To use the fit, choose the model {model}",
    parameter=VOL_OF_VARIANCE.name,
    model=MODEL_NAME,
)


class ForwardVariance(FittedStraddle, FittedForwardVol, FittedTimer, FittedBarrier, IndexModel):
    """The fit gives the shape of each law, and replication its mean. With no fit, the laws are lognormal."""

    name = MODEL_NAME
    parameters = (MEAN_REVERSION, VOL_OF_VOL)
    # No model of the price reproduces the market in its volatility index.
    not_for = (ImpliedVolSwap, VixFuture, VixOption)
    credibility = Credibility.FITTED

    def __init__(self, *, is_named: bool = False) -> None:
        self._is_named = is_named
        self._named = self if is_named else type(self)(is_named=True)

    def when_named(self) -> "ForwardVariance":
        """It then passes over a stored vol of variance."""
        return self._named

    def _is_overridden(self, view: View) -> bool:
        """Whoever stores a vol of variance has chosen the lognormal law, but for products that name this model."""
        return VOL_OF_VARIANCE.name in view.market.parameters and not self._is_named

    def _fit_for(self, coming: VarianceToCome) -> SmileFit | None:
        """Legs that have all fixed need none."""
        return self.fit(coming.view) if (coming.end > coming.view.today).any() else None

    def _fit_for_index(self, index: IndexView) -> SmileFit | None:
        return None if index.has_market_forwards else self.fit(index.view)

    def has_evidence(self, market: UnderlyingMarket) -> bool:
        """Smiles that it can be fitted to."""
        return can_fit(market.fits.surface)

    def variance_law(self, coming: VarianceToCome) -> VarianceLaw:
        """The model's law over each leg's window, stretched to the smile at its end."""
        fit = self._fit_for(coming)
        if fit is None:
            lognormal = _LOGNORMAL.variance_law(coming)
            return lognormal if self._is_overridden(coming.view) else weighted_law(coming, lognormal, None)
        today = coming.view.today
        days = np.maximum([coming.start, coming.end], today)
        _, firsts, window = np.unique(days[0] << 32 | days[1], return_index=True, return_inverse=True)
        start, end = days[:, firsts]
        start_time = fit.times(start)
        shape = fit.shapes.of_windows(start_time, fit.times(end) - start_time)
        power = shape.stretching_power(fit.stretch(end)).take(window, axis=-1)
        plain = ShapedLaw(coming.mean, sampling_log_variance(coming.returns), shape=shape, window=window, power=power)
        return weighted_law(coming, plain, fit)

    def variance_parameters(self, stored: Values) -> Values:
        """None are stored."""
        return {}

    def fitted_parameters(self, coming: VarianceToCome) -> Values:
        """Those of the day's fit, with its error in vol points; or else the lognormal law's."""
        fit = self._fit_for(coming)
        return fit.parameters if fit else _LOGNORMAL.variance_parameters(coming.view.market.parameters)

    def variance_remarks(self, coming: VarianceToCome, law: VarianceLaw) -> list[Remark]:
        """Says why there is no fit, or that it is a poor one."""
        running = coming.end > coming.view.today
        return [Remark(running, doubt) for doubt in self.doubts(coming.view)] if running.any() else []

    def fit(self, view: View) -> SmileFit | None:
        """None where the lognormal law stands in."""
        return None if self._is_overridden(view) else SmileFit.of(view)

    def doubts(self, view: View) -> list[Notice]:
        """Why there is no fit, or that it is a poor one."""
        if fit := self.fit(view):
            doubt = fit.doubt
        else:
            doubt = _OVERRIDDEN if self._is_overridden(view) else too_thin(view.market.fits)
        return [doubt] if doubt else []

    def barrier_process(self, view: View) -> "TwoFactor | None":
        """The fit, for a lognormal law says nothing of paths. Thin smiles take a typical one that slopes their way."""
        if fit := SmileFit.of(view):
            return fit.model
        if is_flat(view.market.fits.surface) or np.isnan(view.surface.log_contracts).any():
            return None
        from volrisk.models.two_factor_calibration import typical_two_factor

        return typical_two_factor(float(view.anchor.smile_readings.skew.mean()))

    def refits_barrier_process(self, view: View) -> bool:
        """It does wherever the smiles can be fitted."""
        return SmileFit.of(view) is not None

    def barrier_parameters(self, view: View) -> Values:
        """Those of the day's fit."""
        fit = SmileFit.of(view)
        return fit.parameters if fit else {}

    def barrier_doubts(self, view: View) -> list[Notice]:
        """That the fit is a poor one, or that there is none."""
        if fit := SmileFit.of(view):
            return [fit.doubt] if fit.doubt else []
        thin = too_thin(view.market.fits, "its barrier is priced with a typical index's dynamics, which is rough")
        return [thin] if thin else []

    def index_forward(self, index: IndexView, days: Ints, payment: Ints) -> Floats:
        """Where the index has no market, a basis swap's two legs take their convexity from the one fit."""
        forward = _LOGNORMAL.index_forward(index, days, payment)
        fit = self._fit_for_index(index)
        if fit is None:
            return forward
        root = np.sqrt(np.maximum(self.index_variance(index, days), 0.0))
        convexity = fit.shapes.index_convexity(fit.times(days)) ** fit.stretch(days + INDEX_DAYS)
        # The lesser of the two, so that the mark does not jump as a smile flattens.
        return floats(np.minimum(forward, root * convexity))

    def index_doubt(self, index: IndexView) -> Notice | None:
        """Says how far the leg is below what a future would be marked at."""
        if not self._fit_for_index(index):
            return None
        days = np.array([index.view.today + _QUARTER])
        gap = _LOGNORMAL.index_forward(index, days, days) - self.index_forward(index, days, days)
        template = (
            "With no {symbol} futures, its leg takes convexity from the fit, as the realised leg does. "
            "At three months that is {gap:.1f} points below a future's mark: load futures with {load}"
        )
        return Notice(
            "index_from_fit", template, symbol=index.symbol, gap=float(gap[0, 0]), load=Action("import futures")
        )

    def against_an_index(self) -> IndexModel:
        """Two indices have no realised leg to agree with."""
        return _LOGNORMAL

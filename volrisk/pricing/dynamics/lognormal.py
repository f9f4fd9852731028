"""Variance to come, and a volatility index, are lognormal about their replicated values."""

from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from volrisk.errors import MarketDataError
from volrisk.models.arrays import Floats, Ints, floats
from volrisk.models.black import black
from volrisk.models.variance_law import VarianceLaw, sampling_log_variance
from volrisk.notices import Action, Notice
from volrisk.pricing.kinds import (
    ForwardPeriods,
    ForwardVolModel,
    IndexOptionModel,
    IndexOptions,
    IndexView,
    VarianceModel,
    VarianceToCome,
    over_index_days,
)
from volrisk.pricing.legs import Remark
from volrisk.pricing.model import (
    Calibration,
    Credibility,
    Estimate,
    Evidence,
    IndexHistory,
    Parameter,
    Values,
    values_of,
)
from volrisk.pricing.scenarios import View
from volrisk.pricing.units import INDEX_DAYS, TINY
from volrisk.products.forward_vol import ForwardVolAgreement

MEAN_REVERSION = Parameter("mean_reversion", "a speed a year", 0.01, 50, default=4.0)
VOL_OF_VOL = Parameter("vol_of_vol", "percent of the vol's own level", 0, 300, default=100.0, is_percent_of_level=True)
VOL_OF_VARIANCE = Parameter("vol_of_variance", "percent of the variance's own level", 0, 500, is_percent_of_level=True)

_WIDE = 1.0  # A log-variance past which this law is a vol point or more from Heston's
_WIDE_REMARK = Notice(
    "model_sensitive",
    "The skew is steep, so its convexity depends much on the model: see {models}",
    models=Action("report models"),
)
_MOST_COLLAPSE = 0.75  # Of forward variance
_OLDEST_CLOSE_DAYS = 10


def log_variance(view: View, end: Ints, returns: Ints, at_open: ArrayLike = False) -> Floats:
    """The variance of log realised variance: from the smile's convexity or a stored vol of variance, plus sampling."""
    vol_of_variance = view.market.parameters.get(VOL_OF_VARIANCE.name)
    if vol_of_variance is None:
        ratio = view.total_variance(end, at_open) / np.maximum(view.zero_vanna_variance(end, at_open), TINY)
        spread = 4 * np.log(np.maximum(ratio, 1.0))
    else:
        spread = (vol_of_variance / 100) ** 2 * np.maximum(view.surface.years(end), 0.0)
    return floats(spread + sampling_log_variance(returns))


class LognormalVariance(VarianceModel):
    """The law of realised variance alone, for the models that share it."""

    parameters: ClassVar[tuple[Parameter, ...]] = (VOL_OF_VARIANCE,)

    def variance_law(self, coming: VarianceToCome) -> VarianceLaw:
        """Lognormal about the replicated mean."""
        return VarianceLaw(coming.mean, log_variance(coming.view, coming.end, coming.returns, coming.to_open))

    def variance_parameters(self, stored: Values) -> Values:
        """A stored vol of variance, if there is one."""
        return values_of([VOL_OF_VARIANCE], stored)

    def variance_remarks(self, coming: VarianceToCome, law: VarianceLaw) -> list[Remark]:
        """Flags a law that a steep skew has made very wide."""
        if VOL_OF_VARIANCE.name in coming.view.market.parameters:
            return []
        from_smile = law.log_variance[0] - sampling_log_variance(coming.returns)
        return [Remark(from_smile > _WIDE, _WIDE_REMARK)]


class Lognormal(LognormalVariance, IndexOptionModel, ForwardVolModel):
    """The log of a volatility index reverts to its mean, so its spread levels off with time."""

    name = "lognormal"
    parameters = (MEAN_REVERSION, VOL_OF_VOL, VOL_OF_VARIANCE)
    calibration = "mean-reversion"
    credibility = Credibility.ASSUMED
    # It reproduces real VIX futures, where the fitted models take too much off forward vol.
    always_credible_for = (ForwardVolAgreement,)

    def index_parameters(self, stored: Values) -> Values:
        """Mean reversion and vol of vol."""
        return values_of([MEAN_REVERSION, VOL_OF_VOL], stored)

    def index_forward(self, index: IndexView, days: Ints, payment: Ints) -> Floats:
        """The root of forward variance short of a collapse, less the lognormal's convexity."""
        variance = np.maximum(self.index_variance(index, days), 0.0)
        root = np.sqrt(np.maximum(variance - _collapse_variance(index, days), (1 - _MOST_COLLAPSE) * variance))
        return floats(root * self.index_convexity(index, days))

    def index_convexity(self, index: IndexView, days: Ints) -> Floats:
        """The index's mean over its root mean square."""
        return floats(np.exp(-self._index_log_variance(index, days) / 2))

    def index_option(self, index: IndexView, options: IndexOptions, forward: Floats) -> Floats:
        """Black's formula on the forward."""
        return black(forward, options.strike, self._index_log_variance(index, options.days), options.sign)

    def _index_log_variance(self, index: IndexView, days: Ints) -> Floats:
        given = self.index_parameters(index.parameters)
        damping = 1.0 if VOL_OF_VOL.name in index.own.parameters else tenor_damping(index)
        return _log_variance_of_vol(given, damping, index.years(days))

    def forward_vol_ratio(self, periods: ForwardPeriods) -> Floats:
        """The convexity of a volatility index whose tenor is the period's."""
        given = self.forward_vol_parameters(periods.view)
        damping = _damping(given[MEAN_REVERSION.name], periods.end - periods.start)
        return floats(np.exp(-_log_variance_of_vol(given, damping, periods.view.surface.years(periods.start)) / 2))

    def forward_vol_parameters(self, view: View) -> Values:
        """Those of an index."""
        return self.index_parameters(view.market.parameters)

    def calibrate(self, evidence: Evidence) -> Calibration:
        """Fits mean reversion and vol of vol to the closes of the underlying's volatility index."""
        from volrisk.models.mean_reversion import fit_mean_reversion

        history = evidence.index_history()
        try:
            fit = fit_mean_reversion(history.closes, lag=evidence.lag)
        except ValueError as error:
            template = "{symbol} from {first} to {last} cannot be fitted: {why}."
            raise MarketDataError.of(
                "cannot_fit", template, symbol=history.symbol, first=history.first, last=history.last, why=str(error)
            ) from None
        parameters = (
            _scaled(MEAN_REVERSION.name, fit.mean_reversion, 1, MEAN_REVERSION.unit),
            _scaled(VOL_OF_VOL.name, fit.vol_of_vol, 100, VOL_OF_VOL.unit),
        )
        checks = (
            _scaled("long_run_level", fit.long_run_level, 1, "vol points"),
            _scaled("half_life", fit.half_life_years, 365, "days"),
            *(
                Estimate(f"autocorrelation_{lag}", observed, "a correlation", fitted=fitted)
                for lag, observed, fitted in fit.autocorrelations
            ),
            *(Estimate(f"residual_{name}", value) for name, value in fit.residuals._asdict().items()),
            Estimate("pairs", fit.pairs, f"closes {evidence.lag} trading days apart"),
        )
        description = f"Mean reversion of {history.symbol}, {history.first} to {history.last}"
        return Calibration(description, history.last, parameters, checks, _staleness(history))


def tenor_damping(index: IndexView) -> float:
    """The index's vol over that of a 30-day index. A longer one averages more of the way back to the mean."""
    speed = values_of([MEAN_REVERSION], index.parameters)[MEAN_REVERSION.name]
    return float(_damping(speed, index.tenor_days))


def _damping(speed: float, tenor_days: Ints | int) -> Floats:
    own, usual = (np.expm1(-speed * days / 365) / days for days in (tenor_days, INDEX_DAYS))
    return floats(own / usual)


def _log_variance_of_vol(given: Values, damping: Floats | float, years: Floats) -> Floats:
    speed = given[MEAN_REVERSION.name]
    vol_of_vol = given[VOL_OF_VOL.name] / 100 * damping
    return floats(-(vol_of_vol**2) * np.expm1(-2 * speed * years) / (2 * speed))


def _collapse_variance(index: IndexView, days: Ints) -> Floats:
    """The part of the index's square that the farthest puts price.

    A collapse is so rare, and its variance so great, that it adds much to the mean square and little to the mean.
    """
    return over_index_days(index.view, days, index.view.collapse_variance_by_clock)


def _scaled(name: str, estimate: tuple[float, float], scale: float, unit: str) -> Estimate:
    value, standard_error = estimate
    return Estimate(name, scale * value, unit, scale * standard_error)


def _staleness(history: IndexHistory) -> tuple[Notice, ...]:
    if (history.last - history.last_close).days <= _OLDEST_CLOSE_DAYS:
        return ()
    template = "The last {symbol} close is that of {date}."
    return (Notice("old_closes", template, symbol=history.symbol, date=history.last_close),)

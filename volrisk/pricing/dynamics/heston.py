"""Heston's model gives the shape of each law, and the smile still gives its mean."""

from collections.abc import Iterator, Sequence
from dataclasses import astuple
from typing import TYPE_CHECKING

import numpy as np

from volrisk.common.phrases import some
from volrisk.errors import MarketDataError
from volrisk.market.calendar import as_date
from volrisk.market.snapshot import UnderlyingMarket
from volrisk.market.surface import Surface
from volrisk.models.arrays import Floats, Ints, floats
from volrisk.models.variance_law import VarianceLaw, sampling_log_variance
from volrisk.notices import Action, Notice
from volrisk.pricing.dynamics.fitted_barrier import FittedBarrier
from volrisk.pricing.forward_vol import log_ratio_under
from volrisk.pricing.kinds import (
    ForwardPeriods,
    ForwardVolModel,
    IndexOptionModel,
    IndexOptions,
    IndexView,
    VarianceToCome,
    index_variance,
)
from volrisk.pricing.model import Calibration, Credibility, Estimate, Evidence, Parameter, StandIn, Values
from volrisk.pricing.scenarios import View
from volrisk.pricing.smile_fit import is_flat
from volrisk.products.options import VixFuture, VixOption
from volrisk.products.realized import CorridorVarianceSwap, GammaSwap
from volrisk.products.swaps import BasisSwap, ImpliedVolSwap

if TYPE_CHECKING:  # It loads scipy's solvers, which most commands do not need.
    from volrisk.models import heston
    from volrisk.models.two_factor import TwoFactor

_SHORTEST_YEARS = 14 / 365  # Heston has no jumps, so it cannot match the skew of shorter expiries.
_MOST_EXPIRIES = 12
_DEVIATIONS = np.linspace(-3, 2, 11)
_ON_BOUND = "on_bound."


class Heston(FittedBarrier, IndexOptionModel, ForwardVolModel):
    """Variance follows a square-root process. It has no defaults, so its parameters must be stored or fitted."""

    name = "heston"
    calibration = "heston"
    credibility = Credibility.FITTED
    # Fitted to SPX, it puts VIX futures points too low. It gives weighted variance the spread of plain variance.
    not_credible_for = (BasisSwap, ImpliedVolSwap, VixFuture, VixOption, CorridorVarianceSwap, GammaSwap)
    parameters = (
        Parameter("heston_vol", "vol points", 1, 300),
        Parameter("heston_mean_reversion", "a speed a year", 0.001, 100),
        Parameter("heston_long_run_vol", "vol points", 1, 300),
        Parameter("heston_vol_of_variance", "percent", 0.01, 2000),
        Parameter("heston_correlation", "a correlation", -1, 1),
    )

    def variance_law(self, coming: VarianceToCome) -> VarianceLaw:
        """A mixture over the process's integrated variance, scaled to the replicated mean."""
        view = coming.view
        sampling = sampling_log_variance(coming.returns)
        if not (coming.end > view.today).any():
            return VarianceLaw(coming.mean, sampling)
        process = self._process(view.market.symbol, view.market.parameters)
        start = np.maximum(view.surface.years(coming.start), 0.0)
        end = np.maximum(view.surface.years(coming.end), start + 1 / 365)
        try:
            return VarianceLaw(coming.mean, sampling, process.variance_nodes(start, end))
        except ValueError as error:
            raise MarketDataError.of(
                "no_law",
                "The Heston model of {symbol} gives no distribution of variance: {why} Run {calibrate}.",
                symbol=view.market.symbol,
                why=str(error),
                calibrate=Action("calibrate", view.market.symbol, model=self.calibration),
            ) from None

    def barrier_process(self, view: View) -> "TwoFactor | None":
        """Two like factors add up to Heston's one. As in a fit, its `variance` is that of the coming year."""
        from volrisk.models.two_factor import Factor, TwoFactor

        process = self._process(view.market.symbol, view.market.parameters)
        if is_flat(view.market.fits.surface) or np.isnan(view.surface.log_contracts).any():
            return None
        vol = process.vol_of_variance / (process.theta / 2) ** 0.5
        half = Factor(0.5, process.kappa, vol, process.v0 / process.theta)
        both = TwoFactor(half, half, process.correlation, process.theta)
        return both.on_clock(float(both.times(np.ones(1))[0]))

    def index_variance(self, index: IndexView, days: Ints) -> Floats:
        """Interpolated between expiries on the clock of the process's expected variance."""
        process = self._process(index.view.market.symbol, index.parameters)
        return index_variance(index.view, days, lambda years: process.expected_variance(0 * years, years))

    def index_forward(self, index: IndexView, days: Ints, payment: Ints) -> Floats:
        """The root of forward variance, less the process's convexity."""
        root = np.sqrt(np.maximum(self.index_variance(index, days), 0.0))
        process = self._process(index.view.market.symbol, index.parameters)
        return floats(root * process.index_convexity(index.years(days)))

    def index_option(self, index: IndexView, options: IndexOptions, forward: Floats) -> Floats:
        """By summing the payoff over the process's nodes, scaled to the forward."""
        days, _, strike, sign = options
        levels, weights = self._index_levels(index, days)
        levels = levels / np.sum(levels * weights, axis=-1, keepdims=True)
        nodes = zip(levels.T, weights.T, strict=True)
        return floats(sum(weight * np.maximum(sign * (forward * level - strike), 0.0) for level, weight in nodes))

    def forward_vol_ratio(self, periods: ForwardPeriods) -> Floats:
        """The process's own, on the dates at which it implies the smile's at-the-money variances."""
        from volrisk.models.heston_options import Parameters

        market = periods.view.market
        factor = Parameters(*astuple(self._process(market.symbol, market.parameters)))
        return floats(np.exp(log_ratio_under((factor,), periods)))

    def _index_levels(self, index: IndexView, days: Ints) -> tuple[Floats, Floats]:
        """By leg and node: the index as a multiple of its root mean square, and the node's weight."""
        squares, weights = self._process(index.view.market.symbol, index.parameters).index_nodes(index.years(days))
        return np.sqrt(squares), weights

    def _missing(self, stored: Values) -> list[str]:
        return [parameter.name for parameter in self.parameters if parameter.name not in stored]

    def _process(self, symbol: str, stored: Values) -> "heston.Heston":
        from volrisk.models import heston

        if missing := self._missing(stored):
            raise MarketDataError.of(
                "no_parameters",
                "The Heston model of {symbol} has no {missing}. Run {calibrate}.",
                symbol=symbol,
                missing=", ".join(missing),
                calibrate=Action("calibrate", symbol, model=self.calibration),
            )
        vol, speed, long_run, vol_of_variance, correlation = (stored[parameter.name] for parameter in self.parameters)
        return heston.Heston((vol / 100) ** 2, speed, (long_run / 100) ** 2, vol_of_variance / 100, correlation)

    def calibrate(self, evidence: Evidence) -> Calibration:
        """Fits all five parameters to the day's smiles."""
        market = evidence.smiles()
        return self._calibration(market, self._fitted(market))

    def stand_in(self, market: UnderlyingMarket) -> StandIn | None:
        """A fit to the day's smiles, unless all five parameters are stored."""
        if not self._missing(market.parameters):
            return None
        if is_flat(market.surface) and np.isfinite(market.surface.log_contracts).all():
            template = "No Heston parameters are stored for {symbol} and its smiles are flat, so its vol is held still."
            note = Notice("nothing_to_fit", template, symbol=market.symbol)
            return StandIn(self._calibration(market, _held_still(market.surface)), note)
        fitted = self._fitted(market)
        note = Notice(
            "parameters_fitted",
            "No Heston parameters are stored for {symbol}, so they were fitted to the day's smiles, "
            "to {error:.2f} vol points.",
            symbol=market.symbol,
            error=fitted["rms_error"],
        )
        return StandIn(self._calibration(market, fitted), note)

    def has_evidence(self, market: UnderlyingMarket) -> bool:
        """Stored parameters, or smiles that it can be fitted to."""
        if not self._missing(market.parameters):
            return True
        try:
            return not is_flat(market.surface) and bool(self._fitted(market))
        except MarketDataError:
            return False

    def _fitted(self, market: UnderlyingMarket) -> Values:
        surface = market.surface
        if len(_expiries_to_fit(surface)) == 0 or np.isnan(surface.log_contracts).any():
            template = "Heston needs {symbol} smiles at two expiries, two weeks or more away."
            raise MarketDataError.of("cannot_fit", template, symbol=market.symbol)
        try:
            return market.fits.of(self.name, _fit)
        except ValueError as error:
            template = "Heston cannot be fitted to {symbol}: {why}."
            raise MarketDataError.of("cannot_fit", template, symbol=market.symbol, why=str(error)) from None

    def _calibration(self, market: UnderlyingMarket, fitted: Values) -> Calibration:
        return Calibration(
            description=f"Heston fitted to {market.symbol}",
            date=as_date(market.today),
            parameters=tuple(
                Estimate(parameter.name, fitted[parameter.name], parameter.unit) for parameter in self.parameters
            ),
            checks=(Estimate("rms_error", fitted["rms_error"], "vol points"),),
            warnings=tuple(_doubts(market.symbol, fitted)),
        )


def _fit(surface: Surface) -> Values:
    """To points across each smile's quoted range."""
    from volrisk.models.heston_calibration import calibrate_heston

    quotes = []
    for expiry in _expiries_to_fit(surface):
        smile = surface.smiles[expiry]
        k = np.unique(np.clip(_DEVIATIONS * np.sqrt(smile.variance(0.0)), *smile.quoted))
        quotes.append((np.full(len(k), surface.quoted_years[expiry]), k, smile.variance(k)))
    fit = calibrate_heston(*np.hstack(quotes))
    process = fit.model
    values = (
        100 * process.v0**0.5,
        process.kappa,
        100 * process.theta**0.5,
        100 * process.vol_of_variance,
        process.correlation,
    )
    return _as_stored(values, 100 * fit.rms_error, fit.converged, fit.on_bound)


def _as_stored(values: Sequence[float], rms_error: float, converged: bool, on_bound: Sequence[str]) -> Values:
    """A fit as named numbers: its parameters, and how it went."""
    return {
        **{parameter.name: float(value) for parameter, value in zip(Heston.parameters, values, strict=True)},
        "rms_error": rms_error,
        "converged": float(converged),
        **{_ON_BOUND + name: 1.0 for name in on_bound},
    }


def _held_still(surface: Surface) -> Values:
    """The limit that a fit to flat smiles tends to: the last expiry's vol, and next to no vol of variance."""
    vols = 100 * np.sqrt(surface.log_contracts / surface.quoted_years)
    rms_error = float(np.sqrt(np.mean((vols - vols[-1]) ** 2)))
    return _as_stored((vols[-1], 1.0, vols[-1], 0.1, 0.0), rms_error, converged=True, on_bound=())


def _expiries_to_fit(surface: Surface) -> Ints:
    """Their places, spread evenly in log time. There are none unless two can be used."""
    years = surface.quoted_years
    usable = np.flatnonzero(years >= _SHORTEST_YEARS)
    if len(usable) < 2:
        return usable[:0]
    if len(usable) <= _MOST_EXPIRIES:
        return usable
    targets = np.geomspace(years[usable[0]], years[-1], _MOST_EXPIRIES)
    return np.unique(np.abs(years - targets[:, None]).argmin(axis=1))


def _doubts(symbol: str, fitted: Values) -> Iterator[Notice]:
    if not fitted["converged"]:
        yield Notice("fit_not_converged", "The Heston fit to {symbol} did not converge.", symbol=symbol)
    if on_bound := [name.removeprefix(_ON_BOUND) for name in fitted if name.startswith(_ON_BOUND)]:
        template = "The Heston fit to {symbol} is held at a bound: {parameters}."
        yield Notice("fit_on_bound", template, symbol=symbol, parameters=some(on_bound))

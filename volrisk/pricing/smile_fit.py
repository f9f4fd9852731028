"""The two-factor forward-variance model, fitted to an underlying's smiles and laid over a view of them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike

from volrisk.market.fits import Fits
from volrisk.market.surface import Surface
from volrisk.models.arrays import Floats, Ints, floats
from volrisk.notices import Action, Notice
from volrisk.pricing.scenarios import View
from volrisk.pricing.units import POINT

if TYPE_CHECKING:  # They load scipy's solvers, which most commands do not need.
    from volrisk.models.two_factor import TwoFactor
    from volrisk.models.two_factor_calibration import Smiles
    from volrisk.models.two_factor_shapes import TwoFactorShapes

MODEL_NAME = "forward_variance"

_TENORS = floats([21, 42, 63, 126, 252])  # Trading days. The usable expiry nearest to each is fitted,
_DEVIATIONS = floats([-4.0, 1.5])  # between these at-the-money deviations, as far as it is quoted,
_STRIKES = 12  # at so many strikes.
_SHORTEST_YEARS = 14 / 365  # The model has no jumps, so it cannot match the skew of shorter expiries.
_FEWEST_STRIKES = 5
_FEWEST_EXPIRIES = 2
_FLAT = 1e-6  # The most that the variances of a flat smile differ, as a share of their level
_NEARLY_FLAT = 0.1  # The log-variance of variance that some expiry must show, for the fit alone to give the mark
_POOR_FIT = 1.0  # In vol points

_STRETCHES: WeakKeyDictionary[View, dict["TwoFactorShapes", Floats]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class SmileFit:
    """The fit to the real close, under a view's shocks. Shocks stretch its laws, and do not fit it again."""

    view: View
    values: Mapping[str, float]

    @classmethod
    def of(cls, view: View) -> "SmileFit | None":
        """None where the smiles are missing, flat or too thin."""
        fits = view.market.fits
        if not can_fit(fits.surface) or np.isnan(view.surface.log_contracts).any():
            return None
        return cls(view, fits.of(MODEL_NAME, _fit))

    @classmethod
    def of_process(cls, view: View, model: "TwoFactor") -> "SmileFit":
        """A process that is given, laid over the view as a fit is. It has no error to show."""
        return cls(view, _values(model))

    @cached_property
    def model(self) -> "TwoFactor":
        """The process. It takes dates as `times`."""
        return _model(self.values)

    @cached_property
    def shapes(self) -> "TwoFactorShapes":
        """Its laws, which every view of the same fit shares."""
        return _shapes(self.model)

    @property
    def parameters(self) -> dict[str, float]:
        """What a mark shows of it."""
        return {name: float(f"{value:.4g}") for name, value in self.values.items()}

    @property
    def doubt(self) -> Notice | None:
        """A remark, if the model misses the smiles widely."""
        if self.values["fit_error"] <= _POOR_FIT:
            return None
        template = "The model misses the {symbol} smiles by {error:.1f} vol points: check them, and see {models}"
        symbol = self.view.market.symbol
        return Notice(
            "poor_fit", template, symbol=symbol, error=self.values["fit_error"], models=Action("report models")
        )

    @property
    def weight(self) -> Floats:
        """How far the fit alone is to give a mark."""
        return skew_weight(self.view)

    def times(self, days: ArrayLike) -> Floats:
        """Each day in the model's time, which no shock moves."""
        surface = self.view.surface
        return surface.locate(days).of(surface.log_contracts) / surface.variance_of_a_year

    def stretch(self, days: Ints) -> Floats:
        """By scenario and day: the spread of variance that is behind the smile, over the model's.

        A law that is stretched so follows the smile where the fit misses it, and under shocks.
        """
        surface = self.view.surface
        between = surface.locate(np.maximum(days, surface.days.after(self.view.today, 1)))
        stretch = self.view.read_on(days, lambda view: between.of(_stretch_by_expiry(view, self.shapes)))
        return stretch / between.of(np.ones(len(surface.expiries)))


def _stretch_by_expiry(view: View, shapes: "TwoFactorShapes") -> Floats:
    """By scenario too. Every set of legs in a view reads the same."""
    by_fit = _STRETCHES.setdefault(view, {})
    if shapes not in by_fit:
        times = view.surface.log_contracts / view.surface.variance_of_a_year
        by_fit[shapes] = shapes.stretch(times, view.smile_readings)
    return by_fit[shapes]


def skew_weight(view: View) -> Floats:
    """A column by scenario: 0 on flat smiles, and 1 on any with a skew like a market's."""
    shown = view.smile_readings.spread.max(axis=1, keepdims=True)
    return floats(np.minimum(shown / _NEARLY_FLAT, 1.0))


@lru_cache(maxsize=64)  # Each set of legs asks.
def can_fit(surface: Surface) -> bool:
    """Whether the smiles have some skew, and enough expiries and strikes."""
    return not is_flat(surface) and len(_usable(surface)) >= _FEWEST_EXPIRIES


def too_thin(fits: Fits, instead: str = "convexity is lognormal") -> Notice | None:
    """Why smiles that are not flat cannot be fitted, if they cannot, and what is done `instead`."""
    if can_fit(fits.surface) or is_flat(fits.surface):
        return None
    return Notice(
        "smile_too_thin",
        f"The {{symbol}} smiles are too thin to fit, so {instead}. "
        "A fit needs {expiries} expiries, two weeks or more away, with {strikes} strikes each around the forward",
        symbol=fits.symbol,
        expiries=_FEWEST_EXPIRIES,
        strikes=_FEWEST_STRIKES,
    )


def is_flat(surface: Surface) -> bool:
    """Whether no smile has any skew. A missing one has none."""
    return not any(np.ptp(smile.w) > _FLAT * smile.w[0] for smile in surface.smiles)


def _usable(surface: Surface) -> Ints:
    """The places of the expiries that a fit can use."""
    wide = [len(smile.k) >= _FEWEST_STRIKES and smile.quoted[0] < 0 < smile.quoted[1] for smile in surface.smiles]
    return np.flatnonzero((surface.quoted_years >= _SHORTEST_YEARS) & np.array(wide))


def smiles_to_fit(surface: Surface) -> "Smiles":
    """The points of a surface that the model is fitted to."""
    from volrisk.models.two_factor_calibration import Smiles

    usable = _usable(surface)
    distance = np.abs(np.log(surface.expiry_times[usable] / _TENORS[:, None]))
    chosen = usable[np.unique(distance.argmin(axis=1))]
    deviations = np.sqrt(surface.stack.variance(chosen, 0.0))
    quoted = floats([surface.smiles[expiry].quoted for expiry in chosen])
    low, high = np.clip(_DEVIATIONS[:, None] * deviations, *quoted.T)
    k = np.linspace(low, high, _STRIKES, axis=1)
    years = surface.quoted_years[chosen]
    vols = np.sqrt(surface.stack.variance(chosen[:, None], k) / years[:, None])
    return Smiles(surface.log_contracts[chosen], years, k, vols)


def _fit(surface: Surface) -> dict[str, float]:
    from volrisk.models.two_factor_calibration import calibrate_two_factor

    model, rms_error = calibrate_two_factor(smiles_to_fit(surface), surface.variance_of_a_year)
    return {**_values(model), "fit_error": rms_error / POINT}


def _values(model: "TwoFactor") -> dict[str, float]:
    return {
        **{f"fast_{name}": value for name, value in model.fast._asdict().items()},
        **{f"slow_{name}": value for name, value in model.slow._asdict().items()},
        "correlation": model.correlation,
        "year_variance": model.variance,
    }


def _model(values: Mapping[str, float]) -> "TwoFactor":
    from volrisk.models.two_factor import Factor, TwoFactor

    fast = Factor(*(values[f"fast_{name}"] for name in Factor._fields))
    slow = Factor(*(values[f"slow_{name}"] for name in Factor._fields))
    return TwoFactor(fast, slow, values["correlation"], values["year_variance"])


@lru_cache(maxsize=64)
def _shapes(model: "TwoFactor") -> "TwoFactorShapes":
    from volrisk.models.two_factor_shapes import TwoFactorShapes

    return TwoFactorShapes(model)

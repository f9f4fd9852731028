"""Knock-out barriers, in a process whose volatility moves with the price."""

from abc import abstractmethod
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from volrisk.market.fits import Fits
from volrisk.market.surface import Surface
from volrisk.models.arrays import Floats, Ints, floats
from volrisk.models.knockout import Chances
from volrisk.pricing.kinds import BarrierModel, Barriers
from volrisk.pricing.scenarios import View
from volrisk.pricing.smile_fit import SmileFit

if TYPE_CHECKING:
    from volrisk.models.two_factor import TwoFactor

_STEP = -0.025  # The move in spot after which the smiles are fitted again, in deviations of a year
_MOST_STEPS = 12.0  # What that shows is trusted for about so many such moves, and then levels off.
_MOST_RETIMED = 1.25  # A stretch near zero would make a wild ratio.
_MIDDLE_TENOR = 63  # Of those that are fitted, in trading days
_ROUNDING = 1e-12


class _Refit(NamedTuple):
    """The `process` that fits after a move in spot.

    A shock leaves the model's clock alone, and a new fit does not. That multiplies the stretch by `retimed`, which is
    given for each of the `expiries`.
    """

    process: "TwoFactor"
    expiries: Ints
    retimed: Floats


_REFITS: WeakKeyDictionary[Fits, _Refit | None] = WeakKeyDictionary()


class FittedBarrier(BarrierModel):
    """The process says how far the chances are from the smile's plain ones, and is stretched to the smile."""

    @abstractmethod
    def barrier_process(self, view: View) -> "TwoFactor | None":
        """None where the smiles are flat or missing, so that volatility is held still."""

    def refits_barrier_process(self, view: View) -> bool:
        """Whether the process is the fit to the day's smiles, and so would change with them."""
        return False

    def barrier_chances(self, barriers: Barriers) -> Chances:
        """Where spot has moved along the smile, they move towards those of a new fit.

        Such a move changes the fit's correlation, for which no stretch can stand in. It can be half of a delta.
        """
        view = barriers.view
        process = self.barrier_process(view)
        if process is None:
            return Chances(barriers.plain, barriers.plain)
        if not self.refits_barrier_process(view):
            return _chances_in(process, barriers)
        step = _STEP * process.variance**0.5
        by_shock, in_all = (_MOST_STEPS * np.tanh(slide / step / _MOST_STEPS) for slide in _slides(view))
        refit = _refit(view, step) if np.any(np.abs(in_all) > _ROUNDING) else None
        if refit is None:
            return _chances_in(process, barriers)
        retimed = np.interp(barriers.days.ravel(), refit.expiries, refit.retimed) ** by_shock[:, None]
        pairs = zip(*(_chances_in(fit, barriers, retimed) for fit in (process, refit.process)), strict=True)
        return Chances(*(np.clip(old + in_all[:, None, None] * (new - old), 0.0, 1.0) for old, new in pairs))


def _chances_in(process: "TwoFactor", barriers: Barriers, retimed: Floats | float = 1.0) -> Chances:
    """The effect grows as the vol of variance does, which is the root of the stretch."""
    from volrisk.models.two_factor_knockout import chances

    view, side, days, closes, delays, plain = barriers
    shape = (-1, *days.shape)
    days = days.ravel()
    strength = np.sqrt(SmileFit.of_process(view, process).stretch(days) * retimed)
    spot = view.forward_years(np.zeros(1))
    years = view.surface.years(days)
    carry = floats(np.log(view.forward(days) / spot) / np.sqrt(years * view.total_variance(days)))
    return chances(process, side, plain, closes, delays, carry.reshape(shape), strength.reshape(shape))


def _slides(view: View) -> tuple[Floats, Floats]:
    """By scenario: how far the log forward has moved along the smile since it was fitted, by a shock and in all.

    An intraday spot and the steps of P&L explain move it too. A smile that follows spot has no slide.
    """
    surface = view.surface
    # Counted from the end, for a later market has lost its first expiries.
    expiry = int(np.abs(surface.expiry_times - _MIDDLE_TENOR).argmin()) - len(surface.smiles)
    moved = view.market.fits.surface.smiles[expiry].quoted[0] - surface.smiles[expiry].quoted[0]
    by_shock = view.offsets[:, expiry]
    return by_shock, floats(by_shock + moved)


def _refit(view: View, move: float) -> _Refit | None:
    """Made once for each close, whose own fit decides the `move`."""
    fits = view.market.fits
    if fits not in _REFITS:
        _REFITS[fits] = _fitted_after(view, move)
    return _REFITS[fits]


def _fitted_after(view: View, move: float) -> _Refit | None:
    """The fit to the real close's vols at the same strikes, had spot made this log move. It is not stored."""
    fits = view.market.fits

    def view_of(surface: Surface) -> View:
        own_fits = Fits(fits.symbol, fits.date, surface, fits.source)
        return View(view.world.changed(lambda own: replace(own, surface=surface, fits=own_fits)), fits.symbol)

    expiries = fits.surface.expiries
    moved = view_of(fits.surface.at_same_strikes(np.full(len(expiries), np.exp(move))))
    fit = SmileFit.of(moved)
    if fit is None:
        return None
    clocks = (fit, SmileFit.of_process(view_of(fits.surface), fit.model))
    new, old = (fit.shapes.stretch(clock.times(expiries), moved.smile_readings)[0] for clock in clocks)
    return _Refit(fit.model, expiries, np.clip((new + _ROUNDING) / (old + _ROUNDING), 1 / _MOST_RETIMED, _MOST_RETIMED))

"""Knock-out barriers, in a process whose volatility moves with the price."""

from abc import abstractmethod
from typing import TYPE_CHECKING

import numpy as np

from volrisk.models.arrays import floats
from volrisk.models.knockout import Chances
from volrisk.pricing.kinds import BarrierModel, Barriers
from volrisk.pricing.scenarios import View
from volrisk.pricing.smile_fit import SmileFit

if TYPE_CHECKING:
    from volrisk.models.two_factor import TwoFactor


class FittedBarrier(BarrierModel):
    """The process says how far the chances are from the smile's plain ones, and is stretched to the smile."""

    @abstractmethod
    def barrier_process(self, view: View) -> "TwoFactor | None":
        """None where the smiles are flat or missing, so that volatility is held still."""

    def barrier_chances(self, barriers: Barriers) -> Chances:
        """The effect grows as the vol of variance does, which is the root of the stretch."""
        view, side, days, closes, delays, plain = barriers
        process = self.barrier_process(view)
        if process is None:
            return Chances(plain, plain)
        from volrisk.models.two_factor_knockout import chances

        shape = (-1, *days.shape)
        days = days.ravel()
        strength = np.sqrt(SmileFit.of_process(view, process).stretch(days))
        spot = view.forward_years(np.zeros(1))
        years = view.surface.years(days)
        carry = floats(np.log(view.forward(days) / spot) / np.sqrt(years * view.total_variance(days)))
        return chances(process, side, plain, closes, delays, carry.reshape(shape), strength.reshape(shape))

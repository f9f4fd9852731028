"""At-the-money-forward vol, today and on a later day, where variance is a sum of independent square-root factors."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import erfinv

from volrisk.models.arrays import Floats, floats
from volrisk.models.heston_nodes import level_law
from volrisk.models.heston_options import Parameters
from volrisk.models.heston_transform import Complexes, riccati

if TYPE_CHECKING:
    from scipy.interpolate import RectBivariateSpline

PILLARS = np.geomspace(1 / 1024, 16, 15)  # Years that the factors run: to a later day, and from it to an expiry
_CLOCK_YEARS = np.geomspace(PILLARS[0], 2 * PILLARS[-1], 61)

# Lewis's formula at the money, by the midpoint rule in x, for the frequency sinh(x) / 2.
_STEP = 0.3
_X = np.arange(_STEP / 2, 14.0, _STEP)
_POWERS = 0.5 + 0.5j * np.sinh(_X)
LEWIS_WEIGHTS = 4 * _STEP / (np.pi * np.cosh(_X))


class AtTheMoney:
    """A market's date is placed where the factors imply the same at-the-money total variance."""

    def __init__(self, factors: Sequence[Parameters]) -> None:
        self._factors = factors

    def variance(self, years: Floats) -> Floats:
        """Today's implied total variance at the forward, for a vector of expiries."""
        log_moments = sum(factor.log_moment(_POWERS, years[:, None]) for factor in self._factors)
        return straddle_variance(2 - np.sum(np.exp(log_moments).real * LEWIS_WEIGHTS, axis=-1))

    def years_to(self, variance: Floats) -> Floats:
        """The inverse of `variance`."""
        return floats(np.exp(np.interp(np.log(variance), self._clock, np.log(_CLOCK_YEARS))))

    def within_pillars(self, variance: Floats) -> Floats:
        """The nearest total variance that is implied between the first and the last of `PILLARS`."""
        highest = np.interp(PILLARS[-1], _CLOCK_YEARS, self._clock)
        return floats(np.exp(np.clip(np.log(variance), self._clock[0], highest)))

    def log_vol_ratio(self, near: Floats, far: Floats) -> Floats:
        """The log of the vol to a far date that is expected on a near one, over today's forward vol between them.

        The dates are given by their total variances. Vol is the root of an uncertain variance, which lowers the
        ratio. A long option's own convexity lowers today's forward vol, which raises it.
        """
        first = self.years_to(near)
        dates = np.log(np.clip([first, self.years_to(far) - first], PILLARS[0], PILLARS[-1]))
        # Before the first pillar, what is yet to be learnt shrinks with the variance that is left.
        return floats(self._log_vol_ratios.ev(*dates) * np.minimum(near / self.within_pillars(near), 1.0))

    @cached_property
    def _clock(self) -> Floats:
        """The logarithm of at-the-money total variance at each of `_CLOCK_YEARS`."""
        return np.log(self.variance(_CLOCK_YEARS))

    @cached_property
    def _log_vol_ratios(self) -> "RectBivariateSpline":
        """In the logarithms of the years to the near date, and of those from it to the far one."""
        from scipy.interpolate import RectBivariateSpline

        table = np.empty((len(PILLARS), len(PILLARS)))
        for row, years in zip(table, PILLARS.tolist(), strict=True):
            forward_variance = self.variance(years + PILLARS) - self.variance(floats([years]))
            row[:] = np.log(self._expected_deviations(years) / np.sqrt(forward_variance))
        return RectBivariateSpline(np.log(PILLARS), np.log(PILLARS), table)

    def _expected_deviations(self, years: float) -> Floats:
        """The mean root of implied total variance in so many years, for options that then have `PILLARS` to run."""
        # By tenor, level and power. The last factor is summed over powers at once, which keeps the arrays small.
        *others, last = self._factors
        terms: Complexes = np.tile(LEWIS_WEIGHTS + 0j, (len(PILLARS), 1, 1))
        chances = np.ones(1)
        for factor in others:
            moments, own = _later_moments(factor, years)
            terms = (terms[:, :, None] * moments[:, None]).reshape(len(PILLARS), -1, len(_POWERS))
            chances = np.outer(chances, own).ravel()
        moments, own = _later_moments(last, years)
        straddles = 2 - (terms @ moments.swapaxes(1, 2)).real
        return floats(np.sqrt(straddle_variance(straddles)) @ own @ chances)


def _later_moments(factor: Parameters, years: float) -> tuple[Complexes, Floats]:
    """`lewis_moments` from the levels that a factor may reach, for each of `PILLARS`; and those levels' chances."""
    levels, chances = level_law(factor, years)
    return lewis_moments(factor, levels, PILLARS[:, None, None]), chances


def lewis_moments(factor: Parameters, levels: Floats, years: Floats | float) -> Complexes:
    """E[(price / forward) ** power] for one factor's part of the price, by its starting level and by power."""
    _, kappa, theta, sigma, rho = factor
    area, slope = riccati(_POWERS * (_POWERS - 1) / 2, kappa - rho * sigma * _POWERS, sigma, years)
    moments: Complexes = np.exp(kappa * theta * area + levels[:, None] * slope)
    return moments


def straddle_variance(alpha: Floats) -> Floats:
    """The inverse of `atm_straddle`."""
    return floats(8 * erfinv(alpha / 2) ** 2)

"""Discount curves and forward prices, as functions of ACT/365 years from today."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from volrisk.market.tenors import tenor_years
from volrisk.models.arrays import Floats, floats


def _accumulate(years: ArrayLike, pillars: Floats, totals: Floats) -> Floats:
    """Linear from zero through the pillars, and at the last pillar's average rate beyond it."""
    years = floats(years)
    if not len(pillars):
        return np.zeros(years.shape)
    inside = np.interp(years, np.concatenate(([0.0], pillars)), np.concatenate(([0.0], totals)))
    return floats(np.where(years > pillars[-1], years * totals[-1] / pillars[-1], inside))


@dataclass(frozen=True, eq=False)
class RateCurve:
    """Continuous zero rates, with forward rates flat between pillars. A missing curve has a NaN rate."""

    years: Floats
    rates: Floats

    @classmethod
    def from_percent(cls, rates: Mapping[str, float]) -> Self:
        """The curve through zero rates in percent, by tenor."""
        pillars = sorted({tenor_years(tenor): rate / 100 for tenor, rate in rates.items()}.items())
        return cls(*np.array(pillars or [(1.0, np.nan)]).T)

    def has_rates_of(self, other: "RateCurve") -> bool:
        """Whether the two have the same pillars and rates. A missing curve is like no other."""
        return np.array_equal(self.years, other.years) and np.array_equal(self.rates, other.rates)

    def discount(self, years: ArrayLike) -> Floats:
        """The discount factor to each time. It is 1 for today and the past."""
        growth = _accumulate(years, self.years, self.years * self.rates)
        return np.where(floats(years) > 0, np.exp(-growth), 1.0)


@dataclass(frozen=True, eq=False)
class Forwards:
    """Spot carried at the curve less dividends, then adjusted to pass through any quoted forwards."""

    spot: float
    curve: RateCurve
    dividend_yield: float = 0.0
    ex_years: Floats = field(default_factory=lambda: np.zeros(0))
    dividend_shares: Floats = field(default_factory=lambda: np.zeros(0))  # Present values, as shares of spot
    quoted_years: Floats = field(default_factory=lambda: np.zeros(0))
    adjustments: Floats = field(default_factory=lambda: np.zeros(0))

    @property
    def dividend_drops(self) -> Floats:
        """Each dividend as a share of the forward just before its ex-date."""
        paid_before = np.cumsum(self.dividend_shares) - self.dividend_shares
        return floats(self.dividend_shares / (1 - paid_before))

    def at(self, years: ArrayLike) -> Floats:
        """The forward price for each time. It is spot for today and the past."""
        years = np.maximum(years, 0.0)
        gone_ex = np.searchsorted(self.ex_years, years, "right")
        paid = np.append(0.0, np.cumsum(self.dividend_shares))[gone_ex]
        carry = _accumulate(years, self.quoted_years, self.adjustments) - self.dividend_yield * years
        return floats(self.spot * (1 - paid) * np.exp(carry) / self.curve.discount(years))

    def through(self, years: Floats, quoted: Floats) -> Self:
        """These forwards, adjusted to equal the `quoted` prices at `years`."""
        if not len(years):
            return self
        return replace(self, quoted_years=years, adjustments=np.log(quoted / self.at(years)))

    def going_ex(self, elapsed: float) -> dict[int, float]:
        """The cash dividends that go ex within `elapsed` years, by calendar days from today."""
        gone = self.ex_years <= elapsed + 1e-9
        days = np.ceil(self.ex_years[gone] * 365)  # A price goes ex before the close of its day.
        cash = self.spot * self.dividend_shares[gone] / self.curve.discount(days / 365)
        return dict(zip(days.astype(int).tolist(), cash.tolist(), strict=True))

    def later(self, elapsed: float) -> Self:
        """These forwards `elapsed` years on. Spot falls by what has gone ex, and each expiry's rate of carry holds."""
        spot = self.spot - sum(self.going_ex(elapsed).values())
        coming = self.ex_years > elapsed + 1e-9
        left = self.quoted_years > elapsed + 1e-9
        years = self.quoted_years[left]
        return replace(
            self,
            spot=spot,
            ex_years=self.ex_years[coming] - elapsed - 1e-12,
            dividend_shares=self.dividend_shares[coming] * self.spot / spot,
            quoted_years=years - elapsed,
            adjustments=self.adjustments[left] * (1 - elapsed / years),
        )

"""Dupire's local variance: that which is expected on a day, given the price then (Carr and Lee, 2009)."""

from collections.abc import Sequence

import numpy as np

from volrisk.models.arbitrage import density_ratio, hermite
from volrisk.models.arrays import Floats, floats
from volrisk.models.smile import Smile

# How far away the expiries must be that give the rate of change in time. Between nearer ones, a tick or a weekend
# would swamp it.
_LEAST_YEARS = 6.5 / 365
_LEAST_SHARE = 0.125  # Of the time to expiry
_ROUNDING = 1e-8


def local_variance(smiles: Sequence[Smile], years: Floats, place: int, k: Floats) -> Floats:
    """A year's local variance at the expiry in this `place`, for log forward moneyness `k` among its knots.

    It is a calendar spread over a butterfly: the growth of total variance in time, over `density_ratio`. Where either
    shows an arbitrage there is none, and it is NaN.
    """
    smile = smiles[place]
    ratio = density_ratio(k, *hermite(smile.k, smile.w, smile.dw, k)) if len(smile.k) > 1 else np.ones(len(k))
    return _growth(smiles, years, place, k) / np.where(ratio > 0, ratio, np.nan)


def _growth(smiles: Sequence[Smile], years: Floats, place: int, k: Floats) -> Floats:
    """The slope in time of the parabola through an earlier smile, this one and a later one. Today's is zero."""
    now = years[place]
    reach = max(_LEAST_YEARS, _LEAST_SHARE * now)
    earlier = int(np.searchsorted(years, now - reach, side="right")) - 1
    later = min(int(np.searchsorted(years, now + reach)), len(years) - 1)
    variance = smiles[place].variance(k)
    before = now - years[earlier] if earlier >= 0 else now
    up_to = _rise(smiles[earlier].variance(k) if earlier >= 0 else np.zeros(len(k)), variance) / before
    after = years[later] - now
    if after < min(reach, before) / 2:  # The last expiry, or so near it that the slope from here is noise
        return floats(up_to)
    onward = _rise(variance, smiles[later].variance(k)) / after
    return floats((after * up_to + before * onward) / (before + after))


def _rise(earlier: Floats, later: Floats) -> Floats:
    """NaN where total variance falls."""
    return np.where(later >= earlier * (1 - _ROUNDING), np.maximum(later - earlier, 0.0), np.nan)

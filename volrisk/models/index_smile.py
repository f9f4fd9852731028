"""The smile that a volatility index usually has, and what any smile of one says of forward variance."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from volrisk.models.arrays import Floats, floats
from volrisk.models.black import out_of_the_money
from volrisk.models.replication import OptionNodes, strike_nodes
from volrisk.models.smile import Smile

VVIX_YEARS = 30 / 365

# Round figures between what VIX options and futures have shown: docs/accuracy.md has the evidence.
_HALVING_YEARS = 0.12  # A future this far from expiry has half the variance of one that is expiring.
_TILT = 0.65
_BEND = 1.0

_ROUNDS = 12  # Each gains more than a digit.
_DEVIATIONS = np.linspace(0.0, 40.0, 4001)


def variance_clock(years: ArrayLike) -> Floats:
    """How at-the-money total variance grows with time to expiry. It starts as time does, and slows."""
    return floats(_HALVING_YEARS * np.log1p(floats(years) / _HALVING_YEARS))


def usual_variance(k: ArrayLike, at_the_money: ArrayLike) -> Floats:
    """Total variance at log forward moneyness `k`, with one upward skew in standard deviations at every expiry.

    It is Gatheral and Jacquier's SSVI, inside their bounds for a positive density.
    """
    at_the_money = floats(at_the_money)
    reach = _BEND * floats(k) / np.sqrt(np.maximum(at_the_money, 1e-200))
    return floats(at_the_money / 2 * (1 + _TILT * reach + np.sqrt((reach + _TILT) ** 2 + 1 - _TILT**2)))


def usual_at_the_money(vvix: float, years: ArrayLike) -> Floats:
    """At-the-money total variance at each time, when the 30-day log contract has the vol `vvix`, a decimal."""
    return floats(_thirty_day_at_the_money(vvix) * variance_clock(years) / variance_clock(VVIX_YEARS))


@lru_cache(maxsize=1024)
def _thirty_day_at_the_money(vvix: float) -> Floats:
    target = vvix**2 * VVIX_YEARS
    at_the_money = floats([target])
    for _ in range(_ROUNDS):
        k, widths = strike_nodes(at_the_money)
        strip = OptionNodes(k, widths, usual_variance(k, at_the_money[:, None]), at_the_money)
        at_the_money = at_the_money * target / strip.log_contract()
    return floats(at_the_money[0])


def mean_square(smile: Smile) -> float:
    """The expected square of the index, for a forward of 1: one plus twice the strip of options, equally weighted.

    Each wing keeps the vol of its last quote. A rising call wing could make the sum anything, infinity included.
    """
    outward = _DEVIATIONS * np.sqrt(smile.variance(0.0))
    k = np.append(-outward[:0:-1], outward)
    prices = out_of_the_money(k, smile.variance(np.clip(k, *smile.quoted)))
    return float(1 + 2 * np.sum(prices * np.exp(k)) * outward[1])

"""The two-factor model's option to buy, on one date, the then at-the-money-forward straddle to a later one.

The straddle will cost the price times *alpha*, a function of the two factors' levels. The law of that product is
computed for a few pairs of dates, kept as a mixture of lognormals, and interpolated for the rest.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from volrisk.common.grouping import gathered
from volrisk.models.arrays import Floats, Ints, floats
from volrisk.models.black import atm_straddle
from volrisk.models.heston_at_the_money import LEWIS_WEIGHTS, PILLARS, AtTheMoney, lewis_moments, straddle_variance
from volrisk.models.heston_nodes import JointNodes, joint_nodes
from volrisk.models.two_factor import TwoFactor
from volrisk.models.variance_shape import Shape, ShapedLaw

# Outcomes are ranked and cut into slices at these normal scores. Each lognormal takes those near its own score,
# and shares them with its neighbours, which keeps gamma smooth.
_CUTS = np.linspace(-3.0, 4.0, 71)
_RANKS = np.concatenate([[0.0], ndtr(_CUTS), [1.0]])
_SCORES = np.linspace(-2.4, 3.6, 16)
_NEARNESS = np.exp(-(((np.append(_CUTS, 4.1) - 0.05 - _SCORES[:, None]) / 0.22) ** 2) / 2)
_SHARES = _NEARNESS / _NEARNESS.sum(axis=0)
_WEIGHTS = _SHARES @ np.diff(_RANKS)

_FORWARD_TOLERANCE = 0.01


class _Law(NamedTuple):
    """The law of a straddle's later price over its mean, in figures that change slowly with the dates.

    The lognormals' `means` and `deviations` are of logarithms, in units of the whole law's deviation. The two shares
    are those of its log-variance that alpha alone, and the price alone, would give; the rest is their covariance.
    `log_level` is the logarithm of the mean's implied variance over the at-the-money forward variance.
    """

    means: Floats
    deviations: Floats
    log_deviation: Floats
    alpha_share: Floats
    price_share: Floats
    log_level: Floats


class TwoFactorStraddles:
    """Each law is computed when an option first needs it."""

    def __init__(self, model: TwoFactor) -> None:
        self._factors = model.hestons
        self._at_the_money = AtTheMoney(model.hestons)
        self._nodes: dict[int, list[JointNodes]] = {}
        self._laws: dict[int, Floats] = {}

    def price(
        self, dates: tuple[Floats, Floats], forward: Floats, strike: Floats, near: Floats, far: Floats, stretch: Floats
    ) -> Floats:
        """The undiscounted payoff expected at expiry, by scenario and option.

        `dates` are each option's unshocked at-the-money total variances to its two dates. The factors run until they
        imply as much, so both straddles are repriced. `near` and `far` are the same variances by scenario, and
        `stretch` multiplies the log-variance of alpha.
        """
        first, last = map(self._at_the_money.years_to, dates)
        law = self._between(first, np.maximum(last - first, PILLARS[0]))
        placed = self._at_the_money.within_pillars(dates[0])
        # Before the first pillar, what is yet to be learnt of alpha shrinks with the variance that is left.
        of_alpha = stretch * np.minimum(dates[0] / placed, 1.0)
        of_price = near / placed
        covariance = (1 - law.alpha_share - law.price_share) * np.sqrt(of_alpha * of_price)
        powers = np.sqrt(np.maximum(law.alpha_share * of_alpha + law.price_share * of_price + covariance, 0.0))
        means = forward * atm_straddle((far - near) * np.exp(law.log_level * of_alpha))

        deviation = np.exp(law.log_deviation)
        log_variances = (deviation * law.deviations) ** 2
        weights = np.repeat(_WEIGHTS[:, None], len(deviation), axis=1)
        shape = Shape(weights, deviation * law.means + log_variances / 2, log_variances)
        straddle = ShapedLaw(means, floats(0.0), shape=shape, window=np.arange(len(deviation)), power=powers)
        return straddle.call(floats(0.0), strike)

    def _between(self, years: Floats, tenors: Floats) -> _Law:
        """Each option's law, linear in the logarithms of its years to expiry and of its straddle's tenor."""
        places = np.interp(np.log([years, tenors]), np.log(PILLARS), np.arange(len(PILLARS)))
        below = np.minimum(np.nan_to_num(places).astype(np.int64), len(PILLARS) - 2)
        later, longer = places - below
        corners = below[0] * len(PILLARS) + below[1] + np.array([[0], [1], [len(PILLARS)], [len(PILLARS) + 1]])
        weights = floats([(1 - later) * (1 - longer), (1 - later) * longer, later * (1 - longer), later * longer])
        mixed = np.einsum("cn,cnf->fn", weights, self._cells(corners))
        return _Law(*np.split(mixed[:-4], 2), *mixed[-4:])

    def _cells(self, cells: Ints) -> Floats:
        """The laws at pairs of pillars, each flattened along a new last axis."""
        distinct = np.unique(cells)
        new = gathered(divmod(cell, len(PILLARS)) for cell in distinct.tolist() if cell not in self._laws)
        for row, columns in new.items():
            for column, law in zip(columns, self._laws_in_row(row, PILLARS[columns]), strict=True):
                self._laws[row * len(PILLARS) + column] = np.hstack(law)
        return np.stack([self._laws[cell] for cell in distinct.tolist()])[np.searchsorted(distinct, cells)]

    def _laws_in_row(self, row: int, tenors: Floats) -> Iterator[_Law]:
        """For options that expire at one pillar, on straddles of these tenors."""
        years = PILLARS[row]
        if row not in self._nodes:
            self._nodes[row] = [joint_nodes(factor, years) for factor in self._factors]
        fast, slow = self._nodes[row]
        fast_moments = lewis_moments(self._factors[0], fast.levels, tenors[:, None, None])
        slow_moments = lewis_moments(self._factors[1], slow.levels, tenors[:, None, None])
        by_tenor = 2 - ((fast_moments * LEWIS_WEIGHTS) @ slow_moments.swapaxes(1, 2)).real
        points = fast.weights.shape[1]
        near, *fars = self._at_the_money.variance(np.append(years, years + tenors))

        # The factors are independent, so each moment of the price is a product.
        weights = np.outer(fast.weights, slow.weights)
        weights /= weights.sum()
        prices = np.outer(np.exp(fast.log_means), np.exp(slow.log_means))
        price_roots = np.outer(*(np.exp(own.log_means / 2 - own.log_variances / 8) for own in (fast, slow)))
        price_spread = _spread(weights, prices, price_roots)
        # Vol that explodes as the price rises is more than the nodes can span. That gives no price, not a wrong one.
        forward = np.vdot(weights, prices)
        is_spanned = abs(forward - 1) < _FORWARD_TOLERANCE
        for alphas, far in zip(by_tenor.repeat(points, axis=1).repeat(points, axis=2), fars, strict=True):
            alpha_roots = np.sqrt(alphas)
            straddles = alphas * prices
            mean = np.vdot(weights, straddles) / forward if is_spanned else floats(np.nan)
            roots = alpha_roots * price_roots
            spread = _spread(weights, straddles, roots)
            means, deviations = _lognormals(weights.ravel(), straddles.ravel(), roots.ravel())
            yield _Law(
                means=means / np.sqrt(spread),
                deviations=deviations / np.sqrt(spread),
                log_deviation=np.log(spread) / 2,
                alpha_share=_spread(weights, alphas, alpha_roots) / spread,
                price_share=price_spread / spread,
                log_level=np.log(straddle_variance(mean) / (far - near)),
            )


def _spread(weights: Floats, means: Floats, roots: Floats) -> Floats:
    """The log-variance of the lognormal with the same mean and expected root, from those at each node."""
    return floats(4 * np.log(np.vdot(weights, means) / np.vdot(weights, roots) ** 2))


def _lognormals(weights: Floats, means: Floats, roots: Floats) -> tuple[Floats, Floats]:
    """The mean and deviation of the logarithm in each of `_WEIGHTS`. They keep the nodes' mean and expected root."""
    order = np.argsort(means)
    running = np.cumsum(np.stack([weights, weights * means, weights * roots]).take(order, axis=1), axis=1)
    ranks, *sums = np.hstack([np.zeros((3, 1)), running])
    mean, root = (_SHARES @ np.diff(np.interp(_RANKS, ranks, total)) / _WEIGHTS for total in sums)
    log_variances = np.maximum(4 * np.log(mean / root**2), 0.0)
    return np.log(mean / (_WEIGHTS @ mean)) - log_variances / 2, np.sqrt(log_variances)

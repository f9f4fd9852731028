"""What moving volatility does to a knock-out, in the two-factor model.

A barrier is known by its *plain* chance of being passed: that of `knockout.survival` at its own implied variances.
The smile gives that, so the model need only say how far the true odds are from it. It says so twice: for paths as
they come, which count the returns, and for paths weighted by the variance of the next return.
"""

from collections.abc import Iterator
from functools import cache, lru_cache
from itertools import islice
from typing import Any

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from numpy.typing import NDArray
from scipy.special import expit, logit, ndtri

from volrisk.models.arrays import Floats, Ints, floats
from volrisk.models.black import implied_variance
from volrisk.models.knockout import OVERSHOOT, Chances, survival
from volrisk.models.pillars import pillar_weights
from volrisk.models.two_factor import Options, TwoFactor
from volrisk.models.two_factor_paths import FactorSteps

_PATHS = 100_000
_SEED = 1
_YEAR = 252
_GROWTH = 0.1  # A step is a day, or this share of the days so far.
_PARTS = 4  # Each is drawn in so many parts, for one draw overstates how variance moves with the price.
_LONGEST = 5 * _YEAR
_HORIZONS = np.array([25, 280])  # Paths stop at the first of these that will do, which changes no figure.
_DELAYS = np.array([0, 5, 21, 63, 252, 756])  # Trading days to the start
_PARTS_BEFORE = 32
_CARRIES = floats([-0.3, 0.0, 0.3])  # A year's, in deviations of a year
_MOST_CARRY = 0.8
_BIN = 0.1  # Barriers are so far apart in the arcsinh of their distance, in deviations of a day,
_BINS = 70  # with so many either side of the price.
_STRIKES = np.sinh(np.linspace(-1, 1, 25) * np.arcsinh(10.0)) / 2  # In deviations, to five
_DEGREE = 6
_STIFFNESS = 1e-3 * np.arange(_DEGREE + 1) ** 2  # Holds a curve still where few paths fall.
_SURE = 1e-12
_MOST_QUADRATIC = 1.5  # Variance over the squared mean

Singles = NDArray[np.floating[Any]]


def chances(
    model: TwoFactor, side: int, plain: Floats, closes: Ints, delays: Floats, carry: Floats, strength: Floats
) -> Chances:
    """From the `plain` chances of passing so many `closes`, by scenario, leg and date.

    `side` is 1 for upper barriers and -1 for lower. Legs start in `delays` trading days. `carry` is the forward's
    growth in a year, over the deviation of a year. The model's effect is multiplied by `strength`.
    """
    model = model.on_clock(float(model.years(1.0)))  # The factors then run for a year in a year.
    odds = logit(np.clip(plain, _SURE, 1 - _SURE))
    basis = _basis(odds)
    by_carry = _carry_weights(carry)
    steps = int(np.searchsorted(_closes(), _HORIZONS[closes.max() <= _HORIZONS].min(initial=_LONGEST))) + 1
    by_close = pillar_weights(np.log(_closes()[:steps]), np.log(closes.ravel()))
    shifts = np.zeros((2, *plain.shape))
    for delay, weights in zip(_DELAYS.tolist(), pillar_weights(np.sqrt(_DELAYS), np.sqrt(delays)), strict=True):
        if weights.any():
            table = np.tensordot(by_close, _table(model, side, delay, steps), (0, 0)).reshape(*closes.shape, 2, 3, -1)
            by_node = np.einsum("ldmck,sldk->mcsld", table, basis)
            shifts += weights[:, None] * np.sum(by_node * by_carry, axis=1)
    moved = expit(odds + strength * shifts) - expit(odds)
    return Chances(*np.clip(plain + moved, 0.0, 1.0))


def _basis(odds: Floats) -> Floats:
    return floats(chebvander(np.tanh(odds / 4), _DEGREE))


def _carry_weights(carry: Floats) -> Floats:
    """A parabola through `_CARRIES`, which levels off far outside them."""
    x = carry / (1 + (carry / _MOST_CARRY) ** 4) ** 0.25 / _CARRIES[-1]
    return floats([x * (x - 1) / 2, 1 - x**2, x * (x + 1) / 2])


@cache
def _closes() -> Ints:
    """The number of closes tested by the end of each step."""
    closes = [1]
    while closes[-1] < _LONGEST:
        closes.append(closes[-1] + max(int(_GROWTH * closes[-1]), 1))
    return np.array(closes)


@lru_cache(maxsize=64)
def _table(model: TwoFactor, side: int, delay: int, steps: int) -> Floats:
    """For the first `steps`, by step, kind of chance and carry: the coefficients of the shift in log odds."""
    barriers = np.sinh(_BIN * np.arange(-_BINS, _BINS + 1)) * (model.variance / _YEAR) ** 0.5
    simulated = floats(list(islice(_simulate(model, side, delay), steps)))
    plain = np.moveaxis(_plain(model, side, delay, barriers), -1, 0)[:steps, None]
    odds, true_odds = (logit(np.clip(chance, _SURE, 1 - _SURE)) for chance in (plain, simulated))
    # A chance near 0 or 1 rests on few paths.
    weights = np.minimum(simulated * (1 - simulated), plain * (1 - plain)).clip(0.0)
    basis = _basis(odds)
    weighted = np.swapaxes(basis * weights[..., None], -1, -2)
    normal = weighted @ basis + np.diag(_STIFFNESS**2 + _SURE)
    return floats(np.linalg.solve(normal, weighted @ (true_odds - odds)[..., None])[..., 0])


def _plain(model: TwoFactor, side: int, delay: int, barriers: Floats) -> Floats:
    """By carry, barrier and step, from the model's own smiles."""
    years = (delay + _closes()) / _YEAR
    totals = model.variance * model.times(years)
    strikes = np.sqrt(totals)[:, None] * _STRIKES
    smiles = implied_variance(strikes, Options(strikes, totals).prices(model))
    k = side * barriers[:, None] - _CARRIES[:, None, None] * model.variance**0.5 * years
    variances = np.empty(k.shape)
    for step, (own_strikes, smile) in enumerate(zip(strikes, smiles, strict=True)):
        known = smile > 0  # A price far out is lost in rounding.
        variances[..., step] = np.interp(k[..., step], own_strikes[known], smile[known])
    return survival(side * (k + variances / 2), variances, _closes())


def _simulate(model: TwoFactor, side: int, delay: int) -> Iterator[Floats]:
    """For each step: by kind of chance, carry and barrier. Every model has the same draws."""
    generator = np.random.RandomState(_SEED)  # Its stream is frozen across releases of numpy.
    # Each step reads a stretch of these from a place of its own, which is far quicker than drawing afresh.
    quantiles = generator.permutation((np.arange(4 * _PATHS) + 0.5) / (4 * _PATHS))
    # Single precision is twice as quick, and far finer than the paths' noise.
    pool: Singles = np.array([ndtri(quantiles), -np.log1p(-quantiles)], np.float32)
    before = np.diff(delay * (1 - np.linspace(1, 0, _PARTS_BEFORE + 1) ** 2)) if delay else np.zeros(0)
    lengths = np.append(before, np.repeat(np.diff(_closes(), prepend=0) / _PARTS, _PARTS))
    days = np.cumsum(lengths).tolist()
    places = iter(generator.permutation(3 * _PATHS).tolist())

    def drawn() -> Singles:
        """Normals, and the exponentials at the same quantiles."""
        place = next(places)
        return pool[:, place : place + _PATHS]

    factors = [FactorSteps.of(part, lengths / _YEAR) for part in model.hestons]
    a_day = (model.variance / _YEAR) ** 0.5
    accrued = np.zeros((2, _PATHS), np.float32)
    level = np.zeros(_PATHS, np.float32)  # Towards the barrier, without carry
    highest = np.full((len(_CARRIES), _PATHS), -np.inf, np.float32)
    carries = (side * _CARRIES[:, None] * model.variance**0.5 / _YEAR).astype(np.float32)
    for part, length in enumerate(lengths.tolist()):
        shock = np.zeros(_PATHS, np.float32)
        for number, factor in enumerate(factors):
            inflow, carried, scale = (float(by_part[part]) for by_part in factor)
            mean = inflow + carried * accrued[number]
            accrued[number] = _matching(mean, scale**2, *drawn())
            shock += (accrued[number] - mean) / scale
        variance = accrued.sum(axis=0)
        own = np.sqrt((1 - model.correlation**2) * variance) * drawn()[0]
        move = side * (own + model.correlation * shock - variance / 2)
        level += move
        if part < len(before):
            continue

        if length * _PARTS > 1:  # The closes inside a long step, from the top of a Brownian bridge
            top = level + (np.sqrt(move**2 + 2 * variance * drawn()[1]) - move) / 2
            top -= OVERSHOOT * np.sqrt(variance / length)
            np.maximum(highest, top + carries * (days[part] - length / 2), out=highest)
        if (part + 1 - len(before)) % _PARTS == 0:
            np.maximum(highest, level + carries * days[part], out=highest)
            yield _passing(highest / a_day, _next_variance(model, accrued, length / _YEAR))


def _matching(mean: Singles, dispersion: float, normal: Singles, exponential: Singles) -> Singles:
    """Draws with this mean, and `dispersion` times it as their variance, by Andersen's quadratic-exponential rule.

    Each rises with its quantile, so a small change in the model moves every path a little, and none far.
    """
    ratio = dispersion / mean
    inverse = 2 / np.minimum(ratio, _MOST_QUADRATIC)
    centre_squared = inverse - 1 + np.sqrt(inverse * (inverse - 1))
    quadratic = (np.sqrt(centre_squared) + normal) ** 2 / (1 + centre_squared)
    rarity = (ratio + 1) / 2
    tail = rarity * np.maximum(exponential - np.log(rarity), 0.0)
    return np.asarray(mean * np.where(ratio > _MOST_QUADRATIC, tail, quadratic))


def _next_variance(model: TwoFactor, accrued: Singles, years: float) -> Floats:
    """By path: what the next day expects, given what each factor has `accrued` in a step of so many years."""
    days = (FactorSteps.of(part, floats([years, 1 / _YEAR])) for part in model.hestons)
    return floats(sum(day.inflow[1] + day.carry[1] * own for day, own in zip(days, accrued, strict=True)))


def _passing(highest: Singles, variance: Floats) -> Floats:
    """By kind of chance, carry and barrier: the share of paths whose highest close is short of it."""
    bins = np.clip(np.arcsinh(highest) / _BIN + (_BINS + 1), 0, 2 * _BINS + 1).astype(np.intp)
    counts = floats([[np.bincount(row, weights, 2 * _BINS + 2) for row in bins] for weights in (None, variance)])
    running = np.cumsum(counts, axis=-1)
    return floats(running[..., :-1] / running[..., -1:])

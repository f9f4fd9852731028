"""What a knock-out swap is expected to count of the returns to come.

The next return always counts. Each later one counts if every close before it has passed the barrier. That chance
is worked out at a few dozen closes, and is linear between them.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from volrisk.models.arrays import Flags, Floats, Ints, floats
from volrisk.models.knockout import Chances, survival
from volrisk.pricing.kinds import BarrierModel, Barriers
from volrisk.pricing.returns_left import ReturnsLeft

_DATES = 28
_GRADES = np.linspace(0, 1, _DATES) ** 2.5  # The chance changes fastest at first.
_LEAST_JUMP = 1e-3  # A smaller shock is a bump for a greek, and moves the price only until the next close.
_ROUNDING = 1e-12
_NO_CHANCE = 1e-9  # Keeps a ratio of two roundings small.
_AT_ONCE = 500  # Scenarios times legs: so many keep the arrays small.


class Expected(NamedTuple):
    """By scenario and leg: the total `variance` and the number of `returns` that will count.

    `to_the_end` is the chance of no knock-out, and `jump_weights` that of reaching each of `ReturnsLeft.jumps`.
    `gain` is what an amount that is already owed is worth, over its value as scheduled. The others weight each
    outcome by its part in that.
    """

    variance: Floats
    returns: Floats
    to_the_end: Floats
    jump_weights: Floats
    gain: Floats


class KnockOutReturns:
    """The returns that swaps have left, against barriers on today's shares. `side` is 1 for upper ones, or else -1.

    Its arrays are by scenario, leg and date. The dates are the `_closes`, from the next to the last but one.
    """

    def __init__(self, left: ReturnsLeft, model: BarrierModel, side: int, barrier: Floats) -> None:
        self._left = left
        self._view = left.view
        self._model = model
        self._side = side
        self._barrier = barrier
        tested = np.maximum(left.count - 1, 1)[:, None]
        graded = np.rint(np.maximum(tested - _DATES, 0) * _GRADES).astype(np.int64)
        self._closes = np.minimum(np.arange(1, _DATES + 1) + graded, tested)
        self._days = self._day(self._closes)

    def expected(self, gain_on: Callable[[Ints], Floats]) -> Expected:
        """`gain_on` gives the value of a payment for a knock-out on each day, over that of one as scheduled."""
        left = self._left
        accrual = left.accrual
        closes = self._closes
        alive = self._chances
        # The knock-outs since the date before are paid as if halfway between the two.
        gain = gain_on(self._day((closes + np.hstack([closes[:, :1], closes[:, :-1]]) + 1) // 2))
        early = -np.diff(alive.returns, prepend=1.0) * (gain - 1)
        whole = 1 + early.sum(axis=-1, keepdims=True)
        early_later = whole - 1 - np.cumsum(early, axis=-1)
        gain_if_alive = (1 + early_later / (alive.returns + _NO_CHANCE)) / whole
        returns = alive.returns * gain_if_alive
        variance = alive.variance * gain_if_alive

        # Where the next return ends, and then the return after each of the closes
        ends = np.minimum(np.hstack([closes[:, :1], closes + 1]), left.count[:, None])
        totals = self._by_date(self._view.total_variance, ends)
        first = totals[..., 0] - self._view.near.total_variance(accrual.implied_from, accrual.from_open)
        to_come = first + _summed(variance, np.diff(totals), closes)
        jumps = left.jumps
        return Expected(
            variance=np.where(accrual.finished, 0.0, np.maximum(to_come, 0.0)),
            returns=np.where(accrual.finished, 0.0, 1 + _summed(returns, floats(np.diff(ends)), closes)),
            to_the_end=np.where(accrual.left > 1, returns[..., -1], 1.0),
            jump_weights=self._after(returns, jumps.leg, jumps.number - 1),
            gain=np.where(accrual.left > 1, whole[..., 0], 1.0),
        )

    def chance_within(self, closes: Ints) -> Floats:
        """By leg, in the first scenario: that of knocking out in so many closes."""
        return floats(1 - self._after(self._chances.returns[:1], self._left.legs, closes)[0])

    def has_dividend(self, within: int, least: float) -> Flags:
        """By leg: whether the price drops by `least` or more for a dividend, in one of its next so many returns."""
        jumps = self._left.jumps
        return np.isin(self._left.legs, jumps.leg[(jumps.number <= within) & (jumps.size[0] <= -least)])

    @cached_property
    def _chances(self) -> Chances:
        """Of passing the closes through each date. A leg with no close left to test needs no smile."""
        view = self._view
        left = self._left
        shape = (view.count, *self._closes.shape)
        chances = Chances(np.ones(shape), np.ones(shape))
        rows = np.flatnonzero(left.accrual.left > 1)
        at_once = max(_AT_ONCE // view.count, 1)
        for first in range(0, len(rows), at_once):
            some = rows[first : first + at_once]
            chances.returns[:, some], chances.variance[:, some] = self._chances_of(some)
        return chances

    def _chances_of(self, rows: Ints) -> Chances:
        view = self._view
        days = self._days[rows]
        closes = self._closes[rows]
        shape = (-1, *days.shape)
        barrier = np.log(self._barrier[rows])
        k = barrier[:, None] - self._left.log_forward(days.ravel()).reshape(shape)
        variances = view.variance(days.ravel(), k.reshape(len(k), -1)) * view.surface.pin(days.ravel())
        variances = variances.reshape(shape)
        distances = self._side * (k + variances / 2)
        plain = survival(distances, variances, closes)
        delays = view.surface.trading_time(np.maximum(self._left.accrual.start[rows], view.today))
        chances = self._model.barrier_chances(Barriers(view, self._side, days, closes, delays, plain))

        # A stress says where the price closes.
        log_spot = np.log(view.market.forwards.spot) + view.move
        is_through = self._side * (log_spot - barrier) >= -_ROUNDING
        has_jumped = is_through & (np.abs(view.move) >= _LEAST_JUMP) & (delays == 0)
        return Chances(*(chance * ~has_jumped[..., None] for chance in chances))

    def _day(self, numbers: Ints) -> Ints:
        return self._left.day(self._left.legs[:, None], numbers)

    def _by_date(self, read: Callable[[Ints, Flags], Floats], numbers: Ints) -> Floats:
        at_open = self._left.at_open(self._left.legs[:, None], numbers)
        return read(self._day(numbers).ravel(), at_open.ravel()).reshape(-1, *numbers.shape)

    def _after(self, chances: Floats, leg: Ints, closes: Ints) -> Floats:
        """By scenario: each leg's chance after so many closes, which is 1 after none."""
        known = self._closes[leg]
        later = np.minimum(np.sum(known < closes[:, None], axis=1), _DATES - 1)
        earlier = np.maximum(later - 1, 0)
        low, high = self._closes[leg, earlier], self._closes[leg, later]
        share = np.clip((closes - low) / np.maximum(high - low, 1), 0.0, 1.0)
        return np.where(closes > 0, (1 - share) * chances[:, leg, earlier] + share * chances[:, leg, later], 1.0)


def _summed(chances: Floats, amounts: Floats, closes: Ints) -> Floats:
    """The sum of the returns' `amounts` that count. Each amount is that of the returns since the date before."""
    size = np.maximum(np.diff(closes, prepend=0), 1)
    earlier = np.concatenate([chances[..., :1], chances[..., :-1]], axis=-1)
    return floats(np.sum(amounts * (chances + (earlier - chances) * (size - 1) / (2 * size)), axis=-1))

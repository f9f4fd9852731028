"""The returns that contracts have still to count, and what is already known of them."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from volrisk.models.arrays import Flags, Floats, Ints, floats
from volrisk.pricing.accrual import Accrual, Windows
from volrisk.pricing.dividends import ex_dates
from volrisk.pricing.scenarios import View

_PER_LEG = 1 << 20  # More returns than a leg can have, so that a leg and a return's number make one sortable key.


class Jumps(NamedTuple):
    """The returns that hold an ex-date, in order of leg and number. Sizes are in logs, by scenario.

    The price moves by `size`, and `counted` is the part of it that the contract does not adjust away.
    """

    leg: Ints
    number: Ints
    size: Floats
    counted: Floats


class Blocks(NamedTuple):
    """Runs of `size` returns, in order of leg, each from the fixing numbered `since`.

    `firsts` is the place of each leg's first block, and `of_jumps` that of each of the `Jumps`. The rest are by
    scenario: the total variance and log forward to that fixing, and what each of the returns adds to them.
    """

    leg: Ints
    since: Ints
    size: Ints
    firsts: Ints
    of_jumps: Ints
    total_variance: Floats
    variance: Floats
    log_forward: Floats
    carry: Floats


@dataclass(frozen=True, eq=False)
class ReturnsLeft:
    """Each window's returns to come, numbered from 1. Fixing 0 is today's close, or a later start."""

    view: View
    windows: Windows
    accrual: Accrual

    @cached_property
    def legs(self) -> Ints:
        """Each window's place."""
        return np.arange(len(self.accrual.left))

    @cached_property
    def count(self) -> Ints:
        """How many there are. A finished window has one of no length, which keeps every sum by leg in shape."""
        return np.maximum(self.accrual.left, 1)

    @cached_property
    def move(self) -> Floats:
        """By scenario and leg: the log return since the last fixing, a shock included."""
        move = self.accrual.pending + self.view.since_close
        return move if self.accrual.running.all() else np.where(self.accrual.running, move, 0.0)

    def day(self, leg: Ints, number: Ints | int) -> Ints:
        """The day of each of these fixings."""
        accrual = self.accrual
        days = self.view.surface.days
        day = days.after(self._counted_from[leg], number)
        if self.windows.weekly.any():
            due = self.windows.start[leg] + 7 * (accrual.counted[leg] + number)
            day = np.where(self.windows.weekly[leg], days.following(due), day)
        start = accrual.implied_from[leg]
        end = np.maximum(accrual.end[leg], start)
        return np.where(number == 0, start, np.where(number >= self.count[leg], end, np.minimum(day, end)))

    def at_open(self, leg: Ints, number: Ints | int) -> Flags:
        """Which of these fixings are opening quotations."""
        is_final = (number == self.count[leg]) & ~self.accrual.finished[leg]
        return np.where(number == 0, self.accrual.from_open[leg], is_final & self.windows.final_soq[leg])

    @cached_property
    def jumps(self) -> Jumps:
        """Announced dividends, by the return that each falls in. Those in one return add up."""
        accrual = self.accrual
        days, sizes = ex_dates(self.view)
        leg, dividend = np.nonzero((days > accrual.implied_from[:, None]) & (days <= accrual.end[:, None]))
        day = days[dividend]
        size = sizes[:, dividend]
        number = self._number(leg, day)
        if not len(leg):
            return Jumps(leg, number, size, size)
        # No adjustment reaches a dividend before the start, though a return from an agreed level spans it.
        counts = ~self.windows.dividend_adjusted[leg] | (day <= accrual.start[leg])
        _, firsts = np.unique(leg * _PER_LEG + number, return_index=True)
        return Jumps(
            leg=leg[firsts],
            number=number[firsts],
            size=np.add.reduceat(size, firsts, axis=1),
            counted=np.add.reduceat(np.where(counts, size, 0.0), firsts, axis=1),
        )

    def running_square(self) -> Floats:
        """By scenario and leg: the square of the return since the last fixing."""
        return _square(self.move, self.windows.simple)

    def dividend_squares(self, weights: Floats | float) -> Floats:
        """By scenario and leg: what dividends add to squared returns, given a weight for each of the `jumps`."""
        if not len(self.view.market.forwards.ex_years) or not self.jumps.counted.any():
            return np.zeros((1, 1))
        jumps = self.jumps
        total = np.zeros((self.view.count, len(self.legs)))
        simple = self.windows.simple[jumps.leg]
        so_far = np.where(jumps.number == 1, self.move[:, jumps.leg], 0.0)
        added = _square(so_far + jumps.counted, simple) - _square(so_far, simple)
        legs, firsts = np.unique(jumps.leg, return_index=True)
        total[:, legs] = np.add.reduceat(np.where(jumps.counted == 0, 0.0, weights * added), firsts, axis=1)
        return total

    def blocks(self, cuts: Ints) -> Blocks:
        """The returns, cut at these fixings' numbers, which have a row a leg. Each of the `jumps` stands alone."""
        jumps = self.jumps
        origins = self.legs * _PER_LEG
        jump_keys = jumps.leg * _PER_LEG + jumps.number
        cut_keys = origins[:, None] + np.minimum(cuts, self.count[:, None])
        keys = np.sort(np.concatenate([origins, origins + self.count, cut_keys.ravel(), jump_keys - 1, jump_keys]))
        keys = keys[np.diff(keys, prepend=-1) > 0]
        leg, number = np.divmod(keys, _PER_LEG)
        day = self.day(leg, number)
        total = self._total_variance(day, self.at_open(leg, number))
        log_forward = self.log_forward(day)
        starts = np.flatnonzero(np.diff(number) > 0)
        size = np.diff(number)[starts]
        return Blocks(
            leg=leg[starts],
            since=number[starts],
            size=size,
            firsts=np.searchsorted(keys[starts], origins),
            of_jumps=np.searchsorted(keys[starts], jump_keys - 1),
            total_variance=total.take(starts, axis=1),
            variance=np.diff(total).take(starts, axis=1) / size,
            log_forward=log_forward.take(starts, axis=1),
            carry=np.diff(log_forward).take(starts, axis=1) / size,
        )

    def log_forward(self, days: Ints) -> Floats:
        """By scenario, the log of the forward to each day."""
        offsets = days - self.view.today
        span = int(offsets.max()) + 1
        if len(offsets) > span:  # Once for each day, not each fixing.
            return floats(np.log(self.view.forward_years(np.arange(span) / 365)).take(offsets, axis=1))
        return floats(np.log(self.view.forward_years(offsets / 365)))

    def _total_variance(self, days: Ints, at_open: Flags) -> Floats:
        """Each day is read once, however many legs are fixed on it."""
        distinct, place = np.unique(2 * days + at_open, return_inverse=True)
        return floats(self.view.total_variance(distinct // 2, distinct % 2 > 0).take(place, axis=1))

    @cached_property
    def _counted_from(self) -> Ints:
        return np.maximum(self.accrual.start, self.view.today)

    def _number(self, leg: Ints, day: Ints) -> Ints:
        """The number of the return that holds each of these sessions."""
        days = self.view.surface.days
        daily = days.index(day) - days.index(self._counted_from[leg])
        weekly = (days.after(day, -1) - self.windows.start[leg]) // 7 + 1 - self.accrual.counted[leg]
        return np.clip(np.where(self.windows.weekly[leg], weekly, daily), 1, self.count[leg])


def _square(log_return: Floats, simple: Flags) -> Floats:
    """The square of each return, as its contract measures it."""
    return (np.where(simple, np.expm1(log_return), log_return) if simple.any() else log_return) ** 2

"""What a corridor is expected to count of the returns to come.

On a flat smile that is a sum over the returns, each tested at its own fixings. Options replicate a corridor that is
tested continuously, so on any other smile the sum supplies only the difference that the fixings make.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from volrisk.models.arrays import Flags, Floats, Ints, floats
from volrisk.models.black import normal_density, out_of_the_money
from volrisk.models.corridor import Counted, counted_at_both, counted_below, nearly_counted_at_both
from volrisk.models.replication import flat_variance_below
from volrisk.pricing.return_sample import LEAST_VARIANCE, ReturnSample
from volrisk.pricing.returns_left import ReturnsLeft
from volrisk.pricing.scenarios import View

_DIGITAL_NODES, _DIGITAL_WEIGHTS = np.polynomial.legendre.leggauss(4)
_DIGITAL_ROOTS = (1 + _DIGITAL_NODES) / 2  # Roots of shares of the time left, for a digital's skew grows as they do
_CACHED = 12_000  # Scenarios times returns: so many keep the arrays in the processor's cache.
_FEW_RETURNS = 5
_SLOPE_STEP = 0.002  # In log strike
_MOST_LOCAL_VOL = 2.0  # As a multiple of implied vol: what a wing that is linear in variance tends to
# A squared return is counted as a continuous test would count it this many returns later.
_PREVIOUS_LAG = -0.5
_LAST_LAG = 2.5


class Terms(NamedTuple):
    """By leg: barriers on today's shares, with 0 and infinity for none, and which levels are tested."""

    lower: Floats
    upper: Floats
    tests_previous: Flags
    tests_last: Flags
    last_fixing_inside: Flags
    conditional: Flags


class Expected(NamedTuple):
    """The total variance that will count, the number of returns that will, and the weights of `Remaining`.

    `returns` is only worked out in full if some leg is conditional, for nothing else reads it. `below` and
    `above` are the variance of the later returns on each side of the corridor.
    """

    variance: Floats
    returns: Floats
    running_weight: Floats
    jump_weights: Floats
    below: Floats
    above: Floats


class _Below(NamedTuple):
    """What counts below one barrier: of each sampled return on a flat smile, and by leg of the later returns.

    `barrier` is where the flat smile has it. `local_ratio` is the local variance there over the flat smile's, and
    `nearness` says how much of the time the price is about it.
    """

    barrier: Floats
    counted: Counted
    variance: Floats
    returns: Floats
    local_ratio: Floats
    nearness: Floats


class CorridorReturns:
    """The returns that corridors have left, against their barriers."""

    def __init__(self, left: ReturnsLeft, terms: Terms) -> None:
        self._left = left
        self._terms = terms
        self._view = left.view
        # Holidays make weeks unequal, and a conditional strike can rest on just a few of them.
        self._sample = ReturnSample(left, one_by_one=left.windows.weekly & terms.conditional)
        legs = left.legs
        self._running = left.accrual.running
        self._first_later = self._running.astype(np.int64)  # The fixing that the later returns start from
        self._later_count = left.count - self._first_later
        self._start = left.day(legs, self._first_later)
        self._from_open = left.at_open(legs, self._first_later)
        self._end = left.day(legs, left.count)
        self._to_open = left.at_open(legs, left.count)
        self._near_to_start = self._view.near.total_variance(self._start, self._from_open)
        self._later_variance = np.maximum(self._sample.to_end - self._near_to_start, 0.0)
        self._simple = left.windows.simple[self._sample.leg]
        self._last_only = terms.tests_last & ~terms.tests_previous

    def expected(self) -> Expected:
        """By scenario and leg."""
        terms = self._terms
        sample = self._sample
        lower = self._below(terms.lower, absent=0.0)
        upper = self._below(terms.upper, absent=1.0)
        inside = _between(lower.counted, upper.counted)
        variance = np.maximum(upper.variance - lower.variance, 0.0)
        returns = np.maximum(upper.returns - lower.returns, 0.0)

        both = terms.tests_previous & terms.tests_last
        if both.any():
            kept = self._inside_at_both(inside, lower.barrier, upper.barrier, both)
            flat_variance, flat_returns = sample.later(inside)
            kept_variance, kept_returns = sample.later(kept)
            nearness = lower.nearness + upper.nearness
            local_ratio = (lower.local_ratio * lower.nearness + upper.local_ratio * upper.nearness) / nearness
            variance = _less_exits(variance, flat_variance, kept_variance, local_ratio)
            returns = _less_exits(returns, flat_returns, kept_returns, floats(1.0))
            inside = kept

        share, chance = self._next_return(lower.barrier, upper.barrier)
        jumps = self._left.jumps
        return Expected(
            variance=variance + share * self._near_to_start,
            returns=returns + chance,
            running_weight=share,
            jump_weights=np.where(sample.known[sample.of_jumps], share[:, jumps.leg], inside.share[:, sample.of_jumps]),
            below=lower.variance,
            above=self._later_variance - upper.variance,
        )

    def _next_return(self, lower: Floats, upper: Floats) -> Counted:
        """By leg, what counts of a running return. The last fixing has already settled its `previous` test."""
        terms = self._terms
        passes = floats(self._running & (terms.last_fixing_inside | ~terms.tests_previous))
        if not terms.tests_last.any():
            passes = np.broadcast_to(passes, lower.shape)
            return Counted(passes, passes)
        steps = self._sample.steps.at(self._sample.firsts)
        simple = self._left.windows.simple
        ends_inside = _between(*(counted_below(steps, barrier, terms.tests_last, simple) for barrier in (lower, upper)))
        return Counted(*(passes * np.where(terms.tests_last, values, 1.0) for values in ends_inside))

    def _below(self, barrier: Floats, absent: float) -> _Below:
        """`absent` is the share that counts if the legs lack this barrier: 0 for a lower, and 1 for an upper."""
        if ((barrier > 0) & np.isfinite(barrier)).any():
            return self._below_given(np.log(barrier))
        shape = self._later_variance.shape
        return _Below(
            barrier=np.full(shape, np.inf if absent else -np.inf),
            counted=Counted(floats(absent), floats(absent)),
            variance=absent * self._later_variance,
            returns=absent * floats(self._later_count),
            local_ratio=np.ones(shape),
            nearness=np.zeros(shape),
        )

    def _below_given(self, barrier: Floats) -> _Below:
        view = self._view
        sample = self._sample
        to_end = np.maximum(sample.to_end, LEAST_VARIANCE)
        held = barrier - sample.middle
        implied, slope = _smile(view, self._end, held, self._to_open)
        implied_ratio = implied * view.surface.pin(self._end) / to_end
        implied_ratio = np.where(sample.to_end > LEAST_VARIANCE, implied_ratio, 1.0)
        # Implied vol is the harmonic mean of the local vols on the way to the strike.
        local_ratio = implied_ratio / np.maximum(1 - held * slope / (2 * implied), 1 / _MOST_LOCAL_VOL) ** 2

        # The flat smile has the barrier as many deviations away as the true one does.
        flat_barrier = sample.origin + (barrier - sample.origin) / np.sqrt(implied_ratio)
        flat_held = flat_barrier - sample.middle
        by_return = flat_barrier.take(sample.leg, axis=1)
        # A later return of `both` starts as one of `previous`, and then loses its exits.
        counted = counted_below(sample.steps, by_return, self._last_only[sample.leg], self._simple)
        flat_variance, returns = sample.later(counted)

        replicated = view.variance_below(self._end, held, self._to_open)
        replicated = replicated - view.near.variance_below(self._start, held, self._from_open)
        flat_replicated = flat_variance_below(flat_held, to_end) - flat_variance_below(flat_held, sample.to_start)
        from_fixings = flat_variance - flat_replicated + self._lagged_skew(flat_held, slope / np.sqrt(implied))
        variance = np.clip(replicated + local_ratio * from_fixings, 0.0, self._later_variance)
        if self._terms.conditional.any():
            returns = np.clip(returns + self._returns_from_skew(barrier, flat_barrier), 0.0, self._later_count)
        nearness = out_of_the_money(-np.abs(flat_held), to_end) + LEAST_VARIANCE
        return _Below(flat_barrier, counted, variance, returns, local_ratio, nearness)

    def _lagged_skew(self, k: Floats, skew: Floats) -> Floats:
        """Skew carries probability across a barrier, and each return that crosses is counted early or late."""
        sample = self._sample
        to_end = np.maximum(sample.to_end, LEAST_VARIANCE)

        def carried(total: Floats) -> Floats:
            deviation = np.sqrt(np.maximum(total, LEAST_VARIANCE))
            return floats(normal_density(k / deviation + deviation / 2) * skew / 2 * deviation / np.sqrt(to_end))

        a_return = (sample.to_end - sample.to_start) / np.maximum(self._later_count, 1)
        lag = np.where(self._last_only, _LAST_LAG, _PREVIOUS_LAG)
        return floats(lag * a_return * (carried(sample.to_end) - carried(sample.to_start)))

    @cached_property
    def _digital_dates(self) -> tuple[Ints, Floats, Floats]:
        """Each leg's fixings at which to read digitals, end to end: their days, log forwards and flat deviations."""
        left = self._left
        passed = np.floor(_DIGITAL_ROOTS[:, None] ** 2 * self._later_count).astype(np.int64)
        number = np.minimum(self._first_later + self._last_only + passed, left.count)
        days = left.day(np.tile(left.legs, len(number)), number.ravel())
        return days, left.log_forward(days), np.sqrt(np.maximum(self._view.total_variance(days), LEAST_VARIANCE))

    def _returns_from_skew(self, barrier: Floats, flat_barrier: Floats) -> Floats:
        """How many more later returns the smile's digitals put below the barrier than the flat smile's do."""
        days, log_forward, flat_deviation = self._digital_dates
        dates = len(_DIGITAL_ROOTS)
        k = np.tile(barrier, dates) - log_forward
        implied, slope = _smile(self._view, days, k, np.zeros(len(days), dtype=bool))
        deviation = np.sqrt(implied * self._view.surface.pin(days))
        z = k / deviation + deviation / 2
        digital = ndtr(z) + normal_density(z) * slope * deviation / (2 * implied)
        flat_digital = ndtr((np.tile(flat_barrier, dates) - log_forward) / flat_deviation + flat_deviation / 2)
        extra = (digital - flat_digital).reshape(len(digital), dates, -1)
        return floats((_DIGITAL_WEIGHTS * _DIGITAL_ROOTS) @ extra * self._later_count)

    def _inside_at_both(self, inside: Counted, lower: Floats, upper: Floats, both: Flags) -> Counted:
        """`inside`, with the later returns of the legs that test `both` levels worked out again."""
        sample = self._sample
        concerned = both[sample.leg] & ~sample.known
        left = self._left
        # The quick rule is rough for a return that varies more than the level it starts from, and that shows among few.
        may_start_soon = left.windows.weekly | self._from_open | ~self._running
        is_hard = (sample.is_first_later & may_start_soon[sample.leg]) | (left.count <= _FEW_RETURNS)[sample.leg]
        is_hard[sample.of_jumps] = True
        upper = np.maximum(upper, lower)
        kept = Counted(inside.share.copy(), inside.chance.copy())
        for rule, chosen, cells in (
            (counted_at_both, is_hard, _CACHED // 8),
            (nearly_counted_at_both, ~is_hard, _CACHED),
        ):
            at_once = max(cells // len(lower), 1)
            wanted = np.flatnonzero(concerned & chosen)
            for first in range(0, len(wanted), at_once):
                places = wanted[first : first + at_once]
                barriers = lower.take(sample.leg[places], axis=1), upper.take(sample.leg[places], axis=1)
                steps = sample.steps.at(places)
                kept.share[:, places] = rule(steps.weighing(self._simple[places]), *barriers, power=2)
                if self._terms.conditional.any():
                    kept.chance[:, places] = rule(steps, *barriers, power=0)
        return kept


def _between(below_lower: Counted, below_upper: Counted) -> Counted:
    return Counted(*(np.maximum(upper - lower, 0.0) for lower, upper in zip(below_lower, below_upper, strict=True)))


def _smile(view: View, days: Ints, k: Floats, at_open: Flags) -> tuple[Floats, Floats]:
    """Implied total variance at the log moneyness `k`, and its slope there."""
    either_side = np.stack([k - _SLOPE_STEP, k + _SLOPE_STEP], axis=1)
    below, above = view.variance(days[None], either_side, at_open[None]).swapaxes(0, 1)
    return np.maximum((below + above) / 2, LEAST_VARIANCE), (above - below) / (2 * _SLOPE_STEP)


def _less_exits(amount: Floats, flat: Floats, flat_kept: Floats, local_ratio: Floats) -> Floats:
    """What is left of an `amount` that starts inside, when a flat smile keeps `flat_kept` of its own `flat`.

    Exits happen at a barrier, so they scale by `local_ratio`. The rest scales as the whole amount does.
    """
    exits = np.maximum(flat - flat_kept, 0.0) * local_ratio
    # Far from the corridor, rounding can leave `flat_kept` below zero.
    kept = np.maximum(np.minimum(flat_kept, flat), 0.0) * amount / np.maximum(flat, LEAST_VARIANCE)
    return floats(np.where(exits > 0, amount * kept / np.maximum(kept + exits, LEAST_VARIANCE), amount))

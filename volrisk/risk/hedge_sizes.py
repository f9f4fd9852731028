"""How much of each hedge to deal. `risks` has a row for each bucket and a column for each hedge."""

import math
import time
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from volrisk.common.native_output import muted
from volrisk.models.arrays import Floats, floats

# The nearest hedge does not deal a thousand of vega to remove one.
_TURNOVER_PENALTY = 1e-3
_SCALE = 1e4  # The solver's tolerances are absolute, so it sees every book at this gross size.
_ROUNDING = 1e-9
_TIMED_OUT = 1  # The solver's status


def flattening(risks: Floats, book: Floats, also: Floats | None = None) -> Floats:
    """The sizes that leave least in every bucket, rounded to a power of ten: at most 1,000, and 0.05% of gross vega.

    Where the hedges cannot empty every bucket, they `also` keep small the sum of what is left, with these weights.
    """
    gross = float(np.abs(book).sum())
    step = 10.0 ** min(math.floor(math.log10(max(gross / 2000, 0.01))), 3)
    if also is not None:
        risks = np.vstack([risks, also @ risks])
        book = np.append(book, also @ book)
    sizes = np.linalg.lstsq(risks, -book, rcond=None)[0]
    return floats(np.round(sizes / step) * step)


class Choice(NamedTuple):
    """The lots of each hedge, whether they meet the tolerance, and whether the search was cut short."""

    lots: Floats
    met: bool
    timed_out: bool


def cheapest(
    risks: Floats, book: Floats, costs: Floats, largest: Floats, tolerance: float, most: int | None, seconds: float
) -> Choice:
    """The cheapest whole lots that leave every row inside `tolerance`; failing that, the least outside it in total.

    `risks` and `costs` are for one lot. Each hedge is at most its `largest`, and at most `most` hedges are dealt.
    """
    if np.abs(book).max() <= tolerance:
        return Choice(np.zeros(len(costs)), met=True, timed_out=False)
    scale = np.abs(book).sum() / _SCALE
    program = _Program(risks / scale, book / scale, largest, most, time.monotonic() + seconds)
    limits = np.full(len(book), tolerance / scale)
    lots = program.solve(costs / scale, limits, share=0.6)
    if lots is None:
        lots = _nearest(program, costs / scale, limits)
    met = np.abs(book + risks @ lots).max() <= tolerance + _ROUNDING * _SCALE * scale
    return Choice(lots, bool(met), program.timed_out)


def _nearest(program: "_Program", costs: Floats, limits: Floats) -> Floats:
    """The lots that pass the limits by least, and then the cheapest that do no worse."""
    turnover = _TURNOVER_PENALTY * np.abs(program.risks).sum(axis=0)
    nearest = program.solve(turnover, limits, share=0.7, soft=True)
    if nearest is None:
        nearest = np.zeros(len(costs))
    no_worse = np.maximum(limits, np.abs(program.left_by(nearest)) + _ROUNDING * _SCALE / 10)
    cheaper = program.solve(costs, no_worse, share=1.0)
    if cheaper is None or costs @ np.abs(cheaper) > costs @ np.abs(nearest):
        return nearest
    return cheaper


@dataclass
class _Program:
    """The unknowns are, for each hedge, lots bought, lots sold and whether it is dealt; then each row's excess."""

    risks: Floats
    book: Floats
    largest: Floats
    most: int | None
    deadline: float
    timed_out: bool = False

    def left_by(self, lots: Floats) -> Floats:
        return self.book + self.risks @ lots

    def solve(self, costs: Floats, limits: Floats, share: float, soft: bool = False) -> Floats | None:
        """Takes a `share` of the time that is left. If `soft`, rows may pass their limits at a cost of one a unit.

        Fractions of lots are quick to solve for, and show which hedges to use. So there is a good answer in hand
        before the search over all of them, which may not finish.
        """
        now = time.monotonic()
        end = now + share * (self.deadline - now)
        most = self.most or len(costs)

        def attempt(largest: Floats, *, whole: bool, share: float) -> Floats | None:
            return self._solve(costs, limits, largest, soft, whole, share * (end - time.monotonic()))

        def objective(lots: Floats) -> float:
            return float(costs @ np.abs(lots) + np.maximum(np.abs(self.left_by(lots)) - limits, 0).sum())

        rough = attempt(self.largest, whole=False, share=0.6)
        if rough is None:
            return None
        by_risk = np.argsort(-np.abs(rough * self.risks).sum(axis=0))
        is_used = np.isin(np.arange(len(costs)), by_risk[: min(np.count_nonzero(rough), most)])
        found = [attempt(self.largest * is_used, whole=True, share=0.5), attempt(self.largest, whole=True, share=1)]
        # With very fine lots, a few can slip through the solver's test of whether a hedge is dealt.
        allowed = [lots for lots in found if lots is not None and np.count_nonzero(lots) <= most]
        return min(allowed, key=objective, default=None)

    def _solve(
        self, costs: Floats, limits: Floats, largest: Floats, soft: bool, whole: bool, seconds: float
    ) -> Floats | None:
        from scipy.optimize import Bounds, LinearConstraint, milp

        rows, hedges = self.risks.shape
        unknowns = [2 * hedges, hedges, rows]  # Lots, flags and excesses
        net = np.hstack([self.risks, -self.risks, np.zeros((rows, hedges))])
        excess = np.eye(rows)
        constraints = [
            LinearConstraint(np.hstack([net, -excess]), ub=limits - self.book),
            LinearConstraint(np.hstack([net, excess]), lb=-limits - self.book),
        ]
        if self.most is not None:
            only_if_dealt = np.hstack([np.eye(hedges), np.eye(hedges), -np.diag(largest), np.zeros((hedges, rows))])
            constraints.append(LinearConstraint(only_if_dealt, ub=0.0))
            constraints.append(LinearConstraint(np.repeat([0.0, 1.0, 0.0], unknowns), ub=self.most))
        most_excess = np.full(rows, np.inf if soft else 0)
        with muted():  # HiGHS prints a line of its own now and then, whatever it is told.
            result = milp(
                np.concatenate([costs, costs, np.zeros(hedges), np.ones(rows)]),
                constraints=constraints,
                integrality=np.repeat([whole, True, False], unknowns),
                bounds=Bounds(0.0, np.concatenate([largest, largest, np.ones(hedges), most_excess])),
                options={"time_limit": max(seconds, 0.0)},
            )
        self.timed_out |= result.status == _TIMED_OUT
        if result.x is None:
            return None
        bought, sold = result.x[:hedges], result.x[hedges : 2 * hedges]
        return floats(np.round(bought - sold, 0 if whole else 6))

"""The returns that contracts have counted so far."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from volrisk.market.fixings import Fixings
from volrisk.models.arrays import Flags, Floats, Ints
from volrisk.pricing.legs import Faults, Observed

# From windows' rows, and the levels before, after and at the start, to a weight for each return.
Weigh = Callable[[Ints, Floats, Floats, Floats], Floats]


@dataclass(frozen=True, eq=False, kw_only=True)
class Windows:
    """Observation periods as scheduled. `initial_level` is NaN unless agreed, on the trade date's shares."""

    start: Ints
    end: Ints
    trade_date: Ints
    max_postponement: Ints
    weekly: Flags
    simple: Flags
    initial_level: Floats
    initial_soq: Flags
    final_soq: Flags
    dividend_adjusted: Flags

    @classmethod
    def daily(cls, start: Ints, end: Ints, trade_date: Ints, max_postponement: Ints, dividend_adjusted: bool) -> Self:
        """Windows of log returns from close to close."""
        never = np.zeros(len(start), dtype=bool)
        return cls(
            start=start,
            end=end,
            trade_date=trade_date,
            max_postponement=max_postponement,
            weekly=never,
            simple=never,
            initial_level=np.full(len(start), np.nan),
            initial_soq=never,
            final_soq=never,
            dividend_adjusted=np.full(len(start), dividend_adjusted),
        )


class Returns(NamedTuple):
    """A row a return. Levels are adjusted for splits, as in `Fixings.levels`."""

    window: Ints
    day: Ints
    after: Floats
    dividend: Floats
    value: Floats
    weight: Floats


@dataclass(eq=False)
class Accrual:
    """What each window has counted. `start` and `end` are after any postponement.

    A window that is `running` has an unfinished return: from `base`, its last fixing, by the log return
    `pending` to today's close. One with an agreed initial level is running even before its start. The smile
    gives the variance from `implied_from`: today, or a later start, which may be at the open.
    """

    start: Ints
    end: Ints
    implied_from: Ints
    from_open: Flags
    running: Flags
    finished: Flags
    counted: Ints
    left: Ints
    squares: Floats
    weights: Floats
    initial: Floats
    base: Floats
    pending: Floats
    suspect: Flags
    faults: Faults


def accrue(windows: Windows, fixings: Fixings, weigh: Weigh | None = None) -> Accrual:
    """Counts each window's returns. A plain daily window costs two look-ups, and the others go return by return."""
    counter = _Counter(windows, fixings)
    accrual = counter.from_running_sums()
    one_by_one = counter.started if weigh else counter.started & counter.is_unusual()
    if one_by_one.any():
        counter.recount(accrual, np.flatnonzero(one_by_one), weigh)
    counter.explain_gaps(accrual)
    return accrual


def list_fixings(windows: Windows, fixings: Fixings, weigh: Weigh | None = None) -> list[Observed]:
    """Each window's initial level, then a row a return."""
    counter = _Counter(windows, fixings)
    accrual = counter.from_running_sums()
    returns = counter.recount(accrual, np.flatnonzero(counter.started), weigh)
    shares = fixings.split_factor(returns.day)
    columns = (returns.day, returns.after / shares, returns.dividend / shares, returns.value, returns.weight)
    found = []
    for row in np.flatnonzero(accrual.running | accrual.finished).tolist():
        start = accrual.start[row]
        found.append(Observed(fixings.symbol, start, float(accrual.initial[row] / fixings.split_factor(start))))
        own_columns = (column[returns.window == row].tolist() for column in columns)
        found += [Observed(fixings.symbol, *figures) for figures in zip(*own_columns, strict=True)]
    return found


class _Counter:
    """Windows laid on a price history. Sessions are numbered as in `fixings.days`.

    Each window runs from the session `first` to `last`, and so far from `since` through `through`.
    """

    def __init__(self, windows: Windows, fixings: Fixings) -> None:
        days = fixings.days
        self.windows = windows
        self.fixings = fixings
        self.now = len(fixings.closes) - 1
        self.agreed = ~np.isnan(windows.initial_level)
        self.final = fixings.fix(windows.end, windows.final_soq, windows.max_postponement)
        # These start on their own day, whether or not it is disrupted.
        self.has_level = self.agreed | fixings.is_published(windows.start, windows.initial_soq)
        self.first = np.where(self.has_level, days.index(windows.start), days.index(windows.start - 1) + 1)
        self.last = np.maximum(days.index(self.final.day - 1) + 1, self.first)
        self.through = np.minimum(self.last, self.now)
        self.since = np.minimum(self.first, self.through)
        self.started = self.agreed | ((self.first <= self.now) & (windows.start <= fixings.today))
        self.finished = self.final.day <= fixings.today

    def from_running_sums(self) -> Accrual:
        """Right for windows of daily log returns between closes. The others then need a `recount`."""
        fixings = self.fixings
        initial = np.where(self.started, fixings.levels[self.since], np.nan)
        has_gap = (self._so_far(fixings.running_gaps) > 0) | (self.started & np.isnan(initial))
        start = np.where(self.has_level, self.windows.start, fixings.days.sessions.take(self.first, mode="clip"))
        scheduled = self.last - self.first
        counted = np.where(self.finished, scheduled, self.through - self.since)
        accrual = Accrual(
            start=start,
            end=self.final.day,
            implied_from=np.where(self.started, fixings.today, start),
            from_open=self.windows.initial_soq & ~self.started,
            running=self.started & ~self.finished,
            finished=self.finished,
            counted=counted,
            left=scheduled - counted,
            squares=np.where(has_gap, np.nan, self._so_far(fixings.running_squares)),
            weights=counted.astype(float),
            initial=initial,
            base=np.full(len(start), fixings.levels[self.now]),
            pending=np.zeros(len(start)),
            suspect=self._so_far(fixings.running_suspects) > 0,
            faults={},
        )
        if self.windows.weekly.any():
            self._count_weeks(accrual)
        return accrual

    def is_unusual(self) -> Flags:
        """The windows whose returns are not those in the running sums."""
        windows = self.windows
        ends_off_the_close = (self.final.level != self.fixings.levels[self.through]) | (self.last > self.now)
        return np.asarray(
            windows.weekly
            | windows.simple
            | self.agreed
            | windows.initial_soq
            | (windows.dividend_adjusted != self.fixings.adjusts_dividends)
            | (self.finished & ends_off_the_close)
        )

    def recount(self, accrual: Accrual, rows: Ints, weigh: Weigh | None) -> Returns:
        """Works out these rows of `accrual` again, from each of their fixings."""
        windows = self.windows
        fixings = self.fixings
        self._fix_initial_levels(accrual, rows)

        # All the windows' fixings, end to end.
        sizes = accrual.counted[rows] + 1
        lasts = np.cumsum(sizes) - 1
        firsts = lasts - sizes + 1
        window = np.repeat(rows, sizes)
        number = np.arange(len(window)) - np.repeat(firsts, sizes)
        session = self._session(window, number)
        level = fixings.levels[session]
        day = fixings.days.sessions[session]
        done = accrual.finished[rows]
        level[lasts[done]] = self.final.level[rows[done]]
        day[lasts[done]] = self.final.day[rows[done]]
        level[firsts] = accrual.initial[rows]
        paid = fixings.dividends[session] * windows.dividend_adjusted[window]

        # Each but a window's first ends a return.
        ends = np.flatnonzero(number > 0)
        window = window[ends]
        before, after = level[ends - 1], level[ends]
        dividend = paid[ends] - paid[ends - 1]
        ratio = after / np.where(before > dividend, before - dividend, np.nan)
        value = np.where(windows.simple[window], ratio - 1, np.log(ratio))
        weight = weigh(window, before, after, accrual.initial[window]) if weigh else np.ones(len(ends))

        squares = np.bincount(window, weight * value**2, len(self.first))[rows]
        accrual.squares[rows] = np.where(np.isnan(accrual.initial[rows]), np.nan, squares)
        accrual.weights[rows] = np.bincount(window, weight, len(self.first))[rows]
        accrual.base[rows] = level[lasts]
        paid_since = fixings.dividends[self.now] * windows.dividend_adjusted[rows] - paid[lasts]
        accrual.pending[rows] = np.where(done, 0.0, np.log(fixings.levels[self.now] / (level[lasts] - paid_since)))
        return Returns(window, day[ends], after, dividend, value, weight)

    def explain_gaps(self, accrual: Accrual) -> None:
        """Gives a fault to each window whose sum of squares is unknown."""
        for row in np.flatnonzero(np.isnan(accrual.squares)).tolist():
            if row in accrual.faults:
                continue
            sessions = np.arange(self.since[row] + self.has_level[row], self.through[row] + 1)
            lacks_only_final = row in self.final.missing and not np.isnan(self.fixings.closes[sessions]).any()
            accrual.faults[row] = self.final.missing[row] if lacks_only_final else self.fixings.missing_closes(sessions)

    def _so_far(self, running: Floats | Ints) -> Floats:
        return np.asarray(running[self.through] - running[self.since])

    def _count_weeks(self, accrual: Accrual) -> None:
        rows = np.flatnonzero(self.windows.weekly)
        start = self.windows.start[rows]
        whole_weeks = (self.windows.end[rows] - start - 1) // 7
        last_weekly_session = self.fixings.days.index(start + 7 * whole_weeks - 1) + 1
        rolls_into_end = (whole_weeks > 0) & (last_weekly_session >= self.last[rows])
        scheduled = whole_weeks + 1 - rolls_into_end
        passed = np.clip((self.fixings.latest_day - start) // 7, 0, scheduled - 1)
        accrual.counted[rows] = np.where(accrual.finished[rows], scheduled, passed)
        accrual.left[rows] = scheduled - accrual.counted[rows]

    def _fix_initial_levels(self, accrual: Accrual, rows: Ints) -> None:
        windows = self.windows
        opening = self.fixings.fix(accrual.start[rows], windows.initial_soq[rows], windows.max_postponement[rows])
        agreed = windows.initial_level[rows] * self.fixings.split_factor(windows.trade_date[rows])
        accrual.initial[rows] = np.where(np.isnan(agreed), opening.level, agreed)
        for place, why in opening.missing.items():
            if windows.initial_soq[rows[place]]:
                accrual.faults[int(rows[place])] = why

    def _session(self, window: Ints, number: Ints) -> Ints:
        """The session of each window's fixing of this number, where the initial level is number 0."""
        weekly = self.fixings.days.index(self.windows.start[window] + 7 * number - 1) + 1
        session = np.where(self.windows.weekly[window] & (number > 0), weekly, self.first[window] + number)
        return np.minimum(np.minimum(session, self.last[window]), self.now)

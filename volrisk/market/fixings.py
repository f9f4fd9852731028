"""One underlying's price history, laid on its trading days."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from volrisk.market.calendar import TradingDays, as_date
from volrisk.market.split_doubts import SUSPECT_RETURN, SplitDoubt
from volrisk.models.arrays import Flags, Floats, Ints
from volrisk.notices import Action, Notice


@dataclass(frozen=True)
class Fixed:
    """Fixings asked for: the day that each is taken on, and its level, NaN until then or if it is missing."""

    day: Ints
    level: Floats
    missing: dict[int, Notice]


@dataclass(frozen=True, eq=False)
class Fixings:
    """`closes`, `splits` and `dividends` have an entry for each session of `days` through `today`.

    `days` leaves out disrupted days; `scheduled` has them. `splits` is the running product of split ratios, and
    `dividends` the running sum of cash dividends on the first day's shares. A missing close is NaN.
    """

    symbol: str
    today: int
    scheduled: TradingDays
    days: TradingDays
    closes: Floats
    splits: Floats
    dividends: Floats
    openings: Mapping[int, float]
    agreed_levels: Mapping[int, float]
    adjusts_dividends: bool
    doubts: Sequence[SplitDoubt] = ()

    @property
    def latest_day(self) -> int:
        """The last session on or before today."""
        return int(self.days.sessions[len(self.closes) - 1])

    @cached_property
    def levels(self) -> Floats:
        """Closes on the first day's shares, so that a split is no return."""
        return self.closes * self.splits

    def split_factor(self, days: Ints) -> Floats:
        """Shares on each day, for one on the first."""
        return self.splits.take(self.days.index(days), mode="clip")

    @cached_property
    def log_returns(self) -> Floats:
        """The return into each session. It is NaN where a split is in doubt."""
        before = self.levels[:-1] - (np.diff(self.dividends) if self.adjusts_dividends else 0.0)
        returns = np.append(np.nan, np.log(self.levels[1:] / np.where(before > 0, before, np.nan)))
        doubted = np.searchsorted(self.days.sessions, [doubt.day for doubt in self.doubts])
        returns[doubted[doubted < len(returns)]] = np.nan
        return returns

    @cached_property
    def running_squares(self) -> Floats:
        """The sum of squared returns up to each session."""
        return np.nancumsum(self.log_returns**2)

    @cached_property
    def running_gaps(self) -> Ints:
        """How many returns so far cannot be calculated."""
        return np.cumsum(np.isnan(self.log_returns))

    @cached_property
    def running_suspects(self) -> Ints:
        """How many returns so far look like splits."""
        return np.cumsum(np.abs(self.log_returns) > SUSPECT_RETURN)

    def missing_closes(self, sessions: Ints) -> Notice:
        """Names those of the sessions, by number, that have no close, or else says why a return is unknown."""
        days = [str(as_date(day)) for day in self.days.sessions[sessions[np.isnan(self.closes[sessions])]]]
        if not days and len(sessions) and (doubted := self.doubted(*self.days.sessions[sessions[[0, -1], None]])):
            return doubted[0]
        if not days:
            return Notice(
                "dividend_too_large",
                "A {symbol} dividend is no less than the close before it. Correct it with {option.restate}.",
                symbol=self.symbol,
            )
        more = f" and {len(days) - 3} more days to {days[-1]}" if len(days) > 3 else ""
        return Notice(
            "no_close",
            "No {symbol} close for {days}. Load it with {load}, or record a day with no close with {disrupt}.",
            symbol=self.symbol,
            days=", ".join(days[:3]) + more,
            load=Action("import prices"),
            disrupt=Action("disruption add"),
        )

    def doubted(self, since: Ints, through: Ints, reads_levels: Flags | bool = False) -> dict[int, Notice]:
        """By place, the periods that cross a doubtful split, and those that read levels that it may have restated."""
        return {
            row: doubt.why
            for doubt in reversed(self.doubts)
            for row in np.flatnonzero(
                (since < doubt.day) & ((doubt.day <= through) | (doubt.of_levels & reads_levels))
            ).tolist()
        }

    def suspect_split(self) -> Notice:
        """Names the last few days whose returns look like splits."""
        days = self.days.sessions[np.flatnonzero(np.diff(self.running_suspects)) + 1]
        return suspect_split(self.symbol, ", ".join(str(as_date(day)) for day in days[-3:]))

    def taken_on(self, due: Ints, max_postponement: Ints) -> Ints:
        """A disrupted day postpones its fixing."""
        last_chance = self.scheduled.after(self.scheduled.following(due), max_postponement)
        return np.minimum(self.days.following(due), last_chance)

    def is_published(self, days: Ints, at_open: Flags) -> Flags:
        """Which fixings are on a settlement price that is stored for their day. Those stand, disrupted or not."""
        return at_open & np.isin(days, list(self.openings)) if at_open.any() else at_open

    def fix(self, due: Ints, at_open: Flags, max_postponement: Ints) -> Fixed:
        """The levels due on these days, on the first day's shares."""
        day = self.taken_on(due, max_postponement)
        for row in np.flatnonzero(at_open & (day > due)).tolist():
            published = (earlier for earlier in range(due[row], day[row]) if earlier in self.openings)
            day[row] = next(published, day[row])
        is_past = day <= self.today
        level = np.where(is_past, self.closes.take(self.days.index(day), mode="clip"), np.nan)
        disrupted = (self.days.following(due) > day) & ~self.is_published(day, at_open)
        missing = {}
        for row in np.flatnonzero(is_past & (at_open | disrupted | np.isnan(level))).tolist():
            taken = int(day[row])
            if disrupted[row]:
                level[row] = self.agreed_levels.get(taken, np.nan)
            elif at_open[row]:
                level[row] = self.openings.get(taken, np.nan)
            if np.isnan(level[row]):
                missing[row] = self._why_missing(int(due[row]), taken, bool(disrupted[row]), bool(at_open[row]))
        return Fixed(day, level * self.split_factor(day), missing)

    def _why_missing(self, due: int, taken: int, disrupted: bool, at_open: bool) -> Notice:
        if disrupted:
            return Notice(
                "no_agreed_level",
                "{symbol} was disrupted from {due} through {date}, the last day allowed. Set the level with {agree}.",
                symbol=self.symbol,
                due=as_date(due),
                date=as_date(taken),
                agree=Action("disruption add", self.symbol, as_date(taken), level="LEVEL"),
            )
        if at_open:
            return Notice(
                "no_opening_quotation",
                "No {symbol} opening quotation for {date}. Load it with {load}.",
                symbol=self.symbol,
                date=as_date(taken),
                load=Action("import prices", kind="soq"),
            )
        return self.missing_closes(self.days.index([taken]))

    def held_to(self, today: int, going_ex: Mapping[int, float], move: float = 0.0) -> "Fixings":
        """The history to a later day, had the price only fallen by the cash dividends `going_ex`, by day.

        `move` is a log return that it has already made since its last close.
        """
        added = self.days.sessions[len(self.closes) : int(self.days.index(today)) + 1]
        paid = np.zeros(len(added))
        for day, cash in going_ex.items():
            paid[added >= day] += cash
        closes = self.closes[-1] * np.exp(move) - paid
        return replace(
            self,
            today=today,
            closes=np.append(self.closes, closes),
            splits=np.append(self.splits, np.full(len(added), self.splits[-1])),
            dividends=np.append(self.dividends, self.dividends[-1] + paid * self.splits[-1]),
            openings={**self.openings, **dict(zip(added.tolist(), closes.tolist(), strict=True))},
        )


def suspect_split(symbol: str, days: str) -> Notice:
    """The remark for returns past `SUSPECT_RETURN`."""
    template = "A {symbol} return looks like a split, but none is stored ({days})"
    return Notice("suspect_split", template, symbol=symbol, days=days)

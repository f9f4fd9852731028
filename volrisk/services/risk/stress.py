"""Stress tests: a grid, a user's scenarios, or a stored period replayed."""

import datetime as dt
import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from volrisk.arguments import DateLike, Names, as_day
from volrisk.common.grouping import grouped
from volrisk.common.phrases import counted
from volrisk.errors import InputError
from volrisk.market.calendar import as_date
from volrisk.market.snapshot import Market
from volrisk.market.tenors import tenor_years
from volrisk.models.arrays import Floats, Ints, floats
from volrisk.notices import Notice
from volrisk.pricing.scenarios import Shock
from volrisk.products.realized import ANNUALIZATION
from volrisk.readers.market.scenarios import read_scenarios
from volrisk.readers.options import ReadOptions
from volrisk.readers.source import File
from volrisk.risk.history import Moves
from volrisk.risk.replay import REPLAY_YEARS, Replay
from volrisk.risk.stress import LegTotals, Shocks, Watcher
from volrisk.services.caveats import Caveats
from volrisk.services.defaults import SPOT_AXIS, VOL_AXIS
from volrisk.services.marked_day import MarkedDay, marked_day
from volrisk.services.risk.history import History, split_warnings, stand_in_warnings
from volrisk.services.risk.scenarios import Sticky, axis, require_few_scenarios, shock_of
from volrisk.services.risk.stressed_book import Breakdown, Membership, StressedBook, grouping
from volrisk.services.selection import Where
from volrisk.storage.unit_of_work import UnitOfWork

_NOTABLE_MISS = 1.0  # Vol points


class Scenario(NamedTuple):
    """A scenario's name. A cell of a grid also has its moves: `spot` in percent and `vol` in points."""

    name: str
    spot: float | None = None
    vol: float | None = None


@dataclass(frozen=True, eq=False)
class StressTest:
    """P&L by scenario and group; and the trades' own `by_underlying`, unconverted, if all that have marks are in it."""

    date: dt.date
    scenarios: list[Scenario]
    breakdown: Breakdown
    pnl: Floats
    caveats: Caveats
    by_underlying: Mapping[str, Floats] | None


@dataclass(frozen=True, eq=False)
class Replayed:
    """The book of `date` through the past `days` after `start`. `pnl` is the P&L so far, by day and group."""

    date: dt.date
    start: dt.date
    end: dt.date
    days: list[dt.date]
    breakdown: Breakdown
    pnl: Floats
    caveats: Caveats

    @property
    def day_pnl(self) -> Floats:
        """Each day's own part of the P&L."""
        return np.diff(self.pnl, axis=0, prepend=0.0)


class Grid(NamedTuple):
    """A scenario and a shock for each pair of moves."""

    scenarios: list[Scenario]
    shocks: list[Shock]
    sticky: Sticky

    @classmethod
    def of(cls, spot: Sequence[float] = SPOT_AXIS, vol: Sequence[float] = VOL_AXIS, sticky: str = "strike") -> "Grid":
        """From moves in spot, in percent, and in all vols, in points."""
        spot_moves = axis("spot", spot)
        vol_moves = axis("vol", vol)
        require_few_scenarios(len(spot_moves) * len(vol_moves))
        cells = list(itertools.product(spot_moves, vol_moves))
        sticks = Sticky.of(sticky)
        scenarios = [Scenario(f"spot {percent:+g}%, vol {points:+g}", percent, points) for percent, points in cells]
        shocks = [
            Shock(math.log1p(percent / 100), points / 100, sticky_strike=sticks.in_strike) for percent, points in cells
        ]
        return cls(scenarios, shocks, sticks)

    def on(self, market: Market, symbols: Iterable[str]) -> Shocks:
        """The same shocks to each of these underlyings."""
        names = [scenario.name for scenario in self.scenarios]
        return Shocks(market, dict.fromkeys(symbols, self.shocks), len(self.shocks), names)

    def test(
        self, marked: MarkedDay, by: Names = (), currency: str | None = None, watchers: Sequence[Watcher] = ()
    ) -> StressTest:
        """The P&L of a day's book in each cell."""
        book = StressedBook(marked, currency)
        return _tested(book, self.on(marked.market, book.symbols), self.scenarios, by, [self.sticky.note], [], watchers)


@dataclass(frozen=True)
class StressService:
    """Revalues a run's book in full. Each method can break its P&L down `by` book, trade and so on."""

    _work: UnitOfWork

    def grid(
        self,
        date: DateLike | None,
        where: Where,
        *,
        spot: Sequence[float] = SPOT_AXIS,
        vol: Sequence[float] = VOL_AXIS,
        sticky: str = "strike",
        by: Names = (),
        currency: str | None = None,
        watchers: Sequence[Watcher] = (),
    ) -> StressTest:
        """P&L for each pair of a move in spot, in percent, and a move in all vols, in points."""
        grid = Grid.of(spot, vol, sticky)
        with marked_day(self._work, date, where) as marked:
            return grid.test(marked, by, currency, watchers)

    def scenarios(
        self,
        file: File,
        date: DateLike | None,
        where: Where,
        *,
        options: ReadOptions | None,
        sticky: str,
        by: Names,
        currency: str | None,
    ) -> StressTest:
        """P&L for each scenario in a file."""
        sticks = Sticky.of(sticky)
        with marked_day(self._work, date, where) as marked:
            reading = read_scenarios(file, options or ReadOptions(), marked.reference.underlyings)
            by_name = grouped(reading.records, lambda move: move.scenario)
            require_few_scenarios(len(by_name))
            book = StressedBook(marked, currency)
            shocks = {
                symbol: [shock_of(moves, symbol, sticks) for moves in by_name.values()] for symbol in book.symbols
            }
            stress = Shocks(marked.market, shocks, len(by_name), list(by_name))
            notes = [sticks.note, *(_of_file(reading.name, note) for note in reading.notes)]
            warnings = [_of_file(reading.name, warning) for warning in reading.warnings]
            return _tested(book, stress, list(map(Scenario, by_name)), by, notes, warnings)

    def replay(
        self, start: DateLike, end: DateLike, date: DateLike | None, where: Where, *, by: Names, currency: str | None
    ) -> Replayed:
        """The book of `date`, left alone while the moves from the close of `start` to that of `end` come again."""
        first, last = as_day(start), as_day(end)
        groups = grouping(by)
        if first >= last:
            template = "A replay runs from one close to a later one, but {last} is not after {first}."
            raise InputError.of("bad_argument", template, first=first, last=last)
        with marked_day(self._work, date, where) as marked:
            book = StressedBook(marked, currency)
            # The period is the user's choice, and may be later than a sign-off.
            history = History(marked.store.present.market, marked.market, book.symbols, last)
            days = _days_to_replay(book, history, first, last)
            moves = history.moves(first.toordinal() + 1, book.imported.symbols, REPLAY_YEARS)
            gaps = history.gaps(moves)
            book.leave_out(gaps)
            moves = {symbol: own for symbol, own in moves.items() if symbol not in gaps}
            replay = Replay(marked.market, days, moves)
            membership = book.membership(groups, len(days))
            pnl = book.pnl(replay, membership)
            notes = [_summary(symbol, own) for symbol, own in moves.items() if len(own.days)]
            notes += [*history.notes(moves, need_all_futures=True), *_worst_days(days, membership, pnl)]
            warnings = [*split_warnings(moves), *stand_in_warnings(moves, book.with_index_trades)]
            caveats = book.caveats(replay, notes, [*warnings, *_miss_warnings(replay)])
            return Replayed(
                marked.date, first, last, list(map(as_date, days)), book.breakdown(membership), pnl, caveats
            )


def _tested(
    book: StressedBook,
    stress: Shocks,
    scenarios: list[Scenario],
    by: Names,
    notes: list[str],
    warnings: list[Notice],
    watchers: Sequence[Watcher] = (),
) -> StressTest:
    membership = book.membership(grouping(by), len(stress))
    legs = LegTotals(len(stress))
    pnl = book.pnl(stress, membership, [legs.note, *watchers])
    by_underlying = dict(legs.by_underlying) if book.is_priced_in_full else None
    caveats = book.caveats(stress, notes, warnings)
    return StressTest(book.marked.date, scenarios, book.breakdown(membership), pnl, caveats, by_underlying)


def _of_file(name: str, said: str) -> Notice:
    return Notice.of(said, "note").prefixed("{file}:", file=name)


def _days_to_replay(book: StressedBook, history: History, first: dt.date, last: dt.date) -> Ints:
    for symbol in book.symbols:
        calendar = book.marked.market[symbol].calendar
        if not calendar.covers(first):
            raise InputError(calendar.out_of_range(first))
    sessions = history.sessions()
    days = sessions[sessions > first.toordinal()]
    if book.symbols and not len(days):
        template = "There is no trading day after {first} and up to {last}. Give a longer period."
        raise InputError.of("not_a_trading_day", template, first=first, last=last)
    return days


def _summary(symbol: str, moves: Moves) -> str:
    change = 100 * math.expm1(moves.returns.sum())
    realized = 100 * math.sqrt(ANNUALIZATION["daily"] * np.mean(moves.returns**2))
    one_month_vol = 100 * moves.so_far(floats([tenor_years("1M")]))[-1, 0]
    return (
        f"{symbol} moves {change:+.1f}% in {counted(len(moves.days), 'return')}, "
        f"realising {realized:.1f}; its 1M vol moves {one_month_vol:+.1f}."
    )


def _miss_warnings(replay: Replay) -> Iterator[Notice]:
    for symbol, miss in replay.strike_misses().items():
        if miss > _NOTABLE_MISS:
            template = (
                "{symbol}'s 30-day strike is up to {miss:.1f} points off the period's path, and so are marks near "
                "that tenor. Today's expiries are too far apart, or their vols too low, to follow it."
            )
            yield Notice("strike_not_followed", template, symbol=symbol, miss=miss)


def _worst_days(days: Ints, membership: Membership, pnl: Floats) -> Iterator[str]:
    for currency in sorted({key[-1] for key in membership.keys}):
        total = pnl[:, membership.in_currency(currency)].sum(axis=1)
        if total.any():
            daily = np.diff(total, prepend=0.0)
            yield (
                f"{currency}: the worst day is {as_date(days[daily.argmin()])}, at {daily.min():,.0f}. P&L is lowest "
                f"on {as_date(days[total.argmin()])}, at {total.min():,.0f}, and ends at {total[-1]:,.0f}."
            )

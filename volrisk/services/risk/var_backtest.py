"""Each day's value at risk, set against the P&L that followed on the same positions."""

import datetime as dt
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from volrisk.arguments import DateLike, as_day, at_least_one
from volrisk.common.grouping import grouped
from volrisk.common.phrases import counted, some
from volrisk.errors import InputError
from volrisk.notices import Action, Notice
from volrisk.risk.backtest import SIGNIFICANCE, Kupiec, NextClose
from volrisk.risk.var import tail
from volrisk.services.caveats import Caveats
from volrisk.services.marked_day import MarkedDay, marked_day
from volrisk.services.risk.history import History, KnownStrikes
from volrisk.services.risk.stressed_book import StressedBook
from volrisk.services.risk.var import check_confidence
from volrisk.services.risk.window import Window
from volrisk.services.selection import Where
from volrisk.services.signed_days import as_signed
from volrisk.storage.unit_of_work import UnitOfWork

_METHOD = (
    "Each row has the VaR of the close before, from moves up to that close. P&L is hypothetical: that close's "
    "positions, unchanged, at the row's close, plus their cash. It includes a day's decay, which VaR does not."
)


class BacktestDay(NamedTuple):
    """The VaR at the close before `date`, as a positive loss, and the P&L that followed. Both are None or neither.

    An `incomplete` day lacks some trades, and lacks them in both figures.
    """

    date: dt.date
    currency: str
    var: float | None
    pnl: float | None
    incomplete: bool

    @property
    def breach(self) -> bool | None:
        """Whether the loss was greater than the VaR, in whole cents so that rounding is no breach."""
        if self.var is None or self.pnl is None:
            return None
        return round(-self.pnl - self.var, 2) > 0


@dataclass(frozen=True)
class VarBacktest:
    """The days after the close of `since`, up to `date`, and Kupiec's test in each currency."""

    since: dt.date
    date: dt.date
    confidence: float
    days: list[BacktestDay]
    tests: Mapping[str, Kupiec]
    caveats: Caveats


@dataclass(frozen=True)
class VarBacktestService:
    """Tests VaR on stored runs."""

    _work: UnitOfWork

    def backtest(
        self,
        since: DateLike,
        date: DateLike | None,
        where: Where,
        *,
        confidence: float,
        days: int,
        currency: str | None,
    ) -> VarBacktest:
        """A figure for each marked day after `since` whose trading day before was marked too."""
        check_confidence(confidence)
        at_least_one("days", days)
        first = as_day(since)
        with marked_day(self._work, date, where) as last:
            store = last.store.present
            runs = [run for day, run in store.runs.standing(through=last.date).items() if day >= first]
            if len(runs) < 2:
                template = "A backtest needs marks on two days or more from {first} to {last}. Run {eod} first."
                eod = Action("eod", first, through="DATE")
                raise InputError.of("no_marks", template, first=first, last=last.date, eod=eod)
            trial = _Trial(confidence, days, currency)
            for before, after in pairwise(MarkedDay(as_signed(store, run.date), run, last.selection) for run in runs):
                trial.add(before, after)
            return trial.result(runs[0].date, last.date)


class _Trial:
    """The days tested so far, and what there is to say of them."""

    def __init__(self, confidence: float, history_days: int, currency: str | None) -> None:
        self._confidence = confidence
        self._history_days = history_days
        self._currency = currency
        self._strikes: KnownStrikes = {}
        self._days: list[BacktestDay] = []
        self._skipped: list[dt.date] = []
        self._warnings: list[tuple[dt.date, Notice]] = []
        self._sources: list[str] = []
        self._failed = 0

    def add(self, before: MarkedDay, after: MarkedDay) -> None:
        book = StressedBook(before, self._currency)
        trading_days = _trading_days(book, after)
        if trading_days > 1:
            self._skipped.append(after.date)
        if book.symbols and trading_days != 1:
            return
        window = Window.of(book, self._history_days, self._strikes)
        scenarios = window.shocks(window.days)
        followed = self._next_close(book, after)
        currencies = book.membership(["currency"])
        # A trade that fails in either figure must be out of both. This first pass finds those that fail at the close.
        book.pnl(followed, currencies)
        by_scenario = book.pnl(scenarios, currencies)
        (pnl,) = book.pnl(followed, currencies)
        for place, group in enumerate(book.breakdown(currencies).groups):
            if group.is_empty or not len(scenarios):
                self._days.append(BacktestDay(after.date, group.currency, None, None, True))
                continue
            worst = tail(by_scenario[:, place], self._confidence)
            var = 0.0 - float(by_scenario[worst.scenarios[-1], place])
            self._days.append(BacktestDay(after.date, group.currency, var, float(pnl[place]), group.error is not None))
        caveats = book.caveats(scenarios, (), [*window.warnings, *window.too_short_for(self._confidence)])
        self._warnings += [(before.date, warning) for warning in caveats.warnings]
        self._warnings += [(after.date, warning) for warning in after.warnings]
        self._failed = max(self._failed, caveats.failed)
        self._sources = [
            Notice.of(note, "var_source").prefixed("For {day}:", day=before.date)
            for note in (*window.notes, *caveats.notes)
        ]

    def result(self, since: dt.date, date: dt.date) -> VarBacktest:
        measured = [day for day in self._days if day.breach is not None]
        rate = 1 - self._confidence / 100
        tests = {
            currency: Kupiec(len(days), sum(bool(day.breach) for day in days), rate)
            for currency, days in sorted(grouped(measured, lambda day: day.currency).items())
        }
        notes = [_test_note(currency, test, measured) for currency, test in tests.items()]
        warnings = (*_test_warnings(tests), *_skip_warnings(self._skipped), *_once_each(self._warnings))
        caveats = Caveats((*notes, _METHOD, *self._sources), warnings, self._failed)
        return VarBacktest(since, date, self._confidence, self._days, tests, caveats)

    def _next_close(self, book: StressedBook, after: MarkedDay) -> NextClose:
        """Imported vega has no marks, so it moves with the day's measured vol moves."""
        symbols = book.imported.symbols
        if not symbols:
            return NextClose(after.market, {})
        history = History(after.store.market, after.market, sorted(symbols), after.date, self._strikes)
        moves = history.moves(book.marked.date.toordinal() + 1, symbols)
        book.leave_out(history.gaps(moves))
        return NextClose(after.market, {symbol: own.vols.sum(axis=0) for symbol, own in moves.items()})


def _trading_days(book: StressedBook, after: MarkedDay) -> int:
    """The most that any of the book's underlyings has had since the book was marked."""
    calendars = (after.market[symbol].fixings.days for symbol in book.symbols)
    return max((days.count(book.marked.date, after.date) for days in calendars), default=0)


def _test_note(currency: str, test: Kupiec, days: Sequence[BacktestDay]) -> str:
    breached = [str(day.date) for day in days if day.breach and day.currency == currency]
    listed = f" ({some(breached, 10)})" if breached else ""
    return (
        f"{currency}: VaR was breached on {test.breaches:,} of {counted(test.days, 'day')}{listed}, against "
        f"{test.expected:.2f} expected. Kupiec's test: likelihood ratio {test.likelihood_ratio:.2f}, "
        f"p-value {test.p_value:.3f}, {'rejected' if test.rejects else 'not rejected'} at {SIGNIFICANCE:.0%}."
    )


def _test_warnings(tests: Mapping[str, Kupiec]) -> Iterator[Notice]:
    for currency, test in tests.items():
        if test.rejects:
            yield Notice(
                "var_rejected",
                "{currency}: Kupiec's test rejects the VaR, which was breached too {how}.",
                currency=currency,
                how="often" if test.breaches > test.expected else "seldom",
                p_value=test.p_value,
            )
        if round(test.expected, 9) < 1:
            template = "{currency}: less than one breach is expected in {days}, so the test says little."
            yield Notice("backtest_too_short", template, currency=currency, days=counted(test.days, "day"))


def _skip_warnings(skipped: Sequence[dt.date]) -> Iterator[Notice]:
    if skipped:
        template = "Not tested, as the trading day before has no marks: {days}. Mark it with {eod}."
        yield Notice("days_not_tested", template, days=some([str(day) for day in skipped]), eod=Action("eod", "DATE"))


def _kind(warning: Notice) -> tuple[object, ...]:
    cause = warning.fields.get("why")
    return warning.code, warning.fields.get("symbol"), _kind(cause) if isinstance(cause, Notice) else None


def _once_each(warnings: Sequence[tuple[dt.date, Notice]]) -> Iterator[Notice]:
    """The first of each kind for each underlying, with a count of the days: most recur daily in other words."""
    for alike in grouped(warnings, lambda dated: _kind(dated[1])).values():
        date, why = alike[0]
        others = len({day for day, _ in alike}) - 1
        template = "{date}, and likewise on {others}: {why}" if others else "{date}: {why}"
        yield Notice(why.code, template, date=date, others=counted(others, "later day"), why=why)

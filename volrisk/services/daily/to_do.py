"""What is still to do before a day is closed."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from volrisk.arguments import DateLike
from volrisk.books.run import Run
from volrisk.common.phrases import counted, listed_days
from volrisk.notices import Action, Notice
from volrisk.services.checks.service import Checked, CheckService, day_to_check
from volrisk.services.marked_day import MarkedDay
from volrisk.storage.store import Store
from volrisk.storage.unit_of_work import UnitOfWork

_MOST_LACKS = 5
_DAYS_LOOKED_BACK = 30  # Marked days


class Step(NamedTuple):
    """One part of the day's work."""

    name: str
    is_done: bool
    detail: Notice


@dataclass(frozen=True)
class ToDo:
    """A day's steps, in the order of doing them."""

    date: dt.date
    steps: list[Step]


@dataclass(frozen=True)
class ToDoService:
    """Stores nothing."""

    _work: UnitOfWork

    def to_do(self, date: DateLike | None) -> ToDo:
        """For a day, or else the last that has a close or a smile."""
        with self._work.reading() as store:
            day = day_to_check(store, date)
            run = store.runs.latest(day)
            checked = CheckService(self._work.held_at(store)).check(day, run.allow_stale if run else 0)
            has_begun = run or checked.trades or any(map(store.market.smile_dates, store.reference.underlyings))
            data = _data(checked) if has_begun else [_first_data()]
            marked = MarkedDay(store, run) if run else None
            steps = [*data, _end_of_day(day, marked), _sign_off(day, marked), *_earlier(store, day)]
            if date is None:
                steps += _later(store, day)
            return ToDo(day, steps)


def _first_data() -> Step:
    template = "No smile is stored yet. Load closes, rates and option chains or smiles with {load}."
    return Step("Market data", False, Notice("no_market", template, load=Action("import")))


def _data(checked: Checked) -> Iterator[Step]:
    errors = [finding.message for finding in checked.findings if finding.severity == "error"]
    check = Action("check", checked.date)
    for error in errors[:_MOST_LACKS]:
        yield Step("Market data", False, error)
    if len(errors) > _MOST_LACKS:
        more = Notice("more_errors", "And {more:,} more: see {check}.", more=len(errors) - _MOST_LACKS, check=check)
        yield Step("Market data", False, more)
    if not errors:
        template = (
            "Nothing that the book needs is missing." if checked.trades else "No trade is live, so none is needed."
        )
        if checked.findings:
            template += " See {check} for {doubts}."
        doubts = counted(len(checked.findings), "warning")
        yield Step("Market data", True, Notice("data_complete", template, check=check, doubts=doubts))


def _end_of_day(day: dt.date, marked: MarkedDay | None) -> Step:
    if marked is None:
        template = "There are no marks for {date}. Run {eod}."
        return Step("End of day", False, Notice("no_marks", template, date=day, eod=Action("eod", day)))
    run = marked.run
    if marked.outdated or run.failed:
        return Step("End of day", False, marked.warnings[0])
    template = "Run {run} marked {trades}, and is up to date."
    return Step("End of day", True, Notice("marked", template, run=run.id, trades=counted(run.trades, "trade")))


def _sign_off(day: dt.date, marked: MarkedDay | None) -> Step:
    if marked is None or marked.outdated:
        return Step("Sign-off", False, Notice("not_signed", "It waits for end of day."))
    run = marked.run
    if run.is_signed_off:
        return Step("Sign-off", True, Notice("signed", "Signed by {user}.", user=run.signed_off_by))
    template = "Run {run} is ready for {sign_off}."
    return Step("Sign-off", False, Notice("not_signed", template, run=run.id, sign_off=Action("runs sign-off", day)))


def _earlier(store: Store, day: dt.date) -> Iterator[Step]:
    runs = list(store.runs.standing(day - dt.timedelta(1)).values())[-_DAYS_LOOKED_BACK:]
    listing = Action("runs list")
    if skipped := _skipped(store, runs, day):
        template = "There are no marks for {days}. Run {eod}."
        eod = Action("eod", skipped[0], through=str(skipped[-1])) if len(skipped) > 1 else Action("eod", skipped[0])
        yield Step("Earlier days", False, Notice("days_skipped", template, days=listed_days(skipped), eod=eod))
    if outdated := [run.date for run in runs if MarkedDay(store, run).outdated]:
        template = "Later changes have outdated {days}. See {runs}."
        yield Step("Earlier days", False, Notice("days_outdated", template, days=listed_days(outdated), runs=listing))
    if unsigned := [run.date for run in runs if not run.is_signed_off]:
        template = "Nobody has signed off {days}. See {runs}."
        yield Step("Earlier days", False, Notice("days_unsigned", template, days=listed_days(unsigned), runs=listing))


def _skipped(store: Store, runs: list[Run], day: dt.date) -> list[dt.date]:
    """The days since the first of `runs` that have a smile for something traded, and no run."""
    if not runs:
        return []
    symbols = set(map(store.reference.smile_symbol, store.trades.names("underlying")))
    quoted = {date for symbol in symbols for date in store.market.smile_dates(symbol, through=day)}
    return sorted(date for date in quoted - {run.date for run in runs} if runs[0].date < date < day)


def _later(store: Store, day: dt.date) -> Iterator[Step]:
    """A desk whose last day is all done must still hear that the next one has closed."""
    calendars = map(store.reference.calendar_of, store.trades.names("underlying"))
    following = min((one.known_on().shift(day, 1) for one in calendars if one.covers(day)), default=dt.date.max)
    if following < dt.date.today():
        template = "No close or smile is stored for {date} or later. Load them with {load}."
        yield Step("Later days", False, Notice("days_not_loaded", template, date=following, load=Action("import")))

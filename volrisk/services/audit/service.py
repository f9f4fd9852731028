"""Listing, comparing, verifying and signing off runs."""

import datetime as dt
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Literal, NamedTuple

from volrisk.arguments import DateLike, as_day
from volrisk.books.change import Change
from volrisk.books.run import Run
from volrisk.common.phrases import counted
from volrisk.errors import ConflictError, InputError, NotFoundError
from volrisk.notices import Action, Notice, first_few
from volrisk.services.audit.comparison import MovedMark, moved_marks
from volrisk.services.audit.integrity import seal_notice
from volrisk.services.audit.verification import Verification, verify_runs
from volrisk.services.caveats import Caveats
from volrisk.services.jobs.request import SERIAL, Jobs
from volrisk.services.marked_day import MarkedDay, latest_run
from volrisk.services.users.four_eyes import check_signer
from volrisk.storage.store import Store
from volrisk.storage.unit_of_work import UnitOfWork

RunLike = int | DateLike  # A run's number, or a date for its latest run


class ListedRun(NamedTuple):
    """A run, whether it still stands, and the change that made it."""

    run: Run
    status: Literal["current", "outdated", "superseded"]
    change: Change


@dataclass(frozen=True)
class RunDifference:
    """The marks that moved between two runs, and the changes in between that can have moved them."""

    earlier: Run
    later: Run
    moved: list[MovedMark]
    changes: list[Change]
    caveats: Caveats


@dataclass(frozen=True)
class AuditService:
    """Answers for what was stored, by whom and why."""

    _work: UnitOfWork

    def log(self, last: int | None) -> list[Change]:
        """Every change in order, or only so many of the latest."""
        if last is not None and last < 1:
            raise InputError.of(
                "bad_argument", "{option.last} is a number of changes, from 1, not {given}.", given=last
            )
        with self._work.reading() as store:
            return store.log.changes(after=max(store.seen - last, 0) if last else 0)

    def runs(self, date: DateLike | None) -> list[ListedRun]:
        """Every run, or one day's, by date and then age."""
        with self._work.reading() as store:
            runs = store.runs.on(as_day(date)) if date else store.runs.between()
            changes = store.log.numbered({run.change_id for run in runs})
            standing = {run.date: run for run in runs}
            return [ListedRun(run, _status(store, run, standing[run.date]), changes[run.change_id]) for run in runs]

    def sign_off(self, date: DateLike, reason: str | None, expected: int | None = None) -> Notice:
        """Signs for a day's latest run, which must be up to date. The notice has the `seal`, for keeping elsewhere."""
        with self._work.writing() as store:
            run = latest_run(store, as_day(date))
            if expected not in (None, run.id):
                template = "The latest run for {date} is {run}, not {expected}. Look at it before you sign."
                raise ConflictError.of("later_run", template, date=run.date, run=run.id, expected=expected)
            if outdated := MarkedDay(store, run).outdated:
                raise ConflictError(outdated[0])
            if run.is_signed_off:
                signed = Notice("unchanged", "{date} is already signed off, at run {run}.", date=run.date, run=run.id)
                return _with_seal(signed, store, run)
            check_signer(store, run, self._work.user)
            run.check_sign_off(reason)
            summary = f"Signed off {run.date} at run {run.id}"
            store.runs.sign_off(store.log.record(Change("runs sign-off", summary, reason)), run)
        with self._work.reading() as store:  # The seal is made as the transaction ends.
            return _with_seal(Notice("stored", "{summary}.", summary=summary), store, run)

    def difference(self, first: RunLike, second: RunLike | None) -> RunDifference:
        """Between two runs; or, given one, between the run that it restated and itself."""
        with self._work.reading() as store:
            later = _find(store, first if second is None else second)
            earlier = _predecessor(store, later) if second is None else _find(store, first)
            moved = moved_marks(store.runs.marks(earlier), store.runs.marks(later))
            after, through = sorted((earlier.seen_change_id, later.seen_change_id))
            changes = store.log.changes(after, through, affecting=max(earlier.date, later.date))
        notes = first_few([*_settings_changed(earlier, later), *map(_described, changes)], "changes")
        warnings: tuple[Notice, ...] = ()
        if failed := sum("failed" in (mark.before.status, mark.after.status) for mark in moved):
            template = "Totals leave out the missing values of {trades}."
            warnings = (Notice("totals_incomplete", template, trades=counted(failed, "failed trade")),)
        return RunDifference(earlier, later, moved, changes, Caveats(notes, warnings))

    def verify(self, runs: Sequence[RunLike], jobs: Jobs = SERIAL) -> Verification:
        """Works runs out again from what was known to each; with none given, all."""
        with self._work.reading() as store:
            wanted = [_find(store, run) for run in runs] or store.runs.between()
            return verify_runs(self._work.database, store, wanted, jobs)


def _with_seal(signed: Notice, store: Store, run: Run) -> Notice:
    seal = seal_notice(store.seals.at(store.runs.signed_at(run) or 0))
    return Notice(signed.code, f"{signed.template} {seal.template}", **signed.fields, **seal.fields)


def _status(store: Store, run: Run, standing: Run) -> Literal["current", "outdated", "superseded"]:
    if run != standing:
        return "superseded"
    return "outdated" if MarkedDay(store, run).outdated else "current"


def _find(store: Store, given: RunLike) -> Run:
    if isinstance(given, dt.date):
        return latest_run(store, given)
    text = str(Decimal(given) if isinstance(given, int) else given)  # Python will not write out a vast int.
    if not (text.isascii() and text.isdigit()):
        return latest_run(store, as_day(text))
    for run in store.runs.between():
        if str(run.id) == text.lstrip("0"):
            return run
    raise NotFoundError.of(
        "unknown_run", "There is no run {run}. {runs} shows them.", run=given, runs=Action("runs list")
    )


def _predecessor(store: Store, later: Run) -> Run:
    if earlier := [run for run in store.runs.on(later.date) if run.id < later.id]:
        return earlier[-1]
    template = "Run {run} is the first for {date}. Name two runs to compare."
    raise InputError.of("no_earlier_run", template, run=later.id, date=later.date)


def _settings_changed(earlier: Run, later: Run) -> Iterator[Notice]:
    if earlier.allow_stale != later.allow_stale:
        template = "{option.allow_stale} went from {before} to {after}."
        yield Notice("setting_changed", template, before=earlier.allow_stale, after=later.allow_stale)
    if earlier.release != later.release:
        template = "The release went from {before} to {after}."
        yield Notice("release_changed", template, before=earlier.release, after=later.release)


def _described(change: Change) -> Notice:
    return Notice(
        "change",
        "Change {number}, by {user}: {command}. {summary}{details}",
        number=change.id,
        user=change.user_name,
        command=change.command,
        summary=change.summary,
        details="".join(f" ({detail})" for detail in (change.source_name, change.reason) if detail),
    )

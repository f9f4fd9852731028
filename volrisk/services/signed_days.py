"""What a signed day's reports may see, and what to say of the later changes that they do not."""

import datetime as dt
from collections.abc import Iterator, Sequence

from volrisk.books.change import Change
from volrisk.common.phrases import counted, some
from volrisk.market.records import Observation
from volrisk.notices import Action, Notice
from volrisk.services.report_inputs import ReportInputs
from volrisk.storage.store import Store
from volrisk.storage.unit_of_work import UnitOfWork


def as_signed(store: Store, date: dt.date) -> Store:
    """The database as a day's reports see it: as it was at the sign-off, or as it is if there has been none.

    A restatement has had its reason, so the reports then see all that was known to the new run, and no more.
    """
    runs = store.runs.on(date)
    first_signed = next((run for run in runs if run.is_signed_off), None)
    if first_signed is None:
        return store
    latest = runs[-1]
    is_restated = latest is not first_signed
    return store.as_of(latest.change_id if is_restated else store.runs.signed_at(latest) or latest.change_id)


def left_out_since_signing(store: Store, date: dt.date) -> tuple[Notice, ...]:
    """A warning if a signed day's reports lack something that moves none of its marks, and else nothing."""
    signed = as_signed(store, date)
    what = ReportInputs(signed, store).changed(date) if signed.seen < store.seen else []
    if not what:
        return ()
    template = (
        "The reports for {date} are as signed off, and are outdated by later changes to {what}. "
        "To take those in, run {eod}."
    )
    eod = Action("eod", date, reason="TEXT")
    return (Notice("signed_day_outdated", template, date=date, what=" and ".join(what), eod=eod),)


def signed_days_reached(work: UnitOfWork, numbers: Sequence[int]) -> list[Notice]:
    """What to tell whoever has just stored these changes, if they reach any day that has been signed off."""
    with work.reading() as store:
        before = store.as_of(min(numbers) - 1)
        after = store.as_of(max(numbers))
        changes = list(after.log.numbered(set(numbers)).values())
        marked = {run.date for run in after.runs.between() if run.change_id in numbers}
        restated = [date for date in _signed_days(after) if date in marked]
        reached = [date for date in _reached(before, after, changes) if date not in marked]
    return [*_reaches("This change reaches", reached), *_restates(restated)]


def signed_days_in_reach(store: Store, change: Change, facts: Sequence[Observation] = ()) -> list[Notice]:
    """The same warning for a dry run, which would have stored this change and these facts."""
    reached = _reached(store, store.supposing(facts), [change])
    return list(_reaches("This change would reach", reached))


def _signed_days(store: Store) -> list[dt.date]:
    return sorted({run.date for run in store.runs.between() if run.is_signed_off})


def _reached(before: Store, after: Store, changes: Sequence[Change]) -> list[dt.date]:
    """The signed days whose marks the changes can move, or whose reports read something else that they change."""
    inputs = ReportInputs(before, after)
    return [
        date for date in _signed_days(after) if any(change.affects(date) for change in changes) or inputs.changed(date)
    ]


def _reaches(opening: str, days: Sequence[dt.date]) -> Iterator[Notice]:
    if days:
        one_day = Action("eod", days[0], reason="TEXT")
        every_day = Action("eod", days[0], through=str(days[-1]), reason="TEXT")
        yield Notice(
            "reaches_signed_day",
            opening + " {count}: {days}. The reports stay as signed off until you run {eod}.",
            count=counted(len(days), "signed day"),
            days=some(list(map(str, days))),
            eod=every_day if len(days) > 1 else one_day,
        )


def _restates(days: Sequence[dt.date]) -> Iterator[Notice]:
    if days:
        yield Notice(
            "signed_day_restated",
            "This restates {count}: {days}. The new marks are not signed off: see {sign_off}.",
            count=counted(len(days), "signed day"),
            days=some(list(map(str, days))),
            sign_off=Action("runs sign-off", days[0]),
        )

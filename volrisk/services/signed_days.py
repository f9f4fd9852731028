"""What a signed day's reports may see, and the later changes that they do not."""

import datetime as dt
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property

from volrisk.books.run import Run
from volrisk.common.phrases import counted, some
from volrisk.market.records import Kind
from volrisk.notices import Action, Notice
from volrisk.services.standing_quotes import standing_quotes
from volrisk.storage.store import Store


def as_signed(store: Store, date: dt.date) -> Store:
    """The database as a day's reports see it: as it was at the sign-off, or as it is if there has been none.

    A restatement has had its reason, so the reports then see all that was known to the new run, and no more.
    """
    runs = store.runs.on(date)
    signed = next((run for run in runs if run.is_signed_off), None)
    if signed is None:
        return store
    return store.as_of((store.runs.signed_at(signed) if signed is runs[-1] else None) or runs[-1].change_id)


def left_out_since_signing(store: Store, date: dt.date) -> tuple[Notice, ...]:
    """A warning if a signed day's reports lack something that moves none of its marks, and else nothing."""
    signed = as_signed(store, date)
    what = _Comparison(signed, store).changed(date) if signed.seen < store.seen else []
    if not what:
        return ()
    template = (
        "The reports for {date} are as signed off, and are outdated by later changes to {what}. "
        "To take those in, run {eod}."
    )
    eod = Action("eod", date, reason="TEXT")
    return (Notice("signed_day_outdated", template, date=date, what=" and ".join(what), eod=eod),)


def signed_days_reached(store: Store, numbers: Sequence[int]) -> list[Notice]:
    """What to tell whoever has just stored these changes, if they reach any day that has been signed off."""
    last = store.as_of(max(numbers))
    runs = last.runs.between()
    signed = {run.date for run in runs if run.is_signed_off}
    if not signed:
        return []
    changes = list(last.log.numbered(set(numbers)).values())
    comparison = _Comparison(store.as_of(min(numbers) - 1), last)
    standing = {run.date: run for run in runs if run.date in signed}
    restated = [date for date, run in standing.items() if run.change_id in numbers]
    reached = [
        date
        for date in standing
        if date not in restated and (any(change.affects(date) for change in changes) or comparison.changed(date))
    ]
    return list(_told(reached, restated))


def _told(reached: Sequence[dt.date], restated: Sequence[dt.date]) -> Iterator[Notice]:
    if reached:
        first, last = reached[0], reached[-1]
        one_day = Action("eod", first, reason="TEXT")
        yield Notice(
            "reaches_signed_day",
            "This change reaches {count}: {days}. The reports stay as signed off until you run {eod}.",
            count=counted(len(reached), "signed day"),
            days=some(list(map(str, reached))),
            eod=one_day if first == last else Action("eod", first, through=str(last), reason="TEXT"),
        )
    if restated:
        yield Notice(
            "signed_day_restated",
            "This restates {count}: {days}. The new marks are not signed off: see {sign_off}.",
            count=counted(len(restated), "signed day"),
            days=some(list(map(str, restated))),
            sign_off=Action("runs sign-off", restated[0]),
        )


class _Comparison:
    """Two states of the database, by what reports read beside a run's marks and its market."""

    def __init__(self, before: Store, after: Store) -> None:
        self._before = before
        self._after = after

    def changed(self, date: dt.date) -> list[str]:
        """What differs for a day's reports, in words."""
        found = [what for what, differs in self._tests.items() if differs(date)]
        if _openings(self._earlier_runs, date) != _openings(self._later_runs, date):
            found.append("the marks that its P&L starts from")
        return found

    @cached_property
    def _earlier_runs(self) -> dict[dt.date, Run]:
        return self._before.runs.standing()

    @cached_property
    def _later_runs(self) -> dict[dt.date, Run]:
        return self._after.runs.standing()

    @cached_property
    def _tests(self) -> dict[str, Callable[[dt.date], bool]]:
        """Only those for the kinds of data that were stored in between."""
        tests: dict[Kind, tuple[str, Callable[[dt.date], bool]]] = {
            Kind.LIMIT: ("limits", self._limits_differ),
            Kind.FX: ("exchange rates", self._rates_differ),
            Kind.VEGA: ("imported vega", self._vega_differs),
            Kind.CONTRACT: ("listed contracts", lambda _: self._contracts_differ),
        }
        return dict(test for kind, test in tests.items() if self._after.market.changes_to(kind, self._before.seen))

    def _limits_differ(self, date: dt.date) -> bool:
        before, after = (
            {(fact.key, fact.name): fact.value for fact in store.market.observations(Kind.LIMIT, through=date)}
            for store in (self._before, self._after)
        )
        return before != after

    def _rates_differ(self, date: dt.date) -> bool:
        """On the day, or on the one that its P&L starts from."""
        opening = [day for day in self._earlier_runs if day < date][-1:]
        return any(_rates(self._before, day) != _rates(self._after, day) for day in (date, *opening))

    def _vega_differs(self, date: dt.date) -> bool:
        before, after = (
            store.market.observations(Kind.VEGA, None, date, date) for store in (self._before, self._after)
        )
        return before != after

    @cached_property
    def _contracts_differ(self) -> bool:
        """Hedges are sized in the contracts on the underlyings that the desk trades."""
        reference = self._after.reference
        traded = set(map(reference.smile_symbol, self._before.trades.names("underlying")))
        known = self._before.reference.contracts
        new = (contract for root, contract in reference.contracts.items() if known.get(root) != contract)
        return any(reference.smile_symbol(contract.underlying) in traded for contract in new)


def _rates(store: Store, date: dt.date) -> dict[str, float | None]:
    return {quote.name: quote.value for quote in standing_quotes(store, date)}


def _openings(standing: dict[dt.date, Run], date: dt.date) -> list[int | None]:
    """The numbers of the runs that the P&L of a day, its month and its year start from."""
    starts = (date, date.replace(day=1), date.replace(month=1, day=1))
    return [next((run.id for day, run in reversed(standing.items()) if day < start), None) for start in starts]

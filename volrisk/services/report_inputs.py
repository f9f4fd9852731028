"""What reports read beside a run's marks and its market, compared between two states of the database."""

import datetime as dt
from functools import cache, cached_property

from volrisk.books.run import Run
from volrisk.market.records import Kind
from volrisk.services.standing_quotes import standing_quotes
from volrisk.storage.store import Store


class ReportInputs:
    """Limits, exchange rates, imported vega, listed contracts and opening marks, `before` and `after` some changes."""

    def __init__(self, before: Store, after: Store) -> None:
        self._before = before
        self._after = after
        # Many days are asked about, and each of these costs queries.
        self._first_changed = cache(lambda kind: after.market.first_day_changed(kind, before.seen))
        self._rates_differ_on = cache(lambda day: _rates(before, day) != _rates(after, day))

    def changed(self, date: dt.date) -> list[str]:
        """What differs for a day's reports, in words."""
        differs = {
            "limits": self._limits_differ(date),
            "exchange rates": self._rates_differ(date),
            "imported vega": self._vega_differs(date),
            "listed contracts": self._contracts_differ,
            "the marks that its P&L starts from": self._openings_differ(date),
        }
        return [what for what in differs if differs[what]]

    @cached_property
    def _runs_before(self) -> dict[dt.date, Run]:
        return self._before.runs.standing()

    @cached_property
    def _runs_after(self) -> dict[dt.date, Run]:
        return self._after.runs.standing()

    def _may_differ(self, kind: Kind, date: dt.date) -> bool:
        """Whether any of this kind was stored in between, for that day or an earlier one."""
        first = self._first_changed(kind)
        return first is not None and first <= date

    def _limits_differ(self, date: dt.date) -> bool:
        return self._may_differ(Kind.LIMIT, date) and _limits(self._before, date) != _limits(self._after, date)

    def _vega_differs(self, date: dt.date) -> bool:
        return self._may_differ(Kind.VEGA, date) and _vega(self._before, date) != _vega(self._after, date)

    def _rates_differ(self, date: dt.date) -> bool:
        """On any marked day that its year's P&L goes through, for each day's P&L is converted at its own rates."""
        if not self._may_differ(Kind.FX, date):
            return False
        opening = _last_before(self._runs_before, date.replace(month=1, day=1))
        days = [day for day in self._runs_before if day <= date and (opening is None or day >= opening.date)]
        return any(self._may_differ(Kind.FX, day) and self._rates_differ_on(day) for day in reversed(days))

    @cached_property
    def _contracts_differ(self) -> bool:
        """Hedges are sized in the contracts on the underlyings that the desk trades."""
        if self._first_changed(Kind.CONTRACT) is None:
            return False
        reference = self._after.reference
        traded = set(map(reference.smile_symbol, self._before.trades.names("underlying")))
        known = self._before.reference.contracts
        new = (contract for root, contract in reference.contracts.items() if known.get(root) != contract)
        return any(reference.smile_symbol(contract.underlying) in traded for contract in new)

    def _openings_differ(self, date: dt.date) -> bool:
        """The runs that the P&L of the day, its month and its year start from."""
        for start in (date, date.replace(day=1), date.replace(month=1, day=1)):
            before = _last_before(self._runs_before, start)
            after = _last_before(self._runs_after, start)
            if (before and before.id) != (after and after.id):
                return True
        return False


def _limits(store: Store, date: dt.date) -> dict[tuple[str, str], float | None]:
    return {(fact.key, fact.name): fact.value for fact in store.market.observations(Kind.LIMIT, through=date)}


def _vega(store: Store, date: dt.date) -> dict[tuple[str, str], float | None]:
    return {(fact.key, fact.name): fact.value for fact in store.market.observations(Kind.VEGA, None, date, date)}


def _rates(store: Store, date: dt.date) -> dict[str, float | None]:
    return {quote.name: quote.value for quote in standing_quotes(store, date)}


def _last_before(standing: dict[dt.date, Run], date: dt.date) -> Run | None:
    return next((run for day, run in reversed(standing.items()) if day < date), None)

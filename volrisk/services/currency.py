"""Amounts are added only within a currency, unless the user asks for one."""

import datetime as dt
from collections.abc import Sequence
from contextlib import suppress
from functools import cache

from volrisk.common.phrases import some
from volrisk.errors import MarketDataError
from volrisk.market.fx import exchange_rate
from volrisk.market.records import Kind
from volrisk.notices import Action, Notice
from volrisk.services.signed_days import as_signed
from volrisk.services.standing_quotes import standing_quotes
from volrisk.storage.store import Store


class Converter:
    """Converts to `target` at one day's stored rates. With no target, it leaves everything as it is.

    A signed day keeps the rates that it was signed with.
    """

    def __init__(self, store: Store, date: dt.date, target: str | None) -> None:
        self.target = target.strip().upper() if target else None
        self._date = date
        self._latest = store
        self._store = as_signed(store, date) if target else store
        self._quotes = standing_quotes(self._store, date) if target else []
        self._used: dict[str, float] = {}

    def currency(self, source: str) -> str:
        """The currency in which an amount of `source` is shown."""
        return self.target or source

    def rate(self, source: str) -> float:
        """What to multiply an amount of `source` by."""
        if source not in self._used:
            self._used[source] = self._look_up(source)
        return self._used[source]

    @property
    def notes(self) -> tuple[str, ...]:
        """The rates that have been used."""
        foreign = ((source, rate) for source, rate in self._used.items() if source != self.currency(source))
        return tuple(f"1 {source} = {rate:.6g} {self.target}." for source, rate in foreign)

    @property
    def is_outdated(self) -> bool:
        """Whether any rate that has been used is a signed one, which has since been corrected."""
        if self._store.seen >= self._latest.seen:
            return False
        quotes = standing_quotes(self._latest, self._date)
        try:
            now = {source: exchange_rate(quotes, source, self.currency(source), self._date) for source in self._used}
        except MarketDataError:  # Withdrawn since, or loaded only later: there is no correction to take in.
            return False
        return now != self._used

    def _look_up(self, source: str) -> float:
        """A rate that a signed day lacked is the first to have been loaded since, so it too stays as it is."""
        try:
            return exchange_rate(self._quotes, source, self.currency(source), self._date)
        except MarketDataError:
            present = self._store.present
            for number in present.market.changes_to(Kind.FX, self._store.seen):
                with suppress(MarketDataError):
                    quotes = standing_quotes(present.as_of(number), self._date)
                    return exchange_rate(quotes, source, self.currency(source), self._date)
            raise


class PeriodConverter:
    """Converts at the rates of each of some days. The last day must have its rates, as in any report."""

    def __init__(self, store: Store, dates: Sequence[dt.date], target: str | None) -> None:
        self._on = cache(lambda date: Converter(store, date, target))  # A long period may need few of its days.
        self._dates = dates
        self._last = self._on(dates[-1])
        self._rates: dict[tuple[str, dt.date], float] = {}
        self._unquoted: dict[str, list[dt.date]] = {}

    def currency(self, source: str) -> str:
        """The currency in which an amount of `source` is shown."""
        return self._last.currency(source)

    def rate(self, source: str, date: dt.date) -> float:
        """That day's rate. A day with none takes the next one's, and is named in `warnings`."""
        if (source, date) not in self._rates:
            self._rates[source, date] = self._first_rate_from(source, date)
        return self._rates[source, date]

    def rates(self, source: str, since: dt.date | None, date: dt.date) -> tuple[float, float]:
        """The rates at two closes. With no earlier one, the later stands for both."""
        rate = self.rate(source, date)
        return self.rate(source, since) if since else rate, rate

    @property
    def notes(self) -> tuple[str, ...]:
        """The last day's rates that have been used, and the first day's."""
        first = self._dates[0]
        opening = self._on(first).notes if len(self._dates) > 1 else ()
        return (*self._last.notes, *(f"On {first}, {note}" for note in opening))

    @property
    def warnings(self) -> list[Notice]:
        """The days that had no rate, and the earlier ones whose signed rates have since been corrected."""
        return [*self._without_rates(), *self._signed_and_corrected()]

    def _signed_and_corrected(self) -> list[Notice]:
        earlier = sorted({date for _, date in self._rates} - {self._dates[-1]})
        days = [day for day in earlier if self._on(day).is_outdated]
        if not days:
            return []
        template = "The exchange rates of {days} are as signed off, and have changed since. To take that in, run {eod}."
        eod = Action("eod", days[0], reason="TEXT")
        return [Notice("signed_rate_outdated", template, days=some(list(map(str, days))), eod=eod)]

    def _without_rates(self) -> list[Notice]:
        template = (
            "No {pair} rate for {days}, so a later one is used, and pnl and fx may lack part of the rate's move. "
            "Load it with {load}."
        )
        return [
            Notice(
                "no_earlier_exchange_rate",
                template,
                pair=source + self.currency(source),
                days=some([str(day) for day in sorted(days)]),
                load=Action("import fx"),
            )
            for source, days in sorted(self._unquoted.items())
        ]

    def _first_rate_from(self, source: str, date: dt.date) -> float:
        for day in sorted(day for day in {date, *self._dates} if date <= day < self._dates[-1]):
            try:
                return self._on(day).rate(source)
            except MarketDataError:
                if day == date:
                    self._unquoted.setdefault(source, []).append(date)
        return self._last.rate(source)

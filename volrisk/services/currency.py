"""Amounts are added only within a currency, unless the user asks for one."""

import datetime as dt
from collections.abc import Sequence
from functools import cache

from volrisk.common.phrases import some
from volrisk.errors import MarketDataError
from volrisk.market.fx import FX_CARRY_DAYS, exchange_rate
from volrisk.market.records import Kind, Observation
from volrisk.notices import Action, Notice
from volrisk.storage.store import Store


def _standing_quotes(store: Store, date: dt.date) -> list[Observation]:
    """The recent quotes. A currency's stand for longer while one of its exchanges has a long holiday."""
    usual = date - dt.timedelta(FX_CARRY_DAYS)
    oldest: dict[str, dt.date] = {}
    for underlying in store.reference.underlyings.values():
        calendar = store.reference.calendars[underlying.calendar]
        if calendar.covers(date):
            since = calendar.known_on().carried_from(date, FX_CARRY_DAYS)
            oldest[underlying.currency] = min(since, oldest.get(underlying.currency, usual))
    quotes = store.market.observations(Kind.FX, None, min(oldest.values(), default=usual), date)
    return [
        quote
        for quote in quotes
        if quote.date >= min(oldest.get(quote.name[:3], usual), oldest.get(quote.name[3:], usual))
    ]


class Converter:
    """Converts to `target` at one day's stored rates. With no target, it leaves everything as it is."""

    def __init__(self, store: Store, date: dt.date, target: str | None) -> None:
        self.target = target.strip().upper() if target else None
        self._date = date
        self._quotes = _standing_quotes(store, date) if target else []
        self._used: dict[str, float] = {}

    def currency(self, source: str) -> str:
        """The currency in which an amount of `source` is shown."""
        return self.target or source

    def rate(self, source: str) -> float:
        """What to multiply an amount of `source` by."""
        if source not in self._used:
            self._used[source] = exchange_rate(self._quotes, source, self.currency(source), self._date)
        return self._used[source]

    @property
    def notes(self) -> tuple[str, ...]:
        """The rates that have been used."""
        foreign = ((source, rate) for source, rate in self._used.items() if source != self.currency(source))
        return tuple(f"1 {source} = {rate:.6g} {self.target}." for source, rate in foreign)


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
        """For each currency, the days that had no rate."""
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

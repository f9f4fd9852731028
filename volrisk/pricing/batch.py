"""Trades of one family, read a term at a time as arrays."""

import datetime as dt
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Generic, Literal, NamedTuple, TypeVar, get_args, get_origin

import numpy as np

from volrisk.books.events import Events
from volrisk.market.calendar import ExchangeCalendar, TradingDays, as_date
from volrisk.models.arrays import Flags, Floats, Ints, floats
from volrisk.products.base import Product
from volrisk.products.contracts import Contracts
from volrisk.products.schedule import listed_days
from volrisk.products.swaps import Swap
from volrisk.products.term_columns import TermColumns

P = TypeVar("P", bound=Product, covariant=True)

_LARGEST = 4000  # Keeps a batch's arrays in the processor's cache.
_DAYS_A_LIST = dt.date.max.toordinal() + 1


@dataclass(frozen=True, eq=False)
class Batch(Generic[P]):
    """`rows` are the trades' places in the whole book, and `events` is keyed by place in the batch.

    Asking for a term that the product lacks, or for a choice that the term cannot take, raises.
    """

    products: Sequence[P]
    rows: Ints
    events: Mapping[int, Events]

    def __len__(self) -> int:
        return len(self.products)

    @cached_property
    def first(self) -> P:
        """One of the trades, for the terms that the whole family shares."""
        return self.products[0]

    @property
    def places(self) -> Ints:
        """Each trade's place in the batch."""
        return np.arange(len(self))

    def gives(self, term: str) -> bool:
        """Whether any trade has other than the term's default."""
        return self._terms.gives(term)

    def numbers(self, term: str, absent: float = np.nan) -> Floats:
        """A term's values, with `absent` where it is None."""
        numbers, words = self._terms[term]
        if words is not None:
            raise TypeError(f"{term} is text, and not a number")
        return np.where(np.isnan(numbers), absent, numbers)

    def counts(self, term: str) -> Ints:
        """A term's whole numbers, with zero where it is None."""
        return self.numbers(term, 0).astype(np.int64)

    def days(self, term: str) -> Ints:
        """A term's dates as ordinals, with zero where it is None."""
        return self.counts(term)

    def equals(self, term: str, choice: object) -> Flags:
        """Which trades have this choice for a term."""
        column = self._terms[term]
        annotation = self._terms.product.model_fields[term].annotation
        if get_origin(annotation) is Literal and choice not in get_args(annotation):
            raise ValueError(f"{term} is one of {get_args(annotation)}, and never {choice!r}")
        return column.equals(choice)

    @cached_property
    def signs(self) -> Floats:
        """1 for a long, and -1 for a short."""
        return np.where(self.equals("side", "short"), -1.0, 1.0)

    @property
    def units(self) -> Floats:
        """Money for one point, signed by side."""
        return self.signs * self.numbers("quantity") * self.numbers("multiplier")

    @property
    def option_signs(self) -> Floats:
        """1 for a call, and -1 for a put."""
        return np.where(self.equals("option_type", "put"), -1.0, 1.0)

    @property
    def decisions(self) -> Floats:
        """1 where the holder has exercised, -1 where they have let it lapse, and 0 for the automatic rule."""
        decisions = np.zeros(len(self))
        for place, events in self.events.items():
            if events.exercise:
                decisions[place] = 1 if events.exercise.exercised else -1
        return decisions

    def lagged(self, days: TradingDays, fixings: Ints) -> Ints:
        """The days on which these fixings are paid."""
        return np.maximum(days.after(fixings, self.counts("payment_lag")), fixings)

    @cached_property
    def has_banks_shut(self) -> Flags:
        """Which trades have a bank holiday near a payment."""
        return self._terms["banks_shut"].is_true()

    def payable(self, trade: Ints, due: Ints) -> Ints:
        """The days on which payoffs are paid, once their banks are open. `trade` is each one's place."""
        paid = due.copy()
        rows = np.flatnonzero(self.has_banks_shut[trade])
        while len(rows):
            rows = rows[self._are_banks_shut(trade[rows], paid[rows])]
            paid[rows] += 1
        return paid

    def _are_banks_shut(self, trade: Ints, day: Ints) -> Flags:
        """Whether each day is in the `banks_shut` of its trade."""
        pairs = self._terms["banks_shut"].numbers[trade] * _DAYS_A_LIST + day
        return np.asarray(self._shut_days.take(np.searchsorted(self._shut_days, pairs), mode="clip") == pairs)

    @cached_property
    def _terms(self) -> TermColumns:
        return Contracts.of(self.products).columns()

    @cached_property
    def _shut_days(self) -> Floats:
        """Trades share a few lists of `banks_shut`. Each pair of a list and a day in it is one number. They rise."""
        pairs = [
            number * _DAYS_A_LIST + day.toordinal()
            for number, listed in enumerate(self._terms["banks_shut"].words or ())
            for day in listed_days(listed or "")
        ]
        return np.sort(floats(pairs))


class Periods(NamedTuple):
    """Swaps' observation periods, a row each. `trade` is the swap's place in its batch.

    `payment` is the day that is due before any bank holiday puts it off, so that a postponed fixing keeps its lag.
    """

    trade: Ints
    start: Ints
    end: Ints
    payment: Ints
    expected_n: Ints

    @classmethod
    def scheduled(cls, batch: Batch[Swap], calendar: ExchangeCalendar) -> "Periods":
        """From each swap's schedule, on the calendar as it was booked and as it was known on the trade date."""
        rows = [
            (place, start.toordinal(), end.toordinal(), payment.toordinal(), expected_n)
            for place, swap in enumerate(batch.products)
            for start, end, payment, expected_n in swap.periods(_days_as_booked(swap, calendar))
        ]
        return cls(*np.array(rows, dtype=np.int64).T)._as_due(batch, calendar)

    @classmethod
    def single(cls, batch: Batch[Swap], calendar: ExchangeCalendar | None = None) -> "Periods":
        """For swaps of one period each, whose terms say all. It is much the quicker."""
        start, end, payment = map(batch.days, ("start_date", "end_date", "payment_date"))
        periods = cls(batch.places, start, end, payment, batch.counts("expected_n"))
        return periods._as_due(batch, calendar) if calendar else periods

    def _as_due(self, batch: Batch[Swap], calendar: ExchangeCalendar) -> "Periods":
        """With the day that a period's lag gives, if only a bank holiday lies between that and its payment."""
        rows = np.flatnonzero(batch.has_banks_shut[self.trade])
        places = self.trade[rows]
        lagged = _lagged_as_booked(batch, places, self.end[rows], calendar)
        payment = self.payment.copy()
        payment[rows] = np.where(batch.payable(places, lagged) == payment[rows], lagged, payment[rows])
        return self._replace(payment=payment)


def _lagged_as_booked(batch: Batch[Swap], places: Ints, end: Ints, calendar: ExchangeCalendar) -> Ints:
    """For these swaps, the day that `payment_lag` gives after an `end`, on the calendar that each was booked with."""
    editions = batch.counts("calendar_edition")[places]
    traded = batch.days("trade_date")[places]
    lag = batch.counts("payment_lag")[places]
    lagged = np.empty_like(end)
    for edition in set(editions.tolist()):
        booked = calendar.as_booked(edition)
        # Two trade dates have the same sessions unless a closure was announced in between.
        known = np.searchsorted(sorted(day.toordinal() for day in booked.closures.values()), traded, side="right")
        for count in set(known[editions == edition].tolist()):
            alike = (editions == edition) & (known == count)
            lagged[alike] = booked.known_on(as_date(traded[alike][0])).after(end[alike], lag[alike])
    return lagged


def _days_as_booked(swap: Swap, calendar: ExchangeCalendar) -> TradingDays:
    return calendar.as_booked(swap.calendar_edition).known_on(swap.trade_date)


def batches(products: Sequence[Product], events: Mapping[int, Events]) -> Iterator[Batch[Product]]:
    """The book in batches of one family each. `events` is keyed by place in the book."""
    contracts = Contracts.of(products)
    has_events = np.zeros(len(contracts), dtype=bool)
    has_events[list(events)] = True
    for family in contracts.families():
        for first in range(0, len(family), _LARGEST):
            rows = family[first : first + _LARGEST]
            own_events = {place: events[rows.item(place)] for place in np.flatnonzero(has_events[rows]).tolist()}
            yield Batch(contracts.take(rows), rows, own_events)

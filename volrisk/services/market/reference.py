"""Underlyings, and the days on which their markets did not close as scheduled."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

from volrisk.arguments import DateLike, as_day, choose
from volrisk.books.change import Change
from volrisk.books.run import is_given
from volrisk.errors import ConflictError, InputError, NotFoundError
from volrisk.market.exchanges import published_calendar
from volrisk.market.index_methods import AtTheMoney
from volrisk.market.records import Kind, Observation
from volrisk.market.reference import ReferenceData
from volrisk.market.underlyings import BUILT_IN, IMPLICIT, Underlying
from volrisk.notices import Action, Notice
from volrisk.services.market.calendars import holiday_restored
from volrisk.services.market.corporate_actions import first_day_moved
from volrisk.services.market.series import withdrawal
from volrisk.storage.database import Database
from volrisk.storage.store import Store
from volrisk.storage.trade_selection import Selection
from volrisk.storage.unit_of_work import UnitOfWork

_DATED_BY_ANNOUNCEMENT = (Kind.CLOSURE, Kind.DIVIDEND)
_CAN_BE_WITHDRAWN = [str(kind) for kind in Kind if kind is not Kind.INDEX_METHOD]  # Closes and trades rest on that.
_MINOR_UNITS = ("GBX", "ILA", "ZAC")  # Codes of their own, which pass for no other currency


def create_database(location: str | Path, user: str) -> None:
    """Makes a database that has the built-in underlyings."""
    with Database.create(location) as connection:
        store = Store(connection, user=user)
        change_id = store.log.record(Change("init", "Created the database"))
        built_in = ReferenceData.built_in()
        for calendar in built_in.calendars.values():
            store.market.add_calendar(change_id, calendar)
        for underlying in BUILT_IN:
            store.market.add_underlying(change_id, underlying)


@dataclass(frozen=True)
class ReferenceService:
    """Facts that users type in. Each method that stores one says what it did, or that there was nothing to do."""

    _work: UnitOfWork

    def underlyings(self) -> list[Underlying]:
        """In the order in which they were added."""
        with self._work.reading() as store:
            return list(store.reference.underlyings.values())

    def add_underlying(
        self,
        symbol: str,
        calendar: str | None,
        currency: str | None,
        stock: bool,
        vol_index_of: str | None,
        method: str | None = None,
        tenor: str | None = None,
    ) -> Notice:
        """Adds a stock or an index, and its calendar if that is new."""
        with self._work.reading() as store:
            reference = store.reference
        measured = reference.index_measured_by(symbol.strip().upper())
        if measured and measured.symbol == (vol_index_of or "").strip().upper():
            template = "{symbol} needs no adding: load its closes with {load}."
            return Notice("unchanged", template, symbol=measured.vol_of_index_symbol, load=Action("import prices"))
        new = _underlying(reference, symbol, calendar, currency, stock, vol_index_of)
        if (method or tenor) and not new.vol_index_of:
            template = (
                "Only a volatility index has a method or a tenor. Say what it measures with {option.vol_index_of}."
            )
            raise InputError.of("bad_argument", template)
        if AtTheMoney.named(method, tenor):  # A symbol such as VXO3M names its own tenor.
            new = replace(new, at_the_money=AtTheMoney.named(method, tenor or new.term))
        published = None if new.calendar in reference.calendars else published_calendar(new.calendar)
        if published:  # It may know the calendar by another name.
            new = replace(new, calendar=published.name)
        with self._work.writing() as store:
            known = store.reference.underlyings.get(new.symbol)
            if known == new:
                return Notice("unchanged", "{symbol} is already known.", symbol=new.symbol)
            if known and known == replace(new, at_the_money=None) and is_unused_index(store, known):
                return declare_at_the_money(store, new)
            if known and not _can_be_redefined(store, new.symbol):
                template = "{symbol} is already {stored}. Give the new one another symbol."
                raise ConflictError.of("symbol_taken", template, symbol=new.symbol, stored=known.in_words)
            change_id = store.log.record(Change("underlying add", f"Added {new.symbol}"))
            if published and published.name not in store.reference.calendars:
                store.market.add_calendar(change_id, published)
            store.market.add_underlying(change_id, new)
        kind = f", a {new.at_the_money} of {new.vol_index_of}" if new.at_the_money else ""
        return _stored(f"Added {new.symbol}: {new.calendar}, {new.currency}{kind}")

    def add_disruption(self, symbol: str, date: DateLike, level: float | None, reason: str | None) -> Notice:
        """Records a day on which an underlying had no good close."""
        day = as_day(date)
        if level is not None and not 0 < level < 1e15:
            raise InputError.of(
                "bad_argument", "The level must be a price above zero and below 1e15, not {given}.", given=level
            )
        with self._work.writing() as store:
            symbol = store.reference.underlying(symbol.upper()).symbol
            calendar = store.reference.calendar_of(symbol)
            if not calendar.covers(day):
                raise InputError(calendar.out_of_range(day))
            if not calendar.known_on().is_open(day):
                template = "{date} is not a trading day for {symbol}, so it has no return to disrupt."
                raise InputError.of("not_a_trading_day", template, date=day, symbol=symbol)
            stored = store.market.observations(Kind.DISRUPTION, symbol, day, day)
            if stored and level in (None, stored[0].value):
                return Notice("unchanged", "{symbol} is already disrupted on {date}.", symbol=symbol, date=day)
            summary = f"{symbol} is disrupted on {day}" + (f", with a level of {level:.12g}" if level else "")
            change_id = store.log.record(Change("disruption add", summary, reason, affects_from=day))
            store.market.add_observations(
                change_id, [Observation(Kind.DISRUPTION, symbol, day, "", level, "disrupted")]
            )
        return _stored(summary)

    def withdraw(self, kind: str, name: str, date: DateLike, key: str | None, reason: str) -> Notice:
        """Takes back market data that was entered in error."""
        day = as_day(date)
        what = Kind(choose("kind of market data", kind.replace("-", "_"), _CAN_BE_WITHDRAWN))
        if not is_given(reason):
            raise InputError.of("no_reason", "Say why with {option.reason}: it is kept in the log of changes.")
        with self._work.writing() as store:
            series = store.market.observations(what, name.upper())
            if what in _DATED_BY_ANNOUNCEMENT:
                facts = [fact for fact in series if fact.key == str(day)]
            else:
                facts = [fact for fact in series if fact.date == day and key in (None, fact.key)]
            if not facts:
                template = "No {kind} is stored for {name} on {date}. Check the name, date and key."
                raise NotFoundError.of("not_stored", template, kind=str(what), name=name, date=day)
            summary = f"Withdrew the {what} of {name.upper()} for {day}"
            withdrawals = list(map(withdrawal, facts))
            calendar = store.reference.calendars[name.upper()] if what is Kind.CLOSURE else None
            restored = holiday_restored(calendar, day) if calendar else None
            first_moved = restored.first_day if restored else first_day_moved(store.market, withdrawals)
            change_id = store.log.record(Change("withdraw", summary, reason, affects_from=first_moved))
            if restored:
                summary += ", which is a holiday again"
                store.market.add_calendar(change_id, restored, calendar)
            store.market.add_observations(change_id, withdrawals)
        return _stored(summary)


def is_unused_index(store: Store, index: Underlying) -> bool:
    """Whether it is a user's own index on which nothing rests yet, so that its method is still open."""
    symbol = index.symbol
    if not index.is_variance_index or symbol in (known.symbol for known in (*BUILT_IN, *IMPLICIT)):
        return False
    has_prices = any(store.market.last_observation(kind, symbol) for kind in (Kind.CLOSE, Kind.SOQ, Kind.FUTURE))
    return not (has_prices or store.market.smile_dates(symbol) or store.trades.has_had(Selection(symbols=(symbol,))))


def declare_at_the_money(store: Store, index: Underlying) -> Notice:
    """Stores the method of an index that was added without one."""
    assert index.at_the_money
    summary = f"{index.symbol} is now a {index.at_the_money} of {index.vol_index_of}"
    change_id = store.log.record(Change("underlying add", summary))
    store.market.add_observations(change_id, [index.at_the_money.as_observation(index.symbol)])
    return _stored(summary)


def _can_be_redefined(store: Store, symbol: str) -> bool:
    """An implicit underlying gives way to the user's own, until a trade rests on it."""
    return symbol in store.reference.implicit and not store.trades.selected(Selection(symbols=(symbol,)))


def _refuse_minor_unit(currency: str) -> None:
    """Vendors write a hundredth of a currency with a small last letter: GBp is pence, and ZAr cents."""
    if re.fullmatch("[A-Z]{2}[a-z]", currency) and currency.upper() not in _MINOR_UNITS:
        raise InputError.of(
            "minor_currency_unit",
            "{given} is a fraction of {whole}, as pence are of pounds, and amounts would be paid as if in {whole}. "
            "Give {option.currency} {whole}, with prices, strikes and dividends in {whole}.",
            given=currency,
            whole=currency.upper(),
        )


def _stored(summary: str) -> Notice:
    return Notice("stored", "{summary}.", summary=summary)


def _underlying(
    reference: ReferenceData, symbol: str, calendar: str | None, currency: str | None, stock: bool, parent: str | None
) -> Underlying:
    """A volatility index takes its calendar and currency from its `parent`, unless they are given."""
    symbol = symbol.strip().upper()
    if not re.fullmatch(r"[A-Z0-9][A-Z0-9._&/-]{0,39}", symbol):
        template = "{symbol!r} cannot be a symbol. Use up to 40 letters, digits and . _ & / -"
        raise InputError.of("bad_symbol", template, symbol=symbol)
    _refuse_minor_unit(currency or "")
    parent = parent.strip().upper() if parent else None
    if parent:
        price = reference.underlying(parent)
        if price.vol_index_of or stock:
            raise InputError.of(
                "wrong_underlying", "A volatility index is no stock, and is of a stock or a price index."
            )
        calendar = calendar or price.calendar
        currency = currency or price.currency
        if currency.upper() != price.currency:
            template = "{symbol} must be in {currency}, as {price} is."
            raise InputError.of("quanto", template, symbol=symbol, currency=price.currency, price=parent)
    if not calendar or not currency or not re.fullmatch("[A-Za-z]{3}", currency):
        template = "Give {option.calendar}, an exchange's MIC such as XNYS, and {option.currency}, a code such as USD."
        raise InputError.of("bad_argument", template)
    return Underlying(symbol, calendar.upper(), currency.upper(), stock, parent)

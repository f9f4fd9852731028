"""Storing dated numbers: each is compared with what is already there."""

import datetime as dt
import math
from collections.abc import Sequence

from volrisk.books.ticket import faulty_input
from volrisk.common.grouping import grouped
from volrisk.common.phrases import counted, listed_days, some
from volrisk.errors import InputError, Problem
from volrisk.market.calendar import ExchangeCalendar
from volrisk.market.records import Kind, Observation
from volrisk.notices import Action, Notice
from volrisk.services.market import corporate_actions
from volrisk.services.market.corporate_actions import first_day_moved, is_relabelled
from volrisk.services.market.rate_series import REPLACED_WHOLE, another_curve, join_series
from volrisk.services.market.series_checks import close_warnings, contradictions, series_faults
from volrisk.services.market.tally import KEPT, Tally
from volrisk.storage.market_store import MarketStore
from volrisk.storage.unit_of_work import UnitOfWork

_ON_TRADING_DAYS = (Kind.CLOSE, Kind.SOQ, Kind.FUTURE, Kind.VARIANCE_FUTURE, Kind.VARIANCE_QUOTE, Kind.DISRUPTION)
_BOTH_PAID = Notice("both_paid", "If both are paid, restate it from a file that has both.")
_MOVE_NO_MARK = (Kind.FX, Kind.VEGA, Kind.LIMIT)


def store_series(
    work: UnitOfWork, records: Sequence[Observation], tally: Tally, implied: Sequence[Observation] = ()
) -> None:
    """Stores all that is new or restated, or refuses and stores nothing.

    `implied` are splits and dividends that came with closes. They are stored only where there is none.
    """
    by_series = grouped(records, lambda fact: (fact.kind, fact.name))
    with work.writing_unless(tally.dry_run) as store:
        if problems := [fault for series in by_series.values() for fault in series_faults(store.reference, series)]:
            raise InputError(faulty_input(tally.name, len(problems), "bad_market_data"), problems)
        added = _not_yet_stored(store.market, implied, tally)
        priced: list[Observation] = []
        for (kind, name), series in by_series.items():
            if kind in _ON_TRADING_DAYS:
                series = _on_trading_days(
                    store.reference.calendar_of(store.reference.closing_like(name)), series, tally
                )
            stored = store.market.observations(kind, name)
            tally.dates += (fact.date for fact in series)
            if kind is Kind.RATE and series[0].text:
                added += join_series(series, stored, tally)
                continue
            if kind is Kind.RATE:
                stored = [rate._replace(text=None) for rate in stored]  # Whole curves are compared as zero rates.
                series, withdrawals = _whole_curves(series, stored, tally)
                added += withdrawals
            changed = _new_or_restated(store.market, series, stored, tally)
            if problems := list(contradictions(store.market, kind, changed, stored)):
                raise InputError(faulty_input(tally.name, len(problems), "bad_market_data"), problems)
            added += changed
            if kind in corporate_actions.KINDS:
                priced += series
        for given in grouped(priced, lambda fact: fact.name).values():
            tally.warnings += close_warnings(store.market, given, added)
        first_moved = first_day_moved(store.market, [fact for fact in added if fact.kind not in _MOVE_NO_MARK])
        if change_id := tally.record(store, first_moved, added):
            store.market.add_observations(change_id, added)


def withdrawal(fact: Observation) -> Observation:
    """The row that takes back a stored fact."""
    return fact._replace(value=None, text=None)


def _not_yet_stored(store: MarketStore, implied: Sequence[Observation], tally: Tally) -> list[Observation]:
    added: list[Observation] = []
    for (kind, name), series in grouped(implied, lambda fact: (fact.kind, fact.name)).items():
        known = {_identity(fact): fact.value for fact in store.observations(kind, name)}
        differing = (
            fact for fact in series if not math.isclose(known.get(_identity(fact), fact.value) or 0, fact.value or 0)
        )
        if days := [str(fact.date) for fact in differing]:
            template = "The file's {name} {kind} differs from the stored one on {days}. To take it, use {load}."
            load = Action("import dividends", restate=None)
            tally.warnings.append(
                Notice("stored_event_differs", template, name=name, kind=str(kind), days=some(days), load=load)
            )
        if new := [fact for fact in series if _identity(fact) not in known]:
            tally.notes.append(f"Also took {counted(len(new), f'{name} {kind}')} from the file.")
            added += new
    tally.implied = len(added)
    return added


def _on_trading_days(calendar: ExchangeCalendar, series: Sequence[Observation], tally: Tally) -> list[Observation]:
    days = calendar.known_on()
    kept = []
    shut = []
    for fact in series:
        if days.is_open(fact.date) and calendar.covers(fact.date):
            kept.append(fact)
        elif calendar.covers(fact.date):
            tally.left_out[f"{calendar.name} was shut that day"] += 1
            shut.append(fact.date)
        else:
            tally.left_out[f"outside the {calendar.name} calendar, {calendar.first_day} to {calendar.last_day}"] += 1
    if shut:
        tally.notes.append(f"{series[0].name} has rows when {calendar.name} was shut, on {listed_days(shut)}.")
    return kept


def _whole_curves(
    rates: Sequence[Observation], stored: Sequence[Observation], tally: Tally
) -> tuple[list[Observation], list[Observation]]:
    """The rates to go on with, and withdrawals of stored ones.

    Where the file and the store each have tenors on a day that the other lacks, a merged curve would zigzag.
    """
    stored_curves = grouped(stored, lambda rate: rate.date)
    withdrawals: list[Observation] = []
    passed_over: set[dt.date] = set()
    for date, curve in grouped(rates, lambda rate: rate.date).items():
        tenors = {rate.key for rate in curve}
        stored_curve = stored_curves.get(date, [])
        only_stored = [rate for rate in stored_curve if rate.key not in tenors]
        if not only_stored or tenors <= {rate.key for rate in stored_curve}:
            continue
        why = another_curve(curve[0], [rate.key for rate in only_stored])
        if tally.replaces(Problem(why, curve[0].line), rows=0):
            tally.notes.append(REPLACED_WHOLE)
            withdrawals += map(withdrawal, only_stored)
        else:
            tally.left_out[KEPT] += len(curve)
            passed_over.add(date)
    return [rate for rate in rates if rate.date not in passed_over], withdrawals


def _new_or_restated(
    store: MarketStore, series: Sequence[Observation], stored: Sequence[Observation], tally: Tally
) -> list[Observation]:
    """The rows to add."""
    # Dividends that go ex together are stored as a running total, a row an announcement.
    given = {(fact.date, fact.key) for fact in series}
    exact = {(fact.date, fact.key): fact for fact in stored}
    others = {_identity(fact): fact for place, fact in exact.items() if place not in given}
    added = []
    for fact in series:
        old = exact.get((fact.date, fact.key)) or others.get(_identity(fact))
        if old is None:
            tally.new += 1
            added.append(fact)
        elif fact.kind is Kind.VARIANCE_FUTURE and fact.text and not old.text and _is_same(fact, old):
            tally.new += 1  # It only adds the listing day.
            added.append(fact)
        elif _is_same(old, fact):
            if fact.kind in corporate_actions.KINDS and not tally.keeps_stored and is_relabelled(store, old, fact):
                tally.restated += 1
                added.append(fact)
            else:
                tally.unchanged += 1
        elif tally.replaces(Problem(_difference(old, fact), fact.line)):
            if old.date != fact.date:
                added.append(withdrawal(old))
            added.append(fact)
    return added


def _identity(fact: Observation) -> tuple[dt.date | None, str]:
    # A dividend is the same one whenever it was announced.
    return (None if fact.kind is Kind.DIVIDEND else fact.date), fact.key


def _is_same(old: Observation, new: Observation) -> bool:
    # Yahoo keeps prices in single precision, and so writes 1136.52 as 1136.52002.
    noise = 1e-7 if new.kind in (Kind.CLOSE, Kind.SOQ) else 1e-9
    omits_listing_day = new.kind is Kind.VARIANCE_FUTURE and not new.text
    is_alike = old.date == new.date and (
        old.text == new.text or new.kind in corporate_actions.KINDS or omits_listing_day
    )
    return is_alike and math.isclose(old.value or 0, new.value or 0, rel_tol=noise)


def _difference(old: Observation, new: Observation) -> Notice:
    def shown(fact: Observation) -> str:
        if fact.kind is Kind.VARIANCE_FUTURE and fact.text:
            return f"{fact.value:.12g} (listed on {fact.text})"
        return str(fact.text) if fact.value is None else f"{fact.value:.12g}"

    difference = Notice(
        "differs_from_stored",
        "{name} {what} on {date} is stored as {stored}, and is now {given}.",
        name=new.name,
        what=new.key or str(new.kind),
        date=new.date,
        stored=shown(old),
        given=shown(new),
    )
    is_second = new.kind is Kind.DIVIDEND and old.value != new.value
    return difference.followed_by(_BOTH_PAID) if is_second else difference

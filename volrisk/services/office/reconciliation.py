"""A counterparty's statement, set against our marks."""

import datetime as dt
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple, cast, get_args

from volrisk.arguments import DateLike, choose
from volrisk.common.grouping import gathered
from volrisk.common.phrases import counted, some
from volrisk.errors import InputError, MarketDataError
from volrisk.notices import Notice, first_few
from volrisk.readers.options import ReadOptions
from volrisk.readers.source import File
from volrisk.readers.statements import Signs, TheirLine, TheirStatement, read_statement
from volrisk.services.caveats import Caveats
from volrisk.services.currency import Converter
from volrisk.services.marked_day import marked_day
from volrisk.services.office.causes import Break, causes, differences_in_words, in_a_row
from volrisk.services.office.matching import Matching, Pair, key_of
from volrisk.services.office.positions import Account
from volrisk.services.office.signs import Witness, settle
from volrisk.services.office.tolerance import Tolerance
from volrisk.storage.unit_of_work import UnitOfWork

Status = Literal["break", "only_ours", "only_theirs", "matched"]


class Item(NamedTuple):
    """One trade. Both values are from our side, in `currency`; `line` is its place in their file.

    The `cause` has a code, such as `term`, `sign`, `accrual`, `expected_n` or `implied_vol`, and its figures as fields.
    """

    trade_id: str | None
    counterparty_ref: str | None
    ours: float | None
    theirs: float | None
    status: Status
    cause: Notice | None
    currency: str | None
    line: int | None

    @property
    def difference(self) -> float | None:
        """Ours less theirs."""
        return None if self.ours is None or self.theirs is None else self.ours - self.theirs


@dataclass(frozen=True)
class Reconciliation:
    """Each trade that either side has, those that need attention first. `signs` is the side of their file."""

    counterparty: str
    date: dt.date
    signs: Signs
    tolerance: Tolerance
    items: list[Item]
    caveats: Caveats


@dataclass(frozen=True)
class ReconciliationService:
    """Reconciles against stored runs, and stores nothing."""

    _work: UnitOfWork

    def reconcile(
        self,
        file: File,
        counterparty: str,
        date: DateLike | None,
        *,
        signs: str | None,
        tolerance: float | str | None,
        vol_tolerance: float | str | None,
        options: ReadOptions | None,
    ) -> Reconciliation:
        """Matches by either reference or else by terms, and finds each break's likeliest cause."""
        given = cast(Signs, choose("side", signs.lower(), get_args(Signs))) if signs else None
        allowed = Tolerance.of(tolerance, vol_tolerance)
        with marked_day(self._work, date, {"counterparty": counterparty}) as marked:
            account = Account(marked)
            known = [name for trade in account.trades for name in (trade.trade_id, trade.product.counterparty_ref)]
            theirs = read_statement(
                file,
                options or ReadOptions(),
                counterparty=counterparty,
                date=marked.date,
                known=list(filter(None, known)),
                on=marked.reference,
            )
            return _Reconciler(account, theirs, given, allowed).result(counterparty)


class _Reconciler:
    """One statement against one account."""

    def __init__(self, account: Account, theirs: TheirStatement, signs: Signs | None, tolerance: Tolerance) -> None:
        self._account = account
        self._marked = account.marked
        self._reading = theirs.reading
        self._tolerance = tolerance
        self._converters: dict[str, Converter] = {}
        self._warnings: list[Notice] = []
        if not self._reading.records and not signs:
            raise InputError.of("no_rows", "{file} has no trades below its header.", file=self._reading.name)
        self._matching = Matching(self._reading.records, account.positions)
        self._matching.by_reference()
        self._matching.by_terms()
        witnesses = [Witness(pair.line, pair.position, self._as_written(pair)) for pair in self._matching.pairs]
        self._viewpoint = settle(self._reading.name, witnesses, theirs.claims, signs)
        self._matching.by_terms(self._viewpoint.is_same_side)

    def result(self, counterparty: str) -> Reconciliation:
        """The items, with all that must be said of them."""
        items = [*self._paired(), *self._only_ours(), *self._only_theirs()]
        items.sort(key=lambda item: (get_args(Status).index(item.status), item.trade_id or "", item.line or 0))
        warnings = [*self._viewpoint.warnings, *self._account.warnings, *self._reading.warnings, *self._warnings]
        caveats = Caveats(tuple(self._notes(items)), first_few(warnings, "warnings"), self._account.failed)
        return Reconciliation(counterparty, self._marked.date, self._viewpoint.signs, self._tolerance, items, caveats)

    def _as_written(self, pair: Pair) -> float | None:
        """Their value in the trade's currency, or None if they give none or no stored rate converts it."""
        currency = pair.position.trade.currency
        if pair.line.value is None or pair.line.currency in (None, currency):
            return pair.line.value
        if currency not in self._converters:
            self._converters[currency] = Converter(self._marked.store, self._marked.date, currency)
        try:
            return pair.line.value * self._converters[currency].rate(pair.line.currency or currency)
        except MarketDataError as error:
            if error.notice not in self._warnings:
                self._warnings.append(error.notice)
            return None

    def _paired(self) -> list[Item]:
        items: list[Item] = []
        breaks: dict[int, Break] = {}
        for pair in self._matching.pairs:
            position = pair.position
            theirs = self._from_our_side(self._as_written(pair))
            is_same_side = self._viewpoint.is_same_side(pair.line, position)
            allowed = self._tolerance.allowed(position)
            cause = None
            if position.value is None or theirs is None:
                cause = in_a_row([_no_value(pair), *differences_in_words(pair, is_same_side)])
            elif abs(position.value - theirs) > allowed or not is_same_side or self._differs_in_terms(pair):
                breaks[len(items)] = Break(pair, theirs, allowed, is_same_side)
            reference = position.product.counterparty_ref or self._matching.their_reference(pair.line)
            status: Status = "break" if cause else "matched"
            currency = position.trade.currency
            items.append(
                Item(position.trade_id, reference, position.value, theirs, status, cause, currency, pair.line.line)
            )
        if breaks:
            found = causes(list(breaks.values()), self._marked.market, self._previous_values())
            for place, cause in zip(breaks, found, strict=True):
                items[place] = items[place]._replace(status="break", cause=cause)
        return items

    def _differs_in_terms(self, pair: Pair) -> bool:
        """A term breaks a trade whatever its value today, for it moves the payment. The trade date alone does not."""
        differences = pair.comparison.differences
        if [difference.term for difference in differences] != ["trade_date"]:
            return bool(differences)
        template = "{trade_id} was traded on {ours}, and they have {theirs}."
        dates = differences[0]
        trade_id = pair.position.trade_id
        self._warnings.append(Notice("trade_date", template, trade_id=trade_id, ours=dates.ours, theirs=dates.theirs))
        return False

    def _from_our_side(self, value: float | None) -> float | None:
        return None if value is None else self._viewpoint.values * value + 0.0

    def _previous_values(self) -> dict[str, tuple[dt.date, float]]:
        """By id, our marks of the trading day before, if that was marked."""
        day = self._marked.date
        runs = self._marked.store.runs
        earlier = runs.standing(day - dt.timedelta(1))
        if not earlier:
            return {}
        run = earlier[max(earlier)]
        values = {}
        for mark in runs.marks(run, self._marked.selection):
            days = self._marked.reference.calendar_of(mark.trade.underlying).known_on()
            if mark.pv is not None and days.shift(day, -1) == run.date:
                values[mark.trade.trade_id] = run.date, mark.pv
        return values

    def _only_ours(self) -> Iterator[Item]:
        candidates = self._matching.candidates.items()
        lines_of = gathered((trade_id, str(number)) for number, trade_ids in candidates for trade_id in trade_ids)
        for trade_id, position in self._matching.positions.items():
            if trade_id in lines_of:
                template = "ambiguous: it could be line {lines}; set its counterparty_ref to say which"
                cause = Notice("ambiguous", template, lines=some(lines_of[trade_id]))
            elif position.value == 0 and position.trade.latest.last_payment_date <= position.date:
                cause = Notice("settled", "not in their file; it settled on {date}", date=position.date)
            elif position.product.trade_date == position.date:
                cause = Notice("traded_today", "not in their file; it was traded on {date}", date=position.date)
            else:
                cause = Notice("missing", "not in their file")
            reference = position.product.counterparty_ref
            yield Item(trade_id, reference, position.value, None, "only_ours", cause, position.trade.currency, None)

    def _only_theirs(self) -> Iterator[Item]:
        for line in self._matching.lines.values():
            cause = self._why_unmatched(line).prefixed("line {line}:", line=line.line)
            reference = self._matching.their_reference(line) or next(filter(None, line.references), None)
            theirs = self._from_our_side(line.value)
            yield Item(None, reference, None, theirs, "only_theirs", cause, line.currency, line.line)

    def _why_unmatched(self, line: TheirLine) -> Notice:
        if trade_ids := self._matching.candidates.get(line.line):
            template = "ambiguous: it could be {trades}" if trade_ids[1:] else "another line fits {trades} as well"
            return Notice("ambiguous", template, trades=some(trade_ids))
        if trade_ids := self._matching.paired_elsewhere(line):
            return Notice("repeated", "it refers to {trades}, which another line fits better", trades=some(trade_ids))
        named = (self._not_open.get(key_of(reference)) for reference in line.references if reference)
        return next(filter(None, named), Notice("missing", "we have no such trade with them"))

    @cached_property
    def _not_open(self) -> dict[str, Notice]:
        """By either reference, what became of each of our trades with them that is not open on the day."""
        is_open = {position.trade_id for position in self._account.positions}
        found: dict[str, Notice] = {}
        store = self._marked.store
        for trade in store.present.trades.selected(self._marked.selection):
            if trade.trade_id in is_open:
                continue
            if trade.status == "cancelled":
                fate = "is cancelled"
            elif trade.product.trade_date > self._marked.date:
                fate = f"was not traded until {trade.product.trade_date}"
            elif trade.latest.change and trade.latest.change.id > store.seen:
                fate = "was booked or changed after the day was signed off"
            else:
                fate = f"was terminated on {ended}" if (ended := trade.events.terminated_on) else "has settled"
            why = Notice("not_open", "our {trade_id} {fate}", trade_id=trade.trade_id, fate=fate)
            found |= {key_of(name): why for name in (trade.trade_id, trade.product.counterparty_ref) if name}
        return found

    def _notes(self, items: Sequence[Item]) -> Iterator[str]:
        yield from self._reading.notes
        yield self._viewpoint.note
        if by_terms := [pair.position.trade_id for pair in self._matching.pairs if pair.matched_by == "terms"]:
            yield Notice(
                "matched_by_terms", "Paired by terms, for want of a reference: {trades}.", trades=some(by_terms)
            )
        for converter in self._converters.values():
            yield from converter.notes
        by_currency = gathered((item.currency, item.trade_id or f"line {item.line}") for item in items if item.currency)
        if len(by_currency) > 1:
            yield " ".join(f"In {currency}: {some(names)}." for currency, names in sorted(by_currency.items()))
        counts = Counter(item.status for item in items)
        yield Notice(
            "reconciled",
            "{matched:,} matched, {breaks}, {only_ours:,} only ours and {only_theirs:,} only theirs. The tolerance is "
            "{points:g} vol points or {money:,.12g} in money, whichever is more. Both values are from our side, and "
            "the difference is ours less theirs.",
            matched=counts["matched"],
            breaks=counted(counts["break"], "break"),
            only_ours=counts["only_ours"],
            only_theirs=counts["only_theirs"],
            **self._tolerance._asdict(),
        )


def _no_value(pair: Pair) -> Notice:
    if pair.position.value is None:
        return Notice("no_mark", "we have no value for it")
    if pair.line.value is None:
        return Notice("no_value", "they give no value for it")
    template = "currency: theirs is {value:,.2f} {currency}, which no stored rate converts"
    return Notice("currency", template, value=pair.line.value, currency=pair.line.currency)

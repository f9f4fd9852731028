"""A trade and its life. Each step returns the trade with one more version, or refuses."""

import datetime as dt
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any, Literal, NamedTuple, Self

from volrisk.arguments import DateLike, Number, as_day, as_decimal, as_share
from volrisk.books.change import Change
from volrisk.books.description import describe
from volrisk.books.events import NO_EVENTS, Events, Exercise, Termination
from volrisk.books.listed_terms import listed_defaults, multiplier_doubt, terms_to_hold, unlike_today
from volrisk.books.payment_days import terms_to_keep, with_payment_days
from volrisk.books.premiums import superseded_premium, with_total_premium
from volrisk.books.ticket import Terms, Ticket, TicketWriter
from volrisk.errors import ConflictError, InputError
from volrisk.market.calendar import TradingDays
from volrisk.market.reference import ReferenceData
from volrisk.notices import Action, Notice
from volrisk.products.base import LABELS, Product, TermsError
from volrisk.products.catalog import make_product

Step = Literal["book", "amend", "cancel", "terminate", "exercise", "revert"]
Status = Literal["active", "reduced", "terminated", "cancelled"]

# A disrupted fixing can put a payment this much later than scheduled.
POSTPONEMENT = dt.timedelta(45)


class Version(NamedTuple):
    """A trade as it stood after one step. `change` is its entry in the log, once it is stored.

    Until then, `summary` says what the step did, `cautions` what may be a slip in it, and `effective` the first
    day whose marks it moves, if that is not the trade date.
    """

    number: int
    action: Step
    ticket: Ticket
    events: Events = NO_EVENTS
    change: Change | None = None
    summary: str = ""
    cautions: tuple[Notice, ...] = ()
    effective: dt.date | None = None

    @property
    def product(self) -> Product:
        """The contract, with its defaults fixed."""
        return self.ticket.product

    @property
    def last_payment_date(self) -> dt.date:
        """When the last payment is due, termination fees included."""
        last = self.ticket.last_payment_date
        for termination in self.events.terminations:
            last = max(last, termination.fee_date)
        return last

    def only_relabels(self, earlier: "Version") -> bool:
        """Whether it differs from an earlier version in nothing that a price reads, but only in its `LABELS`."""
        if "cancel" in (self.action, earlier.action) or self.events != earlier.events:
            return False
        return self.product.differs_only_in_labels(earlier.product)


def status_after(action: Step, events: Events) -> Status:
    """A trade's status, from its last step and its events."""
    if action == "cancel":
        return "cancelled"
    if not events.terminations:
        return "active"
    return "terminated" if events.terminated_on else "reduced"


def share_standing(action: Step, events: Events) -> Decimal:
    """How much of a trade is left after its last step and its events, from 0 to 1."""
    return Decimal(0) if action == "cancel" else events.share_left()


def days_touched(trade_dates: Iterable[dt.date], last_payments: Iterable[dt.date]) -> tuple[dt.date, dt.date | None]:
    """The first and last days whose marks some trades can move. A timer with no last date has no last day."""
    last = max(last_payments)
    return min(trade_dates), last + POSTPONEMENT if last < dt.date.max else None


@dataclass(frozen=True, slots=True)
class Trade:
    """A contract with its history. It never changes: `Desk.save` stores the trade that a step returns."""

    versions: tuple[Version, ...]
    reference: ReferenceData = field(repr=False, compare=False)

    @classmethod
    def agreed(cls, terms: Product | Terms, reference: ReferenceData | None = None) -> Self:
        """A new trade, on the built-in underlyings unless others are given."""
        reference = reference or ReferenceData.built_in()
        writer = TicketWriter(reference)
        ticket = writer.one(terms)
        return cls((Version(1, "book", ticket, cautions=tuple(writer.cautions)),), reference)

    @property
    def latest(self) -> Version:
        """The version that stands."""
        return self.versions[-1]

    @property
    def version(self) -> int:
        """The latest version's number, counted from 1."""
        return self.versions[-1].number

    @property
    def product(self) -> Product:
        """The contract as it now stands. It has the book, the counterparty and the trade date too."""
        return self.versions[-1].ticket.product

    @property
    def events(self) -> Events:
        """Its terminations and any decision on its exercise."""
        return self.versions[-1].events

    @property
    def trade_id(self) -> str:
        """The id that it keeps for life."""
        return self.product.trade_id

    @property
    def description(self) -> str:
        """Such as "short 100k SPX Dec19 var 17.25 cap 2.5", with the size that is left after its terminations."""
        return describe(self.product, self.reference, self.events)

    @property
    def size_left(self) -> Decimal | None:
        """Its notional or quantity, less what terminations have ended. A cancelled trade has none left."""
        latest = self.latest
        term = latest.product.size_term
        if term is None:
            return None
        return share_standing(latest.action, latest.events) * Decimal(getattr(latest.product, term))

    @property
    def currency(self) -> str:
        """The currency that it pays in."""
        return self.latest.ticket.currency

    @property
    def status(self) -> Status:
        """`reduced` is terminated in part. A trade that has run its course is still `active`."""
        return status_after(self.latest.action, self.events)

    @property
    def terms_to_copy(self) -> dict[str, Any]:
        """The terms as they were given, and any that a listed contract would now fill in otherwise."""
        return self.latest.ticket.given_terms | self.terms_unlike_today

    @property
    def terms_unlike_today(self) -> dict[str, Any]:
        """Those that it left out and that a new trade would be given otherwise, such as release 1.0's multiplier."""
        if not self.product.can_be_listed:
            return {}
        given = make_product(self.latest.ticket.given_terms)
        return unlike_today(self.product, given.with_terms(self._listed_defaults_today(given)))

    def amend(self, terms: Terms) -> "Trade":
        """Corrects terms, from the trade date on. None removes one. Defaults follow the new terms."""
        self._refuse_if_cancelled()
        writer = TicketWriter(self.reference, amended=self.product)
        ticket = self._amended(terms, writer)
        if (doubt := multiplier_doubt(ticket.product, self.reference)) and doubt not in writer.cautions:
            writer.cautions.append(doubt)
        before = dict(self.product)
        moves = [f"{name} {before.get(name)} to {value}" for name, value in ticket.product if before.get(name) != value]
        if not moves:
            raise self._refusal("nothing_to_amend", "{trade_id} already has those terms, so there is nothing to amend.")
        for termination in self.events.terminations:
            self._refuse_outside_life(ticket.product, termination.date)
        if self.events.exercise and ticket.product.exercise_date is None:
            template = "{trade_id} has an exercise decision, which no {product} can have."
            raise self._refusal("not_exercisable", template, product=ticket.product.product)
        return self._then("amend", ", ".join(moves), ticket=ticket, cautions=writer.cautions)

    def terminate(
        self,
        date: DateLike,
        *,
        fee: Number,
        fraction: Number = 1,
        fee_date: DateLike | None = None,
        agreed_vol: Decimal | None = None,
    ) -> "Trade":
        """Ends `fraction` of what is left of each payment due after `date`. We pay a negative `fee`.

        `agreed_vol` is the level that the fee was worked out from, and goes in the history.
        """
        self._refuse_if_cancelled()
        termination = _termination(date, fee, fraction, fee_date)
        earlier = self.events.terminations
        if ended := self.events.terminated_on:
            raise self._conflict("already_terminated", "{trade_id} was terminated in full on {date}.", date=ended)
        if earlier and termination.date < earlier[-1].date:
            template = "{trade_id} has a later termination, on {date}."
            raise self._conflict("later_termination", template, date=earlier[-1].date)
        self._refuse_outside_life(self.product, termination.date)
        percent = (termination.fraction * 100).normalize()
        level = "" if agreed_vol is None else f" at {agreed_vol:f}"
        summary = f"terminated {percent:f}% on {termination.date}{level} for a fee of {termination.fee:,f}"
        events = Events(terminations=(*earlier, termination), exercise=self.events.exercise)
        return self._then("terminate", summary, events=events, effective=termination.date)

    def exercise(self, *, lapse: bool = False, straddle_strike: Number | None = None) -> "Trade":
        """Records the holder's decision in place of the automatic rule, and a delivered straddle's strike."""
        self._refuse_if_cancelled()
        strike = None if straddle_strike is None else as_decimal("straddle_strike", straddle_strike)
        day = self.product.exercise_date
        if day is None:
            template = "{trade_id} has no single exercise date, so there is no decision to record."
            raise self._refusal("not_exercisable", template)
        ended = self.events.terminated_on
        if ended and ended < day:
            template = "{trade_id} was terminated on {date}, before its expiry."
            raise self._conflict("already_terminated", template, date=ended)
        if strike is not None and (lapse or strike <= 0 or not self.product.delivers_straddle):
            template = "{option.straddle_strike} is a price above zero, for a straddle option that is exercised."
            raise self._refusal("bad_argument", template)
        summary = f"{'lapses' if lapse else 'is exercised'} on {day}" + (f" at {strike:f}" if strike else "")
        decision = Exercise(exercised=not lapse, straddle_strike=strike)
        events = Events(terminations=self.events.terminations, exercise=decision)
        # The day before's theta looks ahead to the decision.
        eve = self.reference.calendar_of(self.product.symbols[0]).known_on().shift(day, -1)
        return self._then("exercise", summary, events=events, effective=eve)

    def cancel(self) -> "Trade":
        """For a trade booked in error: it is as if it had never been."""
        self._refuse_if_cancelled()
        return self._then("cancel", "cancelled")

    def revert(self, to_version: int) -> "Trade":
        """Undoes later amendments, terminations, decisions or a cancellation, by a copy of an earlier version."""
        if not 1 <= to_version < self.version or self.versions[to_version - 1].action == "cancel":
            template = "Give an earlier version than {version} at which {trade_id} stood."
            raise self._refusal("bad_version", template, version=self.version)
        earlier = self.versions[to_version - 1]
        return self._then("revert", f"reverted to version {to_version}", ticket=earlier.ticket, events=earlier.events)

    def expect_version(self, seen: int) -> None:
        """Refuses if the trade is no longer at the version that a user last saw."""
        if seen != self.version:
            raise self._conflict(
                "stale_version",
                "{trade_id} is at version {version}, not {seen}. See what changed with {show}, then try again.",
                version=self.version,
                seen=seen,
                show=Action("trade show", self.trade_id),
            )

    def expect_to_follow(self, stored: "Trade") -> None:
        """Refuses unless this is the stored trade with later steps, taken on the calendar that is stored now."""
        if _steps(stored.versions) != _steps(self.versions[: stored.version]):
            stored.expect_version(sum(version.change is not None for version in self.versions))
            template = "The stored trade {trade_id} is another one. Read it from this desk, and change that."
            raise self._conflict("another_trade", template)
        symbol = self.product.symbols[0]
        ours, theirs = self.reference.calendar_of(symbol), stored.reference.calendar_of(symbol)
        if (ours.closures, ours.holidays) != (theirs.closures, theirs.holidays):
            template = "The calendar of {symbol} has changed since {trade_id} was read. Read it again, and change that."
            raise self._conflict("stale_calendar", template, symbol=symbol)

    def _then(
        self,
        action: Step,
        summary: str,
        *,
        ticket: Ticket | None = None,
        events: Events | None = None,
        cautions: Sequence[Notice] = (),
        effective: dt.date | None = None,
    ) -> "Trade":
        following = Version(
            number=self.version + 1,
            action=action,
            ticket=ticket or self.latest.ticket,
            events=events or self.events,
            summary=summary,
            cautions=tuple(cautions),
            effective=effective,
        )
        return Trade((*self.versions, following), self.reference)

    def _merged(self, terms: Terms) -> Terms:
        """The terms as they were given, with these in their place."""
        given = self.latest.ticket.given_terms
        changed = {**given, **superseded_premium(given, terms), **terms}
        merged = {name: value for name, value in changed.items() if value is not None}
        if merged.get("trade_id") != self.trade_id:
            raise self._refusal("id_changed", "A trade keeps its id. Cancel it and book another instead.")
        for name, value in terms.items():
            if value is None and name not in type(self.product).model_fields:
                template = "{product} has no term {term!r} to remove. Check its spelling."
                raise self._refusal("unknown_term", template, product=self.product.product, term=name)
        return merged

    def _amended(self, terms: Terms, writer: TicketWriter) -> Ticket:
        """The new ticket. Unless the amendment chooses another contract, it has the listed terms that were booked."""
        merged = self._merged(terms)
        if terms.keys() <= set(LABELS):  # No default is worked out again, so no value can move.
            return self.latest.ticket._replace(product=self.product.labelled_as(writer.one_product(merged)))
        ticket = writer.one(merged)
        if terms.get("contract"):
            return self._keeping_defaults(ticket, {})
        given = make_product(self.latest.ticket.given_terms)
        held = terms_to_hold(self.product, given, make_product(ticket.given_terms), self.reference)
        if not held:
            return self._keeping_defaults(ticket, self._listed_defaults_today(given))
        writer.cautions.clear()  # They were about terms that it will not have.
        economic = {name: value for name, value in held.items() if name != "contract"}  # It may have been restated.
        ticket = writer.one({**merged, **economic})
        defaulted = tuple(dict.fromkeys([*ticket.defaulted, *held]))
        return self._keeping_defaults(
            ticket._replace(product=ticket.product.with_terms(held), defaulted=defaulted), held
        )

    def _keeping_defaults(self, amended: Ticket, listed: dict[str, Any]) -> Ticket:
        """Booking fixed the defaults: new terms move them, but a closure or a contract entered since does not.

        `listed` is what a contract gives the terms as they were booked.
        """
        given = make_product(self.latest.ticket.given_terms)
        days = self._days_as_agreed(self.product)
        calendars = list(map(self.reference.calendar_of, given.symbols))
        afresh = with_payment_days(given, given.defaults(days) | listed, calendars, self.currency)
        kept = {
            name: getattr(self.product, name)
            for name in amended.defaulted
            if name in afresh and getattr(amended.product, name) == afresh[name]
        }
        return self._keeping_payment_days(amended, given.with_terms(afresh), kept)

    def _keeping_payment_days(self, amended: Ticket, afresh: Product, kept: Terms) -> Ticket:
        """The ticket with the `kept` defaults, and with the banks' days and the calendar that it was booked on."""
        days = self._days_as_agreed(amended.product)
        given = amended.given_terms.keys() | self.latest.ticket.given_terms.keys()
        as_booked = terms_to_keep(self.product, afresh, amended.product, days)
        kept = {**kept, **{name: value for name, value in as_booked.items() if name not in given}}
        product = amended.product.with_terms(kept)
        if "premium" in amended.defaulted:  # It may have kept its multiplier.
            product = with_total_premium(product)
        if "payment_date" in kept:
            product = product.with_terms({"payment_date": product.payable_on(kept["payment_date"])})
        defaulted = tuple(dict.fromkeys([*amended.defaulted, *kept]))
        return Ticket(product, defaulted, amended.currency, product.last_payment_date(days))

    def _listed_defaults_today(self, given: Product) -> dict[str, Any]:
        """What its `given` terms would gain if it were booked now; nothing, if they no longer fit their contract."""
        try:
            return listed_defaults(given, self.reference)
        except TermsError:
            return {}

    def _days_as_agreed(self, product: Product) -> TradingDays:
        return self.reference.calendar_of(product.symbols[0]).known_on(product.trade_date)

    def _refuse_outside_life(self, product: Product, day: dt.date) -> None:
        """A termination fee that is paid later does not lengthen the trade's life."""
        last = product.last_payment_date(self._days_as_agreed(product))
        if not product.trade_date <= day < last:
            life = f"is traded on {product.trade_date}" if day < product.trade_date else f"last pays on {last}"
            template = "A termination on {date} is outside the life of {trade_id}, which {life}."
            raise self._refusal("outside_life", template, date=day, life=life)

    def _refuse_if_cancelled(self) -> None:
        if self.status == "cancelled":
            template = "{trade_id} is cancelled. {revert} brings it back."
            raise self._conflict("trade_cancelled", template, revert=Action("trade revert"))

    def _refusal(self, code: str, template: str, **fields: object) -> InputError:
        return InputError.of(code, template, trade_id=self.trade_id, **fields)

    def _conflict(self, code: str, template: str, **fields: object) -> ConflictError:
        return ConflictError.of(code, template, trade_id=self.trade_id, **fields)


def _steps(versions: Sequence[Version]) -> list[tuple[Step, Product, Events]]:
    return [(version.action, version.product, version.events) for version in versions]


def _termination(date: DateLike, fee: Number, fraction: Number, fee_date: DateLike | None) -> Termination:
    termination = Termination(
        date=as_day(date),
        fraction=as_share("fraction", fraction),
        fee=as_decimal("fee", fee),
        fee_date=as_day(fee_date or date),
    )
    if not 0 < termination.fraction <= 1:
        template = (
            "{option.fraction} is above 0 and at most 1, such as 0.4 for 40%, or else written as 40%; {given} is not."
        )
        raise InputError.of("bad_argument", template, given=fraction)
    if termination.fee_date < termination.date:
        template = "The fee cannot be paid on {paid}, before the termination on {date}."
        raise InputError.of("bad_argument", template, paid=termination.fee_date, date=termination.date)
    return termination

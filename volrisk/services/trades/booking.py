"""Booking trades."""

from collections.abc import Sequence
from dataclasses import dataclass

from volrisk.books.change import Change
from volrisk.books.ticket import Ticket, TicketWriter
from volrisk.books.tickets import Tickets
from volrisk.books.trade import Trade, days_touched
from volrisk.common.phrases import counted
from volrisk.common.text import is_storable
from volrisk.errors import ConflictError, InputError, Problem
from volrisk.notices import Action, Notice, first_few
from volrisk.products.base import Product
from volrisk.services.caveats import DRY_RUN, Caveats
from volrisk.services.signed_days import signed_days_in_reach
from volrisk.services.trades.intake import Intake, TradeFileOptions, Trades
from volrisk.services.trades.profiles import savable, save_profile
from volrisk.services.trades.readings import Readings
from volrisk.services.trades.slips.names import lookalikes
from volrisk.services.trades.slips.review import Review, review_booking
from volrisk.storage.store import Store
from volrisk.storage.unit_of_work import UnitOfWork


@dataclass(frozen=True)
class Booking:
    """How many trades were new, and how many were stored already with the same terms."""

    booked: int
    already_booked: int
    dry_run: bool
    caveats: Caveats
    review: Review


@dataclass(frozen=True)
class BookingService:
    """Stores new trades."""

    _work: UnitOfWork

    def book(
        self, trades: Trades, how: TradeFileOptions, *, dry_run: bool, reason: str | None, save_as: str | None = None
    ) -> Booking:
        """Books all the trades or none. One that is already booked with the same terms is passed over."""
        intake = Intake.of(trades, how, self._work)
        intake.assume_a_book()
        profile = None if save_as is None else savable(save_as, intake.profile)
        with self._work.reading() as store:  # The slow part holds no lock.
            tickets, lines = intake.to_book(store.reference, _writer(store))
        with self._work.writing_unless(dry_run) as store:
            terms_are_sound = not intake.problems
            new = _not_yet_booked(tickets, lines, store, intake)
            if terms_are_sound:
                intake.refuse_if_faulty(ConflictError, "already_booked")
            intake.refuse_if_faulty(InputError)
            if save_as and profile and not dry_run:
                intake.notes.append(save_profile(store, save_as, profile, reason))
            if new:
                intake.warnings += _misspelt_names(store, new)
                change = _change(new, intake, reason)
                if dry_run:
                    intake.warnings = signed_days_in_reach(store, change) + intake.warnings
                else:
                    store.trades.book(store.log.record(change), new)
        review = review_booking(self._work, store.seen, new)
        notes = (*intake.notes, DRY_RUN) if dry_run else tuple(intake.notes)
        caveats = Caveats(notes, first_few(intake.warnings, "warnings")).followed_by(review.caveats)
        return Booking(len(new), len(tickets) - len(new), dry_run, caveats, review)

    def readings(self, trades: Trades, how: TradeFileOptions) -> Readings:
        """How booking would read each loose value. It stores nothing, and refuses what booking could not read."""
        intake = Intake.of(trades, how, self._work)
        intake.assume_a_book()
        notes = tuple(intake.notes)  # Without the readings in brief
        with self._work.reading() as store:
            intake.tickets(store.reference, writer=_writer(store))
        intake.refuse_if_faulty()
        return Readings(intake.readings, Caveats(notes, first_few(intake.warnings, "warnings")))


def _writer(store: Store) -> TicketWriter:
    def as_booked(trade_id: str) -> Product | None:
        trade = store.trades.find([trade_id]).get(trade_id) if is_storable(trade_id) else None
        return trade.versions[0].product if trade else None

    return TicketWriter(store.reference, as_booked=as_booked)


def _not_yet_booked(tickets: Tickets, lines: Sequence[int | None], store: Store, intake: Intake) -> Tickets:
    """Those whose ids are new. The others are compared with what is stored."""
    trade_ids = tickets.term("trade_id").cells()
    stored = store.trades.find(trade_ids)
    if not stored:
        return tickets
    again = [row for row, trade_id in enumerate(trade_ids) if trade_id in stored]
    for row, ticket in zip(again, tickets.take(again), strict=True):
        _compare(ticket, stored[trade_ids[row]], lines[row], intake)
    return tickets.take([row for row, trade_id in enumerate(trade_ids) if trade_id not in stored])


def _change(new: Tickets, intake: Intake, reason: str | None) -> Change:
    first, last = days_touched(new.term("trade_date").values, new.last_payment_dates.values)
    return Change(
        command="book",
        summary=f"Booked {counted(len(new), 'trade')}",
        reason=reason,
        source_name=intake.name if intake.sha256 else None,
        source_hash=intake.sha256,
        affects_from=first,
        affects_through=last,
    )


def _misspelt_names(store: Store, new: Tickets) -> list[Notice]:
    return [
        *lookalikes("book", store.trades.names("book"), new.term("book").cells()),
        *lookalikes("counterparty", store.trades.names("counterparty"), new.term("counterparty").cells()),
    ]


def _compare(ticket: Ticket, trade: Trade, line: int | None, intake: Intake) -> None:
    """A ticket for a stored id must match one of that trade's versions."""
    if trade.trade_id in intake.legs:  # Its document names no strategy, so any that is stored stands.
        ticket = ticket._replace(product=ticket.product.with_terms({"strategy": trade.product.strategy}))
    differences = trade.latest.ticket.differences(ticket)
    if differences and all(version.ticket.differences(ticket) for version in trade.versions[:-1]):
        term, stored = next(iter(differences.items()))
        why = Notice(
            "already_booked",
            "{trade_id!r} is already booked with {term} {stored}, and this has {given}. "
            "Give it another trade_id, or use {amend}.",
            trade_id=trade.trade_id,
            term=term,
            stored=stored,
            given=getattr(ticket.product, term),
            amend=Action("trade amend"),
        )
        intake.problems.append(Problem(why, line, term))
    elif differences or trade.status == "cancelled":
        template = "{trade_id} was booked and has since been {done}; it is left as it is."
        done = "cancelled" if trade.status == "cancelled" else "amended"
        intake.warnings.append(Notice("changed_since_booking", template, trade_id=trade.trade_id, done=done))

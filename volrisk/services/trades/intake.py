"""From a file, terms or product objects to tickets that are ready to store or price."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from typing import TYPE_CHECKING, NamedTuple, TypedDict

import numpy as np

from volrisk.arguments import Names, check_keywords, choose
from volrisk.books.batch_writer import write_batches
from volrisk.books.events import NO_EVENTS
from volrisk.books.term_bounds import refuse_vast_numbers
from volrisk.books.ticket import Terms, Ticket, TicketWriter, faulty_input
from volrisk.books.tickets import TicketBatch, Tickets
from volrisk.books.trade import Trade
from volrisk.common.coded import Coded
from volrisk.errors import MOST_FAULTS, InputError, Problem, too_many_faults
from volrisk.market.reference import ReferenceData
from volrisk.notices import Notice, Option
from volrisk.products.base import Product, TermsError
from volrisk.readers.bounds import MOST_TRADES, require_at_most
from volrisk.readers.options import ReadOptions
from volrisk.readers.source import File, Upload
from volrisk.services.trades.profiles import Profile, ProfileService
from volrisk.services.trades.readings import TermReading, in_brief
from volrisk.storage.unit_of_work import UnitOfWork

if TYPE_CHECKING:  # Most commands read no trades, and start sooner without the readers.
    from volrisk.readers.trades.blotters import Headings, Sheet

DEFAULT_BOOK = "main"
OneTrade = Trade | Product | Terms
Trades = File | OneTrade | Iterable[OneTrade]


class TradeFileOptions(TypedDict, total=False):
    """How to read a file of trades. `party` and `symbols` are for FpML and ORE files.

    `decimal_strikes` says that an FpML document's variance legs are in decimals, with strikes that are a `vol` or a
    `variance`.

    `book`, and the terms in `defaults`, are for trades that give none. `ignore` has a sheet's columns to pass over, by
    header or by position from 1. `profile` names a saved set of all these, over which the others stand.
    """

    options: ReadOptions | None
    party: str | None
    book: str | None
    symbols: Mapping[str, str]
    ignore: Names
    defaults: Mapping[str, object]
    profile: str | None
    decimal_strikes: str | None


class _Entry(NamedTuple):
    line: int | None
    terms: Product | Terms
    unreadable: frozenset[str] = frozenset()
    currency: str | None = None
    headings: "Headings | None" = None  # What the names of terms that come without a sheet say


@dataclass
class Intake:
    """Trades as they were given. It gathers every fault before anything is refused."""

    listed: list[_Entry]  # Unless they are on a sheet
    name: str = "The input"
    sha256: str | None = None
    problems: list[Problem] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[Notice] = field(default_factory=list)
    defaults: Terms = field(default_factory=dict)
    sheet: "Sheet | None" = None
    profile: Profile | None = None  # All that was said of a sheet
    readings: list[TermReading] = field(default_factory=list)
    legs: set[str] = field(default_factory=set)  # The ids of trades that were given their deal's id as a strategy
    _lines: dict[str, int | None] = field(default_factory=dict)  # By trade id

    @classmethod
    def of(cls, trades: Trades, how: TradeFileOptions, work: UnitOfWork) -> "Intake":
        """Reads the file, if `trades` is one."""
        from volrisk.readers.trades import is_xml

        check_keywords(how, TradeFileOptions)
        if isinstance(trades, str | os.PathLike | Upload):
            return cls._of_xml(trades, how) if is_xml(trades) else cls._of_sheet(trades, how, work)
        _refuse_unused(how, ("party", "symbols", "decimal_strikes"), "FpML and ORE files")
        _refuse_unused(how, ("ignore", "profile"), "a sheet of trades")
        if isinstance(trades, Trade | Product | Mapping):
            return cls([_entry(None, trades)], defaults=_defaults(how))
        numbered = enumerate(islice(trades, MOST_TRADES + 1), 1)
        return cls([_entry(place, trade) for place, trade in numbered], defaults=_defaults(how))

    @classmethod
    def _of_xml(cls, file: File, how: TradeFileOptions) -> "Intake":
        from volrisk.readers.trades import read_xml_trades

        _refuse_unused(how, ("ignore", "profile"), "a sheet of trades")
        defaults = _defaults(how)
        unit = how.get("decimal_strikes")
        xml = read_xml_trades(
            file,
            party=how.get("party"),
            book=how.get("book"),
            symbols=how.get("symbols", {}),
            decimal_strikes=unit and choose("unit of decimal strikes", unit.strip().lower(), ("vol", "variance")),
        )
        intake = cls([], xml.name, xml.sha256, [], list(xml.notes), list(xml.warnings), defaults=defaults)
        for trade in xml.records:
            terms = trade.terms
            if trade.strategy and "strategy" not in defaults:
                terms = terms | {"strategy": trade.strategy}
                intake.legs.add(str(terms["trade_id"]))
            intake.listed.append(_Entry(None, terms, currency=trade.currency))
        return intake

    @classmethod
    def _of_sheet(cls, file: File, how: TradeFileOptions, work: UnitOfWork) -> "Intake":
        from volrisk.services.trades import sheets

        _refuse_unused(how, ("party", "symbols", "decimal_strikes"), "FpML and ORE files")
        options = how.get("options") or ReadOptions()
        ignore = how.get("ignore") or ()
        said = Profile.of(options, [ignore] if isinstance(ignore, str) else list(map(str, ignore)), _defaults(how))
        saved = ProfileService(work).named(name) if (name := how.get("profile")) else Profile()
        sheet = sheets.read_sheet(file, options, said, saved, work)
        intake = cls([], sheet.name, sheet.sha256, list(sheet.problems), list(sheet.notes), list(sheet.warnings))
        intake.sheet = sheet
        intake.profile = said.by_names(sheet.header).over(saved)
        intake.defaults = intake.profile.defaults
        if "status" in sheet.cells:
            problems, warnings = sheets.check_statuses(sheet, work)
            intake.problems += problems
            intake.warnings += warnings
        return intake

    @cached_property
    def entries(self) -> list[_Entry]:
        """Each trade as it was given."""
        return [_Entry(*row) for row in self.sheet.trades()] if self.sheet else self.listed

    @property
    def headings(self) -> "Headings | None":
        """The sheet's, if there is one."""
        return self.sheet.headings if self.sheet else None

    def assume_a_book(self) -> None:
        """A desk's own sheet with no column for the book is all one book. An empty cell in such a column is a fault."""
        headings = self.headings
        if headings and headings.renamed and "book" not in headings.labels and "book" not in self.defaults:
            self.defaults = {**self.defaults, "book": DEFAULT_BOOK}
            template = "The sheet names no book, so its trades go in {book!r}. {option.book} names another."
            self.warnings.append(Notice("book_assumed", template, book=DEFAULT_BOOK))

    def tickets(
        self, reference: ReferenceData, blanks: Terms | None = None, writer: TicketWriter | None = None
    ) -> list[Ticket]:
        """A ticket for each sound trade. With `blanks`, those stand in for terms that are left out, as does an id."""
        require_at_most(MOST_TRADES, len(self.entries), "trades", self.name)
        return list(self._one_by_one(self.entries, reference, writer or TicketWriter(reference), blanks).values())

    def to_book(self, reference: ReferenceData, writer: TicketWriter) -> tuple[Tickets, list[int | None]]:
        """The same tickets, and the line of each. Those of a sheet are written in batches, as far as they can be."""
        sheet = self.sheet
        if sheet is None or sheet.headings.renamed:
            tickets = self.tickets(reference, writer=writer)
            return Tickets.of(tickets), [self._lines[ticket.product.trade_id] for ticket in tickets]
        lines = np.array(sheet.records)
        require_at_most(MOST_TRADES, len(lines), "trades", self.name)
        batches = list(write_batches(_filled(sheet, self.defaults), reference))
        has_ticket = np.zeros(len(lines), bool)
        for rows, _ in batches:
            has_ticket[rows] = True
        left = np.flatnonzero(~has_ticket)
        others = self._one_by_one([_Entry(*row) for row in sheet.trades(left)], reference, writer)
        sound = left[list(others)]
        has_ticket[sound] = True
        batches.append((sound, TicketBatch.of(list(others.values()))))
        return Tickets.merged(batches), lines[has_ticket].tolist()

    def _one_by_one(
        self, entries: Iterable[_Entry], reference: ReferenceData, writer: TicketWriter, blanks: Terms | None = None
    ) -> dict[int, Ticket]:
        """By place among the entries."""
        from volrisk.services.trades.interpreter import Interpreter

        interpreter = Interpreter(reference, writer)
        tickets = {}
        for place, (line, terms, unreadable, currency, headings) in enumerate(entries):
            fallbacks = {"trade_id": f"quote-{line or 1}", **blanks, **self.defaults} if blanks else self.defaults
            try:
                if headings and isinstance(terms, Mapping):  # From a program: a file gives only text and dates.
                    refuse_vast_numbers(terms)
                product = interpreter.product(terms, headings or self.headings, fallbacks, line, unreadable)
                self._claim_id(product.trade_id, line)
                tickets[place] = writer.ticket(product, currency or interpreter.currency)
            except TermsError as error:
                self.problems += interpreter.problems(error, line, unreadable)
                if len(self.problems) > MOST_FAULTS:
                    raise too_many_faults(self.name, self.problems) from None
        self.readings = interpreter.readings
        self.notes += in_brief(self.readings)
        self.warnings += interpreter.warnings + writer.cautions
        return tickets

    def refuse_if_faulty(self, error: type[InputError] = InputError, code: str = "bad_terms") -> None:
        """Raises with every problem, by line, if there is any."""
        if self.problems:
            problems = sorted(self.problems, key=lambda problem: problem.line or 0)
            raise error(faulty_input(self.name, len(problems), code), problems)

    def _claim_id(self, trade_id: str, line: int | None) -> None:
        if trade_id in self._lines:
            why = Notice(
                "repeated_id", "{trade_id!r} is on line {line} too.", trade_id=trade_id, line=self._lines[trade_id]
            )
            raise TermsError([("trade_id", why)])
        self._lines[trade_id] = line


def _filled(sheet: "Sheet", defaults: Terms) -> dict[str, Coded]:
    """The sheet's columns, with the defaults in place of their empty cells."""
    columns = dict(sheet.cells)
    empty = Coded.filled(None, len(sheet.records))
    for term, default in defaults.items():
        column = columns.get(term, empty)
        columns[term] = Coded([default if cell is None else cell for cell in column.values], column.codes)
    return columns


def _entry(place: int | None, given: OneTrade) -> _Entry:
    from volrisk.readers.trades.loose import by_role

    terms = _terms(given)
    if not isinstance(terms, Mapping):
        return _Entry(place, terms)
    cells, headings = by_role(terms)
    return _Entry(place, cells, headings=headings)


def _terms(given: OneTrade) -> Product | Terms:
    """A `Trade` gives its terms without its defaults, so that those still follow an amendment."""
    if not isinstance(given, Trade):
        return given
    if given.events != NO_EVENTS or given.status == "cancelled":
        template = "{trade_id} has more to it than its terms. Book it as it was agreed, and then take its steps."
        raise InputError.of("has_events", template, trade_id=given.trade_id)
    return given.terms_to_copy


def _defaults(how: TradeFileOptions) -> dict[str, object]:
    from volrisk.services.trades.sheets import checked_defaults

    return checked_defaults(how.get("defaults") or {}) | checked_defaults({"book": how.get("book")})


def _refuse_unused(how: TradeFileOptions, names: tuple[str, ...], purpose: str) -> None:
    for name in filter(how.get, names):
        template = "{argument} is for {purpose}. Leave it out."
        raise InputError.of("bad_argument", template, argument=Option(name), purpose=purpose)

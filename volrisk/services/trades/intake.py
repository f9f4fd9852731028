"""From a file, terms or product objects to tickets that are ready to store or price."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple, TypedDict

from volrisk.arguments import check_keywords
from volrisk.books.events import NO_EVENTS
from volrisk.books.ticket import Terms, Ticket, TicketWriter, faulty_input, problems_of
from volrisk.books.trade import Trade
from volrisk.errors import MOST_FAULTS, InputError, Problem, too_many_faults
from volrisk.market.reference import ReferenceData
from volrisk.notices import Notice
from volrisk.products.base import Product, TermsError
from volrisk.products.catalog import term_kinds
from volrisk.readers.bounds import MOST_TRADES, require_at_most
from volrisk.readers.options import ReadOptions
from volrisk.readers.source import File, Upload
from volrisk.services.exchange_time import at_exchanges
from volrisk.storage.unit_of_work import UnitOfWork

OneTrade = Trade | Product | Terms
Trades = File | OneTrade | Iterable[OneTrade]


class TradeFileOptions(TypedDict, total=False):
    """How to read a file of trades. `party`, `book` and `symbols` are for FpML and ORE files."""

    options: ReadOptions | None
    party: str | None
    book: str | None
    symbols: Mapping[str, str]


class _Entry(NamedTuple):
    line: int | None
    terms: Product | Terms
    unreadable: frozenset[str] = frozenset()
    currency: str | None = None


@dataclass
class Intake:
    """Trades as they were given. It gathers every fault before anything is refused."""

    entries: list[_Entry]
    name: str = "The input"
    sha256: str | None = None
    problems: list[Problem] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[Notice] = field(default_factory=list)
    lines: dict[str, int | None] = field(default_factory=dict)  # By trade id

    @classmethod
    def of(cls, trades: Trades, how: TradeFileOptions, work: UnitOfWork) -> "Intake":
        """Reads the file, if `trades` is one."""
        check_keywords(how, TradeFileOptions)
        if isinstance(trades, str | os.PathLike | Upload):
            return cls._of_file(trades, how, work)
        _refuse_xml_options(how)
        if isinstance(trades, Trade | Product | Mapping):
            return cls([_Entry(None, _terms(trades))])
        return cls([_Entry(place, _terms(trade)) for place, trade in enumerate(islice(trades, MOST_TRADES + 1), 1)])

    @classmethod
    def _of_file(cls, file: File, how: TradeFileOptions, work: UnitOfWork) -> "Intake":
        from volrisk.readers.trades import is_xml, read_trade_rows, read_xml_trades

        if is_xml(file):
            xml = read_xml_trades(file, party=how.get("party"), book=how.get("book"), symbols=how.get("symbols", {}))
            entries = [_Entry(None, trade.terms, currency=trade.currency) for trade in xml.records]
            return cls(entries, xml.name, xml.sha256, [], list(xml.notes), list(xml.warnings))
        _refuse_xml_options(how)
        table = read_trade_rows(file, at_exchanges(work, how.get("options")), term_kinds())
        entries = [_Entry(*row) for row in table.records]
        return cls(entries, table.name, table.sha256, list(table.problems), list(table.notes), list(table.warnings))

    def tickets(
        self, reference: ReferenceData, blanks: Terms | None = None, writer: TicketWriter | None = None
    ) -> list[Ticket]:
        """A ticket for each sound trade. With `blanks`, those stand in for terms that are left out, as does an id."""
        require_at_most(MOST_TRADES, len(self.entries), "trades", self.name)
        writer = writer or TicketWriter(reference)
        tickets = []
        for line, terms, unreadable, currency in self.entries:
            if blanks and not isinstance(terms, Product):
                terms = {"trade_id": f"quote-{line or 1}", **blanks, **terms}
            try:
                product = writer.product(terms)
                self._claim_id(product.trade_id, line)
                tickets.append(writer.ticket(product, currency))
            except TermsError as error:
                # A cell that could not be read has been reported, and is not also missing.
                self.problems += [problem for problem in problems_of(error, line) if problem.column not in unreadable]
                if len(self.problems) > MOST_FAULTS:
                    raise too_many_faults(self.name, self.problems) from None
        self.warnings += writer.cautions
        return tickets

    def refuse_if_faulty(self, error: type[InputError] = InputError, code: str = "bad_terms") -> None:
        """Raises with every problem, by line, if there is any."""
        if self.problems:
            problems = sorted(self.problems, key=lambda problem: problem.line or 0)
            raise error(faulty_input(self.name, len(problems), code), problems)

    def _claim_id(self, trade_id: str, line: int | None) -> None:
        if trade_id in self.lines:
            why = Notice(
                "repeated_id", "{trade_id!r} is on line {line} too.", trade_id=trade_id, line=self.lines[trade_id]
            )
            raise TermsError([("trade_id", why)])
        self.lines[trade_id] = line


def _terms(given: OneTrade) -> Product | Terms:
    """A `Trade` gives its terms without its defaults, so that those still follow an amendment."""
    if not isinstance(given, Trade):
        return given
    if given.events != NO_EVENTS or given.status == "cancelled":
        template = "{trade_id} has more to it than its terms. Book it as it was agreed, and then take its steps."
        raise InputError.of("has_events", template, trade_id=given.trade_id)
    return given.terms_to_copy


def _refuse_xml_options(how: TradeFileOptions) -> None:
    if how.get("party") or how.get("book") or how.get("symbols"):
        template = "{option.party}, {option.book} and {option.symbols} are for FpML and ORE files. Leave them out."
        raise InputError.of("bad_argument", template)

"""A contract checked against the reference data, with its defaults fixed."""

import datetime as dt
from collections.abc import Callable, Hashable, Iterator, Mapping
from typing import Any, NamedTuple

from volrisk.books.listed_terms import listed_defaults, multiplier_doubt
from volrisk.books.payment_days import agreed_on_shut_days, edition_terms, payment_terms, unknown_banks
from volrisk.books.premiums import premium_terms
from volrisk.books.term_bounds import out_of_bounds, refuse_vast_numbers
from volrisk.common.phrases import counted
from volrisk.errors import InputError, Problem
from volrisk.market.calendar import ExchangeCalendar, TradingDays
from volrisk.market.reference import ReferenceData
from volrisk.notices import Action, Notice
from volrisk.products.base import Fault, Product, TermsError
from volrisk.products.catalog import make_product

Terms = Mapping[str, Any]


class Ticket(NamedTuple):
    """A contract that is ready to store or price. `defaulted` names the terms that were filled in for it."""

    product: Product
    defaulted: tuple[str, ...]
    currency: str
    last_payment_date: dt.date

    @property
    def given_terms(self) -> dict[str, Any]:
        """The terms as the user gave them."""
        given = self.product.model_dump(exclude_unset=True, exclude=set(self.defaulted))
        return given | {"product": self.product.product}

    def differences(self, other: "Ticket") -> dict[str, Any]:
        """This ticket's value for each term in which `other` differs.

        A default that both left out is no difference, even if the calendar or a contract has since changed.
        """
        ours = dict(self.product)
        differing = [name for name, value in other.product if ours.get(name) != value]
        return {
            name: ours.get(name) for name in differing if name == "product" or self._gives(name) or other._gives(name)
        }

    def _gives(self, term: str) -> bool:
        return term in self.product.model_fields_set and term not in self.defaulted


class TicketWriter:
    """Makes tickets, and gathers `cautions` about terms that are allowed but may be slips.

    `amended` is the stored contract that its tickets replace, if there is one. `as_booked` looks up, by id, the
    contract that a stored trade began as.
    """

    def __init__(
        self,
        reference: ReferenceData,
        amended: Product | None = None,
        as_booked: Callable[[str], Product | None] = lambda _: None,
    ) -> None:
        self._amended = amended
        self._as_booked = as_booked
        self._reference = reference
        self._checked: dict[Hashable, tuple[str, list[ExchangeCalendar]]] = {}
        self.cautions: list[Notice] = []

    def product(self, terms: Product | Terms) -> Product:
        """The product of these terms, or a TermsError that also says if their underlying is unknown."""
        if isinstance(terms, Product):
            return terms
        refuse_vast_numbers(terms, self._amended)
        try:
            return make_product(terms)
        except TermsError as error:
            symbol = str(terms.get("underlying") or "").strip().upper()
            if symbol and symbol not in self._reference.underlyings:
                raise TermsError([*error.faults, ("underlying", self._reference.unknown(symbol))]) from None
            raise

    def ticket(self, product: Product, currency: str | None = None) -> Ticket:
        """The product's ticket, or a TermsError. `currency` is the one that its source says it pays in."""
        if faults := self._out_of_bounds(product):
            raise TermsError(faults)
        return self.ticket_in_bounds(product, currency)

    def ticket_in_bounds(self, product: Product, currency: str | None = None) -> Ticket:
        """The same, for a product whose terms are known to be within their bounds.

        Every other rule of a ticket belongs here, for a large sheet's batches do not go through `ticket`.
        """
        currency, calendars = self._currency_and_calendars(product, currency)
        calendar = calendars[0]
        if not calendar.covers(product.trade_date):
            raise TermsError([("trade_date", calendar.out_of_range(product.trade_date))])
        days = calendar.known_on(product.trade_date)
        if product.can_be_listed:
            defaults = product.defaults(calendar.known_on(product.scheduled_on))
            defaults |= listed_defaults(product, self._reference)
        else:
            defaults = product.defaults(days)
        if vars(product).get("unit_premium") is not None:
            defaults |= premium_terms(product.with_terms(defaults))
        if faults := list(_fixing_faults(product, defaults, calendar, days)):
            raise TermsError(faults)
        for caution in product.cautions(days):
            notice = Notice("unusual_term", "{trade_id}: {caution}.", trade_id=product.trade_id, caution=caution)
            self.cautions.append(notice)
        fixed = product.with_terms(defaults)
        if product.can_be_listed and (doubt := multiplier_doubt(fixed, self._reference)):
            self.cautions.append(doubt)
        if for_payments := payment_terms(fixed, defaults, days, currency) | edition_terms(fixed, calendars):
            defaults |= for_payments
            fixed = fixed.with_terms(for_payments)
        last_payment = fixed.last_payment_date(days)
        if last_payment > calendar.last_day or len(calendars) > 1:
            _refuse_past_the_end(fixed, defaults, calendars, days)
        self.cautions += agreed_on_shut_days(product, currency)
        return Ticket(fixed, tuple(defaults), currency, last_payment)

    def one(self, terms: Product | Terms) -> Ticket:
        """The ticket of a single trade, or an InputError with every fault."""
        try:
            return self.ticket(self.product(terms))
        except TermsError as error:
            raise _refusal(error) from None

    def refuse_vast(self, terms: Terms) -> None:
        """Raises an InputError for any number that is too vast to be validated."""
        try:
            refuse_vast_numbers(terms, self._amended)
        except TermsError as error:
            raise _refusal(error) from None

    def one_product(self, terms: Terms) -> Product:
        """As `one`, without the checks against calendars and contracts."""
        try:
            product = self.product(terms)
        except TermsError as error:
            raise _refusal(error) from None
        if faults := self._out_of_bounds(product):
            raise _refusal(TermsError(faults))
        return product

    def _out_of_bounds(self, product: Product) -> list[Fault]:
        """A file that release 1.0 booked may be booked again, so what is stored under the same id may stay."""
        faults = out_of_bounds(product, self._amended)
        booked = self._as_booked(product.trade_id) if faults else None
        return out_of_bounds(product, booked) if booked else faults

    def _currency_and_calendars(self, product: Product, currency: str | None) -> tuple[str, list[ExchangeCalendar]]:
        family = (product.family, currency)  # A large book has few.
        if family not in self._checked:
            if faults := list(_underlying_faults(product, currency, self._reference)):
                raise TermsError(faults)
            paid_in = self._reference.currency(product.symbols[0])
            self._checked[family] = paid_in, list(map(self._reference.calendar_of, product.symbols))
            self.cautions += [caution for caution in unknown_banks(paid_in) if caution not in self.cautions]
        return self._checked[family]


def problems_of(error: TermsError, line: int | None = None) -> list[Problem]:
    """A problem for each faulty term."""
    return [Problem(Notice.of(why, "bad_term"), line, term) for term, why in error.faults]


def faulty_input(name: str, faults: int, code: str = "bad_terms") -> Notice:
    """The summary of a refused file or list."""
    return Notice(code, "{name} has {faults}; nothing was stored.", name=name, faults=counted(faults, "fault"))


def _refusal(error: TermsError) -> InputError:
    problems = problems_of(error)
    return InputError(faulty_input("The input", len(problems)), problems)


def _fixing_faults(product: Product, defaults: Terms, calendar: ExchangeCalendar, days: TradingDays) -> Iterator[Fault]:
    for term in product.fixing_terms:
        day = defaults.get(term) or getattr(product, term)
        if day is None:
            continue
        if not calendar.covers(day):
            yield term, calendar.out_of_range(day)
        elif not days.is_open(day):
            why = Notice(
                "not_a_trading_day",
                "{date}{origin} is not a trading day on {calendar}. Use {before} or {after}.",
                date=day,
                origin=" (the trade date, by default)" if term in defaults else "",
                calendar=calendar.name,
                before=days.shift(day, 0),
                after=days.roll(day),
            )
            yield term, why


def _refuse_past_the_end(
    product: Product, defaults: Terms, calendars: list[ExchangeCalendar], days: TradingDays
) -> None:
    """Each underlying's calendar must reach the last fixing, and the first's any payment that is counted on it."""
    term = product.fixing_terms[-1] if product.fixing_terms else "trade_date"
    last_fixing = getattr(product, term) or product.trade_date
    for calendar in calendars:
        if not calendar.covers(last_fixing):
            raise TermsError([(term, calendar.out_of_range(last_fixing))])
    is_agreed = getattr(product, "payment_date", None) and "payment_date" not in defaults
    if not is_agreed and calendars[0].last_day < product.settlement_date(days) < dt.date.max:
        template = "it would pay after the {calendar} calendar ends on {last_day}. Lengthen that with {extend}."
        name = calendars[0].name
        extend = Action("calendar extend", name)
        raise TermsError(
            [(term, Notice("outside_calendar", template, calendar=name, last_day=calendars[0].last_day, extend=extend))]
        )


def _underlying_faults(product: Product, currency: str | None, reference: ReferenceData) -> Iterator[Fault]:
    for term, symbol in zip(product.symbol_terms, product.symbols, strict=True):
        underlying = reference.underlyings.get(symbol)
        if underlying is None:
            yield term, reference.unknown(symbol)
            continue
        needs_index = symbol in product.volatility_indices
        if needs_index and not underlying.vol_index_of:
            template = (
                "{symbol} is not a volatility index. Use one, such as VIX, or add one with {option.vol_index_of}."
            )
            yield term, Notice("wrong_underlying", template, symbol=symbol)
        elif underlying.vol_index_of and not needs_index:
            template = "{symbol} is a volatility index, and this needs a price. Use {price}."
            yield term, Notice("wrong_underlying", template, symbol=symbol, price=underlying.vol_index_of)
        currency = currency or underlying.currency
        if underlying.currency != currency:
            template = "{symbol} is in {quoted} and the trade in {paid}; quantos are not supported."
            yield term, Notice("quanto", template, symbol=symbol, quoted=underlying.currency, paid=currency)

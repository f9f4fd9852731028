"""Trades of different dates share a pattern only while the rules read the trade date in the ways allowed for."""

import datetime as dt
import sys
from decimal import Decimal
from itertools import combinations
from typing import Literal

import pytest

from tests.desks import EXPIRIES, TODAY, every_product
from volrisk import VarianceSwap
from volrisk.books.ticket import TicketWriter
from volrisk.books.trade_dates import dates_can_differ, starts_when_traded
from volrisk.books.withheld import TermAskedError, Withheld
from volrisk.market.reference import ReferenceData
from volrisk.products import realized
from volrisk.products.base import TermsError
from volrisk.products.catalog import PRODUCTS, make_product, term_types

SHARING = [terms for terms in every_product(knock_out=True) if dates_can_differ(PRODUCTS[terms["product"]], ())]
# Each is a function, and what it asks of the trade date. Before adding one, see that `trade_dates` allows for it.
ALLOWED = {
    # `days_known` asks the same of each trade.
    ("TicketWriter.ticket_in_bounds", "covers"),
    ("TicketWriter.ticket_in_bounds", "known_on"),
    # What holds for the last trade of a group holds for the earlier ones.
    ("Swap.contradictions", "< end_date"),
    ("Swap.contradictions", "<= end_date"),
    ("Product.out_of_order", "< expiry"),
    ("OnVolatilityIndex.defaults", "> another day"),
}
ALLOWED_OF_A_START = {("_fixing_faults", "covers"), ("_fixing_faults", "is_open")}  # `days_known` asks these too.
SYMBOLS = {"__lt__": "<", "__le__": "<=", "__gt__": ">", "__ge__": ">=", "__eq__": "==", "__ne__": "!="}
OPERATIONS = (*SYMBOLS, "__hash__", "__add__", "__radd__", "__sub__", "__rsub__", "__str__", "__format__")
TEXTS = {"period": "3M", "banks_shut": "2025-10-14", "contract": "SPXW", "contract_month": f"{EXPIRIES[1]:%Y-%m}"}


def watched(product, uses):
    """The product, with a trade date that notes each use of it."""
    names = {id(value): term for term, value in product}

    def note(what):
        frame = sys._getframe(2)
        while frame.f_globals["__name__"] == "volrisk.market.calendar":  # Name the question that the calendar is asked.
            what = frame.f_code.co_name
            frame = frame.f_back
        uses.add((frame.f_code.co_qualname, what))

    def noting(name):
        def operation(self, *others):
            note(f"{SYMBOLS[name]} {names.get(id(others[0]), 'another day')}" if name in SYMBOLS else name)
            return getattr(product.trade_date, name)(*others)

        return operation

    def attribute(_, name):
        note(name)
        return getattr(product.trade_date, name)

    spy = type("Spy", (dt.date,), {"__getattribute__": attribute, **{name: noting(name) for name in OPERATIONS}})
    return product.with_terms({"trade_date": spy(*product.trade_date.timetuple()[:3])})


def samples(kind, term):
    types = term_types(kind, term)
    if Literal in types:
        return [word for word in types if isinstance(word, str)]
    if dt.date in types:
        return [TODAY if term == "start_date" else EXPIRIES[5]]
    if bool in types:
        return [True, False]
    return [3] if int in types or Decimal in types else [TEXTS.get(term, "text")]


def shapes(usual):
    """The trade, with each one or two of its optional terms added or left out."""
    kind = PRODUCTS[usual["product"]]
    optional = [term for term in kind.offered_terms() if not kind.model_fields[term].is_required()]
    changes = [(term, value) for term in optional for value in ([None] if term in usual else samples(kind, term))]
    for chosen in [(), *combinations(changes, 1), *combinations(changes, 2)]:
        yield {term: value for term, value in (usual | dict(chosen)).items() if value is not None}


def unforeseen_uses(usual, monkeypatch):
    """What the rules ask of the trade date, beyond what is allowed for, in trades whose dates can differ."""
    kind = PRODUCTS[usual["product"]]
    writer = TicketWriter(ReferenceData.built_in())
    count = realized.scheduled_returns

    def withhold_own_count(start, *others):
        """`with_own_starts` counts the default `expected_n` of each swap afresh, so no other rule may read it."""
        is_default = sys._getframe(1).f_code.co_qualname == "RealizedContract.defaults"
        return Withheld("expected_n") if is_default and type(start) is not dt.date else count(start, *others)

    monkeypatch.setattr(realized, "scheduled_returns", withhold_own_count)
    found = set()
    written = 0
    for terms in shapes(usual):
        if not dates_can_differ(kind, terms):
            continue
        uses = set()
        try:
            product = watched(make_product(terms), uses)
            assert not product.contradictions()
            ticket = writer.ticket_in_bounds(product)
        except TermsError:
            continue
        except TermAskedError as asked:
            return {("a rule", asked.term)}
        written += 1
        starts = starts_when_traded(kind, terms)
        copies = {term for term, value in ticket.product if value is product.trade_date or type(value) is Withheld}
        assert copies == ({"trade_date", "start_date", "expected_n"} if starts else {"trade_date"})
        assert ticket.last_payment_date is not product.trade_date
        found |= uses - ALLOWED - (ALLOWED_OF_A_START if starts else set())
    assert written
    return found


@pytest.mark.parametrize("usual", SHARING, ids=lambda terms: terms["product"])
def test_no_rule_reads_the_trade_date_in_a_way_that_is_not_allowed_for(usual, monkeypatch):
    assert unforeseen_uses(usual, monkeypatch) == set()


@pytest.mark.parametrize(
    "rule",
    [
        lambda swap: swap.trade_date.weekday() == 4,
        lambda swap: (swap.end_date - swap.start_date).days > 3650,
        lambda swap: swap.cap and swap.trade_date < dt.date(2001, 1, 1),
        lambda swap: swap.expected_n > 2520,
    ],
)
def test_a_new_rule_on_the_trade_date_is_found(rule, monkeypatch):
    def last_payment_date(swap, _):
        return swap.end_date if rule(swap) else swap.payment_date

    monkeypatch.setattr(VarianceSwap, "last_payment_date", last_payment_date)
    assert unforeseen_uses(every_product()[0], monkeypatch)

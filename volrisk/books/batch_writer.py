"""Tickets for a large sheet, with each rule applied once for all the trades that it cannot tell apart.

A `TicketWriter` writes the ticket of one trade in each such group, which is the *pattern* for the others. Nothing is
refused here and no caution is given: a trade with anything to be said of it is left out, to be taken by itself.
"""

from collections.abc import Iterator, Mapping
from functools import partial
from operator import is_not

import numpy as np
from numpy.typing import NDArray

from volrisk.books.term_bounds import bound_faults
from volrisk.books.ticket import Ticket, TicketWriter
from volrisk.books.tickets import TicketBatch
from volrisk.books.trade_dates import dates_can_differ, days_known, ordinals, starts_when_traded, with_own_starts
from volrisk.books.withheld import TermAskedError, Withheld
from volrisk.common.coded import Coded, Rows, alike, rows_of
from volrisk.market.banks import knows_banks
from volrisk.market.reference import ReferenceData
from volrisk.products.base import LABELS, Product, TermsError
from volrisk.products.catalog import PRODUCTS, tidy_choice
from volrisk.products.term_values import has_separate_terms, validated

Columns = Mapping[str, Coded]  # By term

FEWEST = 50  # Fewer trades of a kind are quicker taken one by one.
# These differ from trade to trade, and few rules read them. One that does is noticed, so this list bears only on speed.
_SELDOM_READ = frozenset({
    "trade_id", "book", "counterparty", "side", "option_type", "strike", "price", "spread", "vega_notional",
    "variance_notional", "quantity", "premium", "initial_level", "lower", "upper", "budget_vol", *LABELS,
})  # fmt: skip


def write_batches(cells: Columns, reference: ReferenceData) -> Iterator[tuple[Rows, TicketBatch]]:
    """Batches of the trades that are sound as they are written, each with its rows. An empty cell is None."""
    if "product" not in cells or "trade_id" not in cells or _repeats_an_id(cells["trade_id"]):
        return
    names = cells["product"].map(tidy_choice).merged()
    is_given = {term: column.where(partial(is_not, None)) for term, column in cells.items()}
    in_some_rows = [given for given in is_given.values() if given.any() and not given.all()]
    _, shapes = alike([names.codes, *in_some_rows])  # Trades of one shape are of one product, and give the same terms.
    for rows in rows_of(shapes):
        kind = PRODUCTS.get(names.values[names.codes[rows[0]]])
        terms = [term for term, given in is_given.items() if given[rows[0]]]
        if kind and len(rows) >= FEWEST and _can_be_made(kind, terms):
            sound, values = _sound_values(kind, {term: cells[term].take(rows) for term in terms})
            written, batch = _batch(kind, values, reference)
            yield rows[sound][written], batch


def _repeats_an_id(ids: Coded) -> bool:
    """Which of two trades has the right to an id depends on all else that is wrong with them."""
    given = list(filter(None, ids.cells()))
    return len(set(map(str.strip, given))) < len(given)


def _can_be_made(kind: type[Product], terms: list[str]) -> bool:
    """Whether the product needs no other terms and has all of these, and each can be validated by itself."""
    fields = kind.model_fields
    required = {name for name, field in fields.items() if field.is_required()}
    return required <= set(terms) <= fields.keys() and has_separate_terms(kind)


def _sound_values(kind: type[Product], cells: Columns) -> tuple[Rows, Columns]:
    """The rows in which each term is valid and within bounds, and their values."""
    values = {term: Coded(validated(kind, term, column.values), column.codes) for term, column in cells.items()}
    is_faulty = [_are_faulty(kind, term, column) for term, column in values.items()]
    sound = np.flatnonzero(~np.any(is_faulty, axis=0))
    return sound, {term: column.take(sound) for term, column in values.items()}


def _are_faulty(kind: type[Product], term: str, column: Coded) -> NDArray[np.bool_]:
    is_plain_text = set(map(type, column.values)) == {str} and "".join(column.values).isprintable()
    if is_plain_text:  # Ids are too many to test one by one.
        return np.zeros(len(column.codes), bool)
    return column.where(lambda value: value is None or bool(bound_faults(kind, term, value)))


def _batch(kind: type[Product], terms: Columns, reference: ReferenceData) -> tuple[Rows, TicketBatch]:
    """The rows that have a ticket, and their batch."""
    known = days_known(kind, terms, reference) if dates_can_differ(kind, terms) else None
    keys = {**terms, "trade_date": known} if known else terms
    # A rule can see that a withheld term is not zero, so a column with a zero in it is shown.
    withheld = {term for term, column in terms.items() if term in _SELDOM_READ and all(column.values)}
    patterns = None
    while patterns is None:
        try:
            patterns = _patterns(kind, terms, keys, withheld, reference)
        except TermAskedError as asked:
            withheld.remove(asked.term)
    written = np.flatnonzero(patterns.where(bool))
    own = {term: terms[term] for term in (*withheld, "trade_date")}
    batch = TicketBatch(patterns, own).take(written)
    if known and starts_when_traded(kind, terms):
        batch = with_own_starts(batch, known.take(written))
    return written, batch


def _patterns(
    kind: type[Product], terms: Columns, keys: Columns, withheld: set[str], reference: ReferenceData
) -> Coded:
    """Each row's pattern, or None. Rows share one if they agree in the `keys` of all terms that are not withheld."""
    shown = [term for term in terms if term not in withheld]
    # A group's pattern is its last to be traded: if that has its dates in order, so have the others.
    latest_first = np.argsort(-ordinals(terms["trade_date"]))
    firsts, groups = alike(keys[term].codes[latest_first] for term in shown)
    codes = np.empty_like(groups)
    codes[latest_first] = groups

    blank = kind.blank().with_terms({term: Withheld(term) for term in withheld})
    rows = zip(*(terms[term].cells(latest_first[firsts]) for term in shown), strict=True)
    products = (blank.with_terms(dict(zip(shown, row, strict=True))) for row in rows)
    writer = TicketWriter(reference)
    return Coded([_quiet_ticket(product, writer) for product in products], codes)


def _quiet_ticket(product: Product, writer: TicketWriter) -> Ticket | None:
    """The product's ticket, unless there is a fault or a caution to give, or it would not serve as a pattern."""
    writer.cautions.clear()
    try:
        if product.contradictions():
            return None
        ticket = writer.ticket_in_bounds(product)
    except TermAskedError as asked:
        if asked.term == "trade_id":  # Only a notice needs it.
            return None
        raise
    except (TermsError, TypeError):  # A withheld term is of no type that a library's function takes.
        return None
    # The writer cautions about unknown banks for the first such trade only.
    if writer.cautions or not knows_banks(ticket.currency):
        return None
    given = vars(product)
    fixed = vars(ticket.product)
    for term in ticket.defaulted:
        if Withheld in (type(given[term]), type(fixed[term])):  # The default replaces a withheld term, or copies one.
            return None
    return ticket

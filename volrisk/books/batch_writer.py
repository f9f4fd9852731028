"""Tickets for a large sheet, with each rule applied once for all the trades that it cannot tell apart.

Nothing is refused here and no caution is given. A trade with anything to be said of it is left out, for a
`TicketWriter` to take by itself.
"""

import datetime as dt
from collections.abc import Iterator, Mapping
from functools import partial
from operator import is_not

import numpy as np
from numpy.typing import NDArray

from volrisk.books.term_bounds import bound_faults
from volrisk.books.ticket import Ticket, TicketWriter
from volrisk.books.tickets import TicketBatch
from volrisk.books.withheld import TermAskedError, Withheld
from volrisk.common.coded import Coded, Rows, alike, rows_of
from volrisk.market.banks import knows_banks
from volrisk.market.calendar import TradingDays
from volrisk.market.reference import ReferenceData
from volrisk.products.base import LABELS, Product, TermsError
from volrisk.products.catalog import PRODUCTS, tidy_choice
from volrisk.products.schedule import scheduled_returns
from volrisk.products.term_values import has_separate_terms, validated

Columns = Mapping[str, Coded]  # By term

FEWEST = 50  # Fewer trades of a kind are quicker taken one by one.
# These differ from trade to trade, and few rules read them. One that does is noticed, so this list bears only on speed.
_SELDOM_READ = frozenset({
    "trade_id", "book", "counterparty", "side", "option_type", "strike", "price", "spread", "vega_notional",
    "variance_notional", "quantity", "premium", "initial_level", "lower", "upper", "budget_vol", *LABELS,
})  # fmt: skip
# With no premium, the trade date of these says only which closures were known, and must not be after their other dates.
# In a swap with no `start_date`, it also starts the one period.
_SWAPS = frozenset({
    "variance_swap", "volatility_swap", "gamma_swap", "corridor_variance_swap", "variance_option", "volatility_option",
})  # fmt: skip
_EXPIRING = frozenset({"option", "future", "vix_option", "vix_future", "straddle_option", "forward_vol_agreement"})


def write_batches(cells: Columns, reference: ReferenceData) -> Iterator[tuple[Rows, TicketBatch]]:
    """Batches of the trades that are sound as they are written, each with its rows. An empty cell is None."""
    if "product" not in cells or "trade_id" not in cells or _repeats_an_id(cells["trade_id"]):
        return
    names = cells["product"].map(tidy_choice).merged()
    is_given = {term: column.where(partial(is_not, None)) for term, column in cells.items()}
    _, shapes = alike([names.codes, *(given for given in is_given.values() if given.any() and not given.all())])
    for rows in rows_of(shapes):
        kind = PRODUCTS.get(names.values[names.codes[rows[0]]])
        terms = [term for term, given in is_given.items() if given[rows[0]]]
        if kind and len(rows) >= FEWEST and _can_be_made(kind, terms):
            sound, values = _values(kind, {term: cells[term].take(rows) for term in terms})
            written, batch = _batch(kind, values, reference)
            yield rows[sound][written], batch


def _repeats_an_id(ids: Coded) -> bool:
    """Which of two trades has the right to an id depends on all else that is wrong with them."""
    given = list(filter(None, ids.cells()))
    return len(set(map(str.strip, given))) < len(given)


def _can_be_made(kind: type[Product], terms: list[str]) -> bool:
    fields = kind.model_fields
    required = {name for name, field in fields.items() if field.is_required()}
    return required <= set(terms) <= fields.keys() and has_separate_terms(kind)


def _values(kind: type[Product], cells: Columns) -> tuple[Rows, Columns]:
    """The rows in which each term is valid and within bounds, and their values."""
    values = {term: Coded(validated(kind, term, column.values), column.codes) for term, column in cells.items()}
    is_faulty = [_are_faulty(kind, term, column) for term, column in values.items()]
    sound = np.flatnonzero(~np.any(is_faulty, axis=0))
    return sound, {term: column.take(sound) for term, column in values.items()}


def _are_faulty(kind: type[Product], term: str, column: Coded) -> NDArray[np.bool_]:
    if set(map(type, column.values)) == {str} and "".join(column.values).isprintable():  # Ids are many.
        return np.zeros(len(column.codes), bool)
    return column.where(lambda value: value is None or bool(bound_faults(kind, term, value)))


def _batch(kind: type[Product], terms: Columns, reference: ReferenceData) -> tuple[Rows, TicketBatch]:
    """The rows that have a ticket, and their batch."""
    withheld = {term for term, column in terms.items() if term in _SELDOM_READ and all(column.values)}
    schedules = _schedules(kind, terms, reference)
    while True:
        try:
            patterns = _patterns(kind, terms, withheld, schedules, reference)
            break
        except TermAskedError as asked:
            withheld.remove(asked.term)
    written = np.flatnonzero(patterns.where(bool))
    own = {term: terms[term] for term in (*withheld, "trade_date")}
    batch = TicketBatch(patterns, own).take(written)
    if schedules and _starts_when_traded(kind, terms):
        batch = _started(batch, schedules.take(written))
    return written, batch


def _patterns(
    kind: type[Product], terms: Columns, withheld: set[str], schedules: Coded | None, reference: ReferenceData
) -> Coded:
    """For each row, the ticket of one like it, or None. With `schedules`, that one may have been traded later."""
    shown = {term: column for term, column in terms.items() if term not in withheld}
    keys = {**shown, "trade_date": schedules} if schedules else shown
    # If the last to be traded has its dates in order, so have the others.
    latest_first = np.argsort(-_ordinals(terms["trade_date"]))
    firsts, groups = alike(column.codes[latest_first] for column in keys.values())
    codes = np.empty_like(groups)
    codes[latest_first] = groups
    rows = latest_first[firsts]

    blank = kind.blank().with_terms({term: Withheld(term) for term in withheld})
    writer = TicketWriter(reference)
    can_share = schedules.cells(rows) if schedules else [True] * len(rows)
    values = zip(*(column.cells(rows) for column in shown.values()), strict=True)
    tickets = [
        _quiet_ticket(blank.with_terms(dict(zip(shown, own, strict=True))), writer) if shares else None
        for own, shares in zip(values, can_share, strict=True)
    ]
    return Coded(tickets, codes)


def _quiet_ticket(product: Product, writer: TicketWriter) -> Ticket | None:
    """The product's ticket, unless there is a fault or a caution to give."""
    writer.cautions.clear()
    try:
        ticket = None if product.contradictions() else writer.ticket_in_bounds(product)
    except TermAskedError as asked:
        if asked.term == "trade_id":  # Only a notice needs it.
            return None
        raise
    except (TermsError, TypeError):  # A withheld term is of no type that a library's function takes.
        return None
    # The caution about unknown banks is given for the first such trade only.
    if ticket is None or writer.cautions or not knows_banks(ticket.currency):
        return None
    fixed = ticket.product.__dict__
    return None if any(type(fixed[term]) is Withheld for term in ticket.defaulted) else ticket


def _starts_when_traded(kind: type[Product], terms: Columns) -> bool:
    return kind.product_name() in _SWAPS and "start_date" not in terms


def _schedules(kind: type[Product], terms: Columns, reference: ReferenceData) -> Coded | None:
    """The trading days as each trade knew them, if trades of different dates can share a pattern.

    A row whose trade date will not do has None.
    """
    starts = _starts_when_traded(kind, terms)
    reads_more = {"premium", "unit_premium", *(("period", "expected_n") if starts else ())}
    if kind.product_name() not in _SWAPS | _EXPIRING or reads_more & terms.keys():
        return None

    def schedule(trade: tuple[str, dt.date]) -> TradingDays | None:
        symbol, date = trade
        if symbol not in reference.underlyings or not (calendar := reference.calendar_of(symbol)).covers(date):
            return None
        days = calendar.known_on(date)
        return days if days.is_open(date) or not starts else None

    return Coded.zipped(terms["underlying"], terms["trade_date"]).map(schedule).merged()


def _started(swaps: TicketBatch, schedules: Coded) -> TicketBatch:
    """The swaps, each with the start and the count of returns that its own trade date gives."""
    starts = swaps.own["trade_date"]
    ends = swaps.term("end_date")
    first, last = _ordinals(starts), _ordinals(ends)
    counts = np.zeros(len(swaps), np.int64)
    for days, rows in zip(schedules.values, rows_of(schedules.codes), strict=True):
        counts[rows] = days.index(last[rows]) - days.index(first[rows])  # Daily returns: one for each session
    sampling = swaps.term("sampling")
    rows = np.flatnonzero(sampling.where(lambda kind: kind != "daily"))
    counts[rows] = list(map(scheduled_returns, *(column.cells(rows) for column in (starts, ends, sampling, schedules))))
    distinct, codes = np.unique(counts, return_inverse=True)
    return TicketBatch(
        swaps.patterns, {**swaps.own, "start_date": starts, "expected_n": Coded(distinct.tolist(), codes)}
    )


def _ordinals(dates: Coded) -> Rows:
    return np.array(dates.map(dt.date.toordinal).values, np.intp)[dates.codes]

"""Trades that repeat another's terms under a new id."""

import datetime as dt
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from volrisk.books.tickets import Tickets
from volrisk.common.coded import Coded, Rows, alike
from volrisk.notices import Action, Notice
from volrisk.products.base import LABELS, Product
from volrisk.storage.trade_store import TradeStore

# A trade that is entered twice may differ in these, and still be one deal.
_INCIDENTAL = {"trade_id", "book", "counterparty", "unit_premium", "expected_n", "banks_shut", "calendar_edition"}
_INCIDENTAL |= set(LABELS)
# Terms that tell most trades apart, each with the form in which it is compared. A Decimal is slow to hash.
_OUTLINE: dict[str, Callable[[Any], Hashable]] = {
    "trade_date": dt.date.toordinal,
    "end_date": dt.date.toordinal,
    "expiry": dt.date.toordinal,
    "strike": float,
    "counterparty": str.casefold,
}


class Duplicate(NamedTuple):
    """A trade with the terms of the `original`, which was stored already or else comes earlier among the new."""

    trade_id: str
    original: str
    was_stored: bool

    @property
    def notice(self) -> Notice:
        """Its warning."""
        return Notice(
            "likely_duplicate",
            "{trade_id} has the same counterparty, date and terms as {original}, {where}. "
            "If it is the same deal, leave it out or use {cancel}.",
            trade_id=self.trade_id,
            original=self.original,
            where="which was booked before" if self.was_stored else "which comes with it",
            cancel=Action("trade cancel", self.trade_id),
        )


def duplicates(tickets: Tickets, stored: TradeStore) -> Iterator[Duplicate]:
    """Two trades to which the counterparty has given different references are two deals."""
    earlier = stored.dealt_on(_spans(tickets))
    if earlier:  # An amendment does not repeat the version that it replaces.
        ids = set(tickets.term("trade_id").values)
        earlier = [product for product in earlier if product.trade_id not in ids]
    # Few trades agree even in outline, and only those need all their terms compared.
    _, outlines = alike(_outline(name, plain, earlier, tickets) for name, plain in _OUTLINE.items())
    rows = np.flatnonzero(np.bincount(outlines)[outlines] > 1)
    is_new = rows >= len(earlier)
    suspects = [*(earlier[row] for row in rows[~is_new]), *tickets.take(rows[is_new] - len(earlier)).products()]
    products = dict(zip(rows.tolist(), suspects, strict=True))
    originals: dict[Hashable, dict[str | None, int]] = {}
    for row, product in products.items():
        by_reference = originals.setdefault(_terms(product), {})
        reference = product.counterparty_ref
        original = by_reference.get(reference, by_reference.get(None))
        if reference is None:
            original = next(iter(by_reference.values()), None)
        by_reference.setdefault(reference, row)
        if original is not None and row >= len(earlier):
            yield Duplicate(product.trade_id, products[original].trade_id, original < len(earlier))


def _spans(tickets: Tickets) -> Iterator[tuple[dt.date, dt.date]]:
    """Each trade's date and last payment date. They are worked out only if there are stored trades to search."""
    yield from zip(tickets.term("trade_date").cells(), tickets.last_payment_dates.cells(), strict=True)


def _outline(term: str, plain: Callable[[Any], Hashable], earlier: Sequence[Product], tickets: Tickets) -> Rows:
    """For the earlier trades and then the new, numbers that are equal where a term's `plain` form is."""
    new = tickets.term(term)
    values = [*(vars(product).get(term) for product in earlier), *new.values]
    codes = Coded.of([plain(value) if value else None for value in values]).codes
    return np.concatenate([codes[: len(earlier)], codes[len(earlier) :][new.codes]])


def _terms(product: Product) -> Hashable:
    terms = (value for name, value in vars(product).items() if name not in _INCIDENTAL)
    return product.counterparty.casefold(), *terms

"""Trades that repeat another's terms under a new id."""

from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

from volrisk.books.ticket import Ticket
from volrisk.notices import Action, Notice
from volrisk.products.base import LABELS, Product
from volrisk.storage.trade_store import TradeStore

# A trade that is entered twice may differ in these, and still be one deal.
_INCIDENTAL = {"trade_id", "book", "counterparty", "unit_premium", "expected_n", "banks_shut", "calendar_edition"}
_INCIDENTAL |= set(LABELS)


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


def duplicates(tickets: Sequence[Ticket], stored: TradeStore) -> Iterator[Duplicate]:
    """Two trades to which the counterparty has given different references are two deals."""
    earlier = stored.dealt_on((ticket.product.trade_date, ticket.last_payment_date) for ticket in tickets)
    if earlier:  # An amendment does not repeat the version that it replaces.
        ids = {ticket.product.trade_id for ticket in tickets}
        earlier = [product for product in earlier if product.trade_id not in ids]
    products = [*earlier, *(ticket.product for ticket in tickets)]
    # Few trades agree even in outline, and only those need all their terms compared.
    outlines = list(map(_outline, products))
    counts = Counter(outlines)
    originals: dict[Hashable, dict[str | None, int]] = {}
    for row in [row for row, outline in enumerate(outlines) if counts[outline] > 1]:
        product = products[row]
        by_reference = originals.setdefault(_terms(product), {})
        reference = product.counterparty_ref
        original = by_reference.get(reference, by_reference.get(None))
        if reference is None:
            original = next(iter(by_reference.values()), None)
        by_reference.setdefault(reference, row)
        if original is not None and row >= len(earlier):
            yield Duplicate(product.trade_id, products[original].trade_id, original < len(earlier))


def _outline(product: Product) -> int:
    terms = product.__dict__
    strike = float(terms.get("strike", 0))  # A Decimal is slow to hash.
    return hash((terms["trade_date"], terms.get("end_date"), strike, terms["counterparty"].casefold()))


def _terms(product: Product) -> Hashable:
    terms = (value for name, value in vars(product).items() if name not in _INCIDENTAL)
    return product.counterparty.casefold(), *terms

"""The terms that a quote may leave out: side, size and strike."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any, NamedTuple

from volrisk.books.mark import Mark
from volrisk.books.ticket import Terms, Ticket, TicketWriter
from volrisk.common.grouping import gathered
from volrisk.common.phrases import some
from volrisk.market.reference import ReferenceData
from volrisk.notices import Notice
from volrisk.products.base import Product
from volrisk.products.catalog import PRODUCTS, tidy_choice
from volrisk.products.options import Option, StraddleOption, TimerOption, VixOption
from volrisk.products.realized import VarianceOption, VarianceSwap, VolatilityOption, VolatilitySwap

USUAL_VEGA = 100_000

_SIZES = {"vega_notional": USUAL_VEGA, "quantity": 1}
_ANY_LEVEL = 20  # A fair level does not depend on where its probe is struck.
_DECIMALS = 6  # Leaves at most 0.05 of value on 100,000 of vega.
_SWAP_UNDER: Mapping[type[Product], type[Product]] = {VarianceOption: VarianceSwap, VolatilityOption: VolatilitySwap}
_PREMIUM_TERMS = ("premium", "unit_premium", "premium_date")


class Assumed(NamedTuple):
    """A term that was left out of a trade, and the value that it was given."""

    trade_id: str
    term: str
    value: Any


@dataclass
class _Filled:
    terms: dict[str, Any]
    assumed: dict[str, Any] = field(default_factory=dict)


class QuoteWriter(TicketWriter):
    """Makes tickets of trades that may lack a side, a size or a strike. `struck` then puts a strike at market."""

    def __init__(self, reference: ReferenceData) -> None:
        super().__init__(reference)
        self._filled: dict[str, _Filled] = {}  # By trade id

    @property
    def assumed(self) -> list[Assumed]:
        """Every term that it has filled in."""
        return [Assumed(name, *term) for name, filled in self._filled.items() for term in filled.assumed.items()]

    def product(self, terms: Product | Terms) -> Product:
        """The product of these terms, with any that are left out filled in."""
        if isinstance(terms, Product) or not (kind := PRODUCTS.get(tidy_choice(terms.get("product")))):
            return super().product(terms)
        given = {name: value for name, value in terms.items() if value is not None}
        if not (assumed := _left_out(kind, given)):
            return super().product(terms)
        product = super().product({**terms, **assumed})
        self._filled[product.trade_id] = _Filled({**terms, **assumed}, assumed)
        return product

    def lacks_level(self, ticket: Ticket) -> bool:
        """Whether its strike, or its price, is still to be found."""
        filled = self._filled.get(ticket.product.trade_id)
        return filled is not None and ticket.product.level_term in filled.assumed

    def probe(self, ticket: Ticket) -> Product:
        """The contract whose mark shows the level for such a ticket."""
        kind = type(ticket.product)
        terms = {name: value for name, value in self._terms(ticket).items() if name not in _PREMIUM_TERMS}
        if kind in _SWAP_UNDER:
            terms["product"] = _SWAP_UNDER[kind].product_name()
            del terms["option_type"]
        if kind is StraddleOption:
            terms |= {"strike": 0, "side": "long", "quantity": 1, "multiplier": 1}
        return TicketWriter(self._reference).one(terms).product

    def struck(self, ticket: Ticket, probed: Mark | None) -> Ticket:
        """The ticket at the level that its probe's mark shows. With none, it stays as it is, to fail in its turn."""
        term = ticket.product.level_term
        assumed = self._filled[ticket.product.trade_id].assumed
        level = _at_market(ticket.product, probed) if probed and probed.pv is not None else None
        if level is None or not math.isfinite(level):
            assumed[term] = None
            return ticket
        assumed[term] = Decimal(f"{level:.{_DECIMALS}f}")
        return TicketWriter(self._reference).one(self._terms(ticket) | {term: assumed[term]})

    def _terms(self, ticket: Ticket) -> dict[str, Any]:
        return self._filled[ticket.product.trade_id].terms


def _left_out(kind: type[Product], given: Terms) -> dict[str, Any]:
    fields = kind.model_fields
    assumed: dict[str, Any] = {"side": "long"} if "side" in fields and "side" not in given else {}
    if not given.keys() & {*_SIZES, "variance_notional"}:
        assumed |= {name: size for name, size in _SIZES.items() if name in fields}
    if kind.level_term not in given and kind.level_term in fields and fields[kind.level_term].is_required():
        assumed[kind.level_term] = _ANY_LEVEL
    return assumed


def _at_market(product: Product, probed: Mark) -> float | None:
    """A swap's or a future's fair level. An option is at the money forward."""
    if isinstance(product, Option):
        return probed.working("forward") * float(product.index_scale)
    if isinstance(product, TimerOption):
        return probed.working("forward")
    if isinstance(product, VixOption):
        return probed.working("index_level")
    if isinstance(product, StraddleOption):
        return (probed.pv or 0.0) / probed.working("discount_factor")
    return probed.fair_strike


def assumption_notes(assumed: Sequence[Assumed]) -> Iterator[Notice]:
    """A sentence for each set of assumptions, with the trades that share it."""
    by_trade = gathered((trade_id, _in_words(term, value)) for trade_id, term, value in assumed)
    for terms, trades in gathered((", ".join(words), trade_id) for trade_id, words in by_trade.items()).items():
        yield Notice("assumed_terms", "Assumed for {trades}: {terms}.", trades=some(trades), terms=terms)


def _in_words(term: str, value: Any) -> str:
    if value is None:
        return f"{term} {_ANY_LEVEL} (it has no market level)"
    if isinstance(value, Decimal):
        return f"{term} {value:.4f} (at market)"
    return f"{term} {value:,}" if isinstance(value, int) else f"{term} {value}"

"""From a trade in a trader's words to its terms. Terms that stand as they are never come here."""

from collections.abc import Collection, Mapping
from decimal import Decimal
from functools import cache, lru_cache
from typing import Any

from volrisk.market.reference import ReferenceData
from volrisk.products.base import Product, TermsError
from volrisk.products.catalog import PRODUCTS, make_product, term_kinds
from volrisk.readers.tables.header import Layout, assign, squeeze
from volrisk.readers.trades.blotters import Headings
from volrisk.readers.trades.columns import MEANINGS, SIZES, desks_layout
from volrisk.readers.trades.loose.draft import Draft, Gloss, as_word
from volrisk.readers.trades.loose.instrument import DATES, check_name, read_instrument, terms_of
from volrisk.readers.trades.loose.levels import LEVELS, read_levels
from volrisk.readers.trades.loose.listing import name_contract
from volrisk.readers.trades.loose.sizes import SIZE_TERMS, keep_one_notional, read_own_side, read_size
from volrisk.readers.trades.loose.timing import ENDS, read_dates
from volrisk.readers.trades.word import Word

__all__ = ["Draft", "Gloss", "as_written", "by_role", "interpret"]

_OWN_NAMES = Headings()
_KINDS = term_kinds()
_PRODUCT_OF = {squeeze(name): name for name in PRODUCTS}
# The terms that a role's cell may give, beside its own.
_GIVES = {
    **dict.fromkeys(("start_date", *ENDS), DATES),
    **dict.fromkeys(SIZES, (*SIZE_TERMS, "side")),
    "price": ("strike",),
    "barriers": ("lower", "upper"),
    "barrier": ("lower", "upper"),
}


def as_written(terms: Mapping[str, Any], reference: ReferenceData) -> Product | None:
    """The product, if the terms need no reading. Such a trade can never change its meaning as words are added."""
    name = _PRODUCT_OF.get(squeeze(str(terms.get("product"))))
    if not name or not terms_of(name).issuperset(terms):
        return None
    try:
        product = make_product(terms)
    except TermsError:
        return None
    underlying = reference.underlyings.get(product.symbols[0])
    if underlying is None:
        return None
    if product.can_be_listed:
        root = vars(product)["contract"]
        is_misnamed = underlying.vol_index_of and not product.volatility_indices
        if is_misnamed or (root and root not in reference.contracts):
            return None
    return product


def by_role(terms: Mapping[str, Any]) -> tuple[Mapping[str, Any], Headings]:
    """Terms under the roles that their names stand for, as if those were a sheet's header."""
    if terms.keys() <= _KINDS.keys():
        return terms, _OWN_NAMES
    headings = _headings(tuple(map(str, terms)))
    role_of = {name: role for role, name in headings.labels.items()}
    return {role_of.get(name, name): value for name, value in terms.items()}, headings


@cache
def _layout() -> Layout:
    return Layout(desks_layout(_KINDS).roles)  # A name such as vega_k gives no scale here.


@lru_cache(maxsize=256)
def _headings(names: tuple[str, ...]) -> Headings:
    labels = {role: names[place] for role, place in assign("The input", list(names), 0, _layout(), {}).items()}
    renamed = {role for role, name in labels.items() if role in MEANINGS or squeeze(name) != squeeze(role)}
    return Headings(labels, frozenset(renamed - {"status"}), explicit=frozenset(labels))


def interpret(
    cells: Mapping[str, Any],
    headings: Headings,
    reference: ReferenceData,
    unreadable: Collection[str] = (),
    fallbacks: Mapping[str, Any] | None = None,
    *,
    is_new: bool = True,
) -> Draft:
    """What the cells mean, by role. `fallbacks` stand in for absent ones.

    Only a new trade is put in a listed contract that it does not name.
    """
    stated = {role: cell for role, cell in cells.items() if cell is not None and str(cell)}
    fallbacks = dict(fallbacks or {})
    side = fallbacks.pop("side", None)  # It gives way to the sign of a size.
    draft = Draft(fallbacks | stated, headings, reference)
    draft.spoilt.update(term for role in unreadable for term in (role, *_GIVES.get(role, ())))
    read_instrument(draft)
    if not draft.product:
        return draft
    read_dates(draft)
    read_size(draft)
    if side and "side" in draft.fields and "side" not in draft.terms and "side" not in stated:
        draft.given["side"] = side
        draft.read("side", read_own_side)
    for role in [role for role in draft.given if role not in LEVELS]:
        draft.read(role, _as_it_stands)
    read_levels(draft)
    keep_one_notional(draft)
    check_name(draft)
    if is_new:
        name_contract(draft)
    return draft


def _as_it_stands(draft: Draft, role: str, cell: object) -> None:
    if isinstance(cell, Word) or (_KINDS.get(role) == "number" and isinstance(cell, str)):
        word = as_word(cell)
        draft.put(role, Decimal(word.spelling.number(word.text)), role)
    else:
        draft.terms[role] = cell

"""An amendment in a trader's words, which are read against the trade that it amends."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from volrisk.market.reference import ReferenceData
from volrisk.products.catalog import PRODUCTS
from volrisk.readers.tables.cells import CellError
from volrisk.readers.trades.loose import Draft, as_written, by_role, interpret
from volrisk.readers.trades.loose.sizes import SIZE_TERMS
from volrisk.readers.trades.loose.timing import ENDS
from volrisk.readers.words import read_ticker
from volrisk.readers.words.maturities import split_pair

_LAST_DATES = ("end_date", "expiry", "max_expiry", "contract_month")


def interpret_amendment(
    given: Mapping[str, Any], amendment: Mapping[str, Any], reference: ReferenceData
) -> tuple[Mapping[str, Any], Draft | None]:
    """The amendment in terms, where None removes one; and its draft, unless it needed no reading."""
    cells, headings = by_role(amendment)
    stated = {role: cell for role, cell in cells.items() if cell is not None}
    kept = {term: value for term, value in given.items() if term not in cells}
    if not stated or "product" not in kept | stated or as_written(kept | stated, reference):
        return cells, None
    replaced = _replaced(given, stated, reference)
    kept = {term: value for term, value in kept.items() if term not in replaced}
    draft = interpret(kept | stated, headings, reference, is_new=False)
    draft.glosses = [gloss for gloss in draft.glosses if gloss.role in stated]
    changed = {term: value for term, value in draft.terms.items() if term in stated or given.get(term) != value}
    removed = [term for term in given if term not in draft.terms] + [role for role in cells if role not in stated]
    return dict.fromkeys(removed) | changed, draft


def _replaced(given: Mapping[str, Any], stated: Mapping[str, Any], reference: ReferenceData) -> set[str]:
    """The stored terms that the amendment gives anew under another name."""
    product = PRODUCTS[given["product"]]
    replaced: set[str] = set()
    if ends := [str(stated[role]) for role in ENDS if role in stated]:
        replaced.update(_LAST_DATES)
        if any(map(split_pair, ends)):
            replaced.update(("start_date", "straddle_expiry"))
    if stated.keys() & {"size", "notional", "lots"}:
        replaced.update(SIZE_TERMS)
    if "price" in stated and "unit_premium" in product.model_fields:
        replaced.update(("unit_premium", "premium"))
    elif stated.keys() & {"price", "strike"}:
        replaced.add(product.level_term)
    if "barriers" in stated or "barrier" in stated:
        replaced.update(("lower", "upper"))
    for role in stated.keys() & {"underlying", "contract"}:
        with suppress(CellError):  # Reading it in earnest reports that.
            ticker = read_ticker(str(stated[role]), reference)
            replaced.update(("contract",) if ticker.contract else ())
            replaced.update(_LAST_DATES if ticker.month or ticker.expiry else ())
            replaced.update(("strike", "option_type") if ticker.option_type else ())
    return replaced

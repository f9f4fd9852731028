"""Which listed contract a trade is in, the terms that follow, and whether its multiplier looks right."""

from typing import Any

from volrisk.common.coded import Coded, Rows, alike, rows_of
from volrisk.errors import nearest_first
from volrisk.market.contracts import ListedContract
from volrisk.market.reference import ReferenceData
from volrisk.notices import Action, Notice
from volrisk.products.base import Product, TermsError
from volrisk.products.options import Listable
from volrisk.products.stored_terms import ProductTerms

_DEFINING = ("final_fixing", "index_scale")  # With another value, it would be another contract.
_CHOOSING = ("product", "underlying", "contract", *_DEFINING)
_FROM_A_CONTRACT = ("contract", "multiplier", "payment_lag", "on_closure", *_DEFINING)


def listed_defaults(product: Product, reference: ReferenceData) -> dict[str, Any]:
    """The terms that a trade leaves out and its listed contract gives. There are none over the counter."""
    if not isinstance(product, Listable):
        return {}
    given = _given(product)
    if product.contract:
        terms = _named(product, reference).trade_terms
    elif contract := _implied(product, reference):
        terms = contract.trade_terms
        if not product.volatility_indices:
            terms["multiplier"] = product.multiplier  # Unless a contract is named, a quantity is in units of the price.
        elif "final_fixing" in given and product.final_fixing != contract.final_fixing:
            terms = {"multiplier": contract.multiplier}  # Over the counter, in the listed size
    else:
        return {}
    return {name: value for name, value in terms.items() if name not in given}


def listed_alike(part: ProductTerms, defaulted: Coded, reference: ReferenceData) -> list[Rows]:
    """The book's rows of each group of contracts that `listed_defaults` and `unlike_today` cannot tell apart.

    `defaulted` says of each which terms booking fixed.
    """
    contracts = [own for own in reference.contracts.values() if own.product == part.kind.product_name()]
    cleared = part["counterparty"].map(lambda name: tuple(own.is_cleared_by(name) for own in contracts)).merged()
    terms = (part.given[term] for term in (*_CHOOSING, *_FROM_A_CONTRACT) if term in part.given)
    _, groups = alike(column.codes for column in (defaulted, cleared, *terms))
    return [part.rows[places] for places in rows_of(groups)]


def terms_to_hold(booked: Product, given: Product, amended: Product, reference: ReferenceData) -> dict[str, Any]:
    """The stored terms that an amendment would lose, because another contract, or none, is now implied.

    `booked` has its defaults fixed; `given` and `amended` do not. A new counterparty or a restated contract leaves a
    trade what it was. There is nothing to hold if the amendment itself chooses the contract.
    """
    if not (isinstance(given, Listable) and isinstance(amended, Listable)) or amended.contract:
        return {}
    today = amended.with_terms(listed_defaults(amended, reference))
    choosing = (*_CHOOSING, "multiplier") if today.contract else _CHOOSING
    if _stated(given, choosing) != _stated(amended, choosing):
        return {}
    stated = _given(given) | _given(amended)
    held = {name: value for name, value in booked if name in _FROM_A_CONTRACT and name not in stated}
    return held if any(getattr(today, name) != value for name, value in held.items()) else {}


def unlike_today(booked: Product, today: Product) -> dict[str, Any]:
    """The terms of a contract in which a stored trade differs from the same trade booked today."""
    own = {name: value for name, value in booked if name in _FROM_A_CONTRACT}
    return {name: value for name, value in own.items() if value not in (None, getattr(today, name))}


def _stated(product: Listable, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: getattr(product, name) for name in _given(product).intersection(names)}


def multiplier_doubt(product: Product, reference: ReferenceData) -> Notice | None:
    """Why a trade's multiplier looks wrong, if it does. `product` has its defaults fixed."""
    if not isinstance(product, Listable):
        return None
    listed = reference.contracts_on(product.underlying, product.product)
    named = [contract for contract in listed if contract.root == product.contract]
    about = {
        "trade_id": product.trade_id,
        "symbol": product.underlying,
        "product": product.product,
        "multiplier": f"{product.multiplier.normalize():,f}",
    }
    if not listed:
        if not product.volatility_indices or "multiplier" in _given(product):
            return None
        template = (
            "{trade_id} has VIX's multiplier of {multiplier}, as no {product} on {symbol} is known. "
            "Give its own with {amend}, and list the contract with {add}."
        )
        amend = Action("trade amend", product.trade_id, set="multiplier=N")
        return Notice("assumed_multiplier", template, amend=amend, add=Action("contract add"), **about)
    if any(contract.multiplier == product.multiplier for contract in named or listed):
        return None
    # Over the counter, an option or a forward is in units of the price.
    if product.multiplier == 1 and not (named or product.volatility_indices or _cleared(product, listed)):
        return None
    usual = (named or listed)[0]
    return Notice(
        "wrong_multiplier",
        "{trade_id} has a multiplier of {multiplier}, but {root}, the listed {product} on {symbol}, has {listed}. "
        "If its quantity counts contracts, correct it with {amend}. Or list its own contract with {add}.",
        root=usual.root,
        listed=f"{usual.multiplier:,f}",
        amend=Action("trade amend", product.trade_id, set=f"multiplier={usual.multiplier:f}"),
        add=Action("contract add"),
        **about,
    )


def _given(product: Listable) -> set[str]:
    return {name for name in product.model_fields_set if getattr(product, name) is not None}


def _cleared(product: Listable, listed: list[ListedContract]) -> list[ListedContract]:
    return [contract for contract in listed if contract.is_cleared_by(product.counterparty)]


def _named(product: Listable, reference: ReferenceData) -> ListedContract:
    """The contract of the trade's root, or a TermsError if the two disagree."""
    listed = {contract.root: contract for contract in reference.contracts_on(product.underlying, product.product)}
    contract = listed.get(product.contract or "")
    if contract is None:
        why = Notice(
            "unknown_contract",
            "{root!r} is not a listed {product} on {symbol}. {advice} add it with {add}.",
            root=product.contract,
            product=product.product,
            symbol=product.underlying,
            advice=f"Use one of {nearest_first(product.contract or '', listed)}, or" if listed else "Leave it out, or",
            add=Action("contract add"),
        )
        raise TermsError([("contract", why)])
    for term in _DEFINING:
        if term in _given(product) and getattr(product, term) != getattr(contract, term):
            template = "it is {given}, but that of {root} is {listed}. Leave it out, or name another contract."
            values = {"given": getattr(product, term), "listed": getattr(contract, term)}
            raise TermsError([(term, Notice("not_the_contract", template, root=contract.root, **values))])
    return contract


def _implied(product: Listable, reference: ReferenceData) -> ListedContract | None:
    """Futures and options on a volatility index are listed. Others are if an exchange is the counterparty."""
    listed = reference.contracts_on(product.underlying, product.product)
    if not product.volatility_indices:
        listed = _cleared(product, listed)
    scale = getattr(product, "index_scale", 1)
    listed = [contract for contract in listed if contract.index_scale == scale]
    alike = [contract for contract in listed if contract.final_fixing == product.final_fixing]
    if "final_fixing" in _given(product) and not product.volatility_indices:
        listed = alike
    sized = [contract for contract in alike or listed if contract.multiplier == product.multiplier]
    return next(iter(sized if sized and "multiplier" in _given(product) else alike or listed), None)

"""Which listed contract a trader's quantity counts.

In the terms' own names, a quantity is in units of the price unless a contract is named. On a sheet, `200` SPX puts
facing Cboe are 200 contracts.
"""

from volrisk.common.months import third_friday
from volrisk.market.contracts import ON_PRICES, ListedContract
from volrisk.notices import Action, Notice
from volrisk.readers.trades.loose.draft import Draft

_TELLING = ("product", "underlying", "quantity", "expiry", "unit_premium", "price")


def name_contract(draft: Draft) -> None:
    """Names the contract of a listed option or future that is given in a trader's words."""
    terms = draft.terms
    if draft.product not in ON_PRICES or not {"underlying", "expiry", "quantity"} <= terms.keys():
        return
    if "contract" in terms or not _is_in_words(draft):
        return
    role = draft.source["quantity"]
    listed = draft.reference.contracts_on(terms["underlying"], draft.product)
    if not _is_listed(draft):
        if listed and "multiplier" not in terms and "otc" not in draft.qualifiers:
            template = (
                "its quantity of {quantity:,f} is taken as units of {symbol}, as it faces no exchange. "
                "If it counts contracts, give contract={root}; for a booked trade, with {amend}."
            )
            root = listed[0].root
            amend = Action("trade amend", terms.get("trade_id", "ID"), set=f"contract={root}")
            given = {"quantity": terms["quantity"], "symbol": terms["underlying"]}
            draft.warn("counted_in_units", template, root=root, amend=amend, **given)
    elif "tenor" in draft.qualifiers:
        template = "a listed contract has a month, and no tenor: write one such as Jun19, or the date"
        draft.refuse(draft.source["expiry"], Notice("tenor_of_listed", template))
    elif contract := _likeliest(draft, listed):
        draft.put("contract", contract.root, role, f"multiplier {contract.multiplier:,f}")
    elif "multiplier" not in terms:
        template = "it counts contracts, but no such {product} on {symbol} is known: give a multiplier, or use {add}"
        add = Action("contract add")
        fault = Notice("unknown_contract", template, product=draft.product, symbol=terms["underlying"], add=add)
        draft.refuse(role, fault)


def _is_in_words(draft: Draft) -> bool:
    """A loose side or id alone is not enough: it must not multiply a trade by a hundred."""
    if "listed" in draft.qualifiers or any(draft.source.get(term) in draft.headings.renamed for term in _TELLING):
        return True
    return any(gloss.how or gloss.term in ("product", "underlying", "unit_premium") for gloss in draft.glosses)


def _is_listed(draft: Draft) -> bool:
    if "otc" in draft.qualifiers:
        return False
    counterparty = str(draft.terms.get("counterparty", ""))
    faces_exchange = any(contract.is_cleared_by(counterparty) for contract in draft.reference.contracts.values())
    return faces_exchange or "listed" in draft.qualifiers or draft.product == "future"


def _likeliest(draft: Draft, listed: list[ListedContract]) -> ListedContract | None:
    """The usual contract that fits the terms. Off the monthly expiry, that is one which fixes at the close."""
    terms = draft.terms
    fixing = str(terms.get("final_fixing", "")).lower()
    fitting = [
        contract
        for contract in listed
        if contract.index_scale == terms.get("index_scale", 1)
        and contract.multiplier == terms.get("multiplier", contract.multiplier)
        and fixing in ("", contract.final_fixing)
    ]
    days = draft.reference.calendar_of(terms["underlying"]).known_on(terms.get("trade_date", terms["expiry"]))
    if terms["expiry"] != days.shift(third_friday(terms["expiry"]), 0):
        fitting.sort(key=lambda contract: contract.final_fixing != "close")
    return next(iter(fitting), None)

"""What was traded: the product and the ticker, each of which may say more than its own term."""

from functools import cache

from volrisk.market.contracts import ON_VARIANCE
from volrisk.notices import Notice
from volrisk.products.catalog import PRODUCTS
from volrisk.readers.tables.cells import CellError
from volrisk.readers.tables.header import squeeze
from volrisk.readers.trades.loose.draft import Draft
from volrisk.readers.words import Ticker, read_option_type, read_product, read_ticker
from volrisk.readers.words.maturities import is_month

DATES = ("start_date", "end_date", "expiry", "max_expiry", "straddle_expiry")
_ON_A_VOLATILITY_INDEX = {"future": "vix_future", "option": "vix_option"}
_CHOICES = {
    "final_fixing": {"am": "soq", "open": "soq", "sq": "soq", "edsp": "soq", "pm": "close"},
    "initial_fixing": {"am": "soq", "open": "soq", "sq": "soq", "edsp": "soq", "pm": "close"},
    "period": {"monthly": "1M", "quarterly": "3M", "semiannual": "6M", "annual": "1Y"},
    "corridor_test": {"t1": "previous", "t": "last", "tt1": "both", "tandt1": "both"},
}
# What a word in a product's name needs of the terms, and what to say if it is not so.
_NEEDS = {
    "capped": ("cap", True, "has no cap: give one, such as 2.5x"),
    "uncapped": ("cap", False, "has a cap: correct one of them"),
    "up": ("lower", True, "has no lower barrier: give the level above which returns count"),
    "down": ("upper", True, "has no upper barrier: give the level below which returns count"),
}
# Up variance counts above its barrier, but an up-and-out swap stops there.
_KNOCK_OUT_NEEDS = _NEEDS | {
    "up": ("upper", True, "has no upper barrier: give the level at which it knocks out"),
    "down": ("lower", True, "has no lower barrier: give the level at which it knocks out"),
}


@cache
def terms_of(product: str) -> frozenset[str]:
    """The names of a product's terms."""
    return frozenset(PRODUCTS[product].model_fields)


def read_instrument(draft: Draft) -> None:
    """Sets the product, the underlying, and whatever else their words say."""
    draft.read("underlying", _underlying, (*DATES, "product", "strike", "option_type"))
    if "contract" in draft.given:
        _contract_as_ticker(draft)
    draft.read("product", _product)
    ticker = draft.ticker
    if ticker and "product" not in draft.written and (ticker.month or ticker.option_type):
        implied = "future" if ticker.month else "option"
        draft.put("product", _for_underlying(implied, draft), draft.source["underlying"])
    if not draft.product:
        return
    draft.fields = terms_of(draft.product)
    if ticker:
        role = draft.source["underlying"]
        draft.given[role] = ticker
        draft.read(role, _rest_of_ticker, DATES)
    draft.read("option_type", lambda _, role, cell: draft.put(role, read_option_type(str(cell)), role))
    for term in _CHOICES.keys() & draft.given.keys():
        draft.read(term, _choice)


def knocks_out(product: str | None) -> bool:
    """Whether it names a product that its barrier stops."""
    return product in PRODUCTS and PRODUCTS[product].barrier_kind == "knock_out"


def check_name(draft: Draft) -> None:
    """A name such as Fwd Var or Capped Var must be borne out by the terms."""
    terms = draft.terms
    needs = _KNOCK_OUT_NEEDS if knocks_out(draft.product) else _NEEDS
    faults = [
        fault
        for word, (term, is_needed, fault) in needs.items()
        if word in draft.qualifiers and term not in draft.spoilt and (term in terms) != is_needed
    ]
    if "fwd" in draft.qualifiers and "start_date" not in draft.spoilt and "trade_date" in terms:
        start = terms.get("start_date")
        if start is None or start <= terms["trade_date"]:
            faults.append("has no start after its trade date: give one, or a pair such as Dec19/Dec20")
    for fault in faults:
        name = str(draft.written["product"])
        draft.refuse("product", Notice("name_contradicted", "{cell!r} {fault}", cell=name, fault=fault))


def _underlying(draft: Draft, role: str, cell: object) -> None:
    draft.ticker = read_ticker(str(cell), draft.reference)
    draft.put("underlying", draft.ticker.underlying, role)


def _contract_as_ticker(draft: Draft) -> None:
    """A column headed Contract may hold ESM9 or Jun19, and not only a root."""
    text = str(draft.given["contract"]).strip()
    if text.upper() in draft.reference.contracts and "underlying" in draft.written:
        return
    if is_month(text):
        draft.qualifiers.add("listed")
        return
    try:
        ticker = read_ticker(text, draft.reference)
    except CellError:
        return  # Booking says which roots there are.
    if ticker.contract or ticker.expiry:
        draft.read("contract", _underlying)
        draft.source["underlying"] = "contract"


def _product(draft: Draft, role: str, cell: object) -> None:
    name = read_product(str(cell))
    says_which = "cond" in name.qualifiers or "corr" in str(cell).lower() or "conditional" in draft.given
    if name.qualifiers & {"up", "down"} and not says_which and not knocks_out(name.product):
        template = "{cell!r} could be conditional or not: add Conditional or Corridor, or give a column conditional"
        raise CellError.of("ambiguous_product", template, cell=str(cell))
    product = _for_underlying(name.product, draft)
    if squeeze(str(cell)) == squeeze(product):
        draft.terms[role] = product
    else:
        draft.put(role, product, role)
    draft.qualifiers |= name.qualifiers
    for kind in name.qualifiers & {"call", "put"}:
        draft.put("option_type", kind, role)
    if "cond" in name.qualifiers:
        draft.put("conditional", True, role)
        draft.read("conditional", _conditional)
    if "underlying" not in draft.written and not draft.ticker and "vix" in str(cell).lower().split():
        draft.ticker = Ticker("VIX")
        draft.put("underlying", "VIX", role)


def _conditional(draft: Draft, role: str, cell: object) -> None:
    draft.put(role, str(cell).lower() in ("true", "t", "yes", "y", "1"), role)


def _for_underlying(product: str, draft: Draft) -> str:
    """A future or an option on a volatility index is a product of its own, and so is a future such as VA."""
    contract = draft.ticker and draft.ticker.contract
    if product == "future" and contract and contract.product in ON_VARIANCE:
        return contract.product
    is_index = draft.ticker and draft.reference.underlying(draft.ticker.underlying).vol_index_of
    return _ON_A_VOLATILITY_INDEX.get(product, product) if is_index else product


def _rest_of_ticker(draft: Draft, role: str, ticker: Ticker) -> None:
    kind = ticker.contract.product if ticker.contract else ticker.expiry and _for_underlying("option", draft)
    if kind and kind != draft.product:
        raise CellError.of(
            "contradiction",
            "{cell!r} is a listed {kind}, but the product is {product}: correct that, or write {underlying}",
            cell=str(draft.written[role]),
            kind=kind,
            product=draft.product,
            underlying=ticker.underlying,
        )
    if "underlying" not in draft.fields:
        _drop_underlying(draft, role, ticker.underlying)
    if ticker.contract:
        draft.put("contract", ticker.contract.root, role, f"multiplier {ticker.contract.multiplier:,f}")
        draft.read("contract", _same_root)
    if ticker.expiry:
        draft.qualifiers.add("listed")
        for term in ("expiry", "option_type", "strike"):
            draft.put(term, getattr(ticker, term), role)


def _same_root(draft: Draft, role: str, cell: object) -> None:
    if is_month(str(cell)):
        draft.given[role] = cell
    else:
        draft.put(role, str(cell).strip().upper(), role)


def _drop_underlying(draft: Draft, role: str, symbol: str) -> None:
    """A basis swap has legs in its place, but a sheet or a list shows one of their underlyings."""
    legs = (str(draft.given.get(leg, "")) for leg in PRODUCTS[draft.product].symbol_terms)
    if symbol not in (leg.partition(":")[2].strip().upper() for leg in legs):
        template = "{symbol} is in neither receive_leg nor pay_leg: give both, as in realized:SPX and implied:VIX"
        del draft.terms["underlying"]
        raise CellError.of("contradiction", template, symbol=symbol)
    del draft.terms["underlying"]
    draft.glosses = [gloss for gloss in draft.glosses if gloss.role != role]


def _choice(draft: Draft, role: str, cell: object) -> None:
    draft.put(role, _CHOICES[role].get(squeeze(str(cell)), cell), role)

"""A trade's size and side, and the currency that its amounts are said to be in."""

import re
from decimal import Decimal

from volrisk.notices import Notice
from volrisk.readers.tables.cells import CellError
from volrisk.readers.tables.header import squeeze
from volrisk.readers.trades.columns import SIZES
from volrisk.readers.trades.loose.draft import Draft, as_word
from volrisk.readers.trades.word import Word
from volrisk.readers.words import read_amount, read_side
from volrisk.readers.words.units import DOLLAR, currency_code, currency_named, without_currency

SIZE_TERMS = ("vega_notional", "variance_notional", "quantity")
_UNITS = {
    **dict.fromkeys(("vega", "veganotional"), "vega_notional"),
    **dict.fromkeys(("var", "variance", "varunits", "varianceunits", "varnotional"), "variance_notional"),
    "variancenotional": "variance_notional",
    **dict.fromkeys(("lot", "lots", "contract", "contracts"), "lots"),
    **dict.fromkeys(("qty", "quantity"), "quantity"),
    **dict.fromkeys(("unit", "units"), "units"),
}
_WITH_UNIT = re.compile(r"(.*?\d.*?)\s*\b(vega|var(?:iance)?(?: units)?|lots?|contracts?|units?)", re.IGNORECASE)
_ROUNDING = Decimal("0.5")


def read_size(draft: Draft) -> None:
    """Sets the size, and the side from its own column or from the size's sign."""
    draft.read("ccy", lambda _, role, cell: _claim_currency(draft, currency_code(str(cell))))
    draft.read("side", read_own_side)
    for role in SIZES:
        draft.read(role, _size, (*SIZE_TERMS, "side"))
    draft.given.pop("size_unit", None)


def read_own_side(draft: Draft, role: str, cell: object) -> None:
    """Sets the side from a word for it."""
    draft.put(role, read_side(str(cell)), role)


def amount_of(draft: Draft, role: str, cell: object) -> Decimal:
    """An amount of money or a size. A currency in the cell or its header must be the underlying's."""
    word = as_word(cell)
    for text in (draft.label(role), word.text):
        if currency := currency_named(text):
            _claim_currency(draft, currency)
    return read_amount(without_currency(word.text), word.spelling.number, word.spelling.scales)


def keep_one_notional(draft: Draft) -> None:
    """A desk's sheet often works out one notional from the other. They must agree, and then vega is the size."""
    vega, variance, strike = (draft.terms.get(term) for term in ("vega_notional", "variance_notional", "strike"))
    if not (vega and variance and strike and draft.headings.renamed):
        return
    implied = vega / (2 * strike)
    if abs(implied - variance) > _ROUNDING:
        template = "{variance:,} is not {vega:,} of vega at a strike of {strike}, which is {implied:,.2f}: correct one"
        fault = Notice("contradiction", template, variance=variance, vega=vega, strike=strike, implied=implied)
        draft.refuse(draft.source["variance_notional"], fault)
    del draft.terms["variance_notional"]
    draft.glosses = [gloss for gloss in draft.glosses if gloss.term != "variance_notional"]


def _claim_currency(draft: Draft, currency: str) -> None:
    if currency == DOLLAR:
        own = draft.ticker and draft.reference.currency(draft.ticker.underlying)
        currency = own if own and own.endswith("D") else "USD"  # Canada's, Australia's and Hong Kong's are dollars too.
    if draft.currency not in (None, currency):
        template = "the trade is said to be in both {first} and {second}: correct one of them"
        raise CellError.of("contradiction", template, first=draft.currency, second=currency)
    draft.currency = currency


def _size(draft: Draft, role: str, cell: object) -> None:
    word = as_word(cell)
    unit = None
    if found := _WITH_UNIT.fullmatch(word.text[:100]):
        unit = _UNITS[squeeze(found[2])]
        word = Word(found[1], word.spelling)
    elif "size_unit" in draft.given and (role in ("size", "notional") or len(draft.written.keys() & SIZES) == 1):
        unit = _named_unit(draft)
    size = amount_of(draft, role, word)
    if not size and draft.headings.renamed and role not in ("size", *draft.fields):
        return  # A sheet may fill with zeros the columns that a row has no use for.
    term = _term(draft, role, unit, word.text)
    if "lots" in (role, unit):
        draft.qualifiers.add("listed")
    elif unit == "units":
        draft.qualifiers.add("otc")  # Units of the price are not contracts, whoever it faces.
    if "side" in draft.fields:
        _side_from_sign(draft, role, size, word.text)
        size = abs(size)
    draft.put(term, size, role)


def _named_unit(draft: Draft) -> str:
    name = str(draft.given["size_unit"])
    if squeeze(name) not in _UNITS:
        template = "{column} {cell!r} is not a unit of size: write vega, variance, lots or units"
        raise CellError.of("bad_unit", template, column=draft.label("size_unit"), cell=name)
    return _UNITS[squeeze(name)]


def _term(draft: Draft, role: str, unit: str | None, text: str) -> str:
    """Which of the product's sizes the cell gives."""
    has_variance = "variance_notional" in draft.fields
    if unit:
        term = {"lots": "quantity", "units": "variance_notional" if has_variance else "quantity"}.get(unit, unit)
        if role.endswith("_notional") and term != role:
            template = "{cell!r} is said to be {term}, but its column is {role}: move it, or correct it"
            raise CellError.of("contradiction", template, cell=text, term=term, role=role)
        return term
    is_in_vega = "vega_notional" in draft.fields
    if role == "size" or (role == "notional" and is_in_vega and not has_variance):
        return "vega_notional" if is_in_vega else "quantity"
    if role == "notional" or (role == "quantity" and is_in_vega and role in draft.headings.renamed):
        raise CellError.of(
            "ambiguous_size",
            "it could be {either}. Say which with {option.columns} size={column!r}, which is a swap's vega and a "
            "contract's quantity, or {option.columns} variance_notional={column!r}; or write the unit, as in 100k vega",
            either="vega or variance notional" if is_in_vega else "money or a quantity",
            column=draft.label(role),
        )
    return "quantity" if role == "lots" else role


def _side_from_sign(draft: Draft, role: str, size: Decimal, text: str) -> None:
    if "side" not in draft.written:
        if size < 0 or draft.headings.is_signed or text.startswith("+"):
            draft.put("side", "short" if size < 0 else "long", role)
    elif size < 0:
        is_a_column = "side" in draft.headings.labels.keys() - draft.headings.explicit
        by_signs = Notice(
            "by_signs", ", or let signs give the side with {option.ignore} {side!r}", side=draft.label("side")
        )
        raise CellError.of(
            "signed_size",
            "{cell} must be above zero, for with {column} {side!r} it could be either way round. Give the size "
            "without its sign{otherwise}",
            otherwise=by_signs if is_a_column else "",
            cell=text,
            column=draft.label("side"),
            side=str(draft.written["side"]),
        )

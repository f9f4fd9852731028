"""A trade's strike, price, premium, cap and barriers. One Price serves every product."""

import re
from decimal import Decimal

from volrisk.market.contracts import ON_VOLATILITY_INDICES
from volrisk.products.catalog import PRODUCTS
from volrisk.readers.tables.cells import CellError
from volrisk.readers.tables.header import squeeze
from volrisk.readers.trades.loose.draft import Draft, as_word
from volrisk.readers.trades.loose.instrument import knocks_out
from volrisk.readers.trades.loose.sizes import amount_of
from volrisk.readers.trades.word import Word
from volrisk.readers.words import read_cap, read_vol
from volrisk.readers.words.amounts import NO_CAP, exact

_OWN_LEVELS = ("initial_level", "strike", "spread", "budget_vol", "lower", "upper", "unit_premium")
LEVELS = frozenset({*_OWN_LEVELS, "barriers", "barrier", "price", "cap", "premium"})
_BARRIERS = re.compile(r"(\d[\d.,]*\s?%?)\s*(?:[-/\u2013]|to)\s*(\d[\d.,]*\s?%?)")
_IN_PERCENT = re.compile(r"%|pct|percent|vol", re.IGNORECASE)
_HIGHEST_PERCENT = 300
_HIGHEST_MULTIPLE = 10
_HIGHEST_USUAL_VOL = 100
_SMALL_PREMIUM = 1000  # Up to this, or to the strike, a premium could be that of one unit.


def read_levels(draft: Draft) -> None:
    """Sets the terms that are prices or vols."""
    for role in _OWN_LEVELS:
        draft.read(role, _own_level)
    draft.read("barriers", _barriers, ("lower", "upper"))
    draft.read("barrier", _knock_out_barrier, ("lower", "upper"))
    draft.read("price", _price, ("strike",))
    draft.read("cap", _cap)
    draft.read("premium", _premium)


def _is_unused(draft: Draft, role: str, cell: object) -> bool:
    """A sheet may fill with zeros the columns that a row has no use for."""
    return cell == "0" and role not in draft.fields and bool(draft.headings.renamed)


def _own_level(draft: Draft, role: str, cell: object) -> None:
    if _is_unused(draft, role, cell):
        return
    is_a_futures = role == "strike" and role not in draft.fields and "price" in draft.fields
    _put_level(draft, "price" if is_a_futures else role, role, as_word(cell))


def _put_level(draft: Draft, term: str, role: str, word: Word) -> None:
    in_vol_points = "vega_notional" in draft.fields or draft.product in ON_VOLATILITY_INDICES
    if term == "budget_vol" or (in_vol_points and term in ("strike", "price", "spread")):
        level = read_vol(word.text, word.spelling.number)
        if level > _HIGHEST_USUAL_VOL and "variance_notional" in draft.fields:
            template = "the strike {level} is taken as vol points. If it is a variance, amend it to {root:.4f}."
            draft.warn("strike_like_variance", template, level=level, root=level.sqrt())
        draft.put(term, level, role)
        return
    level = Decimal(word.spelling.number(word.text.removesuffix("%").strip()))
    if not (word.text.endswith("%") or _is_headed_in_percent(draft, role, level)):
        draft.put(term, level, role)
    elif term in ("lower", "upper") and (initial := draft.terms.get("initial_level")):
        draft.put(term, exact(level * initial / 100), role, f"percent of initial_level {initial}")
    else:
        remedy = "write the price, or give initial_level" if term in ("lower", "upper") else "write the price"
        template = "{cell!r} is in percent, by its sign or its header, but {term} is a price: {remedy}"
        raise CellError.of("percent_sign", template, cell=word.text, term=term, remedy=remedy)


def _is_headed_in_percent(draft: Draft, role: str, level: Decimal) -> bool:
    """Under `Strike (%)`, an option's 95 is no price. Its 2700 is one, in a column that it shares with swaps."""
    if not draft.headings.renamed or draft.product in ON_VOLATILITY_INDICES or level > _HIGHEST_PERCENT:
        return False
    return bool(_IN_PERCENT.search(draft.label(role)))


def _barriers(draft: Draft, role: str, cell: object) -> None:
    found = _BARRIERS.fullmatch(str(cell).strip()[:100])
    if not found:
        template = "{cell!r} is not two barriers: write them as in 2500-3100, or give the columns lower and upper"
        raise CellError.of("bad_barriers", template, cell=str(cell))
    lower, upper = found.groups()
    if upper.endswith("%") and not lower.endswith("%"):
        lower += "%"
    _put_level(draft, "lower", role, Word(lower))
    _put_level(draft, "upper", role, Word(upper))


def _knock_out_barrier(draft: Draft, role: str, cell: object) -> None:
    """One column for either side, which the product's name or a percentage of the initial level must settle."""
    if _is_unused(draft, role, cell):
        return
    if not knocks_out(draft.product):
        template = (
            "{cell!r} is a knock-out's barrier, but the product is {product}: write KO Var, or give lower or upper"
        )
        raise CellError.of("contradiction", template, cell=str(cell), product=draft.product)
    word = as_word(cell)
    ways = draft.qualifiers & {"up", "down"}
    if not ways and word.text.endswith("%"):
        percent = Decimal(word.spelling.number(word.text.removesuffix("%").strip()))
        ways = {"up"} if percent > 100 else {"down"} if percent < 100 else set()
    if len(ways) != 1:
        template = "{cell!r} could be above the price or below: write Up KO Var or Down KO Var, or give upper or lower"
        raise CellError.of("ambiguous_barrier", template, cell=word.text)
    _put_level(draft, "upper" if "up" in ways else "lower", role, word)


def _price(draft: Draft, role: str, cell: object) -> None:
    """A future's price, an option's premium for one unit, or a swap's strike."""
    word = as_word(cell)
    if "unit_premium" in draft.fields:
        if "variance_notional" in draft.fields:
            template = "{cell!r} could be for a unit of vega or of variance: give the total as premium"
            raise CellError.of("ambiguous_price", template, cell=word.text)
        _put_level(draft, "unit_premium", role, word)
        return
    term = PRODUCTS[draft.product].level_term
    if term in draft.terms and _is_unused(draft, role, cell):
        return
    try:
        _put_level(draft, term, role, word)
    except CellError as error:
        if term == role or error.args[0].code != "contradiction":
            raise
        raise CellError.of(
            "ambiguous_price",
            "{cell!r} could be the swap's {term}, but that is {level}; or a mark or a fee, which are not terms. "
            "Leave one of the two empty",
            cell=word.text,
            term=term,
            level=draft.terms[term],
        ) from None


def _cap(draft: Draft, role: str, cell: object) -> None:
    word = as_word(cell)
    if squeeze(word.text) in NO_CAP or _is_unused(draft, role, cell):
        return
    cap = read_cap(word.text, word.spelling.number)
    if cap > _HIGHEST_MULTIPLE and draft.headings.renamed and isinstance(cell, str) and cell[-1].isdigit():
        template = "{cell!r} could be a vol, or a multiple of the strike: write the multiple, as in 2.5x"
        raise CellError.of("ambiguous_cap", template, cell=word.text)
    draft.put(role, cap, role)


def _premium(draft: Draft, role: str, cell: object) -> None:
    if _is_unused(draft, role, cell):
        return
    premium = amount_of(draft, role, cell)
    headings = draft.headings
    header = squeeze(headings.labels.get(role, ""))
    is_bare = headings.renamed and role not in headings.explicit and header in ("premium", "prem")
    is_small = 0 < premium <= max(draft.terms.get("strike", 0), _SMALL_PREMIUM)
    if is_bare and is_small and "unit_premium" in draft.fields and "unit_premium" not in draft.terms:
        raise CellError.of(
            "ambiguous_premium",
            "it could be the total, or the price of one unit. Say which with {option.columns} premium={column!r} or "
            "{option.columns} unit_premium={column!r}",
            column=draft.label(role),
        )
    draft.put(role, premium, role)

"""The names that desks give to sides, products and kinds of option."""

import re
from functools import lru_cache
from typing import NamedTuple

from volrisk.errors import nearest_first
from volrisk.products.base import OptionType, Side
from volrisk.products.catalog import PRODUCTS
from volrisk.readers.tables.cells import CellError
from volrisk.readers.tables.header import squeeze

_SIDES: dict[Side, str] = {
    "long": "long l buy b buys buyer bought bot purchase webuy clientsells cptysells theysell",
    "short": "short s sell sells seller sold sld sale wesell clientbuys cptybuys theybuy",
}
_SIDE_OF = {word: side for side, words in _SIDES.items() for word in words.split()}
_OPTION_TYPES: dict[str, OptionType] = {"c": "call", "call": "call", "calls": "call"}
_OPTION_TYPES |= {"p": "put", "put": "put", "puts": "put"}

_SHORT_FORMS = {
    "variance": "var",
    "volatility": "vol",
    "swaps": "swap",
    "swp": "swap",
    "forward": "fwd",
    "option": "opt",
    "options": "opt",
    "future": "fut",
    "futures": "fut",
    "calls": "call",
    "puts": "put",
    "conditional": "cond",
    "corr": "corridor",
    "knockout": "ko",
}
_PRODUCT_OF = {squeeze(name): name for name in PRODUCTS}
_PRODUCT_OF |= {word: name for name, kind in PRODUCTS.items() for word in vars(kind).get("sheet_names", "").split()}
_QUALIFIERS = ("fwd", "capped", "uncapped", "cond", "up", "down", "call", "put", "listed", "otc")
_TWO_WAYS = {
    "vs": "a variance swap or a volatility swap: write Var Swap or Vol Swap",
    "vswap": "a variance swap or a volatility swap: write Var Swap or Vol Swap",
    "swap": "any of several swaps: write which, such as Var Swap or Vol Swap",
    "straddle": "a call and a put, or an option on them: give each a row of its own, or write Straddle Option",
}


class ProductName(NamedTuple):
    """A product, and what else its name says: any of fwd, capped, uncapped, cond, up, down, call, put, listed, otc."""

    product: str
    qualifiers: frozenset[str] = frozenset()


def read_side(text: str) -> Side:
    """Our side, from Buy, S, Sold or Client buys."""
    word = squeeze(text)
    if word in _SIDE_OF:
        return _SIDE_OF[word]
    if word.startswith(("pay", "rec", "rcv")):
        template = "{cell!r} could be of the strike, or of what is realised: write Buy if we receive what is realised"
        raise CellError.of("ambiguous_side", template, cell=text)
    raise CellError.of("bad_side", "{cell!r} is not a side: write 'long' or 'short', or Buy or Sell", cell=text)


def read_option_type(text: str) -> OptionType:
    """From C, P, Call or Put."""
    if squeeze(text) not in _OPTION_TYPES:
        raise CellError.of("bad_option_type", "{cell!r} is not a kind of option: write 'call' or 'put'", cell=text)
    return _OPTION_TYPES[squeeze(text)]


@lru_cache(maxsize=1024)
def read_product(text: str) -> ProductName:
    """The product that a name such as Var Swap, Fwd Var, VIX Fut or Put stands for."""
    if squeeze(text) in _PRODUCT_OF:
        return ProductName(_PRODUCT_OF[squeeze(text)])
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text[:200]).casefold()
    spaced = re.sub(r"\b(fwd|forward)\W*start(ing)?|\b(fwd)(?=v)", "fwd ", spaced)
    spaced = re.sub(r"\bknock\W*out\b|\band\W+out\b|\bko(?=v)", "ko ", spaced)
    words = [_SHORT_FORMS.get(word, word) for word in re.findall(r"[^\W_]+", _OPTION_TYPES.get(spaced, spaced))]
    qualifiers = frozenset(words).intersection(_QUALIFIERS)
    name = "".join(word for word in words if word not in qualifiers)
    if qualifiers & {"call", "put"} and "opt" not in words:
        name += "opt"
    if qualifiers & {"cond", "up", "down"} and _PRODUCT_OF.get(name or "var") == "variance_swap":
        name = "corridor"
    if name in _TWO_WAYS:
        raise CellError.of("ambiguous_product", "{cell!r} could be {ways}", cell=text, ways=_TWO_WAYS[name])
    if name not in _PRODUCT_OF or {"call", "put"} <= qualifiers:
        template = "{what}. Use one of: {valid}."
        valid = nearest_first(text[:200], PRODUCTS)
        raise CellError.of("unknown_product", template, what=f"{text!r} is not a product", valid=valid)
    return ProductName(_PRODUCT_OF[name], qualifiers)

"""What the FpML and ORE readers have in common: their result, symbols and numbers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Context, Decimal

Terms = dict[str, object]

_KNOWN = {
    **dict.fromkeys([".SPX", ".SP500", ".GSPC", ".INX"], "SPX"),
    **dict.fromkeys([".STOXX50E", "STOXX50E"], "SX5E"),
    ".NDX": "NDX",
    ".RUT": "RUT",
}


@dataclass(frozen=True)
class XmlTrade:
    """One trade and its currency. `terms` are named as in a trade file, with dates as dates and all else as text.

    The legs of one deal share a `strategy`, which is its id.
    """

    terms: Terms
    currency: str | None
    strategy: str | None = None


def symbol_for(ids: Sequence[str], symbols: Mapping[str, str]) -> str:
    """The symbol of an instrument with these ids: the user's, else a well-known one, else its first id, bare."""
    names = [name for stated in ids for name in (stated.upper().removeprefix("RIC:"), stated.upper())]
    chosen = {old.strip().upper(): new.strip().upper() for old, new in symbols.items()}
    return next((table[name] for table in (chosen, _KNOWN) for name in names if name in table), names[0].lstrip(".^"))


def plain(number: Decimal) -> str:
    """The number as text, with no exponent and no trailing zeros."""
    return f"{number.normalize(Context(prec=60)):f}"

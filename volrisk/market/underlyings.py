"""What trades are written on."""

import re
from dataclasses import dataclass

from volrisk.market.index_methods import AtTheMoney

_TENOR_AT_END = re.compile(r"(?<!\d)[1-9]\d?[DWMY]$")
_THIRTY_DAYS = ("30D", "1M")


@dataclass(frozen=True)
class Underlying:
    """A stock, a price index, or the volatility index of one of those, which is Cboe's unless `at_the_money`."""

    symbol: str
    calendar: str
    currency: str
    is_stock: bool = False
    vol_index_of: str | None = None
    at_the_money: AtTheMoney | None = None

    @property
    def smile_symbol(self) -> str:
        """Whose smile prices it, and so carries its vega."""
        return self.vol_index_of or self.symbol

    @property
    def in_words(self) -> str:
        """Such as "an index on XNYS, in USD"."""
        kind = "a stock" if self.is_stock else "an index"
        if self.vol_index_of:
            kind = f"a {self.at_the_money or 'volatility index'} of {self.vol_index_of}"
        return f"{kind} on {self.calendar}, in {self.currency}"

    @property
    def vol_of_index_symbol(self) -> str:
        """What a volatility index's own volatility index is called: VVIX for VIX."""
        return f"V{self.symbol}"

    @property
    def is_variance_index(self) -> bool:
        """Whether it is a volatility index by Cboe's method, whose square is a variance strike."""
        return bool(self.vol_index_of and not self.at_the_money)

    @property
    def term(self) -> str | None:
        """A term index's tenor, which ends its symbol, as in VIX3M or VIX9D. An at-the-money index is none."""
        found = _TENOR_AT_END.search(self.symbol) if self.is_variance_index else None
        return found[0] if found and found[0] not in _THIRTY_DAYS else None


BUILT_IN = (
    Underlying("SPX", "XNYS", "USD"),
    Underlying("NDX", "XNYS", "USD"),
    Underlying("RUT", "XNYS", "USD"),
    Underlying("SX5E", "XEUR", "EUR"),
    Underlying("VIX", "XNYS", "USD", vol_index_of="SPX"),
    Underlying("VXN", "XNYS", "USD", vol_index_of="NDX"),
)
# Known without being stored, so that older databases have them too, and a user's own of that symbol stands.
IMPLICIT = (Underlying("V2X", "XEUR", "EUR", vol_index_of="SX5E"),)

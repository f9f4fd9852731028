"""How a volatility index is calculated, where that is not by Cboe's method."""

import datetime as dt
from dataclasses import dataclass, field
from typing import Self

from volrisk.arguments import choose
from volrisk.errors import InputError
from volrisk.market.records import Kind, Observation
from volrisk.market.tenors import tenor_years

CBOE = "cboe"
WHALEY = "atm"
METHODS = (CBOE, WHALEY, "atm-calendar")

_USUAL_TENOR = "30D"
_TENOR_DAYS = range(30, 732)  # Monthly expiries say little of a shorter one.
_UNDATED = dt.date(1970, 1, 1)  # A method holds for every day, but an observation needs a date.


@dataclass(frozen=True)
class AtTheMoney:
    """An index of at-the-money implied vol for so many calendar `days`, which users call `tenor`.

    The method `atm` restates vols for trading days, as Whaley did. `atm-calendar` leaves them ACT/365.
    """

    method: str
    days: int
    tenor: str = field(compare=False)

    @classmethod
    def named(cls, method: str | None, tenor: str | None) -> Self | None:
        """From users' words. None is Cboe's method."""
        method = choose("method", (method or CBOE).strip().lower(), METHODS)
        if method == CBOE:
            if tenor:
                template = "Only an at-the-money index takes {option.tenor}. Give {option.method} atm, or leave it out."
                raise InputError.of("bad_argument", template)
            return None
        tenor = (tenor or _USUAL_TENOR).strip().upper()
        days = round(365 * tenor_years(tenor))
        if days not in _TENOR_DAYS:
            raise InputError.of("bad_tenor", "An at-the-money index is for 30D to 2Y, not {tenor}.", tenor=tenor)
        return cls(method, days, tenor)

    @classmethod
    def of(cls, stored: Observation) -> Self | None:
        """As `as_observation` stored it."""
        method, tenor = (stored.text or "").split()
        return cls.named(method, tenor)

    def as_observation(self, symbol: str) -> Observation:
        """What declares the index `symbol` to be this."""
        return Observation(Kind.INDEX_METHOD, symbol, _UNDATED, text=f"{self.method} {self.tenor}")

    @property
    def in_trading_days(self) -> bool:
        """Whether its vols are restated for trading days."""
        return self.method == WHALEY

    def __str__(self) -> str:
        return f"{self.tenor} at-the-money index" + ("" if self.in_trading_days else " (ACT/365)")

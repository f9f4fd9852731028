"""Listed contracts, as their exchanges define them. docs/contracts.md gives the sources."""

import datetime as dt
import json
from dataclasses import asdict, dataclass
from decimal import Decimal
from typing import Any, Literal, Self

from volrisk.market.mornings import KNOWN_HOURS, Hours, Morning
from volrisk.market.records import Kind, Observation

OPTION_MULTIPLIER = 100  # For an underlying with no listed option

ON_PRICES = ("option", "future")
ON_VOLATILITY_INDICES = ("vix_option", "vix_future")
ON_VARIANCE = ("variance_future",)
FUTURES = ("future", "vix_future", "variance_future")
WITH_A_SCALE = ("option",)

_UNDATED = dt.date(1970, 1, 1)  # A contract holds for every day, but an observation needs a date.


@dataclass(frozen=True)
class ListedContract:
    """One root on one exchange. `multiplier` is money for a point of `index_scale` times the underlying.

    It fixes at the close, or on the exchange's own settlement price, `soq`, at the local `settlement_time`. It pays
    `payment_lag` trading days later. `on_closure` says which day fixes it if the exchange is shut on its expiry.
    `hours` are its underlying's, and go with a `settlement_time`.
    """

    root: str
    underlying: str
    product: str
    multiplier: Decimal
    final_fixing: Literal["close", "soq"]
    settlement_time: dt.time | None
    payment_lag: int
    on_closure: Literal["postpone", "previous_close"]
    exchange: str | None = None
    clearing_house: str | None = None
    index_scale: Decimal = Decimal(1)
    source: str | None = None
    hours: Hours | None = None

    @classmethod
    def of(cls, stored: Observation) -> Self:
        """The contract that an observation holds."""
        terms = json.loads(stored.text or "{}")
        terms |= {name: Decimal(terms[name]) for name in ("multiplier", "index_scale")}
        if terms["settlement_time"]:
            terms["settlement_time"] = dt.time.fromisoformat(terms["settlement_time"])
            terms["hours"] = tuple(map(dt.time.fromisoformat, terms["hours"]))
        return cls(**terms)

    def as_observation(self) -> Observation:
        """The contract as it is stored."""
        return Observation(Kind.CONTRACT, self.root, _UNDATED, text=json.dumps(asdict(self), default=str))

    @property
    def morning(self) -> Morning | None:
        """Where its settlement time falls in the day, if it has one."""
        return Morning.at(self.settlement_time, self.hours) if self.settlement_time and self.hours else None

    @property
    def trade_terms(self) -> dict[str, Any]:
        """The terms that it gives a trade."""
        terms = {
            "contract": self.root,
            "multiplier": self.multiplier,
            "final_fixing": self.final_fixing,
            "payment_lag": self.payment_lag,
        }
        if self.product in ON_PRICES:
            terms["on_closure"] = self.on_closure
        if self.index_scale != 1:
            terms["index_scale"] = self.index_scale
        return terms

    def is_cleared_by(self, counterparty: str) -> bool:
        """Whether the name is its exchange's or its clearing house's, alone or as in `Eurex Clearing AG`."""
        words = counterparty.casefold().split()
        names = (name.casefold().split() for name in (self.exchange, self.clearing_house) if name)
        return any(words[: len(name)] == name for name in names)


def _built_in(
    root: str,
    underlying: str,
    product: str,
    multiplier: int,
    time: str | None,
    on_closure: Literal["postpone", "previous_close"],
    exchange: str,
    index_scale: str = "1",
) -> ListedContract:
    """With no `time`, it fixes at the close."""
    return ListedContract(
        root=root,
        underlying=underlying,
        product=product,
        multiplier=Decimal(multiplier),
        final_fixing="soq" if time else "close",
        settlement_time=dt.time.fromisoformat(time) if time else None,
        payment_lag=0 if exchange in ("CME", "CFE") else 1,  # Their futures end with the day's variation margin.
        on_closure=on_closure,
        exchange=exchange,
        clearing_house=exchange if exchange in ("CME", "Eurex") else "OCC",
        index_scale=Decimal(index_scale),
        source="docs/contracts.md",
        hours=KNOWN_HOURS["XEUR" if exchange == "Eurex" else "XNYS"] if time else None,
    )


# Of the contracts on one underlying and product, the first is the usual one.
BUILT_IN_CONTRACTS = (
    _built_in("SPX", "SPX", "option", 100, "09:30", "postpone", "Cboe"),
    _built_in("SPXW", "SPX", "option", 100, None, "previous_close", "Cboe"),
    _built_in("XSP", "SPX", "option", 100, None, "previous_close", "Cboe", index_scale="0.1"),
    _built_in("ES", "SPX", "future", 50, "09:30", "previous_close", "CME"),
    _built_in("VA", "SPX", "variance_future", 1, "09:30", "postpone", "CFE"),
    _built_in("NDX", "NDX", "option", 100, "09:30", "postpone", "Nasdaq"),
    _built_in("NDXP", "NDX", "option", 100, None, "previous_close", "Nasdaq"),
    _built_in("NQ", "NDX", "future", 20, "09:30", "previous_close", "CME"),
    _built_in("RUT", "RUT", "option", 100, "09:30", "postpone", "Cboe"),
    _built_in("RUTW", "RUT", "option", 100, None, "previous_close", "Cboe"),
    _built_in("RTY", "RUT", "future", 50, "09:30", "previous_close", "CME"),
    _built_in("VIX", "VIX", "vix_option", 100, "09:30", "postpone", "Cboe"),
    _built_in("VX", "VIX", "vix_future", 1000, "09:30", "postpone", "CFE"),
    _built_in("VXM", "VIX", "vix_future", 100, "09:30", "postpone", "CFE"),
    _built_in("OESX", "SX5E", "option", 10, "12:00", "postpone", "Eurex"),
    _built_in("FESX", "SX5E", "future", 10, "12:00", "postpone", "Eurex"),
    _built_in("OVS2", "V2X", "vix_option", 100, "12:00", "postpone", "Eurex"),
    _built_in("FVS", "V2X", "vix_future", 100, "12:00", "postpone", "Eurex"),
)

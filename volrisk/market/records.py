"""Market data as it is read from files and stored, in users' units: vol points and percent."""

import datetime as dt
from dataclasses import KW_ONLY, dataclass, field
from enum import StrEnum
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from volrisk.market.mornings import OPENING, Morning
from volrisk.models.arrays import Flags, Floats

if TYPE_CHECKING:  # Readers need no scipy.
    from volrisk.models.smile import Smile

Days = NDArray[np.datetime64]
Settlement = Literal["am", "pm"]
HOURS_A_YEAR = 24 * 365
EVERY = "*"


class Kind(StrEnum):
    """What an observation is. `name` is a symbol and `key` is empty, unless the comment says otherwise."""

    CLOSE = "close"  # text: a `Restatement`'s, or AS_TRADED, if either was said
    SOQ = "soq"
    RATE = "rate"  # name: currency; key: tenor; value: zero rate, continuous, ACT/365; text: a `RateQuote`'s
    DIVIDEND_YIELD = "dividend_yield"  # value: continuous yield
    DIVIDEND = (
        "dividend"  # date: announced, else the ex-date; key: ex-date; value: cash a share; text: its special part
    )
    SPLIT = "split"  # date: first day on the new basis; value: new shares for one old
    FUTURE = "future"  # key: expiry; value: settlement price
    VARIANCE_FUTURE = "variance_future"  # key: expiry; value: settlement price; text: the listing day, if given
    FX = "fx"  # name: a pair such as EURUSD; value: units of the second for one of the first
    VARIANCE_QUOTE = "variance_quote"  # key: a `QuotedSwap`'s; value: strike of a swap that starts on `date`
    PARAMETER = "parameter"  # key: the parameter's name
    MODEL = "model"  # key: product; text: the model's name
    DISRUPTION = "disruption"  # text: "disrupted"; value: the level agreed for a final fixing, if any
    CLOSURE = "closure"  # name: calendar; date: announced; key: the day closed; text: "closed"; value: first edition
    HALF_DAY = "half_day"  # name: calendar; value: the hours by which it closes early
    CONTRACT = "contract"  # name: root; text: a `ListedContract`'s terms
    INDEX_METHOD = "index_method"  # name: a volatility index; text: an `AtTheMoney`'s method and tenor
    PROFILE = "profile"  # name: its own; text: how a desk's sheet of trades is read
    VEGA = "vega"  # key: tenor, a space, then the book; value: vega held in another system
    LIMIT = "limit"  # name: symbol or EVERY; key: book or EVERY; value: the most net vega allowed


class Observation(NamedTuple):
    """One dated fact. With neither value nor text, it withdraws an earlier one. Dates in keys are ISO."""

    kind: Kind
    name: str
    date: dt.date
    key: str = ""
    value: float | None = None
    text: str | None = None
    line: int | None = None


@dataclass(frozen=True, eq=False)
class SmileGrid:
    """One expiry of a user's own smile. `points` rise, and `expiry` may be a tenor such as 3M.

    Moneyness is strike over spot, or over the forward, with 1 at the money. Delta is a call's forward
    delta, between 0 and 1.
    """

    symbol: str
    date: dt.date
    expiry: dt.date | str
    axis: Literal["strike", "moneyness", "forward_moneyness", "delta"]
    points: Floats
    vols: Floats
    forward: float | None = None
    line: int | None = None
    half_spreads: Floats | None = None  # Where the vols are the middles of bids and asks


@dataclass(frozen=True, eq=False)
class Chain:
    """One day's option quotes on one underlying, an option a row. A missing bid or ask is zero.

    `expiry` is as listed, so it may be past or a Saturday. `at_open` marks options that settle on the
    opening quotation. `last_traded` is NaT where the file does not say.
    """

    symbol: str
    date: dt.date
    spot: float | None
    expiry: Days
    at_open: Flags
    strike: Floats
    is_call: Flags
    bid: Floats
    ask: Floats
    last_traded: Days
    _: KW_ONLY
    overnight: dt.datetime | None = None  # The exchange's time, if the quotes were taken between two sessions
    american: bool | None = None  # None where the file does not say


@dataclass(frozen=True, eq=False)
class Quotes:
    """The listed quotes of one expiry, by rising strike. NaN is an option that is not listed."""

    strike: Floats
    call_bid: Floats
    call_ask: Floats
    put_bid: Floats
    put_ask: Floats


@dataclass(frozen=True, eq=False)
class SmileSlice:
    """One stored expiry. `axis` says what the smile's `k` is the log of: K, K / spot or K / forward.

    A chain's slice also has the chain's own spot, discount factor and quotes, and the `extra_hours` that half days
    add to the time until its expiry.
    """

    symbol: str
    date: dt.date
    expiry: dt.date
    settlement: Settlement
    axis: Literal["strike", "moneyness", "forward_moneyness"]
    smile: "Smile"
    forward: float | None = None
    spot: float | None = None
    discount: float | None = None
    quotes: Quotes | None = field(default=None, repr=False)
    morning: Morning = OPENING
    extra_hours: float = 0.0

    @property
    def years(self) -> float:
        """The ACT/365 years from the close to its settlement."""
        return years_to(self.date, self.expiry, self.settlement, self.morning) + self.extra_hours / HOURS_A_YEAR

    @property
    def source(self) -> Literal["chain", "grid"]:
        """Whether the smile was fitted to a chain or drawn through a user's grid."""
        return "grid" if self.discount is None else "chain"


def years_to(date: dt.date, expiry: dt.date, settlement: Settlement = "pm", morning: Morning = OPENING) -> float:
    """The ACT/365 years from one day's close to an expiry's settlement."""
    return ((expiry - date).days - (morning.days if settlement == "am" else 0.0)) / 365

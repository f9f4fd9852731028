"""P&L and its causes, added over days and over trades."""

import datetime as dt
import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from volrisk.notices import Notice
from volrisk.products.base import Product
from volrisk.services.valuation.pnl_moves import CAUSES, Explained, Move

PARTS = (*CAUSES, "fx", "unexplained")


@dataclass(frozen=True)
class TradePnl:
    """One trade's P&L and the `PARTS` that add up to it. With an `error`, it has no figures.

    `predicted` and `unpredicted` add up to the part that the market caused, and are None if a move is not known.
    `is_large_miss` says that on some day the unpredicted part was large enough to doubt a mark. `since` is the
    close that it runs from: the period's, or an earlier one if the trade had no mark at that.
    """

    product: Product
    currency: str
    pnl: float | None
    parts: Mapping[str, float]
    error: Notice | None
    predicted: float | None = None
    unpredicted: float | None = None
    is_large_miss: bool = False
    since: dt.date | None = None


@dataclass
class Sums:
    """The figures of some moves, in the currency that they are shown in. `unpredicted` is NaN if one lacks it."""

    pnl: float = 0.0
    causes: dict[str, float] = field(default_factory=lambda: dict.fromkeys((*CAUSES, "fx"), 0.0))
    predicted: float = 0.0
    unpredicted: float = 0.0
    is_large_miss: bool = False
    is_rough: bool = False

    @property
    def parts(self) -> dict[str, float]:
        """Each of `PARTS`."""
        return self.causes | {"unexplained": self.pnl - math.fsum(self.causes.values())}

    @property
    def prediction(self) -> tuple[float, float] | tuple[None, None]:
        """The predicted and unpredicted P&L, if they are known."""
        return (self.predicted, self.unpredicted) if math.isfinite(self.unpredicted) else (None, None)

    def add_move(self, move: Move, explained: Explained, opening_rate: float, rate: float) -> None:
        """The move is converted at its closing `rate`, and `fx` is that rate's change on the opening value."""
        fx = move.opening_value * (rate - opening_rate)
        self.pnl += move.pnl * rate + fx
        self.causes["fx"] += fx
        for cause, amount in explained.causes.items():
            if math.isfinite(amount):  # A cause that cannot be measured stays in the unexplained.
                self.causes[cause] += amount * rate
        check = explained.check
        self.predicted += check.predicted * rate
        self.unpredicted += check.unpredicted * rate
        self.is_large_miss |= check.is_large_miss
        self.is_rough |= check.is_rough

    def add(self, other: "Sums") -> None:
        """Takes in other moves' figures."""
        self.pnl += other.pnl
        for cause, amount in other.causes.items():
            self.causes[cause] += amount
        self.predicted += other.predicted
        self.unpredicted += other.unpredicted
        self.is_large_miss |= other.is_large_miss
        self.is_rough |= other.is_rough


@dataclass
class LineTotal:
    """One line's moves so far, with its latest terms. `error` is why it has no figure at the latest run."""

    product: Product
    currency: str
    since: dt.date | None
    sums: Sums = field(default_factory=Sums)
    error: Notice | None = None

    def result(self) -> TradePnl:
        """Its P&L over the period."""
        if self.error:
            return TradePnl(self.product, self.currency, None, {}, self.error, since=self.since)
        sums = self.sums
        predicted, unpredicted = sums.prediction
        return TradePnl(
            self.product,
            self.currency,
            sums.pnl,
            sums.parts,
            None,
            predicted,
            unpredicted,
            sums.is_large_miss,
            self.since,
        )

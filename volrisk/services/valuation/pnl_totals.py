"""P&L and its causes, added over days and over trades."""

import datetime as dt
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from volrisk.books.moves import CAUSES, CHECKS
from volrisk.models.arrays import Floats
from volrisk.notices import Notice
from volrisk.products.base import Product
from volrisk.services.valuation.pnl_moves import Moves

PARTS = (*CAUSES, "fx", "unexplained")
SUMS = ("pnl", *CAUSES, "fx", *CHECKS)  # In the currency that they are shown in. The flags add up to counts.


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


class Sums(NamedTuple):
    """The figures of some moves, with each of `PARTS`. There is no prediction if one of them lacks it."""

    pnl: float
    parts: dict[str, float]
    predicted: float | None
    unpredicted: float | None
    is_large_miss: bool
    is_rough: bool

    @classmethod
    def of(cls, sums: Sequence[float]) -> "Sums":
        """From a row of `SUMS`."""
        pnl, *causes, predicted, unpredicted, large_misses, rough = sums
        parts = dict(zip(PARTS, [*causes, pnl - math.fsum(causes)], strict=True))
        if not math.isfinite(unpredicted):
            return cls(pnl, parts, None, None, bool(large_misses), bool(rough))
        return cls(pnl, parts, predicted, unpredicted, bool(large_misses), bool(rough))


def converted(moves: Moves, opening_rates: Floats, rates: Floats) -> Floats:
    """A row of `SUMS` for each move, at its closing rate. `fx` is that rate's change on the opening value."""
    pnl, _, opening_value = moves.amounts.T
    explained = moves.explained()
    causes = explained[:, : len(CAUSES)]
    causes = np.where(np.isfinite(causes), causes, 0.0)  # One that cannot be measured stays in the unexplained.
    predicted, unpredicted, *flags = explained[:, len(CAUSES) :].T
    fx = opening_value * (rates - opening_rates)
    return np.column_stack(
        [pnl * rates + fx, causes * rates[:, None], fx, predicted * rates, unpredicted * rates, *flags]
    )


class LineTotal(NamedTuple):
    """One line's row of `SUMS` over a period, with its latest terms. `error` is why it has no figure at the end."""

    product: Product
    currency: str
    since: dt.date | None
    sums: list[float]
    error: Notice | None

    def result(self) -> TradePnl:
        """Its P&L over the period."""
        if self.error:
            return TradePnl(self.product, self.currency, None, {}, self.error, since=self.since)
        sums = Sums.of(self.sums)
        return TradePnl(
            self.product,
            self.currency,
            sums.pnl,
            sums.parts,
            None,
            sums.predicted,
            sums.unpredicted,
            sums.is_large_miss,
            self.since,
        )

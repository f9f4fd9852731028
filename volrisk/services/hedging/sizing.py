"""Choosing a position's deals from the hedges that have a price."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from volrisk.common.phrases import counted, some
from volrisk.market.snapshot import Market
from volrisk.market.tenors import BUCKETS, VEGA_WEIGHTS
from volrisk.models.arrays import Floats, floats
from volrisk.notices import Notice
from volrisk.risk.buckets import Buckets
from volrisk.risk.hedge_candidates import Candidate
from volrisk.risk.hedge_sizes import Choice, cheapest, flattening
from volrisk.services.hedging.choices import Lots, Spreads, Tolerance
from volrisk.services.hedging.positions import Deal, Position

_LARGEST = 10  # No one hedge has more than so many times the book's gross vega.
_LEAST_SPREAD = 1e-3  # Even at no spread, there is no reason to deal more than is needed.
# At a vol of 20, the variance that a fall of 20% realises is worth 150 points of one-month vega: five times as much
# as vols move in such a fall.
_VARIANCE_WEIGHT = 5.0
_NOTABLE_SHARE = 0.05  # Of gross vega


# Gives a position its deals from some hedges, and returns any warnings.
Sizer = Callable[[Position, Sequence[Candidate]], list[Notice]]


@dataclass(frozen=True)
class Flattening:
    """For the deals that leave least in every bucket."""

    market: Market
    spreads: Spreads

    def choose(self, position: Position, candidates: Sequence[Candidate]) -> list[Notice]:
        """Gives the position its deals, and warns if they leave much. Too few hedges still offset realised variance."""
        variance = Buckets(self.market, position.symbol).variance_per_vega
        weights = _VARIANCE_WEIGHT * variance / variance[BUCKETS.index("1M")]
        book = position.before.ladder
        position.deals = _deals(candidates, flattening(_ladders(candidates), book, weights), self.spreads)
        left = position.after.ladder
        notable = np.abs(left) > _NOTABLE_SHARE * np.abs(book).sum()
        if not notable.any():
            return []
        buckets = [f"{bucket} {vega:,.0f}" for bucket, vega in compress(zip(BUCKETS, left, strict=True), notable)]
        template = "{symbol}: no hedge that can be dealt matches all of its vega. This one leaves {buckets}."
        return [Notice("vega_left", template, symbol=position.symbol, buckets=some(buckets, len(BUCKETS)))]


def without_small_deals(
    size: Sizer, position: Position, candidates: Sequence[Candidate], least: float
) -> tuple[list[Notice], list[Deal]]:
    """Sizes again without the smallest swap, until none is under `least` vega notional.

    Returns the last sizing's warnings, and the deals that were dropped.
    """
    remaining = list(candidates)
    dropped: list[Deal] = []
    while remaining:
        warnings = size(position, remaining)
        swaps = (deal for deal in position.deals if deal.candidate.instrument.size_term == "vega_notional")
        smallest = min(swaps, key=lambda deal: abs(deal.size), default=None)
        if smallest is None or abs(smallest.size) >= least:
            return warnings, dropped
        dropped.append(smallest)
        remaining.remove(smallest.candidate)
    position.deals = []
    if position.tolerance is not None:
        position.met = False
    return [], dropped


@dataclass(frozen=True)
class Search:
    """For the cheapest whole lots that bring each bucket, or else net `weighted` vega, inside a tolerance."""

    tolerance: Tolerance
    weighted: bool
    max_trades: int | None
    seconds: float
    lots: Lots
    spreads: Spreads

    def choose(self, position: Position, candidates: Sequence[Candidate]) -> list[Notice]:
        """Gives the position its deals, and returns any warnings."""
        lots = floats([self.lots.of(candidate) for candidate in candidates])
        weights = VEGA_WEIGHTS if self.weighted else np.ones(len(BUCKETS))
        book = weights * position.before.ladder
        risks = weights[:, None] * _ladders(candidates) * lots
        gross = float(np.abs(book).sum())
        most_lots = np.ceil(_LARGEST * gross / np.abs(risks).sum(axis=0))
        if self.weighted:
            book = book.sum(keepdims=True)
            risks = risks.sum(axis=0, keepdims=True)
        unit_costs = [max(self.spreads.cost(candidate), candidate.cost(_LEAST_SPREAD)) for candidate in candidates]
        tolerance = self.tolerance.against(gross)
        choice = cheapest(risks, book, lots * floats(unit_costs), most_lots, tolerance, self.max_trades, self.seconds)

        position.deals = _deals(candidates, choice.lots * lots, self.spreads)
        position.tolerance = tolerance
        position.met = choice.met
        return list(self._warnings(position.symbol, choice, book + risks @ choice.lots, tolerance))

    def _warnings(self, symbol: str, choice: Choice, left: Floats, tolerance: float) -> Iterator[Notice]:
        if choice.timed_out:
            yield Notice(
                "search_timed_out",
                "{symbol}: the search stopped at its time limit of {seconds:g} s, so there may be a {better} hedge. "
                "Raise {option.time_limit}, or offer fewer instruments.",
                symbol=symbol,
                seconds=self.seconds,
                better="cheaper" if choice.met else "nearer",
            )
        if not choice.met:
            names = ["weighted vega"] if self.weighted else BUCKETS
            outside = [f"{name} {vega:,.0f}" for name, vega in zip(names, left, strict=True) if abs(vega) > tolerance]
            yield Notice(
                "tolerance_not_met",
                "{symbol}: the tolerance of {tolerance:,.0f} {verdict}{within} with these instruments, "
                "maturities and lots. This is the nearest; it leaves {outside}.",
                symbol=symbol,
                tolerance=tolerance,
                verdict="was not met" if choice.timed_out else "cannot be met",
                within=f" in {counted(self.max_trades, 'trade')}" if self.max_trades else "",
                outside=some(outside, len(BUCKETS)),
            )


def _ladders(candidates: Sequence[Candidate]) -> Floats:
    """By bucket and hedge."""
    return np.column_stack([candidate.ladder for candidate in candidates])


def _deals(candidates: Sequence[Candidate], sizes: Floats, spreads: Spreads) -> list[Deal]:
    sized = zip(candidates, np.round(sizes, 6).tolist(), strict=True)
    deals = [Deal(candidate, size, abs(size) * spreads.cost(candidate)) for candidate, size in sized if size]
    return sorted(deals, key=lambda deal: deal.candidate.end)

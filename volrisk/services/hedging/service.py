"""Hedges for a stored run's vega."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from volrisk.arguments import DateLike, Names, as_day, as_number, at_least_one, split_names
from volrisk.common.phrases import some
from volrisk.errors import InputError
from volrisk.market.tenors import BUCKETS
from volrisk.models.arrays import Floats
from volrisk.notices import Notice
from volrisk.risk.hedge_candidates import Candidate
from volrisk.risk.hedge_instruments import VARIANCE_SWAP
from volrisk.services.hedging.choices import Lots, Overrides, Spreads, Tolerance, instrument_named
from volrisk.services.hedging.dealer import Dealing
from volrisk.services.hedging.delta import deal_futures
from volrisk.services.hedging.plan import HedgePlan, plan_of, portfolio_of
from volrisk.services.hedging.positions import BookToHedge, Deal, Position
from volrisk.services.hedging.scenario import ScenarioSize, size_for_scenario
from volrisk.services.hedging.sizing import Flattening, Search, without_small_deals
from volrisk.services.hedging.trial import HedgeTrial, trial
from volrisk.services.marked_day import MarkedDay, marked_day
from volrisk.services.selection import Where
from volrisk.storage.unit_of_work import UnitOfWork

DEFAULT_TOLERANCE = "1%"
QUOTABLE_SIZE = 5000.0  # Vega notional
_OFF_MARKET = 1.0  # Vol points
# By weighted vega the shortest swap is always the cheapest, but it is more a bet on gamma than a hedge.
_FROM_A_MONTH = BUCKETS[BUCKETS.index("1M") :]


@dataclass(frozen=True)
class HedgeRequest:
    """What a trader asks for. With none of the choices from `instruments` to `lots`, each bucket is flattened."""

    instruments: Names = ()
    maturities: Names = ()
    tolerance: float | str | None = None
    weighted: bool = False
    max_trades: int | None = None
    lots: Overrides | None = None
    spreads: Overrides | None = None
    time_limit: float = 10.0
    listed: bool = False
    min_size: float | None = None
    delta: bool = False
    future_multipliers: Overrides | None = None
    stress: bool = True

    @property
    def least_deal(self) -> float:
        """The smallest swap to propose, in vega notional."""
        if self.min_size is not None:
            return as_number("min_size", self.min_size, 0, 1e9)
        return QUOTABLE_SIZE if self.listed else 0.0

    @property
    def is_search(self) -> bool:
        """Whether it asks for the cheapest whole lots."""
        choices = (self.instruments, self.maturities, self.weighted, self.lots, self.max_trades)
        return any(choices) or self.tolerance is not None

    def search(self) -> Search:
        """Its settings, checked."""
        if self.max_trades is not None:
            at_least_one("max_trades", self.max_trades)
        if self.future_multipliers and not self.delta:
            raise InputError.of(
                "bad_argument", "{option.future_multipliers} is for {option.delta}. Give both or neither."
            )
        return Search(
            tolerance=Tolerance.of(DEFAULT_TOLERANCE if self.tolerance is None else self.tolerance),
            weighted=self.weighted,
            max_trades=self.max_trades,
            seconds=as_number("time_limit", self.time_limit, 0.001, 3600),
            lots=Lots(self.lots),
            spreads=Spreads(self.spreads),
        )


class TestedHedge(NamedTuple):
    """A hedge, and how it would have done."""

    plan: HedgePlan
    trial: HedgeTrial


class ScenarioSwap(NamedTuple):
    """One underlying's swap. It has no `size` if there is neither a price nor a vol to start from."""

    position: Position
    maturity: str
    size: ScenarioSize | None


@dataclass(frozen=True)
class ScenarioHedge:
    """The swaps for a move to `to_vol`, and the plan that deals them."""

    to_vol: float
    swaps: list[ScenarioSwap]
    plan: HedgePlan


@dataclass(frozen=True)
class HedgeService:
    """Proposes trades against a run's vega. It stores nothing."""

    _work: UnitOfWork

    def hedge(
        self,
        date: DateLike | None,
        request: HedgeRequest,
        dealing: Dealing,
        where: Where,
        on_grid: Mapping[str, Floats] | None = None,
    ) -> HedgePlan:
        """At-market variance swaps that flatten each bucket, or the cheapest lots that meet the request.

        The book's P&L `on_grid`, from a default stress test, spares revaluing it.
        """
        with marked_day(self._work, date, where) as marked:
            return _plan(marked, request, dealing, on_grid)

    def tested(
        self, date: DateLike | None, request: HedgeRequest, dealing: Dealing, where: Where, through: DateLike
    ) -> TestedHedge:
        """The same hedge, with the book's P&L on the stored days that followed."""
        last = as_day(through)
        with marked_day(self._work, date, where) as marked:
            plan = _plan(marked, request, dealing)
            return TestedHedge(plan, trial(marked, portfolio_of(plan.orders, marked.market), last))

    def scenario(
        self,
        date: DateLike | None,
        dealing: Dealing,
        where: Where,
        *,
        to_vol: float | str,
        from_vol: float | str | None,
        maturity: str | None,
        spreads: Overrides | None,
    ) -> ScenarioHedge:
        """For each underlying, the variance swap whose payment at `to_vol` offsets what the book then makes."""
        end = _as_vol(to_vol)
        start = None if from_vol is None else _as_vol(from_vol)
        costs = Spreads(spreads)
        with marked_day(self._work, date, where) as marked:
            book = BookToHedge(marked)
            labels = {
                position.symbol: (maturity or _largest_bucket(position)).strip().upper() for position in book.exposed
            }
            wanted = [
                hedge
                for position in book.exposed
                for hedge in book.hedges_for(position, VARIANCE_SWAP, [labels[position.symbol]])
            ]
            costs.check(wanted)
            priced = {position.symbol: swap for position, (swap,) in book.priced(wanted)}
            swaps = []
            for position in book.exposed:
                swap = priced.get(position.symbol)
                struck_at = start or (swap.strike if swap else None)
                size = size_for_scenario(marked, position, swap, struck_at, end) if struck_at else None
                swaps.append(ScenarioSwap(position, labels[position.symbol], size))
                if swap and size and (vega_notional := round(size.variance_notional * 2 * swap.strike, 2)):
                    position.deals = [Deal(swap, vega_notional, abs(vega_notional) * costs.cost(swap))]
                    book.warnings += _off_market(swap, size.from_vol, end)
            book.notes.append(
                "The swap's payment at to_vol offsets book_pnl. hedged_pnl is what the day's marks would show."
            )
            book.notes.append(costs.note([VARIANCE_SWAP]))
            return ScenarioHedge(end, swaps, plan_of(book, dealing))


def _plan(
    marked: MarkedDay, request: HedgeRequest, dealing: Dealing, on_grid: Mapping[str, Floats] | None = None
) -> HedgePlan:
    search = request.search()
    least = request.least_deal
    instruments = list(dict.fromkeys(map(instrument_named, split_names(request.instruments)))) or [VARIANCE_SWAP]
    labels = [label.upper() for label in split_names(request.maturities)]
    default_labels = _FROM_A_MONTH if request.weighted else BUCKETS

    book = BookToHedge(marked)
    wanted = [
        hedge
        for position in book.exposed
        for instrument in instruments
        for hedge in book.hedges_for(position, instrument, labels, default_labels, request.listed)
    ]
    search.lots.check(wanted)
    search.spreads.check(wanted)
    size = search.choose if request.is_search else Flattening(marked.market, search.spreads).choose
    for position, candidates in book.priced(wanted):
        warnings, dropped = without_small_deals(size, position, candidates, least)
        book.warnings += warnings
        if dropped:
            book.notes.append(_too_small(position.symbol, dropped, least))
    book.notes.append(search.spreads.note(instruments))
    if request.is_search:
        book.notes.append(search.lots.note(instruments))
    if request.delta:
        deal_futures(book, request.future_multipliers)
    return plan_of(book, dealing, stress=request.stress, has_futures=request.delta, on_grid=on_grid)


def _too_small(symbol: str, dropped: Sequence[Deal], least: float) -> Notice:
    by_end = sorted(dropped, key=lambda deal: deal.candidate.end)
    return Notice(
        "deals_dropped",
        "{symbol} deals under {least:,.0f} are dropped, and the rest sized again: {deals}. "
        "{option.min_size} sets that.",
        symbol=symbol,
        least=least,
        deals=some([f"{deal.candidate.label} {deal.size:,.0f}" for deal in by_end], len(BUCKETS)),
    )


def _as_vol(given: float | str) -> float:
    return as_number("to_vol", given, 1, 500, unit="vol points")


def _largest_bucket(position: Position) -> str:
    return BUCKETS[int(np.abs(position.before.ladder).argmax())]


def _off_market(swap: Candidate, from_vol: float, to_vol: float) -> list[Notice]:
    if abs(swap.strike - from_vol) <= _OFF_MARKET:
        return []
    template = (
        "The {symbol} swap is sized from {start:g} but would be struck at {strike:.2f}. "
        "To size it from the market, give {option.to_vol} {end:g} alone."
    )
    return [Notice("sized_off_market", template, symbol=swap.symbol, start=from_vol, strike=swap.strike, end=to_vol)]

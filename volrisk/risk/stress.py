"""P&L by full revaluation, a few scenarios at a time so that a large book needs little memory."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from volrisk.market.snapshot import Market
from volrisk.market.tenors import BUCKETS
from volrisk.models.arrays import Floats, Ints
from volrisk.pricing.holding import Holding, Priced
from volrisk.pricing.legs import Faults
from volrisk.pricing.portfolio import Portfolio
from volrisk.pricing.scenarios import Scenarios, Shock
from volrisk.risk.curves import Curves

_CELLS = 400_000  # Scenarios times legs, priced at once
_MOST_AT_ONCE = 500  # Scenarios


@dataclass(frozen=True)
class Step:
    """Scenarios that are valued together, of which the last `count` are reported. `label` goes before a fault.

    If it `starts_unshocked`, its first scenario is the market as it is.
    """

    scenarios: Scenarios
    count: int
    label: str
    starts_unshocked: bool = False


class Outcomes(Protocol):
    """Some markets to value a book in, in order."""

    def __len__(self) -> int: ...

    def steps(self, at_once: int) -> Iterable[Step]:
        """The scenarios in order, at most so many together."""

    def vol_shifts(self, symbol: str) -> Floats:
        """An underlying's moves in vol, by scenario and bucket, in decimals."""


class Stress(Outcomes, Protocol):
    """Scenarios that are made from today's market, and so may be impossible."""

    def curves(self, symbol: str) -> Curves:
        """What the scenarios make of an underlying's term structure."""

    def name(self, scenario: int) -> str:
        """What a warning calls the scenario at this place."""


@dataclass(frozen=True)
class Shocks(Stress):
    """Instant moves: for each underlying, one a scenario. `names` are for warnings."""

    market: Market
    by_symbol: Mapping[str, Sequence[Shock]]
    count: int
    names: Sequence[str] = ()

    def __len__(self) -> int:
        return self.count

    def steps(self, at_once: int) -> Iterator[Step]:
        """The shocks in order, so many together."""
        return (self._step(first, min(first + at_once, self.count)) for first in range(0, self.count, at_once))

    def _step(self, first: int, last: int) -> Step:
        # Pricers check their first scenario for bad data, so that one is always the market as it is.
        scenarios = Scenarios(self.market, lambda symbol: [Shock(), *self.by_symbol[symbol][first:last]])
        return Step(scenarios, last - first, "Under a shock", starts_unshocked=True)

    def vol_shifts(self, symbol: str) -> Floats:
        """Each shock's move in vol, by bucket."""
        return np.array([np.broadcast_to(shock.vol, len(BUCKETS)) for shock in self.by_symbol[symbol]])

    def curves(self, symbol: str) -> Curves:
        """Replicated afresh, for a move in spot or skew changes variance strikes too."""
        totals = [step.scenarios[symbol].log_contracts[-step.count :] for step in self.steps(_MOST_AT_ONCE)]
        return Curves(self.market[symbol].surface, np.vstack(totals), self.vol_shifts(symbol))

    def name(self, scenario: int) -> str:
        """Its given name, or else its number."""
        return self.names[scenario] if self.names else f"scenario {scenario + 1}"


# Told the place of the first of some shocks, and a batch with its legs priced unshocked and then under those.
Watcher = Callable[[int, Holding, Sequence[Priced]], None]


class LegTotals:
    """The P&L of so many shocks, `by_underlying` and in its currency. Each leg counts for its own, as its vega does."""

    def __init__(self, count: int) -> None:
        self.by_underlying: dict[str, Floats] = defaultdict(lambda: np.zeros(count))

    def note(self, first: int, holding: Holding, legs: Sequence[Priced]) -> None:
        """Takes in a batch's legs, as a `Watcher`."""
        for priced in legs:
            values = priced.value(priced.view.today).sum(axis=1)
            self.by_underlying[priced.legs.symbol][first : first + len(values) - 1] += values[1:] - values[0]


class Revaluation:
    """A portfolio's legs, built once. A trade that fails in any scenario is left out of all, so that they compare.

    `faults` has those trades by place, starting with any that the caller gives.
    """

    def __init__(self, portfolio: Portfolio, market: Market, faults: Faults) -> None:
        self.market = market
        self.faults = faults
        holdings = (
            holding
            for holding in portfolio.holdings(market)
            if not all(row in faults for row in holding.batch.rows.tolist())
        )
        # Those that read one smile come together, a volatility index's included, so that its view is soon freed.
        self._holdings = sorted(holdings, key=lambda holding: holding.legs[0].symbol)

    @cached_property
    def _values(self) -> list[Floats]:
        scenarios = Scenarios(self.market)
        return [holding.value(scenarios, self.market.today).values for holding in self._holdings]

    def pnl(self, stress: Outcomes, groups: Ints, rates: Floats, size: int, watchers: Sequence[Watcher] = ()) -> Floats:
        """By scenario and group, from each trade's group and exchange rate. What is paid on the way counts as cash.

        Any `watchers` are shown the legs as they are priced. The scenarios must then be `Shocks`.
        """
        totals = np.zeros((size, len(stress)))
        first = 0
        failed_late = False
        most_legs = max((len(legs.trade) for holding in self._holdings for legs in holding.legs), default=1)
        for step in stress.steps(int(np.clip(_CELLS // most_legs, 8, _MOST_AT_ONCE))):
            faults_before = len(self.faults)
            with np.errstate(all="ignore"):
                self._add(step, first, groups, rates, totals[:, first : first + step.count], watchers)
            failed_late |= first > 0 and len(self.faults) > faults_before
            first += step.count
        # A trade that failed late is still in the earlier scenarios' totals.
        return self.pnl(stress, groups, rates, size) if failed_late else totals.T

    def _add(
        self, step: Step, first: int, groups: Ints, rates: Floats, totals: Floats, watchers: Sequence[Watcher]
    ) -> None:
        """The step's scenarios start at the place `first`, and `totals` are by group and each of those."""
        last_readers = {legs.symbol: holding for holding in self._holdings for legs in holding.legs}
        for number, holding in enumerate(self._holdings):
            rows = holding.batch.rows
            priced = holding.price(step.scenarios)
            values, faults = holding.total(priced, self.market.today)
            for watcher in watchers:
                watcher(first, holding, priced)
            for legs in holding.legs:
                if last_readers[legs.symbol] is holding:
                    step.scenarios.forget(legs.symbol)
            for place, why in faults.items():
                self.faults.setdefault(int(rows[place]), why.prefixed("{when}:", when=step.label))
            before = values[0] if step.starts_unshocked else self._values[number]
            changes = (values[-step.count :] - before) * rates[rows]
            if self.faults:
                changes[:, [row in self.faults for row in rows.tolist()]] = 0.0
            present, group = np.unique(groups[rows], return_inverse=True)
            cells = group * len(changes) + np.arange(len(changes))[:, None]
            totals[present] += np.bincount(cells.ravel(), changes.ravel()).reshape(len(present), -1)

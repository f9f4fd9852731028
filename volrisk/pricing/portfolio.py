"""Many trades, priced a batch at a time."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from volrisk.books.events import Events
from volrisk.books.trade import Trade
from volrisk.market.snapshot import Market
from volrisk.models.arrays import Ints
from volrisk.pricing.batch import Batch, batches
from volrisk.pricing.holding import NEVER, Cashflow, Cashflows, Holding, Values
from volrisk.pricing.legs import Faults
from volrisk.pricing.scenarios import Scenarios
from volrisk.products.base import Product
from volrisk.products.contracts import Contracts


@dataclass(frozen=True)
class Portfolio:
    """Products with their defaults fixed, and the events of those that have any, by place."""

    products: Sequence[Product]
    events: Mapping[int, Events] = field(default_factory=dict)

    @staticmethod
    def of(trades: Sequence[Trade]) -> "Portfolio":
        """The trades as they stand, without any that are cancelled."""
        standing = [trade for trade in trades if trade.status != "cancelled"]
        return Portfolio(
            [trade.product for trade in standing], {row: trade.events for row, trade in enumerate(standing)}
        )

    def __len__(self) -> int:
        return len(self.products)

    def take(self, rows: Sequence[int]) -> "Portfolio":
        """The trades at these places."""
        events = {new: self.events[old] for new, old in enumerate(rows) if old in self.events} if self.events else {}
        if isinstance(self.products, Contracts):
            return Portfolio(self.products.take(rows), events)
        return Portfolio([self.products[row] for row in rows], events)

    def alike(self) -> list[tuple[Product, Ints]]:
        """Sets of trades that have the same product and underlyings: one of each set, and the places of all."""
        return [(batch.first, batch.rows) for batch in self._batches]

    def holdings(self, market: Market) -> Iterator[Holding]:
        """Each batch's legs."""
        return (Holding(batch, market) for batch in self._batches)

    def holdings_by_underlying(self, market: Market) -> Iterator[Holding]:
        """The same, with each underlying's together, while its models' laws are still cached."""
        in_order = sorted(self._batches, key=lambda batch: batch.first.symbols[0])
        return (Holding(batch, market) for batch in in_order)

    def value(self, scenarios: Scenarios, count: int = 1, after: int | None = None) -> Values:
        """Present values in each of `count` scenarios; with `after`, plus what has been paid since that day."""
        values = np.empty((count, len(self)))
        faults: Faults = {}
        for holding in self.holdings(scenarios.market):
            own = holding.value(scenarios, after or scenarios.market.today)
            values[:, holding.batch.rows] = own.values
            faults |= _by_row(own.faults, holding)
        return Values(values, faults)

    def cashflows(self, market: Market, after: int = 0, through: int = NEVER) -> Cashflows:
        """The payments later than the day `after`, up to and including the day `through`."""
        scenarios = Scenarios(market)
        flows: list[Cashflow] = []
        faults: Faults = {}
        for holding in self.holdings_by_underlying(market):
            rows = holding.batch.rows.tolist()
            own = holding.cashflows(scenarios, after, through)
            flows += [flow._replace(row=rows[flow.row]) for flow in own.flows]
            faults |= _by_row(own.faults, holding)
        return Cashflows(sorted(flows), faults)

    @cached_property
    def _batches(self) -> list[Batch[Product]]:
        return list(batches(self.products, self.events))


def _by_row(faults: Faults, holding: Holding) -> Faults:
    return {int(holding.batch.rows[place]): why for place, why in faults.items()}

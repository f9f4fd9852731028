"""The payments to come, noted as the stress grid prices the book, so that it is not priced again for them."""

from collections.abc import Sequence

from volrisk.common.grouping import gathered
from volrisk.pricing.holding import Cashflow, Holding, Priced
from volrisk.services.marked_day import MarkedDay


class ComingPayments:
    """Watches a revaluation of a run's book, whose first scenario is the market as it is."""

    def __init__(self, marked: MarkedDay) -> None:
        self._marked = marked
        self.by_version: dict[int, list[Cashflow]] = {}  # For the trades that had no fault

    def note(self, first: int, holding: Holding, legs: Sequence[Priced]) -> None:
        """Takes in a batch's legs. Those of the scenarios after the first few have nothing new to say."""
        if first:
            return
        flows, faults = holding.netted(legs, after=self._marked.market.today)
        by_place = gathered((flow.row, flow) for flow in flows)
        version_ids = self._marked.portfolio.ids
        for place, row in enumerate(holding.batch.rows.tolist()):
            if place not in faults:
                self.by_version[version_ids[row]] = by_place.get(place, [])

"""Stored trades, ready to price. It is apart from the trades' store, so that listing them loads no pricing."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from volrisk.pricing.portfolio import Portfolio


@dataclass(frozen=True)
class StoredPortfolio(Portfolio):
    """`ids` are the row numbers of the versions, which marks point to."""

    ids: Sequence[int] = field(kw_only=True)

    def take(self, rows: Sequence[int]) -> "StoredPortfolio":
        """The trades at these places, with their ids."""
        taken = super().take(rows)
        return StoredPortfolio(taken.products, taken.events, ids=[self.ids[row] for row in rows])

"""The checks on a booking or on a change to a trade."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from volrisk.books.description import describe_share
from volrisk.notices import MOST_LISTED
from volrisk.reports.tables.layout import DESCRIBED, INCOMPLETE, columns, limit_row, row_of, table
from volrisk.results import Column, Glance, Report, Row
from volrisk.services.trades.slips.review import Review, by_cost

if TYPE_CHECKING:
    from volrisk.services.trades.slips.deal import Deal

_FIGURES = (
    *columns("vol", "level", "fair_level"),
    *columns("money", "price", "value", "gain"),
    *columns("money", "low", "high", "vega", detail=True),
    Column("date", "date", detail=True),
    Column("status"),
)
_DEALS = (
    Column("trade_id"),
    Column("description"),
    Column("currency", detail=True),
    *_FIGURES,
    Column("reason", detail=True),
)
_LIMITS = (
    *columns("text", "book", "underlying", "currency"),
    *columns("money", "vega_before", "vega", "limit"),
    Column("use", "percent"),
    Column("breach", "flag"),
    INCOMPLETE,
)


@dataclass(frozen=True, kw_only=True)
class Reviewed(Report):
    """A command's own rows, with the `review` of it, which `deals` and `limits` lay out."""

    review: Review

    @property
    def deals(self) -> Report:
        """A row for each trade or termination: its price, its value, and the P&L that it makes at once."""
        return self._deals("Value against price", self.review.deals)

    @property
    def limits(self) -> Report:
        """A row for each limit that the trades count in, with its vega before them and after."""
        rows = (limit_row(move.after) | {"vega_before": move.before.vega} for move in self.review.limits)
        return table("Vega limits", _LIMITS, ({column.name: row[column.name] for column in _LIMITS} for row in rows))

    @property
    def at_a_glance(self) -> list[Report]:
        """Those of the two that have figures. Of many deals, it has only the suspects that cost most."""
        priced = [deal for deal in self.review.deals if deal.value is not None]
        title = "Value against price"
        if len(priced) > MOST_LISTED:
            priced = by_cost(priced)[:MOST_LISTED]
            title = "Furthest from the market"
        if len(dates := {deal.date for deal in priced}) == 1:
            title += f" at the close of {dates.pop()}"
        return [report for report in (self._deals(title, priced), self.limits) if report.rows]

    def _deals(self, title: str, deals: Sequence[Deal]) -> Report:
        return table(title, _DEALS, map(self._deal_row, deals), glance=Glance(first=DESCRIBED))

    def _deal_row(self, deal: Deal) -> Row:
        reference = self.review.reference
        assert reference is not None
        return {
            "trade_id": deal.trade_id,
            "description": describe_share(deal.product, reference, deal.share),
            "currency": reference.currency(deal.product.symbols[0]),
            **row_of(deal, _FIGURES),
            "reason": deal.notice,
        }

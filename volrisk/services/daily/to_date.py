"""The month's and the year's P&L, as the daily report shows them."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from volrisk.notices import Notice
from volrisk.services.valuation.pnl_to_date import BookToDate, PnlToDate

# True of a desk's whole first year, and nothing to act on: so a note, and no exception.
_NOTED = "marks_start_late"


class SoFar(NamedTuple):
    """P&L to date. A figure is None if it is not known, and both are `incomplete` if either lacks a trade."""

    month: float | None
    year: float | None
    incomplete: bool


@dataclass(frozen=True)
class ToDate:
    """Either period is None if it could not be made."""

    month: PnlToDate | None
    year: PnlToDate | None

    @property
    def books(self) -> set[tuple[str, str]]:
        """Each book and currency that has had P&L in either."""
        return {(total.book, total.currency) for period in self._periods for total in period.books}

    @property
    def notes(self) -> list[Notice]:
        """That marks start later than a period, where they do."""
        return [warning for period in self._periods for warning in period.caveats.warnings if warning.code == _NOTED]

    @property
    def warnings(self) -> list[Notice]:
        """What to doubt in either."""
        return [warning for period in self._periods for warning in period.caveats.warnings if warning.code != _NOTED]

    def figures(self, currency: str, book: str | None = None) -> SoFar:
        """For one book, or for all."""

        def totals(period: PnlToDate) -> list[BookToDate]:
            return [total for total in period.books if total.currency == currency and book in (None, total.book)]

        month, year = (_sum(totals(period)) if period else None for period in (self.month, self.year))
        return SoFar(month, year, any(total.incomplete for period in self._periods for total in totals(period)))

    @property
    def _periods(self) -> list[PnlToDate]:
        return [period for period in (self.month, self.year) if period]


def _sum(totals: list[BookToDate]) -> float | None:
    """No trades at all make nothing, but trades that all failed make no figure."""
    known = [total.pnl for total in totals if total.pnl is not None]
    return math.fsum(known) if known or not totals else None

"""An entry in the log."""

import datetime as dt
from typing import NamedTuple


class Change(NamedTuple):
    """What one command stored. The store fills in who, when and its number.

    `affects_from` and `affects_through` bound the days whose marks it can move; no first day means none.
    """

    command: str
    summary: str
    reason: str | None = None
    source_name: str | None = None
    source_hash: str | None = None
    affects_from: dt.date | None = None
    affects_through: dt.date | None = None
    user_name: str = ""
    time_utc: dt.datetime | None = None
    id: int = 0

    @property
    def is_to_market(self) -> bool:
        """Whether it can move marks with no last day, as a change to market data does."""
        return self.affects_from is not None and self.affects_through is None

    def affects(self, date: dt.date) -> bool:
        """Whether it can move that day's marks."""
        return self.affects_from is not None and self.affects_from <= date <= (self.affects_through or dt.date.max)

"""Market data as it would be after a dry run's import."""

import datetime as dt
from collections.abc import Sequence

import sqlalchemy as sa

from volrisk.market.records import Kind, Observation
from volrisk.storage.market_store import MarketStore


class SupposedMarket(MarketStore):
    """Reads as though the `unstored` facts had been stored last."""

    def __init__(self, connection: sa.Connection, seen: int, unstored: Sequence[Observation]) -> None:
        super().__init__(connection, seen)
        self._unstored = unstored

    def first_day_changed(self, kind: Kind, after: int) -> dt.date | None:
        """The unstored facts count as a later change."""
        days = [super().first_day_changed(kind, after), *(fact.date for fact in self._unstored if fact.kind is kind)]
        return min(filter(None, days), default=None)

    def _read(self, kind: Kind, name: str | None, since: dt.date, through: dt.date) -> list[Observation]:
        of_series = (fact for fact in self._unstored if fact.kind is kind and name in (None, fact.name))
        added = [fact._replace(line=None) for fact in of_series if since <= fact.date <= through]
        stored = super()._read(kind, name, since, through)
        latest = {(fact.name, fact.date, fact.key): fact for fact in (*stored, *added)}
        standing = (fact for fact in latest.values() if (fact.value, fact.text) != (None, None))
        return sorted(standing, key=lambda fact: fact.date)

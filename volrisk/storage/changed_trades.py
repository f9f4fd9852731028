"""The trades that a run has as they now stand, and those that it has not."""

import datetime as dt
from dataclasses import dataclass

import sqlalchemy as sa

from volrisk.storage import tables
from volrisk.storage.trade_selection import Selection

_version = tables.trade_version.c


@dataclass(frozen=True, kw_only=True)
class SinceRun(Selection):
    """With `changed`, the trades that a run lacks or has in an earlier version; without, all the others.

    The run is of `date` and saw the change `after`. `through` is the last change that counts.
    """

    changed: bool
    date: dt.date
    after: int
    through: int

    def conditions(self) -> list[sa.ColumnElement[bool]]:
        """For a query that has the table of versions in it."""
        later = tables.trade_version.alias("since_run").c
        # A termination that is dated after the run was not in its marks, whenever it was entered.
        unseen = sa.or_(later.change_id > self.after, later.trade_date > self.date, later.events.is_not(None))
        ids = sa.select(later.trade_id).where(unseen, later.change_id <= self.through).correlate(None)
        wanted = _version.trade_id.in_(ids) if self.changed else _version.trade_id.not_in(ids)
        return [*super().conditions(), wanted]

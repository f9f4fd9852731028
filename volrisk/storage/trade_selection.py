"""Which versions of which trades a query reads."""

from dataclasses import dataclass
from typing import Any, Literal

import sqlalchemy as sa

from volrisk.products.base import LABELS
from volrisk.storage import tables

Named = Literal["book", "counterparty", "underlying", "strategy", "trader", "counterparty_ref"]

_version = tables.trade_version.c
_other = tables.other_underlying.c


@dataclass(frozen=True)
class Selection:
    """Which trades. `symbols` takes those that read any of them, and `comment` is contained text in any case.

    With `labelled_at`, a trade's labels are those that it had after that change, whichever version is being read.
    """

    book: str | None = None
    counterparty: str | None = None
    product: str | None = None
    symbols: tuple[str, ...] = ()
    strategy: str | None = None
    trader: str | None = None
    counterparty_ref: str | None = None
    comment: str | None = None
    labelled_at: int | None = None
    trade_ids: tuple[str, ...] | None = None

    @property
    def has_labels(self) -> bool:
        """Whether it filters on any of `LABELS`."""
        return any(getattr(self, name) is not None for name in LABELS)

    def conditions(self) -> list[sa.ColumnElement[bool]]:
        """For a query that has the table of versions in it."""
        given = {"book": self.book, "counterparty": self.counterparty, "product": self.product}
        conditions = [_version[name] == value for name, value in given.items() if value is not None]
        if self.has_labels and self.labelled_at is not None:
            conditions.append(_version.trade_id.in_(self._labelled_then(self.labelled_at)))
        else:
            conditions += self._on_labels(tables.trade_version)
        if self.trade_ids is not None:
            conditions.append(_version.trade_id.in_(self.trade_ids))
        if self.symbols:
            read_as_other = sa.select(_other.trade_id, _other.version).where(_other.symbol.in_(self.symbols))
            key = sa.tuple_(_version.trade_id, _version.version)
            conditions.append(sa.or_(_version.underlying.in_(self.symbols), key.in_(read_as_other)))
        return conditions

    def _on_labels(self, versions: sa.FromClause) -> list[sa.ColumnElement[bool]]:
        given = {"strategy": self.strategy, "trader": self.trader, "counterparty_ref": self.counterparty_ref}
        conditions = [versions.c[name] == value for name, value in given.items() if value is not None]
        if self.comment is not None:
            conditions.append(versions.c.comment.icontains(self.comment, autoescape=True))
        return conditions

    def _labelled_then(self, seen: int) -> sa.Select[Any]:
        """The ids of the trades whose latest versions had these labels after a change."""
        then = tables.trade_version.alias("labelled")
        later = tables.trade_version.alias("relabelled")
        is_superseded = sa.exists().where(
            later.c.trade_id == then.c.trade_id, later.c.version == then.c.version + 1, later.c.change_id <= seen
        )
        return sa.select(then.c.trade_id).where(then.c.change_id <= seen, *self._on_labels(then), ~is_superseded)


EVERYTHING = Selection()


def latest_versions(seen: int, *columns: str) -> sa.Select[Any]:
    """These columns of each trade's last version, as of a change."""
    later = tables.trade_version.alias("later")
    is_next = sa.and_(later.c.trade_id == _version.trade_id, later.c.version == _version.version + 1)
    # Few trades have a second version, so it is quicker to list the superseded than to test each trade.
    # The 1 is written out, so that the planner can match it to the index of later versions.
    superseded = sa.select(_version.id).join(later, is_next)
    superseded = superseded.where(later.c.version > sa.literal_column("1"), later.c.change_id <= seen).correlate(None)
    query = sa.select(*(_version[name] for name in columns))
    return query.where(_version.change_id <= seen, _version.id.not_in(superseded))

"""A few trades out of very many, found and ordered by the database."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import sqlalchemy as sa

from volrisk.books.run import Run
from volrisk.storage import tables
from volrisk.storage.bulk import fetch_among, fetch_rows
from volrisk.storage.engines import is_sqlite
from volrisk.storage.trade_selection import Selection, latest_versions

_version = tables.trade_version.c
_mark = tables.mark.c
_exposure = tables.exposure.c
_SEARCHED = (
    *("trade_id", "book", "counterparty", "product", "underlying"),
    *("strategy", "trader", "counterparty_ref", "comment"),
)
ORDERS = ("trade_id", "book", "counterparty", "strategy", "trade_date", "last_payment_date", "currency", "pv", "vega")


@dataclass(frozen=True)
class Search:
    """Each of `words` must be part of an id, name, label or product. `live` leaves out what the run saw had ended."""

    selection: Selection
    words: Sequence[str] = ()
    cancelled: bool = False
    live: bool = False
    order: str = "trade_id"
    descending: bool = False


class Found(NamedTuple):
    """A trade, with the run's figures if the run `is_marked` it in its latest version."""

    trade_id: str
    is_marked: bool
    pv: float | None
    fair_strike: float | None
    vega: float | None


class TradeSearch:
    """Looks among the trades as they stood after the change `seen`."""

    def __init__(self, connection: sa.Connection, seen: int) -> None:
        self._connection = connection
        self._seen = seen

    def page(self, search: Search, run: Run | None, number: int, size: int | None) -> tuple[list[Found], int]:
        """One page of the matches, and how many there are in all. Those with nothing to sort by come last.

        Pages count from 1, and one past the end is the last. With no `size`, one page has everything.
        """
        figures = _figures(run)
        key = figures[search.order] if search.order in figures else _version[search.order]
        query = latest_versions(self._seen, "id").where(*search.selection.conditions(), *map(self._has, search.words))
        if not search.cancelled:
            query = query.where(_version.action != "cancel")
        if search.live and run:
            is_later = sa.or_(_version.change_id > run.seen_change_id, _version.trade_date > run.date)
            query = query.where(sa.or_(is_later, figures["is_marked"]))
        order = (key.desc() if search.descending else key.asc()).nulls_last()
        ordered = query.order_by(order, _version.trade_id)
        if search.words or size is None:  # Searching text is slow, so it is done once, for both the count and the page.
            rows = [row for (row,) in fetch_rows(self._connection, ordered)]
            first = _first_place(number, size or 1, len(rows))
            return self._found(rows[first : first + size] if size else rows, run), len(rows)
        # Marks are quickest to look up by rising row number, which is how SQLite then goes through the trades.
        counted = query.where(_version.id > 0) if search.live else query
        count = self._connection.scalar(counted.with_only_columns(sa.func.count(_version.id))) or 0
        page = ordered.offset(_first_place(number, size, count)).limit(min(size, count))
        return self._found(list(self._connection.scalars(page)), run), count

    def _found(self, rows: Sequence[int], run: Run | None) -> list[Found]:
        """The trades of these row numbers, in the same order."""
        query = sa.select(_version.id, _version.trade_id, *_figures(run).values())
        by_row = {row: Found(*rest) for row, *rest in fetch_among(self._connection, query, _version.id, rows)}
        return [by_row[row] for row in rows]

    def vega_by_trade(self, run: Run, selection: Selection, symbol: str, column: str) -> dict[str, float]:
        """One column of the run's risk to an underlying, for each trade that has any."""
        query = sa.select(_version.trade_id, _exposure[column])
        query = query.join_from(tables.exposure, tables.trade_version, _exposure.trade_version_id == _version.id)
        wanted = (_exposure.run_id == run.id, _exposure.underlying == symbol, _exposure[column] != 0)
        return dict(fetch_rows(self._connection, query.where(*wanted, *selection.conditions())))

    def _has(self, word: str) -> sa.ColumnElement[bool]:
        """SQLite's LIKE ignores case already, and lowering each cell would double its time."""
        pattern = "%" + re.sub(r"[%_/]", r"/\g<0>", word) + "%"
        columns = [_version[name] for name in _SEARCHED]
        if is_sqlite(self._connection):
            return sa.or_(*(column.like(pattern, escape="/") for column in columns))
        return sa.or_(*(column.ilike(pattern, escape="/") for column in columns))


def _first_place(number: int, size: int, count: int) -> int:
    return min(number - 1, max(count - 1, 0) // size) * size


def _figures(run: Run | None) -> dict[str, sa.ColumnElement[Any]]:
    """Those of `Found`, for a query that has the table of versions in it."""
    run_id = run.id if run else 0
    of_mark = (_mark.run_id == run_id, _mark.trade_version_id == _version.id)
    of_exposure = (_exposure.run_id == run_id, _exposure.trade_version_id == _version.id)
    return {
        "is_marked": sa.exists().where(*of_mark),
        "pv": sa.select(_mark.pv).where(*of_mark).scalar_subquery(),
        "fair_strike": sa.select(_mark.fair_strike).where(*of_mark).scalar_subquery(),
        "vega": sa.select(sa.func.sum(_exposure.vega)).where(*of_exposure).scalar_subquery(),
    }

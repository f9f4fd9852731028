"""A few trades out of very many, found and ordered by the database."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import sqlalchemy as sa

from volrisk.books.run import Run
from volrisk.storage import tables
from volrisk.storage.bulk import fetch_rows
from volrisk.storage.trade_store import Selection, latest_versions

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

    def count(self, search: Search, run: Run | None) -> int:
        """How many trades match."""
        return self._connection.scalar(self._matching(search, run, sa.func.count())) or 0

    def find(self, search: Search, run: Run | None, first: int, most: int | None) -> list[Found]:
        """The matches from the place `first` on, counted from 0. Those with nothing to sort by come last."""
        run_id = run.id if run else 0
        of_mark = (_mark.run_id == run_id, _mark.trade_version_id == _version.id)
        of_exposure = (_exposure.run_id == run_id, _exposure.trade_version_id == _version.id)
        figures = {
            "is_marked": sa.exists().where(*of_mark),
            "pv": sa.select(_mark.pv).where(*of_mark).scalar_subquery(),
            "fair_strike": sa.select(_mark.fair_strike).where(*of_mark).scalar_subquery(),
            "vega": sa.select(sa.func.sum(_exposure.vega)).where(*of_exposure).scalar_subquery(),
        }
        key = figures[search.order] if search.order in figures else _version[search.order]
        order = [(key.desc() if search.descending else key.asc()).nulls_last(), _version.trade_id]
        # The page is chosen first, so that only its own figures are looked up.
        page = self._matching(search, run, _version.id).order_by(*order).offset(first).limit(most).correlate(None)
        query = sa.select(_version.trade_id, *figures.values()).where(_version.id.in_(page)).order_by(*order)
        return [Found(*row) for row in fetch_rows(self._connection, query)]

    def vega_by_trade(self, run: Run, selection: Selection, symbol: str, column: str) -> dict[str, float]:
        """One column of the run's risk to an underlying, for each trade that has any."""
        query = sa.select(_version.trade_id, _exposure[column])
        query = query.join_from(tables.exposure, tables.trade_version, _exposure.trade_version_id == _version.id)
        wanted = (_exposure.run_id == run.id, _exposure.underlying == symbol, _exposure[column] != 0)
        return dict(fetch_rows(self._connection, query.where(*wanted, *selection.conditions())))

    def _matching(self, search: Search, run: Run | None, column: Any) -> sa.Select[Any]:
        query = latest_versions(self._seen).with_only_columns(column).select_from(tables.trade_version)
        text: sa.ColumnElement[str] = sa.literal("")
        for name in _SEARCHED:
            text = text + sa.func.coalesce(_version[name], "") + " "
        conditions = [*search.selection.conditions(), *(text.icontains(word, autoescape=True) for word in search.words)]
        if not search.cancelled:
            conditions.append(_version.action != "cancel")
        if search.live and run:
            is_marked = sa.exists().where(_mark.run_id == run.id, _mark.trade_version_id == _version.id)
            is_later = sa.or_(_version.change_id > run.seen_change_id, _version.trade_date > run.date)
            conditions.append(sa.or_(is_later, is_marked))
        return query.where(*conditions)

"""The list of trades, worked out a column at a time. It prices nothing."""

import datetime as dt
from decimal import Decimal
from typing import Any, NamedTuple

from volrisk.books.description import describe_all
from volrisk.books.events import Events
from volrisk.books.listed_terms import listed_alike
from volrisk.books.trade import share_standing, status_after
from volrisk.common.coded import Coded, Rows
from volrisk.products.stored_terms import ProductTerms
from volrisk.services.marked_day import latest_run
from volrisk.services.selection import Where, select
from volrisk.services.trades.standing import Settlements, state_of
from volrisk.storage.store import Store
from volrisk.storage.trade_store import LatestVersions
from volrisk.storage.unit_of_work import UnitOfWork


class TradeList(NamedTuple):
    """Trades as of `date`, the last day that has marks. With no marks, each is as of its underlying's last smile.

    A column has what the `Trade` of each row would give. `unlike_today` has some rows, and their `terms_unlike_today`.
    """

    date: dt.date | None
    latest: LatestVersions
    status: Coded
    description: list[str]
    size_left: Coded
    is_settled: Coded
    state: Coded
    unlike_today: list[tuple[Rows, dict[str, Any]]]


class TradeListService:
    """Lists trades."""

    def __init__(self, work: UnitOfWork) -> None:
        self._work = work

    def listed(self, where: Where, *, cancelled: bool = False) -> TradeList:
        """The selected trades, by id."""
        with self._work.reading() as store:
            latest = store.trades.latest(select(store, where), cancelled=cancelled)
            run = latest_run(store, None) if store.runs.between() else None
            settlements = Settlements(store, run, store.runs.values(run) if run else {})
            steps = Coded.zipped(Coded.of(latest.action), latest.events)
            status = steps.map(lambda step: status_after(*step))
            about = (latest.id, status.cells(), latest.change_id, latest.underlying, latest.events.cells())
            dates = (latest.terms.stated("trade_date").cells(), latest.last_payment_date)
            is_settled = Coded.of(list(map(settlements.is_settled, *about, *dates)))
            standing = steps.map(lambda step: share_standing(*step))
            return TradeList(
                date=run.date if run else None,
                latest=latest,
                status=status,
                description=describe_all(latest.terms, store.reference, latest.events.map(Events.share_left)),
                size_left=latest.terms.column(lambda part: _sizes_left(part, standing.take(part.rows))),
                is_settled=is_settled,
                state=Coded.zipped(status, is_settled).map(lambda pair: state_of(*pair)),
                unlike_today=_unlike_today(store, latest),
            )


def _sizes_left(part: ProductTerms, shares: Coded) -> Coded:
    def size_left(share: Decimal, *sizes: Decimal | int | None) -> Decimal | None:
        return next((share * size for size in sizes if size is not None), None)

    return part.worked_out(size_left, shares, *(part[term] for term in part.kind.size_terms))


def _unlike_today(store: Store, latest: LatestVersions) -> list[tuple[Rows, dict[str, Any]]]:
    """One trade answers for all that no listed contract can tell from it."""
    defaulted = Coded.of(latest.defaulted)
    listable = (part for part in latest.terms.parts if part.kind.can_be_listed)
    groups = {
        latest.trade_id[rows[0]]: rows
        for part in listable
        for rows in listed_alike(part, defaulted.take(part.rows), store.reference)
    }
    trades = store.trades.find(groups)
    return [(rows, terms) for trade_id, rows in groups.items() if (terms := trades[trade_id].terms_unlike_today)]

"""The list of trades, worked out a column at a time. It prices nothing."""

import datetime as dt
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

from volrisk.books.description import describe_all
from volrisk.books.listed_terms import listing_keys
from volrisk.books.trade import Status, share_standing, status_after
from volrisk.common.grouping import gathered
from volrisk.products.stored_terms import ProductTerms
from volrisk.services.marked_day import latest_run
from volrisk.services.selection import Where, select
from volrisk.services.trades.standing import Settlements, State, state_of
from volrisk.storage.store import Store
from volrisk.storage.trade_store import LatestVersions
from volrisk.storage.unit_of_work import UnitOfWork


class TradeList(NamedTuple):
    """Trades as of `date`, the last day that has marks. With no marks, each is as of its underlying's last smile.

    A column has what the `Trade` of each row would give. `unlike_today` has some rows, and their `terms_unlike_today`.
    """

    date: dt.date | None
    latest: LatestVersions
    status: list[Status]
    description: list[str]
    size_left: list[float | None]
    is_settled: list[bool]
    state: list[State]
    unlike_today: list[tuple[list[int], dict[str, Any]]]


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
            status = list(map(status_after, latest.action, latest.events))
            about = (latest.id, status, latest.change_id, latest.underlying, latest.events)
            dates = (latest.terms.stated("trade_date"), latest.last_payment_date)
            is_settled = list(map(settlements.is_settled, *about, *dates))
            unended = [events.share_left() for events in latest.events]
            standing = list(map(share_standing, latest.action, latest.events))
            return TradeList(
                date=run.date if run else None,
                latest=latest,
                status=status,
                description=describe_all(latest.terms, store.reference, unended),
                size_left=latest.terms.column(lambda part: _sizes_left(part, standing)),
                is_settled=is_settled,
                state=list(map(state_of, status, is_settled)),
                unlike_today=_unlike_today(store, latest),
            )


def _sizes_left(part: ProductTerms, shares: Sequence[Decimal]) -> Iterable[float | None]:
    def size_left(share: Decimal, *sizes: Decimal | int | None) -> float | None:
        return next((float(share * size) for size in sizes if size is not None), None)

    return part.worked_out(size_left, part.own(shares), *map(part.__getitem__, part.kind.size_terms))


def _unlike_today(store: Store, latest: LatestVersions) -> list[tuple[list[int], dict[str, Any]]]:
    """One trade answers for all that no listed contract can tell from it."""
    alike: list[list[int]] = []
    for part in latest.terms.parts:
        if part.kind.can_be_listed:
            keys = listing_keys(part, part.own(latest.defaulted), store.reference)
            alike += gathered(zip(keys, part.rows, strict=True)).values()
    trades = store.trades.find([latest.trade_id[rows[0]] for rows in alike])
    return [(rows, terms) for rows in alike if (terms := trades[latest.trade_id[rows[0]]].terms_unlike_today)]

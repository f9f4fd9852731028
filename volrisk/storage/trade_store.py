"""Trades and their versions."""

from __future__ import annotations

import datetime as dt
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache
from operator import itemgetter
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import sqlalchemy as sa

from volrisk.books.events import NO_EVENTS, Events
from volrisk.books.ticket import Ticket
from volrisk.books.tickets import Tickets
from volrisk.books.trade import POSTPONEMENT, Step, Trade, Version
from volrisk.common.coded import Coded
from volrisk.common.grouping import by_column, gathered
from volrisk.errors import NotFoundError
from volrisk.models.arrays import Ints
from volrisk.notices import Action
from volrisk.products.base import LABELS, Product
from volrisk.products.catalog import read_product
from volrisk.products.stored_terms import StoredTerms
from volrisk.storage import tables
from volrisk.storage.bulk import Values, fetch_among, fetch_integers, fetch_rows
from volrisk.storage.log_store import LogStore
from volrisk.storage.market_store import MarketStore
from volrisk.storage.sealing import as_columns, insert_columns
from volrisk.storage.stored_contracts import load_contracts, parsed_once
from volrisk.storage.term_blocks import blocks_of, pack_booked, pack_stored
from volrisk.storage.trade_selection import EVERYTHING, Named, Selection, latest_versions
from volrisk.storage.unreadable import PARSE_FAULTS, unreadable

if TYPE_CHECKING:
    from volrisk.storage.stored_portfolio import StoredPortfolio

_version = tables.trade_version.c
_READ = (
    *("trade_id", "version", "action", "product", "terms"),
    *("defaulted", "currency", "last_payment_date", "events", "change_id"),
)
_TERMS_WRITTEN = ("trade_id", "product", "book", "counterparty", "trade_date", *LABELS)  # Each has a column too.


class LatestVersions(NamedTuple):
    """Trades' latest versions by column, in the order of their `trade_id`. `id` is the row that marks point to."""

    trade_id: list[str]
    id: list[int]
    version: list[int]
    action: list[Step]
    change_id: list[int]
    product: list[str]
    underlying: list[str]
    last_payment_date: list[dt.date]
    defaulted: list[str]
    events: Coded
    terms: StoredTerms


class TradeStore:
    """Takes and returns trades, as they stood after the change `seen`. Unless `packed`, it reads no block of terms."""

    def __init__(
        self, connection: sa.Connection, seen: int, market: MarketStore, log: LogStore, *, packed: bool = True
    ) -> None:
        self._connection = connection
        self._seen = seen
        self._market = market
        self._log = log
        self._packed = packed
        self._products: dict[int, Product] = {}  # Those that have been read, by the row number of their version

    def share_with(self, other: TradeStore) -> None:
        """Pools the contracts that the two read. A version is the same in every state of the database."""
        self._products = other._products

    def get(self, trade_id: str) -> Trade:
        """The trade that has this id, which must be stored."""
        if trade := self.find([trade_id]).get(trade_id):
            return trade
        template = "No trade has the id {trade_id!r}. {trades} shows them all."
        raise NotFoundError.of("unknown_trade", template, trade_id=trade_id, trades=Action("trade list"))

    def find(self, trade_ids: Collection[str]) -> dict[str, Trade]:
        """Those of these trades that are stored, by id."""
        if self._is_empty():
            return {}
        return self._trades(self._all_versions(trade_ids))

    def selected(self, selection: Selection = EVERYTHING) -> list[Trade]:
        """The trades whose latest versions are in the selection, cancelled ones too, by id."""
        latest = fetch_rows(self._connection, self._latest(*_READ).where(*selection.conditions()))
        untouched = [row for row in latest if row[1] == 1]
        changed = self._all_versions([row[0] for row in latest if row[1] > 1])
        trades = self._trades([*untouched, *changed])
        return [trades[trade_id] for trade_id in sorted(trades)]

    def latest(self, selection: Selection, *, cancelled: bool) -> LatestVersions:
        """As `selected`, without the trades' histories, and many times as quick on a large book."""
        query = self._latest(*LatestVersions._fields).where(*selection.conditions())
        rows = fetch_rows(self._connection, query if cancelled else query.where(_version.action != "cancel"))
        rows.sort(key=itemgetter(0))
        names = LatestVersions._fields
        columns: dict[str, Any] = dict(zip(names, by_column(rows, len(names)), strict=True))
        try:
            columns["events"] = Coded.of(columns["events"]).map(_events)
            columns["terms"] = StoredTerms(columns["product"], columns["terms"])
        except PARSE_FAULTS as error:
            self.selected(selection)  # Slower, but it names the trade.
            raise unreadable("the terms of a trade") from error
        return LatestVersions(**columns)

    def portfolio(
        self,
        traded_by: dt.date,
        unpaid_on: dt.date | None,
        selection: Selection = EVERYTHING,
        or_changed: tuple[int, int] | None = None,
    ) -> StoredPortfolio:
        """The trades that may be unpaid on a day, and those with a version between two changes, ready to price."""
        from volrisk.storage.stored_portfolio import StoredPortfolio

        query = self._latest("id")
        query = query.where(_version.action != "cancel", _version.trade_date <= traded_by, *selection.conditions())
        if unpaid_on:
            wanted = [_version.last_payment_date >= unpaid_on - POSTPONEMENT]
            if or_changed:
                after, through = or_changed
                changed = sa.select(_version.trade_id).where(_version.change_id > after, _version.change_id <= through)
                wanted.append(_version.trade_id.in_(changed.correlate(None)))
            query = query.where(sa.or_(*wanted))
        ids = fetch_integers(self._connection, query)
        with self._naming_any_unreadable(selection):
            blocks = blocks_of(self._connection, ids) if self._packed else ()
            contracts = load_contracts(self._connection, ids, blocks, self._products)
            return StoredPortfolio(contracts, self._events_by_row(ids), ids=ids.tolist())

    def products(self, version_ids: Sequence[int]) -> list[Product]:
        """The terms of the versions that have these row numbers."""
        with self._naming_any_unreadable():
            return parsed_once(self._connection, version_ids, self._products)

    def labels(self, version_ids: Sequence[int], names: Sequence[str]) -> list[Values]:
        """For each of these versions, terms that have a column of their own, such as its book. No contract is read."""
        query = sa.select(_version.id, *(_version[name] for name in names))
        found = {row[0]: row[1:] for row in fetch_among(self._connection, query, _version.id, version_ids)}
        return list(map(found.__getitem__, version_ids))

    def version_ids(self, selection: Selection) -> list[int]:
        """The row numbers of the versions that are in the selection, superseded ones too."""
        query = sa.select(_version.id).where(_version.change_id <= self._seen, *selection.conditions())
        return [version_id for (version_id,) in fetch_rows(self._connection, query)]

    def events(self) -> dict[str, Events]:
        """By trade id, the events of the trades that have any."""
        query = self._latest("trade_id", "events").where(_version.events.is_not(None))
        with self._naming_any_unreadable():
            return {trade_id: _events(stored) for trade_id, stored in fetch_rows(self._connection, query)}

    def dealt_on(self, pairs: Iterable[tuple[dt.date, dt.date]]) -> list[Product]:
        """The trades that stand and have one of these pairs of a trade date and a last payment date, oldest first."""
        if self._is_empty():
            return []
        days = set(pairs)
        traded, paid = zip(*days, strict=True)
        query = self._latest("id", "trade_date", "last_payment_date", "product", "terms").where(
            _version.action != "cancel",
            _version.trade_date.between(min(traded), max(traded)),
            _version.last_payment_date.between(min(paid), max(paid)),
        )
        rows = sorted(row for row in fetch_rows(self._connection, query) if row[1:3] in days)
        return [read_product(product, terms) for *_, product, terms in rows]

    def names(self, column: Named) -> list[str]:
        """The values that trades have had in a column, such as their books or first underlyings."""
        # Row numbers rise with changes, and unlike those are in every index, so an indexed column needs no row read.
        last_row = sa.select(_version.id).where(_version.change_id <= self._seen).order_by(_version.id.desc()).limit(1)
        query = (
            sa.select(_version[column]).distinct().where(_version.id + 0 <= last_row.correlate(None).scalar_subquery())
        )
        return [name for name in self._connection.scalars(query) if name is not None]

    def amended(self) -> dict[str, Product]:
        """By id, the latest terms of each trade that has more than one version."""
        query = self._latest("trade_id", "product", "terms").where(_version.version > 1)
        with self._naming_any_unreadable():
            return {row[0]: read_product(*row[1:]) for row in fetch_rows(self._connection, query)}

    def has_had(self, selection: Selection) -> bool:
        """Whether any version of any trade is in the selection."""
        query = sa.select(_version.id).where(_version.change_id <= self._seen, *selection.conditions())
        return self._connection.scalar(query.limit(1)) is not None

    def changed_by(self, user: str, day: dt.date, signed: Sequence[tuple[dt.date, int]]) -> list[str]:
        """The trades that a user booked or changed with effect by `day`, and that no `signed` day has covered.

        Each of those comes with the last change that it saw. None covers a trade that is dated `day` itself.
        """
        change = tables.change.c
        # One booking has many trades, and its change has only the earliest of their dates.
        effective = sa.case((_version.version == 1, _version.trade_date), else_=change.affects_from)
        is_uncovered = sa.and_(sa.true(), *(sa.or_(effective > date, change.id > seen) for date, seen in signed))
        query = sa.select(_version.trade_id).distinct().join(tables.change)
        query = query.where(sa.func.lower(change.user_name) == user.lower(), change.id <= self._seen)
        query = query.where(effective <= day, sa.or_(is_uncovered, _version.trade_date == day))
        return sorted(self._connection.scalars(query))

    def book(self, change_id: int, tickets: Tickets) -> None:
        """Stores the first version of each of some new trades."""
        first = {"version": 1, "action": "book", "events": None}
        steps = {name: Coded.filled(value, len(tickets)) for name, value in first.items()}
        self._insert(change_id, tickets, steps | {"last_payment_date": tickets.last_payment_dates})

    def add(self, change_id: int, version: Version) -> None:
        """Stores a version of one trade."""
        events = version.events
        step = {
            "version": version.number,
            "action": version.action,
            "events": None if events is NO_EVENTS else events.model_dump_json(exclude_defaults=True),
            "last_payment_date": version.last_payment_date,
        }
        columns = {name: Coded.filled(value, 1) for name, value in step.items()}
        self._insert(change_id, Tickets.of([version.ticket]), columns)

    def pack(self, change_id: int) -> None:
        """Packs the terms of the versions that are in no block, if they are many, as after an upgrade."""
        pack_stored(self._connection, change_id)

    def _insert(self, change_id: int, tickets: Tickets, steps: Mapping[str, Coded]) -> None:
        """`steps` are the columns that a version has beside its ticket's."""
        symbols = tickets.symbols.merged()
        terms = tickets.json()
        columns = {
            **{name: tickets.term(name) for name in _TERMS_WRITTEN},
            **steps,
            "underlying": symbols.map(itemgetter(0)),
            "terms": Coded.each(terms),
            "defaulted": tickets.defaulted.merged().map(",".join),
            "currency": tickets.currencies,
            "change_id": Coded.filled(change_id, len(tickets)),
        }
        insert_columns(self._connection, change_id, tables.trade_version, columns)
        pack_booked(self._connection, change_id, tickets, terms)
        rows = np.flatnonzero(symbols.where(lambda own: len(own) > 1))
        versions = zip(columns["trade_id"].cells(rows), steps["version"].cells(rows), symbols.cells(rows), strict=True)
        others = [(trade_id, number, symbol) for trade_id, number, own in versions for symbol in sorted(set(own[1:]))]
        insert_columns(
            self._connection, change_id, tables.other_underlying, as_columns(("trade_id", "version", "symbol"), others)
        )

    def _events_by_row(self, ids: Ints) -> dict[int, Events]:
        """The events of those of these versions that have any, by place among the rising ids."""
        if not len(ids):
            return {}
        query = sa.select(_version.id, _version.events).where(_version.events.is_not(None))
        found = fetch_rows(self._connection, query.where(_version.id.between(ids.item(0), ids.item(-1))))
        rows = np.searchsorted(ids, [version_id for version_id, _ in found]).tolist()
        return {
            row: _events(stored)
            for row, (version_id, stored) in sorted(zip(rows, found, strict=True))
            if ids[row] == version_id and stored
        }

    @contextmanager
    def _naming_any_unreadable(self, selection: Selection = EVERYTHING) -> Iterator[None]:
        """If the block cannot parse a version, the slower way of reading trades says which."""
        try:
            yield
        except PARSE_FAULTS:
            self.selected(selection)
            raise

    def _is_empty(self) -> bool:
        """Knowing it spares a first booking its look-ups."""
        return not self._connection.scalar(sa.select(_version.id).where(_version.change_id <= self._seen).limit(1))

    def _latest(self, *columns: str) -> sa.Select[Any]:
        return latest_versions(self._seen, *columns)

    def _all_versions(self, trade_ids: Collection[str]) -> list[Values]:
        query = sa.select(*(_version[name] for name in _READ)).where(_version.change_id <= self._seen)
        return list(fetch_among(self._connection, query.order_by(_version.version), _version.trade_id, trade_ids))

    def _trades(self, rows: Sequence[Values]) -> dict[str, Trade]:
        """From rows of `_READ`, in which each trade's versions rise."""
        changes = self._log.numbered({row[-1] for row in rows})
        versions = []
        for trade_id, number, action, product, terms, defaulted, currency, last_payment, events, change_id in rows:
            try:
                ticket = Ticket(read_product(product, terms), _names(defaulted), currency, last_payment)
                versions.append((trade_id, Version(number, action, ticket, _events(events), changes[change_id])))
            except PARSE_FAULTS as error:
                raise unreadable(f"version {number} of trade {trade_id!r}") from error
        reference = self._market.reference
        return {trade_id: Trade(tuple(own), reference) for trade_id, own in gathered(versions).items()}


@cache
def _names(listed: str) -> tuple[str, ...]:
    return tuple(filter(None, listed.split(",")))


def _events(stored: str | None) -> Events:
    return Events.model_validate_json(stored) if stored else NO_EVENTS

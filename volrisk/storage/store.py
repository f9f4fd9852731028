"""The repositories on one connection, as of one change."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import sqlalchemy as sa

from volrisk.market.records import Observation
from volrisk.market.reference import ReferenceData
from volrisk.storage import tables
from volrisk.storage.explain_store import ExplainStore
from volrisk.storage.log_store import LogStore
from volrisk.storage.market_store import MarketStore
from volrisk.storage.run_store import RunStore
from volrisk.storage.seal_store import SealStore
from volrisk.storage.supposed_market import SupposedMarket
from volrisk.storage.trade_search import TradeSearch
from volrisk.storage.user_store import UserStore

if TYPE_CHECKING:
    from volrisk.storage.trade_store import TradeStore


class Store:
    """Reads see no change later than `seen`, so they agree with each other whatever is written meanwhile."""

    def __init__(
        self, connection: sa.Connection, seen: int | None = None, user: str = "", *, packed: bool = True
    ) -> None:
        self._connection = connection
        self.seen: int = seen or connection.scalar(sa.select(sa.func.max(tables.change.c.id))) or 0
        self._packed = packed
        self._present: Store | None = None
        self.log = LogStore(connection, self.seen, user)
        self.market = MarketStore(connection, self.seen)
        self.search = TradeSearch(connection, self.seen)
        self.users = UserStore(connection, self.seen)
        self.runs = RunStore(connection, self.seen)
        self.explains = ExplainStore(connection)
        self.seals = SealStore(connection, self.seen)

    @cached_property
    def trades(self) -> "TradeStore":
        """The trades. A report of stored totals reads none, and so does not wait for the products to load."""
        from volrisk.storage.trade_store import TradeStore

        return TradeStore(self._connection, self.seen, self.market, self.log, packed=self._packed)

    @property
    def reference(self) -> ReferenceData:
        """The underlyings and their calendars."""
        return self.market.reference

    @property
    def present(self) -> "Store":
        """The store as it was opened, which this may be an earlier state of."""
        return self._present or self

    def as_of(self, seen: int, *, packed: bool = True) -> "Store":
        """The store as it was after an earlier change, for reading. Unless `packed`, it parses every trade's JSON."""
        earlier = Store(self._connection, seen, packed=packed)
        earlier._present = self.present
        earlier.market.share_with(self.present.market)
        earlier.trades.share_with(self.present.trades)
        return earlier

    def supposing(self, unstored: Sequence[Observation]) -> "Store":
        """The store with some more facts in its `market`, for reading."""
        supposed = self.as_of(self.seen)
        supposed.market = SupposedMarket(self._connection, self.seen, unstored)
        return supposed

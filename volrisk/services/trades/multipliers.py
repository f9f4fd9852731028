"""Stored trades' multipliers, against the listed contracts."""

import datetime as dt
from collections.abc import Iterator

from volrisk.books.listed_terms import multiplier_doubt
from volrisk.market.contracts import ON_PRICES, ON_VARIANCE, ON_VOLATILITY_INDICES
from volrisk.notices import Notice
from volrisk.storage.store import Store
from volrisk.storage.trade_selection import Selection


def multiplier_doubts(store: Store, date: dt.date) -> Iterator[Notice]:
    """A notice for each trade that is live on a day and whose multiplier looks wrong.

    Its code is `wrong_multiplier` or `assumed_multiplier`, and its fields include `trade_id` and `symbol`.
    """
    for name in (*ON_PRICES, *ON_VARIANCE, *ON_VOLATILITY_INDICES):
        portfolio = store.trades.portfolio(date, date, Selection(product=name))
        for row, product in enumerate(portfolio.products):
            ended = portfolio.events[row].terminated_on if row in portfolio.events else None
            days = store.reference.calendar_of(product.symbols[0]).known_on(date)
            is_live = product.settlement_date(days) >= date and not (ended and ended <= date)
            if is_live and (doubt := multiplier_doubt(product, store.reference)):
                yield doubt

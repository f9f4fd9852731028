"""When trades of different dates can share a pattern, and what each swap then takes from its own date.

The products listed here read the trade date in three ways only: to find which closures were known, to see that it is
not after their other dates, and to start a swap that gives no `start_date`. A test fails if they read it in another.
"""

import datetime as dt
from collections.abc import Collection, Mapping

import numpy as np

from volrisk.books.tickets import TicketBatch
from volrisk.common.coded import Coded, Rows, rows_of
from volrisk.market.calendar import TradingDays
from volrisk.market.reference import ReferenceData
from volrisk.products.base import Product
from volrisk.products.schedule import scheduled_returns

_SWAPS = frozenset({
    "variance_swap", "volatility_swap", "gamma_swap", "corridor_variance_swap", "variance_option", "volatility_option",
})  # fmt: skip
_EXPIRING = frozenset({"option", "future", "vix_option", "vix_future", "straddle_option", "forward_vol_agreement"})
_PAID_WHEN_TRADED = frozenset({"premium", "unit_premium"})
_COUNTED_FROM_THE_START = frozenset({"period", "expected_n"})


def dates_can_differ(kind: type[Product], given: Collection[str]) -> bool:
    """Whether trades that give these terms can share a pattern whatever their trade dates."""
    if kind.product_name() not in _SWAPS | _EXPIRING or not _PAID_WHEN_TRADED.isdisjoint(given):
        return False
    return not starts_when_traded(kind, given) or _COUNTED_FROM_THE_START.isdisjoint(given)


def starts_when_traded(kind: type[Product], given: Collection[str]) -> bool:
    """Whether it is one of those swaps, and leaves its start to default."""
    return kind.product_name() in _SWAPS and "start_date" not in given


def days_known(kind: type[Product], terms: Mapping[str, Coded], reference: ReferenceData) -> Coded:
    """The trading days as each trade knew them. One whose date will be refused has that date, to keep it apart."""
    must_be_open = starts_when_traded(kind, terms)

    def known(trade: tuple[str, dt.date]) -> TradingDays | dt.date:
        symbol, date = trade
        if symbol not in reference.underlyings or not (calendar := reference.calendar_of(symbol)).covers(date):
            return date
        days = calendar.known_on(date)
        return date if must_be_open and not days.is_open(date) else days

    return Coded.zipped(terms["underlying"], terms["trade_date"]).map(known).merged()


def with_own_starts(swaps: TicketBatch, known: Coded) -> TicketBatch:
    """The swaps, each with the start and the count of returns that its trade date gives, on the days `known` then."""
    starts = swaps.term("trade_date")
    ends = swaps.term("end_date")
    sampling = swaps.term("sampling")
    # Daily returns, one for each session, are counted on arrays. The few swaps that sample otherwise are counted again.
    first = ordinals(starts)
    last = ordinals(ends)
    counts = np.zeros(len(swaps), np.int64)
    for days, rows in zip(known.values, rows_of(known.codes), strict=True):
        counts[rows] = days.index(last[rows]) - days.index(first[rows])
    rows = np.flatnonzero(sampling.where(lambda word: word != "daily"))
    counts[rows] = list(map(scheduled_returns, *(column.cells(rows) for column in (starts, ends, sampling, known))))
    distinct, codes = np.unique(counts, return_inverse=True)
    own = {**swaps.own, "start_date": starts, "expected_n": Coded(distinct.tolist(), codes)}
    return TicketBatch(swaps.patterns, own)


def ordinals(dates: Coded) -> Rows:
    """Each row's date, as a number."""
    return np.array(dates.map(dt.date.toordinal).values, np.intp)[dates.codes]

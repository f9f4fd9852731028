"""The most important few of each thing, so that a large book reads as well as a small one."""

import datetime as dt
import heapq
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from volrisk.books.description import Describer
from volrisk.books.limit import LimitUse
from volrisk.books.mark import Mark, Marks
from volrisk.books.valuation import RISKS
from volrisk.common.grouping import grouped
from volrisk.products.base import Product
from volrisk.products.catalog import PRODUCTS
from volrisk.products.realized import RealizedContract
from volrisk.services.daily.to_date import ToDate
from volrisk.services.risk.exposures import GroupGreeks
from volrisk.services.trades.payments import NetPayment
from volrisk.services.valuation.pnl import PARTS, TradePnl
from volrisk.storage.trade_store import TradeStore

MOST_SHOWN = 8


class _InCurrency(Protocol):
    @property
    def currency(self) -> str: ...


Item = TypeVar("Item")
Priced = TypeVar("Priced", bound=_InCurrency)


@dataclass(frozen=True)
class Few(Generic[Item]):
    """The items that are `shown`, out of so many."""

    shown: list[Item]
    out_of: int


class BookSummary(NamedTuple):
    """One book in one currency. A figure is None if no trade in it has one."""

    book: str
    currency: str
    pv: float | None
    pnl: float | None
    vega: float | None
    incomplete: bool
    pnl_mtd: float | None
    pnl_ytd: float | None


class CauseTotal(NamedTuple):
    """One part of the day's P&L in one currency."""

    currency: str
    cause: str
    pnl: float | None
    incomplete: bool


class RunningSwap(NamedTuple):
    """A swap's realised vol so far, beside `implied_vol` for the returns to come, annualised as the swap is."""

    trade_id: str
    product: str
    underlying: str
    side: str
    end_date: dt.date
    returns_counted: int
    returns_left: int
    strike: float
    realized_vol: float | None
    implied_vol: float | None
    fair_strike: float | None
    currency: str
    vega: float | None
    pv: float | None
    description: str


def total_of(amounts: Iterable[float | None]) -> float | None:
    """The sum of those that are known, and None, not zero, if none is."""
    known = [amount for amount in amounts if amount is not None]
    return math.fsum(known) if known else None


def _largest(items: Iterable[Priced], size: Callable[[Priced], float]) -> list[Priced]:
    """Sizes in different currencies do not compare, so each currency has its own share of the places."""
    by_currency = grouped(items, lambda item: item.currency)
    places = max(MOST_SHOWN // max(len(by_currency), 1), 3)
    return [item for currency in sorted(by_currency) for item in heapq.nlargest(places, by_currency[currency], size)]


def books(by_book: Sequence[GroupGreeks], pnl: Sequence[TradePnl], to_date: ToDate) -> Few[BookSummary]:
    """Each book's value, P&L and vega; if there are many, those with most vega."""
    greeks = {(total.group[0], total.currency): total for total in by_book}
    trades = grouped(pnl, lambda trade: (trade.product.book, trade.currency))
    summaries = [
        _book(*key, greeks.get(key), trades.get(key, []), to_date) for key in sorted({*greeks, *trades, *to_date.books})
    ]
    if len(summaries) <= MOST_SHOWN:
        return Few(summaries, len(summaries))
    return Few(_largest(summaries, lambda book: abs(book.vega or 0)), len(summaries))


def _book(
    name: str, currency: str, greeks: GroupGreeks | None, trades: Sequence[TradePnl], to_date: ToDate
) -> BookSummary:
    def figure(which: str) -> float | None:
        if greeks is None:  # Its last trade has been paid.
            return 0.0
        return None if greeks.is_unknown else greeks.figures[which]

    so_far = to_date.figures(currency, name)
    incomplete = bool(greeks and greeks.incomplete) or any(trade.error for trade in trades) or so_far.incomplete
    pnl = total_of(trade.pnl for trade in trades) if trades or greeks else 0.0
    return BookSummary(name, currency, figure("pv"), pnl, figure("vega"), incomplete, so_far.month, so_far.year)


def causes(pnl: Sequence[TradePnl]) -> list[CauseTotal]:
    """The day's P&L by currency and cause."""
    totals = []
    for currency, trades in sorted(grouped(pnl, lambda trade: trade.currency).items()):
        incomplete = any(trade.error for trade in trades)
        for part in PARTS:
            totals.append(CauseTotal(currency, part, total_of(trade.parts.get(part) for trade in trades), incomplete))
    return totals


def movers(pnl: Sequence[TradePnl]) -> Few[TradePnl]:
    """The trades that made or lost most."""
    return Few(_largest((trade for trade in pnl if trade.pnl), lambda trade: abs(trade.pnl or 0)), len(pnl))


def fullest_limits(uses: Sequence[LimitUse]) -> Few[LimitUse]:
    """Breaches first, and then by the share used."""
    return Few(heapq.nlargest(MOST_SHOWN, uses, lambda use: (use.is_breach, use.percent or 0)), len(uses))


def next_payments(payments: Sequence[NetPayment]) -> Few[NetPayment]:
    """The soonest, and within a day the largest."""
    due = [payment for payment in payments if payment.amount]
    due.sort(key=lambda payment: (payment.payment_date, -abs(payment.amount)))
    return Few(due[:MOST_SHOWN], len(due))


class _SwapRow(NamedTuple):
    row: int
    currency: str
    vega: float


def largest_swaps(marks: Marks, trades: TradeStore, describe: Describer) -> Few[RunningSwap]:
    """The running variance and volatility swaps with most vega."""
    plain = {
        name for name, product in PRODUCTS.items() if issubclass(product, RealizedContract) and product.is_plain_swap
    }
    vegas = np.abs(marks.valuation.risks()[:, RISKS.index("vega")]).tolist()
    running = [
        _SwapRow(row, trade.currency, vegas[row])
        for row, trade in enumerate(marks.trades)
        if trade.product in plain and _is_running(marks, row)
    ]
    largest = [marks.at(swap.row) for swap in _largest(running, lambda swap: swap.vega)]
    stored = trades.find([mark.trade.trade_id for mark in largest])
    shown = []
    for mark in largest:
        swap = stored[mark.trade.trade_id].versions[mark.trade.version - 1].product
        assert isinstance(swap, RealizedContract)
        shown.append(_running_swap(mark, swap, describe(swap)))
    return Few(shown, len(running))


def _is_running(marks: Marks, row: int) -> bool:
    workings = marks.workings(row)
    return bool(workings.get("returns_counted") and workings.get("returns_left"))


def implied_vol_left(mark: Mark, product: Product) -> float | None:
    """The vol that a swap's mark expects of its returns to come, annualised as the swap is."""
    left = mark.working("returns_left") if "returns_left" in mark.workings else 0
    if not (isinstance(product, RealizedContract) and left and "implied_variance" in mark.workings):
        return None
    expected_n = product.expected_n or mark.working("returns_counted") + left
    return math.sqrt(mark.working("implied_variance") * expected_n / left)


def _running_swap(mark: Mark, swap: RealizedContract, description: str) -> RunningSwap:
    counted = int(mark.working("returns_counted"))
    left = int(mark.working("returns_left"))
    return RunningSwap(
        trade_id=swap.trade_id,
        product=swap.product,
        underlying=swap.underlying,
        side=swap.side,
        end_date=swap.end_date,
        returns_counted=counted,
        returns_left=left,
        strike=float(swap.strike),
        realized_vol=mark.realized_vol,
        implied_vol=implied_vol_left(mark, swap),
        fair_strike=mark.fair_strike,
        currency=mark.trade.currency,
        vega=mark.vega,
        pv=mark.pv,
        description=description,
    )

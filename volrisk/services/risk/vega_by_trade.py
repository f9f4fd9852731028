"""The trades behind a bar of the ladder."""

import datetime as dt
import heapq
import math
from dataclasses import dataclass
from typing import NamedTuple

from volrisk.arguments import DateLike, at_least_one, choose
from volrisk.market.tenors import BUCKETS, STRIKE_REGIONS
from volrisk.products.base import Product
from volrisk.risk.ladder import vega_by_trade_and_strike
from volrisk.services.caveats import Caveats
from volrisk.services.currency import Converter
from volrisk.services.marked_day import MarkedDay, marked_day
from volrisk.services.risk.ladders import imported_vega
from volrisk.services.selection import Where
from volrisk.storage.unit_of_work import UnitOfWork

_IMPORTED = "unknown"  # The strike of imported vega


class TradeVega(NamedTuple):
    """One trade's part of the bar."""

    product: Product
    description: str
    vega: float


@dataclass(frozen=True)
class VegaByTrade:
    """The largest `trades`, the sum of so many `others`, and what is `imported` by book: together, the whole bar."""

    date: dt.date
    underlying: str
    bucket: str | None
    strike: str | None
    currency: str
    trades: list[TradeVega]
    others: int
    others_vega: float
    imported: dict[str, float]
    caveats: Caveats


@dataclass(frozen=True)
class VegaByTradeService:
    """By tenor it reads stored risk. By strike it prices the book again, as the ladder by strike does."""

    _work: UnitOfWork

    def vega(
        self,
        symbol: str,
        date: DateLike | None,
        where: Where,
        *,
        bucket: str | None,
        strike: str | None,
        most: int | None,
        currency: str | None,
    ) -> VegaByTrade:
        """Vega to one smile, in one bucket and strike region or else in all."""
        bucket = bucket and choose("bucket", bucket.upper(), BUCKETS)
        strike = strike and choose("strike", strike, [*(f"{region}%" for region in STRIKE_REGIONS), _IMPORTED])
        buckets = [BUCKETS.index(bucket)] if bucket else list(range(len(BUCKETS)))
        with marked_day(self._work, date, where) as marked:
            symbol = marked.reference.smile_symbol(symbol.upper())
            converter = Converter(marked.store, marked.date, currency)
            rate = converter.rate(marked.reference.currency(symbol))
            by_id = _by_strike(marked, symbol, buckets, strike) if strike else _stored(marked, symbol, bucket)
            shown = heapq.nlargest(
                len(by_id) if most is None else at_least_one("most", most),
                by_id,
                key=lambda trade_id: abs(by_id[trade_id]),
            )
            trades = marked.known.trades.find(shown)
            products = [trades[trade_id].product for trade_id in shown]
            others = by_id.keys() - shown
            imported = imported_vega(marked)
            return VegaByTrade(
                date=marked.date,
                underlying=symbol,
                bucket=bucket,
                strike=strike,
                currency=converter.currency(marked.reference.currency(symbol)),
                trades=[TradeVega(one, marked.describe(one), rate * by_id[one.trade_id]) for one in products],
                others=len(others),
                others_vega=rate * math.fsum(by_id[trade_id] for trade_id in others),
                imported={
                    book: rate * float(ladder[buckets].sum())
                    for (book, name), ladder in imported.ladders.items()
                    if name == symbol and strike in (None, _IMPORTED) and ladder[buckets].any()
                },
                caveats=marked.caveats(converter.notes, imported.warnings),
            )


def _stored(marked: MarkedDay, symbol: str, bucket: str | None) -> dict[str, float]:
    column = f"vega_{bucket.lower()}" if bucket else "vega"
    return marked.store.search.vega_by_trade(marked.run, marked.selection, symbol, column)


def _by_strike(marked: MarkedDay, symbol: str, buckets: list[int], strike: str) -> dict[str, float]:
    by_id: dict[str, float] = {}
    if strike == _IMPORTED:
        return by_id
    region = STRIKE_REGIONS.index(int(strike.removesuffix("%")))
    for holding, name, ladders in vega_by_trade_and_strike(marked.portfolio, marked.market):
        if name == symbol:
            amounts = ladders[region][:, buckets].sum(axis=1).tolist()
            for product, amount in zip(holding.batch.products, amounts, strict=True):
                by_id[product.trade_id] = by_id.get(product.trade_id, 0.0) + amount
    return {trade_id: amount for trade_id, amount in by_id.items() if amount}

"""What the day's book lacks, and terms in it that look wrong."""

from collections.abc import Iterator

import numpy as np

from volrisk.common.grouping import gathered, grouped
from volrisk.common.phrases import counted, some
from volrisk.errors import InputError
from volrisk.notices import Action, Notice
from volrisk.pricing.scenarios import Scenarios
from volrisk.products.variance_future import VarianceFuture
from volrisk.services.checks.scope import Finding, Scope
from volrisk.services.trades.multipliers import multiplier_doubts
from volrisk.storage.trade_selection import Selection

# The market's remarks that a file could mend.
_LACKS = {"stale_smile", "quotes_lapsed", "no_dividends"}


def book_needs(scope: Scope) -> Iterator[Finding]:
    """Values the book once, without greeks, and names each thing for whose lack a trade would fail."""
    products = scope.portfolio.products
    unbuilt = dict(_unbuilt_markets(scope, {symbol for product in products for symbol in product.symbols}))
    for symbol, why in unbuilt.items():
        yield Finding("error", symbol, scope.date, why)
    portfolio = scope.portfolio.take(
        [row for row, one in enumerate(products) if unbuilt.keys().isdisjoint(one.symbols)]
    )
    with np.errstate(all="ignore"):
        # A payment due today must be known too.
        faults = portfolio.value(Scenarios(scope.market), after=scope.market.today - 1).faults

    symbols = {symbol for product in portfolio.products for symbol in product.symbols}
    markets = [scope.market[symbol] for symbol in sorted({*symbols, *map(scope.store.reference.smile_symbol, symbols)})]
    gaps = {market.what_is_missing: list(market.gaps.values()) for market in markets if market.gaps}
    needs = gathered(
        (lack, portfolio.products[row]) for row, why in sorted(faults.items()) for lack in gaps.get(why, [why])
    )
    for lack, trades in needs.items():
        message = Notice(
            lack.code,
            "{lack} {count} would fail: {trades}.",
            lack=lack.as_sentence(),
            count=counted(len(trades), "trade"),
            trades=some([trade.trade_id for trade in trades], 3),
        )
        symbol = lack.fields.get("symbol") or lack.fields.get("currency") or trades[0].symbols[0]
        yield Finding("error", symbol, scope.date, message)
    for market in markets:
        for remark in market.remarks:
            if remark.code in _LACKS:
                yield Finding("warning", market.symbol, scope.date, remark.as_sentence())


def multipliers(scope: Scope) -> Iterator[Finding]:
    """Live trades whose multiplier is not that of the contract that they seem to be."""
    for doubt in multiplier_doubts(scope.store, scope.date):
        yield Finding("warning", doubt.fields["symbol"], scope.date, doubt.as_sentence())


def listing_days(scope: Scope) -> Iterator[Finding]:
    """Variance futures of one expiry that differ in their listing day. No one price is right for both."""
    selection = Selection(product=VarianceFuture.product_name())
    products = scope.store.trades.portfolio(scope.date, scope.date, selection).products
    futures = (product for product in products if isinstance(product, VarianceFuture))
    for (symbol, expiry), trades in grouped(futures, lambda future: (future.underlying, future.expiry)).items():
        starts = {future.start_date: future.trade_id for future in trades}
        if len(starts) > 1:
            why = Notice(
                "listing_days_differ",
                "The {symbol} variance future of {expiry} is booked with several listing days: {starts}. "
                "Correct start_date with {amend}.",
                symbol=symbol,
                expiry=expiry,
                starts=some([f"{start} in {trade_id}" for start, trade_id in starts.items()]),
                amend=Action("trade amend"),
            )
            yield Finding("warning", symbol, scope.date, why)


def _unbuilt_markets(scope: Scope, symbols: set[str]) -> Iterator[tuple[str, Notice]]:
    """Those that cannot be built at all, as on a day outside the calendar."""
    for symbol in sorted(symbols):
        try:
            scope.market[symbol]
        except InputError as error:
            yield symbol, error.notice

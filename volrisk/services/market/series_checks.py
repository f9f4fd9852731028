"""What can be wrong with a series of dated numbers that has been read."""

import datetime as dt
import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

from volrisk.common.phrases import counted, some
from volrisk.errors import Problem, nearest_first
from volrisk.market.broker_quotes import QuotedSwap
from volrisk.market.calendar import TradingDays
from volrisk.market.records import EVERY, Kind, Observation
from volrisk.market.reference import ReferenceData
from volrisk.market.split_doubts import split_doubts
from volrisk.notices import Notice
from volrisk.pricing import registry
from volrisk.products.catalog import PRODUCTS
from volrisk.services.market.corporate_actions import (
    history_with,
    restated_short_of_a_split,
    unexplained_moves,
    unshown_dividends,
)
from volrisk.storage.market_store import MarketStore

_NOT_BY_SYMBOL = (Kind.RATE, Kind.FX)
_NOT_OF_AN_INDEX = (
    Kind.VARIANCE_FUTURE,
    Kind.VARIANCE_QUOTE,
    Kind.VEGA,
    Kind.LIMIT,
    Kind.DIVIDEND,
    Kind.DIVIDEND_YIELD,
    Kind.SPLIT,
)
_PRICES = (Kind.CLOSE, Kind.SOQ, Kind.FUTURE)
# In logs, further than any index future is from its index: so much, and so much more for each year to its expiry.
_WIDEST_BASIS = 0.4
_WIDEST_CARRY = 0.2


def series_faults(reference: ReferenceData, series: Sequence[Observation]) -> Iterator[Problem]:
    """The faults for which a series is refused."""
    first = series[0]
    if first.kind in _NOT_BY_SYMBOL or (first.kind is Kind.LIMIT and first.name == EVERY):
        return
    symbol = reference.closing_like(first.name) if first.kind is Kind.CLOSE else first.name
    if symbol not in reference.underlyings:
        yield Problem(reference.unknown(first.name), first.line, "symbol")
        return
    index_of = reference.underlyings[symbol].vol_index_of
    if index_of and first.kind in _NOT_OF_AN_INDEX:
        template = "{symbol} is a volatility index, whose vega is {price}'s. Use {price}."
        yield Problem(Notice("wrong_underlying", template, symbol=first.name, price=index_of), first.line, "symbol")
    days = reference.calendar_of(symbol).known_on()
    for fact in series:
        if fault := _fault(fact, days, is_index=bool(index_of)):
            yield fault


def _fault(fact: Observation, days: TradingDays, is_index: bool) -> Problem | None:
    if fact.kind is Kind.PARAMETER:
        return _parameter_fault(fact)
    if fact.kind is Kind.MODEL:
        return _model_fault(fact)
    if fact.kind is Kind.VARIANCE_QUOTE and not days.is_open(end := QuotedSwap.of(fact).end):
        why = Notice("not_a_trading_day", "{date} is not a trading day. Give the swap's end date.", date=end)
        return Problem(why, fact.line, "expiry")
    if is_index and fact.kind in _PRICES and (fault := index_level_fault(fact.name, fact.value or 0.0)):
        return Problem(fault, fact.line)
    return None


def index_level_fault(symbol: str, level: float) -> Notice | None:
    """Why a price or a forward cannot be a volatility index's, if it cannot."""
    if 1 <= level <= 500:
        return None
    template = "{symbol} is in vol points, so {value:g} cannot be right. Check the symbol."
    return Notice("not_vol_points", template, symbol=symbol, value=level)


def contradictions(
    store: MarketStore, kind: Kind, changed: Sequence[Observation], stored: Sequence[Observation]
) -> Iterator[Problem]:
    """The new rows of one series that cannot stand with what is stored."""
    if kind is Kind.VARIANCE_QUOTE:
        yield from cap_faults(changed, stored)
    elif kind is Kind.FUTURE and changed:
        yield from _futures_off_spot(store, changed[0].name, changed)


def _futures_off_spot(store: MarketStore, symbol: str, prices: Sequence[Observation]) -> Iterator[Problem]:
    """Prices that are too far from the day's close to be index futures', as variance futures' are."""
    underlying = store.underlying(symbol)
    if underlying.vol_index_of or underlying.is_stock:  # A stock's closes may be restated for splits.
        return
    closes = {close.date: close.value for close in store.observations(Kind.CLOSE, symbol)}
    for price in prices:
        years = (dt.date.fromisoformat(price.key) - price.date).days / 365
        close = closes.get(price.date)
        if close and price.value and abs(math.log(price.value / close)) > _WIDEST_BASIS + _WIDEST_CARRY * years:
            why = Notice(
                "not_an_index_future",
                "{symbol} closed at {close:g} on {date}, so {value:g} cannot be its future's price. Check both. "
                "If it is a variance future's, give its root, such as VA, as the symbol.",
                symbol=symbol,
                close=close,
                date=price.date,
                value=price.value,
            )
            yield Problem(why, price.line)


def _parameter_fault(fact: Observation) -> Problem | None:
    parameters = registry.parameters()
    if fact.key in parameters:
        why = parameters[fact.key].fault(fact.value or 0.0)
    else:
        template = "{name!r} is not a parameter. Use model.PRODUCT or one of: {valid}."
        why = Notice("unknown_parameter", template, name=fact.key, valid=nearest_first(fact.key, parameters))
    return Problem(why, fact.line, "value") if why else None


def _model_fault(fact: Observation) -> Problem | None:
    if fact.key not in PRODUCTS:
        template = "{product!r} is not a product. Use {valid}."
        why = Notice("unknown_product", template, product=fact.key, valid=nearest_first(fact.key, PRODUCTS))
        return Problem(why, fact.line, "name")
    models = registry.pricer_of(PRODUCTS[fact.key]).choice.models
    if fact.text in models:
        return None
    template = "{model!r} is no model of {product}. Use one of: {valid}."
    why = Notice(
        "unknown_model", template, model=fact.text, product=fact.key, valid=nearest_first(fact.text or "", models)
    )
    return Problem(why, fact.line, "value")


def cap_faults(given: Sequence[Observation], stored: Sequence[Observation]) -> Iterator[Problem]:
    """Brokers' quotes in which a lower cap has the higher strike. No law of variance could match both."""
    quotes = {(quote.date, QuotedSwap.of(quote)): quote for quote in (*stored, *given)}
    for ((date, tighter), low), ((other_date, looser), high) in pairwise(sorted(quotes.items())):
        is_same_swap = (date, tighter.end, tighter.product) == (other_date, looser.end, looser.product)
        if is_same_swap and (low.value or 0) > (high.value or 0) and (line := low.line or high.line):
            why = Notice(
                "cap_raises_strike",
                "{symbol} {tighter} on {date} is quoted at {low:g}, above {looser} at {high:g}. "
                "A cap can only lower a strike: correct one.",
                symbol=low.name,
                date=date,
                tighter=tighter.key,
                low=low.value,
                looser=looser.key,
                high=high.value,
            )
            yield Problem(why, line, "strike")


def close_warnings(store: MarketStore, given: Sequence[Observation], added: Sequence[Observation]) -> Iterator[Notice]:
    """Of one symbol's closes, splits and dividends: gaps among the new closes, and splits and moves that disagree."""
    symbol = given[0].name
    given_days = {close.date for close in given if close.kind is Kind.CLOSE}
    history = history_with(store, symbol, added)
    underlying = store.underlying(store.reference.closing_like(symbol))
    days = store.calendar(underlying.calendar).known_on()

    accounted_for = {fact.date for fact in (*history.closes, *store.observations(Kind.DISRUPTION, symbol))}
    span = days.between(min(given_days), max(given_days)) if given_days else []
    if missing := [str(day) for day in span if day not in accounted_for]:
        template = "{symbol} has no close for {count}: {days}."
        yield Notice(
            "no_close", template, symbol=symbol, count=counted(len(missing), "trading day"), days=some(missing)
        )
    if underlying.vol_index_of:
        return

    yield from (doubt.why for doubt in split_doubts(history))
    yield from (why for _, why in unshown_dividends(history))
    if short := restated_short_of_a_split(history):
        yield short
    yield from (why for day, why in unexplained_moves(history, days) if given_days & {day, days.shift(day, -1)})

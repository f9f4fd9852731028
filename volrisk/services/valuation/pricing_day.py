"""The close to price on when none is named."""

import datetime as dt
from collections.abc import Collection, Iterator
from typing import NamedTuple

from volrisk.arguments import DateLike, as_day
from volrisk.errors import MarketDataError
from volrisk.market.assembly import market_on
from volrisk.market.records import Kind
from volrisk.notices import Action, Notice
from volrisk.services.latest_market import LatestMarkets
from volrisk.storage.market_store import MarketStore


class PricingDay(NamedTuple):
    """A close, with what to say if it was chosen for the user."""

    date: dt.date
    notes: tuple[Notice, ...] = ()
    warnings: tuple[Notice, ...] = ()


def pricing_day(store: MarketStore, date: DateLike | None, symbols: Collection[str], allow_stale: int) -> PricingDay:
    """`date`, or else the latest market's: of several underlyings' latest, the earliest."""
    if date:
        return PricingDay(as_day(date))
    horizon = dt.date.today() + dt.timedelta(1)  # A mistyped year must not become the latest market.
    markets = LatestMarkets(store)
    days = {symbol: _last_day(store, markets, symbol, horizon, allow_stale) for symbol in sorted(symbols)}
    latest = {symbol: day for symbol, day in days.items() if day}
    if not latest:
        raise MarketDataError.of(
            "no_market",
            "No market is stored for {symbols}. Load closes with {closes}, rates with {rates}, and smiles with "
            "{chain} or {grid}.",
            symbols=", ".join(sorted(symbols)) or "any underlying",
            closes=Action("import prices"),
            rates=Action("import rates"),
            chain=Action("import chain"),
            grid=Action("import smiles"),
        )
    day = min(latest.values())
    note = Notice("latest_market", "Priced on the latest market, the close of {date}.", date=day)
    warnings = [why for symbol, own in latest.items() for why in _passed_over(store, symbol, own, day, horizon)]
    return PricingDay(day, (note,), tuple(dict.fromkeys(warnings)))


def _last_day(
    store: MarketStore, markets: LatestMarkets, symbol: str, through: dt.date, allow_stale: int
) -> dt.date | None:
    """That of its last whole market. With none, the last that has any data, where a price can say what it lacks."""
    price = store.reference.smile_symbol(symbol)
    whole = markets.of(symbol, through)
    if whole is None:
        dates = store.smile_dates(price, through=through) or _close_dates(store, price, None, through)
        return max(dates or _close_dates(store, symbol, None, through), default=None)
    reach = min(store.reference.calendar_of(price).known_on().shift(whole.date, allow_stale), through)
    later = reversed(_close_dates(store, price, whole.date, reach))
    return next((day for day in later if not market_on(store, day, allow_stale)[price].gaps), whole.date)


def _close_dates(store: MarketStore, symbol: str, since: dt.date | None, through: dt.date) -> list[dt.date]:
    return [close.date for close in store.observations(Kind.CLOSE, symbol, since, through)]


def _passed_over(store: MarketStore, symbol: str, own: dt.date, day: dt.date, horizon: dt.date) -> Iterator[Notice]:
    """Says so if an underlying has data later than the day that was chosen."""
    price = store.reference.smile_symbol(symbol)
    if own > day:
        template = "{symbol} has a market for {later}, but another underlying here has none. Quote them apart."
        yield Notice("later_market", template, symbol=price, later=own)
        return
    last_smile = max(store.smile_dates(price, through=horizon), default=None)
    last_close = max(_close_dates(store, price, day, horizon), default=day)
    if last_smile and last_smile > day and (gaps := market_on(store, last_smile)[price].gaps):
        template = "{symbol} has a smile for {later}, but not a whole market. {why}"
        yield Notice("later_market", template, symbol=price, later=last_smile, why=Notice.joined(gaps.values()))
    elif last_smile and last_close > day:
        template = "{symbol} has closes to {later}, but no smile after {last}. Load one with {chain} or {grid}."
        loads = {"chain": Action("import chain"), "grid": Action("import smiles")}
        yield Notice("later_market", template, symbol=price, later=last_close, last=last_smile, **loads)

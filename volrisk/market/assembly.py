"""Builds a day's market from stored records, using nothing dated after the day but to undo a restatement."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Protocol

import numpy as np

from volrisk.errors import InputError
from volrisk.market.broker_quotes import QuotedSwap
from volrisk.market.calendar import HORIZON, ExchangeCalendar, TradingDays, as_date
from volrisk.market.carry import Carry
from volrisk.market.closes import CloseHistory, any_restated
from volrisk.market.curves import Forwards, RateCurve
from volrisk.market.fits import Fits, FitSource
from volrisk.market.fixings import Fixings
from volrisk.market.index_assembly import index_market
from volrisk.market.index_market import IndexMarket
from volrisk.market.mornings import Morning
from volrisk.market.records import Kind, Observation, SmileSlice
from volrisk.market.snapshot import Gap, Market, UnderlyingMarket
from volrisk.market.spacing import no_short_end
from volrisk.market.special_dividends import special_dividends
from volrisk.market.split_doubts import split_doubts
from volrisk.market.surface import Surface
from volrisk.market.underlyings import Underlying
from volrisk.market.variance_futures import latest_settlements
from volrisk.notices import Action, Notice

RATE_CARRY_DAYS = 5
_EX_BEFORE_CLOSE = 0.4  # In days: a price goes ex-dividend before the open.


class MarketSource(FitSource, Protocol):
    """Where stored market data comes from."""

    def underlying(self, symbol: str) -> Underlying:
        """The underlying of this symbol."""

    def calendar(self, name: str) -> ExchangeCalendar:
        """The calendar of this name."""

    def morning(self, symbol: str) -> Morning:
        """When an underlying's settlement price is fixed."""

    def observations(
        self, kind: Kind, name: str | None = None, since: dt.date | None = None, through: dt.date | None = None
    ) -> list[Observation]:
        """By rising date, with corrections applied."""

    def slices(self, symbol: str, since: dt.date, through: dt.date) -> list[SmileSlice]:
        """The latest day's smiles in the range, by rising expiry."""


def market_on(source: MarketSource, date: dt.date, allow_stale: int = 0) -> Market:
    """The market at one close. A smile may be up to `allow_stale` trading days old."""
    return Market(
        date,
        lambda symbol: _Assembly(source, source.underlying(symbol), date, allow_stale).build(),
        lambda earlier: market_on(source, earlier),
    )


def carry_on(source: MarketSource, symbol: str, date: dt.date) -> Carry:
    """The close, rates and dividends that a day's quoted forwards are checked against."""
    own = market_on(source, date)[symbol]
    dividends = _by_ex_date(source.observations(Kind.DIVIDEND, symbol, None, date))
    cash = np.array([dividends[day] for day in sorted(dividends) if day > own.fixings.latest_day])
    return replace(Carry.of(own.underlying, own.fixings, own.forwards), cash=cash)


def latest_values(observations: Sequence[Observation]) -> dict[str, float]:
    """By key, from the last date among them."""
    latest = (fact for fact in observations if fact.date == observations[-1].date)
    return {fact.key: fact.value for fact in latest if fact.value is not None}


def _by_ex_date(dividends: Sequence[Observation]) -> dict[int, float]:
    return {_day(fact.key): fact.value or 0.0 for fact in dividends}


def _day(key: str) -> int:
    return dt.date.fromisoformat(key).toordinal()


@dataclass
class _Assembly:
    source: MarketSource
    underlying: Underlying
    date: dt.date
    allow_stale: int
    gaps: dict[Gap, Notice] = field(default_factory=dict)
    remarks: list[Notice] = field(default_factory=list)
    stale: bool = False

    def _stored(self, kind: Kind, since: dt.date | None = None) -> list[Observation]:
        return self.source.observations(kind, self.underlying.symbol, since, self.date)

    def _remark(self, code: str, template: str, **fields: object) -> None:
        self.remarks.append(Notice(code, template, symbol=self.underlying.symbol, **fields))

    def _by_day(self, kind: Kind) -> dict[int, float]:
        return {fact.date.toordinal(): fact.value for fact in self._stored(kind) if fact.value is not None}

    def build(self) -> UnderlyingMarket:
        """The underlying's market, with a gap noted for whatever is missing."""
        calendar = self.source.calendar(self.underlying.calendar)
        if self.date > HORIZON or self.date.toordinal() < calendar.known_on(self.date).sessions[0]:
            raise InputError(calendar.out_of_range(self.date))
        dividends = _by_ex_date(self._stored(Kind.DIVIDEND))
        yields = latest_values(self._stored(Kind.DIVIDEND_YIELD))
        fixings = self._fixings(calendar.known_on(self.date), dividends)
        if self.date > calendar.last_day:
            self.gaps["close"] = calendar.ended
        forwards = self._carry(fixings, dividends, yields.get("", 0.0))
        session = as_date(fixings.scheduled.after(self.date.toordinal(), 0))
        if session != self.date:
            self._remark("market_shut", "{symbol} was shut, so its prices are those of {date}", date=session)
        forwards, surface = self._surface(fixings, forwards, session, bool(dividends or yields))
        surface = replace(surface, morning=self.source.morning(self.underlying.symbol))
        broker_quotes = self._broker_quotes(fixings.days, session)
        return UnderlyingMarket(
            underlying=self.underlying,
            today=fixings.today,
            observed=fixings.today,
            calendar=calendar,
            fixings=fixings,
            history=fixings,
            curve=forwards.curve,
            forwards=forwards,
            surface=self._pinned(surface, forwards, broker_quotes),
            fits=Fits(self.underlying.symbol, self.date, surface, self.source),
            broker_quotes=broker_quotes,
            futures=self._quotes(Kind.FUTURE, "futures prices", fixings.days, session),
            parameters={fact.key: fact.value for fact in self._stored(Kind.PARAMETER) if fact.value is not None},
            models={fact.key: fact.text for fact in self._stored(Kind.MODEL) if fact.text},
            knows_dividends=bool(dividends or yields),
            gaps=self.gaps,
            remarks=(*self.remarks, *no_short_end(self.underlying.currency, forwards.curve)),
            special_dividends=special_dividends(self._stored(Kind.DIVIDEND), fixings),
            variance_futures=latest_settlements(self._stored(Kind.VARIANCE_FUTURE), self.date),
            stale=self.stale,
            index_market=self._index_market(fixings.scheduled, session),
        )

    def _index_market(self, days: TradingDays, session: dt.date) -> IndexMarket:
        if not self.underlying.vol_index_of:
            return IndexMarket()
        earlier = partial(market_on, self.source)
        return index_market(self.source, self.underlying, days, session, self.allow_stale, earlier)

    def _history(self, disrupted: set[dt.date]) -> CloseHistory:
        """Restated closes hold later splits and dividends, which must be read to take them out again."""
        symbol = self.underlying.symbol
        through = None if any_restated(self._stored(Kind.CLOSE)) else self.date
        kinds = (Kind.CLOSE, Kind.SPLIT, Kind.DIVIDEND)
        closes, splits, dividends = (self.source.observations(kind, symbol, None, through) for kind in kinds)
        return CloseHistory(symbol, [close for close in closes if close.date not in disrupted], splits, dividends)

    def _fixings(self, scheduled: TradingDays, dividends: Mapping[int, float]) -> Fixings:
        today = self.date.toordinal()
        disruptions = self._stored(Kind.DISRUPTION)
        days = scheduled.without(fact.date.toordinal() for fact in disruptions)
        sessions = days.sessions[: int(days.index(today)) + 1]
        history = self._history({fact.date for fact in disruptions})
        closes = np.full(len(sessions), np.nan)
        dated = history.days
        good = (days.sessions[days.index(dated)] == dated) & (dated <= today)
        closes[days.index(dated[good])] = history.traded[good]
        splits = np.ones(len(sessions))
        paid = np.zeros(len(sessions))
        for day, ratio in self._by_day(Kind.SPLIT).items():
            splits[np.searchsorted(sessions, day) :] *= ratio
        for day, amount in dividends.items():
            if (first := int(np.searchsorted(sessions, day))) < len(sessions):
                paid[first:] += amount * splits[first]
        fixings = Fixings(
            symbol=self.underlying.symbol,
            today=today,
            scheduled=scheduled,
            days=days,
            closes=closes,
            splits=splits,
            dividends=paid,
            openings=self._by_day(Kind.SOQ),
            agreed_levels={fact.date.toordinal(): fact.value for fact in disruptions if fact.value},
            adjusts_dividends=self.underlying.is_stock,
            doubts=[doubt for doubt in split_doubts(history) if doubt.day <= today],
        )
        if np.isnan(fixings.closes[-1]):
            self.gaps["close"] = fixings.missing_closes(np.array([len(sessions) - 1]))
        return fixings

    def _carry(self, fixings: Fixings, dividends: Mapping[int, float], dividend_yield: float) -> Forwards:
        currency = self.underlying.currency
        since = fixings.scheduled.carried_from(self.date, RATE_CARRY_DAYS)
        rates = latest_values(self.source.observations(Kind.RATE, currency, since, self.date))
        if not rates:
            self.gaps["rates"] = Notice(
                "no_rates",
                "No {currency} rate curve for {date} or the {days} days before. Load one with {load}.",
                currency=currency,
                date=self.date,
                days=(self.date - since).days,
                load=Action("import rates"),
            )
        curve = RateCurve.from_percent(rates)
        spot = float(fixings.closes[-1])
        # On a shut or disrupted day spot is an earlier close, which still holds any dividend that has gone ex since.
        coming = sorted(day for day in dividends if day > fixings.latest_day)
        years = np.maximum(np.array(coming, dtype=float) - fixings.today, 1) / 365
        shares = np.array([dividends[day] for day in coming]) * curve.discount(years) / spot
        return Forwards(spot, curve, dividend_yield / 100, years - _EX_BEFORE_CLOSE / 365, shares)

    def _surface(
        self, fixings: Fixings, forwards: Forwards, session: dt.date, knows_dividends: bool
    ) -> tuple[Forwards, Surface]:
        symbol = self.underlying.symbol
        days = fixings.days
        since = as_date(days.after(fixings.latest_day, -self.allow_stale))
        slices = [] if self.underlying.vol_index_of else self.source.slices(symbol, since, self.date)
        if not slices:
            self.gaps["smile"] = Notice(
                "no_smile",
                "No {symbol} smile for {date}. Load one with {grid} or {chain}, "
                "or allow an older one with {option.allow_stale} DAYS.",
                symbol=symbol,
                date=session,
                grid=Action("import smiles"),
                chain=Action("import chain"),
            )
            return forwards, Surface.missing(fixings.today, days)
        quoted_on = slices[0].date
        if quoted_on != session:
            self.stale = True
            self._remark("stale_smile", "The {symbol} smile is stale: it is from {date}", date=quoted_on)
        if not knows_dividends and any(stored.forward is None for stored in slices):
            self._remark("no_dividends", "No {symbol} dividends are stored, so forwards assume none")
        if quoted_on == self.date:
            slices, remarks, fault = Carry.of(self.underlying, fixings, forwards).screen(slices)
            self.remarks += remarks
            if fault:
                self.gaps["smile"] = fault
                return forwards, Surface.missing(fixings.today, days)
            return self._quoted(slices, forwards, days)
        # The smile keeps the moneyness and the carry that it had on its own day.
        then = market_on(self.source, quoted_on)[symbol]
        self.remarks += (remark for remark in then.remarks if remark.code == "forward_off_carry")
        if "smile" in then.gaps or np.isnan(then.forwards.at(then.surface.expiry_years)).any():
            self.gaps["smile"] = then.what_is_missing
            return forwards, Surface.missing(fixings.today, days)
        carried = then.forwards.later((self.date - quoted_on).days / 365)
        forwards = replace(forwards, quoted_years=carried.quoted_years, adjustments=carried.adjustments)
        return forwards, then.surface.later(fixings.today, days)

    def _quoted(self, slices: list[SmileSlice], carry: Forwards, days: TradingDays) -> tuple[Forwards, Surface]:
        today = self.date.toordinal()
        spot = carry.spot
        # One smile for each point in trading time: a closure can leave two expiries on one.
        points = {
            (int(days.index(stored.expiry.toordinal())), stored.settlement): stored for stored in reversed(slices)
        }
        slices = [stored for point, stored in sorted(points.items()) if point[0] > days.index(today)] or slices[-1:]
        years = np.array([stored.years for stored in slices])
        given = np.array([stored.forward or np.nan for stored in slices])
        chain_spots = np.array([stored.spot or spot for stored in slices])
        if (apart := np.abs(chain_spots / spot - 1) > 1e-5).any():
            self._remark(
                "chain_scaled",
                "The {symbol} chain was taken at {chain_spot:g}; its forwards are scaled to the close of {close:g}",
                chain_spot=float(chain_spots[apart][0]),
                close=spot,
            )
        known = np.isfinite(given)
        forwards = carry.through(years[known], (given * spot / chain_spots)[known])
        levels = np.where(known, given, forwards.at(years))
        origins = {"strike": levels, "moneyness": levels / spot, "forward_moneyness": np.ones(len(slices))}
        shifts = -np.log([origins[stored.axis][i] for i, stored in enumerate(slices)])
        if np.isnan(shifts).any():
            if not self.gaps:
                self.gaps["smile"] = Notice(
                    "dividend_too_large",
                    "{symbol} dividends exceed its price. Correct them.",
                    symbol=self.underlying.symbol,
                )
            return forwards, Surface.missing(today, days)
        return forwards, Surface(
            today,
            days,
            np.array([stored.expiry.toordinal() for stored in slices]),
            np.array([stored.settlement == "am" for stored in slices]),
            tuple(stored.smile.moved(shift) for stored, shift in zip(slices, shifts, strict=True)),
            calendar=self.source.calendar(self.underlying.calendar) if slices[0].source == "chain" else None,
        )

    def _of_session(self, kind: Kind, what: str, days: TradingDays, session: dt.date) -> list[Observation]:
        """Quotes count on their own day only, but their absence after a day that had them is worth a word."""
        stored = self._stored(kind, as_date(days.after(session.toordinal(), -1)))
        if stored and stored[-1].date != session:
            template = "{symbol} has {what} for {last} but not for {date}"
            self._remark("quotes_lapsed", template, what=what, last=stored[-1].date, date=session)
        return [quote for quote in stored if quote.date == session]

    def _quotes(self, kind: Kind, what: str, days: TradingDays, session: dt.date) -> dict[int, float]:
        stored = self._of_session(kind, what, days, session)
        quotes = {_day(key): value for key, value in latest_values(stored).items()}
        return {day: quotes[day] for day in sorted(quotes) if day > self.date.toordinal()}

    def _broker_quotes(self, days: TradingDays, session: dt.date) -> dict[QuotedSwap, float]:
        stored = self._of_session(Kind.VARIANCE_QUOTE, "variance quotes", days, session)
        return dict(sorted((QuotedSwap.of(quote), quote.value) for quote in stored if quote.value))

    def _pinned(self, surface: Surface, forwards: Forwards, quotes: Mapping[QuotedSwap, float]) -> Surface:
        strikes = {swap.end.toordinal(): strike for swap, strike in quotes.items() if swap.is_plain_variance}
        if not strikes:
            return surface
        ends = np.array(list(strikes))
        self._remark("pinned_to_quotes", "{symbol} variance is pinned to brokers' quotes")
        quoted = (np.array(list(strikes.values())) / 100) ** 2 * surface.trading_time(ends) / 252
        if not self.underlying.is_stock:
            # An index's swaps are not adjusted, so its quotes hold the jumps that marks add for themselves.
            jumps = (forwards.ex_years < surface.years(ends)[:, None]) @ np.log1p(-forwards.dividend_drops) ** 2
            quoted = np.where(quoted > jumps, quoted - jumps, np.nan)
        return surface.pinned(ends, quoted)

"""Everything known at one close."""

import datetime as dt
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, Self

from volrisk.market.broker_quotes import QuotedSwap
from volrisk.market.calendar import ExchangeCalendar, as_date
from volrisk.market.curves import Forwards, RateCurve
from volrisk.market.fits import FitKey, Fits
from volrisk.market.fixings import Fixings
from volrisk.market.index_market import IndexMarket
from volrisk.market.surface import Surface
from volrisk.market.underlyings import Underlying
from volrisk.market.variance_futures import VarianceSettlement
from volrisk.notices import Notice

Gap = Literal["close", "rates", "smile"]


@dataclass(frozen=True, eq=False)
class UnderlyingMarket:
    """What is missing is NaN, and `gaps` says how to mend it.

    Returns are read from `history` and settlement prices from `fixings`. They differ only in P&L explain, which
    moves one before the other. `observed` is the last day whose prices are real and not assumed.
    """

    underlying: Underlying
    today: int
    observed: int
    calendar: ExchangeCalendar
    fixings: Fixings
    history: Fixings
    curve: RateCurve
    forwards: Forwards
    surface: Surface
    fits: Fits
    broker_quotes: Mapping[QuotedSwap, float]
    futures: Mapping[int, float]
    parameters: Mapping[str, float]
    models: Mapping[str, str]
    knows_dividends: bool
    gaps: Mapping[Gap, Notice]
    remarks: tuple[Notice, ...]
    stale: bool
    # P&L explain's first step accrues the variance that this earlier surface implied for the days since.
    implied_by: Surface | None = None
    index_market: IndexMarket = field(default_factory=IndexMarket)  # Empty, but for a volatility index
    special_dividends: Mapping[int, float] = field(default_factory=dict)  # Cash by ex-date, past and announced
    variance_futures: Mapping[int, VarianceSettlement] = field(default_factory=dict)  # By expiry
    move_since_close: float = 0.0  # A log return that the forwards have made, and that no fixing has yet taken

    @property
    def symbol(self) -> str:
        """The underlying's symbol."""
        return self.underlying.symbol

    @property
    def what_is_missing(self) -> Notice:
        """Why a figure on this market is NaN."""
        if self.gaps:
            return Notice.joined(self.gaps.values())
        template = "The {symbol} market gives no finite value. Check its smile and rates."
        return Notice("no_finite_value", template, symbol=self.symbol)

    def with_forwards(self, forwards: Forwards) -> Self:
        """With the smile fixed in strike."""
        years = self.surface.expiry_years
        surface = self.surface.at_same_strikes(forwards.at(years) / self.forwards.at(years))
        return replace(self, forwards=forwards, surface=surface)

    def later(self, today: int, *, decay_when_shut: bool = False) -> Self:
        """On a later day, with rates by tenor and vols by expiry and strike unchanged, and spot less any dividends.

        Until the exchange next opens no variance is spent, unless `decay_when_shut`.
        """
        elapsed = (today - self.today) / 365
        forwards = self.forwards.later(elapsed)
        surface = self.surface.later(today, self.surface.days, decay_when_shut=decay_when_shut)
        ratios = forwards.at(surface.expiry_years) / self.forwards.at(surface.expiry_years + elapsed)
        going_ex = {self.today + days: cash for days, cash in self.forwards.going_ex(elapsed).items()}
        held = self.fixings.held_to(today, going_ex, self.move_since_close)
        has_closed = len(held.closes) > len(self.fixings.closes)
        return replace(
            self,
            today=today,
            fixings=held,
            history=held,
            forwards=forwards,
            surface=surface.at_same_strikes(ratios),
            move_since_close=0.0 if has_closed else self.move_since_close,
        )


class Market:
    """One date's markets, each built when first asked for.

    `on` gives an earlier close. `anchor` is the market in which stored futures prices are matched: this one,
    unless this one is hypothetical.
    """

    def __init__(
        self,
        date: dt.date,
        build: Callable[[str], UnderlyingMarket],
        earlier: Callable[[dt.date], "Market"],
        anchor: "Market | None" = None,
    ) -> None:
        self.date = date
        self.today = date.toordinal()
        self.anchor = anchor or self
        self._build = build
        self._earlier = earlier
        self._built: dict[str, UnderlyingMarket] = {}
        self._past: dict[dt.date, Market] = {date: self}

    def __getitem__(self, symbol: str) -> UnderlyingMarket:
        if symbol not in self._built:
            self._built[symbol] = self._build(symbol)
        return self._built[symbol]

    @property
    def unstored_fits(self) -> dict[FitKey, Mapping[str, float]]:
        """The fits that pricing on this market has had to make."""
        return {key: values for own in self._built.values() for key, values in own.fits.unstored.items()}

    @property
    def for_new_trades(self) -> "Market":
        """The market that a trade dealt now starts from. At a close, that is this one."""
        return self

    def on(self, date: dt.date) -> "Market":
        """The market at an earlier close."""
        if date not in self._past:
            self._past[date] = self._earlier(date)
        return self._past[date]

    def changed(self, change: Callable[[UnderlyingMarket], UnderlyingMarket]) -> "Market":
        """A hypothetical market, with `change` made to each underlying."""
        return Market(self.date, lambda symbol: change(self[symbol]), self.on, self.anchor)

    def self_anchored(self) -> "Market":
        """The same market, matched afresh to stored futures."""
        return Market(self.date, self.__getitem__, self.on)

    def later(self, today: int, *, decay_when_shut: bool = False) -> "Market":
        """The market on a later day, had nothing moved but for prices going ex-dividend."""
        return Market(
            as_date(today),
            lambda symbol: self[symbol].later(today, decay_when_shut=decay_when_shut),
            lambda date: self.on(date) if date <= self.date else self.later(date.toordinal()),
            self.anchor,
        )

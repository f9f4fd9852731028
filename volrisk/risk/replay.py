"""A past period lived again from today: its first return falls on the next trading day, and so on."""

import datetime as dt
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from volrisk.errors import InputError
from volrisk.market.calendar import as_date
from volrisk.market.fixings import Fixings
from volrisk.market.index_methods import AtTheMoney
from volrisk.market.snapshot import Market, UnderlyingMarket
from volrisk.market.surface import Surface
from volrisk.market.tenors import BUCKET_YEARS
from volrisk.models.arrays import Floats, Ints, floats
from volrisk.pricing.atm_index import AtmFixings
from volrisk.pricing.kinds import index_variance
from volrisk.pricing.scenarios import Scenarios, Shock, View
from volrisk.pricing.units import INDEX_DAYS, POINT
from volrisk.risk.curves import Curves
from volrisk.risk.history import Moves, VarianceStrikes
from volrisk.risk.stress import Step, Stress
from volrisk.risk.strike_moves import StrikeMover

# An expiry passes through every tenor on its way, and real curves are far from straight between buckets.
REPLAY_YEARS = np.union1d(BUCKET_YEARS, np.append(np.arange(1, 365), np.arange(365, 5 * 365, 30)) / 365)


class _Path:
    """One underlying's markets on the days to come. Day 0 is today."""

    def __init__(self, market: Market, symbol: str, moves: Moves) -> None:
        self._market = market
        self._symbol = symbol
        self._moves = moves
        days = market[symbol].fixings.days
        ahead = days.sessions[days.index(market.today) + 1 :][: len(moves.days)]
        if len(ahead) < len(moves.days):
            raise InputError.of(
                "outside_calendar",
                "The replay would run past the end of {symbol}'s calendar. Give a shorter period.",
                symbol=symbol,
            )
        self._days = np.append(market.today, ahead)
        self._growth = np.exp(np.append(0.0, np.cumsum(moves.returns)))
        self.vol_shifts = moves.so_far(BUCKET_YEARS)
        self._thirty_day_moves = moves.so_far(floats([INDEX_DAYS / 365]))[:, 0] / POINT
        self._strikes = VarianceStrikes.of(market[symbol].surface)
        self._level_shifts: dict[int, Floats] = {}
        self._atm_levels: dict[AtTheMoney, list[float]] = {}

    def number(self, past_days: Ints) -> Ints:
        """How many of its returns have come by each of these days."""
        return np.searchsorted(self._moves.days, past_days, side="right")

    def market(self, number: int) -> Market:
        """The market once so many of its returns have come."""
        if not number:
            return self._market

        def build(symbol: str) -> UnderlyingMarket:
            held = self._market[symbol].later(int(self._days[number]))
            return self._underlying(held, number) if symbol == self._symbol else self._index(held, number)

        return Market(as_date(self._days[number]), build, self._on, self._market.anchor)

    def view(self, number: int) -> View:
        """That market as the last scenario of a view."""
        view = View(self.market(number), self._symbol, [Shock(index_moves=self._index_moves(number))])
        if not number or not (np.diff(view.log_contracts) < 0).any():
            return view
        # Pricers take negative forward variance in their first scenario for bad data, so that one is without the moves.
        undone = -view.surface.level_shifts / np.sqrt(view.surface.quoted_years)
        shocks = [Shock(expiry_vols=tuple(undone)), Shock(index_moves=self._index_moves(number))]
        return View(view.world, self._symbol, shocks)

    def _index_moves(self, number: int) -> tuple[float, ...]:
        """Futures' moves so far, at the maturities that every day of the period has: a change of source would jump."""
        futures = self._moves.futures
        if not self._moves.has_futures.all():
            return ()
        return tuple(np.where(np.isfinite(futures).all(axis=0), futures[:number].sum(axis=0), np.nan).tolist())

    def _on(self, date: dt.date) -> Market:
        if date <= self._market.date:
            return self._market.on(date)
        return self.market(int(np.searchsorted(self._days, date.toordinal())))

    def _underlying(self, held: UnderlyingMarket, number: int) -> UnderlyingMarket:
        fixings = self._following(held.fixings, self._prices(held.fixings, number))
        if number not in self._level_shifts:
            self._level_shifts[number] = self._shifts(held.surface, number)
        return replace(
            held,
            observed=held.today,
            fixings=fixings,
            history=fixings,
            forwards=replace(held.forwards, spot=float(fixings.closes[-1])),
            surface=replace(held.surface, level_shifts=self._level_shifts[number]),
        )

    def _prices(self, held: Fixings, number: int) -> Floats:
        """Today's price and the next `number`. Each return starts from the close before, less any dividend."""
        growth = self._growth[: number + 1]
        dividends = np.diff(held.dividends[-len(growth) :]) / held.splits[-1]
        paid = np.append(0.0, np.cumsum(dividends / growth[:-1]))
        return floats((self._market[self._symbol].forwards.spot - paid) * growth)

    def _shifts(self, surface: Surface, number: int) -> Floats:
        """In root total variance: what takes each expiry to today's strike, plus the move, at the tenor it has left.

        Moves are measured at constant tenors. Added to an expiry's own vol, they would miss its roll down the curve.
        """
        years = surface.quoted_years
        mover = StrikeMover(surface)
        strikes = mover.floored(self._strikes.at(years, pinned=True) + self._moves.so_far(years)[number])
        return floats(mover.vol_shifts(strikes) * np.sqrt(years))

    def _index(self, held: UnderlyingMarket, number: int) -> UnderlyingMarket:
        """A volatility index fixes at today's close, or else today's 30-day strike, plus that strike's moves.

        An at-the-money index follows its own level on the smiles in the same way.
        """
        close = held.forwards.spot
        if rule := held.underlying.at_the_money:
            levels = self._at_the_money(rule, number)
            levels += np.nan_to_num(close - levels[0])
        else:
            levels = (close if np.isfinite(close) else self._thirty_day_strike(0)) + self._thirty_day_moves
        fixings = self._following(held.fixings, np.maximum(levels, 0.0))
        return replace(held, observed=held.today, fixings=fixings, history=fixings)

    def _at_the_money(self, rule: AtTheMoney, number: int) -> Floats:
        """Such an index on the smiles of today and the next `number` days."""
        levels = self._atm_levels.setdefault(rule, [])
        for day in range(len(levels), number + 1):
            view = View(self.market(day), self._symbol)
            levels.append(float(AtmFixings.on(view, rule, np.array([view.today])).level()[0, 0]))
        return floats(levels[: number + 1])

    def _thirty_day_strike(self, number: int) -> float:
        view = View(self.market(number), self._symbol)
        return float(np.sqrt(index_variance(view, np.array([view.today]))[0, 0]))

    def strike_miss(self) -> float:
        """The most, in vol points, by which the smile's 30-day strike strays from today's plus the moves so far."""
        strikes = floats([self._thirty_day_strike(number) for number in range(len(self._days))])
        return float(np.abs(strikes - np.maximum(strikes[0] + self._thirty_day_moves, 0.0)).max())

    def _following(self, held: Fixings, levels: Floats) -> Fixings:
        """With a level for each day of the path. An opening quotation is taken as that day's close."""
        first = int(held.days.index(self._market.today)) + 1
        added = held.days.sessions[first : len(held.closes)]
        closes = levels[np.searchsorted(self._days, added, side="right") - 1]
        openings = {**held.openings, **dict(zip(added.tolist(), closes.tolist(), strict=True))}
        return replace(held, closes=np.append(held.closes[:first], closes), openings=openings)


class _Day(Scenarios):
    """Holidays differ, so each underlying is as far along its own path as it was on that past day."""

    def __init__(self, market: Market, paths: Mapping[str, _Path], past_day: Ints) -> None:
        super().__init__(market)
        self._paths = paths
        self._past_day = past_day

    def __getitem__(self, symbol: str) -> View:
        if symbol not in self._views:
            path = self._paths.get(symbol)
            self._views[symbol] = path.view(int(path.number(self._past_day))) if path else View(self.market, symbol)
        return self._views[symbol]


class Replay(Stress):
    """A scenario for each of the past `days`, holding all that has happened by then."""

    def __init__(self, market: Market, days: Ints, moves: Mapping[str, Moves]) -> None:
        self._market = market
        self._days = days
        self._paths = {symbol: _Path(market, symbol, own) for symbol, own in moves.items()}

    def __len__(self) -> int:
        return len(self._days)

    def steps(self, at_once: int) -> Iterator[Step]:
        """A day at a time, for each has a market of its own."""
        for day in self._days:
            yield Step(_Day(self._market, self._paths, day), 1, f"In the replay of {as_date(day)}")

    def vol_shifts(self, symbol: str) -> Floats:
        """The moves in variance strikes so far, by day and bucket."""
        path = self._paths[symbol]
        return floats(path.vol_shifts[path.number(self._days)])

    def curves(self, symbol: str) -> Curves:
        """Today's strikes after the moves so far."""
        return Curves.of_strike_moves(StrikeMover(self._market[symbol].surface), self.vol_shifts(symbol))

    def name(self, scenario: int) -> str:
        """Its past date."""
        return str(as_date(self._days[scenario]))

    def strike_misses(self) -> dict[str, float]:
        """By underlying, the most vol points by which its 30-day strike fails to follow the period's."""
        return {symbol: path.strike_miss() for symbol, path in self._paths.items()}

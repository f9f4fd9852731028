"""Stored history as daily moves, with what a reader must know about where they came from."""

import datetime as dt
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from volrisk.common.phrases import counted, some
from volrisk.market.assembly import RATE_CARRY_DAYS, MarketSource, market_on
from volrisk.market.calendar import ExchangeCalendar, as_date
from volrisk.market.closes import any_restated
from volrisk.market.fits import FitKey
from volrisk.market.fixings import suspect_split
from volrisk.market.mornings import Morning
from volrisk.market.records import Kind, Observation, SmileSlice
from volrisk.market.snapshot import Market
from volrisk.market.split_doubts import SUSPECT_RETURN
from volrisk.market.tenors import BUCKET_YEARS, tenor_years
from volrisk.market.underlyings import Underlying
from volrisk.models.arrays import Floats, Ints
from volrisk.notices import Action, Notice
from volrisk.risk.history import Moves, VarianceStrikes, daily_moves
from volrisk.risk.stand_ins import INDEX_RULE, IndexQuotes, Source
from volrisk.storage.market_store import MarketStore

KnownStrikes = dict[tuple[str, int], VarianceStrikes]  # By underlying and day


class _SmileSource(MarketSource):
    """Gives the assembly of many days' markets no more than their variance strikes need."""

    def __init__(self, store: MarketStore, since: dt.date, through: dt.date, tenors: Floats) -> None:
        self._store = store
        self._tenors = tenors
        self._since = since
        self._calendars: dict[str, ExchangeCalendar] = {}
        store.read_ahead(since - dt.timedelta(RATE_CARRY_DAYS), through)

    def underlying(self, symbol: str) -> Underlying:
        return self._store.underlying(symbol)

    def morning(self, symbol: str) -> Morning:
        return self._store.morning(symbol)

    def fit(self, key: FitKey) -> Mapping[str, float] | None:
        return self._store.fit(key)

    def calendar(self, name: str) -> ExchangeCalendar:
        """It starts just before the first day, which keeps each day's price history short."""
        if name not in self._calendars:
            whole = self._store.calendar(name)
            first = whole.known_on().shift(self._since, -2)
            self._calendars[name] = replace(whole, first_day=first) if whole.covers(first) else whole
        return self._calendars[name]

    def slices(self, symbol: str, since: dt.date, through: dt.date) -> list[SmileSlice]:
        """The expiries on either side of each tenor, or all where brokers' quotes may be matched to them."""
        slices = self._store.slices(symbol, since, through)
        if not slices or self.observations(Kind.VARIANCE_QUOTE, symbol, since, through):
            return slices
        years = [smile.years for smile in slices]
        later = np.searchsorted(years, self._tenors)
        return [smile for place, smile in enumerate(slices) if place in later or place + 1 in later]

    def observations(
        self, kind: Kind, name: str | None = None, since: dt.date | None = None, through: dt.date | None = None
    ) -> list[Observation]:
        """Of closes, only the day's own, unless it is restated: undoing that takes later ones."""
        if kind is Kind.CLOSE and through and not any_restated(self._store.observations(kind, name, through, through)):
            since = through
        return self._store.observations(kind, name, since, through)


class History:
    """What is stored for some underlyings, up to the day `through` and never after it.

    Smiles are slow to read, so histories of one store at the same tenors may share the strikes that are `known`.
    """

    def __init__(
        self,
        store: MarketStore,
        today: Market,
        symbols: Sequence[str],
        through: dt.date,
        known: KnownStrikes | None = None,
    ) -> None:
        market = market_on(store, through)
        self._store = store
        self._today = today
        self._through = through
        self._known = {} if known is None else known
        self._fixings = {symbol: market[symbol].fixings for symbol in symbols}

    def sessions(self) -> Ints:
        """The days on which any of them had a return."""
        own = (fixings.days.sessions[1 : len(fixings.closes)] for fixings in self._fixings.values())
        return np.unique(np.concatenate([np.zeros(0, np.int64), *own]))

    def moves(self, first: int, with_vega: set[str], years: Floats = BUCKET_YEARS) -> dict[str, Moves]:
        """Each one's moves, from the return into the day `first`. Those `with_vega` need vol moves, smile or no."""
        return {symbol: self._moves(symbol, first, symbol in with_vega, years) for symbol in self._fixings}

    def gaps(self, moves: Mapping[str, Moves]) -> dict[str, Notice]:
        """Why each underlying that lacks a move does."""
        return {symbol: self._gap(symbol, own) for symbol, own in moves.items() if not own.known.all()}

    def notes(self, moves: Mapping[str, Moves], *, need_all_futures: bool = False) -> list[str]:
        """Where each underlying's vol moves came from. A replay uses futures' own moves only if all days have them."""
        return [
            self._strikes_note(symbol, own) + self._futures_note(symbol, own, need_all_futures)
            for symbol, own in moves.items()
            if self._has_smile(symbol) or own.vols.any()
        ]

    def _futures_note(self, symbol: str, moves: Moves, need_all: bool) -> str:
        days = int(moves.has_futures.sum())
        if not days or (need_all and days < len(moves.days)):
            return ""
        return f" {self._index(symbol)} forwards move as its stored futures did on {counted(days, 'day')}."

    def _strikes_note(self, symbol: str, moves: Moves) -> str:
        days = Counter(map(Source, moves.sources.tolist()))
        from_smiles = counted(days[Source.SMILES], "day")
        if days[Source.SMILES] == days.total():
            return f"{symbol} vol moves come from stored smiles on all {from_smiles}."
        index = self._index(symbol)
        terms = ", ".join(self._term_indices(symbol).values())
        stand_ins = {
            Source.TERM_INDICES | Source.FUTURES: f"they come from {index}, its futures and term indices ({terms})",
            Source.TERM_INDICES: f"they come from {index} and term indices ({terms})",
            Source.FUTURES: f"they come from {index} and its futures",
            Source(0): f"{index}'s move stands in, times {INDEX_RULE}",
        }
        used = (f"On {counted(days[source], 'day')} {said}." for source, said in stand_ins.items() if days[source])
        return " ".join([f"{symbol} vol moves come from stored smiles on {from_smiles}.", *used])

    def _index(self, symbol: str) -> str | None:
        return next(iter(self._store.reference.thirty_day_indices_of(symbol)), None)

    def _term_indices(self, symbol: str) -> dict[float, str]:
        """By tenor in years."""
        indices = map(self._store.underlying, self._store.reference.indices_of(symbol))
        return {tenor_years(index.term): index.symbol for index in indices if index.term}

    def _has_smile(self, symbol: str) -> bool:
        """Whatever was marked without a smile, such as a future, does not move with one."""
        return "smile" not in self._today[symbol].gaps

    def _moves(self, symbol: str, first: int, has_vega: bool, years: Floats) -> Moves:
        fixings = self._fixings[symbol]
        start = max(int(fixings.days.index(first - 1)), 0)
        sessions = fixings.days.sessions[start : len(fixings.closes)]
        returns = fixings.log_returns[start + 1 :]
        if not has_vega and not self._has_smile(symbol):
            return Moves.of_spot(sessions[1:], returns, years)
        since = as_date(sessions[0])
        source = _SmileSource(self._store, since, self._through, years)
        return daily_moves(
            sessions,
            returns,
            smile_days={date.toordinal() for date in self._store.smile_dates(symbol, since, self._through)},
            strikes=partial(self._strikes, source, symbol),
            indices=self._index_quotes(symbol, since),
            years=years,
        )

    def _strikes(self, source: MarketSource, symbol: str, day: int) -> VarianceStrikes:
        if (symbol, day) not in self._known:
            self._known[symbol, day] = VarianceStrikes.of(market_on(source, as_date(day))[symbol].surface)
        return self._known[symbol, day]

    def _index_quotes(self, symbol: str, since: dt.date) -> IndexQuotes:
        def stored(kind: Kind, name: str | None) -> list[Observation]:
            return self._store.observations(kind, name, since, self._through) if name else []

        def closes(name: str | None) -> dict[int, float]:
            return {close.date.toordinal(): close.value for close in stored(Kind.CLOSE, name) if close.value}

        index = self._index(symbol)
        futures: dict[int, dict[int, float]] = {}
        for price in stored(Kind.FUTURE, index):
            expiry = dt.date.fromisoformat(price.key)
            if price.value and expiry > price.date:  # On its last day a future settles at the open.
                futures.setdefault(price.date.toordinal(), {})[expiry.toordinal()] = price.value
        return IndexQuotes(
            closes=closes(index),
            term_closes={tenor: closes(name) for tenor, name in self._term_indices(symbol).items()},
            futures=futures,
        )

    def _gap(self, symbol: str, moves: Moves) -> Notice:
        if np.isnan(moves.returns).any():
            fixings = self._fixings[symbol]
            first, last = fixings.days.index(moves.days[[0, -1]])
            return fixings.missing_closes(np.arange(first - 1, last + 1))
        days = [str(as_date(day)) for day in moves.days[~moves.known]]
        template = "No {symbol} vol move for {days}. Each needs that day's and the previous day's smiles, "
        if index := self._index(symbol):
            template += "or {index} closes, which {mend} loads."
            mend = Action("import prices")
        else:
            template += "or the closes of an index added with {mend}."
            mend = Action("underlying add", "INDEX", vol_index_of=symbol)
        listed = f"{some(days, 3)} to {days[-1]}" if len(days) > 3 else some(days, 3)
        return Notice("no_vol_move", template, symbol=symbol, days=listed, index=index, mend=mend)


def stand_in_warnings(moves: Mapping[str, Moves], with_index_trades: set[str]) -> list[Notice]:
    """A warning for each underlying whose index is traded, and moved by the root-time rule on some days."""
    template = (
        "{symbol} has no smiles, futures or term indices on {days}. The stand-in can give its volatility index's "
        "forwards half of their real move in a crash. Load futures with {load}."
    )
    days = {symbol: int((own.sources == Source(0)).sum()) for symbol, own in moves.items()}
    return [
        Notice("rough_stand_in", template, symbol=symbol, days=counted(count, "day"), load=Action("import futures"))
        for symbol, count in days.items()
        if count and symbol in with_index_trades
    ]


def split_warnings(moves: Mapping[str, Moves]) -> list[Notice]:
    """A warning for each underlying that has returns which look like splits."""
    suspects = {symbol: own.days[np.abs(own.returns) > SUSPECT_RETURN] for symbol, own in moves.items()}
    return [
        suspect_split(symbol, some([str(as_date(day)) for day in days])).as_sentence()
        for symbol, days in suspects.items()
        if len(days)
    ]

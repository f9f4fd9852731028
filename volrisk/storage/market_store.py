"""Underlyings, calendars, observations, smiles, and models' fits to them."""

import datetime as dt
import json
import zlib
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import astuple, replace
from functools import cached_property, lru_cache
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
import sqlalchemy as sa

from volrisk.common.grouping import grouped
from volrisk.market.calendar import ExchangeCalendar
from volrisk.market.contracts import ListedContract
from volrisk.market.fits import FitKey
from volrisk.market.index_methods import AtTheMoney
from volrisk.market.mornings import Morning
from volrisk.market.records import Kind, Observation, Quotes, SmileSlice
from volrisk.market.reference import ReferenceData
from volrisk.market.underlyings import Underlying
from volrisk.storage import tables
from volrisk.storage.bulk import Values, fetch_rows
from volrisk.storage.inserts import insert_rows
from volrisk.storage.unreadable import parsing
from volrisk.storage.whole_series import WholeSeries, standing, stored_facts

_DATE = attrgetter("date")
_UNDERLYING_COLUMNS = ("symbol", "calendar", "currency", "is_stock", "vol_index_of")
_KNOTS = ("k", "w", "dw", "root_slopes")
_c = tables.observation.c
_smile = tables.smile.c
# Built once: each day's market asks, and building a statement costs more than running it.
_SMILE_DATES = (
    sa.select(_smile.date)
    .distinct()
    .where(_smile.symbol == sa.bindparam("symbol"), _smile.change_id <= sa.bindparam("seen"))
    .where(_smile.date.between(sa.bindparam("since"), sa.bindparam("through")))
    .order_by(_smile.date)
)


class _Series(NamedTuple):
    """All that is stored of one series from `since` to `through`, by rising date."""

    since: dt.date
    through: dt.date
    observations: list[Observation]


class MarketStore:
    """Market data as it stood after the change `seen`. Of rows with the same key, the last counts."""

    def __init__(self, connection: sa.Connection, seen: int) -> None:
        self._connection = connection
        self._seen = seen
        self._series: dict[tuple[Kind, str | None], _Series] = {}
        self._always_read = (dt.date.max, dt.date.min)
        self._whole = WholeSeries(connection, seen)
        self._expected_fits: dict[FitKey, Mapping[str, float]] = {}

    def share_with(self, later: "MarketStore") -> None:
        """Takes whole series and expected fits from a later state on the same connection, to read each only once."""
        if self._seen <= later._whole.seen:
            self._whole = later._whole
        self._expected_fits = later._expected_fits

    @cached_property
    def reference(self) -> ReferenceData:
        """The underlyings, their calendars and their listed contracts."""
        with parsing("the methods of volatility indices"):
            methods = {fact.name: AtTheMoney.of(fact) for fact in self.observations(Kind.INDEX_METHOD)}
        rows = fetch_rows(self._connection, self._known(tables.underlying, *_UNDERLYING_COLUMNS))
        underlyings = {row[0]: replace(Underlying(*row), at_the_money=methods.get(row[0])) for row in rows}
        query = self._known(tables.calendar, "name", "first_day", "last_day", "weekmask", "holidays", "change_id")
        days = grouped([*self.observations(Kind.CLOSURE), *self.observations(Kind.HALF_DAY)], attrgetter("name"))
        calendars: dict[str, ExchangeCalendar] = {}
        for name, *row in fetch_rows(self._connection, query):  # Each row is an edition.
            with parsing(f"the calendar {name}"):
                calendars[name] = _calendar(name, *row, tuple(days.get(name, ())), calendars.get(name))
        added = map(ListedContract.of, self.observations(Kind.CONTRACT))
        return ReferenceData(underlyings, calendars).with_listed(added)

    def underlying(self, symbol: str) -> Underlying:
        """The underlying of this symbol, which must be known."""
        return self.reference.underlying(symbol)

    def calendar(self, name: str) -> ExchangeCalendar:
        """The calendar of this name."""
        return self.reference.calendars[name]

    def morning(self, symbol: str) -> Morning:
        """When an underlying's settlement price is fixed."""
        return self.reference.morning(symbol)

    def add_underlying(self, change_id: int, underlying: Underlying) -> None:
        """Stores an underlying, whose calendar is to be stored too."""
        values = {name: getattr(underlying, name) for name in _UNDERLYING_COLUMNS}
        self._connection.execute(tables.underlying.insert().values(**values, change_id=change_id))
        if underlying.at_the_money:
            self.add_observations(change_id, [underlying.at_the_money.as_observation(underlying.symbol)])

    def add_calendar(
        self, change_id: int, calendar: ExchangeCalendar, replaces: ExchangeCalendar | None = None
    ) -> None:
        """Stores a calendar with its late closures and half days, or the next edition of a stored one."""
        values = {name: getattr(calendar, name) for name in ("name", "first_day", "last_day", "weekmask")}
        holidays = json.dumps([str(day) for day in calendar.holidays])
        self._connection.execute(tables.calendar.insert().values(**values, holidays=holidays, change_id=change_id))
        edition = change_id if replaces else None
        closures = (
            Observation(Kind.CLOSURE, calendar.name, announced, str(day), edition, "closed")
            for day, announced in calendar.closures.items()
            if not replaces or day not in replaces.closures
        )
        half_days = (
            Observation(Kind.HALF_DAY, calendar.name, day, "", hours)
            for day, hours in calendar.half_days.items()
            if not replaces or hours != replaces.half_days.get(day)
        )
        self.add_observations(change_id, [*closures, *half_days])

    def read_ahead(self, since: dt.date, through: dt.date) -> None:
        """From now on reads each series over at least these days, so that a walk through them reads it once."""
        self._always_read = (since, through)

    def observations(
        self, kind: Kind, name: str | None = None, since: dt.date | None = None, through: dt.date | None = None
    ) -> list[Observation]:
        """One name's series, or every name's, by rising date and with corrections applied."""
        first = since or dt.date.min
        last = through or dt.date.max
        series = self._series.get((kind, name))
        if series is None or first < series.since or last > series.through:
            read_from = min(first, self._always_read[0])
            # A series that is wanted from its beginning is read whole, for the next day's market will want it too.
            read_to = max(last, self._always_read[1]) if since else dt.date.max
            series = _Series(read_from, read_to, self._read(kind, name, read_from, read_to))
            self._series[kind, name] = series
        stored = series.observations
        return stored[bisect_left(stored, first, key=_DATE) : bisect_right(stored, last, key=_DATE)]

    def last_observation(self, kind: Kind, name: str) -> Observation | None:
        """The latest of a series, without reading all of it."""
        c = tables.observation.c
        query = sa.select(sa.func.max(c.date)).where(c.kind == kind.value, c.name == name, c.change_id <= self._seen)
        if (last := self._connection.scalar(query)) is None:
            return None
        # The last day's may have been withdrawn.
        return next(reversed(self.observations(kind, name, last) or self.observations(kind, name)), None)

    def changes_to(self, kind: Kind, after: int) -> list[int]:
        """The numbers of the later changes that stored or withdrew any of this kind, in order."""
        query = (
            sa.select(_c.change_id).distinct().where(_c.kind == kind.value, _c.change_id.between(after + 1, self._seen))
        )
        return list(self._connection.scalars(query.order_by(_c.change_id)))

    def first_day_changed(self, kind: Kind, after: int) -> dt.date | None:
        """The earliest date of any of this kind that later changes stored or withdrew."""
        later = _c.change_id.between(after + 1, self._seen)
        first: dt.date | None = self._connection.scalar(
            sa.select(sa.func.min(_c.date)).where(_c.kind == kind.value, later)
        )
        return first

    def _known(self, table: sa.Table, *names: str) -> sa.Select[Any]:
        query = sa.select(*(table.c[name] for name in names)).where(table.c.change_id <= self._seen)
        return query.order_by(table.c.id)

    def _read(self, kind: Kind, name: str | None, since: dt.date, through: dt.date) -> list[Observation]:
        if (since, through) == (dt.date.min, dt.date.max):
            return self._whole.as_of(self._seen, kind, name)
        return standing(stored_facts(self._connection, self._seen, kind, name, since, through), self._seen)

    def add_observations(self, change_id: int, observations: Iterable[Observation]) -> None:
        """Stores dated facts. One with neither value nor text withdraws an earlier one."""
        rows = ((fact.kind.value, *fact[1:6], change_id) for fact in observations)
        insert_rows(self._connection, tables.observation, (*Observation._fields[:6], "change_id"), rows)

    def smile_dates(self, symbol: str, since: dt.date = dt.date.min, through: dt.date = dt.date.max) -> list[dt.date]:
        """The days in a range that have smiles."""
        values = {"symbol": symbol, "since": since, "through": through, "seen": self._seen}
        return list(self._connection.scalars(_SMILE_DATES, values))

    def slices(self, symbol: str, since: dt.date, through: dt.date, *, quotes: bool = False) -> list[SmileSlice]:
        """The smiles of the latest day in the range, by rising expiry; with their listed `quotes` if asked."""
        from volrisk.models.smile import Smile

        dates = self.smile_dates(symbol, since, through)
        if not dates:
            return []
        wanted = ("shape", "quotes") if quotes else ("shape",)
        query = self._known(tables.smile, "expiry", "settlement", *wanted)
        query = query.where(tables.smile.c.symbol == symbol, tables.smile.c.date == dates[-1])
        latest = {row[:2]: row[2:] for row in fetch_rows(self._connection, query)}
        found = []
        for (expiry, settlement), (text, *listed) in sorted(latest.items()):
            if text is not None:
                morning = self.morning(symbol)
                with parsing(f"the {symbol} smile of {dates[-1]}"):
                    shape = json.loads(text) | {"morning": morning}
                    knots = {name: np.array(shape.pop(name)) for name in _KNOTS if name in shape}
                    smile = Smile(**knots, quoted=tuple(shape.pop("quoted")))
                    unpacked = _unpack(listed[0]) if listed and listed[0] else None
                if shape["discount"] is not None:
                    shape["extra_hours"] = self._extra_hours(symbol, dates[-1], expiry, settlement == "pm")
                found.append(SmileSlice(symbol, dates[-1], expiry, settlement, smile=smile, quotes=unpacked, **shape))
        return found

    def _extra_hours(self, symbol: str, date: dt.date, expiry: dt.date, at_close: bool) -> float:
        if self.underlying(symbol).vol_index_of:  # Its market counts whole days to each opening.
            return 0.0
        return float(self.reference.calendar_of(symbol).extra_hours(date.toordinal(), expiry.toordinal(), at_close))

    def add_slices(self, change_id: int, slices: Sequence[SmileSlice], withdrawn: Sequence[SmileSlice]) -> None:
        """Stores smiles, after withdrawing others."""
        key = ("symbol", "date", "expiry", "settlement")
        key_of = attrgetter(*key)
        rows: list[Values] = [(*key_of(old), None, None, change_id) for old in withdrawn]
        rows += [(*key_of(new), _shape(new), new.quotes and _pack(new.quotes), change_id) for new in slices]
        insert_rows(self._connection, tables.smile, (*key, "shape", "quotes", "change_id"), rows)

    def fit(self, key: FitKey) -> Mapping[str, float] | None:
        """The first fit that was stored for these inputs. It may be later than `seen`: a run stores its own fits."""
        c = tables.model_fit.c
        query = sa.select(c.fitted).where(*(c[name] == value for name, value in key._asdict().items()))
        text = self._connection.scalar(query.order_by(c.id).limit(1))
        with parsing(f"the {key.symbol} model's fit of {key.date}"):
            return self._expected_fits.get(key) if text is None else dict(json.loads(text))

    def expect_fits(self, fits: Mapping[FitKey, Mapping[str, float]]) -> None:
        """From now on finds these too, which a run is about to store."""
        self._expected_fits.update(fits)

    def add_fits(self, change_id: int, fits: Mapping[FitKey, Mapping[str, float]]) -> None:
        """Stores models' fits."""
        rows = ((*key, json.dumps(dict(values), allow_nan=False), change_id) for key, values in fits.items())
        insert_rows(self._connection, tables.model_fit, (*FitKey._fields, "fitted", "change_id"), rows)


@lru_cache(maxsize=128)  # By content, so a range of days lays out each calendar once.
def _calendar(
    name: str,
    first: dt.date,
    last: dt.date,
    weekmask: str,
    holidays: str,
    edition: int,
    days: tuple[Observation, ...],
    previous: ExchangeCalendar | None,
) -> ExchangeCalendar:
    closures = (fact for fact in days if fact.kind is Kind.CLOSURE and (fact.value or 0) <= edition)
    shut = {dt.date.fromisoformat(closure.key): closure.date for closure in closures}
    half_days = {fact.date: fact.value for fact in days if fact.kind is Kind.HALF_DAY and fact.value}
    scheduled_holidays = tuple(map(dt.date.fromisoformat, json.loads(holidays)))
    return ExchangeCalendar(name, first, last, weekmask, scheduled_holidays, shut, half_days, edition, previous)


def _shape(stored: SmileSlice) -> str:
    knots = {name: values.tolist() for name in _KNOTS if (values := getattr(stored.smile, name)) is not None}
    terms = {name: getattr(stored, name) for name in ("axis", "forward", "spot", "discount")}
    return json.dumps({**terms, **knots, "quoted": stored.smile.quoted}, allow_nan=False, separators=(",", ":"))


def _pack(quotes: Quotes) -> bytes:
    return zlib.compress(np.array(astuple(quotes), dtype="<f8").tobytes())


def _unpack(packed: bytes) -> Quotes:
    return Quotes(*np.frombuffer(zlib.decompress(packed), dtype="<f8").reshape(5, -1))

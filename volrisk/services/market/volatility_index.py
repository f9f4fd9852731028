"""The volatility index of stored quotes."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from volrisk.arguments import DateLike, as_day, as_day_if_given
from volrisk.errors import InputError, MarketDataError
from volrisk.market.assembly import carry_on
from volrisk.market.atm_index import AtmResult, atm_index
from volrisk.market.curves import Forwards, RateCurve
from volrisk.market.index_methods import CBOE, AtTheMoney
from volrisk.market.records import Kind, Observation, SmileSlice
from volrisk.market.snapshot import UnderlyingMarket
from volrisk.market.underlyings import Underlying
from volrisk.models.arrays import floats
from volrisk.notices import Action, CommandLine, Notice
from volrisk.pricing.atm_index import AtmFixings
from volrisk.pricing.kinds import index_variance
from volrisk.pricing.scenarios import View
from volrisk.pricing.units import INDEX_DAYS
from volrisk.services.caveats import Caveats
from volrisk.services.market.reference import declare_at_the_money, is_unused_index
from volrisk.services.market.series import store_series
from volrisk.services.market.stored_surface import StoredSurface, stored_surface
from volrisk.services.market.tally import Tally
from volrisk.storage.store import Store
from volrisk.storage.unit_of_work import UnitOfWork

if TYPE_CHECKING:
    from volrisk.market.vix import VixResult

_USUAL_CLOSE = dt.time(16)
_EXTRAPOLATED = Notice("extrapolated", "no expiry is {days} days away, so smile_vix is extrapolated.", days=INDEX_DAYS)
_NO_QUOTES = Notice("no_quotes", "Cboe's method needs a chain's quotes, so there is only smile_vix.")
_NO_ATM_QUOTES = Notice("no_quotes", "the index needs a chain's quotes, so there is only smile_vix.")
_OFF_THE_SMILE = 0.02  # As a share of the index
_NO_RATES = Notice("no_rates", "no rate curve is stored, so the chain's own discount factors are used.")


@dataclass(frozen=True)
class IndexDay:
    """The index as the fitted surface gives it, and its own calculation if the day has a chain."""

    date: dt.date
    from_smile: float
    from_quotes: "VixResult | AtmResult | None"
    warnings: tuple[Notice, ...]

    @property
    def level(self) -> float:
        """The quotes' figure, or failing that the smile's."""
        return self.from_quotes.vix if self.from_quotes else self.from_smile


@dataclass(frozen=True)
class IndexLevels:
    """An underlying's volatility index on some days, by Cboe's method unless `at_the_money`."""

    symbol: str
    days: list[IndexDay]
    caveats: Caveats
    at_the_money: AtTheMoney | None = None


@dataclass(frozen=True)
class VolatilityIndexService:
    """Works out a volatility index."""

    _work: UnitOfWork

    def levels(
        self,
        symbol: str,
        date: DateLike | None,
        *,
        through: DateLike | None,
        time: dt.time | str,
        store_as: str | None,
        restate: bool,
        method: str | None = None,
        tenor: str | None = None,
    ) -> IndexLevels:
        """On one day, or on each that has a smile up to `through`. They become the closes of the index `store_as`."""
        quoted_at = _as_time(time)
        with self._work.reading() as store:
            asked = store.reference.underlying(symbol.upper())
            symbol = asked.smile_symbol
            index = store.reference.underlying(store_as.upper()) if store_as else None
            rule = _rule(method, tenor, asked, index)
            if rule and quoted_at != _USUAL_CLOSE:
                template = "The at-the-money index counts whole days, so leave out {option.time}."
                raise InputError.of("bad_argument", template)
            if index:
                _refuse_unless_index_of(store, index, symbol, rule)
            first = as_day_if_given(date)
            dates = _smile_dates(store, symbol, first, as_day(through)) if through else [first]
            surfaces = (stored_surface(store, symbol, day) for day in dates)
            days = [_atm_day(store, stored, rule) if rule else _cboe_day(stored, quoted_at) for stored in surfaces]
        notes = (*self._declare(index, rule), self._store_closes(index.symbol, days, restate)) if index else ()
        warnings = tuple(why.prefixed("{date}:", date=day.date) for day in days for why in day.warnings)
        return IndexLevels(symbol, days, Caveats(notes, warnings), rule)

    def _declare(self, index: Underlying, rule: AtTheMoney | None) -> tuple[Notice, ...]:
        """An index that was added with no method takes that of its first closes."""
        if index.at_the_money == rule:
            return ()
        with self._work.writing() as store:
            _refuse_unless_index_of(store, store.reference.underlying(index.symbol), index.smile_symbol, rule)
            return (declare_at_the_money(store, replace(index, at_the_money=rule)),)

    def _store_closes(self, index: str, days: Sequence[IndexDay], restate: bool) -> str:
        tally = Tally(CommandLine().words(Action("vix", store=None)), "closes", (), {"restate": restate})
        store_series(self._work, [Observation(Kind.CLOSE, index, day.date, "", day.level) for day in days], tally)
        return f"Stored {tally.new + tally.restated} of {len(days)} as closes of {index}."


def _as_time(time: dt.time | str) -> dt.time:
    try:
        return dt.time.fromisoformat(time.zfill(5)) if isinstance(time, str) else time
    except ValueError:
        template = "{given!r} is not a time. Write it as HH:MM, such as 10:46."
        raise InputError.of("bad_argument", template, given=time) from None


def _rule(method: str | None, tenor: str | None, asked: Underlying, index: Underlying | None) -> AtTheMoney | None:
    """What is not given is that of the index that was `asked` for. A tenor may also be that of the `index` to store."""
    if asked.at_the_money:
        method = method or asked.at_the_money.method
    rule = AtTheMoney.named(method, tenor)
    own = asked.at_the_money or (index and index.at_the_money)
    return AtTheMoney.named(method, own.tenor) if rule and own and not tenor else rule


def _refuse_unless_index_of(store: Store, index: Underlying, symbol: str, rule: AtTheMoney | None) -> None:
    add = Action("underlying add", "NAME", vol_index_of=symbol)
    if rule:
        add = Action("underlying add", "NAME", vol_index_of=symbol, method=rule.method, tenor=rule.tenor)
    names = {"index": index.symbol, "add": add}
    if index.vol_index_of != symbol:
        template = "{index} is not a volatility index of {symbol}. Add one with {add}."
        raise InputError.of("wrong_underlying", template, symbol=symbol, **names)
    if index.term and not rule:
        template = "{index} is a {tenor} index, and these levels are for 30 days. Store them under another."
        raise InputError.of("term_index", template, index=index.symbol, tenor=index.term)
    if index.at_the_money != rule and (index.term or not is_unused_index(store, index)):
        template = (
            "{index} has the method {own}, and these levels have {given}. One index cannot mix the two: "
            "give its own {option.method}, or add another with {add}."
        )
        raise InputError.of(
            "mixed_methods", template, own=_in_words(index.at_the_money), given=_in_words(rule), **names
        )


def _in_words(rule: AtTheMoney | None) -> str:
    return f"{rule.method} for {rule.tenor}" if rule else CBOE


def _smile_dates(store: Store, symbol: str, first: dt.date | None, last: dt.date) -> Sequence[dt.date | None]:
    if dates := store.market.smile_dates(symbol, first or dt.date.min, last):
        return dates
    raise MarketDataError.of(
        "no_smile",
        "No {symbol} smile {since}through {last}. Check the dates, or load one with {load}.",
        symbol=symbol,
        since=f"from {first} " if first else "",
        last=last,
        load=Action("import chain"),
    )


def _by_usual_close(quoted_at: dt.time, hours_early: float) -> dt.time:
    """The time that is as long before the usual close as this is before a half day's. No quote is after that close."""
    if not hours_early:
        return quoted_at
    minutes = min(60 * quoted_at.hour + quoted_at.minute + round(60 * hours_early), 60 * _USUAL_CLOSE.hour)
    return dt.time(*divmod(minutes, 60))


def _with_own_forwards(slices: Sequence[SmileSlice], own: UnderlyingMarket) -> UnderlyingMarket:
    """A chain's spot and forwards stand in for a close or rates that are not stored."""
    spot = slices[0].spot or own.forwards.spot
    if not own.gaps or not all(stored.forward for stored in slices):
        return own
    years, quoted = floats([(stored.years, stored.forward or np.nan) for stored in slices]).T
    return replace(own, forwards=Forwards(spot, RateCurve.from_percent({"1Y": 0.0})).through(years, quoted))


def _atm_day(store: Store, stored: StoredSurface, rule: AtTheMoney) -> IndexDay:
    market, slices = stored
    view = View(market.changed(partial(_with_own_forwards, slices)), slices[0].symbol)
    fixing = AtmFixings.on(view, rule, np.array([market.today]))
    from_smile = float(fixing.level()[0, 0])
    if not from_smile > 0:
        template = "The {symbol} smiles of {date} give no at-the-money index. {why}"
        why = view.market.what_is_missing
        raise MarketDataError.of("no_forwards", template, symbol=view.market.symbol, date=market.date, why=why)
    warnings = []
    if view.surface.expiries[-1] < market.today + rule.days:
        warnings.append(Notice(_EXTRAPOLATED.code, _EXTRAPOLATED.template, days=rule.days))
    if slices[0].source == "grid":
        return IndexDay(market.date, from_smile, None, (*warnings, _NO_ATM_QUOTES))
    has_rates = "rates" not in view.market.gaps
    if not has_rates:
        warnings.append(_NO_RATES)
    carry = carry_on(store.market, view.market.symbol, market.date).forwards if has_rates else None
    found = atm_index(slices, view.market, carry, rule)
    if abs(found.vix / from_smile - 1) > _OFF_THE_SMILE:
        template = "The index is {gap:+.2f} from smile_vix, which marks tend to. Check its eight quotes for stale ones."
        warnings.append(Notice("atm_off_the_smile", template, gap=found.vix - from_smile))
    return IndexDay(market.date, from_smile, found, (*warnings, *found.warnings))


def _cboe_day(stored: StoredSurface, quoted_at: dt.time) -> IndexDay:
    from volrisk.market.vix import cboe_vix

    market, slices = stored
    view = View(market, slices[0].symbol)
    from_smile = float(np.sqrt(index_variance(view, np.array([market.today]), weekly=False)[0, 0]))
    warnings = [_EXTRAPOLATED] if view.surface.expiries[-1] < market.today + INDEX_DAYS else []
    if slices[0].source == "grid":
        return IndexDay(market.date, from_smile, None, (*warnings, _NO_QUOTES))

    def zero_rate(years: float) -> float:
        return -float(np.log(view.market.curve.discount(years))) / years

    has_rates = "rates" not in view.market.gaps
    if not has_rates:
        warnings.append(_NO_RATES)
    cboe = cboe_vix(
        slices,
        zero_rate if has_rates else None,
        at=_by_usual_close(quoted_at, view.market.calendar.half_days.get(market.date, 0.0)),
    )
    return IndexDay(market.date, from_smile, cboe, (*warnings, *cboe.warnings))

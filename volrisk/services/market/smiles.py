"""A stored surface, an expiry at a time."""

import datetime as dt
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from volrisk.arguments import DateLike, as_day_if_given
from volrisk.common.phrases import some
from volrisk.errors import InputError, MarketDataError
from volrisk.market.assembly import market_on
from volrisk.market.calendar import as_date
from volrisk.market.records import Settlement, SmileSlice
from volrisk.models.arrays import Flags, Floats
from volrisk.models.smile import Smile
from volrisk.notices import Notice
from volrisk.pricing.kinds import IndexView
from volrisk.pricing.realized_legs import NOTABLE_WING_SHARE
from volrisk.pricing.scenarios import View
from volrisk.services.caveats import Caveats
from volrisk.services.market.forward_variance import ForwardVariance, forward_variances
from volrisk.services.market.local_vols import LocalVols, local_doubts, local_vols
from volrisk.services.market.stored_surface import StoredSurface, stored_surface
from volrisk.storage.store import Store
from volrisk.storage.unit_of_work import UnitOfWork

if TYPE_CHECKING:
    from volrisk.market.chains import QuoteFit

_POINTS_DRAWN = 120
_NO_FORWARD = 100.0  # Where none is known, strikes are in percent of it.
_NOT_OF_AN_INDEX = (
    "{symbol} has no local vol, for each of its expiries is an option on a different future. "
    "Leave out {option.local}, or ask for {underlying}'s."
)


@dataclass(frozen=True, eq=False)
class SmileCurve:
    """One expiry to draw, in vol points. A grid's own points have equal bids and asks.

    Its strikes are about `forward` as it was quoted, before any scaling to the close.
    """

    strikes: Floats
    vols: Floats
    quoted_strikes: Floats
    bids: Floats
    asks: Floats
    inside: Flags
    forward: float


@dataclass(frozen=True, eq=False)
class Expiry:
    """One expiry's smile. Vols are annualised ACT/365, only a chain has `quotes`, and only a price `local`."""

    expiry: dt.date
    settlement: Settlement
    days: int
    forward: float | None
    atm_vol: float
    variance_strike: float
    wing_share: float
    quotes: int | None
    inside_spread: int | None
    curve: SmileCurve
    local: LocalVols | None = None


@dataclass(frozen=True)
class Smiles:
    """An underlying's smiles on one day. Only a volatility index's have `forward_variances`, one an expiry."""

    symbol: str
    date: dt.date
    expiries: list[Expiry]
    caveats: Caveats
    forward_variances: Sequence[ForwardVariance] = ()


@dataclass(frozen=True)
class SmileService:
    """Shows stored smiles."""

    _work: UnitOfWork

    def smiles(self, symbol: str, date: DateLike | None, *, local: bool = False) -> Smiles:
        """An underlying's smiles, on a day or else the latest. A volatility index with none shows its price's.

        If they are wanted for their `local` vols, the caveats are about those.
        """
        symbol = symbol.upper()
        day = as_day_if_given(date)
        with self._work.reading() as store:
            underlying = store.reference.smile_symbol(symbol)
            if underlying == symbol:
                return _of_price(stored_surface(store, symbol, day), local)
            if dates := store.market.smile_dates(symbol, day or dt.date.min, day or dt.date.max):
                if local:
                    raise InputError.of("no_local_vol", _NOT_OF_AN_INDEX, symbol=symbol, underlying=underlying)
                return _of_index(store, symbol, dates[-1])
            shown = _of_price(stored_surface(store, underlying, day), local)
        template = "{symbol} has no smile of its own for {date}, so these are {underlying}'s."
        note = Notice("no_own_smile", template, symbol=symbol, date=shown.date, underlying=underlying)
        return replace(shown, caveats=replace(shown.caveats, notes=(note, *shown.caveats.notes)))


def _of_price(stored_smiles: StoredSurface, for_local: bool) -> Smiles:
    market, slices = stored_smiles
    own = market[slices[0].symbol]
    surface = own.surface
    stored = {(smile.expiry, smile.settlement == "am"): smile for smile in slices}
    totals = surface.log_contracts * surface.pin(surface.expiries)
    forwards = own.forwards.at(surface.expiry_years)
    expiries = [
        _expiry(
            stored[as_date(day), bool(at_open)], surface.smiles[place], float(forwards[place]), float(totals[place])
        )
        for place, (day, at_open) in enumerate(zip(surface.expiries, surface.at_open, strict=True))
    ]
    local = [local_vols(surface, place, smile.forward or _NO_FORWARD) for place, smile in enumerate(expiries)]
    expiries = [replace(smile, local=vols) for smile, vols in zip(expiries, local, strict=True)]
    notes = tuple(remark.as_sentence() for remark in own.remarks)
    doubts = local_doubts(own.symbol, surface, local) if for_local else _wide_wings(expiries)
    warnings = (*_falling_variance(expiries, totals), *doubts)
    return Smiles(own.symbol, market.date, expiries, Caveats(notes, warnings))


def _of_index(store: Store, symbol: str, date: dt.date) -> Smiles:
    market = market_on(store.market, date)
    own = market[symbol].index_market
    smiles = own.smiles
    if smiles is None:
        raise MarketDataError(own.smile_gap or market[symbol].what_is_missing)
    stored = {smile.expiry: smile for smile in store.market.slices(symbol, date, date, quotes=True)}
    expiries = [
        _expiry(stored[as_date(day)], smile, float(forward), smile.log_contract())
        for day, smile, forward in zip(smiles.expiries, smiles.smiles, smiles.forwards(smiles.expiries), strict=True)
    ]
    underlying = View(market, market[symbol].underlying.smile_symbol)
    notes = []
    if np.isnan(underlying.surface.log_contracts).any():
        template = "There is no {underlying} smile for {date} to set beside them."
        notes.append(Notice("no_smile", template, underlying=underlying.market.symbol, date=date))
    doubts = (remark.as_sentence() for remark in (*own.smile_remarks, *own.forward_remarks))
    caveats = Caveats(tuple(notes), (*doubts, *_wide_wings(expiries)))
    return Smiles(symbol, date, expiries, caveats, forward_variances(smiles, IndexView(underlying, symbol)))


def _expiry(stored: SmileSlice, smile: Smile, carried_forward: float, total_variance: float) -> Expiry:
    """`smile` is the stored one in forward moneyness."""
    from volrisk.market.chains import quote_fit

    years = stored.years
    forward = carried_forward if np.isfinite(carried_forward) else stored.forward
    fit = quote_fit(stored) if stored.quotes else None
    return Expiry(
        expiry=stored.expiry,
        settlement=stored.settlement,
        days=(stored.expiry - stored.date).days,
        forward=forward,
        atm_vol=100 * float(np.sqrt(smile.variance(0.0) / years)),
        variance_strike=100 * float(np.sqrt(total_variance / years)),
        wing_share=smile.wing_share(),
        quotes=len(fit.inside) if fit else None,
        inside_spread=int(fit.inside.sum()) if fit else None,
        curve=_curve(smile, years, stored.forward or forward or _NO_FORWARD, fit),
    )


def _curve(smile: Smile, years: float, forward: float, fit: "QuoteFit | None") -> SmileCurve:
    low, high = smile.quoted
    margin = 0.1 * (high - low) or 0.1
    k = np.linspace(low - margin, high + margin, _POINTS_DRAWN)
    strikes = forward * np.exp(k)
    vols = 100 * np.sqrt(smile.variance(k) / years)
    if fit:
        return SmileCurve(strikes, vols, fit.strike, 100 * fit.bid_vol, 100 * fit.ask_vol, fit.inside, forward)
    given = 100 * np.sqrt(smile.w / years)
    return SmileCurve(strikes, vols, forward * np.exp(smile.k), given, given, np.ones(len(given), dtype=bool), forward)


def _falling_variance(expiries: Sequence[Expiry], total_variances: Floats) -> Iterator[Notice]:
    for place in np.flatnonzero(np.diff(total_variances) < -1e-12).tolist():
        template = "Negative forward variance: total variance falls from {start} to {end}."
        yield Notice(
            "negative_forward_variance", template, start=expiries[place].expiry, end=expiries[place + 1].expiry
        )


def _wide_wings(expiries: Sequence[Expiry]) -> Iterator[Notice]:
    if thin := [str(smile.expiry) for smile in expiries if smile.wing_share > NOTABLE_WING_SHARE]:
        template = "The unquoted wings carry over {share:.0%} of the variance of {expiries}."
        yield Notice("wide_wings", template, share=NOTABLE_WING_SHARE, expiries=some(thin))

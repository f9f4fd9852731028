"""A trader's moves since the close, read and checked. Figures on them are indicative, and are never stored."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from volrisk.errors import InputError, MarketDataError
from volrisk.market.reference import ReferenceData
from volrisk.market.snapshot import Market, UnderlyingMarket
from volrisk.notices import Action, Notice, Option
from volrisk.pricing.units import POINT
from volrisk.risk.intraday import IntradayMarket, Move
from volrisk.services.risk.scenarios import Sticky

Size = float | str
# One size for every underlying; or sizes by symbol, as a mapping or as texts such as "SPX=2850"
Sizes = Size | Sequence[str] | Mapping[str, Size]

_ALL = ""
_SIZE = re.compile(r"([+-]?)(\d{1,9}(?:\.\d*)?|\.\d+)\s*(%?)")
_WIDEST_SPOT_MOVE = 0.5  # Further than this, it is a slip.
_WIDEST_VOL_MOVE = 100
_LOWEST_VOL_LEVEL = 5  # A smaller figure with no sign can only be a move.


class Moved(NamedTuple):
    """One underlying now: its `spot`, which is `percent` from its close, and its move in `vol` points."""

    symbol: str
    spot: float
    percent: float
    vol: float

    def __str__(self) -> str:
        spot = f" {self.spot:.2f} ({self.percent:+.2f}%)" if self.percent and math.isfinite(self.spot) else ""
        vol = f" vol {self.vol:+g}" if self.vol else ""
        return self.symbol + (spot + vol or " unmoved")


@dataclass(frozen=True)
class Indicative:
    """The moves that a result's figures are on."""

    underlyings: list[Moved]
    notes: tuple[Notice, ...]

    @property
    def label(self) -> str:
        """Such as "SPX 2850.00 (-3.06%) vol +1.5"."""
        return "; ".join(map(str, self.underlyings)) or "no underlying"

    def blamed_for(self, failures: Iterable[Notice | None]) -> tuple[Notice, ...]:
        """A warning if any failure may be the moves' doing, for its own words send the reader to the stored smile."""
        if not any(failure and failure.code == "negative_forward_variance" for failure in failures):
            return ()
        template = "The moves may be what makes forward variance negative. Try without them before correcting a smile."
        return (Notice("moved_too_far", template),)


class PricingMarket(NamedTuple):
    """A market, and its moves since the close if it has any."""

    market: Market
    indicative: Indicative | None = None


@dataclass(frozen=True)
class Intraday:
    """Moves as a user gives them. `spot` is a level, or a percentage such as "-2%". `vol` is a move in points."""

    spot: Sizes | None = None
    vol: Sizes | None = None
    sticky: str = "strike"

    @property
    def is_given(self) -> bool:
        """Whether there is any move, even one of nothing."""
        return bool(_by_symbol("spot", self.spot) or _by_symbol("vol", self.vol))

    def applied(
        self, close: Market, reference: ReferenceData, symbols: Iterable[str], others: Iterable[str] = ()
    ) -> PricingMarket:
        """The close after these moves. `symbols` are what is to be priced, and `others` what it is set beside.

        A level of spot that names no underlying is for the one that `symbols` has.
        """
        sticky = Sticky.of(self.sticky)
        if not self.is_given:
            return PricingMarket(close)
        traded = set(symbols)
        own_prices = sorted(set(map(reference.smile_symbol, traded)))
        prices = sorted({*own_prices, *map(reference.smile_symbol, others)})
        spots = _for_each("spot", _with_level_named(_by_symbol("spot", self.spot), own_prices), prices, reference)
        vols = _for_each("vol", _by_symbol("vol", self.vol), prices, reference)
        moved = [_moved(close[symbol], spots.get(symbol), vols.get(symbol)) for symbol in prices]
        moves = {own.symbol: Move(math.log1p(own.percent / 100), own.vol * POINT, sticky.in_strike) for own in moved}
        notes = _notes(close, sticky, bool(spots), sorted(traded - set(prices)))
        return PricingMarket(IntradayMarket(close, moves), Indicative(moved, notes))


AT_THE_CLOSE = Intraday()


def _notes(close: Market, sticky: Sticky, spot_moves: bool, indices: Sequence[str]) -> tuple[Notice, ...]:
    template = "Indicative, and not stored: the close of {date} with these moves, and no time passed."
    notes = [Notice("indicative", template, date=close.date)]
    if spot_moves:
        template = (
            "The smile is fixed in {sticky}. A live trade counts the move in spot as a return; "
            "a new one starts from the moved spot."
        )
        notes.append(Notice("intraday_spot", template, sticky=sticky.name))
    if indices:
        template = "Forwards on {indices} follow the moved smile, and keep the close's gap to any futures."
        notes.append(Notice("intraday_index", template, indices=", ".join(indices)))
    return tuple(notes)


def _by_symbol(option: str, given: Sizes | None) -> dict[str, Size]:
    if given is None:
        return {}
    if isinstance(given, Mapping):
        named = list(given.items())
    elif isinstance(given, Sequence):
        texts = [given] if isinstance(given, str) else given
        named = [(symbol, size) for symbol, _, size in (str(text).rpartition("=") for text in texts)]
    else:
        named = [(_ALL, given)]
    sizes: dict[str, Size] = {}
    for symbol, size in named:
        if symbol.strip().upper() in sizes:
            template = "{argument} is given twice for {symbol}. Keep one."
            raise InputError.of("bad_argument", template, argument=Option(option), symbol=symbol or "every underlying")
        sizes[symbol.strip().upper()] = size
    return sizes


def _for_each(option: str, sizes: dict[str, Size], prices: Sequence[str], reference: ReferenceData) -> dict[str, Size]:
    """By underlying. What is given for one comes before what is given for all."""
    for_all = dict.fromkeys(prices, sizes.pop(_ALL)) if _ALL in sizes else {}
    for symbol in sizes:
        if price := reference.underlying(symbol).vol_index_of:
            template = "{symbol} follows the {price} smile, and has no move of its own. Move {price} with {option.vol}."
            raise InputError.of("bad_argument", template, symbol=symbol, price=price)
        if symbol not in prices:
            template = "{argument} names {symbol}, but nothing here is on it. The underlyings are: {prices}."
            fields = {"symbol": symbol, "prices": ", ".join(prices) or "none"}
            raise InputError.of("unused_override", template, argument=Option(option), **fields)
    return for_all | sizes


def _with_level_named(spots: dict[str, Size], prices: Sequence[str]) -> dict[str, Size]:
    """A percentage can be for every underlying, but a level is for one."""
    if _ALL not in spots or _parts("spot", spots[_ALL]).is_percent:
        return spots
    level = spots.pop(_ALL)
    if len(prices) > 1 or spots:
        raise InputError.of(
            "ambiguous_spot",
            "{option.spot} {level} is a level, and does not say of which underlying: {symbols}. "
            "Write SYMBOL={level}, or move them all by a percentage such as -2%.",
            level=level,
            symbols=", ".join(prices),
        )
    return dict.fromkeys(prices, level)


class _Parts(NamedTuple):
    number: float
    is_signed: bool
    is_percent: bool


def _parts(option: str, size: Size) -> _Parts:
    if not isinstance(size, str):
        return _Parts(float(size), is_signed=option == "vol" or size < 0, is_percent=False)
    if match := _SIZE.fullmatch(size.strip().replace("\N{MINUS SIGN}", "-")):
        return _Parts(float(match[1] + match[2]), bool(match[1]), bool(match[3]))
    forms = "a level such as 2850, or a move such as -2%" if option == "spot" else "a move in points, such as +1.5"
    template = "{argument} takes {forms}, not {given!r}."
    raise InputError.of("bad_argument", template, argument=Option(option), forms=forms, given=size)


def _moved(own: UnderlyingMarket, spot: Size | None, vol: Size | None) -> Moved:
    percent = 0.0 if spot is None else _spot_move(own, spot)
    points = 0.0 if vol is None else _vol_move(own, vol)
    return Moved(own.symbol, own.forwards.spot * (1 + percent / 100), percent, points)


def _spot_move(own: UnderlyingMarket, size: Size) -> float:
    """In percent."""
    number, is_signed, is_percent = _parts("spot", size)
    if is_signed and not is_percent:
        template = "{option.spot} {given} could be points or percent. Give the level, or write {given}%."
        raise InputError.of("ambiguous_spot", template, given=size)
    if not is_percent and "close" in own.gaps:
        raise MarketDataError(own.gaps["close"])
    percent = number if is_percent else 100 * (number / own.forwards.spot - 1)
    if not abs(percent) <= 100 * _WIDEST_SPOT_MOVE:
        raise InputError.of(
            "far_spot",
            "{option.spot} {given} is {percent:+.0f}% from {symbol}'s close of {close:g}. Give a level of {symbol} "
            "itself, or a move such as -2%. For moves over {widest:.0%}, use {stress}.",
            given=size,
            percent=percent,
            symbol=own.symbol,
            close=own.forwards.spot,
            widest=_WIDEST_SPOT_MOVE,
            stress=Action("report stress"),
        )
    return percent


def _vol_move(own: UnderlyingMarket, size: Size) -> float:
    """In vol points."""
    points, is_signed, is_percent = _parts("vol", size)
    if is_percent or not abs(points) <= _WIDEST_VOL_MOVE:
        template = "{option.vol} takes a move of up to {widest} vol points, such as +1.5, not {given!r}."
        raise InputError.of("bad_argument", template, widest=_WIDEST_VOL_MOVE, given=size)
    if not is_signed and points >= _LOWEST_VOL_LEVEL:
        template = "{option.vol} is a move, and {given} could be a level. For a rise of so many points, write +{given}."
        raise InputError.of("ambiguous_vol", template, given=size)
    surface = own.surface
    at_the_money = surface.stack.variance(np.arange(len(surface.smiles)), 0.0)
    lowest = float(np.sqrt(at_the_money / surface.quoted_years).min()) / POINT
    if lowest + points <= 0:
        template = "{option.vol} {given} would take {symbol}'s lowest at-the-money vol, {lowest:.2f}, below zero."
        raise InputError.of("bad_argument", template, given=size, symbol=own.symbol, lowest=lowest)
    return points

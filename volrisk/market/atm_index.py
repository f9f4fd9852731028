"""The at-the-money index on a day's stored quotes, with its workings, and the expiries that it reads on any day."""

import datetime as dt
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from typing import NamedTuple

import numpy as np

from volrisk.common.months import add_months, third_friday
from volrisk.errors import MarketDataError
from volrisk.market.calendar import as_date
from volrisk.market.curves import Forwards
from volrisk.market.index_methods import AtTheMoney
from volrisk.market.records import Settlement, SmileSlice
from volrisk.market.snapshot import UnderlyingMarket
from volrisk.models.arrays import Floats, Ints, floats
from volrisk.models.atm_index import LEAST_DAYS, SpotVol, trading_days, vol_at_spot, weights_and_scales
from volrisk.notices import Action, Notice

_SATURDAYS_UNTIL = dt.date(2015, 2, 1).toordinal()  # US monthly options were listed for the day after their last.
_MOST_WEIGHT = 2.0  # Monthly expiries need up to 1.4.
_CARRY_MATTERS = 0.05  # In vol points


class Expiries(NamedTuple):
    """The days on which options `settle`, and those that they are `listed` for, to which the index counts."""

    settle: Ints
    listed: Ints


@dataclass(frozen=True)
class AtmTerm(SpotVol):
    """One of the two expiries. The index is the sum of `weight * scale * vol`. `rate` is an annual decimal."""

    expiry: dt.date
    settlement: Settlement
    days: int
    trading_days: int | None
    rate: float
    spot: float
    forward: float
    scale: float
    weight: float


@dataclass(frozen=True)
class AtmResult:
    """The index in vol points, and the near and next `terms` behind it."""

    vix: float
    terms: tuple[AtmTerm, ...]
    warnings: list[Notice]


def monthly_expiries(market: UnderlyingMarket, first: int, last: int) -> Expiries:
    """Those of each month from one day's to another's: the third Friday, or the session before it."""
    months = range((last - first) // 28 + 2)
    fridays = np.array([third_friday(add_months(as_date(first), month)).toordinal() for month in months])
    sessions = market.fixings.scheduled
    settle = np.where(fridays > sessions.sessions[-1], fridays, sessions.after(fridays, 0))
    on_saturday = (fridays < _SATURDAYS_UNTIL) & (market.underlying.currency == "USD")
    return Expiries(settle, np.where(on_saturday, fridays + 1, settle))


def index_expiries(market: UnderlyingMarket, days: Ints, rule: AtTheMoney) -> Expiries:
    """By near and next, and then by day: the last monthly expiry within the tenor, and the one after.

    The near one has eight days or more left, so for 30 days they are the two nearest that do.
    """
    settle, listed = monthly_expiries(market, int(days.min()), int(days.max()) + rule.days + 62)
    within = np.searchsorted(listed, days + rule.days, side="right") - 1
    near = np.maximum(within, np.searchsorted(listed, days + LEAST_DAYS))
    pair = np.array([near, near + 1])
    return Expiries(settle[pair], listed[pair])


def atm_index(
    slices: Sequence[SmileSlice], market: UnderlyingMarket, carry: Forwards | None, rule: AtTheMoney
) -> AtmResult:
    """The index from one day's slices of a chain.

    `carry` has the stored rates and dividends, for a spot of 1. None takes the slices' own forwards and discounts.
    """
    pair, days, warnings = _choose(slices, market, rule)
    terms = _terms(pair, days, market, carry, rule)
    level = _level(terms)
    if level <= 0:
        raise _impossible(pair[0], "vix_negative_variance", "the two expiries extrapolate to a negative vol")
    if carry and abs((by_parity := _level(_terms(pair, days, market, None, rule))) - level) > _CARRY_MATTERS:
        template = (
            "Spot and the stored rates and dividends do not give the chain's own forwards, at which the index would "
            "be {by_parity:.2f}. Check spot, and load dividends or a yield with {load}."
        )
        warnings.append(Notice("atm_forward_differs", template, by_parity=by_parity, load=Action("import dividends")))
    for stored, term in zip(pair, terms, strict=True):
        warnings += _passed_over(stored, term)
    return AtmResult(level, terms, warnings)


def _level(terms: Sequence[AtmTerm]) -> float:
    return 100 * sum(term.weight * term.scale * term.vol for term in terms)


def _impossible(stored: SmileSlice, code: str, why: str, **fields: object) -> MarketDataError:
    """`why` is a template, which `fields` fill."""
    template = "Cannot work out the at-the-money index of {symbol} on {date}: " + why + "."
    return MarketDataError.of(code, template, symbol=stored.symbol, date=stored.date, **fields)


def _choose(
    slices: Sequence[SmileSlice], market: UnderlyingMarket, rule: AtTheMoney
) -> tuple[list[SmileSlice], list[int], list[Notice]]:
    """The two expiries and the days to each: the monthly ones, or else the best that there are, with a warning."""
    today = market.today
    # PM sorts last, and is the one taken: the index counts whole days.
    in_order = sorted(slices, key=lambda stored: (stored.expiry, stored.settlement))
    quoted = {stored.expiry.toordinal(): stored for stored in in_order if stored.quotes is not None}
    settle, listed = (days[:, 0].tolist() for days in index_expiries(market, np.array([today]), rule))
    if all(day in quoted for day in settle):
        return [quoted[day] for day in settle], [day - today for day in listed], []

    def counted(days: int) -> int:
        return int(trading_days(days)) if rule.in_trading_days else days

    monthly = dict(zip(*(days.tolist() for days in monthly_expiries(market, today, max(quoted))), strict=True))
    left = {day: monthly.get(day, day) - today for day in quoted}
    # Whaley's count gives some neighbouring days the same length, and no line joins those.
    by_length = {counted(days): day for day, days in left.items() if days >= LEAST_DAYS}
    lengths = sorted(by_length)
    target = counted(rule.days)
    first = max(min(sum(length <= target for length in lengths) - 1, len(lengths) - 2), 0)
    nearest = lengths[first : first + 2]
    wanted = {"near": as_date(settle[0]), "later": as_date(settle[1])}
    if len(nearest) < 2 or max(abs(length - target) for length in nearest) > _MOST_WEIGHT * np.ptp(nearest):
        why = "the chain has no two expiries that reach {tenor}. Import one with those of {near} and {later}"
        raise _impossible(slices[0], "vix_needs_two_expiries", why, tenor=rule.tenor, **wanted)
    pair = [quoted[by_length[length]] for length in nearest]
    template = "The index takes the monthly expiries {near} and {later}. The chain lacks one, so this uses {a} and {b}."
    other = Notice("vix_other_expiries", template, a=pair[0].expiry, b=pair[1].expiry, **wanted)
    return pair, [left[by_length[length]] for length in nearest], [other]


def _terms(
    pair: Sequence[SmileSlice], days: Sequence[int], market: UnderlyingMarket, carry: Forwards | None, rule: AtTheMoney
) -> tuple[AtmTerm, ...]:
    weights, scales = weights_and_scales(days, rule.days, in_trading_days=rule.in_trading_days)
    terms = []
    for stored, left, weight, scale in zip(pair, days, weights.tolist(), scales.tolist(), strict=True):
        quotes = stored.quotes
        assert quotes is not None and stored.forward and stored.discount
        spot = stored.spot or market.forwards.spot
        if np.isnan(spot):
            why = "the chain has no spot, and there is no close. Load it with {load}"
            raise _impossible(stored, "no_close", why, load=Action("import prices"))
        years = left / 365
        forward = spot * float(carry.at(years)) if carry else stored.forward
        discount = float(carry.curve.discount(years)) if carry else stored.discount
        call = _mid(quotes.call_bid, quotes.call_ask)
        put = _mid(quotes.put_bid, quotes.put_ask)
        try:
            found = vol_at_spot(quotes.strike, call, put, spot, forward, discount, left)
        except ValueError as error:
            why = "for the {expiry} expiry, {reason}. Check its quotes, and the stored dividends"
            raise _impossible(stored, "vix_too_few_quotes", why, expiry=stored.expiry, reason=str(error)) from None
        terms.append(
            AtmTerm(
                **asdict(found),
                expiry=stored.expiry,
                settlement=stored.settlement,
                days=left,
                trading_days=int(trading_days(left)) if rule.in_trading_days else None,
                rate=-float(np.log(discount)) / years,
                spot=spot,
                forward=forward,
                scale=scale,
                weight=weight,
            )
        )
    return tuple(terms)


def _mid(bid: Floats, ask: Floats) -> Floats:
    """NaN for an option with no usable bid."""
    return floats(np.where((bid > 0) & (ask >= bid), (bid + ask) / 2, np.nan))


def _passed_over(stored: SmileSlice, term: AtmTerm) -> Iterator[Notice]:
    """A warning, if a strike nearer to spot is listed."""
    assert stored.quotes is not None
    if ((term.lower_strike < stored.quotes.strike) & (stored.quotes.strike < term.upper_strike)).any():
        template = "A strike of {expiry} next to spot lacks a bid, so this uses {lower:g} and {upper:g}."
        yield Notice(
            "atm_other_strikes", template, expiry=term.expiry, lower=term.lower_strike, upper=term.upper_strike
        )

"""What a trade would be worth under each of the usual slips."""

import datetime as dt
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from volrisk.books.mark import Mark
from volrisk.books.trade import Trade
from volrisk.errors import InputError
from volrisk.market.snapshot import Market
from volrisk.models.arrays import Floats
from volrisk.notices import Notice
from volrisk.pricing.portfolio import Portfolio
from volrisk.pricing.scenarios import Scenarios, Shock
from volrisk.pricing.units import POINTS_SQUARED
from volrisk.products.realized import ANNUALIZATION, RealizedContract

_SMALL_RETURN = 0.005
_ONE_MORE_RETURN = tuple(Shock(spot=move, sticky_strike=False) for move in (0.0, _SMALL_RETURN, -_SMALL_RETURN))
_REALIZED_ROUNDING = 0.00501


class Disputed(NamedTuple):
    """A trade on the terms that they give, its mark on those, and their value from our side.

    `previous` is our last earlier mark's day and value.
    """

    trade: Trade
    mark: Mark
    ours: float
    theirs: float
    their_realized_vol: float | None = None
    previous: tuple[dt.date, float] | None = None


class NearMiss(NamedTuple):
    """A slip, and the value that it would give."""

    cause: Notice
    value: float


def near_misses(disputes: Sequence[Disputed], market: Market) -> list[list[NearMiss]]:
    """For each trade, every slip that it could have. Each kind is priced for all the trades at once."""
    portfolio = Portfolio.of([dispute.trade for dispute in disputes])
    found: list[list[NearMiss]] = [[] for _ in disputes]
    with np.errstate(all="ignore"):
        still, up, down = portfolio.value(Scenarios(market, lambda _: _ONE_MORE_RETURN), 3).values
        per_square = ((up + down) / 2 - still) / _SMALL_RETURN**2
        for row, dispute in enumerate(disputes):
            found[row] += _from_returns(dispute, float(per_square[row]), market)
        variants = [
            (row, cause, trade)
            for row, dispute in enumerate(disputes)
            for cause, trade in _variants(dispute, market.date)
        ]
        values = _values(Portfolio.of([trade for _, _, trade in variants]), market)
        with_todays_cash = _values(portfolio, market, after=market.today - 1)
    for (row, cause, _), value in zip(variants, values.tolist(), strict=True):
        found[row].append(NearMiss(cause, value))
    paid = Notice("payment", "payment: their value still counts what was paid on {date}", date=market.date)
    for misses, dispute, value in zip(found, disputes, with_todays_cash.tolist(), strict=True):
        misses.append(NearMiss(paid, value))
        if dispute.previous:
            day, earlier = dispute.previous
            misses.append(NearMiss(_accrual("their value is ours of {date}, a day behind", date=day), earlier))
    return [[miss for miss in misses if np.isfinite(miss.value)] for misses in found]


def annualization(swap: RealizedContract) -> float:
    """Its returns in a year."""
    return float(swap.annualization or ANNUALIZATION[swap.sampling])


def _values(portfolio: Portfolio, market: Market, after: int | None = None) -> Floats:
    values: Floats = portfolio.value(Scenarios(market), after=after).values[0]
    return values


def _accrual(template: str, **fields: object) -> Notice:
    return Notice("accrual", "one day's accrual: " + template, **fields)


def _from_returns(dispute: Disputed, per_square: float, market: Market) -> Iterator[NearMiss]:
    """The slips that change only the sum of squared returns, each unit of which is worth `per_square`."""
    swap = dispute.trade.product
    mark = dispute.mark
    if not isinstance(swap, RealizedContract) or mark.realized_vol is None or not mark.working("returns_left"):
        return
    counted = mark.working("returns_counted")
    left = mark.working("returns_left")
    to_squares = 1 / (POINTS_SQUARED * annualization(swap))
    day = market.date

    def moved(cause: Notice, squares: float) -> NearMiss:
        return NearMiss(cause, dispute.ours + per_square * squares)

    if swap.sampling == "daily":
        last = float(market[swap.underlying].history.log_returns[-1]) ** 2
        implied_day = to_squares * mark.working("implied_variance") * (swap.expected_n or counted + left) / left
        yield moved(_accrual("their value lacks the return of {date}", date=day), -last)
        yield moved(_accrual("their value has implied variance for the return of {date}", date=day), implied_day - last)
        yield moved(_accrual("their value counts the return of {date} twice", date=day), last)
    theirs = dispute.their_realized_vol
    if theirs is not None and abs(theirs - mark.realized_vol) > _REALIZED_ROUNDING:
        template = "realised vol: theirs {theirs:.2f}, ours {ours:.2f}; compare the closes"
        cause = Notice("realized_vol", template, theirs=theirs, ours=mark.realized_vol)
        yield moved(cause, to_squares * counted * (theirs**2 - mark.realized_vol**2))


def _variants(dispute: Disputed, day: dt.date) -> Iterator[tuple[Notice, Trade]]:
    """The slips that amount to another contract."""
    trade = dispute.trade
    for cause, terms in _slipped_terms(dispute):
        with suppress(InputError):  # Such as a start that would not be before the end
            yield cause, trade.amend(terms)
    if terminations := trade.events.terminations_through(day):
        events = trade.events.model_copy(update={"terminations": tuple(terminations[:-1])})
        template = "termination: their value does not have that of {date}"
        cause = Notice("termination", template, date=terminations[-1].date)
        yield cause, Trade((trade.latest._replace(events=events),), trade.reference)


def _slipped_terms(dispute: Disputed) -> Iterator[tuple[Notice, dict[str, Any]]]:
    swap = dispute.trade.product
    if not (isinstance(swap, RealizedContract) and swap.expected_n and swap.start_date):
        return
    agreed = swap.expected_n
    counts = {agreed + 1, agreed - 1, agreed + 2, agreed - 2}
    if swap.sampling == "daily":  # Every weekday, holidays and all
        counts.add(int(np.busday_count(swap.start_date, swap.end_date)))
    for count in sorted(counts - {agreed}):
        template = "expected_n: their value fits {theirs}, and ours is {ours}"
        yield Notice("expected_n", template, theirs=count, ours=agreed), {"expected_n": count}
    if swap.sampling != "daily" or not dispute.mark.workings.get("returns_counted"):
        return
    days = dispute.trade.reference.calendar_of(swap.underlying).known_on(swap.trade_date)
    held = {"expected_n": agreed, "payment_date": swap.payment_date}
    second = days.shift(swap.start_date, 1)
    yield _accrual("their value lacks the first return, of {date}", date=second), held | {"start_date": second}
    early = _accrual("their value counts the return of {date}, the start date", date=swap.start_date)
    yield early, held | {"start_date": days.shift(swap.start_date, -1)}
    if not dispute.mark.workings.get("returns_left"):
        late = _accrual("their value lacks the return of {date}", date=swap.end_date)
        yield late, held | {"end_date": days.shift(swap.end_date, -1)}

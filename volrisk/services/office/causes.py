"""The likeliest cause of each break: a term, the sign, a usual slip, or failing those the vol."""

import datetime as dt
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

from volrisk.books.mark import MarkedTrade, Marks
from volrisk.books.trade import Trade
from volrisk.errors import InputError
from volrisk.market.snapshot import Market
from volrisk.notices import Notice
from volrisk.pricing.portfolio import Portfolio
from volrisk.products.realized import RealizedContract
from volrisk.products.schedule import scheduled_returns
from volrisk.products.swaps import Swap
from volrisk.risk.marking import mark
from volrisk.services.office.comparison import Difference
from volrisk.services.office.implied import implied_levels
from volrisk.services.office.matching import Pair
from volrisk.services.office.near_misses import Disputed, NearMiss, near_misses

ROUNDING = 1.0  # Statements show whole units of money.
# The share of a difference that a cause may leave. Slips are small and many, so a loose fit would be chance.
_SLIP_LEAVES = 0.02
_SIGN_LEAVES = 0.05
_SIGN_LEAVES_AT_MOST = 0.25
_OTHER_SIDE = {"long": "short", "short": "long"}


class Break(NamedTuple):
    """A pair that disagrees, with their value from our side, and the difference that is `allowed`."""

    pair: Pair
    theirs: float
    allowed: float
    is_same_side: bool


def differences_in_words(pair: Pair, is_same_side: bool) -> list[Notice]:
    """A remark for each term that differs, the side first."""
    remarks = list(map(_difference, pair.comparison.differences))
    if not is_same_side:
        ours = pair.position.product.__dict__["side"]
        template = "sign: they have our side as {theirs}, and we are {ours}"
        remarks.insert(0, Notice("sign", template, theirs=_OTHER_SIDE[ours], ours=ours))
    return remarks


def in_a_row(remarks: Sequence[Notice]) -> Notice:
    """The remarks as one, under the first one's code."""
    first, *others = remarks
    if not others:
        return first
    name = f"next_{len(others)}"
    return Notice(first.code, f"{first.template}; {{{name}}}", **first.fields, **{name: in_a_row(others)})


def causes(breaks: Sequence[Break], market: Market, previous: Mapping[str, tuple[dt.date, float]]) -> list[Notice]:
    """Each break's cause. Terms that differ come first, and whatever they leave is then explained on their terms."""
    remarks = [differences_in_words(one.pair, one.is_same_side) for one in breaks]
    disputes: dict[int, Disputed] = {}
    for row, dispute in _on_their_terms(breaks, market, previous).items():
        left = dispute.theirs - dispute.ours
        if remarks[row] and abs(dispute.ours - (breaks[row].pair.position.value or 0)) >= ROUNDING:
            template = "on their terms our value is {value:z,.0f}"
            remarks[row].append(Notice("repriced", template, value=dispute.ours))
        if abs(left) > breaks[row].allowed or not remarks[row]:
            disputes[row] = dispute
    for row, misses in zip(list(disputes), near_misses(list(disputes.values()), market), strict=True):
        if slip := _best_fit(disputes[row], misses, breaks[row].allowed):
            remarks[row].append(slip)
            del disputes[row]
    for row, level in zip(disputes, implied_levels(list(disputes.values()), market), strict=True):
        remarks[row].append(level)
    unpriced = Notice("unexplained", "unexplained: the trade cannot be priced again")
    return [in_a_row(own or [unpriced]) for own in remarks]


def _difference(difference: Difference) -> Notice:
    theirs = _in_words(difference.theirs)
    ours = _in_words(difference.ours)
    code = "expected_n" if difference.term == "expected_n" else "term"
    return Notice(code, "{term}: theirs {theirs}, ours {ours}", term=difference.term, theirs=theirs, ours=ours)


def _in_words(term: object) -> str:
    if isinstance(term, Decimal):
        return f"{term:,.4f}".rstrip("0").removesuffix(".")
    return "none" if term is None else str(term)


def _on_their_terms(
    breaks: Sequence[Break], market: Market, previous: Mapping[str, tuple[dt.date, float]]
) -> dict[int, Disputed]:
    """By place, each trade that can be marked on the terms that they give."""
    trades = {row: trade for row, one in enumerate(breaks) if (trade := _their_trade(one))}
    labels = [MarkedTrade.of(trade.latest.ticket) for trade in trades.values()]
    marks = Marks(market.date, labels, mark(Portfolio.of(list(trades.values())), market))
    disputes = {}
    for (row, trade), own in zip(trades.items(), marks, strict=True):
        pair = breaks[row].pair
        if own.pv is not None:
            realized = pair.line.terms.get("realized_vol")
            earlier = previous.get(trade.trade_id) if trade is pair.position.trade else None
            in_points = None if realized is None else float(realized if realized >= 1 else 100 * realized)
            disputes[row] = Disputed(trade, own, own.pv, breaks[row].theirs, in_points, earlier)
    return disputes


def _their_trade(one: Break) -> Trade | None:
    """None if their terms do not make a contract."""
    trade = one.pair.position.trade
    terms = one.pair.comparison.amendment
    if not one.is_same_side:
        terms["side"] = _OTHER_SIDE[trade.product.__dict__["side"]]
    if isinstance(trade.product, Swap) and terms.keys() & {"trade_date", "start_date", "end_date"}:
        terms = _following_dates(trade.product, terms, one.pair) | terms
    try:
        return trade.amend(terms) if terms else trade
    except InputError:
        return None


def _following_dates(swap: Swap, terms: Mapping[str, Any], pair: Pair) -> dict[str, Any]:
    """The terms that move with their dates, unless their file shows that they have not."""
    agreed = pair.comparison.agreed
    our_start = swap.start_date or swap.trade_date
    starts_when_traded = our_start == swap.trade_date and "start_date" not in agreed
    start = terms.get("start_date", terms.get("trade_date", our_start) if starts_when_traded else our_start)
    end = terms.get("end_date", swap.end_date)
    following = {"start_date": start}
    if end != swap.end_date:
        following["payment_date"] = (swap.payment_date or swap.end_date) + (end - swap.end_date)
    if isinstance(swap, RealizedContract) and swap.expected_n:
        days = pair.position.trade.reference.calendar_of(swap.underlying).known_on(swap.trade_date)
        ours = scheduled_returns(our_start, swap.end_date, swap.sampling, days)
        more = 0 if "expected_n" in agreed else scheduled_returns(start, end, swap.sampling, days) - ours
        following["expected_n"] = swap.expected_n + more
    return following


def _best_fit(dispute: Disputed, misses: Sequence[NearMiss], allowed: float) -> Notice | None:
    gap = abs(dispute.theirs - dispute.ours)
    sign_may_leave = max(_SIGN_LEAVES * gap, min(allowed, _SIGN_LEAVES_AT_MOST * gap))
    fits = [(miss, max(_SLIP_LEAVES * gap, ROUNDING / 2)) for miss in misses]
    fits.append((NearMiss(Notice("sign", "sign: their value is the opposite of ours"), -dispute.ours), sign_may_leave))
    close = [miss for miss, may_leave in fits if abs(miss.value - dispute.theirs) <= may_leave]
    return min(close, key=lambda miss: abs(miss.value - dispute.theirs)).cause if close else None

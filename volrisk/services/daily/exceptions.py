"""What the reader of a daily report must know before trusting it, or must act on. Notices are sorted by code."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from volrisk.books.limit import LimitUse
from volrisk.books.mark import Mark, Marks
from volrisk.common.grouping import gathered
from volrisk.common.phrases import counted, some
from volrisk.market.records import EVERY
from volrisk.notices import Notice
from volrisk.services.checks.scope import Finding
from volrisk.services.valuation.pnl import TradePnl

_MOST = 5  # Of one kind. The rest are counted.
_REMARK_KINDS = {
    "stale_smile": "Stale",
    "extrapolated": "Extrapolated",
    "suspect_split": "Suspect price",
    "flat_smile_greeks": "No smile",
    "futures_disagree": "Suspect price",
    "close_off_the_smile": "Suspect price",
    "special_dividend": "Special dividend",
}
_BARRIER_KINDS = {"knocked_out": "Knocked out", "through_barrier": "Through barrier", "near_barrier": "Near barrier"}
_MOST_BARRIERS = 20  # Each is a trade to act on.
# The other results' ways of saying what the marks and limits have said already.
_REPEATS = {"totals_incomplete", "stale_marks", "over_limit"}


class DailyException(NamedTuple):
    """One thing to look into. `trades` counts those that it concerns, if it is about trades."""

    kind: str
    trades: int | None
    detail: Notice


def exceptions(
    *,
    marks: Marks,
    pnl: Sequence[TradePnl],
    limits: Sequence[LimitUse],
    outdated: Sequence[Notice],
    unavailable: Mapping[str, Notice],
    warnings: Iterable[Notice],
    findings: Sequence[Finding] = (),
) -> list[DailyException]:
    """The gravest first. `unavailable` says why each part of the report could not be made."""
    failed = {trade.trade_id: note.error for trade, note in marks.with_notes() if note.error}
    no_pnl = [
        (trade.error, trade.product.trade_id) for trade in pnl if trade.error and trade.product.trade_id not in failed
    ]
    breaches = sorted((use for use in limits if use.is_breach), key=lambda use: -use.excess)
    misses = sorted((trade for trade in pnl if trade.is_large_miss), key=lambda trade: -abs(trade.unpredicted or 0))
    news = [
        warning for warning in dict.fromkeys(warnings) if warning not in outdated and not _is_repeat(warning, failed)
    ]
    remarks = list(_remarks(marks))
    remarked = {exception.detail.code for exception in remarks}
    unsaid = [found for found in findings if found.code not in remarked and found.message not in failed.values()]
    return [
        *(DailyException("Outdated run", None, warning) for warning in outdated),
        *_by_reason("Failed", ((why, trade_id) for trade_id, why in failed.items())),
        *_by_reason("No P&L", no_pnl),
        *_first_few([DailyException("Bad data", None, found.message) for found in unsaid if found.severity == "error"]),
        *(DailyException("Unavailable", None, _not_made(part, why)) for part, why in unavailable.items()),
        *_first_few([DailyException("Over limit", None, _breach(use)) for use in breaches]),
        *_barriers(marks),
        *_first_few([DailyException("Unpredicted P&L", 1, _miss(trade)) for trade in misses]),
        *remarks,
        *_first_few(
            [DailyException("Suspect data", None, found.message) for found in unsaid if found.severity != "error"]
        ),
        *_first_few([DailyException("Check", None, warning) for warning in news]),
    ]


def _is_repeat(warning: Notice, failed: Mapping[str, Notice]) -> bool:
    if warning.code == "trade_failed":
        return warning.fields["trade_id"] in failed
    if warning.code == "more_failures":
        return bool(failed)
    return warning.code in _REPEATS


def _not_made(part: str, why: Notice) -> Notice:
    return why.prefixed("{part} could not be made.", part=part)


def _breach(use: LimitUse) -> Notice:
    limit = use.limit
    return Notice(
        "over_limit",
        "{owner} has {what} of {vega:,.0f} {currency} against a limit of {limit:,.0f}.",
        owner="The desk" if limit.book == EVERY else f"Book {limit.book}",
        what="vega" if limit.spans_underlyings else f"{limit.underlying} vega",
        vega=use.vega,
        currency=use.currency,
        limit=limit.vega,
    )


def _miss(trade: TradePnl) -> Notice:
    return Notice(
        "unpredicted_pnl",
        "{trade_id} has {unpredicted:+,.0f} {currency} of P&L beyond the {predicted:+,.0f} that its greeks predicted. "
        "Check its marks on both days.",
        trade_id=trade.product.trade_id,
        unpredicted=trade.unpredicted,
        predicted=trade.predicted,
        currency=trade.currency,
    )


def _remarks(marks: Marks) -> Iterator[DailyException]:
    remarked = [(remark, trade.trade_id) for trade, note in marks.with_notes() for remark in note.remarks]
    for code, kind in _REMARK_KINDS.items():
        yield from _by_reason(kind, ((remark, trade_id) for remark, trade_id in remarked if remark.code == code))


def _barriers(marks: Marks) -> Iterator[DailyException]:
    """A line a trade, the nearest first. A knocked-out one is listed until it has paid."""
    remarked = [
        (remark, trade.trade_id)
        for trade, note in marks.with_notes()
        for remark in note.remarks
        if remark.code in _BARRIER_KINDS
    ]
    rows = {trade.trade_id: row for row, trade in enumerate(marks.trades)} if remarked else {}
    for code, kind in _BARRIER_KINDS.items():
        own = [(remark, marks.at(rows[trade_id])) for remark, trade_id in remarked if remark.code == code]
        if code != "knocked_out":
            own.sort(key=lambda pair: abs(pair[1].working("barrier_distance")))
        yield from _first_few([DailyException(kind, 1, _at_barrier(*pair)) for pair in own], _MOST_BARRIERS)


def _at_barrier(remark: Notice, mark: Mark) -> Notice:
    trade_id = mark.trade.trade_id
    if remark.code != "near_barrier":
        return remark.as_sentence().prefixed("{trade_id}.", trade_id=trade_id)
    distance = mark.working("barrier_distance")
    return Notice(
        remark.code,
        "{trade_id}. Its barrier is {distance:.2%} {side} the close, with a {chance:.0%} chance of a knock-out.",
        trade_id=trade_id,
        distance=abs(distance),
        side="above" if distance > 0 else "below",
        chance=mark.working("knockout_chance"),
    )


def _by_reason(kind: str, trades: Iterable[tuple[Notice, str]]) -> list[DailyException]:
    """One for each reason, the commonest first."""
    commonest = sorted(gathered(trades).items(), key=lambda reason: -len(reason[1]))
    return _first_few(
        [
            DailyException(kind, len(ids), why.as_sentence().prefixed("{trades}.", trades=some(ids, 3)))
            for why, ids in commonest
        ]
    )


def _first_few(of_a_kind: list[DailyException], most: int = _MOST) -> list[DailyException]:
    shown, rest = of_a_kind[:most], of_a_kind[most:]
    if not rest:
        return shown
    trades = sum(exception.trades or 0 for exception in rest)
    template = "And {more:,} more, for {trades}." if trades else "And {more:,} more."
    detail = Notice("more_exceptions", template, more=len(rest), trades=counted(trades, "trade"))
    return [*shown, DailyException(rest[0].kind, trades or None, detail)]

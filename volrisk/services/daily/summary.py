"""The day in one line for each currency."""

import datetime as dt
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from volrisk.books.mark import Marks
from volrisk.books.price_source import PriceSource
from volrisk.services.daily.highlights import CauseTotal, total_of
from volrisk.services.daily.sources import SourceTotal
from volrisk.services.daily.to_date import ToDate
from volrisk.services.risk.exposures import GroupGreeks
from volrisk.services.risk.stress import StressTest

_FIGURES = ("pv", "delta", "gamma", "vega", "theta", "theta_trading")


class CurrencySummary(NamedTuple):
    """A figure is None where it is not known. `trades` counts the `failed` too.

    `model_low` and `model_high` are the whole value, with each mark from a model at that end of its own range.
    """

    date: dt.date
    currency: str
    trades: int
    failed: int
    pnl: float | None
    pnl_mtd: float | None
    pnl_ytd: float | None
    unexplained: float | None
    worst_stress: float | None
    worst_scenario: str | None
    incomplete: bool
    pv: float | None
    delta: float | None
    gamma: float | None
    vega: float | None
    theta: float | None
    theta_trading: float | None
    model_low: float | None
    model_high: float | None
    marks_by_source: Mapping[str, int | None]
    unchecked: int | None


class _Worst(NamedTuple):
    pnl: float | None = None
    scenario: str | None = None
    incomplete: bool = False


class _Sureness(NamedTuple):
    model_low: float | None
    model_high: float | None
    marks_by_source: Mapping[str, int | None]
    unchecked: int | None


def summaries(
    marks: Marks,
    totals: Sequence[GroupGreeks],
    sources: Sequence[SourceTotal],
    causes: Sequence[CauseTotal] | None,
    stress: StressTest | None,
    to_date: ToDate,
) -> list[CurrencySummary]:
    """`causes` is None if no P&L could be made. A currency whose last trade was paid this year still has one."""
    greeks = {total.currency: total for total in totals}
    failures = Counter(trade.currency for trade, note in marks.with_notes() if note.error)
    found = []
    for currency in sorted(
        {*greeks, *(cause.currency for cause in causes or ()), *(currency for _, currency in to_date.books)}
    ):
        own = greeks.get(currency)
        valued = own.trades if own else 0
        failed = failures[currency]
        parts = {cause.cause: cause for cause in causes or () if cause.currency == currency}
        worst = _worst(stress, currency)
        figures: dict[str, float | None] = {name: own.figures[name] if own else 0.0 for name in _FIGURES}
        if failed and not valued:
            figures = dict.fromkeys(_FIGURES)
        sureness = _sureness([total for total in sources if total.currency == currency], valued, figures["pv"])
        so_far = to_date.figures(currency)
        incomplete = so_far.incomplete or worst.incomplete or any(part.incomplete for part in parts.values())
        summary = CurrencySummary(
            date=marks.date,
            currency=currency,
            trades=valued + failed,
            failed=failed,
            pnl=total_of(part.pnl for part in parts.values()) if parts or causes is None else 0.0,
            pnl_mtd=so_far.month,
            pnl_ytd=so_far.year,
            unexplained=parts["unexplained"].pnl if parts else None,
            worst_stress=worst.pnl,
            worst_scenario=worst.scenario,
            incomplete=bool(failed) or incomplete,
            model_low=sureness.model_low,
            model_high=sureness.model_high,
            marks_by_source=sureness.marks_by_source,
            unchecked=sureness.unchecked,
            **figures,
        )
        found.append(summary)
    return found


def _sureness(sources: Sequence[SourceTotal], valued: int, pv: float | None) -> _Sureness:
    """From one currency's totals. Nothing is known of the marks of release 1.0, which have no source."""
    labels = [source.label for source in PriceSource]
    if valued and not sources:
        return _Sureness(None, None, dict.fromkeys(labels), None)
    counts = dict.fromkeys(labels, 0) | {total.price_source: total.trades for total in sources}
    below = sum(total.pv - total.model_low for total in sources if total.model_low is not None)
    above = sum(total.model_high - total.pv for total in sources if total.model_high is not None)
    low, high = (None, None) if pv is None else (pv - below, pv + above)
    return _Sureness(low, high, counts, sum(total.unchecked for total in sources))


def _worst(stress: StressTest | None, currency: str) -> _Worst:
    if stress is None:
        return _Worst()
    for group, pnl in zip(stress.breakdown.groups, stress.pnl.T, strict=True):
        if group.currency != currency:
            continue
        if group.is_empty:
            return _Worst(incomplete=True)
        return _Worst(float(pnl.min()) + 0.0, stress.scenarios[int(pnl.argmin())].name, group.error is not None)
    return _Worst()

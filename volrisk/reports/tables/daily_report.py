"""The daily report's summary and sections."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from volrisk.books.price_source import PriceSource
from volrisk.books.valuation import RANGE
from volrisk.reports.tables.blotter import NET_PAYMENT_COLUMNS
from volrisk.reports.tables.hedges import hedge
from volrisk.reports.tables.ladders import vega
from volrisk.reports.tables.layout import DESCRIPTION, INCOMPLETE, columns, table
from volrisk.reports.tables.risk import limits
from volrisk.reports.tables.scenarios import stress
from volrisk.reports.tables.valuation import pnl_row, pnl_title
from volrisk.results import Column, Report, Row
from volrisk.services.caveats import Caveats
from volrisk.services.hedging.plan import HedgePlan

if TYPE_CHECKING:
    from volrisk.services.daily.highlights import Few
    from volrisk.services.daily.service import Daily
    from volrisk.services.daily.summary import CurrencySummary
    from volrisk.services.risk.vega import Vega

_SUMMARY = (
    Column("date", "date", detail=True),
    Column("currency"),
    Column("trades", "count"),
    *columns("money", "pv", "pnl", "pnl_mtd", "pnl_ytd"),
    *columns("money", "unexplained", "delta", "gamma", detail=True),
    *columns("money", "vega", "theta"),
    Column("theta_trading", "money", detail=True),
    Column("worst_stress", "money"),
    Column("worst_scenario", detail=True),
    Column("failed", "count", detail=True),
    *columns("money", *RANGE),
    *columns("count", *(f"from_{source.label}" for source in PriceSource), "unchecked", detail=True),
)
_SEAL = Column("seal", detail=True)
_SOURCES = (
    *columns("text", "currency", "price_source"),
    Column("trades", "count"),
    *columns("money", "pv", *RANGE),
    Column("unchecked", "count"),
)
_EXCEPTIONS = (Column("exception"), Column("trades", "count"), Column("detail"))
_BOOKS = (
    *columns("text", "book", "currency"),
    *columns("money", "pv", "pnl", "vega"),
    INCOMPLETE,
    *columns("money", "pnl_mtd", "pnl_ytd"),
)
_UNHEDGED = (
    *columns("text", "underlying", "currency", "bucket"),
    Column("vega_before", "money", total=True),
    INCOMPLETE,
)
_CAUSES = (*columns("text", "currency", "cause"), Column("pnl", "money", total=True), INCOMPLETE)
_MOVERS = (*columns("text", "trade_id", "book", "product", "currency"), Column("pnl", "money"), DESCRIPTION)
_SWAPS = (
    *columns("text", "trade_id", "product", "underlying", "side"),
    Column("end_date", "date"),
    *columns("count", "returns_counted", "returns_left"),
    *columns("vol", "strike", "realized_vol", "implied_vol", "fair_strike"),
    Column("currency"),
    *columns("money", "vega", "pv"),
    DESCRIPTION,
)


@dataclass(frozen=True, kw_only=True)
class DailyReport(Report):
    """A row a currency. `sections` are the rest of the page, by name; one that could not be made has no rows."""

    run: int
    simulated: bool
    sections: Mapping[str, Report]
    seal: str | None = None


def daily(day: Daily) -> DailyReport:
    """The sections have no warnings of their own, for those are among the exceptions."""
    layout = (*_SUMMARY, Column("incomplete", "flag", detail=not any(line.incomplete for line in day.summary)), _SEAL)
    seal = day.seal.hash if day.seal else None
    parts = day.parts
    sections = {
        "exceptions": _exceptions(day),
        "books": _books(day),
        "limits": _limits(day),
        "vega": _ladder(parts.ladder),
        "pnl": _causes(day),
        "movers": _movers(day),
        "stress": stress(parts.stress) if parts.stress else table("The stress grid", (), []),
        "swaps": _swaps(day),
        "payments": _payments(day),
        "sources": _sources(day),
    }
    return DailyReport.extending(
        table(_title(day), layout, (_summary_row(line, layout, seal) for line in day.summary), day.caveats),
        run=day.run.id,
        simulated=day.simulated,
        seal=seal,
        sections={name: replace(section, warnings=()) for name, section in sections.items()},
    )


def _summary_row(line: CurrencySummary, layout: Sequence[Column], seal: str | None) -> Row:
    cells = (
        line._asdict() | {"seal": seal} | {f"from_{source}": count for source, count in line.marks_by_source.items()}
    )
    return {column.name: cells[column.name] for column in layout}


def _title(day: Daily) -> str:
    title = f"Daily report for {day.run.date}"
    if filters := ", ".join(f"{name} {value}" for name, value in day.where.items() if value):
        title += f": {filters}"
    return f"{title} (simulated market)" if day.simulated else title


def _out_of(few: Few[Any], which: str) -> tuple[str, ...]:
    """A note, if some were left out."""
    return (f"{len(few.shown)} of {few.out_of:,} {which}.",) if len(few.shown) < few.out_of else ()


def _pnl_caveats(day: Daily) -> Caveats:
    return day.parts.pnl.caveats if day.parts.pnl else Caveats()


def _exceptions(day: Daily) -> Report:
    rows = ({"exception": kind, "trades": count, "detail": detail} for kind, count, detail in day.exceptions)
    return table("Exceptions", _EXCEPTIONS, rows)


def _books(day: Daily) -> Report:
    notes = _out_of(day.books, "rows by book and currency, those with most vega")
    failed = max(day.parts.by_book.caveats.failed, _pnl_caveats(day).failed)
    return table("By book", _BOOKS, (book._asdict() for book in day.books.shown), Caveats(notes, failed=failed))


def _sources(day: Daily) -> Report:
    notes = []
    if any(line.unchecked is None for line in day.summary):
        notes.append("These marks are from release 1.0, which stored no source or range.")
    if any(total.model_low is not None for total in day.sources):
        notes.append("Each trade is taken at its own low or high, so trades that offset do not net.")
    if any(total.unchecked for total in day.sources):
        notes.append("No other fitted model values an unchecked mark, so its range is a poor guide.")
    rows = (total._asdict() for total in day.sources)
    return table("How sure the marks are", _SOURCES, rows, Caveats(tuple(notes), failed=day.parts.marks.caveats.failed))


def _limits(day: Daily) -> Report:
    if day.parts.limits is None:
        return table("Limit use", (), [])
    fullest = limits(replace(day.parts.limits, uses=day.limits.shown))
    return replace(fullest, notes=(*_out_of(day.limits, "limits, the fullest"), *fullest.notes))


def _ladder(ladder: HedgePlan | Vega) -> Report:
    if isinstance(ladder, HedgePlan):
        return Report.extending(hedge(ladder))
    unhedged = vega(ladder)
    return replace(unhedged, columns=_UNHEDGED, rows=[row | {"vega_before": row["vega"]} for row in unhedged])


def _causes(day: Daily) -> Report:
    title = pnl_title(day.parts.pnl) if day.parts.pnl else "P&L"
    return table(title, _CAUSES, (cause._asdict() for cause in day.causes), _pnl_caveats(day), total_by=["currency"])


def _movers(day: Daily) -> Report:
    pnl = day.parts.pnl
    whole = [pnl_row(trade, pnl.describe) for trade in day.movers.shown] if pnl else []
    rows = ({column.name: row[column.name] for column in _MOVERS} for row in whole)
    return table(
        "Largest P&L by trade", _MOVERS, rows, Caveats(_out_of(day.movers, "trades"), failed=_pnl_caveats(day).failed)
    )


def _swaps(day: Daily) -> Report:
    notes = _out_of(day.swaps, "running variance and volatility swaps, those with most vega")
    rows = (swap._asdict() for swap in day.swaps.shown)
    return table("Realised against implied", _SWAPS, rows, Caveats(notes, failed=day.parts.marks.caveats.failed))


def _payments(day: Daily) -> Report:
    if day.parts.payments is None:
        return table("Coming payments", (), [])
    layout = [replace(column, total=False) for column in NET_PAYMENT_COLUMNS]
    caveats = Caveats(_out_of(day.payments, "net payments, the soonest"), failed=day.parts.payments.caveats.failed)
    return table("Coming payments", layout, (payment._asdict() for payment in day.payments.shown), caveats)

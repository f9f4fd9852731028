"""Where the desk stands: its data, and its day's work."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from volrisk.reports.tables.layout import columns, known, table
from volrisk.results import Column, Report
from volrisk.services.market.overview import HISTORY_TENORS, Reach, TermHistory

if TYPE_CHECKING:
    from volrisk.services.daily.to_do import ToDo

_REACH = (
    *columns("text", "symbol", "currency"),
    Column("close", "cash"),
    *columns("date", "last_close", "last_smile", "last_rates"),
)
_TO_DO = (Column("date", "date", detail=True), Column("step"), Column("done", "flag"), Column("detail"))


def market_reach(reaches: Sequence[Reach]) -> Report:
    """A row an underlying."""
    return table("Stored market", _REACH, (reach._asdict() for reach in reaches))


def term_history(history: TermHistory) -> Report:
    """A row a day, and a column a tenor."""
    rows = (
        {"date": day, **dict(zip(HISTORY_TENORS, map(known, strikes), strict=True))}
        for day, strikes in history.strikes.items()
    )
    layout = (Column("date", "date"), *columns("vol", *HISTORY_TENORS))
    return table(f"{history.symbol} variance by tenor", layout, rows, history.caveats)


def to_do(result: ToDo) -> Report:
    """A row a step."""
    rows = ({"date": result.date, "step": name, "done": done, "detail": detail} for name, done, detail in result.steps)
    return table(f"To do for {result.date}", _TO_DO, rows)

"""The correlation in each dispersion strategy."""

from __future__ import annotations

from typing import TYPE_CHECKING

from volrisk.reports.tables.layout import INCOMPLETE, columns, known, singly, table
from volrisk.results import Column, Glance, Report

if TYPE_CHECKING:
    from volrisk.services.risk.dispersion import Dispersions

_COLUMNS = (
    *columns("text", "strategy", "index"),
    *columns("vol", "implied_correlation", "realized_correlation", "dealt_correlation"),
    Column("pnl_per_point", "money", total=True),
    Column("currency", "text"),
    Column("start_date", "date", detail=True),
    Column("end_date", "date"),
    Column("members", "count"),
    Column("coverage", "percent"),
    *columns("vol", "lifetime_correlation", "index_correlation", detail=True),
    Column("index_coverage", "percent", detail=True),
    INCOMPLETE,
)
_GLANCE = Glance(optional=singly("end_date", "coverage", "index", "members", "currency"))


def dispersion(result: Dispersions) -> Report:
    """A row for each strategy, index and period."""
    rows = (
        {name: known(cell) if isinstance(cell, float) else cell for name, cell in vars(row).items()}
        for row in result.rows
    )
    return table(f"Dispersion on {result.date}", _COLUMNS, rows, result.caveats, ["currency"], _GLANCE)

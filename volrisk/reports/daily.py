"""The daily report as a page or a workbook."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from volrisk.common.grouping import grouped
from volrisk.reports.charts import Scale
from volrisk.reports.files import write_lines
from volrisk.reports.page import render
from volrisk.reports.workbook import write_workbook

if TYPE_CHECKING:
    from volrisk.reports.tables import DailyReport
    from volrisk.results import Report, Row

_MOST_LADDERS = 4
_CAUSES = {"realized_vs_implied": "Realised v implied", "vix_smile": "VIX smile", "fx": "Exchange rates"}
_SHEETS = {"pnl": "P&L"}


def save_daily(report: DailyReport, path: Path) -> None:
    """Writes the report to a `path` that ends in .html or .xlsx."""
    if path.suffix.lower() == ".html":
        write_lines(path, [daily_page(report)])
    else:
        sheets = {_SHEETS.get(name, name.title()): section for name, section in report.sections.items()}
        write_workbook(path, {"Summary": report, **sheets})


def daily_page(report: DailyReport) -> str:
    """The report as HTML."""
    parts = report.sections
    ladders = sorted(_split(parts["vega"], "underlying"), key=lambda rows: -sum(abs(r["vega_before"]) for r in rows))
    vols = [row[name] for row in parts["swaps"] for name in ("strike", "realized_vol", "implied_vol")]
    return render(
        "daily.html",
        title=report.title,
        report=report,
        **parts,
        ladders=[_ladder(rows) for rows in ladders[:_MOST_LADDERS]],
        underlyings=len(ladders),
        waterfalls=waterfalls(report),
        heat_maps=[_heat_map(rows) for rows in _split(parts["stress"], "currency")],
        vol_scale=Scale.of(vols, 8, 212, margin=0.05, least=4),
    )


def waterfalls(report: DailyReport) -> list[dict[str, Any]]:
    """The day's P&L by cause, for each currency, as the macro `waterfall` draws it."""
    return [_waterfall(rows) for rows in _split(report.sections["pnl"], "currency")]


def _split(report: Report, name: str) -> list[list[Row]]:
    return list(grouped(report, lambda row: row[name]).values())


def _about(rows: Sequence[Row]) -> dict[str, Any]:
    return {"currency": rows[0]["currency"], "incomplete": any(row["incomplete"] for row in rows)}


def _ladder(rows: Sequence[Row]) -> dict[str, Any]:
    before = [row["vega_before"] for row in rows]
    after = [row["vega_after"] for row in rows if "vega_after" in row]
    return _about(rows) | {
        "underlying": rows[0]["underlying"],
        "rows": rows,
        "empty": not any(before),
        "net": sum(before),
        "net_after": sum(after) if after else None,
        "y": Scale.of([0, *before, *after], 150, 4, margin=0.14),
    }


def _waterfall(rows: Sequence[Row]) -> dict[str, Any]:
    """Causes that round to nothing are left out, but the unexplained always shows."""
    known = [row for row in rows if row["pnl"] is not None]
    shown = [row for row in known if abs(row["pnl"]) >= 0.5 or row["cause"] == "unexplained"]
    levels = [0.0, *itertools.accumulate(row["pnl"] for row in shown)]
    steps = [
        {"label": _CAUSES.get(row["cause"], row["cause"].replace("_", " ").capitalize()), "from": level} | row
        for row, level in zip(shown, levels, strict=False)
    ]
    total = sum(row["pnl"] for row in known)
    digits = max(len(f"{amount:,.0f}") for amount in (total, *(row["pnl"] for row in shown)))
    return _about(rows) | {"steps": steps, "total": total, "x": Scale.of(levels, 128, 525 - 8.5 * digits)}


def _heat_map(rows: Sequence[Row]) -> dict[str, Any]:
    cells = {(row["vol"], row["spot"]): row["pnl"] for row in rows}
    known = [amount for amount in cells.values() if amount is not None]
    return _about(rows) | {
        "vols": sorted({vol for vol, _ in cells}, reverse=True),
        "spots": sorted({spot for _, spot in cells}),
        "cells": cells,
        "largest": max([1.0, *map(abs, known)]),
        "worst": min(known, default=None),
    }

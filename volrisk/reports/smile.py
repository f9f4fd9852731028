"""A day's smiles as a page: the term structure, then each expiry's fit over its quotes."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from volrisk.reports.charts import Scale
from volrisk.reports.page import render

if TYPE_CHECKING:
    from volrisk.models.arrays import Flags, Floats
    from volrisk.reports.tables import SmileReport
    from volrisk.results import Report, Row
    from volrisk.services.market.local_vols import LocalVols
    from volrisk.services.market.smiles import SmileCurve

_TENORS = {"1D": 1, "1W": 7, "2W": 14, "1M": 30, "2M": 61, "3M": 91, "6M": 182, "9M": 274, "1Y": 365, "18M": 548}
_TENORS |= {f"{years}Y": 365 * years for years in (2, 3, 4, 5, 7, 10)}
_LOCAL_HEADROOM = 1.5  # As a multiple of the highest implied vol


def smile_page(report: SmileReport) -> str:
    """The report as HTML."""
    figures = replace(report, warnings=())
    return render("smile.html", title=report.title, report=report, figures=figures, **smile_charts(report))


def smile_charts(report: SmileReport) -> dict[str, Any]:
    """The `term` structure and the `panels`, as the macros of smile_parts.html draw them."""
    panels = [_panel(*expiry) for expiry in zip(report, report.curves, report.local_curves, strict=True)]
    return {"term": _term(report), "panels": panels}


def _term(report: Report) -> dict[str, Any]:
    """Against the root of time, or the weekly expiries would crowd into a corner."""
    roots = [math.sqrt(row["days"]) for row in report]
    x = Scale.of(roots, 40, 1110, margin=0.02, least=4)
    y = Scale.of((row[name] for row in report for name in ("atm_vol", "variance_strike")), 228, 6, margin=0.1, least=2)
    ticks = [(x(math.sqrt(days)), label) for label, days in _TENORS.items() if x.low <= math.sqrt(days) <= x.high]
    return {"x": x, "y": y, "ticks": ticks, "places": list(map(x, roots))}


def _panel(row: Row, curve: SmileCurve, local: LocalVols | None) -> dict[str, Any]:
    x = Scale.of(curve.strikes.tolist(), 30, 340, least=1e-6)
    # One wide quote must not flatten the smile, so the fit sets the scale and quotes are cut off at its ends.
    # Local vol is about twice as steep, and is given only so much more room.
    local_vols = np.zeros(0) if local is None else local.vols[local.vols <= _LOCAL_HEADROOM * curve.vols.max()]
    y = Scale.of([*curve.vols.tolist(), *local_vols.tolist()], 170, 6, margin=0.08, least=2)
    bids, asks = (
        np.clip(np.nan_to_num(side, nan=edge), y.low, y.high)
        for side, edge in ((curve.bids, y.low), (curve.asks, y.high))
    )

    def strokes(which: Flags) -> str:
        quotes = zip(*(values[which].tolist() for values in (curve.quoted_strikes, bids, asks)), strict=True)
        return "".join(f"M{x(strike):g} {y(bid):g}V{y(ask):g}" for strike, bid, ask in quotes)

    first, last = (min(max(x(float(strike)), x.start), x.end) for strike in np.quantile(curve.quoted_strikes, (0, 1)))
    forward = row["forward"]
    return {
        "row": row,
        "x": x,
        "y": y,
        "ticks": [(x(tick), f"{tick:,g}") for tick in x.ticks() if x(tick) < x.end - 8],
        "forward": x(forward) if forward and x.low <= forward <= x.high else None,
        "wings": ((x.start, first), (last, x.end)),
        "fit": " ".join(f"{x(k):g},{y(v):g}" for k, v in zip(curve.strikes.tolist(), curve.vols.tolist(), strict=True)),
        "local": ""
        if local is None
        else _line(local.strikes * curve.forward / (forward or curve.forward), local.vols, x, y),
        "inside": strokes(curve.inside),
        "outside": strokes(~curve.inside),
    }


def _line(strikes: Floats, vols: Floats, x: Scale, y: Scale) -> str:
    """A path that breaks where there is no vol, or where it leaves the chart."""
    shown = np.flatnonzero((vols <= y.high) & (strikes >= x.low) & (strikes <= x.high))
    moves = np.where(np.diff(shown, prepend=-2) == 1, "L", "M")
    points = zip(moves.tolist(), strikes[shown].tolist(), vols[shown].tolist(), strict=True)
    return "".join(f"{move}{x(strike):g} {y(vol):g}" for move, strike, vol in points)

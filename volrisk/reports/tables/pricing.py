"""Two-way prices, and what some trades would do to the book."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from operator import itemgetter
from typing import TYPE_CHECKING

from volrisk.common.grouping import grouped
from volrisk.market.tenors import BUCKETS
from volrisk.reports.tables.indicative import labelled
from volrisk.reports.tables.layout import INCOMPLETE, columns, row_of, table
from volrisk.reports.tables.mark_sheet import quotes
from volrisk.results import Column, Glance, Report, Row

if TYPE_CHECKING:
    from volrisk.services.risk.pro_forma import LimitMove
    from volrisk.services.risk.what_if import BookChange
    from volrisk.services.valuation.prices import PriceRun
    from volrisk.services.valuation.quotes import WhatIf

_PRICES = (
    Column("tenor"),
    *columns("date", "start_date", "end_date"),
    *columns("vol", "bid", "mid", "offer", "atm_vol"),
)
_MOVE = ("before", "change", "after")
_LADDER = (*columns("text", "underlying", "currency", "bucket"), *columns("money", *_MOVE, total=True), INCOMPLETE)
_LIMITS = (
    *columns("text", "book", "underlying", "currency"),
    *columns("money", *_MOVE, "limit"),
    *columns("percent", "use_before", "use_after"),
    Column("breach", "flag"),
    INCOMPLETE,
)
_STRESS = (
    Column("scenario"),
    *columns("number", "spot", "vol_move", detail=True),
    Column("currency"),
    *columns("money", *_MOVE),
    INCOMPLETE,
)


def prices(run: PriceRun) -> Report:
    """A row a tenor."""
    terms = "".join(f", {name} {value}" for name, value in run.terms.items())
    title = f"{run.symbol} {run.product}{terms} on {run.date}"
    rows = (row_of(price, _PRICES) for price in run.prices)
    return labelled(table(title, _PRICES, rows, run.caveats), run.indicative)


def what_if(result: WhatIf) -> dict[str, Report]:
    """The quotes, and then the book before and after. The last section has the notes and warnings on the book."""
    change = result.change
    cells = list(_stress_rows(change))
    sections = {
        "ladder": table("Vega", _LADDER, _ladder_rows(change), total_by=["underlying", "currency"]),
        "limits": table("Vega limits", _LIMITS, map(_limit_row, change.limits)),
        "stress": table("Stress P&L", _STRESS, cells, change.caveats, glance=Glance(instead=_worst_cells(cells))),
    }
    # The quotes' notes say what the label means.
    indicative = result.quotes.indicative and replace(result.quotes.indicative, notes=())
    return {"quote": quotes(result.quotes)} | {name: labelled(report, indicative) for name, report in sections.items()}


def _move(before: float, after: float) -> Row:
    return {"before": float(before), "change": float(after - before), "after": float(after)}


def _ladder_rows(change: BookChange) -> Iterator[Row]:
    """Buckets that are empty both before and after are left out."""
    for ladder in change.ladders:
        for bucket, before, after in zip(BUCKETS, ladder.before, ladder.after, strict=True):
            if before or after:
                names = {"underlying": ladder.underlying, "currency": ladder.currency, "bucket": bucket}
                yield names | _move(before, after) | {"incomplete": ladder.incomplete}


def _limit_row(move: LimitMove) -> Row:
    before, after = move
    return {
        "book": after.limit.book,
        "underlying": after.limit.underlying,
        "currency": after.currency,
        **_move(before.vega, after.vega),
        "limit": after.limit.vega,
        "use_before": before.percent,
        "use_after": after.percent,
        "breach": after.is_breach,
        "incomplete": after.incomplete,
    }


def _stress_rows(change: BookChange) -> Iterator[Row]:
    for stress in change.stresses:
        for (name, spot, vol), before, after in zip(change.scenarios, stress.before, stress.after, strict=True):
            cell: Row = {"scenario": name, "spot": spot, "vol_move": vol, "currency": stress.currency}
            yield cell | _move(before, after) | {"incomplete": stress.incomplete}


def _worst_cells(cells: list[Row]) -> Report:
    """For each currency, the cell that loses most before, after, and for the trades alone."""
    rows = (
        {"worst": figure} | min(own, key=itemgetter(figure))
        for own in grouped(cells, itemgetter("currency")).values()
        for figure in ("before", "after", "change")
    )
    return table("", (Column("worst"), *(column for column in _STRESS if not column.detail)), rows)

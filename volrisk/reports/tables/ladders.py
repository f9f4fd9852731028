"""Vega by bucket."""

from __future__ import annotations

import math
from collections.abc import Iterator
from operator import attrgetter
from typing import TYPE_CHECKING

from volrisk.common.grouping import grouped
from volrisk.market.tenors import BUCKETS, STRIKE_REGIONS
from volrisk.reports.tables.layout import INCOMPLETE, columns, group_cells, table
from volrisk.results import Column, Glance, Report, Row

if TYPE_CHECKING:
    from volrisk.services.risk.vega import Vega


def vega(result: Vega) -> Report:
    """A row for each ladder and bucket."""
    keys = (*result.by, "underlying", "currency")
    layout = (*columns("text", *keys, "bucket"), *columns("money", "vega", "weighted_vega", total=True), INCOMPLETE)
    glance = Glance(instead=_strike_grid(result)) if result.by == ("strike",) else None
    return table(f"Vega on {result.date}", layout, _vega_rows(result), result.caveats, keys, glance)


def _strike_grid(result: Vega) -> Report:
    """A column for each strike, and a row for each underlying and bucket that has vega."""
    regions = [f"{region}%" for region in STRIKE_REGIONS]
    strikes = list(dict.fromkeys([*regions, *(ladder.group[0] for ladder in result.ladders)]))
    rows = []
    for (symbol, currency), ladders in sorted(grouped(result.ladders, attrgetter("underlying", "currency")).items()):
        by_strike = {ladder.group[0]: ladder.vega.tolist() for ladder in ladders}
        has_vega = any(ladder.vega.any() for ladder in ladders)
        for place, bucket in enumerate(BUCKETS):
            cells = dict.fromkeys(strikes, 0.0) | {strike: amounts[place] for strike, amounts in by_strike.items()}
            if any(cells.values()) or not has_vega:
                about = {"underlying": symbol, "currency": currency, "bucket": bucket}
                rows.append(about | cells | {"total": math.fsum(cells.values())})
    keys = (Column("underlying"), Column("currency", detail=True), Column("bucket"))
    layout = (*keys, *columns("money", *strikes, "total", total=True))
    return table("", layout, rows, total_by=["underlying", "currency"])


def _vega_rows(result: Vega) -> Iterator[Row]:
    """Once there are groups, empty buckets are left out, unless a group has nothing else to show."""
    for ladder in result.ladders:
        shows_all = not result.by or not ladder.vega.any()
        for bucket, amount, weighted in zip(BUCKETS, ladder.vega.tolist(), ladder.weighted_vega.tolist(), strict=True):
            if amount or shows_all:
                yield {
                    **group_cells(result.by, ladder.group),
                    "underlying": ladder.underlying,
                    "currency": ladder.currency,
                    "bucket": bucket,
                    "vega": amount,
                    "weighted_vega": weighted,
                    "incomplete": ladder.incomplete,
                }

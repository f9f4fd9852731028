"""Stress tests, replays and VaR: figures by scenario and group."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from volrisk.reports.tables.layout import INCOMPLETE, columns, group_cells, row_of, table
from volrisk.results import Column, Report, Row

if TYPE_CHECKING:
    from volrisk.models.arrays import Floats
    from volrisk.services.caveats import Caveats
    from volrisk.services.risk.stress import Replayed, StressTest
    from volrisk.services.risk.stressed_book import Breakdown
    from volrisk.services.risk.var import HistoricalPnl, ValueAtRisk
    from volrisk.services.risk.var_backtest import VarBacktest

_DATE = (Column("date", "date"),)


def stress(result: StressTest) -> Report:
    """A row for each scenario and group. A grid's rows have their moves too."""
    if result.scenarios[0].spot is None:
        leading: tuple[Column, ...] = (Column("scenario"),)
        labels: list[Row] = [{"scenario": scenario.name} for scenario in result.scenarios]
    else:
        leading = (Column("scenario"), *columns("number", "spot", "vol", detail=True))
        labels = [{"scenario": name, "spot": spot, "vol": vol} for name, spot, vol in result.scenarios]
    return _by_group(f"Stress on {result.date}", leading, labels, result.breakdown, {"pnl": result.pnl}, result.caveats)


def replay(result: Replayed) -> Report:
    """A row for each past day and group."""
    title = f"Replay of {result.start} to {result.end} on the book of {result.date}"
    figures = {"day_pnl": result.day_pnl, "pnl": result.pnl}
    return _by_group(title, _DATE, [{"date": day} for day in result.days], result.breakdown, figures, result.caveats)


def historical_pnl(result: HistoricalPnl) -> Report:
    """A row for each past day and group."""
    labels = [{"date": day} for day in result.days]
    return _by_group(
        f"VaR scenarios on {result.date}", _DATE, labels, result.breakdown, {"pnl": result.pnl}, result.caveats
    )


def value_at_risk(result: ValueAtRisk) -> Report:
    """A row a group, with totals by currency."""
    title = f"One-day {result.confidence:g}% VaR on {result.date}"
    figures = {"var": result.var[None], "expected_shortfall": result.expected_shortfall[None]}
    return _by_group(title, (), [{}], result.breakdown, figures, result.caveats, total=True)


def var_backtest(result: VarBacktest) -> Report:
    """A row for each day and currency."""
    title = f"Backtest of one-day {result.confidence:g}% VaR, from the close of {result.since} to {result.date}"
    layout = (
        *_DATE,
        Column("currency"),
        *columns("money", "var", "pnl"),
        Column("breach", "flag"),
        Column("incomplete", "flag", detail=not result.caveats.failed),
    )
    return table(title, layout, (row_of(day, layout) for day in result.days), result.caveats)


def _by_group(
    title: str,
    leading: Sequence[Column],
    labels: Sequence[Row],
    breakdown: Breakdown,
    figures: Mapping[str, Floats],
    caveats: Caveats,
    total: bool = False,
) -> Report:
    """`labels` fill the `leading` columns of each scenario, and each of the `figures` is by scenario and group."""
    if "trade_id" in breakdown.by:
        states: tuple[Column, ...] = (INCOMPLETE, Column("error"))
    else:
        states = (Column("incomplete", "flag", detail=not caveats.failed),)
    layout = (*leading, *columns("text", *breakdown.by), *columns("money", *figures, total=total), *states)
    return table(title, layout, _rows(labels, breakdown, figures), caveats, total_by=["currency"] if total else [])


def _rows(labels: Sequence[Row], breakdown: Breakdown, figures: Mapping[str, Floats]) -> Iterator[Row]:
    """A group with nothing left in it has no figure, not a zero."""
    keys: list[Row] = [group_cells(breakdown.by, group.key) for group in breakdown.groups]
    states: list[Row] = [{"incomplete": group.error is not None} for group in breakdown.groups]
    if "trade_id" in breakdown.by:
        states = [state | {"error": group.error} for state, group in zip(states, breakdown.groups, strict=True)]
    by_scenario = np.stack(list(figures.values()), axis=-1) + 0.0  # Zero loses its sign.
    for label, by_group in zip(labels, by_scenario, strict=True):
        for group, key, values, state in zip(breakdown.groups, keys, by_group.tolist(), states, strict=True):
            amounts = dict.fromkeys(figures) if group.is_empty else dict(zip(figures, values, strict=True))
            yield label | key | amounts | state

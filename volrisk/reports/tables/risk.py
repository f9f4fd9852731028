"""Greeks, limits and model ranges."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from volrisk.books.valuation import GREEKS, RANGE
from volrisk.reports.tables.glances import greeks_glance
from volrisk.reports.tables.indicative import labelled
from volrisk.reports.tables.layout import (
    INCOMPLETE,
    LABEL_COLUMNS,
    columns,
    group_cells,
    known,
    limit_row,
    singly,
    table,
)
from volrisk.results import Column, Glance, Report, Row

if TYPE_CHECKING:
    from volrisk.services.risk.exposures import BookGreeks
    from volrisk.services.risk.limits import LimitUses
    from volrisk.services.risk.model_risk import ModelRisk, TradeRange

_LIMITS = (
    *columns("text", "book", "underlying", "currency"),
    *columns("money", "vega", "limit"),
    Column("use", "percent"),
    Column("breach", "flag"),
    INCOMPLETE,
)
_MODEL_RISK = (
    Column("trade_id"),
    Column("book", detail=True),
    Column("product"),
    Column("currency", detail=True),
    Column("model"),
    *columns("flag", "chosen", "credible"),
    Column("pv", "money"),
    Column("fair_strike", "vol"),
    Column("difference", "money"),
    *columns("money", "low", "high", detail=True),
    Column("range", "money"),
    Column("price_source", detail=True),
    *columns("money", *RANGE),
    Column("error"),
    *LABEL_COLUMNS,
)
_MODEL_GLANCE = Glance(optional=(*singly("difference", "fair_strike", "range", "product"), RANGE), beneath="error")


def greeks(result: BookGreeks) -> Report:
    """A row for each group and currency."""
    layout = (
        *columns("text", *result.by, "currency"),
        Column("trades", "count", total=True),
        *columns("money", "pv", *GREEKS, "theta", "theta_trading", "rho", "vix_vega", total=True),
        INCOMPLETE,
    )
    rows = (
        {
            **group_cells(result.by, total.group),
            "currency": total.currency,
            "trades": total.trades,
            **total.figures,
            "incomplete": total.incomplete,
        }
        for total in result.totals
    )
    report = table(f"Greeks on {result.date}", layout, rows, result.caveats, ["currency"], greeks_glance(result))
    return labelled(report, result.indicative)


def limits(result: LimitUses) -> Report:
    """A row for each limit and currency."""
    return table(f"Vega limits on {result.date}", _LIMITS, map(limit_row, result.uses), result.caveats)


def model_risk(result: ModelRisk) -> Report:
    """A row for each trade and model."""
    rows = (row for trade in result.trades for row in _model_rows(trade))
    return table(f"Model risk on {result.date}", _MODEL_RISK, rows, result.caveats, glance=_MODEL_GLANCE)


def _model_rows(trade: TradeRange) -> Iterator[Row]:
    low, high = trade.low, trade.high
    compared = trade.compared
    for valued in compared.values:
        figures = {
            "pv": valued.pv,
            "fair_strike": valued.fair_strike,
            "difference": valued.pv - compared.values[0].pv,
            "low": low,
            "high": high,
            "range": high - low,
        }
        yield {
            "trade_id": trade.product.trade_id,
            "book": trade.product.book,
            "product": trade.product.product,
            "currency": trade.currency,
            "model": valued.model or "any",
            "chosen": valued.chosen,
            "credible": valued.credible,
            **{name: None if valued.error else known(figure) for name, figure in figures.items()},
            "price_source": compared.price_source,
            "model_low": known(compared.model_low),
            "model_high": known(compared.model_high),
            "error": valued.error,
            **trade.product.labels,
        }

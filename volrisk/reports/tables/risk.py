"""Vega, greeks, limits and model ranges."""

import math
from collections.abc import Iterator
from operator import attrgetter

from volrisk.books.limit import LimitUse
from volrisk.books.valuation import GREEKS, RANGE
from volrisk.common.grouping import grouped
from volrisk.market.tenors import BUCKETS
from volrisk.pricing.scenarios import STRIKE_REGIONS
from volrisk.reports.tables.glances import greeks_glance
from volrisk.reports.tables.indicative import labelled
from volrisk.reports.tables.layout import INCOMPLETE, LABEL_COLUMNS, columns, group_cells, known, singly, table
from volrisk.results import Column, Glance, Report, Row
from volrisk.services.risk.exposures import BookGreeks, Vega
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


def limit_row(use: LimitUse) -> Row:
    """One row of the limits."""
    return {
        "book": use.limit.book,
        "underlying": use.limit.underlying,
        "currency": use.currency,
        "vega": use.vega,
        "limit": use.limit.vega,
        "use": use.percent,
        "breach": use.is_breach,
        "incomplete": use.incomplete,
    }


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

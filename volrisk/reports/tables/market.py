"""Imports, underlyings, smiles, the volatility index and calibrations."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from volrisk.market.index_methods import CBOE
from volrisk.reports.tables.layout import blank, columns, known, row_of, table
from volrisk.results import Column, Glance, Report, Row
from volrisk.services.market.local_vols import PERCENTS_OF_FORWARD, LocalVols

if TYPE_CHECKING:
    from volrisk.market.underlyings import Underlying
    from volrisk.services.market.calibration import Calibrated
    from volrisk.services.market.smiles import SmileCurve, Smiles
    from volrisk.services.market.tally import Imported
    from volrisk.services.market.volatility_index import IndexDay, IndexLevels

_IMPORTED = (
    Column("file"),
    *columns("count", "rows_read", "stored", "restated", "unchanged", "left_out"),
    *columns("date", "first_date", "last_date"),
)
_UNDERLYINGS = (*columns("text", "symbol", "calendar", "currency"), Column("is_stock", "flag"), Column("vol_index_of"))
_METHOD = columns("text", "method", "tenor")
_SMILES = (
    Column("expiry", "date"),
    Column("settlement"),
    Column("days", "count"),
    Column("forward", "cash"),
    *columns("vol", "atm_vol", "variance_strike", "wing_share"),
    *columns("count", "quotes", "inside_spread", total=True),
)
_EXPIRY = (Column("expiry", "date"), Column("settlement"), Column("forward", "cash"))
_LOCAL_VOLS = (_EXPIRY[0], Column("strike", "number"), Column("local_vol", "vol"), *_EXPIRY[1:])
_BY_PERCENT = tuple(f"{percent}% F" for percent in PERCENTS_OF_FORWARD)
_FORWARD_VARIANCE = columns("vol", "forward_variance_strike", "underlying_forward_variance_strike", "basis")
_INDEX_TERM = (
    Column("expiry", "date"),
    Column("settlement"),
    Column("minutes", "count"),
    Column("rate", "percent"),
    *columns("cash", "forward", "k0"),
    *columns("count", "puts", "calls"),
    *columns("cash", "lowest_strike", "highest_strike"),
    *columns("number", "variance", "weight"),
)
_ATM_TERM = (
    Column("expiry", "date"),
    Column("settlement"),
    *columns("count", "days", "trading_days"),
    Column("rate", "percent"),
    *columns("cash", "spot", "forward", "lower_strike", "upper_strike"),
    *columns("vol", "lower_call_vol", "lower_put_vol", "upper_call_vol", "upper_put_vol", "vol"),
    *columns("number", "scale", "weight"),
)
_INDEX = (Column("date", "date"), *columns("number", "vix", "smile_vix"))
_TERMS = ("near", "next")
_FIT = (Column("name"), *columns("number", "value", "standard_error", "fitted"), Column("unit"))


@dataclass(frozen=True)
class SmileReport(Report):
    """`curves` and `local_curves` have an entry for each expiry."""

    curves: tuple[SmileCurve, ...] = ()
    local_curves: tuple[LocalVols | None, ...] = ()


def imported(result: Imported) -> Report:
    """One row of counts."""
    title = f"{'Would import' if result.dry_run else 'Imported'} {result.unit}"
    return table(title, _IMPORTED, [row_of(result, _IMPORTED)], result.caveats)


def underlyings(declared: Sequence[Underlying]) -> Report:
    """A row an underlying."""
    rows = (row_of(underlying, _UNDERLYINGS) | _method(underlying) for underlying in declared)
    return table("Underlyings", (*_UNDERLYINGS, *_METHOD), rows)


def _method(underlying: Underlying) -> Row:
    if underlying.at_the_money:
        return row_of(underlying.at_the_money, _METHOD)
    return {"method": CBOE, "tenor": underlying.term or "30D"} if underlying.vol_index_of else blank(_METHOD)


def smiles(result: Smiles) -> SmileReport:
    """A row an expiry. A volatility index's also have the root of forward variance, from each market."""
    layout: tuple[Column, ...] = _SMILES
    rows = [row_of(expiry, _SMILES) for expiry in result.expiries]
    if result.forward_variances:
        layout += _FORWARD_VARIANCE
        for row, roots in zip(rows, result.forward_variances, strict=True):
            row["forward_variance_strike"] = roots.from_index
            row["underlying_forward_variance_strike"] = roots.from_underlying
            row["basis"] = roots.basis
    report = table(f"{result.symbol} smile on {result.date}", layout, rows, result.caveats)
    return _with_curves(report, result)


def local_vols(result: Smiles) -> SmileReport:
    """A row for each expiry and strike. At a glance it is a grid, by percent of the forward."""
    rows = []
    grid = []
    for expiry in result.expiries:
        assert expiry.local
        cells = row_of(expiry, _EXPIRY)
        strikes, vols, by_percent = (figures.tolist() for figures in expiry.local)
        for strike, vol in zip(strikes, vols, strict=True):
            rows.append({"expiry": expiry.expiry, "strike": strike, "local_vol": known(vol)} | cells)
        grid.append(cells | dict(zip(_BY_PERCENT, map(known, by_percent), strict=True)))
    title = f"{result.symbol} local vol on {result.date}"
    glance = Glance(instead=table(title, (*_EXPIRY, *columns("vol", *_BY_PERCENT)), grid))
    return _with_curves(table(title, _LOCAL_VOLS, rows, result.caveats, glance=glance), result)


def _with_curves(report: Report, result: Smiles) -> SmileReport:
    curves = tuple(expiry.curve for expiry in result.expiries)
    return SmileReport.extending(report, curves=curves, local_curves=tuple(expiry.local for expiry in result.expiries))


def index_levels(result: IndexLevels) -> Report:
    """A row a day, with the workings of both its expiries."""
    of_term = _ATM_TERM if result.at_the_money else _INDEX_TERM
    layout = (*_INDEX, *(Column(f"{which}_{column.name}", column.kind) for which in _TERMS for column in of_term))
    rows = (blank(layout) | _index_row(day, of_term) for day in result.days)
    return table(f"{result.symbol} {result.at_the_money or 'volatility index'}", layout, rows, result.caveats)


def _index_row(day: IndexDay, of_term: Sequence[Column]) -> Row:
    row: Row = {"date": day.date, "smile_vix": day.from_smile}
    if day.from_quotes:
        row["vix"] = day.from_quotes.vix
        decimals = [column.name for column in of_term if column.kind in ("percent", "vol")]
        for which, term in zip(_TERMS, day.from_quotes.terms, strict=True):
            workings = row_of(term, of_term) | {name: 100 * getattr(term, name) for name in decimals}
            row |= {f"{which}_{name}": value for name, value in workings.items()}
    return row


def calibration(result: Calibrated) -> Report:
    """The parameters, and then the checks on the fit."""
    fit = result.calibration
    rows = (row_of(estimate, _FIT) for estimate in (*fit.parameters, *fit.checks))
    return table(fit.description, _FIT, rows, result.caveats)

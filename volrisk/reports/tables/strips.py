"""The options that replicate variance swaps, and how well they would have done."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from volrisk.common.phrases import counted
from volrisk.reports.tables.layout import INCOMPLETE, columns, row_of, table
from volrisk.reports.tables.proposal import Proposal
from volrisk.results import Column, Report, Row
from volrisk.risk.replication import Replication
from volrisk.services.caveats import Caveats

if TYPE_CHECKING:
    from volrisk.services.hedging.backtest import Backtest
    from volrisk.services.hedging.strip_expiry import ExpiryStrip
    from volrisk.services.hedging.strips import StripPlan

_BY_UNDERLYING = ("underlying", "currency")
_WHOSE = (Column("underlying"), Column("currency", detail=True))
_WHEN = (Column("expiry", "date"), Column("settlement", detail=True))
_LEGS = (
    *_WHOSE,
    Column("trade_id", detail=True),
    *_WHEN,
    Column("type"),
    Column("strike", "cash"),
    Column("side"),
    Column("quantity", "money"),
    Column("multiplier", "number", detail=True),
    Column("price", "cash"),
    Column("value", "money", total=True),
    INCOMPLETE,
)
_BY_EXPIRY = (
    *_WHOSE,
    *_WHEN,
    Column("forward", "cash", detail=True),
    Column("strikes", "count", detail=True),
    *columns("number", "lowest", "highest"),
    Column("variance_value", "money", total=True),
    Column("future", "money"),
    Column("missed_value", "money", total=True, detail=True),
    Column("missed_share", "percent"),
    INCOMPLETE,
)
_PERIOD = (
    Column("underlying"),
    *columns("date", "start_date", "end_date"),
    Column("returns", "count"),
    Column("realized_vol", "vol"),
)


def strip(plan: StripPlan) -> Proposal:
    """A row for each option and future, with a summary by expiry."""
    title = f"Strip that hedges {plan.trade_id or counted(plan.swaps, 'variance swap')} on {plan.date}"
    by_expiry = (_expiry_row(plan, expiry) for expiry in plan.expiries)
    return Proposal.extending(
        table(title, _LEGS, _leg_rows(plan), plan.caveats, _BY_UNDERLYING),
        trades=plan.trades,
        summary=table("By expiry", _BY_EXPIRY, by_expiry, Caveats(failed=plan.caveats.failed), _BY_UNDERLYING),
    )


def _about(plan: StripPlan, expiry: ExpiryStrip) -> Row:
    return row_of(expiry, (*_WHOSE, *_WHEN)) | {"incomplete": expiry.underlying in plan.incomplete}


def _leg_rows(plan: StripPlan) -> Iterator[Row]:
    legs = ((expiry, leg) for expiry in plan.expiries for leg in expiry.legs)
    for (expiry, leg), trade in zip(legs, plan.trades, strict=True):
        yield _about(plan, expiry) | {
            "trade_id": trade["trade_id"],
            "type": leg.kind,
            "strike": trade.get("strike"),
            "side": trade["side"],
            "quantity": trade["quantity"],
            "multiplier": trade.get("multiplier", 1.0),
            "price": leg.price,
            "value": leg.value,
        }


def _expiry_row(plan: StripPlan, expiry: ExpiryStrip) -> Row:
    options = expiry.options
    return _about(plan, expiry) | {
        "forward": expiry.forward,
        "strikes": options.strike_count if options else 0,
        "lowest": float(options.strikes[0]) if options else None,
        "highest": float(options.strikes[-1]) if options else None,
        "variance_value": expiry.variance_value,
        "future": expiry.future,
        "missed_value": expiry.missed_value,
        "missed_share": expiry.missed_share,
    }


def backtest(result: Backtest) -> Report:
    """One row: the period, and the replication's error by cause."""
    layout = (*_PERIOD, *columns("vol", *Replication._fields))
    row = row_of(result, _PERIOD) | result.replication._asdict()
    return table(f"Replication of a variance swap on {result.underlying}", layout, [row], result.caveats)

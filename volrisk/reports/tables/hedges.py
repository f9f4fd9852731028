"""A hedge as a ladder before and after, as things to deal, and as a summary of what is left."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING

from volrisk.common.grouping import grouped
from volrisk.market.tenors import BUCKETS
from volrisk.reports.tables.layout import INCOMPLETE, blank, columns, table
from volrisk.reports.tables.proposal import Proposal
from volrisk.results import Column, Report, Row
from volrisk.risk.hedge_instruments import VARIANCE_FUTURE
from volrisk.services.caveats import Caveats

if TYPE_CHECKING:
    from volrisk.services.hedging.plan import HedgePlan, Order
    from volrisk.services.hedging.positions import Position, Risk
    from volrisk.services.hedging.service import ScenarioHedge, ScenarioSwap, TestedHedge

_BY_UNDERLYING = ("underlying", "currency")
_LEFT = ("vega", "weighted_vega", "skew", "gamma", "delta")
_IN_THE_LADDER = ("product", "side", "end_date", "strike", "vega_notional", "quantity")
_DEALS: tuple[Column, ...] = (
    Column("underlying"),
    *columns("text", "currency", "bucket", "trade_id", detail=True),
    Column("product"),
    Column("symbol", detail=True),
    Column("side"),
    Column("maturity", detail=True),
    Column("end_date", "date"),
    Column("strike", "vol"),
    Column("size", "money"),
    Column("vega_notional", "money", detail=True),
    Column("quantity", "number", detail=True),
    Column("vega", "money", total=True, detail=True),
    Column("cost", "money", total=True),
    Column("extrapolated", "flag", detail=True),
)
_OF_VARIANCE_FUTURES = (Column("start_date", "date"), Column("price_vol", "vol"))
_SUMMARY = (
    *columns("text", *_BY_UNDERLYING),
    Column("deals", "count"),
    Column("cost", "money"),
    Column("tolerance", "money", detail=True),
    Column("within_tolerance", "flag", detail=True),
    *(Column(f"{name}_{when}", "money") for name in _LEFT for when in ("before", "after")),
    *columns("money", "worst_stress_before", "worst_stress_after"),
    Column("future_side"),
    Column("future_quantity", "money"),
    Column("future_multiplier", "number", detail=True),
    Column("future_expiry", "date"),
    Column("future_price", "cash"),
    INCOMPLETE,
)
_SCENARIO = (
    *columns("text", *_BY_UNDERLYING, "maturity"),
    Column("vega", "money"),
    *columns("vol", "from_vol", "to_vol"),
    Column("smile_shift", "vol", detail=True),
    Column("book_pnl", "money"),
    Column("side"),
    *columns("cash", "variance_notional", "vega_neutral_notional"),
    Column("hedged_pnl", "money"),
    INCOMPLETE,
)

_TRIAL = (Column("date", "date"), Column("currency"), *columns("money", "unhedged_pnl", "hedged_pnl", total=True))


@dataclass(frozen=True, kw_only=True)
class Hedge(Proposal):
    """`deals` has a row for each thing to deal, so that a straddle, which is two trades, is one."""

    deals: Report


def hedge(plan: HedgePlan) -> Hedge:
    """A row for each underlying and bucket."""
    deals = list(map(_deal_row, plan.orders))
    deal_columns = _DEALS
    if any(order.deal.candidate.instrument is VARIANCE_FUTURE for order in plan.orders):
        deal_columns += _OF_VARIANCE_FUTURES
        deals = [deal | _of_variance_future(order) for deal, order in zip(deals, plan.orders, strict=True)]
    only_failures = Caveats(failed=plan.caveats.failed)
    layout = _ladder_columns(shows_deals=plan.is_a_swap_a_bucket)
    summary = (_summary_row(plan, position) for position in plan.positions)
    return Hedge.extending(
        table(f"Vega hedge on {plan.date}", layout, _ladder_rows(plan), plan.caveats, _BY_UNDERLYING),
        trades=plan.trades,
        deals=table(f"To deal on {plan.date}", deal_columns, deals, only_failures, _BY_UNDERLYING),
        summary=table(f"Cost, and what is left, on {plan.date}", _SUMMARY, summary, only_failures),
    )


def tested_hedge(result: TestedHedge) -> Hedge:
    """A row for each day and currency, in place of the ladder."""
    plan, trial = result
    return replace(
        hedge(plan),
        title=f"The hedge of {plan.date}, held to {trial.days[-1].date}",
        columns=_TRIAL,
        rows=[day._asdict() for day in trial.days],
        notes=(*plan.caveats.notes, *trial.caveats.notes),
        warnings=(*plan.caveats.warnings, *trial.caveats.warnings),
        failed=plan.caveats.failed + trial.caveats.failed,
        total_by=("currency",),
    )


def scenario_hedge(result: ScenarioHedge) -> Hedge:
    """A row an underlying, in place of the ladder."""
    return replace(
        hedge(result.plan),
        title=f"Variance swaps for a scenario on {result.plan.date}",
        columns=_SCENARIO,
        rows=[_scenario_row(swap, result.to_vol) for swap in result.swaps],
        total_by=(),
    )


def _about(position: Position) -> Row:
    return {"underlying": position.symbol, "currency": position.currency}


def _deal_row(order: Order) -> Row:
    candidate, size, cost = order.deal
    first = order.trades[0]
    return {
        **_about(order.position),
        "bucket": order.bucket,
        "trade_id": ", ".join(trade["trade_id"] for trade in order.trades),
        "product": candidate.instrument.name,
        "symbol": candidate.symbol,
        "side": first["side"],
        "maturity": candidate.label,
        "end_date": candidate.end,
        "strike": candidate.strike,
        "size": abs(size),
        "vega_notional": first.get("vega_notional"),
        "quantity": first.get("quantity"),
        "vega": size * candidate.vega,
        "cost": cost,
        "extrapolated": candidate.extrapolated_from is not None,
    }


def _of_variance_future(order: Order) -> Row:
    """Its listing day, and its price as a vol."""
    candidate = order.deal.candidate
    if candidate.instrument is not VARIANCE_FUTURE:
        return blank(_OF_VARIANCE_FUTURES)
    return {"start_date": order.trades[0]["start_date"], "price_vol": candidate.strike**0.5}


def _ladder_columns(shows_deals: bool) -> tuple[Column, ...]:
    return (
        Column("underlying"),
        Column("currency", detail=shows_deals),
        Column("bucket"),
        Column("vega_before", "money", total=True),
        *columns("text", "trade_id", "product", detail=True),
        Column("side", detail=not shows_deals),
        Column("end_date", "date", detail=True),
        Column("vega_notional", "money", detail=not shows_deals),
        Column("quantity", "number", detail=True),
        Column("strike", "vol", detail=not shows_deals),
        Column("cost", "money", total=True, detail=True),
        Column("vega_after", "money", total=True),
        Column("extrapolated", "flag", detail=True),
        INCOMPLETE,
    )


def _ladder_rows(plan: HedgePlan) -> Iterator[Row]:
    """A bucket with several deals lists their ids, and leaves their terms to `Hedge.deals`."""
    deals = (_deal_row(order) for order in plan.orders if not order.hedges_delta)
    by_bucket = grouped(deals, lambda deal: (deal["underlying"], deal["bucket"]))
    for position in plan.positions:
        ladders = zip(BUCKETS, position.before.ladder.tolist(), position.after.ladder.tolist(), strict=True)
        for bucket, before, after in ladders:
            own = by_bucket.get((position.symbol, bucket), [])
            yield {
                **_about(position),
                "bucket": bucket,
                "vega_before": before,
                "vega_after": after,
                "trade_id": ", ".join(deal["trade_id"] for deal in own) or None,
                **{name: own[0][name] if len(own) == 1 else None for name in _IN_THE_LADDER},
                "cost": sum((deal["cost"] for deal in own), 0.0),
                "extrapolated": any(deal["extrapolated"] for deal in own),
                "incomplete": position.incomplete,
            }


def _left(risk: Risk, when: str) -> Row:
    figures = {"vega": risk.vega, "weighted_vega": risk.weighted_vega}
    figures |= {name: risk.greek(name) for name in _LEFT if name not in figures}
    return {f"{name}_{when}": figure for name, figure in figures.items()}


def _summary_row(plan: HedgePlan, position: Position) -> Row:
    future = plan.delta_hedges.get(position.symbol, {})
    stress = plan.worst_stresses.get(position.symbol)
    return {
        **_about(position),
        "deals": len(position.deals),
        "cost": sum((deal.cost for deal in position.deals), 0.0),
        "tolerance": position.tolerance,
        "within_tolerance": position.met,
        **_left(position.before, "before"),
        **_left(position.after, "after"),
        "worst_stress_before": stress.before.pnl if stress else None,
        "worst_stress_after": stress.after.pnl if stress else None,
        "future_multiplier": future.get("multiplier", 1) if future else None,
        **{f"future_{term}": future.get(term) for term in ("side", "quantity", "expiry", "price")},
        "incomplete": position.incomplete,
    }


def _scenario_row(swap: ScenarioSwap, to_vol: float) -> Row:
    position = swap.position
    row = blank(_SCENARIO) | _about(position)
    row |= {
        "maturity": swap.maturity,
        "vega": position.before.vega,
        "to_vol": to_vol,
        "incomplete": position.incomplete,
    }
    if swap.size:
        row |= asdict(swap.size) | {"side": "long" if swap.size.variance_notional > 0 else "short"}
    return row

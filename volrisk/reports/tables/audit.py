"""The log, and runs: listed, compared and verified."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from volrisk.reports.tables.layout import columns, row_of, singly, table
from volrisk.results import Column, Glance, Report, Row
from volrisk.services.caveats import Caveats

if TYPE_CHECKING:
    from volrisk.books.change import Change
    from volrisk.notices import Notice
    from volrisk.services.audit.service import ListedRun, RunDifference
    from volrisk.services.audit.verification import Verification

_WHO = (Column("time_utc", "time"), Column("user"))
_WHAT = (*columns("text", "command", "summary", "reason", "source_name"), Column("source_hash", detail=True))
_RUN = (Column("run", "count"), Column("date", "date"), Column("trades", "count"))
_RUNS = (
    *_RUN,
    Column("failed", "count"),
    *columns("text", "status", "signed_off_by"),
    *_WHO,
    Column("reason"),
    Column("seen_change", "count", detail=True),
    Column("release", detail=True),
)
_MOVED = (
    *columns("text", "trade_id", "currency", "status_before", "status_after"),
    *columns("cash", "pv_before", "pv_after", "pv_change", "vega_change", total=True),
    Column("changes_between", detail=True),
)
_DIFFERENCES = (
    Column("run", "count"),
    Column("date", "date"),
    Column("status", detail=True),
    *columns("text", "trade_id", "figure"),
    *columns("number", "stored", "recomputed", "change"),
    Column("detail"),
)


def _who(change: Change) -> Row:
    return {"time_utc": change.time_utc, "user": change.user_name}


def log(changes: Sequence[Change]) -> Report:
    """A row a change."""
    rows = ({"change": change.id, **_who(change), **row_of(change, _WHAT)} for change in changes)
    glance = Glance(optional=singly("source_name"), beneath="reason")
    return table("Changes", (Column("change", "count"), *_WHO, *_WHAT), rows, glance=glance)


def runs(listed: Sequence[ListedRun]) -> Report:
    """A row a run."""
    rows = (
        {
            "run": run.id,
            "date": run.date,
            "trades": run.trades,
            "failed": run.failed,
            "status": status,
            "signed_off_by": run.signed_off_by,
            **_who(change),
            "reason": change.reason,
            "seen_change": run.seen_change_id,
            "release": run.release,
        }
        for run, status, change in listed
    )
    return table("Runs", _RUNS, rows, glance=Glance(optional=singly("user", "time_utc"), beneath="reason"))


def run_difference(result: RunDifference) -> Report:
    """A row for each mark that moved."""
    changes = " ".join(str(change.id) for change in result.changes)
    rows = (
        {
            "trade_id": mark.trade_id,
            "currency": mark.currency,
            "status_before": mark.before.status,
            "status_after": mark.after.status,
            "pv_before": mark.before.pv,
            "pv_after": mark.after.pv,
            "pv_change": mark.pv_change,
            "vega_change": mark.vega_change,
            "changes_between": changes,
        }
        for mark in result.moved
    )
    title = f"Run {result.earlier.id} ({result.earlier.date}) to run {result.later.id} ({result.later.date})"
    same_status = all(mark.before.status == mark.after.status == "ok" for mark in result.moved)
    glance = Glance(
        optional=(*singly("vega_change"), ("pv_before", "pv_after")),
        idle=("status_before", "status_after") if same_status else (),
    )
    return table(title, _MOVED, rows, result.caveats, ["currency"], glance)


@dataclass(frozen=True, kw_only=True)
class VerificationReport(Report):
    """It has `passed` if every run is `confirmed` or by an `earlier_method`."""

    passed: bool


def verification(result: Verification) -> VerificationReport:
    """A row a run, which is `confirmed`, by an `earlier_method`, `differs`, or has only `altered` records."""
    rows = (
        {
            "run": verified.run.id,
            "date": verified.run.date,
            "trades": verified.run.trades,
            "differences": len(verified.differences),
            "status": verified.status,
            "records": "intact" if verified.intact else "altered",
            "release": verified.run.release,
        }
        for verified in result.runs
    )
    layout = (*_RUN, Column("differences", "count"), *columns("text", "status", "records", "release"))
    return VerificationReport.extending(table("Verified runs", layout, rows, result.caveats), passed=result.passed)


def verified_differences(result: Verification) -> VerificationReport:
    """A row a difference. One that is not between two numbers is told in `detail`."""
    rows = (
        {"run": verified.run.id, "date": verified.run.date, "status": verified.status, **_difference_cells(difference)}
        for verified in result.runs
        for difference in verified.differences
    )
    # The rows have the differences that the warnings would list.
    unlisted = ("figure_differs", "more_differences")
    caveats = Caveats(warnings=tuple(warning for warning in result.caveats.warnings if warning.code not in unlisted))
    report = table("Stored and recomputed", _DIFFERENCES, rows, caveats, glance=Glance(beneath="detail"))
    return VerificationReport.extending(report, passed=result.passed)


def _difference_cells(difference: Notice) -> Row:
    fields = difference.fields
    cells: Row = {"trade_id": fields.get("trade_id"), "figure": fields.get("figure")}
    stored, recomputed = fields.get("stored"), fields.get("recomputed")
    if isinstance(stored, int | float) and isinstance(recomputed, int | float):
        return cells | {"stored": stored, "recomputed": recomputed, "change": recomputed - stored, "detail": None}
    return cells | {"stored": None, "recomputed": None, "change": None, "detail": difference}

"""The log, and runs: listed, compared and verified."""

from collections.abc import Sequence

from volrisk.books.change import Change
from volrisk.reports.tables.layout import columns, row_of, singly, table
from volrisk.results import Column, Glance, Report, Row
from volrisk.services.audit.service import ListedRun, RunDifference, Verification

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
    return table(title, _MOVED, rows, result.caveats, total_by=["currency"])


def verification(result: Verification) -> Report:
    """A row a run, which is `confirmed`, `differs`, or has the same figures but `altered` records."""
    rows = (
        {
            "run": run.id,
            "date": run.date,
            "trades": run.trades,
            "differences": len(differences),
            "status": "differs" if differences else "confirmed" if intact else "altered",
            "records": "intact" if intact else "altered",
        }
        for run, differences, intact in result.runs
    )
    return table(
        "Verified runs",
        (*_RUN, Column("differences", "count"), *columns("text", "status", "records")),
        rows,
        result.caveats,
    )

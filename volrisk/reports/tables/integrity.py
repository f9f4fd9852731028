"""What a check of the database found."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from volrisk.reports.tables.layout import table
from volrisk.results import Column, Report, Row

if TYPE_CHECKING:
    from volrisk.books.seal import Alteration
    from volrisk.services.audit.integrity import VerifiedDatabase


@dataclass(frozen=True, kw_only=True)
class IntegrityReport(Report):
    """A row for each thing that was `altered`, or one that says `intact`. Only an intact database has a `seal`."""

    intact: bool
    first_altered: int | None
    seal: str | None


def integrity(result: VerifiedDatabase) -> IntegrityReport:
    """Files have the same columns either way, and a terminal has those that say something."""
    found = result.integrity
    latest = found.latest if found.is_intact else None
    layout = (
        Column("status"),
        Column("change", "count"),
        Column("table", detail=True),
        Column("code", detail=True),
        Column("message", detail=found.is_intact),
        Column("seal", detail=not found.is_intact),
    )
    rows = [_altered(alteration) for alteration in (*found.alterations, *found.broken_guards)]
    if latest:
        blank = dict.fromkeys(column.name for column in layout)
        rows = [blank | {"status": "intact", "change": latest.change_id, "seal": latest.hash}]
    return IntegrityReport.extending(
        table("The database's records", layout, rows, result.caveats),
        intact=found.is_intact,
        first_altered=found.first_altered,
        seal=latest.hash if latest else None,
    )


def _altered(alteration: Alteration) -> Row:
    return {
        "status": "altered",
        "change": alteration.change_id,
        "table": alteration.table,
        "code": alteration.notice.code,
        "message": alteration.notice,
        "seal": None,
    }

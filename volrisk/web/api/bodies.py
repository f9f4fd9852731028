"""Reports as JSON."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields
from typing import Any

from fastapi import Response

from volrisk.notices import Notice
from volrisk.reports.formats import warnings_of
from volrisk.reports.tables import Proposal, Reviewed
from volrisk.reports.text_files import json_lines
from volrisk.results import Report
from volrisk.web.api.schemas import worded


@dataclass(frozen=True, kw_only=True)
class Sectioned(Report):
    """A report with further tables."""

    sections: Mapping[str, Report]


def report_response(report: Report, **more: Any) -> Response:
    """A `Table`, with any `more` fields. The command line's writer spells the rows, so no digit differs."""
    return Response(_as_json(report, more), media_type="application/json")


def _as_json(report: Report, more: Mapping[str, Any]) -> str:
    warnings = [Notice.of(warning, "warning") for warning in warnings_of(report)]
    plain = {
        "title": report.title,
        "columns": [column.name for column in report.columns],
        "notes": [worded(note) for note in report.notes],
        "warnings": [worded(warning) for warning in warnings],
        "warning_codes": [warning.code for warning in warnings],
        "failed": report.failed,
        **more,
    }
    encoded = {"rows": "".join(json_lines(report))} | {name: json.dumps(value) for name, value in plain.items()}
    encoded["sections"] = _object({name: _as_json(section, {}) for name, section in sections_of(report)})
    return _object(encoded)


def _object(encoded: Mapping[str, str]) -> str:
    return "{" + ", ".join(f"{json.dumps(name)}: {value}" for name, value in encoded.items()) + "}"


def sections_of(report: Report) -> Iterator[tuple[str, Report]]:
    """The further tables that some reports carry, by name."""
    for field in fields(report):
        value = getattr(report, field.name)
        parts = value if isinstance(value, Mapping) else {field.name: value}
        yield from ((name, part) for name, part in parts.items() if isinstance(part, Report))
    if isinstance(report, Proposal):
        yield "trades", report.trade_file
    if isinstance(report, Reviewed):
        yield "deals", report.deals
        yield "limits", report.limits

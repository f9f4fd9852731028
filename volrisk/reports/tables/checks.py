"""The findings of `check`."""

from __future__ import annotations

from typing import TYPE_CHECKING

from volrisk.common.phrases import counted
from volrisk.reports.tables.layout import columns, row_of, table
from volrisk.results import Column, Report
from volrisk.services.caveats import Caveats

if TYPE_CHECKING:
    from volrisk.services.checks.service import Checked

_FINDINGS = (*columns("text", "severity", "code", "symbol"), Column("date", "date"), Column("message"))


def findings(result: Checked) -> Report:
    """A row a finding, errors first."""
    errors = sum(finding.severity == "error" for finding in result.findings)
    found = f"{counted(errors, 'error')} and {counted(len(result.findings) - errors, 'warning')}"
    note = f"Checked the data up to {result.date}, and {counted(result.trades, 'trade')}: {found}."
    rows = (row_of(finding, _FINDINGS) for finding in result.findings)
    return table(f"Checks for {result.date}", _FINDINGS, rows, Caveats(notes=(note,)))

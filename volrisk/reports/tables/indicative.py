"""The label of indicative figures."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from volrisk.results import INDICATIVE, Report

if TYPE_CHECKING:
    from volrisk.services.valuation.indicative import Indicative


def labelled(report: Report, indicative: Indicative | None) -> Report:
    """On moved markets it says so in its title and in every row, for CSV and JSON have no title."""
    if indicative is None:
        return report
    label = indicative.label
    return replace(
        report,
        title=f"{report.title}, indicative at {label}",
        columns=(*report.columns, INDICATIVE),
        rows=[row | {INDICATIVE.name: label} for row in report.rows],
        notes=(*indicative.notes, *report.notes),
    )

"""Which of a report's columns people see: those of its glance, all of them, or those that they name."""

import math
from collections.abc import Sequence
from dataclasses import replace

from volrisk.arguments import Names, split_names
from volrisk.errors import InputError, by_likeness
from volrisk.results import INDICATIVE, Column, Glance, Report

OTHER = "other"
# Headings for a table that is short of room. They name their columns too.
SHORT_NAMES = {"currency": "ccy", "realized_vs_implied": "realized", "payment_lag": "lag"}

_MOST_SUGGESTED = 5


def at_a_glance(report: Report) -> Report:
    """The report as people first see it, given room for all of its optional columns. It has no detail columns."""
    glance = report.glance
    if glance is None:
        return report
    if (grid := glance.instead) is not None:
        return replace(report, columns=grid.columns, rows=grid.rows, total_by=grid.total_by, glance=grid.glance)
    shown = [column for column in _in_order(report) if not column.detail and column.name not in glance.idle]
    return report.laid_out(shown, glance)


def widened(report: Report) -> Report:
    """The report with every column shown."""
    first = report.glance.first if report.glance else ()
    columns = tuple(replace(column, detail=False) for column in _in_order(report))
    return report.laid_out(columns, Glance(first=first) if first else None)


def with_columns(reports: Sequence[Report], names: Names) -> list[Report]:
    """Each report with those that it has of the named columns, in that order. Some report must have each.

    If the first name starts with +, they are added to the columns of the glance.
    """
    given = [name for name in split_names(names) if name]
    known = list(dict.fromkeys(column.name for report in reports for column in report.columns))
    chosen = list(dict.fromkeys(_known_as(name.removeprefix("+"), known) for name in given or [""]))
    choose = _adding if given[0].startswith("+") else _only
    return [choose(report, chosen) for report in reports]


def other_parts(report: Report, names: Sequence[str]) -> Report:
    """A report whose one column adds up these, with the same totals."""
    rows = []
    for row in report:
        figures = [row[name] for name in names if row[name] is not None]
        rows.append({name: row[name] for name in report.total_by} | {OTHER: math.fsum(figures) if figures else None})
    return replace(report, columns=(Column(OTHER, "money", total=True),), rows=rows, glance=None)


def _in_order(report: Report) -> list[Column]:
    first = report.glance.first if report.glance else ()
    return sorted(report.columns, key=lambda column: first.index(column.name) if column.name in first else len(first))


def _only(report: Report, names: Sequence[str]) -> Report:
    own = {column.name: column for column in report.columns}
    columns = tuple(replace(own[name], detail=False) for name in names if name in own)
    if columns and INDICATIVE.name in own and INDICATIVE.name not in names:
        columns += (INDICATIVE,)  # A file without it would pass for a close's figures.
    return report.laid_out(columns, Glance(first=tuple(column.name for column in columns)))


def _adding(report: Report, names: Sequence[str]) -> Report:
    columns = tuple(replace(column, detail=False) if column.name in names else column for column in report.columns)
    glance = report.glance
    if glance:
        groups = (tuple(name for name in group if name not in names) for group in glance.optional)
        idle = tuple(name for name in glance.idle if name not in names)
        glance = replace(glance, optional=tuple(filter(None, groups)), idle=idle, instead=None)
    return report.laid_out(columns, glance)


def _known_as(name: str, known: Sequence[str]) -> str:
    spellings = {SHORT_NAMES.get(column, column): column for column in known}
    spellings |= {column.lower(): column for column in known}
    for spelling in (name.lower(), name.lower().replace("-", "_").replace(" ", "_")):
        if spelling in spellings:
            return spellings[spelling]
    raise InputError.of(
        "no_such_column",
        "There is no column {name!r}. The nearest are: {nearest}. {option.wide} shows them all.",
        name=name,
        nearest=", ".join(by_likeness(name, known)[:_MOST_SUGGESTED]),
    )

"""Sends a report where `--format` and `--output` ask."""

import sys
from pathlib import Path

from volrisk.errors import InputError, nearest_first
from volrisk.reports import terminal
from volrisk.reports.files import check_writable, write_lines
from volrisk.reports.formats import printable, warnings_of
from volrisk.reports.text_files import csv_lines, json_lines
from volrisk.results import Report

PRINTED_FORMATS = ("table", "csv", "json")
FILE_FORMATS = ("csv", "json", "xlsx", "html")


def check(format: str | None, output: Path | None) -> None:
    """Raises what `write` would, so that a command can refuse before it does any work."""
    _chosen_format(format, output)
    if output is not None:
        check_writable(output)


def write(report: Report, format: str | None = None, output: Path | None = None) -> None:
    """Rows go to `output`, or else standard output. Notes and warnings follow on standard error."""
    chosen = _chosen_format(format, output)
    if output is None:
        _print(report, chosen)
    else:
        _save(report, chosen, output)
        terminal.say(f"Wrote {len(report):,} row{'' if len(report) == 1 else 's'} to {output}.")
    remark(report)


def remark(report: Report) -> None:
    """Says the report's notes and warnings on standard error."""
    for note in report.notes:
        terminal.say(note)
    for warning in warnings_of(report):
        terminal.warn(warning)


def _chosen_format(format: str | None, output: Path | None) -> str:
    asked = format.lower() if format else None
    if output is None:
        if asked is None or asked in PRINTED_FORMATS:
            return asked or "table"
        if asked in FILE_FORMATS:
            raise InputError(f"{asked} cannot be printed. Write a file with --output FILE.{asked}.")
        raise InputError(f"There is no format {format!r}. Choose from: {nearest_first(asked, PRINTED_FORMATS)}.")
    extension = output.suffix.lower().removeprefix(".")
    if extension not in FILE_FORMATS:
        raise InputError(f"Cannot tell what to write to {output}. End its name with .csv, .json, .xlsx or .html.")
    if asked not in (None, extension):
        raise InputError(
            f"--format {format} contradicts --output {output}. Leave out --format: the extension picks it."
        )
    return extension


def _print(report: Report, format: str) -> None:
    if format == "table":
        terminal.print_lines(terminal.table_lines(report, terminal.screen_width()))
    elif format == "json":
        terminal.print_lines(json_lines(report))
    else:
        # A program gets the text exactly, but a screen would obey any control characters in it.
        terminal.print_lines(map(printable, csv_lines(report)) if sys.stdout.isatty() else csv_lines(report))


def _save(report: Report, format: str, path: Path) -> None:
    from volrisk.reports.page import report_page
    from volrisk.reports.workbook import write_workbook

    if format == "xlsx":
        write_workbook(path, {report.title: report})
    elif format == "html":
        write_lines(path, [report_page(report)])
    else:
        write_lines(path, csv_lines(report) if format == "csv" else json_lines(report))

"""Reports as files for a browser or a spreadsheet to fetch."""

import re

from fastapi import Response

from volrisk.arguments import choose
from volrisk.reports.formats import warnings_of
from volrisk.reports.text_files import csv_lines
from volrisk.reports.workbook import workbook_bytes
from volrisk.results import Report

_MEDIA_TYPES = {
    "csv": "text/csv",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    "html": "text/html",
}


def download(report: Report, name: str, extension: str) -> Response:
    """Every row and column, as the command line writes them.

    CSV has no room for warnings, so headers count them, and the file's name says if trades are missing.
    """
    content: str | bytes
    if choose("format", extension, ["csv", "xlsx"]) == "csv":
        content = "".join(f"{line}\n" for line in csv_lines(report))
    else:
        content = workbook_bytes({report.title: report})
    response = attachment(content, f"{name}-incomplete" if report.failed else name, extension)
    response.headers["Volrisk-Failed"] = str(report.failed)
    response.headers["Volrisk-Warnings"] = str(len(warnings_of(report)))
    return response


def attachment(content: str | bytes, name: str, extension: str) -> Response:
    """A file to save. Its name keeps only what is safe in a header and on any disk."""
    safe_name = re.sub(r"[^A-Za-z0-9_]+", "-", name).strip("-")[:80] or "report"
    headers = {"Content-Disposition": f'attachment; filename="{safe_name}.{extension}"'}
    return Response(content, media_type=_MEDIA_TYPES[extension], headers=headers)

"""Our statement for a counterparty, and theirs against our marks."""

from typing import Annotated, Any

from fastapi import File, Request, Response, UploadFile

from volrisk.desk import Desk
from volrisk.errors import VolriskError
from volrisk.readers.source import name_of
from volrisk.reports.statement import statement_page, statement_sheets
from volrisk.reports.workbook import workbook_bytes
from volrisk.web.access import Reader
from volrisk.web.downloads import attachment
from volrisk.web.forms import Asked, Posted
from volrisk.web.links import url
from volrisk.web.pages.router import page_router
from volrisk.web.parameters import arguments_in, with_read_options
from volrisk.web.rendering import render, see
from volrisk.web.site import site_of
from volrisk.web.uploads import read_uploads

router = page_router()
_OPTIONS = (
    *("date", "signs", "tolerance", "vol_tolerance"),
    *("columns", "date_format", "decimal", "encoding", "sheet", "header_row"),
)


@router.get("/runs/statement")
def our_statement(request: Request, visitor: Reader, asked: Asked) -> Response:
    """What the statement says, with any warnings; or, with `send`, the file for the counterparty."""
    context: dict[str, Any] = {"title": "Statement", "names": visitor.desk.get_names("counterparty")}
    if not asked["counterparty"]:
        return render(request, "runs/statement.html", **context)
    try:
        given = arguments_in(asked.values, Desk.statement, ("date", "since", "sender"))
        statement = visitor.desk.statement(asked["counterparty"], **given)
    except VolriskError as error:
        return render(request, "runs/statement.html", form=asked.refused(error), **context)
    name = f"statement-{statement.counterparty}-{statement.date}"
    if asked["send"] == "html":
        return attachment(statement_page(statement), name, "html")
    if asked["send"] == "xlsx":
        return attachment(workbook_bytes(statement_sheets(statement), headed=True), name, "xlsx")
    tables = {"trades": statement, "payments": statement.payments}
    return render(request, "runs/statement.html", tables=tables, **context)


@router.get("/runs/reconcile")
def reconcile_page(request: Request, visitor: Reader, asked: Asked) -> Response:
    """A place to drop their statement; and once one is held, its breaks."""
    context: dict[str, Any] = {"title": "Reconcile", "names": visitor.desk.get_names("counterparty"), "file": None}
    if not asked["key"]:
        return render(request, "runs/reconcile.html", **context)
    file = site_of(request).uploads.get(visitor.name, asked["key"])[0]
    context["file"] = name_of(file)
    try:
        options = with_read_options(Desk.reconcile, arguments_in(asked.values, Desk.reconcile, _OPTIONS))
        breaks = visitor.desk.reconcile(file, asked["counterparty"], **options)
    except VolriskError as error:
        return render(request, "runs/reconcile.html", form=asked.refused(error), **context)
    return render(request, "runs/reconcile.html", tables={"breaks": breaks}, **context)


@router.post("/runs/reconcile")
def upload(request: Request, visitor: Reader, form: Posted, file: Annotated[UploadFile, File()]) -> Response:
    """Holds their statement. Reconciling stores nothing."""
    key = site_of(request).uploads.hold(visitor.name, read_uploads([file]))
    return see(url("/runs/reconcile", key=key, **form.given("counterparty", "date")))

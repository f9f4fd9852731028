"""Booking a file of trades: drop it in, see how it was read, and confirm."""

from dataclasses import replace
from typing import Annotated, Any

from fastapi import File, Request, Response, UploadFile

from volrisk.desk import Desk
from volrisk.errors import VolriskError
from volrisk.readers.source import Upload, name_of
from volrisk.web.access import Trader, Visitor
from volrisk.web.forms import Asked, Form, Posted
from volrisk.web.links import url
from volrisk.web.listing import unbooked
from volrisk.web.pages.booking import tell_booked
from volrisk.web.pages.router import page_router
from volrisk.web.parameters import arguments_in, with_read_options
from volrisk.web.rendering import Tables, render, see
from volrisk.web.site import site_of
from volrisk.web.uploads import read_uploads

router = page_router()
_OPTIONS = (
    *("profile", "book", "columns", "ignore", "defaults", "party", "symbols", "decimal_strikes"),
    *("date_format", "decimal", "encoding", "sheet", "header_row"),
)


@router.get("/ticket/sheet")
def sheet_page(request: Request, visitor: Trader, asked: Asked) -> Response:
    """A place to drop a file; and once one is held, a dry run of booking it."""
    if not asked["key"]:
        return render(request, "ticket/sheet.html", title="Book a file", file=None)
    file = _held(request, visitor, asked)
    try:
        how = _how(asked)
        booking = visitor.desk.book(file, dry_run=True, **how)
        readings = visitor.desk.readings(file, **how)
    except VolriskError as error:
        return _page(request, visitor, file, asked.refused(error), {})
    reports = {"booking": booking, "deals": booking.deals, "limits": booking.limits, "readings": readings}
    tables = {name: unbooked(report) for name, report in reports.items()}
    return _page(request, visitor, file, asked, tables)


@router.post("/ticket/sheet")
def upload(request: Request, visitor: Trader, file: Annotated[UploadFile, File()]) -> Response:
    """Holds the file. Nothing is booked yet."""
    return see(url("/ticket/sheet", key=site_of(request).uploads.hold(visitor.name, read_uploads([file]))))


@router.post("/ticket/sheet/read")
def read_again(visitor: Trader, form: Posted) -> Response:
    """Puts the form's options in the URL."""
    return see(url("/ticket/sheet", **form.given("key", "save_profile", *_OPTIONS)))


@router.post("/ticket/sheet/book")
def book(request: Request, visitor: Trader, asked: Asked, form: Posted) -> Response:
    """Books the file as it was shown. If an option has since been changed, it shows it again instead."""
    if form.given(*_OPTIONS) != asked.given(*_OPTIONS):
        visitor.tell("An option was changed, so the file was read again. Nothing is booked yet.", level="banner")
        return read_again(visitor, form)
    file = _held(request, visitor, asked)
    try:
        booking = visitor.desk.book(file, save_profile=form["save_profile"] or None, **_how(asked))
    except VolriskError as error:
        return _page(request, visitor, file, form.refused(error), {})
    tell_booked(visitor, replace(booking, notes=()))  # They were on the page that was confirmed.
    return see("/blotter")


def _held(request: Request, visitor: Visitor, asked: Form) -> Upload:
    return site_of(request).uploads.get(visitor.name, asked["key"])[0]


def _how(asked: Form) -> dict[str, Any]:
    return with_read_options(Desk.book, arguments_in(asked.values, Desk.book, _OPTIONS))


def _page(request: Request, visitor: Visitor, file: Upload, form: Form, tables: Tables) -> Response:
    profiles = list(dict.fromkeys(row["profile"] for row in visitor.desk.profiles()))
    title = f"How {name_of(file)} was read"
    return render(request, "ticket/sheet.html", title=title, tables=tables, form=form, file=file, profiles=profiles)

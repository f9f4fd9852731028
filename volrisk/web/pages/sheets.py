"""Booking a file of trades: drop it in, see how it was read, and confirm."""

from typing import Annotated, Any

from fastapi import File, Request, Response, UploadFile

from volrisk.desk import Desk
from volrisk.errors import VolriskError
from volrisk.readers.source import Upload, name_of
from volrisk.web.access import Trader, Visitor
from volrisk.web.forms import Asked, Form
from volrisk.web.links import url
from volrisk.web.listing import Listing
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
    unbooked = Listing(booking.deals, {"trade_id": lambda row: None})
    tables: Tables = {"booking": booking, "deals": unbooked, "limits": booking.limits, "readings": readings}
    return _page(request, visitor, file, asked, tables)


@router.post("/ticket/sheet")
def upload(request: Request, visitor: Trader, file: Annotated[UploadFile, File()]) -> Response:
    """Holds the file. Nothing is booked yet."""
    return see(url("/ticket/sheet", key=site_of(request).uploads.hold(visitor.name, read_uploads([file]))))


@router.post("/ticket/sheet/book")
def book(request: Request, visitor: Trader, asked: Asked) -> Response:
    """Books the file with the options that it was shown under."""
    file = _held(request, visitor, asked)
    try:
        tell_booked(visitor, visitor.desk.book(file, save_profile=asked["save_profile"] or None, **_how(asked)))
    except VolriskError as error:
        return _page(request, visitor, file, asked.refused(error), {})
    return see("/blotter")


def _held(request: Request, visitor: Visitor, asked: Form) -> Upload:
    return site_of(request).uploads.get(visitor.name, asked["key"])[0]


def _how(asked: Form) -> dict[str, Any]:
    return with_read_options(Desk.book, arguments_in(asked.values, Desk.book, _OPTIONS))


def _page(request: Request, visitor: Visitor, file: Upload, form: Form, tables: Tables) -> Response:
    profiles = list(dict.fromkeys(row["profile"] for row in visitor.desk.profiles()))
    title = f"How {name_of(file)} was read"
    return render(request, "ticket/sheet.html", title=title, tables=tables, form=form, file=file, profiles=profiles)

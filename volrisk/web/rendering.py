"""Pages from templates. Any table that a page is given can be downloaded from the page's own address."""

from collections.abc import Mapping
from functools import cache, partial
from typing import Any

import jinja2
from fastapi import Request, Response
from fastapi.responses import HTMLResponse, RedirectResponse
from markupsafe import Markup

from volrisk.books.user import Right
from volrisk.errors import NotFoundError
from volrisk.reports.formats import warnings_of
from volrisk.reports.page import page_environment
from volrisk.results import Report
from volrisk.web import links
from volrisk.web.access import Visitor
from volrisk.web.downloads import download
from volrisk.web.forms import Form
from volrisk.web.listing import Listing, Sheet, sheet_of

Tables = Mapping[str, Report | Listing]


@cache
def _environment() -> jinja2.Environment:
    """The reports' own filters and charts, so that a page and the daily report draw alike."""
    loaders = {name: jinja2.PackageLoader(f"volrisk.{name}") for name in ("web", "reports")}
    environment = page_environment(jinja2.ChoiceLoader([loaders["web"], jinja2.PrefixLoader(loaders)]))
    environment.globals.update(warnings_of=_warnings, url=links.url, Right=Right, FILTERS=links.FILTERS)
    environment.filters.update(label=links.label, worded=links.worded, sentence=_sentence)
    return environment


def _warnings(report: Report) -> list[str]:
    """A warning that names the failed trades makes the bare count of them needless."""
    is_named = any(getattr(warning, "code", None) == "totals_incomplete" for warning in report.warnings)
    return list(report.warnings) if is_named else warnings_of(report)


@jinja2.pass_context
def _sentence(context: jinja2.runtime.Context, text: str) -> Markup:
    """The trades on a ticket or in a hedge are not stored yet, so they have no page on which to be amended."""
    return Markup(links.sentence_html(text, is_booked=not context.get("path", "").startswith(("/ticket", "/hedge"))))


def render(
    request: Request,
    template: str,
    *,
    title: str,
    tables: Tables | None = None,
    form: Form | None = None,
    status: int | None = None,
    **context: Any,
) -> Response:
    """The page; or, if the URL has `download=NAME.csv` or `.xlsx`, that table of it."""
    listings = {name: table if isinstance(table, Listing) else Listing(table) for name, table in (tables or {}).items()}
    form = form or Form(dict(request.query_params))
    status = status or form.status
    if (wanted := request.query_params.get("download")) and status == 200:
        return _download(listings, wanted)
    visitor: Visitor | None = getattr(request.state, "visitor", None)

    def sheet(name: str) -> Sheet:
        return sheet_of(request, name, listings[name])

    content = (
        _environment()
        .get_template(template)
        .render(
            title=title,
            path=request.url.path,
            visitor=visitor,
            messages=_take_messages(visitor),
            form=form,
            tables=listings,
            sheet=sheet,
            here=partial(links.here, request),
            keeping=partial(links.keeping, request),
            **context,
        )
    )
    return HTMLResponse(content.encode(errors="replace"), status)


def see(address: str) -> Response:
    """Sends the browser on after a change, so that reloading repeats nothing."""
    return RedirectResponse(address, 303)


def tell_caveats(visitor: Visitor, report: Report) -> None:
    """Leaves a report's warnings and notes for the next page."""
    visitor.tell(*warnings_of(report), level="warning")
    visitor.tell(*report.notes, level="note")


def _download(listings: Mapping[str, Listing], wanted: str) -> Response:
    name, _, extension = wanted.rpartition(".")
    if name not in listings:
        raise NotFoundError.of("unknown_table", "This page has no table {name!r}.", name=name)
    listing = listings[name]
    report = listing.whole() if listing.whole else listing.report
    return download(report, report.title or name, extension)


def _take_messages(visitor: Visitor | None) -> list[tuple[str, str]]:
    if not (visitor and visitor.login):
        return []
    messages = visitor.login.messages
    visitor.login.messages = []
    return messages

"""Today: what is still to do, and the day's value, P&L, limits and exceptions."""

from typing import Any

from fastapi import Request, Response
from fastapi.responses import HTMLResponse

from volrisk.desk import Desk
from volrisk.errors import VolriskError
from volrisk.reports.daily import daily_page, waterfalls
from volrisk.reports.glance import with_columns
from volrisk.web.access import Reader
from volrisk.web.forms import Asked
from volrisk.web.pages.router import ask, filter_choices, page_router
from volrisk.web.rendering import render

router = page_router()
_SECTIONS = ("exceptions", "books", "limits", "pnl", "movers")
# The report is one file, with its styles in it. It has no script at all.
_REPORT_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; frame-ancestors 'none'"


@router.get("/")
def today_page(request: Request, visitor: Reader, asked: Asked) -> Response:
    """The list is for the last day that has data, and the figures for the last that has marks."""
    to_do = ask(request, asked, Desk.to_do)
    context: dict[str, Any] = {"title": f"Today, {to_do[0]['date']}", "choices": filter_choices(visitor.desk)}
    try:
        daily = ask(request, asked, Desk.daily, brief=True)
    except VolriskError as error:
        form = asked if error.code == "no_marks" else asked.refused(error)
        return render(request, "today.html", tables={"to_do": to_do}, form=form, daily=None, **context)
    tables = {"to_do": to_do, "summary": daily, **{name: daily.sections[name] for name in _SECTIONS}}
    tables["movers"] = with_columns([tables["movers"]], "trade_id,description,currency,pnl")[0]
    return render(request, "today.html", tables=tables, daily=daily, waterfalls=waterfalls(daily), **context)


@router.get("/daily")
def daily_report(request: Request, visitor: Reader, asked: Asked) -> Response:
    """The daily report in full, as `report daily` writes it."""
    page = daily_page(ask(request, asked, Desk.daily))
    return HTMLResponse(page, headers={"Content-Security-Policy": _REPORT_POLICY})

"""Market: what is stored, its checks, and the smiles."""

from dataclasses import replace
from typing import Any

from fastapi import Request, Response

from volrisk.desk import Desk
from volrisk.errors import VolriskError
from volrisk.reports.smile import smile_charts
from volrisk.results import Row
from volrisk.services.market.overview import HISTORY_TENORS
from volrisk.web import charts
from volrisk.web.access import Reader
from volrisk.web.forms import Asked
from volrisk.web.links import url
from volrisk.web.listing import Listing
from volrisk.web.pages.router import ask, page_router
from volrisk.web.rendering import render
from volrisk.web.uploads import IMPORTS

router = page_router()


@router.get("/market")
def market_page(request: Request, visitor: Reader) -> Response:
    """A place to drop files, and how far each underlying's data reaches."""

    def smile(row: Row) -> str | None:
        return url("/market/smile", symbol=row["symbol"]) if row["last_smile"] else None

    stored = Listing(visitor.desk.stored_market(), {"symbol": smile, "last_smile": smile})
    return render(request, "market/index.html", title="Market", tables={"stored": stored}, kinds=list(IMPORTS))


@router.get("/market/checks")
def checks_page(request: Request, visitor: Reader, asked: Asked) -> Response:
    """Faults in the stored data, and what the day's book lacks."""
    try:
        findings = ask(request, asked, Desk.check)
    except VolriskError as error:
        return render(request, "market/checks.html", title="Checks", form=asked.refused(error))
    return render(request, "market/checks.html", title=findings.title, tables={"findings": findings})


@router.get("/market/smile")
def smile_page(request: Request, visitor: Reader, asked: Asked) -> Response:
    """A day's smiles over their quotes, its term structure, and how that has moved."""
    symbols = [row["symbol"] for row in visitor.desk.stored_market() if row["last_smile"]]
    symbol = asked["symbol"] or ("SPX" if "SPX" in symbols or not symbols else symbols[0])
    context: dict[str, Any] = {"symbols": symbols, "symbol": symbol}
    try:
        smile = ask(request, asked, Desk.smile, symbol=symbol)
        history = ask(request, asked, Desk.term_history, "days", symbol=symbol)
    except VolriskError as error:
        return render(request, "market/smile.html", title="Smiles", form=asked.refused(error), **context)
    days = Listing(
        replace(history, rows=history.rows[::-1]),
        {"date": lambda row: url("/market/smile", symbol=symbol, date=row["date"])},
    )
    return render(
        request,
        "market/smile.html",
        title=smile.title,
        tables={"expiries": smile, "history": days},
        history=charts.history(history.rows, {tenor: tenor for tenor in HISTORY_TENORS}),
        **smile_charts(smile),
        **context,
    )

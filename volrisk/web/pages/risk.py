"""Risk: the ladder and the trades behind it, stress, VaR, P&L, marks and payments."""

from collections.abc import Callable
from functools import partial
from typing import Annotated, Any

from fastapi import File, Request, Response, UploadFile

from volrisk.common.grouping import grouped
from volrisk.desk import Desk
from volrisk.errors import VolriskError
from volrisk.results import Report, Row
from volrisk.web import charts
from volrisk.web.access import Reader, Visitor
from volrisk.web.forms import Asked, Form
from volrisk.web.links import keeping
from volrisk.web.listing import PAGE_SIZE, Link, Listing
from volrisk.web.pages.router import ask, filter_choices, page_router
from volrisk.web.parameters import arguments_in, with_read_options
from volrisk.web.rendering import render, see
from volrisk.web.site import site_of
from volrisk.web.uploads import read_uploads

router = page_router()
_Context = dict[str, Any]
_OF_DISPERSION = (
    *("date", "book", "strategy", "index"),
    *("columns", "date_format", "decimal", "encoding", "sheet", "header_row"),
)


def _page(
    request: Request, visitor: Visitor, asked: Form, name: str, title: str, make: Callable[[], _Context]
) -> Response:
    """A report that is refused leaves the filters standing, so that they can be mended."""
    page = partial(render, request, f"risk/{name}.html", choices=filter_choices(visitor.desk))
    try:
        context = make()
    except VolriskError as error:
        return page(title=title, form=asked.refused(error))
    context.setdefault("title", title)
    return page(**context)


def _narrowing(request: Request, path: str, *columns: str) -> dict[str, Link]:
    """Links from a group's name to the same report on that group alone."""

    def link(column: str, row: Row) -> str | None:
        return keeping(request, path, **{column: row[column]}) if row[column] not in (None, "*") else None

    return {column: partial(link, column) for column in columns}


@router.get("/risk")
def ladder_page(request: Request, visitor: Reader, asked: Asked) -> Response:
    """Vega by tenor."""

    def behind(symbol: str, bucket: str) -> str:
        return keeping(request, "/risk/trades", symbol=symbol, bucket=bucket)

    def make() -> _Context:
        vega = ask(request, asked, Desk.vega)
        listing = Listing(vega, {"bucket": lambda row: behind(row["underlying"], row["bucket"])})
        return {"title": vega.title, "tables": {"vega": listing}, "ladders": charts.ladders(vega, behind)}

    return _page(request, visitor, asked, "ladder", "Vega", make)


@router.get("/risk/strikes")
def strikes_page(request: Request, visitor: Reader, asked: Asked) -> Response:
    """Vega by tenor and strike."""

    def make() -> _Context:
        vega = ask(request, asked, Desk.vega, by="strike")
        grids = charts.grids(vega, "underlying", "strike", "bucket", "vega")
        return {"title": vega.title, "tables": {"vega": vega}, "grids": grids}

    return _page(request, visitor, asked, "strikes", "Vega", make)


@router.get("/risk/trades")
def trades_page(request: Request, visitor: Reader, asked: Asked) -> Response:
    """The trades behind a bar. A download has them all."""

    def make() -> _Context:
        behind = partial(ask, request, asked, Desk.vega_by_trade, "bucket", "strike", symbol=asked["symbol"])
        largest = behind(most=4 * PAGE_SIZE - 1)
        return {"title": largest.title, "tables": {"trades": Listing(largest, whole=behind)}}

    return _page(request, visitor, asked, "trades", "Vega by trade", make)


@router.get("/risk/greeks")
def greeks_page(request: Request, visitor: Reader, asked: Asked) -> Response:
    """Greeks at the close or on a move since, and the use of limits."""

    def make() -> _Context:
        greeks = ask(request, asked, Desk.greeks, "by", "spot", "vol")
        groups = _narrowing(request, "/risk/marks", "book", "counterparty", "strategy", "underlying", "product")
        limits = Listing(ask(request, asked, Desk.limits), _narrowing(request, "/risk", "book", "underlying"))
        return {"title": greeks.title, "tables": {"greeks": Listing(greeks, groups), "limits": limits}}

    return _page(request, visitor, asked, "greeks", "Greeks", make)


@router.get("/risk/stress")
def stress_page(request: Request, visitor: Reader, asked: Asked) -> Response:
    """The grid of moves in spot and vol. A cell opens its P&L by trade."""

    def make() -> _Context:
        if asked["by"]:
            parts = ask(request, asked, Desk.stress, "spot", "vol", "sticky", "by")
            return {"title": parts.title, "tables": {"stress": parts}, "grids": None}
        stress = ask(request, asked, Desk.stress, "spot", "vol", "sticky")
        grids = charts.grids(stress, "currency", "vol", "spot", "pnl")
        return {"title": stress.title, "tables": {"stress": stress}, "grids": grids}

    return _page(request, visitor, asked, "stress", "Stress", make)


@router.get("/risk/var")
def var_page(request: Request, visitor: Reader, asked: Asked) -> Response:
    """Value at risk, and what it comes from."""

    def make() -> _Context:
        var = ask(request, asked, Desk.var, "confidence", "days", by=asked["by"] or "book")
        return {"title": var.title, "tables": {"var": var}}

    return _page(request, visitor, asked, "var", "Value at risk", make)


@router.get("/risk/dispersion")
def dispersion_page(request: Request, visitor: Reader, asked: Asked) -> Response:
    """A place to drop index weights; and once they are held, each strategy's correlation."""

    def make() -> _Context:
        if not asked["key"]:
            return {}
        (weights,) = site_of(request).uploads.get(visitor.name, asked["key"])
        given = with_read_options(Desk.dispersion, arguments_in(asked.values, Desk.dispersion, _OF_DISPERSION))
        dispersion = visitor.desk.dispersion(weights, **given)
        listing = Listing(dispersion, _narrowing(request, "/risk/marks", "strategy"))
        return {"title": dispersion.title, "tables": {"dispersion": listing}}

    return _page(request, visitor, asked, "dispersion", "Dispersion", make)


@router.post("/risk/dispersion")
def hold_weights(request: Request, visitor: Reader, file: Annotated[UploadFile, File()]) -> Response:
    """Holds the file for an hour. Nothing is stored."""
    key = site_of(request).uploads.hold(visitor.name, read_uploads([file]))
    return see(keeping(request, "/risk/dispersion", key=key))


@router.get("/risk/pnl")
def pnl_page(request: Request, visitor: Reader, asked: Asked) -> Response:
    """P&L by cause, in groups or by trade. A group or a day opens its trades."""

    def make() -> _Context:
        by = asked["by"] or "book"
        pnl = ask(request, asked, Desk.pnl, "since", by=() if by == "trade" else by)

        def trades_of(row: Row) -> str | None:
            group = {name: row.get(name) for name in by.split(",")}
            if not all(group.values()):  # No filter picks the trades that have no strategy, say.
                return None
            return keeping(request, "/risk/pnl", by="trade", since=None if "date" in group else asked["since"], **group)

        links = {} if by == "trade" else dict.fromkeys(by.split(","), trades_of)
        curves = _running_totals(pnl) if "date" in by.split(",") else {}
        return {"title": pnl.title, "tables": {"pnl": Listing(pnl, links)}, "curves": curves}

    return _page(request, visitor, asked, "pnl", "P&L", make)


@router.get("/risk/marks")
def marks_page(request: Request, visitor: Reader, asked: Asked) -> Response:
    """Each trade's mark."""

    def make() -> _Context:
        marks = ask(request, asked, Desk.marks)
        return {"title": marks.title, "tables": {"marks": marks}}

    return _page(request, visitor, asked, "marks", "Marks", make)


@router.get("/risk/payments")
def payments_page(request: Request, visitor: Reader, asked: Asked) -> Response:
    """Payments, past and projected."""

    def make() -> _Context:
        payments = ask(request, asked, Desk.cashflows, "since", "net")
        return {"title": payments.title, "tables": {"payments": payments}}

    return _page(request, visitor, asked, "payments", "Cash flows", make)


def _running_totals(pnl: Report) -> dict[str, charts.History | None]:
    """For each currency, a line of the P&L so far. The page flags it if any trade is missing."""
    curves = {}
    for currency, rows in grouped(pnl, lambda row: row["currency"]).items():
        total = 0.0
        days = []
        for date, own in sorted(grouped(rows, lambda row: row["date"]).items()):
            total += sum(row["pnl"] or 0 for row in own)
            days.append({"date": date, "pnl": total})
        curves[currency] = charts.history(days, {"pnl": "P&L so far"}, from_zero=True) if len(days) > 1 else None
    return curves

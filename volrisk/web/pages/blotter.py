"""The blotter."""

from functools import partial

from fastapi import Request, Response

from volrisk.desk import Desk
from volrisk.errors import VolriskError
from volrisk.storage.trade_search import ORDERS
from volrisk.web.access import Reader
from volrisk.web.forms import Asked
from volrisk.web.listing import PAGE_SIZE, Listing, View
from volrisk.web.pages.router import SCOPE, filter_choices, page_router
from volrisk.web.parameters import arguments_in
from volrisk.web.rendering import render

router = page_router()


@router.get("/blotter")
def blotter_page(request: Request, visitor: Reader, asked: Asked) -> Response:
    """One page of the trades that match. A download has them all."""
    view = View.of(request, "trades")
    sort = "-" * view.descending + view.sort if view.sort else "-trade_date"
    page = partial(render, request, "blotter.html", title="Blotter", choices=filter_choices(visitor.desk))
    try:
        arguments = arguments_in(asked.values, Desk.search_trades, (*SCOPE, "text", "cancelled", "live"))
        search = partial(visitor.desk.search_trades, sort=sort, **arguments)
        found = search(page=view.page, page_size=PAGE_SIZE)
    except VolriskError as error:
        return page(form=asked.refused(error))
    return page(tables={"trades": Listing(found, count=found.matches, whole=search, sortable=ORDERS)})

"""What the pages' routes share."""

from collections.abc import Callable
from typing import Any, TypeVar

from fastapi import APIRouter, Request

from volrisk.desk import Desk
from volrisk.products.catalog import PRODUCTS
from volrisk.web.access import Visitor
from volrisk.web.forms import Form
from volrisk.web.links import FILTERS
from volrisk.web.parameters import arguments_in
from volrisk.web.site import site_of

Result = TypeVar("Result")
SCOPE = ("date", "currency", *FILTERS)  # The fields that say which day and trades a page is about


def page_router() -> APIRouter:
    """Pages are no part of the API's description."""
    return APIRouter(include_in_schema=False)


def ask(request: Request, asked: Form, method: Callable[..., Result], *names: str, **fixed: Any) -> Result:
    """A report on the URL's date and filters, and its fields of these `names`. It is kept until something changes."""
    visitor: Visitor = request.state.visitor
    arguments = arguments_in(asked.values, method, (*SCOPE, *names))
    return site_of(request).memo.ask(visitor.desk, method, **(arguments | fixed))


def filter_choices(desk: Desk) -> dict[str, list[str]]:
    """What each filter offers."""
    underlyings = desk.underlyings()
    return {
        "book": desk.get_names("book"),
        "counterparty": desk.get_names("counterparty"),
        "strategy": desk.get_names("strategy"),
        "underlying": [row["symbol"] for row in underlyings],
        "product": list(PRODUCTS),
        "currency": sorted({row["currency"] for row in underlyings}),
    }

"""The ticket: price a trade, see what it does to the book, and book it. And a two-way run of tenors."""

import datetime as dt
import secrets
from dataclasses import replace
from typing import Any

from fastapi import Request, Response

from volrisk.arguments import choose
from volrisk.desk import Desk
from volrisk.errors import VolriskError
from volrisk.products.catalog import PRODUCTS, term_kinds
from volrisk.results import Row
from volrisk.services.valuation.prices import RUN_TERMS
from volrisk.web import charts
from volrisk.web.access import Reader, Trader, Visitor
from volrisk.web.forms import Asked, Form, Posted
from volrisk.web.links import label, url
from volrisk.web.listing import Listing, unbooked
from volrisk.web.pages.booking import Doubts, book_once_seen, typed_terms
from volrisk.web.pages.router import ask, filter_choices, page_router
from volrisk.web.pages.term_fields import term_fields
from volrisk.web.parameters import arguments_in
from volrisk.web.rendering import render, see
from volrisk.web.site import site_of

router = page_router()
_MARKET = ("date", "spot", "vol")


@router.get("/ticket")
def ticket_page(request: Request, visitor: Reader, asked: Asked) -> Response:
    """The form; and with `priced` in the URL, the trade's value and its effect on the book."""
    if not asked["priced"]:
        return _page(request, visitor, asked)
    try:
        (terms,) = typed_terms([_terms(asked)])
        market = arguments_in(asked.values, Desk.what_if, _MARKET)
        sections = site_of(request).memo.ask(visitor.desk, Desk.what_if, trades=terms, **market)
    except VolriskError as error:
        return _page(request, visitor, asked.refused(error))
    ladder = sections["ladder"]
    ladders = charts.ladders(
        replace(ladder, rows=[row | {"vega_after": row["after"]} for row in ladder]), None, "before"
    )
    tables = {**sections, "quote": unbooked(sections["quote"]), "limits": unbooked(sections["limits"])}
    return _page(request, visitor, asked, tables=tables, ladders=ladders)


@router.post("/ticket/price")
def price_ticket(visitor: Reader, form: Posted) -> Response:
    """Puts the terms in the URL, so that a priced ticket can be sent to someone."""
    if _has_new_product(form):
        return _other_product(visitor, form)
    return see(url("/ticket", **_terms(form), **form.given(*_MARKET), priced=1) + "#quote")


@router.post("/ticket")
def book_ticket(request: Request, visitor: Trader, form: Posted) -> Response:
    """Books the terms as they now stand. The id was in the form, so sending it twice books once."""
    if _has_new_product(form):
        return _other_product(visitor, form)
    try:
        doubts = book_once_seen(visitor, [_terms(form)], form)
    except VolriskError as error:
        return _page(request, visitor, form.refused(error))
    if doubts:
        return _page(request, visitor, form, doubts)
    return see(url("/trade", id=form["trade_id"]))


@router.get("/ticket/prices")
def prices_page(request: Request, visitor: Reader, asked: Asked) -> Response:
    """Two-way strikes. A tenor opens its ticket."""
    symbol = asked["symbol"] or "SPX"
    product = asked["product"] or "variance_swap"
    context: dict[str, Any] = {"choices": filter_choices(visitor.desk), "swaps": list(RUN_TERMS), "symbol": symbol}
    barriers = {term: asked[term] for term in ("lower", "upper") if asked[term]}

    def ticket(row: Row) -> str:
        first, last = RUN_TERMS.get(product, ("start_date", "end_date"))
        dates = {first: row["start_date"], last: row["end_date"]}
        return url("/ticket", product=product, underlying=symbol, cap=asked["cap"], **dates, **barriers)

    try:
        prices = ask(request, asked, Desk.price, "tenors", "cap", "spot", "vol", symbol=symbol, terms=barriers)
    except VolriskError as error:
        return render(request, "ticket/prices.html", title="Prices", form=asked.refused(error), **context)
    tables = {"prices": Listing(prices, {"tenor": ticket})}
    return render(request, "ticket/prices.html", title="Prices", tables=tables, **context)


def _product(form: Form) -> str:
    return choose("product", form["product"] or "variance_swap", list(PRODUCTS))


def _has_new_product(form: Form) -> bool:
    """Whether the list of products was changed after the fields were drawn."""
    return form["fields_of"] not in ("", form["product"])


def _other_product(visitor: Visitor, form: Form) -> Response:
    """The new product's fields, with what was typed in those that it shares. Nothing is priced or booked."""
    terms = _terms(form)
    typed = form.given(*term_kinds())
    if lost := [label(name) for name in typed if name not in terms]:
        visitor.tell(f"This product has no use for: {', '.join(lost)}.", level="banner")
    return see(url("/ticket", **terms, **form.given(*_MARKET)))


def _terms(form: Form) -> dict[str, str]:
    product = _product(form)
    return {"product": product, **form.given(*term_fields(PRODUCTS[product]).names)}


def _page(request: Request, visitor: Visitor, form: Form, doubts: Doubts | None = None, **priced: Any) -> Response:
    product = _product(form)
    return render(
        request,
        "ticket/index.html",
        title="Ticket",
        form=form,
        product=product,
        fields=term_fields(PRODUCTS[product]),
        defaults={"trade_id": f"T{dt.date.today():%y%m%d}-{secrets.token_hex(3).upper()}", "trader": visitor.name},
        choices=filter_choices(visitor.desk),
        doubts=doubts,
        **priced,
    )

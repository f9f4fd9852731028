"""Hedge: choose instruments, see the risk before and after, enter the dealt levels, and book."""

import json
from collections.abc import Mapping
from dataclasses import replace
from decimal import Decimal
from functools import partial
from typing import Any

from fastapi import Request, Response

from volrisk.desk import Desk
from volrisk.errors import InputError, VolriskError
from volrisk.risk.hedge_instruments import INSTRUMENTS
from volrisk.web import charts
from volrisk.web.access import Reader, Trader, Visitor
from volrisk.web.forms import Asked, Form, Posted
from volrisk.web.links import keeping
from volrisk.web.listing import unbooked
from volrisk.web.pages.booking import book_once_seen
from volrisk.web.pages.router import ask, filter_choices, page_router
from volrisk.web.rendering import Tables, render, see

router = page_router()
_CHOICES = ("maturities", "tolerance", "max_trades", "listed", "delta", "weighted", "hedge_book", "dealer", "spreads")
_Deal = dict[str, str]  # A proposed trade's terms, as text


@router.get("/hedge")
def hedge_page(request: Request, visitor: Reader, asked: Asked) -> Response:
    """The proposal for the choices in the URL."""
    return _page(request, visitor, asked, None)


@router.post("/hedge")
def book_hedge(request: Request, visitor: Trader, asked: Asked, form: Posted) -> Response:
    """Books the trades that the form was made from, at the levels entered. It never works the hedge out again."""
    proposed = _proposed(form)
    places = [place for place in range(len(proposed)) if form[f"take-{place}"]]
    dealt = [
        proposed[place] | {term: form[f"{term}-{place}"] for term in dealt_terms(proposed[place])} for place in places
    ]
    try:
        if not dealt:
            raise InputError.of("nothing_chosen", "Tick the trades that you dealt.")
        doubts = book_once_seen(visitor, dealt, form)
    except VolriskError as error:
        return _page(request, visitor, Form({**asked.values, **form.values}, _by_field(error, places)), proposed)
    if doubts:
        return _page(request, visitor, Form({**asked.values, **form.values}), proposed, doubts=doubts)
    return see(keeping(request, "/"))


def dealt_terms(deal: _Deal) -> list[str]:
    """The terms that a dealer may have changed: who, how much, and at what level."""
    level = next((term for term in ("unit_premium", "premium", "price", "strike") if term in deal), None)
    size = next((term for term in ("vega_notional", "variance_notional", "quantity") if term in deal), None)
    return [term for term in ("counterparty", size, level) if term]


def _page(request: Request, visitor: Visitor, form: Form, deals: list[_Deal] | None, doubts: object = None) -> Response:
    instruments = request.query_params.getlist("instrument")
    page = partial(
        render,
        request,
        "hedge.html",
        choices=filter_choices(visitor.desk),
        instruments={name: name in instruments for name in INSTRUMENTS},
        dealt_terms=dealt_terms,
        doubts=doubts,
        is_posted=deals is not None,
    )
    try:
        hedge = ask(request, form, Desk.hedge, *_CHOICES, instruments=instruments)
    except VolriskError as error:
        return page(title="Hedge", form=form if form.error else form.refused(error), hedge=None, deals=deals)
    if deals is None:
        deals = list(map(_as_quoted, hedge.trades))
    tables: Tables = {
        "ladder": hedge,
        "summary": hedge.summary,
        "deals": unbooked(hedge.deals),
        "trades": hedge.trade_file,
    }
    ladders = charts.ladders(hedge, column="vega_before")
    return page(title=hedge.title, tables=tables, form=form, hedge=hedge, deals=deals, ladders=ladders)


def _as_quoted(trade: Mapping[str, Any]) -> _Deal:
    """An option has a premium for each unit, as a dealer quotes it, so that the total follows the size dealt."""
    deal = {term: str(value) for term, value in trade.items() if value is not None}
    if "premium" in deal and "quantity" in deal:
        units = Decimal(deal["quantity"]) * Decimal(deal.get("multiplier", 1))
        deal["unit_premium"] = f"{Decimal(deal.pop('premium')) / units:.6g}"
    return deal


def _proposed(form: Form) -> list[_Deal]:
    try:
        return [{str(term): str(value) for term, value in deal.items()} for deal in json.loads(form["proposed"])]
    except (ValueError, TypeError, AttributeError, RecursionError):
        raise InputError.of("bad_form", "The form is damaged. Reload the hedge, and enter the levels again.") from None


def _by_field(error: VolriskError, places: list[int]) -> VolriskError:
    """A problem's line is a place among the trades that were ticked, and its column a term."""
    if isinstance(error, InputError):
        error.problems = tuple(
            replace(problem, column=f"{problem.column}-{places[problem.line - 1]}", line=None)
            if problem.line
            else problem
            for problem in error.problems
        )
    return error

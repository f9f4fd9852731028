"""One trade: its page, and the steps that can be taken on it."""

from collections.abc import Callable
from decimal import Decimal
from typing import Any

from fastapi import Request, Response

from volrisk.books.trade import Trade
from volrisk.desk import Desk
from volrisk.errors import InputError, NotFoundError, VolriskError
from volrisk.results import Report
from volrisk.web import charts
from volrisk.web.access import Reader, Trader, Visitor
from volrisk.web.forms import Asked, Form, Posted
from volrisk.web.links import url
from volrisk.web.listing import Listing
from volrisk.web.pages.booking import typed_terms
from volrisk.web.pages.router import filter_choices, page_router
from volrisk.web.pages.term_fields import term_fields
from volrisk.web.parameters import arguments_in
from volrisk.web.rendering import render, see, tell_caveats

router = page_router()
_VOLS = {"fair_strike": "fair strike", "realized_vol": "realised", "strike": "strike", "implied_vol": "implied"}
_TITLES = {"amend": "Amend", "unwind": "Unwind", "cancel": "Cancel", "exercise": "Exercise", "revert": "Revert"}


@router.get("/trade")
def trade_page(request: Request, visitor: Reader, asked: Asked) -> Response:
    """Terms, history, fixings, payments, the mark's workings, and the trade's life."""
    trade = visitor.desk.get_trade(asked.values.get("id", ""))
    sections = visitor.desk.trade(trade.trade_id, asked["date"] or None)
    life = visitor.desk.trade_life(trade.trade_id)
    days = [row for row in life if not asked["date"] or str(row["date"]) <= asked["date"]]
    struck = trade.product.struck()
    strike = float(struck.level) if struck and struck.in_vol_points else None
    has_vols = any(day.get(name) is not None for day in days for name in _VOLS)
    on_a_day = {"date": lambda row: url("/trade", id=trade.trade_id, date=row["date"])}
    return render(
        request,
        "trade/index.html",
        title=f"{trade.trade_id}: {trade.description}",
        tables={**sections, "life": Listing(life, on_a_day)},
        trade=trade,
        last=days[-1] if days else None,
        vols=charts.history([day | {"strike": strike} for day in days], _VOLS) if has_vols else None,
        pnl=charts.history(days, {"pnl": "P&L"}, from_zero=True),
    )


@router.get("/trade/{step}")
def step_page(request: Request, visitor: Trader, asked: Asked, step: str) -> Response:
    """The form for a step. It carries the version that its user saw."""
    trade = visitor.desk.get_trade(asked.values.get("id", ""))
    values = _as_typed(trade) if step == "amend" else {}
    return _step_page(request, visitor, step, trade, Form({**values, "version": str(trade.version)}))


@router.post("/trade/amend")
def amend(request: Request, visitor: Trader, asked: Asked, form: Posted) -> Response:
    """Amends the terms whose fields were changed."""

    def take(trade: Trade) -> Report:
        before = _as_typed(trade)
        names = [name for name in term_fields(type(trade.product)).names if name in form.values]
        changed = {name: form[name] for name in names if form[name] != before.get(name, "")}
        return visitor.desk.amend(trade.trade_id, typed_terms([changed])[0], **_arguments(form, Desk.amend))

    return _take(request, visitor, asked, form, "amend", take)


@router.post("/trade/unwind")
def unwind(request: Request, visitor: Trader, asked: Asked, form: Posted) -> Response:
    """Shows the fee against the value, and terminates once the same terms are confirmed."""
    names = ("date", "fee", "at", "fraction", "fee_date")
    terms = repr(form.given(*names))

    def take(trade: Trade, dry_run: bool = False) -> Report:
        arguments = _arguments(form, Desk.terminate, *names)
        return visitor.desk.terminate(trade.trade_id, dry_run=dry_run, **arguments)

    if form["confirmed"] == terms:
        return _take(request, visitor, asked, form, "unwind", take)
    trade = visitor.desk.get_trade(asked.values.get("id", ""))
    try:
        return _step_page(request, visitor, "unwind", trade, form, trial=take(trade, dry_run=True), terms=terms)
    except VolriskError as error:
        return _step_page(request, visitor, "unwind", trade, form.refused(error))


@router.post("/trade/cancel")
def cancel(request: Request, visitor: Trader, asked: Asked, form: Posted) -> Response:
    """For a trade booked in error."""

    def take(trade: Trade) -> Report:
        return visitor.desk.cancel(trade.trade_id, **_arguments(form, Desk.cancel))

    return _take(request, visitor, asked, form, "cancel", take)


@router.post("/trade/exercise")
def exercise(request: Request, visitor: Trader, asked: Asked, form: Posted) -> Response:
    """Records the holder's decision."""

    def take(trade: Trade) -> Report:
        return visitor.desk.exercise(trade.trade_id, **_arguments(form, Desk.exercise, "lapse", "straddle_strike"))

    return _take(request, visitor, asked, form, "exercise", take)


@router.post("/trade/revert")
def revert(request: Request, visitor: Trader, asked: Asked, form: Posted) -> Response:
    """Undoes what came after an earlier version."""

    def take(trade: Trade) -> Report:
        return visitor.desk.revert(trade.trade_id, **_arguments(form, Desk.revert, "to_version"))

    return _take(request, visitor, asked, form, "revert", take)


def _arguments(form: Form, method: Callable[..., Any], *names: str) -> dict[str, Any]:
    if not form["version"]:
        raise InputError.of("bad_form", "The form is damaged. Open it again from the trade's page.")
    return {"reason": form["reason"]} | arguments_in(form.values, method, ("version", *names))


def _take(
    request: Request, visitor: Visitor, asked: Form, form: Form, step: str, take: Callable[[Trade], Report]
) -> Response:
    trade = visitor.desk.get_trade(asked.values.get("id", ""))
    try:
        revision = take(trade)
    except VolriskError as error:
        return _step_page(request, visitor, step, trade, form.refused(error))
    visitor.tell(*(f"Stored version {row['version']}: {row['summary']}." for row in revision))
    tell_caveats(visitor, revision)
    return see(url("/trade", id=trade.trade_id))


def _as_typed(trade: Trade) -> dict[str, str]:
    """The terms that were given. Defaults stay blank, so that they go on following the others."""

    def text(value: object) -> str:
        if isinstance(value, bool):
            return str(value).lower()
        # A field of one line would drop a line break, which would then count as a change.
        return f"{value:f}" if isinstance(value, Decimal) else " ".join(str(value).splitlines())

    return {name: text(value) for name, value in trade.latest.ticket.given_terms.items() if value is not None}


def _step_page(request: Request, visitor: Visitor, step: str, trade: Trade, form: Form, **more: Any) -> Response:
    if step not in _TITLES:
        raise NotFoundError.of("not_found", "There is no such page.")
    return render(
        request,
        f"trade/{step}.html",
        title=f"{_TITLES[step]} {trade.trade_id}",
        form=form,
        trade=trade,
        fields=term_fields(type(trade.product)),
        choices=filter_choices(visitor.desk),
        **more,
    )

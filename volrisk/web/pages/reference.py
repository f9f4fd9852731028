"""Reference data and corrections: a new underlying, a disrupted or shut day, and a figure entered in error."""

from collections.abc import Callable
from typing import NamedTuple

from fastapi import Request, Response

from volrisk.desk import Desk
from volrisk.errors import NotFoundError, VolriskError
from volrisk.web.access import Controller
from volrisk.web.forms import Form, Posted
from volrisk.web.pages.router import page_router
from volrisk.web.parameters import arguments_in, parameters_of
from volrisk.web.rendering import render, see

router = page_router()


class Entry(NamedTuple):
    """A form with a field for each of a `Desk` method's arguments."""

    title: str
    about: str
    method: Callable[..., str]


_ENTRIES = {
    "underlying": Entry("Add an underlying", "A calendar is an exchange's code, such as XNYS.", Desk.add_underlying),
    "disruption": Entry(
        "Add a disrupted day",
        "The day adds no return. Give a level only for a final fixing whose postponement has run out.",
        Desk.add_disruption,
    ),
    "closure": Entry(
        "Add a closure",
        "The exchange did not open as scheduled. Trades agreed before it was announced still count the day.",
        Desk.add_closure,
    ),
    "withdraw": Entry(
        "Withdraw a figure", "For one entered in error. Its kind is close, rate, disruption or the like.", Desk.withdraw
    ),
}


@router.get("/market/enter/{what}")
def entry_page(request: Request, visitor: Controller, what: str) -> Response:
    """The form."""
    return _page(request, what, Form())


@router.post("/market/enter/{what}")
def enter(request: Request, visitor: Controller, form: Posted, what: str) -> Response:
    """Stores what the form says."""
    method = _entry(what).method
    names = [parameter.name for parameter in parameters_of(method)]
    try:
        visitor.tell(method(visitor.desk, **arguments_in(form.values, method, names)))
    except VolriskError as error:
        return _page(request, what, form.refused(error))
    return see("/market")


def _entry(what: str) -> Entry:
    if what not in _ENTRIES:
        raise NotFoundError.of("not_found", "There is no such page.")
    return _ENTRIES[what]


def _page(request: Request, what: str, form: Form) -> Response:
    entry = _entry(what)
    fields = parameters_of(entry.method)
    return render(request, "market/enter.html", title=entry.title, form=form, about=entry.about, fields=fields)

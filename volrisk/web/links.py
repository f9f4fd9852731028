"""Where things are on the web desk."""

import html
from typing import Any
from urllib.parse import urlencode

from fastapi import Request

from volrisk.notices import Action, Option
from volrisk.reports.formats import printable
from volrisk.reports.page import command_html
from volrisk.results import Row

FILTERS = ("book", "strategy", "trader", "counterparty", "underlying", "product")
_BLOTTER_FILTERS = ("book", "strategy", "trader", "counterparty")

# For each command that a page can stand in for: the words of its link, the page, and the name of its first argument.
_ACTIONS = {
    "check": ("the checks", "/market/checks", "date"),
    "eod": ("end of day", "/runs", "day"),
    "log": ("the log", "/runs/log", None),
    "runs list": ("the list of runs", "/runs", None),
    "runs sign-off": ("sign-off", "/runs/sign-off", "date"),
    "report hedge": ("the hedge", "/hedge", None),
    "report marks": ("the table of marks", "/risk/marks", None),
    "smile": ("the smile", "/market/smile", "symbol"),
    "trade amend": ("an amendment", "/trade/amend", "id"),
    "trade list": ("the blotter", "/blotter", None),
    "trade show": ("the trade's page", "/trade", "id"),
    "user four-eyes": ("the page of users", "/users", None),
    "user list": ("the page of users", "/users", None),
}
_PLACEHOLDERS = ("DATE", "FILE", "ID", "SYMBOL", "NAME")


def url(path: str, **query: Any) -> str:
    """A page's address. Empty values are left out."""
    given = {name: value for name, value in query.items() if value not in (None, "")}
    return f"{path}?{urlencode(given, doseq=True)}" if given else path


def here(request: Request, **changes: Any) -> str:
    """This page's address with some of its query changed. None removes a name."""
    query = {name: request.query_params.getlist(name) for name in request.query_params}
    return url(request.url.path, **(query | changes))


def keeping(request: Request, path: str, **changes: Any) -> str:
    """Another page, for the same date, currency and filters."""
    kept = {name: request.query_params.get(name) for name in ("date", "currency", *FILTERS)}
    return url(path, **(kept | changes))


def cell_link(request: Request, column: str, row: Row) -> str | None:
    """The detail behind a table's cell, if it has any."""
    value = row.get(column)
    if value in (None, "", "*"):
        return None
    if column == "trade_id":
        return url("/trade", id=value, date=request.query_params.get("date"))
    if column in _BLOTTER_FILTERS:
        return url("/blotter", **{column: value})
    if column == "run":
        return url("/runs/run", run=value)
    return None


def control_html(control: Action | Option) -> str:
    """A notice's next step as a link, and its option as a field's label. What no page does keeps its command."""
    if isinstance(control, Option):
        return f"<em>{html.escape(label(control.name))}</em>"
    if control.name.startswith("import"):
        kind = control.name.removeprefix("import").strip()
        return _anchor(f"an upload of {kind or 'data'}".replace("-", " "), url("/market", kind=kind))
    if control.name not in _ACTIONS:
        return command_html(control)
    words, path, argument = _ACTIONS[control.name]
    first = next((value for value in control.arguments if value not in _PLACEHOLDERS), None)
    if argument == "id" and first is None:
        return _anchor(words, "/blotter")
    return _anchor(words, url(path, **({argument: first} if argument else {})))


def _anchor(words: str, address: str) -> str:
    return f'<a href="{html.escape(address)}">{html.escape(printable(words))}</a>'


_LABELS = {
    "pv": "Value",
    "pnl": "P&L",
    "var": "VaR",
    "fx": "FX",
    "trade_id": "Trade",
    "since": "From",
    "pnl_mtd": "Month",
    "pnl_ytd": "Year",
}
_WORDS = {"pv": "value", "pnl": "P&L", "utc": "UTC", "atm": "ATM", "vix": "VIX", "realized": "realised"}


def label(name: str) -> str:
    """A column's, term's or option's name, as a page heads it."""
    words = " ".join(_WORDS.get(word, word) for word in name.split("_"))
    return _LABELS.get(name) or words[:1].upper() + words[1:]

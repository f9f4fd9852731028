"""Where things are on the web desk."""

import html
import re
from typing import Any
from urllib.parse import urlencode

from fastapi import Request

from volrisk.notices import Action, Option
from volrisk.reports.formats import printable
from volrisk.reports.page import command_html, notice_html
from volrisk.results import Row

FILTERS = ("book", "strategy", "trader", "counterparty", "underlying", "product", "counterparty_ref", "comment")
_BLOTTER_FILTERS = ("book", "strategy", "trader", "counterparty")

# For each command that a page can stand in for: the words of its link, the page, and the name of its first argument.
# The words name a tool or a place, as the command does, so that they fit every sentence that it fits.
_ACTIONS = {
    "check": ("the page of checks", "/market/checks", "date"),
    "closure add": ("the closure form", "/market/enter/closure", None),
    "disruption add": ("the disruption form", "/market/enter/disruption", None),
    "db verify": ("the check of records", "/runs/verify", None),
    "eod": ("end of day", "/runs", "day"),
    "log": ("the log", "/runs/log", None),
    "quote": ("the ticket", "/ticket", None),
    "runs list": ("the list of runs", "/runs", None),
    "runs sign-off": ("sign-off", "/runs/sign-off", "date"),
    "report hedge": ("the hedge page", "/hedge", None),
    "report marks": ("the table of marks", "/risk/marks", None),
    "report stress": ("the stress page", "/risk/stress", None),
    "smile": ("the smile page", "/market/smile", "symbol"),
    "trade amend": ("the amendment form", "/trade/amend", "id"),
    "trade cancel": ("the cancellation form", "/trade/cancel", "id"),
    "trade exercise": ("the exercise form", "/trade/exercise", "id"),
    "trade list": ("the blotter", "/blotter", None),
    "trade revert": ("reverting it", "/trade/revert", "id"),
    "trade show": ("the trade's page", "/trade", "id"),
    "underlying add": ("the form for underlyings", "/market/enter/underlying", None),
    "user four-eyes": ("the page of users", "/users", None),
    "user list": ("the page of users", "/users", None),
    "withdraw": ("the withdrawal form", "/market/enter/withdraw", None),
}
_PLACEHOLDERS = ("DATE", "FILE", "ID", "SYMBOL", "NAME", "TEXT", "N")
_LINK_OPENING_A_SENTENCE = re.compile(r'(?:^|\. )<a href="[^"]*">[a-z]')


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
        return url("/blotter", date=request.query_params.get("date"), **{column: value})
    if column == "run":
        return url("/runs/run", run=value)
    return None


def sentence_html(text: str, *, is_booked: bool = True) -> str:
    """A notice as escaped HTML, with links to its next steps. A trade that is not booked is mended in its terms."""

    def control_html(control: Action | Option) -> str:
        if isinstance(control, Action) and control.name == "trade amend" and not is_booked:
            return "a change of terms" + _settings_html(control)
        return _control_html(control)

    marked_up = notice_html(text, control_html)
    return _LINK_OPENING_A_SENTENCE.sub(lambda found: found[0][:-1] + found[0][-1].upper(), marked_up)


def _control_html(control: Action | Option) -> str:
    """A next step as a link, and an option as its field's label. What no page does keeps its command."""
    if isinstance(control, Option):
        return f"<em>{html.escape(label(control.name))}</em>"
    if control.name.startswith("import"):
        kind = control.name.removeprefix("import").strip()
        noun = {"": "file", "fx": "FX", "futures": "futures"}.get(kind, kind.removesuffix("s").replace("-", " "))
        return _anchor(f"the {noun} importer", url("/market", kind=kind)) + _settings_html(control)
    if control.name not in _ACTIONS:
        return command_html(control)
    words, path, argument = _ACTIONS[control.name]
    first = next((value for value in control.arguments if value not in _PLACEHOLDERS), None)
    if argument == "id" and first is None:
        return _anchor(words, "/blotter") + _settings_html(control)
    return _anchor(words, url(path, **({argument: first} if argument else {}))) + _settings_html(control)


def _settings_html(action: Action) -> str:
    """What to fill in on the page, without which the advice would not work."""
    settings = []
    for name, value in action.options:
        term, _, text = value.partition("=") if name == "set" and value else (name, "", value or "")
        field = _control_html(Option(term))
        if value is None:
            settings.append(f"tick {field}")
        elif text in _PLACEHOLDERS:
            settings.append(f"fill in {field}")
        else:
            settings.append(f"set {field} to {html.escape(printable(text))}")
    return f" ({', '.join(settings)})" if settings else ""


def _anchor(words: str, address: str) -> str:
    return f'<a href="{html.escape(address)}">{html.escape(printable(words))}</a>'


_LABELS = {
    "pv": "Value",
    "pnl": "P&L",
    "var": "VaR",
    "fx": "FX",
    "trade_id": "Trade",
    "since": "From",
    "pnl_mtd": "Month's P&L",
    "pnl_ytd": "Year's P&L",
}
_WORDS = {"pv": "value", "pnl": "P&L", "utc": "UTC", "atm": "ATM", "vix": "VIX", "realized": "realised", "fx": "FX"}


def label(name: str) -> str:
    """A column's, term's or option's name, as a page heads it."""
    words = worded(name)
    return _LABELS.get(name) or words[:1].upper() + words[1:]


def worded(name: str) -> str:
    """A name of the program's own, such as `vix_future`, as words in a sentence or a list."""
    return " ".join(_WORDS.get(word, word) for word in name.split("_"))

"""The API's routes: one for each operation, and the few whose answers have a shape of their own."""

import json
from typing import Annotated, Any, Literal, NoReturn

from fastapi import APIRouter, Query, Request, Response
from pydantic import BaseModel, ConfigDict

from volrisk.arguments import choose
from volrisk.errors import NotFoundError, nearest_first
from volrisk.reports.views import stacked
from volrisk.web.access import Admin, Reader
from volrisk.web.api.bodies import report_response
from volrisk.web.api.description import description
from volrisk.web.api.endpoints import Endpoint
from volrisk.web.api.operations import OPERATIONS, REPORTS
from volrisk.web.api.requests import ExactRoute
from volrisk.web.api.schemas import NewToken, Refusal, Rule, TradeTable
from volrisk.web.downloads import download
from volrisk.web.faults import blaming
from volrisk.web.site import API


def _router(*tags: str) -> APIRouter:
    refusal = {"model": Refusal, "description": "Refused"}
    return APIRouter(prefix=API, tags=list(tags), route_class=ExactRoute, responses={"4XX": refusal})


def _router_of(tag: str) -> APIRouter:
    router = _router(tag)
    for operation in OPERATIONS[tag]:
        Endpoint(operation).add_to(router)
    return router


_others = _router()
_unlisted = APIRouter(prefix=API, include_in_schema=False)
ROUTERS = (*map(_router_of, OPERATIONS), _others, _unlisted)


class _TradeQuery(BaseModel):
    date: str | None = None
    section: str | None = None
    format: Literal["json", "csv", "xlsx"] = "json"


@_others.get("/trades/{trade_id:path}", tags=["Trades"], response_model=TradeTable, operation_id="get_trade")
def get_trade(visitor: Reader, trade_id: str, given: Annotated[_TradeQuery, Query()]) -> Response:
    """A trade's terms, history, fixings, cash flows and mark, or one `section` of those."""
    with blaming({"trade_id": trade_id, **dict(given)}):
        trade = visitor.desk.get_trade(trade_id)
        sections = visitor.desk.trade(trade_id, given.date)
        section = given.section and choose("section", given.section, list(sections))
    report = sections[section] if section else stacked(trade_id, sections)
    if given.format != "json":
        return download(report, trade_id, given.format)
    terms = {"product": trade.product.product} | json.loads(trade.product.as_json())
    return report_response(report, trade_id=trade_id, version=trade.version, status=trade.status, terms=terms)


class _TokenRequest(BaseModel):
    model_config = ConfigDict(extra="forbid")

    label: str | None = None


@_others.post("/users/{name}/token", tags=["Users"], operation_id="post_users_token")
def issue_token(visitor: Admin, name: str, given: _TokenRequest | None = None) -> NewToken:
    """A new API token for a user."""
    return NewToken(token=visitor.desk.issue_token(name, label=given.label if given else None))


@_others.get("/four-eyes", tags=["Users"], operation_id="get_four_eyes")
def four_eyes(visitor: Admin) -> Rule:
    """Whether a user who changed a day's trades must leave its sign-off to another."""
    return Rule(on=visitor.desk.four_eyes())


@_unlisted.get("/reports/{name}", response_model=None)
def unknown_report(visitor: Reader, name: str) -> NoReturn:
    """Each report has a route of its own, which comes before this."""
    template = "There is no report {name!r}. Choose from: {valid}."
    raise NotFoundError.of("unknown_report", template, name=name, valid=nearest_first(name, REPORTS))


@_unlisted.get("/openapi.json")
def openapi(visitor: Reader, request: Request) -> dict[str, Any]:
    """The API's description."""
    return description(request.app)

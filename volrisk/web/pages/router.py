"""What every page's routes share."""

from typing import cast

from fastapi import APIRouter

from volrisk.services.selection import Where
from volrisk.web.forms import Form
from volrisk.web.links import FILTERS


def page_router() -> APIRouter:
    """Pages are no part of the API's description."""
    return APIRouter(include_in_schema=False)


def where_of(asked: Form) -> Where:
    """The filters in a page's URL."""
    return cast(Where, asked.given(*FILTERS))

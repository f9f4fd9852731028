"""An error as a response: JSON for a program, and a page for a person."""

from http import HTTPStatus
from urllib.parse import urlencode

from fastapi import Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse, RedirectResponse
from starlette.exceptions import HTTPException

from volrisk.errors import InputError, NotFoundError, Problem, VolriskError
from volrisk.notices import Notice
from volrisk.web.api.requests import bad_request
from volrisk.web.api.schemas import Refusal
from volrisk.web.errors import NotLoggedInError, SlowDownError, status_of
from volrisk.web.headers import SAFETY_HEADERS
from volrisk.web.rendering import render
from volrisk.web.site import is_for_api


def refusal(request: Request, raised: Exception) -> Response:
    """The answer to a request that raised."""
    error, status, headers = _understood(raised)
    if is_for_api(request):
        return JSONResponse(Refusal.of(error).model_dump(), status, headers)
    if isinstance(error, NotLoggedInError):
        wanted = f"{request.url.path}?{request.url.query}".rstrip("?") if request.method == "GET" else "/"
        return RedirectResponse("/login" if wanted == "/" else f"/login?{urlencode({'next': wanted})}", 303)
    response = render(request, "refusal.html", title=HTTPStatus(status).phrase, error=error, status=status)
    response.headers.update(headers)
    return response


def _understood(raised: BaseException) -> tuple[VolriskError, int, dict[str, str]]:
    match raised:
        case NotLoggedInError():
            return raised, status_of(raised), {"WWW-Authenticate": "Bearer"}
        case SlowDownError():
            return raised, status_of(raised), {"Retry-After": str(raised.notice.fields["seconds"])}
        case VolriskError():
            return raised, status_of(raised), {}
        case RequestValidationError():
            return _bad_request(raised), 422, {}
        case HTTPException() if isinstance(raised.__cause__, VolriskError):
            return _understood(raised.__cause__)
        case HTTPException():
            kind = NotFoundError if raised.status_code == HTTPStatus.NOT_FOUND else InputError
            error = kind.of(HTTPStatus(raised.status_code).name.lower(), "{detail}.", detail=raised.detail)
            return error, raised.status_code, dict(raised.headers or {})
        case _:  # This answer does not go out through the gate, which adds the headers to any other.
            fault = VolriskError.of("our_fault", "A fault in volrisk itself. The server's log has the details.")
            return fault, 500, SAFETY_HEADERS


def _bad_request(raised: RequestValidationError) -> InputError:
    """The given values are left out, for one may be a password."""
    problems = []
    for fault in raised.errors():
        source, *place = fault["loc"]
        name = next((part for part in place if isinstance(part, str)), source)
        line = place[0] + 1 if place and isinstance(place[0], int) else None
        problems.append(Problem(Notice(fault["type"], "{why}.", why=fault["msg"]), line, name))
    return bad_request(problems)

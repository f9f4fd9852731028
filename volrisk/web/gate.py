"""What every request passes before any route sees it: its host, its size and its login."""

from urllib.parse import urlsplit

from fastapi import HTTPException, Request
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from volrisk.errors import VolriskError
from volrisk.notices import Action, CommandLine
from volrisk.web.access import identify
from volrisk.web.errors import TooLargeError, WrongHostError
from volrisk.web.headers import SAFETY_HEADERS
from volrisk.web.refusals import refusal
from volrisk.web.settings import MEGABYTE, is_loopback
from volrisk.web.site import site_of

_OPEN_PATHS = ("/healthz", "/login")
_STATIC = "/static/"
_OPEN_BODY_LIMIT = 10_000  # Bytes: a name and a password


class Gate:
    """A path needs a login unless it is listed here, so a new route starts closed."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Passes the request on, or answers it with a refusal."""
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        request = Request(scope)
        is_static = scope["path"].startswith(_STATIC)
        is_open = is_static or scope["path"] in _OPEN_PATHS
        limit = _OPEN_BODY_LIMIT if is_open else site_of(request).settings.max_upload_mb * MEGABYTE
        send = _with_headers(send, cache="no-cache" if is_static else "no-store")
        try:
            _check_host(request)
            if not is_open:
                request.state.visitor = await run_in_threadpool(identify, request)
            declared = request.headers.get("content-length", "")
            if declared.isdecimal() and int(declared) > limit:
                raise _too_large(limit)
        except VolriskError as error:
            await refusal(request, error)(scope, receive, send)
        else:
            await self._app(scope, _limited(receive, limit), send)


def _check_host(request: Request) -> None:
    """Another site could point a name of its own at this server, and its pages would then count as ours."""
    settings = site_of(request).settings
    try:
        name = urlsplit(f"//{request.headers.get('host', '')}").hostname or ""
    except ValueError:
        name = ""
    own_address = (request.scope.get("server") or [settings.host])[0]
    ours = {host.lower() for host in (own_address, settings.host, *settings.allowed_hosts)}
    if not (name in ours or is_loopback(name)):
        template = "This server does not answer to that name. If it should, start it with {start}."
        start = CommandLine().action(Action("serve", allow_host="NAME"))  # No other face can do it.
        raise WrongHostError.of("wrong_host", template, start=start)


def _too_large(limit: int) -> TooLargeError:
    template = "That is more than the limit of {megabytes:g} MB, and nothing was stored. Send less at a time."
    return TooLargeError.of("too_large", template, megabytes=limit / MEGABYTE)


def _limited(receive: Receive, limit: int) -> Receive:
    """For a body that comes in pieces, with no length declared."""
    received = 0

    async def counted() -> Message:
        nonlocal received
        message = await receive()
        received += len(message.get("body", b""))
        if received > limit:  # FastAPI would turn any other exception here into a plain 400.
            raise HTTPException(413) from _too_large(limit)
        return message

    return counted


def _with_headers(send: Send, cache: str) -> Send:
    async def sending(message: Message) -> None:
        if message["type"] == "http.response.start":
            headers = MutableHeaders(scope=message)
            for name, value in {**SAFETY_HEADERS, "Cache-Control": cache}.items():
                headers.setdefault(name, value)
        await send(message)

    return sending

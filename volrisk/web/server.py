"""Running the web desk."""

import os
import signal
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

import uvicorn

from volrisk.desk import Desk
from volrisk.errors import InputError
from volrisk.notices import Action
from volrisk.storage import commits
from volrisk.web.app import create_app
from volrisk.web.settings import Settings, is_loopback

_PATIENCE_SECONDS = 30  # For the requests under way, once it is told to stop


def serve(
    desk: Desk, settings: Settings, say: Callable[[str], None], ready: Callable[[str], object] | None = None
) -> None:
    """Serves until SIGINT or SIGTERM. `ready` is given the address to open. Port 0 takes any that is free."""
    has_users = bool(desk.get_users())
    if not (has_users or settings.is_local):
        template = "With no users, the desk is served to this machine alone. Add one with {add}."
        raise InputError.of("no_users", template, add=Action("user add", "NAME", role="admin"))
    with _listening(settings) as listener:
        settings = replace(settings, port=listener.getsockname()[1])
        app = create_app(desk, settings)
        # No log of requests: the owner's link holds a token.
        config = uvicorn.Config(
            app,
            log_level="warning",
            access_log=False,
            server_header=False,
            ws="none",
            timeout_graceful_shutdown=_PATIENCE_SECONDS,
        )
        server = uvicorn.Server(config)
        link = _address(settings)
        say(f"Serving {desk.location}{', read-only' if settings.read_only else ''}. Ctrl-C stops it.")
        if not has_users:
            link += f"login?token={app.state.site.logins.invite_owner()}"
            say("It has no users yet, so this link logs you in. It works once.")
        elif not is_loopback(settings.host):
            say("This is plain HTTP. Put it behind a proxy with TLS, or passwords cross the network in the clear.")
        # Requests' commits are their own, and no part of the command's exit status.
        with _stopped_by_signals(server), commits.watched(None):
            print(link, flush=True)
            if ready:
                ready(link)
            server.run([listener])


@contextmanager
def _stopped_by_signals(server: uvicorn.Server) -> Iterator[None]:
    """Being told to stop is a server's ordinary end. Uvicorn hears signals only while it runs, then repeats them."""

    def stop(*_: object) -> None:
        server.should_exit = True

    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    handlers = {number: signal.signal(number, stop) for number in numbers}
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)


def _listening(settings: Settings) -> socket.socket:
    family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
    try:
        # With the protocol named, asyncio sends each piece of a response at once, and saves it 40 ms.
        bound = socket.create_server((settings.host, settings.port), family=family)
        return socket.socket(family, socket.SOCK_STREAM, socket.IPPROTO_TCP, bound.detach())
    except (OSError, TypeError) as error:
        errno = getattr(error, "errno", None) or 0
        raise InputError.of(
            "cannot_listen",
            "Cannot listen on {host}, port {port}: {reason}. Choose another {option.host} or {option.port}.",
            host=settings.host,
            port=settings.port,
            reason=os.strerror(errno) if errno > 0 else "that is not an address of this machine",
        ) from None


def _address(settings: Settings) -> str:
    host = {"0.0.0.0": "127.0.0.1", "::": "::1", "": "127.0.0.1"}.get(settings.host, settings.host)
    return f"http://[{host}]:{settings.port}/" if ":" in host else f"http://{host}:{settings.port}/"

"""The web desk as an ASGI application."""

from fastapi import FastAPI
from fastapi.exceptions import RequestValidationError
from fastapi.staticfiles import StaticFiles
from starlette.exceptions import HTTPException

from volrisk.desk import Desk
from volrisk.errors import VolriskError
from volrisk.version import __version__
from volrisk.web.api import routes as api
from volrisk.web.gate import Gate
from volrisk.web.logins import Logins
from volrisk.web.pages import routes as pages
from volrisk.web.refusals import refusal
from volrisk.web.settings import Settings
from volrisk.web.site import Site

ROUTERS = (*api.ROUTERS, *pages.ROUTERS)


def create_app(desk: Desk, settings: Settings) -> FastAPI:
    """Pages and API for one desk. Its `Site` is `app.state.site`."""
    # FastAPI's own pages of documentation load scripts from another host.
    app = FastAPI(title="volrisk", version=__version__, openapi_url=None, redirect_slashes=False)
    app.state.site = Site(desk, settings, Logins(settings.login_hours))
    for router in ROUTERS:
        app.include_router(router)
    app.mount("/static/reports", StaticFiles(packages=[("volrisk.reports", "templates/styles")]))
    app.mount("/static", StaticFiles(packages=[("volrisk.web", "static")]))
    app.add_api_route("/healthz", _health, methods=["GET", "HEAD"], include_in_schema=False)
    for error in (VolriskError, RequestValidationError, HTTPException, Exception):
        app.add_exception_handler(error, refusal)
    app.add_middleware(Gate)
    return app


async def _health() -> dict[str, str]:
    return {"status": "ok"}

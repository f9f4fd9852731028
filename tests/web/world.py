"""A small marked desk with a user in each role, and clients that visit it in this process."""

import re
import shutil
from contextlib import contextmanager
from functools import cache

from fastapi.testclient import TestClient

from tests.desks import EXPIRIES, Loader, sessions, trade
from volrisk import Desk
from volrisk.storage.maintenance import restore
from volrisk.web.app import create_app
from volrisk.web.logins import Logins
from volrisk.web.settings import Settings
from volrisk.web.site import Site

ROLES = ("viewer", "trader", "controller", "admin")
NAMES = {"viewer": "vera", "trader": "tom", "controller": "carla", "admin": "ada"}
PASSWORD = "correct horse"
# Each has its market data. The first two are marked, and none is signed off.
DAYS = FIRST, SECOND, THIRD = sessions("2025-01-02", "2025-01-06")


def swap(trade_id="NEW", **terms):
    """A variance swap's terms, as text. By default it is dealt on the day that is not yet marked."""
    usual = {"trade_date": THIRD, "end_date": EXPIRIES[3], "strike": 20, "vega_notional": 100_000}
    return {name: str(value) for name, value in trade("variance_swap", trade_id=trade_id, **usual | terms).items()}


def fill(desk, folder):
    """The market, the trades VS1, VS2 and PUT1, a limit and two runs, all by "tester". It adds no users."""
    load = Loader(desk, folder)
    load.market(dict(zip(DAYS, (100.0, 101.0, 100.5), strict=True)))
    load.unfitted_models()
    put = {"expiry": EXPIRIES[1], "quantity": 1000, "option_type": "put", "strike": 95, "premium": 2000}
    short = {"side": "short", "book": "exotics", "counterparty": "Fund", "end_date": EXPIRIES[4], "vega_notional": 4e4}
    swaps = [swap("VS1", trade_date=FIRST), swap("VS2", trade_date=FIRST, **short)]
    desk.book([*swaps, trade("option", trade_id="PUT1", **put)])
    desk.import_limits(load.file("date,book,underlying,bucket,limit", [(FIRST, "flow", "SPX", "total", 500_000)]))
    desk.eod(FIRST, SECOND)


@contextmanager
def copied(template, location):
    """A copy of a SQLite database at `location`, open."""
    (restore if "://" in location else shutil.copyfile)(template, location)
    with Desk(location, user="tester") as desk:
        yield desk


@cache
def _app():
    """Making the routes is slow, and all that a server knows is in its `Site`: so the tests share one application."""
    return create_app(None, Settings())


class Web:
    """A desk, served in this process. `tokens` are by role, and `settings` are those of `Settings`."""

    def __init__(self, desk, tokens=None, **settings):
        self.desk = desk
        self.tokens = tokens or {}
        settings = Settings(**settings)
        self.site = Site(desk, settings, Logins(settings.login_hours))

    async def _serve(self, scope, receive, send):
        _app().state.site = self.site
        await _app()(scope, receive, send)

    def stranger(self, base_url="http://127.0.0.1:8000", **options):
        """A client with no login. It follows no redirect, and a fault in the server is raised in the test."""
        return Browser(self._serve, base_url, follow_redirects=False, **options)

    def api(self, role):
        """A client with the role's token, whose paths are under /api/v1."""
        return self.stranger("http://127.0.0.1:8000/api/v1", headers={"Authorization": f"Bearer {self.tokens[role]}"})

    def browser(self, role):
        """A client that has logged in through the form."""
        browser = self.stranger()
        assert browser.log_in(NAMES[role]).status_code == 303
        browser.csrf_token = self.site.logins.find(browser.cookies[self.site.cookie_name]).csrf_token
        return browser


class Browser(TestClient):
    csrf_token = ""

    def log_in(self, name, password=PASSWORD, path="/login"):
        (token,) = re.findall(r'name="login_csrf_token" value="([^"]+)"', self.get("/login").text)
        return self.post(path, data={"login_csrf_token": token, "name": name, "password": password})

    def submit(self, path, fields=None, **options):
        """Posts a form with its CSRF token. `options`, such as `files` or `follow_redirects`, are those of `post`."""
        return self.post(path, data={"csrf_token": self.csrf_token} | (fields or {}), **options)

"""Every route, against a table that is written from the rules and not from the code."""

import re

import pytest

from tests.web.world import ROLES, Web
from volrisk.web.app import ROUTERS, create_app
from volrisk.web.settings import Settings

ANYONE = set(ROLES)
TRADERS = {"trader", "admin"}
CONTROLLERS = {"controller", "admin"}
ADMINS = {"admin"}
OPEN = {("HEAD", "/healthz"), ("GET", "/healthz"), ("GET", "/login"), ("POST", "/login")}
# Each group's routes: those of the API, and then the pages'.
TABLE = [
    (
        ANYONE,
        """GET trades trades/{} profiles blotter life/{} price/{} statement market term-history/{} check smile/{} vix/{}
        underlyings contracts calendars calendars/{}/days runs runs/diff runs/verify db/verify log openapi.json
        reports/{} reports/marks reports/pnl reports/daily reports/to-do reports/cashflows reports/vega
        reports/vega-by-trade reports/greeks reports/limits reports/models reports/stress reports/replay reports/var
        reports/var-scenarios reports/var-backtest reports/hedge reports/scenario-hedge reports/strip reports/backtest
        POST quote what-if reconcile reports/stress reports/dispersion trade-files/readings""",
        """GET / /daily /blotter /trade /ticket /ticket/prices /hedge /account /market /market/checks /market/smile
        /risk /risk/strikes /risk/trades /risk/greeks /risk/stress /risk/var /risk/pnl /risk/marks /risk/payments
        /runs /runs/job /runs/run /runs/compare /runs/verify /runs/log /runs/statement /runs/reconcile /runs/sign-off
        /risk/dispersion
        POST /risk/dispersion /ticket/price /runs/reconcile /account /logout""",
    ),
    (
        TRADERS,
        """POST trades trade-files trades/{}/amend trades/{}/cancel trades/{}/terminate trades/{}/exercise
        trades/{}/revert""",
        """GET /trade/{} /ticket/sheet
        POST /ticket /ticket/sheet /ticket/sheet/book /hedge /trade/amend /trade/unwind /trade/cancel /trade/exercise
        /trade/revert /ticket/sheet/read""",
    ),
    (
        CONTROLLERS,
        """POST import/prices import/rates import/dividends import/futures import/fx import/variance-quotes
        import/parameters import/vega import/limits import/disruptions import/smiles import/chain vix/{} calibrate
        withdraw disruptions closures underlyings contracts calendars/{}/extend eod runs/sign-off""",
        """GET /market/files /market/enter/{}
        POST /market/enter/{} /market/files /market/files/read /market/files/confirm /runs /runs/sign-off""",
    ),
    (
        ADMINS,
        """GET users tokens four-eyes
        POST users users/{}/password users/{}/role users/{}/disable users/{}/enable users/{}/token users/{}/revoke
        four-eyes""",
        """GET /users /users/user
        POST /users /users/user /users/four-eyes""",
    ),
]


def listed(text, prefix):
    for word in text.split():
        if word.isupper():
            verb = word
        else:
            yield verb, prefix + word


API = {route: roles for roles, text, _ in TABLE for route in listed(text, "/api/v1/")}
PAGES = {route: roles for roles, _, text in TABLE for route in listed(text, "")}
RIGHTS = API | PAGES
LOG_OUT = "POST", "/logout"


def visit(client, route):
    """A request that is empty, and dated badly, so that one that is let in costs little and stores nothing."""
    verb, path = route
    address = f"http://127.0.0.1:8000{path.replace('{}', 'x')}?date=never&run=0"
    is_form = verb == "POST" and route in PAGES
    return client.request(verb, address, data={"csrf_token": client.csrf_token} if is_form else None)


def refused(client, routes):
    with client:
        answers = {route: visit(client, route) for route in sorted(routes, key=lambda route: route == LOG_OUT)}
    assert [route for route, answer in answers.items() if answer.status_code >= 500 or is_sent_away(answer)] == []
    return {route for route, answer in answers.items() if answer.status_code == 403}


def is_sent_away(answer):
    is_logging_out = answer.request.url.path == "/logout"
    return answer.status_code == 401 or (answer.headers.get("location", "").startswith("/login") and not is_logging_out)


def test_the_table_has_every_route():
    app = create_app(None, Settings())
    routes = [*(route for router in ROUTERS for route in router.routes), *app.routes]
    found = {
        (verb, re.sub(r"\{.*?\}", "{}", route.path))
        for route in routes
        for verb in getattr(route, "methods", None) or ()
    }
    assert found == {*RIGHTS, *OPEN}
    assert [route.path for route in app.routes if type(route).__name__ == "Mount"] == ["/static/reports", "/static"]


def test_nothing_is_open_without_a_login(shared_web):
    with shared_web.stranger() as stranger:
        assert {visit(stranger, route).status_code for route in API} == {401}
        assert {visit(stranger, route).headers["location"].partition("?")[0] for route in PAGES} == {"/login"}
        assert stranger.get("/api/v1/not-yet-written").status_code == 401
        for guess in ({"Authorization": "Bearer volrisk_x"}, {"Authorization": "Bearer"}, {"Cookie": "volrisk_8000=x"}):
            assert stranger.get("/api/v1/trades", headers=guess).status_code == 401
        assert stranger.get("/healthz").json() == {"status": "ok"}
        assert stranger.get("/static/desk.css").status_code == 200
        assert stranger.get("/static/%2e%2e/app.py").status_code == 404


@pytest.mark.parametrize("role", ROLES)
def test_each_role_by_token(shared_web, role):
    assert refused(shared_web.api(role), API) == {route for route, roles in API.items() if role not in roles}


@pytest.mark.parametrize("role", ROLES)
def test_each_role_by_cookie(shared_web, role):
    routes = [*PAGES, ("GET", "/api/v1/trades"), ("GET", "/api/v1/users")]
    assert refused(shared_web.browser(role), routes) == {route for route in routes if role not in RIGHTS[route]}


def test_a_cookie_cannot_post_to_the_api_nor_a_token_open_a_page(shared_web):
    with shared_web.browser("admin") as browser, shared_web.api("admin") as program:
        assert {visit(browser, route).status_code for route in API if route[0] == "POST"} == {401}
        assert {visit(program, route).headers["location"].partition("?")[0] for route in PAGES} == {"/login"}


@pytest.mark.parametrize("whose", ["nobody", "another login"])
def test_every_form_needs_its_csrf_token(shared_web, whose):
    browser = shared_web.browser("admin")
    browser.csrf_token = "" if whose == "nobody" else shared_web.browser("admin").csrf_token
    forms = {route for route in PAGES if route[0] == "POST"}
    assert refused(browser, forms) == forms


def test_a_read_only_server_lets_even_an_admin_only_read(shared_web):
    web = Web(shared_web.desk, shared_web.tokens, read_only=True)
    log = list(web.desk.log())
    closed = {route for route, roles in RIGHTS.items() if roles != ANYONE} | {("POST", "/account")}
    tried = closed | {route for route in RIGHTS if route[0] == "POST"} | {("GET", "/"), ("GET", "/api/v1/trades")}
    assert refused(web.api("admin"), tried & {*API}) | refused(web.browser("admin"), tried & {*PAGES}) == closed
    assert list(web.desk.log()) == log

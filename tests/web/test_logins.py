"""Passwords, tokens, cookies, and what the gate checks of every request."""

import hashlib
from http.cookies import SimpleCookie
from pathlib import Path

import pytest

from tests.web.world import NAMES, PASSWORD, Web, copied
from volrisk.web.errors import SlowDownError
from volrisk.web.logins import Logins, Throttle


class Clock:
    now = 0.0

    def __call__(self):
        return self.now


def is_logged_in(browser):
    return browser.get("/api/v1/underlyings").status_code == 200


def test_only_hashes_are_stored(with_users, shared_web):
    path, tokens = with_users
    stored = Path(path).read_bytes()
    hashes = {user.password_hash for user in shared_web.desk.get_users()}
    assert len(hashes) == len(NAMES)  # The same password, with a salt each
    assert all(each.startswith("$argon2id$") for each in hashes)
    assert not any(secret.encode() in stored for secret in (PASSWORD, *tokens.values()))
    assert hashlib.sha256(tokens["admin"].encode()).hexdigest().encode() in stored
    shown = "".join(shared_web.api("admin").get(name).text for name in ("users", "tokens", "log"))
    assert "argon2" not in shown


def test_a_revoked_token_stops_at_once_and_the_others_go_on(web):
    admin = web.api("admin")
    second = {"Authorization": "Bearer " + admin.post("users/tom/token", json={"label": "Excel"}).json()["token"]}
    (number,) = [row["token"] for row in admin.get("tokens").json()["rows"] if row["label"] == "Excel"]
    assert admin.get("trades", headers=second).status_code == 200
    admin.post("users/tom/revoke", json={"token": number})
    assert admin.get("trades", headers=second).json()["code"] == "bad_token"
    assert web.api("trader").get("trades").status_code == 200


@pytest.mark.parametrize(
    ("step", "body", "by_token"),
    [("disable", None, 401), ("password", {"password": "another one"}, 422), ("role", {"role": "viewer"}, 403)],
)
def test_a_change_to_a_user_ends_their_logins(web, step, body, by_token):
    browser = web.browser("trader")
    assert is_logged_in(browser)
    assert web.api("admin").post(f"users/tom/{step}", json=body).status_code == 200
    assert not is_logged_in(browser)
    assert web.api("trader").post("trades", json=[]).status_code == by_token
    assert browser.log_in("tom").status_code == (303 if step == "role" else 401)


def test_a_login_ends_on_time_or_on_logging_out(shared_web):
    web = Web(shared_web.desk)
    clock = Clock()
    web.site.logins = Logins(12, clock)
    staying = web.browser("viewer")
    leaving = web.browser("viewer")
    kept = dict(leaving.cookies)
    leaving.submit("/logout")
    assert not is_logged_in(web.stranger(cookies=kept))
    clock.now = 12 * 3600 - 1
    assert is_logged_in(staying)
    clock.now += 1
    assert not is_logged_in(staying)


@pytest.mark.parametrize("name", ["tom", "nobody"])
def test_failures_are_slowed_whether_or_not_the_name_exists(shared_web, name):
    web = Web(shared_web.desk)
    clock = Clock()
    web.site.by_name = Throttle(web.site.by_name.free, clock)
    browser = web.stranger()
    assert [browser.log_in(name, "wrong").status_code for _ in range(5)] == [401] * 5
    for wait in (2, 4, 8):
        too_soon = browser.log_in(name.upper())
        assert (too_soon.status_code, too_soon.headers["retry-after"]) == (429, str(wait))
        clock.now += wait
        assert browser.log_in(name, "wrong").status_code == 401
    assert browser.log_in("vera").status_code == 303


def test_one_address_cannot_try_many_names(shared_web):
    web = Web(shared_web.desk)
    web.site.by_address = Throttle(3, Clock())
    assert [web.stranger().log_in(name).status_code for name in "abcd"] == [401, 401, 401, 429]


def test_good_logins_do_not_keep_an_offices_old_failures_alive():
    clock = Clock()
    throttle = Throttle(1, clock)
    throttle.attempt("office")
    clock.now = 60
    for _ in range(2):
        throttle.attempt("office")
        throttle.forgive_one("office")
    throttle.attempt("office")
    with pytest.raises(SlowDownError):
        throttle.attempt("office")


@pytest.mark.parametrize("scheme", ["http", "https"])
def test_cookies_are_hidden_from_scripts_and_other_sites(shared_web, scheme):
    answer = shared_web.stranger(f"{scheme}://127.0.0.1:8000").log_in("vera")
    (cookie,) = SimpleCookie(answer.headers["set-cookie"]).values()
    assert (cookie["httponly"], cookie["samesite"], cookie["max-age"]) == (True, "lax", "43200")
    assert bool(cookie["secure"]) == (scheme == "https")


def test_logging_in_needs_the_forms_token_and_takes_odd_text(shared_web):
    browser = Web(shared_web.desk).stranger()
    assert browser.post("/login", data={"name": "vera", "password": PASSWORD}).status_code == 403
    assert browser.log_in("ve\x00ra", "\x00\U0001f600").status_code == 401
    assert not is_logged_in(browser)


def test_a_login_leads_on_to_the_page_wanted_and_never_to_another_site(shared_web):
    browser = shared_web.stranger()
    form = browser.get("/blotter?book=a%26b&page=2").headers["location"]
    assert browser.log_in("vera", path=form).headers["location"] == "/blotter?book=a%26b&page=2"
    for wanted in ("//a.invalid", "https://a.invalid", "/%5Ca.invalid", "/%09/a.invalid", "javascript:1", "/%0d%0aX:1"):
        assert browser.log_in("vera", path=f"/login?next={wanted}").headers["location"] == "/"


def test_only_the_servers_own_names_are_answered(shared_web):
    browser = Web(shared_web.desk, allowed_hosts=("Desk.test",)).stranger()
    ours = ("localhost:8000", "127.0.0.1", "[::1]:8000", "desk.TEST:443")
    others = ("a.invalid", "localhost.a.invalid", "127.0.0.1.a.invalid", "[", "")
    statuses = {host: browser.get("/healthz", headers={"Host": host}).status_code for host in (*ours, *others)}
    assert statuses == dict.fromkeys(ours, 200) | dict.fromkeys(others, 400)


def test_every_answer_forbids_inline_script_even_after_a_fault_of_ours(shared_web, monkeypatch):
    browser = shared_web.stranger(raise_server_exceptions=False)
    answers = [browser.get(path) for path in ("/login", "/", "/api/v1/trades", "/static/none")]
    monkeypatch.setattr(type(shared_web.desk), "get_users", lambda _: 1 / 0)
    answers.append(browser.get("/login"))
    assert [answer.status_code for answer in answers] == [200, 303, 401, 404, 500]
    assert "ZeroDivision" not in answers[-1].text
    for answer in answers:
        policy = answer.headers["content-security-policy"]
        assert "script-src 'self';" in policy
        assert "unsafe" not in policy


@pytest.mark.parametrize("is_chunked", [False, True])
def test_a_body_over_the_limit_is_refused(shared_web, is_chunked):
    web = Web(shared_web.desk, shared_web.tokens, max_upload_mb=1)
    part = b'--b\r\nContent-Disposition: form-data; name="file"; filename="a.csv"\r\n\r\n%s\r\n--b--\r\n' % (
        b"1" * 10**6
    )
    for client, path in (
        (web.api("admin"), "import/prices"),
        (web.api("admin"), "trades"),
        (web.browser("admin"), "/market/files"),
        (web.browser("admin"), "/users"),
        (web.stranger(), "/login"),
    ):
        content = iter([part[:500], part[500:]]) if is_chunked else part
        answer = client.post(path, content=content, headers={"Content-Type": "multipart/form-data; boundary=b"})
        assert ("content-length" in answer.request.headers) != is_chunked
        assert answer.status_code == 413, path


def test_the_owners_link_works_once_and_until_there_is_a_user(without_users, location):
    with copied(without_users, location) as desk:
        web = Web(desk)
        link = f"/login?token={web.site.logins.invite_owner()}"
        owner = web.stranger()
        other = web.stranger()
        other.get("/login?token=guess")
        assert not is_logged_in(other)
        owner.get(link)
        other.get(link)
        assert (is_logged_in(owner), is_logged_in(other)) == (True, False)
        owner.csrf_token = web.site.logins.find(owner.cookies[web.site.cookie_name]).csrf_token
        first = {"name": "ada", "password": PASSWORD}
        assert owner.submit("/users", first | {"role": "viewer"}).status_code == 422
        assert owner.submit("/users", first | {"role": "admin"}).status_code == 303
        other.get(f"/login?token={web.site.logins.invite_owner()}")
        assert (is_logged_in(owner), is_logged_in(other)) == (False, False)
        assert is_logged_in(web.browser("admin"))


def test_users_change_their_own_password_and_tokens_and_nobody_elses(web):
    browser = web.browser("viewer")
    numbers = {row["user"]: row["token"] for row in web.desk.tokens()}
    assert "volrisk_" in browser.submit("/account", {"step": "token", "label": "Excel"}).text
    assert browser.submit("/account?name=ada", {"step": "revoke", "token": numbers["ada"]}).status_code == 404
    assert browser.submit("/account", {"step": "revoke", "token": "9" * 30}).status_code == 404
    assert browser.submit("/account?path=x", {"step": "revoke", "token": numbers["vera"]}).status_code == 303
    assert [web.api(role).get("runs").status_code for role in ("viewer", "admin")] == [401, 200]
    change = {"step": "password", "password": " with spaces "}
    assert browser.submit("/account", change | {"current_password": "wrong"}).status_code == 422
    assert browser.submit("/account", change | {"current_password": PASSWORD}).status_code == 303
    assert [browser.log_in("vera", word).status_code for word in (PASSWORD, " with spaces ")] == [401, 303]


def test_an_admin_manages_users_in_the_browser_but_cannot_lock_the_desk(web):
    browser = web.browser("admin")
    assert browser.submit("/users", {"name": "TOM", "role": "viewer"}).status_code == 409
    assert browser.submit("/users/user?name=tom", {"step": "role", "role": "controller"}).status_code == 303
    assert browser.submit("/users/user?name=vera", {"step": "disable"}).status_code == 303
    assert browser.submit("/users/user?name=ada", {"step": "disable"}).status_code == 409
    assert web.api("admin").post("users/ADA/role", json={"role": "viewer"}).status_code == 409
    assert web.api("admin").post("users/ada/disable").status_code == 409
    assert browser.submit("/users/four-eyes", {"state": "on", "reason": "a\x00b"}).status_code == 422
    assert browser.submit("/users/four-eyes", {"state": "off", "reason": "one person"}).status_code == 303
    users = {user.name: (user.role, user.disabled) for user in web.desk.get_users()}
    assert [users[name] for name in ("tom", "vera", "ada")] == [
        ("controller", False),
        ("viewer", True),
        ("admin", False),
    ]
    assert web.api("admin").get("four-eyes").json() == {"on": False}

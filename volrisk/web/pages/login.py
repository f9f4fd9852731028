"""Logging in and out."""

import re

from fastapi import Request, Response

from volrisk.books.user import User
from volrisk.errors import VolriskError
from volrisk.web.access import CSRF_FIELD, Reader, check_csrf
from volrisk.web.errors import NotLoggedInError, SlowDownError
from volrisk.web.forms import Asked, Form, Posted
from volrisk.web.logins import new_secret
from volrisk.web.pages.router import page_router
from volrisk.web.rendering import render, see
from volrisk.web.site import site_of

router = page_router()
_OWN_PAGE = re.compile(r"/(?![/\\])[!-\[\]-~]*")  # Anything else could send the browser to another site.


@router.get("/login")
def login_page(request: Request, asked: Asked) -> Response:
    """The form; or, with the owner's token on a desk that has no users, the way in."""
    site = site_of(request)
    if asked["token"] and not site.desk.get_users() and site.logins.spend_invitation(asked["token"]):
        return _logged_in(request, None, "/")
    return _form(request, Form())


@router.post("/login")
def log_in(request: Request, asked: Asked, form: Posted) -> Response:
    """Checks a name and password."""
    try:
        check_csrf(form["login_" + CSRF_FIELD], request.cookies.get(_csrf_cookie(request)))
        user = check_password(request, form["name"], form.values.get("password", ""))
    except VolriskError as error:
        response = _form(request, Form(form.given("name"), error))
        if isinstance(error, SlowDownError):
            response.headers["Retry-After"] = str(error.notice.fields["seconds"])
        return response
    return _logged_in(request, user, asked["next"] if _OWN_PAGE.fullmatch(asked["next"]) else "/")


@router.post("/logout")
def log_out(request: Request, visitor: Reader) -> Response:
    """Ends this browser's login."""
    site = site_of(request)
    site.logins.end(request.cookies.get(site.cookie_name, ""))
    response = see("/login")
    response.delete_cookie(site.cookie_name)
    return response


def check_password(request: Request, name: str, password: str) -> User:
    """The user whose password this is. Failures are slowed for each name, and for each address."""
    site = site_of(request)
    address = request.client.host if request.client else ""
    key = name.lower()[:100]
    site.by_address.attempt(address)
    try:
        site.by_name.attempt(key)
    except SlowDownError:
        site.by_address.forgive_one(address)
        raise
    user = site.desk.user_with_password(name, password)
    if user is None:
        raise NotLoggedInError.of("wrong_password", "The name or the password is wrong.")
    site.by_name.clear(key)
    site.by_address.forgive_one(address)
    return user


def _form(request: Request, form: Form) -> Response:
    """There is no login yet to keep a CSRF token in, so a cookie of its own keeps it."""
    token = request.cookies.get(_csrf_cookie(request)) or new_secret()
    has_users = bool(site_of(request).desk.get_users())
    response = render(request, "login.html", title="Log in", form=form, token=token, has_users=has_users)
    _set_cookie(request, response, _csrf_cookie(request), token)
    return response


def _logged_in(request: Request, user: User | None, address: str) -> Response:
    site = site_of(request)
    site.logins.end(request.cookies.get(site.cookie_name, ""))
    response = see(address)
    _set_cookie(request, response, site.cookie_name, site.logins.start(user))
    return response


def _csrf_cookie(request: Request) -> str:
    return f"{site_of(request).cookie_name}_form"


def _set_cookie(request: Request, response: Response, name: str, value: str) -> None:
    lifetime = round(site_of(request).logins.seconds)
    response.set_cookie(name, value, lifetime, httponly=True, samesite="lax", secure=request.url.scheme == "https")

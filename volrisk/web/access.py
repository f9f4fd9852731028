"""Who is asking, and whether they may. A route says what it needs by taking a `Reader`, a `Trader` and so on."""

from dataclasses import dataclass
from typing import Annotated

from fastapi import Depends, Request

from volrisk.books.user import Right, Role, User
from volrisk.desk import Desk
from volrisk.errors import ConflictError, ForbiddenError, InputError
from volrisk.notices import Action, CommandLine
from volrisk.web.errors import NotLoggedInError
from volrisk.web.logins import Login, is_same_secret
from volrisk.web.site import Site, is_for_api, site_of

CSRF_FIELD = "csrf_token"
_MOST_FIELDS = 20_000  # A hedge has several for each of its trades.
_SAFE_METHODS = ("GET", "HEAD")


@dataclass(frozen=True)
class Visitor:
    """`desk` logs changes under the visitor's name. `login` is None for the holder of an API token."""

    desk: Desk
    role: Role
    login: Login | None
    read_only: bool

    @property
    def name(self) -> str:
        """The name in the log."""
        return self.desk.user

    def may(self, right: Right) -> bool:
        """Whether both the role and the server allow it."""
        return self.role.may(right) and (right is Right.READ or not self.read_only)

    def require(self, right: Right) -> None:
        """Refuses work that the visitor may not do."""
        if not self.role.may(right):
            raise ForbiddenError.of("forbidden", "A {role} may not {right}.", role=self.role, right=right)
        if not self.may(right):
            raise ForbiddenError.of("read_only", "This server is read-only: nothing can be changed through it.")

    def require_other(self, name: str) -> None:
        """Refuses to disable or demote the visitor's own user."""
        if name.lower() == self.name.lower():
            raise ConflictError.of(
                "own_role", "Ask another admin to do that, so that the desk is never left with none."
            )

    def tell(self, *messages: str, level: str = "done") -> None:
        """Leaves messages for the top of the next page. The level is `done`, `note` or `warning`."""
        if self.login:
            self.login.messages += [(level, message) for message in messages]


def identify(request: Request) -> Visitor:
    """The holder of the request's token or cookie. The API takes a cookie only to read, for it has no CSRF token."""
    site = site_of(request)
    scheme, _, token = request.headers.get("authorization", "").partition(" ")
    if is_for_api(request) and scheme.lower() == "bearer":
        if user := site.desk.user_with_token(token.strip()):
            return _visitor(site, user, None)
        raise NotLoggedInError.of("bad_token", "This token is not known, or has been revoked.")
    login = site.logins.find(request.cookies.get(site.cookie_name, ""))
    if login and _still_stands(site, login) and (request.method in _SAFE_METHODS or not is_for_api(request)):
        return _visitor(site, login.user, login)
    template = "Send the header 'Authorization: Bearer TOKEN'. {issue} makes a token."
    raise NotLoggedInError.of("no_login", template, issue=CommandLine().action(Action("user token", "NAME")))


def _still_stands(site: Site, login: Login) -> bool:
    """Any change to a user ends their logins, and the first user ends the owner's."""
    users = site.desk.get_users()
    return login.user in users if login.user else not users


def _visitor(site: Site, user: User | None, login: Login | None) -> Visitor:
    if user is None:
        return Visitor(site.desk, Role.ADMIN, login, site.settings.read_only)
    return Visitor(site.desk.as_user(user.name), user.role, login, site.settings.read_only)


@dataclass(frozen=True)
class Needs:
    """A route's demand for a right. It also checks the CSRF token of a form, and that the fields are text."""

    right: Right

    async def __call__(self, request: Request) -> Visitor:
        """The visitor, whom the gate has already identified."""
        visitor: Visitor = request.state.visitor
        visitor.require(self.right)
        sent: list[object] = [value for _, value in request.query_params.multi_items()]
        if visitor.login and request.method not in _SAFE_METHODS:
            form = await request.form(max_fields=_MOST_FIELDS)
            check_csrf(form.get(CSRF_FIELD), visitor.login.csrf_token)
            sent += [value for _, value in form.multi_items()]
        if any(isinstance(value, str) and "\x00" in value for value in sent):  # PostgreSQL would refuse it.
            raise InputError.of("not_text", "A field has a NUL character in it. Go back, and type it again.")
        return visitor


def check_csrf(given: object, expected: str | None) -> None:
    """Refuses a form that this server did not give to this browser."""
    if not is_same_secret(given, expected):
        template = "This form is out of date, or came from another site. Reload its page and send it again."
        raise ForbiddenError.of("bad_csrf_token", template)


Reader = Annotated[Visitor, Depends(Needs(Right.READ))]
Trader = Annotated[Visitor, Depends(Needs(Right.TRADE))]
Controller = Annotated[Visitor, Depends(Needs(Right.CONTROL))]
Admin = Annotated[Visitor, Depends(Needs(Right.MANAGE))]

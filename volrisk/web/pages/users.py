"""Users, for an admin; and each user's own password and tokens."""

from dataclasses import replace

from fastapi import Request, Response

from volrisk.books.user import Role, User
from volrisk.errors import ForbiddenError, InputError, NotFoundError, Problem, VolriskError
from volrisk.notices import Notice
from volrisk.results import Report
from volrisk.web.access import Admin, Reader, Visitor
from volrisk.web.forms import Asked, Form, Posted
from volrisk.web.links import url
from volrisk.web.listing import Listing
from volrisk.web.pages.login import check_password
from volrisk.web.pages.router import page_router
from volrisk.web.rendering import render, see

router = page_router()


@router.get("/users")
def users_page(request: Request, visitor: Admin) -> Response:
    """Every user, and the four-eyes rule."""
    return _users(request, visitor, Form())


@router.post("/users")
def add_user(request: Request, visitor: Admin, form: Posted) -> Response:
    """Adds a user. The first ends the owner's login, and so must be able to take its place."""
    password = form.values.get("password") or None
    try:
        if not visitor.desk.get_users() and not (form["role"] == Role.ADMIN and password):
            raise InputError.of("first_user", "Make the first user an admin with a password, to add the others.")
        visitor.tell(visitor.desk.add_user(form["name"], role=form["role"], password=password))
    except VolriskError as error:
        return _users(request, visitor, Form(form.given("name", "role"), error))
    return see("/users")


@router.post("/users/four-eyes")
def set_four_eyes(visitor: Admin, form: Posted) -> Response:
    """Turns the rule on or off."""
    visitor.tell(visitor.desk.set_four_eyes(form["state"] != "off", reason=form["reason"] or None))
    return see("/users")


@router.get("/users/user")
def user_page(request: Request, visitor: Admin, asked: Asked) -> Response:
    """One user's role, password and tokens."""
    return _user(request, visitor, _named(visitor, asked["name"]), Form())


@router.post("/users/user")
def change_user(request: Request, visitor: Admin, asked: Asked, form: Posted) -> Response:
    """Takes the step that the form's button names."""
    desk = visitor.desk
    user = _named(visitor, asked["name"])
    steps = {
        "role": lambda: desk.set_role(user.name, role=form["role"]),
        "password": lambda: desk.set_password(user.name, form.values.get("password", "")),
        "disable": lambda: desk.disable_user(user.name),
        "enable": lambda: desk.enable_user(user.name),
    }
    try:
        if form["step"] in ("role", "disable"):
            visitor.require_other(user.name)
        if form["step"] not in steps:
            return _token_step(request, visitor, user, form)
        visitor.tell(steps[form["step"]]())
    except VolriskError as error:
        return _user(request, visitor, user, Form(error=error))
    return see(url("/users/user", name=user.name))


@router.get("/account")
def account_page(request: Request, visitor: Reader) -> Response:
    """The visitor's own password and tokens."""
    if not (visitor.login and visitor.login.user):
        return see("/users")
    return _user(request, visitor, visitor.login.user, Form())


@router.post("/account")
def change_account(request: Request, visitor: Reader, form: Posted) -> Response:
    """Anyone may change their own password and tokens, on a server that writes."""
    if visitor.read_only:
        raise ForbiddenError.of("read_only", "This server is read-only: nothing can be changed through it.")
    user = _named(visitor, visitor.name)
    try:
        if form["step"] != "password":
            return _token_step(request, visitor, user, form)
        _confirm(request, user, form.values.get("current_password", ""))
        visitor.desk.set_password(user.name, form.values.get("password", ""))
    except VolriskError as error:
        return _user(request, visitor, user, Form(error=error))
    return see("/login")


def _confirm(request: Request, user: User, password: str) -> None:
    try:
        check_password(request, user.name, password)
    except VolriskError as error:
        summary = Notice("wrong_password", "The password is unchanged.")
        raise InputError(summary, [Problem(error.notice, column="current_password")]) from None


def _token_step(request: Request, visitor: Visitor, user: User, form: Form) -> Response:
    if form["step"] == "token":
        token = visitor.desk.issue_token(user.name, label=form["label"] or None)
        return _user(request, visitor, user, Form(), new_token=token)
    if not (form["step"] == "revoke" and form["token"].isdecimal()):
        raise InputError.of("bad_argument", "Choose a token to revoke.")
    visitor.tell(visitor.desk.revoke_tokens(user.name, token=int(form["token"][:12])))
    return see(url(request.url.path, name=request.query_params.get("name")))


def _named(visitor: Visitor, name: str) -> User:
    for user in visitor.desk.get_users():
        if user.name == name:
            return user
    raise NotFoundError.of("unknown_user", "There is no user {name!r}.", name=name)


def _users(request: Request, visitor: Visitor, form: Form) -> Response:
    users = Listing(visitor.desk.users(), {"name": lambda row: url("/users/user", name=row["name"])})
    return render(
        request,
        "users.html",
        title="Users",
        tables={"users": users},
        form=form,
        roles=list(Role),
        four_eyes=visitor.desk.four_eyes(),
    )


def _user(request: Request, visitor: Visitor, user: User, form: Form, new_token: str | None = None) -> Response:
    tokens: Report = visitor.desk.tokens()
    own = replace(tokens, rows=[row for row in tokens if row["user"] == user.name])
    return render(
        request,
        "user.html",
        title=f"{user.name}, {user.role}{', disabled' if user.disabled else ''}",
        tables={"tokens": own},
        form=form,
        user=user,
        roles=list(Role),
        new_token=new_token,
    )

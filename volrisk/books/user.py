"""The people who have logins, and what each may do."""

import datetime as dt
import re
from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

from volrisk.errors import InputError

SHORTEST_PASSWORD = 8
LONGEST_PASSWORD = 200
_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9._@-]{0,63}")  # ASCII, so that no two names in the log look alike
_NOT_TYPED = re.compile("[\x00-\x1f\ud800-\udfff]")  # No login form could send these.


class Right(StrEnum):
    """A kind of work. Each value ends the sentence "A viewer may not ..."."""

    READ = "read the desk's records"
    TRADE = "book or change trades"
    CONTROL = "load data, run end of day or sign off"
    MANAGE = "manage users"


class Role(StrEnum):
    """Traders and controllers cannot do each other's work. An admin can do both."""

    VIEWER = "viewer"
    TRADER = "trader"
    CONTROLLER = "controller"
    ADMIN = "admin"

    def may(self, right: Right) -> bool:
        """Whether the role has the right."""
        return right in _RIGHTS[self]


_RIGHTS = {
    Role.VIEWER: {Right.READ},
    Role.TRADER: {Right.READ, Right.TRADE},
    Role.CONTROLLER: {Right.READ, Right.CONTROL},
    Role.ADMIN: set(Right),
}


@dataclass(frozen=True)
class User:
    """One with no `password_hash` can use only API tokens. `change_id` is that of the last change to the user."""

    name: str
    role: Role
    password_hash: str | None = field(default=None, repr=False)
    disabled: bool = False
    change_id: int = 0


class Token(NamedTuple):
    """An API token. Only its `digest` is kept, so it cannot be shown again."""

    number: int
    user_name: str
    digest: str
    label: str | None
    revoked: bool
    issued_utc: dt.datetime


def is_user_name(name: str) -> bool:
    """Whether a user can have this name."""
    return bool(_NAME.fullmatch(name))


def check_name(name: str) -> None:
    """Refuses a name that is not fit for the log."""
    if not is_user_name(name):
        template = "{name!r} cannot be a user's name. Use up to 64 ASCII letters and digits, with . _ - or @ inside."
        raise InputError.of("bad_user_name", template, name=name[:80])


def check_password(password: str) -> None:
    """Refuses a password that is too short, too long or not text."""
    if not SHORTEST_PASSWORD <= len(password) <= LONGEST_PASSWORD:
        template = "A password needs {least} to {most} characters."
        raise InputError.of("bad_password", template, least=SHORTEST_PASSWORD, most=LONGEST_PASSWORD)
    if _NOT_TYPED.search(password):
        raise InputError.of("bad_password", "A password must be UTF-8 text, with no control characters.")

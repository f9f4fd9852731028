"""Who is logged in, and how often logging in has failed. Both are in memory, so a restart ends every login."""

import math
import secrets
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from volrisk.books.user import User
from volrisk.web.errors import SlowDownError

Clock = Callable[[], float]


def new_secret() -> str:
    """Text that cannot be guessed."""
    return secrets.token_urlsafe(32)


def is_same_secret(given: object, kept: str | None) -> bool:
    """A comparison whose time does not tell how much of the secret was right."""
    if not (kept and isinstance(given, str)):
        return False
    return secrets.compare_digest(given.encode(errors="replace"), kept.encode(errors="replace"))


@dataclass
class Login:
    """One browser's login. `user` is None for the owner of a desk that has no users yet.

    `messages` wait here between a form and the page that it leads to.
    """

    user: User | None
    expires: float
    csrf_token: str = field(default_factory=new_secret)
    messages: list[tuple[str, str]] = field(default_factory=list)


class Logins:
    """Logins by their cookies."""

    def __init__(self, hours: float, clock: Clock = time.time) -> None:
        self.seconds = hours * 3600
        self._clock = clock
        self._lock = threading.Lock()
        self._by_cookie: dict[str, Login] = {}
        self._owner_token: str | None = None

    def start(self, user: User | None) -> str:
        """The cookie of a new login."""
        cookie = new_secret()
        now = self._clock()
        with self._lock:
            self._by_cookie = {other: login for other, login in self._by_cookie.items() if login.expires > now}
            self._by_cookie[cookie] = Login(user, now + self.seconds)
        return cookie

    def find(self, cookie: str) -> Login | None:
        """The cookie's login, unless it has expired."""
        login = self._by_cookie.get(cookie)
        return login if login and login.expires > self._clock() else None

    def end(self, cookie: str) -> None:
        """Forgets a login."""
        with self._lock:
            self._by_cookie.pop(cookie, None)

    def invite_owner(self) -> str:
        """A token that logs in once, for a desk with no users."""
        self._owner_token = new_secret()
        return self._owner_token

    def spend_invitation(self, token: str) -> bool:
        """Whether this is the owner's token, which then works no more."""
        with self._lock:
            is_right = is_same_secret(token, self._owner_token)
            if is_right:
                self._owner_token = None
        return is_right


class _Failures(NamedTuple):
    in_a_row: int
    last: float
    last_but_one: float


class Throttle:
    """After `free` failures in a row under one key, each further try waits twice as long as the last."""

    LONGEST_WAIT = 300
    FORGOTTEN_AFTER = 3600

    def __init__(self, free: int, clock: Clock = time.time) -> None:
        self.free = free
        self._clock = clock
        self._lock = threading.Lock()
        self._failures: dict[str, _Failures] = {}

    def attempt(self, key: str) -> None:
        """Refuses a try that comes too soon. One that is let in counts as failed at once, so many cannot race."""
        now = self._clock()
        with self._lock:
            self._failures = {
                other: failures
                for other, failures in self._failures.items()
                if now - failures.last < self.FORGOTTEN_AFTER
            }
            in_a_row, last, _ = self._failures.get(key, _Failures(0, now, now))
            wait = min(2 ** (in_a_row - self.free + 1), self.LONGEST_WAIT) if in_a_row >= self.free else 0
            if wait and now < last + wait:
                template = "Too many logins have failed. Try again in {seconds} s."
                raise SlowDownError.of("slow_down", template, seconds=math.ceil(last + wait - now))
            self._failures[key] = _Failures(in_a_row + 1, now, last)

    def clear(self, key: str) -> None:
        """Forgets every failure."""
        with self._lock:
            self._failures.pop(key, None)

    def forgive_one(self, key: str) -> None:
        """Takes back a try that did not fail, and its time, or good logins would keep old failures alive."""
        with self._lock:
            if failures := self._failures.get(key):
                self._failures[key] = failures._replace(
                    in_a_row=max(failures.in_a_row - 1, 0), last=failures.last_but_one
                )

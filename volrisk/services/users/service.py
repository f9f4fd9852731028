"""Adding and changing users, and telling who holds a password or token."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from volrisk.arguments import choose
from volrisk.books.change import Change
from volrisk.books.user import Role, Token, User, check_name
from volrisk.errors import ConflictError, InputError, NotFoundError
from volrisk.notices import Action, Notice
from volrisk.services.users.credentials import digest_of, hash_password, new_token, password_matches
from volrisk.services.users.four_eyes import FOUR_EYES
from volrisk.storage.store import Store
from volrisk.storage.unit_of_work import UnitOfWork

_LONGEST_LABEL = 100


@dataclass(frozen=True)
class UserService:
    """Keeps the desk's logins. Each change is in the log, without its secret."""

    _work: UnitOfWork

    def users(self) -> list[User]:
        """Every user, by name."""
        with self._work.reading() as store:
            return store.users.all()

    def add(self, name: str, role: str, password: str | None) -> Notice:
        """A name is never used again, so that the log means one person by it."""
        check_name(name)
        user = User(name, _role(role), None if password is None else hash_password(password))
        with self._work.writing() as store:
            if taken := store.users.find(name):
                raise ConflictError.of("user_exists", "There is already a user {name}.", name=taken.name)
            return _store(store, user, "user add", f"Added the {user.role} {name}")

    def set_password(self, name: str, password: str) -> Notice:
        """The user's logins end. Tokens stay."""
        password_hash = hash_password(password)
        with self._work.writing() as store:
            user = _get(store, name)
            changed = replace(user, password_hash=password_hash)
            return _store(store, changed, "user password", f"Set the password of {user.name}")

    def set_role(self, name: str, role: str) -> Notice:
        """The user's logins end, and tokens take the new role."""
        new_role = _role(role)
        with self._work.writing() as store:
            user = _get(store, name)
            return _store(store, replace(user, role=new_role), "user role", f"Gave {user.name} the role {new_role}")

    def disable(self, name: str) -> Notice:
        """The user's logins end, and every token is revoked."""
        with self._work.writing() as store:
            user = _get(store, name)
            summary = f"Disabled {user.name}"
            change_id = store.log.record(Change("user disable", summary))
            store.users.put(change_id, replace(user, disabled=True))
            for token in _standing(store.users.tokens(), user):
                store.users.revoke(change_id, token)
        return _stored(summary)

    def enable(self, name: str) -> Notice:
        """The password works again, but no earlier token does."""
        with self._work.writing() as store:
            user = _get(store, name)
            return _store(store, replace(user, disabled=False), "user enable", f"Enabled {user.name}")

    def tokens(self) -> list[Token]:
        """Every token, in the order of issue."""
        with self._work.reading() as store:
            return store.users.tokens()

    def issue_token(self, name: str, label: str | None) -> str:
        """A new token, which cannot be shown again."""
        if label and not (label.isprintable() and len(label) <= _LONGEST_LABEL):
            template = "{option.label} takes one line of up to {most} characters."
            raise InputError.of("bad_argument", template, most=_LONGEST_LABEL)
        token = new_token()
        with self._work.writing() as store:
            user = _get(store, name)
            if user.disabled:
                template = "{name} is disabled. First use {enable}."
                raise ConflictError.of("user_disabled", template, name=user.name, enable=Action("user enable", name))
            change_id = store.log.record(Change("user token", f"Issued a token to {user.name}"))
            store.users.add_token(change_id, user.name, digest_of(token), label or None)
        return token

    def revoke(self, name: str, number: int | None) -> Notice:
        """Ends one of a user's tokens, or with no `number` all of them."""
        with self._work.writing() as store:
            user = _get(store, name)
            tokens = [token for token in _standing(store.users.tokens(), user) if number in (None, token.number)]
            if not tokens:
                template = "{name} has no such token in use. {tokens} shows them."
                raise NotFoundError.of("unknown_token", template, name=user.name, tokens=Action("user tokens"))
            summary = f"Revoked token {', '.join(str(token.number) for token in tokens)} of {user.name}"
            change_id = store.log.record(Change("user revoke", summary))
            for token in tokens:
                store.users.revoke(change_id, token)
        return _stored(summary)

    def with_password(self, name: str, password: str) -> User | None:
        """The enabled user whose name and password these are."""
        with self._work.reading() as store:
            user = store.users.find(name)
        password_hash = user.password_hash if user and not user.disabled else None
        return user if password_matches(password, password_hash) else None

    def with_token(self, token: str) -> User | None:
        """The enabled user who holds this token."""
        digest = digest_of(token)
        with self._work.reading() as store:
            held = next((stored for stored in store.users.tokens() if stored.digest == digest), None)
            user = store.users.find(held.user_name) if held and not held.revoked else None
        return user if user and not user.disabled else None

    def four_eyes(self) -> bool:
        """Whether a user who changed a day's trades must leave its sign-off to another."""
        with self._work.reading() as store:
            return store.users.rule_is_on(FOUR_EYES)

    def set_four_eyes(self, is_on: bool, reason: str | None) -> Notice:
        """Turns that rule on or off."""
        summary = f"Turned the four-eyes rule {'on' if is_on else 'off'}"
        with self._work.writing() as store:
            store.users.set_rule(store.log.record(Change("user four-eyes", summary, reason)), FOUR_EYES, is_on)
        return _stored(summary)


def _role(given: str) -> Role:
    return Role(choose("role", given, list(Role)))


def _get(store: Store, name: str) -> User:
    if user := store.users.find(name):
        return user
    template = "There is no user {name!r}. {users} shows them."
    raise NotFoundError.of("unknown_user", template, name=name, users=Action("user list"))


def _standing(tokens: Iterable[Token], user: User) -> list[Token]:
    return [token for token in tokens if token.user_name == user.name and not token.revoked]


def _store(store: Store, user: User, command: str, summary: str) -> Notice:
    store.users.put(store.log.record(Change(command, summary)), user)
    return _stored(summary)


def _stored(summary: str) -> Notice:
    return Notice("stored", "{summary}.", summary=summary)

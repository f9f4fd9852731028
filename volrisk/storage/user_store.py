"""Users, their API tokens, and the desk's rules."""

import sqlalchemy as sa

from volrisk.books.user import Role, Token, User
from volrisk.storage import tables

_account = tables.account.c
_token = tables.api_token.c
_rule = tables.desk_rule.c


class UserStore:
    """As they stood after the change `seen`. A later row for a user, token or rule replaces an earlier one."""

    def __init__(self, connection: sa.Connection, seen: int) -> None:
        self._connection = connection
        self._seen = seen

    def all(self) -> list[User]:
        """Every user, disabled ones too, by name."""
        query = sa.select(_account.name, _account.role, _account.password_hash, _account.disabled, _account.change_id)
        rows = self._connection.execute(query.where(_account.change_id <= self._seen).order_by(_account.id))
        latest = {name: User(name, Role(role), *rest) for name, role, *rest in rows}
        return [latest[name] for name in sorted(latest, key=str.lower)]

    def find(self, name: str) -> User | None:
        """The user of this name, in any case."""
        return next((user for user in self.all() if user.name.lower() == name.lower()), None)

    def put(self, change_id: int, user: User) -> None:
        """Stores a new user, or a user's new state."""
        self._connection.execute(
            tables.account.insert().values(
                name=user.name,
                role=user.role.value,
                password_hash=user.password_hash,
                disabled=user.disabled,
                change_id=change_id,
            )
        )

    def tokens(self) -> list[Token]:
        """Every token, in the order of issue. Its number is that of the change that issued it."""
        query = sa.select(_token.change_id, _token.user_name, _token.digest, _token.label, _token.revoked)
        query = query.add_columns(tables.change.c.time_utc).join(tables.change)
        rows = self._connection.execute(query.where(_token.change_id <= self._seen).order_by(_token.id))
        issued: dict[str, Token] = {}
        for token in map(Token._make, rows):
            issued[token.digest] = issued.get(token.digest, token)._replace(revoked=token.revoked)
        return list(issued.values())

    def add_token(self, change_id: int, user_name: str, digest: str, label: str | None) -> None:
        """Stores a new token's digest."""
        row = {"user_name": user_name, "digest": digest, "label": label, "revoked": False, "change_id": change_id}
        self._connection.execute(tables.api_token.insert().values(row))

    def revoke(self, change_id: int, token: Token) -> None:
        """Ends a token for good."""
        row = {"user_name": token.user_name, "digest": token.digest, "revoked": True, "change_id": change_id}
        self._connection.execute(tables.api_token.insert().values(row))

    def rule_is_on(self, name: str) -> bool:
        """A rule is on until the desk turns it off."""
        query = sa.select(_rule.is_on).where(_rule.name == name, _rule.change_id <= self._seen)
        return self._connection.scalar(query.order_by(_rule.id.desc()).limit(1)) is not False

    def set_rule(self, change_id: int, name: str, is_on: bool) -> None:
        """Turns a rule on or off."""
        self._connection.execute(tables.desk_rule.insert().values(name=name, is_on=is_on, change_id=change_id))

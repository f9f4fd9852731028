"""Users and their tokens. No hash is ever in a row."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from volrisk.reports.tables.layout import columns, table
from volrisk.results import Column, Report

if TYPE_CHECKING:
    from volrisk.books.user import Token, User

_USERS = (*columns("text", "name", "role", "status"), Column("has_password", "flag"))
_TOKENS = (Column("token", "count"), *columns("text", "user", "label", "status"), Column("issued_utc", "time"))


def users(listed: Sequence[User]) -> Report:
    """A row a user."""
    rows = (
        {
            "name": user.name,
            "role": user.role.value,
            "status": "disabled" if user.disabled else "active",
            "has_password": user.password_hash is not None,
        }
        for user in listed
    )
    return table("Users", _USERS, rows)


def tokens(listed: Sequence[Token]) -> Report:
    """A row a token."""
    rows = (
        {
            "token": token.number,
            "user": token.user_name,
            "label": token.label,
            "status": "revoked" if token.revoked else "active",
            "issued_utc": token.issued_utc,
        }
        for token in listed
    )
    return table("API tokens", _TOKENS, rows)

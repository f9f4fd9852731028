"""Every error that volrisk raises on purpose. Each says what is wrong, where, and how to mend it."""

import difflib
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Self

from volrisk.notices import Notice


class VolriskError(Exception):
    """The request was refused and nothing was stored.

    `kind` is the same for a whole class of errors, and `code` tells its causes apart.
    """

    kind: ClassVar[str] = "refused"

    @classmethod
    def of(cls, code: str, template: str, /, **fields: Any) -> Self:
        """The error for a notice of this code, template and fields."""
        return cls(Notice(code, template, **fields))

    @property
    def notice(self) -> Notice:
        """What is wrong, with its code and fields."""
        return Notice.of(self.args[0] if self.args else "", self.kind)

    @cached_property
    def code(self) -> str:
        """The cause, such as `unknown_trade`."""
        return self.notice.code


@dataclass(frozen=True)
class Problem:
    """One fault in a user's input. `message` includes the remedy."""

    message: str
    line: int | None = None
    column: str | None = None

    @property
    def code(self) -> str:
        """The cause, such as `missing_term`."""
        return Notice.of(self.message, InputError.kind).code

    def __str__(self) -> str:
        line = f"line {self.line}" if self.line else ""
        column = f"column {self.column}" if self.column else ""
        place = ", ".join(part for part in (line, column) if part)
        return f"{place}: {self.message}" if place else str(self.message)


class InputError(VolriskError):
    """A file, a term or an option is wrong. `problems` lists every fault found."""

    kind = "invalid"

    def __init__(self, summary: str, problems: Iterable[Problem] = ()) -> None:
        self.summary = summary
        self.problems = tuple(problems)
        super().__init__("\n  ".join([summary, *map(str, self.problems)]))

    @property
    def notice(self) -> Notice:
        """The summary, with its code and fields."""
        return Notice.of(self.summary, self.kind)


class NotFoundError(InputError):
    """The input names a trade, run or other record that is not stored."""

    kind = "not_found"


class ConflictError(InputError):
    """The input disagrees with what is stored."""

    kind = "conflict"


class ForbiddenError(VolriskError):
    """This user may not do it."""

    kind = "forbidden"


class MarketDataError(VolriskError):
    """Market data is missing or cannot be used."""

    kind = "market_data"


class StorageError(VolriskError):
    """The database cannot be opened, read or written."""

    kind = "storage"


def nearest_first(name: str, valid: Iterable[str]) -> str:
    """The valid names as text, starting with the one most like `name`."""
    return ", ".join(by_likeness(name, valid))


def by_likeness(name: str, valid: Iterable[str]) -> list[str]:
    """The valid names, starting with the one most like `name`."""
    return sorted(valid, key=lambda other: -difflib.SequenceMatcher(None, name.lower(), other.lower()).ratio())

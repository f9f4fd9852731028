"""Seals on the log of changes, and what a check of them finds."""

from dataclasses import dataclass
from typing import NamedTuple

from volrisk.notices import Notice


class Seal(NamedTuple):
    """A SHA-256 hash, in hex, that covers one change, every row that it added, and every change before it."""

    change_id: int
    hash: str


class Alteration(NamedTuple):
    """One way in which the records are not as volrisk left them. `change_id` is None if it belongs to no change."""

    notice: Notice
    change_id: int | None = None
    table: str | None = None
    in_marks: bool = False  # Whether it is in the marks of that change's run

    def bears_on(self, change_id: int) -> bool:
        """Whether it puts in doubt the run that this change stored. Only a later run's marks cannot."""
        return not (self.in_marks and self.change_id is not None and self.change_id > change_id)


@dataclass(frozen=True)
class Integrity:
    """What a check of the database found.

    `alterations` are to its records, by rising change, and `broken_guards` to its triggers. `kept` is where the chain
    has the seal that the user gave. The changes up to `sealed_by_upgrade` were stored before there were seals.
    """

    alterations: tuple[Alteration, ...]
    broken_guards: tuple[Alteration, ...]
    latest: Seal | None
    kept: Seal | None = None
    sealed_by_upgrade: int = 0

    @property
    def is_intact(self) -> bool:
        """Whether nothing at all was found."""
        return not (self.alterations or self.broken_guards)

    @property
    def first_altered(self) -> int | None:
        """The number of the first change that was altered, if any was."""
        return min((found.change_id for found in self.alterations if found.change_id is not None), default=None)

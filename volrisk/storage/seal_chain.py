"""Sets the chain of seals against the digests of the rows that are there now."""

import json
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

import sqlalchemy as sa

from volrisk.books.seal import Alteration
from volrisk.notices import Notice
from volrisk.storage import tables
from volrisk.storage.sealed_rows import holds_marks
from volrisk.storage.sealing import BEFORE_THE_FIRST, chained


class Link(NamedTuple):
    """A row of the table of seals."""

    change_id: int
    by_upgrade: bool
    digests: str
    hash: str

    def follows(self, previous: str) -> bool:
        """Whether its hash is the one that comes after that seal."""
        return self.hash == chained(previous, self.change_id, self.by_upgrade, self.digests)

    def by_table(self) -> Mapping[str, str]:
        """The digests that it sealed; none, if they cannot be read."""
        try:
            return dict(json.loads(self.digests))
        except (TypeError, ValueError):
            return {}


def chain_faults(
    links: Sequence[Link],
    stored: Mapping[int, Mapping[str, str]],
    covered: Collection[sa.Table],
    without_marks: Collection[int],
) -> Iterator[Alteration]:
    """Each link is checked against the stored one before it, so one edit is not blamed on every later change.

    `stored` has the digests of the `covered` tables, by change and table, less the marks of those `without_marks`.
    """
    if not links and not stored:
        yield _removed(1)
    previous = BEFORE_THE_FIRST
    expected = 1
    for link in links:
        number = link.change_id
        after_gap = number > expected  # The seal that it follows is gone.
        if after_gap and expected not in stored:
            yield _removed(expected)
        elif not after_gap and not link.follows(previous):
            template = "The seal of change {change} does not follow from the one before: one of them was altered."
            yield Alteration(Notice("chain_broken", template, change=number), number, tables.seal.name)
        else:
            read = [table for table in covered if not (number in without_marks and holds_marks(table))]
            yield from _altered_rows(number, link.by_table(), stored.get(number, {}), read)
        previous = link.hash
        expected = number + 1
    for number in stored.keys() - {link.change_id for link in links}:
        if tables.change.name in stored[number]:  # Otherwise its rows are counted as orphans.
            template = "Change {change} has no seal: it was added from outside, or its seal was removed."
            yield Alteration(Notice("not_sealed", template, change=number), number, tables.change.name)


def _removed(number: int) -> Alteration:
    return Alteration(Notice("change_removed", "Change {change} was removed, with its seal.", change=number), number)


def _altered_rows(
    number: int, sealed: Mapping[str, str], stored: Mapping[str, str], read: Collection[sa.Table]
) -> Iterator[Alteration]:
    for table in read:
        name = table.name
        if sealed.get(name) == stored.get(name):
            continue
        if name not in stored:
            code = "rows_removed"
            template = "Change {change} was altered: what it stored in the table {table} was removed."
        elif name not in sealed:
            code = "rows_added"
            template = "Change {change} was altered: rows were added to the table {table} in its name."
        else:
            code = "rows_altered"
            template = "Change {change} was altered: its rows in the table {table} were edited, added to or removed."
        yield Alteration(Notice(code, template, change=number, table=name), number, name, holds_marks(table))

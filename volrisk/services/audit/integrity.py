"""Checking that the records are as volrisk stored them."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from volrisk.books.run import Run
from volrisk.books.seal import Integrity, Seal
from volrisk.errors import InputError
from volrisk.notices import Action, Notice
from volrisk.services.caveats import Caveats
from volrisk.storage.store import Store
from volrisk.storage.unit_of_work import UnitOfWork

_FEWEST_DIGITS = 32  # Fewer could be matched by trial.


@dataclass(frozen=True)
class VerifiedDatabase:
    """What a check of the whole database found."""

    integrity: Integrity
    caveats: Caveats


@dataclass(frozen=True)
class IntegrityService:
    """Checks the seals."""

    _work: UnitOfWork

    def verify(self, seal: str | None) -> VerifiedDatabase:
        """The chain, every row and the triggers; and that the chain has `seal`, which was kept elsewhere."""
        kept = None if seal is None else _as_seal(seal)
        with self._work.reading() as store:
            found = store.seals.check(kept)
            found = replace(found, alterations=(*found.alterations, *store.seals.damage()))
        return VerifiedDatabase(found, Caveats(tuple(_notes(found)), tuple(integrity_warnings(found))))


def integrity_behind(store: Store, runs: Sequence[Run]) -> Integrity:
    """Checks every record but other runs' marks. Those of the day before each are checked, for its P&L needs them."""
    stored = store.runs.between()
    days = sorted({run.date for run in stored})
    day_before = dict(zip(days[1:], days, strict=False))
    wanted = {day for run in runs for day in (run.date, day_before.get(run.date))}
    unread = {run.change_id for run in stored} - {run.change_id for run in stored if run.date in wanted}
    return store.seals.check(without_marks=unread)


def integrity_warnings(found: Integrity) -> Iterator[Notice]:
    """What was found, in a sentence or two, and what to do about it."""
    if found.alterations:
        first = "The first altered change is {change}. " if found.first_altered is not None else ""
        yield Notice(
            "records_altered",
            "The records are not as volrisk stored them. "
            + first
            + "Keep this database as evidence, and restore the latest backup that passes {verify}.",
            change=found.first_altered,
            verify=Action("db verify"),
        )
    if found.broken_guards:
        yield Notice(
            "triggers_altered",
            "The triggers that keep rows from being changed were tampered with. {backup} and {restore} give a copy "
            "that has them back.",
            backup=Action("db backup"),
            restore=Action("db restore"),
        )


def seal_notice(seal: Seal | None) -> Notice:
    """A seal, for the user to keep."""
    if seal is None:
        return Notice("not_sealed", "The seal is missing. Run {verify}.", verify=Action("db verify"))
    return Notice("seal", "Seal at change {change}: {seal}", change=seal.change_id, seal=seal.hash)


def _as_seal(given: str) -> str:
    digits = given.strip().lower()
    if not re.fullmatch(f"[0-9a-f]{{{_FEWEST_DIGITS},64}}", digits):
        raise InputError.of(
            "bad_seal",
            "{option.seal} takes a seal as sign-off printed it: 64 digits and letters a to f, or the first {fewest}.",
            fewest=_FEWEST_DIGITS,
        )
    return digits


def _notes(found: Integrity) -> Iterator[Notice]:
    if found.alterations:
        return
    if found.kept:
        template = "The seal given is that of change {change}: nothing up to there has been altered or removed."
        yield Notice("seal_found", template, change=found.kept.change_id)
    else:
        template = "Only {option.seal}, with a seal kept elsewhere, shows that the chain was not cut or rebuilt."
        yield Notice("no_seal_given", template)
    if found.sealed_by_upgrade:
        template = "Changes up to {change} were sealed by the upgrade, as they stood then."
        yield Notice("sealed_by_upgrade", template, change=found.sealed_by_upgrade)

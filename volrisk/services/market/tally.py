"""What an import would change: the part common to every kind of market data."""

import datetime as dt
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypedDict

from volrisk.arguments import check_keywords
from volrisk.books.change import Change
from volrisk.common.phrases import counted
from volrisk.errors import ConflictError, InputError, Problem
from volrisk.market.records import Observation
from volrisk.notices import Notice, first_few
from volrisk.readers.options import ReadOptions
from volrisk.readers.reading import Reading
from volrisk.services.caveats import DRY_RUN, Caveats
from volrisk.services.signed_days import signed_days_in_reach
from volrisk.storage.store import Store

KEPT = "differs from what is stored, which is kept"
_MOST_CONFLICTS = 100


class ImportOptions(TypedDict, total=False):
    """A value that differs from the stored one is refused, unless `restate` takes it or `keep_stored` skips it."""

    restate: bool
    keep_stored: bool
    dry_run: bool
    reason: str | None
    options: ReadOptions | None


def read_options(how: ImportOptions) -> ReadOptions:
    """Checks an import's options, and returns those for its reader."""
    check_keywords(how, ImportOptions)
    if how.get("restate") and how.get("keep_stored"):
        template = "{option.restate} and {option.keep_stored} contradict each other. Give one of them."
        raise InputError.of("bad_argument", template)
    return how.get("options") or ReadOptions()


@dataclass(frozen=True)
class Imported:
    """What became of a file's rows. `unit` names what is stored, and `stored` includes the `restated`."""

    unit: str
    file: str
    rows_read: int
    stored: int
    restated: int
    unchanged: int
    left_out: int
    first_date: dt.date
    last_date: dt.date
    dry_run: bool
    caveats: Caveats


class Tally:
    """Counts an import as it is compared with the store. Figures that volrisk works out itself have no `readings`."""

    def __init__(self, command: str, unit: str, readings: Sequence[Reading[Any]], how: ImportOptions) -> None:
        self._command = command
        self._unit = unit
        self._readings = readings
        self._how = how
        self._conflicts: list[Problem] = []
        self.name = ", ".join(reading.name for reading in readings) or "The result"
        self.dry_run = bool(how.get("dry_run"))
        self.new = 0
        self.restated = 0
        self.unchanged = 0
        self.implied = 0  # Rows of another kind that are stored with the file's
        self.keeps_stored = bool(how.get("keep_stored"))
        self.dates: list[dt.date] = []
        self.left_out: Counter[str] = Counter()
        self.notes = [note for reading in readings for note in reading.notes]
        self.warnings = [warning for reading in readings for warning in reading.warnings]
        for reading in readings:
            self.left_out.update(reading.left_out)

    @property
    def restates(self) -> bool:
        """Whether the user asked that what is stored be replaced."""
        return bool(self._how.get("restate"))

    def replaces(self, difference: Problem, rows: int = 1) -> bool:
        """Whether the file's value is to take the stored one's place. `rows` is how many to count for it."""
        if self.restates:
            self.restated += rows
            return True
        if self.keeps_stored:
            self.left_out[KEPT] += rows
        else:
            self._conflicts.append(difference)
        return False

    def record(self, store: Store, affects_from: dt.date | None, facts: Sequence[Observation] = ()) -> int | None:
        """Logs the import, and returns its change's number; or None, if nothing is to be written. It may refuse.

        A dry run warns instead of the signed days that it and its `facts` would reach.
        """
        self._refuse_conflicts()
        self._refuse_if_empty()
        if not self.new + self.restated + self.implied:
            return None
        change = Change(
            command=self._command,
            summary=f"{self.new:,} new and {self.restated:,} restated {self._unit}",
            reason=self._how.get("reason"),
            source_name=self.name if self._readings else None,
            source_hash=", ".join(reading.sha256 for reading in self._readings) or None,
            affects_from=affects_from,
        )
        if not self.dry_run:
            return store.log.record(change)
        self.warnings = signed_days_in_reach(store, change, facts) + self.warnings
        return None

    def result(self) -> Imported:
        """The counts, once the import is done."""
        notes = list(dict.fromkeys(self.notes))
        notes += [f"Left out {count:,}: {why}." for why, count in self.left_out.items() if count]
        if self.dry_run:
            notes.append(DRY_RUN)
        return Imported(
            unit=self._unit,
            file=self.name,
            rows_read=sum(reading.rows for reading in self._readings),
            stored=self.new + self.restated,
            restated=self.restated,
            unchanged=self.unchanged,
            left_out=self.left_out.total(),
            first_date=min(self.dates),
            last_date=max(self.dates),
            dry_run=self.dry_run,
            caveats=Caveats(tuple(notes), first_few(list(dict.fromkeys(self.warnings)), "warnings")),
        )

    def _refuse_conflicts(self) -> None:
        if not self._conflicts:
            return
        template = (
            "{name} differs from what is stored in {places}, so nothing was stored. "
            "Give {option.restate} to take the new values"
        )
        template += ", or {option.keep_stored} to load only what is new." if self._readings else "."
        summary = Notice("differs_from_stored", template, name=self.name, places=counted(len(self._conflicts), "place"))
        listed = self._conflicts[:_MOST_CONFLICTS]
        if more := len(self._conflicts) - len(listed):
            listed.append(Problem(Notice("more_problems", "and {more:,} more", more=more)))
        raise ConflictError(summary, listed)

    def _refuse_if_empty(self) -> None:
        if not self.dates:
            reasons = "; ".join(f"{count:,}: {why}" for why, count in self.left_out.items()) or "it has no rows"
            template = "{name} has nothing that can be stored ({reasons}). Check its dates and symbol."
            raise InputError.of("nothing_to_store", template, name=self.name, reasons=reasons)

"""Every error that volrisk raises on purpose. Each says what is wrong, where, and how to mend it."""

import difflib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, ClassVar, Self

from volrisk.common.text import shortened
from volrisk.notices import Notice

MOST_FAULTS = 100_000  # Input with more is not checked to its end.
_LONGEST_SENTENCE = 2_000
_LONGEST_LIST = 12_000  # Characters of faults in one message
_LONGEST_NAME_COMPARED = 100


def brief(text: str) -> str:
    """The text, cut down if it quotes more than anyone will read. A notice stays a notice."""
    if len(text) <= _LONGEST_SENTENCE:
        return text
    if not isinstance(text, Notice):
        return shortened(text, _LONGEST_SENTENCE)
    texts = {name: brief(value) for name, value in text.fields.items() if isinstance(value, str)}
    return Notice(text.code, text.template, **{**text.fields, **texts})


class VolriskError(Exception):
    """The request was refused and nothing was stored.

    `kind` is the same for a whole class of errors, and `code` tells its causes apart.
    """

    kind: ClassVar[str] = "refused"

    @classmethod
    def of(cls, code: str, template: str, /, **fields: Any) -> Self:
        """The error for a notice of this code, template and fields."""
        return cls(brief(Notice(code, template, **fields)))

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
        return shortened(f"{place}: {self.message}" if place else str(self.message), _LONGEST_SENTENCE)


class InputError(VolriskError):
    """A file, a term or an option is wrong. `problems` lists every fault found, and the message a few pages of them."""

    kind = "invalid"

    def __init__(self, summary: str, problems: Iterable[Problem] = ()) -> None:
        self.summary = brief(summary)
        self.problems = tuple(problems)
        super().__init__("\n  ".join([self.summary, *_listed(self.problems)]))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.summary, self.problems), self.__dict__

    @property
    def notice(self) -> Notice:
        """The summary, with its code and fields."""
        return Notice.of(self.summary, self.kind)


def _listed(problems: Sequence[Problem]) -> Iterator[str]:
    room = _LONGEST_LIST
    for place, problem in enumerate(problems):
        line = str(problem)
        room -= len(line)
        if room < 0:
            yield f"And {len(problems) - place:,} more."
            return
        yield line


def too_many_faults(name: str, problems: Iterable[Problem]) -> InputError:
    """The error for input whose checking was given up, at `MOST_FAULTS`."""
    template = "{name} has more than {most:,} faults, and was not checked to its end; nothing was stored."
    return InputError(Notice("too_many_faults", template, name=name, most=MOST_FAULTS), problems)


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


class JobsError(VolriskError):
    """The workers that were asked for cannot be had, or keep dying."""

    kind = "jobs"


def nearest_first(name: str, valid: Iterable[str]) -> str:
    """The valid names as text, starting with the one most like `name`."""
    return ", ".join(by_likeness(name, valid))


def by_likeness(name: str, valid: Iterable[str]) -> list[str]:
    """The valid names, starting with the one most like `name`."""
    start = name[:_LONGEST_NAME_COMPARED].lower()
    return sorted(valid, key=lambda other: -_likeness(start, other))


@lru_cache(maxsize=4096)  # One slip is often on every row of a file.
def _likeness(name: str, other: str) -> float:
    return difflib.SequenceMatcher(None, name, other.lower()).ratio()

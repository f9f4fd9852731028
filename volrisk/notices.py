"""Warnings, remarks and failures as data: a code, its fields, and a sentence made from them."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from string import Formatter
from typing import Any, Protocol, Self

MOST_LISTED = 20
_LARGEST_WRITTEN = 10**300  # Python refuses to format a whole number that is much larger.


@dataclass(frozen=True, init=False)
class Action:
    """Something that the user can do next, such as `Action("eod", date)`. An option set to None has no value."""

    name: str
    arguments: tuple[str, ...]
    options: tuple[tuple[str, str | None], ...]

    def __init__(self, name: str, /, *arguments: object, **options: str | None) -> None:
        object.__setattr__(self, "name", name)
        object.__setattr__(self, "arguments", tuple(map(str, arguments)))
        object.__setattr__(self, "options", tuple(options.items()))


class Wording(Protocol):
    """How one face of the desk refers to its own controls."""

    def option(self, name: str) -> str:
        """An argument of `Desk`, such as `allow_stale`, as this face's users know it."""

    def action(self, action: Action) -> str:
        """Where this face's users go to do something."""


class CommandLine:
    """Flags and commands. It is the default wording, and the one that stored marks keep."""

    def option(self, name: str) -> str:
        """The flag that gives an argument."""
        return "--" + _FLAGS.get(name, name).replace("_", "-")

    def action(self, action: Action) -> str:
        """The command to type."""
        return f"`volrisk {self.words(action)}`"

    def words(self, action: Action) -> str:
        """The command without the program's name, as the log has it."""
        options = [word for name, value in action.options for word in (self.option(name), value) if word]
        return " ".join([action.name, *action.arguments, *options])


# The arguments whose flag has another name.
_FLAGS = {
    "columns": "column",
    "defaults": "default",
    "future_multipliers": "future_multiplier",
    "instruments": "instrument",
    "location": "db",
    "lots": "lot",
    "shown_columns": "columns",
    "since": "from",
    "spreads": "spread",
    "symbols": "symbol",
    "tenors": "tenor",
    "to_vol": "scenario",
}


@dataclass(frozen=True)
class Option:
    """An argument of `Desk`, as a notice's field. A template can also name one as `{option.allow_stale}`."""

    name: str


class _Options:
    def __init__(self, wording: Wording) -> None:
        self._wording = wording

    def __getattr__(self, name: str) -> str:
        return self._wording.option(name)


class Notice(str):
    """A sentence that knows its `code` and `fields`. Programs go by those; the words may change.

    The template is filled as by `str.format`, so users' text goes in a field and never in the template itself.
    Fields that are an `Action`, an `Option` or another notice are put into words by whichever face shows them.
    """

    code: str
    template: str
    fields: Mapping[str, Any]

    def __new__(cls, code: str, template: str, /, **fields: Any) -> Self:
        """Fills the template, in the command line's words."""
        notice = super().__new__(cls, _fill(template, fields, CommandLine()))
        notice.code = code
        notice.template = template
        notice.fields = fields
        return notice

    def __getnewargs_ex__(self) -> tuple[tuple[str, str], dict[str, Any]]:
        return (self.code, self.template), dict(self.fields)

    @classmethod
    def of(cls, text: str, code: str) -> "Notice":
        """The text itself if it is a notice, and otherwise the same words under `code`."""
        return text if isinstance(text, Notice) else cls(code, "{text}", text=text)

    @classmethod
    def joined(cls, notices: Iterable["Notice"]) -> "Notice":
        """One or more sentences in a row, under the first one's code and with its fields."""
        first, *others = notices
        if not others:
            return first
        return first.followed_by(cls.joined(others))

    @classmethod
    def listed(cls, notices: Sequence["Notice"], separator: str) -> "Notice":
        """One or more notices with a separator between them, under the first one's code."""
        items = {f"item_{place}": notice for place, notice in enumerate(notices)}
        return cls(notices[0].code, "{separator}".join(f"{{{name}}}" for name in items), separator=separator, **items)

    def followed_by(self, sequel: "Notice") -> "Notice":
        """This notice with one more sentence."""
        name = f"sequel_{len(self.fields)}"
        return Notice(self.code, f"{self.template} {{{name}}}", **self.fields, **{name: sequel})

    def prefixed(self, template: str, /, **fields: Any) -> "Notice":
        """This notice after some words that say where it applies. It keeps its code and its fields."""
        name = f"cause_{len(self.fields)}"
        return Notice(self.code, f"{template} {{{name}}}", **{**self.fields, **fields, name: self})

    def as_sentence(self) -> "Notice":
        """With the capital and the full stop that a remark lacks. A field that opens it is left as it is."""
        template = self.template[:1].upper() + self.template[1:]
        return Notice(self.code, template if self.endswith(".") else f"{template}.", **self.fields)

    def worded(self, wording: Wording) -> str:
        """The sentence as another face would put it."""
        return _fill(self.template, self.fields, wording)

    def parts(self) -> "Iterator[str | Action | Option]":
        """The sentence as plain text, actions and options, in order, so that a page can mark up or link them."""
        formatter = Formatter()
        for text, name, spec, conversion in formatter.parse(self.template):
            if text:
                yield text
            if name is None:
                continue
            if name.startswith("option."):
                yield Option(name.removeprefix("option."))
                continue
            value, _ = formatter.get_field(name, (), self.fields)
            if isinstance(value, Action | Option):
                yield value
            elif isinstance(value, Notice) and not (spec or conversion):
                yield from value.parts()
            else:
                yield format(formatter.convert_field(value, conversion), formatter.vformat(spec or "", (), self.fields))


def _fill(template: str, fields: Mapping[str, Any], wording: Wording) -> str:
    words = {name: _in_words(value, wording) for name, value in fields.items()}
    return template.format(option=_Options(wording), **words)


def _in_words(value: object, wording: Wording) -> object:
    match value:
        case Action():
            return wording.action(value)
        case Option():
            return wording.option(value.name)
        case Notice():
            return value.worded(wording)
        case int() if abs(value) > _LARGEST_WRITTEN:
            return math.inf if value > 0 else -math.inf
        case _:
            return value


def first_few(notices: Sequence[Notice], noun: str) -> tuple[Notice, ...]:
    """As many as a person will read, and then a count of the rest."""
    more = len(notices) - MOST_LISTED
    if more <= 0:
        return tuple(notices)
    return (*notices[:MOST_LISTED], Notice(f"more_{noun}", "And {more:,} more {noun}.", more=more, noun=noun))

"""docs/commands.md. It reads what volrisk declares, and not the help that typer lays out, which varies by version."""

import inspect
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import fields
from pathlib import Path
from typing import Any, NamedTuple

import typer

from scripts.manual.markdown import GENERATED, code, document, table
from volrisk.cli.booking import TradeSource
from volrisk.cli.imports import Loading
from volrisk.cli.main import _GROUPS, _app
from volrisk.cli.options import Filters, Moves, Printer, Spelling

# A set comes before any that extends it.
SETS = {
    Printer: "Output flags",
    Filters: "Filter flags",
    Spelling: "File flags",
    Loading: "Import flags",
    TradeSource: "Trade flags",
    Moves: "Intraday flags",
}
COMMON_FROM = 4  # A flag that so many commands have, word for word, is stated once.


class Flag(NamedTuple):
    """An option or an argument. `kit` is the title of its set, if it is in one."""

    name: str
    value: str
    meaning: str
    is_required: bool
    kit: str

    @property
    def is_argument(self) -> bool:
        return not self.name.startswith("-")

    @property
    def usage(self) -> str:
        return f"{self.name} {self.value}".strip()


class Command(NamedTuple):
    path: tuple[str, ...]
    help: str
    flags: list[Flag]
    is_group: bool


def commands() -> list[Command]:
    """`volrisk` itself, and then every group and command in the order of `--help`."""
    return list(_walk(typer.main.get_command(_app(list(_GROUPS))), ()))


def _walk(command: Any, path: tuple[str, ...]) -> Iterator[Command]:
    members = getattr(command, "commands", {})
    kits = _kits(command.callback) if command.callback else {}
    flags = [_flag(parameter, kits.get(parameter.name, "")) for parameter in command.params]
    yield Command(path, _prose(command.help or ""), flags, bool(members))
    for name, member in members.items():
        yield from _walk(member, (*path, name))


def _kits(callback: Any) -> dict[str, str]:
    """The title of the set that each of a command's parameters comes from."""
    declared = inspect.get_annotations(inspect.unwrap(callback)).values()
    titles: dict[str, str] = {}
    for kit, title in SETS.items():
        if any(kit in getattr(kind, "__mro__", ()) for kind in declared):
            titles = {field.name: title for field in fields(kit)} | titles
    return titles


def _flag(parameter: Any, kit: str) -> Flag:
    name = parameter.opts[0]
    value = parameter.metavar or name.rpartition("-")[2].upper()
    meaning = _prose(parameter.help or "")
    is_switch = getattr(parameter, "is_flag", False)
    if not is_switch and isinstance(parameter.default, str | int | float | Path) and parameter.default != "":
        meaning += f" By default, `{parameter.default}`."
    if not name.startswith("-"):
        return Flag(value.strip("[]"), "", meaning, parameter.required, kit)
    if parameter.multiple:
        meaning += " It can be repeated."
    name = "/".join([name, *getattr(parameter, "secondary_opts", ())])
    return Flag(name, "" if is_switch else value, meaning, parameter.required, kit)


def _prose(text: str) -> str:
    return re.sub(r"--[a-z][a-z-]*", r"`\g<0>`", " ".join(text.split()))


def page() -> str:
    root, *others = commands()
    uses = Counter(flag for command in others for flag in command.flags)
    common = _common(uses)
    blocks = [
        "# Commands",
        "Every command, argument and flag. `volrisk COMMAND --help` prints the same for one command, and\n"
        f"[A first day](first-day.md) shows them in use. {GENERATED}",
        "## Flags that commands share",
        "These go before the command, as in `volrisk --db desk.db report vega`.",
        _flag_table(root.flags),
        "The rest go after it. Each command below says which of them it takes, after the word Shared.",
        "### Common flags",
        _flag_table(common),
    ]
    for title in SETS.values():
        blocks += [f"### {title}", _flag_table(flag for flag in uses if flag.kit == title)]
    blocks.append("## Commands that stand alone")
    for command in sorted(others, key=lambda command: command.is_group or len(command.path) > 1):
        blocks += _section(command, common)
    return document(blocks)


def _common(uses: Counter[Flag]) -> list[Flag]:
    """The optional flags outside any set that many commands have. A name has one meaning there, its most usual."""
    by_name: dict[str, Flag] = {}
    for flag, count in uses.most_common():
        if count >= COMMON_FROM and not (flag.kit or flag.is_argument or flag.is_required):
            by_name.setdefault(flag.name, flag)
    return list(by_name.values())


def _flag_table(flags: Iterable[Flag]) -> str:
    rows = [(f"`{flag.usage}`", flag.meaning) for flag in flags]
    return table(("Name", "Meaning"), rows) if rows else ""


def _section(command: Command, common: list[Flag]) -> list[str]:
    name = " ".join(command.path)
    if command.is_group:
        return [f"## {name}", command.help]
    flags = sorted(command.flags, key=lambda flag: (not flag.is_argument, not flag.is_required))
    needed = [flag for flag in flags if flag.is_argument or flag.is_required]
    usage = " ".join(["volrisk", name, *(flag.usage if flag.is_required else f"[{flag.usage}]" for flag in needed)])
    kits = [title for title in SETS.values() if any(flag.kit == title for flag in flags)]
    shared = [code([flag.name]) for flag in flags if flag in common]
    shared += [f"[{title.lower()}](#{title.lower().replace(' ', '-')})" for title in kits]
    takes = f"\nShared: {', '.join(shared)}." if shared else ""
    own = [flag for flag in flags if not flag.kit and flag not in common]
    return [f"### {name}", f"`{usage}`: {command.help}{takes}", _flag_table(own)]

"""The `volrisk` command."""

import os
import sys
from collections.abc import Iterator, Sequence
from importlib import import_module
from itertools import pairwise
from typing import Annotated

import typer
from typer import Option
from typer.models import CommandInfo

from volrisk.cli import interrupts, leaving, status, streams
from volrisk.cli.options import group, session
from volrisk.errors import InputError, VolriskError
from volrisk.storage.commits import Commits, watched
from volrisk.storage.location import is_url, locate
from volrisk.version import __version__

# Where in this package each command is, in the order of the help. Only the one that is run need be imported.
_UNGROUPED = {
    "demo.top": ("demo",),
    "database.top": ("init",),
    "booking.top": ("book", "profiles", "quote", "price"),
    "check.top": ("check",),
    "runs.top": ("eod", "log"),
    "market.top": ("smile", "vix", "calibrate", "withdraw"),
    "hedge.top": ("backtest",),
    "serve.top": ("serve",),
    "office.top": ("statement", "reconcile"),
}
_GROUPS = {
    "import": "imports.app",
    "trade": "trade.app",
    "report": "reports.app",
    "runs": "runs.app",
    "underlying": "market.underlying",
    "contract": "contracts.app",
    "disruption": "market.disruption",
    "closure": "market.closure",
    "calendar": "calendars.app",
    "user": "users.app",
    "db": "database.app",
}
_LEADING_OPTIONS = ("--db", "--user")


def _show_version(asked: bool) -> None:
    if asked:
        print(f"volrisk {__version__}")
        raise typer.Exit


def _options(
    db: Annotated[
        str | None, Option(metavar="PATH_OR_URL", help="The database. By default $VOLRISK_DB, or ./volrisk.db.")
    ] = None,
    user: Annotated[str | None, Option(help="Your name in the log. By default $VOLRISK_USER, or your login.")] = None,
    version: Annotated[bool, Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    session.db = db if db is not None else os.environ.get("VOLRISK_DB") or "volrisk.db"
    session.user = user


def _bare_app() -> typer.Typer:
    app = group("Book volatility derivatives, mark them at the close, and hedge their vega.")
    app.callback()(_options)
    return app


def _app(arguments: Sequence[str]) -> typer.Typer:
    """Every command, but of the groups only those that are among the arguments have theirs."""
    app = _bare_app()
    for place in _UNGROUPED:
        app.add_typer(_imported(place))
    for name, place in _GROUPS.items():
        commands = _imported(place)
        # Building every group's options would be a third of the time to show help.
        app.add_typer(commands if name in arguments else group(commands.info.help or ""), name=name)
    return app


def _app_of_one_command(arguments: Sequence[str]) -> typer.Typer | None:
    """The command that the arguments name, and no other. None if they name none, as when they ask for a list."""
    words = list(arguments)
    while words and words[0].partition("=")[0] in _LEADING_OPTIONS:
        del words[: 1 if "=" in words[0] else 2]
    first, second, *_ = (*words, "", "")
    app = _bare_app()
    if first in _GROUPS:
        holder = group("")
        app.add_typer(holder, name=first)
        holder.registered_commands += _named(second, _imported(_GROUPS[first]))
        return app if holder.registered_commands else None
    for place, names in _UNGROUPED.items():
        if first in names:
            app.registered_commands += _named(first, _imported(place))
            return app
    return None


def _imported(place: str) -> typer.Typer:
    module, name = place.split(".")
    commands: typer.Typer = getattr(import_module(f"volrisk.cli.{module}"), name)
    return commands


def _named(name: str, commands: typer.Typer) -> Iterator[CommandInfo]:
    """The command of this name, which may be in a part of the group that another module adds."""
    yield from (command for command in commands.registered_commands if command.name == name)
    for part in commands.registered_groups:
        if part.typer_instance:
            yield from _named(name, part.typer_instance)


def run(arguments: Sequence[str]) -> int:
    """The exit status: 0 done; 1 done, with faults; 2 refused, and nothing stored; 3 partly done; 130 interrupted."""
    commits = Commits(is_called_off=interrupts.was_pressed)
    try:
        with watched(commits), interrupts.allowed():
            _run_command(arguments)
    except SystemExit as stop:
        return status.settled(int(stop.code or 0), commits)
    except BaseException as error:
        # On its way up, an interrupt may have been turned into any other error.
        if isinstance(error, KeyboardInterrupt) or interrupts.was_pressed():
            return status.settled(status.INTERRUPTED, commits)
        if isinstance(error, VolriskError):
            return status.after_error(error, commits)
        status.settled(status.OUR_FAULT, commits)
        raise
    return 0


def _run_command(arguments: Sequence[str]) -> None:
    _check_arguments(arguments)
    try:
        app = _app_of_one_command(arguments) or _app(arguments)
        typer.main.get_command(app).main(list(arguments), "volrisk")
    finally:
        opened, session.opened = session.opened, None
        if opened:
            opened.close()


def _check_arguments(arguments: Sequence[str]) -> None:
    """The parser quotes an argument that it cannot place, which may be a URL with a password, or a piece of one."""
    try:
        "".join(arguments).encode()
    except UnicodeEncodeError:
        raise InputError.of("bad_argument", "an argument is not valid text. Type it again in UTF-8.") from None
    for before, argument in pairwise(["", *arguments]):
        if before == "--db" or argument.startswith("--db="):
            locate(argument.removeprefix("--db="))
        elif is_url(argument):
            template = "A database's URL goes before the command, in quotes: volrisk {option.location} 'URL' COMMAND."
            raise InputError.of("misplaced_database_url", template)


def main() -> None:
    """Runs the command that the process was given, and exits."""
    interrupts.listen()
    streams.arrange()
    try:
        exit_status = run(sys.argv[1:])
    except Exception as error:
        sys.excepthook(type(error), error, error.__traceback__)
        exit_status = status.OUR_FAULT
    interrupts.stop_listening()
    leaving.leave(exit_status)

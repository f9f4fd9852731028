"""The `volrisk` command."""

import gc
import os
import sys
from collections.abc import Sequence
from itertools import pairwise
from typing import Annotated

import typer
from typer import Option

from volrisk.cli import (
    booking,
    calendars,
    check,
    contracts,
    database,
    demo,
    hedge,
    imports,
    interrupts,
    market,
    office,
    reports,
    runs,
    serve,
    status,
    streams,
    trade,
    users,
)
from volrisk.cli.options import group, session
from volrisk.errors import InputError, VolriskError
from volrisk.storage.commits import Commits, watched
from volrisk.storage.location import is_url, locate
from volrisk.version import __version__

_GROUPS = {
    "import": imports.app,
    "trade": trade.app,
    "report": reports.app,
    "runs": runs.app,
    "underlying": market.underlying,
    "contract": contracts.app,
    "disruption": market.disruption,
    "closure": market.closure,
    "calendar": calendars.app,
    "user": users.app,
    "db": database.app,
}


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


def _app(arguments: Sequence[str]) -> typer.Typer:
    app = group("Book volatility derivatives, mark them at the close, and hedge their vega.")
    app.callback()(_options)
    for commands in (demo.top, database.top, booking.top, check.top, runs.top, market.top, hedge.top, serve.top):
        app.add_typer(commands)
    app.add_typer(office.top)
    for name, commands in _GROUPS.items():
        # Building every group's options would be a third of the time to show help.
        app.add_typer(commands if name in arguments else group(commands.info.help or ""), name=name)
    return app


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
        typer.main.get_command(_app(arguments)).main(list(arguments), "volrisk")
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
    # A large book is many long-lived objects, which the default settings would scan again and again.
    gc.set_threshold(200_000, 50, 100)
    # The arrays are small, and idle BLAS threads only slow the start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    interrupts.listen()
    streams.arrange()
    try:
        exit_status = run(sys.argv[1:])
    except Exception as error:
        sys.excepthook(type(error), error, error.__traceback__)
        exit_status = status.OUR_FAULT
    interrupts.stop_listening()
    gc.freeze()  # Spares a last scan on the way out.
    sys.exit(exit_status)

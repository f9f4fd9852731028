"""The `volrisk` command."""

import gc
import os
import sys
from collections.abc import Sequence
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
    market,
    reports,
    runs,
    serve,
    trade,
    users,
)
from volrisk.cli.options import group, say, session
from volrisk.errors import VolriskError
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
_OUR_FAULT = 70  # Python's own 1 would tell a nightly script that the work was done.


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
    for name, commands in _GROUPS.items():
        # Building every group's options would be a third of the time to show help.
        app.add_typer(commands if name in arguments else group(commands.info.help or ""), name=name)
    return app


def run(arguments: Sequence[str]) -> int:
    """The exit status: 0 done; 1 done, but some trades failed to price; 2 refused, and nothing stored."""
    try:
        "".join(arguments).encode()
        typer.main.get_command(_app(arguments)).main(list(arguments), "volrisk")
    except SystemExit as stop:
        return int(stop.code or 0)
    except UnicodeEncodeError as error:
        if error.object != "".join(arguments):
            raise
        say("Error: an argument is not valid text. Type it again in UTF-8.")
    except VolriskError as error:
        say(f"Error: {error}")
    finally:
        if session.opened:
            session.opened.close()
            session.opened = None
    return 2


def main() -> None:
    """The program's entry point."""
    # A large book is many long-lived objects, which the default settings would scan again and again.
    gc.set_threshold(200_000, 50, 100)
    # The arrays are small, and idle BLAS threads only slow the start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        status = run(sys.argv[1:])
    except Exception as error:
        sys.excepthook(type(error), error, error.__traceback__)
        status = _OUR_FAULT
    gc.freeze()  # Spares a last scan on the way out.
    sys.exit(status)

"""Creating and looking after a database."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from volrisk.cli.options import File, Printer, command, desk, group, say, session

top = group("")
app = group("Back up, restore, upgrade or verify the database.")


@command(top)
def init() -> None:
    """Create a database."""
    from volrisk.desk import Desk

    with Desk.create(session.db, user=session.user) as created:
        say(f"Created {created.location}.")


@command(app)
def backup(target: Annotated[Path | None, Argument(help="A new file, or a folder.")] = None) -> None:
    """Copy the database to a file, even while others write to it."""
    from volrisk.storage import maintenance

    say(f"Backed up to {maintenance.backup(session.db, target)}.")


@command(app)
def restore(file: File) -> None:
    """Fill a new database, of either kind, from a backup."""
    from volrisk.storage import maintenance

    maintenance.restore(file, session.db)
    say(f"Restored {file}.")


@command(app)
def upgrade() -> None:
    """Back up the database, then bring it to this release's format."""
    from volrisk.reports import terminal
    from volrisk.storage import maintenance

    upgraded = maintenance.upgrade(session.db)
    say(str(upgraded))
    for warning in upgraded.warnings:
        terminal.warn(warning)


@command(app)
def verify(
    out: Printer,
    seal: Annotated[str | None, Option(metavar="HASH", help="A seal from a sign-off or a daily report.")] = None,
) -> None:
    """Check that no record was altered, removed or added from outside. The status is 1 if one was."""
    report = desk().verify_database(seal=seal)
    out(report)
    if not report.intact:
        raise Exit(1)

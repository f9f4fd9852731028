"""`eod`, `runs` and `log`."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Annotated

import typer
from typer import Argument, Option

from volrisk.cli.options import AllowStale, Jobs, Printer, Reason, Scheduler, command, desk, group, say

top = group("")
app = group("List, compare, verify and sign off end-of-day runs.")
Day = Annotated[str, Argument(metavar="DATE", help="YYYY-MM-DD", show_default=False)]


@contextmanager
def _progress_bar(wanted: bool) -> Iterator[Callable[[int, int], None] | None]:
    if not wanted:
        yield None
    elif not sys.stderr.isatty():
        yield lambda done, days: say(f"Marked {done} of {days} days") if done else None
    else:
        from rich.console import Console
        from rich.progress import Progress

        with Progress(console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task("Marking")
            yield lambda done, days: bar.update(task, completed=done, total=days)


@command(top)
def eod(
    date: Day,
    out: Printer,
    through: Annotated[str | None, Option(metavar="DATE", help="Mark each trading day to this one.")] = None,
    allow_stale: AllowStale = 0,
    reason: Annotated[str | None, Option(help="Why a signed-off day is restated.")] = None,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
    explain: Annotated[
        bool | None,
        Option(
            "--explain/--no-explain",
            help="Keep each new run's P&L explain, for quick reports. With neither, only up to 20,000 live trades.",
            show_default=False,
        ),
    ] = None,
) -> None:
    """Mark every live trade at the close, and store the run."""
    with _progress_bar(through is not None) as progress:
        report = desk().eod(
            date,
            through,
            allow_stale=allow_stale,
            reason=reason,
            progress=progress,
            jobs=jobs,
            scheduler=scheduler,
            explain=explain,
        )
    out(report)


@command(top)
def log(out: Printer, last: Annotated[int | None, Option(min=1, help="Only so many of the latest.")] = None) -> None:
    """List every change: who, when, what and why."""
    out(desk().log(last=last))


@command(app, "list")
def list_runs(out: Printer, date: Annotated[str | None, Option("--date", help="Only this day's runs.")] = None) -> None:
    """Every run, and whether it is current."""
    out(desk().runs(date))


@command(app)
def diff(
    first: Annotated[str, Argument(help="A run's number, or a date for its latest run.")],
    out: Printer,
    second: Annotated[str | None, Argument(help="With none, FIRST is compared with the run it restated.")] = None,
) -> None:
    """The marks that moved between two runs, and the changes in between."""
    out(desk().diff_runs(first, second))


@command(app)
def verify(
    out: Printer,
    runs: Annotated[list[str] | None, Argument(help="Numbers or dates; else all.")] = None,
    differences: Annotated[bool, Option("--differences", help="List each figure that differs.")] = False,
    jobs: Jobs = None,
    scheduler: Scheduler = None,
) -> None:
    """Recompute runs from what was known then.

    The status is 1 if a record was altered, or if a figure differs and no earlier release's method made it.
    """
    report = desk().verify_runs(*runs or (), differences=differences, jobs=jobs, scheduler=scheduler)
    out(report)
    if not report.passed:
        raise typer.Exit(1)


@command(app)
def sign_off(date: Day, reason: Reason = None) -> None:
    """Sign off a day, so that restating it needs a reason."""
    say(desk().sign_off(date, reason=reason))

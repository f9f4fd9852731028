"""Options that many commands share. A parameter typed as one of these groups becomes all of its options."""

import inspect
import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, is_dataclass
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, cast

import typer
from typer import Argument, Option

from volrisk.errors import InputError
from volrisk.readers.options import ReadOptions
from volrisk.results import Report

if TYPE_CHECKING:
    from volrisk.desk import Desk
    from volrisk.services.selection import Where

File = Annotated[Path, Argument(metavar="FILE", help="The file to read.")]
Date = Annotated[str | None, Option("--date", metavar="DATE", help="YYYY-MM-DD. By default, the latest.")]
Currency = Annotated[str | None, Option("--currency", help="Convert amounts to this, at stored rates.")]
Reason = Annotated[str | None, Option("--reason", help="Kept in the log of changes.")]
DryRun = Annotated[bool, Option("--dry-run", help="Check everything and store nothing.")]
AllowStale = Annotated[int, Option(metavar="DAYS", min=0, help="Use a smile up to so many trading days old.")]
Jobs = Annotated[int | None, Option(metavar="N", min=1, help="Work in so many processes on this machine.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Work on the Dask cluster at tcp://HOST:PORT.")]


@dataclass
class Session:
    """The options that come before the command."""

    db: str = "volrisk.db"
    user: str | None = None
    opened: "Desk | None" = None


session = Session()


def desk() -> "Desk":
    """The command's database, opened on first use."""
    from volrisk.desk import Desk

    session.opened = session.opened or Desk(session.db, user=session.user)
    return session.opened


def say(text: str) -> None:
    """Tells the user something, on standard error."""
    from volrisk.reports import terminal

    terminal.say(text)


def pairs(option: str, values: Sequence[str] | None) -> dict[str, str]:
    """The names and values that a repeated option gives."""
    found: dict[str, str] = {}
    for text in values or ():
        name, equals, value = text.partition("=")
        if not equals or not name.strip():
            raise InputError(f"{option} takes NAME=VALUE, not {text!r}.")
        if found.setdefault(name.strip(), value) != value:
            raise InputError(f"{option} gives {name} twice. Keep one.")
    return found


@dataclass
class Printer:
    """Where and how a command's rows go."""

    format: Annotated[str | None, Option("--format", metavar="table|csv|json", help="How to print rows.")] = None
    output: Annotated[
        Path | None, Option("--output", metavar="FILE", help="Write a .csv, .json, .xlsx or .html file.")
    ] = None
    wide: Annotated[bool, Option("--wide", help="Show every column.")] = False
    columns: Annotated[
        list[str] | None, Option("--columns", metavar="A,B", help="Only these columns; +A,B adds them.")
    ] = None

    def __post_init__(self) -> None:
        from volrisk.cli import output

        output.check(self.format, self.output)
        if self.wide and self.columns:
            raise InputError("--wide shows every column, and --columns only some. Give one of the two.")

    @property
    def extension(self) -> str | None:
        """That of the output file, if there is one."""
        return self.output.suffix.lower().removeprefix(".") if self.output else None

    @property
    def is_table(self) -> bool:
        """Whether the rows go to the terminal as a table."""
        return self.output is None and (self.format or "table").lower() == "table"

    @property
    def is_glance(self) -> bool:
        """Whether they go to the terminal with no columns asked for, so that they may take another shape."""
        return self.is_table and not (self.wide or self.columns)

    def refuse_columns(self) -> None:
        """For a document that is more than one table."""
        if self.columns:
            raise InputError(f"--columns does not apply to this .{self.extension} file. Leave it out.")

    def chosen(self, reports: Sequence[Report]) -> Sequence[Report]:
        """The reports with the columns that were asked for."""
        from volrisk.reports import glance, terminal
        from volrisk.storage import commits

        if self.columns:
            try:
                return glance.with_columns(reports, self.columns)
            except InputError as error:
                if not commits.current().made:
                    raise
                terminal.warn(str(error))  # A refusal now would invite the user to make the change twice.
        is_for_people = self.is_table or self.extension == "html"
        return list(map(glance.widened, reports)) if self.wide and is_for_people else reports

    def __call__(self, *reports: Report) -> None:
        """Ends the command, with status 1 if trades are missing from the figures."""
        from volrisk.cli import output
        from volrisk.reports import terminal

        printed = False
        for report in self.chosen(reports):
            if self.columns and not report.columns:
                output.remark(report)
                continue
            if printed:
                terminal.print_lines([""])
            output.write(report, self.format, self.output)
            printed = True
        if any(report.failed for report in reports):
            raise typer.Exit(1)


@dataclass
class Filters:
    """The options that choose trades."""

    book: Annotated[str | None, Option(help="Only this book.")] = None
    counterparty: Annotated[str | None, Option(help="Only this counterparty.")] = None
    underlying: Annotated[str | None, Option(help="Only this underlying and its volatility indices.")] = None
    product: Annotated[str | None, Option(help="Only this product.")] = None
    strategy: Annotated[str | None, Option(help="Only this strategy.")] = None
    trader: Annotated[str | None, Option(help="Only this trader's trades.")] = None
    counterparty_ref: Annotated[str | None, Option(help="Only the trade with this reference of theirs.")] = None
    comment: Annotated[str | None, Option(metavar="TEXT", help="Only trades whose comment contains this.")] = None

    @property
    def where(self) -> "Where":
        """The filters as keywords of `Desk`."""
        return cast("Where", asdict(self))


@dataclass
class Moves:
    """The options that move the market from its close, for indicative figures."""

    spot: Annotated[
        list[str] | None, Option(metavar="[SYMBOL=]LEVEL", help="Indicative: spot now, such as 2850 or -2%.")
    ] = None
    vol: Annotated[
        list[str] | None, Option(metavar="[SYMBOL=]MOVE", help="Indicative: the move in vol points, such as +1.5.")
    ] = None
    sticky: Annotated[str, Option(metavar="strike|moneyness", help="What keeps its vol as spot moves.")] = "strike"


@dataclass
class Spelling:
    """The options that say how a file is written."""

    column: Annotated[list[str] | None, Option(metavar="ROLE=NAME", help="Which column plays a role.")] = None
    date_format: Annotated[str | None, Option(help="Its dates, such as DD/MM/YYYY, %m/%d/%y or dmy.")] = None
    decimal: Annotated[str | None, Option(help="The decimal mark: . or ,")] = None
    encoding: Annotated[str | None, Option(help="Its text encoding, such as cp1252.")] = None
    sheet: Annotated[str | None, Option(help="Which sheet of a workbook.")] = None
    time_zone: Annotated[str | None, Option(help="Where to date times that have a zone, if not at the exchange.")] = (
        None
    )
    header_row: Annotated[int | None, Option(metavar="N", min=1, help="The header's line or row, from 1.")] = None

    @property
    def options(self) -> ReadOptions:
        """The options as a reader takes them."""
        columns = pairs("--column", self.column)
        return ReadOptions(
            columns,
            self.date_format,
            self.decimal,
            self.encoding,
            self.sheet,
            self.header_row,
            time_zone=self.time_zone,
        )


def group(help: str) -> typer.Typer:
    """A group of commands."""
    return typer.Typer(help=help, no_args_is_help=True, rich_markup_mode=None, add_completion=False)


def _refuse_overwriting(given: dict[str, Any]) -> None:
    """The file that a command reads may be the only copy."""
    output = given.get("output")
    for file in (given.get("file"), given.get("scenarios"), *(given.get("files") or ())):
        with suppress(OSError, ValueError):
            if output and file and os.path.samefile(file, output):
                raise InputError(f"--output would overwrite {file}, which this command reads. Choose another name.")


def command(app: typer.Typer, name: str | None = None) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Adds a function to a group as a command, with its groups of options laid out flat."""

    def register(function: Callable[..., None]) -> Callable[..., None]:
        own = inspect.signature(function).parameters.values()
        groups: dict[str, Any] = {arg.name: arg.annotation for arg in own if is_dataclass(arg.annotation)}
        parameters = [arg for arg in own if arg.name not in groups]
        parameters += [field for kind in groups.values() for field in inspect.signature(kind).parameters.values()]

        @wraps(function)
        def run(**given: Any) -> None:
            _refuse_overwriting(given)
            for key, kind in groups.items():
                given[key] = kind(**{field: given.pop(field) for field in inspect.signature(kind).parameters})
            function(**given)

        flat = [arg.replace(kind=inspect.Parameter.KEYWORD_ONLY) for arg in parameters]
        run.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
        run.__annotations__ = {arg.name: arg.annotation for arg in flat}
        app.command(name or function.__name__.replace("_", "-"))(run)
        return function

    return register

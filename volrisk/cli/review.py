"""Prints a booking or a change to a trade, with the checks on it."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Annotated

from typer import Option

from volrisk.cli.options import Printer

if TYPE_CHECKING:
    from volrisk.reports.tables import Reviewed


@dataclass
class ReviewPrinter(Printer):
    """A terminal gets every table. A program gets the command's own rows, unless it asks for a `section`."""

    section: Annotated[str | None, Option(metavar="deals|limits", help="Print this table in place of the result.")] = (
        None
    )

    def __post_init__(self) -> None:
        from volrisk.arguments import choose

        super().__post_init__()
        if self.section:
            choose("section", self.section, ["deals", "limits"])

    def show(self, result: "Reviewed") -> None:
        """The notes and warnings come last, where they are seen."""
        if self.section:
            reports = [getattr(result, self.section)]
        else:
            reports = [replace(result, notes=(), warnings=()), *(result.at_a_glance if self.is_table else ())]
        self(*reports[:-1], replace(reports[-1], notes=result.notes, warnings=result.warnings))

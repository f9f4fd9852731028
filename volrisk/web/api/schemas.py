"""What the API sends back."""

from typing import Any, Self

from pydantic import BaseModel, Field

from volrisk.errors import VolriskError
from volrisk.notices import Action, Notice
from volrisk.web.faults import problems_of


class ApiWording:
    """An argument goes by its own name, and a next step by its command."""

    def option(self, name: str) -> str:
        """The name of the parameter."""
        return name

    def action(self, action: Action) -> str:
        """Such as "import prices"."""
        options = [f"{name}={value or 'true'}" for name, value in action.options]
        return '"' + " ".join([action.name, *action.arguments, *options]) + '"'


def worded(text: str) -> str:
    """A notice as a caller of the API should read it."""
    return text.worded(ApiWording()) if isinstance(text, Notice) else str(text)


class Table(BaseModel):
    """A report. Its rows are those that the command line prints as JSON."""

    title: str
    columns: list[str] = Field(description="The names in each row, in order. They are here even if no row is.")
    rows: list[dict[str, Any]]
    notes: list[str]
    warnings: list[str]
    warning_codes: list[str] = Field(description="A code for each warning. Go by these, for the words may change.")
    failed: int = Field(description="Trades that are missing from the figures. Any total is then incomplete.")
    sections: dict[str, "Table"] = Field(description="Further tables, such as a hedge's summary and trades.")


class TradeTable(Table):
    """A trade in full. A change to it must quote its `version`."""

    trade_id: str
    version: int
    status: str
    terms: dict[str, Any]


class Done(BaseModel):
    """What a change did."""

    message: str


class NewToken(BaseModel):
    """It cannot be shown again."""

    token: str


class Rule(BaseModel):
    """Whether a rule is in force."""

    on: bool


class Fault(BaseModel):
    """One faulty field. `line` counts from 1, in a file or a list."""

    field: str | None
    line: int | None
    code: str
    message: str


class Refusal(BaseModel):
    """Why nothing was stored. `kind` goes with the HTTP status, and `code` tells its causes apart."""

    kind: str
    code: str
    message: str
    fields: list[Fault]

    @classmethod
    def of(cls, error: VolriskError) -> Self:
        """The error, with each field that it blames."""
        faults = [
            Fault(field=problem.column, line=problem.line, code=problem.code, message=worded(problem.message))
            for problem in problems_of(error, {})
        ]
        return cls(kind=error.kind, code=error.code, message=worded(error.notice), fields=faults)

"""What was typed in a form, and what was wrong with it."""

import datetime as dt
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Annotated, Self

from fastapi import Depends, Request

from volrisk.errors import Problem, VolriskError
from volrisk.web.access import CSRF_FIELD
from volrisk.web.errors import status_of
from volrisk.web.faults import problems_of


@dataclass(frozen=True)
class Form:
    """A refused form is shown again with its `values`, so that nothing typed is lost."""

    values: Mapping[str, str] = field(default_factory=dict)
    error: VolriskError | None = None

    def __getitem__(self, name: str) -> str:
        """What was typed, with no space around it. A field that was not sent is empty."""
        return self.values.get(name, "").strip()

    def given(self, *names: str) -> dict[str, str]:
        """Those of these fields that were filled in."""
        return {name: self[name] for name in names if self[name]}

    def is_ticked(self, name: str) -> bool:
        """Whether a tick box is on. A URL may say that it is off, in any of the ways that a flag is read."""
        return self[name].lower() not in ("", "0", "f", "false", "n", "no", "off")

    def suits_date_box(self, name: str) -> bool:
        """A browser's date box shows as empty whatever it cannot read."""
        try:
            return not self[name] or dt.date.fromisoformat(self[name]).isoformat() == self.values[name]
        except ValueError:
            return False

    def refused(self, error: VolriskError) -> Self:
        """The same form, with what was wrong."""
        return replace(self, error=error)

    @property
    def status(self) -> int:
        """The HTTP status of a page that shows it."""
        return status_of(self.error) if self.error else 200

    def faults(self, name: str) -> list[str]:
        """What is wrong with one field."""
        return [problem.message for problem in self._problems if problem.column == name]

    @property
    def faulty(self) -> set[str | None]:
        """The names of the fields that have a fault."""
        return {problem.column for problem in self._problems}

    def other_problems(self, shown: Collection[str] = ()) -> list[Problem]:
        """Those that stand by none of the fields `shown`, and that the error's own sentence does not tell."""
        summary = self.error and self.error.notice
        return [problem for problem in self._problems if problem.column not in shown and problem.message != summary]

    @cached_property
    def _problems(self) -> list[Problem]:
        return problems_of(self.error, self.values) if self.error else []


async def _posted(request: Request) -> Form:
    sent = await request.form()
    return Form({name: value for name, value in sent.items() if isinstance(value, str) and name != CSRF_FIELD})


async def _asked(request: Request) -> Form:
    return Form(dict(request.query_params))


Posted = Annotated[Form, Depends(_posted)]  # The fields of a POST
Asked = Annotated[Form, Depends(_asked)]  # The fields in the URL

"""Which of a request's fields an error is about."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from volrisk.errors import InputError, Problem, VolriskError
from volrisk.notices import Option


def problems_of(error: VolriskError, given: Mapping[str, Any]) -> list[Problem]:
    """The error's own problems; or else one for each argument whose value it quotes, or failing that which it names."""
    if isinstance(error, InputError) and error.problems:
        return list(error.problems)
    if error.code == "stale_version":  # It quotes the trade's id, which is not at fault.
        return [Problem(error.notice, column="version")]
    quoted = [value for value in error.notice.fields.values() if value and isinstance(value, str)]
    blamed = [
        name
        for name, value in given.items()
        if any(part in quoted for part in (value if isinstance(value, list) else [value]))
    ]
    named = [part.name for part in error.notice.parts() if isinstance(part, Option)]
    return [Problem(error.notice, column=name) for name in dict.fromkeys(blamed or named)]


@contextmanager
def blaming(given: Mapping[str, Any]) -> Iterator[None]:
    """Has an error in the block say which of these arguments it is about."""
    try:
        yield
    except InputError as error:
        error.problems = tuple(problems_of(error, given))
        raise

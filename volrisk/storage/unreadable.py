"""The error for a stored value that does not parse. Only another program, or damage, can leave one."""

import zlib
from collections.abc import Iterator
from contextlib import contextmanager

from volrisk.errors import InputError, StorageError
from volrisk.notices import Action

PARSE_FAULTS = (ValueError, TypeError, LookupError, AttributeError, ArithmeticError, zlib.error, InputError)


def unreadable(what: str) -> StorageError:
    """The error for a record, named as in "the terms of trade A"."""
    return StorageError.of(
        "unreadable_record",
        "Cannot read {what} in the database, which may have been edited by another program. "
        "{verify} names the first altered change.",
        what=what,
        verify=Action("db verify"),
    )


@contextmanager
def parsing(what: str) -> Iterator[None]:
    """Raises that error if the block cannot parse what it has read."""
    try:
        yield
    except PARSE_FAULTS as error:
        raise unreadable(what) from error

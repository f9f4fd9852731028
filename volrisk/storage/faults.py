"""The drivers' and the system's errors, reworded to say what happened and what to do."""

import re
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import sqlalchemy as sa

from volrisk.errors import StorageError
from volrisk.notices import Action


class _Fault(NamedTuple):
    """A notice's code and template, which may name the database's `label`, the driver's `detail` and `action`."""

    code: str
    template: str
    action: Action | None = None

    def error(self, **fields: str) -> StorageError:
        remedy = {"action": self.action} if self.action else {}
        return StorageError.of(self.code, self.template, **fields, **remedy)


_FULL = _Fault("disk_full", "The disk that holds {label} is full. Nothing was stored. Free some space and try again.")
_LOCKED = _Fault(
    "database_locked", "{label} is locked by another program, and the wait ran out. Try again when that has finished."
)
_DAMAGED = _Fault(
    "database_damaged", "{label} is damaged ({detail}). Keep it, and restore the latest backup to a new location."
)
_REJECTED = _Fault("change_rejected", "{label} rejected the change, and nothing was stored: {detail}")
_GONE = _Fault(
    "connection_lost",
    "The connection to {label} was lost ({detail}). The change is stored whole or not at all: "
    "when the server is back, {action} shows which.",
    Action("log"),
)
_NOT_OURS = _Fault(
    "not_a_volrisk_database", "{label} is not a volrisk database. Check {option.location} or VOLRISK_DB."
)
_NOT_UNICODE = _Fault(
    "text_not_unicode", "{label} cannot hold text that is not valid Unicode. Retype it, or rename the file."
)
_HOLDS_NUL = _Fault(
    "text_with_nul", "{label} cannot hold text with a NUL character in it. Remove the character and try again."
)
_TOO_LARGE = _Fault("number_too_large", "A whole number is too large for {label}.")
_NO_DATABASE = _Fault(
    "no_database",
    "There is no database at {label}. Create an empty one with `createdb`, then run {action}.",
    Action("init"),
)
_UNREACHABLE = _Fault(
    "cannot_connect", "Cannot connect to {label} ({detail}). Check the server, the URL and the password."
)
_OTHER = _Fault("database_unusable", "{label} could not be used: {detail}")

# Both tables are searched in order, by prefix.
_SQLITE = {
    "SQLITE_FULL": _FULL,
    "SQLITE_IOERR": _Fault(
        "disk_failure", "{label} could not be read or written: the disk may be full, over its quota or failing."
    ),
    "SQLITE_READONLY_DIRECTORY": _Fault(
        "folder_read_only",
        "The folder that holds {label} is read-only, and SQLite keeps its journal there. Nothing was stored. "
        "Get permission to write to the folder.",
    ),
    "SQLITE_READONLY_ROLLBACK": _Fault(
        "interrupted_write",
        "{label} is read-only and holds an interrupted write. "
        "Run any volrisk command on it as a user who may write to it.",
    ),
    "SQLITE_READONLY": _Fault(
        "database_read_only", "{label} is read-only. Nothing was stored. Get permission to write to it."
    ),
    "SQLITE_CANTOPEN": _Fault(
        "cannot_open_database", "{label} cannot be opened. Check the permissions of the file and of its folder."
    ),
    "SQLITE_BUSY": _LOCKED,
    "SQLITE_NOTADB": _NOT_OURS,
    "SQLITE_CORRUPT": _DAMAGED,
    "SQLITE_CONSTRAINT": _REJECTED,
}
_POSTGRES = {
    "53100": _FULL,
    "25006": _Fault(
        "database_read_only", "{label} is read-only. Nothing was stored. Connect to a server that accepts writes."
    ),
    "42501": _Fault(
        "no_privilege", "This user may not do that in {label} ({detail}). Ask the database's owner for the privilege."
    ),
    "55P03": _LOCKED,
    "XX001": _DAMAGED,
    "XX002": _DAMAGED,
    "57P": _GONE,
    "08": _GONE,
    "22": _REJECTED,
    "23": _REJECTED,
}


def damaged(label: str, detail: str) -> StorageError:
    """The error for a database that fails its own check."""
    return _DAMAGED.error(label=label, detail=detail)


def not_volrisk(label: str) -> StorageError:
    """The error for a file or a database that is another program's."""
    return _NOT_OURS.error(label=label)


def failed_connection(error: Exception, label: str, secrets: Iterable[str]) -> StorageError:
    """The error for a session that never began. `secrets` are hidden, for the driver quotes what it dislikes."""
    detail = str(error)
    for secret in sorted(secrets, key=len, reverse=True):
        detail = re.sub(rf"(?<![^\W_]){re.escape(secret)}(?![^\W_])", "***", detail)
    fault = _NO_DATABASE if re.search(r'database ".*" does not exist', str(error)) else _UNREACHABLE
    return fault.error(label=label, detail=detail.strip().partition("\n")[0])


@contextmanager
def explained(label: str) -> Iterator[None]:
    """Turns a driver's error into a StorageError, and lets any other through."""
    try:
        yield
    except Exception as error:
        # Bulk statements go straight to the driver, so its errors come both wrapped and bare.
        cause = error.orig if isinstance(error, sa.exc.StatementError) and error.orig else error
        fault = _fault_of(cause)
        if fault is None:
            raise
        detail = str(cause).strip().partition("\n")[0]
        raise fault.error(label=label, detail=detail) from error


def _fault_of(error: BaseException) -> _Fault | None:
    if isinstance(error, sqlite3.Error):
        return _look_up(_SQLITE, getattr(error, "sqlite_errorname", ""))
    if type(error).__module__.startswith("psycopg"):
        return _postgres_fault(error)
    if isinstance(error, UnicodeEncodeError):
        return _NOT_UNICODE
    if isinstance(error, OverflowError) and "SQLite" in str(error):  # The driver gives this no code.
        return _TOO_LARGE
    return None


def _postgres_fault(error: BaseException) -> _Fault:
    if state := getattr(error, "sqlstate", None):
        return _look_up(_POSTGRES, state)
    if "NUL" in str(error):  # What fails in the client has no code.
        return _HOLDS_NUL
    return _GONE if type(error).__name__ == "OperationalError" else _OTHER


def _look_up(faults: dict[str, _Fault], driver_code: str) -> _Fault:
    return next((fault for prefix, fault in faults.items() if driver_code.startswith(prefix)), _OTHER)

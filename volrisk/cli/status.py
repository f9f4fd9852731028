"""The exit status of a command that stopped short, and what it says was stored."""

from volrisk.cli.options import say
from volrisk.errors import VolriskError
from volrisk.storage.commits import Commits

DONE_WITH_FAULTS = 1
REFUSED = 2
PARTLY_DONE = 3
OUR_FAULT = 70  # Python's own 1 would tell a nightly script that the work was done.
INTERRUPTED = 130

# These come after the work, when only its report is left to write.
_OUTPUT_FAULTS = (
    "cannot_print",
    "cannot_write_file",
    "not_an_ordinary_file",
    "would_overwrite_database",
    "too_many_rows_for_excel",
    "too_much_text_for_excel",
)


def after_error(error: VolriskError, commits: Commits) -> int:
    """Says what went wrong. The status is `REFUSED` only if it is sure that nothing was stored."""
    say(f"Error: {error}")
    if commits.made and error.code in _OUTPUT_FAULTS:
        say("The change is stored, and only its report is lost: do not repeat the command. `volrisk log` shows it.")
        return DONE_WITH_FAULTS
    return settled(REFUSED, commits)


def settled(status: int, commits: Commits) -> int:
    """The status to exit with. Where it would leave the user unsure of what was stored, that is said."""
    stored = _what_is_stored(commits)
    if status == INTERRUPTED:
        say(f"Interrupted. {stored or 'Nothing was stored.'}")
    elif stored and status in (REFUSED, OUR_FAULT):
        say(stored)
        return PARTLY_DONE if status == REFUSED else status
    return status


def _what_is_stored(commits: Commits) -> str | None:
    if commits.in_doubt:
        return "Its last change may have been stored: look at `volrisk log` before you repeat the command."
    if commits.made:
        changes = "1 change was" if commits.made == 1 else f"{commits.made:,} changes were"
        return f"{changes} stored first: look at `volrisk log` before you repeat the command."
    return None

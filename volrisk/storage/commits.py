"""What a piece of work has stored, even if it stopped short."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field


@dataclass
class Commits:
    """The commits of one piece of work. None begins once `is_called_off` says so.

    One is `in_doubt` while it is under way, and for good if its answer never came.
    """

    is_called_off: Callable[[], bool] = lambda: False
    made: int = 0
    in_doubt: bool = False
    changes: list[int] = field(default_factory=list)  # The numbers of those that they stored


_WATCHED: ContextVar[Commits | None] = ContextVar("commits", default=None)


def current() -> Commits:
    """The commits of the work that this thread is doing."""
    return _WATCHED.get() or Commits()


@contextmanager
def watched(commits: Commits | None = None) -> Iterator[None]:
    """Counts the block's commits in `commits`. With none, they count nowhere, as befits a draft's."""
    outer = _WATCHED.set(commits)
    try:
        yield
    finally:
        _WATCHED.reset(outer)


@contextmanager
def stored_changes() -> Iterator[list[int]]:
    """Yields a list. Once the block has succeeded, it has the numbers of the changes that the block stored."""
    commits = current()
    earlier = len(commits.changes)
    numbers: list[int] = []
    with watched(commits):
        yield numbers
    numbers += commits.changes[earlier:]


@contextmanager
def committing(is_cut_off: Callable[[], bool] = lambda: False) -> Iterator[None]:
    """Surrounds the one step that makes a change last. If that fails, `is_cut_off` says whether it may yet have."""
    commits = current()
    if commits.is_called_off():
        raise KeyboardInterrupt
    commits.in_doubt = True
    try:
        yield
    except Exception:
        commits.in_doubt = is_cut_off()
        raise
    commits.made += 1
    commits.in_doubt = False

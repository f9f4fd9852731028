"""What a user asks for with `jobs` and `scheduler`."""

import re
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import partial
from importlib.util import find_spec
from numbers import Integral
from typing import TYPE_CHECKING, Any, TypeVar

from volrisk.common import lean
from volrisk.errors import InputError, JobsError

if TYPE_CHECKING:
    from volrisk.services.jobs.workers import Workers

T = TypeVar("T")

_ADDRESS = re.compile(r"((tcp|tls|ws|wss)://)?(\[[\w:.%]+\]|[\w.-]+):(?P<port>[0-9]{1,5})")
_HIGHEST_PORT = 65_535


@dataclass(frozen=True)
class Jobs:
    """So many `processes` on this machine, or the workers of a Dask `scheduler`. With neither, the run is serial."""

    processes: int | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if self.processes is not None and self.scheduler is not None:
            template = "{option.jobs} is for this machine's cores, and {option.scheduler} for a cluster's. Give one."
            raise InputError.of("bad_argument", template)
        if self.processes is not None:
            _check_count(self.processes)
        if self.scheduler is not None:
            _check_address(self.scheduler)

    @contextmanager
    def workers(self) -> Iterator["Workers | None"]:
        """Yields the workers, or None for a serial run. No task of theirs outlives the block."""
        workers = self._started()
        if workers is None:
            yield None
            return
        with closing(workers):
            yield workers

    def _started(self) -> "Workers | None":
        if self.scheduler is not None:
            _require_dask()
            lean.before_threads()
            from volrisk.services.jobs.cluster import Cluster

            return Cluster(self.scheduler)
        if self.processes is not None and self.processes > 1:
            lean.before_threads()
            from volrisk.services.jobs.processes import Processes

            return Processes(int(self.processes))
        return None


SERIAL = Jobs()


def each(
    workers: "Workers | None", function: Callable[..., T], tasks: Iterable[tuple[Any, ...]], count: int
) -> Generator[Callable[[], T], None, None]:
    """For each of `count` tasks in order, a call that returns or raises what `function(*task)` does."""
    if workers and workers.are_worth_it(count):
        return workers.in_order(function, tasks)
    return (partial(function, *task) for task in tasks)


def _check_count(count: object) -> None:
    if isinstance(count, bool) or not isinstance(count, Integral) or int(count) < 1:
        template = "{option.jobs} is a whole number of processes, from 1, not {given!r}."
        raise InputError.of("bad_argument", template, given=count)


def _check_address(address: object) -> None:
    """Given anything else, Dask may start a cluster of its own. The error quotes nothing that may be a password."""
    match = _ADDRESS.fullmatch(address) if isinstance(address, str) else None
    if not match or not 0 < int(match["port"]) <= _HIGHEST_PORT:
        template = "{option.scheduler} takes a Dask scheduler's host and port, such as tcp://grid:8786."
        raise InputError.of("bad_argument", template)


def _require_dask() -> None:
    if not find_spec("distributed"):
        raise JobsError.of(
            "no_dask",
            "{option.scheduler} needs Dask, which comes with volrisk's extra `cluster`. Install it with: "
            "pip install 'dask[distributed]'. Or use this machine's cores, with {option.jobs}.",
        )

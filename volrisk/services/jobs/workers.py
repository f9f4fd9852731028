"""Tasks that run in other processes, and whose outcomes are taken in order."""

import pickle
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Generator, Iterable
from functools import partial
from typing import Any, ClassVar, Protocol, TypeVar

from volrisk.errors import VolriskError

T = TypeVar("T")
Arguments = tuple[Any, ...]
Outcomes = Generator[Callable[[], T], None, None]  # Closing it calls off the tasks that are left.

_TASKS_A_WORKER = 2  # One at work and one waiting, so that none is idle while the writer stores.


class Job(Protocol):
    """A task that has been handed to the workers."""

    def result(self) -> bytes:
        """Waits for what `perform` returns."""

    def forget(self) -> None:
        """Lets go of the task, whether or not it is done."""


class Workers(ABC):
    """Processes that run tasks. A task stores nothing, so one whose worker dies can be run again."""

    are_local: ClassVar[bool]  # Whether they can open what this process can

    @property
    @abstractmethod
    def count(self) -> int:
        """How many tasks can run at once."""

    @abstractmethod
    def _starter(self, shared: bytes) -> Callable[[bytes], Job]:
        """What hands each task to `perform`. Any that were started before are no longer wanted."""

    @abstractmethod
    def close(self) -> None:
        """Calls off all tasks."""

    def are_worth_it(self, tasks: int) -> bool:
        """A single task is not worth starting a process for."""
        return tasks > 1 or not self.are_local

    def in_order(self, function: Callable[..., T], tasks: Iterable[Arguments]) -> Outcomes[T]:
        """For each task, a call that waits for `function(*task)`, and returns or raises what that did.

        Only a few tasks are drawn ahead. If drawing one fails, the error comes in that task's turn.
        """
        return self.sharing(function)(tasks)

    def sharing(self, function: Callable[..., T], *shared: object) -> Callable[[Iterable[Arguments]], Outcomes[T]]:
        """As `in_order`, for any tasks that have the same first arguments. A cluster is sent those once."""
        return partial(self._outcomes, self._starter(_packed((function, shared))))

    def _outcomes(self, start: Callable[[bytes], Job], tasks: Iterable[Arguments]) -> Outcomes[Any]:
        started: deque[Job] = deque()
        remaining = iter(tasks)
        failure = None
        try:
            while True:
                window = _TASKS_A_WORKER * self.count + 1
                try:
                    while not failure and len(started) < window and (task := next(remaining, None)) is not None:
                        started.append(start(_packed(task)))
                except Exception as error:
                    failure = error
                if not started:
                    break
                yield lambda: _unpacked(started[0].result())
                started.popleft().forget()
        finally:
            for job in started:
                job.forget()
        if failure:
            raise failure


def perform(shared: bytes, task: bytes) -> bytes:
    """Runs a task, in a worker. Its outcome is a value or one of volrisk's errors."""
    function, arguments = pickle.loads(shared)
    try:
        return _packed(function(*arguments, *pickle.loads(task)))
    except VolriskError as error:
        return _packed(error)


def _packed(value: object) -> bytes:
    """Tasks travel as bytes, so that a cluster's scheduler needs no volrisk to pass them on."""
    return pickle.dumps(value, pickle.HIGHEST_PROTOCOL)


def _unpacked(outcome: bytes) -> Any:
    value = pickle.loads(outcome)
    if isinstance(value, VolriskError):
        raise value
    return value

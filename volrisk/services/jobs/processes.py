"""Workers on this machine. loky starts them afresh, so a script needs no main guard, and a notebook will do."""

import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Future
from contextlib import contextmanager
from multiprocessing import resource_tracker

import loky

from volrisk.common import lean
from volrisk.errors import JobsError
from volrisk.services.jobs.workers import Job, Workers, perform

_MOST_DEATHS = 3  # While one task is waited for
_PARENT_CHECK_SECONDS = 1.0
_ONE_THREAD = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
# loky would take a large book for a leak, and restart its worker with a warning.
_ENVIRONMENT = {**dict.fromkeys(_ONE_THREAD, "1"), "LOKY_MAX_MEMORY_LEAK_SIZE": "1e15"}


class Processes(Workers):
    """A pool of processes, with no more than there are cores. It starts with its first task."""

    are_local = True

    def __init__(self, wanted: int) -> None:
        self._count: int = min(wanted, loky.cpu_count())
        self._pool: loky.ProcessPoolExecutor | None = None
        self._futures: dict[_Job, Future[bytes]] = {}

    @property
    def count(self) -> int:
        """How many processes there are."""
        return self._count

    def close(self) -> None:
        """Ends the processes, in the middle of a task if need be."""
        pool, self._pool = self._pool, None
        if pool:
            pool.shutdown(kill_workers=True)

    def _starter(self, shared: bytes) -> Callable[[bytes], Job]:
        self._drop_forgotten_tasks()
        return lambda task: self._submit(_Job(self, shared, task))

    def _drop_forgotten_tasks(self) -> None:
        """A task cannot be taken back from a process, and the next series is not to wait for it."""
        if not all(future.done() for future in self._futures.values()):
            self.close()
        self._futures.clear()

    def _submit(self, job: "_Job") -> "_Job":
        if self._pool is None:
            self._pool = loky.ProcessPoolExecutor(
                self._count, initializer=_settle_in, initargs=(os.getpid(),), env=_ENVIRONMENT
            )
        try:
            with _deaf_to_ctrl_c():
                self._futures[job] = self._pool.submit(perform, job.shared, job.task)
        except BrokenExecutor as error:  # It is dealt with when the job is waited for.
            self._futures[job] = Future()
            self._futures[job].set_exception(error)
        return job

    def _result(self, job: "_Job") -> bytes:
        """One process that dies takes the pool with it, so a new pool is given every task that was not done."""
        for deaths in range(_MOST_DEATHS):
            if deaths:
                self.close()
                for lost in [other for other, future in self._futures.items() if not _succeeded(future)]:
                    self._submit(lost)
            try:
                return self._futures[job].result()
            except BrokenExecutor:
                continue
        template = (
            "A worker died {times} times on the same task, perhaps for lack of memory. "
            "Try again with fewer {option.jobs}, or with none."
        )
        raise JobsError.of("worker_died", template, times=_MOST_DEATHS)

    def _forget(self, job: "_Job") -> None:
        if job in self._futures and self._futures[job].done():
            del self._futures[job]


class _Job:
    def __init__(self, processes: Processes, shared: bytes, task: bytes) -> None:
        self._processes = processes
        self.shared = shared
        self.task = task

    def result(self) -> bytes:
        return self._processes._result(self)

    def forget(self) -> None:
        self._processes._forget(self)


def _succeeded(future: Future[bytes]) -> bool:
    return future.done() and not future.exception()


@contextmanager
def _deaf_to_ctrl_c() -> Iterator[None]:
    """Processes that start in the block never hear it. A terminal sends it to all, and it is the writer's to handle."""
    if sys.platform == "win32":
        yield
        return
    resource_tracker.ensure_running()  # loky would start it in the block, and starting it lifts the mask.
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _settle_in(parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    lean.arrange()
    if sys.platform != "win32":  # There a process keeps the number of a parent that has gone.
        threading.Thread(target=_end_with, args=(parent,), daemon=True).start()


def _end_with(parent: int) -> None:
    """A writer that is killed cannot end its workers."""
    while os.getppid() == parent:
        time.sleep(_PARENT_CHECK_SECONDS)
    os._exit(1)

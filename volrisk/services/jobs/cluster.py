"""Workers on an existing Dask cluster. Dask places the tasks, and runs again those of a worker that it loses."""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib import import_module
from typing import Any

import dask
import distributed

from volrisk.errors import JobsError
from volrisk.services.jobs.workers import Job, Workers
from volrisk.version import __version__

CONNECT_SECONDS = 10.0  # For the scheduler to answer at first, and then to have a worker
PATIENCE_SECONDS = 60.0  # The same in the middle of a run, when a worker may be starting again
_POLL_SECONDS = 1.0


class Cluster(Workers):
    """A connection to a scheduler whose workers all have this release of volrisk."""

    are_local = False

    def __init__(self, address: str) -> None:
        self._address = address
        self._release, self._perform = _sent_whole()
        try:
            self._client: Any = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)  # type: ignore[no-untyped-call]
        except (OSError, RuntimeError, TypeError, ValueError) as error:
            template = "Cannot reach a Dask scheduler at {address}: {why}. Check {option.scheduler}, and that it runs."
            why = str(error).rstrip(".") or "it does not answer"
            raise JobsError.of("scheduler_unreachable", template, address=address, why=why) from error
        try:
            self._wait_for_a_worker(CONNECT_SECONDS)
            with self._in_touch():
                releases = self._client.run(self._release, on_error="ignore")
            for worker, release in sorted(releases.items()):
                _check_release(worker, release)
        except BaseException:
            self.close()
            raise

    @property
    def count(self) -> int:
        """The threads that the cluster has at present."""
        with self._in_touch():
            return sum(self._client.sync(self._client.scheduler.ncores, callback_timeout=PATIENCE_SECONDS).values())

    def close(self) -> None:
        """Leaves the cluster, which drops this client's tasks and data, and goes on running."""
        with suppress(OSError):
            self._client.close(timeout=CONNECT_SECONDS)

    def _starter(self, shared: bytes) -> Callable[[bytes], Job]:
        # As a task's result, and not scattered, it is sent once and outlives the workers that hold it.
        held = self._submit(bytes, shared)
        return lambda task: _Job(self, self._submit(self._perform, __version__, held, task))

    def _submit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        with self._in_touch(), dask.config.set({"distributed.admin.large-graph-warning-threshold": "1TB"}):
            return self._client.submit(function, *arguments, pure=False)

    def _result(self, future: Any) -> bytes:
        while not future.done():
            with self._in_touch(), suppress(TimeoutError):
                future.exception(timeout=_POLL_SECONDS)
            if not future.done():
                self._wait_for_a_worker(PATIENCE_SECONDS)
        if future.status == "error" and not isinstance(future.exception(), distributed.KilledWorker):
            raise future.exception()
        with self._in_touch():
            worker, release, outcome = future.result()
        _check_release(worker, release)  # It may have joined since the start.
        return outcome  # type: ignore[no-any-return]

    def _wait_for_a_worker(self, seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while not self.count:
            if time.monotonic() > deadline:
                template = (
                    "The Dask scheduler at {address} has had no worker for {seconds:g} seconds. "
                    "Start some, with: dask worker {address}"
                )
                raise JobsError.of("no_workers", template, address=self._address, seconds=seconds)
            time.sleep(_POLL_SECONDS / 10)

    @contextmanager
    def _in_touch(self) -> Iterator[None]:
        """Puts the cluster's failures in the desk's words."""
        try:
            yield
        except distributed.KilledWorker as error:
            template = "Each worker that took one task died, perhaps for lack of memory. See the cluster's logs."
            raise JobsError.of("worker_died", template) from error
        except Exception as error:
            if not isinstance(error, OSError | CancelledError) and self._client.status == "running":
                raise
            template = "Lost touch with the Dask scheduler at {address}. Check that it runs, and repeat the command."
            raise JobsError.of("scheduler_lost", template, address=self._address) from error


@dataclass(frozen=True)
class _Job:
    cluster: Cluster
    future: Any

    def result(self) -> bytes:
        return self.cluster._result(self.future)

    def forget(self) -> None:
        self.future.release()


def _check_release(worker: str, release: str | None) -> None:
    if release != __version__:
        raise JobsError.of(
            "worker_release",
            "The worker at {worker} has {found}, and this is {current}. Install the same release on every worker.",
            worker=worker,
            found=f"volrisk {release}" if release else "no volrisk",
            current=__version__,
        )


def _sent_whole() -> tuple[Callable[[], str | None], Callable[[str, bytes, bytes], tuple[str, str | None, bytes]]]:
    """What workers run. Inner functions are sent as code and not by name, so they run where volrisk is missing."""

    def release() -> str | None:
        try:
            return str(import_module("volrisk").__version__)
        except ImportError:
            return None

    def volrisk_task(wanted: str, shared: bytes, task: bytes) -> tuple[str, str | None, bytes]:
        from distributed import get_worker

        if release() != wanted:
            return get_worker().address, release(), b""
        from volrisk.services.jobs.workers import perform

        return get_worker().address, wanted, perform(shared, task)

    return release, volrisk_task

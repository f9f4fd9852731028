"""Ends of day that run in the background, while a page shows their progress."""

import logging
import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from volrisk.errors import ConflictError, NotFoundError, VolriskError
from volrisk.results import Report

Progress = Callable[[int, int], None]
_KEPT = 20


@dataclass
class Job:
    """It ends with a `report` or an `error`. `given` is the form that started it.

    It has `done` so many of its `days`, of which there are 0 until it has counted them.
    """

    number: int
    title: str
    user: str
    given: Mapping[str, str]
    done: int = 0
    days: int = 0
    report: Report | None = None
    error: VolriskError | None = None

    @property
    def is_running(self) -> bool:
        """Whether it has yet to end."""
        return self.report is None and self.error is None

    def run(self, work: Callable[[Progress], Report]) -> None:
        """Does the work, and keeps whatever comes of it."""
        try:
            self.report = work(self._advance)
        except VolriskError as error:
            self.error = error
        except Exception:
            logging.getLogger("uvicorn.error").exception("%s failed", self.title)
            self.error = VolriskError.of("our_fault", "A fault in volrisk itself. The server's log has the details.")

    def _advance(self, done: int, days: int) -> None:
        self.done = done
        self.days = days


class Jobs:
    """One runs at a time, and the last few are remembered."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._jobs: list[Job] = []

    @property
    def running(self) -> Job | None:
        """The one that has yet to end."""
        return next((job for job in self._jobs[-1:] if job.is_running), None)

    def start(self, title: str, user: str, work: Callable[[Progress], Report], given: Mapping[str, str]) -> Job:
        """Starts the work in a thread of its own."""
        with self._lock:
            if running := self.running:
                template = "{title}, started by {user}, is still running. Wait for it to end."
                raise ConflictError.of("job_running", template, title=running.title, user=running.user)
            job = Job(self._jobs[-1].number + 1 if self._jobs else 1, title, user, given)
            self._jobs = [*self._jobs[-_KEPT:], job]
        # A day is one transaction, so stopping the server in the middle of one stores none of it.
        threading.Thread(target=job.run, args=(work,), daemon=True).start()
        return job

    def get(self, number: int) -> Job:
        """A job that is still remembered."""
        for job in self._jobs:
            if job.number == number:
                return job
        raise NotFoundError.of("unknown_job", "The server no longer remembers that job. The list of runs is complete.")

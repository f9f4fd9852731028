"""Uploaded files, which wait in memory while their owner looks at how they were read."""

import threading
import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

from fastapi import UploadFile

from volrisk.desk import Desk
from volrisk.errors import InputError, NotFoundError
from volrisk.readers.source import Upload
from volrisk.results import Report
from volrisk.web.logins import Clock, new_secret
from volrisk.web.settings import MEGABYTE

IMPORTS: dict[str, Callable[..., Report]] = {
    name.removeprefix("import_").replace("_", "-"): method
    for name, method in vars(Desk).items()
    if name.startswith("import_")
}


def read_uploads(files: Sequence[UploadFile]) -> list[Upload]:
    """The files of a form, of which there must be one. A browser sends a nameless one if none was chosen."""
    uploads = [Upload(_printable(file.filename), file.file.read()) for file in files if file.filename]
    if not uploads:
        raise InputError.of("no_file", "Choose a file.")
    return uploads


def _printable(name: str) -> str:
    """The name goes in the log, and PostgreSQL cannot store a NUL."""
    return "".join(letter if letter.isprintable() else "?" for letter in name)


class _Held(NamedTuple):
    owner: str
    files: tuple[Upload, ...]
    expires: float

    @property
    def size(self) -> int:
        return sum(len(file.data) for file in self.files)


class HeldUploads:
    """Files by a random key, for their owner alone. The oldest go first when there is no room."""

    SECONDS = 3600
    ROOM = 500 * MEGABYTE

    def __init__(self, clock: Clock = time.time) -> None:
        self._clock = clock
        self._lock = threading.Lock()
        self._held: dict[str, _Held] = {}

    def hold(self, owner: str, files: Sequence[Upload]) -> str:
        """The key under which the files now wait."""
        key = new_secret()
        now = self._clock()
        with self._lock:
            self._held = {other: held for other, held in self._held.items() if held.expires > now}
            self._held[key] = _Held(owner, tuple(files), now + self.SECONDS)
            while len(self._held) > 1 and sum(held.size for held in self._held.values()) > self.ROOM:
                del self._held[next(iter(self._held))]
        return key

    def get(self, owner: str, key: str) -> tuple[Upload, ...]:
        """The files that `owner` left under this key."""
        held = self._held.get(key)
        if held is None or held.owner != owner or held.expires <= self._clock():
            raise NotFoundError.of("upload_gone", "Those files are no longer held. Upload them again.")
        return held.files

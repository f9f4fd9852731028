"""The process's standard streams, arranged once so that standard output holds rows alone."""

import io
import os
import sys
from typing import Any

_STDOUT = 1
_STDERR = 2


class _Messages(io.FileIO):
    """Standard error. If it is full or gone, there is nowhere to say so, and the work goes on."""

    def write(self, data: Any, /) -> int:
        try:
            return super().write(data)
        except OSError:
            return len(data)


def arrange() -> None:
    """Gives Python's `sys.stdout` a descriptor of its own. Whatever native code prints joins standard error."""
    _open_if_closed()
    rows = os.dup(_STDOUT)
    os.dup2(_STDERR, _STDOUT)
    # Its text is encoded as Python had chosen. `__stdout__` is where libraries look for the screen's width.
    sys.stdout = sys.__stdout__ = _text(io.FileIO(rows, "w"), sys.stdout)  # type: ignore[misc]
    sys.stderr = _text(_Messages(_STDERR, "w", closefd=False), sys.stderr)


def _open_if_closed() -> None:
    """A file or a socket would take a closed stream's number, and then its text. Writes still fail, as they should."""
    while (spare := os.open(os.devnull, os.O_RDONLY)) <= _STDERR:
        os.set_inheritable(spare, True)
    os.close(spare)


def _text(raw: io.FileIO, like: Any) -> io.TextIOWrapper:
    encoding = getattr(like, "encoding", "utf-8")
    return io.TextIOWrapper(io.BufferedWriter(raw), encoding, "backslashreplace", line_buffering=True)

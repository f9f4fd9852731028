"""Keeps what a library prints from C out of the caller's standard output."""

import ctypes
import os
import platform
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache


class _Stdout:
    """C's `stdout` variable, which points to the null device while any thread has it `muted`.

    The file descriptor is left alone, so other threads' `print` and child processes lose nothing meanwhile.
    """

    def __init__(self, symbol: str) -> None:
        library = ctypes.CDLL(None)
        library.fopen.restype = ctypes.c_void_p
        self._variable = ctypes.c_void_p.in_dll(library, symbol)
        self._usual = self._variable.value
        self._nowhere = library.fopen(os.fsencode(os.devnull), b"w") or self._usual
        self._holders = 0

    def hold(self, more: int) -> None:
        self._holders += more
        self._variable.value = self._nowhere if self._holders else self._usual


_ONE_AT_A_TIME = threading.Lock()


@cache
def _stdout() -> _Stdout | None:
    """None where the C library does not let it be set. The command line guards its rows on those systems too."""
    if sys.platform == "darwin":
        return _Stdout("__stdoutp")
    return _Stdout("stdout") if platform.libc_ver()[0] == "glibc" else None


def _hold(more: int) -> None:
    with _ONE_AT_A_TIME:
        if stdout := _stdout():
            stdout.hold(more)


@contextmanager
def muted() -> Iterator[None]:
    """Drops whatever native code prints during the block. Any number of threads may be inside at once."""
    _hold(1)
    try:
        yield
    finally:
        _hold(-1)

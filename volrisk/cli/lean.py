"""What the command's process spares itself, as it starts and ends. No program that imports volrisk is affected."""

import atexit
import gc
import os
import sys
from collections.abc import Sequence
from contextlib import suppress
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import LazyLoader
from typing import NoReturn

# scipy imports every part of numpy. These two, which nothing here calls, would be a third of its time.
_UNUSED = ("numpy.f2py", "numpy.testing")


class _UnusedParts:
    """Finds the `_UNUSED` modules as Python would, but leaves each to load if a name in it is ever read."""

    @staticmethod
    def find_spec(name: str, path: Sequence[str] | None, _: object = None, /) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path) if name in _UNUSED else None
        if spec and spec.loader:
            spec.loader = LazyLoader(spec.loader)
        return spec


def arrange() -> None:
    """Call it before any library is imported."""
    # Modules and a large book are many long-lived objects, which the default settings would scan again and again.
    gc.set_threshold(1_000_000, 50, 100)
    # The arrays are small, and idle BLAS threads only slow the start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # pydantic would look through every installed package for a plugin.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")
    sys.meta_path.insert(0, _UnusedParts)


def leave(exit_status: int) -> NoReturn:
    """Exits. Threads end and libraries tidy up as usual, but Python does not then free its objects one by one."""
    atexit.register(_stop, exit_status)  # The last to be registered is the first to run.
    sys.exit(exit_status)


def _stop(exit_status: int) -> None:
    atexit.unregister(_stop)
    atexit._run_exitfuncs()
    with suppress(OSError, ValueError):  # Python's own exit then reports the stream that failed.
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(exit_status)

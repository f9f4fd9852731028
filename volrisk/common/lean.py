"""What volrisk's own processes spare themselves as they start. No program that imports volrisk is affected."""

import gc
import os
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import LazyLoader

# scipy imports every part of numpy. These, which most commands never call, would be half of its time.
_UNUSED = ("numpy.f2py", "numpy.ma", "numpy.random", "numpy.testing")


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
    # Dask would log a traceback for each failure that volrisk puts into words.
    os.environ.setdefault("DASK_LOGGING__DISTRIBUTED", "critical")
    # pydantic would look through every installed package for a plugin.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")
    sys.meta_path.insert(0, _UnusedParts)


def before_threads() -> None:
    """Leaves no module waiting to load. A thread that read one as another was loading it would find names missing."""
    if _UnusedParts in sys.meta_path:
        sys.meta_path.remove(_UnusedParts)
    for name in sys.modules.keys() & _UNUSED:
        vars(sys.modules[name])  # Reading it loads it.


def before_serving() -> None:
    """Undoes what suits only a short life on one thread."""
    before_threads()
    # Each request leaves a few cycles that hold large arrays, which would add up to a gigabyte between collections.
    gc.set_threshold(20_000, 10, 10)

"""The end of the command's process. No program that imports volrisk is affected."""

import atexit
import os
import sys
from contextlib import suppress
from typing import NoReturn


def leave(exit_status: int) -> NoReturn:
    """Exits. Threads end and libraries tidy up as usual, but Python does not then free its objects one by one."""
    atexit.register(_stop, exit_status)  # The last to be registered is the first to run.
    sys.exit(exit_status)


def _stop(exit_status: int) -> None:
    atexit.unregister(_stop)
    atexit._run_exitfuncs()  # The others, which `os._exit` would skip
    with suppress(OSError, ValueError):  # Python's own exit then reports the stream that failed.
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(exit_status)

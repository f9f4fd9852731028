"""Ctrl-C, heard at a moment when the program can stop cleanly and say what it has stored."""

import _thread
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

from volrisk.storage import commits

_PUT_OFF_SECONDS = 0.005
_PATIENCE_SECONDS = 5.0  # A commit to a server that has gone silent must not hold the terminal for ever.
_first_heard: float | None = None
_is_allowed = False


def listen() -> None:
    """Takes over Ctrl-C, unless the shell has turned it off, as it does for a job in the background."""
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, _hear)
        sys.unraisablehook = _hear_again


def stop_listening() -> None:
    """As Python exits it drops our handler, and Ctrl-C would then kill a command that has done its work."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)


@contextmanager
def allowed() -> Iterator[None]:
    """The work that Ctrl-C may stop. One pressed earlier stops it at once, and one pressed later is too late."""
    global _is_allowed
    _is_allowed = True
    try:
        if was_pressed():
            raise KeyboardInterrupt
        yield
    finally:
        _is_allowed = False


def was_pressed() -> bool:
    """Whether the user has asked the program to stop."""
    return _first_heard is not None


def _hear(_: int, frame: FrameType | None) -> None:
    global _first_heard
    _first_heard = _first_heard or time.monotonic()
    if not _is_allowed:
        return
    # A library that is cut short as it loads may swallow the interrupt, or print a traceback of its own.
    is_bad_moment = commits.current().in_doubt or _is_importing(frame)
    if is_bad_moment and time.monotonic() - _first_heard < _PATIENCE_SECONDS:
        _put_off()
        return
    if logging := sys.modules.get("logging"):
        logging.disable()  # SQLAlchemy logs a traceback if it is stopped while it closes a connection.
    raise KeyboardInterrupt


def _hear_again(unraisable: "sys.UnraisableHookArgs") -> None:
    """Python drops an interrupt that lands in a destructor."""
    if isinstance(unraisable.exc_value, KeyboardInterrupt):
        _put_off()
    elif not was_pressed():
        sys.__unraisablehook__(unraisable)


def _is_importing(frame: FrameType | None) -> bool:
    while frame and not frame.f_code.co_filename.startswith("<frozen importlib"):
        frame = frame.f_back
    return frame is not None


def _put_off() -> None:
    def repeat() -> None:
        time.sleep(_PUT_OFF_SECONDS)
        _thread.interrupt_main()

    _thread.start_new_thread(repeat, ())  # `threading` takes locks, which the interrupted code may hold.

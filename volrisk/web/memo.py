"""Slow reports, kept until the database next changes, so that sorting, paging and downloading them are quick."""

import datetime as dt
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, TypeVar, cast

from volrisk.desk import Desk

Result = TypeVar("Result")
_KEPT = 12


@dataclass
class _Entry:
    lock: threading.Lock = field(default_factory=threading.Lock)
    result: Any = None


class Memo:
    """Rows are only ever added, so a report is good for as long as the last change is the same."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._state: Hashable = None
        self._entries: OrderedDict[Hashable, _Entry] = OrderedDict()

    def ask(self, desk: Desk, method: Callable[..., Result], **arguments: Any) -> Result:
        """What a method of `Desk` that only reads would give. Those who ask at once share one working."""
        last = desk.log(last=1)[0]
        entry = self._entry((last["change"], last["time_utc"], dt.date.today()), (method, repr(arguments)))
        with entry.lock:
            if entry.result is None:
                entry.result = method(desk, **arguments)
            return cast(Result, entry.result)

    def _entry(self, state: Hashable, key: Hashable) -> _Entry:
        with self._lock:
            if state != self._state:
                self._state = state
                self._entries.clear()
            entry = self._entries.setdefault(key, _Entry())
            self._entries.move_to_end(key)
            if len(self._entries) > _KEPT:
                self._entries.popitem(last=False)
            return entry

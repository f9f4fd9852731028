"""A long column of few distinct values, so that work on it is done once for each value."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Rows = NDArray[np.intp]  # Places in a column

_KEYS_A_ROW = 4


@dataclass(frozen=True, eq=False)
class Coded:
    """Row `i` holds `values[codes[i]]`. Rows with one code are alike, though two codes may have equal values."""

    values: Sequence[Any]
    codes: Rows

    @staticmethod
    def of(cells: Sequence[Any]) -> "Coded":
        """Cells that compare equal share a code, and the first stands for them all."""
        values = list(dict.fromkeys(cells))
        if len(values) == 1:
            return Coded.filled(values[0], len(cells))
        if len(values) == len(cells):
            return Coded.each(values)
        code_of = {value: code for code, value in enumerate(values)}
        return Coded(values, np.fromiter(map(code_of.__getitem__, cells), np.intp, len(cells)))

    @staticmethod
    def filled(value: object, count: int) -> "Coded":
        """One value in every row."""
        return Coded([value], np.zeros(count, np.intp))

    @staticmethod
    def each(cells: Sequence[Any]) -> "Coded":
        """With a code for each cell, so that none is compared or hashed."""
        return Coded(cells, np.arange(len(cells)))

    @staticmethod
    def zipped(*columns: "Coded") -> "Coded":
        """A tuple for each row."""
        firsts, codes = alike(column.codes for column in columns)
        return Coded(list(zip(*(column.cells(firsts) for column in columns), strict=True)), codes)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Coded) and self.cells() == other.cells()

    __hash__ = None  # type: ignore[assignment]

    def map(self, function: Callable[[Any], Any]) -> "Coded":
        """The function of each row, which is called once for each code."""
        return Coded(list(map(function, self.values)), self.codes)

    def merged(self) -> "Coded":
        """With one code for equal values."""
        distinct = Coded.of(self.values)
        return Coded(distinct.values, distinct.codes[self.codes])

    def take(self, rows: Rows) -> "Coded":
        """These rows, with only the values that they hold."""
        codes = self.codes[rows]
        is_held = np.zeros(len(self.values), bool)
        is_held[codes] = True
        if is_held.all():
            return Coded(self.values, codes)
        held = [self.values[code] for code in np.flatnonzero(is_held).tolist()]
        return Coded(held, (np.cumsum(is_held) - 1)[codes])

    def where(self, test: Callable[[Any], object]) -> NDArray[np.bool_]:
        """For each row, whether its value passes the test."""
        return np.fromiter(map(test, self.values), bool, len(self.values))[self.codes]

    def array(self, rows: Rows | slice = slice(None)) -> NDArray[np.object_]:
        """The value of each row, or of each of these."""
        return np.fromiter(self.values, object, len(self.values))[self.codes[rows]]

    def cells(self, rows: Rows | slice = slice(None)) -> list[Any]:
        """The same, as a list."""
        return self.array(rows).tolist()  # type: ignore[no-any-return]


def alike(columns: Iterable[NDArray[Any]]) -> tuple[Rows, Rows]:
    """Groups the rows that agree in every column of codes: each group's first row, and each row's group."""
    key: Any = 0
    for column in columns:
        span = int(column.max(initial=0)) + 1
        if int(np.max(key, initial=0)) * span >= 2**62:  # It would overflow.
            key = np.unique(key, return_inverse=True)[1]
        key = key * span + column.astype(np.int64)
    if np.max(key, initial=0) >= _KEYS_A_ROW * len(key):
        key = np.unique(key, return_inverse=True)[1]
    # With so few keys, a slot for each is several times as quick as sorting.
    firsts = np.full(np.max(key, initial=0) + 1, len(key))
    np.minimum.at(firsts, key, np.arange(len(key)))
    is_used = firsts < len(key)
    return firsts[is_used], (np.cumsum(is_used) - 1)[key]


def rows_of(groups: Rows) -> list[Rows]:
    """The rows in each group, given each row's group."""
    return np.split(np.argsort(groups, kind="stable"), np.cumsum(np.bincount(groups))[:-1]) if len(groups) else []

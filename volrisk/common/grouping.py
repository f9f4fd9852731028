"""Sorting things into groups."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from itertools import chain
from typing import Any, TypeVar

Key = TypeVar("Key")
Item = TypeVar("Item")


def gathered(pairs: Iterable[tuple[Key, Item]]) -> dict[Key, list[Item]]:
    """The items that come with each key. Keys and items keep the order in which they came."""
    groups = defaultdict(list)
    for key, item in pairs:
        groups[key].append(item)
    return dict(groups)


def grouped(items: Iterable[Item], key: Callable[[Item], Key]) -> dict[Key, list[Item]]:
    """The items that share each value of `key`, in the order in which they came."""
    return gathered((key(item), item) for item in items)


def by_column(rows: Iterable[Iterable[Any]], width: int) -> list[list[Any]]:
    """A list for each column of the rows."""
    cells = list(chain.from_iterable(rows))
    return [cells[place::width] for place in range(width)]

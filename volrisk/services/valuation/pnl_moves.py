"""Lines' P&L from one close to a later one, whether it was kept or has just been worked out."""

import datetime as dt
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import NamedTuple

from volrisk.market.reference import ReferenceData
from volrisk.models.arrays import Floats
from volrisk.notices import Notice
from volrisk.products.base import Product


class Line(NamedTuple):
    """What P&L is kept by: an amendment to another currency ends one line and starts another."""

    trade_id: str
    currency: str


def line_of(reference: ReferenceData, product: Product) -> Line:
    """The line that a contract's P&L is kept on."""
    return Line(product.trade_id, reference.currency(product.symbols[0]))


class Move(NamedTuple):
    """One line's `AMOUNTS` from the close of `since`, or why they are not known."""

    line: Line
    product: Product
    since: dt.date | None
    error: Notice | None
    pnl: float
    cash: float
    opening_value: float

    @property
    def held_on(self) -> dt.date | None:
        """The earlier close, if the line had a value at it for an exchange rate to move."""
        return self.since if self.opening_value else None


@dataclass(frozen=True, eq=False)
class Moves:
    """A row a line: its latest terms and its `AMOUNTS` from the close of `since`, unless it is among the `errors`.

    Before the first run there is no `since`. `explained` gives the rows of `EXPLAINED`, which may take much pricing.
    """

    since: dt.date | None
    lines: Sequence[Line]
    products: Sequence[Product]
    amounts: Floats
    errors: Mapping[Line, Notice]
    explained: Callable[[], Floats]

    def each(self) -> list[Move]:
        """One for each line."""
        return [
            Move(line, product, self.since, self.errors.get(line), *amounts)
            for line, product, amounts in zip(self.lines, self.products, self.amounts.tolist(), strict=True)
        ]

    def where(self, are_wanted: Iterable[bool]) -> "Moves":
        """Some of the rows."""
        rows = list(compress(range(len(self.lines)), are_wanted))
        lines = [self.lines[row] for row in rows]
        products = [self.products[row] for row in rows]
        errors = {line: self.errors[line] for line in lines if line in self.errors}
        return Moves(self.since, lines, products, self.amounts[rows], errors, lambda: self.explained()[rows])

    def only(self, lines: Collection[Line]) -> "Moves":
        """Those of these lines."""
        return self.where(line in lines for line in self.lines)

    def without(self, lines: Collection[Line]) -> "Moves":
        """Those of all other lines."""
        return self.where(line not in lines for line in self.lines) if lines else self

    def of_trades(self, trade_ids: Collection[str] | None) -> "Moves":
        """Those of these trades, or with None, all."""
        return self if trade_ids is None else self.where(line.trade_id in trade_ids for line in self.lines)

"""One trade on its way from a trader's words to terms, with a record of how each word was read."""

import datetime as dt
from collections.abc import Callable, Collection, Mapping
from decimal import Decimal
from typing import Any, NamedTuple

from volrisk.market.reference import ReferenceData
from volrisk.notices import Notice
from volrisk.readers.tables.cells import CellError, fault_of, trim
from volrisk.readers.trades.blotters import Headings
from volrisk.readers.trades.word import Word
from volrisk.readers.words import Ticker


class Gloss(NamedTuple):
    """One term that a loose cell gave. `role` is the cell's, and `how` says by what rule, if that is not plain."""

    role: str
    written: str
    term: str
    value: str
    how: str


class Draft:
    """Each step takes the cells that it understands from `given`, and puts what they mean in `terms`.

    `spoilt` are terms that are absent only because of a fault that is already known.
    """

    def __init__(self, given: Mapping[str, Any], headings: Headings, reference: ReferenceData) -> None:
        self.written = given
        self.given = dict(given)
        self.headings = headings
        self.reference = reference
        self.terms: dict[str, Any] = {}
        self.source: dict[str, str] = {}  # The role that gave each term
        self.glosses: list[Gloss] = []
        self.faults: list[tuple[str, Notice]] = []
        self.spoilt: set[str] = set()
        self.warnings: list[Notice] = []
        self.currency: str | None = None
        self.ticker: Ticker | None = None
        self.fields: Collection[str] = ()  # The terms of its product
        self.qualifiers: set[str] = set()  # What its words say beside its terms, such as fwd or listed

    @property
    def product(self) -> str:
        """The product's name, once it is known."""
        return str(self.terms.get("product", ""))

    def label(self, role: str) -> str:
        """The role's column as the user knows it."""
        return self.headings.labels.get(role, role)

    def read(self, role: str, step: Callable[["Draft", str, Any], None], spoils: Collection[str] = ()) -> None:
        """Hands the role's cell, if there is one, to a step. A fault in it `spoils` the terms that it might give."""
        cell = self.given.pop(role, None)
        if cell is None:
            return
        try:
            step(self, role, cell)
        except CellError as error:
            self.refuse(role, fault_of(error), spoils)

    def refuse(self, role: str, fault: Notice, spoils: Collection[str] = ()) -> None:
        """Records a fault in a role's cell."""
        self.faults.append((role, fault))
        self.spoilt.update((role, *spoils))

    def put(self, term: str, value: object, role: str, how: str = "") -> None:
        """Sets a term from a role's cell. If another cell has set it, the two must agree."""
        if term not in self.terms:
            self.terms[term] = value
            self.source[term] = role
        elif self.terms[term] != value:
            raise CellError.of(
                "contradiction",
                "{cell!r} gives {term} {value}, but {column} {other!r} gives {earlier}: correct one, or leave it empty",
                cell=str(self.written.get(role, "")),
                term=term,
                value=value,
                column=self.label(self.source[term]),
                other=str(self.written.get(self.source[term], "")),
                earlier=self.terms[term],
            )
        cell = self.written.get(role, "")
        if term == role and cell is value:
            return
        written = str(cell)
        shown = f"{value:f}" if isinstance(value, Decimal) else str(value)
        is_plain_date = isinstance(cell, dt.date) and role == "maturity"
        if how or (term != role and not is_plain_date) or written.lower() != shown.lower():
            self.glosses.append(Gloss(role, written, term, shown, how))

    def warn(self, code: str, template: str, /, **fields: object) -> None:
        """Says what the user should check in this trade."""
        trade_id = self.written.get("trade_id", "The trade")
        self.warnings.append(Notice(code, "{trade_id}: " + template, trade_id=trade_id, **fields))


def as_word(cell: object) -> Word:
    """A cell as text, with the spelling of its file if it has one."""
    if isinstance(cell, Word):
        return cell
    return Word(f"{cell:f}" if isinstance(cell, Decimal) and abs(cell.adjusted()) < 50 else trim(str(cell)))

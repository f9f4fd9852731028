"""Proposed hedges as trades that can be booked."""

import itertools
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from volrisk.arguments import as_name
from volrisk.market.contracts import ON_PRICES
from volrisk.market.reference import ReferenceData
from volrisk.readers.tables.cells import INVISIBLE
from volrisk.risk.hedge_instruments import Terms
from volrisk.services.marked_day import MarkedDay


@dataclass(frozen=True)
class Dealing:
    """Whose hedges they are, and with whom. With no `book`, they go in the one that is reported on, or `hedge`."""

    book: str | None = None
    dealer: str = "dealer"

    def __post_init__(self) -> None:
        for option, name in (("hedge_book", self.book), ("dealer", self.dealer)):
            if name is not None:
                _as_read(option, name)

    def trades(self, marked: MarkedDay, named: Sequence[tuple[str, Terms]]) -> list[Terms]:
        """Each leg as a trade of the run's day, with an id made from its name."""
        book = _as_read("hedge_book", self.book) if self.book else marked.selection.book or "hedge"
        ids = _free_ids(marked, [f"H{marked.date:%Y%m%d}-{book[:100]}-{name}" for name, _ in named])
        common = {"book": book, "counterparty": _as_read("dealer", self.dealer), "trade_date": marked.date}
        legs = [self._as_priced(terms, marked.reference) for _, terms in named]
        return [{"trade_id": trade_id, **common, **terms} for trade_id, terms in zip(ids, legs, strict=True)]

    def _as_priced(self, leg: Terms, reference: ReferenceData) -> Terms:
        """A leg that was priced to the close says so if its dealer is an exchange, which may imply `soq`."""
        if "final_fixing" in leg or leg["product"] not in ON_PRICES:
            return leg
        listed = reference.contracts_on(leg["underlying"], leg["product"])
        is_listed = any(contract.is_cleared_by(self.dealer) for contract in listed)
        return leg | {"final_fixing": "close"} if is_listed else leg


def _as_read(option: str, name: str) -> str:
    """The name as a trade file gives it, with accents composed and no marks of direction at its ends."""
    return as_name(option, unicodedata.normalize("NFC", name).strip(INVISIBLE))


def _free_ids(marked: MarkedDay, stems: list[str]) -> list[str]:
    """Ids depend only on what is stored: each later round of hedges on a day has a number."""
    rounds = ([f"{stem}-{number}" for stem in stems] for number in itertools.count(2))
    return next(ids for ids in itertools.chain([stems], rounds) if not marked.store.present.trades.find(ids))

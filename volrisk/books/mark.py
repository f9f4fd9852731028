"""A trade's value and risk at one close."""

import datetime as dt
import math
import struct
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np

from volrisk.books.valuation import FIGURES, RISKS, Note, Valuation
from volrisk.common.coded import Coded
from volrisk.common.figures import Figures
from volrisk.common.grouping import gathered, grouped
from volrisk.errors import NotFoundError
from volrisk.market.calendar import as_date
from volrisk.market.tenors import BUCKETS
from volrisk.models.arrays import Floats, Ints
from volrisk.notices import Action, Notice

if TYPE_CHECKING:
    from volrisk.books.ticket import Ticket

Working = float | int | dt.date


class MarkedTrade(NamedTuple):
    """Which version of which trade a mark is of."""

    trade_id: str
    version: int
    book: str
    counterparty: str
    product: str
    underlying: str
    currency: str
    strategy: str | None = None
    trader: str | None = None
    counterparty_ref: str | None = None
    comment: str | None = None

    @classmethod
    def of(cls, ticket: "Ticket", version: int = 1) -> "MarkedTrade":
        """The label of a ticket."""
        product = ticket.product
        return cls(
            product.trade_id,
            version,
            product.book,
            product.counterparty,
            product.product,
            product.symbols[0],
            ticket.currency,
            **product.labels,
        )


@dataclass(frozen=True)
class Mark:
    """One trade's mark, in its currency. A figure that it lacks is None, and a failed mark lacks all.

    `risks` has, for each underlying whose smile moves it, the greeks and the vega by bucket. Only a mark from a
    model has `model_low` and `model_high`. Release 1.0 stored no `theta_trading`, `vix_vega`, range or `price_source`.
    """

    trade: MarkedTrade
    note: Note
    pv: float | None
    fair_strike: float | None
    realized_vol: float | None
    theta: float | None
    theta_trading: float | None
    rho: float | None
    vix_vega: float | None
    model_low: float | None
    model_high: float | None
    workings: Mapping[str, Working]
    risks: Mapping[str, Mapping[str, float]]

    @property
    def status(self) -> str:
        """`ok`, `stale` or `failed`."""
        return self.note.status

    @property
    def price_source(self) -> str | None:
        """`replication`, `listed`, `broker` or `model`: that of its least sure payment."""
        return self.note.price_source

    @property
    def failure(self) -> Notice | None:
        """Why it has no value, if it has none."""
        return self.note.error

    @property
    def remarks(self) -> tuple[Notice, ...]:
        """What its reader should know."""
        return self.note.remarks

    @property
    def vega(self) -> float | None:
        """The gain for a vol point on every smile."""
        return self.risk("vega")

    @property
    def ladder(self) -> dict[str, float | None]:
        """Vega by bucket."""
        return {bucket: self.risk(f"vega_{bucket.lower()}") for bucket in BUCKETS}

    def working(self, name: str) -> float:
        """One of its `workings` that is a number."""
        value = self.workings[name]
        return float(value.toordinal() if isinstance(value, dt.date) else value)

    def risk(self, name: str) -> float | None:
        """A greek, such as `delta`, summed over underlyings."""
        return sum(risks[name] for risks in self.risks.values()) if self.risks else None


@dataclass(frozen=True, eq=False)
class Marks:
    """A day's marks, as one object of arrays. Looping over it, or giving it a trade's id, makes each `Mark`."""

    date: dt.date
    trades: list[MarkedTrade]
    valuation: Valuation

    @classmethod
    def of_live(cls, date: dt.date, trades: Sequence[MarkedTrade], valuation: Valuation) -> "Marks":
        """From a valuation that has a row for each of `trades`, without those that are no longer live."""
        return cls(date, list(compress(trades, valuation.live)), valuation.only_live())

    def __len__(self) -> int:
        return len(self.trades)

    def __iter__(self) -> Iterator[Mark]:
        return map(self.at, range(len(self)))

    def __contains__(self, trade_id: object) -> bool:
        return trade_id in self._rows

    def __getitem__(self, trade_id: str) -> Mark:
        if trade_id not in self._rows:
            raise not_marked(trade_id, self.date)
        return self.at(self._rows[trade_id])

    @property
    def failed(self) -> int:
        """How many trades have no value."""
        return self.valuation.failed

    def at(self, row: int) -> Mark:
        """The mark at a place in `trades`."""
        exposures = self.valuation.exposures
        figures = zip(FIGURES, self.valuation.figures[row].tolist(), strict=True)
        risks = {
            exposures.symbol[place]: dict(zip(RISKS, exposures.values[place].tolist(), strict=True))
            for place in self._exposures.get(row, ())
        }
        return Mark(
            trade=self.trades[row],
            note=self.valuation.note_of(row),
            workings=self.workings(row),
            risks=risks,
            **{name: None if math.isnan(value) else value for name, value in figures},
        )

    def workings(self, row: int) -> dict[str, Working]:
        """The figures behind one mark, without those that do not apply to it."""
        names = self.valuation.note_of(row).workings
        values = struct.unpack(f"<{len(names)}d", self.valuation.workings[row])
        return {name: _working(name, value) for name, value in zip(names, values, strict=True) if math.isfinite(value)}

    def working_column(self, name: str) -> Figures | Coded:
        """One of the `workings` for every mark, with no value where it does not apply."""
        figures = np.full(len(self), np.nan)
        for names, (rows, table) in self._working_tables.items():
            if name in names:
                figures[rows] = table[:, names.index(name)]
        figures[np.isinf(figures)] = np.nan
        if working_kind(name) == "number":
            return Figures(figures)
        distinct, codes = np.unique(figures, return_inverse=True)
        return Coded([None if math.isnan(value) else _working(name, value) for value in distinct.tolist()], codes)

    def with_notes(self) -> Iterator[tuple[MarkedTrade, Note]]:
        """Each trade and its note."""
        notes = map(self.valuation.notes.__getitem__, self.valuation.note.tolist())
        return zip(self.trades, notes, strict=True)

    def note_counts(self) -> dict[Note, int]:
        """How many marks have each note, in the order of first use."""
        return {self.valuation.notes[number]: count for number, count in Counter(self.valuation.note.tolist()).items()}

    @cached_property
    def _rows(self) -> dict[str, int]:
        return {trade.trade_id: row for row, trade in enumerate(self.trades)}

    @cached_property
    def _working_tables(self) -> dict[tuple[str, ...], tuple[Ints, Floats]]:
        """For each list of workings, the rows of the marks that have it, and their figures."""
        valuation = self.valuation
        tables = {}
        for names, notes in grouped(range(len(valuation.notes)), lambda note: valuation.notes[note].workings).items():
            rows = np.flatnonzero(np.isin(valuation.note, notes))
            packed = b"".join(map(valuation.workings.__getitem__, rows.tolist()))
            tables[names] = rows, np.frombuffer(packed, "<f8").reshape(len(rows), len(names))
        return tables

    @cached_property
    def _exposures(self) -> dict[int, list[int]]:
        return gathered((row, place) for place, row in enumerate(self.valuation.exposures.trade.tolist()))


def not_marked(trade_id: str, date: dt.date) -> NotFoundError:
    """The error for a trade that has no mark on a day."""
    template = "No trade {trade_id!r} was marked on {date}. {marks} lists those that were."
    return NotFoundError.of("not_marked", template, trade_id=trade_id, date=date, marks=Action("report marks"))


def working_kind(name: str) -> Literal["date", "count", "number"]:
    """What a working is, by the convention of its name. All are stored as doubles."""
    if name.endswith("expiry"):
        return "date"
    return "count" if "returns_" in name else "number"


def _working(name: str, value: float) -> Working:
    match working_kind(name):
        case "date":
            return as_date(value)
        case "count":
            return round(value)
        case "number":
            return value

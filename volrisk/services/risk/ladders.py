"""A run's vega by group and underlying, with any vega that is held in another system."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from volrisk.books.valuation import LADDER, RISKS
from volrisk.market.records import Kind
from volrisk.market.tenors import BUCKETS, add_tenor
from volrisk.models.arrays import Floats, floats
from volrisk.notices import Notice
from volrisk.products.base import LABELS
from volrisk.services.caveats import Caveats
from volrisk.services.marked_day import MarkedDay
from volrisk.storage.run_store import Key

GROUPS = ("book", "counterparty", "product", *LABELS)
EXTERNAL = "external"  # What imported vega has for any group but the book

_RECENT = dt.timedelta(10)


@dataclass(frozen=True)
class ImportedVega:
    """Ladders held in another system, by book and underlying, and a warning for each that has stopped coming."""

    ladders: dict[tuple[str, str], Floats]
    warnings: tuple[Notice, ...] = ()

    @property
    def books(self) -> str:
        """Their names, for a sentence."""
        return ", ".join(sorted({book for book, _ in self.ladders}))

    @property
    def symbols(self) -> set[str]:
        """The underlyings that have any."""
        return {symbol for _, symbol in self.ladders}


@dataclass(frozen=True)
class Ladders:
    """`RISKS` by key. Imported vega is in the buckets alone. `incomplete` has the keys that lack a failed trade."""

    risks: dict[Key, Floats]
    incomplete: set[Key]
    caveats: Caveats

    @property
    def vega(self) -> dict[Key, Floats]:
        """Vega by bucket, for each key."""
        return {key: risks[LADDER] for key, risks in self.risks.items()}


def ladders(marked: MarkedDay, by: Sequence[str] = ()) -> Ladders:
    """The run's risk, grouped by some of `GROUPS` and then by underlying."""
    totals = marked.risk_totals(by)
    risks = {key: total for key, total in totals.items() if marked.shows_risk_to(key[-1])}
    incomplete = incomplete_keys(marked, by)
    for key in incomplete:
        risks.setdefault(key, np.zeros(len(RISKS)))
    imported = imported_vega(marked)
    for (book, symbol), ladder in imported.ladders.items():
        key = (*(book if name == "book" else EXTERNAL for name in by), symbol)
        risks.setdefault(key, np.zeros(len(RISKS)))[LADDER] += ladder
    notes = (f"Includes vega imported for {imported.books}.",) if imported.ladders else ()
    return Ladders({key: risks[key] for key in sorted(risks)}, incomplete, marked.caveats(notes, imported.warnings))


def incomplete_keys(marked: MarkedDay, by: Sequence[str]) -> set[Key]:
    """The groups and underlyings that a failed trade would have had risk in."""
    return {
        (*(getattr(product, name) or "" for name in by), symbol)
        for product in marked.failures
        for symbol in map(marked.reference.smile_symbol, product.symbols)
        if marked.shows_risk_to(symbol)
    }


def imported_vega(marked: MarkedDay) -> ImportedVega:
    """It counts on its own date only, so its absence after a recent import is flagged."""
    selection = marked.selection
    if selection.counterparty or selection.product or selection.has_labels:
        return ImportedVega({})
    held: dict[tuple[str, str], Floats] = {}
    last_seen: dict[tuple[str, str], dt.date] = {}
    for vega in marked.store.market.observations(Kind.VEGA, None, marked.date - _RECENT, marked.date):
        tenor, _, book = vega.key.partition(" ")
        if selection.book not in (None, book) or not marked.shows_risk_to(vega.name):
            continue
        if vega.date < marked.date:
            last_seen[book, vega.name] = vega.date
            continue
        ladder = held.setdefault((book, vega.name), np.zeros(len(BUCKETS)))
        ladder += (vega.value or 0.0) * _bucket_shares(marked, vega.name, tenor)
    template = "{symbol} vega was imported for {book} on {last} but not on {date}, so it is left out."
    warnings = tuple(
        Notice("imported_vega_lapsed", template, symbol=symbol, book=book, last=last, date=marked.date)
        for (book, symbol), last in last_seen.items()
        if (book, symbol) not in held
    )
    return ImportedVega(held, warnings)


def _bucket_shares(marked: MarkedDay, symbol: str, tenor: str) -> Floats:
    """How a unit of vega at a tenor falls into the buckets: as a trade's to that date would."""
    if tenor in BUCKETS:
        return floats([bucket == tenor for bucket in BUCKETS])
    from volrisk.market.assembly import market_on
    from volrisk.risk.buckets import Buckets

    known = symbol in marked.known.reference.underlyings
    market = marked.market if known else market_on(marked.store.market, marked.date)
    day = market[symbol].surface.days.following([add_tenor(marked.date, tenor).toordinal()])
    return Buckets(market, symbol).by_day(day).shares()[:, 0]

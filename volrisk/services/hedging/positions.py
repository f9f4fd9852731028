"""A run's risk by underlying, and the hedges that could be dealt against it."""

import datetime as dt
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from volrisk.books.valuation import GREEKS, LADDER
from volrisk.common.grouping import gathered, grouped
from volrisk.common.phrases import some
from volrisk.errors import InputError
from volrisk.market.calendar import ExchangeCalendar
from volrisk.market.tenors import VEGA_WEIGHTS
from volrisk.models.arrays import Floats, floats
from volrisk.notices import Notice
from volrisk.products.swaps import PAYMENT_LAG
from volrisk.risk.hedge_candidates import Candidate, Wanted, at_market
from volrisk.risk.hedge_instruments import VARIANCE_FUTURE, Instrument, Terms, index_expiries
from volrisk.services.caveats import Caveats
from volrisk.services.hedging.choices import maturity_day
from volrisk.services.hedging.listed import listed_expiries
from volrisk.services.hedging.variance_futures import listings
from volrisk.services.marked_day import MarkedDay
from volrisk.services.risk.ladders import ladders

_NEAR = dt.timedelta(35)  # Monthly expiries are up to five weeks apart.


class Risk(NamedTuple):
    """`RISKS` to one underlying."""

    values: Floats

    @property
    def ladder(self) -> Floats:
        """Vega by bucket."""
        return self.values[LADDER]

    @property
    def vega(self) -> float:
        """The sum of the ladder, which has any imported vega too."""
        return float(self.ladder.sum())

    @property
    def weighted_vega(self) -> float:
        """With short tenors counting for more."""
        return float(self.ladder @ VEGA_WEIGHTS)

    def greek(self, name: str) -> float:
        """One of `GREEKS`."""
        return float(self.values[GREEKS.index(name)])


class Deal(NamedTuple):
    """A hedge in some size, which is negative for a short, and what it costs to deal."""

    candidate: Candidate
    size: float
    cost: float


@dataclass
class Position:
    """One underlying's risk, and what is proposed against it. Only a search has a `tolerance`, `met` or not."""

    symbol: str
    currency: str
    before: Risk
    incomplete: bool
    deals: list[Deal] = field(default_factory=list)
    tolerance: float | None = None
    met: bool | None = None

    @property
    def after(self) -> Risk:
        """The risk once the deals are done."""
        return Risk(floats(self.before.values + sum(deal.size * deal.candidate.risk for deal in self.deals)))


class BookToHedge:
    """A run's positions, and what must be said about their hedge, gathered as it is worked out."""

    def __init__(self, marked: MarkedDay) -> None:
        whole = ladders(marked)
        self.marked = marked
        self.positions = [
            Position(symbol, marked.reference.currency(symbol), Risk(risks), (symbol,) in whole.incomplete)
            for (symbol,), risks in whole.risks.items()
        ]
        self.notes: list[str] = [f"{note} It has no skew, gamma or delta here." for note in whole.caveats.notes]
        self.assumed_listings: dict[str, set[dt.date]] = {}  # Variance futures' expiries, by underlying
        self.warnings = [*whole.caveats.warnings, *marked.by_earlier_method]
        self._unpriced = 0

    @property
    def exposed(self) -> list[Position]:
        """The positions that have any vega."""
        return [position for position in self.positions if position.before.ladder.any()]

    @property
    def caveats(self) -> Caveats:
        """A position that no hedge could be priced for counts as a failure."""
        return Caveats(tuple(self.notes), tuple(self.warnings), len(self.marked.failures) + self._unpriced)

    def hedges_for(
        self,
        position: Position,
        instrument: Instrument,
        labels: Sequence[str],
        default: Sequence[str] = (),
        listed: bool = False,
    ) -> list[Wanted]:
        """The instrument at each maturity that the user gave; with none, at its own expiries or else the `default`.

        If `listed`, each maturity moves to the nearest listed expiry, however far that is.
        """
        symbol = self._symbol_to_deal(position.symbol, instrument)
        if symbol is None:
            return []
        date = self.marked.date
        calendar = self.marked.known.reference.calendar_of(symbol)
        days = calendar.known_on(date)
        own_expiries = instrument.listed_ends(date, days)
        by_expiry: dict[dt.date, Terms] = {}
        if instrument is VARIANCE_FUTURE:
            by_expiry, self.assumed_listings[symbol], warnings = listings(self.marked, symbol, days)
            self.warnings += warnings
            own_expiries = list(by_expiry)
            if not own_expiries:
                return []
        if labels:
            due = {label: _day_on(calendar, label, date) for label in labels}
        else:
            due = {f"{day:%Y-%m}": day for day in own_expiries} or {
                label: maturity_day(label, date) for label in default
            }
        expiries = own_expiries
        if listed and not own_expiries:
            expiries = index_expiries(date, days) if instrument.on_index else listed_expiries(self.marked, symbol, days)

        ends = {label: _nearest(expiries, day) if expiries else days.roll(day) for label, day in due.items()}
        if too_far := [label for label, end in ends.items() if days.shift(end, PAYMENT_LAG) > calendar.last_day]:
            template = "{symbol} cannot be hedged to {maturities}: its calendar ends on {last}."
            self.warn("outside_calendar", template, symbol=symbol, maturities=some(too_far), last=calendar.last_day)
        labels_by_end: dict[dt.date, str] = {}
        for label in sorted(due, key=lambda label: abs(ends[label] - due[label])) if listed else due:
            end = ends[label]
            if own_expiries and abs(end - due[label]) > _NEAR:
                template = "No {symbol} {instrument} is listed near {maturity}: the {which} is {last}."
                named = {"maturity": label, "which": "last" if due[label] > max(own_expiries) else "nearest"}
                self.warn("not_listed", template, symbol=symbol, instrument=instrument.name, last=end, **named)
            elif label not in too_far:
                labels_by_end.setdefault(end, label)
        contracts = self.marked.store.reference.contracts_on(symbol, instrument.product.product_name())
        terms = instrument.listed_terms(contracts)
        return [
            Wanted(instrument, symbol, label, end, terms | by_expiry.get(end, {}))
            for end, label in labels_by_end.items()
            if end > days.roll(date)
        ]

    def priced(self, wanted: Sequence[Wanted]) -> Iterator[tuple[Position, list[Candidate]]]:
        """Each position that has a hedge with a price, and those hedges."""
        smile_symbol = self.marked.reference.smile_symbol
        candidates, faults = at_market(wanted, self.marked.market)
        by_reason = gathered(
            ((smile_symbol(hedge.symbol), why), f"{hedge.instrument.name} {hedge.label}") for hedge, why in faults
        )
        for (symbol, why), names in by_reason.items():
            template = "{symbol} cannot be hedged with {hedges}. {why}"
            self.warn("hedge_unpriced", template, symbol=symbol, hedges=some(names, 2), why=why)
        with_faults = {symbol for symbol, _ in by_reason}
        by_symbol = grouped(candidates, lambda candidate: smile_symbol(candidate.symbol))
        for position in self.exposed:
            if position.symbol in by_symbol:
                yield position, by_symbol[position.symbol]
            elif position.symbol in with_faults and not position.incomplete:
                position.incomplete = True
                self._unpriced += 1

    def _symbol_to_deal(self, symbol: str, instrument: Instrument) -> str | None:
        if not instrument.on_index:
            return symbol
        if indices := self.marked.known.reference.thirty_day_indices_of(symbol):
            return min(indices)
        template = "{symbol} has no volatility index, so no {instrument} can hedge it."
        self.warn("no_index", template, symbol=symbol, instrument=instrument.name)
        return None

    def warn(self, code: str, template: str, **fields: object) -> None:
        """Adds a warning."""
        self.warnings.append(Notice(code, template, **fields))


def _nearest(expiries: Sequence[dt.date], day: dt.date) -> dt.date:
    return min(expiries, key=lambda expiry: abs(expiry - day))


def _day_on(calendar: ExchangeCalendar, maturity: str, date: dt.date) -> dt.date:
    day = maturity_day(maturity, date)
    if day > calendar.last_day:
        template = "The maturity {maturity} is too far: the calendar ends on {last}."
        raise InputError.of("outside_calendar", template, maturity=maturity, last=calendar.last_day)
    return day

"""A run's trades and imported vega, revalued and added up in groups."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from volrisk.arguments import Names, choose_groups
from volrisk.common.grouping import gathered
from volrisk.common.phrases import some
from volrisk.errors import InputError
from volrisk.models.arrays import Floats, Ints
from volrisk.notices import Notice, first_few
from volrisk.pricing.legs import Faults
from volrisk.pricing.units import POINT
from volrisk.products.base import Product
from volrisk.risk.stress import Outcomes, Revaluation, Stress, Watcher
from volrisk.services.caveats import Caveats
from volrisk.services.currency import Converter
from volrisk.services.marked_day import MarkedDay
from volrisk.services.risk.curve_warnings import curve_warnings
from volrisk.services.risk.ladders import EXTERNAL, GROUPS, imported_vega
from volrisk.storage.run_store import Key

_MOST_FIGURES = 1_000_000
_OF_SYMBOL = ("underlying", "currency")  # Names to group by that follow from a member's first symbol


def grouping(by: Names) -> tuple[str, ...]:
    """What tells groups apart. The last is always the currency."""
    chosen = choose_groups(by, (*GROUPS, "underlying", "trade", "currency"))
    return (*("trade_id" if name == "trade" else name for name in chosen if name != "currency"), "currency")


class Group(NamedTuple):
    """Trades that are added together. `error` is why one is left out; if all are, it `is_empty` and has no figure."""

    key: Key
    error: Notice | None
    is_empty: bool

    @property
    def currency(self) -> str:
        """The currency of its figures."""
        return self.key[-1]


@dataclass(frozen=True)
class Breakdown:
    """The groups that a result's figures are for. Each key has a value for each name in `by`."""

    by: tuple[str, ...]
    groups: list[Group]


@dataclass(frozen=True, eq=False)
class Membership:
    """For each member of the book, the place of its group among `keys` and its exchange rate."""

    by: tuple[str, ...]
    keys: list[Key]
    places: Ints
    rates: Floats

    def in_currency(self, currency: str) -> list[bool]:
        """Which groups are shown in a currency."""
        return [key[-1] == currency for key in self.keys]


class StressedBook:
    """Its members are the trades that have a mark, then the imported ladders, then the trades that have none."""

    def __init__(self, marked: MarkedDay, currency: str | None) -> None:
        self.marked = marked
        self.imported = imported_vega(marked)
        self._products = marked.portfolio.products
        self._alike = marked.portfolio.alike()
        self._converter = Converter(marked.store, marked.date, currency)
        # Shared with the revaluation, which adds to them
        self._faults: Faults = {
            row: marked.market[symbol].gaps["smile"] for row, symbol in marked.on_flat_smile.items()
        }
        self._left_out: dict[str, Notice] = {}

    @cached_property
    def symbols(self) -> list[str]:
        """The underlyings whose spot and smile move the book."""
        traded = {symbol for product, _ in self._alike for symbol in product.symbols}
        return sorted(set(map(self.marked.reference.smile_symbol, traded | self.imported.symbols)))

    @cached_property
    def with_index_trades(self) -> set[str]:
        """The underlyings on whose volatility indices it has trades."""
        indices = {index for product, _ in self._alike for index in product.volatility_indices}
        return set(map(self.marked.reference.smile_symbol, indices))

    def leave_out(self, reasons: Mapping[str, Notice]) -> None:
        """Fails whatever depends on these underlyings."""
        if not reasons:
            return
        self._left_out |= reasons
        for product, rows in self._alike:
            for symbol in map(self.marked.reference.smile_symbol, product.symbols):
                if symbol in reasons:
                    self._faults.update(dict.fromkeys(rows.tolist(), reasons[symbol]))

    def membership(self, by: Sequence[str], scenarios: int = 1) -> Membership:
        """Sorts the members into groups. It refuses if so many scenarios would give too many figures."""
        members = [
            *self._marked_members(by),
            *(self._imported_member(by, book, symbol) for book, symbol in self.imported.ladders),
            *(self._trade_member(by, product) for product in self.marked.failures),
        ]
        keys = sorted({key for key, _ in members})
        if len(keys) * scenarios > _MOST_FIGURES:
            raise InputError.of(
                "too_many_rows",
                "That is {rows:,} rows, and the most is {most:,}. Ask for fewer scenarios, "
                "group more widely with {option.by}, or filter, such as with {option.book}.",
                rows=len(keys) * scenarios,
                most=_MOST_FIGURES,
            )
        place_of = {key: place for place, key in enumerate(keys)}
        places = np.array([place_of[key] for key, _ in members], dtype=np.int64)
        return Membership(tuple(by), keys, places, np.array([rate for _, rate in members]))

    def pnl(self, stress: Outcomes, membership: Membership, watchers: Sequence[Watcher] = ()) -> Floats:
        """By scenario and group. Imported vega moves linearly with vols, and any `watchers` see the trades alone."""
        totals = self._revaluation.pnl(stress, membership.places, membership.rates, len(membership.keys), watchers)
        for member, ((_, symbol), ladder) in enumerate(self.imported.ladders.items(), len(self._products)):
            if symbol not in self._left_out:
                pnl = stress.vol_shifts(symbol) @ ladder * membership.rates[member] / POINT
                totals[:, membership.places[member]] += pnl
        return totals

    @property
    def is_priced_in_full(self) -> bool:
        """Whether every trade that has a mark has had a value in every scenario so far."""
        return not self._faults

    def breakdown(self, membership: Membership) -> Breakdown:
        """The groups, with what each lacks. Ask after pricing, which may fail more trades."""
        errors = self._errors()
        count = len(membership.keys)
        sizes = np.bincount(membership.places, minlength=count)
        lost = np.bincount(membership.places[list(errors)], minlength=count)
        by_group = {int(membership.places[member]): why for member, why in errors.items()}
        groups = [
            Group(key, by_group.get(place), bool(sizes[place] == lost[place]))
            for place, key in enumerate(membership.keys)
        ]
        return Breakdown(membership.by, groups)

    def caveats(self, stress: Stress, notes: Sequence[str], warnings: Sequence[Notice]) -> Caveats:
        """A result's own notes and warnings, with what every result on this book must say."""
        if self.imported.ladders:
            imported = (
                f"Includes vega imported for {self.imported.books}, which moves linearly with vols and not with spot."
            )
            notes = [*notes, imported]
        return Caveats(
            notes=(*notes, *self._converter.notes),
            warnings=(
                *self.marked.warnings,
                *self.marked.by_earlier_method,
                *self.imported.warnings,
                *first_few(list(self._left_out_warnings()), "reasons"),
                *warnings,
                *curve_warnings(stress, [symbol for symbol in self.symbols if symbol not in self._left_out]),
            ),
            failed=len(self._errors()),
        )

    @cached_property
    def _revaluation(self) -> Revaluation:
        return Revaluation(self.marked.portfolio, self.marked.market, self._faults)

    def _marked_members(self, by: Sequence[str]) -> list[tuple[Key, float]]:
        """As `_trade_member` for each trade that has a mark, without reading every contract."""
        named = [name for name in by if name not in _OF_SYMBOL]
        labels = self.marked.known.trades.labels(self.marked.portfolio.ids, named)
        members: dict[int, tuple[Key, float]] = {}
        for product, rows in self._alike:
            shown, rate = self._shown(product.symbols[0])
            for row in rows.tolist():
                shown.update(zip(named, labels[row], strict=True))
                members[row] = tuple([shown[name] or "" for name in by]), rate
        return [members[row] for row in range(len(labels))]

    def _trade_member(self, by: Sequence[str], product: Product) -> tuple[Key, float]:
        shown, rate = self._shown(product.symbols[0])
        return tuple(shown.get(name) or getattr(product, name) or "" for name in by), rate

    def _imported_member(self, by: Sequence[str], book: str, symbol: str) -> tuple[Key, float]:
        shown, rate = self._shown(symbol)
        shown |= {"book": book, "trade_id": f"{EXTERNAL} {book} {symbol}"}
        return tuple(shown.get(name) or EXTERNAL for name in by), rate

    def _shown(self, symbol: str) -> tuple[dict[str, str], float]:
        """The underlying and currency that a member on this symbol is shown under, and its exchange rate."""
        underlying = self.marked.reference.underlyings[symbol]
        shown = {"underlying": underlying.smile_symbol, "currency": self._converter.currency(underlying.currency)}
        return shown, self._converter.rate(underlying.currency)

    def _priced_errors(self) -> Faults:
        """By member: the trades and ladders that had a mark, and are left out here."""
        imported = enumerate(self.imported.ladders, len(self._products))
        return self._faults | {
            member: self._left_out[symbol] for member, (_, symbol) in imported if symbol in self._left_out
        }

    def _errors(self) -> Faults:
        first_unmarked = len(self._products) + len(self.imported.ladders)
        unmarked = range(first_unmarked, first_unmarked + len(self.marked.failures))
        no_mark = Notice("not_marked", "No mark for {date}.", date=self.marked.date)
        return self._priced_errors() | dict.fromkeys(unmarked, no_mark)

    def _left_out_warnings(self) -> Iterator[Notice]:
        trades = len(self._products)
        imported = [f"vega imported for {book}" for book, _ in self.imported.ladders]

        def name(member: int) -> str:
            return self._products[member].trade_id if member < trades else imported[member - trades]

        by_reason = gathered((why, name(member)) for member, why in sorted(self._priced_errors().items()))
        for why, missing in by_reason.items():
            yield Notice("left_out", "Totals are incomplete, without {trades}. {why}", trades=some(missing), why=why)

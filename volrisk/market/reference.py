"""What is known of underlyings apart from their prices."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import Self

from volrisk.errors import NotFoundError, nearest_first
from volrisk.market.calendar import ExchangeCalendar
from volrisk.market.contracts import BUILT_IN_CONTRACTS, FUTURES, ListedContract
from volrisk.market.exchanges import published_calendar
from volrisk.market.mornings import OPENING, Morning
from volrisk.market.underlyings import BUILT_IN, IMPLICIT, Underlying
from volrisk.notices import Action, Notice


@dataclass(frozen=True, eq=False)
class ReferenceData:
    """Underlyings by symbol, calendars by name and listed contracts by root. `implicit` symbols are not stored."""

    underlyings: Mapping[str, Underlying]
    calendars: Mapping[str, ExchangeCalendar]
    contracts: Mapping[str, ListedContract] = field(default_factory=dict)
    implicit: frozenset[str] = frozenset()

    @classmethod
    def built_in(cls) -> Self:
        """What a new database starts with."""
        names = sorted({underlying.calendar for underlying in BUILT_IN})
        return cls(
            {underlying.symbol: underlying for underlying in BUILT_IN},
            {name: published_calendar(name) for name in names},
        ).with_listed(())

    def with_listed(self, added: Iterable[ListedContract]) -> Self:
        """With the implicit underlyings, and the built-in contracts and then these. What a user stored stands."""
        implicit = {known.symbol: known for known in IMPLICIT if known.symbol not in self.underlyings}
        underlyings = {**self.underlyings, **implicit}
        misnamed = {known.symbol for known in IMPLICIT if underlyings[known.symbol].vol_index_of != known.vol_index_of}
        built_in = (contract for contract in BUILT_IN_CONTRACTS if contract.underlying not in misnamed)
        contracts = {contract.root: contract for contract in (*built_in, *added)}
        return replace(self, underlyings=underlyings, contracts=contracts, implicit=frozenset(implicit))

    def contracts_on(self, symbol: str, product: str) -> list[ListedContract]:
        """The listed contracts of one product on an underlying, with the usual one first.

        A 30-day volatility index with none of its own has those of its underlying's, so VSTOXX has V2X's. A mini
        index that is an underlying itself, such as XSP, has the contract of its name.
        """
        listed = [contract for contract in self.contracts.values() if contract.product == product]
        if own := [contract for contract in listed if contract.underlying == symbol]:
            return own
        underlying = self.underlying(symbol)
        if underlying.is_variance_index and not underlying.term:
            indices = self._variance_indices_of(underlying.smile_symbol)
            return [contract for contract in listed if contract.underlying in indices]
        minis = (contract for contract in listed if contract.root == symbol and contract.index_scale != 1)
        return [replace(contract, underlying=symbol, index_scale=Decimal(1)) for contract in minis]

    def morning(self, symbol: str) -> Morning:
        """When an underlying and its volatility indices fix their settlement prices: as the first contract says."""
        price = self.smile_symbol(symbol)
        family = (price, *self.indices_of(price))
        mornings = (contract.morning for contract in self.contracts.values() if contract.underlying in family)
        return next(filter(None, mornings), OPENING)

    def future_roots(self) -> dict[str, ListedContract]:
        """Each listed future whose root is not an underlying's own symbol."""
        futures = (contract for contract in self.contracts.values() if contract.product in FUTURES)
        return {future.root: future for future in futures if future.root not in self.underlyings}

    def underlying(self, symbol: str) -> Underlying:
        """The underlying of this symbol, which must be known."""
        if symbol not in self.underlyings:
            raise NotFoundError(self.unknown(symbol))
        return self.underlyings[symbol]

    def index_measured_by(self, symbol: str) -> Underlying | None:
        """VIX for VVIX: the volatility index whose own vol a symbol measures. Such a symbol needs no adding."""
        indices = (underlying for underlying in self.underlyings.values() if underlying.vol_index_of)
        return next((index for index in indices if index.vol_of_index_symbol == symbol), None)

    def closing_like(self, symbol: str) -> str:
        """The underlying whose calendar and unit a symbol's closes have: itself, or else the index that it measures."""
        index = None if symbol in self.underlyings else self.index_measured_by(symbol)
        return index.symbol if index else symbol

    def unknown(self, symbol: str) -> Notice:
        """What to say of a symbol that is not known."""
        for known in self.underlyings.values():
            as_index = replace(known, symbol=symbol)
            if as_index.term and symbol == known.symbol + as_index.term:
                add = Action("underlying add", symbol, vol_index_of=known.vol_index_of)
                template = "{symbol!r} is not a known underlying. Add it as a term index with {add}."
                return Notice("unknown_underlying", template, symbol=symbol, add=add)
        return Notice(
            "unknown_underlying",
            "{symbol!r} is not a known underlying. Use one of {valid}, or add it with {add}.",
            symbol=symbol,
            valid=nearest_first(symbol, self.underlyings),
            add=Action("underlying add", "SYMBOL", calendar="XNYS", currency="USD"),
        )

    def calendar_of(self, symbol: str) -> ExchangeCalendar:
        """The calendar that an underlying trades on."""
        return self.calendars[self.underlying(symbol).calendar]

    def indices_of(self, symbol: str) -> list[str]:
        """An underlying's volatility indices, in the order in which they were added."""
        return [name for name, underlying in self.underlyings.items() if underlying.vol_index_of == symbol]

    def thirty_day_indices_of(self, symbol: str) -> list[str]:
        """Its volatility indices other than term and at-the-money ones: those that can be taken as its own."""
        indices = [name for name in self._variance_indices_of(symbol) if not self.underlyings[name].term]
        return [name for name in indices if name not in self.implicit] or indices

    def _variance_indices_of(self, symbol: str) -> list[str]:
        return [name for name in self.indices_of(symbol) if self.underlyings[name].is_variance_index]

    def smile_symbol(self, symbol: str) -> str:
        """Whose smile prices an underlying, and so carries its vega."""
        return self.underlying(symbol).smile_symbol

    def currency(self, symbol: str) -> str:
        """The currency that an underlying is quoted in."""
        return self.underlying(symbol).currency

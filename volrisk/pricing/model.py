"""What every model has: a name, its parameters and, if it can be fitted, a calibration."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import ClassVar, Generic, NamedTuple, Protocol, Self, TypeVar

from volrisk.errors import MarketDataError
from volrisk.market.snapshot import UnderlyingMarket
from volrisk.notices import Notice
from volrisk.products.base import Product

Values = Mapping[str, float]  # Parameters by name, in users' units


class Parameter(NamedTuple):
    """A model's input, which is stored as dated market data in the users' `unit`."""

    name: str
    unit: str
    lowest: float
    highest: float
    default: float | None = None
    is_percent_of_level: bool = False  # Then a small value is a decimal given by mistake.

    def fault(self, value: float) -> Notice | None:
        """Why a value cannot be right, if it cannot."""
        if not self.lowest <= value <= self.highest:
            template = "{name} is {unit}, from {lowest:g} to {highest:g}. Correct {value:g}."
        elif self.is_percent_of_level and 0 < value <= 3:
            template = "{name} is in {unit}: write {percent:g}, not {value:g}."
        else:
            return None
        limits = {"lowest": self.lowest, "highest": self.highest}
        return Notice(
            "bad_parameter", template, name=self.name, unit=self.unit, value=value, percent=100 * value, **limits
        )


def values_of(parameters: Sequence[Parameter], stored: Values) -> dict[str, float]:
    """Each parameter's stored value, or else its default. One that has neither is left out."""
    found = {parameter.name: stored.get(parameter.name, parameter.default) for parameter in parameters}
    return {name: value for name, value in found.items() if value is not None}


class Estimate(NamedTuple):
    """A figure that a fit gives. For a check on the fit, `value` is observed and `fitted` is the model's."""

    name: str
    value: float
    unit: str | None = None
    standard_error: float | None = None
    fitted: float | None = None


@dataclass(frozen=True)
class Calibration:
    """A fit as of `date`: the `parameters` to store, and `checks` on how well it went."""

    description: str
    date: dt.date
    parameters: tuple[Estimate, ...]
    checks: tuple[Estimate, ...] = ()
    warnings: tuple[Notice, ...] = ()

    @property
    def values(self) -> dict[str, float]:
        """The parameters by name."""
        return {estimate.name: estimate.value for estimate in self.parameters}


class IndexHistory(NamedTuple):
    """A volatility index's close on each trading day from `first` to `last`, with NaN where one is missing."""

    symbol: str
    first: dt.date
    last: dt.date
    closes: list[float]
    last_close: dt.date


class Evidence(Protocol):
    """What a model can be fitted to, for one underlying and day. Each raises if what it needs is not stored."""

    lag: int  # Trading days between the closes to compare

    def smiles(self) -> UnderlyingMarket:
        """The day's market, with its smiles."""

    def index_history(self) -> IndexHistory:
        """The closes of the underlying's volatility index."""


class StandIn(NamedTuple):
    """Parameters fitted because none are stored, and a note that says so."""

    calibration: Calibration
    note: Notice


class Credibility(IntEnum):
    """When a model's value counts in the range of a mark that another model gives."""

    NONE = 0  # A rule of thumb or a short cut: never
    ASSUMED = 1  # A whole law, but not fitted to the market: only where no other fitted model gives a value
    FITTED = 2  # Always


class Model:
    """A law for what contracts pay on. It marks the products whose pricers ask for its kind: see `kinds.py`."""

    name: ClassVar[str]
    parameters: ClassVar[tuple[Parameter, ...]] = ()
    only_for: ClassVar[tuple[type[Product], ...]] = ()  # Empty for all that its kind can mark
    not_for: ClassVar[tuple[type[Product], ...]] = ()
    calibration: ClassVar[str | None] = None  # What users call its fit, if it has one
    credibility: ClassVar[Credibility] = Credibility.NONE
    not_credible_for: ClassVar[tuple[type[Product], ...]] = ()  # Products that it can mark, but is known to miss
    always_credible_for: ClassVar[tuple[type[Product], ...]] = ()  # Those whose range has it, beside any fitted ones

    def calibrate(self, evidence: Evidence) -> Calibration:
        """Its parameters, fitted. A model that names a `calibration` overrides this."""
        raise NotImplementedError(f"{self.name} has no calibration")

    def stand_in(self, market: UnderlyingMarket) -> StandIn | None:
        """A fit to the day's market, if it cannot do without parameters that are not stored."""
        return None

    def has_evidence(self, market: UnderlyingMarket) -> bool:
        """Whether the market gives it something to go on. If not, it joins the range of no mark."""
        return True

    def when_named(self) -> Self:
        """As it marks a product that it is stored for. A default may defer to parameters where a choice does not."""
        return self


M = TypeVar("M", bound=Model, covariant=True)


@dataclass(frozen=True)
class ModelChoice(Generic[M]):
    """The models that can mark a product, by name. The first is the default."""

    product: str
    models: Mapping[str, M]

    def chosen(self, stored: Mapping[str, str]) -> M:
        """The model that is stored for the product, or else the default."""
        name = stored.get(self.product) or next(iter(self.models))
        if name not in self.models:
            template = "{model!r} is no model of {product}. Choose {valid}."
            raise MarketDataError.of(
                "unknown_model", template, model=name, product=self.product, valid=", ".join(self.models)
            )
        return self.models[name].when_named() if self.product in stored else self.models[name]

    def stated(self, model: Model, used: Values) -> dict[str, float | str]:
        """What a mark says of its model: the parameters that it used, and its name if there was a choice."""
        return {"model": model.name, **used} if len(self.models) > 1 else dict(used)

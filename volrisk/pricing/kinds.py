"""The questions that pricers ask of models. A model marks whatever its kinds let it answer for.

Arrays have a column a leg, and a first axis of scenarios wherever a shock can move them.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import numpy as np

from volrisk.market.snapshot import UnderlyingMarket
from volrisk.models.arrays import Flags, Floats, Ints, floats
from volrisk.models.black import implied_variance
from volrisk.models.knockout import Chances
from volrisk.models.variance_law import VarianceLaw
from volrisk.notices import Notice
from volrisk.pricing.atm_index import AtmFixings
from volrisk.pricing.legs import Remark
from volrisk.pricing.model import Model, Values, values_of
from volrisk.pricing.scenarios import View
from volrisk.pricing.units import INDEX_DAYS, POINTS_SQUARED
from volrisk.pricing.weightings import ByPrice, InCorridor

if TYPE_CHECKING:
    from volrisk.models.straddle_option import StraddleLaw


@dataclass(frozen=True, eq=False)
class VarianceToCome:
    """The part of each leg's variance that is not yet realised: `returns` more, from `start` to `end`.

    `mean` is its replicated value in vol points squared, and `scale` turns total variance into those units.
    `weights` says how the returns count, if they do not all count once.
    """

    view: View
    mean: Floats
    scale: Floats
    start: Ints
    end: Ints
    from_open: Flags
    to_open: Flags
    returns: Ints
    weights: InCorridor | ByPrice | None = None


class VarianceModel(Model, ABC):
    """Gives the distribution of realised variance, which prices every payoff that is not linear in it."""

    @abstractmethod
    def variance_law(self, coming: VarianceToCome) -> VarianceLaw:
        """The distribution of the variance to come."""

    def expected_volatility(self, accrued: Floats, law: VarianceLaw) -> Floats:
        """The expected root of accrued variance plus the rest."""
        return law.root(accrued)

    def variance_parameters(self, stored: Values) -> Values:
        """The parameters that `variance_law` reads."""
        return values_of(self.parameters, stored)

    def fitted_parameters(self, coming: VarianceToCome) -> Values:
        """Those that it fitted for itself."""
        return {}

    def variance_remarks(self, coming: VarianceToCome, law: VarianceLaw) -> list[Remark]:
        """Doubts about the law, for the legs that they concern."""
        return []


class Barriers(NamedTuple):
    """Barriers that are upper if `side` is 1 and lower if it is -1, first tested after `delays` trading days.

    By leg and date, so many `closes` have been tested by these `days`. `plain` is the chance of passing them all,
    by scenario too, if returns are normal at the barrier's implied variance.
    """

    view: View
    side: int
    days: Ints
    closes: Ints
    delays: Floats
    plain: Floats


class BarrierModel(VarianceModel):
    """Says how variance goes with the price's path, which prices a swap that a barrier stops."""

    @abstractmethod
    def barrier_chances(self, barriers: Barriers) -> Chances:
        """Of passing the closes through each date."""

    def barrier_parameters(self, view: View) -> Values:
        """The parameters that it uses, stored or fitted."""
        return values_of(self.parameters, view.market.parameters)

    def barrier_doubts(self, view: View) -> list[Notice]:
        """What a mark should say of the model on this market."""
        return []


def index_variance(
    view: View, days: Ints, clock: Callable[[Floats], Floats] = floats, *, weekly: bool = True
) -> Floats:
    """The 30-day forward variance from each day, in vol points squared. It may be negative."""
    return over_index_days(view, days, partial(view.variance_by_clock, clock=clock), weekly=weekly)


def over_index_days(view: View, days: Ints, total: Callable[..., Floats], *, weekly: bool = True) -> Floats:
    """What a `total` variance gains in the 30 days from each day, in vol points squared. It takes years."""
    years = np.maximum(view.surface.years(days), 0.0)
    far = total(years + INDEX_DAYS / 365, weekly=weekly)
    near = total(years)
    return floats(POINTS_SQUARED * (far - near) * 365 / INDEX_DAYS)


class IndexOptions(NamedTuple):
    """Options on a volatility index that fix on `days`, perhaps `at_open`. `sign` is 1 for a call and -1 for a put."""

    days: Ints
    at_open: Flags
    strike: Floats
    sign: Floats


@dataclass(frozen=True)
class IndexView:
    """A volatility index, and the `view` of the underlying whose smile prices it.

    What is stored for the index comes before what is stored for its underlying.
    """

    view: View
    symbol: str

    @property
    def own(self) -> UnderlyingMarket:
        """The index's own market: its closes, futures and smiles."""
        return self.view.world[self.symbol]

    @property
    def anchor(self) -> "IndexView":
        """The index in the unshocked market in which its futures are matched."""
        return IndexView(self.view.anchor, self.symbol)

    @property
    def has_market_forwards(self) -> bool:
        """Whether its forwards follow a market: stored futures, its smiles' forwards, or a gap carried from either."""
        return self.view.world.anchor[self.symbol].index_market.forwards is not None

    @property
    def parameters(self) -> Values:
        """The stored parameters."""
        return {**self.view.market.parameters, **self.own.parameters}

    @property
    def models(self) -> dict[str, str]:
        """The stored choices of model, by product."""
        return {**self.view.market.models, **self.own.models}

    def at_the_money(self, days: Ints) -> AtmFixings | None:
        """Its fixings on these days, if it is an at-the-money index."""
        rule = self.own.underlying.at_the_money
        return AtmFixings.on(self.view, rule, days) if rule else None

    def square(self, days: Ints) -> Floats:
        """Its square on each day, before convexity: for Cboe's method, forward variance. It may be negative."""
        fixings = self.at_the_money(days)
        return fixings.square() if fixings else index_variance(self.view, days)

    def reads_to(self, days: Ints) -> Ints:
        """The last day of the smile that each fixing rests on."""
        fixings = self.at_the_money(days)
        return fixings.expiries.settle[1] if fixings else days + INDEX_DAYS

    @property
    def tenor_days(self) -> int:
        """The calendar days that it is priced for."""
        rule = self.own.underlying.at_the_money
        return rule.days if rule else INDEX_DAYS

    @property
    def smile_level(self) -> Floats:
        """A column by scenario: the index now, as the smiles give it."""
        return floats(np.sqrt(self.square(np.array([self.view.today]))))

    def years(self, days: Ints) -> Floats:
        """The time to each day, and zero for one that has passed."""
        return np.maximum(self.view.surface.years(days), 0.0)

    def years_to_fixing(self, options: IndexOptions) -> Floats:
        """What turns each option's implied vol into total variance. None is spent while the exchange is shut."""
        surface = self.view.surface
        return np.maximum(surface.years(options.days, options.at_open) + surface.idle_years, 0.0)


class IndexModel(Model, ABC):
    """Gives a volatility index's expected level on later days, before any stored futures are matched."""

    reads_index_smile: ClassVar[bool] = False  # Whether it prices options from the index's own smiles, where stored
    follows_forward_variance: ClassVar[bool] = True  # Whether a fixing's level rests on that of its own 30 days

    @abstractmethod
    def index_forward(self, index: IndexView, days: Ints, payment: Ints) -> Floats:
        """In vol points, for fixings on `days` that are paid on `payment`."""

    def index_variance(self, index: IndexView, days: Ints) -> Floats:
        """The expected square of the index."""
        return index.square(days)

    def index_parameters(self, stored: Values) -> Values:
        """The parameters that the index's law reads."""
        return values_of(self.parameters, stored)

    def index_doubt(self, index: IndexView) -> Notice | None:
        """A remark on its forwards."""
        return None

    def against_an_index(self) -> "IndexModel":
        """The model for a basis swap whose legs are both on volatility indices."""
        return self

    def check_index(self, index: IndexView) -> None:
        """Raises a MarketDataError if the model needs something that the index's market lacks."""


class IndexOptionModel(IndexModel):
    """Gives a volatility index's distribution as well."""

    @abstractmethod
    def index_option(self, index: IndexView, options: IndexOptions, forward: Floats) -> Floats:
        """Each option's expected payoff, when the index averages `forward`."""

    def option_remarks(self, index: IndexView, options: IndexOptions) -> Iterator[Remark]:
        """What to say of the options' vols. A model that leaves a stored smile unread says so."""
        if index.own.index_market.smiles:
            template = "The stored {symbol} smile is not used, for the chosen model is {model}"
            unused = Notice("own_smile_unused", template, symbol=index.symbol, model=self.name)
            yield Remark(np.ones(len(options.days), dtype=bool), unused)

    def implied_vols(self, index: IndexView, options: IndexOptions, forward: Floats) -> Floats:
        """Black's vols of its prices in the first scenario, in decimals. NaN where there is no time value."""
        out_of_the_money = options._replace(sign=np.where(options.strike < forward, -1.0, 1.0))
        price = self.index_option(index, out_of_the_money, forward[None])[0]
        variance = implied_variance(np.log(options.strike / forward), price / forward)
        return floats(np.sqrt(variance / index.years_to_fixing(options)))


@dataclass(frozen=True, eq=False)
class StraddleOptions:
    """Options that have yet to expire. Each straddle will be worth `forward` times a share that its vol sets.

    The two variances are the at-the-money total variances to `expiry` and to `straddle_expiry`.
    """

    view: View
    expiry: Ints
    straddle_expiry: Ints
    forward: Floats
    strike: Floats
    near_variance: Floats
    far_variance: Floats


class StraddleModel(Model, ABC):
    """Gives the distribution of an at-the-money straddle's price on a later day."""

    @abstractmethod
    def straddle_law(self, stored: Values, expiry_years: Floats, straddle_years: Floats) -> "StraddleLaw":
        """For options that expire at the first time, on straddles that expire at the second."""

    def straddle_option(self, options: StraddleOptions) -> Floats:
        """The payoff expected at expiry."""
        view = options.view
        years = view.surface.years
        law = self.straddle_law(view.market.parameters, years(options.expiry), years(options.straddle_expiry))
        return law.price(options.forward, options.strike, options.near_variance, options.far_variance)

    def straddle_parameters(self, view: View) -> Values:
        """The parameters that `straddle_option` uses, stored or fitted."""
        return values_of(self.parameters, view.market.parameters)

    def straddle_doubts(self, view: View) -> list[Notice]:
        """What a mark should say of the model on this market."""
        return []


@dataclass(frozen=True, eq=False)
class ForwardPeriods:
    """Periods from a later day, `start`, to `end`. The two variances are the at-the-money totals to each."""

    view: View
    start: Ints
    end: Ints
    near_variance: Floats
    far_variance: Floats


class ForwardVolModel(Model, ABC):
    """Says what at-the-money-forward vol a later day's smile is expected to show. See `forward_vol.py`."""

    @abstractmethod
    def forward_vol_ratio(self, periods: ForwardPeriods) -> Floats:
        """The vol to `end` that is expected on `start`, over today's at-the-money forward vol between the two."""

    def forward_vol_parameters(self, view: View) -> Values:
        """The parameters that `forward_vol_ratio` uses, stored or fitted."""
        return values_of(self.parameters, view.market.parameters)

    def forward_vol_doubts(self, view: View) -> list[Notice]:
        """What a mark should say of the model on this market."""
        return []


@dataclass(frozen=True, eq=False)
class DatedTimers:
    """Live timer options that have so many `returns` to their `last` dates, and `budget` left as a total variance.

    `k` is the log strike over the forward, and `plain_variance` is the smile's at that strike and the last date.
    """

    view: View
    last: Ints
    returns: Ints
    k: Floats
    budget: Floats
    plain_variance: Floats


class TimerModel(Model, ABC):
    """Says how much variance a timer option lives through."""

    @abstractmethod
    def variance_to_expiry(self, budget_left: Floats, years: Floats) -> Floats:
        """The total variance until a budget is spent, which is expected to take `years`."""

    @abstractmethod
    def dated_time_value(self, timers: DatedTimers) -> Floats:
        """The undiscounted time value, as a share of the forward, where a last date may come first."""

    def timer_parameters(self, view: View, is_dated: bool) -> Values:
        """The parameters that it uses, stored or fitted. `is_dated` says if any live option has a last date."""
        return values_of(self.parameters, view.market.parameters)

    def timer_doubts(self, view: View) -> list[Notice]:
        """What the mark of an option with a last date should say of the model."""
        return []


class OptionModel(Model, ABC):
    """Prices European options on a price."""

    @abstractmethod
    def option(self, forward: Floats, strike: Floats, variance: Floats, sign: Floats) -> Floats:
        """The expected payoff of a call, or of a put where `sign` is -1, at the smile's total variance."""


class FutureModel(Model, ABC):
    """Prices futures on a price."""

    @abstractmethod
    def future(self, view: View, days: Ints, at_open: Flags) -> Floats:
        """The price of a future that expires on each day, before any stored price is matched."""

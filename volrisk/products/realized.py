"""Contracts on realised variance and volatility."""

import datetime as dt
from collections.abc import Iterator
from decimal import Decimal
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field

from volrisk.notices import Notice
from volrisk.products import phrase, shorthand
from volrisk.products.base import Amount, Fault, Fixing, OnUnderlying, OptionType, Struck, VolPoints, WithPremium
from volrisk.products.phrase import Phrase
from volrisk.products.schedule import Calendar, Period, scheduled_returns
from volrisk.products.swaps import PeriodLength, Swap

ANNUALIZATION = {"daily": 252, "weekly": 52}


class RealizedContract(Swap, OnUnderlying):
    """Variance is `10,000 * annualization / expected_n * sum(return ** 2)`. `cap` is a multiple of the strike."""

    family_terms: ClassVar[tuple[str, ...]] = ("cap",)
    is_plain_swap: ClassVar[bool] = False  # Its realised vol can be set beside its strike.

    strike: VolPoints
    expected_n: Annotated[int, Field(gt=0, lt=100_000)] | None = None
    cap: Annotated[Decimal, Field(gt=1, lt=10**6)] | None = None
    initial_level: Amount | None = None
    initial_fixing: Fixing = "close"
    final_fixing: Fixing = "close"
    returns: Literal["log", "simple"] = "log"
    sampling: Literal["daily", "weekly"] = "daily"
    annualization: Annotated[Decimal, Field(gt=0, le=366)] | None = None
    dividend_adjusted: bool | None = None  # By default stocks are, and indices are not.

    def contradictions(self) -> list[Fault]:
        """The start is fixed in one way only."""
        faults = super().contradictions()
        if self.initial_level and self.initial_fixing == "soq":
            faults.append(("initial_fixing", "initial_level already fixes the start. Give one of the two."))
        return faults

    @property
    def period_length(self) -> str | None:
        """The length of each period, such as 3M, or None if there is only one."""
        return None

    @property
    def has_schedule(self) -> bool:
        """Whether it has several periods."""
        return self.period_length is not None

    def defaults(self, calendar: Calendar) -> dict[str, Any]:
        """A swap's, and `expected_n` from the calendar."""
        fixed = super().defaults(calendar)
        if self.expected_n is None and self.period_length is None:
            start = self.start_date or self.trade_date
            fixed["expected_n"] = scheduled_returns(start, self.end_date, self.sampling, calendar)
        return fixed

    def periods(self, calendar: Calendar) -> list[Period]:
        """With `expected_n` as agreed, if it was."""
        periods = self._periods(self.period_length, self.sampling, calendar)
        return [periods[0]._replace(expected_n=self.expected_n)] if self.expected_n else periods

    def struck(self) -> Struck | None:
        """Its strike, against the vol over its life."""
        return Struck("strike", self.strike, self.start_date or self.trade_date, self.end_date)

    def cautions(self, calendar: Calendar) -> Iterator[str]:
        """A swap's; a cap that looks like a vol; and an `expected_n` far from the calendar's."""
        yield from super().cautions(calendar)
        if self.cap and self.cap > 10:
            yield f"cap is a multiple of the strike, so {self.cap} caps volatility at {self.cap * self.strike}"
        if self.expected_n:
            start = self.start_date or self.trade_date
            scheduled = scheduled_returns(start, self.end_date, self.sampling, calendar)
            if abs(self.expected_n - scheduled) > max(2, 0.03 * scheduled):
                yield f"expected_n is {self.expected_n}, but the calendar schedules {scheduled} returns"

    @classmethod
    def payoff_phrases(cls) -> list[Phrase]:
        """With any cap, periods and weekly sampling."""
        extras = (phrase.shown("cap", "cap {}"), phrase.shown("period", "every {}"))
        return [*super().payoff_phrases(), *extras, phrase.shown("sampling", unless="daily")]


class VarianceContract(RealizedContract):
    """Sized by `variance_notional`, or by `vega_notional`, which is `2 * strike` times as much."""

    vega_notional: Amount | None = None
    variance_notional: Amount | None = None

    def contradictions(self) -> list[Fault]:
        """It has exactly one of the two notionals."""
        faults = super().contradictions()
        if self.vega_notional is None and self.variance_notional is None:
            faults.append(("vega_notional", "the size is missing. Give vega_notional or variance_notional."))
        elif self.vega_notional and self.variance_notional:
            faults.append(("variance_notional", "give vega_notional or variance_notional, not both."))
        return faults

    @property
    def units(self) -> Decimal:
        """The notional that it is sized by."""
        return self.vega_notional or self.variance_notional or Decimal(0)


class VolatilityContract(RealizedContract):
    """With a `period`, a series of contracts that each have the whole notional."""

    vega_notional: Amount
    period: PeriodLength | None = None

    def contradictions(self) -> list[Fault]:
        """Several periods cannot share one `expected_n`."""
        faults = super().contradictions()
        if self.period and self.expected_n:
            faults.append(("expected_n", "each period takes its own from the calendar. Leave it empty."))
        return faults

    @property
    def period_length(self) -> str | None:
        """Its `period`."""
        return self.period

    @property
    def units(self) -> Decimal:
        """Its vega notional, once however many periods it has."""
        return self.vega_notional


class VarianceSwap(VarianceContract):
    """Pays `variance_notional * (variance - strike ** 2)`."""

    is_plain_swap = True
    short_name = "var"
    sheet_names = "var varswap varianceswap vanillavar"
    ends_at_a_vol = True

    product: Literal["variance_swap"] = "variance_swap"


class VolatilitySwap(VolatilityContract):
    """Pays `vega_notional * (volatility - strike)` each period."""

    is_plain_swap = True
    short_name = "vol"
    sheet_names = "vol volswap volatilityswap"
    ends_at_a_vol = True

    product: Literal["volatility_swap"] = "volatility_swap"


class GammaSwap(VarianceContract):
    """A variance swap that weights each squared return by its closing level over the initial level."""

    short_name = "gamma"
    sheet_names = "gamma gammaswap"
    ends_at_a_vol = True

    product: Literal["gamma_swap"] = "gamma_swap"


def _corridor_words(lower: Decimal | None, upper: Decimal | None) -> str:
    where = "in" if lower and upper else "above" if lower else "below"
    return f"{where} {'-'.join(map(shorthand.level, filter(None, (lower, upper))))}".rstrip()


class CorridorVarianceSwap(VarianceContract):
    """Counts a return when the tested price is inside the barriers. `conditional` scales the strike leg too."""

    short_name = "corridor"
    sheet_names = "corridor corridorswap corridorvar corridorvarswap"
    barrier_kind = "corridor"
    family_terms = ("cap", "lower", "upper")
    ends_at_a_vol = True

    product: Literal["corridor_variance_swap"] = "corridor_variance_swap"
    lower: Amount | None = None
    upper: Amount | None = None
    conditional: bool = False
    corridor_test: Literal["previous", "last", "both"] = "previous"

    def contradictions(self) -> list[Fault]:
        """It has a barrier, and the lower is below the upper."""
        faults = super().contradictions()
        if self.lower is None and self.upper is None:
            faults.append(("lower", "a corridor needs a barrier. Give lower, upper or both, as prices."))
        elif self.lower and self.upper and self.lower >= self.upper:
            faults.append(("upper", f"{self.upper} must be above lower {self.lower}. Correct one of them."))
        return faults

    def struck(self) -> None:
        """A corridor can be fair at almost any strike."""

    @classmethod
    def payoff_phrases(cls) -> list[Phrase]:
        """With its barriers."""
        conditional = Phrase(lambda is_so: "cond" if is_so else None, "conditional")
        return [conditional, *super().payoff_phrases(), Phrase(_corridor_words, "lower", "upper")]


class KnockOutVarianceSwap(VarianceContract):
    """Stops at the first close at or through its barrier. That day's return counts, and the strike leg stops too.

    It then pays `payment_lag` trading days later, unless `knockout_payment` is `scheduled`.
    """

    short_name = "KO var"
    sheet_names = "kovar kovarswap varko varswapko kovs"
    barrier_kind = "knock_out"
    family_terms = ("cap", "upper")
    barred_terms = ("cap", "sampling")

    product: Literal["knockout_variance_swap"] = "knockout_variance_swap"
    lower: Amount | None = None
    upper: Amount | None = None
    knockout_payment: Literal["early", "scheduled"] = "early"

    def contradictions(self) -> list[Fault]:
        """It has one barrier and daily returns, and no cap."""
        faults = super().contradictions()
        if self.lower is None and self.upper is None:
            faults.append(("upper", "a knock-out needs a barrier. Give upper or lower, as a price."))
        elif self.lower and self.upper:
            faults.append(("upper", "a knock-out has one barrier. Give upper or lower, not both."))
        if self.cap:
            faults.append(("cap", "a knock-out swap with a cap cannot be priced. Leave it empty only if it has none."))
        if self.sampling != "daily":
            faults.append(("sampling", "a knock-out swap is tested at every close, and counts daily returns only."))
        return faults

    def defaults(self, calendar: Calendar) -> dict[str, Any]:
        """A variance swap's, and when a knock-out pays."""
        return {**super().defaults(calendar), "knockout_payment": self.knockout_payment}

    def payoff_span(self, calendar: Calendar) -> tuple[dt.date, dt.date]:
        """From its start, if a knock-out pays early."""
        first, last = super().payoff_span(calendar)
        return (self.start_date or self.trade_date) if self.knockout_payment == "early" else first, last

    def struck(self) -> None:
        """A barrier takes out the calm paths or the wild ones, so the smile alone says little of a fair strike."""

    @property
    def barrier(self) -> Decimal:
        """Whichever it has, on the trade date's shares."""
        return self.upper or self.lower or Decimal(0)

    def is_through(self, price: float) -> bool:
        """Whether a close at this price would knock it out."""
        return price >= float(self.barrier) if self.upper else price <= float(self.barrier)

    def spot_doubt(self, spot: float, date: dt.date) -> Notice | None:
        """One that is already through its barrier has it on the wrong side, or in percent."""
        if not self.is_through(spot):
            return None
        return Notice(
            "through_barrier",
            "{trade_id}: the price of {spot:,.2f} on {date} is already through its {term} barrier of {barrier}, "
            "so its first close is likely to knock it out. "
            "Check the side, and that the barrier is a price and not a percentage.",
            trade_id=self.trade_id,
            spot=spot,
            date=date,
            term="upper" if self.upper else "lower",
            barrier=self.barrier,
        )

    @classmethod
    def payoff_phrases(cls) -> list[Phrase]:
        """With its barrier, and a payment that waits."""
        barrier = (phrase.shown("upper", "up at {}"), phrase.shown("lower", "down at {}"))
        waits = Phrase(lambda payment: "paid at end" if payment == "scheduled" else None, "knockout_payment")
        return [*super().payoff_phrases(), *barrier, waits]


class RealizedOption(WithPremium, RealizedContract):
    """An option on a swap's payment."""

    run_terms = None

    option_type: OptionType

    @property
    def exercise_date(self) -> dt.date | None:
        """Its end date, unless it has several periods."""
        return None if self.period_length else self.end_date

    def struck(self) -> Struck:
        """Its strike, very loosely against the vol over its life."""
        return Struck("strike", self.strike, self.start_date or self.trade_date, self.end_date, tolerance=3)


class VarianceOption(RealizedOption, VarianceContract):
    """The positive part of a variance swap's payment for a call, and the negative part for a put."""

    short_name = "var"
    sheet_names = "varopt optonvar"

    product: Literal["variance_option"] = "variance_option"


class VolatilityOption(RealizedOption, VolatilityContract):
    """The positive part of a volatility swap's payment for a call, and the negative part for a put."""

    short_name = "vol"
    sheet_names = "volopt optonvol"

    product: Literal["volatility_option"] = "volatility_option"

"""Options and futures on a price or on a volatility index."""

import datetime as dt
from collections.abc import Iterator
from decimal import Decimal
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field, StringConstraints

from volrisk.products import phrase, shorthand
from volrisk.products.base import (
    Amount,
    Fault,
    Fixing,
    OnClosure,
    OnUnderlying,
    OptionType,
    Struck,
    Symbol,
    TermsError,
    VolPoints,
    WithPremium,
)
from volrisk.products.phrase import Phrase
from volrisk.products.schedule import Calendar, vix_expiry


class InContracts(OnUnderlying):
    """Sized as `quantity * multiplier` for each point, and paid `payment_lag` trading days after it fixes."""

    quantity: Amount
    multiplier: Amount = Decimal(1)
    payment_lag: Annotated[int, Field(ge=0, le=30)] = 0

    @property
    def units(self) -> Decimal:
        """`quantity * multiplier`."""
        return self.quantity * self.multiplier

    @classmethod
    def payoff_phrases(cls) -> list[Phrase]:
        """With any multiplier, such as x100."""
        return [*super().payoff_phrases(), phrase.shown("multiplier", "x{}", unless=1)]


class Listable(InContracts):
    """It may be in a listed `contract`, such as SPXW, from which booking fixes the terms that are left out."""

    can_be_listed = True

    contract: Symbol | None = None
    final_fixing: Fixing = "close"

    @classmethod
    def underlying_phrase(cls) -> Phrase:
        """Its contract, if it has one."""
        return Phrase(lambda contract, underlying: contract or underlying, "contract", "underlying")


class Expiring(InContracts):
    """A contract that fixes once, on `expiry`."""

    fixing_terms: ClassVar[tuple[str, ...]] = ("expiry",)

    expiry: dt.date

    def contradictions(self) -> list[Fault]:
        """It cannot expire before it is traded."""
        return super().contradictions() + self.out_of_order("trade_date", "expiry", same_day=True)

    def settlement_date(self, calendar: Calendar) -> dt.date:
        """`payment_lag` trading days after expiry."""
        return calendar.shift(self.expiry, self.payment_lag)


class Option(WithPremium, Expiring, Listable):
    """A European option, settled in cash on `index_scale` times the price."""

    short_name = ""
    sheet_names = "opt vanilla vanillaopt indexopt equityopt european europeanopt"

    product: Literal["option"] = "option"
    option_type: OptionType
    strike: Amount
    on_closure: OnClosure = "postpone"
    index_scale: Amount = Decimal(1)

    @property
    def exercise_date(self) -> dt.date:
        """Its expiry."""
        return self.expiry

    def struck(self) -> Struck:
        """Its strike, loosely against the forward."""
        level = self.strike / self.index_scale
        return Struck("strike", level, self.trade_date, self.expiry, in_vol_points=False, tolerance=0.75)

    @classmethod
    def underlying_phrase(cls) -> Phrase:
        """With no contract to imply a scale, it is given: 0.1*SPX."""

        def say(contract: str | None, underlying: str, scale: Decimal) -> str:
            return contract or (underlying if scale == 1 else f"{shorthand.level(scale)}*{underlying}")

        return Phrase(say, "contract", "underlying", "index_scale")


class Future(Expiring, Listable):
    """Worth its change in price since the trade, undiscounted, for that is margined daily."""

    level_term = "price"
    sheet_names = "fut indexfut equityfut"

    product: Literal["future"] = "future"
    price: Amount
    on_closure: OnClosure = "postpone"

    def struck(self) -> Struck:
        """Its price, against the forward."""
        return Struck("price", self.price, self.trade_date, self.expiry, in_vol_points=False, tolerance=0.1)


class StraddleOption(WithPremium, Expiring):
    """The right to pay `strike`, at `expiry`, for the straddle that is then at the money forward."""

    fixing_terms = ("expiry", "straddle_expiry")
    delivers_straddle = True
    sheet_names = "straddleopt optonstraddle optonastraddle"

    product: Literal["straddle_option"] = "straddle_option"
    straddle_expiry: dt.date
    strike: Annotated[Decimal, Field(ge=0, lt=10**15)]

    def contradictions(self) -> list[Fault]:
        """The straddle must outlive the option."""
        return super().contradictions() + self.out_of_order("expiry", "straddle_expiry")

    @property
    def exercise_date(self) -> dt.date:
        """Its expiry."""
        return self.expiry

    def settlement_date(self, calendar: Calendar) -> dt.date:
        """`payment_lag` trading days after the straddle's expiry."""
        return calendar.shift(self.straddle_expiry, self.payment_lag)

    def payoff_span(self, calendar: Calendar) -> tuple[dt.date, dt.date]:
        """From the strike's payment to the straddle's."""
        return self.expiry, self.settlement_date(calendar)


class TimerOption(WithPremium, InContracts):
    """Expires on the first close at which squared log returns sum to `budget_vol ** 2 * budget_years`."""

    fixing_terms = ("start_date", "max_expiry")
    short_name = "timer"
    sheet_names = "timer timeropt"
    family_terms = ("max_expiry",)

    product: Literal["timer_option"] = "timer_option"
    option_type: OptionType
    strike: Amount
    budget_vol: VolPoints
    budget_years: Annotated[Decimal, Field(gt=0, le=30)]
    start_date: dt.date | None = None
    max_expiry: dt.date | None = None

    def contradictions(self) -> list[Fault]:
        """It starts by the trade date, and any last date is after it."""
        return [
            *super().contradictions(),
            *self.out_of_order("start_date", "trade_date", same_day=True),
            *self.out_of_order("trade_date", "max_expiry"),
        ]

    def defaults(self, calendar: Calendar) -> dict[str, Any]:
        """It starts on the trade date."""
        return {} if self.start_date else {"start_date": self.trade_date}

    def settlement_date(self, calendar: Calendar) -> dt.date:
        """After its last date; with none, there is no bound."""
        return calendar.shift(self.max_expiry, self.payment_lag) if self.max_expiry else dt.date.max

    def payoff_span(self, calendar: Calendar) -> tuple[dt.date, dt.date]:
        """Any day of its life."""
        return self.trade_date, self.settlement_date(calendar)

    @classmethod
    def described_dates(cls) -> tuple[str, ...]:
        """Its last date alone: a start with no end would read as an expiry."""
        return ("max_expiry",)

    @classmethod
    def payoff_phrases(cls) -> list[Phrase]:
        """With its budget, as a vol for so many years."""
        return [*super().payoff_phrases(), phrase.shown("budget_vol", "budget {}"), phrase.shown("budget_years", "{}Y")]


class OnVolatilityIndex(Listable):
    """Give `expiry`, or a `contract_month` such as 2025-03 for the exchange's rule to set it."""

    fixing_terms = ("expiry",)
    level_unit = "vol"

    expiry: dt.date | None = None
    contract_month: Annotated[str, StringConstraints(pattern=r"^(19|20)\d\d-(0[1-9]|1[0-2])$")] | None = None
    final_fixing: Fixing = "soq"

    def contradictions(self) -> list[Fault]:
        """It needs an expiry or a month, and they must agree."""
        faults = super().contradictions() + self.out_of_order("trade_date", "expiry", same_day=True)
        if not (self.expiry or self.contract_month):
            faults.append(("expiry", "it is missing. Give expiry, or contract_month such as 2025-03."))
        elif self.expiry and self.contract_month and self.contract_month != f"{self.expiry:%Y-%m}":
            faults.append(("contract_month", f"expiry {self.expiry} is not in that month. Correct one of them."))
        return faults

    @property
    def volatility_indices(self) -> tuple[str, ...]:
        """Its underlying."""
        return (self.underlying,)

    def _expiry(self, calendar: Calendar) -> dt.date:
        month = self.contract_month or ""
        return self.expiry or vix_expiry(int(month[:4]), int(month[5:]), calendar)

    def defaults(self, calendar: Calendar) -> dict[str, Any]:
        """The listed expiry of its month."""
        if self.expiry:
            return {}
        expiry = self._expiry(calendar)
        if expiry < self.trade_date:
            raise TermsError([("contract_month", f"it expired on {expiry}, before the trade date. Give a later one.")])
        return {"expiry": expiry}

    def settlement_date(self, calendar: Calendar) -> dt.date:
        """`payment_lag` trading days after expiry."""
        return calendar.shift(self._expiry(calendar), self.payment_lag)

    def cautions(self, calendar: Calendar) -> Iterator[str]:
        """An expiry that is not the month's listed one."""
        expiry = self._expiry(calendar)
        monthly = vix_expiry(expiry.year, expiry.month, calendar)
        if expiry != monthly:
            yield f"expiry is {expiry}, but that month's listed contract settles on {monthly}"


class VixFuture(OnVolatilityIndex):
    """A future on a volatility index, settled on its opening quotation."""

    level_term = "price"
    short_name = "future"
    sheet_names = "vixfut vxfut vstoxxfut"
    ends_at_a_vol = True

    product: Literal["vix_future"] = "vix_future"
    price: VolPoints
    multiplier: Amount = Decimal(1000)

    def struck(self) -> Struck:
        """Its price, against the 30-day vol from its expiry."""
        expiry = self.expiry or self.trade_date
        return Struck("price", self.price, expiry, expiry + dt.timedelta(30), tolerance=0.35)


class VixOption(WithPremium, OnVolatilityIndex):
    """A European option on a volatility index, settled on its opening quotation."""

    short_name = ""
    sheet_names = "vixopt vstoxxopt"

    product: Literal["vix_option"] = "vix_option"
    option_type: OptionType
    strike: VolPoints
    multiplier: Amount = Decimal(100)

    @property
    def exercise_date(self) -> dt.date | None:
        """Its expiry."""
        return self.expiry

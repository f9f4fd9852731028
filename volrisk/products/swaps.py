"""Swaps: what they share, and those that have a leg on a volatility index."""

import datetime as dt
from collections.abc import Iterator
from decimal import Decimal
from typing import Annotated, Any, ClassVar, Literal, NamedTuple

from pydantic import AfterValidator, Field, StringConstraints

from volrisk.products import phrase
from volrisk.products.base import Amount, Fault, OnUnderlying, Product, Struck, VolPoints
from volrisk.products.phrase import Phrase
from volrisk.products.schedule import Calendar, Period, period_ends, scheduled_returns, split_periods

PeriodLength = Annotated[str, StringConstraints(strip_whitespace=True, to_upper=True, pattern=r"^[1-9]\d?[MYmy]$")]
Reset = Literal["arrears", "advance"]
PAYMENT_LAG = 2


class Swap(Product):
    """Observed from `start_date` to `end_date`, and paid on `payment_date` or `payment_lag` trading days on."""

    fixing_terms = ("start_date", "end_date")
    level_unit = "vol"
    run_terms: ClassVar[tuple[str, str] | None] = ("start_date", "end_date")

    start_date: dt.date | None = None
    end_date: dt.date
    payment_date: dt.date | None = None
    payment_lag: Annotated[int, Field(ge=0, le=30)] = PAYMENT_LAG
    calendar_edition: Annotated[int, Field(ge=0, lt=2**31)] | None = None  # By default, the calendar as first stored

    @property
    def has_schedule(self) -> bool:
        """Whether its periods come from the calendar, and not from its terms alone."""
        return True

    def contradictions(self) -> list[Fault]:
        """Its dates must be in order."""
        end = self.end_date
        in_order = (self.start_date or self.trade_date) < end and self.trade_date <= end <= (self.payment_date or end)
        if in_order:  # The usual case, found quickly for a large book.
            return super().contradictions()
        return [
            *super().contradictions(),
            *(
                self.out_of_order("start_date", "end_date")
                or self.out_of_order("trade_date", "end_date", same_day=self.start_date is not None)
            ),
            *self.out_of_order("end_date", "payment_date", same_day=True),
        ]

    def defaults(self, calendar: Calendar) -> dict[str, Any]:
        """It starts on the trade date, and pays after `payment_lag`."""
        fixed: dict[str, Any] = {}
        if self.start_date is None:
            fixed["start_date"] = self.trade_date
        if self.payment_date is None:
            fixed["payment_date"] = calendar.shift(self.end_date, self.payment_lag)
        return fixed

    def cautions(self, calendar: Calendar) -> Iterator[str]:
        """A `payment_lag` that `payment_date` overrides."""
        lagged = self.payment_date and self.payment_lag != PAYMENT_LAG
        if lagged and self.payment_date != self.payable_on(calendar.shift(self.end_date, self.payment_lag)):
            yield f"it last pays on payment_date, {self.payment_date}, and not by its payment_lag"

    def settlement_date(self, calendar: Calendar) -> dt.date:
        """`payment_date`, or else `payment_lag` trading days after the end."""
        return self.payment_date or calendar.shift(self.end_date, self.payment_lag)

    def payoff_span(self, calendar: Calendar) -> tuple[dt.date, dt.date]:
        """From its first period's payment to its last."""
        last = self.settlement_date(calendar)
        if not self.has_schedule:
            return last, last
        if length := self.__dict__.get("period"):  # The later periods need not be laid out.
            first_end = next(period_ends(self.start_date or self.trade_date, self.end_date, length, calendar))
        else:
            first_end = self.periods(calendar)[0].end
        return min(calendar.shift(first_end, self.payment_lag), last), last

    def _periods(self, length: str | None, sampling: str, calendar: Calendar) -> list[Period]:
        start = self.start_date or self.trade_date
        spans = split_periods(start, self.end_date, length, calendar) if length else [(start, self.end_date)]
        return [
            Period(
                first,
                last,
                self.payable_on(
                    self.settlement_date(calendar) if last == self.end_date else calendar.shift(last, self.payment_lag)
                ),
                scheduled_returns(first, last, sampling, calendar),
            )
            for first, last in spans
        ]

    def periods(self, calendar: Calendar) -> list[Period]:
        """The observation periods, each with its payment date and expected returns."""
        raise NotImplementedError


class IndexSwap(Swap):
    """An index leg fixes at the end of each period, or at its start when `reset` is `advance`."""

    vega_notional: Amount
    period: PeriodLength | None = None
    reset: Reset = "arrears"

    @property
    def units(self) -> Decimal:
        """Its vega notional, once however many periods it has."""
        return self.vega_notional

    def periods(self, calendar: Calendar) -> list[Period]:
        """One for each `period`, or one in all."""
        return self._periods(self.period, "daily", calendar)

    @classmethod
    def payoff_phrases(cls) -> list[Phrase]:
        """With any periods, and a reset in advance."""
        in_advance = Phrase(lambda reset: "in advance" if reset == "advance" else None, "reset")
        return [*super().payoff_phrases(), phrase.shown("period", "every {}"), in_advance]


class ImpliedVolSwap(IndexSwap, OnUnderlying):
    """Pays `vega_notional * (index - strike)` each period."""

    short_name = "implied"
    sheet_names = "impliedvolswap impliedvol ivswap vixswap"
    ends_at_a_vol = True

    product: Literal["implied_vol_swap"] = "implied_vol_swap"
    strike: VolPoints

    @property
    def volatility_indices(self) -> tuple[str, ...]:
        """Its underlying."""
        return (self.underlying,)

    def struck(self) -> Struck:
        """Its strike, against the vol over its life."""
        return Struck("strike", self.strike, self.start_date or self.trade_date, self.end_date, tolerance=0.35)


class FloatingRate(NamedTuple):
    """What one side of a basis swap pays: a volatility index's close, or else a price's realised volatility."""

    symbol: str
    is_implied: bool

    @classmethod
    def of(cls, leg: str) -> "FloatingRate":
        """From a leg as it is stored, such as `implied:VIX`."""
        kind, _, symbol = leg.partition(":")
        return cls(symbol, kind == "implied")


def _floating_leg(text: str) -> str:
    kind, _, symbol = (part.strip() for part in text.partition(":"))
    kind = kind.lower().replace("realised", "realized")
    if kind not in ("realized", "implied") or not symbol:
        raise ValueError(f"{text!r} is not a leg. Write realized:SYMBOL or implied:INDEX, such as implied:VIX.")
    return f"{kind}:{symbol.upper()}"


FloatingLeg = Annotated[str, AfterValidator(_floating_leg)]


class BasisSwap(IndexSwap):
    """Pays `vega_notional * (receive - pay - spread)` each period."""

    symbol_terms = ("receive_leg", "pay_leg")
    level_term = "spread"
    short_name = "basis"
    sheet_names = "basis basisswap volbasis volbasisswap"

    product: Literal["basis_swap"] = "basis_swap"
    receive_leg: FloatingLeg
    pay_leg: FloatingLeg
    spread: Annotated[Decimal, Field(gt=-1000, lt=1000)] = Decimal(0)

    def contradictions(self) -> list[Fault]:
        """Its legs differ, and only an implied leg resets in advance."""
        faults = super().contradictions()
        if self.receive_leg == self.pay_leg:
            faults.append(("pay_leg", f"both legs are {self.pay_leg}. Change one of them."))
        if self.reset == "advance" and not self.volatility_indices:
            faults.append(("reset", "only an implied leg can reset in advance. Leave reset empty."))
        return faults

    @property
    def rates(self) -> tuple[FloatingRate, FloatingRate]:
        """What we receive, and what we pay."""
        return FloatingRate.of(self.receive_leg), FloatingRate.of(self.pay_leg)

    @property
    def symbols(self) -> tuple[str, ...]:
        """The receive leg's, and then the pay leg's."""
        return tuple(rate.symbol for rate in self.rates)

    @property
    def volatility_indices(self) -> tuple[str, ...]:
        """Those of its implied legs."""
        return tuple(rate.symbol for rate in self.rates if rate.is_implied)

    @classmethod
    def underlying_phrase(cls) -> Phrase:
        """Its legs, which stand for a side. A price's leg is its realised vol."""
        return Phrase(lambda symbols: "rec {} pay {}".format(*symbols), phrase.SYMBOLS)

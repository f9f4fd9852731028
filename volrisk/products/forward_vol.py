"""A forward contract on at-the-money implied vol."""

import datetime as dt
from decimal import Decimal
from typing import Annotated, Literal

from pydantic import Field

from volrisk.products.base import Amount, Fault, OnUnderlying, Struck, VolPoints
from volrisk.products.schedule import Calendar


class ForwardVolAgreement(OnUnderlying):
    """Pays `vega_notional * (vol - strike)`, for the at-the-money-forward vol to `straddle_expiry` on `expiry`."""

    fixing_terms = ("expiry", "straddle_expiry")
    short_name = "FVA"
    sheet_names = "fva fwdvolagreement fwdvolatilityagreement forwardvolatilityagreement"
    level_unit = "vol"
    run_terms = ("expiry", "straddle_expiry")
    fixes_at_start = True
    ends_at_a_vol = True

    product: Literal["forward_vol_agreement"] = "forward_vol_agreement"
    expiry: dt.date
    straddle_expiry: dt.date
    strike: VolPoints
    vega_notional: Amount
    payment_lag: Annotated[int, Field(ge=0, le=30)] = 0

    def contradictions(self) -> list[Fault]:
        """It cannot expire before it is traded, and the straddle must outlive it."""
        return [
            *super().contradictions(),
            *self.out_of_order("trade_date", "expiry", same_day=True),
            *self.out_of_order("expiry", "straddle_expiry"),
        ]

    @property
    def units(self) -> Decimal:
        """Its vega notional."""
        return self.vega_notional

    def settlement_date(self, calendar: Calendar) -> dt.date:
        """`payment_lag` trading days after expiry."""
        return calendar.shift(self.expiry, self.payment_lag)

    def struck(self) -> Struck:
        """Its strike, loosely against the forward variance strike, which skew puts well above it."""
        return Struck("strike", self.strike, self.expiry, self.straddle_expiry, tolerance=0.5)

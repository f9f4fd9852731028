"""A future on realised variance, such as Cboe's VA."""

import datetime as dt
from collections.abc import Iterator
from typing import Annotated, Any, Literal

from pydantic import Field

from volrisk.products.base import Amount, Fault, Fixing
from volrisk.products.options import Expiring, Listable
from volrisk.products.phrase import Phrase
from volrisk.products.schedule import Calendar


class VarianceFuture(Expiring, Listable):
    """Settles on the variance from the close of `start_date`, its listing day. `price` is in vol points squared."""

    fixing_terms = ("start_date", "expiry")
    level_term = "price"
    short_name = "var future"
    sheet_names = "varfut"
    level_unit = "variance"
    ends_at_a_vol = True

    product: Literal["variance_future"] = "variance_future"
    start_date: dt.date
    price: Amount
    expected_n: Annotated[int, Field(gt=0, lt=100_000)] | None = None
    final_fixing: Fixing = "soq"

    def contradictions(self) -> list[Fault]:
        """It is listed before it expires."""
        return super().contradictions() + self.out_of_order("start_date", "expiry")

    @property
    def scheduled_on(self) -> dt.date:
        """The exchange counts its returns once, at listing, so a later trade counts a closure since then too."""
        return min(self.start_date, self.trade_date)

    def defaults(self, calendar: Calendar) -> dict[str, Any]:
        """`expected_n`, from the calendar."""
        return {} if self.expected_n else {"expected_n": max(calendar.count(self.start_date, self.expiry), 1)}

    def cautions(self, calendar: Calendar) -> Iterator[str]:
        """A listing day after the trade, and an `expected_n` far from the calendar's."""
        if self.start_date > self.trade_date:
            yield f"start_date is the day on which the contract was listed, but {self.start_date} is after the trade"
        scheduled = calendar.count(self.start_date, self.expiry)
        if self.expected_n and abs(self.expected_n - scheduled) > 2:
            yield f"expected_n is {self.expected_n}, but the calendar schedules {scheduled} returns from start_date"

    @classmethod
    def payoff_phrases(cls) -> list[Phrase]:
        """With its price as a vol."""
        *phrases, multiplier = super().payoff_phrases()
        return [*phrases, Phrase(lambda price: f"({price.sqrt():.2f} vol)", "price"), multiplier]

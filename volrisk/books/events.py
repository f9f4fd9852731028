"""What happens to a trade after it is agreed."""

import datetime as dt
from decimal import Decimal

from pydantic import BaseModel, ConfigDict

WHOLE = Decimal(1)


class _Frozen(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)


class Termination(_Frozen):
    """Ends `fraction` of what is left of every payment due after `date`. We receive `fee`, or pay it if negative."""

    date: dt.date
    fraction: Decimal
    fee: Decimal
    fee_date: dt.date


class Exercise(_Frozen):
    """The holder's decision, in place of the automatic rule. It counts from the exercise date."""

    exercised: bool
    straddle_strike: Decimal | None = None


class Events(_Frozen):
    """A trade's terminations, by date, and any decision on its exercise."""

    terminations: tuple[Termination, ...] = ()
    exercise: Exercise | None = None

    @property
    def terminated_on(self) -> dt.date | None:
        """The day on which the trade was terminated in full, if it was."""
        return next((termination.date for termination in self.terminations if termination.fraction == 1), None)

    def terminations_through(self, date: dt.date) -> list[Termination]:
        """The terminations dated on or before a day."""
        return [termination for termination in self.terminations if termination.date <= date]

    def share_left(self, date: dt.date = dt.date.max) -> Decimal:
        """How much of the trade is left at a day's close, from 0 to 1."""
        share = WHOLE
        for termination in self.terminations:
            if termination.date <= date:
                share *= 1 - termination.fraction
        return share


NO_EVENTS = Events.model_construct()  # Validating it would build the schemas, which few commands need.

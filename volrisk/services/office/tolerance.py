"""How far two firms' values of a trade may differ before it is a break."""

from typing import NamedTuple

from volrisk.errors import InputError
from volrisk.notices import Option
from volrisk.readers import words
from volrisk.services.office.causes import ROUNDING
from volrisk.services.office.positions import Position

VOL_TOLERANCE = 0.01


class Tolerance(NamedTuple):
    """A trade's values may differ by so much `money`, or so many vol `points` of its vega, whichever is more."""

    money: float
    points: float

    @classmethod
    def of(cls, money: float | str | None, points: float | str | None) -> "Tolerance":
        """From the arguments as given, such as 5k and 0.25."""
        usual_points = VOL_TOLERANCE if money is None else 0.0
        return cls(_at_least_zero("tolerance", money, ROUNDING), _at_least_zero("vol_tolerance", points, usual_points))

    def allowed(self, position: Position) -> float:
        """In the trade's currency. Half a cent is always rounding."""
        return max(self.money, self.points * abs(position.vega), 0.005)


def _at_least_zero(option: str, given: float | str | None, otherwise: float) -> float:
    if given is None:
        return otherwise
    with words.in_argument(option):
        number = float(words.read_amount(given) if isinstance(given, str) else given)
    if not 0 <= number < 1e15:
        template = "{argument} must be zero or more, not {given}."
        raise InputError.of("bad_argument", template, argument=Option(option), given=given)
    return number

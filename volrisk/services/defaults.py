"""Defaults in `Desk`'s signatures. They are kept apart, so that defining it imports no service."""

from volrisk.market.contracts import OPTION_MULTIPLIER

SPOT_AXIS = (-20, -10, -5, 0, 5, 10, 20)
VOL_AXIS = (-10, -5, 0, 5, 10, 20)


class _AsListed(int):
    """A default that can be told from the same number given by a user."""


# Each underlying's listed multiplier, or else this one.
AS_LISTED = _AsListed(OPTION_MULTIPLIER)

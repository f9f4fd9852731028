"""Many trades' P&L from one run to the next, held as arrays."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from volrisk.models.arrays import Floats, Ints
from volrisk.notices import Notice

MARKET_CAUSES = (
    *("time", "realized_vs_implied", "spot", "vol_level", "skew"),
    *("rates", "carry", "basis", "vix_smile", "parameters"),
)
CAUSES = ("new_trades", "amendments", "restatements", "method", *MARKET_CAUSES, "cash")
# What the earlier close's greeks predicted and what they missed; then two flags, as one or zero.
CHECKS = ("predicted", "unpredicted", "is_large_miss", "is_rough")
EXPLAINED = (*CAUSES, *CHECKS)
# `cash` is the part of the P&L that was paid, and `opening_value` the value at the earlier close.
AMOUNTS = ("pnl", "cash", "opening_value")

NO_VERSION = 0


class Explain(NamedTuple):
    """A day's P&L in each trade's own currency, with a row for each trade and currency.

    `versions` has the row numbers of the trade's versions at the two closes, or `NO_VERSION`. A row with an entry in
    `errors` has no figures, and a cause that could not be measured is NaN.
    """

    versions: Ints
    amounts: Floats
    explained: Floats
    errors: Mapping[int, Notice]

    def take(self, rows: Ints) -> "Explain":
        """These rows of it."""
        failed = np.flatnonzero(np.isin(rows, list(self.errors))).tolist()
        errors = {place: self.errors[int(rows[place])] for place in failed}
        return Explain(self.versions[rows], self.amounts[rows], self.explained[rows], errors)

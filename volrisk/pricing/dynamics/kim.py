"""Kim, Kim and Kim's implied-volatility swap: the index and the short rate revert to their means together."""

import numpy as np

from volrisk.errors import MarketDataError
from volrisk.models.arrays import Floats, Ints, floats
from volrisk.pricing.dynamics.lognormal import MEAN_REVERSION, VOL_OF_VOL
from volrisk.pricing.kinds import IndexModel, IndexView
from volrisk.pricing.model import Parameter
from volrisk.products.swaps import ImpliedVolSwap

_LONG_RUN_DAYS = 365


class Kim(IndexModel):
    """The index starts from its close, and tends to a stored level or else to the forward strike a year out."""

    name = "kim"
    only_for = (ImpliedVolSwap,)
    follows_forward_variance = False
    parameters = (
        MEAN_REVERSION,
        VOL_OF_VOL,
        Parameter("long_run_vol", "vol points", 1, 200),
        Parameter("rate_mean_reversion", "a speed a year", 0.001, 10, default=0.2),
        Parameter("rate_vol", "percent", 0, 20, default=1.0),
        Parameter("rate_correlation", "a correlation", -1, 1, default=0.0),
    )

    def check_index(self, index: IndexView) -> None:
        """It needs the index's close."""
        if no_close := index.own.gaps.get("close"):
            raise MarketDataError(no_close)

    def index_forward(self, index: IndexView, days: Ints, payment: Ints) -> Floats:
        """The paper's floating rate, with its correction for the correlation with rates."""
        from volrisk.models.kim import floating_rate

        given = self.index_parameters(index.parameters)
        long_run = given.get("long_run_vol") or _forward_strike(index)
        rate = floating_rate(
            index.years(days),
            _level(index) / 100,
            long_run / 100,
            given["mean_reversion"],
            given["vol_of_vol"] / 100 * long_run / 100,
            given["rate_mean_reversion"],
            given["rate_vol"] / 100,
            given["rate_correlation"],
            index.years(np.maximum(payment, days)),
        )
        return floats(100 * rate)


def _level(index: IndexView) -> Floats:
    """The index now: its close, moved by whatever has moved the smile's level of it."""
    gap = index.anchor.own.forwards.spot - index.anchor.smile_level
    return floats(index.smile_level + gap)


def _forward_strike(index: IndexView) -> Floats:
    later = np.array([index.view.today + _LONG_RUN_DAYS])
    return floats(np.sqrt(np.maximum(index.square(later), 0.0)))

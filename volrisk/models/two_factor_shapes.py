"""The two-factor model's laws for any number of windows, interpolated between a few that are computed."""

from functools import cached_property

import numpy as np

from volrisk.models.arrays import Floats, Ints, floats
from volrisk.models.smile_reading import SmileReading
from volrisk.models.two_factor import TwoFactor
from volrisk.models.variance_shape import LOGNORMALS, Shape

_LENGTHS = np.geomspace(1 / 512, 16, 27)  # In the model's time
_STARTS = np.append(0.0, _LENGTHS[2:])
_SLIGHT_SKEW = 0.005  # A squared skew under this share of the spread counts as none.
_LEAST_SHARE = 0.25
_MOST_STRETCH = 4.0


def _between(pillars: Floats, points: Floats) -> tuple[Ints, Floats]:
    """The pillar below each point, and the weight of the next."""
    place = np.interp(points, pillars, np.arange(len(pillars)))
    below = np.minimum(np.nan_to_num(place).astype(np.int64), len(pillars) - 2)
    return below, floats(place - below)


class TwoFactorShapes:
    """Each law is computed when a window first needs it."""

    def __init__(self, model: TwoFactor) -> None:
        self.model = model
        self._shapes = np.empty((len(Shape._fields), LOGNORMALS, len(_STARTS) * len(_LENGTHS)))
        self._is_known = np.zeros(len(_STARTS) * len(_LENGTHS), dtype=bool)

    def of_windows(self, starts: Floats, lengths: Floats) -> Shape:
        """By lognormal and window: the shape of the variance integrated over each."""
        row, later = _between(np.sqrt(_STARTS), np.sqrt(starts))
        column, longer = _between(np.log(_LENGTHS), np.log(np.maximum(lengths, _LENGTHS[0])))
        corner = row * len(_LENGTHS) + column
        # Most swaps have started, and need the first row alone.
        earlier = np.where(later < 1, corner, corner + len(_LENGTHS))
        following = np.where(later > 0, corner + len(_LENGTHS), corner)
        self._compute(np.concatenate([earlier, earlier + 1, following, following + 1]))

        def in_row(cells: Ints) -> Floats:
            shorter = self._shapes.take(cells, axis=-1)
            return floats(shorter + longer * (self._shapes.take(cells + 1, axis=-1) - shorter))

        mixed = (1 - later) * in_row(earlier) + later * in_row(following) if later.any() else in_row(earlier)
        return Shape(*mixed).raised(1.0)

    def _compute(self, cells: Ints) -> None:
        new = np.unique(cells[~self._is_known[cells]])
        if len(new):
            row, column = np.divmod(new, len(_LENGTHS))
            laws = self.model.variance_nodes(_STARTS[row], _STARTS[row] + _LENGTHS[column])
            self._shapes[..., new] = Shape.of(*laws)
            self._is_known[new] = True

    def stretch(self, times: Floats, market: SmileReading) -> Floats:
        """The factor on the model's spread to each time that gives the spread behind a market's smile.

        A smile overstates the spread by an amount that grows as its skew squared. The model says by how much.
        """
        spread, shown, skew_squared = (
            np.exp(np.interp(np.log(times), np.log(_LENGTHS), logs)) for logs in self._log_readings
        )
        slight = _SLIGHT_SKEW * shown
        overstated = (shown - spread) * (market.skew**2 + slight) / (skew_squared + slight)
        behind = np.clip(market.spread - overstated, _LEAST_SHARE * market.spread, market.spread / _LEAST_SHARE)
        return floats(np.clip(behind / spread, 0.0, _MOST_STRETCH))

    @cached_property
    def _log_readings(self) -> Floats:
        """At each of `_LENGTHS`: the true spread, and the spread and the squared skew that the model's smile shows."""
        totals = self.model.variance * _LENGTHS
        smile = self.model.smiles(_LENGTHS)
        zero_vanna = totals
        for _ in range(4):
            zero_vanna = smile(-zero_vanna / 2)
        own = SmileReading.of(totals, zero_vanna, smile)
        return floats(np.log(np.maximum([self.model.spread(_LENGTHS), own.spread, own.skew**2], 1e-12)))

    def index_convexity(self, times: Floats) -> Floats:
        """As `TwoFactor.index_convexity`, for each time."""
        return floats(np.interp(np.sqrt(times), np.sqrt(np.append(0.0, _LENGTHS)), self._index_convexities))

    @cached_property
    def _index_convexities(self) -> Floats:
        return np.append(1.0, self.model.index_convexity(_LENGTHS))

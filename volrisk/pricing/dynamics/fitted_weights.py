"""The variance of capped corridors and gamma swaps, from the joint law of price and variance."""

from functools import lru_cache, partial
from typing import TYPE_CHECKING

import numpy as np

from volrisk.models.arrays import floats
from volrisk.models.variance_law import VarianceLaw
from volrisk.models.variance_shape import Shape, ShapedLaw
from volrisk.models.weighted_law import Counting, WeightedLaw
from volrisk.pricing.kinds import VarianceToCome
from volrisk.pricing.smile_fit import SmileFit
from volrisk.pricing.weightings import ByPrice, InCorridor

if TYPE_CHECKING:
    from volrisk.models.two_factor import TwoFactor
    from volrisk.models.two_factor_corridors import Countings


def weighted_law(coming: VarianceToCome, plain: VarianceLaw, fit: SmileFit | None) -> VarianceLaw:
    """The law of the variance that counts, given the fit and the law that the legs would have with no weights.

    With no fit, the price crosses a corridor as it does at constant volatility, and a gamma swap keeps the plain law.
    """
    weights = coming.weights
    view = coming.view
    days = np.maximum([coming.start, coming.end], view.today)
    if weights is None or not (coming.end > view.today).any():
        return plain
    if fit and isinstance(plain, ShapedLaw):
        start, end = fit.times(days)
        shape = plain.shape
        window = plain.window
        power = plain.power
    elif isinstance(weights, InCorridor):
        start, end = view.surface.trading_time(days) / 252
        shape = Shape(*floats([1.0, 0.0, 0.0]).reshape(3, 1, 1))
        window = np.zeros(len(start), dtype=np.int64)
        power = np.ones((1, len(start)))
    else:
        return plain

    weighted = partial(WeightedLaw, plain.mean, plain.log_variance, shape=shape, window=window, power=power)
    countings = _countings(fit.model if fit else None)
    lengths = np.maximum(end - start, 0.0)
    if isinstance(weights, ByPrice):
        return weighted(counting=countings.of_price_weights(start, lengths))
    corridors = (start, lengths, np.maximum(coming.returns, 1), weights.share, weights.place)
    counting = countings.of_corridors(*corridors)
    if fit and (fit.weight < 1).any():  # So that the mark does not jump as the smiles flatten
        parts = zip(counting, _countings(None).of_corridors(*corridors), strict=True)
        counting = Counting(*(steady + fit.weight * (fitted - steady) for fitted, steady in parts))
    return weighted(counting=counting, open_share=weights.open_share)


@lru_cache(maxsize=64)
def _countings(model: "TwoFactor | None") -> "Countings":
    from volrisk.models.two_factor_corridors import STEADY, Countings

    return Countings(model or STEADY)

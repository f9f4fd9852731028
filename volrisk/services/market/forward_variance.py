"""Forward variance as two markets give it: a volatility index's own options, and its underlying's."""

from typing import NamedTuple

import numpy as np

from volrisk.market.index_market import IndexSmiles
from volrisk.models.index_smile import mean_square
from volrisk.pricing.kinds import IndexView


class ForwardVariance(NamedTuple):
    """The root of 30-day forward variance from one expiry, in vol points, from each market.

    The underlying's is None where its smiles stop short, are missing, or give a negative variance.
    """

    from_index: float
    from_underlying: float | None

    @property
    def basis(self) -> float | None:
        """The index's less the underlying's."""
        return None if self.from_underlying is None else self.from_index - self.from_underlying


def forward_variances(smiles: IndexSmiles, index: IndexView) -> list[ForwardVariance]:
    """For each of an index's expiries. The square of the index is forward variance, so its options replicate that."""
    expiries = smiles.expiries
    from_index = smiles.forwards(expiries) * np.sqrt([mean_square(smile) for smile in smiles.smiles])
    variances = index.square(expiries)[0]
    is_known = (variances > 0) & (index.reads_to(expiries) <= index.view.surface.expiries[-1])
    return [
        ForwardVariance(float(own), float(np.sqrt(variance)) if known else None)
        for own, variance, known in zip(from_index, variances, is_known, strict=True)
    ]

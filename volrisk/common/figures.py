"""A long column of figures."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class Figures(NamedTuple):
    """Doubles, with NaN where there is no figure."""

    array: NDArray[np.float64]

    def cells(self) -> list[float | None]:
        """The same as a list, with None for NaN."""
        cells = self.array.astype(object)
        cells[np.isnan(self.array)] = None
        return cells.tolist()  # type: ignore[no-any-return]

"""Models' fits to a day's smiles. Each is made when it is first needed, unless one is stored for the same smiles."""

from __future__ import annotations

import datetime as dt
import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np

from volrisk.version import __version__

if TYPE_CHECKING:
    from volrisk.market.surface import Surface

Fitter = Callable[["Surface"], Mapping[str, float]]
_DECIMALS = 10  # Machines differ in the last bits of a logarithm, and are to find the same stored fit.


class FitKey(NamedTuple):
    """`inputs` is a digest of the smiles, and of the release that fitted them."""

    symbol: str
    date: dt.date
    model: str
    inputs: str


class FitSource(Protocol):
    """Where stored fits come from."""

    def fit(self, key: FitKey) -> Mapping[str, float] | None:
        """The values that are stored under this key."""


@dataclass(frozen=True, eq=False)
class Fits:
    """The fits to one underlying's `surface` at a real close. Shocked and later markets keep them.

    `unstored` has those that were asked for and not found.
    """

    symbol: str
    date: dt.date
    surface: Surface
    source: FitSource
    unstored: dict[FitKey, Mapping[str, float]] = field(default_factory=dict)
    _found: dict[str, Mapping[str, float]] = field(default_factory=dict)

    def of(self, model: str, fitter: Fitter) -> Mapping[str, float]:
        """A model's fitted values. `fitter` must give the same for the same smiles, and raises if it cannot fit."""
        if model not in self._found:
            key = FitKey(self.symbol, self.date, model, self._smiles.digest)
            values = self.source.fit(key)
            if values is None:
                values = self.unstored[key] = _fitted(fitter, self._smiles)
            self._found[model] = values
        return self._found[model]

    @cached_property
    def _smiles(self) -> _Smiles:
        surface = self.surface
        digest = hashlib.sha256(__version__.encode())
        arrays = [surface.quoted_years, surface.expiry_times]
        arrays += [np.concatenate([smile.k, smile.w, smile.dw, smile.quoted]) for smile in surface.smiles]
        for values in arrays:
            digest.update(np.rint(np.nan_to_num(values) * 10**_DECIMALS).astype("<i8").tobytes())
        return _Smiles(digest.hexdigest(), surface)


@dataclass(frozen=True)
class _Smiles:
    """A surface that equals any other with the same digest."""

    digest: str
    surface: Surface = field(compare=False)


@lru_cache(maxsize=64)  # Quotes store nothing, and a desk asks for many on one market.
def _fitted(fitter: Fitter, smiles: _Smiles) -> Mapping[str, float]:
    return fitter(smiles.surface)

"""A reader for each kind of market file."""

from importlib import import_module
from typing import TYPE_CHECKING

from volrisk.readers.reading import Reading

__all__ = [
    "Reading",
    "read_chains",
    "read_disruptions",
    "read_dividends",
    "read_futures",
    "read_fx",
    "read_limits",
    "read_parameters",
    "read_prices",
    "read_rates",
    "read_smiles",
    "read_variance_quotes",
    "read_vega",
    "read_weights",
]

if TYPE_CHECKING:
    from volrisk.readers.market.chains import read_chains
    from volrisk.readers.market.disruptions import read_disruptions
    from volrisk.readers.market.dividends import read_dividends
    from volrisk.readers.market.futures import read_futures
    from volrisk.readers.market.fx import read_fx
    from volrisk.readers.market.limits import read_limits
    from volrisk.readers.market.parameters import read_parameters
    from volrisk.readers.market.prices import read_prices
    from volrisk.readers.market.rates import read_rates
    from volrisk.readers.market.smiles import read_smiles
    from volrisk.readers.market.variance_quotes import read_variance_quotes
    from volrisk.readers.market.vega import read_vega
    from volrisk.readers.market.weights import read_weights
else:

    def __getattr__(name: str) -> object:
        """`read_x` from the module `x`, on first use, so that no command waits for readers it does not call."""
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{name.removeprefix('read_')}"), name)

"""Where a two-way price's bid and offer come from."""

from collections.abc import Mapping, Sequence

from volrisk.arguments import Number, as_number
from volrisk.common.grouping import gathered
from volrisk.common.phrases import some
from volrisk.errors import InputError
from volrisk.notices import Notice
from volrisk.products.base import Product
from volrisk.products.realized import VarianceContract, VolatilitySwap
from volrisk.products.swaps import BasisSwap
from volrisk.risk.hedge_instruments import INSTRUMENTS, VARIANCE_SWAP, Instrument
from volrisk.services.hedging.choices import Overrides

_EVERY_TENOR = "*"
_WIDEST = 100


class BidOffer:
    """The spread that hedges are costed at, unless one is given: for every tenor, or keyed by tenor.

    The hedge's own keys, such as `variance_swap` and `variance_swap:3M`, serve too.
    """

    def __init__(self, swap: type[Product], given: Number | Overrides | None, tenors: Sequence[str]) -> None:
        self._swap = swap
        self._instrument = _hedge_like(swap)
        self._tenors = {tenor.upper(): tenor for tenor in tenors}
        keyed: Mapping[str, Number] = (
            {} if given is None else given if isinstance(given, Mapping) else {_EVERY_TENOR: given}
        )
        self._given = {self._tenor(key): as_number("spreads", str(size), 0, _WIDEST) for key, size in keyed.items()}

    def around(self, mid: float | None, tenor: str) -> tuple[float | None, float | None, float | None]:
        """The bid, the mid and the offer. Only a basis swap's bid can be below zero."""
        if mid is None:
            return None, None, None
        half = self._given.get(tenor, self._given.get(_EVERY_TENOR, self._instrument.spread)) / 2
        return mid - half if self._swap is BasisSwap else max(mid - half, 0.0), mid, mid + half

    @property
    def note(self) -> Notice:
        """States the spreads in use, and their source."""
        by_size = gathered((size, tenor) for tenor, size in self._given.items() if tenor != _EVERY_TENOR)
        special = "".join(f"; {size:g} for {some(tenors)}" for size, tenors in by_size.items())
        if _EVERY_TENOR in self._given:
            template = "Bid and offer are {spread:g} vol points apart, as given{special}."
            return Notice("bid_offer", template, spread=self._given[_EVERY_TENOR], special=special)
        template = (
            "Bid and offer are {spread:g} vol points apart, the hedge's spread for {instrument}{special}. "
            "They are not market quotes: set your own with {option.spreads}."
        )
        name = self._instrument.name
        return Notice("bid_offer", template, spread=self._instrument.spread, instrument=name, special=special)

    def _tenor(self, key: str) -> str:
        name, colon, tenor = (part.strip() for part in key.partition(":"))
        if name.lower() in (_EVERY_TENOR, self._swap.product_name(), self._instrument.name):
            if not colon:
                return _EVERY_TENOR
            name = tenor
        if name.upper() not in self._tenors:
            template = "{option.spreads} names {key}, which is not in the run. Its tenors are {tenors}."
            raise InputError.of("unused_override", template, key=key, tenors=some(list(self._tenors.values()), 20))
        return self._tenors[name.upper()]


def _hedge_like(swap: type[Product]) -> Instrument:
    """The swap as a hedge. One that is never a hedge takes the spread of the plain swap on variance, or on vol."""
    plain = VARIANCE_SWAP if issubclass(swap, VarianceContract) else INSTRUMENTS[VolatilitySwap.product_name()]
    return INSTRUMENTS.get(swap.product_name(), plain)

"""The default for options on a volatility index: its own smile, or failing that the skew that it usually has."""

from collections.abc import Iterator

import numpy as np

from volrisk.market.calendar import as_date
from volrisk.market.index_market import IndexSmiles
from volrisk.models.arrays import Flags, Floats
from volrisk.models.black import black
from volrisk.models.index_smile import usual_at_the_money, usual_variance
from volrisk.notices import Notice
from volrisk.pricing.dynamics.lognormal import VOL_OF_VOL, Lognormal, tenor_damping
from volrisk.pricing.kinds import IndexOptions, IndexView
from volrisk.pricing.legs import Remark
from volrisk.pricing.units import POINT, TINY
from volrisk.products.options import VixOption

USUAL_VVIX = 90.0  # Its median from 2007 to 2026 is 91.


class VixSmile(Lognormal):
    """Black's formula at the index's own implied vols. Forwards that are not quoted are the lognormal model's."""

    name = "vix_smile"
    only_for = (VixOption,)
    reads_index_smile = True

    def index_option(self, index: IndexView, options: IndexOptions, forward: Floats) -> Floats:
        """Stored smiles are fixed in strike, and the usual skew moves with the forward."""
        years = index.years_to_fixing(options)
        if smiles := index.own.index_market.smiles:
            variance = smiles.vols(options.days, options.strike) ** 2 * years
        elif _keeps_vol_of_vol(index):
            return super().index_option(index, options, forward)
        else:
            close = index.own.index_market.vol_of_index
            at_the_money = usual_at_the_money((close.level if close else _usual_vvix(index)) * POINT, years)
            variance = usual_variance(np.log(options.strike / np.maximum(forward, TINY)), at_the_money)
        return black(forward, options.strike, variance, options.sign)

    def option_remarks(self, index: IndexView, options: IndexOptions) -> Iterator[Remark]:
        """Where each option's vol is from."""
        market = index.own.index_market
        every = np.ones(len(options.days), dtype=bool)
        yield from (Remark(every, notice) for notice in market.smile_remarks)
        if market.smiles:
            yield from _smile_remarks(index.symbol, market.smiles, options)
        else:
            yield Remark(every, _in_place_of_a_smile(index))


def _usual_vvix(index: IndexView) -> float:
    return USUAL_VVIX * tenor_damping(index)


def _keeps_vol_of_vol(index: IndexView) -> bool:
    """A user's own figure stands, with no skew, unless they have also asked for this model by name."""
    return VOL_OF_VOL.name in index.parameters and VixOption.product_name() not in index.models


def _smile_remarks(symbol: str, smiles: IndexSmiles, options: IndexOptions) -> Iterator[Remark]:
    def remark(legs: Flags, code: str, template: str, **fields: object) -> Remark:
        return Remark(legs, Notice(code, template, symbol=symbol, **fields))

    first, last = smiles.expiries[[0, -1]]
    yield remark(np.ones(len(options.days), dtype=bool), "own_smile", "{symbol} options are marked from its own smile")
    template = "Extrapolated before {symbol}'s first expiry, {expiry}"
    yield remark(options.days < first, "extrapolated", template, expiry=as_date(first))
    template = "Extrapolated beyond {symbol}'s last expiry, {expiry}"
    yield remark(options.days > last, "extrapolated", template, expiry=as_date(last))
    template = "The strike is outside those that the {symbol} smile quotes"
    yield remark(~smiles.among_quotes(options.days, options.strike), "beyond_quoted_strikes", template)


def _in_place_of_a_smile(index: IndexView) -> Notice:
    names = {"symbol": index.symbol, "vvix": index.own.underlying.vol_of_index_symbol}
    if _keeps_vol_of_vol(index):
        template = "With no {symbol} smile, its options have the stored vol_of_vol and no skew"
        return Notice("stored_vol_of_vol", template, **names)
    if close := index.own.index_market.vol_of_index:
        template = "With no {symbol} smile, its options have the usual skew, at {vvix}'s close of {level:g} on {date}"
        return Notice("usual_skew_at_vvix", template, level=close.level, date=close.date, **names)
    template = "With no {symbol} smile or {vvix} close, its options have the usual skew, at a {vvix} of {level:g}"
    return Notice("usual_skew", template, level=round(_usual_vvix(index), 1), **names)

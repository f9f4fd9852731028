"""An at-the-money index's forwards, by default with the convexity that VIX's have."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from volrisk.models.arrays import Flags, Floats, Ints, floats
from volrisk.notices import Action, Notice
from volrisk.pricing.atm_index import AtmFixings
from volrisk.pricing.dynamics.lognormal import Lognormal
from volrisk.pricing.forward_remarks import step_remarks
from volrisk.pricing.forward_vol import ForwardVol
from volrisk.pricing.kinds import ForwardVolModel, IndexModel, IndexView
from volrisk.pricing.legs import Remark
from volrisk.pricing.model import ModelChoice, Values

_LOGNORMAL = Lognormal()
_FAR_FROM_CLOSE = 0.05  # As a share of the index. The two annualisations are 17% apart.
_FAR_FROM_LOGNORMAL = 1.0  # In vol points


@dataclass(frozen=True, eq=False)
class AtmForwards:
    """The forwards of some `fixings` of an at-the-money `index`. With no `model`, convexity is lognormal."""

    index: IndexView
    fixings: AtmFixings
    model: ForwardVolModel | None

    @classmethod
    def of(cls, index: IndexView, days: Ints, choice: ModelChoice[IndexModel]) -> "AtmForwards | None":
        """None for an index of Cboe's, and under a model that has a law for any index.

        Convexity is that of the model that would mark the same trade on VIX, so that one hedges the other.
        """
        chosen = choice.chosen(index.models)
        fixings = index.at_the_money(days)
        if not (fixings and chosen.follows_forward_variance):
            return None
        # The lognormal law reads the index's own parameters and tenor, which an agreement has not.
        if isinstance(chosen, Lognormal) or not isinstance(chosen, ForwardVolModel):
            return cls(index, fixings, None)
        return cls(index, fixings, chosen)

    @property
    def levels(self) -> Floats:
        """In vol points, by scenario and fixing."""
        if self.model is None:
            return self._lognormal_levels
        near, later = (self._convexity(self.model, expiry) for expiry in self.fixings.expiries.settle)
        return self.fixings.level((near, later))

    @property
    def parameters(self) -> Values:
        """Those behind the convexity."""
        if self.model is None:
            return _LOGNORMAL.index_parameters(self.index.parameters)
        return self.model.forward_vol_parameters(self.index.view)

    def remarks(self, to_come: Flags, unmatched: Flags) -> Iterator[Remark]:
        """For the fixings `to_come`, of which the `unmatched` have no quote of their own."""
        index = self.index
        view = index.view
        days = self.fixings.days

        def remark(legs: Flags, code: str, template: str, **fields: object) -> Remark:
            return Remark(legs, Notice(code, template, symbol=index.symbol, kind=str(self.fixings.rule), **fields))

        template = "{symbol} is a {kind}: its forwards are forward at-the-money vols, with convexity from {model}"
        yield remark(to_come, "atm_forwards", template, model=(self.model or _LOGNORMAL).name)
        if self.model:
            yield from (Remark(unmatched, doubt) for doubt in self.model.forward_vol_doubts(view))
        if self.model and not index.has_market_forwards:
            template = (
                "With the convexity that VIX's forwards have, those of {symbol} would be over a point higher. "
                "Load its futures with {load}, or choose the model {model}"
            )
            is_low = to_come & (self._lognormal_levels[0] - self.levels[0] > _FAR_FROM_LOGNORMAL)
            yield remark(is_low, "atm_convexity", template, load=Action("import futures"), model=_LOGNORMAL.name)
        yield from step_remarks(view, days, days + index.tenor_days, unmatched, "at_the_money")
        close = index.anchor.own.forwards.spot
        level = float(index.anchor.smile_level[0, 0])
        if abs(close - level) > _FAR_FROM_CLOSE * level:
            template = (
                "{symbol} closed at {close:.2f}, but the smiles give it {level:.2f}, and its forwards tend to that. "
                "Check the close, and that it is a {kind}"
            )
            yield remark(unmatched, "close_off_the_smile", template, close=close, level=level)

    @property
    def _lognormal_levels(self) -> Floats:
        convexity = _LOGNORMAL.index_convexity(self.index, self.fixings.days)
        return self.fixings.level((convexity, convexity))

    def _convexity(self, model: ForwardVolModel, expiry: Ints) -> Floats:
        """The expected vol over the forward vol. A fixing of today has none."""
        vol = ForwardVol.of(self.index.view, model, self.fixings.days, expiry)
        return floats(np.where(np.isnan(vol.forward), 1.0, vol.expected / vol.forward))

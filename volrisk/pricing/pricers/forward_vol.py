"""Forward volatility agreements."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from volrisk.market.calendar import as_date
from volrisk.market.snapshot import Market, UnderlyingMarket
from volrisk.models.arrays import Floats, Ints
from volrisk.notices import Action, Notice
from volrisk.pricing.batch import Batch
from volrisk.pricing.dynamics.forward_variance import ForwardVariance
from volrisk.pricing.forward_vol import ForwardVol
from volrisk.pricing.kinds import ForwardVolModel
from volrisk.pricing.legs import Faults, Legs, Observed, Projection, Remark, Workings, extrapolated
from volrisk.pricing.model import ModelChoice
from volrisk.pricing.pricer import Pricer
from volrisk.pricing.scenarios import View
from volrisk.pricing.units import POINT
from volrisk.products.forward_vol import ForwardVolAgreement


class SmileFixings(NamedTuple):
    """By leg: the `day` of its fixing, the `end` of its straddle, and its `vol` in points, which is NaN until then."""

    day: Ints
    end: Ints
    payment: Ints
    vol: Floats
    faults: Faults
    remarks: list[Remark]


@dataclass(frozen=True, eq=False, kw_only=True)
class ForwardVolLegs(Legs):
    """Payments on the at-the-money-forward vol to `straddle_expiry`, as the smile of `expiry` shows it."""

    expiry: Ints
    straddle_expiry: Ints
    max_postponement: Ints
    payment_lag: Ints
    notional: Floats
    strike: Floats
    choice: ModelChoice[ForwardVolModel]

    def fixings(self, view: View) -> SmileFixings:
        """A disrupted day postpones a fixing. No shock moves one that has been taken."""
        prices = view.market.fixings
        day = prices.taken_on(self.expiry, self.max_postponement)
        end = np.maximum(self.straddle_expiry, prices.days.after(day, 1))
        payment = prices.scheduled.after(day, self.payment_lag)
        taken = SmileFixings(day, end, payment, np.full(len(day), np.nan), {}, [])
        for past in np.unique(day[day <= view.today]).tolist():
            legs = day == past
            then = View(view.world.on(as_date(past)), self.symbol)
            # An older smile will do for a day that is only imagined, as theta's is.
            if not (then.market.stale and past <= then.market.observed):
                taken.vol[legs] = np.sqrt(then.variance(end[legs])[0] / then.surface.years(end[legs])) / POINT
                taken.remarks.append(extrapolated(then, np.where(legs, end, 0)))
            if unknown := np.flatnonzero(legs & np.isnan(taken.vol)).tolist():
                taken.faults.update(dict.fromkeys(unknown, _no_fixing(then.market)))
        return taken

    def observed(self, view: View) -> list[Observed]:
        """The vol, once it has fixed."""
        taken = self.fixings(view)
        pairs = zip(taken.day.tolist(), taken.vol.tolist(), strict=True)
        return [Observed(self.symbol, day, vol) for day, vol in pairs if day <= view.today]

    def project_at_vol(self, view: View, vol: float) -> Projection:
        """The smile will show `vol` at expiry. A fixing that has been taken stands."""
        taken = self.fixings(view)
        fixed = taken.day <= view.today
        return Projection(
            amount=(self.notional * (np.where(fixed, taken.vol, vol) - self.strike))[None],
            payment=taken.payment,
            fixed=fixed,
            near=taken.day,
            far=taken.end,
            faults=taken.faults,
        )

    def project(self, view: View) -> Projection:
        """The vol that the chosen model expects, until it has fixed."""
        taken = self.fixings(view)
        fixed = taken.day <= view.today
        model = self.choice.chosen(view.market.models)
        coming = ForwardVol.of(view, model, taken.day, taken.end)
        vol = np.where(fixed, taken.vol, coming.expected / POINT)

        def workings() -> Workings:
            forward_vol = coming.forward[0] / POINT
            return Workings(
                figures={"forward_atm_vol": forward_vol, "convexity": forward_vol - vol[0], "fixed_vol": taken.vol},
                parameters=self.choice.stated(model, coming.parameters),
                remarks=[*coming.remarks, *taken.remarks],
                floating=vol[0],
            )

        return Projection(
            amount=self.notional * (vol - self.strike),
            payment=taken.payment,
            fixed=fixed,
            near=taken.day,
            far=taken.end,
            faults=coming.faults | taken.faults,
            workings=workings,
        )


def _no_fixing(then: UnderlyingMarket) -> Notice:
    """Why a day's market gives no fixing, and how to mend it."""
    gap = then.gaps.get("smile")
    if not (then.stale or (gap and gap.code == "no_smile")):
        template = "It fixes on the {symbol} smile of {date}. {why}"
        return Notice(
            "no_fixing_smile", template, symbol=then.symbol, date=as_date(then.today), why=then.what_is_missing
        )
    return Notice(
        "no_fixing_smile",
        "It fixes on the {symbol} smile of {date}, and none is stored: an older one will not do. "
        "Load that day's with {grid} or {chain}. If the market was disrupted, record that with {disrupt}.",
        symbol=then.symbol,
        date=as_date(then.today),
        grid=Action("import smiles"),
        chain=Action("import chain"),
        disrupt=Action("disruption add"),
    )


class ForwardVolPricer(Pricer[ForwardVolAgreement, ForwardVolModel]):
    """From the at-the-money vols to the two expiries, and a model's convexity."""

    products = (ForwardVolAgreement,)
    model_kinds = (ForwardVolModel,)
    default_model = ForwardVariance

    def legs(self, batch: Batch[ForwardVolAgreement], market: Market) -> Sequence[Legs]:
        """A leg a trade."""
        legs = ForwardVolLegs(
            symbol=batch.first.underlying,
            trade=batch.places,
            expiry=batch.days("expiry"),
            straddle_expiry=batch.days("straddle_expiry"),
            max_postponement=batch.counts("max_postponement"),
            payment_lag=batch.counts("payment_lag"),
            notional=batch.signs * batch.numbers("vega_notional"),
            strike=batch.numbers("strike"),
            choice=self.choice,
        )
        return [legs]

"""Variance futures: a variance swap's leg, undiscounted, and matched to the day's settlement price."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from volrisk.books.price_source import PriceSource
from volrisk.market.calendar import as_date
from volrisk.market.snapshot import Market
from volrisk.market.variance_futures import VarianceSettlement
from volrisk.models.arrays import Flags, Floats, floats
from volrisk.notices import Action, Notice
from volrisk.pricing.accrual import Windows
from volrisk.pricing.batch import Batch
from volrisk.pricing.dynamics.forward_variance import ForwardVariance
from volrisk.pricing.kinds import VarianceModel
from volrisk.pricing.legs import Faults, Legs, Projection, Remark, Workings
from volrisk.pricing.outlook import VARIANCE
from volrisk.pricing.pricer import Pricer
from volrisk.pricing.realized_legs import RealizedLegs
from volrisk.pricing.scenarios import View
from volrisk.products.realized import ANNUALIZATION
from volrisk.products.variance_future import VarianceFuture

# Factors between the variance to come in a settlement and in the smile: 1.25 and 2 in vol.
_DOUBTFUL = 1.25**2
_IMPOSSIBLE = 2.0**2
_NOISE = 0.02  # Of the price. Near expiry so little is to come that a tick is a large factor on it.
_FINAL_ROUNDING = 0.01

_MATCHED = Notice("matched_to_futures", "Matched to the stored settlement price")
_FAR = Notice(
    "settlement_off_smile",
    "Its settlement price is far from the smile's. Check it, and that start_date is the listing day",
)


class _Match(NamedTuple):
    """By leg, in the anchor: the settlement `price`, or NaN; what is `known` of it; and the price by the `smile`."""

    price: Floats
    known: Floats
    smile: Floats

    @property
    def factor(self) -> Floats:
        """On the variance to come. It is held under shocks, and as time passes."""
        to_come = self.smile - self.known
        has_effect = ~np.isnan(self.price) & (to_come != 0)
        return np.where(has_effect, np.maximum((self.price - self.known) / to_come, 0.0), 1.0)

    @property
    def shortfall(self) -> Floats:
        """What no factor can reach: a price that is rounded to just under what has accrued."""
        return floats(np.fmin(self.price - self.known, 0.0))

    def is_beyond(self, factor: float) -> Flags:
        """Whether the settlement is further than this from the smile."""
        is_far = (self.factor > factor) | (self.factor < 1 / factor)
        return np.asarray(is_far & (np.abs(self.price - self.smile) > _NOISE * self.smile))


@dataclass(frozen=True, eq=False, kw_only=True)
class VarianceFutureLegs(RealizedLegs):
    """`strike` is the root of the price that was dealt."""

    def project(self, view: View) -> Projection:
        """The change in price since the trade."""
        match = self._match(view.anchor)
        level = self._price(view, match.factor)
        running = ~level.fixed
        price = level.amount + np.where(running, match.shortfall, 0.0)

        def workings() -> Workings:
            found = level.workings()
            figures = found.figures
            is_matched = running & ~np.isnan(match.price)
            to_come = figures["implied_variance"] * self.expected_n / figures["returns_left"]
            figures |= {
                "price_vol": np.sqrt(price[0]),
                "remaining_vol": np.where(running, np.sqrt(to_come), np.nan),
                "smile_price": np.where(is_matched, match.smile, price[0]),
            }
            remarks = [
                *found.remarks,
                Remark(is_matched, _MATCHED),
                Remark(running & match.is_beyond(_DOUBTFUL), _FAR),
                *self._unused_settlements(view, running, price[0]),
            ]
            source = np.where(is_matched, PriceSource.LISTED, found.source)
            return replace(found, floating=price[0], power=1, remarks=remarks, source=source)

        return replace(
            level,
            amount=self.notional * (price - self.strike**2),
            faults=self._impossible(match, running, view.anchor) | level.faults,
            workings=workings,
        )

    def _price(self, view: View, factor: Floats | float) -> Projection:
        """With the expected final settlement as its amount."""
        count = len(self.trade)
        unit = replace(self, notional=np.ones(count), strike=np.zeros(count), variance_factor=factor)
        return RealizedLegs.project(unit, view)

    def _stored(self, view: View) -> Iterator[tuple[Flags, Flags, VarianceSettlement]]:
        """For each stored expiry: its legs, those of them that have its listing day, and its latest settlement."""
        for expiry, settlement in view.market.variance_futures.items():
            if (legs := self.windows.end == expiry).any():
                listed = settlement.listed
                yield legs, legs & (self.windows.start == listed.toordinal()) if listed else legs, settlement

    def _match(self, anchor: View) -> _Match:
        price = np.full(len(self.trade), np.nan)
        for _, own, settlement in self._stored(anchor):
            if _is_current(settlement, anchor):
                price[own] = settlement.price
        if np.isnan(price).all():
            return _Match(price, price, price)
        by_smile = self._price(anchor, 1.0)
        price[by_smile.fixed] = np.nan
        return _Match(price, self._price(anchor, 0.0).amount[0], by_smile.amount[0])

    def _impossible(self, match: _Match, running: Flags, anchor: View) -> Faults:
        """Such a price is another contract's, or in other units, or the trade has the wrong listing day."""
        template = (
            "The {symbol} variance future of {expiry} settled at {price:,.2f} on {date}, but from start_date {start} "
            "the closes give {known:,.2f} so far, and the smile {smile:,.2f} in all. The price must be in vol points "
            "squared, and start_date the listing day. Amend the trade, or correct the price with {load}."
        )
        return {
            row: Notice(
                "impossible_settlement",
                template,
                symbol=self.symbol,
                expiry=as_date(self.windows.end[row]),
                start=as_date(self.windows.start[row]),
                date=as_date(anchor.today),
                load=Action("import futures", restate=None),
                **{name: float(by_leg[row]) for name, by_leg in match._asdict().items()},
            )
            for row in np.flatnonzero(running & match.is_beyond(_IMPOSSIBLE)).tolist()
        }

    def _unused_settlements(self, view: View, running: Flags, price: Floats) -> Iterator[Remark]:
        """Why a stored settlement is not the mark."""
        for legs, own, settlement in self._stored(view.anchor):
            fields = settlement._asdict()
            if settlement.listed:
                template = "Not matched: the stored future of its expiry was listed on {listed}. Check start_date"
                yield Remark(legs & ~own & running, Notice("another_listing_day", template, **fields))
            if not _is_current(settlement, view.anchor):
                template = "Marked from the smile: its last stored settlement price is of {date}"
                yield Remark(own & running, Notice("settlement_lapsed", template, **fields))
            else:
                differs = own & ~running & (np.abs(price - settlement.price) > _FINAL_ROUNDING)
                template = "The stored final settlement, {price:,.2f}, is not what its fixings give. Check them"
                yield Remark(differs, Notice("final_settlement_differs", template, **fields))


def _is_current(settlement: VarianceSettlement, view: View) -> bool:
    """Whether it is of the view's day, or of the last session if the exchange is shut."""
    return bool(settlement.date.toordinal() >= view.market.fixings.scheduled.after(view.today, 0))


class VarianceFuturePricer(Pricer[VarianceFuture, VarianceModel]):
    """By replication, unless the day's settlement price is stored."""

    products = (VarianceFuture,)
    model_kinds = (VarianceModel,)  # Only to take the cap out of brokers' quotes
    default_model = ForwardVariance

    def legs(self, batch: Batch[VarianceFuture], market: Market) -> Sequence[Legs]:
        """A leg a trade."""
        own = market[batch.first.underlying]
        expiry = batch.days("expiry")
        windows = Windows.daily(
            start=batch.days("start_date"),
            end=expiry,
            trade_date=batch.days("trade_date"),
            max_postponement=batch.counts("max_postponement"),
            dividend_adjusted=own.underlying.is_stock,
        )
        futures = VarianceFutureLegs(
            symbol=own.symbol,
            trade=batch.places,
            choice=self.choice,
            windows=replace(windows, final_soq=batch.equals("final_fixing", "soq")),
            payment=batch.lagged(own.fixings.scheduled, expiry),
            expected_n=batch.numbers("expected_n"),
            annualization=np.full(len(batch), float(ANNUALIZATION["daily"])),
            notional=batch.units,
            strike=np.sqrt(batch.numbers("price")),
            power=VARIANCE,
            margined=True,
        )
        return [futures]

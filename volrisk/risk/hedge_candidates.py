"""Hedges priced at market, each with its risk for one unit of size."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from volrisk.books.payment_days import with_payment_days
from volrisk.books.valuation import GREEKS, LADDER, Valuation
from volrisk.market.calendar import as_date
from volrisk.market.snapshot import Market
from volrisk.models.arrays import Floats
from volrisk.notices import Notice
from volrisk.pricing.portfolio import Portfolio
from volrisk.pricing.units import INDEX_DAYS
from volrisk.products.base import Product
from volrisk.products.catalog import make_product
from volrisk.risk.hedge_instruments import Instrument, Terms
from volrisk.risk.marking import mark


class Wanted(NamedTuple):
    """A hedge to price. `symbol` is what it is on, and `label` its maturity as the user would name it.

    Each of its legs has `terms` too, such as a listed contract's.
    """

    instrument: Instrument
    symbol: str
    label: str
    end: dt.date
    terms: Terms | None = None

    def probes(self, market: Market) -> list[Terms]:
        """The legs of one unit, in a form that can be priced."""
        return [leg | (self.terms or {}) for leg in self.instrument.probes(market, self.symbol, self.end)]


@dataclass(frozen=True, eq=False)
class Candidate:
    """One unit of a hedge, long, with its `RISKS`. `extrapolated_from` is the last expiry, if it reads past that."""

    instrument: Instrument
    symbol: str
    label: str
    end: dt.date
    legs: list[Terms]
    risk: Floats
    extrapolated_from: dt.date | None

    @property
    def ladder(self) -> Floats:
        """Vega by bucket."""
        return self.risk[LADDER]

    @property
    def vega(self) -> float:
        """The sum of its ladder."""
        return float(self.ladder.sum())

    @property
    def delta(self) -> float:
        """In money."""
        return float(self.risk[GREEKS.index("delta")])

    @property
    def strike(self) -> float:
        """Its strike, or a future's price."""
        return float(self.legs[0][self.instrument.product.level_term])

    def cost(self, spread: float) -> float:
        """From mid to the bid or the offer."""
        return spread / 2 * self.instrument.quoted_vega(self.legs[0], self.vega)

    def dealt(self, size: float) -> list[Terms]:
        """The terms of its legs in this size. A negative size is short."""
        amount = round(abs(size), 6)
        sized: Terms = {
            "side": "long" if size > 0 else "short",
            self.instrument.size_term: int(amount) if amount % 1 == 0 else amount,
        }
        legs = [{"underlying": self.symbol, **leg, **sized} for leg in self.legs]
        for leg in legs:
            if "premium" in leg:
                leg["premium"] = round(leg["premium"] * amount, 2)
        return legs


class Priced(NamedTuple):
    """The hedges that have a price, and why each of the others has none."""

    candidates: list[Candidate]
    faults: list[tuple[Wanted, Notice]]


def contract(market: Market, terms: Terms) -> Product:
    """A product with its defaults fixed, as booking would fix them on the market's day."""
    blanks = {"trade_id": "hedge", "book": "hedge", "counterparty": "hedge", "trade_date": market.date, "side": "long"}
    product = make_product(blanks | terms)
    days = market[product.symbols[0]].calendar.known_on(product.scheduled_on)
    defaults = product.defaults(days)
    own = [market[symbol] for symbol in product.symbols]
    return product.with_terms(
        with_payment_days(product, defaults, [side.calendar for side in own], own[0].underlying.currency)
    )


def at_market(wanted: Sequence[Wanted], market: Market) -> Priced:
    """Prices all the hedges at once."""
    probes = [hedge.probes(market) for hedge in wanted]
    products = [
        contract(market, {"underlying": hedge.symbol, **leg})
        for hedge, legs in zip(wanted, probes, strict=True)
        for leg in legs
    ]
    valuation = mark(Portfolio(products), market)
    risks = valuation.risks()
    bounds = pairwise(accumulate(map(len, probes), initial=0))
    priced = Priced([], [])
    for hedge, legs, (first, end) in zip(wanted, probes, bounds, strict=True):
        if fault := _fault(hedge, valuation, range(first, end)):
            priced.faults.append((hedge, fault))
            continue
        fair_levels = valuation.figure("fair_strike")[first:end].tolist()
        values = valuation.figure("pv")[first:end].tolist()
        struck = list(map(hedge.instrument.at_market, legs, fair_levels, values))
        risk = np.array([leg.risk_multiple for leg in struck]) @ risks[first:end]
        terms = [leg.terms for leg in struck]
        last_expiry = _last_expiry(hedge, market)
        priced.candidates.append(
            Candidate(hedge.instrument, hedge.symbol, hedge.label, hedge.end, terms, risk, last_expiry)
        )
    return priced


def _fault(hedge: Wanted, valuation: Valuation, rows: range) -> Notice | None:
    for row in rows:
        if error := valuation.note_of(row).error:
            return error
    fair = float(valuation.figure("fair_strike")[rows[0]])
    if hedge.instrument.in_vol_points and fair < 1:
        template = "Its fair level is {level:.2f}, and under 1 vol point. Check the smile."
        return Notice("level_too_low", template, level=fair)
    return None


def _last_expiry(hedge: Wanted, market: Market) -> dt.date | None:
    """The smile's last expiry, if the hedge reads past it."""
    last = as_date(market[market[hedge.symbol].underlying.smile_symbol].surface.expiries[-1])
    reads_to = hedge.end + dt.timedelta(INDEX_DAYS) if hedge.instrument.on_index else hedge.end
    return last if reads_to > last else None

"""The strip of listed options that hedges booked variance swaps."""

import datetime as dt
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from volrisk.arguments import DateLike, as_number
from volrisk.common.grouping import grouped
from volrisk.common.phrases import counted, some, with_article
from volrisk.errors import InputError, MarketDataError
from volrisk.market.contracts import OPTION_MULTIPLIER
from volrisk.notices import Action, Notice
from volrisk.pricing.portfolio import Portfolio
from volrisk.products.options import Option
from volrisk.products.realized import VarianceSwap
from volrisk.risk.hedge_instruments import Terms, option_multiplier
from volrisk.risk.replication import variance_by_expiry
from volrisk.services.caveats import Caveats
from volrisk.services.defaults import AS_LISTED
from volrisk.services.hedging.choices import Reach
from volrisk.services.hedging.dealer import Dealing
from volrisk.services.hedging.strip_expiry import ExpiryStrip, StripMaker
from volrisk.services.marked_day import MarkedDay, marked_day
from volrisk.services.risk.ladders import imported_vega, incomplete_keys
from volrisk.services.selection import Where
from volrisk.storage.unit_of_work import UnitOfWork

_REPLICABLE = VarianceSwap.product_name()
_NOTABLE_MISS = 0.1


@dataclass(frozen=True)
class StripPlan:
    """The strips that offset one swap, `trade_id`, or else so many `swaps`. `trades` has each leg of each, in order.

    An underlying is `incomplete` if a swap on it failed.
    """

    date: dt.date
    trade_id: str | None
    swaps: int
    expiries: list[ExpiryStrip]
    trades: list[Terms]
    incomplete: set[str]
    caveats: Caveats


@dataclass(frozen=True)
class StripService:
    """Replicates a run's variance swaps. It stores nothing."""

    _work: UnitOfWork

    def strip(
        self,
        date: DateLike | None,
        dealing: Dealing,
        where: Where,
        *,
        trade_id: str | None,
        multiplier: float,
        lowest: float,
        highest: float,
    ) -> StripPlan:
        """The options and futures that offset one variance swap, or all that are selected."""
        given = None if multiplier is AS_LISTED else as_number("multiplier", multiplier, 0.01, 1e6)
        reach = Reach.of(lowest, highest, least=0)
        if where.get("product") not in (None, _REPLICABLE):
            raise InputError.of("not_replicable", "A strip replicates only variance swaps. Leave out {option.product}.")
        if trade_id is not None and any(where.values()):
            raise InputError.of("bad_argument", "{option.trade} names one swap. Leave out the other filters.")
        with marked_day(self._work, date, where) as everything:
            marked = replace(everything, selection=replace(everything.selection, product=_REPLICABLE))
            if trade_id is None:
                swaps: Portfolio = marked.portfolio
                incomplete = {symbol for (symbol,) in incomplete_keys(marked, ())}
                about_swaps = marked.caveats(tuple(_others_left_out(everything)))
            else:
                swaps = _one_swap(marked, trade_id)
                incomplete = set()
                about_swaps = Caveats(warnings=marked.out_of_date)
            expiries = list(_strips(marked, swaps, given, reach))
            named = [(strip.name_of(leg), leg.terms) for strip in expiries for leg in strip.legs]
            how_to_deal = (
                "Deal these sides to offset the swaps; the opposite sides replicate them. Prices are the smile's. "
                f"Options are on {_sizes(expiries, given)} units each, and futures on one. "
                "Reset the futures at each close."
            )
            caveats = Caveats(
                notes=(how_to_deal, *about_swaps.notes),
                warnings=(*about_swaps.warnings, *_inexact(swaps, marked), *_misses(expiries)),
                failed=about_swaps.failed,
            )
            return StripPlan(
                marked.date, trade_id, len(swaps), expiries, dealing.trades(marked, named), incomplete, caveats
            )


def _strips(marked: MarkedDay, swaps: Portfolio, given: float | None, reach: Reach) -> Iterator[ExpiryStrip]:
    for symbol, amounts in variance_by_expiry(swaps, marked.market).items():
        stored = marked.known.market.slices(symbol, dt.date.min, marked.date, quotes=True)
        listed = marked.store.reference.contracts_on(symbol, Option.product_name())
        maker = StripMaker(marked.market, symbol, stored, given or float(option_multiplier(listed)), reach, listed)
        for place in np.flatnonzero(np.abs(amounts) > 1e-12 * np.abs(amounts).max()).tolist():
            yield maker.strip(place, float(amounts[place]))


def _sizes(expiries: Sequence[ExpiryStrip], given: float | None) -> str:
    """The options' multiplier, or each underlying's where they differ."""
    sizes = {strip.underlying: strip.multiplier for strip in expiries}
    if len(set(sizes.values())) > 1:
        return " or ".join(f"{size:,g} ({symbol})" for symbol, size in sizes.items())
    return f"{next(iter(sizes.values()), given or OPTION_MULTIPLIER):,g}"


def _one_swap(marked: MarkedDay, trade_id: str) -> Portfolio:
    mark = marked.store.runs.marks(marked.run, trade_id=trade_id)[trade_id]
    trade = marked.known.trades.get(trade_id)
    if not isinstance(trade.product, VarianceSwap):
        template = "{trade_id} is {a_product}, and a strip replicates only variance swaps."
        name = trade.product.product
        raise InputError.of("not_replicable", template, trade_id=trade_id, product=name, a_product=with_article(name))
    if why := mark.failure:
        raise MarketDataError(
            why.prefixed("{trade_id} failed on {marked_on}.", trade_id=trade_id, marked_on=marked.date)
        )
    return Portfolio.of([trade])


def _others_left_out(marked: MarkedDay) -> Iterator[Notice]:
    by_product = marked.store.runs.mark_totals(marked.run, marked.selection, ["product"])
    left_out = []
    if others := sum(total.trades for (product, _), total in by_product.items() if product != _REPLICABLE):
        left_out.append(f"{counted(others, 'trade')} in other products")
    if imported_vega(marked).ladders:
        left_out.append("imported vega")
    if left_out:
        template = "Left out: {what}. {hedge} covers everything."
        yield Notice("not_replicable", template, what=" and ".join(left_out), hedge=Action("report hedge"))


def _inexact(swaps: Portfolio, marked: MarkedDay) -> Iterator[Notice]:
    running = [swap for swap in swaps.products if isinstance(swap, VarianceSwap) and swap.end_date > marked.date]
    if capped := [swap.trade_id for swap in running if swap.cap]:
        template = "Caps are left out, so the strip is larger than the risk of {trades}."
        yield Notice("caps_ignored", template, trades=some(capped))
    beyond = [
        swap.trade_id
        for swap in running
        if swap.end_date.toordinal() > marked.market[swap.underlying].surface.expiries[-1]
    ]
    if beyond:
        template = "The last expiry is before the end of {trades}. Its strip is scaled up, and must be rolled."
        yield Notice("strip_must_roll", template, trades=some(beyond))


def _misses(expiries: Sequence[ExpiryStrip]) -> Iterator[Notice]:
    for symbol, strips in grouped(expiries, lambda strip: strip.underlying).items():
        missed = sum(abs(strip.missed_value) for strip in strips)
        gross = sum(abs(strip.variance_value) for strip in strips)
        if missed > _NOTABLE_MISS * gross:
            template = (
                "The {symbol} strip is out by {share:.0%} of the variance: its strikes are too few, "
                "or its contracts too large."
            )
            yield Notice("strip_misses", template, symbol=symbol, share=missed / gross)

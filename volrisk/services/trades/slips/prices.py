"""New trades' strikes, prices and premiums against the market of their trade dates."""

from __future__ import annotations

import datetime as dt
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from itertools import compress, count
from operator import itemgetter
from typing import TYPE_CHECKING, NamedTuple

from volrisk.books.tickets import Tickets
from volrisk.common.coded import Coded, rows_of
from volrisk.market.reference import ReferenceData
from volrisk.notices import Notice
from volrisk.products.base import Product, Struck, WithPremium
from volrisk.services.latest_market import LatestMarkets
from volrisk.services.trades.slips.causes import level_cause, premium_cause
from volrisk.services.trades.slips.deal import Deal, Worth, is_near, signed_units
from volrisk.services.trades.slips.dealing_day import DealingDay, dealing_day
from volrisk.services.trades.slips.levels import FarLevel, far_levels, is_seasoned

if TYPE_CHECKING:
    from volrisk.risk.appraisal import Appraisal

MOST_PRICED = 2000  # In a larger booking, swaps and futures are priced only if they are far from the smile.
_MOST_SUSPECTS_PRICED = 200  # Of those, for each underlying and trade date
_LEAST_VARIANCE = 100  # No seasoned strike below this is taken for variance points.

_NO_PREMIUM = Notice("no_premium", "no premium is given, so the whole value is P&L on the first day")
_SEASONED = Notice("seasoned", "start_date is before trade_date, so the level was agreed on another market")


class Prices(NamedTuple):
    """The `deals`, in the order given, and the ids of the trades that went `unchecked`, by why.

    Of more than `MOST_PRICED` trades, only those that are suspect have a deal.
    """

    deals: list[Deal]
    unchecked: dict[Notice, list[str]]


def check_prices(tickets: Tickets, markets: LatestMarkets, reference: ReferenceData) -> Prices:
    """Prices the trades of each underlying and trade date in one batch."""
    is_large = len(tickets) > MOST_PRICED
    deals: dict[int, Deal] = {}
    unchecked: dict[Notice, list[str]] = defaultdict(list)
    symbols = tickets.symbols.map(itemgetter(0)).merged()
    by_day = Coded.zipped(symbols, tickets.term("trade_date").merged())
    trade_ids = tickets.term("trade_id").array()
    products = cache(tickets.products)  # Not needed at all if no day has a market
    groups = zip(by_day.values, rows_of(by_day.codes), strict=True)
    for (symbol, date), own in sorted(groups, key=lambda group: group[1][0]):  # In the order of their first trades
        rows = own.tolist()
        day = dealing_day(markets, symbol, date)
        if day is None:
            why = no_market(reference.smile_symbol(symbol), "trade date")
            unchecked[why] += trade_ids[own].tolist()
            found = {} if is_large else dict(enumerate(Deal(products()[row], "unchecked", why) for row in rows))
        else:
            found = _deals([products()[row] for row in rows], day, reference, is_large)
            for deal in found.values():
                if deal.status == "unchecked" and deal.notice:
                    unchecked[deal.notice].append(deal.trade_id)
        deals |= {rows[place]: deal for place, deal in found.items() if deal.status == "suspect" or not is_large}
    return Prices([deals[row] for row in sorted(deals)], dict(unchecked))


def no_market(symbol: str, day: str) -> Notice:
    """Why a price went unchecked."""
    return Notice("no_market", "no {symbol} market is stored for the {day}", symbol=symbol, day=day)


def _deals(products: Sequence[Product], day: DealingDay, reference: ReferenceData, is_large: bool) -> dict[int, Deal]:
    """By place, for trades of one underlying and trade date."""
    from volrisk.pricing.portfolio import Portfolio
    from volrisk.risk.appraisal import appraise

    market = day.market
    levels = [product.struck() for product in products]
    smile = market[reference.smile_symbol(products[0].symbols[0])]
    far = {level.row: level for level in far_levels(levels, smile)}
    if is_large:
        furthest = sorted(far, key=lambda row: -far[row].distance)[:_MOST_SUSPECTS_PRICED]
        rows = sorted({*furthest, *compress(count(), map(_needs_pricing, products, levels))})
    else:
        rows = list(range(len(products)))
    # An option that expires on its trade date is still worth what it pays.
    after = products[0].trade_date.toordinal() - 1
    found = appraise(Portfolio([products[row] for row in rows]), market, after, day.days, new=True)
    deals = {row: _deal(products[row], found, place, market.date, reference) for place, row in enumerate(rows)}
    for row, level in far.items():
        product = products[row]
        deal = deals.get(row) or Deal(product, "unchecked", date=market.date)
        # A swap's own value says more than the smile does, but an option's premium says nothing of its strike.
        if (deal.value is None or isinstance(product, WithPremium)) and not is_seasoned(product):
            struck = level.struck
            notice = _off_market(product, market.date, level.fair, level)
            deals[row] = replace(deal, status="suspect", notice=notice, level=deal.level or float(struck.level))
    for row in rows:
        doubt = products[row].spot_doubt(smile.forwards.spot, market.date)
        if doubt and not is_seasoned(products[row]):
            deals[row] = replace(deals[row], status="suspect", notice=doubt)
    return deals


def _needs_pricing(product: Product, level: Struck | None) -> bool:
    """Whether it has a price that the smile alone cannot check."""
    terms = product.__dict__
    return terms["premium"] is not None if "premium" in terms else level is None


def _deal(product: Product, found: Appraisal, row: int, date: dt.date, reference: ReferenceData) -> Deal:
    if why := found.faults.get(row):
        return Deal(product, "unchecked", why, date)
    worth = Worth.of(product, found, row)
    deal = Deal(product, "ok", date=date, value=worth.value, vega=worth.vega, low=worth.low, high=worth.high)
    deal = replace(deal, gain=worth.value - float(found.premium[row]))
    if isinstance(product, WithPremium):
        return _option_deal(product, deal, worth, float(found.premium[row]), reference)
    level = float(getattr(product, product.level_term))
    fair = float(found.fair_level[row])
    deal = replace(deal, level=level, fair_level=fair if math.isfinite(fair) else None, price=0.0)
    if is_seasoned(product) and not (level > _LEAST_VARIANCE and is_near(math.sqrt(level), fair, 2)):
        return replace(deal, status="unchecked", notice=_SEASONED)
    if worth.allows(0.0):
        return deal
    return replace(deal, status="suspect", notice=_off_market(product, date, fair, gain=worth.value))


def _option_deal(option: WithPremium, deal: Deal, worth: Worth, paid: float, reference: ReferenceData) -> Deal:
    """`paid` is the premium's present value."""
    units = signed_units(option)
    deal = replace(deal, fair_level=worth.value / units)
    if option.premium is None:
        return replace(deal, status="unchecked", notice=_NO_PREMIUM)
    premium = float(option.premium)
    deal = replace(deal, level=premium / abs(units), price=math.copysign(premium, units))
    if is_seasoned(option):
        return replace(deal, status="unchecked", notice=_SEASONED)
    cause = premium_cause(option, paid, worth, reference)
    if cause is None:
        return deal
    notice = Notice(
        "premium_off_market",
        "{trade_id}: a premium of {premium:,.2f} in all is far from its value of {value:,.0f} on {date}, "
        "which is {fair:,.2f} on each of {units:,f} units. {cause}",
        trade_id=option.trade_id,
        premium=premium,
        value=abs(worth.value),
        date=deal.date,
        fair=deal.fair_level,
        units=option.units.normalize(),
        cause=cause,
    )
    return replace(deal, status="suspect", notice=notice)


def _off_market(
    product: Product, date: dt.date, fair: float, far: FarLevel | None = None, gain: float | None = None
) -> Notice:
    term = far.struck.term if far else product.level_term
    level = far.struck.level if far else getattr(product, term)
    return Notice(
        "off_market",
        "{trade_id}: {term} {level} is far from the market of {date}, about {fair:.2f}{cost}. {cause}",
        trade_id=product.trade_id,
        term=term,
        level=level,
        date=date,
        fair=fair,
        cost="" if gain is None else f", so it {'gains' if gain > 0 else 'loses'} {abs(gain):,.0f} at once",
        cause=level_cause(float(level), fair, product.level_unit),
    )

"""A termination's fee against the value of the piece that it ends."""

from dataclasses import replace

from volrisk.books.events import Events, Termination
from volrisk.books.trade import Version
from volrisk.market.reference import ReferenceData
from volrisk.notices import Notice
from volrisk.pricing.portfolio import Portfolio
from volrisk.products.base import WithPremium
from volrisk.risk.appraisal import appraise
from volrisk.services.latest_market import LatestMarkets
from volrisk.services.trades.slips.causes import fee_cause
from volrisk.services.trades.slips.deal import Deal, Worth, signed_units
from volrisk.services.trades.slips.dealing_day import dealing_day
from volrisk.services.trades.slips.prices import no_market


def check_fee(before: Version, ending: Termination, markets: LatestMarkets, reference: ReferenceData) -> Deal:
    """`before` is the trade as it stood until this termination."""
    product = before.product
    symbol = product.symbols[0]
    fee = float(ending.fee)
    # Each earlier termination has taken the same share of every payment that this one ends.
    share = before.events.share_left() * ending.fraction
    deal = Deal(product, "unchecked", price=fee, share=share)
    day = dealing_day(markets, symbol, ending.date)
    if day is None:
        return replace(deal, notice=no_market(reference.smile_symbol(symbol), "day of the termination"))
    market = day.market
    whole = Portfolio([product], {0: Events(exercise=before.events.exercise)})
    found = appraise(whole, market, ending.date.toordinal(), day.days, new=False)
    if found.faults:
        return replace(deal, notice=found.faults[0], date=market.date)

    worth = Worth.of(product, found, 0, float(share))
    if not isinstance(product, WithPremium):
        worth = worth.either_way()
    received = fee * float(market[symbol].curve.discount((ending.fee_date - market.date).days / 365))
    deal = replace(deal, status="ok", date=market.date, gain=received - worth.value, **worth._asdict())
    if isinstance(product, WithPremium):
        units = float(share) * signed_units(product)
        deal = replace(deal, level=fee / units, fair_level=worth.value / units)
    cause = fee_cause(product, received, worth, float(share), float(ending.fraction))
    if cause is None:
        return deal
    notice = Notice(
        "fee_off_market",
        "{trade_id}: a fee of {fee:+,.0f} is far from the {value:+,.0f} that the piece is worth on {date}. {cause}",
        trade_id=product.trade_id,
        fee=fee,
        value=worth.value,
        date=market.date,
        cause=cause,
    )
    return replace(deal, status="suspect", notice=notice)

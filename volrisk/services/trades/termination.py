"""Ending a trade for a fee that is given, or for one that follows from an agreed vol."""

import datetime as dt
from decimal import Decimal
from typing import NamedTuple

from volrisk.arguments import DateLike, Number, as_decimal
from volrisk.books.trade import Trade
from volrisk.errors import InputError, MarketDataError
from volrisk.market.assembly import market_on
from volrisk.notices import Notice
from volrisk.pricing.unwind import Unwind, unwind
from volrisk.readers.words import in_argument, read_amount
from volrisk.readers.words.amounts import POWERS
from volrisk.storage.market_store import MarketStore

_MOST_VOL = 1000
_OTHERWISE = Notice(
    "fee_needs_market",
    "{option.at} needs the closes through {option.date} and its rates. Until they are loaded, give {option.fee}, "
    "or end it as of the last close and pay on {option.fee_date}.",
)


class Ending(NamedTuple):
    """A termination as it was asked for: with a `fee`, or else `at` a vol."""

    date: DateLike
    fee: Number | None
    at: Number | None
    fraction: Number
    fee_date: DateLike | None


def terminated(trade: Trade, ending: Ending, store: MarketStore) -> tuple[Trade, tuple[Notice, ...]]:
    """The trade with the termination added, and a note of how any fee was worked out."""
    if (ending.fee is None) == (ending.at is None):
        raise InputError.of("bad_argument", "Give either {option.fee}, or {option.at} to work the fee out from a vol.")

    def for_a_fee(fee: Number, vol: Decimal | None = None) -> Trade:
        return trade.terminate(ending.date, fee=fee, fraction=ending.fraction, fee_date=ending.fee_date, agreed_vol=vol)

    if ending.fee is not None:
        return for_a_fee(_agreed_fee(ending.fee)), ()
    vol = _agreed_vol(ending.at)
    asked = for_a_fee(0).events.terminations[-1]  # The trade's own rules refuse first.
    share = trade.events.share_left() * asked.fraction
    try:
        found = unwind(trade.product, market_on(store, asked.date), float(vol), float(share), asked.fee_date)
    except MarketDataError as error:
        raise MarketDataError(error.notice.followed_by(_OTHERWISE)) from None
    fee = Decimal("0.00") + Decimal(str(found.fee))  # It shows its cents.
    return for_a_fee(fee, vol), (_workings(found, vol, asked.date),)


def _agreed_fee(given: Number) -> Number:
    """A fee such as 55k is read as on a sheet. Any other is left to the trade's own rules."""
    if not isinstance(given, str) or not given.strip().lower().endswith(tuple(POWERS)):
        return given
    with in_argument("fee"):
        return read_amount(given)


def _agreed_vol(given: Number | None) -> Decimal:
    vol = as_decimal("at", str(given).strip().removesuffix("%"))
    if not 1 <= vol < _MOST_VOL:
        template = "{option.at} is in vol points, from 1 to {most}: write 20 for 20%. {given} is not."
        raise InputError.of("bad_argument", template, most=_MOST_VOL, given=given)
    return vol


def _workings(found: Unwind, vol: Decimal, date: dt.date) -> Notice:
    if found.returns_left is None:
        basis = "With each fixing after {date} at {vol}"
    elif found.realized_vol is None:
        basis = "With all {returns_left} returns at {vol}"
    else:
        returns = "return" if found.returns_counted == 1 else "returns"
        basis = "With {realized_vol:.2f} realised over {returns_counted} " + returns + " to {date}, and {vol} for the "
        basis += "{returns_left} left"
    template = basis + ", the piece pays {undiscounted:+,.2f}. On the day of the fee that is {fee:+,.2f}."
    if found.price is not None:
        template += " It closes the future at a price of {price:,.2f}: for another, give {option.fee}."
    return Notice("unwind_workings", template, vol=vol, date=date, **found._asdict())

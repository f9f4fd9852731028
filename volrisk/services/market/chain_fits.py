"""Fitting one underlying's chain of one day. It reads no database, so another process can do it."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from volrisk.errors import InputError
from volrisk.market.carry import Carry
from volrisk.market.chains import ChainFit, fit_chain
from volrisk.market.records import Chain
from volrisk.services.market.chain_checks import as_of_close, exercise_warnings

_MOST_EXPIRIES = 500  # On one day. SPX lists about 60.


def fit_day(parts: Sequence[Chain], carry: Carry | None, date_given: bool) -> ChainFit:
    """The smiles of a chain that may come from several files, with every warning. A volatility index has no `carry`."""
    chain = _joined(parts)
    require_few_expiries(len(set(chain.expiry.tolist())), chain.symbol, chain.date)
    fit = fit_chain(chain, of_index=not carry, carry=carry)
    off_carry = []
    if carry:
        fit = as_of_close(fit, chain, carry, date_given=date_given)
        off_carry = carry.screen(fit.slices).notices
    american = exercise_warnings(chain, is_stock=bool(carry and carry.is_stock))
    return replace(fit, warnings=[*off_carry, *american, *fit.warnings])


def require_few_expiries(count: int, symbol: str, date: dt.date) -> None:
    """Refuses a day with more expiries than any market lists."""
    if count > _MOST_EXPIRIES:
        template = "{symbol} has {count:,} expiries on {date}, and the limit is {most}. Check the column of expiries."
        raise InputError.of("too_many_expiries", template, symbol=symbol, date=date, count=count, most=_MOST_EXPIRIES)


def _joined(parts: Sequence[Chain]) -> Chain:
    first = parts[0]
    spots = {part.spot for part in parts if part.spot}
    if len(spots) > 1:
        raise InputError.of(
            "different_moments",
            "The files give {symbol} on {date} at different moments (spot {low:g} and {high:g}). "
            "Import them one at a time.",
            symbol=first.symbol,
            date=first.date,
            low=min(spots),
            high=max(spots),
        )
    names = ("expiry", "at_open", "strike", "is_call", "bid", "ask", "last_traded")
    arrays = (np.concatenate([getattr(part, name) for part in parts]) for name in names)
    overnight = max((part.overnight for part in parts if part.overnight), default=None)
    american = max((part.american for part in parts if part.american is not None), default=None)
    return Chain(first.symbol, first.date, max(spots, default=None), *arrays, overnight=overnight, american=american)

"""What a trader wants to see first of greeks and P&L, and what gives way on a narrow screen."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from volrisk.common.grouping import grouped
from volrisk.reports.tables.layout import DESCRIBED, if_only_one, singly
from volrisk.results import Glance, Row
from volrisk.services.valuation.pnl import PARTS

if TYPE_CHECKING:
    from volrisk.services.risk.exposures import BookGreeks

_OF_GREEKS = singly(
    *("delta", "gamma", "theta", "trades", "volga", "skew", "rho"),
    *("vix_vega", "theta_trading", "delta_sticky_moneyness"),
)
_NO_MARKET_MOVE = ("unexplained", "method", "amendments")  # These need looking into, even when they are small.
_WORTH_A_LOOK = 0.01  # As a share of all the causes


def greeks_glance(result: BookGreeks) -> Glance:
    """Value and vega always show."""
    return Glance(optional=(*_OF_GREEKS, *if_only_one(total.currency for total in result.totals)))


def pnl_glance(rows: Sequence[Row]) -> Glance:
    """The largest causes, and the rest as one. A cause that rounds to nothing is left out."""
    shares = dict.fromkeys(PARTS, 0.0)
    active = {"unexplained"}
    by_currency = grouped(rows, lambda row: row["currency"])
    for own in by_currency.values():  # Amounts in different currencies do not compare, but their shares do.
        gross = {part: sum([abs(row[part] or 0) for row in own]) for part in PARTS}
        active |= {part for part in PARTS if gross[part] >= 0.5}
        for part in PARTS:
            shares[part] += gross[part] / (sum(gross.values()) or 1)

    def importance(part: str) -> tuple[bool, float]:
        return part in _NO_MARKET_MOVE and shares[part] >= _WORTH_A_LOOK, shares[part]

    causes = sorted((part for part in PARTS if part in active), key=importance, reverse=True)
    return Glance(
        first=DESCRIBED if rows and "description" in rows[0] else (),
        optional=(*singly(*causes), ("predicted", "unpredicted"), *if_only_one(by_currency)),
        idle=tuple(part for part in PARTS if part not in active),
        parts=PARTS,
        beneath="error",
    )

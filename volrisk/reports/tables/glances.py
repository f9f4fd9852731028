"""What a trader wants to see first of marks, quotes, greeks and P&L, and what gives way on a narrow screen."""

from collections.abc import Iterable, Sequence

from volrisk.books.mark import Marks
from volrisk.books.valuation import RANGE
from volrisk.common.grouping import grouped
from volrisk.reports.tables.layout import DESCRIBED, singly
from volrisk.results import Glance, Row
from volrisk.services.risk.exposures import BookGreeks
from volrisk.services.valuation.pnl import PARTS

_OF_A_MARK = (*singly("fair_strike", "theta", "delta", "gamma", "realized_vol", "book", "price_source"), RANGE)
_OF_A_QUOTE = (RANGE, *singly("delta", "gamma", "theta", "price_source", "realized_vol"))
_OF_GREEKS = singly(
    *("delta", "gamma", "theta", "trades", "volga", "skew", "rho"),
    *("vix_vega", "theta_trading", "delta_sticky_moneyness"),
)
_NO_MARKET_MOVE = ("unexplained", "method", "amendments")  # These need looking into, even when they are small.
_WORTH_A_LOOK = 0.01  # As a share of all the causes


def marks_glance(marks: Marks, is_quote: bool) -> Glance:
    """Value and vega always show, and so does `status` if any mark is stale or failed."""
    idle = ["book"] if is_quote else []
    if all(note.status == "ok" for note in marks.note_counts()):
        idle.append("status")
    optional = (*(_OF_A_QUOTE if is_quote else _OF_A_MARK), *_if_only_one(trade.currency for trade in marks.trades))
    return Glance(first=DESCRIBED, optional=optional, idle=tuple(idle), beneath="error")


def greeks_glance(result: BookGreeks) -> Glance:
    """Value and vega always show."""
    return Glance(optional=(*_OF_GREEKS, *_if_only_one(total.currency for total in result.totals)))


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
        optional=(*singly(*causes), ("predicted", "unpredicted"), *_if_only_one(by_currency)),
        idle=tuple(part for part in PARTS if part not in active),
        parts=PARTS,
        beneath="error",
    )


def _if_only_one(currencies: Iterable[str]) -> tuple[tuple[str, ...], ...]:
    """The total's label names the currency, so if there is only one its column is the first to give way."""
    return singly("currency") if len(set(currencies)) == 1 else ()

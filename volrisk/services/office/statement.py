"""A valuation statement for one counterparty."""

import datetime as dt
import math
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from volrisk.arguments import DateLike, as_day_if_given
from volrisk.books.description import describe
from volrisk.books.trade import POSTPONEMENT
from volrisk.common.grouping import grouped
from volrisk.notices import Notice, first_few
from volrisk.pricing.portfolio import Portfolio
from volrisk.products.base import Product
from volrisk.products.swaps import BasisSwap
from volrisk.services.caveats import Caveats
from volrisk.services.marked_day import marked_day
from volrisk.services.office.positions import Account, Position, contract_terms
from volrisk.storage.unit_of_work import UnitOfWork

_OTHER_SIDE = {"long": "short", "short": "long"}


class StatedTrade(NamedTuple):
    """An open trade, from the counterparty's side. `agreed` names the terms that differ from the usual."""

    trade_id: str
    counterparty_ref: str | None
    description: str
    terms: dict[str, Any]
    agreed: frozenset[str]
    share_left: float
    returns_counted: int | None
    realized_vol: float | None
    currency: str
    value: float | None
    status: Literal["valued", "provisional", "not valued"]


class StatedPayment(NamedTuple):
    """What the counterparty receives on one day, or pays if it is negative. Unknown payments have no date or amount."""

    trade_id: str
    counterparty_ref: str | None
    payment_date: dt.date | None
    currency: str
    amount: float | None
    status: Literal["paid", "fixed", "projected", "not known"]


class StatedTotal(NamedTuple):
    """The value of one currency's trades, without the `not_valued`. It is None if that leaves none."""

    currency: str
    value: float | None
    not_valued: int


@dataclass(frozen=True)
class Statement:
    """Only what the counterparty may see, with every sign from its side. The `caveats` alone are for the desk."""

    counterparty: str
    sender: str | None
    date: dt.date
    since: dt.date
    trades: list[StatedTrade]
    payments: list[StatedPayment]
    caveats: Caveats

    @property
    def totals(self) -> list[StatedTotal]:
        """By currency."""
        totals = []
        for currency, trades in sorted(grouped(self.trades, lambda trade: trade.currency).items()):
            values = [trade.value for trade in trades if trade.value is not None]
            totals.append(StatedTotal(currency, math.fsum(values) if values else None, len(trades) - len(values)))
        return totals


@dataclass(frozen=True)
class StatementService:
    """Makes statements from stored runs."""

    _work: UnitOfWork

    def statement(
        self, counterparty: str, date: DateLike | None, since: DateLike | None, sender: str | None
    ) -> Statement:
        """The open trades with all their payments, and ended trades' payments from `since`, or the month's start."""
        with marked_day(self._work, date, {"counterparty": counterparty}) as marked:
            account = Account(marked)
            first = as_day_if_given(since) or marked.date.replace(day=1)
            payments, faults = _payments(account, first)
            without_value = {position.trade_id for position in account.positions if position.mark is None}
            warnings = account.warnings + [
                why.prefixed("The payments of {trade_id} are not known.", trade_id=trade_id)
                for trade_id, why in faults.items()
                if trade_id not in without_value
            ]
            return Statement(
                counterparty=counterparty,
                sender=sender,
                date=marked.date,
                since=first,
                trades=list(map(_stated, account.positions)),
                payments=payments,
                caveats=Caveats(warnings=first_few(warnings, "warnings"), failed=len(without_value | faults.keys())),
            )


def _stated(position: Position) -> StatedTrade:
    trade = position.trade
    product = trade.product
    mark = position.mark
    terms = _their_terms(product)
    fields = type(product).model_fields
    has_counted = mark and "returns_counted" in mark.workings
    return StatedTrade(
        trade_id=position.trade_id,
        counterparty_ref=product.counterparty_ref,
        description=describe(product.with_terms(terms), trade.reference, trade.events, position.date),
        terms=terms,
        agreed=frozenset(name for name, value in terms.items() if value != fields[name].default),
        share_left=position.share_left,
        returns_counted=round(mark.working("returns_counted")) if mark and has_counted else None,
        realized_vol=mark.realized_vol if mark else None,
        currency=trade.currency,
        value=None if position.value is None else 0.0 - position.value,
        status="not valued" if mark is None else "provisional" if mark.status == "stale" else "valued",
    )


def _their_terms(product: Product) -> dict[str, Any]:
    """The contract as the counterparty would book it."""
    terms = {name: value for name, value in contract_terms(product).items() if value is not None}
    if isinstance(product, BasisSwap):
        return terms | {"receive_leg": product.pay_leg, "pay_leg": product.receive_leg, "spread": 0 - product.spread}
    return terms | {"side": _OTHER_SIDE[terms["side"]]}


def _payments(account: Account, since: dt.date) -> tuple[list[StatedPayment], dict[str, Notice]]:
    """The payments by date, and by id why any trade's are not known."""
    day = account.marked.date
    is_open = {position.trade_id for position in account.positions}
    recent = (trade for trade in account.trades if trade.latest.last_payment_date >= since - POSTPONEMENT)
    ended = [trade for trade in recent if trade.trade_id not in is_open]
    payments = []
    unknown = []
    faults = {}
    for trades, after in (([position.trade for position in account.positions], 0), (ended, since.toordinal() - 1)):
        cashflows = Portfolio.of(trades).cashflows(account.marked.market, after)
        whose = [(trade.trade_id, trade.product.counterparty_ref) for trade in trades]
        for row, date, amount, fixed in cashflows.flows:
            status: Literal["paid", "fixed", "projected"] = "paid" if date <= day else "fixed" if fixed else "projected"
            payments.append(StatedPayment(*whose[row], date, trades[row].currency, 0.0 - amount, status))
        for row, why in sorted(cashflows.faults.items()):
            unknown.append(StatedPayment(*whose[row], None, trades[row].currency, None, "not known"))
            faults[trades[row].trade_id] = why
    payments.sort(key=lambda payment: (payment.payment_date, payment.trade_id))
    return payments + unknown, faults

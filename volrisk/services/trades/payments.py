"""Payments, projected and fixed."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from volrisk.books.description import Describer
from volrisk.common.grouping import gathered, grouped
from volrisk.common.phrases import some
from volrisk.market.assembly import market_on
from volrisk.notices import Notice, first_few
from volrisk.pricing.holding import Cashflow
from volrisk.pricing.portfolio import Portfolio
from volrisk.products.base import Product
from volrisk.services.caveats import Caveats
from volrisk.storage.store import Store


class Payment(NamedTuple):
    """What a trade pays us on one day. It is `fixed` once no market can move it."""

    product: Product
    currency: str
    date: dt.date
    amount: float
    fixed: bool


class UnknownPayments(NamedTuple):
    """A trade whose payments cannot be worked out."""

    product: Product
    currency: str
    error: Notice


class NetPayment(NamedTuple):
    """What a counterparty pays us on one day. It is `incomplete` if any of their trades in the currency failed."""

    counterparty: str
    payment_date: dt.date
    currency: str
    amount: float
    status: Literal["fixed", "projected"]
    trades: int
    incomplete: bool


@dataclass(frozen=True)
class NetPayments:
    """Payments added by counterparty, currency and date, as known at the close of `date`."""

    date: dt.date
    payments: list[NetPayment]
    caveats: Caveats


@dataclass(frozen=True)
class Payments:
    """Each trade's payments, by date, as known at the close of `date`."""

    date: dt.date
    payments: list[Payment]
    unknown: list[UnknownPayments]
    describe: Describer
    caveats: Caveats

    def netted(self) -> NetPayments:
        """The same, added by counterparty, currency and date."""
        short = {(trade.product.counterparty, trade.currency) for trade in self.unknown}
        groups = grouped(self.payments, lambda payment: (payment.date, payment.product.counterparty, payment.currency))
        netted = [
            NetPayment(
                counterparty=counterparty,
                payment_date=date,
                currency=currency,
                amount=round(sum(payment.amount for payment in group), 3),
                status="fixed" if all(payment.fixed for payment in group) else "projected",
                trades=len(group),
                incomplete=(counterparty, currency) in short,
            )
            for (date, counterparty, currency), group in sorted(groups.items())
        ]
        failures = [
            Notice("trade_failed", "{trade_id} failed. {why}", trade_id=trade.product.trade_id, why=trade.error)
            for trade in self.unknown
        ]
        warnings = self.caveats.warnings + first_few(failures, "failures")
        return NetPayments(self.date, netted, replace(self.caveats, warnings=warnings))


def payments_of(
    store: Store,
    portfolio: Portfolio,
    day: dt.date,
    since: dt.date | None = None,
    known: Mapping[int, Sequence[Cashflow]] | None = None,
) -> Payments:
    """The portfolio's payments on the market of `day`, without any made before `since`. Some rows' may be `known`."""
    run = store.runs.latest(day)
    market = market_on(store.market, day, run.allow_stale if run else 0)
    flows = dict(known or {})
    rest = [row for row in range(len(portfolio)) if row not in flows]
    found, faults = portfolio.take(rest).cashflows(market, after=since.toordinal() - 1 if since else 0)
    flows |= gathered((rest[flow.row], flow) for flow in found)

    def whose(row: int) -> tuple[Product, str]:
        product = portfolio.products[row]
        return product, store.reference.currency(product.symbols[0])

    payments = []
    for row, own in flows.items():
        product, currency = whose(row)
        payments += [Payment(product, currency, flow.date, flow.amount, flow.fixed) for flow in own]
    payments.sort(key=lambda payment: (payment.date, payment.product.trade_id))
    unknown = [UnknownPayments(*whose(rest[place]), why) for place, why in sorted(faults.items())]
    events = {portfolio.products[row].trade_id: own for row, own in portfolio.events.items()}
    caveats = Caveats(warnings=_later_terminations(portfolio, day), failed=len(unknown))
    return Payments(day, payments, unknown, Describer(store.reference, events, day), caveats)


def _later_terminations(portfolio: Portfolio, day: dt.date) -> tuple[Notice, ...]:
    trade_ids = [
        portfolio.products[row].trade_id
        for row, events in portfolio.events.items()
        if any(termination.date > day for termination in events.terminations)
    ]
    if not trade_ids:
        return ()
    template = "Terminations dated after {date} are left out ({trades}). Give a later {option.date} to see them."
    return (Notice("later_terminations", template, date=day, trades=some(trade_ids)),)

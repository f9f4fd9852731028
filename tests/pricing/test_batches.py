"""Payment days, as a batch works them out on arrays."""

import datetime as dt

import numpy as np

from tests.desks import D, one_of
from volrisk.market.calendar import ExchangeCalendar, as_date
from volrisk.pricing.batch import Periods, batches
from volrisk.products.catalog import make_product

SHUT = "2025-10-13 2025-10-14"  # A Monday and a Tuesday


def swaps(*terms):
    (batch,) = batches([make_product(one_of("variance_swap", start_date=D("2025-03-03"), **own)) for own in terms], {})
    return batch


def test_a_payment_waits_only_for_its_own_trades_banks():
    batch = swaps({"banks_shut": SHUT}, {}, {"banks_shut": "2025-10-14"})
    due = np.array(
        [D(day).toordinal() for day in ("2025-10-10", "2025-10-13", "2025-10-13", "2025-10-13", "2025-10-14")]
    )
    paid = batch.payable(np.array([0, 0, 1, 2, 2]), due)
    assert [as_date(day).day for day in paid] == [10, 15, 13, 13, 15]


def test_a_payment_is_due_by_the_calendar_that_its_trade_knew():
    """Friday 10 October is shut: from 2 June by a closure, and in the second edition as a holiday."""
    span = ("XTST", D("2025-01-01"), D("2025-12-31"), "1111100")
    first = ExchangeCalendar(*span, (), {D("2025-10-10"): D("2025-06-02")}, edition=1)
    calendar = ExchangeCalendar(*span, (D("2025-10-10"),), {}, edition=7, previous=first)
    usual = {"end_date": D("2025-10-09"), "payment_date": D("2025-10-15"), "banks_shut": SHUT}
    batch = swaps(
        usual | {"trade_date": D("2025-05-30")},
        usual | {"trade_date": D("2025-06-02")},
        usual | {"trade_date": D("2025-05-30"), "calendar_edition": 7},
        usual | {"trade_date": D("2025-05-30"), "payment_date": D("2025-10-20")},  # Agreed, and not by its lag
        usual | {"trade_date": D("2025-05-30"), "banks_shut": None},
    )
    due = Periods.single(batch, calendar).payment
    assert list(map(as_date, due)) == [dt.date(2025, 10, day) for day in (13, 14, 14, 20, 15)]

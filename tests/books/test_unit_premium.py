"""An option's price for one unit, and the total that follows from it."""

import pytest

from tests.desks import one_of
from volrisk.books.trade import Trade
from volrisk.errors import InputError


def option(product="option", **terms):
    given = one_of(product) | {"premium": None} | terms
    return Trade.agreed({name: value for name, value in given.items() if value is not None})


@pytest.mark.parametrize(
    ("product", "terms", "total"),
    [
        ("option", {"quantity": 200}, 200 * 62.5),
        ("option", {"quantity": 200, "contract": "SPXW"}, 200 * 100 * 62.5),
        ("vix_option", {"quantity": 30}, 30 * 100 * 62.5),
        ("straddle_option", {"quantity": 4, "multiplier": 10}, 4 * 10 * 62.5),
        ("timer_option", {"quantity": 7}, 7 * 62.5),
        ("variance_option", {"vega_notional": 1000}, 1000 * 62.5),
        ("variance_option", {"vega_notional": None, "variance_notional": 25}, 25 * 62.5),
        ("volatility_option", {"vega_notional": 1000, "period": "3M"}, 1000 * 62.5),
    ],
)
def test_the_total_is_the_price_times_the_units(product, terms, total):
    assert option(product, unit_premium="62.5", **terms).product.premium == total


def test_the_price_survives_an_amendment_of_the_size():
    for also in ({}, {"premium": 12_500}):
        amended = option(quantity=200, unit_premium="62.5", **also).amend({"quantity": 300})
        assert (amended.product.unit_premium, amended.product.premium) == (62.5, 18_750)
        assert amended.amend({"contract": "SPXW"}).product.premium == 1_875_000


def test_an_amendment_to_one_way_of_stating_it_replaces_the_other():
    priced = option(quantity=200, premium=100).amend({"unit_premium": 2})
    assert priced.product.premium == 400
    totalled = priced.amend({"premium": 500}).amend({"quantity": 1})
    assert (totalled.product.unit_premium, totalled.product.premium) == (None, 500)
    assert priced.amend({"unit_premium": None}).product.premium is None


def test_a_listed_option_keeps_its_total_with_its_multiplier():
    listed = option(quantity=2, unit_premium=3, contract="SPXW")
    assert listed.amend({"counterparty": "Other"}).product.premium == 600


@pytest.mark.parametrize(
    ("terms", "code"), [({"premium": 62.5}, "premiums_disagree"), ({"quantity": 10**14}, "premium_too_large")]
)
def test_a_total_that_cannot_be_is_refused(terms, code):
    with pytest.raises(InputError) as refusal:
        option(unit_premium="62.5", **terms)
    assert [problem.message.code for problem in refusal.value.problems] == [code]


def test_it_is_paid_and_can_be_booked_again(desk, load):
    load.market()
    terms = one_of("option", premium=None, unit_premium="2.5")
    desk.book(terms)
    assert desk.cashflows(terms["trade_date"])[0]["amount"] == -2500
    assert desk.book(terms)[0]["already_booked"] == 1

"""A trade in a trader's words. Listed expiries are those that Cboe published."""

from decimal import Decimal
from typing import Literal

import pytest

from tests.desks import D, trade
from volrisk import Trade, VarianceSwap
from volrisk.books.description import describe
from volrisk.market.exchanges import published_calendar
from volrisk.market.reference import ReferenceData
from volrisk.market.underlyings import Underlying
from volrisk.products import shorthand
from volrisk.products.base import Amount
from volrisk.products.catalog import PRODUCTS
from volrisk.products.options import Expiring

DEALT = D("2019-01-03")
REFERENCE = ReferenceData.built_in()
SWAP = {"end_date": D("2019-12-20"), "strike": "17.25", "vega_notional": 100_000}
LOTS = {"expiry": D("2019-12-20"), "quantity": 200}
LEGS = {"receive_leg": "realized:SPX", "pay_leg": "implied:VIX", "strike": None}
TIMER = {"quantity": 4000, "option_type": "call", "strike": 2900, "budget_vol": 18, "budget_years": "0.75"}
EXAMPLES = [
    ("variance_swap", SWAP | {"side": "short", "cap": "2.50"}, "short 100k SPX Dec19 var 17.25 cap 2.5"),
    ("variance_swap", SWAP | {"end_date": D("2019-12-19")}, "long 100k SPX 19Dec19 var 17.25"),
    ("variance_swap", SWAP | {"end_date": D("2019-04-18")}, "long 100k SPX Apr19 var 17.25"),  # Before Good Friday
    ("variance_swap", SWAP | {"start_date": D("2019-06-21")}, "long 100k SPX Jun19/Dec19 var 17.25"),
    ("variance_swap", SWAP | {"start_date": D("2018-12-03")}, "long 100k SPX 3Dec18/Dec19 var 17.25"),
    ("variance_swap", SWAP | {"sampling": "weekly"}, "long 100k SPX Dec19 var 17.25 weekly"),
    (
        "variance_swap",
        SWAP | {"vega_notional": None, "variance_notional": 2500},
        "long 2,500 units SPX Dec19 var 17.25",
    ),
    ("volatility_swap", SWAP | {"period": "3M"}, "long 100k SPX Dec19 vol 17.25 every 3M"),
    ("knockout_variance_swap", SWAP | {"upper": 3100}, "long 100k SPX Dec19 KO var 17.25 up at 3100"),
    ("gamma_swap", SWAP, "long 100k SPX Dec19 gamma 17.25"),
    (
        "corridor_variance_swap",
        SWAP | {"lower": 2000, "upper": 3100},
        "long 100k SPX Dec19 corridor 17.25 in 2000-3100",
    ),
    ("corridor_variance_swap", SWAP | {"upper": 3100}, "long 100k SPX Dec19 corridor 17.25 below 3100"),
    (
        "corridor_variance_swap",
        SWAP | {"lower": 2000, "conditional": True},
        "long 100k SPX Dec19 cond corridor 17.25 above 2000",
    ),
    ("variance_option", SWAP | {"option_type": "call"}, "long 100k SPX Dec19 var call 17.25"),
    ("volatility_option", SWAP | {"option_type": "put"}, "long 100k SPX Dec19 vol put 17.25"),
    ("implied_vol_swap", SWAP, "long 100k VIX 20Dec19 implied 17.25"),
    ("basis_swap", SWAP | LEGS | {"spread": "-1.5"}, "100k rec SPX pay VIX Dec19 basis -1.5"),
    ("option", LOTS | {"option_type": "put", "strike": 2800}, "long 200 SPX Dec19 put 2800"),
    ("option", LOTS | {"option_type": "put", "strike": 280, "contract": "XSP"}, "long 200 XSP Dec19 put 280 x100"),
    ("option", LOTS | {"option_type": "put", "strike": 28, "index_scale": "0.01"}, "long 200 0.01*SPX Dec19 put 28"),
    ("future", LOTS | {"price": "2941.25", "contract": "ES"}, "long 200 ES Dec19 future 2941.25 x50"),
    (
        "straddle_option",
        LOTS | {"straddle_expiry": D("2020-03-20"), "strike": 180},
        "long 200 SPX Dec19/Mar20 straddle option 180",
    ),
    (
        "forward_vol_agreement",
        {"expiry": D("2019-12-20"), "straddle_expiry": D("2020-03-20"), "strike": 15.5, "vega_notional": 250_000},
        "long 250k SPX Dec19/Mar20 FVA 15.5",
    ),
    ("timer_option", TIMER | {"start_date": D("2018-12-21")}, "long 4,000 SPX timer call 2900 budget 18 0.75Y"),
    (
        "variance_future",
        LOTS | {"start_date": D("2018-12-24"), "price": "306.25", "contract": "VA"},
        "long 200 VA 24Dec18/Dec19 var future 306.25 (17.50 vol)",
    ),
    ("vix_future", {"expiry": D("2019-03-19"), "price": 16, "quantity": 5}, "long 5 VX Mar19 future 16 x1000"),
    ("vix_future", {"expiry": D("2019-03-27"), "price": 16, "quantity": 5}, "long 5 VX 27Mar19 future 16 x1000"),
    (
        "vix_option",
        {"contract_month": "2019-12", "option_type": "call", "strike": 20, "quantity": 5},
        "long 5 VIX Dec19 call 20 x100",
    ),
]


def agreed(product, terms, reference=REFERENCE):
    return Trade.agreed(trade(product, trade_date=DEALT, **terms), reference)


@pytest.mark.parametrize(("product", "terms", "words"), EXAMPLES)
def test_a_trade_is_described_in_a_traders_words(product, terms, words):
    assert agreed(product, terms).description == words


def test_every_product_has_an_example():
    assert {product for product, _, _ in EXAMPLES} == set(PRODUCTS)


@pytest.mark.parametrize(
    ("size", "words"),
    [
        ("2500", "2,500"),
        ("12500", "12.5k"),
        ("100001", "100,001"),
        ("1250000", "1.25m"),
        ("1255000", "1,255k"),
        ("2e9", "2bn"),
        ("123456.78", "123,456.78"),
        ("99999.999", "~100,000"),
        ("0.004", "0.004"),
    ],
)
def test_a_size_is_exact_or_says_that_it_is_not(size, words):
    assert shorthand.size(Decimal(size)) == words


@pytest.mark.parametrize(
    ("level", "words"), [("17.2500", "17.25"), ("17.253847", "~17.2538"), ("1e3", "1000"), ("0", "0")]
)
def test_a_level_is_exact_or_says_that_it_is_not(level, words):
    assert shorthand.level(Decimal(level)) == words


def test_the_size_is_what_terminations_have_left_by_the_day():
    swap = agreed("variance_swap", SWAP).terminate("2019-02-01", fee=0, fraction="0.4")
    swap = swap.terminate("2019-03-01", fee=0, fraction="0.5")
    assert swap.description == "long 30k of 100k SPX Dec19 var 17.25"
    assert describe(swap.product, REFERENCE, swap.events, D("2019-02-01")).startswith("long 60k of 100k SPX")
    assert describe(swap.product, REFERENCE, swap.events, D("2019-01-31")).startswith("long 100k SPX")


def test_a_third_friday_is_no_listed_expiry_in_tokyo():
    tokyo = ReferenceData({"NKY": Underlying("NKY", "XTKS", "JPY")}, {"XTKS": published_calendar("XTKS")})
    terms = trade("variance_swap", trade_date=D("2019-01-04"), underlying="NKY", **SWAP)
    assert Trade.agreed(terms, tokyo).description == "long 100k NKY 20Dec19 var 17.25"


def test_a_new_product_is_described_by_its_own_name():
    class Digital(Expiring):
        product: Literal["digital"] = "digital"
        strike: Amount

    class KnockOut(VarianceSwap):
        product: Literal["knock_out"] = "knock_out"

    digital = Digital(**trade("digital", trade_date=DEALT, strike=3000, **LOTS))
    assert describe(digital, REFERENCE) == "long 200 SPX Dec19 digital 3000"
    assert (
        KnockOut(**trade("knock_out", trade_date=DEALT, **SWAP)).description()
        == "long 100k SPX 20Dec19 knock out 17.25"
    )

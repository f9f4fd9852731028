"""`terminate` at a vol, against calculations by hand. No smile is stored, for none is needed."""

import itertools
import math
import shutil

import pytest

from tests.desks import EXPIRIES, TODAY, D, Loader, one_of, sessions, trade
from volrisk import Desk
from volrisk.errors import InputError, MarketDataError

UNWOUND = D("2025-01-14")
DAYS = sessions(TODAY, UNWOUND)  # The exchange was shut on 9 January, as was known by the trade date.
CLOSES = dict(zip(DAYS, (100, 101, 99, 102, 103, 101, 104, 105), strict=True))
SQUARES = [math.log(after / before) ** 2 for before, after in itertools.pairwise(CLOSES.values())]
END = EXPIRIES[1]
PAID = D("2025-04-07")
N = len(sessions(TODAY, END)) - 1
LEFT = len(sessions(UNWOUND, END)) - 1
RATE = 5.0
SWAP = trade("variance_swap", end_date=END, strike=20, vega_notional=100_000)


def with_market(load):
    load.closes(CLOSES)
    load.closes(dict.fromkeys(DAYS, 18.0), "VIX")
    load.rates(DAYS, RATE)


@pytest.fixture(scope="module")
def new_database(new_database, tmp_path_factory):
    folder = tmp_path_factory.mktemp("unwind")
    path = shutil.copyfile(new_database, folder / "market.db")
    with Desk(path) as desk:
        with_market(Loader(desk, folder))
    return path


@pytest.fixture
def desk(desk, location, tmp_path_factory):
    if "://" in location:
        with_market(Loader(desk, tmp_path_factory.mktemp("files")))
    return desk


def discount(paid, since=UNWOUND):
    return math.exp(-RATE / 100 * (paid - since).days / 365)


def variance(squares=SQUARES, rest=25**2):
    return (10_000 * 252 * sum(squares) + LEFT * rest) / N


def fee(desk, terms, at=25, **how):
    desk.book(terms)
    desk.terminate(terms["trade_id"], UNWOUND, at=at, reason="unwind", **how)
    return float(desk.get_trade(terms["trade_id"]).events.terminations[-1].fee)


GAMMA_SQUARES = [square * close / 100 for square, close in zip(SQUARES, list(CLOSES.values())[1:], strict=True)]
UP_SQUARES = [square for square, close in zip(SQUARES, CLOSES.values(), strict=False) if close >= 101]


@pytest.mark.parametrize(
    ("terms", "payoff"),
    [
        ({}, 2500 * (variance() - 400)),
        ({"side": "short"}, -2500 * (variance() - 400)),
        ({"cap": 2.5}, 2500 * (variance() - 400)),
        ({"cap": 1.1}, 2500 * (22**2 - 400)),
        ({"product": "volatility_swap"}, 100_000 * (math.sqrt(variance()) - 20)),
        ({"product": "gamma_swap"}, 2500 * (variance(GAMMA_SQUARES, 1.05 * 25**2) - 400)),
        ({"product": "corridor_variance_swap", "lower": 101}, 2500 * (variance(UP_SQUARES) - 400)),
        ({"start_date": D("2025-02-03")}, 2500 * (25**2 - 400)),
        ({"product": "implied_vol_swap", "underlying": "VIX"}, 100_000 * (25 - 20)),
        ({"product": "implied_vol_swap", "underlying": "VIX", "reset": "advance"}, 100_000 * (18 - 20)),
    ],
)
def test_the_fee_is_the_payoff_with_the_vol_for_the_rest_discounted(desk, terms, payoff):
    assert fee(desk, SWAP | terms) == pytest.approx(payoff * discount(PAID), abs=0.006)


def test_a_week_under_way_counts_its_move_and_the_days_left_of_it(desk):
    # The Thursday fixing of 9 January rolls to the 10th. Two of the four days to the 16th have passed.
    squares = math.log(101 / 100) ** 2 + math.log(105 / 101) ** 2
    expected = 2500 * ((10_000 * 52 * squares + 11.5 * 25**2) / 13 - 400) * discount(PAID)
    assert fee(desk, SWAP | {"sampling": "weekly"}) == pytest.approx(expected, abs=0.006)


def test_each_period_is_unwound_and_discounted_apart(desk):
    terms = SWAP | {"product": "volatility_swap", "period": "1M", "end_date": D("2025-03-03")}
    returns = len(sessions(TODAY, "2025-02-03")) - 1
    first = math.sqrt((10_000 * 252 * sum(SQUARES) + (len(sessions(UNWOUND, "2025-02-03")) - 1) * 25**2) / returns)
    expected = 100_000 * ((first - 20) * discount(D("2025-02-05")) + 5 * discount(D("2025-03-05")))
    assert fee(desk, terms) == pytest.approx(expected, abs=0.006)


def test_a_vix_future_is_not_discounted(desk):
    assert fee(desk, one_of("vix_future", side="short"), at="22.5%") == -10 * 1000 * 2.5


def test_a_share_of_what_is_left_is_brought_to_the_day_of_the_fee(desk):
    whole = 2500 * (variance() - 400)
    assert fee(desk, SWAP, fraction="40%") == pytest.approx(0.4 * whole * discount(PAID), abs=0.006)
    later = D("2025-02-14")
    second = fee(desk, SWAP, fraction=0.5, fee_date=later)
    assert second == pytest.approx(0.3 * whole * discount(PAID, later), abs=0.006)


def test_the_command_shows_its_workings_and_keeps_the_vol(desk, cli):
    desk.book(SWAP)
    done = cli("trade", "terminate", "T1", "--date", UNWOUND, "--at", 25, "--fraction", "50%", "--reason", "unwind")
    realized = math.sqrt(10_000 * 252 * sum(SQUARES) / 7)
    assert f"With {realized:.2f} realised over 7 returns to {UNWOUND}, and 25 for the {LEFT} left" in done.err
    expected = f"terminated 50% on {UNWOUND} at 25 for a fee of {1250 * (variance() - 400) * discount(PAID):,.2f}"
    assert desk.trade("T1")["history"][1]["summary"] == expected


@pytest.mark.parametrize(
    "product",
    ["corridor_variance_swap", "basis_swap", "option", "future", "variance_option", "vix_option", "timer_option"],
)
def test_a_product_that_no_vol_settles_is_refused(desk, product):
    with pytest.raises(InputError) as refusal:
        fee(desk, one_of(product))
    assert refusal.value.code == "not_unwound_at_a_vol"


@pytest.mark.parametrize(
    "given",
    [{}, {"fee": 1, "at": 20}, {"at": 0.2}, {"at": "high"}, {"at": 20, "fraction": "150%"}, {"fee": 1, "fraction": 50}],
)
def test_an_unclear_request_is_refused(desk, given):
    desk.book(SWAP)
    with pytest.raises(InputError) as refusal:
        desk.terminate("T1", UNWOUND, reason="unwind", **given)
    assert refusal.value.code == "bad_argument"


def test_a_missing_close_or_rate_is_named_and_never_filled_in(desk, load):
    desk.book(SWAP)
    with pytest.raises(MarketDataError, match=r"2025-01-15.*--fee"):
        desk.terminate("T1", "2025-01-15", at=25, reason="unwind")
    load.closes(dict.fromkeys(sessions("2025-01-15", "2025-01-31"), 105))
    with pytest.raises(MarketDataError) as refusal:
        desk.terminate("T1", "2025-01-31", at=25, reason="unwind")
    assert refusal.value.code == "no_rates"
    assert desk.get_trade("T1").version == 1


def test_a_fee_in_a_traders_words_and_the_description_of_what_is_left(desk):
    desk.book(SWAP)
    desk.terminate(SWAP["trade_id"], UNWOUND, fee="-55k", fraction="40%", reason="unwind")
    fee_row = desk.cashflows(UNWOUND)[0]
    assert desk.get_trade(SWAP["trade_id"]).events.terminations[-1].fee == -55_000
    assert fee_row["description"].startswith("long 60k of 100k SPX")

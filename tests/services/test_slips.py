"""Slips that a booking or a termination must warn of, and fair deals that it must not.

The market is flat at 20 with no rates, so values have closed forms.
"""

import math
import shutil
from pathlib import Path
from statistics import NormalDist

import pytest

from tests.desks import EXPIRIES, TODAY, D, Loader, every_product, one_of, trade
from volrisk import Desk
from volrisk.demo.book import at_market
from volrisk.products.catalog import PRODUCTS
from volrisk.services.trades.slips import prices, review

SPOT = 3000.0
TOMORROW = D("2025-01-03")
YEAR = EXPIRIES[4]  # 365 days and 250 returns away
FAIR_STRIKE = 20 * math.sqrt(252 / 250)
PUT_PRICE = 2700 * NormalDist().cdf(math.log(0.9) / 0.2 + 0.1) - SPOT * NormalDist().cdf(math.log(0.9) / 0.2 - 0.1)
SWAP = trade("variance_swap", end_date=YEAR, strike=20, vega_notional=50_000)
PUTS = trade("option", option_type="put", strike=2700, expiry=YEAR, quantity=200)
FUTURE = trade("future", expiry=EXPIRIES[1], price=SPOT, quantity=20, multiplier=50)


@pytest.fixture(scope="module")
def new_database(new_database, tmp_path_factory):
    folder = tmp_path_factory.mktemp("slips")
    path = shutil.copyfile(new_database, folder / "market.db")
    with Desk(path) as desk:
        with_market(Loader(desk, folder))
    return path


def with_market(load):
    load.market({TODAY: SPOT})
    load.unfitted_models()
    load.desk.import_limits(load.file("date,book,underlying,limit", [(TODAY, "flow", "SPX", 100_000)]))


@pytest.fixture
def desk(desk, location, tmp_path_factory):
    if "://" in location:
        with_market(Loader(desk, tmp_path_factory.mktemp("files")))
    return desk


def codes(notices):
    return [notice.code for notice in notices]


def as_options(terms):
    return [f"--set={name}={value}" for name, value in terms.items()]


@pytest.mark.parametrize(
    ("terms", "code", "words"),
    [
        (PUTS | {"premium": 62.5}, "premium_off_market", "a premium of 62.50 in all is far from its value of 21,535"),
        (SWAP | {"vega_notional": 50_000_000}, "over_limit", "against 100,000"),
    ],
)
def test_a_slip_warns_however_it_is_booked(desk, load, cli, terms, code, words):
    assert codes(desk.book(terms, dry_run=True).warnings) == [code]
    for source in (as_options(terms), [load.trades([terms])]):
        done = cli("book", *source, "--dry-run")
        assert done.status == 0 and words in done.err
    assert desk.trades().rows == []
    assert codes(desk.book(terms).warnings) == [code]
    assert len(desk.trades()) == 1


@pytest.mark.parametrize(
    ("terms", "cause"),
    [
        (PUTS | {"premium": 107.7}, "unit_price_as_total"),
        (PUTS | {"premium": 107.7, "side": "short", "contract": "SPX", "book": "free"}, "unit_price_as_total"),
        (PUTS | {"premium": 9, "strike": 2900, "expiry": D("2025-01-10")}, "unit_price_as_total"),
        (PUTS | {"unit_premium": 21_535}, "total_as_unit_price"),
        (PUTS | {"premium": 2_153_500, "quantity": 200}, "contracts_as_units"),
        (PUTS | {"premium": 1077, "quantity": 10, "multiplier": 100}, "multiplier_left_out"),
        (PUTS | {"unit_premium": 10.77}, "decimal_point"),
        (PUTS | {"premium": 0}, "unexplained"),
        (PUTS | {"unit_premium": 107.7, "option_type": "call"}, "unexplained"),
        (PUTS | {"strike": 270}, "decimal_point"),
        (FUTURE | {"price": 300}, "decimal_point"),
        (FUTURE | {"price": 30_000}, "decimal_point"),
        (FUTURE | {"price": 3200}, "unexplained"),
        (one_of("vix_future", price=200), "decimal_point"),
        (SWAP | {"strike": 400}, "variance_points"),
        (SWAP | {"strike": 400, "cap": 2.5, "trade_date": TOMORROW}, "variance_points"),
        (SWAP | {"strike": 12, "end_date": D("2025-01-10")}, "unexplained"),
        (SWAP | {"strike": 24}, "unexplained"),
        (one_of("corridor_variance_swap", lower=2700, strike=400), "variance_points"),
        (one_of("basis_swap", spread=15), None),
        (one_of("variance_option", unit_premium=40, book="free"), None),
    ],
)
def test_kindred_slips_warn_and_name_their_cause(desk, terms, cause):
    (deal,) = desk.book(terms, dry_run=True).review.deals
    assert deal.status == "suspect"
    assert cause in (None, deal.notice.fields["cause"].code)


def test_value_and_price_are_given_as_data(desk):
    booked = desk.book([PUTS | {"side": "short", "unit_premium": 110}, SWAP | {"trade_id": "T2", "strike": 19.5}])
    assert booked.rows == [{"booked": 2, "already_booked": 0}] and not booked.warnings
    put, swap = booked.deals
    expected = {"level": 110, "fair_level": PUT_PRICE, "price": -22_000, "value": -200 * PUT_PRICE}
    assert {name: put[name] for name in expected} == pytest.approx(expected, rel=1e-6)
    assert put["gain"] == pytest.approx(200 * (110 - PUT_PRICE), rel=1e-4)
    assert swap["fair_level"] == pytest.approx(FAIR_STRIKE, rel=1e-4)
    assert swap["gain"] == pytest.approx(50_000 / 39 * (FAIR_STRIKE**2 - 19.5**2), rel=1e-3)
    (limit,) = booked.limits
    assert (limit["vega_before"], limit["vega"]) == pytest.approx((0, put["vega"] + swap["vega"]))
    assert swap["vega"] == pytest.approx(50_000 / 19.5 * 20 * 252 / 250, rel=1e-3)


def test_a_terminal_gets_every_table_and_a_program_the_released_row(desk, cli):
    shown = cli("book", *as_options(SWAP), "--dry-run").out
    assert "Would book" in shown and "Value against price" in shown and "Vega limits" in shown
    assert cli("book", *as_options(SWAP), "--dry-run", "--format=json", "--section=deals").rows[0]["status"] == "ok"
    assert cli("book", *as_options(SWAP), "--section=nothing").status == 2
    assert cli("book", *as_options(SWAP), "--format=json").rows == [{"booked": 1, "already_booked": 0}]


@pytest.mark.parametrize(("vol", "spot"), [(21.5, 0.98 * SPOT), (18.5, 1.02 * SPOT)])
def test_every_product_dealt_fairly_after_a_days_move_passes(desk, load, vol, spot):
    dealt = [terms | {"book": "free", "premium": None} for terms in every_product(TOMORROW, spot=SPOT, knock_out=True)]
    dealt = [{name: value for name, value in terms.items() if value is not None} for terms in dealt]
    before = shutil.copyfile(desk.location, load.folder / "before.db") if "://" not in desk.location else None
    load.market({TOMORROW: spot}, vol=vol, index=vol)
    fair = at_market(desk, dealt)
    with Desk(before) if before else desk.as_user("tester") as yesterday:
        booked = yesterday.book(fair, dry_run=True)
    assert [deal.status for deal in booked.review.deals] == ["ok"] * len(PRODUCTS)
    assert "off_market" not in " ".join(codes(booked.warnings))


def test_a_basis_swap_has_a_spread_though_its_legs_offset(desk):
    (fair,) = at_market(desk, [one_of("basis_swap", book="free")])
    assert not desk.book(fair | {"spread": float(fair["spread"]) + 0.75}).warnings


def test_a_worthless_option_may_cost_a_tick(desk):
    assert not desk.book(PUTS | {"strike": 1800, "expiry": EXPIRIES[0], "unit_premium": "0.15"}).warnings


def test_an_option_with_no_premium_is_said_to_be_unchecked(desk):
    booked = desk.book(PUTS)
    assert not booked.warnings and booked.notes[0].fields["why"].code == "no_premium"


def test_limits_count_trades_since_the_run_and_spare_those_that_reduce_a_breach(desk):
    desk.book(SWAP)
    desk.eod(TODAY)
    assert not desk.book(SWAP | {"trade_id": "T2", "vega_notional": 40_000}).warnings
    assert codes(desk.book(SWAP | {"trade_id": "T3", "vega_notional": 30_000}).warnings) == ["over_limit"]
    reduced = desk.book(SWAP | {"trade_id": "T4", "vega_notional": 5000, "side": "short"})
    assert not reduced.warnings and reduced.limits[0]["breach"]
    assert not desk.book(SWAP | {"trade_id": "T5", "vega_notional": 1e7, "book": "free"}).limits.rows


def test_an_amendment_gets_the_same_checks(desk):
    desk.book([SWAP, PUTS | {"trade_id": "P", "unit_premium": 108}, SWAP | {"trade_id": "T2", "vega_notional": 1}])
    assert not desk.amend("P", {"quantity": 300}, reason="size").warnings
    assert codes(desk.amend("P", {"premium": 108}, reason="slip").warnings) == ["premium_off_market"]
    assert not desk.amend("P", {"comment": "tail"}, reason="label").warnings
    assert "likely_duplicate" in codes(desk.amend("T2", {"vega_notional": 50_000}, reason="slip").warnings)
    desk.cancel("T2", reason="slip")
    amended = desk.amend("T1", {"vega_notional": 5e7}, reason="slip")
    assert codes(amended.warnings) == ["over_limit"]
    assert amended.limits[0]["vega"] - amended.limits[0]["vega_before"] == pytest.approx(4.995e7 * 252 / 250, rel=1e-3)


# Short 100,000 at 19.16 is worth 100,000 / (2 * 19.16) * (19.16 ** 2 - 403.2), and half of it about -47,100.
SHORT = SWAP | {"side": "short", "strike": 19.16, "vega_notional": 100_000, "book": "free"}
HALF = 50_000 / (2 * 19.16) * (19.16**2 - FAIR_STRIKE**2)


@pytest.mark.parametrize(
    ("fee", "cause"),
    [(55_000, "wrong_sign"), (-470_000, "decimal_point"), (-55_000, None), (-20_000, None), (10_000, None)],
)
@pytest.mark.parametrize("date", [TODAY, TOMORROW])
def test_a_fee_is_set_against_the_value_of_the_piece(desk, fee, cause, date):
    desk.book(SHORT)
    ended = desk.terminate("T1", date, fee=fee, fraction="50%", reason="unwind")
    (deal,) = ended.deals
    assert (deal["price"], deal["value"], deal["gain"]) == pytest.approx((fee, HALF, fee - HALF), abs=50)
    assert [warning.fields["cause"].code for warning in ended.warnings] == [cause] * bool(cause)


def test_a_fee_warns_on_the_command_line_and_a_dry_run_stores_nothing(desk, cli):
    desk.book(SHORT)
    terms = ("trade", "terminate", "T1", "--date", TODAY, "--fee", "+55000", "--fraction", "50%")
    done = cli(*terms, "--dry-run")
    assert done.status == 0 and "a fee of +55,000 is far from the -47," in done.err and "Would add" in done.out
    assert desk.get_trade("T1").version == 1
    assert cli(*terms).status == 2  # It has no reason.
    assert "sign looks wrong" in cli(*terms, "--reason=unwind").err
    assert desk.get_trade("T1").events.share_left() == 0.5


def test_an_options_fee_is_a_total_for_what_is_left(desk):
    desk.book(PUTS | {"unit_premium": 108})
    assert not desk.terminate("T1", TODAY, fee=150 * 108, fraction=0.75, reason="sold").warnings
    for fee, cause in ((108, "unit_price_as_total"), (-50 * 108, "wrong_sign")):
        (warning,) = desk.terminate("T1", TODAY, fee=fee, dry_run=True).warnings
        assert warning.fields["cause"].code == cause
    (warning,) = desk.terminate("T1", TODAY, fee=50 * 108, fraction=0.2, dry_run=True).warnings
    assert warning.fields["cause"].code == "fee_for_the_whole"


def test_unwinding_a_hedge_can_breach_a_limit(desk):
    desk.book([SWAP | {"vega_notional": 120_000}, SWAP | {"trade_id": "H", "side": "short"}])
    ended = desk.terminate("H", TOMORROW, fee=0, reason="unwind")
    assert codes(ended.warnings) == ["over_limit"]
    assert ended.limits[0]["vega"] == pytest.approx(120_000 * 252 / 250, rel=1e-3)


def test_a_seasoned_strike_meets_the_market_of_its_own_day_or_none(desk, load):
    later = D("2025-01-08")
    load.closes({D(day): SPOT for day in ("2025-01-03", "2025-01-06", "2025-01-07")})
    load.market({later: SPOT}, vol=40.0)
    seasoned = SWAP | {"book": "free"}

    def status(**terms):
        return desk.book(seasoned | terms, dry_run=True).review.deals[0].status

    assert (status(), status(strike=40)) == ("ok", "suspect")
    assert (status(trade_date=later, strike=40), status(trade_date=later)) == ("ok", "suspect")
    assert status(trade_date=D("2025-01-07"), strike=40) == "unchecked"
    assert status(trade_date=later, start_date=TODAY) == "unchecked"
    assert status(trade_date=later, start_date=TODAY, strike=1600) == "suspect"


def test_with_no_market_it_books_and_says_what_went_unchecked(desk, load):
    desk.import_limits(load.file("date,book,underlying,limit", [(TODAY, "flow", "SX5E", 100_000)]))
    booked = desk.book(SWAP | {"underlying": "SX5E", "vega_notional": 5e7})
    assert booked[0]["booked"] == 1
    assert codes(booked.notes) == ["price_unchecked", "limits_unchecked"]
    assert codes(booked.warnings) == ["larger_than_limit"]
    assert "fee_unchecked" in codes(desk.terminate("T1", TODAY, fee=1, reason="unwind").notes)


def test_a_smile_with_no_close_still_checks_a_strike(desk, load):
    later = D("2025-02-10")
    load.smiles({later: SPOT})
    assert codes(desk.book(SWAP | {"trade_date": later, "strike": 400, "book": "free"}).warnings) == ["off_market"]


def test_a_check_that_fails_stops_neither_the_booking_nor_the_other_checks(desk, monkeypatch):
    def broken(*_):
        raise ZeroDivisionError("no value")

    monkeypatch.setattr(review, "check_prices", broken)
    assert codes(desk.book(SWAP | {"vega_notional": 5e7}).warnings) == ["check_failed", "over_limit"]
    assert len(desk.trades()) == 1


def test_a_huge_slip_in_a_large_file_comes_first(desk, monkeypatch):
    monkeypatch.setattr(prices, "MOST_PRICED", 10)
    swaps = [SWAP | {"trade_id": f"S{n}", "vega_notional": 100 + n, "strike": 20 + 10 * (n % 2)} for n in range(60)]
    swaps[30] |= {"strike": 400}
    swaps[40] |= {"vega_notional": 5e7}
    booked = desk.book([*swaps, PUTS | {"premium": 62.5}])
    named = [(warning.code, warning.fields.get("trade_id")) for warning in booked.warnings]
    assert named[:2] == [("over_limit", None), ("larger_than_limit", "S40")]
    assert named[2:4] == [("off_market", "S30"), ("premium_off_market", "T1")]
    assert booked.warnings[-1].fields["more"] == 32 - 20


def test_a_likely_duplicate_warns_within_a_file_and_against_the_store(desk):
    first = SWAP | {"book": "free"}

    def repeats(*trades):
        return [tuple(duplicate) for duplicate in desk.book(trades, dry_run=True).review.duplicates]

    assert repeats(first, first | {"trade_id": "T2"}) == [("T2", "T1", False)]
    desk.book(first | {"counterparty_ref": "A"})
    again = first | {"trade_id": "T2"}
    assert repeats(again | {"book": "other", "counterparty": "BANK", "strike": "20.00"}) == [("T2", "T1", True)]
    assert codes(desk.book(again | {"counterparty_ref": "A"}, dry_run=True).warnings) == ["likely_duplicate"]
    assert repeats(first | {"counterparty_ref": "A"}) == []
    for other in ({"side": "short"}, {"vega_notional": 1}, {"counterparty": "Fund"}, {"counterparty_ref": "B"}):
        assert repeats(again | other) == []
    desk.cancel("T1", reason="wrong id")
    assert repeats(again) == []


def test_a_real_blotter_passes_on_the_close_before_it_was_dealt(real_data, tmp_path):
    market = real_data / "market"
    with Desk.create(tmp_path / "real.db") as desk:
        days = [D("2019-04-26")]
        load = Loader(desk, tmp_path)
        load.closes(dict.fromkeys(days, 2939.88))
        load.rates(days, 2.45)
        desk.import_chain(market / "chains/spx_2019/SPX_20190426.csv", symbol="SPX")
        booked = desk.book(Path(__file__).parents[2] / "fixtures/blotter.csv")
    assert [deal.status for deal in booked.review.deals] == ["ok"] * 8

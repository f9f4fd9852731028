"""`price`, `quote` with terms left out, `what_if`, and indicative figures."""

import csv
import io
import json
import math
import shutil
import zipfile

import pytest

from tests.desks import EXPIRIES, STRIKES, TODAY, D, Loader, every_product, sessions, skewed, trade
from volrisk import Desk
from volrisk.cli.main import run
from volrisk.errors import InputError, MarketDataError

NEXT = D("2025-01-03")
END = EXPIRIES[4]
SWAP = {"product": "variance_swap", "underlying": "SPX", "end_date": END}
VIX_FUTURE = trade("vix_future", expiry="2025-03-18", price=21, quantity=10)
FIGURES = ("pv", "fair_strike", "delta", "gamma", "vega")


@pytest.fixture(scope="module")
def make(tmp_path_factory, new_database):
    """Opens a loader on a copy of a desk's database, or on a new one."""
    opened = []

    def loader(like=None):
        folder = tmp_path_factory.mktemp("pricing")
        if like:
            assert run(["--db", like.desk.location, "db", "backup", str(folder / "desk.db")]) == 0
        else:
            shutil.copyfile(new_database, folder / "desk.db")
        opened.append(Desk(folder / "desk.db"))
        return Loader(opened[-1], folder)

    yield loader
    for desk in opened:
        desk.close()


@pytest.fixture(scope="module")
def flat(make):
    """SPX at 100 and NDX at 200, with vols of 20 and 30 and no rates. It has no trade and no run."""
    load = make()
    load.market()
    load.closes({TODAY: 200}, "NDX")
    load.smiles({TODAY: 200}, 30.0, symbol="NDX")
    return load


@pytest.fixture(scope="module")
def skew(make):
    load = make()
    load.market(vol=skewed, rate=3.0)
    load.unfitted_models()
    return load


@pytest.fixture(scope="module")
def marked(make, flat):
    """Short SPX variance in one book and long NDX in another, with limits and imported vega."""
    load = make(flat)
    swap = {"end_date": END, "vega_notional": 100_000}
    load.desk.book(
        [
            trade("variance_swap", **swap, side="short", strike=20),
            trade("variance_swap", **swap, trade_id="N1", book="tech", underlying="NDX", strike=30),
        ]
    )
    limits = [("flow", "SPX", 150_000, TODAY), ("*", "*", 500_000, TODAY), ("tech", "NDX", 150_000, TODAY)]
    load.desk.import_limits(load.file("book,underlying,limit,date", limits))
    load.desk.import_vega(load.file("date,book,underlying,tenor,vega", [(TODAY, "notes", "SPX", "3M", 7000)]))
    load.desk.eod(TODAY)
    return load


def flat_strike(vol, start, end):
    """A flat smile's total variance, over the returns that the swap counts."""
    return vol * math.sqrt(252 * (end - start).days / 365 / (len(sessions(start, end)) - 1))


def codes(notices):
    return [getattr(notice, "code", None) for notice in notices]


def refusal(call, *arguments, error=InputError, **keywords):
    with pytest.raises(error) as caught:
        call(*arguments, **keywords)
    return caught.value


# price


def test_a_run_needs_nothing_but_a_symbol(flat):
    prices = flat.desk.price("spx")
    assert ",".join(column.name for column in prices.columns) == "tenor,start_date,end_date,bid,mid,offer,atm_vol"
    assert [row["tenor"] for row in prices] == ["1M", "2M", "3M", "6M", "9M", "Dec25", "1Y", "18M", "Dec26", "2Y"]
    assert {row["start_date"] for row in prices} == {TODAY}
    assert [prices[row]["end_date"] for row in (0, 5)] == [D("2025-02-03"), D("2025-12-19")]
    assert codes(prices.notes)[:2] == ["latest_market", "bid_offer"]
    assert not flat.desk.runs().rows


def test_strikes_on_a_flat_smile_are_the_closed_form(flat):
    prices = flat.desk.price("SPX", tenors="1M,2025-07-03,1Y/2Y,2025-04-03/2026-01-02")
    assert [(row["start_date"], row["end_date"]) for row in prices] == [
        (TODAY, EXPIRIES[0]),
        (TODAY, EXPIRIES[3]),
        (END, EXPIRIES[5]),
        (EXPIRIES[1], END),
    ]
    for row in prices:
        assert row["mid"] == pytest.approx(flat_strike(20, row["start_date"], row["end_date"]), abs=1e-6)
        assert row["atm_vol"] == pytest.approx(20)


def test_a_forward_start_has_the_forward_vol(make):
    load = make()
    load.market(vol=lambda _, years: 20 if years < 1.5 else 25)
    (row,) = load.desk.price("SPX", tenors="1Y/2Y")
    near, far = ((day - TODAY).days / 365 for day in (END, EXPIRIES[5]))
    forward = math.sqrt((25**2 * far - 20**2 * near) / (far - near))
    assert row["atm_vol"] == pytest.approx(forward)
    assert row["mid"] == pytest.approx(flat_strike(forward, END, EXPIRIES[5]), abs=1e-6)


def test_a_swap_booked_at_mid_is_marked_at_zero(make, skew):
    desk = make(skew).desk
    swaps = [
        ("SPX", "variance_swap", {}),
        ("SPX", "variance_swap", {"cap": "1.3"}),
        ("SPX", "volatility_swap", {"cap": "1.3"}),
        ("SPX", "volatility_swap", {"period": "3M"}),
        ("SPX", "gamma_swap", {"cap": "1.5"}),
        ("SPX", "corridor_variance_swap", {"lower": 90, "conditional": True}),
        ("VIX", "implied_vol_swap", {}),
        ("SPX", "basis_swap", {"receive_leg": "realized:SPX", "pay_leg": "implied:VIX"}),
    ]
    trades = []
    for symbol, product, terms in swaps:
        others = {name: value for name, value in terms.items() if name != "cap"}
        for row in desk.price(symbol, tenors="Dec25,3M/9M", product=product, cap=terms.get("cap"), terms=others):
            level = {"spread" if product == "basis_swap" else "strike": row["mid"]}
            dates = {"start_date": row["start_date"], "end_date": row["end_date"]}
            trades.append(trade(product, trade_id=f"T{len(trades)}", vega_notional=1e6, **terms, **level, **dates))
    desk.book(trades)
    desk.eod(TODAY)
    assert [row["pv"] for row in desk.marks()] == pytest.approx([0] * 16, abs=0.01)
    assert trades[2]["strike"] < trades[0]["strike"] - 0.5  # The cap was worth something.


def test_the_fitted_model_s_capped_strike_is_a_fixed_point_too(make):
    load = make()
    load.market(vol=skewed)
    (row,) = load.desk.price("SPX", tenors="1Y", cap="2.5x")
    quoted = load.quote("variance_swap", end_date=END, cap=2.5, strike=row["mid"], vega_notional=1e6)
    assert "forward_variance" in quoted["parameters"]
    assert quoted["pv"] == pytest.approx(0, abs=0.01)


@pytest.mark.parametrize(
    ("choices", "widths"),
    [
        ({}, [0.5, 0.5]),
        ({"product": "Vol Swap"}, [0.8, 0.8]),
        ({"product": "gamma_swap"}, [0.5, 0.5]),
        ({"spreads": 0.3}, [0.3, 0.3]),
        ({"spreads": {"dec25": 1}}, [0.5, 1]),
        ({"spreads": {"variance_swap": 0, "variance_swap:3M": 2}}, [2, 0]),
    ],
)
def test_bid_and_offer_are_the_hedge_s_spread_or_the_user_s(flat, choices, widths):
    prices = flat.desk.price("SPX", tenors="3M,Dec25", **choices)
    assert [2 * (row["offer"] - row["mid"]) for row in prices] == pytest.approx(widths)
    assert [2 * (row["mid"] - row["bid"]) for row in prices] == pytest.approx(widths)
    assert "bid_offer" in codes(prices.notes)


@pytest.mark.parametrize(
    ("choices", "code"),
    [
        ({"tenors": "Dec24"}, "bad_maturity"),
        ({"tenors": "Dec26/Dec25"}, "bad_maturity"),
        ({"tenors": "soon"}, "bad_date"),
        ({"tenors": "2025-07-04"}, "not_a_trading_day"),
        ({"product": "option"}, "bad_choice"),
        ({"product": "Capped Var"}, "bad_choice"),
        ({"cap": 0.5}, "bad_term"),
        ({"terms": {"strike": 20}}, "bad_argument"),
        ({"spreads": {"5Y": 1}}, "unused_override"),
        ({"spreads": -1}, "bad_argument"),
    ],
)
def test_a_run_that_cannot_be_meant_is_refused(flat, choices, code):
    assert refusal(flat.desk.price, "SPX", **choices).code == code


def test_a_tenor_that_cannot_be_priced_fails_alone(make):
    load = make()
    load.market(vol=lambda _, years: 30 if years < 1.5 else 15)
    prices = load.desk.price("SPX", tenors="1Y,1Y/2Y")
    assert [row["mid"] is None for row in prices] == [False, True]
    assert (prices.failed, codes(prices.warnings)) == (1, ["negative_forward_variance"])
    assert "moved_too_far" in codes(load.desk.price("SPX", tenors="1Y/2Y", vol=-1).warnings)


def test_the_latest_market_is_the_last_whole_one(make, flat):
    load = make(flat)
    assert refusal(load.desk.price, "RUT", error=MarketDataError).code == "no_market"
    assert refusal(load.desk.price, "SPX", NEXT, error=MarketDataError).code == "no_close"

    def start(symbol="SPX", **choices):
        prices = load.desk.price(symbol, tenors="1Y", **choices)
        return prices[0]["start_date"], codes(prices.warnings)

    load.smiles({NEXT: 100})
    load.closes({NEXT: 200}, "NDX")
    assert start() == (TODAY, ["later_market"])
    assert start("NDX") == (TODAY, ["later_market"])
    assert start("NDX", allow_stale=1) == (NEXT, [])
    load.closes({NEXT: 100})
    assert start() == (NEXT, [])
    both = load.desk.quote([SWAP, SWAP | {"underlying": "NDX"}])
    assert (both.failed, str(TODAY) in both.title, "later_market" in codes(both.warnings)) == (0, True, True)


# quote


def test_a_quote_needs_no_date_strike_side_or_size(flat):
    quotes = flat.desk.quote(SWAP)
    (row,) = quotes
    fair = flat_strike(20, TODAY, END)
    assert (row["fair_strike"], row["pv"]) == (pytest.approx(fair), pytest.approx(0, abs=0.1))
    assert row["vega"] == pytest.approx(100_000 * fair / 20)
    assert codes(quotes.notes)[:3] == ["latest_market", "assumed_trade_date", "assumed_terms"]
    assert f"side long, vega_notional 100,000, strike {fair:.4f} (at market)" in quotes.notes[2]


def test_a_trader_s_words_are_quoted_as_the_run_prices_them(flat):
    words = {"product": "Var Swap", "underlying": "SPX Index", "cap": "2.5x"}
    quotes = flat.desk.quote([words | {"maturity": tenor} for tenor in ("Dec25", "Dec25/Dec26", "3M")], spot="-2%")
    prices = flat.desk.price("SPX Index", tenors="Dec25,Dec25/Dec26,3M", cap="2.5x", spot="-2%")
    assert [row["fair_strike"] for row in quotes] == pytest.approx([row["mid"] for row in prices])


def test_terms_that_are_given_stand(flat):
    quotes = flat.desk.quote(SWAP | {"side": "short", "variance_notional": 10, "strike": 25}, TODAY)
    assert quotes[0]["pv"] == pytest.approx(10 * (25**2 - flat_strike(20, TODAY, END) ** 2))
    assert "assumed_terms" not in codes(quotes.notes)


def test_every_product_is_struck_at_market(skew):
    left_out = ("side", "strike", "price", "vega_notional", "quantity", "premium", "trade_date")
    bare = [{name: value for name, value in terms.items() if name not in left_out} for terms in every_product()]
    rows = {row["trade_id"]: row for row in skew.desk.quote(bare)}
    assert {row["status"] for row in rows.values()} == {"ok"}
    for name, row in rows.items():
        if name.endswith(("swap", "future")) and name != "basis_swap":
            assert row["pv"] == pytest.approx(0, abs=0.1), name
    # At the money forward, a call is worth what a put is.
    options = [terms for terms in bare if terms["product"] in ("option", "vix_option", "variance_option")]
    calls, puts = (skew.desk.quote([terms | {"option_type": kind} for terms in options]) for kind in ("call", "put"))
    assert [row["pv"] for row in calls] == pytest.approx([row["pv"] for row in puts], rel=1e-5)


def test_a_trade_with_no_market_level_fails_with_the_reason(flat):
    quotes = flat.desk.quote(SWAP, NEXT)
    assert (quotes.failed, quotes[0]["error"].code) == (1, "no_close")


# what_if


def test_what_if_is_what_booking_and_an_end_of_day_give(make, marked):
    added = [
        trade("variance_swap", trade_id="W1", side="short", end_date=EXPIRIES[2], strike=20, vega_notional=80_000),
        trade("option", trade_id="W2", option_type="put", expiry=EXPIRIES[1], strike=95, quantity=50_000),
    ]
    changes = len(marked.desk.log())
    sections = marked.desk.what_if(added)
    assert len(marked.desk.log()) == changes
    booked = make(marked).desk
    booked.book(added)
    booked.eod(TODAY)
    for column, desk in (("before", marked.desk), ("after", booked)):
        ladder = {row["bucket"]: row["vega"] for row in desk.vega(underlying="SPX") if row["vega"]}
        assert {row["bucket"]: row[column] for row in sections["ladder"] if row[column]} == pytest.approx(ladder)
        limits = {row["book"]: row["vega"] for row in desk.limits() if row["book"] != "tech"}
        assert {row["book"]: row[column] for row in sections["limits"]} == pytest.approx(limits)
        stress = {row["scenario"]: row["pnl"] for row in desk.stress()}
        assert {row["scenario"]: row[column] for row in sections["stress"]} == pytest.approx(stress, abs=1e-4)
    assert [row["breach"] for row in sections["limits"]] == [False, True]
    assert "over_limit" in codes(sections["stress"].warnings)


def test_what_if_needs_no_run_and_no_book(flat):
    sections = flat.desk.what_if(SWAP)
    assert {row["before"] for row in [*sections["ladder"], *sections["stress"]]} == {0}
    assert sum(row["after"] for row in sections["ladder"]) == pytest.approx(sections["quote"][0]["vega"])


def test_what_if_says_when_it_may_mislead(marked):
    assert codes(marked.desk.what_if(SWAP)["stress"].warnings) == ["no_book_limit"]
    again = SWAP | {"trade_id": "T1", "book": "flow"}
    assert codes(marked.desk.what_if(again)["stress"].warnings) == ["counted_twice"]


def test_what_if_on_moves_adds_the_quoted_vega_to_the_moved_book(marked):
    swap = SWAP | {"product": "volatility_swap", "end_date": EXPIRIES[0], "book": "flow"}
    sections = marked.desk.what_if(swap, spot=95, vol=2)
    (held,) = marked.desk.greeks(underlying="SPX", spot=95, vol=2)
    assert sum(row["before"] for row in sections["ladder"]) == pytest.approx(held["vega"] + 7000)
    assert sum(row["change"] for row in sections["ladder"]) == pytest.approx(sections["quote"][0]["vega"])
    assert {row["indicative"] for rows in sections.values() for row in rows} == {
        "NDX vol +2; SPX 95.00 (-5.00%) vol +2"
    }


# Indicative figures


def test_a_live_swap_counts_the_move_as_a_return(marked):
    (close,) = marked.desk.greeks(underlying="SPX")
    (moved,) = marked.desk.greeks(underlying="SPX", spot="-2%", vol="+1.5")
    notional = -100_000 / (2 * 20)
    per_square = notional * 10_000 * 252 / (len(sessions(TODAY, END)) - 1)
    move = math.log(0.98)
    assert moved["pv"] - close["pv"] == pytest.approx(per_square * (move**2 + 0.215**2 - 0.2**2))
    assert moved["delta"] == pytest.approx(2 * per_square * move, rel=1e-5)


def test_a_new_swap_starts_from_the_moved_spot(flat):
    live = SWAP | {"trade_id": "live", "trade_date": TODAY}
    new, counted, also_new = flat.desk.quote([SWAP, live, SWAP | {"side": "short"}], spot=90)
    fair = flat_strike(20, TODAY, END)
    accrued = 10_000 * 252 / (len(sessions(TODAY, END)) - 1) * math.log(0.9) ** 2
    assert [new["fair_strike"], also_new["fair_strike"]] == pytest.approx([fair, fair])
    assert counted["fair_strike"] == pytest.approx(math.sqrt(fair**2 + accrued))
    assert (counted["trade_id"], new["vega"]) == ("live", pytest.approx(-also_new["vega"]))
    assert flat.desk.price("SPX", tenors="1Y", spot=90)[0]["mid"] == pytest.approx(fair)


@pytest.mark.parametrize("sticky", ["strike", "moneyness"])
def test_new_trades_are_priced_as_on_a_reloaded_market(make, skew, sticky):
    shift = math.log(0.97) if sticky == "strike" else 0.0
    reloaded = make()
    strikes = [strike / math.exp(shift) for strike in STRIKES]
    reloaded.market({TODAY: 97.0}, lambda k, years: skewed(k + shift, years) + 1.5, rate=3.0, strikes=strikes)
    reloaded.unfitted_models()
    trades = [{name: value for name, value in terms.items() if name != "trade_date"} for terms in every_product()]
    trades = [terms for terms in trades if "start_date" not in terms]  # A variance future counts the move.
    moves = {"spot": 97, "vol": 1.5, "sticky": sticky}
    for moved, expected in zip(skew.desk.quote(trades, **moves), reloaded.desk.quote(trades), strict=True):
        # Loading fits a spline to variances, and a move shifts a spline of vols.
        figures = {name: expected[name] for name in FIGURES if expected[name] is not None}
        assert {name: moved[name] for name in figures} == pytest.approx(figures, rel=2e-3, abs=1e-4)
    mids = [row["mid"] for row in reloaded.desk.price("SPX")]
    assert [row["mid"] for row in skew.desk.price("SPX", **moves)] == pytest.approx(mids, abs=2e-3)


def test_a_live_book_moves_as_under_stress(make, skew):
    desk = make(skew).desk
    desk.book(every_product())
    desk.eod(TODAY)
    close = {row["product"]: row for row in desk.greeks(by="product")}
    stress = {row["product"]: row["pnl"] for row in desk.stress(spot=[-4], vol=[2], by="product")}
    moved = {
        row["product"]: row["pv"] - close[row["product"]]["pv"] for row in desk.greeks(by="product", spot="-4%", vol=2)
    }
    assert moved == pytest.approx(stress, rel=1e-4)
    for row in desk.greeks(by="product", spot=100):
        assert row == pytest.approx(close[row["product"]] | {"indicative": "SPX unmoved"})


def test_theta_leads_to_the_mark_of_a_close_at_those_levels(make, flat):
    trades = [
        trade("variance_swap", end_date=END, strike=20, vega_notional=100_000),
        trade("variance_swap", trade_id="ends", end_date=NEXT, strike=20, vega_notional=1000),
        trade("option", trade_id="put", option_type="put", expiry=NEXT, strike=99, quantity=1000, payment_lag=1),
    ]
    load = make(flat)
    moved = load.desk.quote(trades, spot=97, vol=1.5)
    load.market({NEXT: 97.0}, 21.5)
    assert [row["pv"] + row["theta"] for row in moved] == pytest.approx([row["pv"] for row in load.desk.quote(trades)])


def test_vix_futures_keep_their_gap_to_the_moved_smile(make, flat):
    load = make(flat)
    modelled, raised = (load.desk.quote(VIX_FUTURE, vol=vol)[0]["fair_strike"] for vol in (0, 2))
    assert raised - modelled == pytest.approx(2 * modelled / 20)
    load.desk.import_futures(load.file("date,symbol,expiry,price", [(TODAY, "VIX", "2025-03-18", 23)]))
    assert load.desk.quote(VIX_FUTURE, vol=2)[0]["fair_strike"] == pytest.approx(23 + raised - modelled)
    in_advance = {"product": "implied_vol_swap", "underlying": "VIX", "end_date": END, "reset": "advance"}
    new, fixed = load.desk.quote([in_advance, in_advance | {"trade_date": TODAY}], vol=2)
    assert (new["fair_strike"], fixed["fair_strike"]) == pytest.approx((22, 20))


def test_a_future_that_has_no_smile_to_follow_is_not_shown_as_unmoved(make):
    load = make()
    load.closes({TODAY: 100})
    load.rates([TODAY])
    load.desk.import_futures(load.file("date,symbol,expiry,price", [(TODAY, "VIX", "2025-03-18", 23)]))
    assert load.desk.quote(VIX_FUTURE)[0]["fair_strike"] == pytest.approx(23)
    assert load.desk.quote(VIX_FUTURE, vol=2)[0]["error"].code == "no_smile"


def test_a_level_is_for_one_underlying(marked):
    def labels(**moves):
        return {row["indicative"] for row in marked.desk.greeks(**moves)}

    assert refusal(marked.desk.greeks, spot=98).code == "ambiguous_spot"
    assert labels(spot=["spx=98"]) == {"NDX unmoved; SPX 98.00 (-2.00%)"}
    assert labels(spot=["-1%", "SPX=98"], vol={"NDX": -1}) == {"NDX 198.00 (-1.00%) vol -1; SPX 98.00 (-2.00%)"}
    assert labels(vol="1.5") == labels(vol="+1.5") == {"NDX vol +1.5; SPX vol +1.5"}


@pytest.mark.parametrize(
    ("moves", "code"),
    [
        ({"spot": "-2"}, "ambiguous_spot"),
        ({"spot": -2}, "ambiguous_spot"),
        ({"spot": "2"}, "far_spot"),
        ({"spot": "98%"}, "far_spot"),
        ({"spot": math.nan}, "far_spot"),
        ({"spot": "lower"}, "bad_argument"),
        ({"spot": ["99", "98"]}, "bad_argument"),
        ({"spot": "VIX=22"}, "bad_argument"),
        ({"spot": "NDX=199"}, "unused_override"),
        ({"vol": "21.5"}, "ambiguous_vol"),
        ({"vol": "+5%"}, "bad_argument"),
        ({"vol": "-20.5"}, "bad_argument"),
        ({"vol": math.inf}, "bad_argument"),
    ],
)
def test_a_move_with_no_one_meaning_is_refused(flat, moves, code):
    assert refusal(flat.desk.price, "SPX", tenors="1Y", **moves).code == code


def test_intraday_greeks_have_the_day_s_dealing(make, marked):
    desk = make(marked).desk
    (before,) = desk.greeks(underlying="SPX", spot=98)
    future = {"expiry": EXPIRIES[1], "price": 99, "quantity": 1000}
    desk.book(
        [trade("future", trade_id=name, trade_date=day, **future) for name, day in (("F1", NEXT), ("F2", EXPIRIES[0]))]
    )
    desk.terminate("T1", NEXT, fee=0, fraction="0.5", reason="unwound")
    after = desk.greeks(underlying="SPX", spot=98)
    assert after[0]["delta"] == pytest.approx(before["delta"] / 2 + 98_000)
    assert after[0]["pv"] == pytest.approx(before["pv"] / 2 - 1000)
    assert "dealt_since" in codes(after.notes)


@pytest.mark.slow
@pytest.mark.parametrize(
    "command",
    [
        "price SPX --tenor 3M",
        "price SPX --tenor 3M --columns tenor,mid",
        "quote --set product=variance_swap --set underlying=SPX --set end_date=2026-01-02",
        "quote --set product=variance_swap --set underlying=SPX --set end_date=2026-01-02 --what-if",
        "report greeks --underlying SPX",
    ],
)
def test_indicative_figures_are_labelled_in_every_format_and_never_stored(marked, capsys, tmp_path, command):
    def printed(*more):
        arguments = ["--db", marked.desk.location, *command.split(), "--spot", "-2%", "--vol", "+1.5", *map(str, more)]
        assert run(arguments) == 0
        return capsys.readouterr().out

    label = "SPX 98.00 (-2.00%) vol +1.5"
    stored = (marked.desk.log().rows, marked.desk.greeks().rows)
    assert "indicative at" in printed().splitlines()[0]
    assert all(label in row["indicative"] for row in json.loads(printed("--format", "json")))
    assert all(label in row["indicative"] for row in csv.DictReader(io.StringIO(printed("--format", "csv"))))
    printed("--output", tmp_path / "out.html")
    assert label in (tmp_path / "out.html").read_text()
    printed("--output", tmp_path / "out.xlsx")
    with zipfile.ZipFile(tmp_path / "out.xlsx") as workbook:
        assert any(label.encode() in workbook.read(name) for name in workbook.namelist())
    assert (marked.desk.log().rows, marked.desk.greeks().rows) == stored

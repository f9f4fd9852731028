import datetime as dt
import itertools
import math

import pytest

from tests.desks import EXPIRIES, TODAY, D, one_of, sessions, skewed, trade
from volrisk import InputError

BUCKETS = ["1W", "2W", "1M", "2M", "3M", "6M", "9M", "1Y", "18M", "2Y", "3Y", "5Y"]
SIX_MONTHS, A_YEAR = D("2025-07-02"), D("2026-01-02")
INSTRUMENTS = ["variance_swap", "volatility_swap", "straddle", "vix_future", "implied_vol_swap"]
LEFT = ("vega", "skew", "gamma", "delta")


def swap(**terms):
    return trade("variance_swap", **{"end_date": A_YEAR, "strike": 20, "vega_notional": 100_000} | terms)


def marked(desk, trades):
    desk.book(trades)
    assert not desk.eod(TODAY).failed


def hold(desk, load, symbol="SPX", **vega):
    """`M6=1` is a vega of 1 at 6M, in another system."""
    rows = [(TODAY, symbol, name[1:] + name[0], amount, "options") for name, amount in vega.items()]
    desk.import_vega(load.file("date,underlying,tenor,vega,book", rows))
    desk.eod(TODAY)


def column(report, name):
    return [row[name] for row in report]


def time_ratio(end):
    """A flat vol squared, times this, is a swap's fair variance."""
    return 252 * (end - TODAY).days / 365 / (len(sessions(TODAY, end)) - 1)


@pytest.fixture
def mixed(desk, load):
    load.market(vol=skewed, rate=4.0, dividend_yield=1.5)
    marked(
        desk,
        [
            *map(one_of, ("variance_swap", "volatility_swap", "vix_future", "vix_option")),
            swap(side="short", start_date=EXPIRIES[2], end_date=D("2029-03-01"), book="long"),
        ],
    )


@pytest.mark.usefixtures("mixed")
def test_booking_the_file_flattens_each_bucket(desk, cli, tmp_path):
    path, before = tmp_path / "hedges.csv", column(desk.vega(), "vega")
    proposed = cli("report", "hedge", "--trades", path, "--format", "json")
    assert proposed.status == 0
    assert column(proposed.rows, "bucket") == BUCKETS
    assert column(proposed.rows, "vega_before") == before
    assert "hedges at 3Y, 5Y are extrapolated beyond its last expiry, 2027-01-04" in proposed.err

    assert cli("book", path).status == 0
    desk.eod(TODAY)

    after = column(desk.vega(), "vega")
    assert max(map(abs, after)) < 0.001 * sum(map(abs, before))
    assert column(proposed.rows, "vega_after") == pytest.approx(after, abs=0.01)
    assert all(abs(row["pv"]) < 1e-4 * abs(row["vega"]) for row in desk.marks(book="hedge"))


def test_a_swap_on_a_bucket_date_is_hedged_by_its_mirror(desk, load):
    load.market()
    fair = 20 * math.sqrt(time_ratio(A_YEAR))
    marked(desk, swap(strike=round(fair, 6)))
    hedge = desk.hedge()
    (terms,) = hedge.trades
    assert (terms["side"], terms["end_date"], terms["vega_notional"]) == ("short", A_YEAR, 100_000)
    assert terms["strike"] == pytest.approx(fair, abs=1e-4)
    assert hedge.summary[0]["cost"] == 100_000 * 0.5 / 2


@pytest.mark.slow
@pytest.mark.usefixtures("mixed")
@pytest.mark.parametrize("instrument", INSTRUMENTS)
def test_each_instrument_is_at_market_and_leaves_what_the_summary_says(desk, instrument):
    hedge = desk.hedge(instruments=instrument, weighted=True, maturities="6M")
    (summary,), (before,) = hedge.summary, desk.greeks()
    assert summary["within_tolerance"]
    assert abs(summary["weighted_vega_after"]) <= 0.01 * sum(map(abs, column(desk.vega(), "weighted_vega")))

    assert not desk.book(hedge.trades).warnings
    desk.eod(TODAY)

    (after,) = desk.greeks()
    assert [summary[f"{name}_before"] for name in LEFT] == pytest.approx([before[name] for name in LEFT])
    assert [summary[f"{name}_after"] for name in LEFT] == pytest.approx([after[name] for name in LEFT], rel=1e-5)
    assert column(hedge, "vega_after") == pytest.approx(column(desk.vega(), "vega"), abs=0.1)
    paid = sum(each.get("premium", 0) * (1 if each["side"] == "long" else -1) for each in hedge.trades)
    assert after["pv"] - before["pv"] == pytest.approx(paid, abs=1e-4 * abs(hedge.deals[0]["vega"]))

    future = {term: summary[f"future_{term}"] for term in ("side", "quantity", "expiry", "price")}
    assert future["expiry"] == D("2025-03-21")
    marked(desk, trade("future", trade_id="delta", **future))
    assert abs(desk.greeks()[0]["delta"]) <= future["price"] / 2


def test_vix_futures_are_on_the_exchanges_expiries(desk, load):
    load.market()
    hold(desk, load, M2=-50_000)
    (terms,) = desk.hedge(instruments="vix_future", maturities="2M", weighted=True, tolerance="5%").trades
    assert (terms["underlying"], terms["expiry"], terms["side"]) == ("VIX", D("2025-02-19"), "long")
    unlisted = desk.hedge(instruments="vix_future", maturities="3Y")
    assert (unlisted.trades, unlisted.warnings) == (
        [],
        ("No VIX vix_future is listed near 3Y: the last is 2025-09-17.",),
    )


def test_a_straddle_is_one_deal_and_two_trades_struck_at_the_forward(desk, load):
    load.market(rate=4.0)
    hold(desk, load, Y1=-50_000)
    hedge = desk.hedge(instruments="straddle", tolerance=50, max_trades=1)
    call, put = hedge.trades
    assert (call["option_type"], put["option_type"]) == ("call", "put")
    assert call["strike"] == put["strike"] == round(100 * math.exp(0.04), 2)
    vega = 2 * 100 * math.exp(-(0.1**2) / 2) / math.sqrt(2 * math.pi)  # Of one contract, by Black's formula
    assert call["quantity"] == put["quantity"] == math.ceil((50_000 - 50) / vega)
    assert hedge.deals[0]["cost"] == pytest.approx(call["quantity"] * vega * 0.4 / 2, rel=1e-4)


def test_spreads_and_lots_steer_the_choice(desk, load):
    load.market()
    hold(desk, load, M6=103_000, Y1=-52_000)
    spreads = {"volatility_swap": 2, "volatility_swap:1y": 0.1}
    hedge = desk.hedge(instruments=INSTRUMENTS[:2], tolerance=4000, lots={"variance_swap": 25_000}, spreads=spreads)
    short, long = hedge.deals
    assert (short["product"], short["maturity"], short["size"], short["cost"]) == (INSTRUMENTS[0], "6M", 1e5, 25_000)
    assert (long["product"], long["maturity"], long["cost"]) == (INSTRUMENTS[1], "1Y", long["size"] * 0.05)
    assert -4000 <= hedge[BUCKETS.index("1Y")]["vega_after"] < -3000


def test_several_deals_in_a_bucket_share_its_row(desk, load):
    load.market()
    hold(desk, load, Y1=110_000)
    hedge = desk.hedge(instruments=INSTRUMENTS[:2], maturities="1Y", lots={"variance_swap": 100_000})
    assert (len(hedge), len(hedge.deals)) == (12, 2)
    assert sum(column(hedge, "vega_before")) == 110_000
    assert sum(column(hedge, "vega_after")) == pytest.approx(110_000 + sum(column(hedge.deals, "vega")))
    assert hedge[BUCKETS.index("1Y")]["trade_id"] == ", ".join(column(hedge.trades, "trade_id"))


def test_a_tolerance_that_cannot_be_met_gives_the_nearest(desk, load):
    load.market()
    hold(desk, load, M3=20_000, M6=90_000, Y1=-50_000)
    hedge = desk.hedge(max_trades=2, tolerance=1000)
    assert column(hedge.deals, "maturity") == ["6M", "1Y"]
    assert hedge.summary[0]["within_tolerance"] is False
    assert "1,000 cannot be met in 2 trades" in hedge.warnings[0]
    assert "it leaves 3M 20,000." in hedge.warnings[0]


def test_ids_are_repeatable_and_never_reused(desk, load):
    load.market()
    marked(desk, swap())
    first = desk.hedge().trades
    assert desk.hedge().trades == first
    marked(desk, [*first, swap(trade_id="T2")])
    assert column(desk.hedge().trades, "trade_id") == [first[0]["trade_id"] + "-2"]


def test_the_hedge_goes_to_the_book_that_it_hedges(desk, load, cli, tmp_path):
    load.market()
    marked(desk, [swap(book="=a"), swap(trade_id="T2", end_date=SIX_MONTHS)])
    assert set(column(desk.hedge().trades, "book")) == {"hedge"}
    (named,) = desk.hedge(book="flow", hedge_book="macro", dealer="Broker").trades
    assert (named["book"], named["counterparty"], named["end_date"]) == ("macro", "Broker", SIX_MONTHS)
    cli("report", "hedge", "--book", "=a", "--trades", tmp_path / "a.csv")
    marked(desk, tmp_path / "a.csv")
    assert abs(desk.greeks(book="=a")[0]["vega"]) < 10


def test_every_kind_of_file_can_be_booked_even_when_empty(desk, load, cli, tmp_path):
    load.market()
    marked(desk, [swap(), trade("future", trade_id="F", book="delta", expiry=A_YEAR, price=100, quantity=1)])
    for extension, (book, count) in itertools.product(("csv", "json", "xlsx"), (("flow", 2), ("delta", 0))):
        path = tmp_path / f"{book}.{extension}"
        assert cli("report", "hedge", "--book", book, "--instrument", "straddle", "--trades", path).status == 0
        assert desk.book(path, dry_run=True)[0]["booked"] == count


def test_a_failed_trade_makes_only_its_underlying_incomplete(desk, load, cli):
    load.market()
    desk.book([swap(), swap(trade_id="N", underlying="NDX")])
    desk.eod(TODAY)
    hedge = cli("report", "hedge", "--format", "json")
    assert hedge.status == 1
    assert {(row["underlying"], row["incomplete"]) for row in hedge.rows} == {("NDX", True), ("SPX", False)}


def test_imported_vega_with_no_smile_is_left_unhedged_and_says_why(desk, load):
    hold(desk, load, "NDX", M6=1000)
    hedge = desk.hedge()
    assert (hedge.trades, hedge.failed, sum(column(hedge, "vega_after"))) == ([], 1, 1000)
    assert "No NDX close for 2025-01-02" in hedge.warnings[0]


def test_a_market_that_is_shut_is_hedged_from_its_next_close(desk, load):
    holiday = D("2025-01-20")
    load.market({holiday - dt.timedelta(3): 100.0})
    desk.book([swap(trade_date=D("2025-01-17")), swap(trade_id="E", underlying="SX5E", trade_date=D("2025-01-21"))])
    desk.eod(holiday)
    hedge = desk.hedge()
    desk.book(hedge.trades)
    desk.eod(holiday)
    assert set(column(hedge.trades, "start_date")) == {D("2025-01-21")}
    assert max(map(abs, column(desk.vega(), "vega"))) < 100


@pytest.mark.usefixtures("mixed")
def test_the_terminal_shows_the_summary_below_and_fits(cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    for options in ([], ["--instrument", "implied_vol_swap,straddle", "--weighted"]):
        lines = cli("report", "hedge", *options).out.splitlines()
        assert max(map(len, lines)) <= 80
        assert {"vega_before", "vega_after"} <= set(lines[2].split())
        assert "Cost, and what is left, on 2025-01-02" in lines
        assert ("To deal on 2025-01-02" in lines) == bool(options)
    assert column(cli("report", "hedge", "--summary", "--format", "json").rows, "underlying") == ["SPX"]


REFUSALS = [
    ("--instrument stradle", "Use one of: straddle"),
    ("--maturity soon", "not a maturity"),
    ("--maturity 2024-06-03", "not after 2025-01-02"),
    ("--maturity 99Y", "too far"),
    ("--tolerance nan", "--tolerance takes"),
    ("--tolerance -1%", "--tolerance takes"),
    ("--max-trades 0", "1 or more"),
    ("--lot variance_swap=0", "--lot takes"),
    ("--lot 1000", "NAME=VALUE"),
    ("--spread straddle=1", "not in use"),
    ("--spread variance_swap:4M=1", "Its maturities are 1W"),
    ("--dealer=", "needs a name"),
    ("--trades out.html", ".csv, .json or .xlsx"),
    ("--trades same.csv --output same.csv", "its own file"),
    ("--scenario 0.25:0.6", "vol points"),
    ("--scenario 20:20", "no move"),
    ("--scenario 90:2", "cannot move"),
    ("--scenario 60 --weighted", "one variance swap"),
]


def test_bad_options_are_refused(desk, load, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    load.market()
    hold(desk, load, Y1=1000)
    for options, message in REFUSALS:
        outcome = cli("report", "hedge", *options.split())
        assert (outcome.status, outcome.out) == (2, ""), options
        assert message in outcome.err


def test_without_marks_there_is_nothing_to_hedge(desk):
    with pytest.raises(InputError, match="volrisk eod"):
        desk.hedge(TODAY)


def test_sulimas_short_book(desk, load, cli):
    load.market(vol=25.0, rate=5.0)
    hold(desk, load, M6=-55_000)
    hedge = desk.scenario_hedge(from_vol=25, to_vol=60)
    for (row,) in (hedge, cli("report", "hedge", "--scenario", "25:60", "--format", "json").rows):
        assert (row["book_pnl"], row["vega_neutral_notional"], row["side"]) == (-1_925_000, 1100, "long")
        assert row["variance_notional"] == pytest.approx(647.06, abs=0.005)
    (terms,) = hedge.trades
    assert terms["end_date"] == SIX_MONTHS
    assert terms["vega_notional"] / (2 * terms["strike"]) == pytest.approx(647.06, abs=0.005)


def test_in_any_scenario_a_variance_swap_is_offset_by_its_own_size(desk, load):
    load.market(vol=skewed)
    marked(desk, swap(vega_notional=None, variance_notional=2500))
    for to_vol in (15, 60):
        (row,) = desk.scenario_hedge(to_vol=to_vol)
        assert (row["variance_notional"], row["vega_neutral_notional"]) == pytest.approx((-2500, -2500), rel=1e-4)
        assert abs(row["hedged_pnl"]) < 1e-4 * abs(row["book_pnl"])


def test_a_scenario_far_from_the_market_is_flagged(desk, load):
    load.market(vol=15.0)
    hold(desk, load, M6=-55_000)
    assert "sized from 25 but would be struck at 15" in desk.scenario_hedge(from_vol=25, to_vol=60).warnings[0]

import json

import pytest
from pytest import approx

from tests.desks import EXPIRIES, TODAY, D, every_product, skewed, trade
from volrisk import ConflictError, InputError, VarianceSwap

SWAP = {"end_date": EXPIRIES[4], "strike": 20, "vega_notional": 100_000}


def test_a_bad_file_stores_nothing_and_lists_every_bad_row(load, cli):
    rows = [
        trade("variance_swap", trade_id="good", **SWAP),
        trade("variance_swap", trade_id="a", **SWAP | {"strike": 0.2}),
        trade("variance_swap", trade_id="b", **SWAP | {"end_date": "2025-12-25"}),
        trade("variance_swap", trade_id="c", **SWAP | {"end_date": "soon"}),
        trade("variance_swap", trade_id="d", underlying="SPY", **SWAP),
        trade("variance_swap", trade_id="good", **SWAP),
        trade("implied_vol_swap", trade_id="e", underlying="SPX", **SWAP),
        trade(
            "basis_swap", trade_id="f", receive_leg="realized:SPX", pay_leg="realized:SX5E", **SWAP | {"strike": None}
        ),
        trade("variance_swap", trade_id="g", **SWAP | {"end_date": "2099-01-02"}),
    ]
    outcome = cli("book", load.trades(rows))
    expected = [
        ("line 3, column strike", "vol points"),
        ("line 4, column end_date", "Use 2025-12-24 or 2025-12-26"),
        ("line 5, column end_date", "soon"),
        ("line 6, column underlying", "Use one of SPX"),
        ("line 7, column trade_id", "line 2"),
        ("line 8, column underlying", "not a volatility index"),
        ("line 9, column pay_leg", "EUR"),
        ("line 10, column end_date", "Check the year"),
    ]
    lines = outcome.err.splitlines()[1:]
    assert (outcome.status, outcome.out, len(lines), len(load.desk.trades())) == (2, "", len(expected), 0)
    for line, (place, remedy) in zip(lines, expected, strict=True):
        assert place in line and remedy in line


def test_booking_fixes_the_defaults(desk):
    desk.book(VarianceSwap(**trade("variance_swap", **SWAP | {"end_date": "2025-01-17"})))
    desk.book(trade("vix_future", trade_id="T2", contract_month="2025-03", price=20, quantity=1))
    swap, future = desk.trades()
    assert (swap["start_date"], swap["expected_n"], swap["payment_date"]) == (TODAY, 10, D("2025-01-22"))
    assert future["expiry"] == D("2025-03-18")


def test_csv_json_and_set_book_the_same_trades(load, cli, tmp_path):
    trades = every_product()
    assert load.desk.book(load.trades(trades))[0] == {"booked": len(trades), "already_booked": 0}
    (tmp_path / "trades.json").write_text(json.dumps(trades, default=str))
    assert load.desk.book(tmp_path / "trades.json")[0] == {"booked": 0, "already_booked": len(trades)}
    for terms in trades:
        outcome = cli("book", *(f"--set={name}={value}" for name, value in terms.items()), "--format", "json")
        assert outcome.rows == [{"booked": 0, "already_booked": 1}]
    with pytest.raises(ConflictError, match="already booked with strike 20, and this has 21"):
        load.desk.book(trades[0] | {"strike": 21})


def test_a_dry_run_stores_nothing(desk):
    assert desk.book(every_product(), dry_run=True)[0]["booked"] == len(every_product())
    assert len(desk.trades()) == 0


def test_a_quote_is_what_the_marks_show_and_stores_nothing(load):
    load.market(vol=skewed, rate=4)
    changes = len(load.desk.log())
    quoted = load.desk.quote(every_product(), TODAY)
    assert len(load.desk.log()) == changes
    load.desk.book(every_product())
    load.desk.eod(TODAY)
    marked = {row["trade_id"]: row for row in load.desk.marks(TODAY)}
    assert {row["trade_id"]: row for row in quoted} == marked


@pytest.mark.slow
def test_one_trade_has_the_mark_that_it_has_in_a_batch(load):
    load.market(vol=skewed, rate=4)
    trades = every_product() + [
        each | {"trade_id": f"far {each['product']}"} for each in every_product(near=EXPIRIES[3], far=EXPIRIES[5])
    ]
    for terms, row in zip(trades, load.desk.quote(trades, TODAY), strict=True):
        (alone,) = load.desk.quote(terms, TODAY)
        assert (alone["pv"], alone["vega"]) == approx((row["pv"], row["vega"]), rel=1e-9, abs=1e-6)


def test_xml_files_book_and_their_currency_is_checked(desk):
    assert desk.book("fixtures/portfolio.ore.xml")[0]["booked"] >= 1
    with pytest.raises(InputError, match="--party"):
        desk.book("fixtures/variance_swap.fpml.xml")
    desk.add_underlying("EURO", calendar="XNYS", currency="EUR")
    with pytest.raises(InputError, match="in EUR and the trade in USD"):
        desk.book("fixtures/portfolio.ore.xml", symbols={"SPX": "EURO", "RIC:.SPX": "EURO"})

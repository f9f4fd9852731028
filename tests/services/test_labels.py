"""A trade's strategy, trader, counterparty's reference and comment."""

import json
import shutil

import pytest
from pytest import approx

from tests.desks import EXPIRIES, TODAY, D, Loader, every_product, trade
from volrisk import Desk, InputError
from volrisk.cli.main import run

FRIDAY = D("2025-01-03")
LABELS = {"strategy": "carry", "trader": "ann", "counterparty_ref": "GS-001", "comment": "Rolled 50% from March"}


def swap(trade_id, vega, **terms):
    return trade("variance_swap", trade_id=trade_id, end_date=EXPIRIES[1], strike=20, vega_notional=vega, **terms)


def fill(desk, load):
    load.market({TODAY: 100, FRIDAY: 101}, expiries=EXPIRIES[:3], strikes=(0.8, 1, 1.2))
    desk.book([swap("A", 1000, **LABELS), swap("B", 2000, strategy="carry", trader="bob"), swap("C", 4000)])
    desk.eod(TODAY, FRIDAY)


@pytest.fixture(scope="module")
def marked(new_database, tmp_path_factory):
    folder = tmp_path_factory.mktemp("labels")
    shutil.copyfile(new_database, folder / "desk.db")
    with Desk(folder / "desk.db") as desk:
        fill(desk, Loader(desk, folder))
        yield desk, folder / "desk.db"


def ids(report):
    return [row["trade_id"] for row in report]


def test_every_product_takes_them_from_a_file(desk, load):
    desk.book(load.trades([terms | LABELS for terms in every_product()]))
    assert [booked.product.labels for booked in desk.get_trades()] == [LABELS] * len(every_product())


@pytest.mark.parametrize(
    ("where", "expected"),
    [
        ({"strategy": "carry"}, ["A", "B"]),
        ({"strategy": "carry", "trader": "bob"}, ["B"]),
        ({"counterparty_ref": "GS-001"}, ["A"]),
        ({"comment": "ROLLED 50%"}, ["A"]),
    ],
)
def test_they_filter(marked, where, expected):
    desk, _ = marked
    for report in (desk.trades, desk.marks, desk.pnl, desk.cashflows):
        assert ids(report(**where)) == expected


@pytest.mark.parametrize(
    "where", [{"strategy": "cary"}, {"trader": ""}, {"counterparty_ref": "1"}, {"comment": "R_ll"}]
)
def test_a_label_that_no_trade_has_is_refused(marked, where):
    with pytest.raises(InputError) as refusal:
        marked[0].marks(**where)
    assert refusal.value.code == f"unknown_{next(iter(where))}"


def test_they_group(marked):
    desk, _ = marked
    shares = {"ann": 1 / 7, "bob": 2 / 7, None: 4 / 7}  # The swaps differ only in size.
    reports = {
        "vega": desk.vega(by="trader"),
        "gamma": desk.greeks(by="trader"),
        "pnl": desk.stress(spot=[-10], vol=[5], by="trader"),
        "var": desk.var(days=1, by="trader"),
    }
    for figure, report in reports.items():
        whole = sum(row[figure] for row in report)
        found = {name: sum(row[figure] for row in report if row["trader"] == name) / whole for name in shares}
        assert found == approx(shares)


@pytest.mark.parametrize("command", ["trade list", "report marks", "report pnl", "report cashflows"])
def test_they_are_in_the_rows(marked, capsys, command):
    assert run(["--db", str(marked[1]), *command.split(), "--trader", "ann", "--format", "json"]) == 0
    (row,) = json.loads(capsys.readouterr().out)
    assert {name: row[name] for name in LABELS} == LABELS


def test_amending_one_outdates_only_the_latest_run_and_moves_no_mark(desk, load):
    fill(desk, load)
    before = desk.get_marks()["A"]
    desk.amend("A", {"strategy": "skew", "comment": None}, reason="Moved")
    assert [row["outcome"] for row in desk.eod(TODAY, FRIDAY)] == ["unchanged", "restated"]
    after = desk.get_marks(strategy="skew")["A"]
    assert (after.pv, after.trade.comment) == (before.pv, None)
    assert "comment" not in desk.get_trade("A").terms_to_copy


def test_a_label_that_cannot_be_stored_is_refused(desk):
    desk.book(swap("A", 1000))
    with pytest.raises(InputError, match="comment"):
        desk.amend("A", {"comment": "x" * 2001}, reason="Long")

"""Terms that are packed in columns load as their JSON does, and never in its place once either is damaged."""

import datetime as dt
import shutil
import sqlite3
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import sqlalchemy as sa
from pydantic import create_model

from tests.databases import upgrade_release_one
from tests.desks import TODAY, D, Loader, every_product, one_of, trade
from tests.storage.test_seals import FRIDAY, edit
from volrisk import Desk
from volrisk.books.events import NO_EVENTS
from volrisk.errors import StorageError
from volrisk.market.assembly import market_on
from volrisk.pricing.batch import batches
from volrisk.pricing.portfolio import Portfolio
from volrisk.products.catalog import PRODUCTS, make_product
from volrisk.products.term_columns import Column
from volrisk.risk.marking import mark
from volrisk.storage import run_store, stored_contracts, tables, term_blocks
from volrisk.storage.database import Database
from volrisk.storage.maintenance import upgrade
from volrisk.storage.store import Store
from volrisk.storage.trade_selection import EVERYTHING, Selection

UNUSUAL = [
    {"sampling": "weekly", "book": "Zoë's"},
    {"cap": 2.5, "comment": "two\nlines"},
    {"vega_notional": None, "variance_notional": 2500, "side": "short"},
    {"dividend_adjusted": False, "returns": "simple", "max_postponement": 0},
    {"end_date": D("2025-10-09")},  # It would pay on a bank holiday.
    {},
]
SWAPS = [trade(**one_of("variance_swap", trade_id=f"S{number}", **terms)) for number, terms in enumerate(UNUSUAL)]


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(term_blocks, "FEWEST_TO_PACK", 4)
    monkeypatch.setattr(term_blocks, "MOST_IN_A_BLOCK", 7)


@contextmanager
def reading(location):
    database = Database(location)
    with database.read() as connection:
        yield Store(connection), connection
    database.close()


def spans(connection):
    return connection.execute(sa.select(*tables.term_block.c["first_id", "last_id"]).order_by("first_id")).all()


def assert_loads_as_its_trades(store, selection=EVERYTHING):
    """Against the trades as `selected` parses them, term by term."""
    loaded = store.trades.portfolio(dt.date.max, None, selection)
    trades = {
        trade.product.trade_id: trade for trade in store.trades.selected(selection) if trade.status != "cancelled"
    }
    assert {product.trade_id: product for product in loaded.products} == {n: t.product for n, t in trades.items()}
    assert {loaded.products[row].trade_id: events for row, events in loaded.events.items()} == {
        name: trade.events for name, trade in trades.items() if trade.events != NO_EVENTS
    }
    for batch in batches(loaded.products, loaded.events):
        assert len({product.family for product in batch.products}) == 1
        for term in type(batch.first).model_fields.keys() - {
            "product",
            "trade_id",
            "book",
            "counterparty",
            *batch.first.labels,
        }:
            for place, product in enumerate(batch.products):
                value = getattr(product, term)
                if isinstance(value, str):
                    assert batch.equals(term, value).tolist() == [getattr(p, term) == value for p in batch.products]
                elif isinstance(value, dt.date):
                    assert batch.days(term)[place] == value.toordinal()
                elif value is not None:
                    assert batch.numbers(term)[place] == float(value)
    return loaded


def test_a_book_that_grew_in_steps_loads_as_its_trades(desk, location):
    desk.book(SWAPS[:3])
    desk.book([*every_product(knock_out=True), *SWAPS[3:]])
    desk.amend("S0", {"strike": 21}, reason="Slip")
    desk.terminate("S1", TODAY, fee=5, fraction=0.5, reason="Unwind")
    desk.cancel("option", reason="Twice")
    desk.amend("S2", {"strike": 22}, reason="Slip")
    desk.amend("S5", {"strike": 23}, reason="Slip")
    with reading(location) as (store, connection):
        assert spans(connection) == [(1, 3), (4, 10), (11, 17), (18, 23), (24, 27)]
        assert len(assert_loads_as_its_trades(store)) == 22
        assert len(assert_loads_as_its_trades(store, Selection(product="variance_swap"))) == 7
        assert len(assert_loads_as_its_trades(store.as_of(store.seen - 4))) == 23
    assert desk.verify_database()[0]["status"] == "intact"


def test_release_ones_trades_are_packed_by_the_first_run_after_the_upgrade(tmp_path, location):
    upgrade_release_one(tmp_path, location)
    with reading(location) as (_, connection):
        assert not spans(connection)
    with Desk(location) as desk:
        desk.eod(D("2025-01-06"))  # Every trade fails for want of a market, but the run is stored.
        assert desk.verify_database()[0]["status"] == "intact"
    with reading(location) as (store, connection):
        assert spans(connection)[0][0] == 1
        assert_loads_as_its_trades(store)


def test_a_block_that_release_one_point_one_stored_loads_as_its_trades(tmp_path):
    with closing(sqlite3.connect(tmp_path / "kept.db")) as connection:
        connection.executescript(Path("fixtures/databases/0002.sql").read_text())
    upgrade(tmp_path / "kept.db")
    with reading(tmp_path / "kept.db") as (store, connection):
        assert len(list(term_blocks.blocks_of(connection, np.arange(1, 17)))) == 1
        assert_loads_as_its_trades(store)


def through_life(desk, folder):
    """Books terms that only some trades give, with events before and after, and returns the reports."""
    load = Loader(desk, folder)
    load.market({TODAY: 100, FRIDAY: 101}, rate=4, strikes=(0.6, 0.8, 0.9, 1, 1.1, 1.3))
    load.unfitted_models()
    shut = {"end_date": FRIDAY, "payment_lag": 1, "banks_shut": "2025-01-06 2025-01-07"}
    desk.book([*SWAPS, one_of("variance_swap", trade_id="shut", **shut)])
    desk.amend("S0", {"strike": 21}, reason="Slip")
    desk.eod(TODAY)
    desk.book([*every_product(), one_of("option", trade_id="late", premium_date=FRIDAY, multiplier=10)])
    desk.terminate("S1", FRIDAY, fee=5, fraction=0.5, reason="Unwind")
    desk.cancel("S2", reason="Twice")
    desk.revert("S0", 1, reason="It was right")
    desk.eod(FRIDAY)
    assert [row["status"] for row in desk.verify_runs()] == ["confirmed"] * 2
    return [list(report) for report in (desk.marks(TODAY), desk.marks(), desk.vega(), desk.cashflows(), desk.pnl())]


@pytest.mark.slow
def test_reports_are_the_same_whether_every_version_is_packed_or_none(new_database, tmp_path, monkeypatch):
    reports = []
    for fewest, packed in ((1, 28), (1000, 0)):
        monkeypatch.setattr(term_blocks, "FEWEST_TO_PACK", fewest)
        with Desk(shutil.copyfile(new_database, tmp_path / f"{fewest}.db")) as desk:
            reports.append(through_life(desk, tmp_path))
        with reading(tmp_path / f"{fewest}.db") as (_, connection):
            assert sum(last - first + 1 for first, last in spans(connection)) == packed
    assert reports[0] == reports[1]


def test_families_are_those_of_the_products():
    corridors = [{}, {"conditional": False}, {"upper": 120}, {"cap": 2}, {"underlying": "NDX"}, {"strike": 21}]
    terms = [*every_product(knock_out=True), *(one_of("corridor_variance_swap", **own) for own in corridors), *SWAPS]
    products = list(map(make_product, terms))
    families = dict.fromkeys(product.family for product in products)
    assert len(families) == 17 + 3 + 1  # One a product; three more corridors; and capped variance swaps
    assert [batch.rows.tolist() for batch in batches(products, {})] == [
        [row for row, product in enumerate(products) if product.family == family] for family in families
    ]


@pytest.fixture
def file(new_database, tmp_path):
    with Desk(shutil.copyfile(new_database, tmp_path / "desk.db")) as desk:
        Loader(desk, tmp_path).market()
        desk.book([swap for swap in SWAPS if "cap" not in swap])
    return tmp_path / "desk.db"


def values(file):
    with reading(file) as (store, _):
        return mark(store.trades.portfolio(TODAY, TODAY), market_on(store.market, TODAY)).figure("pv").tolist()


def test_packed_trades_are_marked_without_parsing_each(file, monkeypatch):
    with reading(file) as (store, _):
        parsed = mark(Portfolio.of(store.trades.selected()), market_on(store.market, TODAY))
    read = []
    read_product = stored_contracts.read_product
    monkeypatch.setattr(stored_contracts, "read_product", lambda *stored: read.append(1) or read_product(*stored))
    assert values(file) == parsed.figure("pv").tolist()
    assert len(read) == 1


@pytest.mark.parametrize(
    ("terms", "is_used"),
    [
        ({"max_postponement": (int, 5)}, False),  # One trade gives it, so the block has the default of the others.
        ({"returns": (int, 0)}, False),
        ({"payment_lag": (int, 3)}, True),  # None gives it.
        ({"added": (int, 7)}, True),
    ],
)
def test_a_later_release_uses_a_block_only_if_its_columns_mean_the_same(file, monkeypatch, terms, is_used):
    later = create_model("Later", __base__=PRODUCTS["variance_swap"], **terms)
    monkeypatch.setitem(PRODUCTS, "variance_swap", later)
    with reading(file) as (_, connection):
        blocks = list(term_blocks.blocks_of(connection, np.arange(1, 6)))
    assert len(blocks) == is_used
    ((term, (_, default)),) = terms.items()
    for block in blocks:
        assert block.parts[0][1][term].numbers.tolist() == [default] * 5


def test_a_block_in_another_encoding_is_passed_over(file, monkeypatch):
    before = values(file)
    monkeypatch.setattr(term_blocks, "ENCODING", 2)
    with reading(file) as (_, connection):
        assert not list(term_blocks.blocks_of(connection, np.arange(1, 6)))
    assert values(file) == before


def test_a_run_is_not_confirmed_by_the_wrong_block_that_it_was_priced_from(new_database, tmp_path, monkeypatch):
    write = term_blocks._write

    def with_other_strikes(*arguments):
        for _, terms in arguments[-1]:
            terms.given["strike"] = Column(terms["strike"].numbers + 1)
        write(*arguments)

    monkeypatch.setattr(term_blocks, "_write", with_other_strikes)
    with Desk(shutil.copyfile(new_database, tmp_path / "desk.db")) as desk:
        Loader(desk, tmp_path).market()
        desk.book([swap for swap in SWAPS if "cap" not in swap])
        desk.eod(TODAY)
        assert desk.verify_database().intact
        assert desk.verify_runs()[0]["status"] == "differs"


@pytest.mark.parametrize("wrong", [{"vega_1y": np.array([1.0])}, {"underlying": ["NDX"]}])
def test_a_run_is_not_confirmed_with_wrong_totals_though_they_are_sealed(file, monkeypatch, wrong):
    totals = run_store._total_columns
    monkeypatch.setattr(run_store, "_total_columns", lambda *arguments: totals(*arguments) | wrong)
    with Desk(file) as desk:
        desk.eod(TODAY)
        assert desk.verify_database().intact
        report = desk.verify_runs()
    assert report[0]["status"] == "differs"
    assert {warning.code for warning in report.warnings} == {"total_differs"}


@pytest.mark.parametrize(
    "damage",
    ["cells = zeroblob(length(cells))", "cells = 'text'", "layout = replace(layout, 'short', 'long')", "last_id = 'x'"],
)
def test_a_damaged_block_moves_no_mark_and_is_found(file, damage):
    before = values(file)
    edit(file, f"UPDATE term_block SET {damage}")
    assert values(file) == before
    with Desk(file) as desk:
        assert desk.verify_database()[0]["table"] == "term_block"


@pytest.mark.parametrize(
    "damage", ["terms = substr(terms, 2)", "terms = replace(terms, '\"20\"', '\"-2\"')", "product = 'x'"]
)
def test_a_damaged_trade_is_named_though_its_block_is_sound(file, damage):
    edit(file, f"UPDATE trade_version SET {damage} WHERE trade_id = 'S3'")
    with pytest.raises(StorageError, match="Cannot read version 1 of trade 'S3'"):
        values(file)


def test_a_trade_that_was_edited_is_marked_on_its_json_as_one_in_no_block_is(file):
    before = values(file)
    edit(file, "UPDATE trade_version SET terms = replace(terms, 'short', 'long') WHERE trade_id = 'S2'")
    assert values(file) == [-value if row == 1 else value for row, value in enumerate(before)]
    assert before[1]


def test_a_damaged_trade_that_is_not_yet_packed_stops_no_booking(file):
    with Desk(file) as desk:
        desk.book([one_of("future")])
        edit(file, "UPDATE trade_version SET terms = '{' WHERE trade_id = 'future'")
        desk.book([one_of("option", trade_id=name) for name in "ABC"])
    with reading(file) as (store, connection):
        assert spans(connection) == [(1, 5)]
        assert len(store.trades.portfolio(TODAY, TODAY, Selection(product="option"))) == 3


@pytest.mark.parametrize("fault", ["version", "exposure"])
def test_marks_must_point_to_what_is_stored(file, fault):
    with Desk(file) as desk:
        desk.eod(TODAY)
    with reading(file) as (store, _):
        run = store.runs.latest(TODAY)
        valuation = store.runs.marks(run).valuation
        ids = [1, 2, 3, 4, 6 if fault == "version" else 5]
        valuation = replace(valuation, live=np.arange(5) >= (fault == "exposure"))
        with pytest.raises(ValueError, match="each mark must be of a stored version"):
            store.runs.add(run.change_id, run, ids, valuation)

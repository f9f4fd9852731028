"""A sheet that is booked in batches gives what its trades would give one by one."""

import contextlib
import random
import sqlite3
from dataclasses import replace
from decimal import Decimal
from typing import Annotated

import numpy as np
import pytest
import sqlalchemy as sa
from pydantic import ConfigDict, Field, PlainSerializer, field_validator, model_validator

from tests.desks import EXPIRIES, TODAY, D, every_product, sessions, trade
from volrisk import ConflictError, InputError, VarianceSwap
from volrisk.books import batch_writer
from volrisk.books.ticket import TicketWriter
from volrisk.common.coded import Coded, alike
from volrisk.market.reference import ReferenceData
from volrisk.products.catalog import PRODUCTS
from volrisk.products.contracts import in_columns
from volrisk.products.term_values import has_separate_terms, json_values
from volrisk.services.trades.intake import Intake
from volrisk.storage import inserts, sealing

SWAP = {"end_date": EXPIRIES[4], "strike": 20, "vega_notional": 100_000}
# The closure of 2025-01-09 was announced on 2024-12-30. Banks are shut on 2024-11-11 and 2025-10-13.
TRADED = [D(day) for day in ("2024-11-11", "2024-12-20", "2024-12-23", "2024-12-31", "2025-01-02", "2025-01-03")]
ENDS = [D(day) for day in ("2025-01-07", "2025-03-18", "2025-10-09", "2025-10-13")]
ALWAYS = {
    "trade_date": TRADED,
    "book": ["flow", "Flow", "é \\ book"],
    "counterparty": ["Bank", "OCC", "Cboe"],
    "side": ["long", "Short"],
    "end_date": ENDS,
    "expiry": ENDS,
    "strike": [20, 17.25, "18.50"],
}
SOMETIMES = {
    "start_date": TRADED[1:],
    "payment_date": [D("2025-10-13"), D("2026-01-05")],
    "payment_lag": [0, 3],
    "expected_n": [9, 50, 200],
    "cap": [2.5, 40],
    "sampling": ["weekly", "daily"],
    "period": ["1m", "3M"],
    "premium": [0, 1500],
    "unit_premium": [1.5, 2],
    "multiplier": [100, 7],
    "contract": ["SPXW", "VX"],
    "banks_shut": ["2025-10-14 2025-01-10"],
    "knockout_payment": ["scheduled"],
    "comment": ["100% done"],
}
WRONG = {
    "trade_date": [D("2024-12-25"), D("1970-01-02"), D("2025-03-18"), D("2026-06-01")],
    "end_date": [D("2025-01-09"), D("2099-01-02"), "Dec25", "soon"],
    "payment_date": [D("9025-01-06")],
    "underlying": ["SPY", "VIX", "SX5E", "spx index"],
    "strike": [0.2, "1e-40", "20%"],
    "vega_notional": [-5, "100k", ""],
    "side": ["buy", "up"],
    "book": ["a\x7fb", "x" * 201],
    "upper": [50],
    "product": ["var swap", "Variance-Swap"],
}


def varied(seed):
    """Of each product, several shapes of trade, and several trades of each shape."""
    draw = random.Random(seed)
    rows = []
    for terms in every_product(knock_out=True):
        optional = [name for name in SOMETIMES if name in PRODUCTS[terms["product"]].model_fields]
        for extras in ([], *(draw.sample(optional, draw.randint(1, 2)) for _ in range(3))):
            for _ in range(12):
                row = terms | {name: draw.choice(ALWAYS[name]) for name in ALWAYS if name in terms}
                row |= {name: draw.choice(SOMETIMES[name]) for name in extras}
                if draw.random() < 0.1:
                    name = draw.choice(list(WRONG))
                    row[name] = draw.choice(WRONG[name])
                rows.append(row)
    draw.shuffle(rows)
    return [row | {"trade_id": f"L{line}"} for line, row in enumerate(rows, 2)]


def swaps(count, **terms):
    return [trade("variance_swap", trade_id=f"T{row}", **SWAP | {"strike": 10 + row} | terms) for row in range(count)]


def spelt_out(terms):
    """The columns, with words in place of their numbers."""
    return {name: column.by_word(str) if column.words else column.numbers for name, column in terms.given.items()}


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (1, 2, 3))])
def test_batches_give_the_tickets_warnings_and_faults_of_single_trades(load, desk, monkeypatch, seed):
    monkeypatch.setattr(batch_writer, "FEWEST", 1)
    file = load.trades(varied(seed))
    reference = ReferenceData.built_in()
    revised = {name: replace(first, edition=7, previous=first) for name, first in reference.calendars.items()}
    reference = replace(reference, calendars=revised)
    singly, batched = (Intake.of(file, {"defaults": {"trader": "ann"}}, desk._services.booking._work) for _ in range(2))
    expected = singly.tickets(reference)
    tickets, lines = batched.to_book(reference, TicketWriter(reference))

    assert sum(len(batch) for batch in tickets.batches if batch.own) > len(expected) / 2
    assert any("calendar_edition" in ticket.defaulted for ticket in expected)
    assert list(tickets) == expected
    assert tickets.json() == [ticket.product.as_json() for ticket in expected]
    assert [ticket.product.as_json() for ticket in tickets] == tickets.json()
    assert [f"L{line}" for line in lines] == [ticket.product.trade_id for ticket in expected]
    assert singly.problems and singly.warnings and singly.readings
    assert (batched.problems, batched.warnings, batched.notes) == (singly.problems, singly.warnings, singly.notes)
    packed = {columns.product: (rows, columns) for rows, columns in tickets.in_columns()}
    for rows, columns in in_columns([ticket.product for ticket in expected]):
        own_rows, own = packed[columns.product]
        np.testing.assert_equal((own_rows, spelt_out(own)), (rows, spelt_out(columns)))
    rows = [len(expected) - 1, 0, 7]
    assert list(tickets.take(rows)) == [expected[row] for row in rows]


def test_each_swap_counts_returns_from_its_own_date_on_the_calendar_that_it_knew(load, desk):
    dates = sessions(D("2024-12-26"), D("2025-01-03"))
    rows = [row | {"trade_date": dates[place % 6]} for place, row in enumerate(swaps(60, end_date=D("2025-01-07")))]
    desk.book(load.trades(rows))
    fixed = {(row["start_date"], row["expected_n"], row["payment_date"]) for row in desk.trades()}
    # Those dealt before 30 December expected the exchange to open on 9 January.
    paid = [D("2025-01-09")] * 2 + [D("2025-01-10")] * 4
    assert fixed == set(zip(dates, (7, 6, 5, 4, 3, 2), paid, strict=True))


@pytest.mark.parametrize(
    ("wrong", "column"),
    [({"trade_id": "T3"}, "trade_id"), ({"trade_date": EXPIRIES[4]}, "end_date"), ({"strike": 0.2}, "strike")],
)
def test_one_bad_row_among_many_is_named_and_nothing_is_stored(load, desk, wrong, column):
    rows = swaps(60)
    rows[40] |= wrong
    with pytest.raises(InputError) as refusal:
        desk.book(load.trades(rows))
    assert [(problem.line, problem.column) for problem in refusal.value.problems] == [(42, column)]
    assert len(desk.trades()) == 0


def test_a_sheet_that_is_partly_booked_adds_the_rest_and_names_a_clash(load, desk):
    rows = swaps(120)
    desk.book(load.trades(rows[::2]))
    clashing = [row | {"vega_notional": 5} if row["trade_id"] == "T8" else row for row in rows]
    with pytest.raises(ConflictError) as refusal:
        desk.book(load.trades(clashing))
    assert [(problem.line, problem.column) for problem in refusal.value.problems] == [(10, "vega_notional")]
    booked = desk.book(load.trades([*rows, rows[4] | {"trade_id": "again"}, rows[5] | {"trade_id": "twice"}]))
    assert (booked[0]["booked"], booked[0]["already_booked"]) == (62, 60)
    twins = [warning.fields for warning in booked.warnings if warning.code == "likely_duplicate"]
    assert [(twin["trade_id"], twin["original"]) for twin in twins] == [("again", "T4"), ("twice", "T5")]


def test_a_first_large_booking_keeps_the_indexes_and_is_sealed(load, desk, monkeypatch):
    def indexes():
        with desk._services.booking._work.reading() as store:
            found = sa.inspect(store.trades._connection).get_indexes("trade_version")
        return {index["name"]: index["column_names"] for index in found}

    monkeypatch.setattr(inserts, "_FEWEST_TO_REINDEX", 10)
    before = indexes()
    rows = [row | {"comment": "odd"} if place % 2 else row for place, row in enumerate(swaps(450))]
    desk.book(load.trades(rows))
    assert before and indexes() == before
    assert not desk.verify_database().failed
    assert desk.get_trade("T449").product == VarianceSwap(
        **rows[449], start_date=TODAY, expected_n=250, payment_date=D("2026-01-06")
    )


@pytest.mark.parametrize("failure", [KeyboardInterrupt, MemoryError])
def test_a_large_booking_that_stops_leaves_the_indexes_and_a_reader_never_misses_them(load, desk, monkeypatch, failure):
    query = "SELECT name, sql FROM sqlite_master WHERE tbl_name = 'trade_version' ORDER BY name"
    insert = sealing.insert_by_column
    seen = {}

    def insert_and_stop(connection, table, columns):
        insert(connection, table, columns)
        seen["writer"] = connection.exec_driver_sql(query).all()
        seen["reader"] = reader.execute(query).fetchall()
        raise failure

    with desk._services.booking._work.reading() as store:
        if store.trades._connection.dialect.name != "sqlite":
            pytest.skip("Only SQLite's indexes are rebuilt.")
        path = store.trades._connection.exec_driver_sql("PRAGMA database_list").one().file
    with contextlib.closing(sqlite3.connect(path)) as reader, monkeypatch.context() as patch:
        before = reader.execute(query).fetchall()
        patch.setattr(inserts, "_FEWEST_TO_REINDEX", 10)
        patch.setattr(sealing, "insert_by_column", insert_and_stop)
        with pytest.raises(failure):
            desk.book(load.trades(swaps(60)))
        assert len(seen["writer"]) < len(before)
        assert seen["reader"] == reader.execute(query).fetchall() == before
    assert len(desk.trades()) == 0
    assert not desk.verify_database().failed


def test_a_refusal_shows_a_number_as_it_is_written(load, desk):
    with pytest.raises(InputError) as refusal:
        desk.book(load.trades(swaps(1, annualization=400, payment_lag=2.5)))
    assert [problem.message.split(". ")[0] for problem in refusal.value.problems] == [
        "2.5 cannot be used",
        "400 cannot be used",
    ]


def by_arithmetic(swap):
    return swap.vega_notional * swap.strike > Decimal(6_850_000)


def by_type_first(swap):
    return isinstance(swap.strike, Decimal) and swap.strike > 68


def by_remainder(swap):
    return swap.strike % 69 == 0


def with_errors_hidden(swap):
    with contextlib.suppress(Exception):
        return swap.strike > 68
    return False


@pytest.mark.parametrize("is_too_large", [by_arithmetic, by_type_first, by_remainder, with_errors_hidden])
def test_a_rule_that_reads_a_strike_is_applied_to_each_strike(load, desk, monkeypatch, is_too_large):
    def contradictions(swap):
        return [("strike", "it is too large.")] if is_too_large(swap) else []

    monkeypatch.setattr(VarianceSwap, "contradictions", contradictions)
    with pytest.raises(InputError) as refusal:
        desk.book(load.trades(swaps(60)))
    assert [problem.line for problem in refusal.value.problems] == [61]


@pytest.mark.parametrize(
    ("default", "term", "expected"),
    [
        (lambda swap: {"initial_level": swap.strike}, "initial_level", 17),
        (lambda _: {"vega_notional": Decimal(5)}, "vega_notional", 5),
    ],
)
def test_a_default_may_copy_or_replace_a_term_that_varies(load, desk, monkeypatch, default, term, expected):
    usual = VarianceSwap.defaults
    monkeypatch.setattr(VarianceSwap, "defaults", lambda swap, days: usual(swap, days) | default(swap))
    desk.book(load.trades(swaps(60)))
    assert getattr(desk.get_trade("T7").product, term) == expected


def test_a_product_that_pydantic_reads_or_writes_in_its_own_way_is_not_batched():
    class Rounded(VarianceSwap):
        @field_validator("strike")
        @classmethod
        def _round(cls, strike):
            return round(strike)

    class Overriding(VarianceSwap):
        @model_validator(mode="after")
        def _consistent(self):
            return self

    class Finished(VarianceSwap):
        def model_post_init(self, _):
            pass

    class Shouted(VarianceSwap):
        model_config = ConfigDict(str_to_upper=True)

    class Written(VarianceSwap):
        fee: Annotated[Decimal, PlainSerializer(float)] | None = None

    class Renamed(VarianceSwap):
        fee: int = Field(0, alias="charge")

    class Drawn(VarianceSwap):
        lot: float = Field(default_factory=random.random)

    assert all(map(has_separate_terms, PRODUCTS.values()))
    assert not any(map(has_separate_terms, (Rounded, Overriding, Finished, Shouted, Written, Renamed, Drawn)))


@pytest.mark.parametrize(
    ("values", "texts"),
    [([], []), (["a,\n b", Decimal("1.0")], ['"a,\\n b"', '"1.0"']), ([(1, 2), (3,), None], ["[1,2]", "[3]", "null"])],
)
def test_each_value_has_its_own_json(values, texts):
    assert json_values(values) == texts


def test_rows_are_told_apart_by_more_columns_than_a_number_has_bits():
    columns = [np.array([0, 1, 0]), *[np.array([1, 1, 1])] * 70]
    assert alike(columns)[1].tolist() == [0, 1, 0]
    assert Coded.of("abcab").take(np.array([4, 2, 1])).values == ["b", "c"]

"""Reports that are made a column at a time say what each trade and mark says by itself."""

import copy
import json
import math
import pickle
import textwrap
from dataclasses import replace

import numpy as np
import pytest

from tests.desks import TODAY, every_product, one_of
from volrisk import Report
from volrisk.common.coded import Coded, alike
from volrisk.common.figures import Figures
from volrisk.reports.terminal import table_lines
from volrisk.reports.text_files import csv_lines, json_lines
from volrisk.reports.widths import fold, wrap
from volrisk.results import Column

LAYOUT = (Column("id"), Column("currency"), Column("pv", "money", total=True), Column("strike", "vol"))


def by_column(figures):
    cells = {
        "id": [f"T{row}" for row in range(len(figures))],
        "currency": Coded(["USD", "=EUR"], np.arange(len(figures)) % 2),
        "pv": Figures(np.array(figures)),
        "strike": Figures(-np.array(figures)),
    }
    return Report("Marks", LAYOUT, cells, total_by=("currency",))


def test_figures_are_written_as_python_writes_them():
    random = np.random.default_rng(1)
    edges = [1e-4, np.nextafter(1e-4, 0), 1e15, np.nextafter(1e15, 0), 1e16, 5e-324, 1.7e308, 0.1, 3.0, 2.0**49]
    figures = [*edges, *(random.standard_normal(5000) * 10.0 ** random.integers(-9, 20, 5000))]
    written = [line.split(",")[2] for line in csv_lines(by_column([*figures, -0.0, math.nan, -math.inf]))]
    assert written == ["pv", *(repr(float(figure)) for figure in figures), "0.0", "", ""]


@pytest.mark.parametrize("figures", [[-999.5, 0.004, -0.0, 12345.678, math.nan], [math.nan, 2.5], [math.inf, 1, 2], []])
def test_columns_print_as_rows_do(figures):
    as_rows = Report("Marks", LAYOUT, by_column(figures).rows, total_by=("currency",))
    for write in (csv_lines, json_lines, lambda report: table_lines(report, 80)):
        assert list(write(by_column(figures))) == list(write(as_rows))


@pytest.mark.parametrize("size", range(1, 60, 3))
def test_text_breaks_where_the_standard_library_breaks_it(size):
    text = "short 60k of 100k SPX 18Dec19 cond corridor ~17.2538 in 2250-2900 weekly"
    assert wrap(text, size) == textwrap.wrap(text, size, break_long_words=False, break_on_hyphens=False)


def test_a_wide_character_takes_two_cells_of_a_folded_line():
    assert fold("東京 デスク東京 a b", 5) == ["東京", "デス", "ク東", "京", "a b"]
    assert fold("東京", 1) == ["東", "京"]


@pytest.mark.parametrize("span", [1, 3, 40, 2**40])
def test_each_row_is_grouped_with_the_first_that_has_its_codes(span):
    columns = np.random.default_rng(2).integers(0, span, (3, 50)).repeat(2, axis=1)
    rows = columns.T.tolist()
    firsts, groups = alike(columns)
    assert firsts[groups].tolist() == [rows.index(row) for row in rows]
    assert len(firsts) == len(set(map(tuple, rows)))


def test_rows_are_a_plain_list_that_a_program_may_keep_and_change():
    report = by_column([1.5, math.nan])
    assert pickle.loads(pickle.dumps(report)) == copy.deepcopy(report) == replace(report)
    assert json.loads(json.dumps(report.rows))[1] == {"id": "T1", "currency": "=EUR", "pv": None, "strike": None}
    report.rows.pop()
    report.rows[0]["pv"] = 2.0
    assert (len(report), list(csv_lines(report))[1:]) == (1, ["T0,USD,2.0,-1.5"])


def test_the_list_has_what_each_trade_has(desk):
    capped = one_of("variance_swap", trade_id="capped", cap="2.5", max_postponement=3, comment="a, b")
    desk.book([*every_product(), capped, one_of("future", trade_id="cleared", counterparty="CME")])
    desk.terminate("capped", TODAY, fee=1, fraction=0.4, reason="Unwound")
    desk.cancel("future", reason="Duplicate")
    listed = desk.trades(cancelled=True)
    for row, trade in zip(listed, desk.get_trades(cancelled=True), strict=True):
        product = trade.product
        expected = dict.fromkeys(row) | {term: getattr(product, term) for term in product.model_fields_set}
        expected |= {"underlying": product.symbols[0], "product": product.product, "state": row["state"]}
        expected |= {name: getattr(trade, name) for name in ("version", "status", "description", "size_left")}
        for column in listed.columns:
            if column.kind == "number" and expected[column.name] is not None:
                expected[column.name] = float(expected[column.name])
        assert row == expected | {"settled": False}


def test_a_runs_stored_totals_are_the_sums_of_its_marks(load):
    load.market()
    load.desk.book([one_of("variance_swap", trade_id="V"), one_of("option", trade_id="O")])
    load.desk.eod(TODAY)
    ladders = [mark.ladder for mark in load.desk.get_marks()]
    expected = {bucket: sum(ladder[bucket] for ladder in ladders) for bucket in ladders[0]}
    assert any(expected.values())
    assert {row["bucket"]: row["vega"] for row in load.desk.vega()} == pytest.approx(expected, rel=1e-14)

"""Tables at 100 columns, on a desk with long ids and names, large amounts, two currencies and a failed trade."""

import contextlib
import csv
import io
import json
import re
import shutil

import pytest
import typer

from tests.desks import TODAY, D, Loader, trade
from tests.reports.test_page import table_rows
from volrisk import Desk
from volrisk.cli import main
from volrisk.reports.glance import at_a_glance
from volrisk.reports.terminal import table_lines
from volrisk.results import Column, Glance, Report

NEXT_DAY = D("2025-01-03")
LONG_ID = "529900T8BM49AURSDO55-2025-01-02-EQD-VARSWAP-00000017"
SWAP = {"end_date": D("2025-12-19"), "strike": "17.25", "vega_notional": 100_000}
NAMES = {
    "book": "Equity derivatives flow, Americas",
    "counterparty": "The Ontario Municipal Employees Retirement System",
}
TRADES = [
    trade("variance_swap", trade_id="A", side="short", **SWAP),
    trade("variance_swap", trade_id=LONG_ID, **SWAP | NAMES | {"vega_notional": 45_000_000_000}),
    trade("variance_swap", trade_id="EUR-1", underlying="SX5E", **SWAP | NAMES | {"vega_notional": 2_000_000_000}),
    trade("variance_swap", trade_id="NO-DATA", underlying="NDX", **SWAP),
]
REPORTS = ["report marks", "trade list", "report greeks --by book,counterparty,underlying", "report pnl"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory, new_database):
    folder = tmp_path_factory.mktemp("glance")
    shutil.copyfile(new_database, folder / "desk.db")
    with Desk(folder / "desk.db") as desk:
        load = Loader(desk, folder)
        spots = {TODAY: 100.0, NEXT_DAY: 97.0}
        load.market(spots)
        load.closes(spots, "SX5E")
        load.rates(spots, currency="EUR")
        load.smiles(spots, symbol="SX5E")
        desk.book(TRADES)
        desk.terminate("A", NEXT_DAY, fee=-1000, fraction="0.4", reason="Unwound")
        desk.eod(TODAY, NEXT_DAY)
        load.trades(TRADES).rename(folder / "trades.csv")
    return folder


@pytest.fixture
def run(folder, monkeypatch):
    """A command's status and its two streams, at 100 columns."""
    monkeypatch.setenv("COLUMNS", "100")
    monkeypatch.chdir(folder)

    def command(words, db="desk.db"):
        with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.redirect_stderr(io.StringIO()) as err:
            status = main.run(["--db", str(db), *words.split()])
        return status, out.getvalue(), err.getvalue()

    return command


def rows_of(run, words):
    return json.loads(run(f"{words} --format json")[1])


def cells_of(text):
    """The headings of a lone table, and each of its lines by heading."""
    _, table = text.split("\n\n")
    heading, rule, *lines = table.splitlines()
    places = [slice(*dashes.span()) for dashes in re.finditer("-+", rule)]
    names = [heading[place].strip() for place in places]
    return names, [{name: line[place].strip() for name, place in zip(names, places, strict=True)} for line in lines]


@pytest.mark.parametrize("words", [*REPORTS, "quote trades.csv --date 2025-01-03"])
def test_it_fits_one_table_and_no_figure_is_cut(run, words):
    _, out, _ = run(words)
    assert max(map(len, out.splitlines())) <= 100
    names, lines = cells_of(out)
    rows = rows_of(run, words)
    figures = {"pv", "vega", "pnl"} & set(rows[0])
    assert figures <= set(names)
    for name in figures:
        assert {f"{round(row[name]):,}" for row in rows if row[name] is not None} <= {line[name] for line in lines}
    assert {"ccy", "currency"} & set(names) or not figures
    if "trade_id" in names:
        assert names[:2] == ["trade_id", "description"]
        assert LONG_ID in "".join(line["trade_id"] for line in lines)
        assert "long 45bn SPX Dec25 var 17.25" in " ".join(filter(None, (line["description"] for line in lines)))


def test_a_failure_shows_under_its_row_and_in_the_total(run):
    _, out, _ = run("report marks")
    (error,) = (row["error"] for row in rows_of(run, "report marks") if row["error"])
    assert f"failed error: {error}" in " ".join(out.split()).replace("17.25 ", "")
    assert "Total USD (incomplete)" in out
    assert "status" not in cells_of(run("report marks --underlying SPX")[1])[0]


def test_marks_and_pnl_give_the_size_left_on_their_own_day(run):
    for report in ("marks", "pnl"):
        assert rows_of(run, f"report {report}")[1]["description"] == "short 60k of 100k SPX Dec25 var 17.25"
        assert rows_of(run, f"report {report} --date {TODAY}")[1]["description"] == "short 100k SPX Dec25 var 17.25"


def test_the_causes_that_show_add_up_to_the_pnl(run):
    _, out, _ = run("report pnl --book flow")
    names, (first, *_) = cells_of(out)
    pnl, *causes = (int(first[name].replace(",", "")) for name in names[names.index("pnl") :])
    assert "other" in names
    assert sum(causes) == pytest.approx(pnl, abs=len(causes) / 2)
    row = rows_of(run, "report pnl --book flow")[0]
    assert f"unexplained {round(row['unexplained']):,}" in " ".join(out.split()) or "unexplained" in names


@pytest.mark.parametrize("words", REPORTS)
def test_wide_shows_every_column_that_has_a_value(run, words):
    filled = {name for row in rows_of(run, words) for name, value in row.items() if value is not None}
    tables = run(f"{words} --wide")[1].split("\n\n")[1:]
    assert {name for table in tables for name in table.splitlines()[0].split()} == filled


def test_columns_come_in_the_order_asked_for(run):
    assert cells_of(run("report marks --columns vega_1y,Trade-Id --columns comment")[1])[0][-3:] == [
        "vega_1y",
        "trade_id",
        "comment",
    ]
    assert {"description", "pv", "rho"} <= set(cells_of(run("report marks --book flow --columns +rho")[1])[0])
    assert list(rows_of(run, "report marks --columns pv,ccy")[0]) == ["pv", "currency"]
    assert cells_of(run("trade show A --columns payment_date,amount")[1])[0] == ["payment_date", "amount"]


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("report marks --columns pv,vgea", "no column 'vgea'. The nearest are: vega,"),
        ("report marks --columns ,", "no column ''"),
        ("report marks --wide --columns pv", "Give one of the two"),
        ("report daily --columns pv --output daily.html", "--columns does not apply"),
    ],
)
def test_a_bad_choice_of_columns_is_refused(run, words, said):
    status, out, err = run(words)
    assert (status, out) == (2, "")
    assert said in err


def test_a_mistyped_column_does_not_hide_that_a_change_was_stored(run, tmp_path):
    copy = shutil.copyfile("desk.db", tmp_path / "copy.db")
    status, out, err = run("trade cancel EUR-1 --reason slip --columns verson", copy)
    assert status == 0
    assert "cancelled" in out
    assert "The nearest are: version" in err


def test_every_command_that_prints_rows_takes_both_options():
    def commands(group):
        for command in group.commands.values():
            yield from commands(command) if hasattr(command, "commands") else [command]

    everything = commands(typer.main.get_command(main._app(list(main._GROUPS))))
    flags = [{flag for parameter in command.params for flag in parameter.opts} for command in everything]
    printing = [own for own in flags if "--format" in own]
    assert len(printing) > 30
    assert all({"--wide", "--columns"} <= own for own in printing)


def test_csv_and_json_keep_every_column(run):
    with Desk("desk.db") as desk:
        marks = desk.marks()
    names = [column.name for column in marks.columns]
    assert next(csv.reader(io.StringIO(run("report marks --format csv")[1]))) == names
    assert list(rows_of(run, "report marks")[0]) == names
    assert len(at_a_glance(marks).columns) < len(names) / 2


def test_vega_by_strike_is_a_grid_for_people_and_rows_for_programs(run, tmp_path):
    words = "report vega --by strike --book flow --underlying SPX"
    rows = rows_of(run, words)
    assert list(rows[0])[:5] == ["strike", "underlying", "currency", "bucket", "vega"]
    names, lines = cells_of(run(words)[1])
    assert names == ["underlying", "bucket", "80%", "90%", "100%", "110%", "120%", "total"]
    by_bucket = {line["bucket"]: line for line in lines}
    assert [by_bucket[row["bucket"]][row["strike"]] for row in rows] == [f"{round(row['vega']):,}" for row in rows]
    assert by_bucket["1Y"]["total"] == f"{sum(row['vega'] for row in rows if row['bucket'] == '1Y'):,.0f}"
    run(f"{words} --output {tmp_path / 'vega.html'}")
    assert table_rows((tmp_path / "vega.html").read_text())[0] == names
    assert "weighted_vega" in run(f"{words} --wide")[1]


@pytest.mark.parametrize("words", ["report marks", "report marks --wide", "report pnl", "report daily", "trade show A"])
def test_pages_have_descriptions_and_no_backticks(run, words, tmp_path):
    run(f"{words} --output {tmp_path / 'page.html'}")
    page = (tmp_path / "page.html").read_text()
    assert "short 60k of 100k SPX Dec25 var 17.25" in page
    assert "`" not in page
    assert "<code>volrisk import" in page or words in ("trade show A", "report pnl")


def test_a_column_that_the_glance_does_not_name_always_shows():
    columns = (Column("id"), *(Column(name, "money") for name in ("spare", "wanted", "new")))
    row = {"id": "x", "spare": 1e9, "wanted": 2e9, "new": 3e9}
    report = Report("", columns, [row], glance=Glance(optional=(("wanted",), ("spare",))))
    assert next(table_lines(report, 50)).split() == ["id", "spare", "wanted", "new"]
    heading, *_, footer = table_lines(report, 40)
    assert (heading.split(), footer) == (["id", "wanted", "new"], "See --wide or --columns for spare.")


def test_a_few_wide_rows_are_set_side_by_side():
    columns = (Column("symbol"), *(Column(f"figure_{number}", "money") for number in range(12)))
    rows = [{column.name: amount for column in columns} | {"symbol": name} for name, amount in (("A", 1e6), ("B", 2.0))]
    lines = [line.split() for line in table_lines(Report("", columns, rows), 100)]
    assert (lines[0], lines[-1]) == (["symbol", "A", "B"], ["figure_11", "1,000,000", "2"])

"""Terms and arguments that cannot be meant are refused, yet those that release 1.0 stored can still be mended."""

import datetime as dt
import itertools
import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace
from decimal import Decimal
from pathlib import Path

import pytest

from tests.desks import TODAY, Loader, one_of
from volrisk import Desk, InputError, VarianceSwap
from volrisk.cli import output
from volrisk.cli.main import run
from volrisk.services.trades import intake
from volrisk.storage.maintenance import upgrade

SWAP = one_of("variance_swap", trade_id="V")
TINY = "1e-999999999"


@pytest.fixture(scope="module")
def marked(tmp_path_factory, new_database):
    folder = tmp_path_factory.mktemp("guards")
    with Desk(shutil.copyfile(new_database, folder / "desk.db"), user="tester") as desk:
        load = Loader(desk, folder)
        load.market()
        desk.book(SWAP)
        desk.eod(TODAY)
        yield load


def faults(call, *arguments, **keywords):
    with pytest.raises(InputError) as caught:
        call(*arguments, **keywords)
    assert len(str(caught.value)) < 15_000
    return [(problem.column, problem.code) for problem in caught.value.problems] or caught.value.code


@pytest.mark.parametrize(
    ("term", "value", "code"),
    [
        ("vega_notional", TINY, "number_out_of_range"),
        ("vega_notional", Decimal(TINY), "number_out_of_range"),
        ("strike", "21." + "0" * 100_000, "number_out_of_range"),
        ("expected_n", Decimal(TINY), "number_out_of_range"),
        ("vega_notional", 10**5000, "number_out_of_range"),
        ("payment_date", dt.date(9999, 12, 30), "bad_date"),
        ("book", "a\x1b[2Jb", "control_character"),
        ("counterparty", "two\nlines", "control_character"),
        ("strategy", "abc\u202efed", "control_character"),
        ("counterparty_ref", "un\u200bseen", "control_character"),
        ("comment", "bell\x07", "control_character"),
    ],
    ids=itertools.count(),
)
def test_a_term_that_cannot_be_meant(marked, term, value, code):
    desk = marked.desk
    assert faults(desk.book, SWAP | {"trade_id": "W", term: value}) == [(term, code)]
    assert faults(desk.quote, SWAP | {term: value}, TODAY) == [(term, code)]
    assert faults(desk.amend, "V", {term: value}, reason="slip") == [(term, code)]


def test_by_any_way_in(marked):
    desk = marked.desk
    assert faults(desk.book, VarianceSwap(**SWAP | {"trade_id": "W\x9b"})) == [("trade_id", "control_character")]
    assert faults(desk.book, marked.trades([SWAP | {"trade_id": "W\x1b"}])) == [("trade_id", "control_character")]
    limits = marked.file("date,book,underlying,limit", [(TODAY, "a\x1bb", "SPX", 1)])
    assert faults(desk.import_limits, limits) == [("book", "control_character")]
    vega = marked.file("date,book,underlying,tenor,vega", [(TODAY, "a\tb", "SPX", "1M", 1)])
    assert faults(desk.import_vega, vega) == [("book", "control_character")]
    assert faults(desk.as_user, "ann\rbob") == "control_character"
    assert faults(desk.hedge, dealer="a\x1bb") == "control_character"
    contract = {"underlying": "SPX", "product": "option", "multiplier": 1}
    assert faults(desk.add_contract, "ZZ", exchange="a\x1bb", **contract) == "control_character"


def test_text_that_people_do_write_is_allowed(marked):
    terms = {"trade_id": "W", "counterparty": "\u0645\u06cc\u200c\u062e\xa0Bank", "comment": "one\r\n\ttwo"}
    assert marked.desk.book(SWAP | terms, dry_run=True)[0]["booked"] == 1


def test_arguments_past_a_limit(marked, monkeypatch):
    desk = marked.desk
    assert faults(desk.terminate, "V", TODAY, fee="1." + "0" * 100_000, reason="unwound") == "bad_argument"
    assert faults(desk.terminate, "V", TODAY, fee=10**5000, reason="unwound") == "bad_argument"
    assert faults(desk.cancel, "V", reason="x" * 10_001) == "bad_argument"
    assert faults(desk.cancel, "V", reason="a\0b") == "control_character"  # PostgreSQL could never hold it.
    assert faults(desk.cancel, "V", reason="slip", version=10**5000) == "stale_version"
    assert faults(desk.hedge, max_trades=10**400) == "bad_argument"
    assert faults(desk.diff_runs, "9" * 100_000) == "unknown_run"
    assert faults(desk.stress, spot=[move / 10 for move in range(101)], vol=range(100)) == "too_many_scenarios"
    assert faults(desk.book, SWAP | {"banks_shut": "2025-10-13 " * 5000}) == [("banks_shut", "bad_term")]
    days = [TODAY + dt.timedelta(ahead) for ahead in range(1, 502)]
    smiles = marked.file("date,symbol,expiry,strike,vol", [(TODAY, "SPX", day, 100, 20) for day in days])
    assert faults(desk.import_smiles, smiles) == "too_many_expiries"
    monkeypatch.setattr(intake, "MOST_TRADES", 100)
    assert faults(desk.book, itertools.repeat(SWAP)) == "file_too_large"


def test_what_release_one_stored_can_be_shown_amended_and_cancelled(tmp_path, capsys):
    kept = Path("fixtures/databases/0001.sql").read_text()
    kept = kept.replace('"expected_n":250,"vega_notional":"100000"}', f'"expected_n":250,"vega_notional":"{TINY}"}}', 1)
    kept = kept.replace(
        '"quantity":"1000","expiry":"2025-04-03","premium":"2000"',
        f'"quantity":"{TINY}","expiry":"2025-04-03","multiplier":"{TINY}"',
        1,
    )
    kept = kept.replace("1,'variance_swap',1,'book'", "1,'V\x1b',1,'book'")
    kept = kept.replace('"trade_id":"variance_swap"', '"trade_id":"V\\u001b"')
    path = tmp_path / "old.db"
    with closing(sqlite3.connect(path)) as connection:
        connection.executescript(kept)
    upgrade(path)
    assert run(["--db", str(path), "trade", "show", "V\x1b"]) == 0
    assert TINY.upper() in capsys.readouterr().out
    assert run(["--db", str(path), "trade", "list", "--format", "csv"]) == 0
    assert len(capsys.readouterr().out) < 15_000
    with Desk(path) as desk:
        desk.amend("V\x1b", {"strike": 21}, reason="another term")
        desk.amend("V\x1b", {"vega_notional": 5000}, reason="the slip")
        assert desk.get_trade("V\x1b").product.vega_notional == 5000
        desk.amend("option", {"side": "short"}, reason="another term")
        desk.cancel("option", reason="the slip")
        assert desk.get_trade("option").status == "cancelled"


def test_a_name_that_release_one_stored_can_be_booked_again_and_hedged(tmp_path):
    kept = Path("fixtures/databases/0001.sql").read_text()
    kept = kept.replace('"book":"flow"', '"book":"fl\u200bow"').replace("'flow'", "'fl\u200bow'")
    path = tmp_path / "old.db"
    with closing(sqlite3.connect(path)) as connection:
        connection.executescript(kept)
    upgrade(path)
    with Desk(path) as desk:
        terms = desk.get_trade("variance_swap").versions[0].product
        assert desk.book(terms)[0]["already_booked"] == 1
        assert faults(desk.book, terms.with_terms({"trade_id": "new"})) == [("book", "control_character")]
        assert {leg["book"] for leg in desk.hedge(book="fl\u200bow", stress=False).trades} == {"fl\u200bow"}


NAMES = [
    *("=1+1", "'=x", "''-x", "'plain", "-", "@desk", '="007"', '\'="007"', "#REF!", "'#N/A", "#1", "N/A", "null"),
    *(
        "007",
        "1e5",
        "2025-01-02",
        "TRUE",
        "Total",
        'a,"b";c|d',
        "a  b",
        "_x0041_",
        "<r>a</r>",
        "&amp;",
        "Soci\xe9t\xe9",
    ),
]


@pytest.mark.parametrize("extension", ["csv", "xlsx", "json"])
def test_names_come_back_from_the_hedge_file_as_they_went_in(marked, desk, tmp_path, extension):
    hedge = marked.desk.hedge(stress=False)
    legs = [hedge.trades[0] | {"trade_id": name, "book": name, "counterparty": name} for name in NAMES]
    path = tmp_path / f"hedges.{extension}"
    output.write(replace(hedge, trades=legs).trade_file, None, path)
    desk.book(path)
    booked = [trade.product for trade in desk.get_trades()]
    assert {(leg.trade_id, leg.book, leg.counterparty) for leg in booked} == {(name,) * 3 for name in NAMES}


def test_a_hedge_proposes_names_as_a_file_would_give_them(marked):
    leg = marked.desk.hedge(dealer=" Socie\u0301te\u0301\u200e", stress=False).trades[0]
    assert leg["counterparty"] == "Soci\xe9t\xe9"

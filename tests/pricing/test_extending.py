"""What it takes to add a product or a model. Each trial adds files to a copy of the package, and runs it."""

import json
import math
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from tests.desks import EXPIRIES, TODAY, Loader, one_of, sessions, trade
from volrisk import Desk
from volrisk.pricing.batch import Batch
from volrisk.products.catalog import make_product

ROOT = Path(__file__).parents[2]
EXPIRY = EXPIRIES[4]  # 365 days on
DIGITAL = trade("digital", trade_id="digital", expiry=EXPIRY, strike=100, quantity=1000)
REGISTRATION = "from volrisk.products.digital import Digital as Digital\n"


def shown(path):
    """The manual's own example of a file."""
    page = (ROOT / "docs/extending.md").read_text()
    return re.search(rf"^```py\n# {path}\n(.*?)^```", page, re.M | re.S)[1]


class Copy:
    def __init__(self, folder):
        self.folder = folder
        shutil.copytree(ROOT / "volrisk", folder / "volrisk")
        shutil.copytree(ROOT / "migrations", folder / "migrations")
        self.desk = Desk.create(folder / "volrisk.db")
        self.load = Loader(self.desk, folder)
        self.load.market()

    def add(self, path, text=None):
        with (self.folder / path).open("a") as file:
            file.write(text or shown(path))

    def run(self, *commands):
        """The status and JSON rows of each command, all in one process."""
        code = (
            "import contextlib, io, json, sys; from volrisk.cli.main import run\n"
            "for command in json.loads(sys.argv[1]):\n"
            "    with contextlib.redirect_stdout(io.StringIO()) as out:\n"
            "        status = run([*command, '--format', 'json'])\n"
            "    print(json.dumps([status, json.loads(out.getvalue() or 'null')]))"
        )
        words = json.dumps([list(map(str, command)) for command in commands])
        environment = {**os.environ, "PYTHONPATH": str(self.folder), "VOLRISK_DB": "volrisk.db"}
        done = subprocess.run(
            [sys.executable, "-c", code, words], cwd=self.folder, env=environment, capture_output=True
        )
        return [json.loads(line) for line in done.stdout.splitlines()], done.stderr.decode()


@pytest.fixture
def copy(tmp_path):
    made = Copy(tmp_path)
    yield made
    made.desk.close()


@pytest.mark.slow
def test_a_product_takes_two_files_and_a_line(copy):
    copy.add("volrisk/products/digital.py")
    copy.add("volrisk/pricing/pricers/digital.py")
    copy.add("volrisk/products/registered.py", REGISTRATION)
    reports = [("report", name) for name in ("marks", "hedge", "stress", "pnl", "cashflows", "models", "daily")]
    results, said = copy.run(("book", copy.load.trades([DIGITAL])), ("eod", TODAY), *reports, ("runs", "verify"))
    assert [status for status, _ in results] == [0] * (len(reports) + 3), said
    (mark,) = results[2][1]
    # N(d2) at the money, with d2 = -0.1, and its slope in vol
    assert mark["pv"] == approx(1000 * (1 + math.erf(-0.1 / math.sqrt(2))) / 2, rel=1e-4)
    assert mark["vega_1y"] == approx(-1000 * math.exp(-0.005) / math.sqrt(2 * math.pi) * 0.005, rel=1e-3)


@pytest.mark.slow
def test_a_product_says_for_itself_how_traders_name_it(copy):
    copy.add("volrisk/products/digital.py")
    copy.add("volrisk/pricing/pricers/digital.py")
    copy.add("volrisk/products/registered.py", REGISTRATION)
    header = "Id,Book,Cpty,Trade date,Product,Underlying,B/S,Maturity,Strike,Lots"
    sheet = copy.load.file(header, [("D1", "flow", "Fund", TODAY, "Binary Option", "SPX", "Buy", "Dec25", 100, 1000)])
    theirs = copy.load.file("Type,Ticker,Maturity,Strike,MTM", [("Binary", "SPX", "Dec25", 100, -460)])
    results, said = copy.run(
        ("book", sheet, "--section", "deals"),
        ("eod", TODAY),
        ("statement", "Fund"),
        ("reconcile", theirs, "--counterparty", "Fund"),
    )
    assert [status for status, _ in results] == [0] * 4, said
    (deal,), _, (stated,), (matched,) = (rows for _, rows in results)
    assert deal["description"] == "long 1,000 SPX Dec25 digital 100"
    assert (stated["product"], stated["side"], matched["trade_id"]) == ("digital", "short", "D1")


@pytest.mark.slow
def test_a_product_with_no_pricer_fails_its_own_trades_and_no_others(copy):
    copy.add("volrisk/products/digital.py")
    copy.add("volrisk/products/registered.py", REGISTRATION)
    book = copy.load.trades([DIGITAL, one_of("variance_swap")])
    results, said = copy.run(("book", book), ("eod", TODAY), ("report", "marks"), ("report", "daily"))
    assert [status for status, _ in results] == [0, 1, 1, 1], said
    assert {row["trade_id"]: row["status"] for row in results[2][1]} == {"digital": "failed", "variance_swap": "ok"}
    assert "no pricer for digital" in results[2][1][0]["error"]


@pytest.mark.slow
def test_a_model_takes_one_class(copy):
    copy.add("volrisk/pricing/dynamics/fixed_spread.py")
    rows = [(TODAY, "SPX", "model.volatility_swap", "fixed_spread"), (TODAY, "SPX", "log_spread", 0.8)]
    results, said = copy.run(
        ("import", "parameters", copy.load.file("date,symbol,name,value", rows)),
        ("book", copy.load.trades([one_of("volatility_swap", cap="")])),
        ("eod", TODAY),
        ("report", "marks"),
        ("report", "models"),
    )
    assert [status for status, _ in results][:4] == [0] * 4, said
    (mark,) = results[3][1]
    variance = 400 * 252 / (len(sessions(TODAY, EXPIRY)) - 1)
    assert mark["fair_strike"] == approx(math.sqrt(variance) * math.exp(-(0.8**2) / 8), abs=1e-3)
    assert mark["parameters"] == "model=fixed_spread, log_spread=0.8"
    assert {"fixed_spread", "lognormal"} < {row["model"] for row in results[4][1]}


def test_a_name_with_no_law_behind_it_marks_nothing(copy):
    empty = "from volrisk.pricing.kinds import VarianceModel\nclass Empty(VarianceModel):\n    name = 'empty'\n"
    copy.add("volrisk/pricing/dynamics/empty.py", empty)
    results, said = copy.run(("quote", copy.load.trades([one_of("volatility_swap")]), "--date", TODAY))
    assert results == []
    assert "abstract class Empty" in said


def test_a_pricer_cannot_read_a_term_or_a_choice_that_its_product_lacks():
    options = Batch([make_product(one_of("option"))], np.arange(1), {})
    assert options.equals("option_type", "put").tolist() == [True]
    for read in (
        lambda: options.equals("optiontype", "put"),
        lambda: options.numbers("cap"),
        lambda: options.gives("x"),
    ):
        with pytest.raises(AttributeError, match="option has no term"):
            read()
    with pytest.raises(ValueError, match="never 'Put'"):
        options.equals("option_type", "Put")

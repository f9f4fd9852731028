import shutil

import pytest

from tests.conftest import Outcome
from tests.desks import TODAY, D, Loader
from tests.office.world import PUT, SWAPS, YESTERDAY, load_market
from volrisk import Desk
from volrisk.cli.main import run

SECRETS = {"book": "Book-Quince", "strategy": "Strat-Medlar", "trader": "Trader-Sloe", "comment": "Comment-Damson"}


@pytest.fixture(scope="package")
def marked(new_database, tmp_path_factory):
    """Alder Fund has four swaps and a put. Birch has twins and no references; Cedar, trades with more to them."""
    folder = tmp_path_factory.mktemp("office")
    path = shutil.copyfile(new_database, folder / "desk.db")
    first, second, third, fourth = SWAPS

    def with_(counterparty, swap, trade_id, **terms):
        return swap.terms(counterparty=counterparty, trade_id=trade_id, **{"counterparty_ref": None} | terms)

    trades = [
        *(swap.terms() for swap in SWAPS),
        PUT,
        with_("Birch", first, "B-1"),
        with_("Birch", first, "B-2"),
        with_("Birch", second, "B-3"),
        with_("Birch", second, "B-4", side="long"),
        with_("Birch", third, "B-5"),
        with_("Birch", fourth, "B-6"),
        with_("Cedar", first, "C-1"),
        with_("Cedar", second, "C-2"),
        with_("Cedar", third, "C-3", underlying="NDX"),
        with_("Cedar", fourth, "C-4"),
        with_("Cedar", fourth, "C-5", strike=25),
    ]
    with Desk(path, user="tester") as desk:
        load_market(Loader(desk, folder))
        desk.book([terms | SECRETS for terms in trades])
        desk.terminate("C-2", D("2024-12-20"), fee=-40_000, fraction=0.4, reason="Reason-Rowan")
        desk.terminate("C-4", D("2024-12-23"), fee=12_345, reason="Reason-Rowan")
        desk.cancel("C-5", reason="Reason-Rowan")
        desk.eod(YESTERDAY, TODAY)
    return path


@pytest.fixture(scope="package")
def office(marked):
    with Desk(marked, user="tester") as desk:
        yield desk


@pytest.fixture
def own_copy(marked, tmp_path):
    """For a test that changes the desk."""
    with Desk(shutil.copyfile(marked, tmp_path / "copy.db"), user="tester") as desk:
        yield desk


@pytest.fixture
def command(marked, capsys):
    def run_command(*arguments):
        capsys.readouterr()
        status = run(["--db", str(marked), *map(str, arguments)])
        return Outcome(status, *capsys.readouterr())

    return run_command

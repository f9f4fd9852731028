import contextlib
import io
import math

import pytest

from tests.browser import seen
from tests.desks import every_product
from volrisk import Desk
from volrisk.cli.main import run
from volrisk.demo.folder import demo_folder
from volrisk.errors import InputError
from volrisk.services.daily.service import DEMO_USER


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    home, out, err = tmp_path_factory.mktemp("home"), io.StringIO(), io.StringIO()
    with pytest.MonkeyPatch.context() as patch, contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        patch.chdir(home)
        patch.setenv("VOLRISK_DB", str(home / "mine.db"))
        status = run(["demo"])
    assert status == 0, err.getvalue()
    with Desk(home / "volrisk-demo/volrisk.db") as desk:
        yield home / "volrisk-demo", desk, out.getvalue(), err.getvalue()


@pytest.mark.slow
def test_demo_marks_every_product_through_a_sell_off_and_ends_on_the_hedge(demo):
    folder, desk, out, err = demo
    assert [path.name for path in folder.parent.iterdir()] == ["volrisk-demo"]
    assert out.startswith("Vega hedge on 2025-06-13 (simulated market)")
    assert "unset VOLRISK_DB" in err
    assert "Warning" not in err
    assert all(path.read_text().startswith("Simulated") for path in folder.glob("*.csv"))
    assert [(each["failed"], each["status"]) for each in desk.runs()] == [(0, "current")] * 10
    not_shown = {"variance_future", "forward_vol_agreement"}
    assert {row["product"] for row in desk.marks()} >= {terms["product"] for terms in every_product()} - not_shown

    closes = {tuple(cells[:2]): cells[-1] for line in (folder / "prices.csv").open() if (cells := line.split(","))}
    assert float(closes["2025-06-13", "SPX"]) < 0.95 * float(closes["2025-06-02", "SPX"])
    assert desk.vix("SPX")[0]["vix"] == pytest.approx(float(closes["2025-06-13", "VIX"]), abs=0.3)

    # Struck at market: with its premium, a new trade is worth no more than the rounding of its strike.
    new = {row["trade_id"] for row in desk.trades() if str(row["trade_date"]) == "2025-06-02"}
    amounts = [abs(row["pnl"]) for row in desk.pnl("2025-06-02") if row["trade_id"] in new]
    assert len(amounts) == len(new) > 3
    assert max(amounts) < 0.005 * 100_000

    page = seen(folder / "daily.html", width=1000)
    assert "Simulated market" in page["text"]
    assert f"{math.fsum(row['pv'] for row in desk.marks(currency='USD')):,.0f}" in page["text"]
    assert (page["charts"], page["cut"], page["scripts"], page["fetched"]) == (3, [], 0, 0)


def write(folder, **files):
    with demo_folder(folder) as draft:
        for name, text in files.items():
            (draft / name).write_text(text)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_a_second_demo_replaces_its_own_files_and_leaves_the_rest(tmp_path):
    (tmp_path / "notes").write_text("mine")
    write(tmp_path, prices="first")
    write(tmp_path, prices="second")
    assert [(tmp_path / name).read_text() for name in ("notes", "prices")] == ["mine", "second"]


@pytest.mark.parametrize("written_before", [False, True])
def test_a_file_of_the_users_is_never_overwritten(tmp_path, written_before):
    if written_before:
        write(tmp_path, trades="the demo's", prices="the demo's")
    (tmp_path / "trades").write_text("mine")
    before = contents(tmp_path)
    with pytest.raises(InputError, match="would overwrite trades in"):
        write(tmp_path, trades="new", prices="new")
    assert contents(tmp_path) == before


def test_the_demos_database_is_replaced_after_use_but_not_one_put_in_its_place(tmp_path):
    def start():
        with demo_folder(tmp_path) as draft:
            Desk.create(draft / "volrisk.db", user=DEMO_USER).close()

    start()
    with Desk(tmp_path / "volrisk.db") as desk:
        desk.add_underlying("V2X", vol_index_of="SX5E")
    start()
    with Desk(tmp_path / "volrisk.db") as desk:
        assert len(desk.log()) == 1
    (tmp_path / "volrisk.db").unlink()
    Desk.create(tmp_path / "volrisk.db", user="me").close()
    with pytest.raises(InputError, match=r"would overwrite volrisk\.db"):
        start()


def test_a_file_is_no_folder(tmp_path, capsys):
    (tmp_path / "file").touch()
    assert run(["demo", str(tmp_path / "file")]) == 2
    assert "it is not a folder" in capsys.readouterr().err

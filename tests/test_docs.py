"""The commands and code that the manual shows."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

from tests.desks import every_product
from volrisk import Desk
from volrisk.cli.main import run
from volrisk.pricing import registry

ROOT = Path(__file__).parent.parent
PAGES = {path.name: path.read_text() for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}


def blocks(text, language):
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.M | re.S)


def commands(text):
    lines = (line for block in blocks(text, "console") for line in block.splitlines())
    return [shlex.split(line, comments=True)[2:] for line in lines if line.startswith("$ volrisk ")]


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("docs") / "demo"
    assert run(["demo", str(folder)]) == 0
    return folder


@pytest.fixture
def follow(request, tmp_path, monkeypatch, capsys):
    """Runs a page beside the fixtures: on a new database if it creates one, and else on the demo's."""

    def page(name):
        text = PAGES[name]
        if ["init"] not in commands(text) and "Desk.create" not in text:
            shutil.copytree(request.getfixturevalue("demo"), tmp_path, dirs_exist_ok=True)
        shutil.copytree(ROOT / "fixtures", tmp_path / "fixtures")
        monkeypatch.chdir(tmp_path)
        monkeypatch.delenv("VOLRISK_DB", raising=False)
        for arguments in commands(text):
            capsys.readouterr()
            assert run(arguments) == 0, f"{shlex.join(arguments)}\n{capsys.readouterr().err}"
        for code in blocks(text, "python"):
            exec(code, {})

    return page


RUNNABLE = {name for name, text in PAGES.items() if commands(text) or blocks(text, "python")}


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(RUNNABLE - {"first-day.md"}))  # That has a test of its own.
def test_every_page_runs_as_shown(follow, name):
    follow(name)


def test_the_worked_examples_are_what_is_quoted(follow):
    follow("products.md")
    shown = dict(
        re.findall(r"^\| `([\w-]+)` \|.*\| (-?[\d,]+) \|$", PAGES["products.md"].split("### Every product")[1], re.M)
    )
    with Desk("volrisk.db") as desk:
        rows = desk.quote("fixtures/worked/trades.json", "2025-01-02")
    assert {row["trade_id"]: f"{row['pv']:,.0f}" for row in rows} == shown
    assert {row["product"] for row in rows} >= {terms["product"] for terms in every_product(knock_out=True)}


@pytest.mark.slow
def test_the_first_day_ends_on_a_reconciled_statement(follow):
    follow("first-day.md")
    with Desk("volrisk.db") as desk:
        theirs = desk.reconcile("fixtures/northbank.csv", "Northbank", vol_tolerance=0.25)
        ours = desk.reconcile("northbank.html", "Northbank")
        desk.revert("T2", 1, reason="to see the break")
        desk.eod("2024-03-15")
        before = desk.reconcile("fixtures/northbank.csv", "Northbank", vol_tolerance=0.25)
    assert [row["status"] for row in (*theirs, *ours)] == ["matched"] * 6
    assert [row["status"] for row in before] == ["break", "matched", "matched"]
    assert f"`{before[0]['cause'].split(';')[0]}`" in PAGES["first-day.md"]


def test_every_parameter_is_documented():
    assert [name for name in registry.parameters() if f"`{name}`" not in PAGES["methods.md"]] == []


def test_links_lead_somewhere_and_the_readme_lists_every_page():
    for name, text in PAGES.items():
        folder = ROOT if name == "README.md" else ROOT / "docs"
        assert [link for link in re.findall(r"\]\(([^)#]+)", text) if not (folder / link).exists()] == []
        assert name == "README.md" or f"(docs/{name})" in PAGES["README.md"]

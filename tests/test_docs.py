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


def anchors(text):
    """Those of a page's headings, as GitHub makes them."""
    headings = re.findall(r"^#+ (.*)", re.sub(r"^```.*?^```", "", text, flags=re.M | re.S), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def resolves(link, source):
    path, _, anchor = link.partition("#")
    target = source.parent / path if path else source
    return target.exists() and (not anchor or anchor in anchors(target.read_text()))


def test_links_lead_to_a_page_and_a_heading():
    broken = []
    for name, text in PAGES.items():
        source = ROOT / name if name == "README.md" else ROOT / "docs" / name
        links = re.findall(r"\]\((?!https?:)([^)]+)\)", text)
        broken += [(name, link) for link in links if not resolves(link, source)]
    assert broken == []


def test_the_pages_that_messages_templates_and_scripts_name_exist():
    files = [*ROOT.glob("volrisk/**/*.py"), *ROOT.glob("volrisk/**/*.html"), *ROOT.glob("scripts/**/*")]
    sources = [file for file in files if file.is_file() and file.suffix != ".pyc"]
    named = {link for file in sources for link in re.findall(r"docs/[\w-]+\.md(?:#[\w-]+)?", file.read_text())}
    assert "docs/contracts.md" in named
    assert [link for link in named if not resolves(link, ROOT / "README.md")] == []


def test_the_readme_lists_every_page():
    assert [name for name in PAGES if name != "README.md" and f"(docs/{name})" not in PAGES["README.md"]] == []

"""The figures that the manual's pages on risk show, and what its page on accuracy names."""

import re
from pathlib import Path

import pytest

from volrisk import Desk
from volrisk.products.catalog import PRODUCTS

ROOT = Path(__file__).parent.parent


def page(name):
    return (ROOT / "docs" / name).read_text()


def table(name, header):
    """The rows of the table whose header starts so, by their first cell."""
    lines = page(name).split(f"\n| {header}")[1].split("\n\n")[0].splitlines()[2:]
    rows = [[cell.strip(" `") for cell in line.strip("|").split("|")] for line in lines]
    return {row[0]: row[1:] for row in rows}


def money(amount):
    return f"{round(amount):,}"


@pytest.fixture(scope="module")
def marked(tmp_path_factory):
    """The desk that hedging.md and risk.md build."""
    with Desk.create(tmp_path_factory.mktemp("manual") / "desk.db") as desk:
        desk.import_prices(ROOT / "fixtures/prices.csv")
        desk.import_rates(ROOT / "fixtures/rates.csv")
        desk.import_smiles(ROOT / "fixtures/smiles.csv")
        desk.book(ROOT / "fixtures/trades.csv")
        desk.eod("2024-03-15")
        yield desk


def test_the_example_of_risk_is_what_is_reported(marked):
    (greeks,) = marked.greeks()
    shown = {name: row[0] for name, row in table("risk.md", "Greek | Example").items()}
    assert shown == {name: money(greeks[name]) for name in shown}
    assert table("risk.md", "`bucket`") == {
        row["bucket"]: [money(row["vega"]), money(row["weighted_vega"])] for row in marked.vega() if row["vega"]
    }


def test_the_example_of_a_hedge_is_what_is_proposed(marked):
    hedge = marked.hedge()
    assert table("hedging.md", "`bucket`") == {
        row["bucket"]: [
            money(row["vega_before"]),
            row["side"],
            money(row["vega_notional"]),
            f"{row['strike']:.2f}",
            money(row["vega_after"]),
        ]
        for row in hedge
        if row["side"]
    }
    (summary,) = hedge.summary
    shown = {name: row[:2] for name, row in table("hedging.md", "Figure").items()}
    assert shown == {name: [money(summary[f"{name}_{when}"]) for when in ("before", "after")] for name in shown}


@pytest.mark.parametrize(("name", "header"), [("accuracy.md", "Product | Checked"), ("products.md", "Product | The")])
def test_every_product_has_a_row(name, header):
    assert set(PRODUCTS) <= set(re.findall(r"\w+", " ".join(table(name, header))))


def test_the_tests_and_scripts_that_accuracy_names_exist():
    text = page("accuracy.md")
    tests = re.findall(r"`(?:(\w+)/)?(test_\w+\.py)`", text)
    paths = [f"tests/{folder or 'pricing'}/{name}" for folder, name in tests]
    paths += re.findall(r"`(scripts/\w+)", text)
    paths += [f"scripts/benchmarks/{name}.py" for name in re.findall(r"scripts\.benchmarks\.(\w+)", text)]
    assert paths
    assert [path for path in paths if not (ROOT / path).exists()] == []

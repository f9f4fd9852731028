"""The manual's pages that are made from the code."""

from pathlib import Path

import pytest

from scripts.manual import PAGES
from scripts.manual.commands import commands

DOCS = Path(__file__).parent.parent / "docs"


@pytest.mark.parametrize("name", PAGES)
def test_the_reference_is_up_to_date(name):
    is_current = (DOCS / name).read_text(encoding="utf-8") == PAGES[name]()
    assert is_current, f"docs/{name} is out of date. Run scripts/reference, and commit the result."


def test_every_command_and_flag_has_help():
    listed = commands()
    assert {("book",), ("report", "hedge"), ("db", "verify")} < {command.path for command in listed}
    assert [command.path for command in listed if not command.help] == []
    flags = [(command.path, flag) for command in listed for flag in command.flags]
    assert [(path, flag.name) for path, flag in flags if not flag.meaning or flag.meaning.startswith(" ")] == []

"""What a command loads as it starts. A name that is loaded late must still be there."""

import subprocess
import sys
from typing import get_type_hints

import pytest
import typer

from tests.desks import TODAY, one_of
from volrisk import Desk, services
from volrisk.cli import main
from volrisk.reports import tables
from volrisk.services.bundle import Services

FOR_PRICING = ("scipy", "volrisk.pricing", "volrisk.risk", "volrisk.market.assembly")
FOR_OTHER_WORK = (
    *("alembic", "argon2", "dask", "exchange_calendars", "fastapi", "holidays", "jinja2", "pandas", "python_calamine"),
    *("rich", "xlsxwriter", "sqlalchemy.orm", "sqlalchemy.dialects.postgresql", "volrisk.services.hedging"),
)


def loaded_by(location, tmp_path, *commands):
    """The modules that have been run when a new process has done these commands, which must all succeed."""
    script = f"""
import sys, types
from volrisk.common.lean import arrange
arrange()
from volrisk.cli.main import run
assert not any([run(["--db", {location!r}, *command.split()]) for command in {commands!r}])
with open({str(tmp_path / "modules")!r}, "w") as file:
    print(*(name for name, module in sys.modules.items() if type(module) is types.ModuleType), file=file)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return done.stdout, set((tmp_path / "modules").read_text().split())


def under(modules, packages):
    return {package for package in packages for name in modules if f"{name}.".startswith(f"{package}.")}


def test_stored_figures_and_terms_are_reported_without_pricing(load, location, tmp_path):
    load.market()
    load.desk.book([one_of("variance_swap", trade_id="V"), one_of("option", trade_id="O")])
    load.desk.terminate("V", TODAY, fee=1, fraction=0.5, reason="Unwound")
    load.desk.eod(TODAY)
    reports = ("report vega", "report vega --by book", "report marks", "trade list")
    commands = [f"{report} --format {format}" for report in reports for format in ("table", "csv", "json")]
    printed, modules = loaded_by(location, tmp_path, *commands)
    assert all(title in printed for title in ("Vega on", "Marks for", "Trades"))
    unwanted = set(FOR_PRICING + FOR_OTHER_WORK)
    if "://" in location:
        unwanted.remove("sqlalchemy.dialects.postgresql")
    assert under(modules, unwanted) == set()


def test_stored_vega_is_reported_without_loading_any_product(load, location, tmp_path):
    load.market()
    load.desk.book(one_of("variance_swap", trade_id="V"))
    load.desk.eod(TODAY)
    printed, modules = loaded_by(location, tmp_path, "report vega")
    assert "SPX" in printed
    assert under(modules, ("volrisk.products.catalog", "volrisk.products.realized", "volrisk.books.trade")) == set()


def test_a_server_collects_its_garbage_and_leaves_no_module_half_loaded():
    script = """
import gc, sys, types, weakref
from volrisk.common import lean
lean.arrange()
import numpy.ma
assert type(sys.modules["numpy.ma"]) is not types.ModuleType
lean.before_serving()
import numpy.random
assert {type(sys.modules[name]) for name in ("numpy.ma", "numpy.random")} == {types.ModuleType}
class Request:
    def __init__(self):
        self.cycle = self
first = weakref.ref(Request())
for _ in range(100_000):
    Request()
assert first() is None
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr


@pytest.mark.slow
def test_plain_swaps_are_marked_with_only_the_special_functions_of_scipy(load, location, tmp_path):
    load.market()
    load.desk.book(one_of("variance_swap", trade_id="V"))
    _, modules = loaded_by(location, tmp_path, f"eod {TODAY}")
    dear = ("scipy.interpolate", "scipy.linalg", "scipy.optimize", "scipy.stats")
    unused = ("numpy.f2py", "numpy.ma", "numpy.random", "numpy.testing")
    assert under(modules, ("scipy.special", *dear, *unused, "pandas", "alembic", "dask")) == {"scipy.special"}


def test_each_command_can_be_built_alone_and_is_the_same():
    whole = typer.main.get_command(main._app(list(main._GROUPS)))
    for name, command in whole.commands.items():
        for words, expected in [([name, own], part) for own, part in getattr(command, "commands", {}).items()] or [
            ([name], command)
        ]:
            alone = typer.main.get_command(main._app_of_one_command(["--db", "report", "--user=eod", *words]))
            for word in words:
                assert list(alone.commands) == [word]
                alone = alone.commands[word]
            assert (alone.help, [own.opts for own in alone.params]) == (
                expected.help,
                [own.opts for own in expected.params],
            )


@pytest.mark.parametrize("arguments", ["", "--help", "--help eod", "--db", "eof", "report", "report vegas"])
def test_with_no_command_named_all_are_there_to_be_listed_or_suggested(arguments):
    assert main._app_of_one_command(arguments.split()) is None


def test_every_name_that_loads_late_is_there(desk):
    assert all(callable(getattr(tables, name)) for name in tables.__all__)
    assert all(getattr(services, name) for name in services.__all__)
    assert all(getattr(desk._services, name) for name in vars(Services) if not name.startswith("_"))
    assert all("return" in get_type_hints(getattr(Desk, name)) for name in dir(Desk) if not name.startswith("_"))

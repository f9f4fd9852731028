"""Today's code offers everything that each release did. A later release may add, and never take away."""

import json
from dataclasses import dataclass, field
from typing import NamedTuple, Required, TypedDict, Unpack

import pytest
import typer

from scripts.keep_surface import FIXTURES, HIDDEN_DEFAULT, add_class, add_command, arguments, surface

RECORDS = {path.stem: json.loads(path.read_text()) for path in sorted(FIXTURES.glob("releases/*.json"))}
EMPTY_DEFAULTS = (HIDDEN_DEFAULT, "None", "False", "()", "{}")


class Argument(NamedTuple):
    position: int | None  # None if it can only be given by name
    by_name: bool
    default: str | None  # None if it is required


def parsed(words):
    found = {}
    positional = True
    for place, word in enumerate(word for word in words if word != "/"):
        name, equals, default = word.partition("=")
        if name == "*args":
            found[name] = Argument(place, False, "()")
        elif name != "*":
            by_name = "/" not in words[words.index(word) :]
            found[name] = Argument(place if positional else None, by_name, default if equals else None)
        positional = positional and name not in ("*", "*args")
    return found


def signature_breaks(released, today):
    before = parsed(released)
    after = parsed(today)
    for name, old in before.items():
        new = after.get(name)
        if new is None:
            yield f"the argument {name} is gone"
        elif old.position is not None and new.position != old.position:
            yield f"{name} is no longer argument {old.position + 1}"
        elif old.by_name and not new.by_name:
            yield f"{name} can no longer be given by name"
        elif old.default is not None and new.default is None:
            yield f"{name} is now required"
        elif old.default == HIDDEN_DEFAULT:
            if new.default not in EMPTY_DEFAULTS:
                yield f"{name} was off or empty by default, and is now {new.default}"
        elif old.default not in (None, new.default):
            yield f"the default of {name} was {old.default}, and is now {new.default}"
    for name, new in after.items():
        if name not in before and new.default is None:
            yield f"the new argument {name} is required"


def name_breaks(released, today):
    return [f"{name} is gone" for name in released if name not in today]


def column_breaks(released, today):
    yield from name_breaks(released, today)
    order = [name for name in today if name in released]
    if order != [name for name in released if name in today]:
        yield f"the columns are in another order: {', '.join(order)}"


def breaks(record, today):
    """Each way in which `today` offers less than `record`, as a sentence."""
    checks = {"names": name_breaks, "signatures": signature_breaks, "columns": column_breaks}
    found = []
    for part, entries in record.items():
        for label, released in entries.items():
            if label in today[part]:
                found += [f"{label}: {fault}" for fault in checks[part](released, today[part][label])]
            elif part == "names":
                found += [f"{label}: {fault}" for fault in name_breaks(released, [])]
            else:
                found.append(f"{label} is gone")
    return found


@pytest.fixture(scope="module")
def today():
    earlier = {}
    for record in RECORDS.values():
        for label, names in record["names"].items():
            earlier[label] = earlier.get(label, []) + names
    return surface(earlier)


def test_the_first_release_is_on_record():
    assert "1.0" in RECORDS


@pytest.mark.slow
@pytest.mark.parametrize("release", RECORDS)
def test_everything_released_is_still_offered(today, release):
    found = breaks(RECORDS[release], today)
    assert not found, "\n".join([f"Users of release {release} would find that:", *found])


class Filters(TypedDict, total=False):
    book: str


class NoFilters(TypedDict, total=False):
    pass


class RequiredFilters(Filters, total=False):
    desk: Required[str]


def released(symbol, date=None, *, lag=21, **where: Unpack[Filters]): ...
def without_the_filter(symbol, date=None, *, lag=21, **where: Unpack[NoFilters]): ...
def with_a_required_filter(symbol, date=None, *, lag=21, **where: "Unpack[RequiredFilters]"): ...


def changed(function):
    return breaks({"signatures": {"f": arguments(released)}}, {"signatures": {"f": arguments(function)}})


@pytest.mark.parametrize(
    "function",
    [
        released,
        lambda symbol, date=None, *, lag=21.0, book=None: None,
        lambda symbol, date=None, *, book=None, years=10, lag=21: None,
        lambda symbol, date=None, through=None, lag=21, *, book=None: None,
        lambda symbol="SPX", date=None, *, lag=21, book=None: None,
    ],
)
def test_a_signature_may_grow(function):
    assert changed(function) == []


@pytest.mark.parametrize(
    ("function", "fault"),
    [
        (lambda symbol, date=None, *, book=None: None, "the argument lag is gone"),
        (lambda symbol, day=None, *, lag=21, book=None: None, "the argument date is gone"),
        (lambda symbol, through=None, date=None, *, lag=21, book=None: None, "date is no longer argument 2"),
        (lambda symbol, *, date=None, lag=21, book=None: None, "date is no longer argument 2"),
        (lambda symbol, /, date=None, *, lag=21, book=None: None, "symbol can no longer be given by name"),
        (lambda symbol, date, *, lag=21, book=None: None, "date is now required"),
        (lambda symbol, date=None, *, lag=5, book=None: None, "the default of lag was 21, and is now 5"),
        (lambda symbol, date=None, *, lag=21, book="x": None, "book was off or empty by default, and is now 'x'"),
        (lambda symbol, date=None, *, user, lag=21, book=None: None, "the new argument user is required"),
        (lambda symbol, date=None, *, lag=21, **where: None, "the argument book is gone"),
        (without_the_filter, "the argument book is gone"),
        (with_a_required_filter, "the new argument desk is required"),
    ],
)
def test_a_break_in_a_signature_is_caught(function, fault):
    assert changed(function) == [f"f: {fault}"]


def described(add, thing):
    found = {"names": {}, "signatures": {}}
    add(found, "it", thing)
    return found


def test_a_break_in_a_class_is_caught():
    @dataclass
    class Before:
        rows: list = field(default_factory=list)

        @property
        def total(self): ...
        def first(self): ...
        def __len__(self): ...

    @dataclass
    class After:
        rows: dict = field(default_factory=dict)

        def total(self): ...

    assert breaks(described(add_class, Before), described(add_class, After)) == [
        "attributes of it: __len__ is gone",
        "attributes of it: total is gone",
        "it: the default of rows was (), and is now {}",
        "it.first is gone",
    ]


def test_a_break_in_a_command_is_caught():
    def before(symbol: str, by: list[str] | None = None, days: int = 500, net: bool = typer.Option(False, "--net")): ...
    def after(symbol: str, date: str, by: str | None = None, days: int = 250, net: str = "no"): ...

    def command(function):
        app = typer.Typer(add_completion=False)
        app.command()(function)
        return described(add_command, typer.main.get_command(app))

    assert breaks(command(before), command(after)) == [
        "repeatable in it: --by VALUE is gone",
        "it: the default of --days VALUE was 500, and is now 250",
        "it: the argument --net is gone",
        "it: the new argument DATE is required",
    ]


@pytest.mark.parametrize(
    ("columns", "faults"),
    [
        (["id", "pv", "vega"], []),
        (["book", "id", "pv", "delta", "vega"], []),
        (["id", "value", "vega"], ["marks: pv is gone"]),
        (["id", "vega", "pv"], ["marks: the columns are in another order: id, vega, pv"]),
    ],
)
def test_columns_may_be_added_but_not_dropped_or_moved(columns, faults):
    assert breaks({"columns": {"marks": ["id", "pv", "vega"]}}, {"columns": {"marks": columns}}) == faults


@pytest.mark.parametrize(
    ("label", "name"),
    [
        ("volrisk", "GammaSwap"),
        ("bases of ConflictError", "InputError"),
        ("choices of Option.option_type", "put"),
        ("attributes of Desk.hedge()", "trades"),
        ("models.black", "black_vega"),
        ("models of volatility_swap", "hull"),
        ("parameters", "vol_of_vol"),
    ],
)
def test_a_name_may_be_added_but_not_dropped(label, name):
    record = RECORDS["1.0"]
    others = [other for other in record["names"][label] if other != name]

    def offering(names):
        return record | {"names": record["names"] | {label: names}}

    assert breaks(record, offering(["new", name, *others])) == []
    assert breaks(record, offering(["new", *others])) == [f"{label}: {name} is gone"]

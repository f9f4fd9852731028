"""A statement's rows, as references, values and whatever terms they give."""

import datetime as dt
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, NamedTuple

from volrisk.common.phrases import some
from volrisk.market.reference import ReferenceData
from volrisk.readers import words
from volrisk.readers.options import ReadOptions
from volrisk.readers.reading import Reading
from volrisk.readers.source import File, load
from volrisk.readers.statements.layout import REFERENCES
from volrisk.readers.statements.sheet import trades_table
from volrisk.readers.statements.values import amount_reader, number_reader, read_currencies, read_values, without_unit
from volrisk.readers.statements.wording import Signs, claims, days_named
from volrisk.readers.tables.cells import PLACEHOLDERS, AmbiguousError, CellError, trim, unguard
from volrisk.readers.tables.table import Table
from volrisk.readers.words.units import without_currency

SIZES = ("vega_notional", "variance_notional", "quantity", "size")
_AMOUNTS = (*SIZES, "vega", "multiplier", "lower", "upper", "barrier", "expected_n")
_ROUND_LOT = 500
_NO_CAP = PLACEHOLDERS | {"no", "n", "uncapped", "no cap", "0"}


class TheirLine(NamedTuple):
    """One trade as the counterparty gives it, with its signs as written.

    `references` has a cell for each column of them, the writer's own first. `terms` has only those that it gives,
    by role; a `cap` of None is a trade with none, and a date is text where it is a word such as Dec19.
    """

    line: int
    references: tuple[str | None, ...]
    value: float | None
    currency: str | None
    terms: dict[str, Any]


@dataclass(frozen=True)
class TheirStatement:
    """The lines, and by side the file's own words that say its signs are from that side."""

    reading: Reading[TheirLine]
    claims: dict[Signs, str]


def read_statement(
    file: File, options: ReadOptions, *, counterparty: str, date: dt.date, known: Collection[str], on: ReferenceData
) -> TheirStatement:
    """A statement for `date`. A column under any name holds references if its cells are among the `known` ones."""
    table, around = trades_table(load(file), options)
    _keep_day(table, date, around)
    columns = _reference_columns(table, known)
    references = [table.parse(column, unguard, absent=PLACEHOLDERS) for column in columns]
    values = read_values(table, around)
    currencies = read_currencies(table, around)
    terms = _Terms(table, on).by_row()
    sides = {f"the side of {unguard(name)}" for name in table.parse("signs_from", str) if name}
    table.check()
    if not columns and len(table.at.keys() & {"maturity", "strike", "price", "vega", *SIZES}) < 2:
        table.require("reference", hint=", or give two of maturity, strike and size to match on")
    lines = [
        TheirLine(line, tuple(column[row] for column in references), values[row], currencies[row], terms[row])
        for row, line in enumerate(table.lines)
    ]
    return TheirStatement(table.reading(lines), claims([*around, *sides, table.label("value")], counterparty))


def _keep_day(table: Table, date: dt.date, around: Sequence[str]) -> None:
    """Of a file of many days, only that day's rows. A file of another day is compared, with a warning."""
    days = table.dates("date", required=False)
    named = set(filter(None, days))
    if date in named and len(named) > 1:
        others = [str(line) for line, day in zip(table.lines, days, strict=True) if day not in (date, None)]
        template = "Left out as valued on another day: line {lines}"
        table.warn("lines_of_another_day", template, lines=some(others, 10))
        table.keep([day in (date, None) for day in days], "of another day")
    titles = [" ".join(row) for row in table.titles]
    named = named or days_named([*titles, *around, table.label("value")])
    if named and date not in named:
        template = "{file} is dated {days}, and our marks are of {date}: check {option.date}"
        table.warn("statement_of_another_day", template, file=table.name, days=some(sorted(map(str, named))), date=date)


def _reference_columns(table: Table, known: Collection[str]) -> list[int]:
    # Short numbers are left out, for a column that counts the rows would have them too.
    telling = {name.casefold() for name in known if not (name.isdecimal() and len(name) < 4)}
    found = [
        column
        for column in table.unassigned()
        if 2 * sum(trim(cell).casefold() in telling for cell in table.cells(column)) >= max(len(table.lines), 1)
    ]
    for column in found:
        table.note(f"column {table.label(column)!r} holds references that we know")
    return [*(table.at[role] for role in REFERENCES if role in table.at), *found]


class _Terms:
    """Reads the terms. One in words that we do not know is not compared, and a warning says so."""

    def __init__(self, table: Table, reference: ReferenceData) -> None:
        self._table = table
        self._reference = reference
        self._rows: list[dict[str, Any]] = [{} for _ in table.lines]
        self._scales = words.Scales.of(cell for role in _AMOUNTS for cell in table.cells(role))

    def by_row(self) -> list[dict[str, Any]]:
        """Each row's terms, by role."""
        for role in ("trade_date", "start_date", "maturity", "expiry", "straddle_expiry"):
            self._add(role, self._day)
        for role in _AMOUNTS:
            self._add(role, amount_reader(self._table, role, self._scales))
        for role in ("strike", "price", "realized_vol"):
            self._add_number(role, words.read_vol)
        self._add_number("cap", _cap, absent=_NO_CAP)
        self._add("side", words.read_side)
        self._add("option_type", words.read_option_type)
        self._add("product", words.read_product)
        self._add("underlying", lambda cell: words.read_ticker(cell, self._reference))
        self._settle_vega()
        has_caps = any("cap" in terms for terms in self._rows)
        is_signed = any(terms.get(role, 0) < 0 for terms in self._rows for role in SIZES)
        for terms, cap in zip(self._rows, self._table.cells("cap"), strict=True):
            if trim(cap).lower() in _NO_CAP and (has_caps or trim(cap)):
                terms["cap"] = None
            _unpack(terms, is_signed)
        return self._rows

    def _settle_vega(self) -> None:
        """A column called Vega is the notional, and not the greek, if it is the only size and mostly round."""
        given = [terms for terms in self._rows if terms.get("vega")]
        has_other_size = any(role in terms for terms in given for role in SIZES)
        if not has_other_size and 2 * sum(float(terms["vega"]) % _ROUND_LOT == 0 for terms in given) > len(given):
            for terms in given:
                terms["vega_notional"] = terms.pop("vega")

    def _day(self, cell: str) -> dt.date | str:
        return cell if words.is_maturity_word(cell) else self._table.date_reader(cell)

    def _add_number(
        self, role: str, read: Callable[[str, Callable[[str], str]], Decimal], absent: frozenset[str] = PLACEHOLDERS
    ) -> None:
        number = number_reader(self._table, role)
        self._add(role, lambda cell: read(without_currency(cell), number), absent)

    def _add(self, role: str, read: Callable[[str], object], absent: frozenset[str] = PLACEHOLDERS) -> None:
        unread: list[str] = []

        def lenient(cell: str) -> object:
            try:
                return read(cell)
            except AmbiguousError:  # An option settles it.
                raise
            except CellError:
                unread.append(repr(cell[:40]))
                return None

        for terms, value in zip(self._rows, self._table.parse(role, lenient, absent=absent), strict=True):
            if value is not None:
                terms[role] = value
        if unread:
            template = "Column {column!r} has {cells}, which could not be read as {role}, and so went unchecked"
            self._table.warn("unread_term", template, column=self._table.label(role), cells=some(unread), role=role)


def _cap(cell: str, number: Callable[[str], str]) -> Decimal:
    """A multiple or a level. Which it is shows once it stands beside the strike."""
    try:
        return words.read_cap(cell, number)
    except CellError as error:
        if isinstance(error, AmbiguousError):
            raise
        return Decimal(number(without_unit(cell)))


def _unpack(terms: dict[str, Any], is_signed: bool) -> None:
    """Gives each thing that a cell says its own role, unless another cell has."""
    implied = {"maturity": terms.pop("expiry", None)}
    if name := terms.get("product"):
        terms["product"] = name.product
        implied["option_type"] = next(iter(name.qualifiers & {"call", "put"}), None)
    if ticker := terms.get("underlying"):
        terms["underlying"] = ticker.underlying
        from_ticker = {"maturity": ticker.expiry or ticker.month, "option_type": ticker.option_type}
        implied = {role: implied.get(role) or value for role, value in from_ticker.items()} | {"strike": ticker.strike}
    sizes = {role: size for role in SIZES if (size := terms.pop(role, None))}
    if sizes and is_signed:
        implied["side"] = "short" if min(sizes.values()) < 0 else "long"
    terms.update({role: abs(size) for role, size in sizes.items()})
    terms.update({role: value for role, value in implied.items() if value is not None and role not in terms})

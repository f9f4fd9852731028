"""A statement's values and their currencies, and how a column of its amounts is spelt."""

import re
from collections.abc import Callable, Sequence
from decimal import Decimal

from volrisk.readers import words
from volrisk.readers.statements.layout import scale_in
from volrisk.readers.statements.wording import currency_stated, scale_stated
from volrisk.readers.tables.cells import PLACEHOLDERS, CellError, trim
from volrisk.readers.tables.names import parse_currency
from volrisk.readers.tables.table import Table
from volrisk.readers.words.amounts import POWERS, NumberReader
from volrisk.readers.words.units import DOLLAR, currency_code, currency_named, without_currency

_UNIT = re.compile(r"[^\d.,]+$|%")
_NO_VALUE = PLACEHOLDERS | {"not valued"}
_LARGEST = 1e18


def without_unit(cell: str) -> str:
    """The number in a cell such as `USD 1,250`, `17,25%` or `2.5x`."""
    return _UNIT.sub("", without_currency(cell)).strip()


def number_reader(table: Table, role: str) -> NumberReader:
    """It goes by the column's numbers without their units, so that 17,25% shows a decimal comma."""
    cells = map(trim, table.cells(role))
    return table.number_reader({without_currency(cell) if cell.endswith(")") else without_unit(cell) for cell in cells})


def amount_reader(table: Table, role: str, scales: words.Scales) -> Callable[[str], Decimal]:
    """Reads a column's amounts, in the thousands or millions that its header may name."""
    number = number_reader(table, role)
    scale = scale_in(table.label(role)) if role in table.at else ""
    unit = 10 ** POWERS[scale.lower()] if scale else 1
    if scale:
        table.note(f"column {table.label(role)!r} read in units of {unit:,}")
    return lambda cell: unit * words.read_amount(without_currency(cell), number, scales)


def read_values(table: Table, around: Sequence[str]) -> list[float | None]:
    """Each row's value. `around` are the file's titles and footnotes."""
    amount = amount_reader(table, "value", words.Scales.of(table.cells("value")))
    header = table.label("value")
    if (said := scale_stated(around)) and not scale_in(header):  # It may be said of the sizes alone.
        template = "{file} says {said!r}, but the values are read as written: if it means them, add that to {header!r}"
        table.warn("scale_not_applied", template, file=table.name, said=said, header=header)

    def read(cell: str) -> float:
        value = float(amount(cell))
        if abs(value) > _LARGEST:
            raise CellError.of("bad_number", "{cell!r} is too large for a value: mend it", cell=cell)
        return value

    return table.parse("value", read, absent=_NO_VALUE)


def read_currencies(table: Table, around: Sequence[str]) -> list[str | None]:
    """That of each value: in its cell, in its header, in a column, or else in a title. None is the trade's own."""
    role = "value_currency" if "value_currency" in table.at else "currency"
    in_column = table.parse(role, _currency, absent=PLACEHOLDERS)
    beside = (currency_named(f"{cell} {table.label('value')}") for cell in table.cells("value"))
    currencies = [other if own in (None, DOLLAR) else own for own, other in zip(beside, in_column, strict=True)]
    stated = currency_stated(around)
    if stated and None in currencies:
        table.note(f"values read in {stated}, as a title or footnote says")
    if stated and set(currencies) - {None, stated}:
        template = (
            "{file} says that its values are in {stated}, but some rows give another currency, and are read in that. "
            "If theirs is only the trade's, add {stated} to {header!r}"
        )
        table.warn("currency_in_doubt", template, file=table.name, stated=stated, header=table.label("value"))
    return [currency or stated for currency in currencies]


def _currency(cell: str) -> str | None:
    if cell == DOLLAR:
        return None
    return parse_currency(cell if cell.isalpha() else currency_code(cell))

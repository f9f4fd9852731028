"""Blotters in CSV, a workbook or JSON, as cells by role. What they mean is for `loose` and the products to judge."""

import datetime as dt
import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from volrisk.common.coded import Coded, Rows
from volrisk.errors import InputError
from volrisk.readers.options import ReadOptions
from volrisk.readers.reading import Reading
from volrisk.readers.source import File, ShortDate, Source, Stored, load
from volrisk.readers.tables import numbers
from volrisk.readers.tables.cells import BLANK, UNSTATED, AmbiguousError, CellError, fault_of, trim, unguard
from volrisk.readers.tables.dates import DateReader
from volrisk.readers.tables.header import CellKind, Layout, squeeze
from volrisk.readers.tables.table import Table, table_of, without_collection
from volrisk.readers.tables.times import time_in
from volrisk.readers.trades import columns
from volrisk.readers.trades.json_table import is_json, json_table
from volrisk.readers.trades.word import Spelling, Word
from volrisk.readers.words import Scales, is_maturity_word
from volrisk.readers.words.amounts import NO_CAP, plain_number

_SOUND: frozenset[str] = frozenset()
_NEEDS_OTHER_NAMES = ("unknown_role", "several_sheets")
_DIGITS = re.compile(r"\d(?:[\d.,' ]*\d)?")
_WORDY = re.compile(r"[^\W\d]|%|\u00d7")
_BARE = re.compile(r"[A-Za-z0-9_./-]*")  # With nothing to trim, unguard or compose, and no spreadsheet's error
_CURRENCY_SIGN = re.compile(r"[$€£¥]")
_MATURITIES = ("maturity", "start_date", "end_date", "expiry", "straddle_expiry", "contract_month")
_WITH_FORMATS = (".xlsx", ".xlsm")  # Of other workbooks, it is not known how a date is shown.
_FREE_TEXT = ("trade_id", "book", "counterparty", "underlying", "strategy", "trader", "counterparty_ref", "comment")


class TradeRow(NamedTuple):
    """One trade's cells, by role.

    Dates are dates, numbers are exact decimal text, anything looser is a `Word`, and empty cells are absent.

    `faulty` names the roles that could not be read. In JSON, `line` is the trade's position.
    """

    line: int
    terms: dict[str, object]
    faulty: frozenset[str]


@dataclass(frozen=True)
class Headings:
    """What a sheet's header says of all its rows.

    `labels` has each role's column. `renamed` are the roles that were found under a desk's own name, and `explicit`
    those that the user named. With `is_signed`, the sign of a size is its side.
    """

    labels: Mapping[str, str] = field(default_factory=dict)
    renamed: frozenset[str] = frozenset()
    explicit: frozenset[str] = frozenset()
    is_signed: bool = False


@dataclass
class Sheet(Reading[int]):
    """A blotter's cells by role, with its header as it was written and as it was understood.

    The `records` are the rows' lines. `cells` and `faulty`, by line, are as in a `TradeRow`. An empty cell is None.
    """

    cells: dict[str, Coded] = field(default_factory=dict)
    faulty: Mapping[int, frozenset[str]] = field(default_factory=dict)
    header: Sequence[str] = ()
    headings: Headings = field(default_factory=Headings)

    def trades(self, rows: Rows | None = None) -> list[TradeRow]:
        """Each row, or each of these."""
        rows = np.arange(len(self.records)) if rows is None else rows
        lines = [self.records[row] for row in rows.tolist()]
        filled = {role: column.cells(rows) for role, column in self.cells.items() if column.values != [None]}
        return [
            TradeRow(
                line,
                {role: cell for role, cell in zip(filled, cells, strict=True) if cell is not None},
                self.faulty.get(line, _SOUND),
            )
            for line, *cells in zip(lines, *filled.values(), strict=True)
        ]


@without_collection()
def read_trade_rows(
    file: File, options: ReadOptions, terms: Mapping[str, CellKind], ignored: Collection[str] = ()
) -> Sheet:
    """Each row's cells. Faults in cells are returned in `problems`; faults in the whole file are raised."""
    source = load(file)
    table = None if ignored else _in_own_names(source, options, terms)
    renamed: frozenset[str] = frozenset()
    if table is None:
        table = _table(Source(source.name, source.data), options, columns.desks_layout(terms, ignored))
        columns.refuse_unknown_columns(table, ignored)
        own_names = {role for role in table.at if role in terms and squeeze(table.label(role)) == squeeze(role)}
        renamed = frozenset(table.at) - own_names - {"status"}
    cells = _Cells(table, is_desks_own=bool(renamed))
    names = sorted(table.at, key=table.at.__getitem__)
    by_role = {name: cells.column(name) for name in names}
    faulty = {line: frozenset(name for name in names if table.at[name] in at) for line, at in table.faulty.items()}
    labels = {name: table.label(name) for name in names}
    headings = Headings(labels, renamed, frozenset(table.chosen), _is_signed(by_role))
    reading = table.reading(table.lines if names else [])
    return Sheet(**vars(reading), cells=by_role, faulty=faulty, header=table.header, headings=headings)


def _table(source: Source, options: ReadOptions, layout: Layout) -> Table:
    return json_table(source, options, layout) if is_json(source) else table_of(source, options, layout)


def _in_own_names(source: Source, options: ReadOptions, terms: Mapping[str, CellKind]) -> Table | None:
    """The table, if each column is a term. It is tried first, so that no new name changes how such a file reads."""
    try:
        table = _table(source, options, columns.own_layout(terms))
    except InputError as error:
        if error.code in _NEEDS_OTHER_NAMES or options.columns:
            return None
        raise
    return table if table.at and not table.problems and not columns.unread_columns(table) else None


def _is_signed(by_role: Mapping[str, Coded]) -> bool:
    if "side" in by_role and any(by_role["side"].values):
        return False
    sizes = (str(size) for role in columns.SIZES if role in by_role for size in by_role[role].values if size)
    return any(re.match(r"\D*[-(\u2212\u2013]", size) for size in sizes)


class _Cells:
    """A reader of a table's columns. In a desk's own sheet, a dash or `n/a` is an empty cell."""

    def __init__(self, table: Table, is_desks_own: bool) -> None:
        self._table = table
        self._is_desks_own = is_desks_own
        self._absent = UNSTATED if is_desks_own else BLANK
        self._scales = Scales.of(cell for role in columns.AMOUNTS for cell in set(table.cells(role)) if cell[-1:] > "9")

    def column(self, role: str) -> Coded:
        kind = self._table.layout.roles[role].kind
        if kind == "date" or (role == "contract_month" and self._is_desks_own):
            return Coded.of(self._dates(role))
        if kind == "number":
            return self._numbers(role)
        if role in _FREE_TEXT and _BARE.fullmatch("".join(self._table.cells(role))):
            return self._table.as_written(role)
        return self._table.parse_coded(role, _unguarded, absent=BLANK if role in _FREE_TEXT else self._absent)

    def _dates(self, role: str) -> Sequence[object]:
        table = self._table
        spelling = Spelling(date=table.date_reader)
        written = {cell: trim(cell) for cell in set(table.cells(role))}
        words = {cell: Word(text, spelling) for cell, text in written.items() if self._is_word(role, text)}
        dates = table.dates(role, required=False, absent=self._absent | {word.text.lower() for word in words.values()})
        may_be_converted = self._is_desks_own and table.source.is_workbook and role in _MATURITIES
        if not (words or may_be_converted):
            return dates
        cells = zip(table.cells(role), dates, strict=True)
        return [
            words.get(cell) or (self._as_typed(role, cell, date) if may_be_converted else date) for cell, date in cells
        ]

    def _as_typed(self, role: str, cell: str, date: dt.date | None) -> Word | dt.date | None:
        """A spreadsheet turns a typed Dec19 into 1 December, shown as Dec-19, or into 19 December, shown as 19-Dec."""
        if isinstance(cell, ShortDate) and date and (date.day == 1 or cell.shown[0].isdigit()):
            return Word(cell.shown)
        if isinstance(cell, Stored) and date and date.day == 1 and not self._table.name.lower().endswith(_WITH_FORMATS):
            template = "{column} has the date {date}. If that was typed as {date:%b%y}, make the cell text."
            self._table.warn("first_of_month", template, column=self._table.label(role), date=date)
        return date

    def _is_word(self, role: str, text: str) -> bool:
        if role == "trade_date" or not _is_date_word(text, self._is_desks_own):
            return False
        if self._is_desks_own or not self._table.options.date_format:
            return True
        try:  # By the user's own pattern, even Jun2019 may be a day.
            self._table.date_reader(text)
        except CellError:
            return True
        return False

    def _numbers(self, role: str) -> Coded:
        table = self._table
        cells = set(map(trim, set(table.cells(role))))
        words = {cell for cell in cells if self._is_loose(cell)}
        inside = {digits for word in words if not isinstance(word, Stored) for digits in _DIGITS.findall(word[:100])}
        read = table.number_reader((cells - words) | inside)
        as_the_column = Spelling(read, scales=self._scales)
        with_a_point = Spelling(scales=self._scales)
        scale = self._scale(role)

        def convert(cell: str) -> object:
            if cell in words:
                return Word(f"{cell} {scale}".strip(), with_a_point if isinstance(cell, Stored) else as_the_column)
            return Word(f"{read(cell)}{scale}", with_a_point) if scale else read(cell)

        return table.parse_coded(role, convert, absent=self._absent)

    def _is_loose(self, cell: str) -> bool:
        return _is_wordy(cell) or bool(self._is_desks_own and _CURRENCY_SIGN.search(cell))

    def _scale(self, role: str) -> str:
        label = self._table.label(role)
        scale = columns.scale_in(label, self._table.layout.roles[role]) if role in columns.AMOUNTS else ""
        if scale and not self._is_desks_own:
            template = "Column {column!r} was taken as it stands. If it is in thousands or millions, write 100k or 2mm."
            self._table.warn("scale_not_applied", template, column=label)
            return ""
        return scale


def _is_date_word(cell: str, or_like_a_date: bool = False) -> bool:
    return cell.lower() == "spot" or is_maturity_word(cell, or_like_a_date=or_like_a_date)


def _is_wordy(cell: str) -> bool:
    """Whether a cell that should be a number has more to it, or says that there is no cap."""
    if not _WORDY.search(cell):
        return False
    if not _DIGITS.search(cell):
        return squeeze(cell) in NO_CAP
    return "%" in cell or not numbers.is_number(cell)


def _unguarded(cell: str) -> str:
    return _composed(unguard(cell))


def _composed(text: str) -> str:
    """macOS may write é as two characters, which would make two names of one."""
    return unicodedata.normalize("NFC", str(text))


def parse_term(name: str, text: str, kind: CellKind) -> object:
    """The value of one term that the user typed, as a trade file would give it. Empty text is None."""
    cell = trim(text)
    if not cell or kind == "text":
        return _composed(cell) or None
    if kind == "date":
        return Word(cell) if _is_date_word(cell) else _typed_date(name, cell)
    return Word(cell) if _is_wordy(cell) else _typed_number(name, cell)


def _typed_date(term: str, cell: str) -> dt.date:
    if (time := time_in(cell)) and time.zone and time.since_midnight:
        template = "{term}: {cell!r} has a time zone: write the exchange's date alone, such as 2024-03-15."
        raise InputError.of("bad_date", template, term=term, cell=cell)
    try:
        return DateReader(None, [cell])(cell)
    except AmbiguousError as error:
        raise InputError.of(
            "ambiguous_date",
            "{term}: {cell!r} could be {either}: write it as year-month-day, such as 2024-03-15.",
            term=term,
            cell=cell,
            either=fault_of(error).fields["either"],
        ) from None
    except ValueError:
        raise InputError.of(
            "bad_date",
            "{term}: {cell!r} is not a date: write it as year-month-day, such as 2024-03-15.",
            term=term,
            cell=cell,
        ) from None


def _typed_number(term: str, cell: str) -> str:
    try:
        return plain_number(cell)
    except CellError as error:
        raise InputError(fault_of(error).as_sentence().prefixed("{term}:", term=term)) from None

"""The one table reader: it finds the header, knows columns by role, parses cells and gathers faults."""

import datetime as dt
import gc
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import cached_property
from itertools import chain, compress
from typing import TypeVar

from volrisk.common.coded import Coded
from volrisk.common.phrases import some
from volrisk.errors import MOST_FAULTS, InputError, Problem, brief, too_many_faults
from volrisk.notices import Notice
from volrisk.readers.bounds import require_filled
from volrisk.readers.options import ReadOptions
from volrisk.readers.reading import Reading, as_sentence
from volrisk.readers.source import File, Source, Stored, load
from volrisk.readers.tables import numbers
from volrisk.readers.tables.body import Body
from volrisk.readers.tables.cells import (
    BLANK,
    PLACEHOLDERS,
    AmbiguousError,
    CellError,
    error_fault,
    fault_of,
    is_error,
    trim,
)
from volrisk.readers.tables.dates import ORDERS, DateReader
from volrisk.readers.tables.grid import Grid, split
from volrisk.readers.tables.header import (
    MOST_COLUMNS_LISTED,
    Layout,
    assign,
    chosen_roles,
    find_header,
    header_at,
    squeeze,
    with_dates_named,
)
from volrisk.readers.tables.names import parse_symbol
from volrisk.readers.tables.times import Dating, time_in

T = TypeVar("T")
Column = str | int

_MOST_UNREAD_LISTED = 8
_MOMENTS = ("date", "trade_date")  # The roles that say when something happened
_EMPTY_CELL = Notice("empty_cell", "the cell is empty: fill it in")
_POINTS_ASSUMED = Notice(
    "decimal_mark_assumed",
    "Points read as decimal marks, as commas separate the cells; {option.decimal} , says otherwise.",
)


class Table:
    """Cells by column. A column is named by its role, or by its index where it has none.

    A parsed column has None for each cell that is empty or faulty. Faults gather in `problems`, so that the
    user hears of all of them at once.
    """

    def __init__(self, source: Source, grid: Grid, layout: Layout, options: ReadOptions) -> None:
        self.source = source
        self.layout = layout
        self.options = options
        self.name = source.name
        self.faulty: defaultdict[int, set[int]] = defaultdict(set)
        self.left_out: Counter[str] = Counter()
        self.known_dates: Mapping[str, dt.date] = {}
        self.dating = Dating(source, options)
        self.only_symbol: str | None = None  # That of every row, where no column gives it
        self._separator = grid.separator
        self._mark = numbers.decimal_mark(options.decimal)
        self._ambiguities: set[str] = set()
        self._read: set[int] = set()

        self.chosen = chosen_roles(layout, options.columns)
        start, has_header = self._find_header(grid)
        self.titles = [list(map(trim, row)) for row in grid.rows[:start]]
        self.header_line = grid.lines[start]
        self.header = list(map(trim, grid.rows[start])) if has_header else [""] * len(grid.rows[start])
        while has_header and len(self.header) > 1 and not self.header[-1]:
            self.header.pop()
        if has_header and not layout.matrix:
            self.header = with_dates_named(self.header, self.titles, layout)
        self.at = assign(self.name, self.header, self.header_line, layout, self.chosen)
        first_row = start + 1 if has_header else start
        body = Body(grid.rows[first_row:], grid.lines[first_row:])
        width = len(self.header)
        require_filled(len(body.rows), width, sum(map(len, body.rows)), self.name)
        if not grid.exact:
            least = max((i + 1 for role, i in self.at.items() if layout.roles[role].required), default=0)
            is_long = not layout.matrix or all(role in self.at for role, spec in layout.roles.items() if spec.required)
            if layout.banners and is_long and width > 1:
                source.warnings += body.drop_banners(layout, self.at)
            body.tidy(grid.rows[start] if has_header else [], width, least)
            body.spread(grid.spans)
            if len(body.problems) > MOST_FAULTS:
                raise too_many_faults(self.name, body.problems)
        if self.titles:
            self.note(f"the table starts on line {self.header_line}")
        source.notes += map(as_sentence, body.notes)
        self.lines = body.lines
        self.problems = body.problems
        self.rows = len(body.rows) + len(body.problems)
        for position, name in enumerate(self.header, 1):
            if is_error(name):  # It may have named an optional column.
                self.problems.append(Problem(error_fault(name), self.header_line, str(position)))
        cells = list(chain.from_iterable(body.rows))
        self._columns: list[Sequence[str]] = [cells[i::width] for i in range(width)]
        self._whole = self._columns

    def _find_header(self, grid: Grid) -> tuple[int, bool]:
        if grid.exact:
            return 0, True
        if self.options.header_row is not None:
            return header_at(self.name, grid.lines, self.options.header_row), True
        return find_header(grid.rows, self.layout, self.chosen)

    def index(self, column: Column) -> int:
        """The column's position, from 0."""
        return self.at[column] if isinstance(column, str) else column

    def label(self, column: Column) -> str:
        """The column as the user knows it: its header, or else its position from 1."""
        return self.header[self.index(column)] or str(self.index(column) + 1)

    def cells(self, column: Column) -> Sequence[str]:
        """The column as written. A role that the file lacks is a column of empty cells."""
        if isinstance(column, str) and column not in self.at:
            return [""] * len(self.lines)
        return self._columns[self.index(column)]

    def unassigned(self) -> list[int]:
        """The positions of the columns that have no role."""
        return [i for i in range(len(self.header)) if i not in self.at.values()]

    def note(self, remark: str) -> None:
        """Say what was read as what. A remark that names an option must be a notice."""
        self.source.note(remark)

    def warn(self, code: str, template: str, /, **fields: object) -> None:
        """Say what the user should check."""
        self.source.warn(code, template, **fields)

    def keep(self, wanted: Sequence[bool], reason: str | None) -> None:
        """Drop the other rows: counted under `reason`, or with no reason as rows that hold no data."""
        dropped = len(wanted) - sum(wanted)
        if not dropped:
            return
        if reason:
            self.left_out[reason] += dropped
        else:
            self.rows -= dropped
        self.lines = list(compress(self.lines, wanted))
        self._columns = [list(compress(column, wanted)) for column in self._columns]

    def require(self, *roles: str, hint: str = "") -> None:
        """Raise unless each role has a column. `hint` ends the remedy."""
        missing = [role for role in roles if role not in self.at]
        if missing:
            named = some(list(filter(None, self.header)), MOST_COLUMNS_LISTED)
            has = f"Its header (line {self.header_line}) has {named}" if named else "It has no header"
            raise InputError.of(
                "missing_column",
                "{file} has no column for {roles}. {has}. Rename a column, or give "
                "{option.columns} {role}=NAME (or a position from 1){hint}. "
                "If the header is on another line, give {option.header_row}.",
                file=self.name,
                roles=", ".join(missing),
                has=has,
                role=missing[0],
                hint=hint,
            )

    def require_rows(self) -> None:
        """Raise unless there is a row of data."""
        if not self.lines:
            self.check()
            raise InputError.of(
                "no_rows", "{file} has no rows below its header (line {line}).", file=self.name, line=self.header_line
            )

    def refuse(self, row: int, column: Column | None, fault: Notice) -> None:
        """Record a fault in one cell, or with no column in the whole row."""
        self.problems.append(Problem(fault, self.lines[row], None if column is None else self.label(column)))
        if len(self.problems) > MOST_FAULTS:
            raise too_many_faults(self.name, self.problems_by_line())

    def refuse_empty(self, row: int, column: Column) -> None:
        """Record that a cell must be filled in."""
        self.refuse(row, column, _EMPTY_CELL)

    def parse(
        self, column: Column, convert: Callable[[str], T], *, required: bool = False, absent: frozenset[str] = BLANK
    ) -> list[T | None]:
        """The column's values. `convert` sees each distinct cell once, and raises CellError for a faulty one."""
        return self.parse_coded(column, convert, required=required, absent=absent).cells()

    def parse_coded(
        self,
        column: Column,
        convert: Callable[[str], object],
        *,
        required: bool = False,
        absent: frozenset[str] = BLANK,
    ) -> Coded:
        """The same, with one value for each distinct cell."""
        if isinstance(column, str) and column not in self.at:
            return Coded.filled(None, len(self.lines))
        index = self.index(column)
        cells = Coded.of(self.cells(column))
        self._read.add(index)
        values: dict[str, object] = dict.fromkeys(cells.values)
        faults: dict[str, ValueError] = {}
        for cell in values:
            text = trim(cell)
            try:
                if text.lower() not in absent:
                    if is_error(text):
                        raise CellError(error_fault(text))
                    values[cell] = convert(text)
                elif required:
                    raise CellError(_EMPTY_CELL)
            except ValueError as error:
                faults[cell] = error.with_traceback(None)
                if len(faults) > MOST_FAULTS:
                    self._report(index, faults)
                    self.check()  # Ambiguous cells are one fault, however many they are.
        if faults:
            self._report(index, faults)
        return Coded(list(values.values()), cells.codes)

    def as_written(self, column: Column) -> Coded:
        """A column that needs no parsing, with None for an empty cell."""
        self._read.add(self.index(column))
        cells = Coded.of(self.cells(column))
        return Coded([str(cell) or None for cell in cells.values], cells.codes)

    def _report(self, column: int, faults: Mapping[str, ValueError]) -> None:
        for row, cell in enumerate(self.cells(column)):
            if cell not in faults:
                continue
            self.faulty[self.lines[row]].add(column)
            fault = fault_of(faults[cell])
            if isinstance(faults[cell], AmbiguousError):
                if fault.code in self._ambiguities:
                    continue
                self._ambiguities.add(fault.code)
            self.refuse(row, column, fault)

    @cached_property
    def date_reader(self) -> DateReader:
        """The reader of this file's dates. It goes by every date column and `known_dates`, so set those first."""
        columns = [self._whole[i] for role, i in self.at.items() if self.layout.roles[role].kind == "date"]
        cells = {trim(cell) for column in columns for cell in set(column)} | {*self.header, *self.known_dates}
        return DateReader(self.options.date_format, cells, self.known_dates)

    def dates(
        self,
        column: Column,
        *,
        required: bool = True,
        past: bool = False,
        absent: frozenset[str] = BLANK,
        symbols: Sequence[str | None] | None = None,
    ) -> list[dt.date | None]:
        """The column's dates, at the exchange of each row's symbol. With `past`, a short year is at most next year."""
        read = self.date_reader
        dates = self.parse(column, lambda cell: read(cell, past), required=required, absent=absent)
        if self.source.is_workbook and not self.options.date_format and any(dates):
            self._refuse_half_converted(column, dates)
        return self.at_exchange(column, dates, symbols, are_terms=not past and column not in _MOMENTS)

    def at_exchange(
        self,
        column: Column,
        dates: list[dt.date | None],
        symbols: Sequence[str | None] | None = None,
        *,
        are_terms: bool = False,
    ) -> list[dt.date | None]:
        """The column's `dates` as written, each moved to its exchange's day if the cell has a time with a zone.

        In a contract's terms, such as its expiry, midnight is always a plain date.
        """
        cells = self.cells(column)
        times = {cell: time_in(cell, self.label(column)) for cell in set(cells) if ":" in cell}
        if are_terms:
            times = {cell: time for cell, time in times.items() if time and time.since_midnight}
        if not any(time and time.zone for time in times.values()):
            return dates
        rows = list(zip(cells, dates, symbols or self.symbols(), strict=True))
        days: dict[tuple[str, dt.date | None, str | None], dt.date | None] = {}
        for row, key in enumerate(rows):
            cell, date, symbol = key
            if key not in days:
                try:
                    days[key] = date and self.dating.day(date, times.get(cell), symbol)
                except CellError as error:
                    self.refuse(row, column, fault_of(error))
                    self.check()
        return list(map(days.get, rows))

    def symbols(self) -> list[str | None]:
        """A first look at each row's symbol, for the sake of its exchange."""
        cells = self.cells("underlying" if "underlying" in self.at else "symbol")
        names: dict[str, str] = {}
        for cell in set(cells):
            with suppress(CellError):
                names[cell] = parse_symbol(cell)
        return [self.only_symbol or names.get(cell) for cell in cells]

    def _refuse_half_converted(self, column: Column, dates: list[dt.date | None]) -> None:
        """Excel, given dates in the wrong order, swaps those it can and leaves the rest as text."""
        pairs = [(cell, date) for cell, date in zip(self.cells(column), dates, strict=True) if date]
        stored = [date for cell, date in pairs if isinstance(cell, Stored)]
        typed = [date for cell, date in pairs if re.match(r"\d\d?[-/.]\d\d?[-/.]", cell)]
        if stored and typed and max(date.day for date in stored) <= 12 < min(date.day for date in typed):
            fault = Notice(
                "half_converted_dates",
                "dates after the 12th are text and the rest are date cells, so the spreadsheet may have "
                "swapped day and month: import the original file, or confirm with {option.date_format}",
            )
            self.refuse(dates.index(stored[0]), column, fault)

    @cached_property
    def decimal_marks(self) -> set[str]:
        """The decimal marks that some number in the file cannot be read without."""
        texts = {i for role, i in self.at.items() if self.layout.roles[role].kind != "number"}
        columns = (set(column) for i, column in enumerate(self._whole) if i not in texts)
        return numbers.marks_shown(map(trim, set(self.header).union(*columns)))

    def number_reader(self, cells: Iterable[str], *, percent: bool = False) -> Callable[[str], str]:
        """A function that reads any of `cells` as exact decimal text. They must share one decimal mark."""
        pairs = {text: numbers.readings(text) for text in map(trim, set(cells))}
        shown = Counter("." if point else "," for point, comma in pairs.values() if (point is None) != (comma is None))
        mark = self._mark or ("," if shown[","] > shown["."] else ".")

        def read(cell: str) -> str:
            point, comma = pairs.get(cell) or numbers.readings(cell)
            if point is None and comma is None:
                raise CellError.of("bad_number", "{cell!r} is not a number: write one such as 1234.5", cell=cell)
            if "%" in cell and not percent:
                raise CellError.of(
                    "percent_sign", "{cell!r} has a percent sign: write the number in the column's own unit", cell=cell
                )
            if point and comma and point != comma and not self._mark:
                return point if self._settle(cell, point, comma, set(shown)) == "." else comma
            number = point if mark == "." else comma
            if number is None:
                raise self._wrong_mark(cell, mark)
            return number

        return read

    def _wrong_mark(self, cell: str, mark: str) -> CellError:
        if self._mark:
            template = "{cell!r} does not use a decimal {mark}, as {option.decimal} says: mend it"
        else:
            template = "{cell!r} does not use a decimal {mark}, as the rest of the column has: mend it"
        return CellError.of("mixed_decimal_marks", template, cell=cell, mark=numbers.MARK_NAMES[mark])

    def _settle(self, cell: str, point: str, comma: str, in_column: set[str]) -> str:
        """The decimal mark for a cell such as 1.234 or 1,234."""
        marks = {"."} if in_column == {"."} and "." in cell else self.decimal_marks
        if len(marks) == 1:
            return next(iter(marks))
        if not marks and "." in cell and self._separator == ",":
            if _POINTS_ASSUMED not in self.source.notes:  # cheaper than noting it again for every cell
                self.note(_POINTS_ASSUMED)
            return "."
        raise AmbiguousError.of(
            "ambiguous_number",
            "{cell!r} could be {point} or {comma}: give {option.decimal} '.' or ','",
            cell=cell,
            point=point,
            comma=comma,
        )

    def numbers(
        self,
        column: Column,
        check: Callable[[float], float] = float,
        *,
        required: bool = False,
        percent: bool = False,
        absent: frozenset[str] = PLACEHOLDERS,
    ) -> list[float | None]:
        """The column's numbers, each passed through `check`. With `percent`, a percent sign is allowed."""
        cells = set(self.cells(column))
        if self._mark != "," and numbers.all_plain(cells):
            return self.parse(column, lambda cell: check(float(cell)), required=required, absent=absent)
        read = self.number_reader(cells, percent=percent)
        return self.parse(column, lambda cell: check(float(read(cell))), required=required, absent=absent)

    def check(self) -> None:
        """Raise every fault found so far, if there is one."""
        if self.problems:
            count = len(self.problems)
            template = "{file} has {count} fault." if count == 1 else "{file} has {count} faults."
            raise InputError(Notice("faulty_rows", template, file=self.name, count=count), self.problems_by_line())

    def problems_by_line(self) -> list[Problem]:
        """The faults found so far, in the file's order."""
        return sorted(self.problems, key=lambda problem: problem.line or 0)

    def reading(self, records: list[T]) -> Reading[T]:
        """The records, with all that was noted, left out or found faulty on the way."""
        return Reading(
            records=records,
            rows=self.rows,
            left_out=dict(+self.left_out),
            notes=[*(brief(as_sentence(note)) for note in self._column_notes()), *self.source.notes],
            warnings=self.source.warnings,
            name=self.name,
            sha256=self.source.sha256,
            problems=self.problems_by_line(),
        )

    def _column_notes(self) -> Iterator[str]:
        renamed = [
            f"{role} from column {self.label(role)!r}"
            for role, i in self.at.items()
            if i in self._read and squeeze(self.header[i]) != squeeze(role)
        ]
        if renamed:
            yield f"read {', '.join(renamed)}"
        unread = list(dict.fromkeys(name for i, name in enumerate(self.header) if name and i not in self._read))
        if len(unread) > _MOST_UNREAD_LISTED:
            unread = [*unread[:_MOST_UNREAD_LISTED], "..."]
        if unread:
            yield f"columns not read: {', '.join(unread)}"
        if self.date_reader.order_used and not self.options.date_format:
            yield f"dates read as {ORDERS[self.date_reader.order_used]}"


@contextmanager
def without_collection() -> Iterator[None]:
    """Pause the garbage collector, which would scan a big table's millions of objects again and again."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def read_table(file: File, options: ReadOptions, layout: Layout) -> Table:
    """A market file's table, which has at least one row and, unless it is a matrix, the required roles."""
    table = table_of(load(file), options, layout)
    if not layout.matrix:
        table.require(*(role for role, spec in layout.roles.items() if spec.required))
    table.require_rows()
    return table


def table_of(source: Source, options: ReadOptions, layout: Layout) -> Table:
    """The file's table, whatever columns and rows it has."""
    chosen = chosen_roles(layout, options.columns)
    return Table(source, split(source, options, lambda row: len(layout.roles_in(row, chosen))), layout, options)

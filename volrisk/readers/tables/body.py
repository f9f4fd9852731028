"""The data rows below a header, without footers, banners, comments and repeats of the header."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from itertools import compress, islice

from volrisk.common.phrases import some
from volrisk.errors import MOST_FAULTS, Problem
from volrisk.notices import MOST_LISTED, Notice
from volrisk.readers.tables.banners import banner_fault, banner_text
from volrisk.readers.tables.cells import is_error, trim
from volrisk.readers.tables.dates import is_date
from volrisk.readers.tables.grid import Row
from volrisk.readers.tables.header import Layout, is_value
from volrisk.readers.tables.names import is_tenor

_SUMMARY = re.compile(r"(grand )?(totals?|sum|count|average|highest|rows|records)( rows)?\s*([:\d].*)?", re.I)
_LISTED_MONTH = re.compile(r"[a-z]{3}-?\d\d($|/)", re.IGNORECASE)
_REMARK = re.compile(r"#|\*|(source|notes?|generated|exported|downloaded|printed|end)\b", re.IGNORECASE)


@dataclass
class Body:
    """The rows below a header, the line of each, and what tidying them found."""

    rows: list[Row]
    lines: list[int]
    notes: list[str] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)

    def drop_banners(self, layout: Layout, roles: Collection[str]) -> list[Notice]:
        """Take out the rows that only head a section. The warning names them, for one may say `Cancelled`."""
        end = self._end_of_data()
        sparse = ((index, row) for index, row in enumerate(self.rows[:end]) if len(row) < 2 or not (row[0] and row[1]))
        lone = (index for index, row in sparse if len(row) - row.count("") == 1)
        banners = {index: text for index in lone if (text := banner_text(self.rows[index])) and text[0] != "#"}
        banners = {index: text for index, text in banners.items() if not layout.roles_in([text], {})}
        if not banners:
            return []
        faults = (banner_fault(text, self.lines[index], layout, roles) for index, text in banners.items())
        self.problems += islice(filter(None, faults), MOST_FAULTS + 1)
        named = some([f"{text[:40]!r} on line {self.lines[index]}" for index, text in banners.items()], 10)
        self.rows = [row for index, row in enumerate(self.rows) if index not in banners]
        self.lines = [line for index, line in enumerate(self.lines) if index not in banners]
        template = "Passed over as headings, while the rows under them were read: {banners}."
        return [Notice("banners", template, banners=named)]

    def spread(self, spans: Mapping[int, list[range]]) -> None:
        """Give each column that a merged cell covers its value, unless that cell is all that the row has."""
        for row, line in zip(self.rows, self.lines, strict=True) if spans else ():
            for span in spans.get(line, ()) if sum(map(bool, row)) > 1 else ():
                for column in range(span.start, min(span.stop, len(row))):
                    row[column] = row[span.start]

    def _drop_footers(self) -> None:
        end = self._end_of_data()
        footers = list(zip(self.lines[end:], self.rows[end:], strict=True))
        for line, row in footers[:MOST_LISTED]:
            self.notes.append(f"line {line} passed over as a footer: {' '.join(row).strip()[:60]!r}")
        if len(footers) > MOST_LISTED:
            self.notes.append(f"so were the {len(footers) - MOST_LISTED:,} lines after that")
        del self.rows[end:], self.lines[end:]

    def _end_of_data(self) -> int:
        end = len(self.rows)
        while end and _is_footer(self.rows[end - 1]):
            end -= 1
        return end

    def tidy(self, header: Row, width: int, least: int) -> None:
        """Leave every row `width` cells wide. A row may stop short, but not before `least` cells."""
        rows = self.rows
        lines = self.lines
        self._drop_footers()
        kept = [True] * len(rows)
        odd = [i for i, row in enumerate(rows) if len(row) != width or row == header or row[0][:1] == "#"]
        for index in odd:
            row = rows[index]
            if row == header or (row[0][:1] == "#" and not any(is_value(cell) or is_error(cell) for cell in row)):
                kept[index] = False
            elif len(row) < least or any(map(trim, row[width:])):
                kept[index] = False
                remedy = "add those missing" if len(row) < width else "quote any that holds the separator"
                fault = Notice(
                    "wrong_cell_count",
                    "{cells} cells for {width} columns: {remedy}",
                    cells=len(row),
                    width=width,
                    remedy=remedy,
                )
                self.problems.append(Problem(fault, lines[index]))
                if len(self.problems) > MOST_FAULTS:
                    break
            rows[index] = row[:width] + [""] * (width - len(row))
        if odd:
            self.rows = list(compress(rows, kept))
            self.lines = list(compress(lines, kept))


def _is_footer(row: Row) -> bool:
    cells = [cell for cell in map(trim, row) if cell]
    if not re.search(r"\w", "".join(cells)):
        return True
    if _SUMMARY.fullmatch(cells[0]):
        return not any(is_date(cell) or is_tenor(cell) for cell in cells)
    if any(map(is_error, cells)):
        return False
    if _REMARK.match(cells[0]) and len(cells) <= 2:
        return True
    if len(cells) > 2 and any(is_tenor(cell) or _LISTED_MONTH.match(cell) for cell in cells):
        return False  # A trade to quote may have no number or date at all.
    return not any(map(is_value, cells)) and " " in cells[0] and not cells[0][0].isdigit()

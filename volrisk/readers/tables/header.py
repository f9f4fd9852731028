"""Finding a table's header, and the column that plays each role."""

import re
import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Literal, NamedTuple

from volrisk.common.phrases import some
from volrisk.errors import InputError, Problem, nearest_first
from volrisk.notices import Notice
from volrisk.readers.tables.dates import is_date
from volrisk.readers.tables.grid import HEADER_WITHIN, Row
from volrisk.readers.tables.numbers import is_number

CellKind = Literal["text", "date", "number"]
MOST_COLUMNS_LISTED = 40


class Role(NamedTuple):
    """What a column means. `names` are its headers, best first, spelled as `squeeze` leaves them."""

    kind: CellKind
    names: str
    required: bool = False

    def needed(self) -> "Role":
        """The same role, as one that a file must have."""
        return self._replace(required=True)


@dataclass(frozen=True)
class Layout:
    """The roles in one kind of file.

    A `matrix` may have values for headers, in place of the required roles. `rename` tells apart headers
    that repeat. With `banners`, a row that only heads a section is passed over.
    """

    roles: Mapping[str, Role]
    matrix: bool = False
    rename: Callable[[Row], Row] | None = None
    banners: bool = True

    @cached_property
    def _role_of(self) -> dict[str, str]:
        return {name: role for role, spec in self.roles.items() for name in spec.names.split()}

    def names(self, row: Row) -> Row:
        """The row's cells as they are compared with the roles' names."""
        names = [squeeze(cell) for cell in row]
        return self.rename(names) if self.rename else names

    def roles_in(self, row: Row, chosen: Mapping[str, str]) -> set[str]:
        """The roles that the row would name if it were the header."""
        cells = set(map(squeeze, row))
        named = {role for role, name in chosen.items() if not name.isdecimal() and squeeze(name) in cells}
        return named | {self._role_of[name] for name in self.names(row) if name in self._role_of}


@lru_cache(maxsize=4096)
def squeeze(name: str) -> str:
    """A header without its case, accents, spaces, punctuation or currency."""
    plain = unicodedata.normalize("NFKD", name[:200]).casefold()
    return re.sub(r"\((usd|eur|gbp|jpy|chf|pct|percent)\)|[\W_]", "", plain)


def is_value(cell: str) -> bool:
    """Whether the cell is a number or a date, and so no column's name."""
    return is_number(cell.strip()) or is_date(cell.strip())


def find_header(rows: list[Row], layout: Layout, chosen: Mapping[str, str]) -> tuple[int, bool]:
    """The index of the table's first row, and whether that row is a header."""
    sample = rows[:HEADER_WITHIN]
    found = [layout.roles_in(row, chosen) for row in sample]
    filled = _filled_cells(sample)
    required = {role for role, spec in layout.roles.items() if spec.required}

    def merit(index: int) -> tuple[int, bool, bool]:
        roles = found[index]
        return len(roles), bool(roles) and not any(map(is_value, sample[index])), bool(roles & required)

    best = max(range(len(sample)), key=merit)
    if layout.matrix and not required <= found[best] | set(chosen):
        # Titles are narrower than the table, and a header has no holes.
        return filled.index(max(filled)), True
    positions = [int(name) - 1 for name in chosen.values() if name.isdecimal()]
    if positions and (not found[best] or any(map(is_value, sample[best]))):
        for index, row in enumerate(sample):
            if max(positions) < len(row) and any(is_value(row[position]) for position in positions):
                has_header = index > 0 and filled[index - 1] >= filled[index]
                return (index - 1, True) if has_header else (index, False)
    if len(found[best]) == 1 and any(map(is_value, sample[best])):
        # A label with its value, such as `As of: 2024-03-15`, gives way to a row of names that has data under it.
        for index in range(best + 1, len(sample) - 1):
            is_names = filled[index] >= filled[best] and not any(map(is_value, sample[index]))
            if is_names and any(map(is_value, sample[index + 1])):
                return index, True
    if found[best]:
        return _lowest_tier(sample, best, layout), True
    widest = filled.index(max(filled))
    return widest, not any(map(is_value, sample[widest]))


def _lowest_tier(rows: list[Row], first: int, layout: Layout) -> int:
    """The last row of a header that is several rows high, where only the top one names the dates."""
    top = rows[first]
    dates_at = _dates_at(top, layout)
    if dates_at is None or layout.roles_in(top, {}) != {"date"}:
        return first
    last = first
    for row in rows[first + 1 : -1]:
        under_dates = row[dates_at].strip() if dates_at < len(row) else ""
        if any(map(is_value, row)) or under_dates not in ("", top[dates_at].strip()):
            break
        last += 1
    names = [cell.strip() for cell in top if cell.strip()]
    # Otherwise the top row has the names, and those below are units or remarks.
    return last if len(set(names)) < len(names) or layout.roles_in(rows[last], {}) - {"date"} else first


def _dates_at(row: Row, layout: Layout) -> int | None:
    return next((i for i, cell in enumerate(row) if "date" in layout.roles_in([cell], {})), None)


def header_at(file: str, lines: list[int], line: int) -> int:
    """The index of the row that the user says is the header."""
    if line not in lines:
        template = "{option.header_row} {line}: {file} has nothing there. Its rows run from {first} to {last}."
        raise InputError.of("bad_header_row", template, line=line, file=file, first=lines[0], last=lines[-1])
    return lines.index(line)


def with_dates_named(header: Row, above: list[Row], layout: Layout) -> Row:
    """The header, with the name of its dates brought down from a tier above if its own cell for that is empty."""
    if "date" in layout.roles_in(header, {}):
        return header
    for row in reversed(above):
        if any(map(is_value, row)):
            break
        dates_at = _dates_at(row, layout)
        if dates_at is not None and dates_at <= len(header) and not any(header[dates_at : dates_at + 1]):
            return [*header[:dates_at], row[dates_at], *header[dates_at + 1 :]]
    return header


def _filled_cells(rows: list[Row]) -> list[int]:
    """How many cells each row fills. An empty corner counts, in whichever column of the sheet the table starts."""
    counts = [sum(bool(cell.strip()) for cell in row) for row in rows]
    starts = [next((i for i, cell in enumerate(row) if cell.strip()), 0) for row in rows]
    edge = min(start for start, count in zip(starts, counts, strict=True) if count == max(counts))
    return [count + 1 if start > edge else count for start, count in zip(starts, counts, strict=True)]


def assign(file: str, header: Row, line: int, layout: Layout, chosen: Mapping[str, str]) -> dict[str, int]:
    """Each role's column: the user's choice, or else the one with the role's best name."""
    at = {role: _chosen_column(file, header, role, name) for role, name in chosen.items()}
    if len(set(at.values())) < len(at):
        raise InputError.of(
            "column_with_two_roles", "{option.columns} gives one column two roles: give each role a column of its own."
        )
    names = layout.names(header)
    problems = []
    for role, spec in layout.roles.items():
        if role in at:
            continue
        for name in spec.names.split():
            matches = [i for i, other in enumerate(names) if other == name and i not in at.values()]
            if len(matches) > 1:
                numbers = [str(i + 1) for i in matches]
                places = " and ".join(numbers) if len(numbers) <= MOST_COLUMNS_LISTED else some(numbers)
                fault = Notice(
                    "repeated_column",
                    "columns {places} have this name: remove one, or choose with {option.columns} {role}={first}",
                    places=places,
                    role=role,
                    first=matches[0] + 1,
                )
                problems.append(Problem(fault, line, header[matches[0]]))
            if matches:
                at[role] = matches[0]
                break
    if problems:
        raise InputError(Notice("repeated_column", "{file} repeats a column.", file=file), problems)
    return at


def _chosen_column(file: str, header: Row, role: str, name: str) -> int:
    if name.isdecimal():
        if not 1 <= int(name) <= len(header):
            raise InputError.of(
                "unknown_column",
                "{option.columns} {role}={name}: {file} has columns 1 to {width}.",
                role=role,
                name=name,
                file=file,
                width=len(header),
            )
        return int(name) - 1
    matches = [i for i, cell in enumerate(header) if cell == name] or [
        i for i, cell in enumerate(header) if cell and squeeze(cell) == squeeze(name)
    ]
    if len(matches) > 1:
        raise InputError.of(
            "repeated_column",
            "{option.columns} {role}={name}: {file} has several such columns; give a position from 1.",
            role=role,
            name=name,
            file=file,
        )
    if not matches:
        named = some([name[:60] for name in header if name], MOST_COLUMNS_LISTED)
        remedy = f"Its columns are {named}" if named else "It has no header, so give a position from 1"
        raise InputError.of(
            "unknown_column",
            "{option.columns} {role}={name}: {file} has no such column. {remedy}.",
            role=role,
            name=name,
            file=file,
            remedy=remedy,
        )
    return matches[0]


def chosen_roles(layout: Layout, columns: Mapping[str, str]) -> dict[str, str]:
    """The user's choice of columns, under the layout's own role names."""
    roles = {squeeze(role): role for role in layout.roles}
    for role in columns:
        if squeeze(role) not in roles:
            raise InputError.of(
                "unknown_role",
                "{option.columns} {role}: no such role. The roles are {roles}.",
                role=role,
                roles=nearest_first(role, layout.roles),
            )
    return {roles[squeeze(role)]: str(name).strip() for role, name in columns.items()}

"""A report as a page's table: sorted, cut into pages, and with links to its detail."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from fastapi import Request

from volrisk.notices import Notice
from volrisk.reports.formats import ShownColumn, tabulate
from volrisk.reports.glance import at_a_glance, widened
from volrisk.results import Report, Row
from volrisk.web.links import FILTERS, cell_link, here

PAGE_SIZE = 50
Link = Callable[[Row], str | None]


@dataclass(frozen=True)
class Listing:
    """`links` give a column's cells their addresses, in place of the usual ones.

    A report that the database has already sorted and cut to a page comes with its `count` of rows in all, a way to
    get the `whole` for a download, and the columns that are `sortable`.
    """

    report: Report
    links: Mapping[str, Link] = field(default_factory=dict)
    count: int | None = None
    whole: Callable[[], Report] | None = None
    sortable: tuple[str, ...] | None = None


def unbooked(report: Report) -> Listing:
    """Trades that are not stored, so that nothing in them has a page yet."""
    return Listing(report, dict.fromkeys(("trade_id", *FILTERS), lambda row: None))


class View(NamedTuple):
    """What the URL asks of one table. `page` counts from 1."""

    page: int
    sort: str
    descending: bool
    wide: bool

    @classmethod
    def of(cls, request: Request, name: str) -> "View":
        """From `NAME_page`, `NAME_wide` and `NAME_sort`, in which a minus sign means descending."""
        page, sort, wide = (request.query_params.get(f"{name}_{key}", "") for key in ("page", "sort", "wide"))
        number = int(page) if page.isdecimal() and len(page) < 8 else 1
        return cls(max(number, 1), sort.removeprefix("-"), sort.startswith("-"), bool(wide))


class Heading(NamedTuple):
    """`order` is how the table is now sorted by this column, in ARIA's words."""

    column: ShownColumn
    link: str | None
    order: str | None


class Cell(NamedTuple):
    """`text` may be a notice."""

    text: str
    style: str
    link: str | None


@dataclass(frozen=True)
class Sheet:
    """One page of a table, ready to draw. `first` is the place of its first row among `count`, from 1."""

    report: Report
    headings: list[Heading]
    rows: list[list[Cell]]
    incomplete: list[bool]  # For each row, whether its figures lack a trade that failed
    total_labels: list[str]
    first: int
    count: int
    previous: str | None
    next: str | None
    other_width: tuple[str, str] | None  # A link's words and address


def sheet_of(request: Request, name: str, listing: Listing) -> Sheet:
    """The page of the table that the URL asks for. Its totals are those of all its pages."""
    view = View.of(request, name)
    report = widened(listing.report) if view.wide else at_a_glance(listing.report)
    is_whole = listing.count is None
    count = len(report) if listing.count is None else listing.count
    last_page = max(math.ceil(count / PAGE_SIZE), 1)
    page = min(view.page, last_page)
    first = (page - 1) * PAGE_SIZE
    if is_whole and view.sort:
        report = replace(report, rows=_sorted(report.rows, view))
    table = tabulate(report)
    places = range(first, min(first + PAGE_SIZE, count)) if is_whole else range(len(report))

    def link(column: str, row: Row) -> str | None:
        return listing.links[column](row) if column in listing.links else cell_link(request, column, row)

    def changed(**changes: Any) -> str:
        return here(request, **{f"{name}_{key}": value for key, value in changes.items()}) + f"#{name}"

    def heading(column: ShownColumn) -> Heading:
        if count < 2 or not column.name or not (listing.sortable is None or column.name in listing.sortable):
            return Heading(column, None, None)
        is_sorted = column.name == view.sort
        order = ("descending" if view.descending else "ascending") if is_sorted else None
        return Heading(
            column, changed(sort=f"-{column.name}" if order == "ascending" else column.name, page=None), order
        )

    hidden = {"incomplete", "failed"} - {column.name for column in table.columns}
    has_more = view.wide or [
        column for column in listing.report.columns if column.detail or column not in report.columns
    ]
    return Sheet(
        report=report,
        headings=[heading(column) for column in table.columns],
        rows=[[_cell(column, place, link(column.name, report[place])) for column in table.columns] for place in places],
        incomplete=[any(report[place].get(name) for name in hidden) for place in places],
        total_labels=table.total_labels,
        first=first + 1,
        count=count,
        previous=changed(page=page - 1) if page > 1 else None,
        next=changed(page=page + 1) if page < last_page else None,
        other_width=(("Fewer columns", changed(wide=None)) if view.wide else ("All columns", changed(wide=1)))
        if has_more
        else None,
    )


def _sorted(rows: list[Row], view: View) -> list[Row]:
    """Rows with no value go last, either way."""
    known = [row for row in rows if _is_known(row.get(view.sort))]
    # A column of terms can hold values of several types, which do not compare.
    is_mixed = len({isinstance(row[view.sort], str) for row in known}) > 1
    known.sort(key=lambda row: str(row[view.sort]) if is_mixed else row[view.sort], reverse=view.descending)
    return known + [row for row in rows if not _is_known(row.get(view.sort))]


def _is_known(value: Any) -> bool:
    return value is not None and not (isinstance(value, float) and math.isnan(value))


def _cell(column: ShownColumn, place: int, link: str | None) -> Cell:
    text = column.cells[place]
    if column.notices and isinstance(notice := column.notices[place], Notice):
        text = notice
    if column.is_figure:
        return Cell(text, "figure loss" if text.startswith("-") else "figure", link)
    return Cell(text, "prose" if column.is_prose else "text", link)

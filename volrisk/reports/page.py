"""Self-contained HTML pages. A page's template extends `base.html` and draws reports with `macros.html`."""

from __future__ import annotations

import html
from collections.abc import Callable
from functools import cache
from typing import TYPE_CHECKING, Any

from volrisk.notices import Action, CommandLine, Notice, Option
from volrisk.reports.charts import compact
from volrisk.reports.formats import ShownColumn, Table, printable, show_all, tabulate, warnings_of
from volrisk.reports.glance import at_a_glance
from volrisk.version import __version__

if TYPE_CHECKING:
    import jinja2

    from volrisk.results import Kind, Report


def report_page(report: Report) -> str:
    """One report as a page of HTML."""
    return render("report.html", title=report.title, report=report)


def command_html(control: Action | Option) -> str:
    """An action or an option, as it is typed on the command line."""
    wording = CommandLine()
    typed = f"volrisk {wording.words(control)}" if isinstance(control, Action) else wording.option(control.name)
    return f"<code>{html.escape(printable(typed))}</code>"


def notice_html(text: str, control_html: Callable[[Action | Option], str] = command_html) -> str:
    """A sentence as escaped HTML. `control_html` gives that of a notice's actions and options, such as a link."""
    parts = text.parts() if isinstance(text, Notice) else [text]
    return "".join(html.escape(printable(part)) if isinstance(part, str) else control_html(part) for part in parts)


def render(template: str, **context: Any) -> str:
    """The HTML of a template. Every page needs a `title`."""
    import jinja2

    return page_environment(jinja2.PackageLoader("volrisk.reports")).get_template(template).render(context)


def page_environment(loader: jinja2.BaseLoader) -> jinja2.Environment:
    """Templates in which every value is escaped, with the filters that show figures and sentences."""
    import jinja2
    from markupsafe import Markup

    environment = jinja2.Environment(
        loader=loader,
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(at_a_glance=at_a_glance, tabulate=tabulate, warnings_of=warnings_of, version=__version__)
    environment.filters.update(
        body_rows=_body_rows,
        cell_class=_cell_class,
        characters=_characters,
        compact=compact,
        printable=printable,
        sentence=lambda text: Markup(notice_html(text)),
        shown=_shown,
    )
    return environment


def _shown(value: Any, kind: Kind = "money") -> str:
    """One figure. A missing one is never mistaken for a zero."""
    return "n/a" if value is None else show_all([value], kind)[0]


def _body_rows(table: Table) -> str:
    """Escaped HTML. A loop over cells in the template takes several times as long on a large book."""
    template = "".join(f'<td class="{_cell_class(column)}">%s</td>' for column in table.columns)
    columns = map(_cells_html, table.columns)
    return "\n".join(f"<tr>{template % cells}</tr>" for cells in zip(*columns, strict=True))


def _cells_html(column: ShownColumn) -> list[str]:
    # No cell holds a line break, so a whole column can be escaped at once.
    cells = html.escape("\n".join(column.cells)).split("\n")
    marked_up = cache(notice_html)  # Many trades fail for the same reason.
    for place, value in enumerate(column.notices):
        if isinstance(value, Notice):
            cells[place] = marked_up(value)
    return cells


def _cell_class(column: ShownColumn) -> str:
    if column.is_figure:
        return "figure"
    if not column.is_prose:
        return "text"
    return "prose description" if column.name == "description" else "prose"


def _characters(table: Table) -> int:
    """About how wide the table is, with its padding and with prose wrapped."""
    return sum(
        2 + (28 if column.is_prose else max(map(len, [column.name, *column.cells, *column.totals])))
        for column in table.columns
    )

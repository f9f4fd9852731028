"""Other shapes for reports that are too wide or too long to read in a terminal. Files keep every column."""

from dataclasses import replace

from volrisk.reports.formats import show_all
from volrisk.reports.tables import Hedge, Proposal
from volrisk.results import Column, Report, Row


def index_and_workings(vix: Report) -> list[Report]:
    """The index by day. One day alone also has its two expiries' workings, side by side."""
    terms = [
        replace(column, name=column.name.removeprefix("near_"))
        for column in vix.columns
        if column.name.startswith("near_")
    ]
    index = replace(
        vix, columns=tuple(column for column in vix.columns if not column.name.startswith(("near_", "next_")))
    )
    if len(vix) != 1 or vix[0]["vix"] is None:
        return [index]
    rows = [
        {"figure": column.name} | {which: vix[0][f"{which}_{column.name}"] for which in ("near", "next")}
        for column in terms
    ]
    for row, term in zip(rows, terms, strict=True):
        row["near"], row["next"] = show_all([row["near"], row["next"]], term.kind)
    workings = Report("Workings", (Column("figure"), Column("near", "number"), Column("next", "number")), rows)
    return [replace(index, notes=(), warnings=()), replace(workings, notes=vix.notes, warnings=vix.warnings)]


def stress_grid(stress: Report) -> Report:
    """A column for each move in vol, and a row for each currency and move in spot."""
    rows: dict[tuple[str, float], Row] = {}
    for cell in stress:
        label = f"{cell['currency']} {cell['spot']:+g}%" + (" (incomplete)" if cell["incomplete"] else "")
        rows.setdefault((cell["currency"], cell["spot"]), {"spot": label})[f"vol {cell['vol']:+g}"] = cell["pnl"]
    vols = (Column(f"vol {vol:+g}", "money") for vol in sorted({cell["vol"] for cell in stress}))
    title = f"{stress.title}: P&L"
    return replace(stress, title=title, columns=(Column("spot"), *vols), rows=[rows[key] for key in sorted(rows)])


def stacked(title: str, sections: dict[str, Report]) -> Report:
    """Several reports as one, for a format that holds a single table. A column names each row's section."""
    reports = sections.values()
    columns = {column.name: Column(column.name, column.kind) for report in reports for column in report.columns}
    blank = dict.fromkeys(columns)
    rows = [{"section": name} | blank | row for name, report in sections.items() for row in report]
    warnings = tuple(warning for report in reports for warning in report.warnings)
    failed = max(report.failed for report in reports)
    notes = tuple(note for report in reports for note in report.notes)
    return Report(title, (Column("section"), *columns.values()), rows, notes, warnings, failed)


def summary_of(proposal: Proposal) -> Report:
    """A proposal's summary, with all that must be said about it."""
    return replace(proposal.summary, notes=proposal.notes, warnings=proposal.warnings)


def in_full(proposal: Proposal) -> list[Report]:
    """A proposal, its deals unless its own rows show their terms, and then its summary."""
    shown: list[Report] = [proposal]
    shows_terms = any(column.name == "strike" and not column.detail for column in proposal.columns)
    if isinstance(proposal, Hedge) and proposal.deals and not shows_terms:
        shown.append(proposal.deals)
    return [*(replace(report, notes=(), warnings=()) for report in shown), summary_of(proposal)]

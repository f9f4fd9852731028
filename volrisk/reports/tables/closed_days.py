"""What end of day did."""

from volrisk.reports.tables.layout import columns, table
from volrisk.results import Column, Report
from volrisk.services.valuation.end_of_day import EndOfDay

_END_OF_DAY = (Column("date", "date"), *columns("count", "run", "trades", "failed"), Column("outcome"))


def end_of_day(result: EndOfDay) -> Report:
    """A row a day."""
    rows = (
        {"date": run.date, "run": run.id, "trades": run.trades, "failed": run.failed, "outcome": outcome}
        for run, outcome, _ in result.days
    )
    return table("End of day", _END_OF_DAY, rows, result.caveats)

"""Stored calendars, and their special days."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from volrisk.reports.tables.layout import columns, table
from volrisk.results import Column, Report, Row

if TYPE_CHECKING:
    from volrisk.services.market.calendars import ListedCalendar, SpecialDay

_CALENDARS = (
    Column("calendar"),
    *columns("date", "first_day", "last_day"),
    *columns("count", "closures", "half_days"),
    Column("underlyings"),
)
_SPECIAL_DAYS = (Column("date", "date"), Column("kind"), Column("announced", "date"), Column("hours_early", "number"))


def calendars(listed: Sequence[ListedCalendar]) -> Report:
    """A row a calendar."""
    rows: list[Row] = [
        {
            "calendar": calendar.name,
            "first_day": calendar.first_day,
            "last_day": calendar.last_day,
            "closures": len(calendar.closures),
            "half_days": len(calendar.half_days),
            "underlyings": " ".join(symbols),
        }
        for calendar, symbols in listed
    ]
    return table("Calendars", _CALENDARS, rows)


def special_days(name: str, days: Sequence[SpecialDay]) -> Report:
    """A row a day."""
    return table(f"Holidays, closures and half days of {name.upper()}", _SPECIAL_DAYS, [day._asdict() for day in days])

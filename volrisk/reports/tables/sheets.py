"""How a sheet's loose values were read, and the saved profiles."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

from volrisk.reports.tables.layout import columns, table
from volrisk.results import Column, Report, Row

if TYPE_CHECKING:
    from volrisk.services.trades.profiles import Profile
    from volrisk.services.trades.readings import Readings

_READINGS = (Column("line", "count"), *columns("text", "trade_id", "column", "written", "term", "value", "how"))
_PROFILES = columns("text", "profile", "setting", "name", "value")


def readings(result: Readings) -> Report:
    """A row for each term that a loose cell gave."""
    return table("How loose values were read", _READINGS, (one._asdict() for one in result.readings), result.caveats)


def profiles(saved: Mapping[str, Profile]) -> Report:
    """A row for each thing that a profile says."""
    return table("Profiles", _PROFILES, (row for name, profile in saved.items() for row in _settings(name, profile)))


def _settings(name: str, profile: Profile) -> Iterator[Row]:
    settings: list[tuple[str | None, str | None, str | None]] = [
        *(("column", role, column) for role, column in profile.columns.items()),
        *(("ignore", None, column) for column in profile.ignore),
        *(("default", term, value) for term, value in profile.defaults.items()),
        *((option, None, str(value)) for option, value in profile.spelling.items()),
    ]
    for setting, about, value in settings or [(None, None, None)]:
        yield {"profile": name, "setting": setting, "name": about, "value": value}

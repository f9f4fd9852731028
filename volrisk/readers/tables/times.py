"""Times of day beside dates. One with a zone is dated at the exchange."""

import datetime as dt
import re
from functools import cache
from typing import NamedTuple
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from volrisk.errors import InputError
from volrisk.market.clocks import Clock
from volrisk.readers.options import ReadOptions
from volrisk.readers.source import Source
from volrisk.readers.tables.cells import CellError

_TIME = re.compile(
    r"(?<![\d:])(\d\d?):(\d\d)(?::(\d\d)(?:[.,]\d+)?)?\s*(?:([ap])\.?\s?m\b\.?)?\s*\(?([a-z]+(?:/[a-z_]+)*)?\s*"
    r"(?:([-+\u2212])(\d\d?):?(\d\d)?)?",
    re.IGNORECASE,
)
_ZONES = {
    name: zone
    for zone, names in {
        "America/New_York": "ET EST EDT",
        "America/Chicago": "CT CST CDT",
        "America/Denver": "MT MST MDT",
        "America/Los_Angeles": "PT PST PDT",
        "Europe/London": "BST",
        "Europe/Paris": "CET CEST MEZ MESZ",
        "Asia/Tokyo": "JST",
        "Asia/Seoul": "KST",
        "Asia/Hong_Kong": "HKT",
        "Asia/Singapore": "SGT",
        "Australia/Sydney": "AEST AEDT",
        "UTC": "UTC GMT Z",
    }.items()
    for name in names.split()
}
_ZONE_IN_HEADER = re.compile(r"(?<![a-z])(utc|gmt)(?![a-z])(?!\s*[-+]\d)", re.IGNORECASE)


class Time(NamedTuple):
    """A time as it is written. `zone` is a name, an offset from UTC, or empty."""

    since_midnight: dt.timedelta
    zone: str | dt.timezone

    def on(self, date: dt.date, zone: dt.tzinfo) -> dt.datetime:
        """What a clock in `zone` showed at this time on `date`. A time with no zone is already that."""
        stamp = dt.datetime.combine(date, dt.time()) + self.since_midnight
        # Zones share names, as China and Chicago do CST: the exchange's own is the one meant.
        if self.zone in ("", zone.tzname(stamp)):
            return stamp
        written = self.zone if isinstance(self.zone, dt.timezone) else _zone_named(self.zone)
        if written is None:
            template = "the time zone {zone!r} is not known: write its offset, such as +05:30"
            raise CellError.of("unknown_time_zone", template, zone=self.zone)
        return stamp.replace(tzinfo=written).astimezone(zone).replace(tzinfo=None)


def time_in(text: str, header: str = "") -> Time | None:
    """The first time of day in the text. Its column's `header` may say that it is in UTC."""
    match = _TIME.search(text) if ":" in text else None
    if not match:
        return None
    hour, minute, second, half, name, sign, offset_hours, offset_minutes = match.groups("")
    hours = int(hour) % 12 + (12 if half.lower() == "p" else 0) if half else int(hour)
    since_midnight = dt.timedelta(hours=hours, minutes=int(minute), seconds=int(second or 0))
    if sign and int(offset_hours) < 23:
        offset = dt.timedelta(hours=int(offset_hours), minutes=int(offset_minutes or 0) % 60)
        return Time(since_midnight, dt.timezone(offset if sign == "+" else -offset))
    if name.upper() in _ZONES:
        return Time(since_midnight, name.upper())
    if "/" in name or (name.isupper() and len(name) <= 5):  # Any other word, such as "close", is no zone.
        return Time(since_midnight, name)
    return Time(since_midnight, "UTC" if _ZONE_IN_HEADER.search(header) else "")


def _zone_named(name: str) -> dt.tzinfo | None:
    try:
        return ZoneInfo(_ZONES.get(name.upper(), name))
    except (ZoneInfoNotFoundError, ValueError, OSError):
        return None


class Dating:
    """Finds the day of each time in one file, and says how."""

    def __init__(self, source: Source, options: ReadOptions) -> None:
        self._source = source
        self._clock_of = options.clock_of and cache(options.clock_of)  # It is asked for each row.
        self._given = _zone_named(options.time_zone) if options.time_zone else None
        if options.time_zone and not self._given:
            template = "{option.time_zone} {zone} is not a time zone: give one such as America/New_York or UTC."
            raise InputError.of("unknown_time_zone", template, zone=options.time_zone)

    def clock(self, symbol: str | None) -> Clock | None:
        """The clock of the symbol's exchange, if it is known."""
        return self._clock_of(symbol) if self._clock_of else None

    def goes_by(self, clock: Clock) -> bool:
        """Whether times are dated by this exchange's clock: the user gave no zone, or the exchange's own."""
        return self._given in (None, clock.zone)

    def day(self, date: dt.date, time: Time | None, symbol: str | None) -> dt.date:
        """The day at the symbol's exchange, or in the zone that the user gave."""
        if time is None or not time.zone:
            return date
        if self._given:
            return time.on(date, self._given).date()
        clock = self.clock(symbol)
        if clock is None:
            if time.since_midnight:
                self._source.warn(
                    "dated_as_written",
                    "the file's times have a zone but no exchange to be dated at, so their dates are taken as "
                    "written: give {option.time_zone} to date them elsewhere",
                )
            return date
        local = time.on(date, clock.zone).date()
        if local != date and not time.since_midnight:
            # Most programs write a plain date so.
            self._source.warn(
                "midnight_as_date",
                "times of midnight are taken as plain dates, though it was then another day at the exchange: "
                "if they are true times, give {option.time_zone} {zone}",
                zone=str(clock.zone),
            )
            return date
        if local != date:
            self._source.note(f"times with a zone are dated at the exchange, in {clock.zone}")
        return local

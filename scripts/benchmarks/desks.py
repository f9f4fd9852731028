"""The benchmark's databases. Each release builds its own, from the same files."""

import datetime as dt
import shutil
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from scripts.benchmarks import books, load_market
from scripts.benchmarks.books import DAYS, TODAY
from scripts.benchmarks.releases import Release

BIG_BOOK = 100_000
(ONE,) = books.symbols(1)
TWENTY = books.symbols(20)
YEAR = DAYS.between(TODAY, DAYS.shift(TODAY, 249))


@dataclass(frozen=True)
class Desks:
    """Each database is built when it is first asked for."""

    release: Release
    folder: Path

    @cached_property
    def one_underlying(self) -> Path:
        return self._market("one", [ONE], YEAR[:2])

    @cached_property
    def swaps_file(self) -> Path:
        return books.write_trades(self.folder / "swaps.csv", books.variance_swaps(BIG_BOOK, ONE))

    @cached_property
    def swaps(self) -> Path:
        return self._after("swaps", self.one_underlying, "book", self.swaps_file)

    @cached_property
    def swaps_marked(self) -> Path:
        return self._after("swaps-marked", self.swaps, "eod", TODAY)

    @cached_property
    def million_swaps(self) -> Path:
        return self._booked("million", self.one_underlying, books.variance_swaps(10 * BIG_BOOK, ONE))

    @cached_property
    def big_mixed(self) -> Path:
        return self._booked("big-mixed", self._twenty_underlyings, books.mixed_trades(BIG_BOOK, TWENTY))

    @cached_property
    def big_mixed_marked(self) -> Path:
        return self._after("big-mixed-marked", self.big_mixed, "eod", TODAY)

    @cached_property
    def mixed_marked(self) -> Path:
        """10,000 trades, marked on two days so that there is P&L to explain."""
        booked = self._booked("mixed", self._twenty_underlyings, books.mixed_trades(10_000, TWENTY))
        return self._after("mixed-marked", booked, "eod", YEAR[0], "--through", YEAR[1])

    def swaps_for_a_year(self, count: int, days_marked: int) -> Path:
        """The market has every day of `YEAR`, and no swap ends within it."""
        booked = self._booked(f"year-{count}", self._year, books.variance_swaps(count, ONE, shortest=255))
        if not days_marked:
            return booked
        return self._after(f"year-{count}-{days_marked}", booked, "eod", YEAR[0], "--through", YEAR[days_marked - 1])

    @cached_property
    def _twenty_underlyings(self) -> Path:
        return self._market("twenty", TWENTY, YEAR[:2])

    @cached_property
    def _year(self) -> Path:
        return self._market("year", [ONE], YEAR)

    def _market(self, name: str, symbols: Sequence[str], days: Sequence[dt.date]) -> Path:
        database = self.folder / f"{name}.db"
        files = books.write_market(self.folder / name, symbols, days)
        self.release.python(load_market.__file__, database, files, books.CALENDAR, *symbols)
        return database

    def _booked(self, name: str, market: Path, trades: Iterable[books.Terms]) -> Path:
        return self._after(name, market, "book", books.write_trades(self.folder / f"{name}.csv", trades))

    def _after(self, name: str, database: Path, *command: object) -> Path:
        copy = Path(shutil.copyfile(database, self.folder / f"{name}.db"))
        self.release.volrisk(copy, *command)
        return copy

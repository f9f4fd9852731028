"""Times volrisk beside ORE, and prints each figure against its target."""

import argparse
import math
import multiprocessing
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import cached_property
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

from scripts.benchmarks import books
from scripts.benchmarks.books import DAYS, TODAY
from scripts.benchmarks.ore import run_ore
from volrisk import Desk

BOOK, ORE_BOOK = 100_000, 1000
(ONE,) = books.symbols(1)


class Timing(NamedTuple):
    seconds: float
    gigabytes: float


def apart(function: Callable[..., Any], *arguments: Any) -> Any:
    """In a new process, so that nothing is cached and this one stays small."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(function, arguments)


def volrisk(database: Path, *arguments: object) -> Timing:
    command = [sys.executable, "-m", "volrisk", "--db", str(database), *map(str, arguments)]
    with tempfile.TemporaryFile("w+") as errors:
        started = time.perf_counter()
        _, status, usage = os.wait4(subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=errors).pid, 0)
        seconds = time.perf_counter() - started
        if status:
            errors.seek(0)
            raise SystemExit(f"{' '.join(command)} failed:\n{errors.read()[:2000]}")
    return Timing(seconds, usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6))


def mark_in_memory(database: Path) -> float:
    """From contracts to marks. Building the market from its stored records is timed too."""
    from volrisk.market.assembly import market_on
    from volrisk.risk.marking import mark
    from volrisk.storage.database import Database
    from volrisk.storage.store import Store

    with Database(database).read() as connection:
        store = Store(connection)
        portfolio = store.trades.portfolio(TODAY, TODAY)
        started = time.perf_counter()
        marks = mark(portfolio, market_on(store.market, TODAY))
        seconds = time.perf_counter() - started
    if {note.status for note in marks.notes} != {"ok"}:
        raise SystemExit("Some trades failed.")
    return seconds


def as_ore_weights_it(terms: books.Terms, mark: dict[str, Any]) -> float:
    """ORE weights past and future by dates and not by returns, and pays with no lag."""
    done, left, end = mark["returns_counted"], mark["returns_left"], terms["end_date"]
    years = (end - TODAY).days / 365
    future = mark["implied_variance"] * terms["expected_n"] / 252 / years
    variance = (mark["realized_vol"] ** 2 * (done + 1) + future * left) / (done + left + 1)
    notional = terms["vega_notional"] / (2 * terms["strike"]) * (1 if terms["side"] == "long" else -1)
    return float(notional * (variance - terms["strike"] ** 2) * math.exp(-books.RATE * years))


class Benchmark:
    def __init__(self, folder: Path, repeats: int) -> None:
        self.folder, self.repeats = folder, repeats

    def show(self, work: str, figure: str, target: str, met: bool) -> None:
        print(f"| {work} | {figure} | {target} | {'met' if met else 'MISSED'} |", flush=True)

    def timed(self, database: Path, *arguments: object, keep: str | None = None) -> Timing:
        """The median of runs that each start from a copy of the database. The last copy is kept by name."""
        copy, laps = self.folder / f"{keep or 'scratch'}.db", []
        for _ in range(self.repeats):
            shutil.copyfile(database, copy)
            os.sync()
            laps.append(volrisk(copy, *arguments))
        return Timing(statistics.median(lap.seconds for lap in laps), max(lap.gigabytes for lap in laps))

    def within(self, work: str, timing: Timing, seconds: float) -> None:
        self.show(work, f"{timing.seconds:.2f} s", f"{seconds:g} s", timing.seconds <= seconds)

    def against_ore(self, work: str, timing: Timing, times: int, gigabytes: float = math.inf) -> None:
        ratio, limited = self.ore / (timing.seconds / BOOK), gigabytes < math.inf
        figure = f"{timing.seconds:.2f} s, {ratio:.0f} times ORE" + f", {timing.gigabytes:.2f} GB" * limited
        target = f"{times} times" + f", {gigabytes:g} GB" * limited
        self.show(work, figure, target, ratio >= times and timing.gigabytes < gigabytes)

    @cached_property
    def ore(self) -> float:
        """Seconds a trade."""
        trades = list(books.variance_swaps(ORE_BOOK, ONE))
        seconds: float = statistics.median(apart(run_ore, trades, True)[0] for _ in range(self.repeats)) / ORE_BOOK
        print(f"| ORE: value and 9 vega buckets, {ORE_BOOK:,} variance swaps | {1e6 * seconds:,.0f} µs a trade | | |")
        return seconds

    @cached_property
    def market(self) -> Path:
        return books.make_market(self.folder / "one.db", [ONE])

    @cached_property
    def wide_market(self) -> Path:
        return books.make_market(self.folder / "twenty.db", books.symbols(20))

    @cached_property
    def booking(self) -> Timing:
        file = books.write_trades(self.folder / "swaps.csv", books.variance_swaps(BOOK, ONE))
        return self.timed(self.market, "book", file, keep="swaps")

    @cached_property
    def closing(self) -> Timing:
        _ = self.booking
        return self.timed(self.folder / "swaps.db", "eod", TODAY, keep="swaps-marked")

    def booked(self, name: str, market: Path, file: Path) -> Path:
        database = Path(shutil.copyfile(market, self.folder / f"{name}.db"))
        volrisk(database, "book", file)
        return database

    def mixed_book(self, count: int) -> Path:
        file = books.write_trades(self.folder / "mixed.csv", books.mixed_trades(count, books.symbols(20)), mixed=True)
        return self.booked(f"mixed-{count}", self.wide_market, file)

    def agreement(self) -> None:
        """On quoted expiries and a dense, wide smile, for the two differ by design between and beyond quotes."""
        strikes, ends = [100 * math.exp(math.sinh(step / 40) / 10) for step in range(-185, 130)], books.expiries()[:8]
        trades = [each | {"end_date": ends[i % 8]} for i, each in enumerate(books.variance_swaps(200, ONE))]
        theirs = apart(run_ore, trades, False, strikes)[1]
        with Desk(books.make_market(self.folder / "dense.db", [ONE], strikes=strikes)) as desk:
            desk.book(trades)
            desk.eod(TODAY)
            worst = max(
                abs(as_ore_weights_it(terms, mark) - theirs[terms["trade_id"]]) / terms["vega_notional"]
                for terms, mark in zip(desk.trades(), desk.marks(), strict=True)
            )
        self.show("Largest gap from ORE's value, by its day weights", f"{worst:.4f} vol points", "0.02", worst < 0.02)
        if worst >= 0.02:
            raise SystemExit("The values disagree, so the times would mean nothing.")

    def swaps(self) -> None:
        self.within("`book`, 100,000 rows", self.booking, 6)
        seconds = statistics.median(apart(mark_in_memory, self.folder / "swaps.db") for _ in range(self.repeats))
        self.against_ore("Value, all greeks and 12 buckets in memory, 100,000 variance swaps", Timing(seconds, 0), 300)
        self.against_ore("The same as a whole `eod` process", self.closing, 50, 1)

    def mixed(self) -> None:
        timing = self.timed(self.mixed_book(BOOK), "eod", TODAY, keep="mixed-marked")
        self.against_ore("`eod`, 100,000 trades of 14 products on 20 underlyings", timing, 10, 1.5)
        for report, seconds in (("vega", 1.5), ("hedge", 2)):
            self.within(
                f"`report {report}` on that run", self.timed(self.folder / "mixed-marked.db", "report", report), seconds
            )

    def var(self) -> None:
        database = self.mixed_book(10_000)
        volrisk(database, "eod", TODAY)
        self.within("`report var`, 500 scenarios, 10,000 such trades", self.timed(database, "report", "var"), 20)

    def million(self) -> None:
        file = books.write_trades(self.folder / "million.csv", books.variance_swaps(10 * BOOK, ONE))
        timing = self.timed(self.booked("million", self.market, file), "eod", TODAY)
        ratio = timing.seconds / self.closing.seconds
        figure = f"{timing.seconds:.1f} s, {ratio:.1f} times 100,000, {timing.gigabytes:.2f} GB"
        self.show("`eod`, one million variance swaps", figure, "12 times, 4 GB", ratio <= 12 and timing.gigabytes < 4)

    def history(self) -> None:
        days = DAYS.between(TODAY, DAYS.shift(TODAY, 249))
        file = books.write_trades(self.folder / "long.csv", books.variance_swaps(10_000, ONE, shortest=255))
        database = self.booked("history", books.make_market(self.folder / "year.db", [ONE], days), file)
        first, size = self.timed(database, "eod", days[0]), database.stat().st_size
        volrisk(database, "eod", days[0], "--through", days[-2])
        ratio = self.timed(database, "eod", days[-1]).seconds / first.seconds
        self.show("`eod` on day 250 of 10,000 variance swaps", f"{ratio:.2f} times day 1", "1.2 times", ratio <= 1.2)
        stored = (database.stat().st_size - size) / (249 * 10_000)
        self.show("Stored for each of those marks", f"{stored:.0f} bytes", "300 bytes", stored <= 300)

    def commands(self) -> None:
        self.within("`--help`", self.timed(self.market, "--help"), 0.3)
        terms = (f"--set={name}={value}" for name, value in next(books.variance_swaps(1, ONE)).items())
        self.within("`quote`, one trade", self.timed(self.market, "quote", "--date", TODAY, *terms), 1.2)


PARTS = ("agreement", "swaps", "mixed", "var", "million", "history", "commands")


def main() -> None:
    parser = argparse.ArgumentParser("scripts/benchmark", description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default, all")
    parser.add_argument("--repeats", type=int, default=3, help="each time is the median of so many runs")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="a new folder to leave the databases in")
    given = parser.parse_args()
    if not set(given.parts) <= set(PARTS):
        parser.error(f"the parts are {', '.join(PARTS)}")
    if not find_spec("ORE"):
        parser.error("ORE is missing: install the `benchmark` extra")
    print("| Work | Measured | Target | |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        if given.keep:
            given.keep.mkdir(parents=True)
        benchmark = Benchmark(given.keep or Path(scratch), given.repeats)
        for part in given.parts or PARTS:
            getattr(benchmark, part)()


if __name__ == "__main__":
    main()

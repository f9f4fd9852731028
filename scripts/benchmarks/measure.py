"""Times volrisk beside ORE and beside release 1.0, in one run, so that the ratios hold on any machine."""

import argparse
import math
import multiprocessing
import os
import shutil
import statistics
import tempfile
import time
from collections.abc import Callable, Sequence
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from scripts.benchmarks import books
from scripts.benchmarks.books import TODAY
from scripts.benchmarks.desks import BIG_BOOK, ONE, YEAR, Desks
from scripts.benchmarks.jobs import speedups
from scripts.benchmarks.ore import run_ore
from scripts.benchmarks.releases import Timing, release_1_0, working_tree
from volrisk import Desk

ORE_BOOK = 1000
MOST_GAP_FROM_ORE = 0.02  # Vol points
Lap = Callable[[], Timing]


def apart(function: Callable[..., Any], *arguments: Any) -> Any:
    """In a new process, so that nothing is cached and this one stays small."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(function, arguments)


def mark_in_memory(database: Path) -> float:
    """From loaded terms to marks. Building the market from its stored records is timed too."""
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


def show(work: str, figure: str, comparison: str = "") -> None:
    print(f"| {work} | {figure} | {comparison} |", flush=True)


def spelt(timing: Timing) -> str:
    return f"{timing.seconds:.2f} s, {timing.gigabytes:.2f} GB"


def show_beside_1_0(work: str, ours: Timing, released: Timing) -> None:
    show(work, spelt(ours), f"1.0: {spelt(released)}; {released.seconds / ours.seconds:.2f} times its rate")


class Benchmark:
    def __init__(self, folder: Path, repeats: int) -> None:
        self.folder = folder
        self.repeats = repeats
        self.ours = Desks(working_tree(), folder / "ours")
        self.released = Desks(release_1_0(folder / "source-1.0"), folder / "released")
        self.ours.folder.mkdir()
        self.released.folder.mkdir()

    def lap(self, desks: Desks, database: Path, *command: object) -> Lap:
        """One run of a command, on a new copy of the database."""

        def run() -> Timing:
            copy = Path(shutil.copyfile(database, self.folder / "scratch.db"))
            os.sync()
            return desks.release.volrisk(copy, *command)

        return run

    def medians(self, *laps: Lap) -> list[Timing]:
        """The laps take turns, so that a slow spell of the machine falls on all alike."""
        rounds = [[lap() for lap in laps] for _ in range(self.repeats)]
        return [
            Timing(statistics.median(run.seconds for run in runs), max(run.gigabytes for run in runs))
            for runs in zip(*rounds, strict=True)
        ]

    def both(self, database: Callable[[Desks], Path], *command: object) -> Sequence[Lap]:
        return [self.lap(desks, database(desks), *command) for desks in (self.ours, self.released)]

    def beside_1_0(self, work: str, database: Callable[[Desks], Path], *command: object) -> None:
        show_beside_1_0(work, *self.medians(*self.both(database, *command)))

    def agreement(self) -> None:
        """On quoted expiries and a dense, wide smile, for the two differ by design between and beyond quotes."""
        strikes = [100 * math.exp(math.sinh(step / 40) / 10) for step in range(-185, 130)]
        ends = books.expiries()[:8]
        trades = [terms | {"end_date": ends[i % 8]} for i, terms in enumerate(books.variance_swaps(200, ONE))]
        theirs = apart(run_ore, trades, False, strikes)[1]
        with Desk(books.make_market(self.folder / "dense.db", [ONE], strikes=strikes)) as desk:
            desk.book(trades)
            desk.eod(TODAY)
            worst = max(
                abs(as_ore_weights_it(terms, mark) - theirs[terms["trade_id"]]) / terms["vega_notional"]
                for terms, mark in zip(desk.trades(), desk.marks(), strict=True)
            )
        show("Largest gap from ORE's value, by its day weights", f"{worst:.4f} vol points")
        if worst >= MOST_GAP_FROM_ORE:
            raise SystemExit("The values disagree, so the times would mean nothing.")

    def swaps(self) -> None:
        trades = list(books.variance_swaps(ORE_BOOK, ONE))
        next_day = partial(self.lap, self.ours, self.ours.swaps_marked, "eod", YEAR[1])
        ore, in_memory, whole, released, plain, explained = self.medians(
            lambda: Timing(apart(run_ore, trades, True)[0], 0),
            lambda: Timing(apart(mark_in_memory, self.ours.swaps), 0),
            *self.both(lambda desks: desks.swaps, "eod", TODAY),
            next_day(),
            next_day("--explain"),
        )
        ore_a_trade = ore.seconds / ORE_BOOK

        def against_ore(timing: Timing) -> str:
            return f"{ore_a_trade / (timing.seconds / BIG_BOOK):.0f} times ORE's rate"

        show(f"ORE: value and 9 vega buckets, {ORE_BOOK:,} variance swaps", f"{1e6 * ore_a_trade:,.0f} µs a trade")
        show("100,000 of them, with all greeks, in memory", f"{in_memory.seconds:.2f} s", against_ore(in_memory))
        show("The same as a whole `eod` process", spelt(whole), against_ore(whole))
        show("The same in release 1.0", spelt(released), against_ore(released))
        show("The next day's `eod`", spelt(plain), against_ore(plain))
        show("The same with `--explain`", spelt(explained), against_ore(explained))

    def book(self) -> None:
        self.beside_1_0("`book`, 100,000 swaps", lambda desks: desks.one_underlying, "book", self.ours.swaps_file)

    def mixed(self) -> None:
        self.beside_1_0("`eod`, 100,000 mixed trades", lambda desks: desks.big_mixed, "eod", TODAY)
        self.beside_1_0("The next day's `eod`", lambda desks: desks.big_mixed_marked, "eod", YEAR[1])
        self.beside_1_0("`report hedge` on them", lambda desks: desks.big_mixed_marked, "report", "hedge")

    def lists(self) -> None:
        for command in ("report vega", "report marks", "trade list"):
            words = command.split()
            self.beside_1_0(f"`{command}`, 10,000 mixed trades", lambda desks: desks.mixed_marked, *words)
            work = f"`{command} --format csv`, 100,000"
            self.beside_1_0(work, lambda desks: desks.big_mixed_marked, *words, "--format", "csv")

    def risk(self) -> None:
        daily = ("report", "daily", "--output", self.folder / "daily.html")
        self.beside_1_0("`report daily`, 10,000 mixed trades", lambda desks: desks.mixed_marked, *daily)
        self.beside_1_0("`report var`, 500 scenarios on them", lambda desks: desks.mixed_marked, "report", "var")

    def pnl(self) -> None:
        work = "`report pnl --from`, 250 days of 200 swaps"
        self.beside_1_0(work, lambda desks: desks.swaps_for_a_year(200, len(YEAR)), "report", "pnl", "--from", TODAY)

    def million(self) -> None:
        (timing,) = self.medians(self.lap(self.ours, self.ours.million_swaps, "eod", TODAY))
        show("`eod`, one million variance swaps", spelt(timing))

    def history(self) -> None:
        count = 10_000
        days_before = len(YEAR) - 1
        young = self.ours.swaps_for_a_year(count, days_marked=0)
        old = self.ours.swaps_for_a_year(count, days_marked=days_before)
        first, last = self.medians(
            self.lap(self.ours, young, "eod", YEAR[0]), self.lap(self.ours, old, "eod", YEAR[-1])
        )
        show("`eod` on day 250 of 10,000 swaps", spelt(last), f"{last.seconds / first.seconds:.2f} times day 1's time")
        stored = (old.stat().st_size - young.stat().st_size) / (days_before * count)
        show("Stored for each of those marks", f"{stored:.0f} bytes")

    def jobs(self) -> None:
        for work, one_job, two_jobs in speedups(self.ours.release, self.ours.folder, self.repeats):
            show(
                work,
                f"{two_jobs:.1f} s with two jobs",
                f"{one_job:.1f} s with one; {one_job / two_jobs:.2f} times its rate",
            )

    def commands(self) -> None:
        self.beside_1_0("`--help`", lambda desks: desks.one_underlying, "--help")
        terms = [f"--set={name}={value}" for name, value in next(books.variance_swaps(1, ONE)).items()]
        self.beside_1_0("`quote`, one swap", lambda desks: desks.one_underlying, "quote", "--date", TODAY, *terms)


PARTS = ("agreement", "swaps", "book", "mixed", "lists", "risk", "pnl", "million", "history", "jobs", "commands")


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
    print("| Work | Measured | Compared |\n|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        if given.keep:
            given.keep.mkdir(parents=True)
        benchmark = Benchmark((given.keep or Path(scratch)).resolve(), given.repeats)
        for part in given.parts or PARTS:
            getattr(benchmark, part)()


if __name__ == "__main__":
    main()

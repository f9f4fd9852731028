"""Times `--jobs 2` against one job, for the three commands that take it."""

import datetime as dt
import math
import shutil
import statistics
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from scripts.benchmarks import books
from scripts.benchmarks.books import DAYS, RATE, TODAY
from scripts.benchmarks.releases import Release
from volrisk.models.black import black

(SYMBOL,) = books.symbols(1)
MARKED_DAYS = 40
TRADES = 500
CHAIN_DAYS = 250
CHAIN_STRIKES = range(50, 151)
_TICK = 0.005  # Of a price, on a spot near 100


class Speedup(NamedTuple):
    work: str
    one_job: float
    two_jobs: float


def speedups(release: Release, folder: Path, repeats: int) -> Iterator[Speedup]:
    """Median wall seconds of each whole command. It needs two idle cores, and works in `folder`."""
    days = DAYS.between(TODAY, DAYS.shift(TODAY, MARKED_DAYS - 1))
    booked = books.make_market(folder / "jobs-booked.db", [SYMBOL], days)
    openings = [(day, f"V{SYMBOL}", books.index_level(books.closes(SYMBOL)[day])) for day in days]
    file = books.write(folder / "jobs-openings.csv", ("date", "symbol", "close"), openings)
    release.volrisk(booked, "import", "prices", file, "--kind", "soq")  # Some of the index's futures expire.
    trades = books.write_trades(folder / "jobs-trades.csv", books.mixed_trades(TRADES, [SYMBOL]))
    release.volrisk(booked, "book", trades)
    copy = folder / "jobs-copy.db"

    def timed(work: str, database: Path, *command: object) -> Speedup:
        def seconds(jobs: int) -> float:
            return release.volrisk(shutil.copyfile(database, copy), *command, "--jobs", jobs).seconds

        rounds = [(seconds(1), seconds(2)) for _ in range(repeats)]
        return Speedup(work, *map(statistics.median, zip(*rounds, strict=True)))

    back_fill = f"`eod --through`, {len(days)} days of {TRADES} mixed trades, with a fit a day"
    yield timed(back_fill, booked, "eod", days[0], "--through", days[-1])
    marked = shutil.copyfile(copy, folder / "jobs-marked.db")
    yield timed("`runs verify` of those days", marked, "runs", "verify")

    days = DAYS.between(TODAY, DAYS.shift(TODAY, CHAIN_DAYS - 1))
    no_smiles = books.make_market(folder / "jobs-chains.db", [SYMBOL], [DAYS.shift(days[-1], 1)])
    files = [write_chain(folder, day) for day in days]
    yield timed(f"`import chain`, {len(files)} files of a day each", no_smiles, "import", "chain", *files)


def write_chain(folder: Path, day: dt.date) -> Path:
    """Calls and puts on the benchmark's smile, with bids and asks a tick or two apart."""
    spot = books.closes(SYMBOL)[day]
    rows = []
    for expiry, strike, vol in books.smile(SYMBOL, day, CHAIN_STRIKES):
        years = (expiry - day).days / 365
        growth = math.exp(RATE * years)
        for kind, sign in (("call", 1.0), ("put", -1.0)):
            ticks = float(black(spot * growth, strike, (vol / 100) ** 2 * years, sign)) / growth / _TICK
            quote = (f"{_TICK * count:.3f}" for count in (max(round(ticks) - 1, 0), round(ticks) + 1))
            rows.append((day, SYMBOL, spot, expiry, kind, strike, *quote))
    header = ("date", "symbol", "spot", "expiry", "type", "strike", "bid", "ask")
    return books.write(folder / f"jobs-chain-{day}.csv", header, rows)

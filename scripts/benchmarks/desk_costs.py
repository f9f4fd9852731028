"""The costs behind the estimate in docs/scale.md: python -m scripts.benchmarks.desk_costs

It times, in CPU seconds, a small desk that has as many trades on each underlying as the large one.
"""

import pickle
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from scripts.benchmarks import books
from scripts.benchmarks.books import DAYS, TODAY
from volrisk import Desk
from volrisk.common import lean
from volrisk.services.valuation.end_of_day import _store_day
from volrisk.services.valuation.explained_day import ExplainedDay, explain_day, run_before
from volrisk.services.valuation.priced_day import price_day
from volrisk.storage.database import Database
from volrisk.storage.extract import extract_records
from volrisk.storage.unit_of_work import UnitOfWork

SYMBOLS = books.symbols(5)
TRADES = 2_000 * len(SYMBOLS)


@contextmanager
def timed(work: str) -> Iterator[None]:
    start = time.process_time()
    yield
    print(f"{work}: {time.process_time() - start:.2f} s", flush=True)


def costs(folder: Path) -> None:
    """Of the second day, for the first has nothing to explain, and pays for the imports."""
    day = DAYS.shift(TODAY, 1)
    path = books.make_market(folder / "desk.db", SYMBOLS, [TODAY, day])
    with Desk(path) as desk:
        desk.book(books.write_trades(folder / "trades.csv", books.mixed_trades(TRADES, SYMBOLS)))
        desk.eod(TODAY)
    print(f"{TRADES:,} mixed trades on {len(SYMBOLS)} underlyings")
    work = UnitOfWork(Database(path), "benchmark")
    with work.reading() as known:
        with timed("Fitting and marking"):
            priced = price_day(known, day, 0)
        with timed("Explaining"):
            explained = ExplainedDay(priced, explain_day(known, run_before(known, day), priced))
    size = path.stat().st_size
    with timed("Storing"), work.writing(foreign_keys=False) as store:
        _store_day(store, explained, None)
    print(f"Stored: {(path.stat().st_size - size) / 1e6:.1f} MB")
    print(f"Sent back to the writer: {len(pickle.dumps(explained)) / 1e6:.1f} MB")
    with timed("Making the extract"), work.database.read() as connection:
        extract, _ = extract_records(connection, known.seen)
    print(f"The extract: {len(extract.image) / 1e6:.1f} MB")
    with Desk(path) as desk, timed("Verifying a day with no explain, with the fits stored"):
        desk.verify_runs(TODAY)


if __name__ == "__main__":
    lean.arrange()
    with tempfile.TemporaryDirectory() as name:
        costs(Path(name))

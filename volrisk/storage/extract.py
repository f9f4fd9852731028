"""What pricing reads, copied for a process that cannot open the database.

The copy is a SQLite database in memory, so the same repositories read it. It has no account, token or seal.
A table that is not sent is not there at all, so work that reads one fails, and does not find it empty.
"""

import datetime as dt
import sqlite3
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass
from typing import TypeVar

import sqlalchemy as sa

from volrisk.books.run import Run
from volrisk.common.grouping import gathered
from volrisk.errors import JobsError
from volrisk.storage import tables
from volrisk.storage.bulk import Values, fetch_rows
from volrisk.storage.inserts import insert_rows
from volrisk.storage.store import Store

T = TypeVar("T")
SmileDay = tuple[str, dt.date]  # A symbol, and the day of its smiles

_FOR_EVERY_DAY = (
    tables.change,
    tables.calendar,
    tables.underlying,
    tables.observation,
    tables.model_fit,
    tables.trade_version,
    tables.other_underlying,
    tables.term_block,
)
_OF_A_RUN = (
    tables.mark_note,
    tables.mark_notice,
    tables.mark,
    tables.exposure,
    tables.exposure_total,
    tables.pnl_explain,
)
MOST_BYTES = 2_000_000_000  # SQLite makes no larger image.
_smile = tables.smile.c
# Every smile is listed, so that one which was not sent cannot pass for one which is not stored.
_SMILE_LIST = sa.Table(
    "smile_list",
    sa.MetaData(),
    *(sa.Column(name, _smile[name].type) for name in ("id", "symbol", "date", "expiry", "settlement", "change_id")),
    sa.Index("smile_list_by_day", "symbol", "date"),
)
_SMILES = "CREATE TEMP VIEW smile AS SELECT *, sent_shape(id, symbol, date) AS shape FROM smile_list"


@dataclass(frozen=True)
class DayExtract:
    """What one task reads beside the `Extract`: smiles' `shapes` by row number, and runs' `rows` by table."""

    shapes: Mapping[int, str | None]
    rows: Mapping[str, list[Values]]


@dataclass(frozen=True)
class SmilesNotSent:
    """The outcome of work that asked for these smiles, and so cannot be trusted."""

    days: set[SmileDay]


@dataclass(frozen=True)
class Extract:
    """The trades, the reference data, the dated numbers and the fits, as of the change `seen`."""

    image: bytes
    seen: int

    def run(self, day: DayExtract, work: Callable[[Store], T]) -> T | SmilesNotSent:
        """What `work` makes of these records, with one day's."""
        lacking: set[SmileDay] = set()

        def sent_shape(row: int, symbol: str, date: str) -> str | None:
            if row not in day.shapes:
                lacking.add((symbol, dt.date.fromisoformat(date)))
            return day.shapes.get(row)

        with _in_memory() as (driver, connection):
            driver.deserialize(self.image)
            driver.create_function("sent_shape", 3, sent_shape)
            driver.execute("PRAGMA temp_store = MEMORY")
            driver.execute(_SMILES)
            for name, rows in day.rows.items():
                table = tables.metadata.tables[name]
                _temporary(table).create(connection)  # An image grows only to 1 GB.
                insert_rows(connection, table, table.c.keys(), rows)
            try:
                outcome = work(Store(connection, self.seen))
            except Exception:
                if not lacking:
                    raise
        return SmilesNotSent(lacking) if lacking else outcome


def extract_records(source: sa.Connection, seen: int) -> tuple[Extract, dict[str, list[dt.date]]]:
    """What every day's task reads; and by symbol, the days that have smiles, in order."""
    with _in_memory() as (driver, copy):
        for table in (*_FOR_EVERY_DAY, _SMILE_LIST):
            table.create(copy)
        for table in _FOR_EVERY_DAY:
            number = table.c.id if table is tables.change else table.c.get("change_id")
            query = sa.select(table) if number is None else sa.select(table).where(number <= seen)
            insert_rows(copy, table, table.c.keys(), fetch_rows(source, query))
        names = _SMILE_LIST.c.keys()
        listed = fetch_rows(source, sa.select(*(_smile[name] for name in names)).where(_smile.change_id <= seen))
        insert_rows(copy, _SMILE_LIST, names, listed)
        copy.commit()
        _check_size(driver)
        return Extract(driver.serialize(), seen), gathered(sorted({row[1:3] for row in listed}))


def extract_day(source: sa.Connection, seen: int, smiles: Collection[SmileDay], runs: Collection[Run]) -> DayExtract:
    """These smiles, without their listed quotes; and these runs' marks."""
    shapes: dict[int, str | None] = {}
    for date, symbols in gathered((date, symbol) for symbol, date in smiles).items():
        wanted = (_smile.symbol.in_(symbols), _smile.date == date, _smile.change_id <= seen)
        shapes.update(fetch_rows(source, sa.select(_smile.id, _smile.shape).where(*wanted)))
    if not runs:
        return DayExtract(shapes, {})
    ids = [run.id for run in runs]
    rows = {table.name: fetch_rows(source, sa.select(table).where(table.c.run_id.in_(ids))) for table in _OF_A_RUN}
    return DayExtract(shapes, rows)


def _temporary(table: sa.Table) -> sa.Table:
    columns = (sa.Column(column.name, column.type) for column in table.c)
    return sa.Table(table.name, sa.MetaData(), *columns, prefixes=["TEMPORARY"])


def _check_size(driver: sqlite3.Connection) -> None:
    (size,) = driver.execute("SELECT page_count * page_size FROM pragma_page_count, pragma_page_size").fetchone()
    if size > MOST_BYTES:
        template = (
            "The trades and market data take {size:.1f} GB, and a cluster can be sent {most:g}. Use {option.jobs}."
        )
        raise JobsError.of("too_much_to_send", template, size=size / 1e9, most=MOST_BYTES / 1e9)


@contextmanager
def _in_memory() -> Iterator[tuple[sqlite3.Connection, sa.Connection]]:
    with closing(sqlite3.connect(":memory:")) as driver:
        engine = sa.create_engine("sqlite://", creator=lambda: driver, poolclass=sa.NullPool)
        with engine.connect() as connection:
            yield driver, connection

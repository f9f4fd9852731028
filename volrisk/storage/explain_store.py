"""The P&L explain that is kept with a run."""

import json
from collections.abc import Mapping

import numpy as np
import sqlalchemy as sa

from volrisk.books.moves import AMOUNTS, EXPLAINED, Explain
from volrisk.books.run import Run
from volrisk.common.grouping import gathered
from volrisk.models.arrays import Floats
from volrisk.notices import Notice
from volrisk.storage import stored_notices, tables
from volrisk.storage.sealing import as_columns, insert_columns
from volrisk.storage.unreadable import parsing

_kept = tables.pnl_explain.c
# Built once: a year's P&L asks for each day's, and building a statement costs more than running it.
_BETWEEN = sa.select(_kept.versions, _kept.figures, _kept.errors).where(
    _kept.run_id == sa.bindparam("run"), _kept.since_run_id == sa.bindparam("since")
)
_FIGURES = len(AMOUNTS) + len(EXPLAINED)


class ExplainStore:
    """An explain rests only on two runs, which never change. So it needs no `seen`, and is never out of date."""

    def __init__(self, connection: sa.Connection) -> None:
        self._connection = connection

    def between(self, since: Run, run: Run) -> Explain | None:
        """The one that was kept with `run`, if it starts from this very run `since`."""
        row = self._connection.execute(_BETWEEN, {"run": run.id, "since": since.id}).first()
        if row is None:
            return None
        with parsing(f"the P&L explain of run {run.id}"):
            versions = np.frombuffer(row.versions, "<i4").reshape(-1, 2).astype(np.int64)
            amounts, explained = np.hsplit(_unpacked(row.figures, len(versions)), [len(AMOUNTS)])
            return Explain(versions, amounts, explained, _decoded(row.errors))

    def since_run_id(self, run: Run) -> int | None:
        """The number of the run that this one's explain starts from, if it keeps one."""
        since: int | None = self._connection.scalar(sa.select(_kept.since_run_id).where(_kept.run_id == run.id))
        return since

    def add(self, since: Run, run: Run, explain: Explain) -> None:
        """Stores it as part of `run`, in the transaction that adds the run."""
        versions = explain.versions.astype("<i4").tobytes()
        figures = _packed(np.hstack([explain.amounts, explain.explained]))
        row = (run.id, since.id, versions, figures, _encoded(explain.errors))
        columns = as_columns(("run_id", "since_run_id", "versions", "figures", "errors"), [row])
        insert_columns(self._connection, run.change_id, tables.pnl_explain, columns)


def _packed(figures: Floats) -> bytes:
    """A bit for each figure, and then those that are not zero. Most causes are nothing to most trades."""
    is_given = figures != 0
    return b"".join([np.packbits(is_given).tobytes(), figures[is_given].astype("<f8").tobytes()])


def _unpacked(packed: bytes, rows: int) -> Floats:
    figures = np.zeros(rows * _FIGURES)
    bits = np.frombuffer(packed, np.uint8, count=(len(figures) + 7) // 8)
    figures[np.flatnonzero(np.unpackbits(bits).view(bool))] = np.frombuffer(packed, "<f8", offset=len(bits))
    return figures.reshape(rows, _FIGURES)


def _encoded(errors: Mapping[int, Notice]) -> str:
    by_reason = gathered((why, row) for row, why in sorted(errors.items()))
    return json.dumps([[rows, why, why.code, stored_notices.encode(why)] for why, rows in by_reason.items()])


def _decoded(text: str) -> dict[int, Notice]:
    errors: dict[int, Notice] = {}
    for rows, *stored in json.loads(text):
        errors |= dict.fromkeys(rows, stored_notices.decode(*stored))
    return errors

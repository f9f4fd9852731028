"""End-of-day runs and their marks."""

import datetime as dt
import json
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import compress
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import sqlalchemy as sa

from volrisk.books.mark import MarkedTrade, Marks
from volrisk.books.run import Run
from volrisk.books.valuation import FIGURES, RISKS, Exposures, MarkedRisks, Note, Valuation
from volrisk.common.coded import Coded
from volrisk.models.arrays import Floats, Ints, floats
from volrisk.notices import Notice
from volrisk.products.base import Product
from volrisk.storage import stored_notices, tables
from volrisk.storage.bulk import Values, fetch_columns, fetch_rows
from volrisk.storage.digests import Cells
from volrisk.storage.sealing import as_columns, insert_columns
from volrisk.storage.trade_selection import EVERYTHING, Selection
from volrisk.storage.unreadable import parsing

if TYPE_CHECKING:
    from volrisk.products.stored_terms import StoredTerms

_run = tables.run.c
_mark = tables.mark.c
_exposure = tables.exposure.c
_trade = tables.trade_version.c
_GIVEN = ("date", "seen_change_id", "allow_stale", "release", "trades", "failed")
_NOTE_COLUMNS = ("note", "status", "error", "detail", "price_source")
# Built once: a period asks for each of its runs, and building a statement costs more than running it.
_SIGNER = sa.select(tables.change.c.user_name).where(
    tables.sign_off.c.run_id == _run.id,
    tables.sign_off.c.change_id == tables.change.c.id,
    tables.change.c.id <= sa.bindparam("seen"),
)
_RUNS = (
    sa.select(*(_run[name] for name in _GIVEN), _run.change_id, _run.id, _SIGNER.limit(1).scalar_subquery())
    .where(_run.date.between(sa.bindparam("since"), sa.bindparam("through")), _run.change_id <= sa.bindparam("seen"))
    .order_by(_run.date, _run.id)
)
_STALE_NOTES = sa.select(tables.mark_note.c.note).where(
    tables.mark_note.c.run_id == sa.bindparam("run"), tables.mark_note.c.status == "stale"
)

Key = tuple[str, ...]  # The values of the columns that trades are grouped by, then an underlying; no label is ""


class MarkTotal(NamedTuple):
    """The sums over a group's `trades` that have a value. A sum is None if any of them lacks the figure."""

    trades: int
    pv: float
    theta: float
    theta_trading: float | None
    rho: float
    vix_vega: float | None


class RunStore:
    """Takes and returns runs and marks, as they stood after the change `seen`."""

    def __init__(self, connection: sa.Connection, seen: int) -> None:
        self._connection = connection
        self._seen = seen

    def between(self, since: dt.date = dt.date.min, through: dt.date = dt.date.max) -> list[Run]:
        """The runs of these days, by date and then age."""
        values = {"since": since, "through": through, "seen": self._seen}
        return [Run(*row) for row in fetch_rows(self._connection, _RUNS, values)]

    def on(self, date: dt.date) -> list[Run]:
        """One day's runs, oldest first."""
        return self.between(date, date)

    def latest(self, date: dt.date) -> Run | None:
        """The run that stands for a day, if it has one."""
        return next(reversed(self.on(date)), None)

    def standing(self, through: dt.date = dt.date.max) -> dict[dt.date, Run]:
        """The latest run of each day up to one, by rising date."""
        return {run.date: run for run in self.between(through=through)}

    def last_through(self, date: dt.date) -> Run | None:
        """The run that stands for the last marked day up to this one."""
        query = sa.select(sa.func.max(_run.date)).where(_run.date <= date, _run.change_id <= self._seen)
        last = self._connection.scalar(query)
        return self.latest(last) if last else None

    def last_marking(self, trade_id: str, through: dt.date) -> Run | None:
        """The last standing run that has a mark of the trade."""
        return next(self.marking(trade_id, reversed(self.standing(through).values())), None)

    def marking(self, trade_id: str, runs: Iterable[Run]) -> Iterator[Run]:
        """Those of these runs that have a mark of the trade."""
        versions = self._versions_of(trade_id)
        for run in runs:
            marked = sa.select(_mark.note).where(_mark.run_id == run.id, _mark.trade_version_id.in_(versions))
            if self._connection.scalar(marked) is not None:
                yield run

    def signed_at(self, run: Run) -> int | None:
        """The number of the change that signed the run off, if any did."""
        signing = tables.sign_off.c
        query = sa.select(sa.func.min(signing.change_id)).where(
            signing.run_id == run.id, signing.change_id <= self._seen
        )
        return self._connection.scalar(query)  # type: ignore[no-any-return]

    def sign_off(self, change_id: int, run: Run) -> None:
        """Records that the change signed for the run."""
        self._connection.execute(tables.sign_off.insert().values(run_id=run.id, change_id=change_id))

    def add(self, change_id: int, run: Run, version_ids: Sequence[int], valuation: Valuation) -> Run:
        """Stores a run with the marks of its live trades, and returns it with its number.

        It checks its own references, so the transaction need not have foreign keys on.
        """
        ids = np.array(version_ids, dtype=np.int64)
        self._check_references(ids, valuation)
        values = {name: getattr(run, name) for name in _GIVEN} | {"change_id": change_id}
        run_id = self._connection.execute(tables.run.insert().values(values).returning(_run.id)).scalar_one()
        used = np.flatnonzero(np.bincount(valuation.note[valuation.live])).tolist()
        notes = {number: valuation.notes[number] for number in used}
        insert = partial(insert_columns, self._connection, change_id)
        insert(tables.mark_note, _note_columns(run_id, notes))
        insert(tables.mark_notice, _notice_columns(run_id, notes))
        insert(tables.mark, _mark_columns(run_id, ids, valuation))
        insert(tables.exposure, _exposure_columns(run_id, ids, valuation.exposures))
        insert(tables.exposure_total, _total_columns(run_id, valuation.exposures))
        return replace(run, id=run_id, change_id=change_id)

    def notes(self, run: Run) -> dict[int, Note]:
        """What a run's marks have in common, by number."""
        with parsing(f"the notes of run {run.id}"):
            return self._notes(run)

    def is_stale(self, run: Run) -> bool:
        """Whether any of a run's marks used an earlier day's smile."""
        return self._connection.scalar(_STALE_NOTES, {"run": run.id}) is not None

    def _notes(self, run: Run) -> dict[int, Note]:
        note = tables.mark_note.c
        notice = tables.mark_notice.c
        query = sa.select(notice.note, notice.place, notice.code, notice.wording).where(notice.run_id == run.id)
        coded = {row[:2]: row[2:] for row in fetch_rows(self._connection, query)}
        decode = cache(stored_notices.decode)  # Many notes share a remark.
        notes = {}
        columns = (note[name] for name in _NOTE_COLUMNS)
        query = sa.select(*columns).where(note.run_id == run.id)
        for number, status, error, text, source in fetch_rows(self._connection, query):
            detail = json.loads(text)
            said = [
                decode(words, *coded.get((number, place), ()))
                for place, words in enumerate([error] if error else detail["remarks"])
            ]
            notes[number] = Note(
                status=status,
                error=said[0] if error else None,
                parameters=tuple(detail["parameters"].items()),
                remarks=() if error else tuple(said),
                workings=tuple(detail["workings"]),
                price_source=source,
            )
        return notes

    def marks(self, run: Run, selection: Selection = EVERYTHING, trade_id: str | None = None) -> Marks:
        """A run's marks, by trade id; or one trade's alone."""
        versions = None if trade_id is None else self._versions_of(trade_id)

        def columns_of(table: sa.Table, *columns: Any) -> list[Any]:
            only = [] if versions is None else [table.c.trade_version_id.in_(versions)]
            return fetch_columns(self._connection, self._of(run, table, selection, *columns).where(*only))

        wanted = (*(_trade[name] for name in MarkedTrade._fields), *(_mark[name] for name in FIGURES))
        ids, numbers, workings, *others = columns_of(tables.mark, _trade.id, _mark.note, _mark.workings, *wanted)
        labels = others[: -len(FIGURES)]
        trades = list(map(MarkedTrade._make, zip(*labels, strict=True)))
        order = sorted(range(len(trades)), key=labels[0].__getitem__)

        risks = (_exposure[name] for name in RISKS)
        exposed, symbols, *values = columns_of(
            tables.exposure, _exposure.trade_version_id, _exposure.underlying, *risks
        )
        notes = self.notes(run)
        valuation = Valuation(
            live=np.ones(len(trades), dtype=bool),
            figures=np.column_stack(others[-len(FIGURES) :])[order],
            note=_places(numbers, among=notes)[order],
            notes=list(notes.values()),
            workings=[bytes(workings[row]) for row in order],
            exposures=Exposures(_places(exposed, among=map(ids.__getitem__, order)), symbols, np.column_stack(values)),
        )
        return Marks(run.date, [trades[row] for row in order], valuation)

    def risks(self, run: Run, selection: Selection = EVERYTHING) -> MarkedRisks:
        """A run's figures and exposures, by rising row number of the trade's version."""
        figures = (_mark[name] for name in FIGURES)
        query = self._of(run, tables.mark, selection, _mark.trade_version_id, *figures)
        ids, *columns = fetch_columns(self._connection, query.order_by(_mark.trade_version_id))
        version_ids = np.array(ids, dtype=np.int64)
        risks = (_exposure[name] for name in RISKS)
        query = self._of(run, tables.exposure, selection, _exposure.trade_version_id, _exposure.underlying, *risks)
        query = query.order_by(_exposure.trade_version_id, _exposure.underlying)
        exposed, symbols, *values = fetch_columns(self._connection, query)
        exposures = Exposures(np.searchsorted(version_ids, exposed), symbols, np.column_stack(values))
        return MarkedRisks(version_ids, np.column_stack(columns), exposures)

    def values(self, run: Run, selection: Selection = EVERYTHING) -> dict[int, float | None]:
        """Each mark's value, by the row number of its trade's version; None where it failed."""
        return dict(
            fetch_rows(self._connection, self._of(run, tables.mark, selection, _mark.trade_version_id, _mark.pv))
        )

    def terms(self, run: Run, selection: Selection = EVERYTHING) -> tuple[list[str], "StoredTerms"]:
        """The ids of the trades that it marked or failed on, in no order, and the terms that describe them."""
        from volrisk.products.stored_terms import StoredTerms

        query = self._of(run, tables.mark, selection, _trade.trade_id, _trade.product, _trade.terms)
        trade_ids, products, texts = fetch_columns(self._connection, query)
        with parsing(f"the terms of a trade in run {run.id}"):
            return trade_ids, StoredTerms(products, texts, described_only=True)

    def failures(self, run: Run, selection: Selection = EVERYTHING) -> list[Product]:
        """The contracts that have no value, by trade id."""
        rows = self._failed(run, selection, _trade.product, _trade.terms)
        if not rows:
            return []
        from volrisk.products.catalog import read_product

        with parsing(f"the terms of a trade that failed in run {run.id}"):
            return [read_product(product, terms) for _, product, terms in rows]

    def errors(self, run: Run) -> list[tuple[str, Notice]]:
        """Each failed trade's id, and why it failed."""
        rows = self._failed(run, EVERYTHING, _mark.note)
        notes = self.notes(run) if rows else {}
        return [(trade_id, error) for trade_id, number in rows if (error := notes[number].error)]

    def mark_totals(self, run: Run, selection: Selection, by: Sequence[str]) -> dict[Key, MarkTotal]:
        """Keyed by the `by` columns of the trade, and then its first underlying."""
        keys = [*map(_group, by), _trade.underlying]
        trades = sa.func.count(_mark.pv)
        figures = (_mark[name] for name in MarkTotal._fields[1:])
        sums = (sa.case((sa.func.count(figure) == trades, sa.func.sum(figure))) for figure in figures)
        query = self._of(run, tables.mark, selection, *keys, trades, *sums).where(_mark.pv.is_not(None))
        rows = fetch_rows(self._connection, query.group_by(*keys))
        return {row[: len(keys)]: MarkTotal._make(row[len(keys) :]) for row in rows}

    def risk_totals(self, run: Run, selection: Selection, by: Sequence[str]) -> dict[Key, Floats]:
        """The sums of `RISKS`, keyed by the `by` columns of the trade, and then the underlying at risk."""
        if not by and not selection.conditions():
            total = tables.exposure_total.c
            stored = sa.select(total.underlying, *(total[name] for name in RISKS)).where(total.run_id == run.id)
            return {row[:1]: floats(row[1:]) for row in sorted(fetch_rows(self._connection, stored))}
        keys = [*map(_group, by), _exposure.underlying]
        sums = (sa.func.sum(_exposure[name]) for name in RISKS)
        rows = fetch_rows(self._connection, self._of(run, tables.exposure, selection, *keys, *sums).group_by(*keys))
        return {row[: len(keys)]: floats(row[len(keys) :]) for row in rows}

    def _check_references(self, ids: Ints, valuation: Valuation) -> None:
        """What the foreign keys of marks and exposures require. No version is ever removed, so a range will do."""
        newest = self._connection.scalar(sa.select(sa.func.max(_trade.id))) or 0
        if ((ids < 1) | (ids > newest)).any() or not valuation.live[valuation.exposures.trade].all():
            raise ValueError("each mark must be of a stored version, and each exposure of a mark")

    def _versions_of(self, trade_id: str) -> list[int]:
        """Their row numbers. Given these, a query looks its marks up, and does not go through all of a run's."""
        return list(self._connection.scalars(sa.select(_trade.id).where(_trade.trade_id == trade_id)))

    def _of(self, run: Run, table: sa.Table, selection: Selection, *columns: Any) -> sa.Select[Any]:
        """A run's rows of a table, joined to their trades only if that is needed."""
        query = sa.select(*columns).where(table.c.run_id == run.id, *selection.conditions())
        if tables.trade_version not in query.get_final_froms():
            return query
        return query.select_from(table.join(tables.trade_version, table.c.trade_version_id == _trade.id))

    def _failed(self, run: Run, selection: Selection, *columns: Any) -> list[Values]:
        """The trade's id, then these columns."""
        if not run.failed:
            return []
        query = self._of(run, tables.mark, selection, _trade.trade_id, *columns).where(_mark.pv.is_(None))
        return sorted(fetch_rows(self._connection, query))


def _places(numbers: Sequence[int], among: Iterable[int]) -> Ints:
    place_of = {number: place for place, number in enumerate(among)}
    return np.fromiter(map(place_of.__getitem__, numbers), np.int64, len(numbers))


def _group(name: str) -> sa.ColumnElement[str]:
    """A column to group by. Keys are sorted, so a missing label is empty text."""
    column = _trade[name]
    return sa.func.coalesce(column, sa.literal_column("''")) if column.nullable else column


def _mark_columns(run_id: int, ids: Ints, valuation: Valuation) -> dict[str, Cells]:
    live = valuation.live
    figures = zip(FIGURES, valuation.figures.T, strict=True)
    return {
        "run_id": np.full(live.sum(), run_id),
        "trade_version_id": ids[live],
        "note": valuation.note[live],
        **{name: values[live] for name, values in figures},
        "workings": list(compress(valuation.workings, live.tolist())),
    }


def _exposure_columns(run_id: int, ids: Ints, exposures: Exposures) -> dict[str, Cells | Coded]:
    # The order of the table's key is the quickest to insert.
    is_in_order = (np.diff(exposures.trade) >= 0).all()
    order = slice(None) if is_in_order else np.argsort(exposures.trade, kind="stable")
    symbols = Coded.of(exposures.symbol)
    return {
        "run_id": np.full(len(exposures.trade), run_id),
        "trade_version_id": ids[exposures.trade[order]],
        "underlying": Coded(symbols.values, symbols.codes[order]),
        **{name: values[order] for name, values in zip(RISKS, exposures.values.T, strict=True)},
    }


def _total_columns(run_id: int, exposures: Exposures) -> dict[str, Cells]:
    symbols = Coded.of(exposures.symbol)
    sums = (np.bincount(symbols.codes, risk).astype(float) for risk in exposures.values.T)
    return {
        "run_id": np.full(len(symbols.values), run_id),
        "underlying": list(symbols.values),
        **dict(zip(RISKS, sums, strict=True)),
    }


def _note_columns(run_id: int, notes: dict[int, Note]) -> dict[str, Cells]:
    rows = [
        (run_id, number, note.status, note.error and str(note.error), _detail(note), note.price_source)
        for number, note in notes.items()
    ]
    return as_columns(("run_id", *_NOTE_COLUMNS), rows)


def _notice_columns(run_id: int, notes: dict[int, Note]) -> dict[str, Cells]:
    rows = [(run_id, number, *coded) for number, note in notes.items() for coded in _coded(note)]
    return as_columns(("run_id", "note", "place", "code", "wording"), rows)


def _detail(note: Note) -> str:
    return json.dumps({"parameters": dict(note.parameters), "remarks": note.remarks, "workings": note.workings})


def _coded(note: Note) -> Iterator[tuple[int, str, str]]:
    for place, notice in enumerate([note.error] if note.error else note.remarks):
        yield place, notice.code, stored_notices.encode(notice)

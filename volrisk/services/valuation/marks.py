"""Stored marks."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from volrisk.arguments import DateLike
from volrisk.books.mark import Marks
from volrisk.common.phrases import counted
from volrisk.models.arrays import floats
from volrisk.notices import Notice, first_few
from volrisk.services.caveats import Caveats
from volrisk.services.currency import Converter
from volrisk.services.marked_day import marked_day
from volrisk.services.selection import Where
from volrisk.storage.unit_of_work import UnitOfWork


@dataclass(frozen=True)
class MarkSheet:
    """Marks, with a note that counts each remark among them. `descriptions` are by trade id."""

    marks: Marks
    caveats: Caveats
    descriptions: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class MarkService:
    """Reads stored marks."""

    _work: UnitOfWork

    def marks(self, date: DateLike | None, currency: str | None, where: Where, *, described: bool = True) -> MarkSheet:
        """The selected marks of a day's latest run. Unless they are `described`, no trade's terms are read."""
        with marked_day(self._work, date, where) as marked:
            converter = Converter(marked.store, marked.date, currency)
            marks = _converted(marked.store.runs.marks(marked.run, marked.selection), converter)
            caveats = Caveats((*counted_remarks(marks), *converter.notes), marked.out_of_date, marks.failed)
            if not described:
                return MarkSheet(marks, caveats)
            return MarkSheet(
                marks, caveats, marked.describe.all(*marked.store.runs.terms(marked.run, marked.selection))
            )


def _converted(marks: Marks, converter: Converter) -> Marks:
    if not converter.target:
        return marks
    rates = floats([converter.rate(trade.currency) for trade in marks.trades])
    trades = [trade._replace(currency=converter.target) for trade in marks.trades]
    return Marks(marks.date, trades, marks.valuation.converted(rates))


def counted_remarks(marks: Marks) -> tuple[Notice, ...]:
    """Each remark among some marks, with the number of trades that have it."""
    counts: Counter[Notice] = Counter()
    for note, count in marks.note_counts().items():
        counts.update(dict.fromkeys(note.remarks, count))
    remarks: Sequence[Notice] = [
        remark.followed_by(Notice("count", "({trades}).", trades=counted(count, "trade")))
        for remark, count in counts.items()
    ]
    return first_few(remarks, "remarks")

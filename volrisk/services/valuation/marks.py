"""Stored marks."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from volrisk.arguments import DateLike, as_day
from volrisk.books.mark import MarkedTrade, Marks
from volrisk.common.phrases import counted
from volrisk.market.assembly import market_on
from volrisk.models.arrays import floats
from volrisk.notices import Notice, first_few
from volrisk.pricing.portfolio import Portfolio
from volrisk.risk.marking import mark
from volrisk.services.caveats import Caveats
from volrisk.services.currency import Converter
from volrisk.services.marked_day import marked_day
from volrisk.services.selection import Where
from volrisk.services.trades.intake import Intake, TradeFileOptions, Trades
from volrisk.services.valuation.end_of_day import check_allow_stale
from volrisk.storage.unit_of_work import UnitOfWork


@dataclass(frozen=True)
class MarkSheet:
    """Marks, with a note that counts each remark among them."""

    marks: Marks
    caveats: Caveats


@dataclass(frozen=True)
class MarkService:
    """Reads stored marks."""

    _work: UnitOfWork

    def marks(self, date: DateLike | None, currency: str | None, where: Where) -> MarkSheet:
        """The selected marks of a day's latest run."""
        with marked_day(self._work, date, where) as marked:
            converter = Converter(marked.store, marked.date, currency)
            marks = _converted(marked.store.runs.marks(marked.run, marked.selection), converter)
            return MarkSheet(marks, Caveats((*counted_remarks(marks), *converter.notes), marked.outdated, marks.failed))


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

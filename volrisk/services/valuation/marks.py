"""Marks, whether they are stored or only quoted."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from volrisk.arguments import DateLike, as_day
from volrisk.books.description import describe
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
    """Marks, with a note that counts each remark among them. `descriptions` are by trade id."""

    marks: Marks
    caveats: Caveats
    descriptions: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class MarkService:
    """Reads stored marks, and prices trades that are not booked."""

    _work: UnitOfWork

    def marks(self, date: DateLike | None, currency: str | None, where: Where, *, described: bool = True) -> MarkSheet:
        """The selected marks of a day's latest run. Unless they are `described`, no trade's terms are read."""
        with marked_day(self._work, date, where) as marked:
            converter = Converter(marked.store, marked.date, currency)
            marks = _converted(marked.store.runs.marks(marked.run, marked.selection), converter)
            caveats = Caveats((*_remarks(marks), *converter.notes), marked.outdated, marks.failed)
            products = marked.store.runs.products(marked.run, marked.selection) if described else ()
            return MarkSheet(marks, caveats, {product.trade_id: marked.describe(product) for product in products})

    def quote(self, trades: Trades, date: DateLike, allow_stale: int, how: TradeFileOptions) -> MarkSheet:
        """What the trades' marks would be. Ids, books, counterparties and trade dates may be left out."""
        check_allow_stale(allow_stale)
        day = as_day(date)
        intake = Intake.of(trades, how, self._work)
        with self._work.reading() as store:
            tickets = intake.tickets(store.reference, {"book": "quote", "counterparty": "quote", "trade_date": day})
            intake.refuse_if_faulty()
            portfolio = Portfolio([ticket.product for ticket in tickets])
            valuation = mark(portfolio, market_on(store.market, day, allow_stale), with_ranges=True)
            descriptions = {product.trade_id: describe(product, store.reference) for product in portfolio.products}
        labels = [MarkedTrade.of(ticket) for ticket in tickets]
        marks = Marks.of_live(day, labels, valuation)
        paid = [
            Notice("paid_in_full", "{trade_id} was paid in full before {date}.", trade_id=label.trade_id, date=day)
            for label, live in zip(labels, valuation.live, strict=True)
            if not live
        ]
        caveats = Caveats(_remarks(marks), first_few(intake.warnings + paid, "warnings"), marks.failed)
        return MarkSheet(marks, caveats, descriptions)


def _converted(marks: Marks, converter: Converter) -> Marks:
    if not converter.target:
        return marks
    rates = floats([converter.rate(trade.currency) for trade in marks.trades])
    trades = [trade._replace(currency=converter.target) for trade in marks.trades]
    return Marks(marks.date, trades, marks.valuation.converted(rates))


def _remarks(marks: Marks) -> tuple[Notice, ...]:
    counts: Counter[Notice] = Counter()
    for note, count in marks.note_counts().items():
        counts.update(dict.fromkeys(note.remarks, count))
    counted_remarks: Sequence[Notice] = [
        remark.followed_by(Notice("count", "({trades}).", trades=counted(count, "trade")))
        for remark, count in counts.items()
    ]
    return first_few(counted_remarks, "remarks")

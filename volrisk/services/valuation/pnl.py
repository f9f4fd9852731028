"""P&L between stored runs, and its causes."""

import datetime as dt
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

from volrisk.arguments import DateLike, as_day
from volrisk.books.description import Describer
from volrisk.common.phrases import counted
from volrisk.errors import InputError
from volrisk.notices import Action, Notice, first_few
from volrisk.products.base import Product
from volrisk.services.caveats import Caveats
from volrisk.services.currency import PeriodConverter
from volrisk.services.marked_day import MarkedDay, marked_day
from volrisk.services.selection import Where
from volrisk.services.valuation.pnl_moves import CAUSES, Line, Move, first_moves, moves
from volrisk.storage.unit_of_work import UnitOfWork

PARTS = (*CAUSES, "fx", "unexplained")


@dataclass(frozen=True)
class TradePnl:
    """One trade's P&L and the `PARTS` that add up to it. With an `error`, it has no figures.

    `predicted` and `unpredicted` add up to the part that the market caused, and are None if a move is not known.
    `is_large_miss` says that on some day the unpredicted part was large enough to doubt a mark.
    """

    product: Product
    currency: str
    pnl: float | None
    parts: Mapping[str, float]
    error: Notice | None
    predicted: float | None = None
    unpredicted: float | None = None
    is_large_miss: bool = False


@dataclass(frozen=True)
class Pnl:
    """P&L from the close of `since` to that of `date`. On the first day with marks there is no `since`."""

    since: dt.date | None
    date: dt.date
    trades: list[TradePnl]
    caveats: Caveats
    describe: Describer


@dataclass(frozen=True)
class PnlService:
    """Explains the change between runs."""

    _work: UnitOfWork

    def pnl(self, date: DateLike | None, since: DateLike | None, currency: str | None, where: Where) -> Pnl:
        """The change in value, plus cash, since the run before; or, day by day, since the close of `since`."""
        with marked_day(self._work, date, where) as last:
            closes = _closes(last, as_day(since) if since else None)
            converter = PeriodConverter(last.store, [close.date for close in closes], currency)
            totals = _added_up(closes, converter)
            trades = [totals[line].result() for line in sorted(totals)]
            first = closes[0].date if len(closes) > 1 else None
            of_runs = first_few([warning for close in closes for warning in close.warnings], "warnings")
            caveats = Caveats(
                notes=(*_notes(first, last.date, totals.values()), *converter.notes),
                warnings=(*converter.warnings, *of_runs),
                failed=sum(trade.error is not None for trade in trades),
            )
            return Pnl(first, last.date, trades, caveats, last.describe)


def _closes(last: MarkedDay, since: dt.date | None) -> list[MarkedDay]:
    """Each marked day from `since`, or else from the one before, to the last."""
    runs = last.store.runs.standing(through=last.date)
    if since and (since not in runs or since >= last.date):
        template = "{option.since} must be an earlier day that has marks. Run {eod} if it is."
        raise InputError.of("no_marks", template, eod=Action("eod", since))
    first = since or max((day for day in runs if day < last.date), default=last.date)
    return [MarkedDay(last.store, run, last.selection) for day, run in runs.items() if day >= first]


def _notes(since: dt.date | None, date: dt.date, totals: Collection["_Total"]) -> Iterator[str]:
    if not since:
        yield f"{date} is the first day with marks, so every trade counts as new."
    if rough := sum(total.is_rough for total in totals):
        yield f"The prediction is rough for {counted(rough, 'trade')}: some trading days have no run."
    if unknown := sum(total.lacks_prediction for total in totals):
        yield f"There is no prediction for {counted(unknown, 'trade')}: a move could not be measured."


class _Total:
    """One line's moves so far, in the `currency` that it is shown in. It has the latest terms, and the first error."""

    def __init__(self, product: Product, currency: str) -> None:
        self._product = product
        self._currency = currency
        self._pnl = 0.0
        self._causes = dict.fromkeys((*CAUSES, "fx"), 0.0)
        self._predicted = 0.0
        self._unpredicted = 0.0
        self._is_large_miss = False
        self._error: Notice | None = None
        self.is_rough = False

    @property
    def lacks_prediction(self) -> bool:
        return not self._error and not math.isfinite(self._unpredicted)

    def add(self, move: Move, opening_rate: float, rate: float) -> None:
        """The day's P&L is converted at its closing `rate`, and `fx` is that rate's move on the opening value."""
        self._product = move.product
        self._error = self._error or move.error
        if self._error:
            return
        fx = move.opening_value * (rate - opening_rate)
        self._pnl += move.pnl * rate + fx
        self._causes["fx"] += fx
        for cause, amount in move.causes.items():
            if math.isfinite(amount):  # A cause that cannot be measured stays in the unexplained.
                self._causes[cause] += amount * rate
        self._predicted += move.check.predicted * rate
        self._unpredicted += move.check.unpredicted * rate
        self._is_large_miss |= move.check.is_large_miss
        self.is_rough |= move.check.is_rough

    def result(self) -> TradePnl:
        if self._error:
            return TradePnl(self._product, self._currency, None, {}, self._error)
        parts = self._causes | {"unexplained": self._pnl - math.fsum(self._causes.values())}
        predicted, unpredicted = (None, None) if self.lacks_prediction else (self._predicted, self._unpredicted)
        return TradePnl(
            self._product, self._currency, self._pnl, parts, None, predicted, unpredicted, self._is_large_miss
        )


def _added_up(closes: Sequence[MarkedDay], converter: PeriodConverter) -> dict[Line, _Total]:
    totals: dict[Line, _Total] = {}
    for before, after in list(pairwise(closes)) or [(closes[0], closes[0])]:
        for move in first_moves(after) if before is after else moves(before, after):
            source = move.line.currency
            if move.line not in totals:
                totals[move.line] = _Total(move.product, converter.currency(source))
            rate = converter.rate(source, after.date)
            opening_rate = converter.rate(source, before.date) if move.opening_value else rate
            totals[move.line].add(move, opening_rate, rate)
    return totals

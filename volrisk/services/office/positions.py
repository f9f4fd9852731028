"""One counterparty's trades at a close, each with its mark."""

import datetime as dt
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from volrisk.books.mark import Mark, Marks
from volrisk.books.trade import Trade, Version
from volrisk.common.grouping import gathered
from volrisk.common.phrases import some
from volrisk.notices import Action, Notice
from volrisk.products.base import Product
from volrisk.services.marked_day import MarkedDay

# All that every product has is the desk's own record, so a label added there is never sent out by oversight.
_NOT_OF_THE_CONTRACT = {*Product.model_fields, "calendar_edition"} - {"product", "trade_date"}


def contract_terms(product: Product) -> dict[str, Any]:
    """The terms that both parties agreed, without books, labels or ids."""
    return {name: value for name, value in product if name not in _NOT_OF_THE_CONTRACT}


@dataclass(frozen=True, eq=False)
class Position:
    """A trade that is open on `date`. It has either a `mark` with a value, or else a `failure`."""

    trade: Trade
    date: dt.date
    mark: Mark | None
    failure: Notice | None = None

    @property
    def product(self) -> Product:
        """The contract as it now stands."""
        return self.trade.product

    @property
    def trade_id(self) -> str:
        """Our id for it."""
        return self.trade.trade_id

    @property
    def value(self) -> float | None:
        """From our side, in its own currency."""
        return self.mark.pv if self.mark else None

    @property
    def vega(self) -> float:
        """What a vol point is worth: on its own smile, for an option on a volatility index. Nothing, if unmarked."""
        return (self.mark.vix_vega or self.mark.vega or 0.0) if self.mark else 0.0

    @property
    def share_left(self) -> float:
        """The part of its size that terminations have left."""
        return float(self.trade.events.share_left(self.date))


@dataclass(frozen=True)
class Account:
    """A counterparty's trades as they stand now, by id, with the marks of one run.

    A trade that has since been cancelled or moved to another counterparty is not theirs to see. One that has since
    been booked or changed has no value, for the run's would not be that of its terms.
    """

    marked: MarkedDay

    @cached_property
    def trades(self) -> list[Trade]:
        """All that were agreed by the day, whether open or ended."""
        selected = self.marked.store.trades.selected(self.marked.selection)
        day = self.marked.date
        return [trade for trade in selected if trade.status != "cancelled" and trade.product.trade_date <= day]

    @cached_property
    def positions(self) -> list[Position]:
        """The trades that are open."""
        marks = self.marked.store.runs.marks(self.marked.run, self.marked.selection)
        return [position for trade in self.trades if (position := self._position(trade, marks))]

    @property
    def failed(self) -> int:
        """How many positions have no value."""
        return sum(position.mark is None for position in self.positions)

    @property
    def warnings(self) -> list[Notice]:
        """What the desk must know before it relies on these values. None is for the counterparty."""
        failures = gathered((position.failure, position.trade_id) for position in self.positions if position.failure)
        warnings = [why.prefixed("No value for {trades}.", trades=some(ids)) for why, ids in failures.items()]
        if stale := [own.trade_id for own in self.positions if own.mark and own.mark.status == "stale"]:
            warnings.append(Notice("stale_marks", "The marks of {trades} use a stale smile.", trades=some(stale)))
        return [*self.marked.out_of_date, *warnings]

    def _position(self, trade: Trade, marks: Marks) -> Position | None:
        day = self.marked.date
        if trade.trade_id in marks:
            mark = marks[trade.trade_id]
            if _deal(trade.versions[mark.trade.version - 1], day) == _deal(trade.latest, day):
                return Position(trade, day, None if mark.failure else mark, mark.failure)
        elif self._has_ended(trade):
            return None
        template = "It was booked or changed after {date} was marked. Run {eod} again."
        return Position(trade, day, None, Notice("not_marked", template, date=day, eod=Action("eod", day)))

    def _has_ended(self, trade: Trade) -> bool:
        """For a trade that the run did not mark."""
        day = self.marked.date
        seen = self.marked.run.seen_change_id
        known = next((old for old in reversed(trade.versions) if old.change and old.change.id <= seen), None)
        is_as_known = known and known.action != "cancel" and _deal(known, day) == _deal(trade.latest, day)
        if known and is_as_known and known.product.counterparty == trade.product.counterparty:
            return True
        fee_dates = [termination.fee_date for termination in trade.events.terminations]
        last_day = max(fee_dates) if trade.events.terminated_on else trade.latest.last_payment_date
        return last_day < day


def _deal(version: Version, day: dt.date) -> tuple[object, ...]:
    """All that a mark on `day` depends on."""
    exercise_date = version.product.exercise_date
    decision = version.events.exercise if exercise_date and exercise_date <= day else None
    return contract_terms(version.product), version.events.terminations_through(day), decision

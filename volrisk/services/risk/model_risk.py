"""How far the choice of model moves each mark."""

import datetime as dt
import math
from dataclasses import dataclass

from volrisk.arguments import DateLike
from volrisk.common.phrases import some
from volrisk.notices import Notice
from volrisk.products.base import Product
from volrisk.risk.model_range import UNCHECKED
from volrisk.risk.other_models import Compared, OtherModels
from volrisk.services.caveats import Caveats
from volrisk.services.marked_day import marked_day
from volrisk.services.selection import Where
from volrisk.storage.unit_of_work import UnitOfWork


@dataclass(frozen=True)
class TradeRange:
    """A trade under each of its models."""

    product: Product
    currency: str
    compared: Compared

    @property
    def low(self) -> float:
        """The lowest value under any model that gives one."""
        return min((valued.pv for valued in self.compared.values if not valued.error), default=math.nan)

    @property
    def high(self) -> float:
        """The highest value under any model that gives one."""
        return max((valued.pv for valued in self.compared.values if not valued.error), default=math.nan)


@dataclass(frozen=True)
class ModelRisk:
    """Each trade's range, by trade id."""

    date: dt.date
    trades: list[TradeRange]
    caveats: Caveats


@dataclass(frozen=True)
class ModelRiskService:
    """Prices a run's trades again under other models."""

    _work: UnitOfWork

    def ranges(self, date: DateLike | None, where: Where) -> ModelRisk:
        """Each selected trade under every model that applies to it."""
        with marked_day(self._work, date, where) as marked:
            models = OtherModels(marked.market)
            trades = []
            for compared in models.compare(marked.portfolio):
                product = marked.portfolio.products[compared.row]
                trades.append(TradeRange(product, marked.reference.currency(product.symbols[0]), compared))
            trades.sort(key=lambda trade: trade.product.trade_id)
            notes = (*(stand_in.note for stand_in in models.stand_ins), *_unchecked(trades))
            doubts = tuple(warning for stand_in in models.stand_ins for warning in stand_in.calibration.warnings)
            return ModelRisk(marked.date, trades, marked.caveats(notes, (*marked.by_earlier_method, *doubts)))


def _unchecked(trades: list[TradeRange]) -> list[Notice]:
    trade_ids = [trade.product.trade_id for trade in trades if trade.compared.unchecked]
    return [UNCHECKED.as_sentence().prefixed("{trades}.", trades=some(trade_ids))] if trade_ids else []

"""How sure each mark is: its source, and its range across the models that are credible for it."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from volrisk.books.price_source import PriceSource
from volrisk.models.arrays import Flags, Floats, Ints
from volrisk.notices import Notice
from volrisk.pricing.holding import Holding, Priced
from volrisk.pricing.legs import Workings
from volrisk.pricing.model import Credibility, Model

Explained = Sequence[tuple[Priced, Workings]]

UNCHECKED = Notice("unchecked_range", "No other fitted model values it, so its range is a poor guide")


class Ranges(NamedTuple):
    """By trade. `low` and `high` are values, and NaN unless a model gives the mark.

    `credible` says, by model's name, which trades it is credible for. A range is `unchecked` if no fitted model
    but the mark's own is in it.
    """

    low: Floats
    high: Floats
    credible: dict[str, Flags]
    unchecked: Flags


def price_sources(holding: Holding, explained: Explained) -> Ints:
    """By trade, the `PriceSource` of the least sure of its legs that have yet to fix."""
    sources = np.full(len(holding.batch), PriceSource.REPLICATION)
    for priced, workings in explained:
        to_fix = priced.paid_after(priced.view.today) & ~priced.projection.fixed
        by_leg = np.broadcast_to(workings.source, to_fix.shape)
        np.maximum.at(sources, priced.legs.trade[to_fix], by_leg[to_fix])
    return sources


def marking_model(explained: Explained) -> str | None:
    """The name of the model that marks these legs, if there was a choice."""
    return next(
        (str(workings.parameters["model"]) for _, workings in explained if "model" in workings.parameters), None
    )


def ranges(holding: Holding, explained: Explained, pv: Floats, value_under: Callable[[Model], Floats]) -> Ranges:
    """The marks `pv`, and the values under each other fitted model; or, where there is none, under each assumed one.

    `value_under` is asked only for the models that can count. It gives NaN where one has nothing to say.
    """
    modelled = (price_sources(holding, explained) == PriceSource.MODEL) & np.isfinite(pv)
    low = np.where(modelled, pv, np.nan)
    high = low.copy()
    if not modelled.any():
        return Ranges(low, high, {}, modelled)

    models = holding.pricer.choice.models
    chosen = marking_model(explained)
    own_grade = _credibility(models[chosen], holding) if chosen else Credibility.NONE
    others = [model for name, model in models.items() if chosen and name != chosen]
    credible = {name: modelled & (name == chosen and own_grade > Credibility.NONE) for name in models}

    def of_grade(grade: Credibility) -> list[Model]:
        return [model for model in others if _credibility(model, holding) == grade]

    def widen(taken: Sequence[Model], trades: Flags) -> Flags:
        """Takes in these models, and returns the trades that any of them valued."""
        valued = np.zeros_like(trades)
        for model in taken:
            values = np.where(trades, value_under(model), np.nan)
            np.fmin(low, values, out=low)
            np.fmax(high, values, out=high)
            credible[model.name] = np.isfinite(values)
            valued |= np.isfinite(values)
        return valued

    unchecked = modelled & ~widen(of_grade(Credibility.FITTED), modelled)
    if unchecked.any():
        widen(of_grade(Credibility.ASSUMED), unchecked)
    widen([model for model in others if isinstance(holding.batch.first, model.always_credible_for)], modelled)
    return Ranges(low, high, credible, unchecked)


def _credibility(model: Model, holding: Holding) -> Credibility:
    return Credibility.NONE if isinstance(holding.batch.first, model.not_credible_for) else model.credibility

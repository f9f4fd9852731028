"""How two sets of marks differ."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from volrisk.books.mark import Mark, Marks
from volrisk.books.valuation import FIGURES, RANGE, RISKS, Exposures
from volrisk.models.arrays import Floats
from volrisk.notices import Notice

_BUMPED_FIGURES = ("theta", "theta_trading", "rho")
_ADDED_FIGURES = ("theta_trading", "vix_vega")
_HOW_SURE = ("price_source", *RANGE)


class Standing(NamedTuple):
    """A trade in one run. One that the run does not have is `absent`, and worth nothing."""

    status: str = "absent"
    pv: float | None = 0.0
    vega: float | None = 0.0

    @classmethod
    def of(cls, mark: Mark | None) -> "Standing":
        """From the trade's mark, if it has one."""
        return cls(mark.status, mark.pv, mark.vega) if mark else cls()


class MovedMark(NamedTuple):
    """A trade whose mark differs between two runs. A change is None if either run failed it."""

    trade_id: str
    currency: str
    before: Standing
    after: Standing

    @property
    def pv_change(self) -> float | None:
        """The later value less the earlier."""
        return _change(self.before.pv, self.after.pv)

    @property
    def vega_change(self) -> float | None:
        """The later vega less the earlier."""
        return _change(self.before.vega, self.after.vega)


def _change(before: float | None, after: float | None) -> float | None:
    return None if before is None or after is None else after - before


def moved_marks(earlier: Marks, later: Marks) -> list[MovedMark]:
    """By trade id. A trade amended to another currency comes twice, for its values cannot be subtracted."""
    old = {(mark.trade.trade_id, mark.trade.currency): mark for mark in earlier}
    new = {(mark.trade.trade_id, mark.trade.currency): mark for mark in later}
    return [
        MovedMark(*line, Standing.of(old.get(line)), Standing.of(new.get(line)))
        for line in sorted(old | new)
        if line not in old or line not in new or _has_moved(old[line], new[line])
    ]


def _has_moved(old: Mark, new: Mark) -> bool:
    figures = _comparable_figures(old, new)

    def shown(mark: Mark) -> list[object]:
        return [mark.status, *(getattr(mark, name) for name in figures), *map(mark.risk, RISKS)]

    return not all(_agree(before, after, 1e-7) for before, after in zip(shown(old), shown(new), strict=True))


def _comparable_figures(*marks: Mark) -> Sequence[str]:
    """Release 1.0 stored none of the added figures, and no source or range. That alone is no difference."""
    unknown = {name for name in _ADDED_FIGURES if any(getattr(mark, name) is None for mark in marks)}
    if any(mark.price_source is None for mark in marks):
        unknown.update(_HOW_SURE)
    return [name for name in (*FIGURES, "price_source") if name not in unknown]


def _agree(first: object, second: object, tolerance: float) -> bool:
    if isinstance(first, float) and isinstance(second, float):
        return math.isclose(first, second, rel_tol=1e-10, abs_tol=tolerance)
    return first == second


def discrepancies(stored: Marks, recomputed: Marks) -> Iterator[Notice]:
    """Every figure that a run does not give again, by trade id."""
    old = {mark.trade.trade_id: mark for mark in stored}
    new = {mark.trade.trade_id: mark for mark in recomputed}
    for trade_id in sorted(old | new):
        if trade_id not in new:
            yield Notice("mark_not_live", "{trade_id} has a mark, but was not live.", trade_id=trade_id)
        elif trade_id not in old:
            yield Notice("mark_missing", "{trade_id} was live, but has no mark.", trade_id=trade_id)
        else:
            yield from _figure_discrepancies(old[trade_id], new[trade_id])


def total_discrepancies(totals: Mapping[tuple[str, ...], Floats], exposures: Exposures) -> Iterator[Notice]:
    """Each underlying whose stored `totals` are not the sums of the run's own exposures."""
    symbols = np.array(exposures.symbol, dtype=str)
    for symbol in sorted({*exposures.symbol, *(symbol for (symbol,) in totals)}):
        own = exposures.values[symbols == symbol]
        noise = 1e-9 * np.abs(own).sum(axis=0)  # They may have been added up in another order.
        if not (np.abs(totals.get((symbol,), np.nan) - own.sum(axis=0)) <= noise).all():
            yield Notice("total_differs", "its total risk to {symbol} is not the sum of its marks'.", symbol=symbol)


def can_be_method(difference: Notice) -> bool:
    """Whether a way of valuing could make this difference. None could mark another version, or miscount its marks."""
    if difference.code == "figure_differs":
        return bool(difference.fields["figure"] != "version")
    return difference.code in ("mark_not_live", "mark_missing")


def _figure_discrepancies(stored: Mark, recomputed: Mark) -> Iterator[Notice]:
    figures = _comparable_figures(stored)
    was, now = _everything(stored, figures), _everything(recomputed, figures)
    # Greeks are differences of values, so another machine's rounding shows in them long before the pv.
    noise = 1e-9 * max(abs(value) for value in (*was.values(), 1e3) if isinstance(value, float))
    bumped = {*_BUMPED_FIGURES, *_risks(stored), *_risks(recomputed)}
    for name in was | now:
        if not _agree(was.get(name), now.get(name), noise if name in bumped else 1e-6):
            yield Notice(
                "figure_differs",
                "{trade_id} has {figure} {stored} stored, and {recomputed} recomputed.",
                trade_id=stored.trade.trade_id,
                figure=name,
                stored=was.get(name),
                recomputed=now.get(name),
            )


def _risks(mark: Mark) -> dict[str, float]:
    return {f"{symbol} {name}": value for symbol, risks in mark.risks.items() for name, value in risks.items()}


def _everything(mark: Mark, names: Sequence[str]) -> dict[str, object]:
    figures = {name: getattr(mark, name) for name in names}
    return {"version": mark.trade.version, "status": mark.status, **figures, **mark.workings, **_risks(mark)}

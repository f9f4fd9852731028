"""How a run's kept P&L explain differs from one worked out again. Reports show it, and do not look at the marks."""

from collections.abc import Iterator

import numpy as np

from volrisk.books.moves import AMOUNTS, EXPLAINED, Explain
from volrisk.books.run import Run
from volrisk.models.arrays import Floats
from volrisk.notices import Notice
from volrisk.services.marked_day import MarkedDay
from volrisk.storage.store import Store
from volrisk.version import __version__

_FIGURES = (*AMOUNTS, *EXPLAINED)
# A cause is a difference of values, so it has their rounding, however small it is itself.
_HALF_A_CENT = 0.005
_OF_LARGEST_FIGURE = 1e-9


def explained_since(store: Store, run: Run, runs: dict[int, Run]) -> Run | None:
    """Which of the `runs` this one's explain starts from. That of another release is never read, so counts as none."""
    since = store.explains.since_run_id(run) if run.release == __version__ else None
    return None if since is None else runs.get(since)


def explain_discrepancies(store: Store, since: Run, run: Run) -> Iterator[Notice]:
    """Every figure of the explain from `since` that the two runs do not give again."""
    from volrisk.services.valuation.pnl_step import Step

    kept = store.explains.between(since, run)
    again = Step(MarkedDay(store, since), MarkedDay(store, run)).explain()
    if kept is None or not np.array_equal(kept.versions, again.versions) or kept.errors.keys() != again.errors.keys():
        yield Notice("explain_differs", "its P&L explain is not of the trades that it should be.")
        return
    stored = _figures(kept)
    recomputed = _figures(again)
    noise = _HALF_A_CENT + _OF_LARGEST_FIGURE * np.abs(np.nan_to_num(recomputed)).max(axis=1, keepdims=True)
    rows, columns = np.nonzero(~np.isclose(stored, recomputed, rtol=0, atol=noise, equal_nan=True))
    products = store.trades.products(again.versions[rows].max(axis=1).tolist())
    for product, row, column in zip(products, rows, columns, strict=True):
        yield Notice(
            "figure_differs",
            "{trade_id} has {figure} {stored} stored, and {recomputed} recomputed.",
            trade_id=product.trade_id,
            figure=f"P&L explain {_FIGURES[column]}",
            stored=float(stored[row, column]),
            recomputed=float(recomputed[row, column]),
        )


def _figures(explain: Explain) -> Floats:
    """A row that is in error has none."""
    figures = np.hstack([explain.amounts, explain.explained])
    figures[list(explain.errors)] = 0.0
    return figures

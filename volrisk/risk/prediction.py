"""The P&L that one close's greeks predict from the moves to a later close, and whether they miss by much."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from volrisk.books.valuation import LADDER, RISKS, MarkedRisks
from volrisk.common.grouping import gathered
from volrisk.market.calendar import TradingDays
from volrisk.market.snapshot import Market
from volrisk.market.tenors import BUCKETS, VEGA_WEIGHTS
from volrisk.models.arrays import Flags, Floats, Ints, floats
from volrisk.risk.explain import Explanation, held_market
from volrisk.risk.index_vol_moves import index_vol_moves
from volrisk.risk.market_moves import MarketMoves, market_moves

# A miss is ordinary up to the sum of these.
_VOL_POINTS = np.maximum(VEGA_WEIGHTS, 1.0)  # On the trade's vega, by bucket: one, or more for short vols
_INDEX_VOL_POINTS = 3.0  # On its vix_vega, for an index's vols are several times a price's
_SPOT_MOVE = 0.0025  # On its delta, for dividends and futures' basis
_SHARE_OF_TERMS = 0.25  # Of the prediction's terms without their signs, for cross greeks
_ROUNDING = 1.0

_LEAST_NET_SHARE = 0.1  # A trade whose buckets cancel is taken to have this share of their gross vega.
_WITHOUT_VEGA = np.eye(len(BUCKETS))[BUCKETS.index("3M")]  # Where a future's rate is read


class _Terms(NamedTuple):
    """By trade: the P&L predicted from `time_and_spot` and from the `rest`, and the size of an `ordinary_miss`."""

    time_and_spot: Floats
    rest: Floats
    ordinary_miss: Floats
    is_rough: Flags


def checks(marks: MarkedRisks, explained: Explanation, start: Market, end: Market) -> Floats:
    """A row of `CHECKS` for each of the earlier close's `marks`, which `explained` lists in the same order.

    The P&L from the market is split into what the greeks predicted and the rest, both NaN if unknown. The prediction
    is rough if the closes are several trading days apart.
    """
    with np.errstate(all="ignore"):  # Missing data travels as NaN.
        terms = _terms(marks, explained.underlyings, start, end)
        predicted = terms.time_and_spot + terms.rest
        unpredicted = explained.end + explained.paid - explained.start - predicted
        predicted[np.isnan(unpredicted)] = np.nan
        is_large = _is_large(unpredicted, terms, explained, marks)
    return np.column_stack([predicted, unpredicted, is_large, terms.is_rough])


def _is_large(unpredicted: Floats, terms: _Terms, explained: Explanation, marks: MarkedRisks) -> Flags:
    """The misses that may be bad marks. A trade that has fixed is worth its payment, so it cannot have one."""
    # Greeks that were taken on data since corrected are in doubt by as much as the value was.
    limit = terms.ordinary_miss + np.abs(explained.start - marks.figure("pv"))
    # Near an expiry or a barrier, delta and gamma fall short of what yesterday's own smile gives.
    revalued = sum(explained.causes[cause] for cause in ("time", "realized_vs_implied", "spot"))
    beyond_gamma = revalued - terms.time_and_spot
    miss = np.minimum(np.abs(unpredicted), np.abs(unpredicted - beyond_gamma))
    return np.asarray((miss > limit) & ~explained.fixed)


def _terms(marks: MarkedRisks, underlyings: Sequence[str], start: Market, end: Market) -> _Terms:
    """Each greek times its move. Theta, rho and vix_vega go by a trade's first underlying, the rest by each."""
    count = len(underlyings)
    exposures = marks.exposures
    held = held_market(start, end)
    moves = cache(lambda symbol: market_moves(start, held, end, symbol))

    theta = marks.figure("theta").copy()
    rho = marks.figure("rho").copy()
    vix_vega = np.nan_to_num(marks.figure("vix_vega"))  # Release 1.0 stored none.
    vix_smile = np.zeros(count)
    is_rough = np.zeros(count, dtype=bool)
    ladders = [np.bincount(exposures.trade, vegas, count) for vegas in exposures.values[:, LADDER].T]
    tenors = _tenor_weights(np.column_stack(ladders))
    for underlying, rows in _rows_by_symbol(underlyings).items():
        symbol = start[underlying].underlying.smile_symbol
        thetas = _thetas_passed(start[symbol].surface.days, start.today, end.today)
        theta[rows] *= thetas
        rho[rows] = _times(rho[rows], tenors[rows] @ moves(symbol).rate)
        is_rough[rows] = thetas > 1
        if vix_vega[rows].any():
            vix_smile[rows] = _times(vix_vega[rows], tenors[rows] @ index_vol_moves(held, end, underlying))

    by_exposure = np.empty((4, len(exposures.trade)))
    for symbol, rows in _rows_by_symbol(exposures.symbol).items():
        by_exposure[:, rows] = _exposure_terms(exposures.values[rows], moves(symbol))
    spot, smile, gross, slack = (np.bincount(exposures.trade, terms, count) for terms in by_exposure)
    all_terms = gross + np.abs(theta) + np.abs(rho) + np.abs(vix_smile)
    ordinary_miss = slack + _INDEX_VOL_POINTS * np.abs(vix_vega) + _SHARE_OF_TERMS * all_terms + _ROUNDING
    return _Terms(theta + spot, smile + rho + vix_smile, ordinary_miss, is_rough)


def _rows_by_symbol(symbols: Sequence[str]) -> dict[str, Ints]:
    return {symbol: np.array(rows) for symbol, rows in gathered(zip(symbols, range(len(symbols)), strict=True)).items()}


def _exposure_terms(risks: Floats, moves: MarketMoves) -> Floats:
    """From rows of `RISKS`: the P&L from spot and from the smile, its terms' gross size, and the miss on a calm day."""
    greeks = dict(zip(RISKS, risks.T, strict=True))
    ladder = risks[:, LADDER]
    tenors = _tenor_weights(ladder)
    # A future is linear in the simple return, and a swap's gamma is on the log return.
    spot = [_times(greeks["delta"], np.expm1(moves.spot)), _times(greeks["gamma"], 100 * moves.spot**2 / 2)]
    smile = [
        _times(ladder, moves.vol).sum(axis=1),
        _times(greeks["volga"], (tenors @ moves.vol) ** 2 / 2),
        _times(greeks["skew"], tenors @ moves.skew),
    ]
    vega = np.maximum(np.abs(greeks["vega"]), _LEAST_NET_SHARE * np.abs(ladder).sum(axis=1))
    slack = vega * (tenors @ _VOL_POINTS) + _SPOT_MOVE * np.abs(greeks["delta"])
    return np.stack([np.sum(spot, axis=0), np.sum(smile, axis=0), np.abs([*spot, *smile]).sum(axis=0), slack])


def _tenor_weights(ladders: Floats) -> Floats:
    """By row and bucket, where to read the move for a greek that has no buckets: where the vega is."""
    sizes = np.abs(ladders)
    gross = sizes.sum(axis=1, keepdims=True)
    return floats(np.where(gross > 0, sizes / gross, _WITHOUT_VEGA))


def _thetas_passed(days: TradingDays, start: int, end: int) -> float:
    """Theta runs to the next trading day: none of it comes before then, and later days count by the calendar."""
    next_day = int(days.after(start, 1))
    if end < next_day:
        return 0.0
    last_open = int(days.after(start, 0))
    return (int(days.after(end, 0)) - last_open) / (next_day - last_open)


def _times(greek: Floats, move: Floats | float) -> Floats:
    """A move that is not known, such as that of a missing smile, is nothing to a trade with no risk to it."""
    return np.where(greek == 0, 0.0, greek * move)

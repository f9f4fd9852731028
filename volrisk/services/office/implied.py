"""The vol, or for a future the price, that a counterparty's value implies."""

import math
from collections.abc import Sequence

import numpy as np

from volrisk.market.snapshot import Market
from volrisk.models.arrays import Floats, floats
from volrisk.notices import Notice
from volrisk.pricing.portfolio import Portfolio
from volrisk.pricing.scenarios import Scenarios, Shock
from volrisk.products.realized import RealizedContract
from volrisk.services.office.near_misses import Disputed

_SHIFTS = floats([-12, -9, -6, -4, -2, -1, 0, 1, 2, 4, 6, 9, 12, 16, 22, 30])  # In vol points
_UNSHIFTED = _SHIFTS.tolist().index(0)
_SHOCKS = tuple(Shock(vol=shift / 100) for shift in _SHIFTS.tolist())
_LEAST_MOVE = 0.005  # In money. A value that the shifts move by less does not depend on vol.
_NO_VOL = Notice("unexplained", "unexplained: no vol near the market's gives their value; compare terms and closes")
_FIXED = Notice("unexplained", "unexplained: the value no longer depends on the market; compare terms and closes")


def implied_levels(disputes: Sequence[Disputed], market: Market) -> list[Notice]:
    """For each trade, the level at which our value would be theirs. It moves the whole smile, and prices again."""
    scenarios = Scenarios(market, lambda _: _SHOCKS)
    with np.errstate(all="ignore"):
        values = Portfolio.of([dispute.trade for dispute in disputes]).value(scenarios, len(_SHOCKS)).values
        return [_implied(dispute, values[:, row], scenarios) for row, dispute in enumerate(disputes)]


def _implied(dispute: Disputed, values: Floats, scenarios: Scenarios) -> Notice:
    product = dispute.trade.product
    mark = dispute.mark
    gap = dispute.theirs - dispute.ours
    share = float(dispute.trade.events.share_left(scenarios.market.date))
    if product.level_term == "price" and mark.fair_strike is not None and share:
        per_point = float(product.units) * share * (1 if product.__dict__["side"] == "long" else -1)
        template = "price: their value implies {theirs:,.2f}, and ours is {ours:,.2f}"
        return Notice("implied_price", template, theirs=mark.fair_strike + gap / per_point, ours=mark.fair_strike)
    if mark.vix_vega:  # Its own smile is not among those that are moved.
        return _vols_apart(gap / mark.vix_vega)
    is_priced = np.isfinite(values)
    if is_priced.sum() < 2 or np.ptp(values[is_priced]) < _LEAST_MOVE:
        return _FIXED
    from scipy.interpolate import CubicSpline

    shifts = _SHIFTS[is_priced]
    roots = CubicSpline(shifts, values[is_priced] - values[_UNSHIFTED]).solve(gap, extrapolate=False)
    if not np.isfinite(roots).any():
        return _NO_VOL
    shift = float(roots[np.nanargmin(np.abs(roots))])
    vols = _vols(dispute, scenarios)
    if vols is None:
        return _vols_apart(shift)
    theirs = float(CubicSpline(shifts, vols[is_priced])(shift))
    ours = float(vols[_UNSHIFTED])
    template = "vol: their value implies {theirs:.2f}, and ours is {ours:.2f} ({points:+.2f} points)"
    return Notice("implied_vol", template, theirs=theirs, ours=ours, points=theirs - ours) if theirs > 0 else _NO_VOL


def _vols_apart(points: float) -> Notice:
    return Notice("implied_vol", "vol: their value implies vols {points:+.2f} points from ours", points=points)


def _vols(dispute: Disputed, scenarios: Scenarios) -> Floats | None:
    """By shift: an option's implied vol, or that of the variance still to come, annualised as the swap is."""
    product = dispute.trade.product
    mark = dispute.mark
    if not isinstance(product, RealizedContract):
        return mark.working("vol") + _SHIFTS if "vol" in mark.workings else None
    if not (product.is_plain_swap and product.expected_n and product.start_date and mark.workings.get("returns_left")):
        return None
    view = scenarios[product.underlying]
    days = np.array([max(product.start_date.toordinal(), view.today), product.end_date.toordinal()])
    to_come = np.diff(view.total_variance(days))[:, 0]
    ours = math.sqrt(mark.working("implied_variance") * product.expected_n / mark.working("returns_left"))
    vols = floats(ours * np.sqrt(np.maximum(to_come, 0) / to_come[_UNSHIFTED]))
    return vols if np.isfinite(vols).all() else None

"""A market under several shocks at once. Whatever a shock can move has a first axis of scenarios."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike

from volrisk.market.calendar import TradingDays, as_date
from volrisk.market.snapshot import Market
from volrisk.market.tenors import BUCKETS, STRIKE_REGIONS, add_tenor, in_root_time, triangular_weights
from volrisk.models.arrays import Floats, Ints, floats
from volrisk.models.replication import OptionNodes, SkewBelow, flat_variance_below, strike_nodes
from volrisk.models.smile_reading import SmileReading

SKEW_WIDTH = 0.4  # In log strike at one year: the distance over which a shock to skew levels off
COLLAPSE = 0.2  # A price under this share of its forward has collapsed.
_COLLAPSE_BLUR = 0.1  # In log strike
_NODES_AT_ONCE = 30_000  # Over scenarios, expiries and strikes: so many stay in the processor's cache.
FORWARD_DAYS = np.arange(0.0, 365.0, 3.0)  # Calendar days to a volatility index's fixing


@dataclass(frozen=True)
class Shock:
    """An instant move after today's close, in decimals.

    `spot` is a log return, and is part of the next return that a swap counts. `vol` is one shift or one for each
    bucket. `skew` adds `-skew * tanh(k / (0.4 * sqrt(years)))` to vols, and `regions` a shift for each strike
    region. `near_only` confines the vol shifts to the earlier of the two dates that a leg reads. `expiry_vols`, if
    given, has a further shift for each of the surface's expiries. `index_moves`, if given, are the moves in a
    volatility index's forwards at `FORWARD_DAYS`, which then do not follow the smile, except where a move is NaN.
    """

    spot: float = 0.0
    vol: float | tuple[float, ...] = 0.0
    skew: float = 0.0
    rate: float = 0.0
    regions: tuple[float, ...] = (0.0,) * len(STRIKE_REGIONS)
    sticky_strike: bool = True
    near_only: bool = False
    expiry_vols: tuple[float, ...] = ()
    index_moves: tuple[float, ...] = ()


UNSHOCKED = (Shock(),)


def bucket_days(today: int, days: TradingDays) -> Ints:
    """Each bucket's date. It is a trading day, so that a swap can end on it."""
    return days.following([add_tenor(as_date(today), tenor).toordinal() for tenor in BUCKETS])


def _column(by_scenario: Iterable[float]) -> Floats:
    return floats(list(by_scenario))[:, None]


class Scenarios:
    """The views of one market, shared by all the legs on each underlying."""

    def __init__(self, market: Market, shocks: Callable[[str], Sequence[Shock]] = lambda _: UNSHOCKED) -> None:
        self.market = market
        self._shocks = shocks
        self._views: dict[str, View] = {}

    def __getitem__(self, symbol: str) -> "View":
        if symbol not in self._views:
            self._views[symbol] = View(self.market, symbol, self._shocks(symbol))
        return self._views[symbol]

    def forget(self, symbol: str) -> None:
        """Frees an underlying's view, which is large if the shocks are many."""
        self._views.pop(symbol, None)


class View:
    """One underlying's `market` under a list of shocks. `world` has the other underlyings and the earlier days.

    It takes days as ordinals and gives total variances. The first scenario is the one that workings describe.
    """

    def __init__(self, world: Market, symbol: str, shocks: Sequence[Shock] = UNSHOCKED) -> None:
        self.world = world
        self.market = world[symbol]
        self.today = world.today
        self.surface = self.market.surface
        self.count = len(shocks)
        self._shocks = shocks
        self.move = _column(shock.spot for shock in shocks)
        self.since_close = self.move + self.market.move_since_close  # What the next return already holds
        self._rate = _column(shock.rate for shock in shocks)
        self._moves_vols = _column(not shock.near_only for shock in shocks)

    @property
    def near(self) -> "View":
        """The view in which to read the earlier of a leg's two dates."""
        # It keeps no reference to itself, which would hold its arrays in memory after its last use.
        return self._near_apart or self

    @cached_property
    def _near_apart(self) -> "View | None":
        if self._moves_vols.all():
            return None
        return View(self.world, self.market.symbol, [replace(shock, near_only=False) for shock in self._shocks])

    @cached_property
    def anchor(self) -> "View":
        """The unshocked market in which stored futures are matched."""
        return View(self.world.anchor, self.market.symbol)

    def in_world(self, world: Market) -> "View":
        """The same scenarios of another market."""
        return View(world, self.market.symbol, self._shocks)

    def with_default_models(self) -> "View":
        """The same view, as if no choice of model were stored."""
        world = self.world.changed(lambda own: replace(own, models={})).self_anchored()
        return View(world, self.market.symbol, self._shocks)

    def discount_years(self, years: ArrayLike) -> Floats:
        """Discount factors for times in years."""
        return floats(self.market.curve.discount(years) * np.exp(-self._rate * np.maximum(years, 0.0)))

    def discount(self, days: Ints) -> Floats:
        """Discount factors to each day."""
        offsets = np.maximum(days - self.today, 0)
        span = int(offsets.max(initial=0)) + 1
        if len(days) > span:  # Once for each day, not each trade.
            return self.discount_years(np.arange(span) / 365).take(offsets, axis=1)
        return self.discount_years(offsets / 365)

    def forward_years(self, years: ArrayLike) -> Floats:
        """Forward prices for times in years."""
        return floats(self.market.forwards.at(years) * np.exp(self.move + self._rate * np.maximum(years, 0.0)))

    def forward(self, days: Ints, at_open: ArrayLike = False) -> Floats:
        """Forward prices for each day."""
        return self.forward_years(self.surface.years(days, at_open))

    def index_moves(self, days: Ints) -> Floats | None:
        """The given moves in a volatility index's forwards for these days, NaN where there is none; or else None."""
        if not any(shock.index_moves for shock in self._shocks):
            return None
        unknown = (np.nan,) * len(FORWARD_DAYS)
        moves = floats([shock.index_moves or unknown for shock in self._shocks])
        below, share = triangular_weights(FORWARD_DAYS, floats(days - self.today))
        return floats(moves.take(below, axis=1) * (1 - share) + moves.take(below + 1, axis=1) * share)

    @cached_property
    def offsets(self) -> Floats:
        """By expiry, what turns moneyness against the shocked forward into the stored smile's."""
        sticky_strike = _column(shock.sticky_strike for shock in self._shocks)
        return (self.move + self._rate * self.surface.expiry_years) * sticky_strike

    @cached_property
    def _levels(self) -> Floats:
        """By expiry, the shift of root total variance."""
        by_bucket = np.empty((self.count, len(BUCKETS)))
        for row, shock in zip(by_bucket, self._shocks, strict=True):
            row[:] = shock.vol
        pillars = self.surface.years(bucket_days(self.today, self.surface.days))
        vols = in_root_time(self.surface.years(self.surface.expiries), pillars, by_bucket)
        for row, shock in zip(vols, self._shocks, strict=True):
            if shock.expiry_vols:
                row += shock.expiry_vols
        return floats(vols * self._moves_vols * np.sqrt(self.surface.quoted_years) + self.surface.level_shifts)

    @cached_property
    def _skews(self) -> Floats:
        """By scenario."""
        return floats([shock.skew for shock in self._shocks]) * self._moves_vols[:, 0]

    @cached_property
    def _regions(self) -> Floats:
        """By scenario and strike region."""
        return floats([shock.regions for shock in self._shocks]) * self._moves_vols

    def _stored_smile(self, expiry: Ints, k: Floats, scenarios: slice = slice(None)) -> Floats:
        """The shocked total variance at a moneyness of the stored smile."""
        shift = self._levels[scenarios].take(expiry, axis=1)
        if self._skews.any() or self._regions.any():
            root_years = np.sqrt(self.surface.quoted_years[expiry])
            scenario = np.arange(self.count)[scenarios].reshape(-1, *[1] * expiry.ndim)
            shift = shift - self._skews[scenario] * root_years * np.tanh(k / (SKEW_WIDTH * root_years))
            if self._regions.any():
                below, share = triangular_weights(np.log(np.array(STRIKE_REGIONS) / 100), np.nan_to_num(k))
                vols = self._regions[scenario, below] * (1 - share) + self._regions[scenario, below + 1] * share
                shift = shift + root_years * vols
        return self.surface.stack.variance(expiry, k, shift)

    def _smile(self, expiry: Ints, k: ArrayLike) -> Floats:
        offsets = self.offsets.take(expiry, axis=1) if self.offsets.any() else np.zeros((1, *expiry.shape))
        return self._stored_smile(expiry, floats(k) + offsets)

    def variance(self, days: Ints, k: ArrayLike = 0.0, at_open: ArrayLike = False) -> Floats:
        """Implied total variance at the log forward moneyness `k`."""
        between = self.surface.locate(days, at_open)
        return between.mix(self._smile(between.earlier, k), self._smile(between.later, k))

    @cached_property
    def _expiries(self) -> Ints:
        return np.arange(len(self.surface.smiles))

    @cached_property
    def _nodes(self) -> list[OptionNodes]:
        """For a few scenarios each. They stay at their strikes under every shock, which keeps differences smooth."""
        k, widths = strike_nodes(self.surface.stack.node_scales)
        at_the_money = self._smile(self._expiries, 0.0)
        at_once = max(_NODES_AT_ONCE // k.size, 1)
        nodes = []
        for first in range(0, self.count, at_once):
            some = slice(first, first + at_once)
            variance = self._stored_smile(self._expiries[:, None], k[None], some)
            moneyness = k - self.offsets[some, :, None] if self.offsets[some].any() else k[None]
            nodes.append(OptionNodes(moneyness, widths, variance, at_the_money[some]))
        return nodes

    @cached_property
    def log_contracts(self) -> Floats:
        """Replicated total variance, by scenario and expiry."""
        return np.concatenate([nodes.log_contract() for nodes in self._nodes])

    @cached_property
    def _collapse_variances(self) -> Floats:
        return np.concatenate([nodes.excess_below(np.log(COLLAPSE), _COLLAPSE_BLUR) for nodes in self._nodes])

    @cached_property
    def _entropy_contracts(self) -> Floats:
        return np.concatenate([nodes.entropy_contract() for nodes in self._nodes])

    @cached_property
    def smile_readings(self) -> SmileReading:
        """By scenario and expiry, what the smile shows of the law of variance."""
        return SmileReading.of(self.log_contracts, self.zero_vanna_variances, partial(self._smile, self._expiries))

    @cached_property
    def zero_vanna_variances(self) -> Floats:
        """By scenario and expiry, implied total variance at the strike where d2 is zero."""
        variance = self._smile(self._expiries, 0.0)
        for _ in range(10):
            variance = self._smile(self._expiries, -variance / 2)
        return variance

    @cached_property
    def _skew_below(self) -> SkewBelow:
        return SkewBelow(np.concatenate([nodes.skew_by_node() for nodes in self._nodes]))

    def _by_day(self, by_expiry: Floats, days: Ints, at_open: ArrayLike, pinned: bool) -> Floats:
        offsets = np.maximum(days - self.today, 0)
        span = int(offsets.max(initial=0)) + 1
        if offsets.size > span and not np.any(at_open):  # Once for each day, not each trade.
            table = self._by_day(by_expiry, self.today + np.arange(span), False, pinned)
            return table.take(offsets, axis=1)
        values = self.surface.locate(days, at_open).of(by_expiry)
        return values * self.surface.pin(days) if pinned else values

    def read_on(self, days: Ints, read: Callable[["View"], Floats]) -> Floats:
        """Any other figure of the smile on these days. Reading it so lets its vega be put in buckets."""
        return read(self)

    def total_variance(self, days: Ints, at_open: ArrayLike = False) -> Floats:
        """Total variance to each day, replicated by the log contract and pinned to any brokers' quotes."""
        return self._by_day(self.log_contracts, days, at_open, pinned=True)

    def variance_by_clock(
        self, years: Floats, clock: Callable[[Floats], Floats] = floats, *, weekly: bool = False
    ) -> Floats:
        """Replicated total variance to each time, interpolated as in `Surface.locate_by_clock` and not pinned."""
        return self.surface.locate_by_clock(years, clock, weekly=weekly).of(self.log_contracts)

    def collapse_variance_by_clock(self, years: Floats, *, weekly: bool = False) -> Floats:
        """The part of `variance_by_clock` that the skew of puts below `COLLAPSE` gives."""
        return self.surface.locate_by_clock(years, weekly=weekly).of(self._collapse_variances)

    def price_weighted_variance(self, days: Ints, at_open: ArrayLike = False) -> Floats:
        """Total variance with each return weighted by the price over its forward."""
        return self._by_day(self._entropy_contracts, days, at_open, pinned=True)

    def zero_vanna_variance(self, days: Ints, at_open: ArrayLike = False) -> Floats:
        """Implied total variance at the strike where d2 is zero. A pin scales it as it does `total_variance`."""
        return self._by_day(self.zero_vanna_variances, days, at_open, pinned=True)

    def variance_below(self, days: Ints, k: Floats, at_open: ArrayLike = False) -> Floats:
        """The part of `total_variance` that accrues below the log forward moneyness `k`."""
        between = self.surface.locate(days, at_open)
        total = self.total_variance(days, at_open)
        standard = k / np.sqrt(np.maximum(total, 1e-20))

        def excess(expiry: Ints) -> Floats:
            whole = self.log_contracts.take(expiry, axis=1)
            stored = standard * np.sqrt(whole) + self.offsets.take(expiry, axis=1)
            return whole * self._skew_below.at(expiry, stored / np.sqrt(self.surface.stack.node_scales[expiry]))

        skew = between.mix(excess(between.earlier), excess(between.later)) * self.surface.pin(days)
        # Before the first expiry a strike keeps its vol, so skew counts for less as the date nears.
        skew *= np.where(between.later == 0, np.sqrt(np.minimum(between.later_weight, 1.0)), 1.0)
        return floats(np.clip(flat_variance_below(k, total) + skew, 0.0, total))

"""The change in value between two closes, by cause. Each cause is a revaluation with one more thing moved."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from volrisk.market.snapshot import Market, UnderlyingMarket
from volrisk.models.arrays import Flags, Floats, Ints, floats
from volrisk.pricing.portfolio import Portfolio
from volrisk.pricing.scenarios import Scenarios, View

# Each cause, and the step that it is measured from. Rates and carry are measured beside the rest, so what
# they do in combination with it is left unexplained.
_MEASURED_FROM = {
    "time": "start",
    "realized_vs_implied": "time",
    "spot": "realized_vs_implied",
    "vol_level": "spot",
    "skew": "vol_level",
    "rates": "spot",
    "carry": "rates_on_new_smile",
    "basis": "skew",
    "vix_smile": "basis",
    "parameters": "vix_smile",
}


@dataclass(frozen=True, eq=False)
class Explanation:
    """By trade: the values at the `start` and `end`, what was `paid` in between, and each of `MARKET_CAUSES`.

    A trade is `fixed` if all that it pays is known by the end. `underlyings` has each one's first.
    """

    start: Floats
    end: Floats
    paid: Floats
    fixed: Flags
    causes: dict[str, Floats]
    underlyings: list[str]

    def take(self, rows: Ints) -> "Explanation":
        """For the trades at these places."""
        causes = {cause: amounts[rows] for cause, amounts in self.causes.items()}
        underlyings = [self.underlyings[row] for row in rows.tolist()]
        return Explanation(self.start[rows], self.end[rows], self.paid[rows], self.fixed[rows], causes, underlyings)


def explain(portfolio: Portfolio, start: Market, end: Market) -> Explanation:
    """What moved each trade's value from one close to a later one."""
    walk = _Walk(start, end)
    steps = {name: Scenarios(market) for name, market in walk.steps().items()}
    values = {name: np.empty(len(portfolio)) for name in steps}
    unpaid = np.empty(len(portfolio))
    fixed = np.ones(len(portfolio), dtype=bool)
    underlyings = np.empty(len(portfolio), dtype=object)
    with np.errstate(all="ignore"):
        for holding in portfolio.holdings_by_underlying(start):
            rows = holding.batch.rows
            symbols = holding.batch.first.symbols
            idle = walk.idle_steps(symbols)
            for name, scenarios in steps.items():
                if name in idle:
                    values[name][rows] = values[idle[name]][rows]
                else:
                    legs = holding.price(scenarios)
                    values[name][rows] = holding.total(legs, start.today).values[0]
            unpaid[rows] = holding.total(legs, end.today).values[0]  # The last step is the end.
            for at_end in legs:
                fixed[rows[at_end.legs.trade[~at_end.projection.fixed]]] = False
            underlyings[rows] = symbols[0]
    causes = {cause: values[cause] - values[base] for cause, base in _MEASURED_FROM.items()}
    return Explanation(values["start"], unpaid, values["end"] - unpaid, fixed, causes, underlyings.tolist())


def held_market(start: Market, end: Market) -> Market:
    """The market of `start` on the day of `end`, had nothing moved but for dividends and splits."""
    return _Walk(start, end).held()


@dataclass(frozen=True)
class _Walk:
    """The markets on the way from `start` to `end`. Each private method brings one thing up to date."""

    start: Market
    end: Market

    def held(self) -> Market:
        return self.start.later(self.end.today).changed(self._splits)

    def steps(self) -> dict[str, Market]:
        held = self.held()
        realized = held.changed(self._returns)
        moved = self._at_end(realized.changed(self._spot), anchor=self.start)
        levelled = moved.changed(lambda old: self._vol_level(old, moved))
        reshaped = levelled.changed(self._smile)
        # The new quotes are matched under the old models first, or a change of model would pass for a move in them.
        matched = self._at_end(reshaped.changed(self._pins), self.end.changed(self._old_parameters).self_anchored())
        quoted = matched.changed(self._index_smile)
        return {
            "start": self.start,
            "time": held.changed(lambda old: replace(old, implied_by=self.start[old.symbol].surface)),
            "realized_vs_implied": realized,
            "spot": moved,
            "vol_level": levelled,
            "skew": reshaped,
            "rates": moved.changed(self._rates),
            # Forwards are quoted at the new smile's expiries, which the old smile may lack.
            "rates_on_new_smile": reshaped.changed(self._rates),
            "carry": reshaped.changed(self._rates).changed(self._forwards),
            "basis": matched,
            "vix_smile": quoted,
            "parameters": self._at_end(quoted.changed(self._parameters), anchor=self.end),
            "end": self.end,
        }

    def idle_steps(self, symbols: Iterable[str]) -> dict[str, str]:
        """The steps that move nothing for a trade on these underlyings, each with the step that it repeats."""
        read = {name for symbol in symbols for name in (symbol, self.start[symbol].underlying.smile_symbol)}
        pairs = [(self.start[symbol], self.end[symbol]) for symbol in sorted(read)]
        idle: dict[str, str] = {}
        if all(old.curve.has_rates_of(new.curve) for old, new in pairs):
            idle |= {"rates": "spot", "rates_on_new_smile": "skew"}
        if not any(old.underlying.vol_index_of for old, _ in pairs):
            idle["vix_smile"] = "basis"
        if all((old.parameters, old.models) == (new.parameters, new.models) for old, new in pairs):
            idle["parameters"] = "vix_smile"
        return idle

    def _at_end(self, step: Market, anchor: Market) -> Market:
        """With the real closes of the days in between behind it, and its futures matched in `anchor`."""
        return Market(self.end.date, step.__getitem__, self.end.on, anchor)

    def _splits(self, old: UnderlyingMarket) -> UnderlyingMarket:
        """A split is no move: it divides the price, and the smile keeps its moneyness."""
        held = old.fixings
        shares = self.end[old.symbol].fixings.splits[-1]
        ratio = float(shares / held.splits[-1])
        if ratio == 1:
            return old
        close = float(held.closes[-1]) / ratio
        fixings = replace(
            held,
            closes=np.append(held.closes[:-1], close),
            splits=np.append(held.splits[:-1], shares),
            openings={**held.openings, held.latest_day: close},
        )
        forwards = replace(old.forwards, spot=old.forwards.spot / ratio)
        return replace(old, fixings=fixings, history=fixings, forwards=forwards)

    def _returns(self, old: UnderlyingMarket) -> UnderlyingMarket:
        return replace(old, history=self.end[old.symbol].history)

    def _spot(self, old: UnderlyingMarket) -> UnderlyingMarket:
        if old.underlying.vol_index_of:
            return old  # It moves with the level of vols.
        new = self.end[old.symbol]
        return replace(old.with_forwards(replace(old.forwards, spot=new.forwards.spot)), fixings=new.fixings)

    def _vol_level(self, old: UnderlyingMarket, moved: Market) -> UnderlyingMarket:
        """Each old smile keeps its shape, and shifts to the new at-the-money vol."""
        if old.underlying.vol_index_of:
            return replace(old, fixings=self.end[old.symbol].fixings, observed=self.end.today)

        def at_the_money(world: Market) -> Floats:
            variances = View(world, old.symbol).variance(old.surface.expiries, at_open=old.surface.at_open)
            return floats(np.sqrt(variances[0]))

        shifts = at_the_money(moved.changed(self._smile)) - at_the_money(moved)
        return replace(old, surface=replace(old.surface, level_shifts=shifts))

    def _smile(self, old: UnderlyingMarket) -> UnderlyingMarket:
        new = self.end[old.symbol].with_forwards(old.forwards)
        surface = replace(new.surface, pin_days=old.surface.pin_days, pin_ratios=old.surface.pin_ratios)
        return replace(old, surface=surface, fits=new.fits)

    def _rates(self, old: UnderlyingMarket) -> UnderlyingMarket:
        curve = self.end[old.symbol].curve
        return replace(old.with_forwards(replace(old.forwards, curve=curve)), curve=curve)

    def _forwards(self, old: UnderlyingMarket) -> UnderlyingMarket:
        return old.with_forwards(self.end[old.symbol].forwards)

    def _pins(self, old: UnderlyingMarket) -> UnderlyingMarket:
        new = self.end[old.symbol].surface
        return replace(old, surface=replace(old.surface, pin_days=new.pin_days, pin_ratios=new.pin_ratios))

    def _index_smile(self, old: UnderlyingMarket) -> UnderlyingMarket:
        """Its forwards have moved already, for they are read in the anchor."""
        return replace(old, index_market=self.end[old.symbol].index_market)

    def _parameters(self, old: UnderlyingMarket) -> UnderlyingMarket:
        new = self.end[old.symbol]
        return replace(old, parameters=new.parameters, models=new.models)

    def _old_parameters(self, new: UnderlyingMarket) -> UnderlyingMarket:
        old = self.start[new.symbol]
        return replace(new, parameters=old.parameters, models=old.models)

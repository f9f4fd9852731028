"""Marks a portfolio: each trade's value, greeks, workings and remarks."""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from itertools import chain

import numpy as np

from volrisk.books.price_source import PriceSource
from volrisk.books.valuation import FIGURES, GREEKS, LADDER, RANGE, RISKS, Exposures, Note, Valuation
from volrisk.market.snapshot import Market
from volrisk.models.arrays import Flags, Floats, Ints
from volrisk.notices import Notice
from volrisk.pricing.holding import Holding, Priced
from volrisk.pricing.legs import Faults, Remark, Workings
from volrisk.pricing.portfolio import Portfolio
from volrisk.pricing.scenarios import Scenarios
from volrisk.risk.decay import Decay, Held
from volrisk.risk.greeks import SHOCKS, Greeks
from volrisk.risk.ladder import Ladders
from volrisk.risk.model_range import UNCHECKED, price_sources, ranges
from volrisk.risk.other_models import OtherModels


def mark(portfolio: Portfolio, market: Market, *, with_ranges: bool = False) -> Valuation:
    """Every trade's figures. One that lacks data fails alone, with the reason in its note.

    Ranges across models take fits and further pricing, so they are left empty unless asked for.
    """
    count = len(portfolio)
    live = np.zeros(count, dtype=bool)
    figures = np.empty((count, len(FIGURES)))
    note_numbers = np.zeros(count, np.int64)
    workings = np.empty(count, dtype=object)
    notes: dict[Note, int] = {}
    exposures: list[Exposures] = []

    bumped = Scenarios(market, lambda _: SHOCKS)
    ladders = Ladders(market)
    decay = Decay(market)
    other_models = OtherModels(market)
    with np.errstate(all="ignore"):
        for holding in portfolio.holdings_by_underlying(market):
            sheet = _Sheet(holding, market.today, ladders)
            for priced, held in zip(holding.price(bumped), decay.held(holding), strict=True):
                sheet.add(priced, held)
            if with_ranges:
                sheet.add_ranges(other_models)
            rows = holding.batch.rows
            live[rows] = sheet.live
            figures[rows] = sheet.figures()
            note_numbers[rows] = sheet.note_numbers(notes)
            workings[rows] = sheet.packed_workings()
            exposures += sheet.exposures()
    return Valuation(live, figures, note_numbers, list(notes), workings.tolist(), _joined(exposures))


def _joined(parts: Sequence[Exposures]) -> Exposures:
    trade = np.concatenate([np.zeros(0, np.int64), *(part.trade for part in parts)])
    values = np.empty((len(trade), len(RISKS)), order="F")  # They are stored and sealed a column at a time.
    np.concatenate([values[:0], *(part.values for part in parts)], out=values)
    return Exposures(trade, list(chain.from_iterable(part.symbol for part in parts)), values)


class _Sheet:
    """One holding's marks, added up a set of legs at a time. Its arrays have a row a trade."""

    def __init__(self, holding: Holding, today: int, ladders: Ladders) -> None:
        count = len(holding.batch)
        self._holding = holding
        self._today = today
        self._ladders = ladders
        self._count = count
        self.live = np.zeros(count, dtype=bool)
        self._stale = np.zeros(count, dtype=bool)
        self._faults: Faults = {}
        self._figures = {name: np.zeros(count) for name in ("pv", "theta", "theta_trading", "rho", "vix_vega")}
        self._figures |= {name: np.full(count, np.nan) for name in RANGE}
        self._realized_vol = np.full(count, np.nan)
        self._risks: dict[str, Floats] = defaultdict(lambda: np.zeros((count, len(RISKS))))
        self._explained: list[tuple[Priced, Workings]] = []
        self._workings: dict[str, Floats] = {}
        self._parameters: dict[str, float | str] = {}
        self._remarks: dict[Notice, Flags] = defaultdict(lambda: np.zeros(count, dtype=bool))

    def add(self, priced: Priced, held: Held) -> None:
        """Adds legs that are priced under `SHOCKS`, and at the next close with nothing moved."""
        legs = priced.legs
        values = priced.value(self._today)
        # A payment made today is in no value, but its trade is not marked until the amount is known.
        counts = priced.paid_after(self._today - 1)
        self.live[legs.trade[counts]] = True
        must_be_finite = np.vstack([priced.amount[:1], held.next_value, values.sum(axis=0)])
        self._faults = priced.faults(counts, np.where(counts, must_be_finite, 0.0)) | self._faults

        by_trade = self._holding.by_trade
        greeks = Greeks(values)
        self._figures["pv"] += by_trade(legs, values[0])
        self._figures["theta"] += by_trade(legs, held.theta(values[0]))
        self._figures["theta_trading"] += by_trade(legs, held.theta_trading(values[0], priced.projection.fixed))
        self._figures["rho"] += by_trade(legs, greeks.rho)
        risks = self._risks[legs.symbol]
        risks[:, : len(GREEKS)] += by_trade(legs, greeks.table()).T
        risks[:, LADDER] += self._ladders.of(self._holding, priced, greeks.vega, greeks.near_vega)

        workings = priced.projection.workings()
        if workings.vix_vega is not None:
            self._figures["vix_vega"] += by_trade(legs, workings.vix_vega * priced.share * priced.discount[0])
        self._explained.append((priced, workings))
        self._add_workings(priced, workings, counts)
        self._add_remarks(priced, workings, counts)

    def add_ranges(self, other_models: OtherModels) -> None:
        """Gives each mark that comes from a model its range, once all the legs are in."""
        pv = self._figures["pv"].copy()
        pv[list(self._faults)] = np.nan
        found = ranges(self._holding, self._explained, pv, partial(other_models.opinion, self._holding))
        self._figures["model_low"] = found.low
        self._figures["model_high"] = found.high
        if found.unchecked.any():
            self._remarks[UNCHECKED] = found.unchecked

    def figures(self) -> Floats:
        """A column for each of `FIGURES`."""
        fair_strike = self._holding.fair_strikes(self._explained)
        by_name = {**self._figures, "fair_strike": fair_strike, "realized_vol": self._realized_vol}
        table = np.column_stack([by_name[name] for name in FIGURES])
        table[list(self._faults)] = np.nan
        return table

    def note_numbers(self, notes: dict[Note, int]) -> Ints:
        """The number of each trade's note in `notes`, which gains any that are new."""
        flags = np.column_stack([self._stale, *self._remarks.values()])
        sources = price_sources(self._holding, self._explained)
        # Read as binary numbers, rows of flags are quick to sort into the few patterns that there are.
        as_numbers = len(PriceSource) * (flags @ 2.0 ** np.arange(flags.shape[1])) + sources
        _, examples, pattern = np.unique(as_numbers, return_index=True, return_inverse=True)
        distinct = [self._note(PriceSource(sources[place]), *flags[place].tolist()) for place in examples]
        by_pattern = [notes.setdefault(note, len(notes)) for note in distinct]
        numbers = np.array(by_pattern)[pattern]
        for place, why in self._faults.items():
            numbers[place] = notes.setdefault(Note("failed", why), len(notes))
        return np.asarray(numbers)

    def packed_workings(self) -> list[bytes]:
        """Each trade's workings as little-endian doubles, in the order that its note names them."""
        table = np.column_stack([np.zeros((self._count, 0)), *self._workings.values()]).astype("<f8", order="C")
        width = table.itemsize * table.shape[1]
        by_trade: list[bytes] = table.view(f"V{width}").ravel().tolist() if width else [b""] * self._count
        for place in self._faults:
            by_trade[place] = b""
        return by_trade

    def exposures(self) -> list[Exposures]:
        """For each underlying, the risks of the trades that have a value, by their rows in the whole book."""
        valued = self.live.copy()
        valued[list(self._faults)] = False
        rows = self._holding.batch.rows[valued]
        return [Exposures(rows, [symbol] * len(rows), risks[valued]) for symbol, risks in self._risks.items()]

    def _note(self, source: PriceSource, stale: bool, *holds: bool) -> Note:
        return Note(
            status="stale" if stale else "ok",
            parameters=tuple(self._parameters.items()),
            remarks=tuple(remark for remark, held in zip(self._remarks, holds, strict=True) if held),
            workings=tuple(self._workings),
            price_source=source.label,
        )

    def _current_legs(self, priced: Priced, counts: Flags) -> Ints:
        """By trade: the leg of the period now running, or failing that its last; -1 if none counts."""
        fixed = priced.projection.fixed
        # Where a trade comes more than once, the last assignment stands.
        rising_priority = np.concatenate([np.flatnonzero(counts & fixed), np.flatnonzero(counts & ~fixed)[::-1]])
        current = np.full(self._count, -1)
        current[priced.legs.trade[rising_priority]] = rising_priority
        return current

    def _add_workings(self, priced: Priced, workings: Workings, counts: Flags) -> None:
        current = self._current_legs(priced, counts)

        def shown(by_leg: Floats) -> Floats:
            return np.where(current >= 0, by_leg[current], np.nan)

        if workings.figures:
            self._workings |= {priced.legs.label + name: shown(values) for name, values in workings.figures.items()}
            so_far = self._workings.get("discount_factor", np.nan)
            self._workings["discount_factor"] = np.fmin(so_far, shown(priced.discount[0]))
        if workings.realized_vol is not None:
            unknown = np.isnan(self._realized_vol)
            self._realized_vol = np.where(unknown, shown(workings.realized_vol), self._realized_vol)
        self._parameters |= workings.parameters

    def _add_remarks(self, priced: Priced, workings: Workings, counts: Flags) -> None:
        trade = priced.legs.trade
        market = priced.view.market
        unfixed = counts & ~priced.projection.fixed
        self._stale[trade[unfixed & (market.stale or workings.stale)]] = True
        for remark in [*workings.remarks, *(Remark(unfixed, notice) for notice in market.remarks)]:
            concerned = remark.legs & counts
            if concerned.any():
                self._remarks[remark.notice][trade[concerned]] = True

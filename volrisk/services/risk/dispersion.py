"""Dispersion: the correlation in each strategy of swaps on an index and on its members."""

import datetime as dt
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, partial

from volrisk.arguments import DateLike
from volrisk.common.grouping import gathered, grouped
from volrisk.common.phrases import some
from volrisk.errors import InputError
from volrisk.market.reference import ReferenceData
from volrisk.models.arrays import floats
from volrisk.models.correlation import Basket
from volrisk.notices import Notice, first_few
from volrisk.pricing.portfolio import Portfolio
from volrisk.readers.options import ReadOptions
from volrisk.readers.source import File
from volrisk.readers.tables.cells import CellError
from volrisk.readers.words import read_ticker
from volrisk.risk.dispersion import Span, gain_on_variance, variances
from volrisk.services.caveats import Caveats
from volrisk.services.marked_day import MarkedDay, marked_day
from volrisk.services.risk.dispersion_swaps import (
    PlainSwap,
    dealt_variance,
    distinct_spans,
    is_alike,
    nearest_span,
    net_units,
    plain_swaps,
)
from volrisk.services.selection import Where
from volrisk.storage.unit_of_work import UnitOfWork

Weights = Mapping[str, float]  # Each member's share of its index

_POINTS = 100  # In a correlation of one
_WHOLE = 0.995  # Weights that reach this cover the index, but for rounding.
_OLD_WEIGHTS = dt.timedelta(100)  # Most indices are reweighted each quarter.
_HOW = (
    "Correlations are in points. implied is for the rest of the period, realized for the part that has passed, and "
    "dealt from the strikes. pnl_per_point is the gain if implied rises by 1, with the members' vols unchanged."
)


@dataclass(frozen=True)
class Dispersion:
    """One strategy on one index and period. Correlations are in points, and a figure that is unknown is NaN.

    All are on the `members` that it trades, which are `coverage` percent of the index; but `index_correlation` is
    implied by every member that has a smile. `lifetime_correlation` adds what is realised to what is implied.
    """

    strategy: str
    index: str
    currency: str
    start_date: dt.date
    end_date: dt.date
    members: int
    coverage: float
    implied_correlation: float
    realized_correlation: float
    dealt_correlation: float
    pnl_per_point: float
    lifetime_correlation: float
    index_correlation: float
    index_coverage: float
    incomplete: bool


@dataclass(frozen=True)
class Dispersions:
    """By strategy, index and period."""

    date: dt.date
    rows: list[Dispersion]
    caveats: Caveats


@dataclass(frozen=True)
class DispersionService:
    """Sets a run's strategies against a file of index weights. It stores nothing."""

    _work: UnitOfWork

    def correlations(
        self, file: File, date: DateLike | None, index: str | None, where: Where, options: ReadOptions | None
    ) -> Dispersions:
        """For each strategy that has variance or volatility swaps on more than one underlying."""
        from volrisk.readers.market import read_weights

        reading = read_weights(file, options or ReadOptions())
        with marked_day(self._work, date, where) as marked:
            reference = marked.reference
            only = reference.underlying(_symbol(index, reference)).symbol if index else None
            study = _Study(marked, reading.name)
            for name, own in grouped(reading.records, lambda weight: weight.index or only).items():
                name = name and _symbol(name, reference)
                if only in (None, name):
                    study.take_weights(name, [(weight.date, weight.symbol, weight.share) for weight in own])
            if not study.weights:
                template = "{file} has no weights for {index}. Check {option.index}."
                raise InputError.of("no_weights", template, file=reading.name, index=only)
            rows = study.rows(only)
            warnings = first_few(list(dict.fromkeys([*reading.warnings, *study.warnings])), "warnings")
            caveats = Caveats(
                notes=(*reading.notes, *study.notes, _HOW),
                warnings=(*marked.out_of_date, *warnings),
                failed=sum(row.incomplete for row in rows) + study.passed_over,
            )
            return Dispersions(marked.date, rows, caveats)


def _symbol(text: str, reference: ReferenceData) -> str:
    """Ours for a vendor's ticker, if it is known."""
    with suppress(CellError):
        ticker = read_ticker(text, reference)
        if not ticker.contract:  # A member may have the name of a future's root, as ES does.
            return ticker.underlying
    return text.strip().upper()


class _Study:
    """A run's strategies, and what must be said of them, gathered as they are worked out."""

    def __init__(self, marked: MarkedDay, file: str) -> None:
        self._marked = marked
        self._file = file
        self._variances = cache(partial(variances, marked.market))
        self.weights: dict[str | None, Weights] = {}  # By index, which a file need not name
        self.notes: list[str] = []
        self.warnings: list[Notice] = []
        self.passed_over = 0

    def take_weights(self, index: str | None, given: Sequence[tuple[dt.date | None, str, float]]) -> None:
        """Keeps the latest that are not after the run's day."""
        today = self._marked.date
        named = {"file": self._file, "index": index or "the index"}
        date = max((date for date, _, _ in given if date and date <= today), default=None)
        shares = gathered((_symbol(name, self._marked.reference), share) for day, name, share in given if day == date)
        if not shares:
            template = "The weights of {index} in {file} are all dated after {date}. Give earlier ones."
            raise InputError.of("no_weights", template, date=today, **named)
        if twice := [symbol for symbol, own in shares.items() if len(own) > 1]:
            template = "{file} has {symbols} twice, under different names. Keep one row."
            raise InputError.of("conflicting_rows", template, symbols=some(twice), **named)
        self.weights[index] = {symbol: share for symbol, (share,) in shares.items()}
        if date:
            dated = Notice("weights_dated", "The weights of {index} are those of {date}.", date=date, **named)
            (self.warnings if today - date > _OLD_WEIGHTS else self.notes).append(dated)
        if (total := sum(self.weights[index].values())) < _WHOLE:
            template = "The weights in {file} cover {total:.1%} of {index}. Add its other members."
            self._warn("weights_incomplete", template, total=total, **named)

    def rows(self, only: str | None) -> list[Dispersion]:
        """Failed trades count too, for a strategy without them would pass for a smaller one."""
        marked = self._marked
        live = marked.known.trades.portfolio(marked.date, marked.date, marked.selection)
        by_strategy = gathered((product.strategy, row) for row, product in enumerate(live.products) if product.strategy)
        rows: list[Dispersion] = []
        for strategy in sorted(by_strategy):
            trades = live.take(by_strategy[strategy])
            swaps = list(plain_swaps(trades, marked.date))
            for index in self._indices(strategy, {swap.symbol for swap in swaps}, only):
                spans = distinct_spans({swap.span for swap in swaps if swap.symbol == index})
                by_span = gathered((nearest_span(spans, product), row) for row, product in enumerate(trades.products))
                rows += [self._row(strategy, index, span, trades.take(by_span[span])) for span in sorted(by_span)]
        if None in self.weights and len(indices := sorted({row.index for row in rows})) > 1:
            template = "{file} does not name its index, and could be {indices}. Say which with {option.index}."
            raise InputError.of("ambiguous_index", template, file=self._file, indices=" or ".join(indices))
        if not (rows or self.passed_over):
            template = (
                "No strategy has live variance or volatility swaps on {index} and on its members. "
                "Book the swaps of a dispersion trade with one strategy."
            )
            self._warn("no_dispersion", template, index=only or "an index")
        return rows

    def _warn(self, code: str, template: str, **fields: object) -> None:
        self.warnings.append(Notice(code, template, **fields))

    def _indices(self, strategy: str, symbols: set[str], only: str | None) -> list[str]:
        """The index that a strategy's swaps are on, if they are on its members too."""
        reference = self._marked.reference
        stocks = {symbol for symbol in symbols if reference.underlying(symbol).is_stock}
        members = {symbol for weights in self.weights.values() for symbol in weights}
        others = symbols - members
        indices = (others - stocks or others) if None in self.weights else symbols.intersection(self.weights)
        indices = {index for index in indices if symbols.intersection(self._weights_of(index)) - {index}}
        if len(indices) == 1:
            return list(indices)
        could_be = bool(stocks and symbols - stocks and not only) or bool(only in symbols and len(symbols) > 1)
        if indices:
            template = "{strategy} is left out, for its index could be {indices}. Say which with {option.index}."
            self._warn("ambiguous_index", template, strategy=strategy, indices=" or ".join(sorted(indices)))
        elif could_be:
            template = "{strategy} is left out: {file} does not give {symbols} as an index and its members."
            self._warn("no_weights", template, strategy=strategy, file=self._file, symbols=some(sorted(symbols)))
        self.passed_over += bool(indices)
        return []

    def _weights_of(self, index: str) -> Weights:
        return self.weights.get(index) or self.weights.get(None, {})

    def _row(self, strategy: str, index: str, span: Span, trades: Portfolio) -> Dispersion:
        marked = self._marked
        weights = self._weights_of(index)
        swaps = grouped(plain_swaps(trades, marked.date), lambda swap: swap.symbol)
        members = [symbol for symbol in sorted(swaps) if symbol in weights and symbol != index]
        doubts = list(self._doubts(index, span, swaps, members))
        found = {symbol: self._variances(symbol, span) for symbol in (index, *members)}
        faults = [fault for own in found.values() for fault in own.faults]

        def correlation(by_symbol: Mapping[str, float]) -> float:
            return _correlation(index, {symbol: weights[symbol] for symbol in members}, by_symbol)

        implied = correlation({symbol: own.implied for symbol, own in found.items()})
        gain = 0.0 if span.end <= marked.market.today else math.nan
        if math.isfinite(implied):
            basket = Basket.of(floats([weights[s] for s in members]), floats([found[s].implied for s in members]))
            on_index = [
                row
                for row, product in enumerate(trades.products)
                if index in map(marked.reference.smile_symbol, product.symbols)
            ]
            gains = gain_on_variance(trades.take(on_index), marked.market, index, span, basket.cross / _POINTS)
            gain = float(gains.values.sum())
            faults += gains.faults.values()
        if abs(implied) > _POINTS:
            template = "its implied correlation is {implied:.0f}, which none can be. Check the weights and the smiles."
            doubts.append(Notice("impossible_correlation", template, implied=implied))
        said = [*doubts, *dict.fromkeys(faults)]
        self.warnings += [why.prefixed("{strategy}:", strategy=strategy) for why in said]
        self.warnings += self._stale(found)
        with_smiles = self._with_smiles(index, span)
        return Dispersion(
            strategy=strategy,
            index=index,
            currency=marked.reference.currency(index),
            start_date=dt.date.fromordinal(span.start),
            end_date=dt.date.fromordinal(span.end),
            members=len(members),
            coverage=100 * sum(weights[symbol] for symbol in members),
            implied_correlation=implied,
            realized_correlation=correlation({symbol: own.realized for symbol, own in found.items()}),
            dealt_correlation=correlation(
                {symbol: dealt_variance(own) for symbol, own in swaps.items() if net_units(own)}
            ),
            pnl_per_point=gain,
            lifetime_correlation=correlation({symbol: own.realized + own.implied for symbol, own in found.items()}),
            index_correlation=_correlation(
                index, with_smiles, {symbol: self._variances(symbol, span).implied for symbol in (index, *with_smiles)}
            ),
            index_coverage=100 * sum(with_smiles.values()),
            incomplete=bool(faults) or len(members) < 2,
        )

    def _doubts(
        self, index: str, span: Span, swaps: Mapping[str, list[PlainSwap]], members: Sequence[str]
    ) -> Iterator[Notice]:
        """How a strategy falls short of a dispersion trade on the whole index."""
        weights = self._weights_of(index)
        if strangers := sorted(swaps.keys() - {index, *members}):
            template = "{file} gives {symbols} no weight in {index}, so those swaps are left out."
            yield Notice("not_a_member", template, file=self._file, symbols=some(strangers), index=index)
        if len(members) < 2:
            template = "a correlation needs swaps on two members of {index} that end near {end}, and it has {count}."
            yield Notice(
                "too_few_members", template, index=index, end=dt.date.fromordinal(span.end), count=len(members)
            )
            return
        if (coverage := sum(weights[symbol] for symbol in members)) < _WHOLE:
            untraded = sorted(weights.keys() - {index, *members}, key=lambda symbol: -weights[symbol])
            template = "its members are {coverage:.1%} of {index}, and are scaled up to stand for it all{lacks}."
            lacks = f". It has no swap on {some(untraded)}" if untraded else ""
            yield Notice("partial_basket", template, coverage=coverage, index=index, lacks=lacks)
        if apart := [symbol for symbol in members if not all(is_alike(swap.span, span) for swap in swaps[symbol])]:
            template = (
                "its swaps on {symbols} have other dates than that on {index}, so the dealt correlation is rough."
            )
            yield Notice("dates_differ", template, symbols=some(apart), index=index)
        if flat := [symbol for symbol in (index, *members) if not net_units(swaps.get(symbol, []))]:
            template = "its swaps on {symbols} net to nothing, so it has no dealt correlation."
            yield Notice("nets_to_nothing", template, symbols=some(flat))
        if alike := [symbol for symbol in members if net_units(swaps[symbol]) * net_units(swaps.get(index, [])) > 0]:
            template = "it is on the same side of {symbols} as of {index}, which is no dispersion. Check the sides."
            yield Notice("same_side", template, symbols=some(alike), index=index)

    def _with_smiles(self, index: str, span: Span) -> Weights:
        """All the members that have an implied variance. The rest are named in a warning."""
        weights = {symbol: share for symbol, share in self._weights_of(index).items() if symbol != index}
        known = self._marked.known.reference.underlyings
        kept = {
            symbol: share
            for symbol, share in weights.items()
            if symbol in known and math.isfinite(self._variances(symbol, span).implied)
        }
        if lacking := sorted(weights.keys() - kept.keys(), key=lambda symbol: -weights[symbol]):
            self._warn(
                "members_without_smiles",
                "index_correlation leaves out {share:.1%} of {index}, for want of an underlying, a close or a smile "
                "on {date}: {symbols}.",
                share=sum(weights[symbol] for symbol in lacking),
                index=index,
                date=self._marked.date,
                symbols=some(lacking),
            )
        return kept

    def _stale(self, symbols: Mapping[str, object]) -> list[Notice]:
        remarks = (remark for symbol in symbols for remark in self._marked.market[symbol].remarks)
        return [remark.as_sentence() for remark in remarks if remark.code == "stale_smile"]


def _correlation(index: str, weights: Weights, by_symbol: Mapping[str, float]) -> float:
    """In points, from the variances of the index and of these members."""
    if len(weights) < 2:
        return math.nan
    basket = Basket.of(floats(list(weights.values())), floats([by_symbol.get(symbol, math.nan) for symbol in weights]))
    return _POINTS * basket.correlation(by_symbol.get(index, math.nan))

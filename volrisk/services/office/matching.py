"""Pairs the lines of a counterparty's statement with our trades. It never chooses between two that fit."""

import datetime as dt
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import Literal, NamedTuple

from volrisk.common.grouping import gathered
from volrisk.readers.statements import TheirLine
from volrisk.services.office.comparison import KEY_TERMS, LEVEL_ROUNDING, STRIKE_SLIP, Comparison, strike_readings
from volrisk.services.office.positions import Position

Fits = Callable[[TheirLine, Position], bool]


class Pair(NamedTuple):
    """One trade, as each side has it."""

    line: TheirLine
    position: Position
    comparison: Comparison
    matched_by: Literal["reference", "terms"]


def key_of(reference: str) -> str:
    """A reference without its case, or the leading zeros that a spreadsheet drops."""
    text = reference.strip().casefold()
    return text.lstrip("0") if text.isdecimal() else text


class Matching:
    """The `pairs` so far, and what is left over: their `lines` by number, and our `positions` by id.

    `candidates` has, for a line that is left over, the trades that it could be.
    """

    def __init__(self, lines: Sequence[TheirLine], positions: Sequence[Position]) -> None:
        self.pairs: list[Pair] = []
        self.lines = {line.line: line for line in lines}
        self.positions = {position.trade_id: position for position in positions}
        self.candidates: dict[int, list[str]] = {}
        self._by_id = gathered((key_of(position.trade_id), position) for position in positions)
        with_refs = ((position.product.counterparty_ref, position) for position in positions)
        self._by_ref = gathered((key_of(reference), position) for reference, position in with_refs if reference)
        columns = list(zip(*(line.references for line in lines), strict=True))
        self._ids_in = [_hits(column, self._by_id) for column in columns]
        self._refs_in = [_hits(column, self._by_ref) for column in columns]
        strikes = ((position.product.__dict__.get(position.product.level_term), position) for position in positions)
        self._by_strike = sorted(((float(strike), own) for strike, own in strikes if strike), key=_first)
        self._named = {line.line: self._named_by(line) for line in lines}

    def their_reference(self, line: TheirLine) -> str | None:
        """The counterparty's own id for a line, from a column that does not hold ours."""
        columns = sorted(range(len(line.references)), key=lambda column: -self._refs_in[column])
        cells = (line.references[column] for column in columns if self._ids_in[column] <= self._refs_in[column])
        return next(filter(None, cells), None)

    def by_reference(self) -> None:
        """Pairs by either reference. Where one is shared, the terms must tell the trades apart."""
        self._pair("reference", self._referred_to, lambda line, position: True)
        self._pair("reference", self._referred_to, lambda line, position: not Comparison(line, position).differences)

    def by_terms(self, is_same_side: Fits | None = None) -> None:
        """Pairs the rest by their terms. Once their side is known, it parts twins, and one term may differ."""

        def is_exact(line: TheirLine, position: Position) -> bool:
            return Comparison(line, position).is_exact

        if is_same_side is None:
            self._pair("terms", self._of_like_strike, is_exact)
            return

        def is_twin(line: TheirLine, position: Position) -> bool:
            return is_same_side(line, position) and is_exact(line, position)

        def is_near(line: TheirLine, position: Position) -> bool:
            is_free = line.line not in self.candidates and position.trade_id not in contested
            is_another = self._has_other_reference(line, position)
            return is_free and not is_another and is_same_side(line, position) and Comparison(line, position).is_near

        self._pair("terms", self._of_like_strike, is_twin)
        contested = {trade_id for trade_ids in self.candidates.values() for trade_id in trade_ids}
        self._pair("terms", self._neighbours, is_near)

    def paired_elsewhere(self, line: TheirLine) -> list[str]:
        """The trades that a line refers to, and that other lines have taken."""
        return [own.trade_id for own in self._named[line.line] if own.trade_id not in self.positions]

    def _named_by(self, line: TheirLine) -> list[Position]:
        """The trades that its references name: those that they all do, or failing that any."""
        by_column = []
        for column, cell in enumerate(line.references):
            ids = self._by_id.get(key_of(cell), []) if cell else []
            refs = self._by_ref.get(key_of(cell), []) if cell else []
            # Their numbering may overlap ours, so a column is read as whichever it mostly holds.
            first, second = (refs, ids) if self._refs_in[column] >= self._ids_in[column] else (ids, refs)
            named = [own for own in first or second if own in refs or not self._is_coincidence(line, own)]
            if named:
                by_column.append({own.trade_id: own for own in named})
        every = {trade_id: own for named in by_column for trade_id, own in named.items()}
        common = [own for trade_id, own in every.items() if all(trade_id in named for named in by_column)]
        return common or list(every.values())

    def _is_coincidence(self, line: TheirLine, position: Position) -> bool:
        """Whether their id only happens to be one of ours: the terms are not that trade's, and are another's."""
        differing = {difference.kind for difference in Comparison(line, position).differences}
        if len(differing & KEY_TERMS) < 2:
            return False
        return any(Comparison(line, other).is_exact for other in self._with_strike(line))

    def _referred_to(self, line: TheirLine) -> list[Position]:
        return self._named[line.line]

    def _of_like_strike(self, line: TheirLine) -> Iterable[Position]:
        return self._referred_to(line) or self._with_strike(line)

    def _neighbours(self, line: TheirLine) -> Iterable[Position]:
        """The trades that could be one slip away: any whose strike differs must have the line's maturity."""
        if named := self._referred_to(line):
            return named
        maturity = line.terms.get("maturity")
        nearby = self._with_strike(line, within=1.1 * STRIKE_SLIP)
        if isinstance(maturity, dt.date):
            nearby = (own for own in nearby if maturity in own.product.__dict__.values())
        return dict.fromkeys([*self._with_strike(line), *nearby])

    def _with_strike(self, line: TheirLine, within: float = 0.0) -> Iterable[Position]:
        """The trades whose strike could be the line's, or `within` a share of it. It spares comparing them all."""
        if "strike" not in line.terms:
            return self.positions.values()
        found = {}
        for strike in strike_readings(float(line.terms["strike"])):
            reach = LEVEL_ROUNDING + within * abs(strike)
            first = bisect_left(self._by_strike, strike - reach, key=_first)
            last = bisect_right(self._by_strike, strike + reach, key=_first)
            found.update({own.trade_id: own for _, own in self._by_strike[first:last]})
        return found.values()

    def _has_other_reference(self, line: TheirLine, position: Position) -> bool:
        """Whether a column that holds our ids, or references that we keep, names some other trade."""
        for cell, ids, refs in zip(line.references, self._ids_in, self._refs_in, strict=True):
            ours = position.trade_id if ids > refs else position.product.counterparty_ref
            if cell and ours and (ids or refs) and key_of(cell) != key_of(ours):
                return True
        return False

    def _pair(
        self, by: Literal["reference", "terms"], among: Callable[[TheirLine], Iterable[Position]], fits: Fits
    ) -> None:
        """Pairs each line that fits one trade, which no other line fits."""
        fitting = {
            number: [own.trade_id for own in among(line) if own.trade_id in self.positions and fits(line, own)]
            for number, line in self.lines.items()
        }
        claims = Counter(trade_id for trade_ids in fitting.values() for trade_id in trade_ids)
        for number, trade_ids in fitting.items():
            if len(trade_ids) == 1 and claims[trade_ids[0]] == 1:
                line = self.lines.pop(number)
                position = self.positions.pop(trade_ids[0])
                self.pairs.append(Pair(line, position, Comparison(line, position), by))
            elif trade_ids:
                self.candidates[number] = trade_ids
        left = ((number, [own for own in ids if own in self.positions]) for number, ids in self.candidates.items())
        self.candidates = {number: trade_ids for number, trade_ids in left if trade_ids and number in self.lines}


def _hits(column: Iterable[str | None], index: dict[str, list[Position]]) -> int:
    return sum(key_of(cell) in index for cell in column if cell)


def _first(pair: tuple[float, Position]) -> float:
    return pair[0]

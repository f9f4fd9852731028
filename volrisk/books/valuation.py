"""Many trades' figures on one day, held as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from volrisk.market.tenors import BUCKETS
from volrisk.models.arrays import Flags, Floats, Ints
from volrisk.notices import Notice

RANGE = ("model_low", "model_high")  # The least and the most that credible models value a trade at
FIGURES = ("pv", "fair_strike", "realized_vol", "theta", "theta_trading", "rho", "vix_vega", *RANGE)
GREEKS = ("delta", "delta_sticky_moneyness", "gamma", "vega", "volga", "skew")
# A trade's risk to one underlying: its greeks, then its vega by bucket.
RISKS = (*GREEKS, *(f"vega_{bucket.lower()}" for bucket in BUCKETS))
LADDER = slice(len(GREEKS), None)

_IN_MONEY = np.isin(FIGURES, ("pv", "theta", "theta_trading", "rho", "vix_vega", *RANGE))


class Note(NamedTuple):
    """What many marks have in common. `workings` names the figures that each of them carries."""

    status: Literal["ok", "stale", "failed"]
    error: Notice | None = None
    parameters: tuple[tuple[str, float | str], ...] = ()
    remarks: tuple[Notice, ...] = ()
    workings: tuple[str, ...] = ()
    price_source: str | None = None


@dataclass(frozen=True, eq=False)
class Exposures:
    """A row of `RISKS` for each trade and underlying. `trade` is the trade's place; one that failed has no row."""

    trade: Ints
    symbol: list[str]
    values: Floats


class MarkedRisks(NamedTuple):
    """A run's `FIGURES` and exposures alone, with the row number of each marked trade's version."""

    version_ids: Ints
    figures: Floats
    exposures: Exposures

    def figure(self, name: str) -> Floats:
        """One of `FIGURES`, by trade."""
        return self.figures[:, FIGURES.index(name)]


@dataclass(frozen=True, eq=False)
class Valuation:
    """A row a trade: its `FIGURES`, NaN where it has none; the number of its note; and its packed workings.

    A trade that is not `live` was paid in full before the day, and has no mark.
    """

    live: Flags
    figures: Floats
    note: Ints
    notes: list[Note]
    workings: list[bytes]
    exposures: Exposures

    @classmethod
    def merged(cls, parts: Sequence[tuple[Sequence[int], "Valuation"]]) -> "Valuation":
        """One valuation from several, each with the rows that its trades are to have."""
        rows = [np.array(own_rows, dtype=np.int64) for own_rows, _ in parts]
        valuations = [valuation for _, valuation in parts]
        order = np.argsort(np.concatenate(rows))
        notes = list(dict.fromkeys(note for part in valuations for note in part.notes))
        numbers = [np.array([*map(notes.index, part.notes)], dtype=np.int64)[part.note] for part in valuations]
        workings = [packed for part in valuations for packed in part.workings]
        return cls(
            live=np.concatenate([part.live for part in valuations])[order],
            figures=np.concatenate([part.figures for part in valuations])[order],
            note=np.concatenate(numbers)[order],
            notes=notes,
            workings=[workings[place] for place in order.tolist()],
            exposures=Exposures(
                np.concatenate([own[part.exposures.trade] for own, part in zip(rows, valuations, strict=True)]),
                [symbol for part in valuations for symbol in part.exposures.symbol],
                np.concatenate([part.exposures.values for part in valuations]),
            ),
        )

    def figure(self, name: str) -> Floats:
        """One of `FIGURES`, by trade."""
        return self.figures[:, FIGURES.index(name)]

    def note_of(self, row: int) -> Note:
        """One trade's note."""
        return self.notes[int(self.note[row])]

    @property
    def failed(self) -> int:
        """How many live trades have no value."""
        return int((self.live & np.isnan(self.figure("pv"))).sum())

    def risks(self) -> Floats:
        """By trade, its `RISKS` summed over its underlyings. NaN for a trade that failed."""
        totals = np.zeros((len(self.live), len(RISKS)))
        np.add.at(totals, self.exposures.trade, self.exposures.values)
        totals[np.isnan(self.figure("pv"))] = np.nan
        return totals

    def only_live(self) -> "Valuation":
        """Without the rows of trades that have no mark."""
        rows = np.flatnonzero(self.live)
        exposures = replace(self.exposures, trade=np.searchsorted(rows, self.exposures.trade))
        workings = [self.workings[row] for row in rows.tolist()]
        return Valuation(self.live[rows], self.figures[rows], self.note[rows], self.notes, workings, exposures)

    def converted(self, rates: Floats) -> "Valuation":
        """With each trade's money multiplied by its exchange rate."""
        figures = self.figures * np.where(_IN_MONEY, rates[:, None], 1.0)
        risks = self.exposures.values * rates[self.exposures.trade, None]
        return replace(self, figures=figures, exposures=replace(self.exposures, values=risks))

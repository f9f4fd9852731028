"""What a stored run says of the book's value and greeks."""

import datetime as dt
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from volrisk.arguments import DateLike, Names, choose_groups
from volrisk.books.valuation import GREEKS
from volrisk.models.arrays import Floats
from volrisk.services.caveats import Caveats
from volrisk.services.currency import Converter
from volrisk.services.marked_day import MarkedDay, marked_day
from volrisk.services.risk.intraday_book import during_the_day
from volrisk.services.risk.ladders import GROUPS, incomplete_keys
from volrisk.services.selection import Where
from volrisk.services.valuation.indicative import AT_THE_CLOSE, Indicative, Intraday
from volrisk.storage.run_store import Key
from volrisk.storage.unit_of_work import UnitOfWork

_SUMMED = ("pv", "theta", "theta_trading", "rho", "vix_vega", *GREEKS)


@dataclass(frozen=True)
class GroupGreeks:
    """The sums over a group's `trades` that have a value.

    `figures` has pv, theta, theta_trading, rho, vix_vega and each of `GREEKS`. The marks of release 1.0 give no
    theta_trading or vix_vega.
    """

    group: Key
    currency: str
    trades: int
    figures: Mapping[str, float | None]
    incomplete: bool

    @property
    def is_unknown(self) -> bool:
        """Whether every trade in it failed, so that its zeros mean nothing."""
        return self.incomplete and not self.trades


@dataclass(frozen=True)
class BookGreeks:
    """The value and greeks of booked trades. Each total's `group` has a value for each name in `by`."""

    date: dt.date
    by: tuple[str, ...]
    totals: list[GroupGreeks]
    caveats: Caveats
    indicative: Indicative | None = None


@dataclass(frozen=True)
class ExposureService:
    """Adds up a run's stored risk."""

    _work: UnitOfWork

    def greeks(
        self, date: DateLike | None, by: Names, currency: str | None, where: Where, intraday: Intraday = AT_THE_CLOSE
    ) -> BookGreeks:
        """By underlying or any of `GROUPS`. With `intraday` moves, the book is priced again on them."""
        groups = tuple(choose_groups(by, (*GROUPS, "underlying")))
        with marked_day(self._work, date, where) as marked:
            converter = Converter(marked.store, marked.date, currency)
            day = during_the_day(marked, intraday)
            totals = _greek_totals(day.marked, groups, converter)
            caveats = day.marked.caveats((*day.notes, *converter.notes))
            return BookGreeks(marked.date, groups, totals, caveats, day.indicative)


def _greek_totals(marked: MarkedDay, groups: Sequence[str], converter: Converter) -> list[GroupGreeks]:
    stored_groups = [name for name in groups if name != "underlying"]

    def shown_as(key: Key) -> Key:
        """From a key of the store's to the group and the currency that it is shown under."""
        *values, symbol = key
        by_name = dict(zip(stored_groups, values, strict=True), underlying=marked.reference.smile_symbol(symbol))
        return (*(by_name[name] for name in groups), converter.currency(marked.reference.currency(symbol)))

    def rate(key: Key) -> float:
        return converter.rate(marked.reference.currency(key[-1]))

    counts: dict[Key, int] = defaultdict(int)
    sums: dict[Key, Floats] = defaultdict(lambda: np.zeros(len(_SUMMED)))
    for key, total in marked.mark_totals(stored_groups).items():
        counts[shown_as(key)] += total.trades
        sums[shown_as(key)][: -len(GREEKS)] += np.array(total[1:], dtype=float) * rate(key)  # None becomes NaN.
    for key, risks in marked.risk_totals(stored_groups).items():
        if marked.shows_risk_to(key[-1]):
            sums[shown_as(key)][-len(GREEKS) :] += risks[: len(GREEKS)] * rate(key)
    incomplete = set(map(shown_as, incomplete_keys(marked, stored_groups)))
    return [
        GroupGreeks(key[:-1], key[-1], counts[key], _named(sums[key]), key in incomplete)
        for key in sorted({*sums, *incomplete})
    ]


def _named(sums: Floats) -> dict[str, float | None]:
    return {name: None if math.isnan(total) else total for name, total in zip(_SUMMED, sums.tolist(), strict=True)}

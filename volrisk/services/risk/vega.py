"""What a stored run says of the book's vega. Only vega by strike prices anything."""

import datetime as dt
from dataclasses import dataclass, replace

from volrisk.arguments import DateLike, Names, choose_groups
from volrisk.errors import InputError
from volrisk.market.tenors import STRIKE_REGIONS, VEGA_WEIGHTS
from volrisk.models.arrays import Floats
from volrisk.services.caveats import Caveats
from volrisk.services.currency import Converter
from volrisk.services.marked_day import MarkedDay, marked_day
from volrisk.services.risk.ladders import GROUPS, Ladders, imported_vega, ladders
from volrisk.services.selection import Where
from volrisk.storage.run_store import Key
from volrisk.storage.unit_of_work import UnitOfWork


@dataclass(frozen=True, eq=False)
class Ladder:
    """One group's vega to one underlying, by bucket. It is `incomplete` if a trade that belongs in it failed."""

    group: Key
    underlying: str
    currency: str
    vega: Floats
    weighted_vega: Floats
    incomplete: bool


@dataclass(frozen=True)
class Vega:
    """The book's ladders. Each one's `group` has a value for each name in `by`."""

    date: dt.date
    by: tuple[str, ...]
    ladders: list[Ladder]
    caveats: Caveats


@dataclass(frozen=True)
class VegaService:
    """Adds up a run's stored buckets."""

    _work: UnitOfWork

    def vega(self, date: DateLike | None, by: Names, currency: str | None, where: Where) -> Vega:
        """By underlying and bucket, and `by` any of `GROUPS`, or else by strike."""
        groups = tuple(name for name in choose_groups(by, (*GROUPS, "underlying", "strike")) if name != "underlying")
        if "strike" in groups and len(groups) > 1:
            template = (
                "{option.by} strike cannot be combined with other groups. Filter instead, such as with {option.book}."
            )
            raise InputError.of("bad_argument", template)
        with marked_day(self._work, date, where) as marked:
            converter = Converter(marked.store, marked.date, currency)
            if "strike" in groups:
                whole = ladders(marked)
                by_key = _by_strike(marked)
                incomplete = {key for key in by_key if key[1:] in whole.incomplete}
            else:
                whole = ladders(marked, groups)
                by_key = whole.vega
                incomplete = whole.incomplete
            found = [
                _ladder(marked, key, vega, key in incomplete, converter)
                for key, vega in by_key.items()
                if vega.any() or key in incomplete or not groups
            ]
            return Vega(marked.date, groups, found, _with_rates(whole, converter))


def _with_rates(whole: Ladders, converter: Converter) -> Caveats:
    return replace(whole.caveats, notes=(*whole.caveats.notes, *converter.notes))


def _ladder(marked: MarkedDay, key: Key, vega: Floats, incomplete: bool, converter: Converter) -> Ladder:
    *group, symbol = key
    currency = marked.reference.currency(symbol)
    rate = converter.rate(currency)
    return Ladder(
        tuple(group), symbol, converter.currency(currency), vega * rate, vega * VEGA_WEIGHTS * rate, incomplete
    )


def _by_strike(marked: MarkedDay) -> dict[Key, Floats]:
    from volrisk.risk.ladder import vega_by_strike

    by_symbol = vega_by_strike(marked.portfolio, marked.market)
    by_key: dict[Key, Floats] = {
        (f"{region}%", symbol): ladder
        for symbol in sorted(by_symbol)
        if marked.shows_risk_to(symbol)
        for region, ladder in zip(STRIKE_REGIONS, by_symbol[symbol], strict=True)
    }
    for (_, symbol), ladder in imported_vega(marked).ladders.items():
        by_key["unknown", symbol] = by_key.get(("unknown", symbol), 0.0) + ladder
    return by_key

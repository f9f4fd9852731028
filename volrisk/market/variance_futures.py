"""What is stored of each listed variance future."""

import datetime as dt
from collections.abc import Iterable
from typing import NamedTuple

from volrisk.market.records import Observation


class VarianceSettlement(NamedTuple):
    """One expiry's latest settlement `price`, which is of `date`; and its listing day, if any file has given it."""

    date: dt.date
    price: float
    listed: dt.date | None


def latest_settlements(stored: Iterable[Observation], today: dt.date) -> dict[int, VarianceSettlement]:
    """By expiry, for those that have not passed. `stored` are by rising date."""
    latest: dict[str, VarianceSettlement] = {}
    for fact in stored:
        known = latest[fact.key].listed if fact.key in latest else None
        listed = dt.date.fromisoformat(fact.text) if fact.text else known
        latest[fact.key] = VarianceSettlement(fact.date, fact.value or 0.0, listed)
    by_expiry = ((dt.date.fromisoformat(key), latest[key]) for key in sorted(latest))
    return {expiry.toordinal(): settlement for expiry, settlement in by_expiry if expiry >= today}

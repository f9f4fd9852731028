"""Storing what happens to a trade after booking. The rules are `Trade`'s own."""

import datetime as dt
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

from volrisk.books.change import Change
from volrisk.books.run import is_given
from volrisk.books.trade import Trade, Version, days_touched
from volrisk.errors import InputError
from volrisk.notices import Notice
from volrisk.services.caveats import Caveats
from volrisk.services.trades.slips import off_market
from volrisk.storage.store import Store
from volrisk.storage.unit_of_work import UnitOfWork


@dataclass(frozen=True)
class Revision:
    """The `versions` that were added to a trade."""

    trade_id: str
    versions: tuple[Version, ...]
    caveats: Caveats


@dataclass(frozen=True)
class LifecycleService:
    """Adds versions to stored trades. Each needs a reason."""

    _work: UnitOfWork

    def revise(self, trade_id: str, step: Callable[[Trade], Trade], reason: str, version: int | None) -> Revision:
        """Takes a step on the stored trade. With a `version`, it refuses if there is a later one."""
        with self._work.writing() as store:
            trade = store.trades.get(trade_id)
            _require(reason)
            if version is not None:
                trade.expect_version(version)
            return _add(store, step(trade), trade.version, reason)

    def save(self, trade: Trade, reason: str) -> Revision:
        """Stores the steps taken since the trade was read. It refuses if anyone else has taken one meanwhile."""
        with self._work.writing() as store:
            stored = store.trades.get(trade.trade_id)
            _require(reason)
            trade.expect_to_follow(stored)
            return _add(store, trade, stored.version, reason)


def _require(reason: str) -> None:
    if not is_given(reason):
        raise InputError.of("no_reason", "Say why with {option.reason}: it is kept with the trade's history.")


def _add(store: Store, trade: Trade, stored_version: int, reason: str) -> Revision:
    """Stores each later version, with a change of its own."""
    warnings: list[Notice] = []
    for before, version in pairwise(trade.versions[stored_version - 1 :]):
        first, last = days_touched([before, version])
        relabels = version.only_relabels(before)
        if relabels:
            # No mark moves, so earlier runs stand. The latest is outdated, for reports on it group by the old label.
            first = max([first, *store.runs.standing(through=dt.date.today() + dt.timedelta(1))])
            last = last and max(first, last)
        change = Change(
            command=f"trade {version.action}",
            summary=f"{trade.trade_id}: {version.summary}",
            reason=reason.strip(),
            affects_from=version.effective or first,
            affects_through=last,
        )
        store.trades.add(store.log.record(change), [version])
        warnings += version.cautions
        if version.action == "amend" and not relabels:
            warnings += off_market([version.product], store.market)
    return Revision(trade.trade_id, trade.versions[stored_version:], Caveats(warnings=tuple(warnings)))

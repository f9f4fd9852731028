"""Storing what happens to a trade after booking. The rules are `Trade`'s own."""

import datetime as dt
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import pairwise

from volrisk.books.change import Change
from volrisk.books.run import is_given
from volrisk.books.ticket import Terms
from volrisk.books.trade import Trade, Version, days_touched
from volrisk.errors import InputError
from volrisk.notices import Notice
from volrisk.services.caveats import DRY_RUN, Caveats
from volrisk.services.signed_days import signed_days_in_reach
from volrisk.services.trades.readings import in_brief
from volrisk.services.trades.slips.review import Review, review_steps
from volrisk.services.trades.termination import Ending, terminated
from volrisk.storage.store import Store
from volrisk.storage.unit_of_work import UnitOfWork


@dataclass(frozen=True)
class Revision:
    """The `versions` that were added to a trade, or that would be in a `dry_run`."""

    trade_id: str
    versions: tuple[Version, ...]
    caveats: Caveats
    review: Review = field(default_factory=Review)
    dry_run: bool = False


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
            revision = _add(store, step(trade), trade.version, reason)
        return self._reviewed(revision, trade, store.seen)

    def terminate(self, trade_id: str, ending: Ending, reason: str, version: int | None, *, dry_run: bool) -> Revision:
        """Ends a trade for a fee, which it works out if a vol is agreed instead. A dry run needs no reason."""
        with self._work.writing_unless(dry_run) as store:
            trade = store.trades.get(trade_id)
            if not dry_run:
                _require(reason)
            if version is not None:
                trade.expect_version(version)
            ended, workings = terminated(trade, ending, store.market)
            if dry_run:
                reached = signed_days_in_reach(store, _change(store, trade.latest, ended.latest, reason=""))
                caveats = Caveats((DRY_RUN,), (*reached, *ended.latest.cautions))
                revision = Revision(trade_id, (ended.latest,), caveats, dry_run=True)
            else:
                revision = _add(store, ended, trade.version, reason)
        revision = replace(revision, caveats=Caveats(workings).followed_by(revision.caveats))
        return self._reviewed(revision, trade, store.seen)

    def amend(self, trade_id: str, terms: Terms, reason: str, version: int | None) -> Revision:
        """Amends the stored trade by terms that may be in a trader's words, and says how those were read."""
        from volrisk.services.trades.interpreter import Interpreter

        notes: list[Notice] = []
        warnings: list[Notice] = []

        def step(trade: Trade) -> Trade:
            interpreter = Interpreter(trade.reference)
            amendment = interpreter.amendment(trade, terms)
            notes.extend(in_brief(interpreter.readings))
            warnings.extend(interpreter.warnings)
            return trade.amend(amendment)

        revision = self.revise(trade_id, step, reason, version)
        return replace(revision, caveats=Caveats(tuple(notes), tuple(warnings)).followed_by(revision.caveats))

    def save(self, trade: Trade, reason: str) -> Revision:
        """Stores the steps taken since the trade was read. It refuses if anyone else has taken one meanwhile."""
        with self._work.writing() as store:
            stored = store.trades.get(trade.trade_id)
            _require(reason)
            trade.expect_to_follow(stored)
            revision = _add(store, trade, stored.version, reason)
        return self._reviewed(revision, stored, store.seen)

    def _reviewed(self, revision: Revision, stored: Trade, seen: int) -> Revision:
        review = review_steps(self._work, seen, [stored.latest, *revision.versions])
        return replace(revision, caveats=revision.caveats.followed_by(review.caveats), review=review)


def _require(reason: str) -> None:
    if not is_given(reason):
        raise InputError.of("no_reason", "Say why with {option.reason}: it is kept with the trade's history.")


def _add(store: Store, trade: Trade, stored_version: int, reason: str) -> Revision:
    """Stores each later version, with a change of its own."""
    warnings: list[Notice] = []
    for before, version in pairwise(trade.versions[stored_version - 1 :]):
        store.trades.add(store.log.record(_change(store, before, version, reason)), version)
        warnings += version.cautions
    return Revision(trade.trade_id, trade.versions[stored_version:], Caveats(warnings=tuple(warnings)))


def _change(store: Store, before: Version, version: Version, reason: str) -> Change:
    both = (before, version)
    first, last = days_touched((step.product.trade_date for step in both), (step.last_payment_date for step in both))
    if version.only_relabels(before):
        # No mark moves, so earlier runs stand. The latest is outdated, for reports on it group by the old label.
        first = max([first, *store.runs.standing(through=dt.date.today() + dt.timedelta(1))])
        last = last and max(first, last)
    return Change(
        command=f"trade {version.action}",
        summary=f"{version.product.trade_id}: {version.summary}",
        reason=reason.strip(),
        affects_from=version.effective or first,
        affects_through=last,
    )

"""The rule that nobody signs off their own trades."""

import datetime as dt

from volrisk.books.run import Run
from volrisk.common.phrases import some
from volrisk.errors import ForbiddenError
from volrisk.notices import Action
from volrisk.storage.store import Store

FOUR_EYES = "four_eyes"


def check_signer(store: Store, run: Run, name: str) -> None:
    """Refuses a user who changed a trade of the run's day, or one of an earlier day that nobody has signed for.

    A name with no login is taken on trust, and so is free.
    """
    if not (store.users.find(name) and store.users.rule_is_on(FOUR_EYES)):
        return
    known = store.as_of(run.seen_change_id)
    if trade_ids := known.trades.changed_by(name, run.date, _signed_before(store, run)):
        raise ForbiddenError.of(
            "own_trades",
            "{name} booked or changed {trades}, so someone else must sign off {date}. "
            "An admin can lift the rule with {lift}.",
            name=name,
            trades=some(trade_ids, 3),
            date=run.date,
            lift=Action("user four-eyes", "off"),
        )


def _signed_before(store: Store, run: Run) -> list[tuple[dt.date, int]]:
    """Earlier signed days, each with the last change that it saw. One that a later day covers is left out."""
    signed = [other for other in store.runs.between() if other.is_signed_off and other.date < run.date]
    kept: list[tuple[dt.date, int]] = []
    for date, seen in sorted(((other.date, other.seen_change_id) for other in signed), reverse=True):
        if not kept or seen > kept[-1][1]:
            kept.append((date, seen))
    return kept

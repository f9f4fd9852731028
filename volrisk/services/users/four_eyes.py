"""The rule that nobody signs off their own trades."""

from volrisk.books.run import Run
from volrisk.common.phrases import some
from volrisk.errors import ForbiddenError
from volrisk.notices import Action
from volrisk.storage.store import Store

FOUR_EYES = "four_eyes"


def check_signer(store: Store, run: Run, name: str) -> None:
    """Refuses a user who changed a trade on the run's day. A name with no login is taken on trust, and so is free."""
    if not (store.users.find(name) and store.users.rule_is_on(FOUR_EYES)):
        return
    known = store.as_of(run.seen_change_id)
    if trade_ids := known.trades.changed_by(name, run.date, after=_start_of_day(store, run)):
        raise ForbiddenError.of(
            "own_trades",
            "{name} booked or changed {trades} for {date}, so someone else must sign it off. "
            "An admin can lift the rule with {lift}.",
            name=name,
            trades=some(trade_ids, 3),
            date=run.date,
            lift=Action("user four-eyes", "off"),
        )


def _start_of_day(store: Store, run: Run) -> int:
    """The last change that belongs to the marked day before: what was signed for, or else what was first marked.

    Marking that day again does not move it, or restating would hide a change from this rule.
    """
    earlier = [other for other in store.runs.between() if other.date < run.date]
    day_before = [other for other in earlier if other.date == earlier[-1].date]
    signed = [other for other in day_before if other.is_signed_off]
    return (signed[-1:] or day_before)[0].seen_change_id if day_before else 0

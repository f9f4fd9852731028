"""All the checks on a booking, or on a change to a trade."""

from __future__ import annotations

import datetime as dt
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import chain, pairwise
from typing import TYPE_CHECKING

from volrisk.books.tickets import Tickets
from volrisk.books.trade import Version
from volrisk.common.phrases import counted, some
from volrisk.market.reference import ReferenceData
from volrisk.notices import MOST_LISTED, Action, Notice
from volrisk.services.caveats import Caveats
from volrisk.services.latest_market import LatestMarkets
from volrisk.services.risk.limits import in_force
from volrisk.services.trades.slips.deal import Deal
from volrisk.services.trades.slips.duplicates import Duplicate, duplicates
from volrisk.services.trades.slips.prices import MOST_PRICED, check_prices
from volrisk.services.trades.slips.sizes import larger_than_limits
from volrisk.storage.store import Store
from volrisk.storage.unit_of_work import UnitOfWork

if TYPE_CHECKING:  # Pricing is slow to load, and is not needed where there is no market and no limit.
    from volrisk.pricing.portfolio import Portfolio
    from volrisk.services.risk.pro_forma import LimitMove, ProForma


@dataclass(frozen=True)
class Review:
    """Each deal's value against its price, the limits that it counts in, and any that it may repeat.

    The notes say what went unchecked. The `reference` data is for describing the trades.
    """

    deals: Sequence[Deal] = ()
    limits: Sequence[LimitMove] = ()
    duplicates: Sequence[Duplicate] = ()
    caveats: Caveats = field(default_factory=Caveats)
    reference: ReferenceData | None = field(default=None, repr=False, compare=False)


def review_booking(work: UnitOfWork, seen: int, tickets: Tickets) -> Review:
    """Checks new trades against the database as it was after the change `seen`, which is just before them."""

    def check(reviewer: _Reviewer) -> None:
        reviewer.check_terms(tickets)
        reviewer.check_limits_with(tickets)

    return _review(work, seen, check) if tickets else Review()


def review_steps(work: UnitOfWork, seen: int, versions: Sequence[Version]) -> Review:
    """Checks the steps from the first of a trade's versions, which was stored by the change `seen`, to the last."""
    first, last = versions[0], versions[-1]
    if last.action == "cancel" or last.only_relabels(first):
        return Review()

    def check(reviewer: _Reviewer) -> None:
        if first.action == "cancel" or last.product != first.product:
            reviewer.check_terms(Tickets.of([last.ticket]))
        for before, version in pairwise(versions):
            if version.action == "terminate":
                reviewer.check_fee(before, version)
        reviewer.check_limits(_standing(last), _standing(first))

    return _review(work, seen, check)


def _standing(version: Version) -> Portfolio:
    from volrisk.pricing.portfolio import Portfolio

    return Portfolio([]) if version.action == "cancel" else Portfolio([version.product], {0: version.events})


def _review(work: UnitOfWork, seen: int, check: Callable[[_Reviewer], None]) -> Review:
    """It holds no lock, and never raises: the change may have been stored by now."""
    try:
        with work.reading() as store:
            reviewer = _Reviewer(store.as_of(seen))
            check(reviewer)
            return reviewer.review()
    except Exception as error:
        return Review(caveats=Caveats(warnings=(_check_failed("slips", error),)))


class _Reviewer:
    """Gathers what each check finds. One that fails leaves the others to go on."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._markets = LatestMarkets(store.market)
        self._deals: list[Deal] = []
        self._limits: list[LimitMove] = []
        self._duplicates: list[Duplicate] = []
        self._notes: list[str] = []
        self._warnings: list[Notice] = []

    def check_terms(self, tickets: Tickets) -> None:
        """Prices against the market, and terms against other trades'."""
        with self._never_raising("prices"):
            prices = check_prices(tickets, self._markets, self._store.reference)
            self._deals += prices.deals
            self._notes += [_unchecked("price", ids, why) for why, ids in prices.unchecked.items()][:MOST_LISTED]
            if len(tickets) > max(MOST_PRICED, sum(map(len, prices.unchecked.values()))):
                template = "Of over {most:,} trades, a swap or future is priced only if it is far from the smile."
                self._notes.append(Notice("screened", template, most=MOST_PRICED))
        with self._never_raising("duplicates"):
            self._duplicates += duplicates(tickets, self._store.trades)

    def check_fee(self, before: Version, terminated: Version) -> None:
        """The latest termination's fee."""
        from volrisk.services.trades.slips.fees import check_fee

        with self._never_raising("the fee"):
            deal = check_fee(before, terminated.events.terminations[-1], self._markets, self._store.reference)
            self._deals.append(deal)
            if deal.status == "unchecked" and deal.notice:
                self._notes.append(_unchecked("fee", [deal.trade_id], deal.notice))

    def check_limits_with(self, new: Tickets) -> None:
        """The limits, once new trades are added."""
        with self._never_raising("limits"):
            if in_force(self._store, dt.date.max):
                from volrisk.pricing.portfolio import Portfolio

                self.check_limits(Portfolio(new.products()), Portfolio([]))

    def check_limits(self, added: Portfolio, removed: Portfolio) -> None:
        """Nothing is priced unless a limit applies."""
        from volrisk.services.risk.pro_forma import is_limited, pro_forma

        with self._never_raising("limits"):
            if not is_limited(self._store, chain(added.products, removed.products)):
                return
            found = pro_forma(self._store, added, removed=removed, markets=self._markets)
            if found.date is None:
                template = "Limits were not checked, for there is no market to work out vega on: see {load}."
                self._notes.append(Notice("limits_unchecked", template, load=Action("import chain")))
            else:
                self._limits += found.limits
                self._notes += found.caveats.notes
                self._warnings += found.caveats.warnings
            if not removed.products:
                self._warnings += _sizes(self._store, added, found)

    def review(self) -> Review:
        """With breaches first, and then the suspects that cost most."""
        suspects = by_cost(self._deals)
        warnings = [*self._warnings, *(deal.notice for deal in suspects[:MOST_LISTED] if deal.notice)]
        warnings += _and_more(len(suspects), "far from the market")
        warnings += [duplicate.notice for duplicate in self._duplicates[:MOST_LISTED]]
        warnings += _and_more(len(self._duplicates), "that may be duplicates")
        caveats = Caveats(tuple(self._notes), tuple(warnings))
        return Review(self._deals, self._limits, self._duplicates, caveats, self._store.reference)

    @contextmanager
    def _never_raising(self, what: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # A check is advice, and the deal has been done.
            self._warnings.append(_check_failed(what, error))


def _sizes(store: Store, added: Portfolio, found: ProForma) -> Iterator[Notice]:
    """Where the vega is unknown, or is that of many trades, the sizes say which trade may be mistyped."""
    from volrisk.services.risk.pro_forma import last_dealt

    if found.date is None:
        limits = in_force(store, last_dealt(added))
    else:
        many = len(added) > 1
        limits = [move.after.limit for move in found.limits if move.after.incomplete or (many and move.adds_to_breach)]
    return larger_than_limits(added.products, limits, store.reference) if limits else iter(())


def by_cost(deals: Sequence[Deal]) -> list[Deal]:
    """The deals that are suspect, those that move P&L most first."""
    return sorted((deal for deal in deals if deal.status == "suspect"), key=lambda deal: -abs(deal.gain or 0.0))


def _check_failed(what: str, error: Exception) -> Notice:
    why = getattr(error, "notice", None) or f"{type(error).__name__}: {error}"
    return Notice("check_failed", "The check on {what} could not be made. {why}", what=what, why=why)


def _unchecked(what: str, trade_ids: Sequence[str], why: Notice) -> Notice:
    template = "The {what} of {trades} was not checked: {why}" + ("" if why.endswith(".") else ".")
    return Notice(f"{what}_unchecked", template, what=what, trades=some(trade_ids), why=why)


def _and_more(count: int, what: str) -> list[Notice]:
    more = count - MOST_LISTED
    if more <= 0:
        return []
    return [Notice("more_warnings", "And {trades} {what}.", more=more, trades=counted(more, "more trade"), what=what)]

"""Working runs out again from what was known to each."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal, NamedTuple

from volrisk.books.mark import MarkedTrade, Marks
from volrisk.books.run import Run
from volrisk.books.seal import Integrity
from volrisk.common.phrases import counted
from volrisk.errors import VolriskError
from volrisk.market.assembly import market_on
from volrisk.notices import Notice, first_few
from volrisk.services.audit.comparison import can_be_method, discrepancies, total_discrepancies
from volrisk.services.audit.earlier_method import earlier_method_warnings
from volrisk.services.audit.integrity import integrity_behind, integrity_warnings
from volrisk.services.audit.kept_explain import explain_discrepancies, explained_since
from volrisk.services.caveats import Caveats
from volrisk.services.jobs.request import Jobs
from volrisk.services.valuation.priced_day import value_day
from volrisk.storage.database import Database
from volrisk.storage.store import Store
from volrisk.storage.trade_selection import EVERYTHING
from volrisk.version import __version__


class VerifiedRun(NamedTuple):
    """A run, and each way in which it differs when it is worked out again.

    It is `intact` if it and the records behind it are as they were sealed.
    """

    run: Run
    differences: list[Notice]
    intact: bool = True

    @property
    def status(self) -> Literal["confirmed", "earlier_method", "differs", "altered"]:
        """`altered` has the same figures. `earlier_method` has others, but only because another release made it."""
        if not self.differences:
            return "confirmed" if self.intact else "altered"
        is_explained = self.intact and self.run.is_by_earlier_release and all(map(can_be_method, self.differences))
        return "earlier_method" if is_explained else "differs"

    @property
    def passed(self) -> bool:
        """Whether nothing casts doubt on its stored marks."""
        return self.status in ("confirmed", "earlier_method")


@dataclass(frozen=True)
class Verification:
    """Runs that have been worked out again."""

    runs: list[VerifiedRun]
    caveats: Caveats

    @property
    def passed(self) -> bool:
        """Whether every run did."""
        return all(run.passed for run in self.runs)


def verify_runs(database: Database, store: Store, wanted: Sequence[Run], jobs: Jobs) -> Verification:
    """Checks the seals behind these runs, and compares every figure of their marks and kept explains."""
    with jobs.workers() as workers:
        integrity = integrity_behind(store, wanted)
        stored = {run.id: run for run in store.runs.between()}
        pairs = [(run, explained_since(store, run, stored)) for run in wanted]
        checks = [partial(_verified, run=run, since=since, integrity=integrity) for run, since in pairs]
        if workers is None or integrity.alterations:  # Altered records are evidence, which a copy might not keep.
            verified = [check(store) for check in checks]
        else:
            from volrisk.services.jobs.days import DayTask, days_on

            read = [[since, run] if since else [run] for run, since in pairs]
            tasks = [DayTask(check, [run.date for run in runs], runs) for check, runs in zip(checks, read, strict=True)]
            each_day = days_on(workers, database, store.seen, len(tasks))
            verified = [outcome() for outcome in each_day(tasks)]
    doubts = first_few([warning for run in verified if not run.passed for warning in _warnings(run)], "differences")
    by_method = earlier_method_warnings({run.run: run.differences for run in verified if run.passed})
    return Verification(verified, Caveats(warnings=(*by_method, *doubts, *integrity_warnings(integrity))))


def _verified(store: Store, run: Run, since: Run | None, integrity: Integrity) -> VerifiedRun:
    """`since` is the run that its kept explain starts from. That is checked if the records behind it stand."""
    altered = any(found.bears_on(run.change_id) for found in integrity.alterations)
    try:
        differences = list(_differences(store, run))
        if since and not differences and not altered:
            differences = list(explain_discrepancies(store, since, run))
    except (VolriskError, ArithmeticError, LookupError, TypeError, ValueError):
        if not altered:
            raise
        differences = [Notice("cannot_recompute", "it cannot be worked out again from the altered records.")]
    return VerifiedRun(run, differences, intact=not altered)


def _differences(store: Store, run: Run) -> Iterator[Notice]:
    known = store.as_of(run.seen_change_id, packed=False)  # The run may have been priced from a wrong block.
    portfolio, valuation = value_day(known, market_on(known.market, run.date, run.allow_stale))
    trades = known.trades.find([product.trade_id for product in portfolio.products])
    versions = (trades[product.trade_id].latest for product in portfolio.products)
    recomputed = Marks.of_live(
        run.date, [MarkedTrade.of(version.ticket, version.number) for version in versions], valuation
    )
    stored = store.runs.marks(run)
    yield from discrepancies(stored, recomputed)
    yield from total_discrepancies(store.runs.risk_totals(run, EVERYTHING, by=()), stored.valuation.exposures)
    # Another release may fail other trades, but any run's counts are those of its own marks.
    counted_in = stored if run.is_by_earlier_release else recomputed
    if (run.trades, run.failed) != (len(counted_in), counted_in.failed):
        template = "its count of {trades}, {failed:,} failed, is wrong."
        yield Notice("count_differs", template, trades=counted(run.trades, "trade"), failed=run.failed)


def _warnings(verified: VerifiedRun) -> Iterator[Notice]:
    run = verified.run
    for difference in verified.differences:
        yield difference.prefixed("Run {run}:", run=run.id)
    if verified.differences and run.release != __version__:
        template = "Run {run} was made by release {release}, and this is {current}."
        yield Notice("earlier_release", template, run=run.id, release=run.release, current=__version__)

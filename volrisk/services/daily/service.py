"""Gathers the parts of the daily report, all from one state of the database."""

import datetime as dt
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

from volrisk.arguments import DateLike
from volrisk.books.limit import LimitUse
from volrisk.books.run import Run
from volrisk.books.seal import Seal
from volrisk.errors import InputError, MarketDataError
from volrisk.notices import Notice
from volrisk.services.audit.integrity import seal_notice
from volrisk.services.caveats import Caveats
from volrisk.services.checks.service import findings_behind
from volrisk.services.daily import highlights
from volrisk.services.daily.coming_payments import ComingPayments
from volrisk.services.daily.exceptions import DailyException, exceptions
from volrisk.services.daily.highlights import BookSummary, CauseTotal, Few, RunningSwap
from volrisk.services.daily.sources import SourceTotal, source_totals
from volrisk.services.daily.summary import CurrencySummary, summaries
from volrisk.services.daily.to_date import ToDate
from volrisk.services.hedging.dealer import Dealing
from volrisk.services.hedging.plan import HedgePlan
from volrisk.services.hedging.service import HedgeRequest, HedgeService
from volrisk.services.marked_day import MarkedDay, WorkOnDay, marked_day
from volrisk.services.risk.exposures import BookGreeks, ExposureService
from volrisk.services.risk.limits import LimitService, LimitUses
from volrisk.services.risk.stress import StressService, StressTest
from volrisk.services.risk.vega import Vega, VegaService
from volrisk.services.selection import Where
from volrisk.services.trades.blotter import BlotterService
from volrisk.services.trades.payments import NetPayment, NetPayments
from volrisk.services.valuation.marks import MarkService, MarkSheet
from volrisk.services.valuation.pnl import Pnl, PnlService, TradePnl
from volrisk.services.valuation.pnl_to_date import PnlToDate
from volrisk.storage.unit_of_work import UnitOfWork

DEMO_USER = "volrisk demo"  # A database that this user created holds a simulated market.

Part = TypeVar("Part")


@dataclass(frozen=True)
class Parts:
    """The results that the report draws on. One that could not be made is None, and `unavailable` says why.

    `ladder` is the hedge, or the bare vega if no hedge could be sized.
    """

    totals: BookGreeks
    by_book: BookGreeks
    marks: MarkSheet
    pnl: Pnl | None
    month_to_date: PnlToDate | None
    year_to_date: PnlToDate | None
    ladder: HedgePlan | Vega
    stress: StressTest | None
    limits: LimitUses | None
    payments: NetPayments | None
    unavailable: dict[str, Notice]


@dataclass(frozen=True)
class Daily:
    """What a head of desk reads of one run. `simulated` is true of the demo's market.

    `seal` is that of the run's sign-off, or until then the latest.
    """

    run: Run
    where: Where
    simulated: bool
    seal: Seal | None
    parts: Parts
    summary: list[CurrencySummary]
    exceptions: list[DailyException]
    books: Few[BookSummary]
    sources: list[SourceTotal]
    causes: list[CauseTotal]
    movers: Few[TradePnl]
    limits: Few[LimitUse]
    swaps: Few[RunningSwap]
    payments: Few[NetPayment]
    caveats: Caveats


@dataclass(frozen=True)
class DailyService:
    """Asks the other services, and picks from their results."""

    _work: UnitOfWork

    def daily(self, date: DateLike | None, currency: str | None, where: Where, *, brief: bool = False) -> Daily:
        """Value, P&L and exceptions, with the day's risk. A `brief` one has no hedge, stress or payments."""
        with marked_day(self._work, date, where) as marked:
            parts = _parts(self._work, marked, currency, where, brief)
            return _daily(marked, parts, where)


def _parts(work: UnitOfWork, marked: MarkedDay, currency: str | None, where: Where, brief: bool) -> Parts:
    day = marked.date
    blotter = BlotterService(work.held_at(marked.store))  # It reads no run, so would not know of a sign-off.
    work = WorkOnDay.of(work, marked, where)
    unavailable: dict[str, Notice] = {}

    def attempt(name: str, make: Callable[[], Part]) -> Part | None:
        """One part that cannot be made must not hold up the rest."""
        try:
            return make()
        except (InputError, MarketDataError) as error:
            unavailable[name] = error.notice
            return None

    def in_full(name: str, make: Callable[[], Part]) -> Part | None:
        return None if brief else attempt(name, make)

    exposures = ExposureService(work)
    tomorrow = day + dt.timedelta(1)
    totals = exposures.greeks(day, (), currency, where)
    pnl = attempt("P&L", lambda: PnlService(work).pnl(day, None, currency, where))
    month_to_date = attempt("The month's P&L", lambda: PnlService(work).to_date(day, "month", currency, where))
    year_to_date = attempt("The year's P&L", lambda: PnlService(work).to_date(day, "year", currency, where))
    coming = ComingPayments(marked)
    watchers = [] if marked.outdated else [coming.note]  # Payments are as known now, and not as the run knew them.
    stress = in_full(
        "The stress grid", lambda: StressService(work).grid(day, where, currency=currency, watchers=watchers)
    )
    on_grid = stress.by_underlying if stress else None
    hedge = in_full("The hedge", lambda: HedgeService(work).hedge(day, HedgeRequest(), Dealing(), where, on_grid))
    return Parts(
        totals=totals,
        by_book=exposures.greeks(day, "book", currency, where),
        marks=MarkService(work).marks(day, currency, where, described=False),
        pnl=pnl,
        month_to_date=month_to_date,
        year_to_date=year_to_date,
        ladder=hedge or VegaService(work).vega(day, (), None, where),
        stress=stress,
        limits=attempt("Limit use", lambda: LimitService(work).uses(day, where.get("book"), currency)),
        payments=in_full(
            "The list of payments", lambda: blotter.payments(day, tomorrow, where, coming.by_version).netted()
        ),
        unavailable=unavailable,
    )


def _daily(marked: MarkedDay, parts: Parts, where: Where) -> Daily:
    marks = parts.marks.marks
    pnl = parts.pnl.trades if parts.pnl else []
    limits = parts.limits.uses if parts.limits else []
    causes = highlights.causes(pnl)
    sources = source_totals(marks)
    to_date = ToDate(parts.month_to_date, parts.year_to_date)
    warning_parts = (parts.pnl, parts.totals, parts.ladder, parts.stress, parts.limits, parts.payments)
    found = exceptions(
        marks=marks,
        pnl=pnl,
        limits=limits,
        outdated=marked.out_of_date,
        unavailable=parts.unavailable,
        findings=findings_behind(marked),
        warnings=[*(warning for part in warning_parts if part for warning in part.caveats.warnings), *to_date.warnings],
    )
    seal = marked.store.seals.at(marked.store.present.runs.signed_at(marked.run) or marked.store.seen)
    return Daily(
        run=marked.run,
        where=where,
        simulated=marked.store.log.changes(through=1)[0].user_name == DEMO_USER,
        seal=seal,
        parts=parts,
        summary=summaries(marks, parts.totals.totals, sources, causes if parts.pnl else None, parts.stress, to_date),
        exceptions=found,
        books=highlights.books(parts.by_book.totals, pnl, to_date),
        sources=sources,
        causes=causes,
        movers=highlights.movers(pnl),
        limits=highlights.fullest_limits(limits),
        swaps=highlights.largest_swaps(marks, marked.store.trades, marked.describe),
        payments=highlights.next_payments(parts.payments.payments if parts.payments else []),
        caveats=_caveats(parts, found, seal),
    )


def _caveats(parts: Parts, found: list[DailyException], seal: Seal | None) -> Caveats:
    notes = [note for part in (parts.totals, parts.pnl, parts.marks) if part for note in part.caveats.notes]
    notes += ToDate(parts.month_to_date, parts.year_to_date).notes
    counting = (
        parts.marks,
        parts.pnl,
        parts.month_to_date,
        parts.year_to_date,
        parts.ladder,
        parts.stress,
        parts.payments,
    )
    return Caveats(
        notes=(*dict.fromkeys(notes), seal_notice(seal)),
        warnings=tuple(detail.prefixed("{kind}:", kind=kind) for kind, _, detail in found),
        failed=max(part.caveats.failed for part in counting if part),
    )

"""Imports of smiles: users' own grids, and fits to option chains."""

import datetime as dt
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from volrisk.arguments import DateLike, as_day_if_given
from volrisk.books.ticket import faulty_input
from volrisk.common.grouping import grouped
from volrisk.errors import InputError, Problem
from volrisk.market.assembly import carry_on
from volrisk.market.calendar import TradingDays
from volrisk.market.grids import grid_slice
from volrisk.market.records import Chain, SmileGrid, SmileSlice
from volrisk.market.reference import ReferenceData
from volrisk.notices import Notice
from volrisk.readers.options import ReadOptions
from volrisk.readers.reading import Reading
from volrisk.readers.source import File, Upload, load
from volrisk.services.exchange_time import at_exchanges
from volrisk.services.jobs.request import SERIAL, Jobs, each
from volrisk.services.market.chain_fits import fit_day, require_few_expiries
from volrisk.services.market.days_left_out import DaysLeftOut
from volrisk.services.market.series_checks import index_level_fault
from volrisk.services.market.smile_checks import difference, grid_warnings
from volrisk.services.market.tally import KEPT, Imported, ImportOptions, Tally, read_options
from volrisk.storage.market_store import MarketStore
from volrisk.storage.unit_of_work import UnitOfWork

if TYPE_CHECKING:
    from volrisk.services.jobs.workers import Workers

_Surfaces = Mapping[tuple[str, dt.date], Sequence[SmileSlice]]  # By symbol and day, then by rising expiry
_EPOCH = dt.date(1970, 1, 1).toordinal()
_LONGEST_CLOSURE_DAYS = 10


@dataclass(frozen=True)
class SmileImportService:
    """Makes smiles from files, with no lock held, and then stores them at once. Of many days, the bad are left out."""

    _work: UnitOfWork

    def grids(self, file: File, symbol: str | None, date: DateLike | None, how: ImportOptions) -> Imported:
        """A user's own implied vols."""
        from volrisk.readers.market import read_smiles

        options = at_exchanges(self._work, read_options(how), symbol)
        reading = read_smiles(file, options, symbol=symbol, date=as_day_if_given(date))
        tally = Tally("import smiles", "expiries", [reading], how)
        left_out = DaysLeftOut([reading], tally)
        with self._work.reading() as store:
            surfaces = _grid_surfaces(reading.records, store.reference, tally, left_out)
            for slices in surfaces.values():
                tally.warnings += _findings(store.market, slices)
                tally.warnings += grid_warnings(store.market, slices)
        return self._store(surfaces, tally)

    def read_chains(
        self,
        files: Sequence[File],
        symbol: str | None,
        date: DateLike | None,
        expiry: DateLike | None,
        options: ReadOptions,
        workers: "Workers | None" = None,
    ) -> list[Reading[Chain]]:
        """Each file's quotes, with nothing fitted to them."""
        from volrisk.readers.market import read_chains

        given_date = as_day_if_given(date)
        given_expiry = as_day_if_given(expiry)
        options = at_exchanges(self._work, options, symbol)
        with self._work.reading() as store:
            listed = list(store.reference.contracts.values())
        read = partial(read_chains, options=options, symbol=symbol, date=given_date, expiry=given_expiry, listed=listed)
        tasks = ((_in_memory(file) if workers else file,) for file in files)
        return [reading() for reading in each(workers, read, tasks, len(files))]

    def chains(
        self,
        files: Sequence[File],
        symbol: str | None,
        date: DateLike | None,
        expiry: DateLike | None,
        how: ImportOptions,
        jobs: Jobs = SERIAL,
    ) -> Imported:
        """Option quotes. Files of the same day are fitted together."""
        options = read_options(how)
        with jobs.workers() as workers:
            readings = self.read_chains(files, symbol, date, expiry, options, workers)
            tally = Tally("import chain", "expiries", readings, how)
            surfaces = self._fitted(readings, tally, workers, date_given=bool(date))
        return self._store(surfaces, tally)

    def _fitted(
        self, readings: Sequence[Reading[Chain]], tally: Tally, workers: "Workers | None", *, date_given: bool
    ) -> _Surfaces:
        left_out = DaysLeftOut(readings, tally)
        surfaces = {}
        with self._work.reading() as store:
            reference = store.reference
            chains = grouped(_chains(readings, reference, tally), lambda chain: (chain.symbol, chain.date))
            tasks = (
                (parts, None if _is_index(reference, name) else carry_on(store.market, name, day), date_given)
                for (name, day), parts in chains.items()
            )
            for (name, day), fitted in zip(chains, each(workers, fit_day, tasks, len(chains)), strict=True):
                with left_out.trying((name, day), rows=sum(len(part.strike) for part in chains[name, day])):
                    fit = fitted()
                    surfaces[name, day] = fit.slices
                    tally.left_out.update(fit.left_out)
                    tally.notes.append(f"{name} on {day}: {len(fit.slices)} expiries fitted to {fit.used:,} quotes.")
                    tally.warnings += fit.warnings
        return left_out.good(surfaces)

    def _store(self, surfaces: _Surfaces, tally: Tally) -> Imported:
        added: list[SmileSlice] = []
        withdrawn: list[SmileSlice] = []
        with self._work.writing_unless(tally.dry_run) as store:
            for (symbol, date), slices in surfaces.items():
                if _is_index(store.reference, symbol):
                    _refuse_unless_vol_points(slices)
                tally.dates.append(date)
                stored = store.market.slices(symbol, date, date, quotes=True)
                if retimed := _retimed(stored, slices):
                    if not _replaces_retimed(retimed[0], len(slices), tally):
                        continue
                    withdrawn += retimed
                    stored = [old for old in stored if old not in retimed]
                if not stored or stored[0].source == slices[0].source:
                    added += _new_or_restated(slices, stored, tally)
                elif _replaces_other_source(stored[0], len(slices), tally):
                    withdrawn += stored
                    added += _new_or_restated(slices, [], tally)
            if change_id := tally.record(store, min((smile.date for smile in added), default=None)):
                store.market.add_slices(change_id, added, withdrawn)
        return tally.result()


def _in_memory(file: File) -> Upload:
    """A worker may be on another machine, and the file may be a pipe."""
    source = load(file)
    return Upload(source.name, source.data)


def _replaces_other_source(stored: SmileSlice, expiries: int, tally: Tally) -> bool:
    """A surface half of quotes and half of a user's grid would fit neither, so one replaces the other whole."""
    template = "{symbol} on {date} is stored from a {source}."
    why = Notice("another_source", template, symbol=stored.symbol, date=stored.date, source=stored.source)
    if tally.replaces(Problem(why), rows=0):
        tally.notes.append(f"{stored.symbol} on {stored.date} was stored from a {stored.source}, which is withdrawn.")
        return True
    tally.left_out[KEPT] += expiries
    return False


def _retimed(stored: Sequence[SmileSlice], slices: Sequence[SmileSlice]) -> list[SmileSlice]:
    """The stored expiries whose very quotes are now read as settling at the other time of day."""
    read = {(new.expiry, new.settlement) for new in slices}
    lacking = (old for old in stored if old.quotes and (old.expiry, old.settlement) not in read)
    return [
        old
        for old in lacking
        if any(new.quotes and new.expiry == old.expiry and not difference(old, new) for new in slices)
    ]


def _replaces_retimed(stored: SmileSlice, expiries: int, tally: Tally) -> bool:
    """Kept side by side, the two would leave no variance between the morning and the close."""
    template = "{symbol} on {date}, expiry {expiry}: these quotes are stored as settling {settlement}."
    fields = {name: getattr(stored, name) for name in ("symbol", "date", "expiry", "settlement")}
    if tally.replaces(Problem(Notice("another_settlement", template, **fields)), rows=0):
        return True
    tally.left_out[KEPT] += expiries
    return False


def _new_or_restated(slices: Sequence[SmileSlice], stored: Sequence[SmileSlice], tally: Tally) -> list[SmileSlice]:
    """Those of one day's smiles that are to be added."""
    unmatched = {(old.expiry, old.settlement): old for old in stored}
    # Expiries share their wings, so one whose own quotes stand may fit anew. Part of a chain would fit it worse.
    refits = tally.restates and unmatched.keys() <= {(new.expiry, new.settlement) for new in slices}
    added = []
    for new in slices:
        old = unmatched.pop((new.expiry, new.settlement), None)
        if old is None:
            tally.new += 1
            added.append(new)
        elif refits and _fits_differ(old, new):
            tally.restated += 1
            added.append(new)
        elif (why := difference(old, new)) is None:
            tally.unchanged += 1
        elif tally.replaces(Problem(why)):
            added.append(new)
    if unmatched and added:
        tally.notes.append(
            f"{added[0].symbol} on {added[0].date} keeps {len(unmatched)} stored expiries that the file lacks."
        )
    return added


def _fits_differ(old: SmileSlice, new: SmileSlice) -> bool:
    """Whether two fits to a chain give variances that differ by more than rounding."""
    return new.quotes is not None and not math.isclose(old.smile.log_contract(), new.smile.log_contract(), rel_tol=1e-6)


def _is_index(reference: ReferenceData, symbol: str) -> bool:
    """Whether it is a volatility index, all of whose options are taken to settle at the open."""
    return bool(reference.underlying(symbol).vol_index_of)


def _refuse_unless_vol_points(slices: Sequence[SmileSlice]) -> None:
    """An index's forwards serve as its futures, so they are checked as those are."""
    for smile in slices:
        if smile.forward and (why := index_level_fault(smile.symbol, smile.forward)):
            raise InputError(why.prefixed("The forward of {expiry}:", expiry=smile.expiry))


def _findings(store: MarketStore, slices: Sequence[SmileSlice]) -> list[Notice]:
    """A user's grid is stored as it is given, and marks leave out the forwards that cannot be right."""
    first = slices[0]
    if _is_index(store.reference, first.symbol) or not any(smile.forward for smile in slices):
        return []
    return carry_on(store, first.symbol, first.date).screen(slices).notices


def _grid_surfaces(
    grids: Sequence[SmileGrid], reference: ReferenceData, tally: Tally, left_out: DaysLeftOut
) -> _Surfaces:
    surfaces = {}
    problems: list[Problem] = []
    for day, own in grouped(grids, lambda grid: (grid.symbol, grid.date)).items():
        require_few_expiries(len(own), *day)
        drawn, faults = _drawn(own, reference, tally)
        problems += faults
        if faults:
            why = Notice.of(faults[0].message, faults[0].code).prefixed("On line {at},", at=faults[0].line)
            left_out.add(day, why, rows=sum(len(grid.vols) for grid, _ in drawn))
        elif drawn:
            surfaces[day] = _smiles(drawn, reference, tally)
    refusal = InputError(faulty_input(tally.name, len(problems), "bad_market_data"), problems) if problems else None
    return left_out.good(surfaces, refusal)


def _smiles(drawn: Sequence[tuple[SmileGrid, SmileSlice]], reference: ReferenceData, tally: Tally) -> list[SmileSlice]:
    """One day's smiles through their points, or fitted inside their spreads."""
    first, _ = drawn[0]
    if first.half_spreads is None or _is_index(reference, first.symbol):
        return [smile for _, smile in drawn]
    from volrisk.market.spread_grids import fitted_in_spreads

    if fits := fitted_in_spreads(drawn):
        tally.notes.append(
            f"{first.symbol} on {first.date}: the middles admit arbitrage, so {len(fits)} expiries are fitted to "
            "their bids and asks, as a chain's are."
        )
    return [fits.get(smile, smile) for _, smile in drawn]


def _drawn(
    grids: Sequence[SmileGrid], reference: ReferenceData, tally: Tally
) -> tuple[list[tuple[SmileGrid, SmileSlice]], list[Problem]]:
    """One day's grids by rising expiry, each with the smile through its points; and the faults of the others."""
    by_expiry: dict[dt.date, tuple[SmileGrid, SmileSlice]] = {}
    problems = []
    for grid in grids:
        days = reference.calendar_of(grid.symbol).known_on()
        if not days.is_open(grid.date):
            tally.left_out["the market was shut that day"] += len(grid.vols)
            continue
        try:
            smile = grid_slice(
                grid, days, "am" if _is_index(reference, grid.symbol) else "pm", reference.morning(grid.symbol)
            )
        except InputError as error:
            problems.append(Problem(error.notice, grid.line))
            continue
        if smile is None:
            tally.left_out["already expired"] += len(grid.vols)
        elif smile.expiry in by_expiry:
            template = "two smiles of {date} expire on {expiry}. Drop one."
            problems.append(
                Problem(Notice("repeated_expiry", template, date=grid.date, expiry=smile.expiry), grid.line)
            )
        else:
            by_expiry[smile.expiry] = grid, smile
            if isinstance(grid.expiry, dt.date) and grid.expiry != smile.expiry:
                tally.notes.append(f"Expiry {grid.expiry} is not a trading day, so it is taken as {smile.expiry}.")
    return [by_expiry[expiry] for expiry in sorted(by_expiry)], problems


def _chains(readings: Sequence[Reading[Chain]], reference: ReferenceData, tally: Tally) -> Iterator[Chain]:
    """A file that is named twice counts once."""
    for reading in {reading.sha256: reading for reading in readings}.values():
        for listed in reading.records:
            chain = _on_trading_days(listed, reference.calendar_of(listed.symbol).known_on())
            if _is_index(reference, chain.symbol):
                chain = replace(chain, at_open=np.ones_like(chain.at_open))
            if chain.date != listed.date:
                tally.notes.append(f"The market was shut on {listed.date}, so the chain is {chain.date}'s.")
            yield chain


def _on_trading_days(chain: Chain, days: TradingDays) -> Chain:
    """A weekend's stamp and a Saturday's expiry both mean the trading day before."""
    date = days.shift(chain.date, 0)
    if not 0 <= (chain.date - date).days <= _LONGEST_CLOSURE_DAYS:
        template = "{date} is outside the calendar of {symbol}. Give the chain's date with {option.date}."
        raise InputError.of("outside_calendar", template, date=chain.date, symbol=chain.symbol)
    listed = chain.expiry.astype("datetime64[D]").astype(np.int64) + _EPOCH
    return replace(chain, date=date, expiry=(days.after(listed, 0) - _EPOCH).astype("datetime64[D]"))

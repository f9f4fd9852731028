"""The public face of volrisk. It holds the services, and only delegates to them."""

from __future__ import annotations

import copy
import datetime as dt
import functools
import getpass
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from types import FunctionType
from typing import Any, Literal, Self, TypeVar, Unpack

import volrisk  # Its names load on first use, so a desk that reads no trade loads no product.
from volrisk import services
from volrisk.arguments import DateLike, Names, Number, as_name
from volrisk.books.limit import Limit
from volrisk.books.mark import Marks
from volrisk.books.run import Run
from volrisk.books.user import User
from volrisk.errors import InputError
from volrisk.readers.options import ReadOptions
from volrisk.readers.source import File
from volrisk.reports import tables
from volrisk.results import Report, with_warnings
from volrisk.services.bundle import Services
from volrisk.services.defaults import AS_LISTED, SPOT_AXIS, VOL_AXIS
from volrisk.services.selection import Where
from volrisk.services.signed_days import signed_days_reached
from volrisk.storage.commits import stored_changes
from volrisk.storage.database import Database
from volrisk.storage.unit_of_work import UnitOfWork

AnyDesk = TypeVar("AnyDesk")


def _current_user() -> str:
    try:
        return os.environ.get("VOLRISK_USER") or getpass.getuser()
    except (KeyError, OSError):  # A container's user may have no name.
        return "unknown"


def _user_name(given: str | None) -> str:
    return as_name("user", given or _current_user())


def _telling_of_signed_days(desk: type[AnyDesk]) -> type[AnyDesk]:
    """Has every method that stores a change warn if it reaches a signed day, so that none can forget to."""

    def telling(method: Callable[..., Any]) -> Callable[..., Any]:
        @functools.wraps(method)
        def call(self: Desk, /, *arguments: Any, **keywords: Any) -> Any:
            with stored_changes() as changes:
                result = method(self, *arguments, **keywords)
            warnings = signed_days_reached(self._services.work, changes) if changes else []
            return with_warnings(result, warnings) if warnings else result

        return call

    for name, member in list(vars(desk).items()):
        if isinstance(member, FunctionType) and not name.startswith("_"):
            setattr(desk, name, telling(member))
    return desk


@_telling_of_signed_days
class Desk:
    """One database: a SQLite file's path, or a PostgreSQL URL. `user` goes in the log of changes.

    A report takes its day's latest run; with no date, the last day that has one. Threads can share a desk.
    """

    def __init__(self, location: str | Path = "volrisk.db", *, user: str | None = None) -> None:
        self.user = _user_name(user)
        self._database = Database(location)
        self._owns_database = True
        self.location = self._database.label

    @classmethod
    def create(cls, location: str | Path = "volrisk.db", *, user: str | None = None) -> Self:
        """Makes a new database, and opens it."""
        services.create_database(location, _user_name(user))
        return cls(location, user=user)

    @property
    def _services(self) -> Services:
        return Services(UnitOfWork(self._database, self.user))

    def as_user(self, user: str) -> Self:
        """The same open database for someone else. It is cheap enough to make for each call, and needs no closing."""
        if not (user and user.strip()):
            raise InputError.of("bad_argument", "{option.user} needs a name, for the log of changes.")
        other = copy.copy(self)
        other._owns_database = False
        other.user = _user_name(user)
        return other

    def close(self) -> None:
        """Lets go of the database."""
        if self._owns_database:
            self._database.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    # Records as objects

    def get_trade(self, trade_id: str) -> volrisk.Trade:
        """A trade with its versions and events."""
        return self._services.blotter.trade(trade_id)

    def get_trades(self, *, cancelled: bool = False, **where: Unpack[Where]) -> list[volrisk.Trade]:
        """The trades, by id."""
        return self._services.blotter.trades(where, cancelled=cancelled)

    def get_names(self, term: Literal["book", "counterparty", "strategy", "trader"]) -> list[str]:
        """The values that trades have had for a term, in order."""
        return self._services.blotter.names(term)

    def get_counterparties(self, **where: Unpack[Where]) -> list[volrisk.Counterparty]:
        """Each counterparty with its trades, by name."""
        return self._services.blotter.counterparties(where)

    def get_limits(self, date: DateLike | None = None) -> list[Limit]:
        """The vega limits in force on a day, or else the latest stored."""
        return self._services.limits.limits(date)

    def get_runs(self, date: DateLike | None = None) -> list[Run]:
        """Every run, or one day's, by date and then age."""
        return [listed.run for listed in self._services.audit.runs(date)]

    def get_marks(self, date: DateLike | None = None, *, currency: str | None = None, **where: Unpack[Where]) -> Marks:
        """A day's marks. Loop over them, or give a trade's id, for each `Mark`."""
        return self._services.marks.marks(date, currency, where).marks

    def save(self, trade: volrisk.Trade, *, reason: str) -> tables.Reviewed:
        """Stores the steps taken on a trade since it was read. It refuses if anyone else has changed it meanwhile."""
        return tables.revision(self._services.lifecycle.save(trade, reason))

    # Underlyings and calendars

    def underlyings(self) -> Report:
        """The known underlyings."""
        return tables.underlyings(self._services.reference.underlyings())

    def add_underlying(
        self,
        symbol: str,
        *,
        calendar: str | None = None,
        currency: str | None = None,
        stock: bool = False,
        vol_index_of: str | None = None,
        method: str | None = None,
        tenor: str | None = None,
    ) -> str:
        """Adds a stock or an index. A volatility index takes its underlying's calendar and currency by default.

        Its `method` and `tenor` are as in `vix`, and say how trades on it are marked.
        """
        return self._services.reference.add_underlying(symbol, calendar, currency, stock, vol_index_of, method, tenor)

    def contracts(self) -> Report:
        """The known listed contracts."""
        return tables.contracts(self._services.contracts.contracts())

    def add_contract(
        self,
        root: str,
        *,
        underlying: str,
        product: str,
        multiplier: Number,
        restate: bool = False,
        **terms: Unpack[services.ContractTerms],
    ) -> str:
        """Adds a listed option or future, for new trades and hedges. Stored trades keep their terms."""
        return self._services.contracts.add(root, underlying, product, multiplier, terms, restate)

    def add_disruption(
        self, symbol: str, date: DateLike, *, level: float | None = None, reason: str | None = None
    ) -> str:
        """The day adds no return. `level` is the final fixing, should postponement run out on that day."""
        return self._services.reference.add_disruption(symbol, date, level, reason)

    def add_closure(
        self, calendar: str, date: DateLike, *, announced: DateLike | None = None, reason: str | None = None
    ) -> str:
        """The exchange did not open as scheduled. Trades agreed before `announced` still count the day."""
        return self._services.calendars.add_closure(calendar, date, announced, reason)

    def calendars(self) -> Report:
        """The stored calendars, and where each ends."""
        return tables.calendars(self._services.calendars.calendars())

    def calendar(self, name: str, *, year: int | None = None) -> Report:
        """A calendar's holidays, closures and half days in one year; by default, this one."""
        return tables.special_days(name, self._services.calendars.special_days(name, year))

    def extend_calendar(
        self,
        name: str,
        *,
        through: DateLike | None = None,
        holidays: Sequence[DateLike] = (),
        reason: str | None = None,
    ) -> str:
        """Refreshes a calendar from the installed library, then by `holidays` up to `through`. No past run moves."""
        return self._services.calendars.extend(name, through, holidays, reason)

    # Market data

    def import_prices(
        self,
        path: File,
        *,
        symbol: str | None = None,
        kind: str = "close",
        split_adjusted: bool = False,
        as_traded: bool = False,
        **how: Unpack[services.ImportOptions],
    ) -> Report:
        """Loads closes, or with `kind="soq"` special opening quotations.

        `split_adjusted` closes are restated for later splits. `as_traded` vouches that each is that day's own price.
        """
        imports = self._services.imports
        return tables.imported(
            imports.prices(path, symbol, kind, how, split_adjusted=split_adjusted, as_traded=as_traded)
        )

    def import_rates(
        self,
        path: File,
        *,
        currency: str | None = None,
        tenor: str | None = None,
        **how: Unpack[services.ImportOptions],
    ) -> Report:
        """Loads zero curves, Treasury's par yields, or series of one tenor each, which join into a curve."""
        return tables.imported(self._services.imports.rates(path, currency, how, tenor))

    def import_dividends(
        self, path: File, *, symbol: str | None = None, **how: Unpack[services.ImportOptions]
    ) -> Report:
        """Loads dividend yields, cash dividends and splits."""
        return tables.imported(self._services.imports.dividends(path, symbol, how))

    def import_futures(
        self,
        path: File,
        *,
        symbol: str | None = None,
        date: DateLike | None = None,
        **how: Unpack[services.ImportOptions],
    ) -> Report:
        """Loads futures' settlement prices."""
        return tables.imported(self._services.imports.futures(path, symbol, date, how))

    def import_fx(self, path: File, *, pair: str | None = None, **how: Unpack[services.ImportOptions]) -> Report:
        """Loads exchange rates."""
        return tables.imported(self._services.imports.fx(path, how, pair))

    def import_variance_quotes(
        self, path: File, *, symbol: str | None = None, **how: Unpack[services.ImportOptions]
    ) -> Report:
        """Loads brokers' variance swap strikes, which pin the curve."""
        return tables.imported(self._services.imports.variance_quotes(path, symbol, how))

    def import_parameters(self, path: File, **how: Unpack[services.ImportOptions]) -> Report:
        """Loads model parameters and choices of model."""
        return tables.imported(self._services.imports.parameters(path, how))

    def import_vega(self, path: File, *, date: DateLike | None = None, **how: Unpack[services.ImportOptions]) -> Report:
        """Loads vega that is held in another system."""
        return tables.imported(self._services.imports.vega(path, date, how))

    def import_limits(self, path: File, **how: Unpack[services.ImportOptions]) -> Report:
        """Loads vega limits."""
        return tables.imported(self._services.imports.limits(path, how))

    def import_disruptions(self, path: File, **how: Unpack[services.ImportOptions]) -> Report:
        """Loads disrupted days."""
        return tables.imported(self._services.imports.disruptions(path, how))

    def import_smiles(
        self,
        path: File,
        *,
        symbol: str | None = None,
        date: DateLike | None = None,
        **how: Unpack[services.ImportOptions],
    ) -> Report:
        """Loads grids of implied vols."""
        return tables.imported(self._services.smile_imports.grids(path, symbol, date, how))

    def import_chain(
        self,
        *paths: File,
        symbol: str | None = None,
        date: DateLike | None = None,
        expiry: DateLike | None = None,
        jobs: int | None = None,
        scheduler: str | None = None,
        **how: Unpack[services.ImportOptions],
    ) -> Report:
        """Loads option quotes, and fits smiles to them. Files of the same day are fitted together.

        `jobs` and `scheduler` are as for `eod`.
        """
        spread = services.Jobs(jobs, scheduler)
        return tables.imported(self._services.smile_imports.chains(paths, symbol, date, expiry, how, spread))

    def kind_of_file(self, path: File) -> str | None:
        """The import that a market file seems to be for, such as `chain`. It is for a person to confirm."""
        return self._services.recognition.kind_of(path)

    def stored_market(self) -> Report:
        """The last close, smile and rates of each underlying in use."""
        return tables.market_reach(self._services.overview.reach())

    def term_history(self, symbol: str, date: DateLike | None = None, *, days: int = 60) -> Report:
        """Variance strikes at fixed tenors, on the last so many `days` that have a smile."""
        return tables.term_history(self._services.overview.term_history(symbol, date, days))

    def withdraw(self, kind: str, name: str, date: DateLike, *, key: str | None = None, reason: str) -> str:
        """Takes back market data entered in error. A closure's date is the day shut; a dividend's, its ex-date."""
        return self._services.reference.withdraw(kind, name, date, key, reason)

    def check(self, date: DateLike | None = None, *, allow_stale: int = 0) -> Report:
        """Faults in the stored data, and what the day's book lacks. By default, the last day with a close or smile."""
        return tables.findings(self._services.checks.check(date, allow_stale))

    def smile(self, symbol: str, date: DateLike | None = None, *, local: bool = False) -> tables.SmileReport:
        """A stored surface, a row an expiry. Vols and the variance strike are annualised ACT/365.

        A volatility index's rows also have forward variance from its own options, beside that from its underlying's.
        With `local`, the rows are Dupire's local vols, by expiry and strike.
        """
        smiles = self._services.smiles.smiles(symbol, date, local=local)
        return tables.local_vols(smiles) if local else tables.smiles(smiles)

    def vix(
        self,
        symbol: str,
        date: DateLike | None = None,
        *,
        through: DateLike | None = None,
        time: dt.time | str = "16:00",
        store_as: str | None = None,
        restate: bool = False,
        method: str | None = None,
        tenor: str | None = None,
    ) -> Report:
        """A volatility index from the stored quotes, with its workings, and the same from the fitted surface.

        `time` is when the quotes were taken, in New York. `store_as` names a volatility index of this
        underlying, whose closes the results become. `method` is `cboe`, `atm` or `atm-calendar`, and the last two
        take a `tenor`, which is 30 days by default. A `symbol` that is an at-the-money index has its own.
        """
        index = self._services.volatility_index
        return tables.index_levels(
            index.levels(
                symbol, date, through=through, time=time, store_as=store_as, restate=restate, method=method, tenor=tenor
            )
        )

    def calibrate(
        self,
        symbol: str,
        date: DateLike | None = None,
        *,
        model: str = "mean-reversion",
        years: float = 10,
        lag: int = 21,
        restate: bool = False,
        dry_run: bool = False,
    ) -> Report:
        """Stores parameters for the underlying, dated `date`, using nothing later.

        `mean-reversion` is fitted to `years` of a volatility index's closes, and `heston` to the day's smiles.
        """
        calibration = self._services.calibration
        fit = calibration.calibrate(symbol, date, model=model, years=years, lag=lag, restate=restate, dry_run=dry_run)
        return tables.calibration(fit)

    # Trades. A change takes the `version` that the user last saw, and refuses if there is a later one.

    def book(
        self,
        trades: services.Trades,
        *,
        dry_run: bool = False,
        reason: str | None = None,
        save_profile: str | None = None,
        **how: Unpack[services.TradeFileOptions],
    ) -> tables.Reviewed:
        """Books all the trades or none. One that is already booked with the same terms is passed over."""
        return tables.booking(
            self._services.booking.book(trades, how, dry_run=dry_run, reason=reason, save_as=save_profile)
        )

    def readings(self, trades: services.Trades, **how: Unpack[services.TradeFileOptions]) -> Report:
        """How `book` would read each loose value, such as 100k or Dec19. Nothing is stored."""
        return tables.readings(self._services.booking.readings(trades, how))

    def profiles(self) -> Report:
        """What each profile that `book` has saved says of a sheet."""
        return tables.profiles(self._services.profiles.profiles())

    def quote(
        self,
        trades: services.Trades,
        date: DateLike | None = None,
        *,
        allow_stale: int = 0,
        spot: services.Sizes | None = None,
        vol: services.Sizes | None = None,
        sticky: str = "strike",
        **how: Unpack[services.TradeFileOptions],
    ) -> Report:
        """What `marks` would show, by default on the latest market. Notes say what was assumed for terms left out.

        With no strike, a trade is struck at market. `spot`, a level or a move such as "-2%", and `vol`, a move in
        points, make the figures indicative. Either may be a mapping by underlying.
        """
        intraday = services.Intraday(spot, vol, sticky)
        return tables.quotes(self._services.quotes.quote(trades, date, allow_stale, intraday, how))

    def what_if(
        self,
        trades: services.Trades,
        date: DateLike | None = None,
        *,
        allow_stale: int = 0,
        spot: services.Sizes | None = None,
        vol: services.Sizes | None = None,
        sticky: str = "strike",
        **how: Unpack[services.TradeFileOptions],
    ) -> dict[str, Report]:
        """The trades' `quote`; and the book's `ladder`, `limits` and `stress`, without them and with them."""
        intraday = services.Intraday(spot, vol, sticky)
        return tables.what_if(self._services.quotes.what_if(trades, date, allow_stale, intraday, how))

    def price(
        self,
        symbol: str,
        date: DateLike | None = None,
        *,
        tenors: Names = (),
        product: str | None = None,
        cap: Number | None = None,
        terms: Mapping[str, Any] | None = None,
        spreads: Number | services.Overrides | None = None,
        allow_stale: int = 0,
        spot: services.Sizes | None = None,
        vol: services.Sizes | None = None,
        sticky: str = "strike",
    ) -> Report:
        """Two-way strikes of new swaps, to `tenors` such as 3M, Dec19 or Dec19/Dec20, by default on the latest market.

        `terms` are any others, such as a corridor's barriers. `spreads` replaces the hedge's bid-offer, in vol points:
        one for all, or by tenor. `spot` and `vol` are as in `quote`.
        """
        request = services.PriceRequest(symbol, tenors, product, cap, terms or {}, spreads)
        return tables.prices(
            self._services.prices.price(request, date, allow_stale, services.Intraday(spot, vol, sticky))
        )

    def trades(self, *, cancelled: bool = False, **where: Unpack[Where]) -> Report:
        """Each trade's latest terms, as they were given, with the defaults that booking fixed, and how much is left."""
        return tables.trades(self._services.trade_list.listed(where, cancelled=cancelled))

    def search_trades(
        self,
        text: str = "",
        date: DateLike | None = None,
        *,
        sort: str = "trade_id",
        page: int = 1,
        page_size: int | None = None,
        cancelled: bool = False,
        live: bool = False,
        **where: Unpack[Where],
    ) -> tables.SearchReport:
        """Trades with each word of `text` in an id, name, label or product, and their marks of `date`.

        `sort` is a column, after a minus sign for descending. `live` leaves out trades that had ended by that day.
        """
        request = services.BlotterRequest(text, sort, cancelled, live, page, page_size)
        return tables.blotter_page(self._services.search.search(request, date, where))

    def trade_life(self, trade_id: str) -> Report:
        """A trade's value, realised and implied vol, and P&L since it was made, at each close that marked it."""
        return tables.trade_life(self._services.life.life(trade_id))

    def trade(self, trade_id: str, date: DateLike | None = None) -> dict[str, Report]:
        """Its terms, history, fixings, cash flows and mark, as of `date` or else the last day that has marks."""
        return tables.trade_detail(self._services.blotter.detail(trade_id, date))

    def amend(
        self, trade_id: str, terms: Mapping[str, Any], *, reason: str, version: int | None = None
    ) -> tables.Reviewed:
        """Corrects terms, from the trade date on. None removes one. Defaults follow the new terms."""
        return tables.revision(self._services.lifecycle.amend(trade_id, terms, reason, version))

    def cancel(self, trade_id: str, *, reason: str, version: int | None = None) -> Report:
        """For a trade booked in error: it is as if it had never been."""
        return self._revise(trade_id, volrisk.Trade.cancel, reason, version)

    def terminate(
        self,
        trade_id: str,
        date: DateLike,
        *,
        fee: Number | None = None,
        at: Number | None = None,
        fraction: Number = 1,
        fee_date: DateLike | None = None,
        reason: str = "",
        version: int | None = None,
        dry_run: bool = False,
    ) -> tables.Reviewed:
        """Ends `fraction` of what is left of each payment due after `date`, such as 0.5 or "50%".

        Give the `fee`, which is negative if we pay it, or the vol that a swap is unwound `at`. Only a dry run needs
        no `reason`.
        """
        ending = services.Ending(date, fee, at, fraction, fee_date)
        return tables.revision(self._services.lifecycle.terminate(trade_id, ending, reason, version, dry_run=dry_run))

    def exercise(
        self,
        trade_id: str,
        *,
        lapse: bool = False,
        straddle_strike: Number | None = None,
        reason: str,
        version: int | None = None,
    ) -> Report:
        """Records the holder's decision in place of the automatic rule, and a delivered straddle's strike."""
        return self._revise(
            trade_id, lambda trade: trade.exercise(lapse=lapse, straddle_strike=straddle_strike), reason, version
        )

    def revert(self, trade_id: str, to_version: int, *, reason: str, version: int | None = None) -> tables.Reviewed:
        """Undoes later amendments, terminations, decisions or a cancellation, by a copy of an earlier version."""
        return self._revise(trade_id, lambda trade: trade.revert(to_version), reason, version)

    def _revise(
        self, trade_id: str, step: Callable[[volrisk.Trade], volrisk.Trade], reason: str, version: int | None
    ) -> tables.Reviewed:
        return tables.revision(self._services.lifecycle.revise(trade_id, step, reason, version))

    def cashflows(
        self, date: DateLike | None = None, *, since: DateLike | None = None, net: bool = False, **where: Unpack[Where]
    ) -> Report:
        """Payments as known at the close of `date`, past ones included unless they were made before `since`.

        We receive a positive amount. `net` adds them by counterparty, currency and date.
        """
        payments = self._services.blotter.payments(date, since, where)
        return tables.net_payments(payments.netted()) if net else tables.payments(payments)

    # Marks and P&L

    def eod(
        self,
        date: DateLike,
        through: DateLike | None = None,
        *,
        allow_stale: int = 0,
        reason: str | None = None,
        progress: Callable[[int, int], None] | None = None,
        jobs: int | None = None,
        scheduler: str | None = None,
        explain: bool | None = None,
    ) -> Report:
        """Marks every live trade and stores a run, for each trading day that has no up-to-date one.

        `allow_stale` is in trading days. `reason` is needed to restate a day that is signed off. `progress` is
        called with the days done and the days in all. Days are priced in so many `jobs` on this machine, or on the
        Dask cluster whose `scheduler` has this address, with the same figures. `explain` says whether a new run
        keeps its P&L explain, so that reports need not work it out. By default, one of up to 20,000 live trades does.
        """
        spread = services.Jobs(jobs, scheduler)
        closed = self._services.end_of_day.close(date, through, allow_stale, reason, progress, spread, explain)
        return tables.end_of_day(closed)

    def marks(self, date: DateLike | None = None, *, currency: str | None = None, **where: Unpack[Where]) -> Report:
        """Each trade's value, greeks and workings."""
        return tables.marks(self._services.marks.marks(date, currency, where))

    def pnl(
        self,
        date: DateLike | None = None,
        *,
        since: DateLike | None = None,
        by: Names = (),
        currency: str | None = None,
        **where: Unpack[Where],
    ) -> Report:
        """The change in value, plus cash, since the run before: or since the close of a day, or this `month` or `year`.

        Each trade's is split by cause, and set against what the greeks of the day before predicted. They are added up
        `by` any of book, strategy, trader, counterparty, underlying, product and date.
        """
        if by:
            return tables.grouped_pnl(self._services.pnl.grouped(date, since, by, currency, where))
        return tables.pnl(self._services.pnl.pnl(date, since, currency, where))

    def daily(
        self, date: DateLike | None = None, *, currency: str | None = None, brief: bool = False, **where: Unpack[Where]
    ) -> tables.DailyReport:
        """Value, P&L and exceptions, with the day's risk. Hedges, limits and payments keep their own currencies.

        `brief` leaves out the hedge, the stress and the payments, which take most of the time on a large book.
        """
        return tables.daily(self._services.daily.daily(date, currency, where, brief=brief))

    def to_do(self, date: DateLike | None = None) -> Report:
        """A day's missing data, end of day and sign-off. By default, the last day with a close or smile."""
        return tables.to_do(self._services.to_do.to_do(date))

    # Risk

    def vega(
        self, date: DateLike | None = None, *, by: Names = (), currency: str | None = None, **where: Unpack[Where]
    ) -> Report:
        """Vega by underlying and bucket, and `by` book, counterparty or product, or else by strike."""
        return tables.vega(self._services.vega.vega(date, by, currency, where))

    def vega_by_trade(
        self,
        symbol: str,
        date: DateLike | None = None,
        *,
        bucket: str | None = None,
        strike: str | None = None,
        most: int | None = None,
        currency: str | None = None,
        **where: Unpack[Where],
    ) -> Report:
        """The trades behind an underlying's vega, or one `bucket` or `strike` of it. Past the `most` largest, a sum."""
        found = self._services.vega_by_trade.vega(
            symbol, date, where, bucket=bucket, strike=strike, most=most, currency=currency
        )
        return tables.vega_by_trade(found)

    def greeks(
        self,
        date: DateLike | None = None,
        *,
        by: Names = "underlying",
        currency: str | None = None,
        spot: services.Sizes | None = None,
        vol: services.Sizes | None = None,
        sticky: str = "strike",
        **where: Unpack[Where],
    ) -> Report:
        """Value and greeks of booked trades, by any of book, counterparty, underlying and product.

        With `spot` or `vol`, as in `quote`, they are indicative: the book is priced again on those moves.
        """
        return tables.greeks(
            self._services.exposures.greeks(date, by, currency, where, services.Intraday(spot, vol, sticky))
        )

    def limits(self, date: DateLike | None = None, *, book: str | None = None, currency: str | None = None) -> Report:
        """Net vega against each limit. A limit is in the currency that its vega is shown in."""
        return tables.limits(self._services.limits.uses(date, book, currency))

    def models(self, date: DateLike | None = None, **where: Unpack[Where]) -> Report:
        """A row for each trade and model. `difference` is from the mark, and `range` from lowest to highest.

        `model_low` and `model_high` span only the mark and the `credible` models, as in `marks`.
        """
        return tables.model_risk(self._services.model_risk.ranges(date, where))

    def dispersion(
        self,
        weights: File,
        date: DateLike | None = None,
        *,
        index: str | None = None,
        book: str | None = None,
        strategy: str | None = None,
        options: ReadOptions | None = None,
    ) -> Report:
        """Each strategy's implied, realised and dealt correlation, in points, and its P&L for a point more.

        `weights` has the columns symbol and weight. `index` says whose they are, or picks one of several.
        """
        where = Where(book=book, strategy=strategy)
        return tables.dispersion(self._services.dispersion.correlations(weights, date, index, where, options))

    def stress(
        self,
        date: DateLike | None = None,
        *,
        spot: Sequence[float] = SPOT_AXIS,
        vol: Sequence[float] = VOL_AXIS,
        sticky: str = "strike",
        by: Names = (),
        currency: str | None = None,
        **where: Unpack[Where],
    ) -> Report:
        """P&L for each pair of a move in spot, in percent, and a move in all vols, in points."""
        grid = self._services.stress.grid(date, where, spot=spot, vol=vol, sticky=sticky, by=by, currency=currency)
        return tables.stress(grid)

    def stress_scenarios(
        self,
        file: File,
        date: DateLike | None = None,
        *,
        options: ReadOptions | None = None,
        sticky: str = "strike",
        by: Names = (),
        currency: str | None = None,
        **where: Unpack[Where],
    ) -> Report:
        """P&L for each scenario in a file."""
        stress = self._services.stress
        return tables.stress(
            stress.scenarios(file, date, where, options=options, sticky=sticky, by=by, currency=currency)
        )

    def replay(
        self,
        start: DateLike,
        end: DateLike,
        date: DateLike | None = None,
        *,
        by: Names = (),
        currency: str | None = None,
        **where: Unpack[Where],
    ) -> Report:
        """The book of `date`, left alone while the moves from the close of `start` to that of `end` come again.

        `pnl` is the P&L so far, and `day_pnl` that day's part of it.
        """
        return tables.replay(self._services.stress.replay(start, end, date, where, by=by, currency=currency))

    def var(
        self,
        date: DateLike | None = None,
        *,
        confidence: float = 99,
        days: int = 500,
        by: Names = "trade",
        currency: str | None = None,
        **where: Unpack[Where],
    ) -> Report:
        """One-day VaR and expected shortfall, as contributions that add up in each currency. A loss is positive."""
        losses = self._services.var.var(date, where, confidence=confidence, days=days, by=by, currency=currency)
        return tables.value_at_risk(losses)

    def var_scenarios(
        self,
        date: DateLike | None = None,
        *,
        days: int = 500,
        by: Names = (),
        currency: str | None = None,
        **where: Unpack[Where],
    ) -> Report:
        """The P&L that each past day's moves would bring: what `var` ranks."""
        return tables.historical_pnl(
            self._services.var.historical_pnl(date, where, days=days, by=by, currency=currency)
        )

    def var_backtest(
        self,
        since: DateLike,
        date: DateLike | None = None,
        *,
        confidence: float = 99,
        days: int = 500,
        currency: str | None = None,
        **where: Unpack[Where],
    ) -> Report:
        """Each close's VaR from `since` on, against the next day's P&L on the same positions, with Kupiec's test."""
        tested = self._services.var_backtest
        return tables.var_backtest(
            tested.backtest(since, date, where, confidence=confidence, days=days, currency=currency)
        )

    # Hedges

    def hedge(
        self,
        date: DateLike | None = None,
        *,
        instruments: Names = (),
        maturities: Names = (),
        tolerance: float | str | None = None,
        weighted: bool = False,
        max_trades: int | None = None,
        lots: services.Overrides | None = None,
        spreads: services.Overrides | None = None,
        time_limit: float = 10.0,
        listed: bool = False,
        min_size: float | None = None,
        delta: bool = False,
        future_multipliers: services.Overrides | None = None,
        stress: bool = True,
        test_through: DateLike | None = None,
        hedge_book: str | None = None,
        dealer: str = "dealer",
        **where: Unpack[Where],
    ) -> tables.Hedge:
        """At-market variance swaps that flatten each bucket.

        Given any argument from `instruments` to `lots`, it finds instead the cheapest whole lots that bring each
        bucket, or else net `weighted` vega, inside `tolerance`: money, or a share of gross vega such as "2%".
        `lots` and `spreads` are keyed such as "straddle" or "straddle:3M". The limits on trades and seconds are
        for each underlying.

        `listed` ends hedges on listed expiries, and drops swaps under `min_size`. `delta` adds futures, in
        contracts. `stress=False` leaves out the check on the stress grid, which is most of the time on a large
        book. With `test_through`, the rows are the daily P&L to that day, without the hedge and with it.
        """
        request = services.HedgeRequest(
            instruments=instruments,
            maturities=maturities,
            tolerance=tolerance,
            weighted=weighted,
            max_trades=max_trades,
            lots=lots,
            spreads=spreads,
            time_limit=time_limit,
            listed=listed,
            min_size=min_size,
            delta=delta,
            future_multipliers=future_multipliers,
            stress=stress,
        )
        dealing = services.Dealing(hedge_book, dealer)
        if test_through:
            return tables.tested_hedge(self._services.hedges.tested(date, request, dealing, where, test_through))
        return tables.hedge(self._services.hedges.hedge(date, request, dealing, where))

    def scenario_hedge(
        self,
        date: DateLike | None = None,
        *,
        to_vol: float | str,
        from_vol: float | str | None = None,
        maturity: str | None = None,
        spreads: services.Overrides | None = None,
        hedge_book: str | None = None,
        dealer: str = "dealer",
        **where: Unpack[Where],
    ) -> tables.Hedge:
        """For each underlying, the variance swap whose payment at `to_vol` offsets what the book then makes.

        It is struck at `from_vol`, by default its fair strike, and by default ends on the largest bucket.
        Notionals are negative for a short.
        """
        swaps = self._services.hedges.scenario(
            date,
            services.Dealing(hedge_book, dealer),
            where,
            to_vol=to_vol,
            from_vol=from_vol,
            maturity=maturity,
            spreads=spreads,
        )
        return tables.scenario_hedge(swaps)

    def strip(
        self,
        date: DateLike | None = None,
        *,
        trade: str | None = None,
        multiplier: float = AS_LISTED,
        lowest: float = 0.0,
        highest: float = 1000.0,
        hedge_book: str | None = None,
        dealer: str = "dealer",
        **where: Unpack[Where],
    ) -> tables.Proposal:
        """The options and futures that offset one variance swap, or all: their strip, sold if they are long.

        `lowest` and `highest` limit the strikes, in percent of the forward. Unless it is given, `multiplier` is that
        of each underlying's listed option, or else 100.
        """
        plan = self._services.strips.strip(
            date,
            services.Dealing(hedge_book, dealer),
            where,
            trade_id=trade,
            multiplier=multiplier,
            lowest=lowest,
            highest=highest,
        )
        return tables.strip(plan)

    def backtest(
        self,
        symbol: str,
        since: DateLike,
        through: DateLike,
        *,
        lowest: float = 50.0,
        highest: float = 150.0,
        step: float = 1.0,
    ) -> Report:
        """Realised variance less what a strip hedged at each close would have paid, split by cause.

        Strikes are in percent of the first close, and run out from it in steps. Only closes are needed.
        """
        backtests = self._services.backtests
        return tables.backtest(backtests.backtest(symbol, since, through, lowest=lowest, highest=highest, step=step))

    # The middle office

    def statement(
        self,
        counterparty: str,
        date: DateLike | None = None,
        *,
        since: DateLike | None = None,
        sender: str | None = None,
    ) -> tables.StatementReport:
        """A counterparty's open trades, values and payments, from its side. `reports.statement` makes the file to send.

        Trades that have ended show their payments from `since`, or else the month's first day. `sender` is our name.
        """
        return tables.statement(self._services.statements.statement(counterparty, date, since, sender))

    def reconcile(
        self,
        file: File,
        counterparty: str,
        date: DateLike | None = None,
        *,
        signs: str | None = None,
        tolerance: float | str | None = None,
        vol_tolerance: float | str | None = None,
        options: ReadOptions | None = None,
    ) -> Report:
        """A counterparty's statement against our marks, with the likeliest cause of each break. Values are our side's.

        `signs` says whose side the file is from, "theirs" or "ours", where its own evidence does not. A difference
        is allowed up to `tolerance` in money or `vol_tolerance` in vol points, whichever is more; by default, 0.01.
        """
        result = self._services.reconciliation.reconcile(
            file, counterparty, date, signs=signs, tolerance=tolerance, vol_tolerance=vol_tolerance, options=options
        )
        return tables.reconciliation(result)

    # Users. Roles bind the web desk: whoever can open the database itself is taken on trust.

    def users(self) -> Report:
        """Each user's role and status."""
        return tables.users(self.get_users())

    def get_users(self) -> list[User]:
        """Every user, disabled ones too, by name."""
        return self._services.users.users()

    def add_user(self, name: str, *, role: str, password: str | None = None) -> str:
        """Adds a viewer, trader, controller or admin. One with no password can use only API tokens."""
        return self._services.users.add(name, role, password)

    def set_password(self, name: str, password: str) -> str:
        """Sets a user's password, which ends their logins."""
        return self._services.users.set_password(name, password)

    def set_role(self, name: str, *, role: str) -> str:
        """Gives a user another role, which ends their logins."""
        return self._services.users.set_role(name, role)

    def disable_user(self, name: str) -> str:
        """Ends a user's logins, and revokes their tokens."""
        return self._services.users.disable(name)

    def enable_user(self, name: str) -> str:
        """Lets a disabled user log in again."""
        return self._services.users.enable(name)

    def tokens(self) -> Report:
        """Each API token's number, user and status."""
        return tables.tokens(self._services.users.tokens())

    def issue_token(self, name: str, *, label: str | None = None) -> str:
        """A new API token for a user. Only its hash is stored."""
        return self._services.users.issue_token(name, label)

    def revoke_tokens(self, name: str, *, token: int | None = None) -> str:
        """Ends the user's token of that number, or else all of them."""
        return self._services.users.revoke(name, token)

    def user_with_password(self, name: str, password: str) -> User | None:
        """The enabled user whose name and password these are."""
        return self._services.users.with_password(name, password)

    def user_with_token(self, token: str) -> User | None:
        """The enabled user who holds this API token."""
        return self._services.users.with_token(token)

    def four_eyes(self) -> bool:
        """Whether a user who changed a day's trades must leave its sign-off to another."""
        return self._services.users.four_eyes()

    def set_four_eyes(self, on: bool, *, reason: str | None = None) -> str:
        """Turns that rule on or off."""
        return self._services.users.set_four_eyes(on, reason)

    # Runs and the log

    def log(self, *, last: int | None = None) -> Report:
        """Every change, or only so many of the latest: who, when, what and why."""
        return tables.log(self._services.audit.log(last))

    def runs(self, date: DateLike | None = None) -> Report:
        """Every run, or one day's, and whether it is current."""
        return tables.runs(self._services.audit.runs(date))

    def sign_off(self, date: DateLike, *, reason: str | None = None, run: int | None = None) -> str:
        """Fixes the day's reports, and gives the seal. A restatement then needs a reason, as do failed trades.

        With the number of the `run` that the signer looked at, it refuses if the day has a later one.
        """
        return self._services.audit.sign_off(date, reason, run)

    def diff_runs(self, first: services.RunLike, second: services.RunLike | None = None) -> Report:
        """The marks that moved between two runs, given by number or date. One date means its last two runs."""
        return tables.run_difference(self._services.audit.difference(first, second))

    def verify_runs(
        self, *runs: services.RunLike, differences: bool = False, jobs: int | None = None, scheduler: str | None = None
    ) -> tables.VerificationReport:
        """Recomputes runs, by default all, from what was known then. With `differences`, it has a row for each.

        Each is `confirmed`, by an `earlier_method`, `differs` or is `altered`. Only the first two have `passed`.
        `jobs` and `scheduler` are as for `eod`.
        """
        result = self._services.audit.verify(runs, services.Jobs(jobs, scheduler))
        return tables.verified_differences(result) if differences else tables.verification(result)

    def verify_database(self, *, seal: str | None = None) -> tables.IntegrityReport:
        """Checks that no record or trigger was altered. A `seal` kept elsewhere also shows a cut or rebuilt chain."""
        return tables.integrity(self._services.integrity.verify(seal))

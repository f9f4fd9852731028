"""Two-way strikes for a run of new swaps."""

import datetime as dt
import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from volrisk.arguments import DateLike, Names, Number, split_names
from volrisk.books.mark import MarkedTrade, Marks
from volrisk.books.ticket import Ticket, TicketWriter
from volrisk.common.grouping import gathered
from volrisk.common.phrases import some
from volrisk.errors import InputError, MarketDataError
from volrisk.market.assembly import market_on
from volrisk.market.calendar import as_date
from volrisk.market.reference import ReferenceData
from volrisk.market.snapshot import Market
from volrisk.notices import Action, Notice, first_few
from volrisk.pricing.portfolio import Portfolio
from volrisk.pricing.scenarios import View
from volrisk.pricing.units import POINT
from volrisk.products.base import Product, TermsError
from volrisk.products.catalog import PRODUCTS
from volrisk.products.realized import VarianceSwap
from volrisk.products.swaps import BasisSwap, ImpliedVolSwap
from volrisk.readers.tables.cells import CellError
from volrisk.readers.words import Maturities, in_argument, read_cap, read_product, read_ticker
from volrisk.risk.marking import mark
from volrisk.services.caveats import Caveats
from volrisk.services.hedging.choices import Overrides
from volrisk.services.trades.interpreter import Interpreter
from volrisk.services.valuation.bid_offer import BidOffer
from volrisk.services.valuation.end_of_day import check_allow_stale
from volrisk.services.valuation.indicative import Indicative, Intraday
from volrisk.services.valuation.open_terms import QuoteWriter
from volrisk.services.valuation.pricing_day import pricing_day
from volrisk.storage.unit_of_work import UnitOfWork

USUAL_TENORS = ("1M", "2M", "3M", "6M", "9M", "1Y", "18M", "2Y")
_USUAL_FORWARDS = ("1M/2M", "1M/3M", "3M/6M", "6M/9M", "6M/1Y", "1Y/2Y")
RUN_TERMS = {name: kind.run_terms for name, kind in PRODUCTS.items() if kind.run_terms}  # Of the swaps that it prices

_MOST_TENORS = 500
_DECEMBERS = 3
# The run sets these itself.
_SET_BY_THE_RUN = ("product", "underlying", "trade_date", "strike", "spread", "cap")
_SET_BY_TENORS = tuple(term for terms in RUN_TERMS.values() for term in terms)


@dataclass(frozen=True)
class PriceRequest:
    """Which swaps to price, in a user's words."""

    symbol: str
    tenors: Names = ()
    product: str | None = None
    cap: Number | None = None
    terms: Mapping[str, Any] = field(default_factory=dict)
    spreads: Number | Overrides | None = None


class Price(NamedTuple):
    """One swap's strikes in vol points, which are None if it cannot be priced. `atm_vol` is annualised ACT/365."""

    tenor: str
    start_date: dt.date
    end_date: dt.date
    bid: float | None
    mid: float | None
    offer: float | None
    atm_vol: float | None


@dataclass(frozen=True)
class PriceRun:
    """A price for each tenor. `terms` are what the swaps have besides their product, dates and strike."""

    date: dt.date
    symbol: str
    product: str
    terms: Mapping[str, Any]
    prices: list[Price]
    indicative: Indicative | None
    caveats: Caveats


class _Tenor(NamedTuple):
    name: str
    start: dt.date
    end: dt.date


@dataclass(frozen=True)
class PriceService:
    """Prices new swaps as booking and an end of day would, so that one struck at mid is marked at zero."""

    _work: UnitOfWork

    def price(self, request: PriceRequest, date: DateLike | None, allow_stale: int, intraday: Intraday) -> PriceRun:
        """It needs no run and no trade."""
        check_allow_stale(allow_stale)
        with self._work.reading() as store:
            reference = store.reference
            symbol = _symbol(request.symbol, reference)
            kind, terms = _swap(request, symbol, reference)
            day = pricing_day(store.market, date, [symbol], allow_stale)
            close = market_on(store.market, day.date, allow_stale)
            maturities = Maturities.on(symbol, day.date, reference)
            if kind.fixes_at_start:
                tenors = _forward_tenors(request.tenors, maturities, close)
            else:
                tenors = _tenors(request.tenors, maturities, close)
            bid_offer = BidOffer(kind, request.spreads, [tenor.name for tenor in tenors])
            writer = QuoteWriter(reference)
            interpreter = Interpreter(reference, writer)
            swap = {"product": kind.product_name(), "book": "quote", "counterparty": "quote", "trade_date": day.date}
            on = {} if kind is BasisSwap else {"underlying": symbol}
            tickets = [_ticket(interpreter, writer, swap | on | terms, tenor) for tenor in tenors]
            market, indicative = intraday.applied(close, reference, tickets[0].product.symbols)
            valuation = mark(Portfolio([ticket.product for ticket in tickets]), market.for_new_trades)
            vols = _at_the_money(market, reference.smile_symbol(symbol), tenors)
        marks = Marks(day.date, list(map(MarkedTrade.of, tickets)), valuation)
        prices = [
            Price(*tenor, *bid_offer.around(priced.fair_strike, tenor.name), vol)
            for tenor, priced, vol in zip(tenors, marks, vols, strict=True)
        ]
        failures = gathered((priced.failure, priced.trade.trade_id) for priced in marks if priced.failure)
        if marks.failed == len(marks) and close[reference.smile_symbol(symbol)].gaps:
            raise MarketDataError(next(iter(failures)))
        warnings = [why.prefixed("{tenors}:", tenors=some(names)) for why, names in failures.items()]
        warnings += indicative.blamed_for(failures) if indicative else ()
        caveats = Caveats(
            notes=(*day.notes, bid_offer.note, *first_few(list(_remarks(marks)), "remarks")),
            warnings=first_few([*day.warnings, *warnings, *writer.cautions], "warnings"),
            failed=marks.failed,
        )
        return PriceRun(day.date, symbol, kind.product_name(), terms, prices, indicative, caveats)


def _symbol(text: str, reference: ReferenceData) -> str:
    with suppress(CellError):
        ticker = read_ticker(text, reference)
        if not (ticker.month or ticker.expiry):
            return ticker.underlying
    return reference.underlying(text.strip().upper()).symbol


def _swap(request: PriceRequest, symbol: str, reference: ReferenceData) -> tuple[type[Product], dict[str, Any]]:
    """The product, and the terms that all its tenors share."""
    terms = {name: value for name, value in request.terms.items() if value is not None}
    if taken := [name for name in (*_SET_BY_THE_RUN, *_SET_BY_TENORS) if name in terms]:
        template = (
            "A run sets {term} itself: see {option.product}, {option.tenors} and {option.cap}. "
            "To price one trade on its own terms, use {quote}."
        )
        raise InputError.of("bad_argument", template, term=taken[0], quote=Action("quote"))
    if request.cap is not None:
        with in_argument("cap"):
            terms["cap"] = read_cap(str(request.cap))
    price = reference.smile_symbol(symbol)
    if not request.product:
        return VarianceSwap if symbol == price else ImpliedVolSwap, terms
    with in_argument("product"):
        name, qualifiers = read_product(request.product)
    if name not in RUN_TERMS:
        template = "{product} is not a swap. Use one of: {swaps}; or price it with {quote}."
        raise InputError.of("bad_choice", template, product=name, swaps=", ".join(RUN_TERMS), quote=Action("quote"))
    if qualifiers:
        template = "{given!r} says more than a product. Give {product}, and the rest by {option.cap} or other terms."
        raise InputError.of("bad_choice", template, given=request.product, product=name)
    if PRODUCTS[name] is BasisSwap:
        index = next(iter([symbol] if symbol != price else reference.thirty_day_indices_of(price)), None)
        terms = {"receive_leg": f"realized:{price}", **({"pay_leg": f"implied:{index}"} if index else {}), **terms}
    return PRODUCTS[name], terms


def _tenors(given: Names, maturities: Maturities, close: Market) -> list[_Tenor]:
    """A swap that has no start of its own starts at the close, or at the next if the exchange was shut."""
    today = maturities.days.roll(close.date)
    names = [name for name in split_names(given) if name]
    if not names:
        return _usual_run(maturities, today, close)
    if len(names) > _MOST_TENORS:
        raise InputError.of("bad_argument", "{option.tenors} takes {most} at most.", most=_MOST_TENORS)
    tenors = []
    for name in names:
        with in_argument("tenors"):
            start, end = maturities.span(name)
        tenor = _Tenor(name, start or today, end)
        if not today <= tenor.start < tenor.end:
            raise InputError.of(
                "bad_maturity",
                "{tenor} would run from {start} to {end}. A new swap starts on {today} or later, and ends after it "
                "starts. For one that has begun, use {quote}.",
                tenor=name,
                start=tenor.start,
                end=end,
                today=today,
                quote=Action("quote"),
            )
        tenors.append(tenor)
    return tenors


def _usual_run(maturities: Maturities, today: dt.date, close: Market) -> list[_Tenor]:
    """The usual tenors and the next Decembers, as far as the smile is quoted."""
    decembers = [f"Dec{year % 100:02}" for year in range(today.year, today.year + _DECEMBERS)]
    run = []
    for name in (*USUAL_TENORS, *decembers):
        with suppress(CellError):  # Some exchanges' expiries are not known.
            run.append(_Tenor(name, today, maturities.date(name)))
    run = sorted((tenor for tenor in run if tenor.end > today), key=lambda tenor: tenor.end)
    return _within_the_smile(run, maturities, today, close)


def _forward_tenors(given: Names, maturities: Maturities, close: Market) -> list[_Tenor]:
    """For a contract that fixes at the start of its period, which must be after today."""
    today = maturities.days.roll(close.date)
    if not any(split_names(given)):
        return _within_the_smile(_tenors(_USUAL_FORWARDS, maturities, close), maturities, today, close)
    tenors = _tenors(given, maturities, close)
    if spot := [tenor.name for tenor in tenors if tenor.start <= close.date]:
        template = "{tenors} would fix today. Give the expiry and then the straddle's, such as 3M/6M or Jun26/Dec26."
        raise InputError.of("bad_maturity", template, tenors=some(spot))
    return tenors


def _within_the_smile(run: list[_Tenor], maturities: Maturities, today: dt.date, close: Market) -> list[_Tenor]:
    last_expiry = as_date(close[maturities.underlying.smile_symbol].surface.expiries[-1])
    # A tenor that only just outlives the last expiry belongs to the run.
    reach = last_expiry + (last_expiry - today) / 10
    return [tenor for tenor in run if tenor.end <= reach] or run[:1]


def _ticket(interpreter: Interpreter, writer: TicketWriter, terms: Mapping[str, Any], tenor: _Tenor) -> Ticket:
    try:
        first, last = RUN_TERMS[terms["product"]]
        dates = {"trade_id": tenor.name, first: tenor.start, last: tenor.end}
        return writer.ticket(interpreter.product({**terms, **dates}), interpreter.currency)
    except TermsError as error:
        faults = (Notice.of(why, "bad_term").prefixed("{term}:", term=term) for term, why in error.faults)
        raise InputError(Notice.joined(faults).prefixed("{tenor} cannot be priced.", tenor=tenor.name)) from None


def _at_the_money(market: Market, symbol: str, tenors: Sequence[_Tenor]) -> list[float | None]:
    """The implied vol at the forward over each period: for a forward start, the forward vol."""
    view = View(market, symbol)
    days = np.array([[tenor.start.toordinal(), tenor.end.toordinal()] for tenor in tenors]).T
    with np.errstate(all="ignore"):
        vols = np.sqrt(np.diff(view.variance(days)[0], axis=0) / np.diff(view.surface.years(days), axis=0))[0] / POINT
    return [vol if math.isfinite(vol) else None for vol in vols.tolist()]


def _remarks(marks: Marks) -> Iterator[Notice]:
    """Each remark once, with its tenors unless all have it."""
    by_remark = gathered((remark, priced.trade.trade_id) for priced in marks for remark in priced.remarks)
    for remark, tenors in by_remark.items():
        if len(tenors) == len(marks):
            yield remark.as_sentence()
        else:
            yield remark.followed_by(Notice("tenors", "({tenors}).", tenors=some(tenors)))

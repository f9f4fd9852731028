"""Tells a reader the clock at each underlying's exchange."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from volrisk.market.clocks import Clock, exchange_clock
from volrisk.market.reference import ReferenceData
from volrisk.readers.options import ReadOptions

if TYPE_CHECKING:  # A worker that reads files need not wait for SQLAlchemy to load.
    from volrisk.storage.unit_of_work import UnitOfWork


def at_exchanges(work: "UnitOfWork", options: ReadOptions | None, given: str | None = None) -> ReadOptions:
    """The options, able to date a time with a zone. A `given` symbol is that of every row that will be kept."""
    with work.reading() as store:
        reference = replace(store.reference, calendars={})  # Their names will do, and workers may be sent this.
    return replace(options or ReadOptions(), clock_of=partial(_clock_of, reference, given))


def _clock_of(reference: ReferenceData, given: str | None, symbol: str | None) -> Clock | None:
    from volrisk.readers.market.scope import given_symbol

    name = given_symbol(given) if given else symbol
    underlying = reference.underlyings.get(reference.closing_like(name or ""))
    return exchange_clock(underlying.calendar) if underlying else None

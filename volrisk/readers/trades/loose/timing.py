"""A trade's dates, from whichever columns give them: one Maturity serves every product."""

import datetime as dt
from dataclasses import dataclass, replace

from volrisk.market.contracts import FUTURES, ON_VOLATILITY_INDICES
from volrisk.products.catalog import PRODUCTS
from volrisk.readers.tables.cells import CellError
from volrisk.readers.tables.names import is_tenor
from volrisk.readers.trades.loose.draft import Draft, as_word
from volrisk.readers.trades.loose.instrument import DATES
from volrisk.readers.words import Maturities
from volrisk.readers.words.maturities import is_month, split_pair

ENDS = ("expiry", "end_date", "max_expiry", "maturity", "contract_month", "tenor")
_PAYMENTS = ("payment_date", "premium_date")
_ROUGHLY = 0.25  # A tenor beside a date only labels it, and may be out by this share of its length.
_LEAST_LEEWAY = 7


def read_dates(draft: Draft) -> None:
    """Sets the trade date, and then the dates that are counted from it."""
    draft.read("trade_date", _plain_date)
    for role in _PAYMENTS:
        draft.read(role, _plain_date)
    timing = _Timing(draft, _maturities(draft))
    if draft.ticker and draft.ticker.month and "expiry" not in draft.spoilt:
        role = draft.source["underlying"]
        draft.given[role] = draft.ticker.month
        draft.read(role, timing.read_end, DATES)
    draft.read("start_date", timing.read_start, DATES)
    if is_month(str(draft.given.get("contract", ""))) and draft.given["contract"] not in draft.reference.contracts:
        draft.read("contract", timing.read_end, DATES)
    for role in ENDS:
        draft.read(role, timing.read_end, DATES)
    draft.read("straddle_expiry", timing.read_end)


def _plain_date(draft: Draft, role: str, cell: object) -> None:
    if isinstance(cell, dt.date):
        draft.terms[role] = dt.date(cell.year, cell.month, cell.day)
    else:
        word = as_word(cell)
        draft.put(role, word.spelling.date(word.text), role)


def _maturities(draft: Draft) -> list[Maturities]:
    """A reader for each underlying. There are none if those or the trade date are at fault."""
    named = (str(draft.terms.get(term) or draft.given.get(term, "")) for term in PRODUCTS[draft.product].symbol_terms)
    symbols = [name.rpartition(":")[2].strip().upper() for name in named]
    today = draft.terms.get("trade_date")
    if today is None or not all(symbol in draft.reference.underlyings for symbol in symbols):
        return []
    return [Maturities.on(symbol, today, draft.reference) for symbol in symbols]


@dataclass
class _Timing:
    """Every product has a last date. A swap has a start too, and an option on a straddle its own expiry."""

    draft: Draft
    readers: list[Maturities]

    def __post_init__(self) -> None:
        fields = self.draft.fields
        self._is_straddle = "straddle_expiry" in fields
        self._first = "expiry" if self._is_straddle else "start_date"
        self._last = next((term for term in reversed(DATES) if term in fields), "end_date")
        self._starts_by_tenor = False

    def read_start(self, draft: Draft, role: str, cell: object) -> None:
        if str(cell).lower() == "spot":
            return
        if isinstance(cell, dt.date):
            day, how = dt.date(cell.year, cell.month, cell.day), ""
        elif reader := self._reader(cell):
            day, how = reader.date(str(cell)), self._how(str(cell))
            self._starts_by_tenor = is_tenor(str(cell))
        else:
            return
        # A sheet with Start and End for every product has the trade date as an option's start.
        if "start_date" in draft.fields or day != draft.terms.get("trade_date"):
            draft.put(self._first, day, role, how)

    def read_end(self, draft: Draft, role: str, cell: object) -> None:
        term = self._term_for(role)
        if isinstance(cell, dt.date):
            draft.put(term, dt.date(cell.year, cell.month, cell.day), role)
            return
        text = as_word(cell).text
        if role == "contract_month" and role in draft.fields and is_month(text) and text[:4].isdigit():
            draft.terms[role] = text
            return
        reader = self._reader(cell)
        if reader is None:
            return
        if pair := split_pair(text):
            self._read_pair(role, reader, text, pair)
        elif is_tenor(text):
            self._read_tenor(role, term, reader, text)
        else:
            day = reader.date(text)
            self._refuse_if_legs_differ(text)
            draft.put(term, day, role, self._how(text))

    def _term_for(self, role: str) -> str:
        if self._is_straddle and role != "straddle_expiry":
            has_both = role != "expiry" and "expiry" in self.draft.terms and "straddle_expiry" not in self.draft.given
            return "straddle_expiry" if has_both else "expiry"
        return role if role in ("straddle_expiry", "max_expiry") else self._last

    def _reader(self, cell: object) -> Maturities | None:
        if not self.readers:
            self.draft.spoilt.update(DATES)
            return None
        return replace(self.readers[0], plain_date=as_word(cell).spelling.date)

    def _read_pair(self, role: str, reader: Maturities, text: str, pair: tuple[str, str, str]) -> None:
        if self._first not in self.draft.fields:
            template = "{cell!r} is two dates, and {product} has one: give each leg of a spread a row of its own"
            raise CellError.of("two_maturities", template, cell=text, product=self.draft.product)
        first, _, second = pair
        start, end = reader.span(text)
        self._refuse_if_legs_differ(first)
        self._refuse_if_legs_differ(second)
        self.draft.put(self._first, start, role, self._how(first))
        self.draft.put(self._last, end, role, self._how(second))

    def _read_tenor(self, role: str, term: str, reader: Maturities, text: str) -> None:
        draft = self.draft
        start = draft.terms.get(self._first, reader.today) if term != self._first else reader.today
        if role == "tenor" and term in draft.terms:
            self._check_label(text, start, draft.terms[term], reader)
            return
        if draft.product in (*FUTURES, *ON_VOLATILITY_INDICES):
            template = "{cell!r} is a tenor, and a listed contract has a month: write one such as Jun19, or the date"
            raise CellError.of("tenor_of_listed", template, cell=text)
        if role == "tenor" or start == reader.today:
            day = reader.after(start, text)
        else:
            day = self._after_another_start(role, reader, start, text)
        draft.qualifiers.add("tenor")
        draft.put(term, day, role, f"from {start if day == reader.after(start, text) else reader.today}")

    def _after_another_start(self, role: str, reader: Maturities, start: dt.date, text: str) -> dt.date:
        return reader.end(start, text, from_today=self._starts_by_tenor and role != "straddle_expiry")

    def _check_label(self, text: str, start: dt.date, end: dt.date, reader: Maturities) -> None:
        due = reader.after(start, text)
        if abs((due - end).days) > max(_LEAST_LEEWAY, _ROUGHLY * (due - start).days):
            template = "{cell!r} from {start} is {due}, but the trade ends on {end}: correct one, or leave it empty"
            raise CellError.of("contradiction", template, cell=text, start=start, due=due, end=end)

    def _refuse_if_legs_differ(self, text: str) -> None:
        if not is_month(text):
            return
        days = sorted({reader.date(text) for reader in self.readers})
        if len(days) > 1:
            template = "{cell!r} is {early} for one leg and {late} for the other: write the date"
            raise CellError.of("ambiguous_maturity", template, cell=text, early=days[0], late=days[-1])

    def _how(self, text: str) -> str:
        if is_month(text):
            return f"{self.readers[0].underlying.symbol} expiry"
        return "by tenor" if is_tenor(text) else ""

"""The terms on a line of a counterparty's statement, set against those of one of our trades."""

import datetime as dt
import math
from contextlib import suppress
from decimal import Decimal
from typing import Any, NamedTuple

from volrisk.products.base import Product
from volrisk.products.realized import RealizedContract, VarianceContract
from volrisk.readers.statements.lines import SIZES, TheirLine
from volrisk.readers.tables.cells import CellError
from volrisk.readers.words import Maturities
from volrisk.readers.words.maturities import is_month
from volrisk.services.office.positions import Position

KEY_TERMS = frozenset({"maturity", "strike", "size"})  # What tells one trade from its neighbours
LEVEL_ROUNDING = 0.00501  # Statements show a strike to two decimals.
_SIZE_ROUNDING = 0.501  # And a notional in whole units
STRIKE_SLIP = 0.06  # About a vol point
_DATE_SLIP = 35  # In days: the next listed month


class Difference(NamedTuple):
    """A term on which the two sides differ, with theirs in our unit. `kind` is its name in `KEY_TERMS`, or its own."""

    kind: str
    term: str
    theirs: Any
    ours: Any


class Comparison:
    """The kinds of term that are `agreed`, and the `differences`. A term that either side lacks is in neither."""

    def __init__(self, line: TheirLine, position: Position) -> None:
        self.agreed: set[str] = set()
        self.differences: list[Difference] = []
        self._given = line.terms
        self._position = position
        self._product = position.product
        self._ours = self._product.__dict__
        self._their_strike: float | None = None
        self._their_size: dict[str, Any] = {}
        self._compare_names()
        self._compare_dates()
        self._compare_strike()
        self._compare_size()
        self._compare_cap()
        for term in ("expected_n", "multiplier", "lower", "upper"):
            if term in self._given and self._ours.get(term) is not None:
                self._compare_number(term, term, float(self._given[term]), LEVEL_ROUNDING)
        if "barrier" in self._given and self._product.barrier_kind == "knock_out":
            term = "upper" if self._ours["upper"] else "lower"
            self._compare_number(term, term, float(self._given["barrier"]), LEVEL_ROUNDING)

    @property
    def amendment(self) -> dict[str, Any]:
        """The terms that would make our trade theirs."""
        changes = {difference.term: difference.theirs for difference in self.differences}
        # A variance swap's size is fixed in their unit, which another strike would otherwise move.
        return self._their_size | changes if "strike" in changes or self._differs("size") else changes

    @property
    def is_exact(self) -> bool:
        """Whether enough is given to tell the trade, and it all agrees."""
        return len(self.agreed & KEY_TERMS) >= 2 and not self.differences

    @property
    def is_near(self) -> bool:
        """Whether it looks like the same trade with one slip."""
        return len(self.differences) == 1 and _is_slip(self.differences[0]) and len(self.agreed & KEY_TERMS) >= 2

    def _differs(self, kind: str) -> bool:
        return any(difference.kind == kind for difference in self.differences)

    def _record(self, kind: str, term: str, theirs: object, agrees: bool, ours: object = None) -> None:
        if agrees:
            self.agreed.add(kind)
        else:
            self.differences.append(Difference(kind, term, theirs, ours or self._ours.get(term)))

    def _compare_number(self, kind: str, term: str, theirs: float, rounding: float) -> None:
        self._record(kind, term, _exact(theirs), abs(theirs - float(self._ours[term])) <= rounding)

    def _compare_names(self) -> None:
        given = self._given
        if "product" in given:  # A VIX future is a future, and a corridor variance swap a variance swap.
            self._record("product", "product", given["product"], self._product.product.endswith(given["product"]))
        if "underlying" in given:
            symbols = self._product.symbols
            self._record("underlying", "underlying", given["underlying"], given["underlying"] in symbols, symbols[0])
        if "option_type" in given and "option_type" in self._ours:
            theirs = given["option_type"]
            self._record("option_type", "option_type", theirs, theirs == self._ours["option_type"])

    def _compare_dates(self) -> None:
        last = next((term for term in ("end_date", "expiry", "max_expiry") if self._ours.get(term)), "")
        terms = {name: name for name in ("trade_date", "start_date")}
        for role, term in (terms | {"maturity": last, "straddle_expiry": "straddle_expiry"}).items():
            if role in self._given and self._ours.get(term):
                self._compare_date(role, term, self._given[role])

    def _compare_date(self, role: str, term: str, given: dt.date | str) -> None:
        ours = self._ours[term]
        if isinstance(given, dt.date):
            self._record(role, term, given, given == ours)
            return
        product = self._product
        with suppress(CellError):  # A word that reads two ways is no evidence.
            start, end = Maturities.on(product.symbols[0], product.trade_date, self._position.trade.reference).span(
                given
            )
            if start and term == "expiry" and "straddle_expiry" in self._ours:  # Sep19/Dec19 is both its dates.
                self._compare_date(role, term, start)
                self._compare_date("straddle_expiry", "straddle_expiry", end)
                return
            # Statements often give the month alone, whatever the day.
            self._record(role, term, end, end == ours or (is_month(given) and f"{end:%Y%m}" == f"{ours:%Y%m}"))
            if start and self._ours.get("start_date") and "start_date" not in self._given:
                self._compare_date("start_date", "start_date", start)

    def _compare_strike(self) -> None:
        term = self._product.level_term
        if term not in ("strike", "price"):
            return
        ours = float(self._ours[term])
        if "strike" in self._given:
            self._their_strike = _nearest(strike_readings(float(self._given["strike"]), self._product), ours)
            self._compare_number("strike", term, self._their_strike, LEVEL_ROUNDING)
        elif abs(float(self._given.get("price", 0)) - ours) <= LEVEL_ROUNDING:
            self.agreed.add("strike")  # Any other price may be today's.

    def _compare_size(self) -> None:
        sizes = self._sizes(self._ours.get("strike"))
        at_their_strike = self._sizes(self._their_strike or self._ours.get("strike"))
        share = self._position.share_left or 1.0

        def agrees(term: str, theirs: float) -> bool:
            """They may show the size as agreed or what is left of it, and work it out from their own strike."""
            rounding = LEVEL_ROUNDING if term == "quantity" else _SIZE_ROUNDING
            ours = (size[term] * part for size in (sizes, at_their_strike) for part in (1, share))
            return any(abs(theirs - size) <= rounding for size in ours)

        for role in (*SIZES, "vega"):
            theirs = abs(float(self._given.get(role, 0)))
            meanings = [term for term in sizes if term in _MEANINGS[role]]
            if not theirs or not meanings or self._is_outranked(role):
                continue
            if term := next((term for term in meanings if agrees(term, theirs)), None):
                self.agreed.add("size")
                if term in ("vega_notional", "variance_notional") and not self._their_size:
                    is_as_ours = any(abs(theirs - sizes[term] * part) <= _SIZE_ROUNDING for part in (1, share))
                    self._size_by(term, (sizes if is_as_ours else at_their_strike)[term])
            elif role != "vega" and not self._differs("size"):  # Any other vega may be the greek.
                term = min((term for term in meanings if term in self._ours), key=lambda it: _apart(theirs, sizes[it]))
                self._size_by(term, theirs / share)
                self._record("size", term, _exact(theirs / share), False, _exact(sizes[term]))
        if self._differs("size"):
            self.agreed.discard("size")

    def _is_outranked(self, role: str) -> bool:
        """Beside a swap's notional, its quantity is often 1; beside an option's quantity, its notional is money."""
        if role == "quantity":
            return "quantity" not in self._ours and len(self._given.keys() & set(SIZES)) > 1
        return role == "size" and ("size" in self.agreed or self._differs("size"))

    def _size_by(self, term: str, size: float) -> None:
        others = ("vega_notional", "variance_notional") if isinstance(self._product, VarianceContract) else ()
        self._their_size = dict.fromkeys(others) | {term: _exact(size)}

    def _sizes(self, strike: Decimal | float | None) -> dict[str, float]:
        """Our size in each unit that it can be given in."""
        product = self._product
        if isinstance(product, VarianceContract) and strike:
            vega = float(product.vega_notional or 0) or 2 * float(strike) * float(product.variance_notional or 0)
            return {"vega_notional": vega, "variance_notional": vega / (2 * float(strike))}
        term = product.size_term
        if term == "quantity":
            units = float(product.units)
            return {
                term: float(self._ours[term]),
                "units": units,
                "money": units * float(self._ours.get(product.level_term, 0)),
            }
        return {term: float(self._ours[term])} if term else {}

    def _compare_cap(self) -> None:
        product = self._product
        if "cap" not in self._given or not isinstance(product, RealizedContract):
            return
        if self._given["cap"] is None:
            self._record("cap", "cap", None, product.cap is None)
            return
        given = abs(float(self._given["cap"]))
        strike = self._their_strike or float(product.strike)
        # A multiple of vol, a level of vol, or a level of variance; and 6.25 is a multiple of variance.
        readings = [given, given / strike, math.sqrt(given) / strike, *([2.5] if given == 2.5**2 else [])]
        theirs = _nearest(readings, float(product.cap or 2.5))
        self._record("cap", "cap", _exact(theirs), abs(theirs - float(product.cap or 0)) <= LEVEL_ROUNDING)


_MEANINGS = {
    "vega_notional": ("vega_notional",),
    "vega": ("vega_notional",),
    "variance_notional": ("variance_notional",),
    "quantity": ("quantity", "units", "vega_notional", "variance_notional"),
    "size": ("quantity", "units", "money", "vega_notional", "variance_notional"),
}


def strike_readings(given: float, product: Product | None = None) -> list[float]:
    """A strike in vol may be written in points, as a decimal, or as a variance."""
    if product is None or _has_a_strike_in_vol(product):
        return [given, 100 * given, math.sqrt(abs(given))]
    return [given]


def _has_a_strike_in_vol(product: Product) -> bool:
    """A listed strike does not count, for it is only ever written as the exchange writes it."""
    return product.level_unit == "vol" and product.level_term == "strike" and not product.can_be_listed


def _is_slip(difference: Difference) -> bool:
    """Whether it is small enough for a mistake, and not the mark of another trade."""
    if isinstance(difference.theirs, dt.date):
        return bool(abs((difference.theirs - difference.ours).days) <= _DATE_SLIP)
    if difference.kind == "strike":
        return _apart(float(difference.theirs), float(difference.ours)) <= STRIKE_SLIP
    return difference.kind not in ("underlying", "option_type")


def _nearest(readings: list[float], ours: float) -> float:
    return min(readings, key=lambda reading: _apart(reading, ours))


def _apart(one: float, other: float) -> float:
    return abs(math.log(one / other)) if one > 0 and other > 0 else math.inf


def _exact(number: float) -> Decimal:
    """Without the noise of floating point."""
    return Decimal(f"{Decimal(f'{number:.12g}'):f}")

"""Listed contracts that users list and add to."""

import datetime as dt
import re
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import Literal, TypedDict, cast

from volrisk.arguments import Number, as_decimal, as_name, check_keywords, choose
from volrisk.books.change import Change
from volrisk.errors import ConflictError, InputError
from volrisk.market.contracts import ON_PRICES, ON_VARIANCE, ON_VOLATILITY_INDICES, WITH_A_SCALE, ListedContract
from volrisk.market.mornings import usual_hours
from volrisk.market.reference import ReferenceData
from volrisk.market.underlyings import Underlying
from volrisk.notices import Action, Notice, Option
from volrisk.storage.unit_of_work import UnitOfWork

_LONGEST_LAG = 30
_LARGEST = 10**6


class ContractTerms(TypedDict, total=False):
    """A contract's optional terms, as in `ListedContract`. A `settlement_time`, such as `12:00`, implies `soq`."""

    final_fixing: str | None
    settlement_time: str | None
    payment_lag: int
    on_closure: str | None
    exchange: str | None
    clearing_house: str | None
    index_scale: Number
    source: str | None


@dataclass(frozen=True)
class ContractService:
    """Booking fixes a trade's terms for good, so only an underlying's first settlement time can move a mark."""

    _work: UnitOfWork

    def contracts(self) -> list[ListedContract]:
        """Those that are built in, and then those that were added."""
        with self._work.reading() as store:
            return list(store.reference.contracts.values())

    def add(
        self, root: str, underlying: str, product: str, multiplier: Number, terms: ContractTerms, restate: bool
    ) -> Notice:
        """Adds a contract, or with `restate` replaces the one of that root."""
        check_keywords(terms, ContractTerms)
        with self._work.writing() as store:
            new = _contract(root, store.reference.underlying(underlying.strip().upper()), product, multiplier, terms)
            known = store.reference.contracts.get(new.root)
            if known and replace(new, source=new.source or known.source) == known:
                return Notice("unchanged", "{root} is already known.", root=new.root)
            if known and not restate:
                term = next(name for name, value in vars(known).items() if getattr(new, name) != value)
                template = "{root} is already known, with {term} {stored}. Replace it with {option.restate}."
                raise ConflictError.of("root_taken", template, root=new.root, term=term, stored=getattr(known, term))
            summary = f"{'Restated' if known else 'Added'} {new.root}: {new.product} on {new.underlying}"
            summary += f", {new.multiplier:,f} a point"
            after = replace(store.reference, contracts={**store.reference.contracts, new.root: new})
            _refuse_a_second_time(new, after)
            moves_marks = any(after.morning(symbol) != store.reference.morning(symbol) for symbol in after.underlyings)
            change = Change("contract add", summary, affects_from=dt.date.min if moves_marks else None)
            store.market.add_observations(store.log.record(change), [new.as_observation()])
        return Notice("stored", "{summary}.", summary=summary)


def _refuse_a_second_time(new: ListedContract, reference: ReferenceData) -> None:
    """An underlying has one `soq` a day, so its contracts cannot fix at different times."""
    if new.morning not in (None, reference.morning(new.underlying)):
        raise InputError.of(
            "another_settlement_time",
            "{symbol} already settles at another time, which {contracts} shows, and can have only one. "
            "Give that {option.settlement_time}.",
            symbol=new.underlying,
            contracts=Action("contract list"),
        )


def _contract(root: str, on: Underlying, product: str, multiplier: Number, terms: ContractTerms) -> ListedContract:
    root = root.strip().upper()
    if not re.fullmatch(r"[A-Z0-9][A-Z0-9._-]{0,39}", root):
        raise InputError.of(
            "bad_symbol", "{root!r} cannot be a root. Use up to 40 letters, digits and . _ -", root=root
        )
    products = ON_VOLATILITY_INDICES if on.vol_index_of else (*ON_PRICES, *ON_VARIANCE)
    product = choose(f"listed product on {on.symbol}", product.lower().replace("-", "_"), products)
    time = _time(terms.get("settlement_time"))
    usual_fixing = "soq" if time or product not in ON_PRICES else "close"
    fixing = choose("final fixing", (terms.get("final_fixing") or usual_fixing).lower(), ("close", "soq"))
    if time and fixing == "close":
        raise InputError.of("bad_argument", "{option.settlement_time} is for a contract that fixes on soq.")
    hours = usual_hours(on.calendar) if time else None
    if time and hours and time >= hours[1]:
        template = "{option.settlement_time} must be before {symbol} closes, at {close:%H:%M} local time."
        raise InputError.of("bad_argument", template, symbol=on.symbol, close=hours[1])
    rules = ("postpone", "previous_close") if product in ON_PRICES else ("postpone",)
    usual_rule = rules[-1] if fixing == "close" else "postpone"
    rule = choose("closure rule", (terms.get("on_closure") or usual_rule).lower().replace("-", "_"), rules)
    lag = terms.get("payment_lag", 1)
    if not isinstance(lag, int) or not 0 <= lag <= _LONGEST_LAG:
        template = "{option.payment_lag} is 0 to {most} trading days, not {given}."
        raise InputError.of("bad_argument", template, most=_LONGEST_LAG, given=lag)
    scale = _size("index_scale", terms.get("index_scale", 1))
    if scale != 1 and product not in WITH_A_SCALE:
        raise InputError.of("bad_argument", "{option.index_scale} is for an option. Scale the multiplier instead.")
    return ListedContract(
        root=root,
        underlying=on.symbol,
        product=product,
        multiplier=_size("multiplier", multiplier),
        final_fixing=cast(Literal["close", "soq"], fixing),
        settlement_time=time,
        payment_lag=lag,
        on_closure=cast(Literal["postpone", "previous_close"], rule),
        exchange=_name("exchange", terms.get("exchange")),
        clearing_house=_name("clearing_house", terms.get("clearing_house")),
        index_scale=scale,
        source=_text(terms.get("source")),
        hours=hours,
    )


def _size(option: str, given: Number) -> Decimal:
    size = as_decimal(option, given)
    if not 0 < size <= _LARGEST:
        template = "{argument} is above 0 and at most {most:,}; {given} is not."
        raise InputError.of("bad_argument", template, argument=Option(option), most=_LARGEST, given=given)
    return Decimal(f"{size.normalize():f}")


def _time(given: str | None) -> dt.time | None:
    try:
        return dt.datetime.strptime(given.strip(), "%H:%M").time() if given else None
    except ValueError:
        template = "{option.settlement_time} is a time at the exchange, such as 12:00, not {given!r}."
        raise InputError.of("bad_argument", template, given=given) from None


def _name(option: str, given: str | None) -> str | None:
    return as_name(option, given) if given and given.strip() else None


def _text(given: str | None) -> str | None:
    return (given or "").strip() or None

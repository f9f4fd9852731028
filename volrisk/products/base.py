"""What every contract has, and the kinds of term that contracts are made of."""

import datetime as dt
from collections.abc import Hashable, Iterator, Mapping
from decimal import Decimal
from functools import cache
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, StringConstraints, model_validator

from volrisk.notices import Notice
from volrisk.products import phrase
from volrisk.products.phrase import Phrase
from volrisk.products.schedule import Calendar, in_order, listed_days

Name = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=200, pattern=r"^[^\x00]*$")]
Comment = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=2000, pattern=r"^[^\x00]*$")]
Symbol = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=40, to_upper=True)]
Amount = Annotated[Decimal, Field(gt=0, lt=10**15)]
VolPoints = Annotated[Decimal, Field(ge=1, lt=10**4)]
Side = Literal["long", "short"]
OptionType = Literal["call", "put"]
Fixing = Literal["close", "soq"]
OnClosure = Literal["postpone", "previous_close"]
LevelUnit = Literal["price", "vol", "variance"]
BarrierKind = Literal["corridor", "knock_out"]
Fault = tuple[str, str]  # A term, and what is wrong with it

LABELS = ("strategy", "trader", "counterparty_ref", "comment")  # Terms to filter and group by, which no price reads


class Struck(NamedTuple):
    """A term that should be near the market's vol over a period, or else its forward to the period's end."""

    term: str
    level: Decimal
    start: dt.date
    end: dt.date
    in_vol_points: bool = True
    tolerance: float = 0.25


class TermsError(ValueError):
    """Terms that contradict each other."""

    def __init__(self, faults: list[Fault]) -> None:
        super().__init__(" ".join(f"{term}: {message}" for term, message in faults))
        self.faults = faults


class Product(BaseModel):
    """A contract as agreed. Vols are in vol points, and amounts are exact."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    fixing_terms: ClassVar[tuple[str, ...]] = ()  # Dates that must be trading days
    symbol_terms: ClassVar[tuple[str, ...]] = ("underlying",)  # The terms that name `symbols`
    family_terms: ClassVar[tuple[str, ...]] = ()  # Trades with one of these are priced apart from those without.
    level_term: ClassVar[str] = "strike"  # The term that a fair level sets
    level_unit: ClassVar[LevelUnit] = "price"  # It says how a level may have been mistyped.
    size_terms: ClassVar[tuple[str, ...]] = ("vega_notional", "variance_notional", "quantity")  # One gives its size.
    short_name: ClassVar[str]  # Its name in a description. It is not inherited, for a subclass is another product.
    sheet_names: ClassVar[str]  # What traders call it, in short forms without spaces. Nor is this inherited.
    run_terms: ClassVar[tuple[str, str] | None] = None  # The dates that a tenor sets, if `price` makes runs of it
    fixes_at_start: ClassVar[bool] = False  # A run's periods must then start on a later day.
    barrier_kind: ClassVar[BarrierKind | None] = None  # What its `lower` and `upper` do
    ends_at_a_vol: ClassVar[bool] = False  # One agreed vol gives the fee that terminates it.
    can_be_listed: ClassVar[bool] = False
    barred_terms: ClassVar[tuple[str, ...]] = ()  # Inherited terms that must keep their defaults, so none is offered
    delivers_straddle: ClassVar[bool] = False  # Exercise then fixes a strike.

    product: str
    trade_id: Name
    book: Name
    counterparty: Name
    trade_date: dt.date
    max_postponement: Annotated[int, Field(ge=0, le=20)] = 8
    banks_shut: Annotated[str, AfterValidator(in_order)] | None = None  # Days that put off a payoff's payment
    strategy: Name | None = None
    trader: Name | None = None
    counterparty_ref: Name | None = None  # The counterparty's own id for the trade
    comment: Comment | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if faults := self.contradictions():
            raise TermsError(faults)
        return self

    @classmethod
    def product_name(cls) -> str:
        """What trade files call it, such as `variance_swap`."""
        return str(cls.model_fields["product"].default)

    @classmethod
    def offered_terms(cls) -> list[str]:
        """The terms that a user can choose, once the product is chosen."""
        return [name for name in cls.model_fields if name not in ("product", *cls.barred_terms)]

    @classmethod
    def blank(cls) -> Self:
        """One with no term given, unchecked, for `with_terms` to fill in."""
        required = [name for name, field in cls.model_fields.items() if field.is_required()]
        return cls.model_construct(set(), **dict.fromkeys(required))

    def contradictions(self) -> list[Fault]:
        """The terms that cannot stand together."""
        return []

    def out_of_order(self, first: str, second: str, *, same_day: bool = False) -> list[Fault]:
        """A fault on `second` unless it follows `first`."""
        earlier, later = getattr(self, first), getattr(self, second)
        if earlier is None or later is None or later > earlier or (same_day and later == earlier):
            return []
        order = "on or after" if same_day else "after"
        return [(second, f"{later} must be {order} {first} {earlier}. Correct one of them.")]

    @property
    def symbols(self) -> tuple[str, ...]:
        """The underlyings. The first gives the calendar and the currency."""
        raise NotImplementedError

    @property
    def family(self) -> Hashable:
        """Trades that agree in this are priced together."""
        terms = self.__dict__
        symbols = map(terms.__getitem__, self.symbol_terms)
        return self.product, *symbols, *map(bool, map(terms.__getitem__, self.family_terms))

    @property
    def volatility_indices(self) -> tuple[str, ...]:
        """Those of `symbols` that must be volatility indices; the others must not be."""
        return ()

    @property
    def is_on_volatility_index(self) -> bool:
        """Whether its first underlying is one."""
        return self.symbols[0] in self.volatility_indices

    @property
    def exercise_date(self) -> dt.date | None:
        """The day on which the holder may exercise, if the contract has one."""
        return None

    @property
    def scheduled_on(self) -> dt.date:
        """The day as of which the calendar gives its `defaults`."""
        return self.trade_date

    def defaults(self, calendar: Calendar) -> dict[str, Any]:
        """The terms left out that booking fixes for good."""
        return {}

    def as_json(self) -> str:
        """The terms that were given or fixed at booking, as they are stored."""
        return self.__pydantic_serializer__.to_json(self, exclude_unset=True).decode()

    def with_terms(self, terms: Mapping[str, Any]) -> Self:
        """A copy that has these terms too, unchecked. It is `model_copy`, without the cost on a large book."""
        copy = object.__new__(type(self))
        put = object.__setattr__
        put(copy, "__dict__", {**self.__dict__, **terms})
        put(copy, "__pydantic_fields_set__", {*self.__pydantic_fields_set__, *terms})
        put(copy, "__pydantic_extra__", None)
        put(copy, "__pydantic_private__", None)
        return copy

    @property
    def labels(self) -> dict[str, str | None]:
        """Each of `LABELS`, with None for any that it lacks."""
        return {name: getattr(self, name) for name in LABELS}

    def labelled_as(self, other: "Product") -> Self:
        """The same contract, with the labels of another."""
        copy = self.with_terms(other.labels)
        copy.__pydantic_fields_set__.difference_update(name for name, label in other.labels.items() if label is None)
        return copy

    def differs_only_in_labels(self, other: "Product") -> bool:
        """Whether every term that is not among `LABELS` is the same in both."""
        return dict(self.labelled_as(other)) == dict(other)

    def settlement_date(self, calendar: Calendar) -> dt.date:
        """When the last payoff is due, as scheduled."""
        raise NotImplementedError

    def last_payment_date(self, calendar: Calendar) -> dt.date:
        """When the last payment of any kind is due, a premium included."""
        return self.payable_on(self.settlement_date(calendar))

    def payoff_span(self, calendar: Calendar) -> tuple[dt.date, dt.date]:
        """The first and last days on which a payoff can be due, as scheduled."""
        due = self.settlement_date(calendar)
        return due, due

    def payable_on(self, due: dt.date) -> dt.date:
        """The day on which a payoff is paid: when it is due, or else the next that `banks_shut` does not list."""
        while self.banks_shut and due in listed_days(self.banks_shut):
            due += dt.timedelta(1)
        return due

    def struck(self) -> Struck | None:
        """The term to compare with the market at booking, if there is one."""
        return None

    @property
    def units(self) -> Decimal:
        """Its size: the money that a point of its price, or of its strike, is paid on."""
        raise NotImplementedError

    def cautions(self, calendar: Calendar) -> Iterator[str]:
        """Terms that are allowed but may be slips."""
        return iter(())

    def spot_doubt(self, spot: float, date: dt.date) -> Notice | None:
        """Why a new trade's terms look like a slip beside the price on its trade date, if they do."""
        return None

    @property
    def size_term(self) -> str | None:
        """The term that gives its size, if it has one."""
        for term in self.size_terms:
            if self.__dict__.get(term) is not None:
                return term
        return None

    def description(self, calendar: Calendar | None = None, share_left: Decimal = Decimal(1)) -> str:
        """In a trader's words, such as "short 100k SPX Dec19 var 17.25 cap 2.5".

        A date is named by its month alone only if it is the listed expiry on `calendar`. With less than the whole
        `share_left`, the size reads "60k of 100k".
        """
        known = self.__dict__ | {
            phrase.SYMBOLS: self.symbols,
            phrase.OF_INDEX: self.is_on_volatility_index,
            phrase.CALENDAR: calendar,
            phrase.SHARE_LEFT: share_left,
        }
        return phrase.sentence([own.say(*map(known.get, own.terms)) for own in self.phrases()])

    @classmethod
    @cache
    def phrases(cls) -> list[Phrase]:
        """The parts of its description."""
        size = phrase.size(cls.size_terms)
        dates = phrase.dates(cls.described_dates())
        return [phrase.shown("side"), size, cls.underlying_phrase(), dates, *cls.payoff_phrases()]

    @classmethod
    def described_terms(cls) -> set[str]:
        """The terms that its description depends on. The trade date says which calendar names its expiries."""
        return {"trade_date", *cls.symbol_terms, *(term for own in cls.phrases() for term in own.terms)}

    @classmethod
    def underlying_phrase(cls) -> Phrase:
        """What its description says that it is on."""
        return Phrase("/".join, phrase.SYMBOLS)

    @classmethod
    def described_dates(cls) -> tuple[str, ...]:
        """The terms whose dates are in its description: its fixings."""
        return cls.fixing_terms

    @classmethod
    def payoff_phrases(cls) -> list[Phrase]:
        """The end of its description: its name, whether it is a call or a put, and its level."""
        name = vars(cls).get("short_name", cls.product_name().replace("_", " "))
        return [phrase.fixed(name), phrase.shown("option_type"), phrase.shown(cls.level_term)]


class OnUnderlying(Product):
    """A long or short position on one underlying."""

    underlying: Symbol
    side: Side

    @property
    def symbols(self) -> tuple[str, ...]:
        """Its one underlying."""
        return (self.underlying,)


class WithPremium(Product):
    """`premium` is the total that the long pays, on `premium_date` or else the trade date.

    `unit_premium` is the price as it is quoted, for one of its `units`. Booking works out the total from it.
    """

    premium: Annotated[Decimal, Field(ge=0, lt=10**15)] | None = None
    premium_date: dt.date | None = None
    unit_premium: Annotated[Decimal, Field(ge=0, lt=10**9)] | None = None

    def contradictions(self) -> list[Fault]:
        """A premium date needs a premium, and cannot be before the trade."""
        faults = super().contradictions() + self.out_of_order("trade_date", "premium_date", same_day=True)
        if self.premium_date and self.premium is None and self.unit_premium is None:
            faults.append(("premium", "a premium_date needs a premium. Give both or neither."))
        return faults

    def last_payment_date(self, calendar: Calendar) -> dt.date:
        """The later of the payoff and the premium."""
        return max(super().last_payment_date(calendar), self.premium_date or dt.date.min)

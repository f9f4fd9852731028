"""What each term means, for docs/terms.md and the API's schema. Booking and marking do not load it."""

from collections.abc import Iterator
from typing import Any, Literal, NamedTuple, get_args, get_origin


class Meaning(NamedTuple):
    """`text` also gives any default that booking works out, since the product's class cannot show one."""

    text: str
    unit: str = ""


_VOL = "vol points"
_PRICE = "the underlying's price"
_DAYS = "trading days"
_VARIANCE = "vol points squared"

_USUAL = {
    "trade_id": Meaning("Our id for the trade. No two trades share one."),
    "book": Meaning("The book that holds the trade."),
    "counterparty": Meaning("Whom we face. Naming an exchange or its clearing house makes a trade a listed one."),
    "trade_date": Meaning("The day on which the trade was agreed."),
    "max_postponement": Meaning("The longest that a fixing waits when its day is disrupted.", _DAYS),
    "banks_shut": Meaning(
        "Bank holidays that put off a payment, such as `2025-10-13 2025-11-11`. By default, those of its currency."
    ),
    "strategy": Meaning("A label to filter and group by. It affects no price."),
    "trader": Meaning("Who dealt the trade. It affects no price."),
    "counterparty_ref": Meaning("The counterparty's own id for the trade, by which `reconcile` can match it."),
    "comment": Meaning("Free text, of up to 2,000 characters."),
    "underlying": Meaning("The symbol of the index or stock, such as SPX. It sets the calendar and the currency."),
    "side": Meaning("Our side. The long receives the floating leg, or owns the option or future."),
    "start_date": Meaning(
        "The day of the first fixing. By default, the trade date. It is later for a forward start, and earlier for a "
        "trade that was taken over part way through."
    ),
    "end_date": Meaning("The day of the last fixing."),
    "expiry": Meaning("The day on which the contract fixes."),
    "payment_date": Meaning("The day of the last payment. By default, `payment_lag` trading days after `end_date`."),
    "payment_lag": Meaning(
        "The time from a fixing to its payment, which then waits for the banks to open. A listed contract has its own.",
        _DAYS,
    ),
    "calendar_edition": Meaning(
        "The edition of the calendar on which periods are laid out, by its number in the log of changes. By default, "
        "the latest at booking."
    ),
    "strike": Meaning("The agreed vol. On variance, give the vol and not its square.", _VOL),
    "price": Meaning("The price at which the future was dealt.", _PRICE),
    "vega_notional": Meaning(
        "The size. On variance, give this or `variance_notional`: it is `2 * strike` times as much.",
        "money a vol point",
    ),
    "variance_notional": Meaning("The size, in place of `vega_notional`.", "money a vol point squared"),
    "quantity": Meaning("The size. The payoff is for `quantity * multiplier` units.", "contracts"),
    "multiplier": Meaning("The size of one contract. A listed contract has its own.", "money a point"),
    "expected_n": Meaning(
        "The divisor of the sum of squared returns. By default, the number of returns that are scheduled on the trade "
        "date. A closure that is announced later does not change it.",
        "returns",
    ),
    "cap": Meaning(
        "The most vol that counts. 2.5 limits vol to 2.5 times the strike, and variance to 6.25 times its square. By "
        "default there is no cap.",
        "multiples of the strike",
    ),
    "initial_level": Meaning("A price that is agreed in place of the first fixing.", _PRICE),
    "initial_fixing": Meaning("Whether the first price is the close or the special opening quotation (`soq`)."),
    "final_fixing": Meaning(
        "Whether the last price is the close or the special opening quotation (`soq`), which is the exchange's own "
        "settlement price. A listed contract has its own."
    ),
    "returns": Meaning("Whether a return is `ln(P[t] / P[t-1])` or `P[t] / P[t-1] - 1`."),
    "sampling": Meaning(
        "How often the price is observed. `weekly` takes every seventh day from the start, rolled forward to a trading "
        "day, and the end date."
    ),
    "annualization": Meaning("The annualisation factor. By default 252, or 52 with weekly sampling.", "returns a year"),
    "dividend_adjusted": Meaning(
        "Whether a dividend is taken off the close before its ex-date. By default it is for a stock, and is not for an "
        "index."
    ),
    "period": Meaning(
        "The length of each period of a multi-period trade, such as `1M`, `3M` or `1Y`. Periods run from the start, "
        "with any short one last. Each has the whole notional and its own payment. By default there is one period."
    ),
    "reset": Meaning("Whether a volatility index is fixed at each period's end (`arrears`) or its start (`advance`)."),
    "receive_leg": Meaning(
        "The vol that we receive: `realized:SYMBOL` or `implied:INDEX`. Its calendar sets the dates."
    ),
    "pay_leg": Meaning("The vol that we pay, written as `receive_leg` is. Both legs must be in one currency."),
    "spread": Meaning("What we pay on top of `pay_leg`. It may be negative.", _VOL),
    "lower": Meaning(
        "The corridor's lower barrier. Give this, `upper` or both. Alone, it makes an up-variance swap.", _PRICE
    ),
    "upper": Meaning("The corridor's upper barrier. Alone, it makes a down-variance swap.", _PRICE),
    "conditional": Meaning(
        "Whether the strike leg and any cap are scaled by the number of returns inside the corridor over `expected_n`."
    ),
    "corridor_test": Meaning(
        "Which of a return's two closes must be inside the corridor for it to count. A close at a barrier is inside."
    ),
    "knockout_payment": Meaning(
        "Whether a knock-out pays `payment_lag` trading days later (`early`) or on `payment_date` (`scheduled`)."
    ),
    "option_type": Meaning("The kind of option."),
    "premium": Meaning("The total that the long pays. By default there is none.", "money"),
    "premium_date": Meaning("The day on which the premium is paid. By default, the trade date or the banks' next day."),
    "unit_premium": Meaning(
        "The option's price as it is quoted, in place of `premium`. It is paid on `quantity * multiplier`. Amending "
        "the size keeps this price.",
        "points",
    ),
    "contract": Meaning(
        "The root of a listed contract, such as SPXW. It gives the defaults of `multiplier`, `final_fixing`, "
        "`payment_lag`, `on_closure` and `index_scale`. By default it follows from the counterparty, or from a "
        "volatility index."
    ),
    "contract_month": Meaning(
        "A month such as `2025-03`, in place of `expiry`. The expiry is then 30 days before the next month's third "
        "Friday, moved back by a holiday on either day."
    ),
    "on_closure": Meaning("Whether the fixing waits or takes the close before, if the exchange is shut on the expiry."),
    "index_scale": Meaning("The multiple of the underlying's price that the strike and payoff are on: 0.1 for XSP."),
    "straddle_expiry": Meaning("The expiry of the straddle that is at the money forward on `expiry`."),
    "budget_vol": Meaning(
        "The option expires when squared log returns add up to `(budget_vol / 100) ** 2 * budget_years`.", _VOL
    ),
    "budget_years": Meaning("How long the budget would last if the price realised `budget_vol`.", "years"),
    "max_expiry": Meaning("The day on which the option expires if its budget is not spent. By default there is none."),
}

_ON_AN_INDEX = {"underlying": Meaning("The symbol of a volatility index, such as VIX.")}
_LISTED_ON_AN_INDEX = {**_ON_AN_INDEX, "expiry": Meaning("The day of settlement. Give this or `contract_month`.")}
_STRUCK_ON_A_PRICE = {"strike": Meaning("The option's strike.", _PRICE)}
_PRICED_ON_A_NOTIONAL = {
    "unit_premium": Meaning(
        "The option's price as it is quoted, in place of `premium`. It is paid on the notional that is given, so it is "
        "in vol points squared with `variance_notional`. Amending the size keeps this price.",
        _VOL,
    )
}

_BY_PRODUCT = {
    "implied_vol_swap": _ON_AN_INDEX,
    "straddle_option": {"strike": Meaning("What the holder pays for one straddle, on exercise.", "points")},
    "option": _STRUCK_ON_A_PRICE,
    "variance_option": _PRICED_ON_A_NOTIONAL,
    "volatility_option": _PRICED_ON_A_NOTIONAL,
    "timer_option": {
        **_STRUCK_ON_A_PRICE,
        "start_date": Meaning("The close from which returns count. By default the trade date, and never later."),
    },
    "vix_future": {**_LISTED_ON_AN_INDEX, "price": Meaning("The price at which the future was dealt.", _VOL)},
    "vix_option": _LISTED_ON_AN_INDEX,
    "knockout_variance_swap": {
        "lower": Meaning("A close at or below this ends the swap. Give `lower` or `upper`, but not both.", _PRICE),
        "upper": Meaning("A close at or above this ends the swap.", _PRICE),
    },
    "variance_future": {
        "start_date": Meaning("The day on which the contract was listed, from whose close returns count."),
        "price": Meaning("The price at which the future was dealt: 400 is a vol of 20.", _VARIANCE),
        "expected_n": Meaning(
            "The divisor of the sum of squared returns. By default, the number that were scheduled at listing.",
            "returns",
        ),
    },
}


def meaning_of(product: str, term: str) -> Meaning | None:
    """What a term of a product means, or None if a new product's term is not yet described."""
    return _BY_PRODUCT.get(product, {}).get(term) or _USUAL.get(term)


def choices_of(annotation: Any) -> Iterator[str]:
    """The words that a term of this type takes, if it takes only a few."""
    if annotation is bool:
        yield from ("true", "false")
    elif get_origin(annotation) is Literal:
        yield from map(str, get_args(annotation))
    else:
        for member in get_args(annotation):
            yield from choices_of(member)

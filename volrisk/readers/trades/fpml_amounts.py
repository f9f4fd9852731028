"""The <amount> of an FpML variance or volatility leg: strike, size, cap, corridor and first level."""

from decimal import Context, Decimal

from volrisk.readers.trades.xml_document import Node, Refusal
from volrisk.readers.trades.xml_terms import Terms, plain

_HIGHEST_DECIMAL_VOL = 200
_USUAL_CAP = Decimal("2.5")
_ROUNDING = Decimal("0.001")  # How far apart two statements of one amount may be, as a share
_CORRIDOR_TESTS = {"Previous": "previous", "Last": "last", "Both": "both"}
_INITIAL_FIXINGS = {
    "ClosingPrice": "close",
    "ExpiringContractLevel": "soq",
    "OSPPrice": "soq",
    "AgreedInitialPrice": None,
}


def variance_terms(variance: Node, decimal_strikes: str | None = None) -> Terms:
    """The terms that a <variance> element states, with the strike in vol points.

    `decimal_strikes` is the user's word that its strike is a `vol` or a `variance` in decimals.
    """
    stated = variance.need("varianceStrikePrice", "volatilityStrikePrice")
    amount = variance.need("varianceAmount").need("amount").positive()
    if decimal_strikes:
        strike, amount = _from_decimals(stated, amount, decimal_strikes)
    else:
        _refuse_decimals(stated)
        strike = _strike(stated)
    if vega := variance.find("vegaNotionalAmount"):
        _check_vega(vega, amount, stated, strike)
    terms: Terms = {"product": "variance_swap", "strike": plain(strike), "variance_notional": plain(amount)}
    factor = variance.find("unadjustedVarianceCap")
    if (capped := variance.find("varianceCap")) and capped.flag():
        terms["cap"] = plain(factor.positive() if factor else _usual_cap(capped))
    elif factor:
        raise Refusal(factor, "conflicting_elements", "is given, but <varianceCap> is not true. Correct one of them.")
    if bounds := variance.find("boundedVariance"):
        terms |= _corridor(bounds)
    return terms | _observations(variance)


def _refuse_decimals(stated: Node) -> None:
    """The schema gives no unit, and its own samples put vols where it asks for a variance."""
    if stated.name == "varianceStrikePrice" and (number := stated.positive()) < 1:
        raise Refusal(
            stated,
            "out_of_range",
            "is {text}, a vol of {points:.2f}%, since it is in vol points squared. Write 400 for 20%. If the document "
            "is in decimals, check its confirmation, and say which is meant: {option.decimal_strikes} vol for "
            "{as_vol:.2f}%, or {option.decimal_strikes} variance for {as_variance:.2f}%.",
            text=stated.text,
            points=number.sqrt(),
            as_vol=100 * number,
            as_variance=100 * number.sqrt(),
        )


def _from_decimals(stated: Node, amount: Decimal, unit: str) -> tuple[Decimal, Decimal]:
    """The strike in vol points, and the variance notional. In decimals, the amount is for a variance of one."""
    number = stated.positive()
    if unit == "variance" and stated.name == "volatilityStrikePrice":
        raise Refusal(stated, "conflicting_elements", "is a vol. Give {option.decimal_strikes} vol, or leave that out.")
    strike = 100 * (number if unit == "vol" else number.sqrt(Context(prec=15)))
    if not 1 <= strike <= _HIGHEST_DECIMAL_VOL:
        template = "is {text}, which in decimals is a vol of {strike:,.2f}%. Leave out {option.decimal_strikes}."
        raise Refusal(stated, "out_of_range", template, text=stated.text, strike=strike)
    notional = amount / 10_000
    stated.warn(
        "decimal_strike",
        "{text} is booked as a vol of {strike:.2f}%, and its <varianceAmount> of {amount} as paid on variance in "
        "decimals too: a variance_notional of {notional}, or {vega:,.0f} of vega. Check the size.",
        text=stated.text,
        strike=strike,
        amount=plain(amount),
        notional=plain(notional),
        vega=2 * strike * notional,
    )
    return strike, notional


def _check_vega(vega: Node, amount: Decimal, stated: Node, strike: Decimal) -> None:
    """Refuse a vega notional that is not twice the strike times the variance amount."""
    implied = vega.positive() / (2 * strike)
    # A variance amount is often rounded to whole units of money.
    if abs(implied - amount) > max(_ROUNDING * amount, Decimal("0.5") if amount == int(amount) else 0):
        raise Refusal(
            vega,
            "conflicting_elements",
            "{text} contradicts <varianceAmount> {amount} and <{other}> "
            "{stated}: that is a vol strike of {strike:.4f}, but the two notionals imply "
            "{implied_strike:.4f}. Correct one of the three.",
            text=vega.text,
            amount=plain(amount),
            other=stated.name,
            stated=stated.text,
            strike=strike,
            implied_strike=vega.positive() / (2 * amount),
        )


def volatility_terms(volatility: Node) -> Terms:
    """The terms that a <volatility> element states, with the strike in vol points."""
    strike = _strike(volatility.need("volatilityStrikePrice"))
    vega = volatility.need("vegaNotionalAmount").positive()
    terms: Terms = {"product": "volatility_swap", "strike": plain(strike), "vega_notional": plain(vega)}
    if cap := volatility.find("volatilityCap"):
        terms |= _volatility_cap(cap, strike)
    return terms | _observations(volatility)


def _volatility_cap(cap: Node, strike: Decimal) -> Terms:
    """The cap as a multiple of the strike, if it applies."""
    factor = cap.find("volatilityCapFactor")
    total = cap.find("totalVolatilityCap")
    if not cap.need("applicable").flag():
        if level := factor or total:
            raise Refusal(level, "conflicting_elements", "is given, but <applicable> is false. Correct one of them.")
        return {}
    if factor:
        multiple = factor.positive()
    elif total:
        multiple = total.positive() / strike
    else:
        multiple = _usual_cap(cap)
    if total and abs(multiple * strike / total.positive() - 1) > _ROUNDING:
        raise Refusal(
            total, "conflicting_elements", "is not <volatilityCapFactor> times the strike. Correct one of them."
        )
    return {"cap": plain(Context(prec=15).plus(multiple))}


def dividend_terms(amount: Node) -> Terms:
    """Whether returns are adjusted for dividends, if the <amount> says.

    A contract here adjusts for all stored dividends or for none, so a partial election is noted.
    """
    every = amount.find("allDividends")
    partial = amount.find_all("optionsExchangeDividends", "additionalDividends")
    if not (every or partial):
        return {}
    elected = [election for election in partial if election.flag()]
    adjusted = every.flag() if every else amount.is_true("additionalDividends")
    if not (every and adjusted) and (elected or every):
        (every or elected[0]).warn(
            "partial_dividend_election",
            "leaves it to the master confirmation which dividends count. Returns are adjusted for "
            "{which} of the stored ones: amend dividend_adjusted if that is wrong.",
            which="all" if adjusted else "none",
        )
    return {"dividend_adjusted": str(adjusted).lower()}


def _strike(stated: Node) -> Decimal:
    is_variance = stated.name == "varianceStrikePrice"
    strike = stated.positive().sqrt(Context(prec=15)) if is_variance else stated.positive()
    if strike < 1:
        unit, example = ("vol points squared", 400) if is_variance else ("vol points", 20)
        raise Refusal(
            stated,
            "out_of_range",
            "is {text}, a vol of {strike:.2f}%, since it is in {unit}. Write {example} for 20%.",
            text=stated.text,
            strike=strike,
            unit=unit,
            example=example,
        )
    if strike > 150:
        stated.warn(
            "high_strike",
            "{text} is booked as a vol of {strike:.2f}%. Check that it is meant to be so high.",
            text=stated.text,
            strike=strike,
        )
    return strike


def _usual_cap(election: Node) -> Decimal:
    election.warn("cap_assumed", "gives no level, so the cap is the usual {cap} times the vol strike.", cap=_USUAL_CAP)
    return _USUAL_CAP


def _corridor(bounds: Node) -> Terms:
    terms: Terms = {
        "product": "corridor_variance_swap",
        "conditional": str(bounds.need("daysInRangeAdjustment").flag()).lower(),
        "corridor_test": _CORRIDOR_TESTS[bounds.need("realisedVarianceMethod").choice(_CORRIDOR_TESTS)],
    }
    if (lower := bounds.find("lowerBarrier")) and lower.number():  # No price is below a barrier of zero.
        terms["lower"] = plain(lower.positive())
    if upper := bounds.find("upperBarrier"):
        terms["upper"] = plain(upper.positive())
    return terms


def _observations(calculation: Node) -> Terms:
    terms: Terms = {}
    if count := calculation.find("expectedN"):
        terms["expected_n"] = plain(count.positive())
    level = calculation.find("initialLevel")
    source = calculation.find("initialLevelSource")
    fixings = {_INITIAL_FIXINGS[source.choice(_INITIAL_FIXINGS)]} if source else set()
    flags = {"closingLevel": "close", "expiringLevel": "soq"}
    fixings |= {fixing for name, fixing in flags.items() if calculation.is_true(name)}
    if level:
        return terms | {"initial_level": plain(level.positive())}
    if len(fixings) != 1 or None in fixings:
        raise Refusal(
            calculation,
            "unclear_first_level",
            "does not settle its first level. Give <initialLevel>, or just one of <closingLevel>, "
            "<expiringLevel> and an <initialLevelSource> that names a fixing.",
        )
    return terms | {"initial_fixing": fixings.pop()}
